"""Sampling that changes, and samples that stand for a period by their bounds."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from advice import follow
from numpy.testing import assert_allclose

import xsg
from xsg._labels.axis.axis import read_axis

import oracle
from support import ESTIMATES, no_compute, series

NOISE = np.random.default_rng(0).normal(size=400)
EDGES = pd.date_range("2000", periods=49, freq="MS")
STAMPS = {
    "start": EDGES[:-1],
    "middle": EDGES[:-1] + (EDGES[1:] - EDGES[:-1]) / 2,
    "end": EDGES[1:],
}


def ramp(time):
    return series(np.asarray((time - time[0]) / pd.Timedelta(days=1)), time)


def joined(first, second):
    """48 months that rise by 1 each, stamped in one way and then in another."""
    time = STAMPS[first][:24].append(STAMPS[second][24:])
    variables = {
        "v": ("time", np.arange(48.0)),
        "edges": (("time", "nb"), np.c_[EDGES[:-1], EDGES[1:]]),
    }
    return xr.Dataset(variables, {"time": ("time", time, {"bounds": "edges"})})


class TestStep:
    @pytest.mark.parametrize(
        "offsets",
        [
            [0, 60],
            4 * np.arange(12),
            np.arange(300) / 10,
            np.add.outer([0, 600, 1200], np.arange(20) / 100),
        ],
    )
    def test_bursts_do_not_set_it(self, offsets):
        seconds = np.add.outer(5 * 86400 * np.arange(20), np.ravel(offsets)).ravel()
        data = ramp(pd.Timestamp("2020") + pd.to_timedelta(seconds, "s"))
        fit = data.sg.smooth(window="55 days", degree=2, per="day")
        assert fit.sg_step == pytest.approx(5, rel=0.01)
        assert_allclose(fit.derivative, 1, rtol=1e-6)

    def test_nor_does_one_event(self):
        days = pd.date_range("2020", periods=60)
        time = days.union(pd.date_range("2020-01-20 06:00", periods=500, freq="s"))
        assert read_axis(ramp(time), None).step == pytest.approx(1)

    def test_a_week_of_hours_each_year_is_no_burst(self):
        weeks = [
            pd.date_range(f"{year}-07-01", periods=168, freq="h") for year in range(2000, 2010)
        ]
        assert read_axis(ramp(weeks[0].append(weeks[1:])), None).step == pytest.approx(1 / 24)

    @pytest.mark.parametrize("stamps", STAMPS)
    @pytest.mark.parametrize("extra", ["2000-01-20", "2001-04-27", "2001-04-02", "2001-04-17"])
    def test_an_extra_sample_among_months(self, stamps, extra):
        time = STAMPS[stamps].union([pd.Timestamp(extra)])
        fit = ramp(time).sg.smooth(window="2 years", degree=1, per="day")
        assert (fit.sg_step, fit.sg_step_unit) == (pytest.approx(1), "month")
        assert_allclose(fit.derivative, 1, rtol=0.003)
        regular = read_axis(ramp(time), None).positions[time != extra]
        assert_allclose(np.diff(regular), 1)


class TestStations:
    @staticmethod
    def stations(*kinds):
        time = np.full((len(kinds), 400), "NaT", "M8[s]")
        for own, (freq, size) in zip(time, kinds, strict=True):
            own[:size] = pd.date_range("2000", periods=size, freq=freq)
        values = np.where(np.isnat(time), np.nan, np.sin(np.arange(400) / 8) + 0.05 * NOISE)
        return xr.DataArray(values, {"time": (("station", "obs"), time)}, ("station", "obs"))

    @pytest.mark.parametrize(
        "kinds", [[("D", 400), ("D", 300), ("h", 200)], [("MS", 400), ("D", 100)]]
    )
    def test_each_gets_a_window_that_suits_it(self, kinds):
        data = self.stations(*kinds)
        error = data.sg.smooth().value - np.sin(np.arange(400) / 8)
        assert (error.count("obs") == data.count("obs")).all()
        assert (error.std("obs") < 0.05).all()

    def test_a_number_of_steps_counts_the_commonest(self):
        data = self.stations(("D", 400), ("h", 200))
        assert data.sg.smooth(window=25).sg_step == pytest.approx(1)
        assert data.sg.smooth().sg_step == pytest.approx(1 / 24)

    @pytest.mark.parametrize("lazy", [False, True])
    @pytest.mark.parametrize(
        "options",
        [
            {},
            {"window": 13},
            {"window": 25, "harmonics": 2, "noise": "ar1"},
            {"window": 13, "ends": "wrap"},
        ],
    )
    def test_one_with_its_padding(self, options, lazy):
        one = self.stations(("MS", 400), ("MS", 100))[1]
        fit = (one.chunk(50) if lazy else one).sg.smooth(**options)
        alone = one[:100].sg.smooth(**options)
        for name in ESTIMATES:
            assert_allclose(fit[name], np.r_[alone[name], [np.nan] * 300], rtol=1e-6)
        assert_allclose(
            one.sg.change(start=2001, end=2005, **options).change,
            one[:100].sg.change(start=2001, end=2005, **options).change,
        )

    def test_one_in_a_model_calendar_is_saved(self, tmp_path):
        time = np.r_[xr.date_range("2000", periods=30, calendar="noleap", use_cftime=True), [None]]
        one = xr.DataArray(np.arange(31.0), {"time": ("obs", time)}, "obs")
        one.sg.smooth(window=11).to_netcdf(tmp_path / "a.nc")
        assert_allclose(xr.load_dataset(tmp_path / "a.nc", decode_times=False).derivative[:30], 365)

    def test_one_profile_names_its_levels(self):
        argo = xr.Dataset({"PRES": (("N_PROF", "N_LEVELS"), [np.arange(5.0, 200, 5)])})
        argo = argo.assign(TEMP=20 - 0.01 * argo.PRES, JULD=("N_PROF", EDGES[:1]))
        with pytest.raises(ValueError, match=r"'N_PROF', which 'JULD' dates.*N_LEVELS.*dim='PRES'"):
            argo.sg.smooth(window=11)
        assert_allclose(argo.sg.smooth("PRES", window=11).TEMP_derivative, -0.01)


class TestBounds:
    @pytest.mark.parametrize("first", STAMPS)
    @pytest.mark.parametrize("second", STAMPS)
    @pytest.mark.parametrize("calendar", ["standard", "noleap"])
    def test_they_say_which_month_a_stamp_means(self, first, second, calendar):
        ds = joined(first, second)
        if calendar == "noleap":
            convert = np.vectorize(lambda date: cftime.DatetimeNoLeap(*date.timetuple()[:4]))
            for name in ("time", "edges"):
                ds[name] = (
                    ds[name].dims,
                    convert(ds[name].values.astype("M8[s]").astype(object)),
                    ds[name].attrs,
                )
        for data in (ds, ds.isel(time=slice(None, None, -1)), ds.set_coords("edges").chunk(9)):
            assert_allclose(data.sg.smooth(window=11).v_derivative, 12)
            change = data.sg.change(start=2000, end=slice("2002-01-01", "2002-06-30"), window=11)
            assert_allclose(change.v_change, 26.5 - 5.5)

    def test_dask_is_asked_for_them_only_where_they_can_matter(self):
        with no_compute():
            joined("end", "end").chunk(9).sg.smooth(window=11)
            joined("middle", "middle").chunk(9).sg.change(start=2000, end=2002, window=11)

    def test_a_label_and_a_month(self):
        ds = joined("end", "end")
        assert_allclose(ds.sg.change(start=ds.time[0], end="2000-07", window=11).v_change, 6)
        assert_allclose(
            ds.sg.change(start="2000-02-01", end=slice(ds.time[3], ds.time[5]), window=11).v_change,
            4,
        )

    def test_uneven_periods_are_fitted_at_their_middles(self):
        edges = np.cumsum(np.random.default_rng(1).uniform(1, 5, 41))
        middles = (edges[1:] + edges[:-1]) / 2
        coords = {
            "time": ("time", edges[1:], {"units": "days since 2000-01-01", "bounds": "edges"})
        }
        ds = xr.Dataset(
            {"v": ("time", NOISE[:40]), "edges": (("time", "nb"), np.c_[edges[:-1], edges[1:]])},
            coords,
        )
        expected = oracle.smooth(NOISE[:40], 11, middles / np.median(np.diff(middles)))[0]
        for data in (ds, xr.decode_cf(ds)):
            assert_allclose(data.sg.smooth(window=11).v_value, expected, atol=1e-6)

    def test_those_that_name_no_period_are_left_aside(self):
        ds = joined("end", "end")
        for low in (EDGES[1:], EDGES[[0] * 48]):  # instants, and totals since the start
            ds.edges[:, 0] = low
            assert_allclose(ds.sg.smooth(window=11).v_derivative, 12)
        ds = joined("end", "end")
        ds.edges[30:] -= np.timedelta64(900, "D")
        with pytest.warns(UserWarning, match="far from its stamps, first at index 30"):
            assert_allclose(ds.sg.smooth(window=11).v_derivative, 12)

    def test_one_month_under_two_stamps(self):
        ds = xr.concat(
            [
                joined("middle", "middle").isel(time=slice(25)),
                joined("end", "end").isel(time=slice(24, None)),
            ],
            "time",
        )
        with pytest.raises(ValueError, match="stand for the same period") as error:
            ds.sg.smooth(window=11)
        assert_allclose(
            follow(error, "data", data=ds).sg.smooth(window=11).v_value, range(48), atol=1e-9
        )

    @pytest.mark.parametrize("stamps", [("middle", "end"), ("end", "middle")])
    def test_without_them_no_month_of_joined_files_is_lost(self, stamps):
        with pytest.warns(UserWarning, match="taken to end their months.*bounds"):
            assert_allclose(xsg.smooth(joined(*stamps).v, window=11).derivative, 12)

    def test_without_them_doubts_are_named(self):
        with pytest.raises(ValueError, match=r"both are real.*bounds"):
            joined("end", "start").v.sg.smooth(window=11)
        ended = joined("end", "end").v
        with pytest.raises(ValueError, match="lost its bounds") as error:
            ended.sg.change(start=2001, end=2002, window=11)
        assert_allclose(follow(error, "data", data=ended).sg.slope(start=2001).slope, 12)
        for call in (lambda: ended.sg.slope(by="month"), lambda: ended.sg.crossing(threshold=9)):
            with pytest.raises(ValueError, match="lost its bounds"):
                call()
        assert_allclose(ended.sg.slope().slope, 12)
        assert_allclose(
            joined("start", "start").v.sg.change(start=2001, end=2002, window=11).change, 12
        )
