"""The variables that were asked for, and those that must go with them."""

import difflib
from collections.abc import Collection, Hashable, Iterable

import xarray as xr

from xsg._cli.messages import Failure

_REFERENCES = (
    "bounds",
    "cell_measures",
    "climatology",
    "coordinates",
    "formula_terms",
    "geometry",
    "grid_mapping",
    "interior_ring",
    "node_coordinates",
    "node_count",
    "part_node_count",
)
_POSITIONS = ("latitude", "longitude")


def check_known(flag: str, names: Iterable[str], files: Collection[xr.Dataset]) -> None:
    for name in names:
        if not any(name in ds.variables for ds in files):
            known = list(dict.fromkeys(str(each) for ds in files for each in ds.data_vars))
            near = [each for each in known if each.lower() == name.lower()]
            near = near or difflib.get_close_matches(name, known, n=1)
            raise Failure(
                f"{flag} {name}: the input has no such variable. "
                + (f"Did you mean {near[0]}? " if near else "")
                + f"It holds {listed(known)}."
            )


def listed(names: Iterable[Hashable], most: int = 20) -> str:
    words = list(map(str, names))
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more if words else "none"


def on_dimensions_of(ds: xr.Dataset, names: Collection[Hashable]) -> xr.Dataset:
    """Without the dimensions that these variables lack, among which may be another time."""
    own = {dim for name in names if name in ds.variables for dim in ds.variables[name].dims}
    return ds.drop_dims(set(ds.dims) - own) if own else ds


def select(ds: xr.Dataset, names: Collection[Hashable], dim: Hashable) -> xr.Dataset:
    """`names`, with their coordinates, their stations, and all that any of those refer to."""
    near = on_dimensions_of(ds, names)
    per_series: list[tuple[Hashable, ...]] = [(each,) for each in near.dims if each != dim]
    pending = [
        name
        for name, variable in near.variables.items()
        if name in names
        or name in near.coords
        or variable.dims in (per_series or [()])
        or variable.attrs.get("standard_name") in _POSITIONS
        or "cf_role" in variable.attrs
    ]
    kept = set()
    while pending:
        name = pending.pop()
        if name in ds.variables and name not in kept:
            kept.add(name)
            pending += _referred_to(ds.variables[name])
    return ds.drop_vars(set(ds.variables) - kept)


def _referred_to(variable: xr.Variable) -> list[Hashable]:
    described = {**variable.encoding, **variable.attrs}
    words = " ".join(str(described.get(key, "")) for key in _REFERENCES).replace(":", " ")
    return [*variable.dims, *words.split()]
