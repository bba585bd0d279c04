"""The method's steps, in order. Start here.

The method is from P. W. Oxby, "Confidence Intervals for the Savitzky-Golay Filter", and equation
numbers throughout this package are that paper's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xsg._method import criteria, noise, robust
from xsg._method.covariance import Covariance
from xsg._method.cycle import Cycle, deseasonalise, with_cycle
from xsg._method.noise import Noise
from xsg._method.sampling import Floats, Sampling
from xsg._method.savitzky_golay import savitzky_golay
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.smoother import Estimates, Filter, LinearSmoother, ResidualSums
from xsg._method.trials import try_windows

_ROBUST_ROUNDS = 3


class Fit(NamedTuple):
    given: Series
    series: Series
    """As the filter saw it: deseasonalised, and with the weights of outliers lowered."""
    cycle: Cycle | None
    filter: Filter
    smoother: LinearSmoother
    """All the way from the given samples to the `estimates`."""
    estimates: Estimates
    residuals: ResidualSums
    noise: Noise
    noise_sampling: Sampling
    """The samples from which the noise was estimated."""


def choose_window(given: Series, windows: Sequence[int], settings: Settings) -> Floats:
    """Steps 1 and 2: the selection criterion of each candidate window."""
    series = prepared(given, settings)
    model = noise.model(settings.noise)
    if settings.rule == model.RULE:
        return model.criterion(series, windows, settings)
    if settings.rule == "scan":  # section 4
        return criteria.scan(try_windows(series, windows, settings)).criterion
    return criteria.calibrated(series, windows, settings, model.CORRELATED)


def fit(given: Series, window: int, settings: Settings) -> Fit:
    """Steps 1, 3 and 4, for series that have chosen the same window."""
    # 1. Take out the cycle.
    series, cycle = _cleaned(given, settings, window)
    # 2. Filter at the chosen window (eq. 2.10 to 2.16).
    savgol = savitzky_golay(series, window, settings)
    estimates = savgol.apply(series.values)
    smoother = with_cycle(savgol, cycle, settings) if cycle else savgol
    # 3. Estimate the noise from the residuals (eq. 3.2 to 3.4).
    residuals = savgol.residual_sums(series.values, estimates.value)
    model = noise.model(settings.noise)
    evidence = _without_outliers(given, series, smoother, residuals, settings)
    found = model.estimate(model.statistics(*evidence), settings)
    # 4. Propagate it (eq. 3.6): see `variances` below, and `contrast`.
    return Fit(
        given, series, cycle, savgol, smoother, estimates, residuals, found, evidence[0].sampling
    )


def variances(fit: Fit) -> tuple[Estimates, Floats]:
    """c'Σc at every target, as a curve that series may share, and its factor for each."""
    covariance = fit.noise.covariance
    if covariance.is_white:
        return fit.smoother.variance(Covariance(np.ones(1))), covariance.white
    return fit.smoother.variance(covariance), np.ones(fit.series.width)


def prepared(given: Series, settings: Settings) -> Series:
    """The series to choose a window by."""
    series = _cleaned(given, settings)[0]
    return robust.without_outliers(series, given) if _skips_outliers(settings) else series


def _cleaned(given: Series, settings: Settings, window: int = 0) -> tuple[Series, Cycle | None]:
    if not settings.robust:
        return deseasonalise(given, settings)
    # The grossest outliers must be found before the cycle, which would spread them everywhere.
    outliers = robust.Outliers(given)
    series, cycle = deseasonalise(outliers.against_neighbours(given.values), settings)
    if cycle:
        series, cycle = deseasonalise(outliers.against_neighbours(series.values), settings)
    for _ in range(_ROBUST_ROUNDS if window else 0):
        savgol = savitzky_golay(series, window, settings)
        series, cycle = deseasonalise(outliers.against_fit(series.values, savgol), settings)
    return series, cycle


def _skips_outliers(settings: Settings) -> bool:
    """An outlier shares no noise with its neighbours, so it would distort their correlation."""
    return settings.robust and noise.model(settings.noise).CORRELATED


def _without_outliers(
    given: Series, series: Series, smoother: LinearSmoother, sums: ResidualSums, settings: Settings
) -> tuple[Series, LinearSmoother, ResidualSums]:
    if not _skips_outliers(settings):
        return series, smoother, sums
    ordinary = robust.without_outliers(series, given)
    savgol = savitzky_golay(ordinary, smoother.window, settings)
    return ordinary, smoother.with_filter(savgol), savgol.residual_sums(ordinary.values)
