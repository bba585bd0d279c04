"""The verb `diagnose`."""

from collections.abc import Hashable
from typing import Unpack

import xarray as xr

from xsg._labels import assembly
from xsg._labels.axis import read_axis
from xsg._labels.options import Options, check_names
from xsg._numerics import jobs
from xsg._verbs import running
from xsg._verbs.request import read_request, require_array


def diagnose(
    data: xr.DataArray, dim: Hashable | None = None, **options: Unpack[Options]
) -> xr.Dataset:
    """Check the residuals of `smooth` against what its intervals assume.

    Takes the arguments of `smooth`. Data in dask stays lazy.

    Returns
    -------
    Dataset
        `residual`: each sample less the fit, over the standard deviation of its noise. For each
        series: `variance_ratio`, of the first half of the residuals over the second;
        `variance_p`, the two-sided F test of that ratio; `normality_p`, D'Agostino and
        Pearson's test, from 20 residuals on; `residual_lag1`; and `window`, `noise_std` and
        `dof` as from `smooth`.

    Notes
    -----
    The "scan" rule picks the window at which the residuals look uncorrelated, so with it
    `residual_lag1` is near zero even for red noise. Pass ``noise="ar1"`` and read `noise_lag1`.

    Examples
    --------
    Noise that triples halfway has a ninth of the variance in its first half:

    >>> import numpy as np, xarray as xr, xsg
    >>> noise = np.random.default_rng(0).normal(size=20_000) * np.repeat([1, 3], 10_000)
    >>> check = xsg.diagnose(xr.DataArray(noise, dims="time"), window=51)
    >>> round(1 / float(check.variance_ratio)), bool(check.variance_p < 0.001)
    (9, True)
    """
    require_array("diagnose", data)
    check_names("diagnose", options, Options.__annotations__)
    axis = read_axis(data, dim)
    request = running.with_pooled_window(read_request(data, axis, options))
    tests = dict.fromkeys(("variance_ratio", "variance_p", "normality_p", "residual_lag1"), 1)
    rows = {"residual": None, **tests, **running.summary_rows(request)}
    outputs = request.label(running.run(jobs.diagnose, request, rows), {"residual": axis.dim})
    return assembly.assemble(assembly.surroundings(data, axis, []), outputs, request.record)
