"""What a user calls a time, as a stretch of an axis's ruler: "1990" is a whole year."""

import datetime
import re
from numbers import Integral
from typing import Any, NamedTuple

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.axis.ruler import Line, Ruler
from xsg._labels.options.options import is_number
from xsg._labels.time import calendars, dates, digit_dates, text_dates

# The days that text covers, by the number of fields that it gives.
_DAYS_COVERED = {3: 1, 4: 1 / 24, 5: 1 / 1440, 6: 1 / 86400, 7: 0}


class Span(NamedTuple):
    """The marks from `low` up to but without `high`, or one instant if they are equal."""

    low: float
    high: float
    is_period: bool = False
    """Whether it is a month or longer, and so no way to write a label."""
    is_number: bool = False
    """Whether it is on the scale of a numeric coordinate's own labels."""

    def holds(self, marks: np.ndarray) -> np.ndarray:
        slack = 2 * np.spacing(np.abs(marks))
        if self.low == self.high:
            return np.abs(marks - self.low) <= slack
        return (marks >= self.low - slack) & (marks < self.high - slack)

    def on(self, line: Line) -> "Span":
        """Among the samples' centres. A label stands for its sample, wherever that is centred."""
        if self.is_number:
            centre = float(line.centred(self.low))
            return Span(centre, centre)
        if self.is_period or (self.low < self.high and self.holds(line.centres).any()):
            return self
        own = line.centres[self.holds(line.stamps)]
        return Span(own[0], own[0]) if len(own) else self


def plain(label: Any) -> Any:
    """Without the array around a single label."""
    is_array = isinstance(label, xr.DataArray | xr.Variable | np.ndarray)
    return np.asarray(label)[()] if is_array and label.ndim == 0 else label


def is_own_number(ruler: Ruler, label: Any) -> bool:
    """On an axis such as YYYYMM, a number that could be one of its own labels is taken for one."""
    labels = ruler.axis.labels
    if not is_number(label) or labels.dtype.kind not in "iuf":
        return False
    return ruler.axis.times is None or not (label < np.nanmin(labels.values) and label <= 9999)


def read(ruler: Ruler, label: Any) -> Span | None:
    """None if the label is no time of this axis's kind."""
    span = _read(ruler, plain(label))
    return span if span is not None and np.isfinite(span.low + span.high) else None


def instants(ruler: Ruler, labels: np.ndarray) -> np.ndarray | None:
    """The marks of an array of floats, dates or timedeltas at once. None for any other."""
    axis, kind = ruler.axis, labels.dtype.kind
    if axis.times is None and kind in "iuf":
        return labels.astype(float)
    if axis.labels.dtype.kind == "m":
        return dates.days(labels) if kind == "m" else None
    if ruler.scale is None:
        return None
    if kind == "M" and ruler.scale.calendar.name == "proleptic_gregorian":
        return ruler.marks(calendars.days_of(labels), in_utc=True)
    if kind == "f" and not is_own_number(ruler, labels.max()):
        return _of_years(ruler, labels.astype(float))
    is_cftime = kind == "O" and all(isinstance(each, cftime.datetime) for each in labels)
    if is_cftime and {calendars.named(each.calendar) for each in labels} == {ruler.scale.calendar}:
        return ruler.marks(calendars.days_of(labels))
    return None


def _read(ruler: Ruler, label: Any) -> Span | None:
    if pd.isna(label) is True:
        return None
    if is_own_number(ruler, label):
        if ruler.axis.times is None:
            return Span(float(label), float(label), is_number=True)
        return _of_digits(ruler, label)
    if ruler.axis.labels.dtype.kind == "m":
        return _of_duration(label)
    if ruler.scale is None:
        return None
    if is_number(label) and not isinstance(label, Integral):
        mark = float(_of_years(ruler, np.float64(label)))
        return Span(mark, mark)
    if isinstance(label, cftime.datetime):
        return _of_written(ruler, text_dates.Written(*calendars.fields_of(label), fields=7))
    if isinstance(label, np.datetime64 | datetime.datetime):
        stamp = pd.Timestamp(label)
        # xarray gives the labels of an axis in a zone as datetime64 in UTC.
        in_utc = stamp.tz is not None or isinstance(label, np.datetime64)
        fields = calendars.fields_of(stamp if stamp.tz is None else stamp.tz_convert(None))
        return _of_written(ruler, text_dates.Written(*fields, 7, 0 if in_utc else None))
    if is_number(label) and label < 100_000:  # more digits spell a month or a day
        return _of_written(ruler, text_dates.Written(int(label), 1, 1, 0, fields=1))
    has_text = is_number(label) or isinstance(label, datetime.date | pd.Period)
    text = str(label) if has_text else text_dates.as_text(label)
    return None if text is None else _of_text(ruler, text)


def _of_years(ruler: Ruler, years: Any) -> np.ndarray:
    assert ruler.scale is not None
    if ruler.scale.unit == "day":
        return ruler.marks(ruler.scale.calendar.days(years, 12))
    return ruler.scale.marks_of_years(years)


def _of_text(ruler: Ruler, text: str) -> Span | None:
    written = text_dates.parse(text)
    if written is not None and re.match(r"-?\d{4}", text):
        return _of_written(ruler, written)
    # pandas would take "1961-1990" for a minute of 1961, and "1990.5" for May.
    if len(re.findall(r"\d{4}", text)) != 1 or re.fullmatch(r"\d{4}\.\d+", text):
        return None
    try:  # such as "March 1992" and "1992Q1"
        period = pd.Period(text)
        ends = [period.start_time, (period + 1).start_time]
    except (ValueError, OverflowError, TypeError):
        return None
    low, high = (_read(ruler, each.to_pydatetime()) for each in ends)
    is_period = ends[1] - ends[0] > pd.Timedelta(days=1)
    return Span(low.low, high.low, is_period) if low and high else None


def _of_written(ruler: Ruler, written: text_dates.Written) -> Span:
    assert ruler.scale is not None
    calendar = ruler.scale.calendar
    low = written.days(calendar) - (written.offset or 0) / 1440
    if written.fields > 2:
        high = low + _DAYS_COVERED[written.fields]
    else:
        high = float(
            calendar.start(12 * written.year + (12 if written.fields == 1 else written.month))
        )
    marks = ruler.marks(np.array([low, high]), in_utc=written.offset is not None)
    return Span(marks[0], marks[1], is_period=written.fields <= 2)


def _of_digits(ruler: Ruler, number: float) -> Span:
    labels = ruler.axis.labels
    form = str(digit_dates.form_of(labels))
    year, month, day, seconds = digit_dates.fields(np.array(float(number)), form, labels)
    if "DDD" in form:
        day, seconds = np.array(1), seconds + 86400 * (day - 1)
    if np.isnan(seconds):
        return Span(np.nan, np.nan)
    fields = 2 if "D" not in form else 7
    return _of_written(
        ruler, text_dates.Written(int(year), int(month), int(day), int(1e6 * seconds), fields)
    )


def _of_duration(label: Any) -> Span | None:
    """Text covers all that it leaves open, as in pandas: "3 days" is the whole of that day."""
    if not isinstance(label, str | np.timedelta64 | datetime.timedelta):
        return None
    try:
        length = pd.Timedelta(label)
    except ValueError:
        return None
    low = float(dates.days(np.array(length.to_timedelta64())))
    covered = (
        pd.Timedelta(1, length.resolution_string) if isinstance(label, str) else pd.Timedelta(0)
    )
    return Span(low, low + covered / pd.Timedelta(days=1))
