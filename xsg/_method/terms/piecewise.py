"""A trend that needs no window: a polynomial on each piece of a series."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from xsg._kernels import pieces
from xsg._method.filter.polynomials import COLLAPSE
from xsg._method.filter.sampling import Floats, Sampling
from xsg._method.lazy import lazy


class PiecewiseTrend:
    """Each series is cut into equal pieces of at least `length` steps, or is one piece."""

    def __init__(
        self, sampling: Sampling, length: Floats | float, terms: int, descending: bool
    ) -> None:
        begin, end = sampling.extent()
        count = np.maximum(1.0, np.floor((end - begin + 1) / length))
        # A sample on the edge of two pieces joins the later, whichever way the axis runs.
        edge = 0.5 + (-1e-6 if descending else 1e-6)
        self._cuts = np.array([begin - edge, (end - begin + 1) / count, count])
        self._sampling, self._terms = sampling, terms
        self.key = self._cuts.tobytes(), terms
        """What tells it from the other trends of this sampling."""

    @lazy
    def _pieces(self) -> pieces.Pieces:
        samples = self._sampling.positions, self._sampling.weights
        make = partial(pieces.orthonormal, *samples, self._cuts, self._terms, COLLAPSE)
        return self._sampling.recall(("pieces", self.key), make)

    def residuals(self, vectors: Floats, share: float = 1.0) -> Floats:
        """That `share` of (time, vector, series or 1) less their trend, at the valid samples."""
        return pieces.residuals(self._pieces, vectors, False, share)

    def lagged_sums(self, values: Floats) -> Floats:
        """(2, series): of √w times the residuals, the squares and the products of neighbours."""
        return pieces.lagged_sums(self._pieces, values[:, None])[:, 0]

    def metric(self, vectors: Floats) -> Floats:
        """M v: the weights times the `residuals`."""
        return pieces.residuals(self._pieces, vectors, True, 1.0)

    def normal(self, parts: Iterable[tuple[slice, Floats]], count: int) -> Floats:
        """X'MX as (curve, curve, series or 1), for `count` curves that come in `parts` of rows."""
        return pieces.products(self._pieces, self._sampling.weights, parts, count)

    def dof(self) -> Floats:
        """How many numbers the trend fits to each series."""
        return self._pieces.counts[0]
