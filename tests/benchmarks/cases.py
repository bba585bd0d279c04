"""The simulated cases of the coverage study, each with the share of intervals it must reach."""

import zlib
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xsg

# Of u, which runs from 0 to 1. All take complex u, which gives their exact slope.
SIGNALS = {
    "parabola": lambda u: 10 * u**2,
    "two cycles": lambda u: 3 * np.sin(4 * np.pi * u),
    "four cycles": lambda u: 5 * np.sin(8 * np.pi * u),
    "ramp": lambda u: 6 / (1 + np.exp(-15 * (u - 0.6))),
    "flat": lambda u: 0 * u,
    "exponential": lambda u: 0.4 * np.exp(3 * u),
    "bump": lambda u: 5 * np.exp(-(((u - 0.4) / 0.12) ** 2)),
    "chirp": lambda u: 4 * np.sin(6 * np.pi * u**2),
    "six cycles": lambda u: 5 * np.sin(12 * np.pi * u),
    **{
        f"wiggle {size:g}": lambda u, size=size: 10 * u**2 + size * np.sin(6 * np.pi * u)
        for size in (0.5, 1, 2)
    },
    # Held out: no constant of the calibrated rule is to be chosen on these.
    "knee": lambda u: 2.2 * np.log(1 + np.exp(12 * (u - 0.7))) + 1.5 * np.exp(-((10 * u - 5) ** 2)),
    "beat": lambda u: 2 * np.sin(2.6 * np.pi * u + 1) + 1.5 * np.sin(6.2 * np.pi * u),
    "peak": lambda u: 5 / (1 + (10 * u - 3) ** 2),
    "dip": lambda u: 3 * u - 4 * np.exp(-(((u - 0.6) / 0.03) ** 2)),
    "fast wave": lambda u: 3 * np.sin(70 * np.pi * u),
}
# The four main scenarios, with the median half-width of a dense prototype at 170 samples, φ = 0.6.
HALF_WIDTHS = {"parabola": 0.68, "two cycles": 1.03, "four cycles": 1.39, "ramp": 0.81}
ANY = (0, 100)


class Outcome(NamedTuple):
    value: float
    derivative: float
    half_width: float


@dataclass(frozen=True)
class Case:
    group: str
    signal: str
    length: int
    lag1: float
    value: tuple = ANY
    derivative: tuple = ANY
    options: dict = field(default_factory=lambda: {"noise": "ar1"})
    missing: float = 0.0
    outliers: float = 0.0
    slow: float = 0.0
    """The share of the noise's variance that has a lag-1 of 0.95."""
    sparse: int = 0
    """Up to this row, only every fourth sample is there."""
    unequal: bool = False
    simultaneous: bool = False
    between: tuple = ()
    widest: float = np.inf

    def __str__(self):
        parts = [self.group, self.signal, self.length, self.lag1, self.options.get("window")]
        parts += [self.missing, self.between]
        return ", ".join(str(part) for part in parts if part or part is self.lag1)

    def simulate(self, count):
        """The data, the true curve and its slope, and the options."""
        random = np.random.default_rng(zlib.crc32(str(self).encode()))
        time = np.arange(self.length)
        truth = SIGNALS[self.signal]((time + 1e-20j) / (self.length - 1))
        noise = red_noise(random, self.length, count, self.lag1)
        if self.slow:
            noise *= np.sqrt(1 - self.slow)
            noise += np.sqrt(self.slow) * red_noise(random, self.length, count, 0.95)
        noise[(time < self.sparse) & (time % 4 > 0)] = np.nan
        options = dict(self.options)
        if self.unequal:
            sigma = np.exp(random.uniform(-1, 1, noise.shape))
            noise, options["sigma"] = noise * sigma, xr.DataArray(sigma, dims=("time", "series"))
        if "harmonics" in options:
            noise += (6 * np.cos(np.pi * time / 6 + 1) + 2 * np.sin(np.pi * time / 3))[:, None]
        noise += 25 * (random.random(noise.shape) < self.outliers)
        noise[random.random(noise.shape) < self.missing] = np.nan
        data = xr.DataArray(truth.real[:, None] + noise, {"time": time}, ("time", "series"))
        return data, truth.real, truth.imag * 1e20, options

    def run(self, count):
        """The percentage of 95 % intervals that hold the truth."""
        # These cases get one trial from a series, where the others get one from each sample.
        count *= 3 if self.between or self.simultaneous else 1
        data, value, slope, options = self.simulate(count)
        if self.between:
            start, end = self.between
            result = xsg.interval(xsg.change(data, start=start, end=end, preset="paper", **options))
            held = _holds(result, "change", value[end] - value[start])
            return Outcome(100 * np.nanmean(held), np.nan, _half_width(result, "change"))
        result = xsg.interval(xsg.smooth(data, **options), simultaneous=self.simultaneous)
        held = [
            _holds(result, "value", value[:, None]),
            _holds(result, "derivative", slope[:, None]),
        ]
        if self.simultaneous:
            held = [np.nanmin(each, axis=0) for each in held]
        return Outcome(*(100 * np.nanmean(each) for each in held), _half_width(result, "value"))

    def meets(self, outcome):
        return (
            self.value[0] <= outcome.value <= self.value[1]
            and (
                bool(self.between) or self.derivative[0] <= outcome.derivative <= self.derivative[1]
            )
            and outcome.half_width <= self.widest
        )


def red_noise(random, length, count, lag1):
    """Stationary, with unit variance."""
    fresh = random.normal(size=(length, count))
    fresh[1:] *= np.sqrt(1 - lag1**2)
    return lfilter([1], [1, -lag1], fresh, axis=0)


def _holds(result, name, truth):
    lower, upper = result[f"{name}_lower"].values, result[f"{name}_upper"].values
    return np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper))


def _half_width(result, name):
    return float((result[f"{name}_upper"] - result[name]).median())


def _targets():
    usual, exact, lags = ((92.5, 97.5), (90, 97.5)), ((93, 97), (93, 97)), (0, 0.3, 0.6)
    for signal, length, lag1 in product(HALF_WIDTHS, (170, 500), lags):
        widest = 1.25 * HALF_WIDTHS[signal] if (length, lag1) == (170, 0.6) else np.inf
        yield Case("automatic", signal, length, lag1, *usual, widest=widest)
    for signal, lag1 in product(HALF_WIDTHS, (0, 0.3)):
        yield Case("short", signal, 67, lag1, (90, 100), (90, 100))
    for signal, lag1 in product(HALF_WIDTHS, lags):
        yield Case("gaps", signal, 170, lag1, (92, 98), (89, 98), missing=0.1)
    for window, lag1 in product((31, 61), lags):
        yield Case("fixed", "parabola", 170, lag1, *exact, {"noise": "ar1", "window": window})
    seasonal = {"noise": "ar1", "harmonics": 3, "period": 12}
    yield Case("seasonal", "parabola", 600, 0.6, *usual, seasonal)
    for lag1 in (0, 0.3):
        yield Case("band", "parabola", 170, lag1, (92, 98), (92, 98), simultaneous=True)
    for lag1, between in product(lags, ((80, 85), (0, 169))):
        options = {"noise": "ar1", "window": 61}
        yield Case("change", "parabola", 170, lag1, (93, 97), ANY, options, between=between)
    white = ((93.5, 97), (93.5, 97), {"window": 31})
    for missing in (0.1, 0.3):
        yield Case("white", "parabola", 170, 0, *white, missing=missing)
    yield Case("known sigma", "parabola", 170, 0, *white, unequal=True)
    for options in ({"robust": True}, {"robust": True, "window": 31}):
        yield Case("outliers", "parabola", 170, 0, (92, 100), (92, 100), options, outliers=0.02)


def _others():
    """Cases without a target: further signals, and the known limits."""
    for signal, lag1 in product(("flat", "exponential", "bump", "chirp"), (0, 0.6)):
        yield Case("other signals", signal, 300, lag1)
    for size in (0.5, 1, 2):
        yield Case("weak wiggle", f"wiggle {size:g}", 170, 0.3)
    yield Case("weak wiggle", "wiggle 0.5", 170, 0.3, options={"noise": "ar1", "window": 51})
    for signal, length in product(HALF_WIDTHS, (67, 170)):
        yield Case("very red", signal, length, 0.8)
    for lag1 in (0, 0.3, 0.6):
        yield Case("default", "parabola", 170, lag1, options={})
    yield Case("default", "six cycles", 170, 0, options={})
    yield Case("white", "six cycles", 170, 0, options={"window": "calibrated"})


def _held_out():
    for signal in ("knee", "beat", "peak", "dip", "fast wave"):
        yield Case("held out, default", signal, 250, 0, options={})
        yield Case("held out, white", signal, 250, 0, options={"window": "calibrated"})
        for lag1 in (0, 0.6):
            yield Case("held out", signal, 250, lag1)
    yield Case("held out, band", "knee", 250, 0.6, simultaneous=True)
    yield Case("held out, change", "knee", 250, 0.6, between=(100, 140))
    yield Case("held out, sparse", "beat", 400, 0.8, sparse=250)
    robust = {"noise": "ar1", "robust": True}
    yield Case("held out, outliers", "beat", 500, 0.8, options=robust, outliers=0.02)
    short, long = ({"noise": "ar1", "window": window} for window in (31, 361))
    yield Case("held out, slow part", "knee", 1200, 0.3, options=long, slow=0.3)
    yield Case("held out, short window", "knee", 1000, 0.95, options=short)
    yield Case("held out, band", "knee", 170, 0.6, options=short, simultaneous=True)
    cycle = {"noise": "ar1", "harmonics": 3, "period": 12, "window": 13}
    yield Case("held out, two periods", "peak", 24, 0, options=cycle)


TARGETS, OTHERS = list(_targets()), [*_others(), *_held_out()]
