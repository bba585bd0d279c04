"""The axis along which to smooth, as positions in steps."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xsg._labels import dates, digit_dates, dimension, order, quantities, ragged, spacing, units
from xsg._labels.dates import Timeline, Times
from xsg._labels.units import Duration

# Names that stand in for a unit, among them those that `groupby("time.month")` and the like give.
_UNIT_BY_NAME = {
    **dict.fromkeys(("year", "years", "yr", "decimal_year", "time_decimal"), "year"),
    "month": "month",
    "dayofyear": "day",
    "hour": "hour",
}


@dataclass(frozen=True)
class Axis:
    dim: Hashable
    name: Hashable
    """Of the coordinate, or of the dimension if it has none."""
    positions: xr.Variable
    """Ascending, in steps, with `dim` first. NaN pads a coordinate of several dimensions."""
    labels: xr.Variable
    """As `positions`. Times in a zone are in UTC."""
    step: float = 1.0
    """In `unit`. Negative on a descending axis."""
    unit: str | None = None
    """Is "step" if there is no coordinate, and None if that has no unit."""
    days_per_year: float | None = None
    """None unless the axis is one of time."""
    dates: xr.Variable | None = None
    """The labels, or the dates that they spell, as datetime64 or cftime."""
    zone: datetime.tzinfo | None = None

    @property
    def span(self) -> float:
        """The steps that the longest series covers, both ends included."""
        return float(np.nanmax(self.positions.values)) + 1

    def steps_in(self, duration: Duration) -> float:
        assert self.days_per_year is not None and self.unit is not None
        step = Duration(abs(self.step), self.unit).days(self.days_per_year)
        return duration.days(self.days_per_year) / step

    def rows_within(self, steps: float) -> int:
        """The most rows that any stretch of this many steps holds."""
        x = self.positions.values
        return int((np.searchsorted(x, x + steps, side="right") - np.arange(len(x))).max())


def read_axis(data: dimension.Data, dim: Hashable | None) -> Axis:
    dim, name = dimension.find(data, dim)
    if data.sizes[dim] == 0:
        raise ValueError(f"The data is empty: {dim!r} has length 0. Check the selection.")
    ragged.refuse(data, dim)
    if name is None:
        dimension.warn_if_time_was_lost(data, dim)
        rows = xr.Variable((dim,), np.arange(float(data.sizes[dim])))
        return Axis(dim, dim, rows, rows, unit="step")
    labels, times = _read_labels(dimension.variables(data)[name], name, dim)
    order.check_present(labels, name)
    line = _number_line(labels, name) if times is None else dates.timeline(times)
    numbers = line.numbers.reshape(len(labels), -1)
    direction = order.direction(numbers, labels, name, None if times is None else times.zone)
    positions, step = spacing.in_steps(direction * numbers, line.rounding)
    dated = times is not None and times.instants.dtype.kind != "m"
    return Axis(
        dim,
        name,
        xr.Variable(labels.dims, positions.reshape(labels.shape)),
        labels,
        step=direction * step,
        unit=line.unit,
        days_per_year=line.days_per_year,
        dates=xr.Variable(labels.dims, times.instants) if times and dated else None,
        zone=times.zone if times else None,
    )


def _read_labels(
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
        times = dates.read(coordinate)
        return xr.Variable(coordinate.dims, times.instants), times
    if coordinate.dtype.kind not in "iuf":
        raise _not_positions(coordinate, name)
    units.refuse_pint(coordinate.data, repr(name), "data")
    labels = xr.Variable(coordinate.dims, coordinate.values, coordinate.attrs)
    written = digit_dates.read(labels, name)
    return labels, None if written is None else Times(written, written)


def _not_positions(coordinate: xr.Variable, name: Hashable) -> TypeError:
    first = coordinate.values.item(0)
    if isinstance(first, tuple):
        return TypeError(
            f"{name!r} is a MultiIndex, whose labels such as {first} are no positions. Smooth "
            f"along one of its levels, after data.unstack({name!r})."
        )
    return TypeError(
        f"{name!r} holds {first!r}, which is neither a number nor a date. Convert it, as with "
        f"pandas.to_datetime, or count in steps: data.drop_vars({name!r})."
    )


def _number_line(labels: xr.Variable, name: Hashable) -> Timeline:
    values = labels.values
    if values.dtype.kind in "iu" and values.dtype.itemsize == 8:
        values = values - values.min()  # nanoseconds keep their digits only as differences
    numbers, rounding = values.astype(float), spacing.rounding_of(values)
    text = str(labels.attrs.get("units", "")).strip()
    if text in ("", "1"):
        text = _UNIT_BY_NAME.get(str(name).lower(), "")
    if unit := units.time_unit(text):
        year = units.days_per_year(str(labels.attrs.get("calendar", "")))
        return Timeline(numbers, unit, year, rounding)
    return Timeline(numbers, quantities.of_difference(text) or None, None, rounding)
