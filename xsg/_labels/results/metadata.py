"""The attributes of each output, by the CF conventions. Nothing is inherited unless named here."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis
from xsg._labels.inputs.attributes import as_text
from xsg._labels.results import outputs, rate_units
from xsg._labels.results.cf_encoding import LOCATING
from xsg._labels.results.outputs import Output
from xsg._method.settings import Settings

FORMAT = 1

# `coordinates` is among the attributes only after decode_coords=False.
_PLACING = (*LOCATING, "location", "coordinates")
# These methods change what the units are, or what they are counted over.
_SETS_UNITS = re.compile(r": *(sum|sum_of_squares|variance)\b")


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
        "preset": "climate" if settings.bias else None,
        "harmonics": "auto" if settings.auto_harmonics else settings.harmonics,
        "period": settings.period or None,
        "robust": int(settings.robust),
        **more,
    }
    return {f"sg_{key}": value for key, value in values.items() if value not in (None, "")}


def describe(
    name: str, prefix: str, data: xr.DataArray, axis: Axis, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The attributes of the output `name`, made from `data` with the recorded `options`."""
    output, source = outputs.look_up(name, options), as_text(data.attrs)
    what = str(source.get("long_name") or data.name or "data").strip()
    units = source.get("units")
    order, per = options.get("sg_deriv", 0), options.get("sg_per")
    rate = "rate of change" if order == 1 else f"derivative {order}"
    within = f" in {units}" if rate_units.is_logarithmic(units or "") else ""
    step = per or f"unit of {axis.name}"
    if "sg_against" in options:
        step = f"{per or 'unit'} of {options['sg_against']}"
    fields = {
        "what": what,
        "rate_of": f"{rate} of {what}{within} per {step}",
        "relative": rate_units.of_rate("%", per, order),
        "standard": _standard_name(source, modified=output.standard_name != "{standard}"),
        "per": rate_units.divisor(per),
        "position": _unit_of_times(axis),
        "percent": f"{100 * options.get('sg_level', 0):g}",
    }
    if units is not None:
        fields |= {"data": units, "anomaly": units, "difference": rate_units.of_spread(units)}
        fields["rate"] = rate_units.of_rate(units, per, order)
    attrs = _filled(output, fields)
    if output.units == "{data}":
        attrs |= _picked(source, ("units_metadata", "positive"))
        # They name the time, which a single number lacks.
        attrs |= _picked(source, ["cell_methods"] * (output.along == outputs.AXIS))
    elif output.has_data_units and rate_units.is_temperature(units or ""):
        attrs["units_metadata"] = "temperature: difference"
    if output.units == "{position}" and axis.times is None:
        attrs |= _picked(
            axis.labels.attrs, ("calendar", "month_lengths", "leap_year", "leap_month")
        )
    if output.has_data_units and output.along == outputs.AXIS:
        attrs |= _methods_of_units(source)
    if output.estimate:
        attrs |= {**link([f"{prefix}{name}_std"]), **options}
    elif name == "crossing":
        attrs |= {
            **link(prefix + each for each in ("crossing_lower", "crossing_upper", "status")),
            **options,
        }
    if output.estimate or name in ("crossing", "residual", "residual_std"):
        of_input = {"sg_name": what if source.get("long_name") or data.name else None}
        attrs |= {key: text for key, text in (of_input | {"sg_units": units}).items() if text}
    return attrs | _picked(source, _PLACING)


def describe_coordinate(name: str) -> dict[str, Any]:
    """The attributes of a dimension that a verb adds, such as `window`."""
    return _filled(outputs.OUTPUTS[name], {})


def describe_inference(
    suffix: str,
    kind: str,
    estimate: Mapping[Any, Any],
    level: float,
    simultaneous: bool,
    fdr: str = "",
) -> dict[str, Any]:
    """The attributes of the "_lower" or other `suffix` of an estimate of this `kind`.

    `fdr` names the dimensions over which a sign holds the false discovery rate.
    """
    output, estimate = outputs.OUTPUTS[f"X{suffix}"], as_text(estimate)
    scaled = _picked(estimate, ["units_metadata"]) | _methods_of_units(estimate)
    fields = {
        "what": estimate.get("long_name", "the estimate"),
        "data": estimate.get("units"),
        "kind": kind,
        "percent": f"{100 * level:g}",
        "interval": "simultaneous band" if simultaneous else "confidence interval",
        "significant": f"it is significant at a false discovery rate of {100 * (1 - level):.6g} %"
        if fdr
        else f"its {100 * level:g} % interval excludes zero",
    }
    return {
        **_filled(output, fields),
        **(scaled if output.has_data_units else {}),
        **_picked(estimate, _PLACING),
        "sg_level": level,
        "sg_simultaneous": int(simultaneous),
        **({"sg_fdr": fdr} if fdr else {}),
    }


def link(names: Iterable[str]) -> dict[str, str]:
    """The list is separated by blanks, so it cannot hold a name with one."""
    listed = " ".join(name for name in names if len(name.split()) == 1)
    return {"ancillary_variables": listed} if listed else {}


def _unit_of_times(axis: Axis) -> str | None:
    """Of what `positions.times_at` gives."""
    if axis.times is not None:
        return "day" if axis.dates is None else "year"
    own = as_text(axis.labels.attrs).get("units")
    return own or (None if axis.unit == "step" else axis.unit)


def _filled(output: Output, fields: Mapping[str, Any]) -> dict[str, Any]:
    known = {key: value for key, value in fields.items() if value is not None}
    attrs: dict[str, Any] = {"long_name": output.long_name.format_map(known)}
    for key, template in (("units", output.units), ("standard_name", output.standard_name)):
        if template is not None:
            with suppress(KeyError):
                attrs[key] = template.format_map(known)
    if output.flags:
        attrs["flag_values"] = np.array(list(output.flags), np.int8)
        attrs["flag_meanings"] = " ".join(output.flags.values())
    return attrs


def _methods_of_units(source: Mapping[Any, Any]) -> dict[str, Any]:
    """With "time: variance", K2 are the right units for an air_temperature. Without it, not."""
    methods = source.get("cell_methods", "")
    return {"cell_methods": methods} if _SETS_UNITS.search(methods) else {}


def _standard_name(source: Mapping[Any, Any], modified: bool) -> str | None:
    name = source.get("standard_name", "")
    has_modifier = " " in name  # and CF allows only one
    return None if name in ("", "unknown") or (modified and has_modifier) else name


def _picked(attrs: Mapping[Any, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: attrs[key] for key in keys if key in attrs}
