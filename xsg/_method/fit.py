"""The method's steps, in order. Start here.

The method is from P. W. Oxby, "Confidence Intervals for the Savitzky-Golay Filter", and equation
numbers throughout this package are that paper's.

1. Take out the `terms`: a cycle, covariates, jumps and a driver.
2. Choose the window: `criteria` (section 4), or `spectrum` for the least error of the rate.
3. Filter (`savitzky_golay`, eq. 2.10 to 2.16), and estimate the noise (`noise`, eq. 3.2 to 3.4).
4. Propagate the noise as c'Σc: `propagation` and `contrast` (eq. 3.6).

Each series has its own window, so `choose` takes any series, and `fit` those that chose alike.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats
from xsg._method.filter.savitzky_golay import savitzky_golay
from xsg._method.filter.smoother import Estimates, Filter, LinearSmoother, ResidualSums
from xsg._method.inference.bias import Signal
from xsg._method.lazy import lazy
from xsg._method.noise import measurement, models, robust
from xsg._method.noise.models import Noise
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.spectrum.analysis import Analysis, analyse
from xsg._method.terms import jumps
from xsg._method.terms.cleaning import clean
from xsg._method.terms.cycle import Cycle, deseasonalise
from xsg._method.terms.regression import DRIVER, Regression, regress, slow_columns, without
from xsg._method.terms.term import Term, plus, with_terms
from xsg._method.window import criteria
from xsg._method.window.candidate_windows import try_windows


class Choice(NamedTuple):
    """What `choose` finds. The last axis of every array is that of the series."""

    window: Floats
    criterion: Floats | None = None
    analysis: Analysis | None = None
    jumps: Floats | None = None
    """Those that were found."""
    harmonics: Floats | None = None
    amplitudes: Floats | None = None
    """Of the cycle."""


@dataclass
class Fit:
    """All that step 4 needs. The curve and the noise are worked out when they are first read."""

    given: Series
    series: Series
    """As the filter sees it: less the terms, and with robust weights."""
    terms: Sequence[Term]
    window: Floats
    """Of each series."""
    analysis: Analysis | None
    settings: Settings
    has_curve: bool = True
    """If not, the windows may differ, and nothing that needs the `filter` may be read."""
    at: Floats | None = None
    """The ascending positions of the targets, if those are not the samples."""

    @property
    def cycle(self) -> Cycle | None:
        return next((term for term in self.terms if isinstance(term, Cycle)), None)

    @property
    def regressions(self) -> list[Regression]:
        """The other terms."""
        return [term for term in self.terms if isinstance(term, Regression)]

    @property
    def adjusted(self) -> Series:
        """The trend and the noise: the series less the terms that are no part of the trend."""
        if (driver := self._driver) is None:
            return self.series
        return self.series.with_values(self.series.values + driver.effect())

    @property
    def _driver(self) -> Regression | None:
        return next((term for term in self.regressions if term.name == DRIVER), None)

    def coefficients(self, c: Floats) -> Floats:
        """From the coefficients of the `adjusted` samples to those of the given ones."""
        for term in self.terms:
            c = c if term is self._driver else term.coefficients(c)
        return c

    @lazy
    def filter(self) -> Filter:
        assert self.has_curve
        return savitzky_golay(self.series, int(self.window[0]), self.settings, self.at)

    @lazy
    def smoother(self) -> LinearSmoother:
        """All the way from the given samples to the `estimates`."""
        return with_terms(self.filter, self.terms, self.settings.end_rule.wraps)

    @lazy
    def smoothed(self) -> Estimates:
        """What the filter makes of the `series`."""
        return self.filter.apply(self.series.values)

    @lazy
    def estimates(self) -> Estimates:
        """The trend: that, plus the driver's part."""
        if (driver := self._driver) is None:
            return self.smoothed
        smoothed = Estimates(*(part[:, None] for part in self.smoothed))
        total = plus(smoothed, driver.put_back(self.filter.targets), driver.amplitudes)
        return Estimates(*(part[:, 0] for part in total))

    @lazy
    def is_missing(self) -> np.ndarray:
        """(target, series or 1): where there is no estimate."""
        is_alike = self.series.sampling.is_shared and np.isfinite(self.given.spread**2).all()
        return np.isnan(self.smoothed.value[:, : 1 if is_alike else None])

    def residuals(self) -> ResidualSums:
        return self.filter.residual_sums(self.series.values, self.smoothed.value)

    @lazy
    def without_outliers(self) -> "Fit":
        series = robust.without_outliers(self.series, self.given)
        fit = Fit(self.given, series, self.terms, self.window, self.analysis, self.settings)
        if self.settings.noise != "multiscale":
            fit.smoother = self.smoother.with_filter(fit.filter)
        return fit

    @property
    def evidence(self) -> "Fit":
        """The fit that the noise is estimated from."""
        return self.without_outliers if _skips_outliers(self.settings) else self

    @lazy
    def noise(self) -> Noise:
        model = models.model(self.settings.noise)
        noise = model.estimate(model.statistics(self.evidence), self.settings)
        if self.settings.sigma_is_error:
            return noise._replace(covariance=measurement.with_errors(noise.covariance, self.given))
        return noise

    @lazy
    def signal(self) -> Signal | None:
        """For the smoothing bias, if that is to count."""
        if self.analysis is None or not (self.settings.bias and self.has_curve):
            return None
        return self.analysis.signal(self.series, self.settings)

    def replace(self, **parts: Any) -> "Fit":
        """With those parts exchanged. The noise, and whatever else has been read, stays."""
        twin = copy(self)
        twin.__dict__.update({"noise": self.noise, **parts})
        return twin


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
        analysis = _analyse(series, windows, settings, window)
        criterion, window = analysis.criterion if criterion is None else criterion, analysis.window
    choice = Choice(window, criterion, analysis, series.jumps if settings.finds_jumps else None)
    if cycle is None:
        return choice
    if len(windows) and not cycle.determined.all():  # any window will do for the fit to say so
        choice = choice._replace(window=np.where(cycle.determined, window, windows[0]))
    return choice._replace(harmonics=cycle.harmonics, amplitudes=cycle.table(settings))


def fit(given: Series, choice: Choice, settings: Settings) -> Fit:
    """Steps 1 and 3, for series that chose the same window."""
    window, analysis = int(choice.window[0]), choice.analysis
    if choice.jumps is not None and not np.isnan(choice.jumps).all():
        given = replace(given, jumps=choice.jumps)
    given, series, cycle = clean(given, settings, choice.harmonics, choice.amplitudes, window)
    regressions: list[Regression] = []
    if given.has_columns:
        whole, savgol = series.with_values(given.values), savitzky_golay(series, window, settings)
        regressions = regress(whole, _ordinary(series, given, settings), savgol, cycle, settings)
        series, cycle = deseasonalise(without(whole, regressions), settings, choice.harmonics)
    # Only the window settles the outliers and the covariates' effect, and only now do jumps that
    # were found leave the swings within a year.
    is_changed = settings.robust or given.covariates is not None or given.jumps is not None
    if settings.needs_spectra and is_changed:
        columns = slow_columns(series, settings)
        analysis = analyse(_ordinary(series, given, settings), (), settings, choice.window, columns)
    terms = [cycle, *regressions] if cycle else regressions
    return Fit(given, series, terms, choice.window, analysis, settings)


def needs_curve(settings: Settings, has_columns: bool) -> bool:
    """Whether the terms, the noise or the window depend on the filter's residuals."""
    is_spectral = settings.noise == "multiscale" and settings.rule == "rate"
    return not is_spectral or settings.robust or settings.finds_jumps or has_columns


def fit_without_curve(
    given: Series, windows: Sequence[int], settings: Settings, window: Floats | None = None
) -> Fit:
    """The cycle and the noise of any series in one pass, unless the fit `needs_curve`."""
    given, series, cycle = clean(given, settings)
    analysis = analyse(series, windows, settings, window, only_noise=True)
    return Fit(given, series, [cycle] if cycle else [], analysis.window, analysis, settings, False)


def read_at(fit: Fit, at: Floats) -> Fit:
    """The same fit with other targets, whose positions ascend."""
    moved = Fit(fit.given, fit.series, fit.terms, fit.window, fit.analysis, fit.settings, at=at)
    moved.noise, moved.signal = fit.noise, fit.signal
    return moved


def prepared(given: Series, settings: Settings) -> tuple[Series, Cycle | None]:
    """The series to choose a window by, with any jumps that are found, and their cycle."""
    weighted, series, cycle = clean(given, settings)
    series = _ordinary(series, weighted, settings)
    if not settings.finds_jumps or given.jumps is not None:
        return series, cycle
    found = jumps.search(series, settings, slow_columns(series, settings))
    if settings.rule != "rate":  # only the spectrum allows for jumps that are still in the series
        return prepared(replace(given, jumps=found), settings)
    return replace(series, jumps=found), cycle


def _analyse(
    series: Series, windows: Sequence[int], settings: Settings, window: Floats | None
) -> Analysis:
    """Allowing for jumps and a driver. Few series have jumps that were found, so they go apart."""
    if series.jumps is None or not settings.finds_jumps:
        return analyse(series, windows, settings, window, slow_columns(series, settings))
    analysis = _analyse(replace(series, jumps=None), windows, settings, window)
    if len(few := np.flatnonzero(np.isfinite(series.jumps[0]))):
        driver = None if series.driver is None else series.driver[:, few % series.driver.shape[1]]
        some = replace(series.select(few), jumps=series.jumps[:, few], driver=driver)
        window = None if window is None else window[few]
        parts = analyse(some, windows, settings, window, slow_columns(some, settings))
        for whole, part in zip(analysis, parts, strict=True):
            whole[..., few] = part
    return analysis


def _ordinary(series: Series, given: Series, settings: Settings) -> Series:
    return robust.without_outliers(series, given) if _skips_outliers(settings) else series


def _criterion(series: Series, windows: Sequence[int], settings: Settings) -> Floats:
    model = models.model(settings.noise)
    if settings.rule == model.RULE:
        return model.criterion(series, windows, settings)
    if settings.rule == "scan":
        return criteria.scan(try_windows(series, windows, settings)).criterion
    return criteria.calibrated(series, windows, settings, model.CORRELATED)


def _skips_outliers(settings: Settings) -> bool:
    """An outlier shares no noise with its neighbours, so it would distort their correlation."""
    return settings.robust and (models.model(settings.noise).CORRELATED or settings.needs_spectra)
