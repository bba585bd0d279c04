"""A trend that needs no window: a polynomial on each piece of a series."""

import numpy as np

from xsg._kernels.sweeps import less_piecewise
from xsg._method.polynomials import COLLAPSE
from xsg._method.sampling import Floats, Sampling


class PiecewiseTrend:
    """Each series is cut into equal pieces of at least `length` steps, or is one piece."""

    def __init__(
        self, sampling: Sampling, length: Floats | float, terms: int, descending: bool
    ) -> None:
        (begin, end), weights = sampling.extent(), sampling.weights
        count = np.maximum(1.0, np.floor((end - begin + 1) / length))
        # A sample on the edge of two pieces joins the later, whichever way the axis runs.
        edge = 0.5 + (-1e-6 if descending else 1e-6)
        place = (sampling.positions[:, None] - begin + edge) / ((end - begin + 1) / count)
        self.pieces = np.clip(np.floor(place), 0, count - 1)
        u, ones = 2 * (place - self.pieces) - 1, np.ones((1, *weights.shape))
        # Arnoldi's process, as in `polynomials`, in all pieces at once.
        self._weights, new = weights, sampling.valid.astype(float)
        self._basis, self._weighted = np.empty((2, terms, *weights.shape))
        for k in range(terms):
            for _ in range(2 * bool(k)):
                new = less_piecewise(
                    self.pieces, self._basis[:k], self._weighted[:k], new[:, None]
                )[:, 0]
            squares = weights * new * new
            total = squares - less_piecewise(self.pieces, ones, ones, squares[:, None])[:, 0]
            self._basis[k] = new / np.sqrt(np.where(total > COLLAPSE, total, np.inf))
            self._weighted[k], new = weights * self._basis[k], u * self._basis[k]

    def residuals(self, vectors: Floats) -> Floats:
        """Of (time, vector, series or 1). They mean nothing at missing samples."""
        return less_piecewise(self.pieces, self._basis, self._weighted, vectors)

    def metric(self, vectors: Floats) -> Floats:
        """The weights times the `residuals`."""
        found = self.residuals(vectors)
        found *= self._weights[:, None]
        return found

    def dof(self) -> Floats:
        """How many numbers the trend fits to each series."""
        return np.einsum("kts,kts->s", self._basis, self._weighted)
