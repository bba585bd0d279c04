"""The one definition of the fit, and the choice between the two ways to compute it."""

from xsg._kernels.windows import MAX_TERMS
from xsg._method.filter.even import EvenFilter
from xsg._method.filter.sampling import Floats
from xsg._method.filter.smoother import Filter
from xsg._method.filter.uneven import UnevenFilter
from xsg._method.series import Series
from xsg._method.settings import Settings

# Tables of coefficients cost more to make and to keep than they save on fewer series than this.
_FEWEST_TO_SHARE = 8


def savitzky_golay(
    series: Series, window: int, settings: Settings, at: Floats | None = None
) -> Filter:
    """The filter of Oxby's section 2, read at the ascending positions `at` or at the samples."""
    if at is None and shares_coefficients(series, window, settings):
        return EvenFilter(series.sampling, window, settings)
    return UnevenFilter(series.sampling, window, settings, at)


def shares_coefficients(series: Series, window: int, settings: Settings) -> bool:
    has_running_sums = settings.degree < MAX_TERMS and settings.kernel != "tricube"
    pays = series.width >= _FEWEST_TO_SHARE or not has_running_sums
    fits = series.sampling.is_even and window <= len(series.values)
    return fits and pays and settings.ends != "wrap"
