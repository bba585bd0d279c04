"""Under NUMBA_DISABLE_JIT=1 the kernels run as plain Python, and check their bounds."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr

import xsg

from support import ROOT, ignore_doubts, series


def results():
    random = np.random.default_rng(0)
    y = series(random.normal(size=(50, 9)).cumsum(axis=0))
    gappy = y.where(random.random(y.shape) > 0.1)
    red = {"noise": "ar1", "harmonics": 1, "period": 6, "window": 21, "degree": 2}
    return [
        xsg.smooth(y, window=11),
        xsg.scan(y, windows=[9, 41]),
        xsg.smooth(y[:, 0], window=15, kernel="uniform"),
        xsg.smooth(gappy, window=15, kernel="tricube"),
        xsg.smooth(gappy, **red),
        xsg.smooth(xr.concat([gappy, gappy], gappy.dims[1])[:20], window=9, degree=1),
        xsg.slope(xr.concat([y, y[::-1].assign_coords(y.coords)], y.dims[1]), period=6),
        xsg.trend(gappy[:, :2], harmonics=1, period=6),
        xsg.change(gappy[:, :2], start=9, end=40, **red),
    ]


@ignore_doubts
def test_they_give_the_same_numbers(tmp_path):
    code = (
        "import pickle, sys, numba, test_interpreted as tests; from xsg._kernels import transfer; "
        "assert numba.config.DISABLE_JIT; transfer._WORTH_COMPILING = 0; "
        "pickle.dump(tests.results(), open(sys.argv[1], 'wb'))"
    )
    path = os.pathsep.join(map(str, [ROOT, ROOT / "tests", Path(__file__).parent]))
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": path}
    subprocess.run([sys.executable, "-c", code, tmp_path / "found"], env=environment, check=True)
    for found, expected in zip(
        pickle.loads((tmp_path / "found").read_bytes()), results(), strict=True
    ):
        xr.testing.assert_allclose(found, expected, rtol=1e-8)
