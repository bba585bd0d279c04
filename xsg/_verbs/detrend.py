"""The verb `detrend`."""

from collections.abc import Hashable
from functools import partial
from typing import Literal, TypeVar, Unpack

import numpy as np
import xarray as xr

from xsg._labels.inputs import missing, trees
from xsg._labels.options.options import DetrendOptions, flag, for_climate, one_of
from xsg._labels.periods import periods
from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit
from xsg._method.inference import reports
from xsg._method.inference.contrast import masked
from xsg._method.inference.period import Period, derivative, samples_in, with_few_samples
from xsg._method.series import Scaled
from xsg._verbs.call import running
from xsg._verbs.call.keywords import with_keywords
from xsg._verbs.call.mapping import map_variables
from xsg._verbs.call.request import Request
from xsg._verbs.slope import check_options

Data = TypeVar("Data", xr.DataArray, xr.Dataset, xr.DataTree)

_OUTPUT = "detrended"


@with_keywords
def detrend(
    data: Data,
    dim: Hashable | None = None,
    method: Literal["trend", "line"] = "trend",
    cycle: bool = False,
    **options: Unpack[DetrendOptions],
) -> Data:
    """The data less its trend. What is left is data again, for plain xarray or for any verb.

    Takes the arguments of `trend` that shape the fit. The effects of covariates and jumps are
    kept out of the trend, and so they stay in the result. Data in dask stays lazy.

    Parameters
    ----------
    method : {"trend", "line"}
        Whether to take out the `value` of `trend`, or the straight line of `slope`.
    cycle : bool, default False
        Whether to take out the fitted cycle too.

    Returns
    -------
    DataArray, Dataset or DataTree
        Of the input's type, with its names, units and gaps. Where `trend` gives NaN, so does this.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsg
    >>> time, year = xr.date_range("1990", periods=360, freq="MS"), np.arange(360) / 12
    >>> sst = xr.DataArray(20 + 0.02 * year + 3 * np.cos(2 * np.pi * year), {"time": time})
    >>> xsg.detrend(sst).values[[0, 2, 6]].round(6).tolist()
    [3.0, 1.5, -3.0]
    """
    if one_of("method", method, ("trend", "line")) == "line":
        check_options("detrend", options, degree=1)
    one = partial(_detrend_one, method=method, cycle=flag("cycle", cycle))
    result = map_variables(
        "detrend", one, data, dim, for_climate(options) | {"is_line": method == "line"}
    )
    if isinstance(data, xr.DataArray):
        return result[_OUTPUT].rename(data.name)
    if isinstance(data, xr.Dataset):
        return _renamed(result, data)
    given = trees.datasets(data)
    nodes = {path: _renamed(node, given[path]) for path, node in trees.datasets(result).items()}
    return trees.rebuild(result, nodes)


def _renamed(result: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    names = {f"{name}_{_OUTPUT}": name for name in data.data_vars if name not in result}
    return result.rename_vars(names)[list(data.data_vars)].assign_coords(result.coords)


def _detrend_one(request: Request, method: str, cycle: bool) -> xr.Dataset:
    whole = periods.table([periods.read_period(request.axis, "period", slice(None))])
    verb = partial(_left, method=method, cycle=cycle)
    rows, has_curve = request.rows([_OUTPUT]), method == "trend"
    answers = running.answer(verb, request, rows, {"period": whole}, with_curve=has_curve)
    result = request.label({_OUTPUT: answers[_OUTPUT]}).drop_attrs(deep=False)
    variable = result.variables[request.prefix + _OUTPUT]
    # It is no longer the quantity that the standard name names, nor a result of xsg.
    kept = missing.without_declarations(request.data.attrs).items()
    variable.attrs = {key: text for key, text in kept if key != "standard_name"} | variable.attrs
    return result


def _left(fit: Fit, period: Floats, method: str, cycle: bool) -> reports.Report:
    x, fit = fit.given.sampling.positions, fit if method == "trend" else with_few_samples(fit)
    if method == "trend":
        trend = masked(fit.estimates.value, fit)
    else:
        samples = samples_in(fit, Period(*period[:, 0]), 2)
        line = derivative(fit, samples, 1).estimate * (x[:, None] - samples.mean(x[:, None]))
        trend = np.where(reports.is_hopeless(fit), np.nan, line + samples.mean(fit.adjusted.values))
    left = fit.given.values - trend - (fit.cycle.at(x) if cycle and fit.cycle else 0.0)
    return {_OUTPUT: Scaled(np.where(fit.given.sampling.valid, left, np.nan))}
