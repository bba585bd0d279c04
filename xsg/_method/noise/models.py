"""Noise models. Each of the `NAMES` is a module in this folder, and a `NoiseModel`."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any, NamedTuple, Protocol, cast

from xsg._method.filter.sampling import Floats
from xsg._method.filter.smoother import LinearSmoother, ResidualSums
from xsg._method.noise.covariance import Covariance
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.spectrum.analysis import Analysis

NAMES = ("ar1", "multiscale", "white")

# With fewer degrees of freedom left, the fit passes through its samples and tells nothing of noise.
LEAST_FREEDOM = 1e-3


class Evidence(Protocol):
    """What a model may look at."""

    series: Series
    analysis: Analysis | None

    @property
    def smoother(self) -> LinearSmoother: ...

    def residuals(self) -> ResidualSums: ...


class Noise(NamedTuple):
    """What a model finds, for each series."""

    covariance: Covariance
    dof: Floats
    parameters: dict[str, Floats]
    """The model's `OUTPUTS`."""


class NoiseModel(Protocol):
    RULE: str
    """How `window="auto"` chooses."""
    CORRELATED: bool
    OUTPUTS: tuple[str, ...]

    def criterion(self, series: Series, windows: Sequence[int], settings: Settings) -> Floats:
        """The selection criterion of `RULE`. See `criteria`. The rule "rate" needs none."""

    def statistics(self, evidence: Evidence) -> Any:
        """The few numbers that the estimate needs of the series."""

    def estimate(self, statistics: Any, settings: Settings) -> Noise: ...


def model(name: str) -> NoiseModel:
    return cast(NoiseModel, import_module(f"{__package__}.{name}"))
