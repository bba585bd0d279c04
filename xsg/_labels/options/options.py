"""The options of the verbs, and the checks that need no more than the axis."""

import datetime
import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, Literal, TypedDict

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis
from xsg._labels.errors import spell
from xsg._labels.options import limits
from xsg._labels.time import durations
from xsg._labels.time.durations import Duration
from xsg._method.noise import models
from xsg._method.settings import (
    KERNELS,
    MAX_AUTO_HARMONICS,
    MAX_DEGREE,
    MAX_HARMONICS,
    MAX_WINDOW,
    Settings,
)
from xsg._method.spectrum.hypotheses import END_SHARE

Length = int | str | datetime.timedelta | np.timedelta64
RULES = ("auto", "scan", "calibrated")


class _SampleOptions(TypedDict, total=False):
    """A line here or below adds a keyword to each verb that unpacks the class."""

    kernel: Literal["quadratic", "uniform", "tricube"]
    ends: Literal["fit", "mask", "wrap"]
    sigma: float | xr.DataArray | None
    weights: xr.DataArray | None
    min_periods: int | None
    harmonics: int | Literal["auto"] | None
    period: float | Length | None
    robust: bool
    pool: str | Iterable[Hashable] | None
    preset: Literal["paper", "climate"] | None
    covariates: xr.DataArray | xr.Dataset | None


class ScanOptions(_SampleOptions, total=False):
    by: str | Iterable[str] | None
    statistic: Literal["mean", "sum", "min", "max"] | float | None
    min_coverage: float | None


class _FitOptions(TypedDict, total=False):
    window: Length | xr.DataArray
    degree: int | None
    noise: Literal["white", "ar1", "multiscale"] | None
    driver: xr.DataArray | None
    jumps: Any


class DetrendOptions(_FitOptions, _SampleOptions, total=False):
    pass


class Options(_FitOptions, ScanOptions, total=False):
    deriv: int
    per: str | None


class SlopeOptions(_FitOptions, ScanOptions, total=False):
    per: str | None
    members: Hashable | None
    percent: Any


class ChangeOptions(SlopeOptions, total=False):
    deriv: int


class CurveOptions(ChangeOptions, total=False):
    baseline: Any
    at: Any


class CrossingOptions(_FitOptions, ScanOptions, total=False):
    baseline: Any
    members: Hashable | None


DEFAULTS = {"window": "auto", "deriv": 1, "kernel": "quadratic", "ends": "fit", "robust": False}
"""That of any other option is None."""

PRESETS = {
    "paper": {"noise": "white", "degree": 4, "harmonics": 0},
    "climate": {"noise": "multiscale", "degree": 2, "harmonics": "auto"},
}
# Unless some season is seen twice, nothing tells a yearly cycle from the trend.
_FEWEST_YEARS = 1.1


def completed(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every option, with its default or its preset's choice where the call leaves it out."""
    options = {**dict.fromkeys(CurveOptions.__annotations__), **DEFAULTS, **given}
    preset = one_of("preset", "paper" if options["preset"] is None else options["preset"], PRESETS)
    chosen = {name: value for name, value in PRESETS[preset].items() if options[name] is None}
    return options | chosen | {"preset": preset}


def for_climate(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a verb whose preset is "climate", unless the call names another."""
    return {**given, "preset": "climate" if given.get("preset") is None else given["preset"]}


def read_settings(options: Mapping[str, Any], axis: Axis) -> Settings:
    """From `completed` options."""
    degree = whole("degree", options["degree"], 0, MAX_DEGREE)
    if options.get("is_line") and axis.span < 5:  # a line needs no curve, and none fits here
        degree = 1
    deriv = whole("deriv", options["deriv"], 0, math.inf)
    if deriv > degree:
        raise ValueError(
            f"{spell(deriv=deriv)} is above {spell(degree=degree)}, and that derivative of such a "
            f"polynomial is always zero. Pass {spell(degree=deriv)} or more, or "
            f"{spell(deriv=degree)}."
        )
    fewest = options["min_periods"]
    fewest = degree + 2 if fewest is None else whole("min_periods", fewest, degree + 1, MAX_WINDOW)
    model, climate = one_of("noise", options["noise"], models.NAMES), options["preset"] == "climate"
    window = options["window"]
    rule = window if isinstance(window, str) and window in RULES[1:] else None
    automatic = isinstance(options["harmonics"], str)
    if automatic:
        one_of("harmonics", options["harmonics"], ["auto"])
        harmonics, period = most_harmonics(options["period"], axis)
    else:
        harmonics = whole("harmonics", options["harmonics"], 0, MAX_HARMONICS)
        period = _period(options["period"], harmonics, axis)
    _check_sigma(options["sigma"])
    return Settings(
        degree=degree,
        deriv=deriv,
        kernel=one_of("kernel", options["kernel"], KERNELS),
        ends=one_of("ends", options["ends"], ("fit", "mask", "wrap")),
        min_periods=fewest,
        rule=rule or ("rate" if climate else models.model(model).RULE),
        noise=model,
        known_sigma=options["sigma"] is not None and not climate,
        sigma_is_error=options["sigma"] is not None and climate,
        bias=climate,
        end_share=END_SHARE if climate else None,
        auto_harmonics=automatic,
        steps_per_year=axis.steps_per_year or 0.0,
        harmonics=harmonics,
        period=period,
        robust=flag("robust", options["robust"]),
        descending=not axis.runs_forward,
        derivative_scale=axis.steps_per(read_per(options["per"], axis)) ** deriv,
    )


def _check_sigma(sigma: Any) -> None:
    if (
        is_number(sigma)
        and 0 < sigma < math.inf
        and not 1 / limits.LARGEST < sigma < limits.LARGEST
    ):
        raise ValueError(
            f"{spell(sigma=sigma)} cannot be squared in floating point. Rescale it and the data, "
            f"so that it is nearer to {spell(sigma=1)}."
        )


def whole(name: str, value: Any, least: int, most: float) -> int:
    if not is_number(value) or not (isinstance(value, Integral) or float(value).is_integer()):
        raise TypeError(
            f"{_given(name, value)} is not a whole number. Pass one, as {_given(name, least + 2)}."
        )
    if not least <= value <= most:
        bound = f"at least {least}" if value < least else f"at most {most:,}"
        nearest = least if value < least else most
        raise ValueError(
            f"{_given(name, value)} is out of range: it must be {bound}. "
            f"Pass {_given(name, nearest)}."
        )
    return int(value)


def one_of(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(
            f"{_given(name, value)} is unknown. Pass one of {', '.join(map(repr, allowed))}."
        )
    return value


def read_level(level: Any) -> float:
    if not is_number(level) or not 0 < level < 1:
        hint = level / 100 if is_number(level) and 50 <= level < 100 else 0.95
        raise ValueError(
            f"{spell(level=level)} is not between 0 and 1. Pass a share, as "
            f"{spell(level=round(hint, 6))}."
        )
    return float(level)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(
            f"{_given(name, value)} is neither True nor False. Pass {_given(name, True)} or leave "
            f"it out."
        )
    return bool(value)


def _given(name: str, value: Any) -> str:
    return spell(**{name: value})


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def read_per(per: Any, axis: Axis) -> str | None:
    """The unit of the derivative: "step", a unit of time, or the coordinate's own, if any."""
    if per is None:
        return "year" if axis.dates is not None else axis.unit
    spelled = durations.time_unit(per) if isinstance(per, str) else None
    # Like any other unit of time, per="ka" runs forward, though it is the unit of the ages.
    if not isinstance(per, str) or per not in ("step", axis.unit) or (axis.is_age and spelled):
        per = one_of("per", spelled or per, (*durations.TIME_UNITS, "step"))
        axis.require_time(spell(per=per), "Leave it out for a rate in the coordinate's unit")
    return per


def most_harmonics(period: Any, axis: Axis) -> tuple[int, float]:
    """How many an automatic choice may take, and the period in steps. A year that the axis cannot
    show is no mistake, but a `period` that was asked for is."""
    steps = (axis.steps_per_year or 0.0) if period is None else _period(period, 1, axis)
    most = min(math.floor(steps / 2 + 1e-6), MAX_AUTO_HARMONICS)
    least = steps * (_FEWEST_YEARS if period is None else 1)
    return (most, steps) if most > 0 and least <= axis.span + 1e-6 else (0, 0.0)


def _period(period: Any, harmonics: int, axis: Axis) -> float:
    """In steps. A plain number is in the coordinate's unit, and in steps on dates."""
    if not harmonics:
        if period is not None:
            raise ValueError(
                f"{spell(period=period)} has no effect without harmonics. Add {spell(harmonics=2)}."
            )
        return 0.0
    if is_number(period):
        own_unit = axis.dates is None and axis.labels.dtype.kind != "m"
        steps = float(period) / (abs(axis.step) if own_unit else 1)
    else:
        duration = Duration(1, "year") if period is None else durations.as_duration(period)
        if duration is None:
            raise ValueError(
                f"{spell(period=period)} is no number or duration. Pass one, as "
                f"{spell(period='1 day')}."
            )
        instead = f"Pass a number in the coordinate's unit, as {spell(period=12)}"
        axis.require_time(spell(period=period or "1 year"), instead)
        steps = axis.steps_in(duration)
    if not 0 < steps < math.inf:
        raise ValueError(
            f"{spell(period=period)} is not positive and finite. Pass one, as "
            f"{spell(period='1 year')}."
        )
    most = math.floor(steps / 2 + 1e-6)
    no_cycle = spell(harmonics=0) + " and no period" * (period is not None)
    if most < 1:
        raise ValueError(
            f"{spell(period=period or '1 year')} is {steps:.6g} of the steps of {axis.name!r}, but "
            f"a wave needs at least two samples. Pass a longer period, or {no_cycle}."
        )
    if harmonics > most:
        raise ValueError(
            f"{spell(harmonics=harmonics)} is more than {steps:.6g} samples a period can resolve: "
            f"each wave needs at least two. Pass {spell(harmonics=most)}{' or fewer' * (most > 1)}."
        )
    if steps > axis.span + 1e-6:
        raise ValueError(
            f"A period of {steps:.6g} steps is longer than {axis.name!r}, which spans "
            f"{axis.span:.6g}, so the cycle cannot be told from the trend. Pass {no_cycle}."
        )
    return steps
