"""The terms whose columns are given: covariates, jumps and a driver. They are fitted together.

For any rough weights W that take out a trend, G = (W'X)⁻¹ W' gives the amplitudes of the columns X
exactly. W decides only how much noise and how much of the trend gets into them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats, Sampling
from xsg._method.filter.smoother import Estimates, Filter
from xsg._method.lazy import lazy
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.spectrum.analysis import column_weights
from xsg._method.terms import driver, jumps
from xsg._method.terms.cycle import Cycle
from xsg._method.terms.piecewise import PiecewiseTrend
from xsg._method.terms.term import LEAST_SEEN, Term

# The outputs that hold their amplitudes.
COVARIATES, JUMPS, DRIVER = "coefficient", "jump_size", "driver_coefficient"

# Before there is a window, the trend is a parabola on each of two or three pieces of the record.
# Both are tried, since a jump at the edge of a piece cannot be seen.
_PIECES = (3.5, 2.5)
# The smooth may have absorbed a covariate of whose variance it leaves less than this share.
_LEAST_LEFT = 0.05

Metric = Callable[[Floats], Floats]
"""M v, for a symmetric M that takes out a trend and holds the weights."""


class Columns(NamedTuple):
    """A term before it is fitted."""

    name: str
    table: Floats
    """X, as (time, column, series or 1); zero where a sample is missing."""
    curve: driver.Curve | None = None
    """The column at any position, if it is a part of the trend."""


@dataclass
class Regression(Term):
    columns: Columns
    rows: Floats
    """G', shaped as X; zero for a column that is not fitted."""
    amplitudes: Floats
    determined: np.ndarray
    sampling: Sampling
    metric: Metric
    settings: Settings

    @property
    def name(self) -> str:
        return self.columns.name

    @property
    def count(self) -> int:
        return self.rows.shape[1]

    @lazy
    def lag1(self) -> Floats:  # type: ignore[override]
        seen = self.metric(self.columns.table)
        return np.nan_to_num((seen[1:] * seen[:-1]).sum(axis=0) / (seen * seen).sum(axis=0))

    def combine(self, amplitudes: Floats) -> Floats:
        return np.einsum("tk...,kv...->tv...", self.columns.table, amplitudes)

    def project(self, vectors: Floats) -> Floats:
        return _products(self.columns.table, vectors)

    def estimate(self, vectors: Floats) -> Floats:
        return _products(self.rows, vectors)

    def weights(self, amplitudes: Floats) -> Floats:
        return np.einsum("tk...,kv...->tv...", self.rows, amplitudes)

    def put_back(self, targets: Floats) -> Estimates | None:
        if (curve := self.columns.curve) is None:
            return None
        return Estimates(*(curve(targets, order)[:, None] for order in (0, self.settings.deriv)))

    def effect(self) -> Floats:
        """(time, series): X G y"""
        return self.combine(self.amplitudes)[:, 0]

    def outputs(self) -> dict[str, Floats]:
        """What there is to report besides the amplitudes."""
        if self.name == COVARIATES:
            return {"covariate_effect": self.effect().sum(axis=0) / self.sampling.count}
        if self.name == JUMPS:
            return {"jump_time": jumps.times(self.columns.table, self.sampling, self.settings)}
        return {}


def columns_of(series: Series, settings: Settings) -> list[Columns]:
    """The driver comes last, so that no other term sees it put back."""
    sampling, terms = series.sampling, []
    valid = sampling.valid[:, None]
    if series.covariates is not None:
        terms.append(Columns(COVARIATES, series.covariates * valid))
    if series.jumps is not None:
        terms.append(Columns(JUMPS, jumps.steps(series.jumps, sampling, settings)))
    if series.driver is not None:
        smooth = partial(driver.smoothed, series.driver, sampling.positions, settings)
        is_shared = series.driver.shape[1] == 1
        curve = (
            sampling.recall((DRIVER, series.driver.tobytes(), settings), smooth)
            if is_shared
            else smooth()
        )
        terms.append(Columns(DRIVER, curve(sampling.positions, 0)[:, None] * valid, curve))
    return terms


def slow_columns(series: Series, settings: Settings) -> Floats | None:
    """Those of jumps and a driver, which are hard to tell from a trend and from slow noise."""
    slow = columns_of(replace(series, covariates=None), settings)
    return joined([term.table for term in slow]) if slow else None


def without(series: Series, terms: Sequence[Regression]) -> Series:
    """The series less those terms. One that does not determine them loses its samples."""
    if not (determined := np.all([term.determined for term in terms], axis=0)).all():
        series = series.with_weights(series.sampling.weights * determined)
    return series.with_values(series.values - sum(term.effect() for term in terms))


def less_first_guess(series: Series, cycle: Cycle | None, settings: Settings) -> Series:
    """The series less its terms, as fitted with a trend that needs no window."""
    lengths = (np.maximum(series.sampling.span(), 42.0) / count for count in _PIECES)
    trends = [PiecewiseTrend(series.sampling, length, 3, settings.descending) for length in lengths]

    def metric(vectors: Floats) -> Floats:
        left = vectors if cycle is None else vectors - cycle.fitted(vectors)
        left = trends[0].metric(left) + trends[1].metric(left)
        return left if cycle is None else cycle.coefficients(left)

    terms = _solve(series, columns_of(series, settings), metric, metric, settings)
    return series.with_values(series.values - sum(term.effect() for term in terms))


def regress(
    series: Series, cleaned: Series, savgol: Filter, cycle: Cycle | None, settings: Settings
) -> list[Regression]:
    """Of what the filter and the cycle leave of the series, on what they leave of the columns
    (Speckman 1988). A trend in a covariate is thus not mistaken for its effect.

    Where the spectra of noise and trend are estimated, from the `cleaned` series, the slow columns
    are fitted by generalised least squares instead.
    """
    sampling, weights = series.sampling, series.sampling.weights[:, None]

    def residuals(vectors: Floats) -> Floats:
        left = vectors if cycle is None else vectors - cycle.fitted(vectors)
        return np.nan_to_num(left - savgol.apply(left).value) * (weights > 0)

    def metric(vectors: Floats) -> Floats:
        left = residuals(vectors) * weights
        left = left - savgol.adjoint(left)
        return left if cycle is None else cycle.coefficients(left)

    def by_spectra(columns: Floats) -> Floats:
        rough = np.nan_to_num(column_weights(cleaned, settings, columns))
        return rough if cycle is None else cycle.coefficients(rough)

    of_slow = by_spectra if settings.needs_spectra else metric
    terms = _solve(series, columns_of(series, settings), metric, of_slow, settings)
    if terms[0].name == COVARIATES:
        centred = _centred(terms[0].columns.table, sampling)
        absorbed = _is_absorbed(centred, residuals(centred), sampling)
        terms[0].determined = terms[0].determined & ~absorbed
    return terms


def _solve(
    series: Series, terms: Sequence[Columns], metric: Metric, of_slow: Metric, settings: Settings
) -> list[Regression]:
    sampling, table = series.sampling, joined([term.table for term in terms])
    names = np.array([term.name for term in terms for _ in range(term.table.shape[1])])[:, None]
    # The metric ignores a constant anyway, but a covariate in kelvin would cost it digits.
    scaled = _centred(table, sampling)
    scale = np.abs(scaled).max(axis=0)
    scale = np.where(scale > 1e-12 * np.abs(table).max(axis=0), 2 * scale, np.inf)
    scaled /= scale
    fast, slow = np.hsplit(scaled, [np.sum(names == COVARIATES)])
    parts = [weigh(part) for weigh, part in ((metric, fast), (of_slow, slow)) if part.size]
    rough = _centred(joined(parts), sampling)
    size = (rough * scaled).sum(axis=0)
    is_seen = size > LEAST_SEEN * sampling.weights.sum(axis=0)
    rough /= np.where(is_seen, size, np.inf)
    normal = np.moveaxis(_products(rough, scaled * is_seen), -1, 0)
    np.einsum("skk->sk", normal)[:] = 1
    is_regular = np.linalg.svd(normal, compute_uv=False)[:, -1] > LEAST_SEEN
    normal[~is_regular] = np.eye(len(names))
    inverse = np.linalg.inv(normal).transpose(1, 2, 0) * (is_regular / scale)[:, None]
    rows = np.einsum("tl...,kl...->tk...", rough, inverse)
    # A jump outside the record, and a driver that the filter follows anyway, need no fitting.
    is_needless = (names == DRIVER) | ((names == JUMPS) & np.isinf(scale))
    fitted = []
    for term in terms:
        part = names[:, 0] == term.name
        determined = is_regular & (is_seen | is_needless)[part].all(axis=0)
        amplitudes = _products(rows[:, part], series.values[:, None])
        fitted.append(
            Regression(term, rows[:, part], amplitudes, determined, sampling, metric, settings)
        )
    return fitted


def _is_absorbed(columns: Floats, left: Floats, sampling: Sampling) -> np.ndarray:
    """For each series: whether the smooth leaves of some covariate only a few faint wiggles.

    Its coefficient would rest on those, and then be applied to its whole rise. What is `left` of a
    step or of a noisy index may be as faint, but it is sharp.
    """
    squares, valid = (columns**2).sum(axis=0), sampling.valid[:, None]
    last = np.maximum.accumulate(np.where(valid, np.arange(len(left))[:, None, None], 0))
    changes = (np.diff(np.take_along_axis(left, last, axis=0), axis=0) ** 2).sum(axis=0)
    is_faint = (left**2).sum(axis=0) < _LEAST_LEFT * squares
    return np.any(is_faint & (changes < squares / sampling.count), axis=0)


def joined(tables: Sequence[Floats]) -> Floats:
    if len(tables) == 1:
        return tables[0]
    width = max(table.shape[2] for table in tables)
    return np.hstack([np.broadcast_to(table, (*table.shape[:2], width)) for table in tables])


def _centred(vectors: Floats, sampling: Sampling) -> Floats:
    valid = sampling.valid[:, None]
    vectors = vectors * valid
    return vectors - valid * (vectors.sum(axis=0) / np.maximum(sampling.count, 1))


def _products(one: Floats, other: Floats) -> Floats:
    return np.einsum("tk...,tv...->kv...", one, other)
