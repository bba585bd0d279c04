"""What a noise model is given, and what it must answer."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from xsg._method.settings import Settings
from xsg._numerics.series import Batch, Fit, Floats, Smoother


class Evidence(NamedTuple):
    batch: Batch
    smoother: Smoother
    fit: Fit
    settings: Settings
    frequencies: Floats
    """In radians a step, of each sine and cosine that was taken out before the fit."""
    removed: Floats
    """(frequency, series): what each took, on average, from the squares of unit white noise."""


class Noise(Protocol):
    """The noise of each series. Its covariance is `variance` × Σ, with 1/w on Σ's diagonal."""

    @property
    def variance(self) -> Floats: ...

    @property
    def dof(self) -> Floats: ...

    @property
    def memory(self) -> Floats:
        """The mean correlation of neighbouring samples."""

    @property
    def parameters(self) -> dict[str, Floats]: ...

    def unit_variances(self, smoother: Smoother, fit: Fit) -> tuple[Floats, Floats]:
        """c'Σc of the value and of the derivative of the smoother's `fit`."""

    def correlate(self, vectors: Floats) -> Floats:
        """The correlation matrix times (time, series or 1), which is zero at missing samples."""


class Model(NamedTuple):
    estimate: Callable[[Evidence], Noise]
    parameters: tuple[str, ...]
