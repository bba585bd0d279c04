"""Periods of an axis: where one begins and ends, and how much of it the record holds."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsg._labels.axis import years
from xsg._labels.axis.axis import Axis
from xsg._labels.axis.ruler import Line, Ruler
from xsg._labels.errors import either, spell
from xsg._labels.options.options import is_number
from xsg._labels.periods import spans
from xsg._labels.periods.spans import Span
from xsg._labels.time.dates import show
from xsg._method.inference.period import LEAST_COVERED

# A number this share of a step from a label means that label: 1958.1 has no exact float32.
NEAR = 0.01
# Uneven samples cover a period that reaches no more than so many steps beyond them.
_OVERHANG = 1.5


class Period(NamedTuple):
    first: xr.Variable
    """The lesser of the positions at which it begins and ends, cut to the record. Whole numbers
    on an even axis. One for each station with its own times, and NaN if it has none of it."""
    last: xr.Variable
    is_partial: bool
    """Whether it reaches beyond the record, of any station."""
    text: str
    """What is left of it."""
    names: tuple[str, str]
    """Of the samples at its ends, that with the lesser label first."""
    share: np.ndarray
    """Of its length, for each station or for all. An open end counts as the record's."""
    samples: np.ndarray
    """(2, station or 1): the least and the greatest position of a row in it; NaN without one."""
    is_slice: bool
    is_whole: bool
    """Whether both its ends are open."""


class Extent(NamedTuple):
    """A period among the centres of one series."""

    low: float
    high: float
    includes_high: bool
    near: float = 0.0
    """How far beyond an end a sample still counts as on it."""
    is_label: bool = False
    """Whether it is one date or number, and so no period unless it holds several steps."""

    def holds(self, marks: np.ndarray) -> np.ndarray:
        slack = self.near + 2 * np.spacing(np.abs(marks))
        below = marks <= self.high + slack if self.includes_high else marks < self.high - slack
        return below & (marks >= self.low - slack)

    def steps(self, line: Line) -> tuple[float, float]:
        """Its first and last point of the axis's even grid. Its very ends if there is none."""
        low, high = line.steps_at(np.array([self.low, self.high]))
        if self.is_label and high - low < 1 + 1e-9:
            if len(own := line.steps[self.holds(line.centres)]):
                nearest = own[np.abs(own - low).argmin()]
                return (own[0], own[-1]) if self.low < self.high else (nearest, nearest)
            ends = low, low
        else:
            ends = low, high
        if (phase := line.phase) is None:
            return ends
        slack = 1e-9 + (self.near + 4 * np.spacing(np.abs(line.centres).max())) / line.step
        first = np.ceil(low - phase - slack)
        last = np.floor(high - phase + (slack if self.includes_high else -slack))
        return (first + phase, last + phase) if first <= last else ends


def read_period(axis: Axis, role: str, label: Any) -> Period:
    """`label` is a slice, which may be open, or one label, such as a year or a month.

    `role` is the option's name, for messages. Warns if the record covers the period only in part.
    """
    return read_periods(axis, role, [label])[0]


def read_periods(axis: Axis, role: str, labels: Sequence[Any]) -> list[Period]:
    """As `read_period`, with one warning for all."""
    ruler = axis.ruler
    years.refuse_if_ambiguous(
        ruler, role, [end for each in labels for end in ends_of(axis, role, each)]
    )
    found = [_read_period(ruler, role, label) for label in labels]
    for label in labels:
        if isinstance(label, slice):
            years.warn_if_one_is_split(ruler, role, label)
    if cut := [at for at, each in enumerate(found) if each.is_partial]:
        whose = "some stations' records cover" if len(found[0].share) > 1 else "the record covers"
        more = f" So it is with {len(cut) - 1:,} more of its periods." * (len(cut) > 1)
        outcome = f"Used is {found[cut[0]].text}."
        if found[cut[0]].is_slice and found[cut[0]].share.max() < LEAST_COVERED:
            outcome = f"That is less than half, which gives NaN. Name {found[cut[0]].text} instead."
        axis.warn(
            f"{spell(role) if role.islower() else role} {'holds' if len(labels) > 1 else 'is'} "
            f"{describe(labels[cut[0]])}, of which {whose} only a part. {outcome}{more}"
        )
    return found


def _read_period(ruler: Ruler, role: str, label: Any) -> Period:
    ends, samples = np.full((2, 2, ruler.positions.shape[1]), np.nan)
    cut, used, share = np.zeros(2, bool), [], np.zeros(ends.shape[1])
    for series, line, extent in extents(ruler, role, label):
        asked, held = np.array(extent.steps(line)), line.steps[extent.holds(line.centres)]
        begin, end = line.steps[[0, -1]]
        if (asked[0] > end or asked[1] < begin) and not len(held):
            continue
        slack = _OVERHANG if line.phase is None else 1e-6
        beyond = np.isfinite(asked) & [asked[0] < begin - slack, asked[1] > end + slack]
        ends[:, series] = first, last = np.clip(asked, begin, end)
        samples[:, series] = held[[0, -1]] if len(held) else np.nan
        share[series] = (last - first + 1) / (np.ptp(np.where(beyond, asked, [first, last])) + 1)
        inside = np.searchsorted(line.steps, [first, last + 1e-9]) - [0, 1]
        used += [(line.centres[at], line.rows[at], series) for at in inside]
        cut |= beyond
    if not used:
        raise off_axis(ruler, role, label)
    names = _name_of(ruler, *min(used)), _name_of(ruler, *max(used))
    text = _describe_cut(ruler, label, cut, list(names)) if cut.any() else describe(label)
    ends, samples = (np.sort(ruler.sign * each, axis=0) + 0.0 for each in (ends, samples))
    first, last = (ruler.per_series(each) for each in ends)
    is_slice = isinstance(label, slice)
    is_whole = is_slice and label.start is None and label.stop is None
    return Period(first, last, bool(cut.any()), text, names, share, samples, is_slice, is_whole)


def table(periods: Sequence[Period]) -> np.ndarray:
    """(field, period, station or 1), with the fields of the method's own `Period`."""
    rows = [
        np.broadcast_arrays(
            *(end.values.ravel() for end in each[:2]), each.share, *each.samples, not each.is_whole
        )
        for each in periods
    ]
    return np.array(rows, float).swapaxes(0, 1)


def ends_of(axis: Axis, role: str, label: Any) -> list[Any]:
    """The two ends of a slice, of which an open one is None, or one label."""
    is_slice = isinstance(label, slice)
    parts = [spans.plain(part) for part in ([label.start, label.stop] if is_slice else [label])]
    if label is None or any(np.ndim(part) for part in parts) or (is_slice and label.step):
        several = " Several changes need a DataArray of times." * (role in ("start", "end"))
        raise TypeError(
            f"{spell(**{role: label})} is no label of {axis.name!r}. Pass one label, or a period "
            f"to take the mean over, as {spell(**{role: slice(1850, 1900)})}.{either(several, '')}"
        )
    return parts


def extents(ruler: Ruler, role: str, label: Any) -> Iterator[tuple[int, Line, Extent]]:
    """The period on each series. Nothing if the label is no time of this axis's kind."""
    parts = ends_of(ruler.axis, role, label)
    given = [None if part is None else _span(ruler, part, len(parts) > 1) for part in parts]
    if any(span is None and part is not None for span, part in zip(given, parts, strict=True)):
        return
    start, stop = given[0], given[-1]
    if start and stop and start.low > stop.low and start.low >= stop.high:
        if ruler.sign > 0 and not ruler.axis.is_age:
            return
        start, stop = stop, start  # a slice may name its ends in the order of the rows, or of time
    if any(span and span.is_period for span in given):
        ruler.axis.require_known_months()
    for series, line in ruler.lines():
        yield series, line, _extent(ruler, line, start, stop, is_slice=len(parts) > 1)


def as_year(ruler: Ruler, label: Any) -> Any:
    """Among decimal years, 2025 is that year, and not its first instant. A small number is more
    likely a time that has elapsed."""
    return years.as_end(ruler, label) if is_number(label) and label >= 1000 else label


def _span(ruler: Ruler, part: Any, is_end: bool) -> Span | None:
    part = years.as_end(ruler, part) if is_end else as_year(ruler, part)
    if not is_number(part) or ruler.axis.dates is None:
        return spans.read(ruler, part)
    if not spans.is_own_number(ruler, part):
        return spans.read(ruler, int(part) if is_end and float(part).is_integer() else part)
    span = spans.read(ruler, part)
    if span is None and is_end:  # slice(199000, 199099) spells no dates, and yet is clear
        numbers, at = np.unique(ruler.axis.labels.values, return_index=True)
        known = np.isfinite(numbers)
        mark = float(np.interp(part, numbers[known], ruler.stamps.flat[at][known]))
        return Span(mark, mark)
    return span


def _extent(
    ruler: Ruler, line: Line, start: Span | None, stop: Span | None, is_slice: bool
) -> Extent:
    labels = ruler.axis.labels
    near = 0.0
    if labels.dtype.kind == "f" and any(each and each.is_number for each in (start, stop)):
        near = max(NEAR * line.step, float(np.spacing(np.nanmax(np.abs(labels.values)))))
    low = start.on(line).low if start else -np.inf
    if is_slice and start and start.low < start.high:  # a day is not moved back by a stamp in it
        low = max(low, start.low)
    if stop is None:
        return Extent(low, np.inf, True, near)
    end = stop.on(line)
    if is_slice and stop.low < stop.high > end.high:
        end = stop
    return Extent(low, end.high, end.low == end.high, near, not (is_slice or stop.is_period))


def describe(label: Any) -> str:
    if not isinstance(label, slice):
        return show(spans.plain(label))
    first = "the start" if label.start is None else describe(label.start)
    return f"{first} to {'the end' if label.stop is None else describe(label.stop)}"


def _describe_cut(ruler: Ruler, label: Any, cut: np.ndarray, texts: list[str]) -> str:
    """With the first or the last sample in the place of an end that was `cut`."""
    if isinstance(label, slice):
        given = describe(label).split(" to ")
        low, high = (spans.read(ruler, each) for each in (label.start, label.stop))
        order = slice(None, None, -1 if low and high and low.low > high.low else 1)
        texts = np.where(cut[order], texts[order], given).tolist()
    return " to ".join(dict.fromkeys(texts))


def _name_of(ruler: Ruler, centre: float, row: int, series: int) -> str:
    axis = ruler.axis
    if axis.dates is None or axis.unit != "month":
        labels = (axis.labels if axis.dates is None else axis.dates).values
        text = show(labels.reshape(len(labels), -1)[row, series], axis.zone)
        return text.removesuffix(" 00:00:00")
    year, month = divmod(int(np.floor(centre)), 12)
    return f"{year:04d}" if abs(axis.step) >= 12 else f"{year:04d}-{month + 1:02d}"


def off_axis(ruler: Ruler, role: str, label: Any) -> ValueError:
    axis = ruler.axis
    values = axis.labels.values.reshape(ruler.stamps.shape)
    first, last = (values.flat[find(ruler.stamps)] for find in (np.nanargmin, np.nanargmax))
    form = " as a number" if values.dtype.kind in "iuf" else ""
    form = ", a year or month as text" if axis.dates is not None else form
    fix = either(f"Pass one of its labels{form}, or a slice of them", "Choose times within that")
    if both := isinstance(label, str) and re.fullmatch(r"(\d{4})\D+(\d{4})", label):
        first_year, last_year = map(int, both.groups())
        written = either(f"slice({first_year}, {last_year})", f"{first_year}:{last_year}")
        fix = f"A period is written {written}"
    given = spell(**{role: label}) if role.islower() else f"{role} {describe(label)}"
    record = " to ".join(show(end, axis.zone).removesuffix(" 00:00:00") for end in (first, last))
    return ValueError(f"{given} is not on {axis.name!r}, which runs from {record}. {fix}.")
