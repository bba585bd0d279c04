"""The noise and the window of the default method, against a dense reference and known noise."""

import numpy as np
import pytest
import xarray as xr
from benchmarks import control, records, significance
from benchmarks.cases import red_noise
from numpy.testing import assert_allclose

from xsg._method.settings import Settings
from xsg._method.spectrum.hypotheses import END_SHARE, NOISE_SHAPES, TUNING, hypotheses
from xsg._method.spectrum.pooling import independent_series, shared_odds

import oracle
import spectrum_oracle
from support import series


def dated(values, freq="YS"):
    return series(values, xr.date_range("1800", periods=len(values), freq=freq))


class TestTheDenseReference:
    """The fast code shares its tables between lengths, and has few waves for the trend."""

    @pytest.fixture(params=[(40, 0, 2), (70, 0.5, 12), (110, 0.3, 40)], ids=str)
    def record(self, request):
        years, lag1, bend = request.param
        noise = red_noise(np.random.default_rng(years), years, 1, lag1)[:, 0]
        return dated(noise + bend * (np.arange(years) / years) ** 3)

    def test_the_errors(self, record):
        fit, line = record.sg.trend(), record.sg.slope()
        dense = spectrum_oracle.trend(record.values, int(fit.window), TUNING, END_SHARE)
        for name in ("value_std", "derivative_std", "dof"):
            assert_allclose(fit[name], dense[name], rtol=0.08)
        assert_allclose([line.slope_std, line.dof], [dense["slope_std"], dense["slope_dof"]], 0.06)

    def test_the_window(self, record):
        chosen = int(record.sg.trend().window)
        others = [each for each in (chosen * 2 // 3 | 1, chosen * 3 // 2 | 1) if each < len(record)]
        risks = [
            spectrum_oracle.trend(record.values, window, TUNING, END_SHARE)["risk"]
            for window in (chosen, *others)
        ]
        assert np.argmin(risks) == 0


class TestSampling:
    def test_gaps_hide_none_of_the_slow_noise(self):
        """With half of the years missing, the bins show only half of its power."""
        random = np.random.default_rng(0)
        present = random.random(250) < 0.5
        noise = red_noise(random, 250, 200, 0.75)
        x, found = np.arange(250.0), []
        for valid in (present, present | True):
            fit = (
                dated(noise).where(series(valid)).sg.smooth(noise="multiscale", window=61, degree=2)
            )
            c = oracle.matrices(x, 1.0 * valid, 61, degree=2, rows=range(60, 190, 10))[0]
            exact = np.sqrt(np.diag(c @ oracle.covariance(x, 1.0 * valid, 0.75) @ c.T))
            found.append((fit.value_std[60:190:10].median("a").values / exact).mean())
        assert 0.98 < found[0] / found[1] < 1.12

    @pytest.mark.parametrize(
        ("length", "freq"),
        [(n, freq) for n in (256, 512, 1024) for freq in ("MS", "YS")] + [(390, "MS")],
    )
    def test_one_more_sample_changes_little(self, length, freq):
        noise = red_noise(np.random.default_rng(length), length + 1, 60, 0.5)
        data = series(
            noise + 4 * (np.arange(length + 1)[:, None] / length) ** 2,
            xr.date_range("1000", periods=length + 1, freq=freq, use_cftime=True),
        )
        before, after = (each.sg.trend().isel(time=length - 1) for each in (data[:-1], data))
        assert abs(np.log(after.derivative_std / before.derivative_std)).median() < 0.06
        assert abs(np.log(after.derivative_std / before.derivative_std)).max() < 0.3
        assert (abs(after.derivative - before.derivative) < 1.5 * before.derivative_std).all()


class TestSlopes:
    @pytest.mark.parametrize("years", [40, 70])
    def test_false_alarms_on_control_runs(self, years):
        data = significance.unforced(years)
        alone = significance.percent_below(significance.ours(data))
        assert (alone <= significance.MOST_FALSE_ALARMS).all()
        assert (significance.percent_below(significance.pooled(data)) <= alone).all()

    @pytest.mark.parametrize("years", [40, 70])
    def test_power_on_white_noise(self, years):
        data = significance.on_white_noise(years, 2000)
        assert (significance.ours(data) < 0.05).mean() >= 0.40
        assert (significance.pooled(data) < 0.05).mean() >= 0.60

    def test_copies_of_a_series_prove_no_more_than_it_does(self):
        one = significance.on_white_noise(70, 1)
        copies = xr.concat([one] * 300, "piece")
        assert_allclose(significance.pooled(copies), significance.ours(one)[0], rtol=1e-4)

    @pytest.mark.parametrize("noise", ["multiscale", "ar1"])
    @pytest.mark.parametrize("steps_per_year", [0, 1])
    def test_a_pool_moves_the_odds_that_its_series_were_judged_by(self, noise, steps_per_year):
        """Where all are plainly white, the prior is mixed with certainty, and still sums to one."""
        prior = hypotheses(100, bool(steps_per_year), noise, TUNING)
        is_plain = prior.reach == prior.reach[0]
        before = np.bincount(prior.shape[is_plain], np.exp(prior.odds[is_plain]), NOISE_SHAPES)
        white = np.eye(NOISE_SHAPES)[:, :1].repeat(500, axis=1)
        evidence = np.vstack([white, np.random.default_rng(0).normal(size=(16, 500))])
        odds = shared_odds(evidence, Settings(noise=noise, steps_per_year=steps_per_year))
        after = before / before.sum() * np.exp(odds)
        assert after.sum() == pytest.approx(1)
        assert after[0] > 0.95

    @pytest.mark.parametrize("count", [3, 10, 100])
    def test_neighbours_count_as_the_series_that_they_are_made_of(self, count):
        random = np.random.default_rng(count)
        found = [
            independent_series(random.normal(size=(16, count)).repeat(20, 1)) for _ in range(20)
        ]
        assert np.mean(found) == pytest.approx(count, rel=0.4)


def test_the_ends_of_real_records():
    assert {
        what: figure for what, (figure, most) in records.figures().items() if not figure <= most
    } == {}


def test_held_out_models_and_signals():
    pieces = control.Pieces(control.FOUR, 70)
    assert control.is_covered(control.pooled(pieces, signals=control.OTHER_SIGNALS, models=1))
