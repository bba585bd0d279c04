"""The verb `interval`."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsg._labels.errors import either, spell
from xsg._labels.inputs import pint_units, trees
from xsg._labels.options import limits
from xsg._labels.options.options import flag, read_level
from xsg._labels.results import assembly, cf_encoding, metadata, outputs, results
from xsg._labels.results.results import Estimate
from xsg._method.inference import critical_values
from xsg._method.settings import Settings
from xsg._verbs.call import arithmetic, elementwise
from xsg._verbs.call.keywords import with_keywords
from xsg._verbs.call.mapping import Result, map_results

_SHAPE_OF_A_BAND = {"span", "degree", "deriv", "kernel", "ends"}


class _Wanted(NamedTuple):
    level: float
    simultaneous: bool
    fdr: list[Hashable]
    p_values: bool


@with_keywords
def interval(
    result: Result,
    level: float = 0.95,
    simultaneous: bool = False,
    fdr: str | Iterable[Hashable] | None = None,
    p_values: bool = False,
) -> Result:
    """Add confidence bounds and tests to a result of `trend`, `slope`, `change` or their like.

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
    fdr : name or names, optional
        Dimensions over which the signs hold the false discovery rate at 1 - `level` (Benjamini
        and Hochberg 1995), as a map needs. Series without a result or without variance are not
        counted. The bounds stay those of each series alone.
    p_values : bool, default False
        Whether to add `derivative_p`.

    Returns
    -------
    Dataset or DataTree
        The result with `X_lower` and `X_upper` for each estimate `X`. All but `value` also get
        `X_sign`, which is +1 or -1 where X differs significantly from zero, and else 0; and
        `X_tested`, which is 0 where there was nothing to test, and else 1. Single numbers, such as
        a slope, get `X_p`, the two-sided p-value. Sen's slope keeps its own, and its sign follows.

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
    level, simultaneous = read_level(level), flag("simultaneous", simultaneous)
    if simultaneous and fdr is not None:
        raise ValueError(
            f"{spell(simultaneous=True)} and {spell('fdr')} are two ways to allow for many tests. "
            f"Pass one: {spell('fdr')} may name the time as well."
        )
    wanted = _Wanted(level, simultaneous, _read_fdr(fdr, result), flag("p_values", p_values))
    return map_results("interval", partial(_bounded, wanted=wanted), result)


def _read_fdr(fdr: Any, result: object) -> list[Hashable]:
    if fdr is None or not isinstance(result, xr.Dataset | xr.DataTree):
        return []
    nodes = trees.datasets(result).values() if isinstance(result, xr.DataTree) else [result]
    tested = [
        node.variables[each.name]
        for node in nodes
        for each in results.estimates(node)
        if outputs.OUTPUTS[each.kind].signed
    ]
    dims = list(dict.fromkeys(dim for each in tested for dim in each.dims))
    names = dims if fdr is ... else limits.listed("fdr", fdr)
    if not names or any(name not in dims for name in names):
        listed = either(str(dims), ", ".join(map(str, dims)))
        fix = f"Pass some of {listed}" if dims else "This result has none: leave it out"
        raise ValueError(
            f"{spell(fdr=fdr)} does not name the dimensions along which the tests lie. {fix}."
        )
    return list(dict.fromkeys(names))


def _bounded(result: xr.Dataset, wanted: _Wanted) -> xr.Dataset:
    bounded = result.copy()
    for estimate in results.estimates(result):
        own = wanted
        if outputs.OUTPUTS[estimate.kind].along != outputs.AXIS:
            own = wanted._replace(
                simultaneous=False, p_values=True
            )  # a number's band is its interval
        added = _bounds(result, estimate, own)
        if taken := added.keys() & {*result.coords, *result.dims}:
            raise assembly.name_clash(min(taken))
        bounded.update(added)
        attrs = bounded.variables[estimate.name].attrs
        listed = [*str(attrs.get("ancillary_variables", "")).split(), f"{estimate.name}_std"]
        attrs |= metadata.link(name for name in dict.fromkeys([*listed, *added]) if name in bounded)
    cf_encoding.list_coordinates(bounded)
    elementwise.detach(bounded)
    return bounded


def _bounds(result: xr.Dataset, estimate: Estimate, wanted: _Wanted) -> dict[str, xr.Variable]:
    level, simultaneous = wanted.level, wanted.simultaneous
    name, dof = estimate.name, f"{estimate.prefix}dof"
    unit = pint_units.unit_of(result.variables[name])
    needed = [name, f"{name}_std", dof, *arithmetic.evidence(result, estimate.prefix, name)]
    has_test = f"{name}_p" in result and results.recorded(result, name).get("method") == "sen"
    test = result.variables[f"{name}_p"] if has_test and estimate.kind == "slope" else None
    result = pint_units.plain_result(result[list(dict.fromkeys(needed))].reset_coords(drop=True))
    centre, std = result.variables[name], result.variables[f"{name}_std"]
    checks = arithmetic.checks(result, estimate.prefix, name)
    factor = _factor(result, estimate, level, simultaneous)
    dtype = np.result_type(centre.dtype, std.dtype, np.float32)
    lower, upper = (
        elementwise.apply(partial(_bound, side, dtype), centre, std, factor, *checks, dtype=dtype)
        for side in (np.subtract, np.add)
    )
    added = {"_lower": lower, "_upper": upper}
    fdr = [dim for dim in wanted.fdr if dim in lower.dims]
    if outputs.OUTPUTS[estimate.kind].signed:
        p = lower if test is None else test
        if test is None and (fdr or wanted.p_values):
            p = elementwise.apply(
                partial(_p, dtype), centre, std, result.variables[dof], *checks, dtype=dtype
            )
        # A derivative's interval counts as a test even where it has no width.
        tested = p if fdr or estimate.kind != "derivative" else lower
        added["_sign"] = elementwise.apply(_sign, lower, upper, dtype=np.int8)
        added["_tested"] = elementwise.apply(_is_present, tested, dtype=np.int8)
        if fdr:
            largest = elementwise.over(
                partial(critical_values.largest_discovery, rate=1 - level), p, fdr
            )
            added["_sign"] = elementwise.apply(_discovery, centre, p, largest, dtype=np.int8)
        elif test is not None:
            sign = partial(_discovery, largest=1 - level)
            added["_sign"] = elementwise.apply(sign, centre, p, dtype=np.int8)
        added |= {"_p": p} if wanted.p_values and test is None else {}
    for suffix, variable in added.items():
        over = " ".join(map(str, fdr)) if suffix == "_sign" else ""
        variable.attrs = metadata.describe_inference(
            suffix, estimate.kind, centre.attrs, level, simultaneous, over
        )
        variable.encoding = cf_encoding.own_encoding(variable.dtype, centre.encoding)
    if unit is not None:
        for variable in (lower, upper):
            pint_units.attach(variable, unit)
    return {name + suffix: variable for suffix, variable in added.items()}


def _bound(side: np.ufunc, dtype: np.dtype, *arrays: np.ndarray) -> np.ndarray:
    centre, std, factor, *_ = arrays  # the rest are checks, for which a bound only has to wait
    return np.asarray(side(centre, std * factor.astype(dtype)), dtype)


def _sign(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return np.subtract(lower > 0, upper < 0, dtype=np.int8)


def _p(dtype: np.dtype, *arrays: np.ndarray) -> np.ndarray:
    return np.asarray(critical_values.p_value(*arrays[:3]), dtype)


def _discovery(centre: np.ndarray, p: np.ndarray, largest: np.ndarray | float) -> np.ndarray:
    return np.where(p <= largest, np.sign(np.nan_to_num(centre)), 0).astype(np.int8)


def _is_present(bound: np.ndarray) -> np.ndarray:
    return np.asarray(~np.isnan(bound), np.int8)


def _factor(
    result: xr.Dataset, estimate: Estimate, level: float, simultaneous: bool
) -> xr.Variable:
    options, inputs = results.recorded(result, estimate.name), [f"{estimate.prefix}dof"]
    function = partial(critical_values.pointwise, level=level)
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
            critical_values.simultaneous, level=level, span=float(options["span"]), settings=shape
        )
    return elementwise.apply(function, *(result.variables[each] for each in inputs), dtype=float)
