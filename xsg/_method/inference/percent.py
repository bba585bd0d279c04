"""Estimates in per cent of a mean, whose own error counts by the delta method."""

from typing import NamedTuple

import numpy as np

from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit
from xsg._method.inference import period as periods
from xsg._method.inference import reports
from xsg._method.inference.contrast import Contrast, covariance, std, times_covariance
from xsg._method.inference.status import Status, first_that_holds
from xsg._method.series import Scaled

# A mean within so many standard deviations of zero makes a ratio whose interval is lopsided.
_CLEARLY = 4.0


class Reference(NamedTuple):
    """The mean that is divided by."""

    mean: Contrast
    """NaN unless it is clearly away from zero."""
    status: Floats

    def share_of(self, part: Contrast) -> Contrast:
        """Of the mean's size, so that a rise stays positive."""
        ratio, scale = part.estimate / self.mean.estimate, 100 / np.abs(self.mean.estimate)
        c = (part.coefficients - ratio * self.mean.coefficients) * scale
        bias = None if part.bias is None else part.bias * scale[:, None]
        return Contrast(part.estimate * scale, np.nan_to_num(c), bias)

    def rates(self, fit: Fit, curves: dict[str, Scaled]) -> dict[str, Scaled]:
        """The `derivative` and `derivative_std` of `reports.curves`, in per cent."""
        rate, error = (curves[name].worked_out() for name in ("derivative", "derivative_std"))
        shared = fit.smoother.apply(times_covariance(fit, self.mean)[:, 0]).derivative
        ratio, scale = rate / self.mean.estimate, 100 / np.abs(self.mean.estimate[0])
        variance = error**2 - 2 * ratio * shared * fit.settings.derivative_scale
        variance += ratio**2 * covariance(fit, self.mean, self.mean)
        return {
            "derivative": Scaled(rate, scale),
            "derivative_std": Scaled(variance.clip(0), scale, is_variance=True),
        }

    def report(self, status: Floats) -> dict[str, Floats]:
        """With the `status` of the estimates, unless the mean gives a graver reason."""
        is_graver = (status == Status.OK) | (np.isnan(self.mean.estimate) & (self.status > 0))
        return {
            "reference_mean": self.mean.estimate,
            "status": np.where(is_graver, self.status, status),
        }


def reference(fit: Fit, period: periods.Period) -> Reference:
    mean, coverage = periods.mean(fit, period)
    is_clear = np.abs(mean.estimate) > _CLEARLY * std(fit, mean)
    share = coverage.share * period.on_axis
    reasons = {
        Status.PERIOD_NOT_COVERED: share <= 0,
        Status.MEAN_NEAR_ZERO: ~is_clear,
        Status.PERIOD_PARTLY_COVERED: (share < reports.WELL_COVERED) & bool(period.is_named),
    }
    status = np.where(reports.is_hopeless(fit), Status.OK, first_that_holds(reasons))
    return Reference(mean._replace(estimate=np.where(is_clear, mean.estimate, np.nan)), status)
