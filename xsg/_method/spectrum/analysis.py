"""The spectra of some series from start to end, and the window with the least error of the rate."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats, Indices, Sampling
from xsg._method.inference.bias import Signal
from xsg._method.noise.covariance import Covariance
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.spectrum.components import (
    LAG1,
    PERIODS,
    SCALES,
    noise_components,
    trend_components,
)
from xsg._method.spectrum.hypotheses import FREQUENCIES, unseen_share
from xsg._method.spectrum.posterior import SHARES, Posterior, Spectra, table_bins
from xsg._method.spectrum.power import Power, power_of
from xsg._method.window import criteria

# The posteriors of so many series fit in the cache together.
_TOGETHER = 112
# With fewer degrees of freedom than this, a series tells nothing of its noise.
_LEAST_DOF = 0.5
# A standard deviation that is uncertain by a factor of two or more, either way, is flagged.
_MOST_DOUBT = 2 * np.log(2)
# So is noise of which this share is slower than the record, and thus guessed at rather than seen.
_MOST_UNSEEN = 0.45


class Analysis(NamedTuple):
    """The last axis is that of the series."""

    window: Floats
    white: Floats
    noise: Floats
    """The variance at each of the `SCALES`."""
    trend: Floats
    """The variance at each of the `PERIODS`."""
    dof: Floats
    doubt: Floats
    unseen: Floats
    criterion: Floats
    """Of each candidate window: the expected error of the rate, as a share above the least."""

    def covariance(self) -> Covariance:
        used = np.flatnonzero(np.nan_to_num(self.noise).any(axis=1))
        return (
            Covariance(self.white, self.noise[used], LAG1[used])
            if len(used)
            else Covariance(self.white)
        )

    def signal(self, series: Series, settings: Settings) -> Signal:
        used = np.flatnonzero(np.nan_to_num(self.trend).any(axis=1))
        found = Signal(PERIODS[used], self.trend[used])
        return found.on_ring(series.sampling.period()) if settings.ends == "wrap" else found

    def is_doubtful(self) -> np.ndarray:
        """Whether the record leaves the size of the errors open."""
        return (self.doubt > _MOST_DOUBT) | (self.unseen > _MOST_UNSEEN)


def analyse(
    series: Series, windows: Sequence[int], settings: Settings, window: Floats | None = None
) -> Analysis:
    """At the `window` of each series, or else at the best of the `windows`."""
    rows = (), (), (len(SCALES),), (len(PERIODS),), (), (), (), (len(windows),)
    found = Analysis(*(np.full((*each, series.width), np.nan) for each in rows))
    span = np.broadcast_to(series.sampling.span(), series.width)
    # From this window on, even the widest gaps leave enough samples.
    safe = np.broadcast_to(
        2 * settings.min_periods * series.sampling.widest_gap() + 1, series.width
    )
    candidates = np.array(windows)[:, None]

    def share_of(columns: Indices, posterior: Posterior) -> Floats:
        if window is None:
            risk = _between(posterior.risk(), (candidates + 1) / (span[columns] + 1))
            risk[candidates > span[columns] + 1e-6] = np.nan
            best = criteria.best(risk, windows, "rate")
            for each in np.flatnonzero(best < safe[columns]):
                own = series.sampling.select(columns[[each]])
                risk[~_reaching(own, windows, int(best[each]), settings), each] = np.nan
            found.criterion[:, columns] = risk / np.fmin.reduce(risk, axis=0) - 1
            found.window[columns] = criteria.best(risk, windows, "rate")
        else:
            found.window[columns] = window[columns]
        return np.nan_to_num(found.window[columns] + 1, nan=1) / (span[columns] + 1)

    for columns, power, bins in _groups(series, settings):
        spectra = _spectra(columns, power, bins, settings, share_of)
        shares = np.nan_to_num(found.window[columns] / span[columns], nan=1)
        noise = noise_components(spectra.noise, shares, power, bins)
        found.white[columns], found.noise[:, columns] = noise
        found.trend[:, columns] = trend_components(spectra.trend, power, bins, settings.degree)
        found.dof[columns], found.doubt[columns] = spectra.dof, spectra.doubt
        found.unseen[columns] = unseen_share(spectra.noise, bins)
        found.white[columns[power.dof.sum(axis=0) < _LEAST_DOF]] = np.nan
    for each in (found.white, found.noise, found.trend):
        each *= series.spread > 0  # a constant has no noise at all
    return found


def _groups(series: Series, settings: Settings) -> Iterator[tuple[Indices, Power, int]]:
    for columns, power in power_of(series, settings.descending):
        bins = table_bins(power.bins)
        for each in np.unique(bins).tolist():
            own = np.flatnonzero(bins == each)
            yield columns[own], power.select(own), each


def _spectra(
    columns: Indices,
    power: Power,
    bins: int,
    settings: Settings,
    share_of: Callable[[Indices, Posterior], Floats],
) -> Spectra:
    found = Spectra(*np.empty((2, len(FREQUENCIES), len(columns))), *np.empty((2, len(columns))))
    for start in range(0, len(columns), _TOGETHER):
        own = slice(start, start + _TOGETHER)
        posterior = Posterior(power.total[:, own], power.dof[:, own], power.size, bins, settings)
        for out, each in zip(
            found, posterior.spectra(share_of(columns[own], posterior)), strict=True
        ):
            out[..., own] = each
    return found


def _between(risk: Floats, shares: Floats) -> Floats:
    """The risk at any shares of the record; NaN below the least that was tried."""
    place = np.minimum(np.log(shares / SHARES[0]) / np.log(SHARES[1] / SHARES[0]), len(SHARES) - 1)
    below = np.clip(place.astype(int), 0, len(SHARES) - 2)
    low, high = (np.take_along_axis(risk, below + k, axis=0) for k in (0, 1))
    return np.where(place >= 0, low + (high - low) * (place - below), np.nan)


def _reaching(
    sampling: Sampling, windows: Sequence[int], best: int, settings: Settings
) -> np.ndarray:
    """For one series: the windows that reach all samples that any does, unless the `best` does."""
    if sampling.reached(best // 2, settings.min_periods) == sampling.count:
        return np.ones(len(windows), bool)
    span = sampling.span() + 1e-6
    reached = np.ravel(
        [sampling.reached(each // 2, settings.min_periods) * (each <= span) for each in windows]
    )
    return reached == reached.max()
