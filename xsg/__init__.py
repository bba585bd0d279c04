"""Savitzky-Golay smoothing with confidence intervals. Importing this gives xarray `.sg`.

The method is from P. W. Oxby, "Confidence Intervals for the Savitzky-Golay Filter".
"""

import typing as _typing

from xsg import _accessor

__version__ = "0.3.0"
__all__ = [
    "acceleration",
    "change",
    "crossing",
    "detrend",
    "diagnose",
    "interval",
    "plot",
    "read_table",
    "scan",
    "slope",
    "smooth",
    "trend",
    "unpack_stations",
]

if _typing.TYPE_CHECKING:
    from xsg._labels.axis.stations import unpack_stations
    from xsg._labels.tables import read_table
    from xsg._plot import plot
    from xsg._verbs.acceleration import acceleration
    from xsg._verbs.change import change
    from xsg._verbs.crossing import crossing
    from xsg._verbs.detrend import detrend
    from xsg._verbs.diagnose import diagnose
    from xsg._verbs.interval import interval
    from xsg._verbs.scan import scan
    from xsg._verbs.slope import slope
    from xsg._verbs.smooth import smooth
    from xsg._verbs.trend import trend
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'xsg' has no attribute {name!r}")
        return _accessor.load(name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
