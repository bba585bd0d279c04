"""Make one Dataset of files that split it by time, by variable or by member.

`open_mfdataset` would repeat static variables along time, pad grids that differ, join kelvins
to degrees, and blame none of the files for a repeated time.
"""

from collections.abc import Hashable, Sequence
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.axis import bounds
from xsg._labels.axis.coordinate import sort_keys
from xsg._labels.inputs import missing
from xsg._labels.inputs.cf_packing import FILLS, LIMITS
from xsg._labels.time.dates import show

_APART = "Pass only files that are parts of one dataset."
_STORAGE = ("dtype", "scale_factor", "add_offset", "_Unsigned", *FILLS)


class Part(NamedTuple):
    path: Path
    ds: xr.Dataset


def join(
    parts: Sequence[Part], dim: Hashable, time: Hashable | None, drop_duplicates: bool
) -> xr.Dataset:
    """`time` is the coordinate along `dim`, if there is one."""
    if len(parts) == 1:
        return parts[0].ds
    _check_joinable(parts, dim, time)
    groups: dict[frozenset[Hashable], list[Part]] = {}
    for part in parts:
        groups.setdefault(frozenset(_along(part.ds, dim)), []).append(part)
    series = [_in_order(group, dim, time, drop_duplicates) for group in groups.values()]
    return _merge([_concatenate(group, dim) for group in series], dim, time)


def as_members(parts: Sequence[Part], dim: Hashable, time: Hashable, members: str) -> xr.Dataset:
    """Each file as one member, named by its coordinate `members`, or else by the file."""
    _check_joinable(parts, dim, time)
    if len({path.resolve() for path, _ in parts}) < len(parts):
        raise ValueError("A file is among the members twice. Leave one out.")
    labels = [ds[members].item() if members in ds.variables else path.stem for path, ds in parts]
    labels = labels if len(set(labels)) == len(parts) else [str(path) for path, _ in parts]
    parts = [Part(path, ds.isel({members: 0}, missing_dims="ignore")) for path, ds in parts]
    first, edges = parts[0], bounds.name_of(parts[0].ds.variables[time])
    along = _along(first.ds, dim)
    varying = {members} | {  # such as a member's number
        name
        for name, variable in first.ds.variables.items()
        if not (variable.ndim or all(variable.equals(ds.variables.get(name)) for _, ds in parts))
    }
    for part in parts[1:]:
        both = f"{first.path} and {part.path}"
        if odd := set(along) ^ set(_along(part.ds, dim)):
            raise ValueError(f"Only one of {both} holds {odd.pop()!r}. Pick another with --var.")
        _check_alike(first, part, dim, skip=[*along, *varying])
        ours, theirs = first.ds[time].values, part.ds[time].values
        if 2 * pd.Index(ours).isin(theirs).sum() < min(len(ours), len(theirs)):
            raise ValueError(
                f"{both} share few times or none, so they are not two members. For --members "
                f"{members}, give one file for each member, with the same time stamps."
            )
    runs = [ds.set_coords([time]).swap_dims({dim: time}) for _, ds in parts]
    times = {time: xr.align(*(ds[time] for ds in runs), join="outer")[0][time].values}
    runs, index = [ds.reindex(times) for ds in runs], pd.Index(labels, name=members)
    whole = runs[0].drop_vars(varying, errors="ignore").assign_coords({members: index})
    for name in along:
        if name == edges:  # a member may end early
            whole[name] = reduce(xr.Variable.fillna, [ds.variables[name].compute() for ds in runs])
        elif name in whole.data_vars and whole[name].dtype.kind in "iuf":
            whole[name] = _stacked([ds.variables[name] for ds in runs], members)
    whole.variables[time].encoding = first.ds[time].encoding | {"dtype": np.dtype(float)}
    whole.attrs = _shared_attrs(parts)
    return whole


def _check_joinable(parts: Sequence[Part], dim: Hashable, time: Hashable | None) -> None:
    for part in parts:
        if time not in part.ds.variables or part.ds[time].dims != (dim,):
            raise ValueError(
                f"{part.path} has no coordinate along {dim!r} that all its series share, so the "
                f"files cannot be put in order. Pass one file at a time."
            )
        _check_times(parts[0], part, time)


def _along(ds: xr.Dataset, dim: Hashable) -> list[Hashable]:
    return [name for name, variable in ds.variables.items() if dim in variable.dims]


def _check_times(first: Part, part: Part, time: Hashable) -> None:
    stamps = part.ds[time].values
    if not len(stamps):
        raise ValueError(f"{time!r} is empty in {part.path}. Leave that file out.")
    if pd.isna(stamps).any():
        raise ValueError(
            f"{time!r} has missing values in {part.path}. Drop such rows with --drop-missing-times."
        )
    ours, theirs = (_counted_in(file.ds[time]) for file in (first, part))
    if ours != theirs:
        fix = _APART
        if ours.endswith("calendar") and theirs.endswith("calendar"):
            fix = "Convert one first, as xarray's convert_calendar does."
        raise ValueError(
            f"{time!r} is in {ours} in {first.path}, but {theirs} in {part.path}. {fix}"
        )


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
    keyed.sort(key=lambda pair: pair[0][0], reverse=descending)
    ordered = [keyed[0][1]]
    for (earlier, before), (keys, part) in pairwise(keyed):
        stamps, repeated = part.ds[time].values, np.isin(keys, earlier)
        both = f"{before.path} and {part.path}"
        if repeated.all():
            raise ValueError(
                f"{both} both hold {time!r} from {show(stamps[0])} to {show(stamps[-1])}, as two "
                f"runs, stations or regions would. Smooth each by itself."
            )
        start = keys[~repeated][0]
        if start >= earlier[-1] if descending else start <= earlier[-1]:
            raise ValueError(
                f"{both} overlap: the first runs to {show(before.ds[time].values[-1])}, and the "
                f"second has {show(stamps[~repeated][0])}. {_APART}"
            )
        if repeated.any() and not drop_duplicates:
            more = f" and {repeated.sum() - 1} more" if repeated.sum() > 1 else ""
            raise ValueError(
                f"{both} both hold {time!r} {show(stamps[repeated][0])}{more}, and each time may "
                f"occur only once. Keep the earlier file's with --drop-duplicates."
            )
        ordered.append(Part(part.path, part.ds.isel({dim: ~repeated})) if repeated.any() else part)
    return ordered


def _concatenate(parts: list[Part], dim: Hashable) -> Part:
    first = parts[0]
    along = _along(first.ds, dim)
    for part in parts[1:]:
        _check_alike(first, part, dim, skip=along)
    whole = first.ds.drop_vars(along)
    for name in along:
        joined = _stacked([ds.variables[name].to_base_variable() for _, ds in parts], dim)
        whole = (whole.assign_coords if name in first.ds.coords else whole.assign)({name: joined})
    whole.attrs = _shared_attrs(parts)
    return Part(first.path, whole)


def _stacked(pieces: list[xr.Variable], dim: Hashable) -> xr.Variable:
    """One variable of several files, along their time or a new dimension."""
    first, encoding, attrs = pieces[0], dict(pieces[0].encoding), dict(pieces[0].attrs)
    rules = {
        str([*map(piece.encoding.get, (*_STORAGE, "units")), *map(piece.attrs.get, LIMITS)])
        for piece in pieces
    }
    is_measured = first.dtype.kind in "iuf" and first.chunks and "flag_meanings" not in attrs
    if len(rules) > 1:
        # The first file's packing, or its small integers of time, may not hold the later values.
        encoding = {key: value for key, value in encoding.items() if key not in _STORAGE}
        encoding |= {"dtype": np.dtype(float)} if "units" in encoding else {}
    if len(rules) > 1 and is_measured:  # each is about to lose its own file's rules
        pieces = list(map(missing.without_declared, pieces))
        attrs = {key: value for key, value in attrs.items() if key not in LIMITS}
        ranges = np.array([piece.attrs.get("valid_range", [-np.inf, np.inf]) for piece in pieces])
        if np.isfinite(widest := np.array([ranges.min(), ranges.max()])).any():
            attrs["valid_range"], encoding["dtype"] = widest, pieces[0].dtype
    joined = xr.Variable.concat([piece.transpose(*first.dims) for piece in pieces], dim)
    return xr.Variable(joined.dims, joined.data, attrs, encoding)


def _merge(parts: list[Part], dim: Hashable, time: Hashable) -> xr.Dataset:
    whole = parts[0].ds
    for at, part in enumerate(parts):
        for other in parts[:at]:
            if not other.ds.variables[time].equals(part.ds.variables[time]):
                odd = min(set(_along(other.ds, dim)) ^ set(_along(part.ds, dim)), key=str)
                raise ValueError(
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
            raise ValueError(f"{both} differ in the length of {name!r}. {_APART}")
        if (name in first.ds.variables) != (name in part.ds.variables):
            raise ValueError(f"Only one of {both} has the coordinate {name!r}. {_APART}")
    for name, ours in first.ds.variables.items():
        theirs = part.ds.variables.get(name, ours)
        units = [variable.attrs.get("units") for variable in (ours, theirs)]
        if name in skip and units[0] != units[1]:
            raise ValueError(
                f"{both} give {name!r} in different units, {units[0]!r} and {units[1]!r}. "
                f"Convert one, or correct its attribute."
            )
        if set(ours.dims) != set(theirs.dims) or not (name in skip or ours.equals(theirs)):
            raise ValueError(f"{both} differ in {name!r}. {_APART}")


def _shared_attrs(parts: list[Part]) -> dict[Hashable, Any]:
    """One file's tracking_id or time_coverage_end is not true of all. Its history still tells."""
    return {
        key: value
        for key, value in parts[0].ds.attrs.items()
        if key == "history" or all(str(ds.attrs.get(key)) == str(value) for _, ds in parts)
    }
