"""The data, the calls and the counter of readings that the tests of the dask layer share."""

import numpy as np
import xarray as xr

import xsg

from support import no_compute, series

RANDOM = np.random.default_rng(0)
DATA = series(RANDOM.normal(size=(260, 6, 4)) + np.sin(np.arange(260) / 15)[:, None, None])
DATA[RANDOM.random(260) < 0.1, 1] = DATA[100:130, 2] = DATA[:200, 3] = DATA[:, 4, 0] = np.nan
DATA[:, 4, 1] = 7.0
WEIGHTS = series(RANDOM.uniform(0.5, 2, (260, 6)))
CALLS = {
    "fixed": lambda data: xsg.interval(xsg.smooth(data, window=11)),
    "automatic": lambda data: xsg.interval(xsg.smooth(data), simultaneous=True),
    "pooled": lambda data: xsg.smooth(data, pool="a", noise="ar1"),
    "everything": lambda data: xsg.smooth(data, window=41, harmonics=1, period=12, robust=True),
    "dataset": lambda data: xsg.smooth(xr.Dataset({"x": data, "y": data[:, 0]}), "time", pool="b"),
    "scan": lambda data: xsg.scan(data, degree=[2, 4], windows=[5, 9, 15, 31], pool="b"),
    "diagnose": lambda data: xsg.diagnose(data, window=21),
    "slope": lambda data: xsg.interval(xsg.slope(data, pool="b"), fdr=["a", "b"]),
    "members": lambda data: xsg.trend(data, members="b"),
    "change": lambda data: xsg.interval(
        xsg.change(data, start=20, end=250, window=21, preset="paper")
    ),
}


def assert_lazy_and_equal(call, lazy, eager=DATA):
    with no_compute():
        result = call(lazy)
    assert all(each.chunks is not None for each in result.data_vars.values() if each.ndim)
    computed, expected = result.compute(), call(eager)
    xr.testing.assert_allclose(computed, expected, rtol=1e-8, atol=1e-11)
    for name in expected.data_vars:
        assert result[name].dtype == computed[name].dtype == expected[name].dtype
    return result


class Counter:
    """Counts the values that are read from `data`, in a file that any process can add to."""

    def __init__(self, folder, data=DATA):
        self.log, self.data = folder / "readings", data
        self.log.write_text("")

    def chunked(self, **chunks):
        lazy = self.data.chunk(chunks or {"time": 26})
        meta = np.empty((0,) * lazy.ndim, lazy.dtype)
        return lazy.copy(data=lazy.data.map_blocks(_count, str(self.log), meta=meta))

    def take(self):
        """How often all of the data has been read since the last call."""
        values = sum(map(int, self.log.read_text().split()))
        self.log.write_text("")
        return values / self.data.size


def _count(chunk, log):
    with open(log, "a") as file:
        print(chunk.size, file=file)
    return chunk
