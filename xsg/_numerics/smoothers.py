"""Choose between the two ways to compute the one fit."""

from xsg._method.settings import Settings
from xsg._numerics.even.smoother import EvenSmoother
from xsg._numerics.series import Batch, Smoother
from xsg._numerics.uneven.smoother import UnevenSmoother


def shares_coefficients(batch: Batch, window: int, settings: Settings) -> bool:
    return batch.weights is None and settings.ends != "wrap" and window <= len(batch.values)


def smoother_for(batch: Batch, window: int, settings: Settings) -> Smoother:
    kind = EvenSmoother if shares_coefficients(batch, window, settings) else UnevenSmoother
    return kind(batch, window, settings)
