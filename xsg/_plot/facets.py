"""Which dimensions of a result go into colours, rows and columns."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import xarray as xr

from xsg._labels.errors import either, spell
from xsg._plot.reading import Subject
from xsg._plot.text import naming, words

_MOST_COLOURS, _MOST_PANELS = 60, 36


class Part(NamedTuple):
    """A panel, or a colour within one."""

    pick: dict[Hashable, int]
    name: str


@dataclass(frozen=True)
class Facets:
    """`hue`, `row` and `col` are each a dimension, or a coordinate that names its positions."""

    subject: Subject
    hue: Hashable | None = None
    row: Hashable | None = None
    col: Hashable | None = None
    share_limits: bool = True

    def dim(self, name: Hashable) -> Hashable:
        return self.subject.data[name].dims[0]

    @property
    def dims(self) -> list[Hashable]:
        return [self.dim(name) for name in (self.hue, self.row, self.col) if name is not None]

    @property
    def rest(self) -> list[Hashable]:
        """The dimensions that are left within a panel and a colour, but for that of a curve."""
        return [dim for dim in self.subject.others if dim not in self.dims]

    def hues(self) -> list[Part]:
        return self._parts(self.hue)

    def panels(self) -> list[Part]:
        """Row by row."""
        return [
            Part(row.pick | col.pick, words.joined(row.name, col.name))
            for row in self._parts(self.row)
            for col in self._parts(self.col)
        ]

    def shape(self, most_columns: int) -> tuple[int, int]:
        """Rows and columns. Without `row`, columns wrap so that each stays wide enough to print."""
        rows, columns = self._count(self.row), self._count(self.col)
        if self.row is not None:
            return rows, columns
        rows = math.ceil(columns / most_columns)
        return rows, math.ceil(columns / rows)

    def with_default(self, dim: Hashable, *roles: str) -> "Facets":
        """With `dim` in the first of these roles that is free, unless it has one."""
        free = [role for role in roles if getattr(self, role) is None and dim in self.rest]
        return replace(self, **dict.fromkeys(free[:1], dim))  # type: ignore[arg-type]

    def checked(self) -> "Facets":
        panels = self._count(self.row) * self._count(self.col)
        for what, name, count, most in (
            ("colours", self.hue, self._count(self.hue), _MOST_COLOURS),
            ("panels", max(self.row, self.col, key=self._count), panels, _MOST_PANELS),
        ):
            if count > most:
                select = f"Select first, as result.isel({{{self.dim(name)!r}: [0, -1]}})"
                raise ValueError(
                    f"{name!r} gives {count} {what}, but a figure holds {most}. "
                    f"{either(select, 'Cut the input down')}."
                )
        return self

    def _count(self, name: Hashable | None) -> int:
        return 1 if name is None else self.subject.data[name].size

    def _parts(self, name: Hashable | None) -> list[Part]:
        if name is None:
            return [Part({}, "")]
        labels = naming.positions(self.subject, name)
        return [Part({self.dim(name): at}, label) for at, label in enumerate(labels)]


def read_facets(subject: Subject, result: xr.Dataset, **roles: Hashable | None) -> Facets:
    """What has length one is ignored. Facets along the axis leave a result at one time in each."""
    data, dims = subject.data, subject.data[subject.main].dims
    taken: dict[str, Hashable] = {}
    for role, name in roles.items():
        known = isinstance(name, Hashable) and (name in data.coords or name in result.dims)
        if name is None or (known and result[name].size == 1):
            continue
        given = spell(**{role: name})
        if not known or name not in (*data.coords, *dims) or data[name].dims not in [*zip(dims)]:
            fixes = [f"Pass one, as {spell(**{role: dim})}" for dim in subject.others]
            raise ValueError(
                f"{given} is neither one of the result's dimensions {list(dims)} nor a "
                f"coordinate along one. {fixes[0] if fixes else 'Leave it out'}."
            )
        for other, earlier in taken.items():
            if data[earlier].dims == data[name].dims:
                both = f"{spell(**{other: earlier})} and {given}"
                raise ValueError(f"{both} are one dimension. Leave one out.")
        taken[role] = name
    facets = Facets(subject, taken.get("hue"), taken.get("row"), taken.get("col"))
    if subject.dim in facets.dims:
        facets = replace(facets, subject=replace(subject, dim=None))
    return facets.checked()
