"""The covariance of the noise, as a sum of simple components."""

from dataclasses import dataclass, field, replace

import numpy as np

from xsg._kernels.correlation import correlate
from xsg._method.filter.sampling import SLACK, Floats, Indices, Sampling


@dataclass(frozen=True)
class Covariance:
    """White noise plus AR(1) components, whose correlation is `lag1` to the power of the steps.

    The variances are those of a sample of weight one, and go as one over the weight.
    """

    white: Floats
    """The variance for each series."""
    variances: Floats = field(default_factory=lambda: np.empty((0, 1)))
    """(component, series). One may be negative, to carve a peak out of the others."""
    lag1: Floats = field(default_factory=lambda: np.empty((0, 1)))
    """(component, series or 1)"""
    weighted: bool = True
    """If not, only the white noise depends on the weights, as measurement errors do."""

    @staticmethod
    def ar1(variance: Floats, lag1: Floats) -> "Covariance":
        return Covariance(np.zeros(len(variance)), variance[None], lag1[None])

    @property
    def is_white(self) -> bool:
        return not len(self.lag1)

    @property
    def variance(self) -> Floats:
        """Of a sample of weight one."""
        return self.white + self.variances.sum(axis=0)

    def select(self, columns: Indices) -> "Covariance":
        variances, lag1 = (
            part if part.shape[1] == 1 else part[:, columns] for part in (self.variances, self.lag1)
        )
        return Covariance(self.white[columns], variances, lag1, self.weighted)

    def with_variance(self, variance: Floats) -> "Covariance":
        factor = variance / self.variance
        white = np.where(self.variance == 0, variance, self.white * factor)
        return replace(self, white=white, variances=np.nan_to_num(self.variances * factor))

    def unit_components(self) -> "Covariance":
        """The white noise and each component, with variance one, as series of their own.

        `lag1` must be shared.
        """
        white = np.arange(len(self.lag1) + 1) == 0
        lag1 = np.insert(self.lag1.T, 0, 0.0, axis=1)
        return replace(self, white=1.0 * white, variances=1.0 * ~white[None], lag1=lag1)

    def std(self, sampling: Sampling) -> Floats:
        """(time, series or 1): what the components are multiplied by at each sample."""
        if not self.weighted or sampling.is_unweighted():
            return sampling.valid.astype(float)
        return np.divide(sampling.valid, np.sqrt(sampling.weights + ~sampling.valid))

    def neighbour_correlation(self, sampling: Sampling, gap: float = np.inf) -> Floats:
        """For each series, the mean over successive valid samples at most `gap` apart."""
        if self.is_white:
            return np.zeros(len(self.white))
        series, distance, count = sampling.distances()
        count = count * (distance <= gap + SLACK)
        if sampling.is_shared:
            mean = (count[:, None, None] * self.lag1 ** distance[:, None, None]).sum(axis=0)
        else:
            own = self.lag1[:, series % self.lag1.shape[1]] ** distance * count
            mean = np.array([np.bincount(series, each, sampling.width) for each in own])
        mean = mean / np.maximum(np.bincount(series, count, sampling.width), 1)
        shares = np.nan_to_num(self.variances / self.variance, nan=1 / len(mean))
        return (shares * mean).sum(axis=0)

    def correlated_part(self, series: int, lags: Floats) -> Floats:
        """The covariance of one series at those lags, without the white noise."""
        own = (each[:, series % each.shape[1]] for each in (self.variances, self.lag1))
        return sum((size * lag1**lags for size, lag1 in zip(*own, strict=True)), 0.0 * lags)

    def spectrum(self, frequency: Floats) -> Floats:
        """(frequency, series), at cycles a step. Its mean over all of them is the variance."""
        shapes = ar1_spectrum(self.lag1, np.cos(2 * np.pi * frequency)[:, None, None])
        return self.white + (shapes * self.variances).sum(axis=1)

    def of_sums(self, c: Floats, sampling: Sampling, periodic: bool = False) -> Floats:
        """c'Σc as (vector, series), for such c as `matvec` takes."""
        if periodic or self.is_white or not sampling.is_unweighted():
            product = self.matvec(c, sampling, periodic)
        else:
            c = np.broadcast_to(c, (*c.shape[:2], max(c.shape[2], len(self.white))))
            product = correlate(
                sampling.positions[:, None], c, self.lag1, self.variances, self.white, sweeps=1
            )
        return np.einsum("tv...,tv...->v...", c, product)

    def matvec(self, c: Floats, sampling: Sampling, periodic: bool = False) -> Floats:
        """Σc, for c of (time, vector, series or 1) that is zero at missing samples."""
        length, x = len(c), sampling.positions
        c = np.broadcast_to(c, (*c.shape[:2], max(c.shape[2], len(self.white))))
        correlated = None
        if not self.is_white:
            std = self.std(sampling)[:, None]
            scaled = c * std if self.weighted and not sampling.is_unweighted() else c
            if periodic:  # a turn on either side gathers what reaches across the seam
                x, scaled = sampling.repeated(1).positions, np.tile(scaled, (3, 1, 1))
            correlated = correlate(x[:, None], scaled, self.lag1, self.variances)
            correlated = correlated[length : 2 * length] if periodic else correlated
            correlated *= std
        if correlated is not None and not self.white.any():
            return correlated
        weights = 1.0 if sampling.is_unweighted() else sampling.weights + ~sampling.valid
        white = c * np.atleast_2d(self.white / weights)[:, None]
        return white if correlated is None else np.add(correlated, white, out=correlated)


def ar1_spectrum(lag1: Floats, cosine: Floats) -> Floats:
    """Of AR(1) noise with variance one, at the frequency that turns by this cosine each step."""
    return (1 - lag1**2) / (1 - 2 * lag1 * cosine + lag1**2)
