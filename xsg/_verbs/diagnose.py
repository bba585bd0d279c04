"""The verb `diagnose`."""

from collections.abc import Hashable
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from xsg._labels.options.options import Options
from xsg._labels.results import metadata
from xsg._method.inference.periodogram import band_edges
from xsg._verbs.call import running
from xsg._verbs.call.keywords import with_keywords
from xsg._verbs.call.mapping import Result, map_variables
from xsg._verbs.call.request import Request


@with_keywords
def diagnose(
    data: xr.DataArray | Result, dim: Hashable | None = None, **options: Unpack[Options]
) -> Result:
    """Check the residuals of `smooth` against what its intervals assume.

    Oxby's "Confidence Intervals for the Savitzky-Golay Filter" assumes normal noise of constant
    variance. Takes the arguments of `smooth`. Data in dask stays lazy.

    Returns
    -------
    Dataset or DataTree
        `residual`: each sample less the fit, over the standard deviation of its noise. For each
        series: `variance_ratio`, of the first half of the residuals over the second;
        `variance_p`, the two-sided F test of that ratio; `normality_p`, D'Agostino and
        Pearson's test, from 20 residuals on; `residual_lag1`; and `window`, `noise_std` and
        `dof` as from `smooth`. With the preset "climate" or multiscale noise, also
        `residual_spectrum` along `frequency`, and the `fitted_spectrum` that it should follow.

        `jump_time` is the first time after the likeliest jump of the level, besides any `jumps`
        that were fitted. `jump_p` is how often climate noise and a smooth trend would give as much
        evidence of a jump at any time.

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
    return map_variables("diagnose", _diagnose_one, data, dim, options)


def _diagnose_one(request: Request) -> xr.Dataset:
    from xsg._method.inference import diagnostics  # scipy.stats is slow to import

    names = ["residual", "variance_ratio", "variance_p", "normality_p", "residual_lag1"]
    names += ["jump_time", "jump_p"]
    bands, labels = None, {}
    if request.settings.needs_spectra:
        bands = band_edges(request.axis.span)
        names += ["residual_spectrum", "fitted_spectrum"]
        labels["frequency"] = _frequencies(request, bands)
    rows = request.rows(names, **{name: len(label) for name, label in labels.items()})
    outputs = running.answer(partial(diagnostics.diagnose, bands=bands), request, rows)
    of_terms = request.term_rows().keys() - rows.keys()
    return request.label({k: v for k, v in outputs.items() if k not in of_terms}, **labels)


def _frequencies(request: Request, bands: np.ndarray) -> xr.DataArray:
    """The middles of the `bands`, in cycles per the unit of the rate."""
    steps = abs(request.axis.steps_per(request.record.get("sg_per")))
    attrs = metadata.describe("frequency", "", request.data, request.axis, request.record)
    attrs = {key: attrs[key] for key in ("long_name", "units") if key in attrs}
    labels = xr.Variable("frequency", np.sqrt(bands[1:] * bands[:-1]) * steps, attrs)
    return xr.DataArray(labels, {"frequency": labels})
