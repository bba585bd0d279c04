"""The verb `change`."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Unpack

import xarray as xr

from xsg._labels import assembly, selection
from xsg._labels.axis import read_axis
from xsg._labels.options import Options, check_names
from xsg._numerics import jobs
from xsg._verbs import running
from xsg._verbs.request import laid_out, read_request, require_array


def change(
    data: xr.DataArray,
    dim: Hashable | None = None,
    *,
    start: Any,
    end: Any,
    **options: Unpack[Options],
) -> xr.Dataset:
    """How much the smooth value changes from `start` to `end`.

    The two values share samples and noise, so the standard deviation is √(d'Σd) for the
    difference d of their coefficients. Takes the options of `smooth`. Data in dask stays lazy.

    Parameters
    ----------
    start, end : label or slice
        As for `sel`. Where that gives several rows, as "1900" does on monthly data or
        ``slice("1850", "1900")``, the mean of the smooth over them is taken. On dates an
        integer is a year.

    Returns
    -------
    Dataset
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
    require_array("change", data)
    check_names("change", options, Options.__annotations__)
    axis = read_axis(data, dim)
    mix = selection.difference_between(axis, start, end)
    ends = {"sg_start": selection.describe(start), "sg_end": selection.describe(end)}
    request = running.with_pooled_window(read_request(data, axis, options))
    request = replace(
        request,
        arrays={**request.arrays, "mix": laid_out(mix, request.dims)},
        record={**request.record, **ends},
    )
    rows = {"change": 1, "change_std": 1, **running.summary_rows(request)}
    outputs = request.label(running.run(jobs.change, request, rows), {})
    rest = assembly.surroundings(data, axis, [], keep_dim=False)
    return assembly.assemble(rest, outputs, request.record)
