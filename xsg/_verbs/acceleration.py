"""The verb `acceleration`."""

from collections.abc import Hashable
from functools import partial
from typing import Any, Unpack

import xarray as xr

from xsg._labels.options.options import SlopeOptions, for_climate
from xsg._method.fit import Fit
from xsg._method.inference.percent import Reference
from xsg._method.inference.period import Period, derivative, samples_in
from xsg._method.inference.reports import Report
from xsg._verbs import slope
from xsg._verbs.call.keywords import with_keywords
from xsg._verbs.call.mapping import Result, map_variables
from xsg._verbs.call.request import Request


@with_keywords
def acceleration(
    data: xr.DataArray | Result,
    dim: Hashable | None = None,
    start: Any = None,
    end: Any = None,
    **options: Unpack[SlopeOptions],
) -> Result:
    """The second derivative of a period's least-squares parabola: twice the coefficient of t².

    In all else it is like `slope`, and takes the same arguments but for `method` and `against`.
    Data in dask stays lazy.

    Parameters
    ----------
    start, end : label or DataArray, optional
        Both are included. By default the record's. DataArrays give one result for each pair.

    Returns
    -------
    Dataset or DataTree
        For each series `acceleration` and `acceleration_std`, in the data's units over `per`
        squared, and `count`, `period_first`, `period_last`, `dof` and the rest as from `slope`.

    Examples
    --------
    A sea that rises by 3 mm a year, and each year by 0.1 mm a year more:

    >>> import numpy as np, xarray as xr, xsg
    >>> t = np.arange(32)
    >>> level = xr.DataArray(3 * t + 0.05 * t**2, {"year": 1993 + t}, attrs={"units": "mm"})
    >>> faster = xsg.acceleration(level).acceleration
    >>> round(float(faster), 6), faster.units
    (0.1, 'mm/year^2')
    """
    slope.check_options("acceleration", options, degree=2)
    one = partial(_acceleration_one, start=start, end=end)
    return map_variables("acceleration", one, data, dim, for_climate(options))


def _acceleration_one(request: Request, start: Any, end: Any) -> xr.Dataset:
    names = ["acceleration", "acceleration_std"]
    return slope.for_each_period(_parabola, request.recording(deriv=2), names, start, end, fewest=3)


def _parabola(fit: Fit, period: Period, reference: Reference | None) -> Report:
    samples, scale = samples_in(fit, period, 3), fit.settings.derivative_scale**2
    return slope.report(
        "acceleration", fit, derivative(fit, samples, 2), scale, samples, period, reference
    )
