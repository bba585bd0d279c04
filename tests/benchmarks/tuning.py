"""Fit the constants of the default method: python -m tests.benchmarks.tuning [rounds]

It starts from `hypotheses.Tuning`, and prints the values to put there. It sees the annual control
runs of the models with even numbers, and some simulated signals. The estimates and their errors
at every window are worked out once, by the oracle, so a trial only has to weigh the hypotheses.
"""

import sys
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, stdtr, stdtrit

from xsg._method.series import series_of
from xsg._method.settings import Settings
from xsg._method.spectrum import analysis, components, hypotheses
from xsg._method.spectrum.hypotheses import END_SHARE, SCALES, Tuning
from xsg._method.spectrum.posterior import Posterior
from xsg._method.spectrum.power import by_bins

from .. import oracle
from . import cases, control
from .control import FIVE, FOUR, GOALS, Pieces
from .significance import LEVELS, MOST_FALSE_ALARMS, on_white_noise

OFF_TIME = Settings(2, rule="rate", noise="multiscale", min_periods=4, end_share=END_SHARE)
ON_TIME = replace(OFF_TIME, steps_per_year=1.0)
# A typical step of the search. Constants that are not named here are positive, and move by 20 %.
ODDS_STEP = 0.6
ODDS = ("redder", "el_nino", "no_tail", "heavier_tail", "smooth_trend", "wave")
ODDS += ("shortest_reach", "no_tail_off_time", "wave_off_time")
# Left free, these would cost strong slopes their small p-values, and make all short records red.
FREE = [name for name in Tuning._fields if name not in ("contrast_extra_dof", "redder_off_time")]


class Study:
    """Named groups of complete series of one length, each with its true value and rate."""

    def __init__(self, groups, settings):
        values = np.hstack([data for data, _ in groups.values()])
        truth = np.dstack([np.repeat(t[..., None], y.shape[1], 2) for y, t in groups.values()])
        self.names = np.repeat(
            [name.split(":")[0] for name in groups], [y.shape[1] for y, _ in groups.values()]
        )
        x, self.settings = np.arange(float(len(values))), settings
        self.series = series_of(values, x)
        ((_, self.binned),) = by_bins(self.series, settings)
        self.amplitudes = self.binned.amplitudes(self.binned.means)
        self.windows = settings.candidates(len(x))

        rows = np.r_[np.linspace(0, len(x), 31)[1::2].astype(int), len(x) - 1]
        c = np.array(
            [
                oracle.matrices(x, 1 + 0 * x, each, 2, rows=rows, share=END_SHARE)
                for each in self.windows
            ]
        )
        self.errors = np.moveaxis(c @ values - truth[:, rows], -1, 0)
        noises = [oracle.covariance(x, 1 + 0 * x, lag1) for lag1 in np.r_[0, np.exp(-1 / SCALES)]]
        turn = 2j * np.pi / components.PERIODS
        waves = np.exp(np.outer(x, turn))
        missed = np.abs(c @ waves - [waves[rows], waves[rows] * turn]) ** 2
        passed = np.stack([np.vecdot(c @ noise, c) for noise in noises], axis=-1)
        self.variances = np.concatenate([passed, missed], axis=-1)
        slope = np.linalg.pinv(np.vander(x, 2))[0]
        self.slopes, self.slope_variances = slope @ values, slope @ noises @ slope

    def trend(self, tuning):
        """The errors and half-widths, as (value or rate per ten steps, target, series)."""
        posterior = Posterior(self.amplitudes, self.binned.dof(), self.settings, tuning=tuning)
        every = np.arange(self.series.width)
        risk = analysis.risk_of(posterior, self.series.sampling, every, self.windows, self.settings)
        best = np.nanargmin(risk, axis=0)
        share = (np.take(self.windows, best) + 1) / (self.binned.count + 1)
        spectra = posterior.spectra(share)
        sizes = np.hstack(
            [spectra.noise, components.trend_components(spectra.trend, self.binned, share, 2).T]
        )
        std = np.sqrt(np.einsum("sktj,sj->kts", self.variances[best], sizes))
        both = np.moveaxis(self.errors[every, best], 0, -1), std * stdtrit(spectra.dof, 0.975)
        return np.array(both) * np.array([1, 10])[:, None, None]

    def slope_p(self, tuning):
        settings = replace(self.settings, contrast_steps=np.inf)
        spectra = Posterior(self.amplitudes, self.binned.dof(), settings, tuning=tuning).spectra(
            np.ones(1)
        )
        return 2 * stdtr(
            spectra.dof, -abs(self.slopes) / np.sqrt(spectra.noise @ self.slope_variances)
        )

    def outcome(self, both, *names):
        """The last target counts only as the last sample."""
        chosen = both[..., np.isin(self.names, names)]
        return control.Outcome(
            *control.judge(*chosen[:, :, :-1])[:2], *control.judge(*chosen[:, :, -1:])[2:]
        )


def even_models(pieces):
    data, truth = pieces.cut()
    return data.values[:, data.model.values % 2 == 0], truth / [[1], [10]]


def sharp_signals(years, count=12):
    """Steps and bumps of all sizes and speeds, so that the odds do not come to expect the five."""
    random, t = np.random.default_rng(years), np.arange(years) + 1e-20j
    noise, _ = even_models(Pieces(FOUR, years, signal="none"))
    for index in range(count):
        size, speed = np.exp(random.uniform(np.log([3, 6]), np.log([30, 25])))
        u = (t - random.uniform(0.2, 0.9) * years) / speed
        signal = size * (np.exp(-(u**2) / 2) if index % 2 else np.tanh(u) / 2)
        truth = np.array([signal.real, signal.imag * 1e20])
        yield f"sharp: {index}", (noise[:, index % 6 :: 6] + signal.real[:, None], truth)


def studies():
    """For each length: trends on control runs, and slopes. Then the simulated signals."""
    climate, slopes = {}, []
    for years in GOALS:
        groups = {name: even_models(Pieces(FOUR, years, signal=name)) for name in FIVE}
        groups |= sharp_signals(years)
        climate[years] = Study(groups | {"nino": even_models(Pieces(("nino34",), years))}, ON_TIME)
    for years in (40, 70):
        unforced, nothing = even_models(Pieces(FOUR, years, signal="none", most=5))
        groups = {
            "none": (unforced, nothing),
            "white": (on_white_noise(years, 800, seed=1).values, nothing),
        }
        slopes.append(Study(groups, ON_TIME))
    simulated = []
    for length in (67, 170):
        rows = [(name, lag1) for name in cases.HALF_WIDTHS for lag1 in (0, 0.5, 0.8)]
        rows += [("wiggle 0.5", 0.3), ("wiggle 1", 0.3), ("wiggle 2", 0.3), ("six cycles", 0)] * (
            length > 99
        )
        rows += [("flat", 0), ("flat", 0.5)]
        made = {str(row): cases.Case("tuning", row[0], length, row[1]).simulate(80) for row in rows}
        simulated.append(
            Study({name: (y.values, np.array(t)) for name, (y, *t, _) in made.items()}, OFF_TIME)
        )
    return climate, slopes, simulated


def figures(tuning, climate, slopes, simulated):
    """What is to be small, which is mostly the logarithms of scores, and then how far each figure
    is beyond a margin from its limit. Both are weighted."""
    total, beyond = 0.0, []
    for years, study in climate.items():
        both = study.trend(tuning)
        five, rising, nino, sharp = (
            study.outcome(both, *names) for names in (FIVE, ["accelerating"], ["nino"], ["sharp"])
        )
        ratios = control.over_goal(five, years)
        total += np.log(ratios).sum() + 0.2 * np.log([nino.score, sharp.score]).sum()
        beyond += [
            30 * (ratios - 0.985),
            0.3 * (np.add(control.LEAST_COVERAGE, 1.3) - five.coverage),
            0.1 * (np.add(control.LEAST_LAST_COVERAGE, 2) - five.last_coverage),
            0.05 * (control.LEAST_WHEN_ACCELERATING + 5 - rising.last_coverage[1:]),
            0.05 * ([92, 88] - sharp.coverage),
            5
            * (nino.score / control.OTHER_NOISE[Pieces(("nino34",), 170)][:2] - 0.97)
            * (years == 170),
        ]
    for study in slopes:
        # A count with soft edges, so that the search has a gradient to follow.
        below = 100 * expit(4 * np.log(np.c_[list(LEVELS)] / (study.slope_p(tuning) + 1e-30)))
        alarms, power = (below[:, study.names == name].mean(axis=1) for name in ("none", "white"))
        total -= 0.002 * power.sum()
        beyond += [alarms / MOST_FALSE_ALARMS - 0.85, 0.08 * (46 - power[:1])]
    for study in simulated:
        both = study.trend(tuning)
        for outcome in (study.outcome(both, name) for name in np.unique(study.names)):
            total += 0.03 * np.log(outcome.score).sum()
            beyond.append(0.05 * ([94, 92.5] - outcome.coverage))
    return np.r_[total, np.concatenate(beyond)]


def loss(found):
    return found[0] + 0.02 * np.logaddexp(0, found[1:] / 0.02).sum()


def moved(start, steps):
    values = {
        name: value + ODDS_STEP * step if name in ODDS else value * 1.2**step
        for name, step in zip(FREE, steps, strict=True)
        for value in [getattr(start, name)]
    }
    return start._replace(**{name: float(f"{value:.3g}") for name, value in values.items()})


def improved(tuning, data):
    """Take every figure as linear in the constants, and try a few lengths of step."""
    here, zero = figures(tuning, *data), np.zeros(len(FREE))
    slopes = [
        figures(moved(tuning, step), *data) - figures(moved(tuning, -step), *data)
        for step in np.eye(len(FREE))
    ]
    trials = [tuning]
    for pull in (0.01, 0.03, 0.1, 0.3, 1):
        step = minimize(lambda x, pull=pull: loss(here + x @ slopes / 2) + pull * x @ x, zero).x
        trials.append(moved(tuning, step))
    return min((loss(figures(trial, *data)), trial) for trial in trials)


def main(rounds=4, tuning=hypotheses.TUNING):
    data = studies()
    for _ in range(rounds):
        least, tuning = improved(tuning, data)
        print(f"{least:12.3f}", tuning, flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
