"""What a coordinate holds: its labels, the times that they spell, and their periods."""

import re
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.axis import bounds, dimension, number_line
from xsg._labels.errors import either
from xsg._labels.inputs import missing, pint_units
from xsg._labels.time import dates, digit_dates, text_dates
from xsg._labels.time.dates import Times

_SPLIT_YEAR = re.compile(r"(\d{4}) ?[-/_\u2013]? ?(\d\d|\d{4})")


def read(
    coordinate: xr.Variable, name: Hashable, dim: Hashable
) -> tuple[xr.Variable, Times | None]:
    """The coordinate in plain numpy with `dim` first, and its times if it holds any."""
    if coordinate.size == 0:
        raise ValueError(f"The data is empty: {name!r} holds nothing. Check the selection.")
    if coordinate.chunks is not None:
        coordinate = coordinate.compute()  # the options cannot be checked without it
    if not isinstance(coordinate, xr.IndexVariable):
        pint_units.refuse(coordinate.data, repr(name), "data")
    if coordinate.ndim > 1:
        coordinate = coordinate.transpose(dim, ...)
    if coordinate.ndim == 1 and coordinate.dtype.kind not in "mM":
        coordinate = _in_numpy(coordinate)
        _refuse_split_years(coordinate.values, name, dim)
    if dates.holds_times(coordinate):
        times = dates.read(coordinate, name)
        return xr.Variable(coordinate.dims, times.instants, fastpath=True), times
    if coordinate.dtype.kind not in "iuf":
        coordinate = _as_numbers(coordinate, name)
    labels = xr.Variable(coordinate.dims, missing.masked(coordinate), coordinate.attrs)
    written = digit_dates.read(labels, name)
    return labels, None if written is None else Times(written, written)


def _in_numpy(coordinate: xr.Variable) -> xr.Variable:
    """From pandas' nullable numbers, categories and intervals, and from numbers as objects."""
    if isinstance(coordinate.dtype, np.dtype) and coordinate.dtype.kind != "O":
        return coordinate
    index = coordinate.to_index()
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(index.to_numpy())
    if isinstance(index, pd.IntervalIndex):
        index = index.mid
    elif index.dropna().inferred_type in ("integer", "floating", "mixed-integer-float", "decimal"):
        index = pd.Index(pd.to_numeric(np.where(index.isna(), np.nan, index.to_numpy(object))))
    elif not isinstance(coordinate.dtype, pd.CategoricalDtype):
        return coordinate
    return xr.Variable(coordinate.dims, index.to_numpy(), coordinate.attrs)


def _refuse_split_years(labels: np.ndarray, name: Hashable, dim: Hashable) -> None:
    """The winters from "2000-01" to "2011-12" would pass for months."""
    for label in labels:
        years = _SPLIT_YEAR.fullmatch(text_dates.as_text(label) or str(label))
        if not years or int(years[2]) != (int(years[1]) + 1) % 10 ** len(years[2]):
            return
    if len(labels) > 1:
        last = f"[int(label[:4]) + 1 for label in data[{name!r}].values.astype(str)]"
        fix = f": data.assign_coords(year=({dim!r}, {last})).swap_dims({{{dim!r}: 'year'}})"
        raise ValueError(
            f"{name!r} names seasons by two years, as {labels[0]}. Give each the year in which it "
            f"ends{either(fix, '')}."
        )


def _as_numbers(coordinate: xr.Variable, name: Hashable) -> xr.Variable:
    """Text such as "1990" or "19900131", if the coordinate is called a time."""
    texts = [text_dates.as_text(label) for label in coordinate.values.flat]
    if dimension.is_called_time(name) and all(label and label.isdecimal() for label in texts):
        numbers = np.array(texts).astype(np.int64).reshape(coordinate.shape)
        return xr.Variable(coordinate.dims, numbers, coordinate.attrs)
    first = coordinate.values.item(0)
    if isinstance(first, tuple):
        raise TypeError(
            f"{name!r} is a MultiIndex, whose labels such as {first} are no positions. Smooth "
            f"along one of its levels, after data.unstack({name!r})."
        )
    fix = (
        f", as with pandas.to_datetime and its format, or count in steps: data.drop_vars({name!r})"
    )
    raise TypeError(
        f"{name!r} holds {first!r}, which is neither a number nor a date with its year first. "
        f"Convert it{either(fix, '')}."
    )


def shift(
    known: Mapping[Hashable, xr.Variable], name: Hashable, labels: xr.Variable, times: Times | None
) -> np.ndarray | None:
    """From each label to the middle of the period that it stands for, if that is known."""
    shape, days = (len(labels), -1), None
    if isinstance(known[name].dtype, pd.PeriodDtype):  # a water year, unlike its stamp, says so
        periods = pd.PeriodIndex(known[name].to_index())
        lengths = dates.days(((periods + 1).start_time - periods.start_time).to_numpy())
        return lengths[:, None] / 2 if np.nanmax(lengths) > 1 else None
    edges = bounds.find(known, name)
    if edges is not None and edges.dtype.kind == known[name].dtype.kind:
        edges = edges.transpose(*labels.dims, ...)
        if times is None:
            numbers = missing.masked(edges).astype(float).reshape(*shape, 2)
            return bounds.shift(labels.values.astype(float).reshape(shape), numbers, name)
        if (spelled := read(edges, name, labels.dims[0])[1]) is not None:
            stamps = times.instants.reshape(shape)
            days = bounds.shift_of_dates(stamps, spelled.instants.reshape(*shape, 2), name)
    if days is None and times is not None:
        return bounds.shift_at_joins(times.clock.reshape(shape), name)
    return days


def sort_keys(data: dimension.Data, name: Hashable, dim: Hashable) -> np.ndarray:
    """(time, series): numbers that order the samples, and are equal where they mean one period.

    They are NaN where a time is missing, and can be compared between files of one calendar.
    """
    known = dimension.variables(data)
    labels, times = read(known[name], name, dim)
    if labels.isnull().all():
        return np.full(labels.shape, np.nan).reshape(len(labels), -1)
    # One file of many may hold too few digits to guess their form from.
    if times is None or (labels.dtype.kind in "iuf" and not digit_dates.announced(labels.attrs)):
        keys = labels.values.reshape(len(labels), -1)
        is_time = times is None and number_line.units_of(labels, name) is not None
        moved = shift(known, name, labels, None) if is_time else None
        return keys if moved is None else keys + moved
    keys, moved = (
        dates.days(times.instants).reshape(len(labels), -1),
        shift(known, name, labels, times),
    )
    return keys if moved is None else np.round((keys + moved) * 864e5) / 864e5
