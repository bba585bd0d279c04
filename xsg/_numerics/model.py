"""The method's steps for one batch: weigh, take out the cycle, fit, and estimate the noise."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xsg._method.settings import Settings
from xsg._numerics import robust
from xsg._numerics.cycle import Cycle, design
from xsg._numerics.noise import MODELS
from xsg._numerics.noise.interface import Evidence, Noise
from xsg._numerics.series import Batch, Fit, Floats, Smoother
from xsg._numerics.smoothers import smoother_for

_ROBUST_ROUNDS = 3


class Cleaned(NamedTuple):
    """A batch with outliers down-weighted and the cycle subtracted, as far as was asked."""

    batch: Batch
    cycle: Cycle | None = None
    seasonal: Floats | None = None


@dataclass(frozen=True)
class Model:
    given: Batch
    cleaned: Cleaned
    smoother: Smoother
    fit: Fit
    noise: Noise
    smoothed_waves: list[Fit]

    def unit_variances(self) -> tuple[Floats, Floats]:
        """c'Σc of value and derivative, where c = h - G'X'h for a row h of the smoother."""
        variances, cycle = self.noise.unit_variances(self.smoother, self.fit), self.cleaned.cycle
        if cycle is None:
            return variances
        value, derivative = variances
        for gain, wave in zip(cycle.gains, self.smoothed_waves, strict=True):
            shared = self.covariance_with(gain)
            # Σg, less half of the cycle that G finds in it, gives both further terms at once.
            cross = self.smoother.fit(shared - cycle.curve(shared) / 2)
            value = value - 2 * wave.value * cross.value
            derivative = derivative - 2 * wave.derivative * cross.derivative
        return np.maximum(value, 0), np.maximum(derivative, 0)

    def covariance_with(self, coefficients: Floats) -> Floats:
        """Σ times (time, series or 1)."""
        weights = self.cleaned.batch.weights
        if weights is None:
            return self.noise.correlate(coefficients)
        std = np.where(weights > 0, weights**-0.5, 0.0)
        return std * self.noise.correlate(std * coefficients)


def clean(batch: Batch, settings: Settings) -> Batch:
    """The batch to choose a window by."""
    return _as_evidence(_first_guess(batch, settings).batch, batch, settings)


def _as_evidence(batch: Batch, given: Batch, settings: Settings) -> Batch:
    """An outlier shares no noise with its neighbours, so it would distort their correlation."""
    if settings.robust and settings.noise != "white":
        return robust.without_outliers(batch, given)
    return batch


def _first_guess(batch: Batch, settings: Settings) -> Cleaned:
    """What can be done before a window is known."""
    if not settings.robust:
        return _less_cycle(batch, settings)
    # The grossest outliers must be found before the cycle, which would spread them everywhere.
    cleaned = _less_cycle(robust.against_neighbours(batch, batch.values), settings)
    if settings.harmonics:
        cleaned = _less_cycle(robust.against_neighbours(batch, cleaned.batch.values), settings)
    return cleaned


def build_model(given: Batch, window: int, settings: Settings) -> Model:
    cleaned = _first_guess(given, settings)
    for _ in range(_ROBUST_ROUNDS if settings.robust else 0):
        values, used = cleaned.batch.values, cleaned.batch.full_weights()
        fit = smoother_for(cleaned.batch, window, settings).fit(values)
        cleaned = _less_cycle(robust.against_fit(given, values, fit, used), settings)
    batch, cycle = cleaned.batch, cleaned.cycle
    smoother = smoother_for(batch, window, settings)
    fit = smoother.fit(batch.values)
    frequencies, removed, waves = np.empty(0), np.empty((0, batch.width)), []
    if cycle is not None:
        frequencies, waves = cycle.frequencies, [smoother.fit(wave) for wave in cycle.waves]
        removed = _taken_by_cycle(batch, cycle, smoother, waves)
    evidence = Evidence(batch, smoother, fit, settings, frequencies, removed)
    if (ordinary := _as_evidence(batch, given, settings)) is not batch:
        other = smoother_for(ordinary, window, settings)
        evidence = evidence._replace(batch=ordinary, smoother=other, fit=other.fit(ordinary.values))
    noise = MODELS[settings.noise].estimate(evidence)
    return Model(given, cleaned, smoother, fit, noise, waves)


def _taken_by_cycle(batch: Batch, cycle: Cycle, smoother: Smoother, smoothed: list[Fit]) -> Floats:
    """(wave, series): how far each lowers the expected squares of unit white noise.

    That is about 1, but less where the smooth would have followed the wave anyway.
    """
    weights = 1.0 if batch.weights is None else batch.weights
    taken = np.empty((len(smoothed), batch.width))
    for k, (wave, gain, fit) in enumerate(zip(cycle.waves, cycle.gains, smoothed, strict=True)):
        shared = np.where(weights > 0, gain / weights, 0.0)
        shared -= cycle.curve(shared) / 2
        taken[k] = 2 * np.nansum(
            weights * (wave - fit.value) * (shared - smoother.fit(shared).value), axis=0
        )
    # How a cosine and its sine divide their share depends on where the axis starts.
    return ((taken[::2] + taken[1::2]) / 2).repeat(2, axis=0)


def _less_cycle(batch: Batch, settings: Settings) -> Cleaned:
    if not settings.harmonics:
        return Cleaned(batch)
    cycle = design(batch.positions, batch.weights, settings)
    seasonal = cycle.curve(batch.values)
    values, weights = batch.values - seasonal, batch.weights
    if weights is not None or not cycle.determined.all():
        weights = batch.full_weights() * cycle.determined
        values = np.where(weights > 0, values, 0.0)
    return Cleaned(replace(batch, values=values, weights=weights), cycle, seasonal)
