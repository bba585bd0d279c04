"""The values that the steps of the method hand to one another."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Batch:
    """Some series in float64, few enough to stay in the processor's cache."""

    values: Floats
    """(time, series), less `level`; zero where a sample is missing."""
    weights: Floats | None
    """(time, series), over `mean_weight`; None for complete, even, equally weighted series."""
    positions: Floats
    """(time, series or 1), ascending, in steps; NaN where a series has no such row."""
    level: Floats
    """What was subtracted from each series, so that a large mean costs no digits."""
    spread: Floats
    """Each series' largest less its smallest value."""
    mean_weight: Floats
    core: slice
    """The rows that count in sums. The others belong to a neighbouring chunk."""

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def full_weights(self) -> Floats:
        return np.ones_like(self.values) if self.weights is None else self.weights


class Sums(NamedTuple):
    """Sums over each series' residuals r, with sample weights w."""

    samples: Floats
    """Number of residuals."""
    pairs: Floats
    """Number of neighbouring residuals within a run."""
    squares: Floats
    """Σ w r², the sum of eq. 3.2."""
    differences: Floats
    """Σ (r - r')² / (1/w + 1/w') over pairs, the sum of eq. 3.3. A smooth misfit cancels in it."""
    scaled_differences: Floats
    """Σ (√w r - √w' r')² / 2. Unequal weights do not dilute the correlation in it."""
    trace: Floats
    """Sum of the leverages, the diagonal of the smoother's matrix H."""
    expected: Floats
    """What `squares` would be on average for unit white noise. Only `fit` gives it."""
    longest_run: Floats
    """In steps, both ends included."""


class Fit(NamedTuple):
    """Estimates at every row, per step. Variances are those under unit white noise."""

    value: Floats
    derivative: Floats
    value_variance: Floats
    derivative_variance: Floats
    leverage: Floats
    at_end: NDArray[np.bool_]
    """Where the window is not centred on its target."""
    sums: Sums


class Scaled(NamedTuple):
    """source × scale + offset, worked out only as it is written to the output.

    `source` is (time, series or 1); `scale` and `offset` hold one number for each series.
    """

    source: Floats
    scale: Floats | float = 1.0
    offset: Floats | float = 0.0


class Smoother(Protocol):
    """The fit of one window to one batch, as a linear map H.

    Arrays that are the same for every series may have a single column. `lag1` holds each
    series' φ, for unit noise whose correlation is φ to the power of the elapsed steps.
    """

    window: int

    def fit(self, values: Floats) -> Fit: ...

    def variances(self, lag1: Floats) -> tuple[Floats, Floats]:
        """c'Σc of the value and of the derivative."""

    def expected_sums(self, lag1: Floats, columns: Indices) -> tuple[Floats, Floats]:
        """The mean of `squares` and of `scaled_differences`, for the series in `columns`."""
