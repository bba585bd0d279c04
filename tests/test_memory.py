"""Arrays placed on cache lines and huge pages behave as any other."""

import numpy as np
import pytest
import xarray as xr

import xsg
from xsg._numerics.memory import aligned_empty


@pytest.mark.parametrize(
    ("shape", "boundary"), [((3, 5), 64), ((0, 5), 1), ((1200, 208), 2**21), ((513, 1025), 2**21)]
)
def test_alignment(shape, boundary):
    array = aligned_empty(*shape)
    assert (array.shape, array.dtype, array.ctypes.data % boundary) == (shape, float, 0)
    assert array.flags.c_contiguous
    assert array.flags.writeable


@pytest.mark.parametrize("order", "CF")
def test_large_results_are_whole(order):
    slopes = np.arange(3001, dtype=np.float32)
    lines = np.array(np.arange(801, dtype=np.float32)[:, None] * slopes, order=order)
    fit = xsg.smooth(xr.DataArray(lines, dims=("time", "x")), window=11, sigma=1)
    np.testing.assert_allclose(fit.value, lines, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(fit.derivative, np.broadcast_to(slopes, lines.shape), rtol=1e-6)
    assert fit.value.values.flags[order]
