"""The words on a figure: quantities with their units, and what an interval assumes."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.results.rate_units import is_logarithmic
from xsg._labels.time.durations import TIME_UNITS, Duration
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
    what, own = array.attrs.get("long_name") or array.name, array.attrs.get("units")
    return with_units(what, None if own == what else own)


def quantity(subject: Subject, name: str) -> str:
    """The label of the axis that shows an estimate."""
    options, order = subject.options, subject.options.get("deriv")
    rate = "rate of change" if order == 1 else "derivative" + f" {order}" * bool(order)
    level = "smoothed value"
    if "baseline" in options:
        level = f"departure from {period(options['baseline'])}"
    what = {
        "value": level,
        "derivative": "smoothed value" if order == 0 else rate,
        "change": f"change in the {rate}" if options.get("of") == "derivative" else "change",
        "crossing": "time of crossing",
    }.get(name, name)
    return with_units(what, units(subject, name))


def units(subject: Subject, name: str | None = None) -> str:
    """Of an estimate, by default the main one. Rates are "per" their unit of time."""
    name, order = name or subject.main, subject.options.get("deriv")
    own = spoken(subject.data[name].attrs.get("units"))
    if name not in ("derivative", "slope") and subject.options.get("of") != "derivative":
        return own
    return _of_rate(subject, name, order) if order else _RATE.sub(" per ", own).strip()


def digits(subject: Subject) -> int:
    """Decimals that give the typical interval's width two figures."""
    data, name = subject.data, subject.main
    widths = np.abs(np.ravel(data[f"{name}_upper"] - data[f"{name}_lower"]))
    sizes = np.abs(np.ravel(data[name]))
    sizes = widths if (widths > 1e-6 * sizes).any() else sizes
    found = int(1 - np.floor(np.log10(np.median(sizes[sizes > 0])))) if (sizes > 0).any() else 0
    return max(found, 1) if name == "crossing" else found  # 2010.6 is not in 2011


def estimate(triple: Iterable[float], decimals: int) -> str:
    """A number and its bounds, as "0.22 (0.15 to 0.29)"."""
    form = f"z.{max(decimals, 0)}f" if -4 < decimals < 6 else ".2e"
    numbers = ["open" if np.isnan(each) else format(each, form) for each in triple]
    return "{} ({} to {})".format(*numbers).replace("-", "−")


def p_value(p: float) -> str:
    return "" if np.isnan(p) else "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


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
    attrs = subject.data[subject.main + "_lower" * (subject.main != "crossing")].attrs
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
    if "members" in subject.options:
        return "from the members' spread"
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
