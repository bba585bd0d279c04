"""A trend that needs no window: a polynomial on each piece of a series."""

import numpy as np

from xsg._kernels.pieces import less_piecewise
from xsg._method.polynomials import COLLAPSE
from xsg._method.sampling import Floats, Sampling

# A polynomial whose squares shrink to this has lost digits.
_CANCELLED = 1e-4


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
        u, self._weights = 2 * (place - self.pieces) - 1, weights
        # Arnoldi's process, as in `polynomials`, in all pieces at once.
        self._basis, self._weighted, first = np.zeros((3, terms, *weights.shape))
        self._ones, new = first[0], sampling.valid.astype(float)
        self._ones[:] = 1
        for k in range(terms):
            if k:
                new = self.residuals(new[:, None])[:, 0]
            squares = weights * new * new
            total = (
                squares
                - less_piecewise(self.pieces, first, first, squares[:, None], self._ones)[:, 0]
            )
            if k and ((total < _CANCELLED) & (total > COLLAPSE)).any():
                new = self.residuals(new[:, None])[:, 0]  # for what rounding left of the first pass
            np.divide(new, np.sqrt(total), out=self._basis[k], where=total > COLLAPSE)
            np.multiply(weights, self._basis[k], out=self._weighted[k])
            new = u * self._basis[k]

    def residuals(self, vectors: Floats) -> Floats:
        """Of (time, vector, series or 1). They mean nothing at missing samples."""
        return less_piecewise(self.pieces, self._basis, self._weighted, vectors, self._ones)

    def metric(self, vectors: Floats) -> Floats:
        """The weights times the `residuals`."""
        return less_piecewise(self.pieces, self._basis, self._weighted, vectors, self._weights)

    def dof(self) -> Floats:
        """How many numbers the trend fits to each series."""
        return np.einsum("kts,kts->s", self._basis, self._weighted)
