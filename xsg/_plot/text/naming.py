"""What a result shows, where and when: the clauses of titles, and the names in legends."""

import calendar
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.time.dates import holds_times
from xsg._labels.time.durations import time_unit
from xsg._plot.reading import LINES, Subject
from xsg._plot.text import words

_MOST_LABELS = 2
_GREGORIAN_YEAR = 365.2425
_EDGES = ("-01(-01)?", "-12(-31)?")
_PLAIN_UNITS = ("m", "km", "Pa", "hPa", "dbar")
_NAMES = {"X": ("lon", "longitude", "nav_lon"), "Y": ("lat", "latitude", "nav_lat")}
_DEGREES = {"X": ("degrees_east", "degree_east"), "Y": ("degrees_north", "degree_north")}


def heading(subject: Subject) -> list[str]:
    """The clauses of a title."""
    clauses = (name(subject), *_where(subject), *_question(subject), _when(subject))
    return [words.printable(clause) for clause in clauses if clause]


def traits(subject: Subject) -> list[str]:
    """All that may tell it from another result on the same axes, the most telling first."""
    scalars = map(stated, _scalars(subject))
    clauses = (*heading(subject), *scalars, words.noise(subject), words.window(subject))
    return [clause for clause in dict.fromkeys(clauses) if clause]


def name(subject: Subject) -> str:
    """Of the data that was smoothed, if it had one."""
    return str(subject.options.get("name", subject.var)).replace("_", " ")


def _when(subject: Subject) -> str:
    """The time or the period of a result without curves."""
    if subject.main in LINES:
        return "" if subject.pair_dims else period_used(subject)
    if {"start", "end"} <= subject.options.keys():
        ends = {"from": _end(subject, "start"), "to": _end(subject, "end")}
        return " ".join(f"{word} {end}" for word, end in ends.items() if end)
    if subject.time is None or subject.dim is not None:
        return ""
    coordinate = subject.data[subject.time]
    times = np.ravel(coordinate.values)
    times = np.unique(times[~pd.isna(times)])
    if len(times) > 1 and coordinate.dims != (subject.options.get("dim"),):
        first, last = _time(subject, times[0]), _time(subject, times[-1])
        return f"each at its own {subject.time}, from {first} to {last}"
    return _time(subject, times[0]) if len(times) == 1 else ""


def period_used(subject: Subject) -> str:
    """Of a slope: as it was named, unless an end is open or the series have less of it."""
    data, options = subject.data, subject.options
    named = [str(options.get(role, "the start")) for role in ("start", "end")]
    if "period_first" not in data or data["period_first"].isnull().all():
        is_open = {"the start", "the end", "given"} & {*named}
        return "" if is_open else words.period(" to ".join(named))
    times = [data["period_first"], data["period_last"]]
    ends, units = (float(np.nanmin(times)), float(np.nanmax(times))), times[0].attrs.get("units")
    span = ends[1] - ends[0]
    if units != "year":
        used = [np.format_float_positional(end, 3 if span > 1 else 9, trim="-") for end in ends]
        units = "" if units == "years" and ends[0] >= 1000 else units  # they are the calendar's
        return f"{words.period(' to '.join(used))} {words.spoken(units)}".strip()
    used = [date(end, span, options.get("days_per_year")) for end in ends]
    # A month or a day that was named says more than its year, unless it begins or ends that.
    named = [
        re.sub(rf"(?<=\d{{4}}){edge}$", "", end) for edge, end in zip(_EDGES, named, strict=True)
    ]
    used = [a.split()[0] if a.startswith(f"{b}-") else b for a, b in zip(named, used, strict=True)]
    return words.period(" to ".join(used))


def date(years: float, span: float, days_per_year: float | None) -> str:
    """A time in a period that is `span` years long. Other calendars keep their decimal years."""
    if span >= 3:
        return f"{np.floor(years + 1e-6):.0f}"
    if days_per_year != _GREGORIAN_YEAR:
        return f"{years:.3f}"
    begin, end = (np.array([0, 1]) + int(years // 1) - 1970).astype("M8[Y]").astype("M8[D]")
    return str(begin + int(years % 1 * (end - begin).astype(int) + 1e-6))


def _end(subject: Subject, role: str) -> str:
    """The start or the end of a change, if it has only one."""
    if subject.options[role] != "given":
        return words.period(subject.options[role]).replace(" to ", " \N{EN DASH} ")
    has_one = role in subject.data.coords and subject.data[role].ndim == 0
    return _time(subject, subject.data[role].values[()], bare=True) if has_one else ""


def _question(subject: Subject) -> list[str]:
    """The options without which its numbers would be misread."""
    options, scalars, clauses = subject.options, {c.name: c for c in _scalars(subject)}, []
    if options.get("by") == "month" and "month" in scalars:
        clauses.append(stated(scalars["month"]))
    if "covariates" in options:
        clauses.append(f"less {' and '.join(options['covariates'].split())}")
    for option, phrase in (("driver", "following"), ("against", "against")):
        if name := options.get(option):  # an unnamed series is recorded as its option
            clauses.append(f"{phrase} {'another series' if name in (option, 'given') else name}")
    if "jumps" in options and subject.dim is None:
        clauses.append("allowing for jumps")
    if " to " in str(options.get("percent")):
        clauses.append(f"in % of {words.period(options['percent'])}")
    if subject.main == "crossing":
        is_down = options.get("direction") == "down"
        verb, side = ("falling to", "relative to") if is_down else ("passing", "above")
        threshold = stated(scalars["threshold"]) if "threshold" in scalars else "each threshold"
        baseline = f" {side} {words.period(options['baseline'])}" if "baseline" in options else ""
        clauses += [f"{verb} {threshold}{baseline}", "extrapolated" * options.get("extrapolate", 0)]
    return [*clauses, "Sen's slope" if options.get("method") == "sen" else ""]


def positions(subject: Subject, key: Hashable) -> list[str]:
    """A name for each position along a dimension, or along a coordinate."""
    data = subject.data
    (dim,) = data[key].dims
    if key == subject.time:
        return [_time(subject, time) for time in data[key].values]
    along = [coord for coord in data.coords.values() if coord.dims == (dim,)]
    if key in subject.pair_dims and not (key in data.coords and _is_text(data[key])):
        roles = [role for role in ("start", "end") if any(c.name == role for c in along)]
        ends = [[_time(subject, time, bare=True) for time in data[role].values] for role in roles]
        prefix = {"start": "from ", "end": "to "}[roles[0]] if len(roles) == 1 else ""
        return [prefix + " to ".join(pair) for pair in zip(*ends, strict=True)]
    along = [coord for coord in along if len(set(map(words.label, coord.values))) > 1]
    chosen = [coord for coord in along if "cf_role" in coord.attrs and key == dim]
    chosen += [data[key]] * (key in data.coords) + [coord for coord in along if _is_text(coord)]
    chosen = chosen[:1] or [coord for coord in along if not _is_time(coord)][: _MOST_LABELS + 1]
    return [
        words.joined(*(stated(coord[at]) for coord in chosen)) or words.printable(f"{dim} {at}")
        for at in range(data.sizes[dim])
    ]


def _time(subject: Subject, value: object, bare: bool = False) -> str:
    """No finer than the axis's step."""
    options, text = subject.options, words.label(value)
    if options.get("step_unit") == "month" and (month := re.match(r"(-?\d{4,})-\d\d", text)):
        return month[1] if abs(options["step"]) >= 12 else month[0]
    is_plain = "days_per_year" in options and not isinstance(value, np.timedelta64)
    return text if is_plain or bare else words.printable(f"{subject.time} = {text}")


def _where(subject: Subject) -> list[str]:
    """Names, a point on the globe, a pressure or a depth. Other single labels are clutter."""
    scalars = _scalars(subject)
    texts = [coord for coord in scalars if _is_text(coord) and not stated(coord).isdigit()]
    names = [coord for coord in scalars if "cf_role" in coord.attrs]
    names += [coord for coord in texts if "cf_role" not in coord.attrs]
    point = [coord for axis in "YX" for coord in scalars if is_degrees(coord, axis)]
    # A global mean is often filed at 0°N, 0°E.
    if names or not any(coord.values for coord in point):
        point = []
    levels = [coord for coord in scalars if runs_down(coord) and not _is_text(coord)]
    return [stated(coord) for coord in (*names[:_MOST_LABELS], *point, *levels[:1])]


def _scalars(subject: Subject) -> list[xr.DataArray]:
    """The coordinates that have one value, but for times and the grid mapping."""
    return [
        coord
        for key, coord in subject.data.coords.items()
        if coord.ndim == 0 and key not in (subject.time, "start", "end", "jump")
        if "grid_mapping_name" not in coord.attrs and not _is_time(coord)
    ]


def stated(scalar: xr.DataArray) -> str:
    """One label of a coordinate, as "Amos", "Mar", "40°S" or "plev = 850 hPa"."""
    text, units = words.label(scalar.values[()]), str(scalar.attrs.get("units", ""))
    if _is_text(scalar) or _is_time(scalar):
        return text
    if scalar.name == "threshold":
        return f"{text.replace('-', '−')} {words.spoken(units)}".strip()
    if scalar.name == "month" and scalar.dtype.kind in "iu" and 1 <= scalar <= 12:
        return calendar.month_abbr[int(scalar)]
    for axis in "XY":
        if is_degrees(scalar, axis):
            return words.degrees(float(scalar), axis)
    if scalar.dtype.kind == "f" and runs_down(scalar):
        text = f"{float(f'{float(scalar):.4g}'):g}"
    return words.printable(f"{scalar.name} = {text} {units if units in _PLAIN_UNITS else ''}")


def is_degrees(array: xr.DataArray, axis: str) -> bool:
    """Whether it is true longitude, for the axis "X", or true latitude, for "Y"."""
    standard = array.attrs.get("standard_name")
    named = standard == _NAMES[axis][1] if standard else str(array.name).lower() in _NAMES[axis]
    if str(standard).startswith("grid_") or array.attrs.get("units") in ("radian", "radians"):
        return False
    return array.dtype.kind in "iuf" and (named or array.attrs.get("units") in _DEGREES[axis])


def runs_down(coordinate: xr.DataArray) -> bool:
    """Depth and pressure grow downwards."""
    attrs = coordinate.attrs
    return attrs.get("positive") == "down" or attrs.get("units") in ("Pa", "hPa", "millibars")


def _is_text(array: xr.DataArray) -> bool:
    return array.dtype.kind in "SUOT" and not _is_time(array)


def _is_time(array: xr.DataArray) -> bool:
    return holds_times(array.variable) or bool(time_unit(str(array.attrs.get("units", ""))))
