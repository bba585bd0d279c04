"""The verb `slope`, and what it shares with `acceleration`."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from xsg._labels.errors import spell, spell_call
from xsg._labels.inputs import other_series, pint_units
from xsg._labels.options.options import SlopeOptions, for_climate, one_of
from xsg._labels.periods import cases
from xsg._labels.results import outputs, rate_units
from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit
from xsg._method.inference import percent as percentages
from xsg._method.inference import reports
from xsg._method.inference.against import abscissa
from xsg._method.inference.contrast import Contrast, std
from xsg._method.inference.percent import Reference
from xsg._method.inference.period import Period, Samples, derivative, samples_in, with_few_samples
from xsg._method.inference.reports import Report
from xsg._method.inference.sen import sen
from xsg._method.inference.status import Status
from xsg._verbs.call import running
from xsg._verbs.call.keywords import check_degree, with_keywords
from xsg._verbs.call.mapping import Result, map_variables
from xsg._verbs.call.request import Request, laid_out
from xsg._verbs.smooth import with_percent


@with_keywords
def slope(
    data: xr.DataArray | Result,
    dim: Hashable | None = None,
    start: Any = None,
    end: Any = None,
    method: Literal["least_squares", "sen"] = "least_squares",
    *,
    against: xr.DataArray | None = None,
    **options: Unpack[SlopeOptions],
) -> Result:
    """The one straight-line rate of a period, with a standard deviation that holds on real noise.

    The line is fitted to the period's samples, less any cycle and covariates. Where the sampling
    becomes denser, each sample counts for the time that it stands for. The variance is c'Σc, with
    the noise Σ that `trend` finds in the whole record, so pass the whole record and name the
    period. Takes the arguments of `trend`, but for `deriv`, `baseline` and `at`. Data in dask
    stays lazy.

    `degree` and `window` shape only the curve about which the noise is measured: the result is a
    straight line whatever they are. For the curvature of a parabola, call `acceleration`.

    Parameters
    ----------
    start, end : label or DataArray, optional
        Both are included: ``end=2020`` takes all of that year. By default each series' own.
        DataArrays give one slope for each pair, along their dimensions; the noise is then judged
        on the time scale of the longest, so shorter ones get wider intervals than alone. A series
        that covers less than half of a period that was named gives NaN.
    method : {"least_squares", "sen"}
        "sen" is the median of the slopes of all pairs of samples (Theil 1950, Sen 1968). Weights
        then count only in its noise, which is estimated with ``robust=True``. It adds
        `kendall_tau` (tau-b), and `slope_p`: with ``noise="white"`` that of the Mann-Kendall test,
        corrected for ties and continuity, and otherwise one that allows for the noise. Where many
        samples are equal, as dry days are, the median sticks near zero, and `status` flags that.
    against : DataArray, optional
        A series to take the place of time, such as the level of global warming, on any time
        axis that covers the data. The slope is then per unit of it. Like the data, it loses its
        cycle. Its own errors are not counted, and they flatten the slope.

    Returns
    -------
    Dataset or DataTree
        For each series `slope` and `slope_std`, in the data's units over `per`; `count`, the
        samples in it; `period_first` and `period_last`, their times; `mean`, the line's value
        midway between those; and `dof`, `status` and the rest as from `trend`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsg
    >>> year = np.arange(1900, 2021)
    >>> tas = xr.DataArray(0.02 * np.maximum(year - 1970, 0), {"year": year})
    >>> line = xsg.slope(tas, start=1991, end=2020, per="decade")
    >>> round(float(line.slope), 6), round(float(line["mean"]), 6), int(line["count"])
    (0.2, 0.71, 30)
    """
    check_options("slope", options, degree=1)
    if one_of("method", method, ("least_squares", "sen")) == "sen":
        options["robust"] = True
    if against is not None and options.get("per") is not None:
        raise ValueError(
            f"{spell('against')} gives a slope per unit of that series, so it does not go with "
            f"{spell('per')}. Leave one of them out."
        )
    one = partial(_slope_one, start=start, end=end, method=method, against=against)
    return map_variables("slope", one, data, dim, for_climate(options) | {"is_line": True})


def check_options(verb: str, options: Mapping[str, Any], degree: int) -> None:
    check_degree(verb, options, degree)
    if isinstance(options.get("ends"), str) and options["ends"] == "mask":
        raise ValueError(
            f"{spell(ends='mask')} has no effect on {spell_call(verb)}, which takes every sample "
            f"of its period. To leave the ends out, pass {spell('start')} and {spell('end')}."
        )


def _slope_one(
    request: Request, start: Any, end: Any, method: str, against: xr.DataArray | None
) -> xr.Dataset:
    request, names = request.recording(method=method), ["slope", "slope_std", "mean"]
    if method == "sen":
        names += ["kendall_tau", *["slope_p"] * (request.members is None)]
    verb = _sen if method == "sen" else _least_squares if against is None else _against
    if against is None:
        return for_each_period(verb, request, names, start, end, fewest=2)
    x = other_series.matched("against", against, request.data, request.axis)
    units = rate_units.of_spread(str(pint_units.plain_array(against).attrs.get("units", "")))
    request = request.recording(against=str(against.name or "against"), per=units or None)
    return for_each_period(verb, request, names, start, end, 2, x=laid_out(x, request.dims))


def for_samples(request: Request, lengths: Floats, bends: bool = False) -> Request:
    """The request for numbers from periods' own samples, with the noise of the longest."""
    steps = float(np.fmax.reduce(lengths, axis=None, initial=0)) + 1
    settings = replace(request.settings, contrast_steps=steps, contrast_bends=bends)
    return replace(request, settings=settings)


def for_each_period(
    verb: Callable[..., Report],
    request: Request,
    names: list[str],
    start: Any,
    end: Any,
    fewest: int,
    **by_series: Any,
) -> xr.Dataset:
    """The outputs of `verb(fit, period, percent, **by_series)`, for `fewest` samples or more."""
    asked = cases.read_spans(request.axis, request.dims[1:], start, end, fewest)
    request = for_samples(request, asked.table[1] - asked.table[0], bends=fewest > 2)
    request, percent = with_percent(request.recording(**asked.texts), names)
    rows = request.rows([*names, "count", *running.PERIOD_ROWS], case=asked.labels.size)
    tables = {"periods": asked.table, "percent": percent}
    verb = partial(_of_periods, verb, request.record.get("sg_percent") == outputs.OWN_PERIOD)
    answers = running.answer(
        verb, request, rows, tables, by_series, warn_of_periods=asked.warns, with_curve=False
    )
    return request.label(answers, **{outputs.CASE: asked.labels})


def _of_periods(
    verb: Callable[..., Report],
    own_mean: bool,
    fit: Fit,
    periods: Floats,
    percent: Floats | None,
    **by_series: Floats,
) -> Report:
    given, fit, answers = fit, with_few_samples(fit), []
    for period in map(Period._make, periods.T):
        base = period if own_mean or percent is None else Period(*percent[:, 0])
        reference = None if percent is None else percentages.reference(fit, base)
        answers.append(verb(fit, period, reference, **by_series))
    summary = {} if fit is given else reports.summary(fit)
    return summary | {name: np.vstack([each[name] for each in answers]) for name in answers[0]}


def report(
    name: str,
    fit: Fit,
    rate: Contrast,
    scale: float,
    samples: Samples,
    period: Period,
    reference: Reference | None,
    more_error: Floats | float = 0.0,
) -> Report:
    """The `rate` times its `scale` as the output `name`, and what was used for it.

    `more_error` is a standard deviation that the noise does not account for.
    """
    answer = reports.period(fit, samples.coverage, np.array([period.on_axis]))
    if reference is not None:
        rate, more_error = reference.share_of(rate), more_error * 100 / reference.mean.estimate
        answer |= reference.report(answer["status"])
    hopeless = reports.is_hopeless(fit)
    error = np.hypot(std(fit, rate), more_error)
    return answer | {
        name: np.where(hopeless, np.nan, rate.estimate * scale),
        f"{name}_std": np.where(hopeless, np.nan, error * abs(scale)),
        "count": np.where(hopeless, 0, samples.number),
    }


def _least_squares(fit: Fit, period: Period, reference: Reference | None) -> Report:
    samples = samples_in(fit, period, 2)
    rate, scale = derivative(fit, samples, 1), fit.settings.derivative_scale
    answer = report("slope", fit, rate, scale, samples, period, reference)
    time, mean = map(samples.mean, (fit.series.sampling.positions[:, None], fit.adjusted.values))
    return answer | {"mean": mean + rate.estimate * (_middle(answer) - time) + fit.given.level}


def _against(fit: Fit, period: Period, reference: Reference | None, x: Floats) -> Report:
    other = abscissa(fit, x)
    samples = samples_in(fit, period, 2, np.isfinite(other.adjusted))
    rate = other.unbiased(derivative(fit, samples, 1, other.varying(samples)))
    answer = _flagged(report("slope", fit, rate, 1.0, samples, period, reference), rate)
    return answer | {"mean": samples.mean(fit.adjusted.values) + fit.given.level}


def _sen(fit: Fit, period: Period, reference: Reference | None, x: Floats | None = None) -> Report:
    other = None if x is None else abscissa(fit, x)
    samples = samples_in(fit, period, 2, other and np.isfinite(other.adjusted))
    line = sen(fit, samples, period, other)
    scale = 1.0 if other else fit.settings.derivative_scale
    answer = report(
        "slope", line.fit, line.slope, scale, line.samples, period, reference, line.stuck
    )
    answer = _flagged(answer, line.slope) if other else answer
    middle = samples.mean(np.nan_to_num(other.adjusted)) if other else _middle(answer)
    is_doubtful = (answer["status"] == Status.OK) & line.is_tied
    hopeless = reports.is_hopeless(fit)
    return answer | {
        "status": np.where(is_doubtful, Status.NOISE_UNDETERMINED, answer["status"]),
        "mean": line.median + line.slope.estimate * middle + fit.given.level,
        "kendall_tau": np.where(hopeless, np.nan, line.tau * np.sign(scale)),
        "slope_p": np.where(hopeless, np.nan, line.p),
    }


def _flagged(answer: Report, rate: Contrast) -> Report:
    """Where there are samples but no slope, `against` is constant, or one of the terms."""
    is_lost = np.isnan(rate.estimate) & (answer["count"] > 0)
    return answer | {"status": np.where(is_lost, Status.COVARIATES_UNDETERMINED, answer["status"])}


def _middle(answer: Report) -> Floats:
    return (answer["period_first"] + answer["period_last"]) / 2
