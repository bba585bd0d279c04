"""What a result shows, where and when: the clauses of titles, and the names in legends."""

import calendar
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.time.dates import holds_times
from xsg._labels.time.durations import time_unit
from xsg._plot import places, text
from xsg._plot.reading import Subject

_AROUND_THE_NAME = re.compile(
    r"(?:smoothed|change in smoothed|root mean square residual of) (.*)"
    r"|(?:straight-line |change in the )?(?:rate of change|derivative \d+) of (.*) per .*"
    r"|departure of smoothed (.*) from its baseline"
    r"|when smoothed (.*) first passes the threshold"
    r"|residual of (.*) over the standard deviation of its noise"
)
_MOST_LABELS = 2
_GREGORIAN_YEAR = 365.2425
_PLAIN_UNITS = ("m", "km", "Pa", "hPa", "dbar")


def heading(subject: Subject) -> list[str]:
    """The clauses of a title."""
    found = (name(subject), *_where(subject), *_question(subject), moment(subject))
    return [each for each in found if each]


def traits(subject: Subject) -> list[str]:
    """All that may tell it from another result on the same axes, the most telling first."""
    scalars = [stated(each) for each in _scalars(subject)]
    found = (*heading(subject), *scalars, text.noise(subject), text.window(subject))
    return [each for each in dict.fromkeys(found) if each]


def name(subject: Subject) -> str:
    """Of the data that was smoothed, if it had one."""
    match = _AROUND_THE_NAME.fullmatch(str(subject.data[subject.main].attrs.get("long_name")))
    found = next(filter(None, match.groups()), "") if match else subject.var
    return "" if found == "data" else " ".join(found.replace("_", " ").split())


def moment(subject: Subject) -> str:
    """When a result without curves holds."""
    if subject.main == "slope":
        return period_used(subject)
    if {"start", "end"} <= subject.options.keys():
        ends = {word: _end(subject, role) for word, role in (("from", "start"), ("to", "end"))}
        return " ".join(f"{word} {end}" for word, end in ends.items() if end)
    if subject.time is None or subject.dim is not None:
        return ""
    coordinate = subject.data[subject.time]
    times = np.ravel(coordinate.values)
    times = np.unique(times[~pd.isna(times)])
    if len(times) > 1 and coordinate.dims != (subject.options.get("dim"),):
        first, last = (_time(subject, times[end]) for end in (0, -1))
        return f"each at its own {subject.time}, from {first} to {last}"
    return _time(subject, times[0]) if len(times) == 1 else ""


def period_used(subject: Subject) -> str:
    """Of a slope: as it was named, unless an end is open or the series have less of it."""
    named = [str(subject.options.get(role, "the start")) for role in ("start", "end")]
    if "period_first" not in subject.data or subject.data["period_first"].isnull().all():
        return "" if {"the start", "the end"} & {*named} else text.period(" to ".join(named))
    ends = [subject.data[f"period_{end}"] for end in ("first", "last")]
    first, last = float(min(each.min() for each in ends)), float(max(each.max() for each in ends))
    units, options = ends[0].attrs.get("units"), subject.options
    if units != "year":
        used = [
            np.format_float_positional(each, 3 if last - first > 1 else 9, trim="-")
            for each in (first, last)
        ]
        return f"{text.period(' to '.join(used))} {text.spoken(units)}".strip()
    used = [_date(each, last - first, options.get("days_per_year")) for each in (first, last)]
    # A month or a day that was named says more than its year.
    used = [a.split()[0] if a.startswith(f"{b}-") else b for a, b in zip(named, used, strict=True)]
    return text.period(" to ".join(used))


def _date(years: float, span: float, days_per_year: float | None) -> str:
    """An end of a period that is `span` years long. Other calendars keep their decimal years."""
    if span >= 3:
        return f"{np.floor(years + 1e-6):.0f}"
    if days_per_year != _GREGORIAN_YEAR:
        return f"{years:.3f}"
    begin, end = (
        np.datetime64(int(years // 1) - 1970 + each, "Y").astype("M8[D]") for each in (0, 1)
    )
    return str(begin + int(years % 1 * (end - begin).astype(int) + 1e-6))


def _end(subject: Subject, role: str) -> str:
    """The start or the end of a change, if it has only one."""
    if subject.options[role] != "given":
        return text.period(subject.options[role]).replace(" to ", " \N{EN DASH} ")
    has_one = role in subject.data.coords and subject.data[role].ndim == 0
    return _time(subject, subject.data[role].values[()], bare=True) if has_one else ""


def _question(subject: Subject) -> list[str]:
    """The options without which its numbers would be misread."""
    data, options, found = subject.data, subject.options, []
    if options.get("by") == "month" and "month" in data.coords and data["month"].ndim == 0:
        found.append(stated(data["month"]))
    if "covariates" in options:
        found.append(f"less {' and '.join(options['covariates'].split())}")
    if subject.main == "crossing":
        has_one = "threshold" in data.coords and data["threshold"].ndim == 0
        above = f"above {text.period(options['baseline'])}" if "baseline" in options else ""
        found.append(
            " ".join(
                filter(None, (f"passing {stated(data['threshold'])}" if has_one else "", above))
            )
        )
        found += ["extrapolated"] * options.get("extrapolate", 0)
    return found + ["Sen's slope"] * (options.get("method") == "sen")


def positions(subject: Subject, key: Hashable) -> list[str]:
    """A name for each position along a dimension, or along a coordinate."""
    data = subject.data
    (dim,) = data[key].dims
    if key == subject.time:
        return [_time(subject, each) for each in data[key].values]
    if key in subject.pair_dims and not (key in data.coords and _is_text(data[key])):
        roles = [
            role for role in ("start", "end") if role in data.coords and data[role].dims == (dim,)
        ]
        ends = [[_time(subject, each, bare=True) for each in data[role].values] for role in roles]
        prefix = {"start": "from ", "end": "to "}[roles[0]] if len(roles) == 1 else ""
        return [prefix + " to ".join(each) for each in zip(*ends, strict=True)]
    along = [each for each in data.coords.values() if each.dims == (dim,)]
    along = [each for each in along if len(set(map(text.label, each.values))) > 1]
    chosen = [each for each in along if "cf_role" in each.attrs and key == dim]
    chosen += [data[key]] * (key in data.coords) + [each for each in along if _is_text(each)]
    chosen = chosen[:1] or [each for each in along if not _is_time(each)][: _MOST_LABELS + 1]
    return [
        text.joined(*(stated(each[at]) for each in chosen)) or f"{dim} {at}"
        for at in range(data.sizes[dim])
    ]


def _time(subject: Subject, value: object, bare: bool = False) -> str:
    """No finer than the axis's step."""
    options, words = subject.options, text.label(value)
    if options.get("step_unit") == "month" and (date := re.match(r"(-?\d{4,})-\d\d", words)):
        return date[1] if abs(options["step"]) >= 12 else date[0]
    is_plain = "days_per_year" in options and not isinstance(value, np.timedelta64)
    return words if is_plain or bare else f"{subject.time} = {words}"


def _where(subject: Subject) -> list[str]:
    """Names, a point on the globe, a pressure or a depth. Other single labels are clutter."""
    scalars = _scalars(subject)
    words = [each for each in scalars if _is_text(each)]
    stations = [each for each in scalars if "cf_role" in each.attrs]
    words = stations + [each for each in words if "cf_role" not in each.attrs]
    words = [each for each in words if "cf_role" in each.attrs or not stated(each).isdigit()]
    point = [each for axis in "YX" for each in scalars if places.is_degrees(each, axis)]
    # A global mean is often filed at 0°N, 0°E.
    if words or not any(each.values for each in point):
        point = []
    levels = [each for each in scalars if places.runs_down(each) and not _is_text(each)]
    return [stated(each) for each in (*words[:_MOST_LABELS], *point, *levels[:1])]


def _scalars(subject: Subject) -> list[xr.DataArray]:
    times = (subject.time, "start", "end")
    found = [each for key, each in subject.data.coords.items() if key not in times]
    found = [each for each in found if each.ndim == 0 and "grid_mapping_name" not in each.attrs]
    return [each for each in found if not _is_time(each)]


def stated(scalar: xr.DataArray) -> str:
    words, units = text.label(scalar.values[()]), str(scalar.attrs.get("units", ""))
    if _is_text(scalar) or _is_time(scalar):
        return words
    if scalar.name == "threshold":
        return f"{words.replace('-', '−')} {text.spoken(units)}".strip()
    if scalar.name == "month" and scalar.dtype.kind in "iu" and 1 <= scalar <= 12:
        return calendar.month_abbr[int(scalar)]
    for axis in "XY":
        if places.is_degrees(scalar, axis):
            return text.degrees(float(scalar), axis)
    if scalar.dtype.kind == "f" and places.runs_down(scalar):
        words = f"{float(f'{float(scalar):.4g}'):g}"
    return f"{scalar.name} = {words}" + f" {units}" * (units in _PLAIN_UNITS)


def _is_text(array: xr.DataArray) -> bool:
    return array.dtype.kind in "SUOT" and not _is_time(array)


def _is_time(array: xr.DataArray) -> bool:
    return holds_times(array.variable) or bool(time_unit(str(array.attrs.get("units", ""))))
