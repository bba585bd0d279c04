"""Years given for an axis of numbers, where a year is not the period that it is among dates."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from xsg._labels.axis.ruler import Ruler
from xsg._labels.errors import either, spell
from xsg._labels.options.options import is_number
from xsg._labels.periods import spans
from xsg._labels.time.dates import show

_NEAR_NEW_YEAR = 1.5 / 360  # in years, so that any time on 31 December ends one


def refuse_if_ambiguous(ruler: Ruler, role: str, labels: Sequence[Any]) -> None:
    """On "days since 1980-01-01", slice(1985, 1990) is five days."""
    axis, given = ruler.axis, [label for label in labels if label is not None]
    if ruler.scale is None or axis.counted is None or axis.counted.origin is None:
        return
    if not given or not all(isinstance(label, Integral) for label in given):
        return
    first, last = ruler.scale.years(np.array([np.nanmin(ruler.stamps), np.nanmax(ruler.stamps)]))
    if all(
        max(np.floor(first), 1000) <= label <= last and abs(ruler.scale.years(label) - label) > 1
        for label in given
    ):
        fix = either(f"pass it as text: '{given[0]}'", "leave out --no-decode-times")
        raise ValueError(
            f"{spell(role) if role.islower() else role} holds {given[0]}, which may be a year, or "
            f"count {axis.labels.attrs.get('units')} as {axis.name!r} does. For the year, {fix}. "
            f"For the count, pass {given[0]}.0."
        )


def as_end(ruler: Ruler, label: Any) -> Any:
    """The end of a slice. Among decimal years, as among dates, 2020 stands for all of that year."""
    is_year = (
        isinstance(label, Integral) and _counts_calendar_years(ruler) and 0 <= int(label) < 1e4
    )
    return f"{label:04d}" if is_year and (ruler.stamps % 1 > 0).any() else label


def warn_if_one_is_split(ruler: Ruler, role: str, label: slice) -> None:
    """`by` leaves one number for each year, so a period cannot end with February."""
    if not _counts_calendar_years(ruler) or ruler.axis.labels.dtype.kind not in "iu":
        return
    for end, is_last in ((label.start, False), (label.stop, True)):
        span = None if end is None or is_number(spans.plain(end)) else spans.read(ruler, end)
        if span and abs(span[is_last] - round(span[is_last])) > _NEAR_NEW_YEAR:
            ruler.axis.warn(
                f"{role} {'ends' if is_last else 'begins'} at {show(spans.plain(end))}, but "
                f"{ruler.axis.name!r} counts whole years, so that year is "
                f"{'taken' if is_last else 'left out'} in full. Name only the years."
            )


def _counts_calendar_years(ruler: Ruler) -> bool:
    counted = ruler.axis.counted
    return ruler.scale is not None and counted is not None and counted.origin is None
