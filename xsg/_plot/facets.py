"""Which dimensions of a result go into colours, rows and columns."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import xarray as xr

from xsg._plot import naming
from xsg._plot.reading import Subject

_MOST = {"hue": 60, "panels": 36}


class Part(NamedTuple):
    """A panel, or a colour within one."""

    pick: dict[Hashable, int]
    name: str


@dataclass(frozen=True)
class Facets:
    """Each is a dimension, or a coordinate along one that names its positions."""

    subject: Subject
    hue: Hashable | None = None
    row: Hashable | None = None
    col: Hashable | None = None

    def dim(self, name: Hashable) -> Hashable:
        return self.subject.data[name].dims[0]

    @property
    def dims(self) -> list[Hashable]:
        return [self.dim(each) for each in (self.hue, self.row, self.col) if each is not None]

    @property
    def rest(self) -> list[Hashable]:
        """The dimensions that are left within a panel and a colour, but for that of a curve."""
        return [dim for dim in self.subject.others if dim not in self.dims]

    def hues(self) -> list[Part]:
        return self._parts(self.hue)

    def panels(self) -> list[Part]:
        """Row by row."""
        return [
            Part(row.pick | col.pick, ", ".join(filter(None, (row.name, col.name))))
            for row in self._parts(self.row)
            for col in self._parts(self.col)
        ]

    def shape(self, most_columns: int) -> tuple[int, int]:
        """Without rows, columns wrap so that each stays wide enough to print."""
        rows, columns = (self._count(each) for each in (self.row, self.col))
        if self.row is not None:
            return rows, columns
        rows = math.ceil(columns / most_columns)
        return rows, math.ceil(columns / rows)

    def with_default(self, role: str, dim: Hashable) -> "Facets":
        """With `dim` in this role, if both are still free."""
        is_free = getattr(self, role) is None and dim in self.rest
        return replace(self, **{role: dim}) if is_free else self  # type: ignore[arg-type]

    def checked(self) -> "Facets":
        counts = {"hue": self._count(self.hue)}
        counts["panels"] = self._count(self.row) * self._count(self.col)
        for what, count in counts.items():
            if count > _MOST[what]:
                name = self.hue if what == "hue" else max(self.row, self.col, key=self._count)
                raise ValueError(
                    f"{name!r} gives {count} {'colours' if what == 'hue' else what}, but a figure "
                    f"holds {_MOST[what]}. Select first, as "
                    f"result.isel({{{self.dim(name)!r}: [0, -1]}})."
                )
        return self

    def _count(self, name: Hashable | None) -> int:
        return 1 if name is None else self.subject.data[name].size

    def _parts(self, name: Hashable | None) -> list[Part]:
        if name is None:
            return [Part({}, "")]
        names = naming.positions(self.subject, name)
        return [Part({self.dim(name): at}, each) for at, each in enumerate(names)]


def read(subject: Subject, result: xr.Dataset, **roles: Hashable | None) -> Facets:
    """What has length one is ignored. Facets along the axis leave a result at one time in each."""
    data, dims = subject.data, subject.data[subject.main].dims
    found: dict[str, Hashable] = {}
    for role, name in roles.items():
        known = isinstance(name, Hashable) and (name in data.coords or name in result.dims)
        if name is None or (known and result[name].size == 1):
            continue
        if not known or name not in (*data.coords, *dims) or data[name].dims not in [*zip(dims)]:
            example = next(iter(subject.others), None)
            fix = "Leave it out" if example is None else f"Pass one, as {role}={example!r}"
            raise ValueError(
                f"{role}={name!r} is neither one of the result's dimensions {list(dims)} nor a "
                f"coordinate along one. {fix}."
            )
        for other, taken in found.items():
            if data[taken].dims == data[name].dims:
                raise ValueError(
                    f"{other}={taken!r} and {role}={name!r} are one dimension. Leave one out."
                )
        found[role] = name
    facets = Facets(subject, **found)
    if subject.dim in facets.dims:
        facets = replace(facets, subject=replace(subject, dim=None))
    return facets.checked()
