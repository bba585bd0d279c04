"""The verb `interval`."""

from functools import partial

import numpy as np
import xarray as xr

from xsg._labels import assembly, metadata, outputs, quantified, results, saving
from xsg._labels.options import flag, is_number
from xsg._labels.results import Estimate
from xsg._method import bands
from xsg._method.settings import Settings
from xsg._verbs import arithmetic, elementwise
from xsg._verbs.keywords import with_keywords
from xsg._verbs.mapping import Result, map_results

_SHAPE_OF_A_BAND = {"span", "degree", "deriv", "kernel", "ends"}


@with_keywords
def interval(result: Result, level: float = 0.95, simultaneous: bool = False) -> Result:
    """Add confidence bounds to a result of `smooth` or `change`.

    The bounds are the estimate ± t × its standard deviation, with Student's t on `dof` degrees
    of freedom (Oxby, "Confidence Intervals for the Savitzky-Golay Filter"). The result may have
    been sliced, or saved and opened again. A lazy one stays lazy.

    Parameters
    ----------
    level : float, default 0.95
        The share of intervals that are to hold the truth.
    simultaneous : bool, default False
        Whether that share is to hold the whole curve at once, over the axis as it was smoothed.
        Use this before reading periods of change off `derivative_sign`.

    Returns
    -------
    Dataset or DataTree
        The result with `X_lower` and `X_upper` for each estimate `X`, and `derivative_sign`:
        +1 or -1 where the derivative's interval excludes zero, and else 0. `derivative_tested`
        is 0 where there is no interval, and else 1.

    Raises
    ------
    ValueError
        If the result as a whole went through arithmetic or averaging; for a lazy one, when the
        bounds are computed. Do such things to the data, and smooth afterwards.

    Examples
    --------
    With known noise, t is the normal distribution's 1.96:

    >>> import numpy as np, xarray as xr, xsg
    >>> fit = xsg.smooth(xr.DataArray(np.zeros(30), dims="time"), window=11, sigma=1.0)
    >>> round(float(xsg.interval(fit).value_upper[0] / fit.value_std[0]), 2)
    1.96
    """
    if not is_number(level) or not 0 < level < 1:
        hint = level / 100 if is_number(level) and 50 <= level < 100 else 0.95
        raise ValueError(
            f"level={level!r} is not between 0 and 1. Pass a share, as level={hint:g}."
        )
    one = partial(_bounded, level=float(level), simultaneous=flag("simultaneous", simultaneous))
    return map_results("interval", one, result)


def _bounded(result: xr.Dataset, level: float, simultaneous: bool) -> xr.Dataset:
    bounded = result.copy()
    for estimate in results.estimates(result):
        # The band of a single number, such as a change, is its interval.
        is_curve = outputs.OUTPUTS[estimate.kind].along == outputs.AXIS
        added = _bounds(result, estimate, level, simultaneous and is_curve)
        if taken := added.keys() & {*result.coords, *result.dims}:
            raise assembly.name_clash(min(taken))
        bounded.update(added)
        attrs = bounded.variables[estimate.name].attrs
        listed = [*str(attrs.get("ancillary_variables", "")).split(), f"{estimate.name}_std"]
        attrs |= metadata.link(name for name in dict.fromkeys([*listed, *added]) if name in bounded)
    saving.list_coordinates(bounded)
    elementwise.detach(bounded)
    return bounded


def _bounds(
    result: xr.Dataset, estimate: Estimate, level: float, simultaneous: bool
) -> dict[str, xr.Variable]:
    name, dof = estimate.name, f"{estimate.prefix}dof"
    unit = quantified.unit_of(result.variables[name])
    needed = [name, f"{name}_std", dof, *arithmetic.evidence(result, estimate.prefix, name)]
    result = quantified.plain_result(result[list(dict.fromkeys(needed))].reset_coords(drop=True))
    centre, std = result.variables[name], result.variables[f"{name}_std"]
    checks = arithmetic.checks(result, estimate.prefix, name)
    factor = _factor(result, estimate, level, simultaneous)
    dtype = np.result_type(centre.dtype, std.dtype, np.float32)
    lower, upper = (
        elementwise.apply(partial(_bound, side, dtype), centre, std, factor, *checks, dtype=dtype)
        for side in (np.subtract, np.add)
    )
    added = {"_lower": lower, "_upper": upper}
    if outputs.OUTPUTS[estimate.kind].signed:
        added["_sign"] = elementwise.apply(_sign, lower, upper, dtype=np.int8)
        added["_tested"] = elementwise.apply(_is_present, lower, dtype=np.int8)
    for suffix, variable in added.items():
        variable.attrs = metadata.describe_inference(
            suffix, estimate.kind, centre.attrs, level, simultaneous
        )
        variable.encoding = saving.own_encoding(variable.dtype, centre.encoding)
    if unit is not None:
        for variable in (lower, upper):
            quantified.attach(variable, unit)
    return {name + suffix: variable for suffix, variable in added.items()}


def _bound(side: np.ufunc, dtype: np.dtype, *arrays: np.ndarray) -> np.ndarray:
    centre, std, factor, *_ = arrays  # the rest are checks, for which a bound only has to wait
    return np.asarray(side(centre, std * factor.astype(dtype)), dtype)


def _sign(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return np.subtract(lower > 0, upper < 0, dtype=np.int8)


def _is_present(bound: np.ndarray) -> np.ndarray:
    return np.asarray(~np.isnan(bound), np.int8)


def _factor(
    result: xr.Dataset, estimate: Estimate, level: float, simultaneous: bool
) -> xr.Variable:
    options, inputs = results.recorded(result, estimate.name), [f"{estimate.prefix}dof"]
    function = partial(bands.pointwise, level=level)
    if simultaneous:
        inputs.append(f"{estimate.prefix}window")
        if inputs[1] not in result or not options.keys() >= _SHAPE_OF_A_BAND:
            raise ValueError(
                f"A simultaneous band needs {inputs[1]!r} and the sg_ attributes that smooth() "
                f"wrote, and this result has lost them. Call interval() before dropping either."
            )
        order = int(options["deriv"]) if estimate.kind == "derivative" else 0
        shape = Settings(int(options["degree"]), order, options["kernel"], options["ends"])
        function = partial(
            bands.simultaneous, level=level, span=float(options["span"]), settings=shape
        )
    return elementwise.apply(function, *(result.variables[each] for each in inputs), dtype=float)
