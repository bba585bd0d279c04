"""The verb `change`."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import xarray as xr

from xsg._labels import caller, selection
from xsg._labels.options import Options
from xsg._labels.periods import read_period
from xsg._verbs import jobs, running
from xsg._verbs.keywords import with_keywords
from xsg._verbs.mapping import Result, map_variables
from xsg._verbs.request import Request, laid_out


@with_keywords
def change(
    data: xr.DataArray | Result,
    dim: Hashable | None = None,
    *,
    start: Any,
    end: Any,
    **options: Unpack[Options],
) -> Result:
    """How much the smooth value changes from `start` to `end`.

    The two values share samples and noise, so the standard deviation is √(d'Σd) for the
    difference d of their coefficients, which extends eq. 3.6 of Oxby, "Confidence Intervals for
    the Savitzky-Golay Filter". Takes the arguments of `smooth`. Data in dask stays lazy.

    Parameters
    ----------
    start, end : label or slice
        As for `sel`. Where that gives several rows, as "1900" does on monthly data or
        ``slice("1850", "1900")``, the mean of the smooth over them is taken. On dates an
        integer is a year.

    Returns
    -------
    Dataset or DataTree
        For each series `change` and `change_std` in the data's units, NaN where the smooth has
        no value at a label; and `dof`, `window` and `noise_std` as from `smooth`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsg
    >>> year = np.arange(1900, 2001)
    >>> tas = xr.DataArray(0.01 * year, {"year": year})
    >>> round(float(xsg.change(tas, start=1920, end=2000, window=31).change), 6)
    0.8
    """
    result = map_variables("change", partial(_change_one, start=start, end=end), data, dim, options)
    if options.get("deriv"):
        caller.warn(
            f"deriv={options['deriv']} has no effect on change(), which gives the change of the "
            f'value. For that of the rate, pass of="derivative".'
        )
    return result


def _change_one(request: Request, start: Any, end: Any) -> xr.Dataset:
    mix = selection.difference_between(request.axis, start, end)
    request = request.recording(
        start=read_period(request.axis, "start", start).text,
        end=read_period(request.axis, "end", end).text,
    )
    request = running.with_pooled_window(request)
    request = replace(request, arrays={**request.arrays, "mix": laid_out(mix, request.dims)})
    rows = request.rows(["change", "change_std"]) | running.summary_rows(request)
    return request.label(running.run(jobs.change, request, rows))
