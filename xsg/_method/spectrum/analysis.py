"""The spectra of some series from start to end, and the window with the least expected error."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xsg._kernels.products import product
from xsg._method.filter.sampling import Floats, Indices, Sampling
from xsg._method.inference.bias import Signal
from xsg._method.noise.covariance import Covariance
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.spectrum import pooling
from xsg._method.spectrum.components import (
    ALL_SCALES,
    PERIODS,
    noise_components,
    trend_components,
)
from xsg._method.spectrum.hypotheses import JUMP_SIZE, JUMP_TUNING, SCALES
from xsg._method.spectrum.posterior import SHARES, Posterior, Spectra, unit_length
from xsg._method.spectrum.power import LINE, Binned, by_bins, waves
from xsg._method.window import criteria

# So many series are weighed together, which takes a few megabytes.
_TOGETHER = 700
# With fewer degrees of freedom than this, a series tells nothing of its noise.
_LEAST_DOF = 0.5
# A standard deviation that is uncertain by a factor of two or more, either way, is flagged.
_MOST_DOUBT = 2 * np.log(2)
# So is noise of which this share is slower than the record, and thus guessed at rather than seen.
_MOST_UNSEEN = 0.43


class Analysis(NamedTuple):
    """The last axis is that of the series."""

    window: Floats
    white: Floats
    noise: Floats
    """The variance at each of `ALL_SCALES`."""
    bin_size: Floats
    """In steps."""
    trend: Floats
    """The variance at each of the `PERIODS`."""
    dof: Floats
    data_dof: Floats
    """Of the bins, where `dof` also allows for the spread over the hypotheses."""
    doubt: Floats
    unseen: Floats
    criterion: Floats
    """Of each candidate window: the expected error, as a share above the least."""
    evidence: Floats
    """For `pooling.shared_odds`."""

    def covariance(self) -> Covariance:
        used = np.flatnonzero(np.nan_to_num(self.noise).any(axis=1))
        if not len(used):
            return Covariance(self.white)
        sizes = np.nan_to_num(self.bin_size, nan=np.nanmax(self.bin_size))
        sizes = sizes if np.ptp(sizes) else sizes[:1]
        return Covariance(self.white, self.noise[used], np.exp(-1 / ALL_SCALES[used, None] / sizes))

    def signal(self, series: Series, settings: Settings) -> Signal:
        used = np.flatnonzero(np.nan_to_num(self.trend).any(axis=1))
        signal = Signal(PERIODS[used], self.trend[used])
        return signal.on_ring(series.sampling.period()) if settings.end_rule.wraps else signal

    def is_doubtful(self) -> np.ndarray:
        """Whether the record leaves the size of the errors open."""
        return (self.doubt > _MOST_DOUBT) | (self.unseen > _MOST_UNSEEN)


def analyse(
    series: Series,
    windows: Sequence[int],
    settings: Settings,
    window: Floats | None = None,
    columns: Floats | None = None,
    only_noise: bool = False,
) -> Analysis:
    """At the `window` of each series, or else at the best of the `windows`.

    The series may hold any multiple of the `columns`, which are (time, column, series or 1).
    With `only_noise`, the `trend` stays NaN.
    """
    rows = {"noise": ALL_SCALES.shape, "trend": PERIODS.shape, "criterion": (len(windows),)}
    rows["evidence"] = (pooling.EVIDENCE_ROWS * settings.is_pooling,)
    out = Analysis(*(np.full((*rows.get(n, ()), series.width), np.nan) for n in Analysis._fields))
    span = np.broadcast_to(series.sampling.span(), series.width)
    if window is not None:
        out.window[:] = window

    for group, binned, amplitudes in _groups(series, settings, columns):
        parts, shares, dof = [], np.empty(len(group)), binned.dof()
        out.data_dof[group] = dof.sum(axis=1)
        if settings.contrast_bends and binned.count > LINE + 1:
            amplitudes[..., 0] = dof[:, 0] = 0
        for start in range(0, len(group), _TOGETHER):
            part = slice(start, start + _TOGETHER)
            chosen, band_dof = group[part], dof[part] if len(dof) > 1 else dof
            posterior = Posterior(amplitudes[part], band_dof, settings, _odds(series, chosen))
            if window is None:
                risk = risk_of(posterior, series.sampling, chosen, windows, settings)
                out.criterion[:, chosen] = risk / np.fmin.reduce(risk, axis=0) - 1
                out.window[chosen] = criteria.best(risk, windows, "rate")
            shares[part] = np.nan_to_num((out.window[chosen] + 1) / (span[chosen] + 1), nan=1)
            of_period = settings.contrast_steps / span[chosen]
            share = np.where(of_period, of_period, shares[part])
            parts.append(posterior.spectra(share, with_trend=not only_noise))
            if settings.is_pooling:
                shapes = posterior.of_shapes()
                out.evidence[:, chosen] = pooling.evidence(shapes, amplitudes[part, -1])
        spectra = Spectra(*map(np.concatenate, zip(*parts, strict=True)))
        out.white[group], out.noise[:, group] = noise_components(spectra.noise.T, binned)
        if not only_noise:
            out.trend[:, group] = trend_components(spectra.trend, binned, shares, settings.degree)
        out.bin_size[group], out.dof[group], out.doubt[group] = binned.size, *spectra[2:]
        slower = np.arctan(2 * np.pi * SCALES / binned.count) * 2 / np.pi
        unseen = np.vecdot(spectra.noise[:, 1:], slower)
        out.unseen[group] = unseen / (spectra.noise.sum(axis=1) + 1e-300)
        out.white[group[spectra.dof < _LEAST_DOF]] = np.nan
    for variances in (out.white, out.noise, out.trend):
        variances *= series.spread > 0  # a constant has no noise at all
    out.evidence[:, series.spread == 0] = np.nan
    out.window[np.isinf(series.spread**2)] = np.nan
    return out


def column_weights(series: Series, settings: Settings, columns: Floats) -> Floats:
    """(time, column, series): W such that (W'X)⁻¹W'y is the generalised least-squares estimate of
    the sizes of the `columns` X. What a smooth trend or slow noise could do counts for little."""
    weights = np.zeros((*columns.shape[:2], series.width))
    for group, binned, amplitudes in _groups(series, settings, columns):
        posterior = Posterior(amplitudes, binned.dof(), settings, _odds(series, group))
        on_bins = binned.on_bins(amplitudes[:, :-1] * posterior.precision()[:, None])
        weights[..., group] = binned.on_samples(on_bins)
    return weights


class Jump(NamedTuple):
    """For each series."""

    log_factor: Floats
    """The likelihood with a jump at some unknown time, over that with none."""
    position: Floats
    """Of the likeliest edge between two bins."""
    bin_size: Floats


def likeliest_jump(series: Series, settings: Settings, columns: Floats | None = None) -> Jump:
    """A step is tried at every edge under the mean spectrum, and the best under each hypothesis."""
    out = Jump(*np.full((3, series.width), np.nan))
    for group, binned, amplitudes in _groups(series, settings, columns):
        rest = binned.dof(), settings, _odds(series, group)
        without = Posterior(amplitudes, *rest, tuning=JUMP_TUNING)
        # Each vector in turn is taken out of the later ones.
        precision, vectors = without.precision(), unit_length(amplitudes)[0]
        for k in range(vectors.shape[1] - 1):
            products = np.vecdot(vectors[:, k:], (precision * vectors[:, k])[:, None])[..., None]
            vectors[:, k + 1 :] -= (
                products[:, 1:] / (products[:, :1] + 1e-300) * vectors[:, k, None]
            )
        # Sums from each edge to the end are the products with a step there.
        products = binned.on_bins((precision * vectors[:, -1])[:, None])[:, 0, :0:-1].cumsum(axis=1)
        squares = product(precision, (waves(binned.count)[:0:-1, LINE:].cumsum(axis=0) ** 2).T)
        logs = (products**2 / squares / binned.weights.mean(axis=1, keepdims=True) / 2)[:, ::-1]
        edge = logs.argmax(axis=1) + 1
        step = binned.amplitudes(1.0 * (np.arange(binned.count) >= edge[:, None, None]))
        amplitudes = np.concatenate([amplitudes[:, :-1], step, amplitudes[:, -1:]], axis=1)
        factor = Posterior(amplitudes, *rest, JUMP_SIZE, JUMP_TUNING).log_evidence
        factor -= without.log_evidence
        share = np.exp(logs - logs.max(axis=1, keepdims=True)).mean(axis=1)
        out.log_factor[group] = factor + np.log(share)
        out.position[group], out.bin_size[group] = binned.position(edge), binned.size
    return out


def _groups(
    series: Series, settings: Settings, columns: Floats | None
) -> Iterator[tuple[Indices, Binned, Floats]]:
    """With the amplitudes of the `columns`, and then of the series."""
    for group, binned in by_bins(series, settings):
        means = binned.means
        if columns is not None:
            of_columns = binned.means_of(columns[..., group] if columns.shape[2] > 1 else columns)
            of_columns = np.broadcast_to(of_columns, (len(group), *of_columns.shape[1:]))
            means = np.concatenate([of_columns, means], axis=1)
        yield group, binned, binned.amplitudes(means)


def _odds(series: Series, group: Indices) -> Floats | None:
    odds = series.noise_odds
    return None if odds is None else odds.T[group % odds.shape[1]]


def risk_of(
    posterior: Posterior,
    sampling: Sampling,
    group: Indices,
    windows: Sequence[int],
    settings: Settings,
) -> Floats:
    """(window, series). It is NaN for a window that is too short or too long for a series."""
    span, gap = (row[group % len(row)] for row in (sampling.span(), sampling.widest_gap()))
    candidates = np.array(windows)[:, None]
    place = np.log((candidates + 1) / (span + 1) / SHARES[0]) / np.log(SHARES[1] / SHARES[0])
    below, table = np.clip(place.astype(int), 0, len(SHARES) - 2), posterior.risk()
    low, high = (np.take_along_axis(table, below + k, axis=0) for k in (0, 1))
    risk = low + (high - low) * (place - below)
    risk[(place < 0) | (candidates > span + 1e-6)] = np.nan
    # Only below this window may gaps leave some sample with too few others.
    best, safe = criteria.best(risk, windows, "rate"), 2 * settings.min_periods * gap + 1
    for index in np.flatnonzero(best < safe):
        alone = sampling.select(group[[index]])
        risk[~_reaching(alone, windows, int(best[index]), settings), index] = np.nan
    return risk


def _reaching(
    sampling: Sampling, windows: Sequence[int], best: int, settings: Settings
) -> np.ndarray:
    """For one series: the windows that reach all samples that any does, unless the `best` does."""
    if sampling.reached(best // 2, settings.min_periods) == sampling.count:
        return np.ones(len(windows), bool)
    span = sampling.span() + 1e-6
    reached = np.ravel(
        [sampling.reached(size // 2, settings.min_periods) * (size <= span) for size in windows]
    )
    return reached == reached.max()
