"""Carry a verb, written for one variable, over a DataArray, a Dataset or a DataTree."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis, read_axis
from xsg._labels.axis.dimension import Data
from xsg._labels.errors import either, spell_call
from xsg._labels.inputs import missing, pint_units, trees
from xsg._labels.options.pool_and_members import check_members, read_pool
from xsg._labels.periods.seasons import YEAR, added_dimensions, read_by
from xsg._labels.results import assembly, outputs, results
from xsg._verbs.call import elementwise, seasonal
from xsg._verbs.call.request import Request, laid_out, read_request
from xsg._verbs.call.terms import jumps_by_season

Result = TypeVar("Result", xr.Dataset, xr.DataTree)
"""A tree gives a tree. All else gives a Dataset."""

Step = Callable[[Request], xr.Dataset]
"""A verb for one variable, which ends in `Request.label`."""


@dataclass(frozen=True)
class _Node:
    """The checked call for a DataArray, a Dataset or one node of a tree."""

    data: Data
    axis: Axis
    requests: dict[Hashable, Request]
    units: dict[Hashable, pint_units.Unit]


def map_variables(
    verb: str, step: Step, data: object, dim: Hashable | None, options: Mapping[str, Any]
) -> Any:
    """The result of `step` for each variable along `dim`, amid all that passes through.

    The whole call is checked before any of it is run.
    """
    if not isinstance(data, xr.DataArray | xr.Dataset | xr.DataTree):
        raise TypeError(
            f"{verb}() takes a DataArray, but got a {type(data).__name__}. Wrap it: "
            f"xarray.DataArray(values, dims='time'). A Dataset or a DataTree will do too."
        )
    # Anything but a tree is one node, whose path is empty.
    given: Mapping[str, Any] = trees.datasets(data) if isinstance(data, xr.DataTree) else {"": data}
    for node in given.values():
        _refuse_estimates(verb, node)
    plain = {path: pint_units.plain_coords(item) for path, item in given.items()}
    window = options.get("window")
    axes = (
        trees.axes(plain, dim, window)
        if isinstance(data, xr.DataTree)
        else {"": read_axis(plain[""], dim, window)}
    )
    dims = dict.fromkeys(item for path in axes for item in plain[path].dims)
    along = dict.fromkeys(axis.dim for axis in axes.values())
    members, by = options.get("members"), options.get("by")
    check_members(members, dims, {dim for axis in axes.values() for dim in axis.positions.dims})
    pool = read_pool(options.get("pool"), [*dims, *added_dimensions(by)], along)
    options = {**options, "pool": [item for item in pool if item != members]}
    nodes = trees.each(lambda path: _read(plain[path], axes[path], options), axes)
    done = trees.each(lambda path: _run(step, nodes[path]), nodes)
    gone = [axis for path, axis in axes.items() if not _keeps(axis, plain[path], done[path])]
    lost = {name for axis in gone for name in (axis.dim, axis.name)} | {members} - {None}
    done = {path: pint_units.with_coords_of(result, given[path]) for path, result in done.items()}
    return trees.rebuild(data, done, lost) if isinstance(data, xr.DataTree) else done[""]


def map_results(verb: str, step: Callable[[xr.Dataset], xr.Dataset], result: object) -> Any:
    """`step` of a result that holds estimates, or of each such node of a tree."""
    if isinstance(result, xr.Dataset) and results.estimates(result):
        return step(result)
    if isinstance(result, xr.DataTree):
        nodes = trees.datasets(result)
        if chosen := {path: node for path, node in nodes.items() if results.estimates(node)}:
            return trees.rebuild(result, trees.each(lambda path: step(chosen[path]), chosen))
    raise ValueError(
        f"{verb}() needs a result of smooth() or change(), or of trend() or slope(): a Dataset "
        f"with an estimate, its standard deviation and `dof`. Call it as "
        f"data.sg.smooth().sg.{verb}(). crossing() gives its own bounds, at its `level`."
    )


def _refuse_estimates(verb: str, data: Data) -> None:
    if ours := results.own_names(data):
        way_out = either(" If it is data again, as residuals are, pass it with drop_attrs().", "")
        raise ValueError(
            f"{spell_call(verb)} was given an estimate of xsg ({ours[0]!r}), but a fit has lost "
            f"the noise from which standard deviations are found, so they would be far too small. "
            f"Call it on the data that was smoothed.{way_out}"
        )


def _read(data: Data, axis: Axis, options: Mapping[str, Any]) -> _Node:
    if isinstance(data, xr.DataArray):
        arrays = [data]
        missing.warn_of_lost_flags(data, axis.caller)
    else:
        arrays = [missing.with_flags(data, name) for name in assembly.to_smooth(data, axis)]
    units = {array.name: pint_units.unit_of(array) for array in arrays}
    calls = {
        array.name: (pint_units.plain_array(array), pint_units.plain_options(options, array))
        for array in arrays
    }
    dated_jumps = None
    if options.get("by") is not None:
        seasons = read_by(axis, options["by"])
        dated_jumps = jumps_by_season(options.get("jumps"), axis, seasons)
        for name, (array, its_options) in calls.items():
            calls[name] = seasonal.averaged(
                seasonal.of_samples(array, axis, its_options), seasons, its_options
            )
        data = seasonal.in_place_of_samples(data, axis, {name: calls[name][0] for name in calls})
        axis = read_axis(data, YEAR)
    requests = {
        name: read_request(
            array,
            axis.for_variable(array),
            its_options,
            "" if isinstance(data, xr.DataArray) else f"{name}_",
        )
        for name, (array, its_options) in calls.items()
    }
    if dated_jumps:
        requests = {name: _with_jumps(request, *dated_jumps) for name, request in requests.items()}
    return _Node(data, axis, requests, units)


def _with_jumps(
    request: Request, jumps: Mapping[str, xr.Variable], is_astride: xr.Variable
) -> Request:
    """A season that holds a jump is at neither level, so it is left out."""
    values = np.where(laid_out(is_astride, request.dims), np.nan, request.arrays["values"])
    positions = {name: laid_out(jump, request.dims) for name, jump in jumps.items()}
    return request.with_arrays(values=values, **positions)


def _run(step: Step, node: _Node) -> xr.Dataset:
    parts = {name: step(request) for name, request in node.requests.items()}
    members = next(
        (call.members for call in node.requests.values() if call.members is not None), None
    )
    result = assembly.assemble(node.data, node.axis, parts, members)
    elementwise.detach(result)
    for name, part in parts.items():
        for key in part.data_vars if node.units[name] is not None else ():
            output = outputs.look_up(str(key).removeprefix(node.requests[name].prefix), part.attrs)
            if output.has_data_units:
                pint_units.attach(result.variables[key], node.units[name])
    return result


def _keeps(axis: Axis, data: Data, result: xr.Dataset) -> bool:
    """Whether the result lies along the input's own axis."""
    if result.sizes.get(axis.dim) != data.sizes[axis.dim]:
        return False
    return axis.dim not in data.indexes or result.indexes[axis.dim].equals(data.indexes[axis.dim])
