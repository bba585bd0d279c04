import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xsg
from xsg._kernels import remembered, transfer
from xsg._kernels.products import product

from support import series


@pytest.mark.parametrize("order", "CF")
def test_large_results_are_whole(order):
    slopes = np.arange(3001, dtype=np.float32)
    lines = np.array(np.arange(801, dtype=np.float32)[:, None] * slopes, order=order)
    fit = xsg.smooth(series(lines), window=11, sigma=1)
    assert_allclose(fit.value, lines, rtol=1e-6, atol=1e-6)
    assert_allclose(fit.derivative, np.broadcast_to(slopes, lines.shape), rtol=1e-6)
    assert fit.value.values.flags[order]


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("order", "CF")
def test_the_extremes_and_chosen_series_of_a_large_array(dtype, order):
    source = np.array(np.random.default_rng(0).normal(size=(900, 500)), dtype, order=order)
    source[:, 12], source[0, 13], source[-1, 14], source[:, 16] = np.nan, np.nan, -np.inf, np.inf
    part = np.ma.array(source[:, 10:60], mask=np.isnan(source[:, 10:60]))
    low, high, holds_nan = transfer.extremes(source, slice(10, 60))
    assert_array_equal(low, np.sort(part.data, axis=0)[0])
    assert_array_equal(high, -np.sort(-part.data, axis=0)[0])
    assert_array_equal(holds_nan, part.mask.any(axis=0))
    for columns in ([3, 4, 5], [3, 5, 4, 6], [499, 0]):
        level = np.arange(len(columns)) / 3
        taken = transfer.take(source, np.array(columns), level)
        assert_array_equal(taken, source[:, columns].astype(float) - level)


@pytest.mark.parametrize(
    "sizes", [(3, 4, 5), (5001, 7, 203), (6, 30_001, 97), (1, 900, 700), (300, 300, 1000)]
)
def test_a_product_in_tiles(sizes):
    random = np.random.default_rng(0)
    left, right = random.normal(size=sizes[1::-1]).T, random.normal(size=sizes[1:])
    assert_allclose(product(left, right), left @ right, atol=1e-9)


def test_what_is_remembered_is_bounded_in_bytes(monkeypatch):
    monkeypatch.setattr(remembered, "LIMIT_BYTES", 33_000)
    made = []
    table = remembered.remembered(lambda size: made.append(size) or np.zeros(size))
    for size in (1000, 1001, 1002, 1000, 1003, 1000, 1001, 2000, 2000, 1000):
        table(size)
        assert remembered.held_bytes() <= 33_000
    # Three fit. One that is too large is not kept, and pushes out nothing.
    assert made == [1000, 1001, 1002, 1003, 1001, 2000, 2000]
