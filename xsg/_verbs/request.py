"""A call, checked once, and the arrays that it hands to the arithmetic."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels import arrays, metadata, saving, windows
from xsg._labels.axis import Axis
from xsg._labels.dimension import Data
from xsg._labels.options import RULES, read_per, read_settings
from xsg._method.settings import Settings
from xsg._numerics.cycle import design
from xsg._numerics.noise import MODELS


@dataclass(frozen=True)
class Request:
    """For one variable. The `arrays` have the dimensions `dims`, or length one in their place."""

    data: xr.DataArray
    axis: Axis
    settings: Settings
    dims: tuple[Hashable, ...]
    arrays: dict[str, Any]
    candidates: tuple[int, ...]
    pool: tuple[int, ...]
    """The axes of the arrays over which one window is chosen."""
    record: dict[str, Any]

    def label(
        self, outputs: Mapping[str, Any], along: Mapping[str, Hashable], prefix: str = ""
    ) -> dict[str, xr.Variable]:
        """As Variables. `along` names the first axis of outputs with more than one row."""
        data = self.data
        variables = {}
        for name, array in outputs.items():
            if name in along:
                order = [along[name] if dim == self.axis.dim else dim for dim in data.dims]
                variable = xr.Variable((along[name], *self.dims[1:]), array).transpose(*order)
            else:
                variable = xr.Variable(self.dims[1:], array[0, ...])
            variable.attrs = metadata.describe(name, prefix, data.attrs, data.name, self.record)
            variable.encoding = saving.own_encoding(variable.dtype, data.encoding)
            variables[prefix + name] = variable
        return variables


def read_request(
    data: xr.DataArray, axis: Axis, options: Mapping[str, Any], whole: Data | None = None
) -> Request:
    """`whole` is the Dataset that `data` is part of, if any."""
    settings = read_settings(options, axis, MODELS)
    _check_cycle(axis, settings)
    pool = _read_pool(options.get("pool"), data, data if whole is None else whole, axis)
    dims = (axis.dim, *(dim for dim in data.dims if dim != axis.dim))
    window, candidates = options.get("window", "auto"), []
    given = {"positions": axis.positions}
    if isinstance(window, str) and window in RULES:
        candidates, window = windows.candidates(axis, settings), settings.rule
    elif isinstance(window, xr.DataArray):
        given["window"] = _checked(*arrays.read_widths(window, data, axis, settings))
        window = "given"
    else:
        window = windows.in_steps(window, axis, settings)
        given["window"] = xr.Variable((), float(window))
    weighting = next((name for name in ("sigma", "weights") if options.get(name) is not None), "")
    if weights := arrays.read_weights(data, axis, options.get("sigma"), options.get("weights")):
        given["weights"] = _checked(*weights)
    given = {"values": arrays.read_values(data), **given}
    record = metadata.record(
        settings,
        axis,
        read_per(options.get("per"), axis),
        window=str(window),
        weighting=weighting,
        pool=" ".join(map(str, pool)),
    )
    return Request(
        data,
        axis,
        settings,
        dims,
        {name: laid_out(variable, dims) for name, variable in given.items()},
        tuple(candidates),
        tuple(dims.index(dim) for dim in pool if dim in dims),
        record,
    )


def laid_out(variable: xr.Variable, dims: tuple[Hashable, ...]) -> Any:
    own = variable.transpose(*(dim for dim in dims if dim in variable.dims)).data
    return own[(*(slice(None) if dim in variable.dims else None for dim in dims), ...)]


def require_array(verb: str, data: object) -> None:
    if not isinstance(data, xr.DataArray):
        fix = "Wrap it: xarray.DataArray(values, dims='time')."
        if isinstance(data, xr.Dataset):
            fix = f"Pick a variable: ds[{next(iter(data.data_vars), 'name')!r}].sg.{verb}(...)."
        raise TypeError(f"{verb}() takes a DataArray, but got a {type(data).__name__}. {fix}")


def _checked(variable: xr.Variable, check: arrays.Check) -> xr.Variable:
    if variable.chunks is None:
        return xr.Variable(variable.dims, check(variable.values, (0,) * variable.ndim))
    from xsg._execution.blocks import checked  # dask is imported only by those who use it

    return xr.Variable(variable.dims, checked(variable.data, check))


def _read_pool(pool: Any, data: xr.DataArray, whole: Data, axis: Axis) -> list[Hashable]:
    own, others = ([dim for dim in each.dims if dim != axis.dim] for each in (data, whole))
    if pool is None or pool is ...:
        return [] if pool is None else others
    names = list(pool) if isinstance(pool, Iterable) and not isinstance(pool, str) else [pool]
    for name in names:
        if name not in others:
            raise ValueError(
                f"pool names {name!r}, but one window can only be shared over the dimensions "
                f"other than {axis.dim!r}. Pass some of {own or others}."
            )
    return list(dict.fromkeys(names))


def _check_cycle(axis: Axis, settings: Settings) -> None:
    if settings.harmonics and axis.positions.ndim == 1:
        with np.errstate(all="ignore"):
            determined = design(axis.positions.values[:, None], None, settings).determined[0]
        if not determined:
            raise ValueError(
                f"harmonics={settings.harmonics} is more than {axis.name!r} can resolve: its "
                f"samples cover too few phases of the period, or too few periods. Pass fewer."
            )
