"""Where in time a sample lies when its stamp is not the middle of the period that it means."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xsg._labels.caller import warn
from xsg._labels.time import calendars, dates

KEEP_BOUNDS = "pass the whole Dataset or file, with its time bounds"


def name_of(time: xr.Variable) -> Hashable | None:
    name = time.attrs.get("bounds", time.encoding.get("bounds"))
    return name if isinstance(name, str) else None


def are_lazy(known: Mapping[Hashable, xr.Variable], name: Hashable) -> bool:
    return getattr(known.get(name_of(known[name])), "chunks", None) is not None


def could_move_the_fit(stamps: np.ndarray, line: dates.Timeline) -> bool:
    """Bounds shift all samples alike if their stamps are complete, even and of one kind."""
    gaps = np.diff(line.numbers, axis=0)
    if not len(gaps) or not np.ptp(gaps) <= 1e-6 * np.abs(gaps).min():
        return True
    return (
        line.unit == "month"
        and stamps.dtype.kind in "MO"
        and np.ptp(np.diff(dates.days(stamps), axis=0)) > 3.1
    )


def are_centred(stamps: np.ndarray, line: dates.Timeline) -> bool:
    """Whether even stamps are the middles of their days, months or years, give or take a day."""
    if stamps.dtype.kind not in "MO":
        return False
    days, step = calendars.days_of(stamps), round(abs(line.numbers[1, 0] - line.numbers[0, 0]), 9)
    if (line.unit, step) == ("day", 1):
        return bool(np.all(days % 1 == 0.5))
    if line.unit != "month" or step not in (1, 12):
        return False
    calendar = calendars.of_dates(stamps)
    middles = calendar.days(np.floor(calendar.count(days, int(step))) + 0.5, int(step))
    return bool(np.all(np.abs(days - middles) <= 1.5))


def find(known: Mapping[Hashable, xr.Variable], name: Hashable) -> xr.Variable | None:
    """The bounds of the time `name`, loaded, with its dimensions first and its attributes."""
    time = known[name]
    edges = known.get(name_of(time))
    if edges is None or edges.ndim != time.ndim + 1 or not set(time.dims) < set(edges.dims):
        return None
    edges = edges.transpose(*time.dims, ...)
    units = time.attrs.get("units")
    if edges.shape[-1] != 2 or edges.attrs.get("units", units) != units:
        return None
    return xr.Variable(edges.dims, edges.values, time.attrs, edges.encoding)


def shift(stamps: np.ndarray, edges: np.ndarray, name: Hashable) -> np.ndarray | None:
    """From each stamp to the middle of its bounds, or None if those name no periods.

    `stamps` is (time, series) and `edges` (time, series, 2), as numbers in one unit.
    """
    low, high = np.minimum(*edges.T).T, np.maximum(*edges.T).T
    present, width = np.isfinite(stamps), high - low
    # Instants have no width, and totals since the start of a forecast all begin together.
    together = (np.diff(low, axis=0) == 0).sum() > (np.diff(low, axis=0) != 0).sum()
    if not (width > 0).any() or (together and (np.diff(high, axis=0) != 0).any()):
        return None
    to_middles = (low + high) / 2 - stamps
    wrong = present & ~(np.abs(to_middles) <= 1.5 * np.where(width > 0, width, np.nanmedian(width)))
    if wrong.any():
        warn(
            f"The bounds of {name!r} are missing or far from its stamps, first at index "
            f"{np.argwhere(wrong)[0, 0]}, so the stamps alone are used. Correct or drop the bounds."
        )
        return None
    return to_middles


def shift_of_dates(stamps: np.ndarray, edges: np.ndarray, name: Hashable) -> np.ndarray | None:
    """As `shift`, in days, for datetime64, cftime dates or timedeltas."""
    days = shift(dates.days(stamps), dates.days(edges), name)
    return None if days is None else np.round(days * 864e5) / 864e5  # equal cells shift equally


def shift_to_middles(clock: np.ndarray, step: float) -> np.ndarray | None:
    """In days, for means without bounds that are `step` months apart, and stamped at an edge.

    A year is meant only at New Year. In another month, that month of each year is likelier.
    """
    calendar, days = calendars.of_dates(clock), calendars.days_of(clock)
    month = np.floor(calendar.count(days))
    start, stop = calendar.start(np.array([month, month + 1]))
    at_start = not (days - start >= 1).any()
    if not at_start and (stop - days > 1).any():
        return None
    edge = month + (not at_start)
    length = 3 if step == 3 else 1
    if step % 12 == 0 and not (edge % 6 > 0).any():
        if (edge % 12 > 0).any():
            return None  # 1 July is the middle already
        length = 12
    return calendar.days(edge + length / 2 * (1 if at_start else -1)) - days


def may_end_their_periods(time: xr.Variable, clock: np.ndarray, step: float) -> bool:
    """For a `time` whose bounds were lost. CESM stamps January's mean on 1 February."""
    calendar = calendars.of_dates(clock)
    stamps = calendar.count(calendars.days_of(clock))
    if step not in (1, 12) or (stamps % step > 0).any():
        return False
    first = np.nanmin(stamps) % 12
    stored = time.encoding.get("original_shape")
    is_whole = stored is None or (step == 1 and first == 0 and stored[0] <= len(time))
    return first == 1 or (calendar.name == "noleap" and not is_whole)


def shift_at_joins(clock: np.ndarray, name: Hashable) -> np.ndarray | None:
    """In days, for monthly files without bounds of which only some stamp the month's end."""
    if clock.shape[1] > 1 or clock.dtype.kind == "m" or not _is_monthly(clock[:, 0]):
        return None
    calendar, days = calendars.of_dates(clock), calendars.days_of(clock)
    if np.ptp(np.diff(days, axis=0)) <= 3.1:  # as months differ
        return None
    exact = calendar.count(days)
    closing = _closing(exact[:, 0])
    if not closing.any():
        return None
    warn(
        f"{name!r} is stamped within the month in one part and on the first in another, as "
        f"{dates.show(clock[closing][0, 0])}. Those stamps are taken to end their months, which "
        f"makes the parts meet. To be sure of that, {KEEP_BOUNDS}."
    )
    return calendar.days(np.floor(exact) - closing[:, None] + 0.5) - days


def _is_monthly(clock: np.ndarray) -> bool:
    """Roughly, and without reading every date."""
    first, last = calendars.days_of(clock[[0, -1]])
    return 27 * (len(clock) - 1) < abs(last - first) < 62 * (len(clock) - 1)


def _closing(exact: np.ndarray) -> np.ndarray:
    """Which rows of one series of joined monthly files are stamped as their month ends.

    They are a run of firsts of the month that meets its neighbours only if it is a month earlier.
    """
    if exact[0] > exact[-1]:
        return _closing(exact[::-1])[::-1]
    is_closing, steps = np.zeros(len(exact), bool), np.diff(np.floor(exact))
    edges = np.flatnonzero(np.diff(exact % 1 == 0)) + 1
    runs = np.split(np.arange(len(exact)), edges)
    if not len(edges) or min(map(len, runs)) < 3 or np.median(steps) != 1:
        return is_closing
    for rows in runs:
        follows = rows[0] == 0 or steps[rows[0] - 1] == 2
        precedes = rows[-1] == len(steps) or steps[rows[-1]] == 0
        is_closing[rows] = exact[rows[0]] % 1 == 0 and follows and precedes
    return is_closing
