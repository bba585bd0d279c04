"""The verb `slope`."""

from collections.abc import Hashable
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from xsg._execution.batches.batches import Batch
from xsg._execution.batches.outputs import Outputs
from xsg._labels.axis.axis import Axis
from xsg._labels.axis.ruler import Ruler
from xsg._labels.options.options import SlopeOptions, for_climate, one_of
from xsg._labels.periods import periods, spans
from xsg._labels.periods.periods import Period
from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit
from xsg._method.inference import reports
from xsg._method.inference import slope as lines
from xsg._method.inference.status import Status
from xsg._method.settings import Settings
from xsg._verbs.call import jobs, running
from xsg._verbs.call.inputs import Inputs
from xsg._verbs.call.keywords import check_has_rate, with_keywords
from xsg._verbs.call.mapping import Result, map_variables
from xsg._verbs.call.request import Request

_METHODS = {"least_squares": lines.least_squares, "sen": lines.sen}
_ROLE = "The period"


@with_keywords
def slope(
    data: xr.DataArray | Result,
    dim: Hashable | None = None,
    start: Any = None,
    end: Any = None,
    method: Literal["least_squares", "sen"] = "least_squares",
    **options: Unpack[SlopeOptions],
) -> Result:
    """The one straight-line rate of a period, with a standard deviation that holds on real noise.

    The line is fitted to the period's samples, less any cycle and covariates. Its variance is
    c'Σc, with the noise Σ that `trend` finds in the whole record, so pass the whole record and
    name the period. Takes the arguments of `trend`, but for `deriv`, `baseline` and `at`. Data in
    dask stays lazy.

    Parameters
    ----------
    start, end : label, optional
        Both are included: on dates ``end=2020`` takes all of that year. By default the record's.
    method : {"least_squares", "sen"}
        "sen" is the median of the slopes of all pairs of samples (Theil 1950, Sen 1968). Weights
        then count only in its noise, which is estimated with ``robust=True``. Where many samples
        are equal, as dry days are, the median sticks near zero, and `status` flags that.

    Returns
    -------
    Dataset or DataTree
        For each series `slope` and `slope_std`, in the data's units over `per`; `count`, the
        samples in it; `period_first` and `period_last`, their times; and `dof`, `status` and the
        rest as from `trend`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsg
    >>> year = np.arange(1900, 2021)
    >>> tas = xr.DataArray(0.02 * np.maximum(year - 1970, 0), {"year": year})
    >>> line = xsg.slope(tas, start=1991, end=2020, per="decade")
    >>> round(float(line.slope), 6), int(line["count"])
    (0.2, 30)
    """
    check_has_rate("slope", options)
    if one_of("method", method, _METHODS) == "sen":
        options["robust"] = True
    if isinstance(options.get("ends"), str) and options["ends"] == "mask":
        raise ValueError(
            "ends='mask' has no effect on slope(), which takes every sample of its period. To "
            "leave the ends out, pass start and end."
        )
    one = partial(_slope_one, start=start, end=end, method=method)
    return map_variables("slope", one, data, dim, for_climate(options))


def _slope_one(request: Request, start: Any, end: Any, method: str) -> xr.Dataset:
    period = _read_period(request.axis, start, end)
    order, texts = -1 if request.axis.is_age else 1, period.text.split(" to ")
    opened = dict(zip(("the start", "the end"), period.names, strict=True))
    texts = [opened.get(each, each) for each in texts][::order]
    request = request.recording(start=texts[0], end=texts[-1], method=method)
    request = running.with_pooled_window(request)
    rows = request.rows(["slope", "slope_std", "count", *running.PERIOD_ROWS])
    rows |= running.summary_rows(request)
    table = np.vstack([periods.table([period])[:, 0], period.samples])
    job = partial(_job, method=method, period=table)
    # That a station opened late is no news to a call that names no period.
    is_named = (start is not None or end is not None) and not period.is_partial
    return request.label(running.run(job, request, rows, warn_of_periods=is_named))


def _read_period(axis: Axis, start: Any, end: Any) -> Period:
    ruler, given = Ruler(axis), {"start": spans.plain(start), "end": spans.plain(end)}
    for role, label in given.items():
        if isinstance(label, slice) or np.ndim(label):
            raise TypeError(
                f"{role}={label!r} is not one time, and slope() takes one period. Pass its ends, "
                f"as start=1991, end=2020."
            )
        if label is not None and not any(periods.extents(ruler, role, slice(label, None))):
            raise periods.off_axis(ruler, role, label)
    whole = slice(*list(given.values())[:: -1 if axis.is_age else 1])  # the start is the older
    if not any(periods.extents(ruler, _ROLE, whole)):
        raise ValueError(f"start={start!r} is after end={end!r}. Exchange them.")
    period = periods.read_period(axis, _ROLE, whole)
    # Absent rows give NaN, as rows of NaN do.
    is_long = (period.last - period.first).values.ravel() >= 1
    if not (is_long | (period.samples[1] > period.samples[0])).any():
        raise ValueError(
            f"From start={start!r} to end={end!r}, {axis.name!r} has fewer than the two samples "
            f"that a slope needs. Pass a longer period."
        )
    return period


def _job(
    block: Inputs, out: Outputs, settings: Settings, method: str, period: Floats, **more: Any
) -> None:
    def report(fitted: Fit, batch: Batch) -> reports.Report:
        first, last, share, low, high = block.of_station(period, batch)
        x, scale = batch.series.sampling.positions, settings.derivative_scale
        inside, hopeless = (x >= low) & (x <= high), reports.is_hopeless(fitted)
        found = _METHODS[method](fitted, inside)
        used = reports.period(fitted, lines.coverage(fitted, inside, first, last), share[None])
        is_doubtful = (used["status"] == Status.OK) & found.is_tied
        return used | {
            "status": np.where(is_doubtful, Status.NOISE_UNDETERMINED, used["status"]),
            "slope": np.where(hopeless, np.nan, found.estimate * scale),
            "slope_std": np.where(hopeless, np.nan, found.std * abs(scale)),
            "count": np.where(hopeless, 0, found.samples),
        }

    jobs.for_each_fit(report, block, out, settings, **more)
