"""The filter of a window, in the quicker of its two forms."""

from xsg._method.filter.even import EvenFilter
from xsg._method.filter.sampling import Floats
from xsg._method.filter.sliding import MAX_DEGREE
from xsg._method.filter.smoother import Filter
from xsg._method.filter.uneven import UnevenFilter
from xsg._method.series import Series
from xsg._method.settings import Settings


def savitzky_golay(
    series: Series,
    window: int,
    settings: Settings,
    at: Floats | None = None,
    value_only: bool = False,
) -> Filter:
    """The filter of Oxby's section 2, read at the ascending positions `at` or at the samples."""
    is_even = (
        at is None and settings.degree > MAX_DEGREE and is_as_in_paper(series, window, settings)
    )
    form = EvenFilter if is_even else UnevenFilter
    return form(series.sampling, window, settings, at, value_only)


def is_as_in_paper(series: Series, window: int, settings: Settings) -> bool:
    """Whether the table of `coefficients` holds for these series."""
    rule = settings.end_rule
    fits = series.sampling.is_even and settings.min_periods <= window <= len(series.values)
    return fits and rule.share is None and not rule.wraps
