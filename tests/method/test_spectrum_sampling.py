"""The default noise on samples whose density changes.

White noise may look like El Niño's, which has a negative component. That must not cancel the rest.
"""

import numpy as np
import pytest
import xarray as xr

import xsg

INDEX = np.arange(1200)
MONTHS = 1900 + (INDEX + 0.5) / 12
CHANCE = np.random.default_rng(0).random(1200)
AT_RANDOM = 1900 + 100 * np.sort(CHANCE[:500])
SAMPLINGS = {
    "a third of the months": (MONTHS, CHANCE < 0.3, None),
    "months and then years": (MONTHS, (INDEX < 360) | (INDEX % 12 == 0), None),
    "ever more months": (MONTHS, CHANCE < INDEX / 1200, None),
    "random times": (AT_RANDOM, INDEX[:500] >= 0, None),
    "random times and a short window": (AT_RANDOM, INDEX[:500] >= 0, 25),
}


def white_noise(years, is_sampled):
    values = np.random.default_rng(1).normal(size=(len(years), 150))
    values[~is_sampled] = np.nan
    return xr.DataArray(values, {"year": years}, ("year", "series"))


@pytest.mark.parametrize("name", SAMPLINGS)
def test_no_standard_deviation_is_far_below_that_of_white_noise(name):
    years, is_sampled, window = SAMPLINGS[name]
    data = white_noise(years, is_sampled)
    for verb, std, options in (
        (xsg.slope, "slope_std", {}),
        (xsg.trend, "value_std", {"window": window or 361}),
    ):
        default, white = (
            verb(data, harmonics=0, **options, **noise)[std] for noise in ({}, {"noise": "white"})
        )
        assert (default / white).min() > 0.3
        assert 0.9 < (default / white).median() < 1.5
