"""Apply a function of plain arrays to Variables, lazily if any of them is lazy."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from xsg._execution.dask import backends
from xsg._verbs.call.request import laid_out


def apply(function: Callable[..., np.ndarray], *variables: xr.Variable, dtype: Any) -> xr.Variable:
    """`function` of each element, on all their dimensions in the order in which those appear.

    Unlike xarray's operators and `apply_ufunc`, this works with either of dask's backends, and
    whatever the option `arithmetic_broadcast` says.
    """
    dims = tuple(dict.fromkeys(dim for each in variables for dim in each.dims))
    arrays = (laid_out(each, dims) for each in variables)
    return xr.Variable(dims, backends.elementwise(function, *arrays, dtype=dtype))


def over(
    function: Callable[..., np.ndarray], variable: xr.Variable, dims: Iterable[Hashable]
) -> xr.Variable:
    """`function(array, axes)`, which needs all of the `dims` at once and leaves them length one."""
    axes = tuple(variable.dims.index(dim) for dim in dims)
    if variable.chunks is None:
        found = function(variable.values, axes)
    else:
        whole = backends.as_dask(variable.data).rechunk(dict.fromkeys(axes, -1))
        chunks = [(1,) if axis in axes else each for axis, each in enumerate(whole.chunks)]
        meta = np.empty((0,) * whole.ndim, whole.dtype)
        found = whole.map_blocks(function, axes, chunks=tuple(chunks), meta=meta)
        found = backends.like(found, [variable.data])
    return xr.Variable(variable.dims, found).squeeze(list(dims))


def detach(result: xr.Dataset) -> None:
    """In place: give a last step of its own to each lazy variable that another is made from.

    Without it, `distributed.Client.compute(result)` drops such a variable and cancels the work.
    """
    variables = [result.variables[name] for name in result.data_vars]
    lazy = [each for each in variables if each.chunks is not None]
    lazy = [each for each in lazy if type(each.data).__module__ == "dask.array.core"]
    used = {
        name for each in lazy for names in each.data.dask.dependencies.values() for name in names
    }
    for variable in lazy:
        if variable.data.name in used:
            variable.data = apply(np.asarray, variable, dtype=variable.dtype).data
