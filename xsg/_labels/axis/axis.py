"""The axis along which to smooth, as positions in steps."""

import datetime
import math
import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels.axis import bounds, coordinate, dimension, number_line, order, spacing, stations
from xsg._labels.axis.ruler import Ruler
from xsg._labels.caller import Caller, to_assign
from xsg._labels.errors import either
from xsg._labels.inputs.attributes import text
from xsg._labels.time import dates, digit_dates, time_units
from xsg._labels.time.dates import Times
from xsg._labels.time.durations import Duration
from xsg._labels.time.time_units import TimeUnits


@dataclass(frozen=True)
class Axis:
    dim: Hashable
    name: Hashable
    """Of the coordinate, or of the dimension if it has none."""
    positions: xr.Variable
    """Ascending, in steps, with `dim` first. NaN pads a station with its own times."""
    labels: xr.Variable
    """As `positions`. Times in a zone are in UTC."""
    caller: Caller
    step: float = 1.0
    """In `unit`. Negative if the labels descend."""
    unit: str | None = None
    """Is "step" if there is no coordinate, and None if that has no unit."""
    days_per_year: float | None = None
    """None unless the axis is one of time, and NaN if its calendar has no year."""
    times: Times | None = None
    """The dates or timedeltas that the labels are, or spell."""
    counted: TimeUnits | None = None
    """What the labels count, if they are plain numbers in a unit of time."""
    read_shift: Callable[[], np.ndarray | None] | None = None
    """Gives the `shift` by the bounds, which are not read from dask unless that is needed."""
    holds_means: bool = True
    """False if the samples are instants, as `cell_methods` may say."""
    without_bounds: xr.Variable | None = None
    """The coordinate, if it names bounds that are not there, as in a DataArray."""

    def warn(self, message: str) -> None:
        """Once, however many variables of a call share the axis."""
        self.caller.warn(message)

    def for_variable(self, array: xr.DataArray) -> "Axis":
        """The variables of a Dataset may differ in whether they are means."""
        holds_means = not _holds_points(array.attrs, self.dim, self.name)
        return self if holds_means == self.holds_means else replace(self, holds_means=holds_means)

    @cached_property
    def dates(self) -> xr.Variable | None:
        """The labels, or the dates that they spell, as datetime64 or cftime."""
        if self.times is None or self.times.instants.dtype.kind == "m":
            return None
        is_spelled = self.labels.dtype.kind in "iuf"
        return xr.Variable(self.labels.dims, self.times.instants) if is_spelled else self.labels

    @cached_property
    def shift(self) -> np.ndarray | None:
        """(time, series): from each label to the middle of its period; in days on `times`."""
        shift = self.read_shift() if self.read_shift else None
        if shift is None and self.times and self.unit == "month" and self.holds_means:
            clock = self.times.clock.reshape(len(self.labels), -1)
            return bounds.shift_to_middles(clock, round(abs(self.step)))
        return shift

    @cached_property
    def ruler(self) -> Ruler:
        return Ruler(self)

    def require_known_months(self) -> None:
        """Raise if each stamp may as well end its month, or its year, as begin it."""
        time, step = self.without_bounds, round(abs(self.step))
        if time is None or not (self.times and self.unit == "month" and self.holds_means):
            return
        if bounds.may_end_their_periods(time, self.times.clock, step):
            plain = f"data.assign_coords({{{self.name!r}: data[{self.name!r}].variable.data}})"
            raise ValueError(
                f"{self.name!r} has lost its bounds, and without them a stamp on the first of a "
                f"month may begin its period or end it. To be sure, {bounds.KEEP_BOUNDS}. If the "
                f"stamps begin their periods, {either(f'pass {plain}', 'delete that attribute')}."
            )

    @property
    def zone(self) -> datetime.tzinfo | None:
        return self.times.zone if self.times else None

    @property
    def span(self) -> float:
        """The steps that the longest series covers, both ends included."""
        return float(np.nanmax(self.positions.values)) + 1

    @property
    def is_age(self) -> bool:
        """Whether greater labels are earlier, as with years before present."""
        return self.counted is not None and self.counted.is_age

    @property
    def runs_forward(self) -> bool:
        """Whether greater positions are later; off an axis of time, have greater labels."""
        return (self.step > 0) != self.is_age

    @property
    def steps_per_year(self) -> float | None:
        """None unless the axis is one of time, in a calendar that has years."""
        steps = math.nan if self.days_per_year is None else self._steps_in(Duration(1, "year"))
        return None if math.isnan(steps) else steps

    def steps_in(self, duration: Duration) -> float:
        if math.isnan(steps := self._steps_in(duration)):
            raise ValueError(
                f"{self.name!r} has the calendar {self.labels.attrs.get('calendar')!r}, which does "
                f"not say how many days make a year or a month. Give durations and rates in its "
                f"own unit, {self.unit!r}, or name the calendar: "
                f"{to_assign(self.name, calendar='noleap')}."
            )
        return steps

    def _steps_in(self, duration: Duration) -> float:
        assert self.days_per_year is not None and self.unit is not None
        amount, unit = self.counted.length if self.counted else (1, self.unit)
        step, year = Duration(abs(self.step) * amount, unit), self.days_per_year
        if math.isnan(year) and step.is_in_years and duration.is_in_years:
            year = 1.0
        return duration.days(year) / step.days(year)

    def steps_per(self, per: str | None) -> float:
        """From a rate per step to one per `per`, which in a unit of time runs forward in time."""
        if per not in (None, "step") and not self.is_age and self._might_be_age:
            raise ValueError(
                f"{self.name!r} may be an age before present, so the sign of a rate in time is not "
                f"known. If it is, say so with {to_assign(self.name, units='yr BP')}. If it counts "
                f"forward, give it the units 'years since 0'."
            )
        if per is None or per == self.unit:
            return 1 / self.step
        if per == "step":
            return math.copysign(1.0, self.step)
        return self.steps_in(Duration(1, per)) * (1 if self.runs_forward else -1)

    @property
    def _might_be_age(self) -> bool:
        is_bare = self.counted is not None and self.counted.origin is None and self.unit == "year"
        return is_bare and time_units.is_called_age(number_line.describe(self.labels, self.name))

    def require_time(self, what: str, instead: str) -> None:
        """Raise unless the axis is one of time. `instead` is a sentence without its full stop."""
        if self.days_per_year is None:
            raise ValueError(
                f"{what} needs an axis of time, but {self.name!r} holds no dates and has no unit "
                f"of time. {instead}{number_line.advise_unit(self.labels, self.name)}."
            )


def read_axis(data: dimension.Data, dim: Hashable | None, window: object = None) -> Axis:
    """The axis along `dim`, or along the time if that is None.

    Stations of very different sampling get the finest one's step, so that each can have the
    window that suits it. A `window` that is a number counts the commonest step instead.
    """
    is_named = dim is not None
    dim, name = dimension.find(data, dim)
    dimension.check_length(data, dim, name)
    stations.refuse_ragged(data, dim)
    if name is None:
        dimension.refuse_rows_without_time(data, dim, is_named)
        rows = xr.Variable((dim,), np.arange(float(data.sizes[dim])))
        return Axis(dim, dim, rows, rows, Caller(), unit="step")
    known = dimension.variables(data)
    labels, times = coordinate.read(known[name], name, dim)
    order.check_present(labels, name, known[name])
    counted = number_line.units_of(labels, name) if times is None else None
    if times is None:
        read_line = partial(number_line.read, labels, counted)
    else:
        digit_dates.warn_if_counter(labels, name)
        read_line = partial(dates.timeline, times)
    read_shift: Callable[[], np.ndarray | None] | None = None
    line = read_line(None)
    if times is not None or counted is not None:
        time_and_bounds = {
            key: known[key] for key in (name, bounds.name_of(known[name])) if key in known
        }
        read_shift = partial(coordinate.shift, time_and_bounds, name, labels, times)
        stamps = labels.values if times is None else times.clock
        if not bounds.are_lazy(known, name) or bounds.could_move_the_fit(stamps, line):
            shift = read_shift()
            read_shift, line = (None, line) if shift is None else (shift.view, read_line(shift))
        elif bounds.are_centred(stamps, line):
            read_shift = None
    edges = bounds.name_of(known[name])
    zone = times.zone if times else None
    direction = order.direction(line.numbers, labels, name, zone, edges if edges in known else None)
    finest = not isinstance(window, Real) or isinstance(window, np.timedelta64)
    positions, step = spacing.in_steps(direction * line.numbers, line.rounding, finest)
    return Axis(
        dim,
        name,
        xr.Variable(labels.dims, positions.reshape(labels.shape)),
        labels,
        Caller(),
        step=direction * step,
        unit=line.unit,
        days_per_year=line.days_per_year,
        times=times,
        counted=counted,
        read_shift=read_shift,
        holds_means=not _holds_points(data.attrs, dim, name),
        without_bounds=known[name] if edges is not None and edges not in known else None,
    )


def _holds_points(attrs: Mapping[Any, Any], dim: Hashable, name: Hashable) -> bool:
    """By the last of the `cell_methods` that names the time, alone or as "area: time: point"."""
    names = "|".join(re.escape(str(word)) for word in (dim, name, "time"))
    methods = re.findall(rf"\b(?:{names}): *(?:\w+: *)*(\w+)", text(attrs, "cell_methods"))
    return methods[-1:] == ["point"]
