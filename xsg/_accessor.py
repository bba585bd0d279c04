"""The `.sg` accessors. They forward to the public functions and keep no state."""

from collections.abc import Callable
from functools import partial, update_wrapper
from importlib import import_module
from typing import Any

import xarray as xr

# Each public function and its module, which is imported at first use: numba takes a while.
HOMES = {
    "change": "xsg._verbs.change",
    "diagnose": "xsg._verbs.diagnose",
    "interval": "xsg._verbs.interval",
    "plot": "xsg._plot",
    "scan": "xsg._verbs.scan",
    "smooth": "xsg._verbs.smooth",
    "unpack_stations": "xsg._labels.stations",
}


def load(name: str) -> Callable[..., Any]:
    return getattr(import_module(HOMES[name]), name)


def _forward(name: str) -> property:
    """The function with the data filled in, and with its own docstring for `help`."""

    def bound(accessor: "Accessor") -> Callable[..., Any]:
        function = load(name)
        method = update_wrapper(partial(function, accessor._data), function)
        del method.__wrapped__  # or the signature would still show the data
        return method

    return property(bound, doc=f"See `xsg.{name}`.")


@xr.register_dataarray_accessor("sg")
@xr.register_dataset_accessor("sg")
class Accessor:
    """Savitzky-Golay smoothing with confidence intervals.

    `smooth`, `scan`, `diagnose` and `change` take data; `interval` and `plot` take their results.
    """

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    smooth = _forward("smooth")
    scan = _forward("scan")
    diagnose = _forward("diagnose")
    change = _forward("change")
    interval = _forward("interval")
    plot = _forward("plot")
