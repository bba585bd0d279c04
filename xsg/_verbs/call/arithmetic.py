"""Refuse a result that went through arithmetic or averaging, as far as that plainly shows.

xarray scales and averages a standard deviation and `dof` like any other variable, and keeps no
trace of it. But a window is then seldom an odd whole number, and a size may be negative.
"""

import operator
from functools import partial, reduce

import numpy as np
import xarray as xr

from xsg._labels.inputs import pint_units
from xsg._verbs.call import elementwise

_SUMMARY = ("window", "best_window", "dof", "noise_std", "noise_level")
_LOSSY = ("scale_factor", "least_significant_digit", "significant_digits", "_Quantize")


def evidence(result: xr.Dataset, prefix: str, name: str) -> list[str]:
    """The variables that can tell whether the output `name` was changed along with the rest."""
    dims = set(result.variables[name].dims)
    names = [prefix + output for output in _SUMMARY if prefix + output in result.data_vars]
    return [name for name in names if dims >= set(result.variables[name].dims)]


def checks(result: xr.Dataset, prefix: str, name: str) -> list[xr.Variable]:
    """Raises for what is in memory. For what dask holds, returns ones that raise when computed."""
    names = [*evidence(result, prefix, name), *{f"{name}_std"} & result.data_vars.keys()]
    names = [name for name in names if _is_exact(result.variables[name])]
    if not names:
        return []
    variables = [pint_units.plain(result.variables[name]) for name in names]
    check = elementwise.apply(partial(_require_possible, names), *variables, dtype=bool)
    if check.chunks is not None:
        return [check]
    # Some zeros may be masked cells. Nothing but zeros is a result less itself.
    if len(names) > 1 and check.size and not any(sizes.values.any() for sizes in variables):
        raise _refusal()
    return []


def _is_exact(variable: xr.Variable) -> bool:
    """False if it was read from a file that packed or rounded it."""
    return not any(str(key).startswith(_LOSSY) for key in (*variable.encoding, *variable.attrs))


def _require_possible(names: list[str], *arrays: np.ndarray) -> np.ndarray:
    for name, array in zip(names, arrays, strict=True):
        is_wrong = array < 0
        if name.endswith("window"):
            is_wrong = is_wrong | (np.nan_to_num(array, nan=1, posinf=0, neginf=0) % 2 != 1)
        if is_wrong.any():
            is_filled = reduce(operator.and_, (sizes == 0 for sizes in arrays))  # as by fillna(0)
            if (is_wrong & ~is_filled).any():
                raise _refusal()
    return np.broadcast_to(True, np.broadcast_shapes(*map(np.shape, arrays)))


def _refusal() -> ValueError:
    return ValueError(
        "This result has been through arithmetic or averaging, which changed its standard "
        "deviations, `dof` and rates like any other numbers, so its intervals would be wrong. "
        "Do that to the data, then call the verb: (data * 0.01).sg.smooth(), "
        "(a - b).sg.smooth(), data.mean('lat').sg.smooth(). To shift the curve alone: "
        "result.assign(value=result.value - baseline)."
    )
