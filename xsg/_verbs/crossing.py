"""The verb `crossing`."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np
import xarray as xr

from xsg._labels.errors import spell
from xsg._labels.options.options import CrossingOptions, flag, for_climate, one_of, read_level
from xsg._labels.periods import cases, targets
from xsg._labels.results import metadata, outputs
from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit, read_at
from xsg._method.inference import crossing as passage
from xsg._method.inference import reports
from xsg._method.inference.crossing import Question
from xsg._method.settings import Settings
from xsg._verbs.call import members, running
from xsg._verbs.call.keywords import check_degree, with_keywords
from xsg._verbs.call.mapping import Result, map_variables
from xsg._verbs.call.request import Request, laid_out
from xsg._verbs.call.running import FLOAT64
from xsg._verbs.smooth import baseline_of, curves, with_baseline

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
    direction: Literal["up", "down"] = "up",
    **options: Unpack[CrossingOptions],
) -> Result:
    """When the trend first passes a threshold, with confidence bounds.

    The bounds are the times at which the edges of the trend's interval pass the threshold. Takes
    the arguments of `trend`, but for `deriv`, `per`, `percent` and `at`. Data in dask stays lazy.

    Parameters
    ----------
    threshold : number, list or DataArray
        In the data's units, and from the `baseline` if there is one. A list adds a `threshold`
        dimension. A DataArray on the data's dimensions gives each series its own.
    level : float, default 0.95
        The share of intervals that are to hold the truth.
    extrapolate : bool, default False
        Whether to continue the last value at the last rate. The bounds then hold the errors of
        both, and not that the rate may change. If it may be zero, there is no upper bound,
        and a bound more than the record's length beyond its end is NaN too.
    direction : {"up", "down"}
        Whether the trend is to rise or to fall through the threshold.

    Returns
    -------
    Dataset or DataTree
        For each series `crossing`, `crossing_lower` and `crossing_upper`, as float64: decimal
        years on dates, and else in the coordinate's unit. Each is NaN if it lies beyond the
        record. `status` says whether the trend never crosses, or begins past the threshold.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsg
    >>> year = np.arange(1950, 2021)
    >>> tas = xr.DataArray(0.02 * (year - 1950), {"year": year})
    >>> xsg.crossing(tas, threshold=[1.0, 1.5], extrapolate=True).crossing.values.round(3).tolist()
    [2000.0, 2025.0]
    """
    check_degree("crossing", options, 1)
    level, beyond = read_level(level), flag("extrapolate", extrapolate)
    side = one_of("direction", direction, ("up", "down"))
    one = partial(_crossing_one, level=level, beyond=beyond, direction=side)
    given = for_climate({**options, "threshold": threshold})
    return map_variables("crossing", one, data, dim, given)


class _Call(NamedTuple):
    """What each block needs to know of it."""

    question: Question
    baseline: Floats | None
    at: Floats | None
    """Where to read the trend, so that absent rows equal missing samples."""


def _crossing_one(request: Request, level: float, beyond: bool, direction: str) -> xr.Dataset:
    settings, axis = request.settings, request.axis
    if beyond and settings.end_rule.wraps:
        raise ValueError(
            f"{spell(extrapolate=True)} continues the record's end, but with {spell(ends='wrap')} "
            f"it has none. Leave one of them out."
        )
    axis.require_known_months()
    request, baseline, warn = with_baseline(request)
    request = request.recording(
        level=level, extrapolate=int(beyond), direction=direction, deriv=None, per=None
    )
    by_series, labels, levels = _read_thresholds(request)
    question = Question(
        levels, level, beyond, settings.descending, axis.is_age, direction == "down"
    )
    at = targets.without_gaps(axis)
    ends = dict.fromkeys(() if baseline is None else _OF_THE_BASELINE, 1)
    rows = request.rows([*_TIMES, "status"], case=len(levels)) | ends
    if request.members is None:
        verb, tables = partial(_passage, question=question), {"baseline": baseline, "at": at}
        found = running.answer(verb, request, rows, tables, by_series, FLOAT64, warn)
    else:
        request = running.with_pooled_window(request).with_arrays(**by_series)
        function = partial(_of_members, _Call(question, baseline, at), settings, request.candidates)
        rows = running.summary_rows(request) | rows
        found = running.apply(function, request, rows, FLOAT64, warn_of_periods=warn)
    of_baseline = request.label({name: found.pop(name) for name in ends})
    return request.label(found, **{outputs.CASE: labels}).assign(of_baseline.data_vars)


def _read_thresholds(request: Request) -> tuple[dict[str, Any], xr.DataArray, Floats]:
    """An array if each series has its own; else the labels and the values that they share."""
    given = cases.read_thresholds(request.options["threshold"], request.data, request.axis)
    if "threshold" not in given.coords:
        return {"threshold": laid_out(given.variable, request.dims)}, xr.DataArray(), np.zeros(1)
    attrs = metadata.describe("threshold", "", request.data, request.axis, request.record)
    # The variables of a Dataset share the coordinate, but need not share their units.
    kept = {key: attrs[key] for key in attrs.keys() & {"long_name", "units", "units_metadata"}}
    labels = given.threshold.assign_attrs({"long_name": "threshold"} if request.prefix else kept)
    return {}, given.assign_coords(threshold=labels.variable), given.values.ravel()


def _passage(
    fit: Fit,
    question: Question,
    baseline: Floats | None,
    at: Floats | None,
    threshold: Floats | float = 0.0,
) -> reports.Report:
    origin, answer = baseline_of(fit, baseline)
    status = answer["status"] if answer else reports.status(fit)
    trend = passage.of_fit(fit if at is None else read_at(fit, np.unique(at)), origin, question)
    return answer | passage.report(trend, threshold, fit.noise.dof, status, question)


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
    along = dict.fromkeys(("value", "derivative"), None if call.at is None else len(x))
    others = {name: count for name, count in rows.items() if name not in _TIMES} | {"status": 1}
    job = partial(running.ask, curves, {"baseline": call.baseline, "at": call.at}, ())
    each = members.fit_each(job, settings, candidates, along | others, dtype, **arrays)
    found = members.combined(each, others, settings)
    shape = found["dof"].shape[1:]

    def flat(array: Floats) -> Floats:
        return np.broadcast_to(array, (len(array), *shape)).reshape(len(array), -1)

    with np.errstate(all="ignore"):
        value, rate = members.mean_curves(each, settings)
        trend = passage.of_ensemble(flat(x), value, rate, call.question)
        own = 0.0 if threshold is None else flat(threshold[:, 0])[0]
        times = passage.report(
            trend, own, flat(found["dof"])[0], flat(found["status"]), call.question
        )
    return {
        name: times[name].reshape(-1, *shape) if name in times else found[name] for name in rows
    }
