"""Independent noise, as in the paper."""

from dataclasses import dataclass, field

import numpy as np

from xsg._method.settings import Settings
from xsg._numerics.even.stencil import stencil
from xsg._numerics.noise.interface import Evidence
from xsg._numerics.series import Fit, Floats, Smoother

# With less than this left over, the fit passes through its samples and tells nothing of noise.
LEAST_FREEDOM = 1e-3


@dataclass(frozen=True)
class White:
    variance: Floats
    dof: Floats
    parameters: dict[str, Floats] = field(default_factory=dict)

    @property
    def memory(self) -> Floats:
        return np.zeros(len(self.variance))

    def unit_variances(self, smoother: Smoother, fit: Fit) -> tuple[Floats, Floats]:
        return fit.value_variance, fit.derivative_variance

    def correlate(self, vectors: Floats) -> Floats:
        return vectors


def estimate(evidence: Evidence) -> White:
    batch, smoother, fit, settings = evidence[:4]
    if settings.known_sigma:
        return White(1 / batch.mean_weight, np.full(batch.width, np.inf))
    expected = fit.sums.expected - evidence.removed.sum(axis=0)
    dof = degrees_of_freedom(expected, fit.sums.samples, smoother.window, settings)
    return White(fit.sums.squares / dof, dof)


def degrees_of_freedom(
    expected: Floats, samples: Floats, window: int, settings: Settings
) -> Floats:
    """What to divide the sum of squares by: q (1 - n / window) on complete data, as in eq. 3.4.

    Gaps and weights change the sum that is to be expected. The divisor follows in proportion.
    """
    complete = stencil(window, settings.degree, settings.kernel_code, 0).residual_variance
    length = np.maximum(samples, window)
    inner = complete[window // 2]
    mean = (
        inner if settings.ends == "wrap" else (complete.sum() + (length - window) * inner) / length
    )
    dof = expected * (1 - (settings.degree + 1) / window) / mean
    return np.where(expected > LEAST_FREEDOM, dof, np.nan)
