"""The verb `scan`."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from xsg._execution.batches.batches import Batch
from xsg._execution.batches.outputs import Outputs
from xsg._labels.options import limits
from xsg._labels.options import windows as widths
from xsg._labels.options.options import Length, ScanOptions, completed, whole
from xsg._labels.results import assembly
from xsg._method.fit import prepared
from xsg._method.inference.reports import Report
from xsg._method.settings import MAX_DEGREE, Settings
from xsg._method.spectrum.analysis import analyse
from xsg._method.window import criteria
from xsg._method.window.candidate_windows import try_windows
from xsg._verbs.call import jobs, pooling, running
from xsg._verbs.call.inputs import Inputs
from xsg._verbs.call.keywords import with_keywords
from xsg._verbs.call.mapping import Result, map_variables
from xsg._verbs.call.request import Request, dimension


@with_keywords
def scan(
    data: xr.DataArray | Result,
    dim: Hashable | None = None,
    *,
    windows: Iterable[Length] | None = None,
    degree: int | Iterable[int] | None = None,
    **options: Unpack[ScanOptions],
) -> Result:
    """Estimate the noise at many windows, and choose the window from that.

    The root mean square of the residuals r grows with the window. That of (r - r')/√2, over
    neighbours, hardly does, since a smooth misfit cancels in it: its plateau is the noise level.
    The best window is the one at which the first meets that level (Oxby, "Confidence Intervals
    for the Savitzky-Golay Filter", eq. 3.2 and 3.3). Data in dask stays lazy.

    Parameters
    ----------
    windows : odd numbers of steps or durations, optional
        By default those that `smooth` tries: every one up to 51, then steps of 20 %; or steps of
        15 % with the preset "climate".
    degree : int or list of int, optional
        By default the preset's. A list adds a `degree` dimension. Windows too short for a degree
        give NaN.
    kernel, ends, sigma, weights, min_periods, harmonics, period, robust, pool, by, covariates
        As for `smooth`.

    Returns
    -------
    Dataset or DataTree
        `residual_std` and `difference_std` along `window`; for each series `noise_level` and
        `best_window`. The first three are in the data's units. With the preset "climate",
        `best_window` is that of `trend`, at which `rate_error` is zero. That is the expected error
        of the rate as a share above its least, and NaN at windows under 2.6 % of the record.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsg
    >>> noise = xr.DataArray(np.random.default_rng(0).normal(0, 2, 5000), dims="time")
    >>> round(float(xsg.scan(noise).noise_level))
    2
    """
    given = _listed("degree", completed({**options, "degree": degree})["degree"])
    degrees = sorted({whole("degree", each, 0, MAX_DEGREE) for each in given})
    one = partial(
        _scan_one,
        windows=None if windows is None else _listed("windows", windows),
        degrees=degrees if limits.is_several(degree) else None,
    )
    lowest = {"degree": degrees[0], "deriv": 0, "window": "auto"}
    return map_variables("scan", one, data, dim, {**options, **lowest})


def _listed(name: str, given: Any) -> list[Any]:
    if not (values := limits.listed(name, given)):
        raise ValueError(f"{name} is empty. Pass at least one, or leave it out.")
    return values


def _scan_one(
    lowest: Request, windows: Sequence[Any] | None, degrees: Sequence[int] | None
) -> xr.Dataset:
    requests = [lowest, *(lowest.with_options(degree=each) for each in (degrees or [])[1:])]
    if windows is not None:
        requests = _with_windows(requests, windows)
    if degrees is None:
        return _scan_degree(requests[0])
    if "degree" in lowest.dims[1:]:
        raise assembly.name_clash("degree")
    scans = [_scan_degree(each.recording(degree=None, min_periods=None)) for each in requests]
    result = xr.concat(scans, "degree", data_vars="all", join="outer")
    return result.assign_coords(dimension("degree", np.array(degrees, np.int32)).coords)


def _with_windows(requests: list[Request], windows: Sequence[Any]) -> list[Request]:
    """A window must suit the lowest degree, and each degree needs one that suits it."""
    lowest = min(requests, key=lambda request: request.settings.shortest_window)
    steps = sorted({widths.in_steps(each, lowest.axis, lowest.settings) for each in windows})
    for request in requests:
        widths.in_steps(steps[-1], request.axis, request.settings)
    return [
        replace(
            request, candidates=tuple(w for w in steps if w >= request.settings.shortest_window)
        )
        for request in requests
    ]


def _scan_degree(request: Request) -> xr.Dataset:
    request, count = request.recording(deriv=None, per=None), len(request.candidates)
    names = ["residual_std", "difference_std", "noise_level", "best_window"]
    names += ["rate_error"] * (request.settings.rule == "rate")
    rows = request.rows(names, window=count) | ({"votes": 2 * count} if request.pool else {})
    outputs = running.run(_job, request, rows, running.FLOAT64)
    if request.pool:
        pooled = pooling.best_window(outputs.pop("votes"), request)
        outputs["best_window"] = np.where(np.isnan(outputs["best_window"]), np.nan, pooled)
    outputs = {name: each.astype(request.arrays["values"].dtype) for name, each in outputs.items()}
    return request.label(
        outputs, window=dimension("window", np.array(request.candidates, np.int32))
    )


def _job(block: Inputs, out: Outputs, settings: Settings, candidates: Sequence[int]) -> None:
    def report(batch: Batch) -> Report:
        series, _ = prepared(batch.series, settings)
        scanned = criteria.scan(try_windows(series, candidates, settings, exhaustive=True))
        criterion = scanned.criterion
        if settings.rule == "rate":
            criterion = analyse(series, candidates, settings).criterion
        return {
            **scanned._asdict(),
            "rate_error": criterion,
            "best_window": criteria.best(criterion, candidates, settings.rule),
            "votes": criteria.for_pooling(criterion) if "votes" in out else criterion,
        }

    jobs.for_each_batch(block, out, report, light=not (settings.robust or block.has_columns))
