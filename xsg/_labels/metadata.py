"""The attributes of each output, by the CF conventions. Nothing is inherited unless named here."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from xsg._labels import quantities
from xsg._labels.axis import Axis
from xsg._labels.saving import LOCATING
from xsg._method.settings import Settings

FORMAT = 1
ESTIMATES = ("value", "derivative", "change")

# `coordinates` is among the attributes only after decode_coords=False.
_PLACING = (*LOCATING, "coordinates")

_DIFFERENCES = {
    "value_std": "standard deviation of smoothed {}",
    "change": "change in smoothed {}",
    "change_std": "standard deviation of the change in smoothed {}",
    "seasonal": "fitted cycle of {}",
    "noise_std": "standard deviation of the noise in {}",
    "residual_std": "root mean square residual of {}",
    "difference_std": "noise in {} from differences of residuals",
    "noise_level": "plateau of the noise in {}",
}
_NUMBERS = {
    "window": "width of the window in steps",
    "degree": "degree of the polynomial",
    "best_window": "chosen width of the window in steps",
    "dof": "degrees of freedom of the noise estimate",
    "noise_lag1": "correlation of the noise over one step",
    "residual": "residual of {} over the standard deviation of its noise",
    "variance_ratio": "variance of the first half of the residuals over that of the second",
    "variance_p": "p-value of the F test of equal variance in both halves",
    "normality_p": "p-value of the D'Agostino-Pearson test of normal residuals",
    "residual_lag1": "lag-1 autocorrelation of the residuals",
}


def record(settings: Settings, axis: Axis, per: str | None, **more: str) -> dict[str, Any]:
    """The options, as attributes that netCDF can store. `interval` reads them back."""
    values = {
        "format": FORMAT,
        "dim": str(axis.dim),
        "coordinate": str(axis.name),
        "step": axis.step,
        "step_unit": None if axis.unit == "step" else axis.unit,
        "span": axis.span,
        "days_per_year": axis.days_per_year,
        "degree": settings.degree,
        "deriv": settings.deriv,
        "per": per,
        "kernel": settings.kernel,
        "ends": settings.ends,
        "min_periods": settings.min_periods,
        "noise": settings.noise,
        "harmonics": settings.harmonics,
        "period": settings.period or None,
        "robust": int(settings.robust),
        **more,
    }
    return {f"sg_{key}": value for key, value in values.items() if value not in (None, "")}


def describe(
    output: str, prefix: str, source: Mapping[Any, Any], name: Any, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The attributes of `output`, made from the variable `name` with the attributes `source`."""
    what = str(source.get("long_name") or name or "data").strip()
    located = _picked(source, _PLACING)
    if output in _NUMBERS:
        return {"long_name": _NUMBERS[output].format(what), "units": "1", **located}
    order = options["sg_deriv"] if output.startswith("derivative") else 0
    attrs: dict[str, Any] = {"long_name": _long_name(output, what, order, options)}
    if output in ("value", "derivative") and not order:
        attrs |= _picked(source, ("units", "units_metadata", "cell_methods", "positive"))
    elif "units" in source:
        attrs |= _units_of_difference(str(source["units"]), options.get("sg_per"), order)
    standard = str(source.get("standard_name", "")).strip()
    if standard and standard != "unknown":
        if output == "value":
            attrs["standard_name"] = standard
        elif output == "value_std" and " " not in standard:  # CF allows one modifier
            attrs["standard_name"] = f"{standard} standard_error"
    if output in ESTIMATES:
        attrs |= {**link([f"{prefix}{output}_std"]), **options}
    return attrs | located


def link(names: Iterable[str]) -> dict[str, str]:
    """The list is separated by blanks, so it cannot hold a name with one."""
    listed = " ".join(name for name in names if len(name.split()) == 1)
    return {"ancillary_variables": listed} if listed else {}


def _long_name(output: str, what: str, order: int, options: Mapping[str, Any]) -> str:
    if not order:
        return _DIFFERENCES.get(output.replace("derivative", "value"), "smoothed {}").format(what)
    rate = "rate of change" if order == 1 else f"derivative {order}"
    per = options.get("sg_per", f"unit of {options['sg_coordinate']}")
    name = f"{rate} of {what} per {per}"
    return name if output == "derivative" else f"standard deviation of the {name}"


def _units_of_difference(given: str, per: str | None, order: int) -> dict[str, str]:
    own = quantities.rate_units(
        quantities.of_difference(given), None if per == "step" else per, order
    )
    if quantities.is_temperature(given):
        return {"units": own, "units_metadata": "temperature: difference"}
    return {"units": own}


def _picked(attrs: Mapping[Any, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: attrs[key] for key in keys if key in attrs}


def describe_bound(
    estimate: Mapping[Any, Any], side: str, level: float, simultaneous: bool
) -> dict[str, Any]:
    kind = "simultaneous band" if simultaneous else "confidence interval"
    what = estimate.get("long_name", "the estimate")
    return {
        "long_name": f"{side} bound of the {100 * level:g} % {kind} of {what}",
        **_picked(estimate, ("units", "units_metadata", *_PLACING)),
        "sg_level": level,
        "sg_simultaneous": int(simultaneous),
    }


def describe_sign(estimate: Mapping[Any, Any], level: float, simultaneous: bool) -> dict[str, Any]:
    return {
        "long_name": f"sign of the derivative where its {100 * level:g} % interval excludes zero",
        "flag_values": np.array([-1, 0, 1], dtype=np.int8),
        "flag_meanings": "negative not_significant positive",
        "sg_level": level,
        "sg_simultaneous": int(simultaneous),
        **_picked(estimate, _PLACING),
    }
