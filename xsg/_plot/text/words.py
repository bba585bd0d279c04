"""Quantities with their units, numbers with their bounds, and what an interval assumes."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.results.rate_units import is_logarithmic
from xsg._labels.time.durations import TIME_UNITS, Duration
from xsg._plot.reading import LINES, Subject

_SPOKEN = {
    r"delta_": "",
    r"de[kc]ayear": "decade",
    r"hectoyear": "century",
    r"\bpercent\b": "%",
    r"\bdeg(?:rees?)?[ _]?C(?:elsius)?\b": "°C",
}
_OVER_TIME = re.compile(rf"(?:^1)? ?/ ?(?=(?:{'|'.join(TIME_UNITS)})(?: ?(?:\^|\*\*)? ?\d+)?$)")
_NOISE = {"white": "white noise", "ar1": "AR(1) noise", "multiscale": "multiscale noise"}
_TERMINAL_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def printable(text: object, longest: int = 120) -> str:
    """One short line. A control character has no glyph, and makes an SVG file unreadable."""
    letters = (c if c.isprintable() else " " for c in _TERMINAL_COLOUR.sub("", str(text)))
    line = " ".join("".join(letters).split())
    return line if len(line) <= longest else line[: longest - 1] + "…"


def joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def spoken(units: object) -> str:
    """Units as people write them."""
    text = printable(units or "")
    for pattern, plain in _SPOKEN.items():
        text = re.sub(pattern, plain, text)
    return "" if text == "1" else text


def with_units(what: object, units: object) -> str:
    return printable(what) + (f" [{spoken(units)}]" if spoken(units) else "")


def coordinate(array: xr.DataArray) -> str:
    what, units = array.attrs.get("long_name") or array.name, array.attrs.get("units")
    return with_units(what, None if units == what else units)


def quantity(subject: Subject, name: str | None = None) -> str:
    """The label of the axis that shows an estimate, by default the main one."""
    name, options, order = name or subject.main, subject.options, subject.options.get("deriv")
    rate = "rate of change" if order == 1 else f"derivative {order or ''}".strip()
    baseline = options.get("baseline")
    what = {
        "value": f"departure from {period(baseline)}" if baseline else "smoothed value",
        "derivative": "smoothed value" if order == 0 else rate,
        "change": f"change in the {rate}" if options.get("of") == "derivative" else "change",
        "crossing": "time of crossing",
    }.get(name, name)
    return with_units(what, units(subject, name))


def units(subject: Subject, name: str | None = None) -> str:
    """Of an estimate, by default the main one. Rates are "per" their unit of time."""
    name, options = name or subject.main, subject.options
    text = spoken(subject.data[name].attrs.get("units"))
    is_rate = name in ("derivative", *LINES) or options.get("of") == "derivative"
    if not is_rate:
        return text
    if "against" in options and name == "slope":
        top = "%" if "percent" in options else spoken(options.get("units"))
        return f"{top} per {spoken(options.get('per')) or 'unit'}".strip()
    order, per = 2 if name == "acceleration" else options.get("deriv"), options.get("per")
    if is_logarithmic(options.get("units", "")) and text.startswith("1/"):
        text = spoken(options["units"]) + text[1:]  # which UDUNITS cannot divide
    if order and (not text or per in (None, "step")):  # the attribute then lacks the denominator
        per = per or f"unit of {printable(options.get('coordinate'))}"
        return f"{text} per {per}{f'^{order}' if order > 1 else ''}".strip()
    return _OVER_TIME.sub(" per ", text).strip()


def decimals(subject: Subject) -> int:
    """As many as give the typical interval's width two figures."""
    centres, lower, upper = (np.ravel(array) for array in subject.with_bounds())
    widths, sizes = np.abs(upper - lower), np.abs(centres)
    sizes = widths if (widths > 1e-6 * sizes).any() else sizes
    count = int(1 - np.floor(np.log10(np.median(sizes[sizes > 0])))) if (sizes > 0).any() else 0
    return max(count, 1) if subject.main == "crossing" else count  # 2010.6 is not in 2011


def estimate(triple: Iterable[Any], decimals: int) -> str:
    """A number and its bounds, as "0.22 (0.15 to 0.29)"."""
    form = f"z.{max(decimals, 0)}f" if -4 < decimals < 6 else ".2e"
    numbers = ["open" if np.isnan(number) else format(float(number), form) for number in triple]
    return "{} ({} to {})".format(*numbers).replace("-", "−")


def p_value(p: float) -> str:
    return "" if np.isnan(p) else "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def band(subject: Subject) -> str:
    attrs = subject.data[
        "crossing" if subject.main == "crossing" else f"{subject.main}_lower"
    ].attrs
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
    """One element of a coordinate."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    elif isinstance(value, np.datetime64):
        value = np.datetime_as_string(value, "s").replace("T", " ")
    elif isinstance(value, np.timedelta64):
        value = pd.Timedelta(value)
    elif isinstance(value, float | np.floating):
        value = f"{value:g}"
    return printable(value).removesuffix(" 00:00:00")


def noise(subject: Subject) -> str:
    """That which the intervals assume."""
    if "members" in subject.options:
        return "from the members' spread"
    return _NOISE.get(subject.options.get("noise", ""), "")


def window(subject: Subject) -> str:
    """The window, or the range of them."""
    windows = np.unique(subject.data.get("window", np.nan))
    windows = windows[np.isfinite(windows)]
    if len(windows) < 2:
        return f"window of {width(subject.options, windows[0])}" if len(windows) else ""
    shortest, longest = (width(subject.options, windows[end]) for end in (0, -1))
    return f"windows of {shortest.removesuffix(' ' + longest.split()[-1])} to {longest}"


def width(options: dict[str, Any], steps: float) -> str:
    """A number of steps, as a duration where the axis is one of time."""
    step_unit, year = options.get("step_unit"), options.get("days_per_year")
    if step_unit not in TIME_UNITS or year is None:
        return f"{steps:g} step{'' if steps == 1 else 's'}"
    days = Duration(steps * abs(options["step"]), step_unit).days(year)
    for unit in ("year", *["month"] * (step_unit == "month"), "day", "hour", "minute", "second"):
        amount = days / Duration(1, unit).days(year)
        if amount >= 2 or np.isclose(amount, 1):
            break
    number = f"{amount:.{0 if amount >= 100 else 1}f}".removesuffix(".0")
    return f"{number if amount >= 0.95 else f'{amount:.2g}'} {unit}{'' if number == '1' else 's'}"


def statistic(options: dict[str, Any]) -> str:
    """What `by` made of the samples, as "yearly maximum"."""
    name = str(options.get("statistic", "mean"))
    names = {"mean": "mean", "sum": "total", "min": "minimum", "max": "maximum"}
    how_often = {"year": "yearly", "month": "monthly"}.get(options["by"], "seasonal")
    return f"{how_often} {names.get(name) or f'{float(name):g} quantile'}"
