"""The paper's calls speak up when their assumptions plainly fail, and only then."""

import numpy as np
import pytest
import xarray as xr
from benchmarks.cases import red_noise

import xsg

from support import monthly_co2, no_compute, real_file, series

MONTHS = xr.date_range("1980", periods=240, freq="MS")
NOISE = series(np.random.default_rng(0).normal(size=(240, 30)), MONTHS)
SEASONAL = NOISE + 5 * np.cos(np.pi * NOISE.time.dt.month / 6)
VERBS = {
    "smooth": xsg.smooth,
    "diagnose": xsg.diagnose,
    "change": lambda data, **options: xsg.change(data, start=1985, end=1995, **options),
}


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (SEASONAL, {}, "yearly cycle"),
        (SEASONAL.where(SEASONAL.a.isin([17, 18])), {"window": 121}, "yearly cycle"),
        (NOISE, {"sigma": 0.2, "window": 61}, r"scatters 5(\.\d)? times as much as sigma"),
        (NOISE.cumsum("time"), {"noise": "ar1", "window": 13}, "`dof` near 1 in"),
    ],
)
def test_one_warning_for_the_call_names_trend(data, options, words, verb):
    with pytest.warns(UserWarning, match=rf"'a' .*{words}.*'b' .*trend\(\)") as caught:
        VERBS[verb](_both(data), **options)
    assert [each.filename for each in caught] == [__file__]


def _both(data):
    data = data.rename(a="cell")
    return xr.Dataset({"a": data, "b": data + 1})


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (NOISE, {}),
        (NOISE, {"sigma": 0.8, "window": 31}),
        (NOISE.copy(data=red_noise(np.random.default_rng(1), 240, 30, 0.5)), {"noise": "ar1"}),
        (SEASONAL, {"harmonics": 1}),
        (SEASONAL, {"harmonics": 0}),
        (SEASONAL, {"window": 5, "degree": 2}),
        (SEASONAL, {"preset": "climate", "sigma": 0.01}),
        ((NOISE.time - NOISE.time[0]).dt.days.rename("ramp"), {}),
    ],
)
def test_a_sound_call_is_silent(data, options):
    assert xsg.smooth(data, **options).value.notnull().all()


def test_lazy_data_is_not_computed_for_it():
    with no_compute():
        assert xsg.smooth(SEASONAL.chunk(), sigma=0.01).value.chunks


def test_real_records():
    with pytest.warns(UserWarning, match="yearly cycle"):
        monthly_co2().sg.smooth(noise="ar1", window="20 years")
    anomalies = xr.load_dataset(real_file("series_hadcrut5_global_monthly.nc")).tas_mean
    assert anomalies.sg.smooth(window="31 years").value.notnull().all()
