"""Carry a verb, written for one variable, over a DataArray, a Dataset or a DataTree."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import xarray as xr

from xsg._labels import assembly, results, trees
from xsg._labels.axis import Axis, read_axis
from xsg._labels.dimension import Data
from xsg._labels.options import read_pool
from xsg._verbs.request import Request, read_request

Result = TypeVar("Result", xr.Dataset, xr.DataTree)
"""A tree gives a tree. All else gives a Dataset."""

Step = Callable[[Request], xr.Dataset]
"""A verb for one variable, which ends in `Request.label`."""


def map_variables(
    verb: str, step: Step, data: object, dim: Hashable | None, options: Mapping[str, Any]
) -> Any:
    """The result of `step` for each variable along `dim`, amid all that passes through."""
    if isinstance(data, xr.DataTree):
        return _over_tree(step, data, dim, options)
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise TypeError(
            f"{verb}() takes a DataArray, but got a {type(data).__name__}. Wrap it: "
            f"xarray.DataArray(values, dims='time'). A Dataset or a DataTree will do too."
        )
    axis = read_axis(data, dim)
    pool = read_pool(options.get("pool"), list(data.dims), [axis.dim])
    return _over_variables(step, data, axis, {**options, "pool": pool})


def map_results(verb: str, step: Callable[[xr.Dataset], xr.Dataset], result: object) -> Any:
    """`step` of a result that holds estimates, or of each such node of a tree."""
    if isinstance(result, xr.Dataset) and results.estimates(result):
        return step(result)
    if isinstance(result, xr.DataTree):
        nodes = trees.datasets(result)
        if chosen := {path: node for path, node in nodes.items() if results.estimates(node)}:
            return trees.rebuild(result, trees.each(lambda path: step(chosen[path]), chosen))
    raise ValueError(
        f"{verb}() needs a result of smooth() or change(): a Dataset with an estimate, its "
        f"standard deviation and `dof`. Call it as data.sg.smooth().sg.{verb}()."
    )


def _over_tree(
    step: Step, tree: xr.DataTree, dim: Hashable | None, options: Mapping[str, Any]
) -> xr.DataTree:
    nodes = trees.datasets(tree)
    axes = trees.axes(nodes, dim)
    dims = dict.fromkeys(each for path in axes for each in nodes[path].dims)
    along = dict.fromkeys(axis.dim for axis in axes.values())
    options = {**options, "pool": read_pool(options.get("pool"), dims, along)}
    done = trees.each(lambda path: _over_variables(step, nodes[path], axes[path], options), axes)
    lost = {axis.dim for path, axis in axes.items() if not _has_axis(done[path], nodes[path], axis)}
    return trees.rebuild(tree, done, lost)


def _has_axis(result: xr.Dataset, data: xr.Dataset, axis: Axis) -> bool:
    return axis.dim in result.dims and result[axis.dim].variable.equals(data[axis.dim].variable)


def _over_variables(step: Step, data: Data, axis: Axis, options: Mapping[str, Any]) -> xr.Dataset:
    if isinstance(data, xr.DataArray):
        requests = {data.name: read_request(data, axis, options)}
    else:
        names = assembly.to_smooth(data, axis)
        requests = {name: read_request(data[name], axis, options, f"{name}_") for name in names}
    # Only now, so that a mistake about the last variable does not wait for the fit of the first.
    return assembly.assemble(data, axis, {name: step(each) for name, each in requests.items()})
