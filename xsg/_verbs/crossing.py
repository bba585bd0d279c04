"""The verb `crossing`."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
import xarray as xr

from xsg._execution.batches.batches import Batch
from xsg._execution.batches.outputs import Outputs
from xsg._labels.options.options import CrossingOptions, flag, for_climate, read_level
from xsg._labels.periods import cases, targets
from xsg._labels.results import metadata, outputs
from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit, read_at
from xsg._method.inference import crossing as passage
from xsg._method.inference import ensemble, reports
from xsg._method.inference.crossing import Question
from xsg._method.settings import Settings
from xsg._verbs.call import jobs, members, running
from xsg._verbs.call.inputs import Inputs
from xsg._verbs.call.keywords import check_has_rate, with_keywords
from xsg._verbs.call.mapping import Result, map_variables
from xsg._verbs.call.request import Request, laid_out
from xsg._verbs.call.running import FLOAT64
from xsg._verbs.smooth import with_baseline

_TIMES = ("crossing", "crossing_lower", "crossing_upper")
_OF_THE_BASELINE = ("baseline_mean", "period_first", "period_last")


@with_keywords
def crossing(
    data: xr.DataArray | Result,
    dim: Hashable | None = None,
    *,
    threshold: float | Sequence[float] | np.ndarray | xr.DataArray,
    level: float = 0.95,
    extrapolate: bool = False,
    **options: Unpack[CrossingOptions],
) -> Result:
    """When the trend first rises through a threshold, with confidence bounds.

    The bounds are the times at which the edges of the trend's interval pass the threshold. For a
    fall, negate the data and the threshold. Takes the arguments of `trend`, but for `deriv`, `per`
    and `at`. Data in dask stays lazy.

    Parameters
    ----------
    threshold : number, list or DataArray
        In the data's units, and from the `baseline` if there is one. A list adds a `threshold`
        dimension. A DataArray on the data's dimensions gives each series its own.
    level : float, default 0.95
        The share of intervals that are to hold the truth.
    extrapolate : bool, default False
        Whether to continue the last value at the last rate. The bounds then hold the errors of
        both, and not that the rate may change. If it may be zero, there is no upper bound.

    Returns
    -------
    Dataset or DataTree
        For each series `crossing`, `crossing_lower` and `crossing_upper`, as float64: decimal
        years on dates, and else in the coordinate's unit. Each is NaN if it lies beyond the
        record. `status` says whether the trend never crosses, or begins above the threshold.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsg
    >>> year = np.arange(1950, 2021)
    >>> tas = xr.DataArray(0.02 * (year - 1950), {"year": year})
    >>> xsg.crossing(tas, threshold=[1.0, 1.5], extrapolate=True).crossing.values.round(3).tolist()
    [2000.0, 2025.0]
    """
    check_has_rate("crossing", options)
    one = partial(_crossing_one, level=read_level(level), beyond=flag("extrapolate", extrapolate))
    given = for_climate({**options, "threshold": threshold})
    return map_variables("crossing", one, data, dim, given)


class _Call(NamedTuple):
    """What each block needs to know of it."""

    question: Question
    baseline: Floats | None
    at: Floats | None
    """Where to read the trend, so that absent rows equal missing samples."""


def _crossing_one(request: Request, level: float, beyond: bool) -> xr.Dataset:
    settings, axis = request.settings, request.axis
    if beyond and settings.ends == "wrap":
        raise ValueError(
            "extrapolate=True continues the record's end, but with ends='wrap' it has none. "
            "Leave one of them out."
        )
    request, baseline, warn = with_baseline(request)
    request = request.recording(level=level, extrapolate=int(beyond), deriv=None, per=None)
    request, labels, levels = _with_thresholds(running.with_pooled_window(request))
    call = _Call(
        Question(levels, level, beyond, settings.descending, axis.is_age),
        baseline,
        targets.without_gaps(axis),
    )
    rows = request.rows(_TIMES, case=len(levels)) | running.summary_rows(request)
    rows |= {"status": len(levels)}
    ends = dict.fromkeys(() if baseline is None else _OF_THE_BASELINE, 1)
    if request.members is None:
        function = running.bound(partial(_job, call=call), request)
    else:
        function = partial(_of_members, call, settings, request.candidates)
    found = running.apply(function, request, rows | ends, FLOAT64, warn_of_periods=warn)
    of_baseline = request.label({name: found.pop(name) for name in ends})
    return request.label(found, **{outputs.CASE: labels}).assign(of_baseline.data_vars)


def _with_thresholds(request: Request) -> tuple[Request, xr.DataArray, Floats]:
    """Their labels and their values. One for each series is an array, to which zero is added."""
    given = cases.read_thresholds(request.options["threshold"], request.data, request.axis)
    if "threshold" not in given.coords:
        own = request.with_arrays(threshold=laid_out(given.variable, request.dims))
        return own, xr.DataArray(), np.zeros(1)
    attrs = metadata.describe("threshold", "", request.data, request.axis, request.record)
    # The variables of a Dataset share the coordinate, but need not share their units.
    kept = {key: attrs[key] for key in attrs.keys() & {"long_name", "units", "units_metadata"}}
    labels = given.threshold.assign_attrs({"long_name": "threshold"} if request.prefix else kept)
    return request, given.assign_coords(threshold=labels.variable), given.values.ravel()


def _job(
    block: Inputs,
    out: Outputs,
    settings: Settings,
    call: _Call,
    threshold: Floats | None = None,
    **more: Any,
) -> None:
    def report(fitted: Fit, batch: Batch) -> reports.Report:
        found = reports.summary(fitted)
        origin, of_period = jobs.baseline_of(fitted, block, batch, call.baseline)
        if call.at is not None:
            fitted = read_at(fitted, np.unique(block.of_station(call.at, batch)))
        own = 0.0 if threshold is None else block.per_series(threshold)[batch.columns]
        trend = passage.of_fit(fitted, origin, call.question)
        found |= of_period
        return found | passage.report(trend, own, found["dof"], found["status"], call.question)

    jobs.for_each_fit(report, block, out, settings, **more)


def _of_members(
    call: _Call,
    settings: Settings,
    candidates: Sequence[int],
    rows: Mapping[str, int | None],
    dtype: np.dtype,
    threshold: Floats | None = None,
    **arrays: Any,
) -> dict[str, np.ndarray]:
    """The passage of the members' mean, which is not the mean of their passages."""
    x = arrays["positions"][:, 0]
    if call.at is not None:
        x = call.at[:, 0].reshape(-1, *[1] * (x.ndim - 1))
        x = call.at[:, arrays["station"][0, 0].astype(int)] if "station" in arrays else x
    curves = dict.fromkeys(("value", "derivative"), None if call.at is None else len(x))
    others = {name: count for name, count in rows.items() if name not in _TIMES} | {"status": 1}
    job = partial(jobs.smooth, baseline=call.baseline, at=call.at)
    each = members.fit_each(job, settings, candidates, curves | others, dtype, **arrays)
    found = members.combined(each, others, settings)
    shape, fitted = found["dof"].shape[1:], members.were_fitted(each)
    fitted = fitted.reshape(*fitted.shape[:2], -1)

    def flat(array: Floats) -> Floats:
        return np.broadcast_to(array, (len(array), *shape)).reshape(len(array), -1)

    with np.errstate(all="ignore"):
        value, rate = (
            ensemble.mean(each[name].reshape(*each[name].shape[:2], -1) / scale, fitted)
            for name, scale in (("value", 1), ("derivative", settings.derivative_scale))
        )
        trend = passage.of_ensemble(flat(x), value, rate, call.question)
        own = 0.0 if threshold is None else flat(threshold[:, 0])[0]
        times = passage.report(
            trend, own, flat(found["dof"])[0], flat(found["status"]), call.question
        )
    return {
        name: times[name].reshape(-1, *shape) if name in times else found[name] for name in rows
    }
