"""The filter for samples with gaps, weights or any spacing, read at any targets.

Nearly all windows are fitted from running sums. The others are fitted directly: those whose
samples are lopsided, and all of them if running sums cannot serve the degree or the kernel.
"""

from collections.abc import Iterator

import numpy as np

from xsg._kernels.sweeps import residual_dof, residual_sums
from xsg._kernels.windows import MAX_TERMS, SlidingWindows
from xsg._method.filter.direct import Targets, Windows, fit_directly
from xsg._method.filter.polynomials import KERNEL_POLYNOMIALS
from xsg._method.filter.sampling import SLACK, Floats, Indices, Runs, Sampling
from xsg._method.filter.smoother import (
    Estimates,
    Filter,
    ResidualSums,
    as_vectors,
    residual_products,
    shaped_like,
)
from xsg._method.noise.covariance import Covariance
from xsg._method.settings import Settings

# The end rule looks 1.5 windows ahead, and a window may be as long as the period.
_TURNS = 2


class UnevenFilter(Filter):
    """Its targets are the ascending positions `at`, by default the samples' own."""

    def __init__(
        self,
        sampling: Sampling,
        window: int,
        settings: Settings,
        at: Floats | None = None,
        beyond: float = 0.0,
    ) -> None:
        """Up to so far `beyond` the ends of a run, its polynomial is extrapolated."""
        self._beyond = beyond
        self.sampling, self.window, self._settings = sampling, window, settings
        self.targets = sampling.positions if at is None else at
        self._turns = _TURNS * (settings.ends == "wrap")
        self._samples = sampling.repeated(self._turns) if self._turns else sampling
        self._half, self._orders = window // 2, (0, settings.deriv)
        self._runs = self._samples.runs(self._half)
        if self._turns and window > sampling.period() + 1e-6:  # it would meet samples twice
            self._runs = Runs(np.empty(0, np.intp), np.empty(0), np.empty(0))
        kernel, terms = KERNEL_POLYNOMIALS[settings.kernel], settings.degree + 1
        self._sliding = self._polynomial = None
        self._white: Floats | None = None
        self._dof: Floats | None = None
        if terms <= MAX_TERMS:
            samples = self._samples.positions, self._samples.weights
            ends = self._runs.end_windows(self._half, self.targets, beyond)
            reach = self._half + 1 - SLACK
            self._sliding = SlidingWindows(
                *samples, self.targets, ends, reach, kernel, terms, settings.min_periods
            )
            # The adjoint and correlated noise need one polynomial across the whole window.
            self._polynomial = None if kernel[1] else self._sliding

    def apply(self, y: Floats) -> Estimates:
        estimates, white = self._fit(as_vectors(y), self._orders, self._white is None)
        self._white = white if self._white is None else self._white
        return Estimates(*shaped_like(estimates, y))

    def adjoint(self, a: Floats, derivative: bool = False) -> Floats:
        shares, order = as_vectors(a), self._orders[derivative]
        shares = np.broadcast_to(
            shares, (*shares.shape[:2], max(shares.shape[2], self.sampling.width))
        )
        if self._polynomial is None:
            found = np.zeros((len(self._samples.positions), *shares.shape[1:]))
        else:
            found = self._polynomial.adjoint(shares, order)
        wanted = (shares != 0).any(axis=1)
        for fits, target, series in self._direct(self._polynomial, shares.shape[2], wanted):
            parts = (
                fits.basis(self.targets[target], order)[:, None] * shares[target, :, series, None]
            )
            totals = np.add.reduceat(
                np.nan_to_num(parts), np.flatnonzero(np.diff(fits.own, prepend=-1))
            )
            own = np.einsum("gvk,gkj->gjv", totals, np.nan_to_num(fits.projection))
            np.add.at(found.swapaxes(1, 2), (fits.rows, fits.series[:, None]), own)
        if self._turns:
            found = found.reshape(-1, len(self.sampling.positions), *found.shape[1:]).sum(axis=0)
        return shaped_like(found, a)

    def variance(self, covariance: Covariance) -> Estimates:
        found = self._white_parts()[1:] * covariance.white
        if covariance.is_white:
            return Estimates(*found)
        components = covariance.std(self._samples), covariance.lag1, covariance.variances
        correlated = np.zeros(found.shape)
        if self._polynomial is not None:
            correlated = self._polynomial.variances(*components, self._orders)
        for fits, target, series in self._direct(self._polynomial, found.shape[2]):
            gram = fits.correlated(*components)[0]
            for each, order in zip(correlated, self._orders, strict=True):
                each[target, series] = fits.form(gram, fits.basis(self.targets[target], order))
        return Estimates(*np.add(found, correlated, out=found))

    def unit_variance(self) -> Estimates:
        return Estimates(*self._white_parts()[1:])

    def leverage(self) -> Floats:
        return self._white_parts()[0] * self.sampling.weights

    def residual_dof(self) -> Floats:
        if self._dof is None:
            arrays = self.sampling.weights, *self._white_parts()[:2]
            self._dof = residual_dof(*(each[self.sampling.core] for each in arrays))
        return self._dof

    def residual_sums(self, y: Floats, value: Floats | None = None) -> ResidualSums:
        sampling = self.sampling
        is_plain = self._is_at_samples() and sampling.weighs_each(y)
        if value is not None:
            sums = self._sums_of(y, value, self._white_parts()[0])
        elif is_plain and self._sliding is not None:
            sums, again = self._sliding.residual_sums(y, self._half + 1 + SLACK)
            if len(again):
                some = UnevenFilter(sampling.select(again), self.window, self._settings)
                sums[:, again] = some._sums_of_fit(y[:, again])
        else:
            sums = self._sums_of_fit(y)
        longest = np.minimum(self._runs.longest(self.sampling.width), self.sampling.period())
        return ResidualSums(*sums, np.broadcast_to(longest, y.shape[1]))  # type: ignore[call-arg]

    def residual_products(self, one: Floats, other: Floats) -> Floats:
        if not self._is_at_samples() or self._sliding is None or self.sampling.is_shared:
            return residual_products(self, one, other)
        found, again = self._sliding.residual_products(one, other)
        if len(again):
            some = UnevenFilter(self.sampling.select(again), self.window, self._settings)
            pair = (each[..., again % each.shape[2]] for each in (one, other))
            found[:, again] = residual_products(some, *pair)
        return found

    def expected_sums(self, lag1: Floats, wanted: np.ndarray) -> Floats:
        shift = self._turns * len(self.targets)
        self._white_parts()  # which shows what is untrusted
        is_partial = self._polynomial is None or bool(len(self._polynomial.untrusted()[0]))
        if self._polynomial is None:
            terms = np.full((2, len(self.targets), len(lag1)), np.nan)
        else:
            terms = self._polynomial.residual_variances(lag1, wanted, shift, is_partial)
        if is_partial:
            self._residuals_directly(terms, lag1, wanted, shift)
        return np.where(terms == terms, terms, 0.0).sum(axis=1) * [[1], [0.5]]

    def _is_at_samples(self) -> bool:
        """Whether a target's number is its sample's row in the running sums."""
        return not self._turns and self.targets is self.sampling.positions

    def _sums_of_fit(self, y: Floats) -> Floats:
        (fitted,), (own,) = self._fit(y[:, None], (0,), False)
        return self._sums_of(y, fitted[:, 0], own)

    def _sums_of(self, y: Floats, value: Floats, own: Floats) -> Floats:
        arrays = self.sampling.positions, self.sampling.weights, y, value, own
        x, weights, y, value, own = (each[self.sampling.core] for each in arrays)
        return residual_sums(x, weights, y, value, own, self._half + 1 + SLACK)

    def _fit(self, y: Floats, orders: tuple[int, ...], variances: bool) -> tuple[Floats, Floats]:
        """The estimates; and a unit weight's leverage, then if asked the variances of unit white
        noise, as (1 + order, target, series or 1)."""
        y = np.tile(y, (2 * self._turns + 1, 1, 1)) if self._turns else y
        width, targets = self.sampling.width, len(self.targets)
        if self._sliding is None:
            estimates = np.full((len(orders), targets, y.shape[1], max(width, y.shape[2])), np.nan)
            white = np.full((1 + len(orders) * variances, targets, width), np.nan)
        else:
            estimates, white = self._sliding.fit(y, orders, variances)
        flat = estimates.reshape(len(orders), targets, -1, width)
        y = y.reshape(len(y), -1, 1) if self.sampling.is_shared else y
        for fits, target, series in self._direct(self._sliding, width):
            amplitudes = fits.projection @ fits.of(y)
            weights = fits.of(self._samples.weights)[:, None]
            gram = (fits.projection / np.where(weights > 0, weights, 1)) @ fits.projection.mT
            for index, order in enumerate(orders):
                basis = fits.basis(self.targets[target], order)
                flat[index, target, :, series] = np.einsum(
                    "tk,tkv->tv", basis, amplitudes[fits.own]
                )
                if variances:
                    white[1 + index, target, series] = fits.form(gram, basis)
                if index == 0:
                    white[0, target, series] = fits.own_coefficient(self.targets[target], basis)
        return flat.reshape(estimates.shape), white

    def _white_parts(self) -> Floats:
        if self._white is None:
            self.apply(np.zeros((len(self.sampling.positions), 1)))
        assert self._white is not None
        return self._white

    def _direct(
        self, sliding: SlidingWindows | None, width: int, wanted: np.ndarray | bool = True
    ) -> Iterator[tuple[Windows, Indices, Indices]]:
        """The fits that `sliding` has left undone, with their targets and series."""
        untrusted = None if sliding is None else sliding.untrusted()
        if untrusted is not None and not len(untrusted[0]):
            return
        left = np.zeros((len(self.targets), self.sampling.width), bool)
        left[... if untrusted is None else untrusted] = True
        centres = self._runs.centres(self._half, self.targets, self.sampling.width, self._beyond)
        centres = np.broadcast_to(centres, (len(centres), width))
        series, target = np.nonzero((left & wanted & ~np.isnan(centres)).T)
        targets = Targets(series, centres[target, series, None])
        for fits in fit_directly(self._samples, targets, self._half, self._settings):
            yield fits, target[fits.targets], series[fits.targets]

    def _residuals_directly(
        self, terms: Floats, lag1: Floats, wanted: np.ndarray, shift: int
    ) -> None:
        """Fill the gaps in the `terms` of `SlidingWindows.residual_variances`."""
        x, shape = self.targets, terms.shape[1:]
        has = np.broadcast_to(self.sampling.valid & ~np.isnan(self._white_parts()[0]), shape)
        rows = np.where(self.sampling.valid, np.arange(len(x))[:, None], -1)
        before = np.broadcast_to(np.maximum.accumulate(np.insert(rows[:-1], 0, -1, 0)), shape)
        paired = (before >= 0) & np.take_along_axis(has, before, 0)
        paired &= x[:, None] - x[before] <= self._half + 1 + SLACK
        undone = np.isnan(terms[0]) | (paired & np.isnan(terms[1]))
        series, later = np.nonzero((has & wanted & undone).T)
        both = np.stack([later, np.where(paired[later, series], before[later, series], later)])
        centres = self._runs.centres(self._half, x, self.sampling.width)
        own = series % self.sampling.width
        noise = Covariance.ar1(np.ones(len(lag1)), lag1)
        roots = np.sqrt(self.sampling.weights[both, own])
        for fits in fit_directly(
            self._samples, Targets(series, centres[both, own].T), self._half, self._settings
        ):
            gram, with_samples = fits.correlated(
                noise.std(self._samples), noise.lag1, noise.variances
            )
            at, column = both[:, fits.targets], series[fits.targets]
            now, earlier = (
                fits.basis(x[at[k]], 0, k) * roots[k, fits.targets, None] for k in (0, 1)
            )
            own_noise, its_noise = with_samples[fits.own, :, at + shift - fits.rows[fits.own, 0]]
            single = 1 - 2 * (now * own_noise).sum(axis=1) + fits.form(gram, now)
            difference = (
                2 - 2 * lag1[column] ** (x[at[0]] - x[at[1]]) + fits.form(gram, now - earlier)
            )
            difference -= 2 * ((now - earlier) * (own_noise - its_noise)).sum(axis=1)
            terms[:, at[0], column] = single, np.where(at[0] > at[1], difference, np.nan)
