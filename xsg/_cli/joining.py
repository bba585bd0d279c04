"""Make one Dataset of files that split it by time, by variable or both.

`open_mfdataset` would repeat static variables along time, pad grids that differ, join kelvins
to degrees, and blame none of the files for a repeated time.
"""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xsg._cli import missing
from xsg._cli.messages import Failure
from xsg._labels.axis.coordinate import sort_keys
from xsg._labels.inputs.cf_packing import LIMITS
from xsg._labels.time.dates import show

_APART = "Pass only files that are parts of one dataset."
_STORAGE = (
    "dtype",
    "units",
    "scale_factor",
    "add_offset",
    "_FillValue",
    "missing_value",
    "_Unsigned",
)


class Part(NamedTuple):
    path: Path
    ds: xr.Dataset


def join(
    parts: Sequence[Part], dim: Hashable, time: Hashable | None, drop_duplicates: bool
) -> xr.Dataset:
    """`time` is the coordinate along `dim`, if there is one."""
    if time is None or any(time not in ds.variables or ds[time].dims != (dim,) for _, ds in parts):
        return _lone(parts, dim, time)
    if len(parts) == 1:
        return parts[0].ds
    groups: dict[frozenset[Hashable], list[Part]] = {}
    for part in parts:
        _check_times(parts[0], part, time)
        groups.setdefault(frozenset(_along(part.ds, dim)), []).append(part)
    series = [_in_order(group, dim, time, drop_duplicates) for group in groups.values()]
    return _merge([_concatenate(each, dim) for each in series], dim, time)


def _lone(parts: Sequence[Part], dim: Hashable, time: Hashable | None) -> xr.Dataset:
    if len(parts) == 1:
        return parts[0].ds
    path = next(p for p, ds in parts if time not in ds.variables or ds[time].dims != (dim,))
    raise Failure(
        f"{path} has no coordinate along {dim!r} that all its series share, so the files cannot "
        f"be put in order. Pass one file at a time."
    )


def _along(ds: xr.Dataset, dim: Hashable) -> list[Hashable]:
    return [name for name, variable in ds.variables.items() if dim in variable.dims]


def _without(part: Part, dim: Hashable, rows: np.ndarray) -> Part:
    return Part(part.path, part.ds.isel({dim: ~rows})) if rows.any() else part


def _check_times(first: Part, part: Part, time: Hashable) -> None:
    stamps = part.ds[time].values
    if not len(stamps):
        raise Failure(f"{time!r} is empty in {part.path}. Leave that file out.")
    if pd.isna(stamps).any():
        raise Failure(
            f"{time!r} has missing values in {part.path}. Drop such rows with --drop-missing-times."
        )
    ours, theirs = (_counted_in(each.ds[time]) for each in (first, part))
    if ours != theirs:
        fix = _APART
        if ours.endswith("calendar") and theirs.endswith("calendar"):
            fix = "Convert one first, as xarray's convert_calendar does."
        raise Failure(f"{time!r} is in {ours} in {first.path}, but {theirs} in {part.path}. {fix}")


def _counted_in(time: xr.DataArray) -> str:
    if time.dtype.kind in "MO":
        calendar = getattr(time.values[0], "calendar", "standard").replace("proleptic_", "")
        return f"the {calendar.replace('gregorian', 'standard')} calendar"
    stated = [repr(time.attrs[key]) for key in ("units", "calendar") if key in time.attrs]
    return " ".join(stated) or "plain numbers"


def _in_order(
    parts: list[Part], dim: Hashable, time: Hashable, drop_duplicates: bool
) -> list[Part]:
    keyed = [(sort_keys(part.ds, time, dim)[:, 0], part) for part in parts]
    descending = any(keys[0] > keys[-1] for keys, _ in keyed)
    keyed.sort(key=lambda each: each[0][0], reverse=descending)
    ordered = [keyed[0][1]]
    for (earlier, before), (keys, part) in pairwise(keyed):
        stamps, repeated = part.ds[time].values, np.isin(keys, earlier)
        both = f"{before.path} and {part.path}"
        if repeated.all():
            raise Failure(
                f"{both} both hold {time!r} from {show(stamps[0])} to {show(stamps[-1])}, as two "
                f"runs, stations or regions would. Smooth each by itself."
            )
        start = keys[~repeated][0]
        if start >= earlier[-1] if descending else start <= earlier[-1]:
            raise Failure(
                f"{both} overlap: the first runs to {show(before.ds[time].values[-1])}, and the "
                f"second has {show(stamps[~repeated][0])}. {_APART}"
            )
        if repeated.any() and not drop_duplicates:
            more = f" and {repeated.sum() - 1} more" if repeated.sum() > 1 else ""
            raise Failure(
                f"{both} both hold {time!r} {show(stamps[repeated][0])}{more}, and each time may "
                f"occur only once. Keep the earlier file's with --drop-duplicates."
            )
        ordered.append(_without(part, dim, repeated))
    return ordered


def _concatenate(parts: list[Part], dim: Hashable) -> Part:
    first = parts[0]
    along = _along(first.ds, dim)
    for part in parts[1:]:
        _check_alike(first, part, dim, skip=along)
    whole = first.ds.drop_vars(along)
    for name in along:
        joined = _joined(parts, name, dim)
        whole = (whole.assign_coords if name in first.ds.coords else whole.assign)({name: joined})
    whole.attrs = _shared_attrs(parts)
    return Part(first.path, whole)


def _joined(parts: list[Part], name: Hashable, dim: Hashable) -> xr.Variable:
    pieces = [ds.variables[name].to_base_variable() for _, ds in parts]
    rules = {
        str([*map(each.encoding.get, _STORAGE), *map(each.attrs.get, LIMITS)]) for each in pieces
    }
    if len(rules) > 1 and name not in parts[0].ds.coords:
        labels = (f"{name!r} in {path}" for path, _ in parts)
        pieces = list(map(missing.masked, pieces, labels))
    joined = xr.Variable.concat([each.transpose(*pieces[0].dims) for each in pieces], dim)
    joined.encoding = dict(pieces[0].encoding)
    if len(rules) > 1:
        # The first file's packing, or its small integers of time, may not hold the later values.
        for key in set(_STORAGE) - {"units"}:
            joined.encoding.pop(key, None)
        if "units" in joined.encoding:
            joined.encoding["dtype"] = np.dtype(float)
    return joined


def _merge(parts: list[Part], dim: Hashable, time: Hashable) -> xr.Dataset:
    whole = parts[0].ds
    for at, part in enumerate(parts):
        for other in parts[:at]:
            if not other.ds.variables[time].equals(part.ds.variables[time]):
                odd = min(set(_along(other.ds, dim)) ^ set(_along(part.ds, dim)), key=str)
                raise Failure(
                    f"Only one of {other.path} and {part.path} holds {odd!r}, and their times "
                    f"differ. Pick variables that cover the same times with --var, or remove it, "
                    f"as with 'ncks -C -x -v {odd}'."
                )
            _check_alike(other, part, dim, skip=[])
        whole = whole.merge(part.ds, compat="override", join="override")
    whole.attrs = _shared_attrs(parts)
    return whole


def _check_alike(first: Part, part: Part, dim: Hashable, skip: list[Hashable]) -> None:
    """The values of the variables in `skip` may differ."""
    both = f"{first.path} and {part.path}"
    for name in first.ds.sizes.keys() & part.ds.sizes.keys() - {dim}:
        if first.ds.sizes[name] != part.ds.sizes[name]:
            raise Failure(f"{both} differ in the length of {name!r}. {_APART}")
        if (name in first.ds.variables) != (name in part.ds.variables):
            raise Failure(f"Only one of {both} has the coordinate {name!r}. {_APART}")
    for name, ours in first.ds.variables.items():
        theirs = part.ds.variables.get(name, ours)
        units = [each.attrs.get("units") for each in (ours, theirs)]
        if name in skip and units[0] != units[1]:
            raise Failure(
                f"{both} give {name!r} in different units, {units[0]!r} and {units[1]!r}. "
                f"Convert one, or correct its attribute."
            )
        if set(ours.dims) != set(theirs.dims) or not (name in skip or ours.equals(theirs)):
            raise Failure(f"{both} differ in {name!r}. {_APART}")


def _shared_attrs(parts: list[Part]) -> dict[Hashable, Any]:
    """One file's tracking_id or time_coverage_end is not true of all. Its history still tells."""
    return {
        key: value
        for key, value in parts[0].ds.attrs.items()
        if key == "history" or all(str(ds.attrs.get(key)) == str(value) for _, ds in parts)
    }
