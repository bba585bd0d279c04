"""A series' result does not depend on which shortcuts its neighbours allow."""

import gc
import weakref

import numpy as np
import pytest
import xarray as xr

import xsg
from xsg._execution import batches
from xsg._method.sampling import Sampling

from support import ignore_doubts

pytestmark = ignore_doubts


@pytest.fixture
def data(monkeypatch):
    """Several batches of series, with windows short and long, and cycles of several kinds."""
    monkeypatch.setattr(batches, "_BATCH_POINTS", 6000)
    random, t = np.random.default_rng(0), np.arange(1400)[:, None]
    values = random.normal(size=(1400, 50)) + np.sin(t * random.uniform(0, 0.15, 50) ** 2)
    values += random.choice([0, 9], 50) * np.cos(np.pi * t / 6 * random.choice([1, 2], 50))
    time = xr.date_range("1900", periods=1400, freq="MS")
    return xr.DataArray(values, {"time": time}, ("time", "x"))


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize(
    "options",
    [
        {"preset": "climate"},
        {"preset": "climate", "window": 801},
        {"noise": "ar1", "harmonics": 2},
        {"robust": True},
    ],
)
def test_together_and_alone(data, monkeypatch, missing, options):
    if missing:
        monkeypatch.setattr(batches, "_BATCH_POINTS", 40_000)
        data = data.where(np.random.default_rng(1).random(data.shape) > missing)
    together = xsg.smooth(data, **options)
    for x in (0, 17, 30, 41, 49):
        for name, alone in xsg.smooth(data.isel(x=x), **options).items():
            if "checksum" in name:
                continue
            size = abs(alone).max().item()
            np.testing.assert_allclose(together.isel(x=x)[name], alone, 0, 1e-8 * size, True, name)


def test_what_batches_share_goes_with_their_block(data, monkeypatch):
    samplings, recall = [], Sampling.recall

    def watched(self, *arguments):
        if self.memory:
            samplings.append(weakref.ref(self))
        return recall(self, *arguments)

    xsg.trend(data)  # compiles, which leaves garbage
    monkeypatch.setattr(Sampling, "recall", watched)
    gc.disable()
    try:
        xsg.trend(data)
        assert samplings
        assert not any(each() for each in samplings)
    finally:
        gc.enable()
