"""The words on a figure: quantities with their units, and what an interval assumes."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.quantities import is_logarithmic
from xsg._labels.units import TIME_UNITS, Duration
from xsg._plot.reading import Subject

_SPOKEN = {
    r"delta_": "",
    r"de[kc]ayear": "decade",
    r"hectoyear": "century",
    r"\bdeg(?:rees?)?[ _]?C(?:elsius)?\b": "°C",
}
_RATE = re.compile(rf"(?:^1)? ?/ ?(?=(?:{'|'.join(TIME_UNITS)})(?: ?(?:\^|\*\*) ?\d+)?$)")
_NOISE = {"white": "white noise", "ar1": "AR(1) noise", "multiscale": "multiscale noise"}
_LOGARITHMIC = re.compile(r" in (\S+) per [^,]*$")


def spoken(units: object) -> str:
    words = str(units or "")
    for pattern, plain in _SPOKEN.items():
        words = re.sub(pattern, plain, words)
    return "" if words == "1" else words


def with_units(what: object, units: object) -> str:
    return f"{what} [{words}]" if (words := spoken(units)) else str(what)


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
        return with_units("derivative", _RATE.sub(" per ", spoken(units)).strip())
    what = "rate of change" if order == 1 else f"derivative {order}"
    return with_units(what, _of_rate(subject, name, order))


def _of_rate(subject: Subject, name: str, order: int) -> str:
    attrs, per = subject.data[name].attrs, subject.options.get("per")
    units = spoken(attrs.get("units"))
    within = _LOGARITHMIC.search(str(attrs.get("long_name")))
    if within and is_logarithmic(within[1]) and units.startswith("1/"):
        return within[1] + units.removeprefix("1")  # which the attribute cannot hold
    if not units or per in (None, "step"):  # the attribute then lacks the denominator
        per = per or f"unit of {subject.options.get('coordinate')}"
        return f"{units} per {per}{f'^{order}' * int(order > 1)}".strip()
    return _RATE.sub(" per ", units).strip()


def band(subject: Subject) -> str:
    attrs = subject.data[f"{subject.main}_lower"].attrs
    level = f"{100 * attrs['sg_level']:g} % " if "sg_level" in attrs else ""
    return level + ("simultaneous band" if attrs.get("sg_simultaneous") else "confidence interval")


def period(recorded: object) -> str:
    dash = "\N{EN DASH}" if re.fullmatch(r"\d+ to \d+", str(recorded)) else " to "
    return str(recorded).replace(" to ", dash)


def degrees(value: float, axis: str) -> str:
    """Of longitude for the axis "X", and of latitude for "Y"."""
    value = round((value + 180) % 360 - 180 if axis == "X" else value, 4)
    side = "" if abs(value) in (0, 180) else {"X": "WE", "Y": "SN"}[axis][int(value > 0)]
    return f"{abs(value):g}°{side}"


def label(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    elif isinstance(value, np.datetime64):
        value = np.datetime_as_string(value, "s").replace("T", " ")
    elif isinstance(value, np.timedelta64):
        value = pd.Timedelta(value)
    elif isinstance(value, float | np.floating):
        value = f"{value:g}"
    return " ".join(str(value).split()).removesuffix(" 00:00:00")


def noise(subject: Subject) -> str:
    """That which the intervals assume."""
    return _NOISE.get(subject.options.get("noise", ""), "")


def window(subject: Subject) -> str:
    """The window, or the range of them."""
    windows = np.unique(subject.data["window"].values) if "window" in subject.data else np.empty(0)
    windows = windows[np.isfinite(windows)]
    if len(windows) < 2:
        return f"window of {width(subject.options, windows[0])}" if len(windows) else ""
    shortest, longest = (width(subject.options, windows[end]) for end in (0, -1))
    return f"windows of {shortest.removesuffix(' ' + longest.split()[-1])} to {longest}"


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
