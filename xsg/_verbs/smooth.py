"""The verb `smooth`."""

from collections.abc import Hashable
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from xsg._labels.errors import spell
from xsg._labels.options.options import CurveOptions, completed, read_settings
from xsg._labels.periods import periods, targets
from xsg._labels.results import outputs, rate_units
from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit, fit_without_curve, read_at
from xsg._method.inference import percent as percentages
from xsg._method.inference import period, reports
from xsg._method.inference.contrast import Contrast
from xsg._method.inference.period import Period
from xsg._method.inference.reports import Report
from xsg._method.noise import robust
from xsg._method.settings import Settings
from xsg._verbs.call import running
from xsg._verbs.call.keywords import with_keywords
from xsg._verbs.call.mapping import Result, map_variables
from xsg._verbs.call.request import Request


@with_keywords
def smooth(
    data: xr.DataArray | Result, dim: Hashable | None = None, **options: Unpack[CurveOptions]
) -> Result:
    """Smooth along a dimension, with the derivative and the standard deviation of both.

    A polynomial is fitted by weighted least squares to the window around each sample. Each
    estimate is thus a linear combination c of samples, with variance c'Σc (P. W. Oxby,
    "Confidence Intervals for the Savitzky-Golay Filter", eq. 3.6). Data in dask stays lazy; any
    other data is loaded.

    Parameters
    ----------
    data : DataArray, Dataset or DataTree
        NaN and infinite samples are missing. Of a Dataset, every numeric variable along `dim`
        is smoothed, and the others pass through. So it is in each node of a DataTree.
    dim : name, optional
        A dimension, or a coordinate along one. By default the only one, or the only one of time.
    window : int, str, timedelta or DataArray, default "auto"
        The full width: an odd number of steps, a duration such as "30 years", or one width for
        each series. "scan" and "calibrated" choose it from each series; "auto" is "scan" for
        white noise and "calibrated" for AR(1). With multiscale noise or the preset "climate" it
        is the window with the least expected error of the rate.
    degree : int, optional
        Of the polynomial.
    deriv : int, default 1
        Which derivative `derivative` holds.
    kernel : {"quadratic", "uniform", "tricube"}
        The weights across the window. "uniform" is the classic filter.
    per : str, optional
        The derivative's unit of time, from "second" to "Myr", or "step". By default a year
        on dates, and else the coordinate's unit.
    ends : {"fit", "mask", "wrap"}
        Where no window can be centred: shift it inwards, give NaN, or take the data as periodic.
    sigma : float or DataArray, optional
        The known standard deviation of each sample. The noise's size is then not estimated.
    weights : DataArray, optional
        Relative inverse variances. Zero means missing.
    min_periods : int, default degree + 2
        The fewest valid samples in a window that give an estimate.
    noise : {"white", "ar1", "multiscale"}, optional
        Independent; red, with one time scale; or correlated on many, as the climate's is.
        On dates finer than a year that span two years or more, the standard deviations come from
        the multiscale noise, with the cycle out, unless `noise`, `preset` or `sigma` is given.
    harmonics : int or "auto", optional
        How many harmonics of a cycle to fit and take out. "auto" finds that for each series.
    period : number, str or timedelta, default one year
        Of that cycle. A number is in the coordinate's unit, and in steps on dates.
    robust : bool, default False
        Whether to down-weight outliers.
    pool : name or names, optional
        Dimensions whose series share an automatic window and, with multiscale noise, the shape of
        that noise. Each keeps its own size of noise.
    preset : {"paper", "climate"}, default "paper"
        Supplies the options that are left out. "paper" has white noise, degree 4 and no
        harmonics. For "climate" see `trend`.
    baseline : slice or label, optional
        A period. `value` is then the departure from the smooth's mean over it, and `value_std`
        that of the departure. Adds that mean as `baseline_mean`. A series that covers less than
        half of the period gives NaN.
    percent : True, slice or label, optional
        Rates, slopes and changes are then in per cent of the size of the series' mean: over the
        period that is fitted, or over this one. Adds that mean as `reference_mean`, whose error
        counts. A mean within four standard deviations of zero gives NaN.
    at : times, optional
        Where to read the fit, in any order. They become the result's coordinate. Outside the
        record the result is NaN.
    by : {"year", "season", "month"}, initials such as "JJAS", or a list of those, optional
        Fit one number a year for each, along the new dimensions `year` and `season` or `month`.
        A season belongs to the year in which it ends. Windows and periods then count years.
    statistic : {"mean", "sum", "min", "max"} or float, default "mean"
        With `by`: that number. A float between 0 and 1 is a quantile.
    min_coverage : float, default 0.8
        With `by`: the share of a season that a series must cover, by its own spacing at that time.
    covariates : DataArray or Dataset, optional
        Series such as an index of El Niño, which are matched to the data by their times and
        fitted along with the smooth. `value` is what remains where they are zero, so pass
        anomalies. Adds `coefficient`, `coefficient_std`, and `covariate_effect`, the mean of what
        was taken out.
    driver : DataArray, optional
        A slow series that the trend is expected to follow, such as forcing or CO2, on any time
        axis that covers the data. The trend is a multiple of it, smoothed over 11 years, plus a
        smooth remainder, and it stays in `value`. Adds `driver_coefficient` and its `_std`.
    jumps : time, times or "auto", optional
        The first time of each new level, or "auto" to find up to three in each series. `value` is
        at the level after the last. Adds `jump_time`, `jump_size` and `jump_size_std` along `jump`.
    members : name, optional
        The dimension of an ensemble. The result is the mean of the members' fits at one window,
        with the standard error of that mean, and `member_count`.

    Returns
    -------
    Dataset or DataTree
        `value`, `derivative`, `value_std` and `derivative_std`, and `seasonal` with harmonics,
        all shaped as the input. For each series `window` in steps, `noise_std`, `dof`, and
        `noise_lag1` with red noise. For a Dataset each name starts with its variable's, as
        `tas_value`. A series that is empty or too short gives NaN.

    Examples
    --------
    A ramp of 2 K a year, with a missing year:

    >>> import numpy as np, xarray as xr, xsg
    >>> time = xr.date_range("2000", periods=20, freq="YS")
    >>> tas = xr.DataArray(2.0 * np.arange(20), {"time": time}, attrs={"units": "K"})
    >>> fit = xsg.smooth(tas.where(tas != 10), window=9, per="decade")
    >>> round(float(fit.value[5]), 6), round(float(fit.derivative[5]), 6)
    (10.0, 20.0)
    """
    return map_variables("smooth", smooth_one, data, dim, options)


def smooth_one(request: Request) -> xr.Dataset:
    names = ["value", "derivative", "value_std", "derivative_std"]
    request, baseline, warn = with_baseline(request)
    request, percent = with_percent(request, names)
    at, labels = None, {}
    if request.options["at"] is not None:
        periodic = request.settings.end_rule.wraps
        at, dim, labels[outputs.AXIS] = targets.read_at(
            request.data, request.axis, request.options["at"], periodic
        )
        request = request.recording(dim=str(dim), at="given")
    names += ["seasonal"] if request.settings.harmonics else []
    names += [] if request.members is None else ["member_count"]
    names += [] if baseline is None else ["baseline_mean", *running.PERIOD_ROWS]
    rows = request.rows(names, **({} if at is None else {outputs.AXIS: len(at)}))
    tables = {"baseline": baseline, "percent": percent, "at": at}
    verb: Any = curves
    if _needs_climate_noise(request):
        settings = read_settings(completed({"preset": "climate"}), request.axis)
        verb = partial(_with_climate_noise, settings, settings.candidates(request.axis.span))
        request, rows = request.recording(noise=settings.noise), rows | {"status": 1}
    answers = running.answer(verb, request, rows, tables, warn_of_periods=warn)
    return request.label(answers, **labels)


def _needs_climate_noise(request: Request) -> bool:
    """Months and days are never independent, and two years show their cycle."""
    axis, year = request.axis, request.axis.steps_per_year or 0
    is_free = request.members is None and not request.given & {"noise", "preset", "sigma"}
    return (
        is_free and axis.dates is not None and year > 1.5 and axis.span >= max(2 * year - 1e-6, 5)
    )


def _with_climate_noise(climate: Settings, windows: list[int], fit: Fit, **question: Any) -> Report:
    """The curves of the `fit`, with the noise that `trend` finds."""
    series = robust.without_outliers(fit.series, fit.given) if fit.settings.robust else fit.series
    trend = fit_without_curve(series.select(np.arange(series.width)), windows, climate)
    fit = fit.replace(noise=trend.noise)
    return reports.summary(fit) | curves(fit, **question)


def curves(
    fit: Fit, baseline: Floats | None, at: Floats | None, percent: Floats | None = None
) -> Report:
    """`baseline` and `percent` are each a `periods.table`, and `at` holds positions."""
    origin, answer = baseline_of(fit, baseline)
    reference = None if percent is None else percentages.reference(fit, Period(*percent[:, 0]))
    if reference is not None:
        answer |= reference.report(answer["status"] if answer else reports.status(fit))
    order: Any = slice(None)
    if at is not None:
        at, order = np.unique(at, return_inverse=True)
        fit = read_at(fit, at)
    drawn = reports.curves(fit, origin)
    drawn |= {} if reference is None else reference.rates(fit, drawn)
    return answer | {name: each._replace(source=each.source[order]) for name, each in drawn.items()}


def baseline_of(fit: Fit, baseline: Floats | None) -> tuple[Contrast | None, Report]:
    """The trend's mean over the period, if there is one, and what there is to report of that."""
    if baseline is None:
        return None, {}
    origin, coverage = period.baseline(fit, Period(*baseline[:, 0]))
    mean = origin.estimate + fit.given.level
    return origin, {"baseline_mean": mean, **reports.period(fit, coverage, baseline[2])}


def with_baseline(request: Request) -> tuple[Request, Floats | None, bool]:
    """The request with its baseline recorded; that as a `periods.table`, if there is one; and
    whether the caller has yet to be warned should a series cover it only in part."""
    if request.options["baseline"] is None:
        return request, None, False
    read = periods.read_period(request.axis, "baseline", request.options["baseline"])
    return request.recording(baseline=read.text), periods.table([read]), not read.is_partial


def with_percent(request: Request, names: list[str]) -> tuple[Request, Floats | None]:
    """The request with `percent` recorded, and its period as a `periods.table`, if there is one.

    Its outputs are added to the `names`.
    """
    given, units = request.options["percent"], str(request.data.attrs.get("units", ""))
    is_flag = isinstance(given, bool | np.bool_)
    if given is None or (is_flag and not given):
        return request, None
    if rate_units.has_offset(units):
        raise ValueError(
            f"{spell('percent')} needs a scale with a true zero, but the data "
            f"is in {units}. Convert it to kelvin, or leave {spell('percent')} out."
        )
    if not request.settings.deriv:
        raise ValueError(f"{spell('percent')} is for rates, and {spell(deriv=0)} gives none.")
    read = periods.read_period(request.axis, "percent", slice(None) if is_flag else given)
    names += ["reference_mean", "status"]
    text = outputs.OWN_PERIOD if is_flag else read.text
    return request.recording(percent=text), periods.table([read])
