"""The words on a figure: quantities with their units, places, and what an interval assumes."""

import re
import textwrap
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.dates import holds_times
from xsg._labels.quantities import is_logarithmic
from xsg._labels.units import TIME_UNITS, Duration, time_unit
from xsg._plot.reading import Subject

_SPOKEN = {"dekayear": "decade", "decayear": "decade", "hectoyear": "century", "delta_": ""}
_NOISE = {"white": "white noise", "ar1": "AR(1) noise"}
_AROUND_THE_NAME = re.compile(
    r"(?:smoothed|change in smoothed|root mean square residual of) (.*)"
    r"|(?:rate of change|derivative \d+) of (.*) per .*"
    r"|residual of (.*) over the standard deviation of its noise"
)
_LOGARITHMIC = re.compile(r" in (\S+) per [^,]*$")
_MOST_COORDINATES = 3
_PLAIN_UNITS = ("m", "km", "Pa", "hPa", "dbar")


def with_units(what: object, units: object) -> str:
    spoken = re.sub("|".join(_SPOKEN), lambda match: _SPOKEN[match[0]], str(units or ""))
    return str(what) if spoken in ("", "1") else f"{what} [{spoken}]"


def coordinate(array: xr.DataArray) -> str:
    return with_units(array.attrs.get("long_name") or array.name, array.attrs.get("units"))


def quantity(subject: Subject, name: str) -> str:
    """The label of the axis that shows an estimate."""
    units, order = subject.data[name].attrs.get("units"), subject.options.get("deriv")
    if name == "change":
        return with_units("change", units)
    if name == "value" or order == 0:
        return with_units("smoothed value", units)
    if order is None:
        return with_units("derivative", units)
    per = subject.options.get("per")
    within = _LOGARITHMIC.search(str(subject.data[name].attrs.get("long_name")))
    if within and is_logarithmic(within[1]):  # which the attribute cannot hold
        units = within[1] + str(units).removeprefix("1") if str(units).startswith("1/") else units
    if not units or per in (None, "step"):  # the attribute then lacks the denominator
        per = per or f"unit of {subject.options.get('coordinate')}"
        units = f"{units or ''} per {per}{f'^{order}' * int(order > 1)}".strip()
    return with_units("rate of change" if order == 1 else f"derivative {order}", units)


def name(subject: Subject) -> str:
    """Of the data that was smoothed, if it had one."""
    match = _AROUND_THE_NAME.fullmatch(str(subject.data[subject.main].attrs.get("long_name")))
    found = next(filter(None, match.groups()), "") if match else subject.var
    return "" if found == "data" else found.replace("_", " ")


def band(subject: Subject) -> str:
    attrs = subject.data[f"{subject.main}_lower"].attrs
    level = f"{100 * attrs['sg_level']:g} % " if "sg_level" in attrs else ""
    return level + ("simultaneous band" if attrs.get("sg_simultaneous") else "confidence interval")


def moment(subject: Subject) -> str:
    """When a result without curves holds."""
    if {"start", "end"} <= subject.options.keys():
        ends = (
            str(subject.options[key]).replace(" to ", "\N{EN DASH}") for key in ("start", "end")
        )
        return "from {} to {}".format(*ends)
    if subject.time is None:
        return ""
    times = np.ravel(subject.data[subject.time].values)
    times = np.unique(times[~pd.isna(times)])
    if len(times) > 1:  # one sample of stations that each have their own times
        return f"each at its own {subject.time}, from {label(times[0])} to {label(times[-1])}"
    return f"{subject.time} = {label(times[0])}" if len(times) else ""


def place(data: xr.Dataset, among: Iterable[Hashable] | None = None, time: Hashable = None) -> str:
    """The single labels that say where a series lies. A station's name says it all."""
    scalars = [data[key] for key in (data.coords if among is None else among) if key != time]
    scalars = [each for each in scalars if each.ndim == 0 and not _is_time(each)]
    shown = {each.name: text for each in scalars if (text := label(each.values[()]))}
    words = [key for key in shown if data[key].dtype.kind in "SUO"]
    if words and (among is not None or any("cf_role" in data[key].attrs for key in words)):
        return shown[max(words, key=lambda key: "cf_role" in data[key].attrs)]
    parts = [shown.pop(key) for key in words]
    for key, text in shown.items():
        units = str(data[key].attrs.get("units", ""))
        parts.append(f"{key} = {text}" + f" {units}" * (units in _PLAIN_UNITS))
    return ", ".join(parts[:_MOST_COORDINATES])


def _is_time(array: xr.DataArray) -> bool:
    return holds_times(array.variable) or bool(time_unit(str(array.attrs.get("units", ""))))


def places(data: xr.Dataset, dim: Hashable) -> list[str]:
    """A name for each position along `dim`."""
    if dim in data.coords and not any("cf_role" in each.attrs for each in data.coords.values()):
        prefix = "" if data[dim].dtype.kind in "SUO" else f"{dim} = "
        return [prefix + label(each) for each in data[dim].values]
    along = [key for key, each in data.coords.items() if each.dims == (dim,)]
    along = [key for key in along if len(set(map(label, data[key].values))) > 1]
    return [place(data.isel({dim: i}), along) or f"{dim} {i}" for i in range(data.sizes[dim])]


def label(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    elif isinstance(value, np.datetime64):
        value = np.datetime_as_string(value, "s").replace("T", " ")
    elif isinstance(value, np.timedelta64):
        value = pd.Timedelta(value)
    elif isinstance(value, float | np.floating):
        value = f"{value:g}"
    return str(value).strip().removesuffix(" 00:00:00")


def method(subject: Subject) -> str:
    """The window, or the range of them, and the noise that the intervals assume."""
    windows = np.unique(subject.data["window"].values) if "window" in subject.data else np.empty(0)
    windows = windows[np.isfinite(windows)]
    noise = joined(_NOISE.get(subject.options.get("noise", ""), ""), _undetermined(subject))
    if len(windows) > 1:
        shortest, longest = (width(subject.options, windows[end]) for end in (0, -1))
        return joined(f"windows of {shortest} to {longest}", noise)
    return joined(f"window of {width(subject.options, windows[0])}" if len(windows) else "", noise)


def _undetermined(subject: Subject) -> str:
    """Such intervals are so wide that a figure would seem to show that nothing changes."""
    dof = subject.data["dof"]
    count = int((dof <= 1).sum())
    if subject.options.get("noise") != "ar1" or not count:
        return ""
    return "undetermined" + f" in {count:,} of {int(dof.count()):,} series" * (dof.size > 1)


def width(options: dict[str, Any], steps: float) -> str:
    """A number of steps, as a duration where the axis is one of time."""
    unit, year = options.get("step_unit"), options.get("days_per_year")
    if unit not in TIME_UNITS or year is None:
        return f"{steps:g} step{'s' * int(steps != 1)}"
    days = Duration(steps * abs(options["step"]), unit).days(year)
    for each in ("year", *["month"] * (unit == "month"), "day", "hour", "minute", "second"):
        amount = days / Duration(1, each).days(year)
        if amount >= 2 or np.isclose(amount, 1):
            break
    number = f"{amount:.{0 if amount >= 100 else 1}f}".removesuffix(".0")
    return f"{number if amount >= 0.95 else f'{amount:.2g}'} {each}{'s' * (number != '1')}"


def joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def wrapped(*lines: str, columns: int) -> str:
    """Broken at commas where that will do."""
    rows: list[str] = []
    for line in filter(None, lines):
        first, *clauses = re.split(r"(?<=,) ", line)
        rows.append(first)
        for clause in clauses:
            fits = len(rows[-1]) + len(clause) < columns
            rows.append(f"{rows.pop()} {clause}" if fits else clause)
    return "\n".join(textwrap.fill(row, columns) for row in rows)
