"""The paper's coefficients for one window, stored in space proportional to its length."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from xsg._method.settings import QUADRATIC, TRICUBE
from xsg._numerics.even.filtering import Tables
from xsg._numerics.polynomials import kernel_weight, orthonormalize, tabulate
from xsg._numerics.series import Floats

# Running moments beat the plain convolution from this window on, and hold 1e-10 to this degree.
SLIDING_FROM_WINDOW = 41
SLIDING_TO_DEGREE = 10


class Stencil:
    """The derivative of one order at place i of the window has the coefficients
    `analysis @ synthesis[i]` (eq. 2.10 and 2.14).

    Products use `einsum`, which never starts BLAS threads.
    """

    def __init__(self, window: int, degree: int, kernel: int, order: int) -> None:
        self.window, self.degree, self.kernel, self.order = window, degree, kernel, order
        self.half = window // 2
        u = np.arange(-self.half, self.half + 1) / (self.half + 1)
        root = np.sqrt(np.broadcast_to(_weights(u, kernel), window))
        basis = np.empty((degree + 1, window))
        self._recurrence = np.zeros((degree + 1, degree + 1))
        orthonormalize(u, root, window, basis, self._recurrence)
        self.analysis = np.ascontiguousarray((basis * root).T)
        if order:
            self.synthesis = tabulate(self._recurrence, u, order) / (self.half + 1.0) ** order
        else:
            self.synthesis = np.ascontiguousarray((basis / root).T)
        self.central = self.coefficients(self.half)

    def coefficients(self, place: int) -> Floats:
        return np.einsum("jk,k->j", self.analysis, self.synthesis[place])

    def covariance(self, left: Floats, right: Floats) -> Floats:
        """Row by row, between two sets of `synthesis` rows, under unit white noise."""
        gram = np.einsum("jk,jl->kl", self.analysis, self.analysis)
        return np.einsum("il,il->i", np.einsum("ik,kl->il", left, gram), right)

    @cached_property
    def variance(self) -> Floats:
        """Σc² at each place (eq. 3.6)."""
        return self.covariance(self.synthesis, self.synthesis)

    @cached_property
    def leverage(self) -> Floats:
        return np.einsum("ik,ik->i", self.analysis, self.synthesis)

    @cached_property
    def residual_variance(self) -> Floats:
        return 1 - 2 * self.leverage + self.variance

    def along(self, table: Floats, length: int) -> Floats:
        """Stretch a table by place over a series: its middle row serves the whole interior."""
        out = np.empty((length, *table.shape[1:]))
        out[: self.half] = table[: self.half]
        out[self.half : length - self.half] = table[self.half]
        out[length - self.half :] = table[self.half + 1 :]
        return out

    @cached_property
    def tables(self) -> Tables:
        return Tables(self.analysis, self.synthesis, self.central, *self._sliding())

    def _sliding(self) -> tuple[Floats, Floats]:
        """`central` as a polynomial, for a block of neighbouring targets; empty if not of use.

        Returns Chebyshev polynomials at the samples that the block reaches and, for each
        target, the mix of them that equals `central` on that target's window.
        """
        too_high = self.degree > SLIDING_TO_DEGREE
        if self.window < SLIDING_FROM_WINDOW or too_high or self.kernel == TRICUBE:
            return np.empty((0, 0)), np.empty((0, 0))
        curved = self.kernel == QUADRATIC
        terms = self.degree + 1 + 2 * curved
        # The polynomial is extended past its window, where one of high degree soars.
        targets = self.window // max(2, terms * terms // 20)
        reach = self.window + targets - 1
        nodes = chebyshev.chebpts1(terms)
        places = (nodes + 1) * (reach - 1) / 2 - np.arange(targets)[:, None]
        u = (places.ravel() - self.half) / (self.half + 1)
        at_nodes = np.einsum("jk,k->j", tabulate(self._recurrence, u, 0), self.synthesis[self.half])
        at_nodes = (at_nodes * (1 - curved * u * u)).reshape(targets, terms)
        mix = np.einsum("ij,jk->ik", at_nodes, chebyshev.chebvander(nodes, terms - 1)) * 2 / terms
        mix[:, 0] /= 2
        table = chebyshev.chebvander(np.linspace(-1, 1, reach), terms - 1)
        return np.ascontiguousarray(table), np.ascontiguousarray(mix)


def _weights(u: Floats, kernel: int) -> Floats:
    return kernel_weight.py_func(u, kernel)  # type: ignore[attr-defined]


@lru_cache(maxsize=256)
def stencil(window: int, degree: int, kernel: int, order: int) -> Stencil:
    return Stencil(window, degree, kernel, order)
