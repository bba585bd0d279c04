"""Real noise with a known truth: unforced runs of climate models, plus a warming of our making.

Each run is divided by the standard deviation of its annual means, and up to three pieces are cut
from its start. `tuning` sees only the annual runs of the models with even numbers, with the `FIVE`
signals. It sees nothing of `HELD_OUT`.
"""

import zlib
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import xsg

from .cases import red_noise
from support import real_file

FOUR = ("world", "north_atlantic", "mediterranean", "central_north_america")


def _warming(t):
    return 2.2 * np.log(1 + np.exp((t - 122) / 12)) + 1.5 / (1 + np.exp(-(t - 75) / 14))


# Of the years t since the start of 170. All take complex t, which gives their exact slope.
SIGNALS = {
    "warming": _warming,
    "accelerating": lambda t: 9 * np.exp((t - 170) / 45),
    "peaking": lambda t: 8 * np.exp(-(((t - 160) / 45) ** 2)),
    "pausing": lambda t: _warming(t) - 1.5 / (1 + np.exp(-(t - 158) / 5)),
    "none": lambda t: 0 * t,
    # Held out from the tuning.
    "overshoot": lambda t: 9 * np.exp(-(((t - 135) / 45) ** 2)),
    "pause": lambda t: 0.07 * t - 2.5 * np.tanh((t - 115) / 18),
    "decline": lambda t: -4 * np.log(1 + np.exp((t - 145) / 8)) + np.sin(t / 25),
    "weak": lambda t: 2 * (t / 170) ** 3,
}
FIVE, OTHER_SIGNALS = list(SIGNALS)[:5], list(SIGNALS)[5:]


class Outcome(NamedTuple):
    """Each is a pair, of the value and of the rate per decade."""

    coverage: np.ndarray
    score: np.ndarray
    last_coverage: np.ndarray
    last_score: np.ndarray
    last_error: np.ndarray

    def __str__(self):
        pairs = zip(self, (1, 2, 1, 2, 2), strict=True)
        return "   ".join(f"{a:5.{digits}f} /{b:5.{digits}f}" for (a, b), digits in pairs)


def interval_score(error, half_width):
    """The width, plus 40 times the distance of a miss (Gneiting and Raftery 2007)."""
    return 2 * half_width + 40 * np.maximum(np.abs(error) - half_width, 0)


def judge(errors, half_widths):
    """Both are (2, time, series). The last sample is each series' last that has an estimate."""
    held = 100 * np.where(np.isnan(errors), np.nan, np.abs(errors) <= half_widths)
    scores = interval_score(errors, half_widths)
    last = ..., -1 - np.isfinite(errors[1])[::-1].argmax(axis=0), range(errors.shape[2])
    return Outcome(
        *(np.nanmean(each, axis=(1, 2)) for each in (held, scores)),
        *(each[last].mean(axis=1) for each in (held, scores)),
        np.sqrt(np.mean(errors[last] ** 2, axis=1)),
    )


def pooled(pieces, fit=xsg.trend, signals=FIVE, models=None):
    """The outcome of those signals together, each added to every piece."""
    parts = [replace(pieces, signal=signal).errors(fit, models) for signal in signals]
    return judge(*np.concatenate(parts, axis=-1))


def errors_of(result, truth):
    names = ("value", "derivative")
    found = np.stack([result[name].values for name in names])
    return found - truth[..., None], np.stack(
        [result[f"{name}_upper"].values for name in names]
    ) - found


def from_years(months, **options):
    """`trend` of the annual means, read at the months."""
    years = months.resample(time="YS").mean()
    fit = xsg.trend(years, **options)
    t = (np.arange(len(months)) + 0.5) / 12 - 0.5
    fit = fit.drop_vars("time").assign_coords(time=np.arange(len(years)))
    return fit.interp(time=t, kwargs={"fill_value": "extrapolate"}).assign(window=fit.window)


def from_days(months, **options):
    """`trend` of days with weather of their own about each month's value, read mid-month."""
    time = xr.date_range("1850", str(1850 + len(months) // 12), inclusive="left")
    month = 12 * (time.year - 1850) + time.month - 1
    weather = 8 * red_noise(np.random.default_rng(0), len(time), months.shape[1], 0.7)
    weather -= pd.DataFrame(weather).groupby(month).transform("mean").values
    days = xr.DataArray(months.values[month] + weather, {"time": time}, months.dims)
    return xsg.trend(days, **options).isel(time=time.day == 15)


@cache
def _runs(file, name):
    runs = xr.load_dataset(real_file(file))[name].astype(float)
    # The members of an ensemble share the forcing, so their departures from its mean are noise.
    return (
        (runs - runs.mean("member") if "member" in runs.dims else runs)
        .transpose(..., "time")
        .values
    )


@dataclass(frozen=True)
class Pieces:
    names: tuple
    years: int
    file: str = "control_annual_cmip6.nc"
    signal: str = "warming"
    missing: float = 0.0
    cycle: bool = False
    most: int = 3
    """Pieces from one run."""

    @property
    def per_year(self):
        return 1 if "annual" in self.file else 12

    def __str__(self):
        parts = ["four regions" if self.names == FOUR else " ".join(self.names), self.years]
        parts += [self.file.split("_", 2)[2][:-3]] * ("ensemble" in self.file)
        parts += ["monthly"] * (self.per_year > 1) + [self.signal] * (self.signal != "warming")
        return ", ".join(map(str, parts + ["gaps"] * bool(self.missing) + ["cycle"] * self.cycle))

    def truth(self, t):
        """The value and the rate per decade, at years since the start of the piece."""
        found = SIGNALS[self.signal](170 - self.years + t + 1e-20j)
        return np.stack([found.real, found.imag * 1e21])

    def cut(self):
        """The data, with the model's number as a coordinate, and the truth at its samples."""
        length, noise, models = self.years * self.per_year, [], []
        for name in self.names:
            for model, run in enumerate(_runs(self.file, name)):
                years = run[np.isfinite(run)]
                years = years[: len(years) // self.per_year * self.per_year].reshape(
                    -1, self.per_year
                )
                # Where the run has a seasonal cycle, that is left for xsg to take out.
                centre = years.mean() if "cycle" in self.file else 0
                scaled = (years.ravel() - centre) / years.mean(axis=1).std()
                count = min(self.most, len(scaled) // length)
                noise += list(scaled[: count * length].reshape(count, length))
                models += [model] * count
        t = (np.arange(length) + 0.5) / self.per_year
        truth, random = self.truth(t), np.random.default_rng(zlib.crc32(str(self).encode()))
        values = np.transpose(noise) + truth[0, :, None]
        if self.cycle:
            phase = 2 * np.pi * (t[:, None] + random.random(len(models)))
            values += 12 * np.cos(phase) + 3 * np.sin(2 * phase) + np.cos(3 * phase)
        values[random.random(values.shape) < self.missing] = np.nan
        time = xr.date_range("1850", periods=length, freq="YS" if self.per_year == 1 else "MS")
        return xr.DataArray(
            values, {"time": time, "model": ("piece", models)}, ("time", "piece")
        ), truth

    def errors(self, fit=xsg.trend, models=None):
        """With the half-widths. `models` is 0 for those with even numbers, and 1 for the others."""
        data, truth = self.cut()
        data = data if models is None else data[:, data.model % 2 == models]
        return errors_of(xsg.interval(fit(data, per="decade")), truth)

    def run(self, fit=xsg.trend):
        return judge(*self.errors(fit))

    def flagged(self, fit=xsg.trend):
        """The percentage of pieces in which a simultaneous band finds a rate."""
        band = xsg.interval(fit(self.cut()[0]), simultaneous=True)
        return 100 * float((band.derivative_sign != 0).any("time").mean())


MONTHLY = "control_monthly_pmip.nc"
# For the five signals on the four regions, by the years: the most that the two scores may be, over
# all samples and at the last, and the error of the last value.
GOALS = {
    170: (2.45, 1.20, 3.5, 3.25, 0.70),
    70: (2.70, 1.75, 4.1, 3.65, 0.75),
    40: (2.70, 2.15, 3.55, 3.6, 0.67),
}
LEAST_COVERAGE, LEAST_LAST_COVERAGE, LEAST_WHEN_ACCELERATING = (92.5, 92), (91, 89), 85


def over_goal(outcome, years):
    """Each figure over its goal."""
    return np.r_[outcome.score, outcome.last_score, outcome.last_error[0]] / GOALS[years]


def is_covered(outcome):
    return (
        np.r_[outcome.coverage, outcome.last_coverage] >= LEAST_COVERAGE + LEAST_LAST_COVERAGE
    ).all()


# Other noise under the warming, with the most that the scores and the last rate's error may be.
OTHER_NOISE = {
    Pieces(("nino34",), 170): (1.22, 0.59, 0.41),
    Pieces(("nino34",), 70, MONTHLY): (2.25, 1.80, 0.47),
    Pieces(("south_asia_tas",), 70, MONTHLY): (1.85, 1.67, 0.67),
}
HELD_OUT = [
    Pieces(FOUR, 100),
    Pieces(FOUR, 25),
    Pieces(("nino34", "south_asia_tas"), 70, MONTHLY),
    Pieces(("tas",), 120, "ensemble_annual_mpi_ssp245.nc"),
    Pieces(("tas",), 55, "ensemble_annual_canesm5.nc"),
    Pieces(("tos", "sos"), 50, "control_monthly_mpi_cycle.nc"),
]
