"""The axis along which to smooth, as positions in steps."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels import dates, digit_dates, dimension, ragged, spacing, units
from xsg._labels.units import Duration

_YEAR_NAMES = {"year", "years", "yr", "decimal_year", "time_decimal"}


@dataclass(frozen=True)
class Axis:
    dim: Hashable
    name: Hashable
    """Of the coordinate, or of the dimension if it has none."""
    positions: xr.Variable
    """Ascending, in steps, with `dim` first. NaN pads a coordinate of several dimensions."""
    labels: xr.Variable
    step: float = 1.0
    """In `unit`. Negative on a descending axis."""
    unit: str | None = None
    days_per_year: float | None = None
    """None unless the axis is one of time."""
    dates: xr.Variable | None = None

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
        rows = xr.Variable((dim,), np.arange(float(data.sizes[dim])))
        return Axis(dim, dim, rows, rows)
    # The options cannot be checked without the axis, so a coordinate held by dask is read here.
    labels = data[name].variable.compute().transpose(dim, ...)
    coordinate = xr.DataArray(labels.to_base_variable(), name=name)
    _check_present(labels, name, dim)
    timeline, when, rounding = _as_numbers(coordinate, labels)
    numbers = timeline[0].reshape(len(labels), -1)
    direction = _check_order(numbers, labels, name, dim)
    positions, step = spacing.in_steps(direction * numbers, rounding)
    in_steps = xr.Variable(labels.dims, positions.reshape(labels.shape))
    return Axis(dim, name, in_steps, labels, direction * step, *timeline[1:], when)


def _as_numbers(
    coordinate: xr.DataArray, labels: xr.Variable
) -> tuple[tuple[np.ndarray, str | None, float | None], xr.Variable | None, float]:
    """The numbers with their unit and year, the dates if they are dates, and their rounding."""
    if dates.holds_times(labels):
        instants, clock = dates.plain_times(labels)
    elif labels.dtype.kind not in "iuf":
        raise TypeError(
            f"{coordinate.name!r} holds {labels.values.flat[0]!r}, which is neither a number nor "
            f"a date. Convert it, as with pandas.to_datetime, or drop it to count in steps: "
            f"data.drop_vars({coordinate.name!r})."
        )
    elif (written := digit_dates.read(coordinate)) is not None:
        instants = clock = written
    else:
        values = labels.values
        # Large integers, such as nanoseconds, keep their digits only as differences.
        numbers = (
            values - values.min()
            if values.dtype.itemsize == 8 and values.dtype.kind in "iu"
            else values
        ).astype(float)
        return (numbers, *_unit_of(coordinate)), None, spacing.rounding_of(numbers)
    flat = instants.reshape(len(labels), -1)
    timeline = dates.timeline(flat, flat if clock is instants else clock.reshape(flat.shape))
    return timeline, None if instants.dtype.kind == "m" else xr.Variable(labels.dims, clock), 0.0


def _unit_of(coordinate: xr.DataArray) -> tuple[str | None, float | None]:
    text = str(coordinate.attrs.get("units", "")).strip()
    if not text and str(coordinate.name).lower() in _YEAR_NAMES:
        text = "year"
    unit = units.time_unit(text)
    if unit is None:
        return None if text in ("", "1") else text.split(" since ")[0], None
    return unit, units.days_per_year(str(coordinate.attrs.get("calendar", "")))


def _check_present(labels: xr.Variable, name: Hashable, dim: Hashable) -> None:
    values = labels.values
    missing = pd.isna(values)
    if values.dtype.kind == "f" and np.isinf(values).any():
        raise ValueError(
            f"{name!r} is infinite at index {np.argwhere(np.isinf(values))[0, 0]}. Drop that row."
        )
    if missing.all() or (labels.ndim == 1 and missing.any()):
        raise ValueError(
            f"{name!r} is missing (NaT or NaN) at index {np.argwhere(missing)[0, 0]}, and every "
            f"sample needs a position. Drop such rows: "
            f"data.isel({{{dim!r}: data[{name!r}].notnull()}})."
        )


def _check_order(numbers: np.ndarray, labels: xr.Variable, name: Hashable, dim: Hashable) -> int:
    """Returns 1 for an ascending axis and -1 for a descending one."""
    gaps = spacing.differences(numbers)
    direction = -1 if (gaps < 0).sum() > (gaps > 0).sum() else 1
    wrong = np.argwhere((direction * gaps <= 0).T)
    if not len(wrong):
        return direction
    series, row = wrong[0]
    own = labels.values.reshape(numbers.shape)[:, series]
    label, before = own[row + 1], own[: row + 1][~pd.isna(own[: row + 1])][-1]
    place = f"index {row + 1}"
    if labels.ndim > 1:
        index = np.unravel_index(series, labels.shape[1:])
        place += "".join(f", {d} {i}" for d, i in zip(labels.dims[1:], index, strict=True))
    if label == before or (name == dim and (own[: row + 1] == label).any()):
        problem = f"{name!r} repeats {show(label)} at {place}, and each time may occur only once."
        fix = f"data.drop_duplicates({dim!r})"
        if name != dim:
            fix = f"data.swap_dims({{{dim!r}: {name!r}}}).drop_duplicates({name!r})"
        fix = f"Keep the first of each with {fix}."
    elif gaps[row, series] == 0:
        problem = (
            f"{name!r} is monthly, but {show(before)} and {show(label)} at {place} share a month."
        )
        fix = f"Drop one: data.drop_isel({{{dim!r}: {row + 1}}})."
    else:
        problem = f"{name!r} is not sorted: {show(label)} at {place} follows {show(before)}."
        fix = f"Sort it with data.sortby({name!r})."
    if labels.ndim > 1:
        fix = "Sort each series by time, and set repeated times to NaT."
    elif name != dim:
        fix = f"{ragged.IF_STATIONS} Otherwise: {fix}"
    raise ValueError(f"{problem} {fix}")


def show(label: object) -> str:
    return str(pd.Timestamp(label)) if isinstance(label, np.datetime64) else str(label)
