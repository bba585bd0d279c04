"""What the series of a pool show together about the shape of their noise."""

import numpy as np

from xsg._method.filter.sampling import Floats
from xsg._method.settings import Settings
from xsg._method.spectrum.hypotheses import (
    MOST_SLOW,
    NOISE_SHAPES,
    POOL_PRIOR,
    SLOWNESS,
    shape_probabilities,
)
from xsg._method.spectrum.posterior import unit_length

# These waves show how far the series move together. The slowest hold a trend that all may share.
_FIRST_WAVE, _WAVES = 3, 16
EVIDENCE_ROWS = NOISE_SHAPES + _WAVES
_ITERATIONS = 200
# An even sample of so many series tells as much as all of them.
_ENOUGH = 5000


def evidence(shapes: Floats, amplitudes: Floats) -> Floats:
    """(row, series), from each series' probabilities of the shapes and amplitudes of the waves."""
    rows = np.zeros((EVIDENCE_ROWS, len(shapes)))
    some = unit_length(amplitudes[:, _FIRST_WAVE:][:, :_WAVES])[0]
    rows[: NOISE_SHAPES + some.shape[1]] = np.hstack([shapes, some]).T
    return rows


def shared_odds(evidence: Floats, settings: Settings) -> Floats:
    """What to add to the odds of each shape, from the `evidence` of all series of a pool.

    The shapes' probabilities are estimated by expectation-maximisation, starting from the prior.
    Series that move together, as the neighbours on a map do, count as fewer.
    """
    evidence = evidence[:, np.isfinite(evidence).all(axis=0)].astype(float)
    if evidence.shape[1] < 2:
        return np.zeros(NOISE_SHAPES)
    evidence = evidence[:, :: -(-evidence.shape[1] // _ENOUGH)]
    found, amplitudes = np.split(evidence, [NOISE_SHAPES])
    prior = shape_probabilities(settings.is_climate, settings.noise)
    # A series' own evidence counts again when it is fitted, so only the others' counts here.
    others = independent_series(amplitudes) - 1
    factors = np.ones(NOISE_SHAPES)
    for _ in range(_ITERATIONS):
        factors *= found @ (1 / (factors @ found)) / found.shape[1] / (prior + (prior == 0))
    slow = (factors * prior) @ SLOWNESS
    trust = others / (others + POOL_PRIOR) * max(1 - (slow / MOST_SLOW) ** 4, 0)
    return np.log(1 + trust * (factors - 1))


def independent_series(amplitudes: Floats) -> float:
    """How many independent series those of (wave, series) are worth.

    Over n independent series, the squared correlation of two waves' amplitudes is 1/n on average.
    """
    products = amplitudes @ amplitudes.T
    pairs = np.triu_indices(len(products), 1)
    shared, whole = (products[pairs] ** 2).sum(), np.outer(*[products.diagonal()] * 2)[pairs].sum()
    return float(np.clip(whole / shared, 1, amplitudes.shape[1])) if shared > 0 else 1.0
