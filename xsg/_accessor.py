"""The `.sg` accessors. They forward to the public functions and keep no state."""

import inspect
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

if TYPE_CHECKING:
    import xsg

P = ParamSpec("P")
R = TypeVar("R")

# Each public function and its module, which is imported at first use: numba takes a while.
HOMES = {
    "acceleration": "xsg._verbs.acceleration",
    "change": "xsg._verbs.change",
    "crossing": "xsg._verbs.crossing",
    "detrend": "xsg._verbs.detrend",
    "diagnose": "xsg._verbs.diagnose",
    "interval": "xsg._verbs.interval",
    "plot": "xsg._plot",
    "read_table": "xsg._labels.tables",
    "scan": "xsg._verbs.scan",
    "slope": "xsg._verbs.slope",
    "smooth": "xsg._verbs.smooth",
    "trend": "xsg._verbs.trend",
    "unpack_stations": "xsg._labels.axis.stations",
}


def load(name: str) -> Callable[..., Any]:
    return getattr(import_module(HOMES[name]), name)


def _method(function: Callable[Concatenate[Any, P], R]) -> Callable[Concatenate["Accessor", P], R]:
    """The function as a method, with its docstring, and with `self` in the place of its data."""

    @wraps(function)
    def method(self: "Accessor", /, *args: P.args, **keywords: P.kwargs) -> R:
        return function(self._data, *args, **keywords)

    signature = inspect.signature(function)
    data, *rest = signature.parameters.values()
    first = data.replace(name="self", annotation=data.empty)
    method.__signature__ = signature.replace(parameters=[first, *rest])  # type: ignore[attr-defined]
    method.__module__, method.__qualname__ = __name__, f"Accessor.{function.__name__}"
    return method


class _Deferred:
    """Stands in for a method until its first use, and then puts the method in its own place."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, accessor: "Accessor | None", owner: type) -> Callable[..., Any]:
        setattr(owner, self._name, _method(load(self._name)))
        return getattr(owner if accessor is None else accessor, self._name)


@xr.register_dataarray_accessor("sg")
@xr.register_dataset_accessor("sg")
@xr.register_datatree_accessor("sg")
class Accessor:
    """Savitzky-Golay smoothing with confidence intervals, after P. W. Oxby.

    `interval` and `plot` take results. All other methods take data.
    """

    def __init__(self, data: xr.DataArray | xr.Dataset | xr.DataTree) -> None:
        self._data = data

    if TYPE_CHECKING:
        trend = _method(xsg.trend)
        slope = _method(xsg.slope)
        acceleration = _method(xsg.acceleration)
        detrend = _method(xsg.detrend)
        crossing = _method(xsg.crossing)
        smooth = _method(xsg.smooth)
        scan = _method(xsg.scan)
        diagnose = _method(xsg.diagnose)
        change = _method(xsg.change)
        interval = _method(xsg.interval)
        plot = _method(xsg.plot)
    else:
        trend, slope, crossing, smooth, change = (_Deferred() for _ in range(5))
        acceleration, detrend, scan, diagnose, interval, plot = (_Deferred() for _ in range(6))
