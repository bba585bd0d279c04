"""Real noise with a known truth: unforced runs of climate models, plus a warming of our making.

Each run is divided by the standard deviation of its annual means, and up to three pieces are cut
from its start. Most odds in `xsg._method.spectrum.hypotheses` were chosen on the models with even
numbers, the last few with all of `TARGETS` in view, and none on `HELD_OUT`.
"""

import zlib
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

import xsg

from support import real_file

FOUR = ("world", "north_atlantic", "mediterranean", "central_north_america")
# Of the years t since the start of 170. All take complex t, which gives their exact slope.
SIGNALS = {
    "warming": lambda t: (
        2.2 * np.log(1 + np.exp((t - 122) / 12)) + 1.5 / (1 + np.exp(-(t - 75) / 14))
    ),
    "none": lambda t: 0 * t,
    "accelerating": lambda t: 10 * np.exp((t - 170) / 40),
    # Held out from the tuning.
    "overshoot": lambda t: 9 * np.exp(-(((t - 135) / 45) ** 2)),
    "pause": lambda t: 0.07 * t - 2.5 * np.tanh((t - 115) / 18),
}


class Outcome(NamedTuple):
    """Pairs are of the value and of the rate per decade."""

    coverage: np.ndarray
    score: np.ndarray
    last_error: float
    last_coverage: float

    def __str__(self):
        (a, b), (c, d) = self.coverage, self.score
        last = f"{self.last_error:5.2f}  {self.last_coverage:3.0f}"
        return f"{a:5.1f} / {b:5.1f}  {c:5.2f} / {d:5.2f}  {last}"


def interval_score(error, half_width):
    """The width, plus 40 times the distance of a miss (Gneiting and Raftery 2007)."""
    return 2 * half_width + 40 * np.maximum(np.abs(error) - half_width, 0)


def judge(errors, half_widths):
    """Both are (2, time, series). The last rate is each series' last that has an estimate."""
    held = np.where(np.isnan(errors), np.nan, np.abs(errors) <= half_widths)
    last = (
        len(errors[1]) - 1 - np.isfinite(errors[1])[::-1].argmax(axis=0),
        range(errors.shape[2]),
    )
    return Outcome(
        100 * np.nanmean(held, axis=(1, 2)),
        np.nanmean(interval_score(errors, half_widths), axis=(1, 2)),
        np.sqrt(np.mean(errors[1][last] ** 2)),
        100 * held[1][last].mean(),
    )


def errors_of(result, truth):
    names = ("value", "derivative")
    found = np.stack([result[name].values for name in names])
    return found - truth[..., None], np.stack(
        [result[f"{name}_upper"].values for name in names]
    ) - found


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
                count = min(3, len(scaled) // length)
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

    def run(self, fit=xsg.trend):
        """The outcome on all models, and on those with odd numbers."""
        data, truth = self.cut()
        both = errors_of(xsg.interval(fit(data, per="decade")), truth)
        return judge(*both), judge(*(each[..., data.model.values % 2 == 1] for each in both))

    def meets(self, outcome, limits):
        """`limits` are those of the two scores and of the last rate's error."""
        most = [98.5, 99.5] if self.names == FOUR else 100
        covers = ((outcome.coverage >= 92) & (outcome.coverage <= most)).all()
        return covers and (np.r_[outcome.score, outcome.last_error] <= limits).all()

    def flagged(self, fit=xsg.trend):
        """The percentage of pieces in which a simultaneous band finds a rate."""
        band = xsg.interval(fit(self.cut()[0]), simultaneous=True)
        return 100 * float((band.derivative_sign != 0).any("time").mean())


_MONTHLY = "control_monthly_pmip.nc"
# With the scores and the last rate's error of a dense prototype, which xsg must not exceed.
TARGETS = {
    Pieces(FOUR, 170): (2.92, 1.23, 0.59),
    Pieces(FOUR, 70): (2.98, 2.31, 0.95),
    Pieces(FOUR, 40): (3.38, 4.51, 1.57),
    Pieces(("nino34",), 170): (1.22, 0.59, 0.41),
    Pieces(("nino34",), 70, _MONTHLY): (2.25, 1.80, 0.47),
    Pieces(("south_asia_tas",), 70, _MONTHLY): (1.85, 1.67, 0.67),
}
HELD_OUT = [
    *(Pieces(FOUR, 170, signal=each) for each in ("overshoot", "pause")),
    Pieces(FOUR, 100, signal="overshoot"),
    Pieces(FOUR, 25),
    Pieces(("tas",), 120, "ensemble_annual_mpi_ssp245.nc"),
    Pieces(("tas",), 55, "ensemble_annual_canesm5.nc", signal="pause"),
    Pieces(("tos", "sos"), 50, "control_monthly_mpi_cycle.nc"),
]
