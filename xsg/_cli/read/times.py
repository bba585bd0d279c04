"""The times of one input file: named by flags, decoded where xarray can, and put in order."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsg._cli.job import Reading
from xsg._cli.read import variables
from xsg._cli.read.joining import Part
from xsg._labels.axis import bounds, dimension
from xsg._labels.axis.coordinate import sort_keys
from xsg._labels.inputs import missing
from xsg._labels.time import calendars, text_dates, time_units


def relabelled(ds: xr.Dataset, how: Reading) -> xr.Dataset:
    """With --time-units and --calendar as attributes of the time and its bounds."""
    flags = {"units": how.time_units, "calendar": how.calendar}
    given = {key: value for key, value in flags.items() if value is not None}
    if not given or (how.var and not ds.variables.keys() & how.var):
        return ds
    if how.calendar not in (None, "none") and calendars.named(how.calendar) is None:
        raise ValueError(
            f"--calendar {how.calendar} is unknown. Pass one of standard, proleptic_gregorian, "
            f"julian, noleap, all_leap, 360_day."
        )
    dim, time = dimension.find(ds if how.dim else variables.on_dimensions_of(ds, how.var), how.dim)
    if time is None:
        ds, time = ds.assign_coords({dim: np.arange(ds.sizes[dim])}), dim
    ds = ds.copy()
    for name in {time, bounds.name_of(ds.variables[time])} & ds.variables.keys():
        ds.variables[name].attrs.update(given)
        if how.calendar is not None:
            ds.variables[name].attrs.pop("month_lengths", None)
    return ds


def decoded(part: Part, use_cftime: bool = False) -> Part:
    """Times that xarray cannot hold as dates stay numbers, whose units the library reads."""
    ds, changed = part.ds, {}
    coder = xr.coders.CFDatetimeCoder(use_cftime=use_cftime or None)
    edges = {bounds.name_of(variable) for variable in ds.variables.values()}
    for name, variable in ds.variables.items():
        if name in edges or " since " not in str(variable.attrs.get("units")):
            continue
        dates = changed[name] = _as_dates(variable, {}, coder)
        if dates.dtype.kind in "iuf":
            _check_readable(part, name)
        elif (key := bounds.name_of(variable)) in ds.variables:
            shared = {k: variable.attrs[k] for k in ("units", "calendar") if k in variable.attrs}
            changed[key] = _as_dates(ds.variables[key], shared, coder)
    coords = {name: changed.pop(name) for name in ds.coords if name in changed}
    return Part(part.path, ds.assign_coords(coords).assign(changed))


def _as_dates(variable: xr.Variable, shared: dict[str, Any], coder: Any) -> xr.Variable:
    if variable.dtype.kind not in "iuf":
        return variable
    numbers, has_gaps = variable.to_base_variable().copy(deep=False), False
    if variable.ndim <= 2:  # with more it is a field of dates, too large to read
        numbers.data = missing.masked(variable)
        if has_gaps := bool(numbers.isnull().any()):
            numbers.encoding["dtype"] = np.dtype(float)
    attrs = shared | variable.attrs
    if calendars.declared(attrs) != calendars.named(attrs.get("calendar", "standard")):
        return numbers  # xarray would ignore the month_lengths
    try:
        dates = coder.decode(xr.Variable(numbers.dims, numbers, attrs, numbers.encoding))
        dates = dates.load() if variable.ndim <= 2 else dates
    except (ValueError, TypeError, OverflowError):
        return numbers
    # In the place of a missing date, cftime would give the origin.
    return numbers if has_gaps and dates.dtype.kind == "O" else dates


def _check_readable(part: Part, name: Hashable) -> None:
    attrs = part.ds.variables[name].attrs
    counted, calendar = time_units.read(str(attrs["units"])), attrs.get("calendar", "standard")
    if counted is None or text_dates.parse(counted.origin or "") is None:
        fix = "Give its units with --time-units, as 'days since 1950-01-01'"
    elif calendars.declared(attrs) is None and str(calendar).lower() != "none":
        fix = "Name its calendar, as --calendar noleap"
    else:
        return
    raise ValueError(
        f"The dates of {name!r} in {part.path} cannot be decoded, with units {attrs['units']!r} "
        f"and calendar {calendar!r}. Pass --no-decode-times to use the stored numbers. If it is "
        f"the time: {fix}."
    )


def in_order(part: Part, dim: Hashable, time: Hashable | None, how: Reading) -> Part:
    """As --drop-missing-times, --sort and --drop-duplicates ask."""
    ds, flags = part.ds, ("drop_missing_times", "sort", "drop_duplicates")
    asked = [f"--{flag.replace('_', '-')}" for flag in flags if getattr(how, flag)]
    if not asked or not ds.sizes.get(dim):
        return part
    if time not in ds.variables:
        raise ValueError(
            f"{part.path} has no coordinate along {dim!r}, so its rows cannot be put in order. "
            f"Leave out {asked[0]}."
        )
    keys = sort_keys(ds, time, dim)
    if ds.variables[time].ndim > 1:
        return Part(part.path, _stations_in_order(ds, keys, dim, time, how))
    rows = np.flatnonzero(np.isfinite(keys[:, 0]) | (not how.drop_missing_times))
    if how.sort:
        rows = rows[np.argsort(keys[rows, 0], kind="stable")]
    if how.drop_duplicates:
        rows = rows[~_repeats(keys[rows, 0])]
    is_whole = np.array_equal(rows, np.arange(len(keys)))
    return part if is_whole else Part(part.path, ds.isel({dim: rows}))


def _stations_in_order(
    ds: xr.Dataset, keys: np.ndarray, dim: Hashable, time: Hashable, how: Reading
) -> xr.Dataset:
    """A station's row cannot be dropped, so it loses its time and becomes padding."""
    times = ds.variables[time].transpose(dim, ...)
    dropped = np.isinf(keys) & how.drop_missing_times
    if how.drop_duplicates:
        dropped |= np.apply_along_axis(_repeats, 0, keys)
    if dropped.any():
        kept = times.where(~dropped.reshape(times.shape)).transpose(*ds.variables[time].dims)
        ds = ds.copy()
        ds.variables[time].data, ds.variables[time].encoding["dtype"] = kept.data, np.dtype(float)
    if how.sort:
        ranks = np.argsort(keys, axis=0, kind="stable").reshape(times.shape)
        ds = ds.isel({dim: xr.Variable(times.dims, ranks).transpose(*ds.variables[time].dims)})
    return ds


def _repeats(keys: np.ndarray) -> np.ndarray:
    return pd.Index(keys).duplicated() & np.isfinite(keys)
