"""Programs written against a release keep working, and the results that it saved keep opening."""

import gzip
import inspect
import json
import subprocess
import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from promises.calls import CALLS, SAVED, restore, temperature

import xsg

FILES = json.loads(gzip.decompress(SAVED.read_bytes()))
# These arguments may be passed by position, in this order.
POSITIONAL = {
    "smooth": "data dim",
    "scan": "data dim",
    "diagnose": "data dim",
    "change": "data dim",
    "interval": "result level simultaneous",
    "plot": "result observations",
    "unpack_stations": "ds",
}
SCAN_OPTIONS = {"degree": 2, "kernel": "uniform", "ends": "mask", "sigma": None, "weights": None}
SCAN_OPTIONS |= {"min_periods": 5, "harmonics": 1, "period": 12, "robust": False, "pool": "place"}
OPTIONS = {**SCAN_OPTIONS, "window": 31, "deriv": 1, "per": "decade", "noise": "white"}
SHARED_FLAGS = (
    "--var --dim --drop-duplicates --no-decode-times --degree --kernel --ends --sigma --weights "
    "--min-periods --harmonics --period --robust --pool --overwrite --scheduler --traceback"
)
FLAGS = {
    "smooth": f"{SHARED_FLAGS} --window --deriv --per --noise --level --simultaneous",
    "scan": f"{SHARED_FLAGS} --windows --plot",
}


@pytest.fixture
def released(tmp_path):
    def load(name):
        restore(FILES[name], tmp_path / "released.nc")
        return xr.load_dataset(tmp_path / "released.nc", decode_timedelta=False)

    return load


def assert_holds(found, expected):
    """`found` may have more variables and attributes, but every number of `expected`."""
    for name, variable in expected.data_vars.items():
        assert (found[name].dims, found[name].dtype) == (variable.dims, variable.dtype)
        size = np.abs(variable.where(np.isfinite(variable), 0)).max().item()
        share = 1e-6 if variable.dtype == np.float32 else 1e-8
        assert_allclose(found[name], variable, rtol=0, atol=share * size, err_msg=name)
        for key in {"units", "standard_name"} & variable.attrs.keys():
            assert found[name].attrs[key] == variable.attrs[key]


@pytest.mark.parametrize("name", CALLS)
def test_a_released_call_gives_what_it_gave(name, released):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # advice may be added
        found = CALLS[name](temperature())
    expected = released(name)
    assert_holds(found, expected)
    for key, value in expected.attrs.items():
        if key != "sg_format":
            same = pytest.approx(value) if isinstance(value, float) else value
            assert found.attrs[key] == same, key


@pytest.mark.parametrize("name", ["bounds", "band", "dataset", "change"])
def test_a_saved_result_gets_the_same_bounds_again(name, released):
    saved = released(name)
    assert saved.sg_format == 1
    added = [each for each in saved if each.endswith(("_lower", "_upper", "_sign"))]
    level, band = (saved[added[0]].attrs[key] for key in ("sg_level", "sg_simultaneous"))
    assert_holds(saved.drop_vars(added).sg.interval(level, bool(band)), saved)


@pytest.mark.parametrize("name", CALLS)
def test_a_saved_result_can_be_drawn(name, released):
    plt.switch_backend("agg")
    figure = released(name).isel(place=1).sg.plot()
    assert any(ax.has_data() for ax in figure.axes)
    plt.close(figure)


@pytest.mark.parametrize("name", POSITIONAL)
def test_released_arguments(name):
    expected = POSITIONAL[name].split()
    parameters = list(inspect.signature(getattr(xsg, name)).parameters.values())[: len(expected)]
    assert [each.name for each in parameters] == expected
    assert {each.kind for each in parameters} == {inspect.Parameter.POSITIONAL_OR_KEYWORD}


def test_released_keywords():
    tas = temperature()
    assert "value" in tas.sg.smooth(dim="time", **OPTIONS)
    assert "residual" in tas.sg.diagnose(dim="time", **OPTIONS)
    assert "best_window" in tas.sg.scan(dim="time", windows=[9, 31], **SCAN_OPTIONS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        assert "change" in tas.sg.change(dim="time", start=1994, end=1997, **OPTIONS)
    assert {"ax", "var", "level", "simultaneous"} <= inspect.signature(xsg.plot).parameters.keys()


@pytest.mark.parametrize("command", FLAGS)
def test_released_flags(command):
    line = [sys.executable, "-m", "xsg", command, "--help"]
    offered = subprocess.run(line, capture_output=True, text=True, check=True).stdout.split()
    assert [flag for flag in FLAGS[command].split() if flag not in offered] == []
