"""What a coordinate holds: its labels, the times that they spell, and their periods."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xsg._labels.axis import bounds, dimension, number_line
from xsg._labels.inputs import missing, pint_units
from xsg._labels.time import dates, digit_dates, text_dates
from xsg._labels.time.dates import Times


def read(
    coordinate: xr.Variable, name: Hashable, dim: Hashable
) -> tuple[xr.Variable, Times | None]:
    """The coordinate in plain numpy with `dim` first, and its times if it holds any."""
    if coordinate.size == 0:
        raise ValueError(f"The data is empty: {name!r} holds nothing. Check the selection.")
    if coordinate.chunks is not None:
        coordinate = coordinate.compute()  # the options cannot be checked without it
    if coordinate.ndim > 1:
        coordinate = coordinate.transpose(dim, ...)
    if dates.holds_times(coordinate):
        times = dates.read(coordinate, name)
        return xr.Variable(coordinate.dims, times.instants), times
    if coordinate.dtype.kind not in "iuf":
        coordinate = _as_numbers(coordinate, name)
    pint_units.refuse(coordinate.data, repr(name), "data")
    labels = xr.Variable(coordinate.dims, missing.masked(coordinate), coordinate.attrs)
    written = digit_dates.read(labels, name)
    return labels, None if written is None else Times(written, written)


def _as_numbers(coordinate: xr.Variable, name: Hashable) -> xr.Variable:
    """Text such as "1990" or "19900131", if the coordinate is called a time."""
    texts = [text_dates.as_text(each) for each in coordinate.values.flat]
    if dimension.is_called_time(name) and all(each and each.isdecimal() for each in texts):
        numbers = np.array(texts).astype(np.int64).reshape(coordinate.shape)
        return xr.Variable(coordinate.dims, numbers, coordinate.attrs)
    first = coordinate.values.item(0)
    if isinstance(first, tuple):
        raise TypeError(
            f"{name!r} is a MultiIndex, whose labels such as {first} are no positions. Smooth "
            f"along one of its levels, after data.unstack({name!r})."
        )
    raise TypeError(
        f"{name!r} holds {first!r}, which is neither a number nor a date with its year first. "
        f"Convert it, as with pandas.to_datetime and its format, or count in steps: "
        f"data.drop_vars({name!r})."
    )


def shift(
    known: Mapping[Hashable, xr.Variable], name: Hashable, labels: xr.Variable, times: Times | None
) -> np.ndarray | None:
    """From each label to the middle of the period that it stands for, if that is known."""
    shape, found = (len(labels), -1), None
    edges = bounds.find(known, name)
    if edges is not None and edges.dtype.kind == known[name].dtype.kind:
        edges = edges.transpose(*labels.dims, ...)
        if times is None:
            numbers = missing.masked(edges).astype(float).reshape(*shape, 2)
            return bounds.shift(labels.values.astype(float).reshape(shape), numbers, name)
        if (spelled := read(edges, name, labels.dims[0])[1]) is not None:
            stamps = times.instants.reshape(shape)
            found = bounds.shift_of_dates(stamps, spelled.instants.reshape(*shape, 2), name)
    if found is None and times is not None:
        return bounds.shift_at_joins(times.clock.reshape(shape), name)
    return found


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
