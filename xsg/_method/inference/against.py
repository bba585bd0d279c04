"""A series that takes the place of time in a slope.

The data loses its cycle, covariates and jumps first. Whatever those take from that series must be
allowed for, or the slope would come out too flat.
"""

from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit
from xsg._method.inference.contrast import Contrast
from xsg._method.inference.period import Samples
from xsg._method.series import series_of
from xsg._method.terms.cycle import deseasonalise

# Less than this share of a series' range is only the rounding of float32.
_ROUNDING = 1e-5
# If the terms leave less than this share of the series, it cannot be told from them.
_LEAST_LEFT = 0.01


class Abscissa(NamedTuple):
    """Both are (time, series or 1), and NaN where the series is unknown."""

    given: Floats
    adjusted: Floats
    """Less its own cycle."""

    def varying(self, samples: Samples) -> Floats:
        """`adjusted` without NaN, but all NaN for a series that is constant on the `samples`."""
        given, adjusted = (
            _range(np.where(samples.weights > 0, x[samples.rows], np.nan)) for x in self
        )
        varies = (given > 0) & (adjusted > _ROUNDING * given)
        return np.where(varies, np.nan_to_num(self.adjusted), np.nan)

    def unbiased(self, slope: Contrast) -> Contrast:
        """Scaled so that data which is this series has the slope one, or NaN if none can be."""
        c, rows = slope.coefficients, np.arange(len(self.adjusted))
        filled = self.adjusted.copy()
        for x in filled.T:
            if (known := np.isfinite(x)).any():
                x[:] = np.interp(rows, rows[known], x[known] - x[known].mean())
        left = np.einsum("tc...,t...->c...", c, filled)
        left = np.where(left > _LEAST_LEFT, left, np.nan)
        return Contrast(slope.estimate / left, np.nan_to_num(c / left))


def abscissa(fit: Fit, x: Floats) -> Abscissa:
    series = series_of(x, fit.series.sampling.positions)
    series = deseasonalise(series, fit.settings)[0]
    return Abscissa(x, np.where(series.sampling.valid, series.values, np.nan))


def _range(x: Floats) -> Floats:
    return np.fmax.reduce(x, initial=-np.inf) - np.fmin.reduce(x, initial=np.inf)
