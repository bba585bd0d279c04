"""The series of a pool share their window and the shape of their noise, in any chunks."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import xsg

from execution.cases import Counter, assert_lazy_and_equal
from support import series

WHITE = np.random.default_rng(0).normal(size=(60, 40))
REGIONS = series(np.stack([WHITE, lfilter([1], [1, -0.9], WHITE, axis=0)], axis=2))
REGIONS[:, 0] = np.nan


def test_each_pool_decides_for_itself():
    both = xsg.slope(REGIONS, pool="a")
    for region in range(2):
        xr.testing.assert_allclose(both.isel(b=region), xsg.slope(REGIONS[..., region], pool="a"))
    alone = xsg.slope(REGIONS[..., 0])
    assert both.dof[:, 0].median() > 1.2 * alone.dof.median()  # the others tell of its noise


def test_the_pools_own_window_gives_its_result_again():
    fit = xsg.trend(REGIONS, pool="a")
    again = xsg.trend(REGIONS, pool="a", window=fit.window)
    xr.testing.assert_allclose(again, fit)


@pytest.mark.parametrize("options", [{"pool": "a"}, {"pool": ..., "window": 21}], ids=str)
def test_an_archive_is_read_once_for_both_passes(options, as_archive, tmp_path):
    counter = Counter(tmp_path, REGIONS)
    lazy = counter.chunked(time=25, a=15)
    assert_lazy_and_equal(lambda data: xsg.trend(data, **options), lazy, REGIONS)
    assert counter.take() == 1
