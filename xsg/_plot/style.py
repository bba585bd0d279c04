"""What the caller chose of a figure's look, and the colours for the rest."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, is_color_like, to_hex

from xsg._labels.errors import spell
from xsg._labels.options.options import is_number

INK = "#1b4f8a"
GREY = "#808080"
POSITIVE = "#d6604d"
NEGATIVE = "#4393c3"
# After the ink, those of Okabe and Ito, which colour-blind readers can tell apart.
PALETTE = (INK, "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000")


@dataclass(frozen=True)
class Style:
    ax: Any = None
    color: Any = None
    label: str | None = None
    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None
    title: str | None = None
    figsize: Any = None

    def __post_init__(self) -> None:
        if self.color is not None and not all(map(is_color_like, self._listed or [None])):
            raise _wrong("color", self.color, "colour, or list of them", "black")
        is_name = isinstance(self.cmap, str) and self.cmap in colormaps
        if not (self.cmap is None or is_name or isinstance(self.cmap, Colormap)):
            raise _wrong("cmap", self.cmap, "colour map of matplotlib", "BrBG")
        for name, limit in (("vmin", self.vmin), ("vmax", self.vmax)):
            if limit is not None and not _is_finite(limit):
                raise _wrong(name, limit, "finite number", 0.5)
        if self.vmin is not None and self.vmax is not None and self.vmin >= self.vmax:
            low, high = spell(vmin=self.vmin), spell(vmax=self.vmax)
            raise ValueError(f"{low} is not below {high}. Pass a lower one.")
        if not isinstance(self.title, str | None):
            raise _wrong("title", self.title, "text", "Warming")
        sides = list(self.figsize) if np.iterable(self.figsize) else []
        is_size = len(sides) == 2 and all(_is_finite(side) and 0 < side < 200 for side in sides)
        if self.figsize is not None and not is_size:
            raise _wrong("figsize", self.figsize, "width and height in inches", (3.5, 2.5))
        if self.figsize is not None and self.ax is not None:
            raise ValueError("figsize has no effect on the plot of given axes. Leave it out.")

    @property
    def _listed(self) -> list[Any]:
        is_one = is_color_like(self.color) or not np.iterable(self.color)
        return [self.color] if is_one else list(self.color)

    def colours(self, count: int, taken: Collection[str] = ()) -> list[Any]:
        """One for each of `count` series, on axes that already show those `taken`."""
        if self.color is not None:
            if len(given := self._listed) not in (1, count):
                raise ValueError(
                    f"color holds {len(given)} colours for {count} series. Pass one for each."
                )
            return given * (count // len(given))
        free = [colour for colour in PALETTE if colour not in taken]
        if self.cmap is None and count <= len(free):
            return free[:count]
        scale = colormaps.get_cmap(self.cmap or "viridis")
        if count <= scale.N <= 20:  # a list of colours, such as "tab10"
            return [scale(at) for at in range(count)]
        # Steps of the golden ratio never return to the colour of an earlier call.
        shares = np.linspace(0, 1, count) if count > 1 else [0.618 * len(taken) % 1]
        return [to_hex(scale(share * (1 if self.cmap else 0.92))) for share in shares]


def _is_finite(value: Any) -> bool:
    return is_number(value) and bool(np.isfinite(float(value)))


def _wrong(name: str, value: object, kind: str, example: object) -> ValueError:
    given, fix = spell(**{name: value}), spell(**{name: example})
    return ValueError(f"{given} is no {kind}. Pass one, as {fix}.")
