"""Programs written against a release keep working, and the results that it saved keep opening.

Names, arguments, flags, shapes and units are promised. Of the numbers, only the paper's are.
"""

import gzip
import inspect
import json
import re
from contextlib import suppress

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from promises.calls import CALLS, restore, saved_by, temperature

import xsg
from xsg._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # advice may be added

FILES = {
    name: saved
    for release in CALLS
    for name, saved in json.loads(gzip.decompress(saved_by(release).read_bytes())).items()
}
RELEASED_CALLS = CALLS[1] | CALLS[2]
BOUNDS = ("_lower", "_upper", "_sign", "_p", "_tested")
WITH_ESTIMATES = [name for name in FILES if not name.startswith(("scan", "diagnose", "crossing"))]
WITH_BOUNDS = [
    name for name in WITH_ESTIMATES if any(v.endswith("_lower") for v in FILES[name]["variables"])
]

# These arguments may be passed by position, in this order.
POSITIONAL = dict.fromkeys(
    ["trend", "slope", "change", "crossing", "smooth", "scan", "diagnose"], "data dim"
) | {
    "interval": "result level simultaneous",
    "plot": "result observations",
    "unpack_stations": "ds",
}

OF_A_SCAN = "degree kernel ends sigma weights min_periods harmonics period robust pool preset by"
OF_A_FIT = f"{OF_A_SCAN} covariates window noise"
OF_A_PLOT = "hue row col color label cmap vmin vmax title figsize"
KEYWORDS = {
    "trend": f"{OF_A_FIT} deriv per members baseline at",
    "smooth": f"{OF_A_FIT} deriv per members baseline at",
    "slope": f"{OF_A_FIT} start end method per members",
    "change": f"{OF_A_FIT} start end of per members",
    "crossing": f"{OF_A_FIT} threshold level extrapolate baseline members",
    "diagnose": f"{OF_A_FIT} deriv per",
    "scan": f"{OF_A_SCAN} covariates windows",
    "interval": "fdr p_values",
    "plot": f"{OF_A_PLOT} ax var level simultaneous",
}
# A command has a flag for each keyword of its verb, and these.
OF_ALL_COMMANDS = (
    f"{OF_A_PLOT} plot var dim group time_units calendar missing sort drop_missing_times "
    f"drop_duplicates no_decode_times overwrite scheduler traceback"
)
OF_ESTIMATES = "level simultaneous fdr p_values keep no_compress"
FLAGS = dict.fromkeys(["trend", "slope", "change", "smooth"], OF_ESTIMATES)
FLAGS |= {"crossing": "keep no_compress", "diagnose": "keep no_compress", "scan": ""}


@pytest.fixture
def released(tmp_path):
    def load(name):
        restore(FILES[name], tmp_path / "released.nc")
        return xr.load_dataset(tmp_path / "released.nc", decode_timedelta=False)

    return load


@pytest.mark.parametrize("name", FILES)
def test_a_released_call_gives_the_same_names_shapes_and_units(name, released):
    result, saved = RELEASED_CALLS[name](temperature()), released(name)
    for output, expected in saved.data_vars.items():
        if "_checksum_" in output:
            continue
        actual = result[output]
        assert (actual.dims, actual.dtype) == (expected.dims, expected.dtype), output
        if "window" not in actual.dims:  # a scan may try other windows
            assert actual.shape == expected.shape, output
        for key in {"units", "standard_name"} & expected.attrs.keys():
            assert actual.attrs[key] == expected.attrs[key], output
        if expected.isel(place=0, missing_dims="ignore").notnull().all():
            assert actual.isel(place=0, missing_dims="ignore").notnull().any(), output
    assert saved.attrs.keys() <= result.attrs.keys()
    assert saved.coords.keys() <= result.coords.keys()


def test_the_papers_filter_gives_a_complete_series_what_it_gave(released):
    saved = released("default").isel(place=0)
    result = temperature().isel(place=0).sg.smooth(preset="paper")
    for name, expected in saved.data_vars.items():
        assert_allclose(result[name], expected, rtol=1e-8, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("name", WITH_ESTIMATES)
@pytest.mark.parametrize("chunks", [None, {"place": 2}], ids=["loaded", "lazy"])
def test_a_saved_result_takes_interval(name, chunks, released):
    saved = released(name)
    assert saved.sg_format == 1
    result = (saved.chunk(chunks) if chunks else saved).sg.interval(0.8).isel(place=0).compute()
    estimates = [output.removesuffix("_lower") for output in result if output.endswith("_lower")]
    assert estimates
    for estimate in estimates:
        has_error = result[f"{estimate}_std"] > 0
        assert has_error.any()
        assert ((result[f"{estimate}_lower"] < result[estimate]) == has_error).all()
        assert ((result[f"{estimate}_upper"] > result[estimate]) == has_error).all()


@pytest.mark.parametrize("name", WITH_BOUNDS)
def test_a_saved_result_gets_the_same_bounds_again(name, released):
    saved = released(name)
    lower = next(output for output in saved if output.endswith("_lower"))
    level, band = (saved[lower].attrs[key] for key in ("sg_level", "sg_simultaneous"))
    bare = saved.drop_vars([output for output in saved if output.endswith(BOUNDS)])
    result = bare.sg.interval(level, bool(band))
    for output in saved:
        if output.endswith(("_lower", "_upper")):
            size = np.abs(saved[output]).max().item()
            assert_allclose(result[output], saved[output], atol=1e-6 * size, err_msg=output)


@pytest.mark.parametrize("name", FILES)
def test_a_saved_result_can_be_drawn(name, released):
    plt.switch_backend("agg")
    figure = released(name).isel(place=1).sg.plot()
    assert any(ax.has_data() for ax in figure.axes)
    plt.close(figure)


@pytest.mark.parametrize("name", POSITIONAL)
def test_released_arguments(name):
    expected, parameters = (
        POSITIONAL[name].split(),
        inspect.signature(getattr(xsg, name)).parameters,
    )
    first = list(parameters.values())[: len(expected)]
    assert [parameter.name for parameter in first] == expected
    assert {parameter.kind for parameter in first} == {inspect.Parameter.POSITIONAL_OR_KEYWORD}
    assert set(KEYWORDS.get(name, "").split()) <= parameters.keys()


@pytest.mark.parametrize("command", FLAGS)
def test_released_flags(command, capsys):
    with suppress(SystemExit):
        main([command, "--help"])
    offered = re.findall(r"--([a-z-]+)", capsys.readouterr().out)
    released = f"{KEYWORDS[command]} {FLAGS[command]} {OF_ALL_COMMANDS}".replace("_", "-").split()
    assert [flag for flag in released if flag not in offered] == []
