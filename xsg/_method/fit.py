"""The method's steps, in order. Start here.

The method is from P. W. Oxby, "Confidence Intervals for the Savitzky-Golay Filter", and equation
numbers throughout this package are that paper's.

1. Take out the cycle: `cleaning`, `cycle`.
2. Choose the window: `criteria` (section 4), or `spectrum` for the least error of the rate.
3. Filter (`savitzky_golay`, eq. 2.10 to 2.16), and estimate the noise (`noise`, eq. 3.2 to 3.4).
4. Propagate the noise as c'Σc: `propagation` and `contrast` (eq. 3.6).

Each series has its own window, so `choose` takes any series, and `fit` those that chose alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

from xsg._method.filter.sampling import Floats
from xsg._method.filter.savitzky_golay import savitzky_golay
from xsg._method.filter.smoother import Estimates, Filter, LinearSmoother
from xsg._method.inference.bias import Signal
from xsg._method.noise import measurement, models, robust
from xsg._method.noise.models import Evidence, Noise
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.spectrum.analysis import Analysis, analyse
from xsg._method.terms import covariates
from xsg._method.terms.cleaning import clean
from xsg._method.terms.covariates import Regression, with_covariates
from xsg._method.terms.cycle import Cycle, deseasonalise, with_cycle
from xsg._method.window import criteria
from xsg._method.window.candidate_windows import try_windows


class Choice(NamedTuple):
    """What `choose` finds. The last axis of every array is that of the series."""

    window: Floats
    criterion: Floats | None = None
    harmonics: Floats | None = None
    analysis: Analysis | None = None
    amplitudes: Floats | None = None


class Fit(NamedTuple):
    given: Series
    series: Series
    """As the filter saw it: less the cycle and the covariates, and with robust weights."""
    cycle: Cycle | None
    regression: Regression | None
    filter: Filter
    smoother: LinearSmoother
    """All the way from the given samples to the `estimates`."""
    estimates: Estimates
    evidence: Evidence
    noise: Noise
    signal: Signal | None
    """For the smoothing bias, if that is to count."""
    settings: Settings


def choose(
    given: Series, windows: Sequence[int], settings: Settings, window: Floats | None = None
) -> Choice:
    """Steps 1 and 2: the best of the `windows`, unless each series has its `window` already."""
    series, cycle = prepared(given, settings)
    criterion, analysis = None, None
    if window is None and settings.rule != "rate":
        criterion = _criterion(series, windows, settings)
        window = criteria.best(criterion, windows, settings.rule)
    if window is None or settings.needs_spectra:
        analysis = analyse(series, windows, settings, window)
        criterion, window = analysis.criterion if criterion is None else criterion, analysis.window
    if cycle is None:
        return Choice(window, criterion, None, analysis)
    return Choice(window, criterion, cycle.harmonics, analysis, cycle.table())


def fit(given: Series, choice: Choice, settings: Settings) -> Fit:
    """Steps 1 and 3. The `Fit` holds all that step 4 needs."""
    window, regression = int(choice.window[0]), None
    given, series, cycle = clean(given, settings, choice.harmonics, choice.amplitudes, window)
    savgol = savitzky_golay(series, window, settings)
    if given.covariates is not None:
        series, cycle, regression = _less_covariates(given, series, cycle, savgol, settings)
        savgol = savitzky_golay(series, window, settings)
    estimates = savgol.apply(series.values)
    smoother = _whole(savgol, cycle, regression, settings)

    evidence = _evidence(given, series, savgol, smoother, estimates.value, choice, settings)
    model = models.model(settings.noise)
    found = model.estimate(model.statistics(evidence), settings)
    if settings.sigma_is_error:
        found = found._replace(covariance=measurement.with_errors(found.covariance, given))
    signal = (
        evidence.analysis.signal(series, settings) if evidence.analysis and settings.bias else None
    )
    return Fit(
        given,
        series,
        cycle,
        regression,
        savgol,
        smoother,
        estimates,
        evidence,
        found,
        signal,
        settings,
    )


def read_at(fit: Fit, at: Floats) -> Fit:
    """The same fit with other targets, whose positions ascend."""
    savgol = savitzky_golay(fit.series, fit.filter.window, fit.settings, at)
    smoother = _whole(savgol, fit.cycle, fit.regression, fit.settings)
    return fit._replace(filter=savgol, smoother=smoother, estimates=savgol.apply(fit.series.values))


def prepared(given: Series, settings: Settings) -> tuple[Series, Cycle | None]:
    """The series to choose a window by, and the cycle that was taken out of them."""
    given, series, cycle = clean(given, settings)
    return robust.without_outliers(series, given) if _skips_outliers(settings) else series, cycle


def _criterion(series: Series, windows: Sequence[int], settings: Settings) -> Floats:
    model = models.model(settings.noise)
    if settings.rule == model.RULE:
        return model.criterion(series, windows, settings)
    if settings.rule == "scan":
        return criteria.scan(try_windows(series, windows, settings)).criterion
    return criteria.calibrated(series, windows, settings, model.CORRELATED)


def _whole(
    savgol: Filter, cycle: Cycle | None, regression: Regression | None, settings: Settings
) -> LinearSmoother:
    smoother: LinearSmoother = with_cycle(savgol, cycle, settings) if cycle else savgol
    return with_covariates(smoother, regression, settings) if regression else smoother


def _less_covariates(
    given: Series, cleaned: Series, cycle: Cycle | None, savgol: Filter, settings: Settings
) -> tuple[Series, Cycle | None, Regression]:
    whole = cleaned.with_values(given.values)
    regression = covariates.regress(whole, _whole(savgol, cycle, None, settings), cycle)
    harmonics = cycle.harmonics if cycle else None
    return *deseasonalise(regression.removed_from(whole), settings, harmonics), regression


def _skips_outliers(settings: Settings) -> bool:
    """An outlier shares no noise with its neighbours, so it would distort their correlation."""
    return settings.robust and (models.model(settings.noise).CORRELATED or settings.needs_spectra)


def _evidence(
    given: Series,
    series: Series,
    savgol: Filter,
    smoother: LinearSmoother,
    value: Floats | None,
    choice: Choice,
    settings: Settings,
) -> Evidence:
    if _skips_outliers(settings):
        series = robust.without_outliers(series, given)
        savgol, value = savitzky_golay(series, savgol.window, settings), None
        smoother = smoother.with_filter(savgol) if settings.noise != "multiscale" else smoother
    analysis = choice.analysis
    if settings.needs_spectra and (settings.robust or given.covariates is not None):
        analysis = analyse(series, (), settings, choice.window)  # of what the window has changed
    return Evidence(series, savgol, smoother, value, analysis)
