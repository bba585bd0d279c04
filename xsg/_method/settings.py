"""The checked options, in steps, as the arithmetic needs them."""

from dataclasses import dataclass

from xsg._method.filter.ends import EndRule

KERNELS = ("uniform", "quadratic", "tricube")
# What netCDF gives for a float that was never written. xarray reads it as a number.
UNWRITTEN = 9.969209968386869e36

# Thirty years of hours are 263,000 steps, and nobody smooths with a degree near 20.
MAX_DEGREE = 20
MAX_WINDOW = 1_000_001
# As many as daily samples resolve of a year.
MAX_HARMONICS = 182
# Enough for a monsoon's sharp onset.
MAX_AUTO_HARMONICS = 8
MOST_FOUND_JUMPS = 3


@dataclass(frozen=True)
class Settings:
    degree: int = 4
    deriv: int = 1
    kernel: str = "quadratic"
    ends: str = "fit"
    min_periods: int = 6
    rule: str = "scan"
    noise: str = "white"
    known_sigma: bool = False
    harmonics: int = 0
    period: float = 0.0
    robust: bool = False
    descending: bool = False
    auto_harmonics: bool = False
    """Whether `harmonics` is only the most that a series may choose."""
    finds_jumps: bool = False
    is_pooling: bool = False
    """Whether this is the pass in which each series shows its pool what its noise is like."""
    bias: bool = False
    """Whether standard deviations include the expected smoothing bias."""
    contrast_steps: float = 0.0
    """If the noise is for one number, such as a slope, the length of its period. Else zero."""
    contrast_bends: bool = False
    """Whether that number is an acceleration, whose own size is then no evidence of noise."""
    sigma_is_error: bool = False
    """Whether the weights are from errors of measurement, on top of which there is more noise."""
    steps_per_year: float = 0.0
    """Zero off an axis of time."""
    steps_per_day: float = 0.0
    """Zero unless a daily cycle is to be looked for."""
    end_share: float | None = None
    """See `EndRule.share`. None is the paper's rule."""
    derivative_scale: float = 1.0
    """From a derivative per step to one in the unit that was asked for."""

    @property
    def end_rule(self) -> EndRule:
        return EndRule.named(self.ends, self.end_share)

    @property
    def needs_spectra(self) -> bool:
        return self.bias or self.noise == "multiscale"

    @property
    def is_climate(self) -> bool:
        """Whether to expect the climate's spectra: along time, and for a slope along any axis."""
        return self.steps_per_year > 0 or self.contrast_steps > 0

    @property
    def shortest_window(self) -> int:
        """The shortest odd window that leaves a residual and can hold `min_periods` samples."""
        return max(self.degree + 2, self.min_periods) | 1

    def candidates(self, span: float) -> list[int]:
        """The windows to try on an axis of `span` steps. A longer axis only adds to the list."""
        # The paper tries every half-width up to 25. The calibrated rule needs no such detail.
        dense, growth = (25, 1.2) if self.rule == "scan" else (0, 1.15)
        windows, half = [], self.shortest_window // 2
        while 2 * half + 1 <= min(span + 1e-6, MAX_WINDOW):
            windows.append(2 * half + 1)
            half = half + 1 if half < dense else max(half + 1, round(half * growth))
        return windows
