"""The variables that were asked for, and those that must go with them."""

import difflib
from collections.abc import Collection, Hashable, Iterable

import xarray as xr

from xsg._cli.terminal import listed

_REFERENCES = (
    "ancillary_variables bounds cell_measures climatology coordinates formula_terms geometry "
    "grid_mapping interior_ring node_coordinates node_count part_node_count"
)
_POSITIONS = ("latitude", "longitude")


def known(flag: str, words: Iterable[str], files: Collection[xr.Dataset]) -> list[str]:
    """The variables that the words mean: in any letter case, and several with commas between."""
    present, names = {str(name) for ds in files for name in ds.variables}, []
    for word in words:
        alike = [name for name in present if name.lower() == word.strip().lower()]
        if word in present or len(alike) == 1:
            names.append(word if word in present else alike[0])
        elif "," in word:
            names += known(flag, map(str.strip, word.split(",")), files)
        else:
            held = list(dict.fromkeys(str(name) for ds in files for name in ds.data_vars))
            near = sorted(alike) or difflib.get_close_matches(word, held, n=1)
            hint = f"Did you mean {near[0]}? " if near else ""
            raise ValueError(
                f"{flag} {word}: the input has no such variable. {hint}It holds {listed(held)}."
            )
    return names


def on_dimensions_of(ds: xr.Dataset, names: Collection[Hashable]) -> xr.Dataset:
    """Without the dimensions that these variables lack, among which may be another time."""
    theirs = {dim for name in names if name in ds.variables for dim in ds.variables[name].dims}
    return ds.drop_dims(set(ds.dims) - theirs) if theirs else ds


def select(ds: xr.Dataset, names: Collection[Hashable], dim: Hashable) -> xr.Dataset:
    """`names`, with their coordinates, their stations, and all that any of those refer to."""
    near = on_dimensions_of(ds, names)
    per_series: list[tuple[Hashable, ...]] = [(other,) for other in near.dims if other != dim]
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
    words = " ".join(str(described.get(key, "")) for key in _REFERENCES.split()).replace(":", " ")
    return [*variable.dims, *words.split()]
