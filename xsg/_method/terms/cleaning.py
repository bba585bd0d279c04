"""What comes out of a series before it is filtered: a cycle, and the pull of outliers."""

from xsg._method.filter.sampling import Floats
from xsg._method.filter.savitzky_golay import savitzky_golay
from xsg._method.noise import measurement
from xsg._method.noise.robust import Outliers
from xsg._method.series import Series
from xsg._method.settings import Settings
from xsg._method.terms import regression
from xsg._method.terms.cycle import Cycle, deseasonalise

_ROBUST_ROUNDS = 3


def clean(
    given: Series,
    settings: Settings,
    harmonics: Floats | None = None,
    amplitudes: Floats | None = None,
    window: int = 0,
) -> tuple[Series, Series, Cycle | None]:
    """The series with the weights that they should have, but for outliers; the same with those
    lowered, and less the cycle and a first guess at the covariates' effect; and the cycle.

    `harmonics` and `amplitudes` are from an earlier call. With a `window`, outliers are judged by
    its fit.
    """
    if settings.sigma_is_error:
        equal = given.with_weights(given.sampling.valid.astype(float))
        given = measurement.with_natural_variance(
            given, deseasonalise(equal, settings, harmonics)[0].values
        )
    rest = given
    # The spectrum allows for a driver without a guess at its size.
    if (
        given.covariates is not None
        or given.jumps is not None
        or (given.has_columns and settings.rule != "rate")
    ):
        cycle = deseasonalise(given, settings, harmonics)[1]
        rest = regression.less_first_guess(given, cycle, settings)
    if not settings.robust:
        return given, *deseasonalise(rest, settings, harmonics, amplitudes)
    # The grossest outliers must be found before the cycle, which would spread them everywhere.
    outliers = Outliers(rest)
    series, cycle = deseasonalise(outliers.against_neighbours(rest.values), settings, harmonics)
    if cycle:
        series, cycle = deseasonalise(
            outliers.against_neighbours(series.values), settings, harmonics
        )
    for _ in range(_ROBUST_ROUNDS if window else 0):
        lowered = outliers.against_fit(series.values, savitzky_golay(series, window, settings))
        series, cycle = deseasonalise(lowered, settings, harmonics)
    return given, series, cycle
