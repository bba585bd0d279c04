"""The nodes of a DataTree as Datasets, the axis of each, and a tree of their results."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from typing import TypeVar

import xarray as xr

from xsg._labels.axis import dimension
from xsg._labels.axis.axis import Axis, read_axis
from xsg._labels.inputs import variable_kinds
from xsg._labels.results import cf_encoding

T = TypeVar("T")


def datasets(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """Each node by its path, with all that it inherits."""
    return {path: with_inherited(node) for path, node in tree.subtree_with_keys}


def with_inherited(node: xr.DataTree) -> xr.Dataset:
    """With its ancestors' coordinates on its dimensions, and the bounds and grids that it names.

    xarray hands down only indexes, which would lose a `time(obs)` that lies in the parent.
    """
    data = node.to_dataset(inherit=False)
    dims = set(data.dims)
    for parent in node.parents:
        above = parent.to_dataset(inherit=False)
        fitting = [name for name in above.coords if set(above.variables[name].dims) <= dims]
        data = _borrow(data, above, fitting)
        named = cf_encoding.named_by(
            data.variables.values(), (*cf_encoding.BOUNDS, *cf_encoding.LOCATING)
        )
        data = _borrow(data, above, named)
    return data


def _borrow(data: xr.Dataset, above: xr.Dataset, names: Collection[Hashable]) -> xr.Dataset:
    """As coordinates, so that they pass through."""
    wanted = [name for name in above.variables if name in names and name not in data.variables]
    part = above.drop_vars(above.variables.keys() - wanted, errors="ignore").set_coords(wanted)
    return data.assign_coords(part.coords) if wanted else data


def each(function: Callable[[str], T], paths: Iterable[str]) -> dict[str, T]:
    """`function` of each path. An error says in which node it arose, unless the path is empty."""
    by_path = {}
    for path in paths:
        try:
            by_path[path] = function(path)
        except (ValueError, TypeError) as error:
            if path:
                error.add_note(f"This arose in the node {path!r} of the tree.")
            raise
    return by_path


def axes(nodes: Mapping[str, xr.Dataset], dim: Hashable | None, window: object) -> dict[str, Axis]:
    """The axis of each node that has something to smooth along one."""
    nodes = {path: node for path, node in nodes.items() if variable_kinds.measurements(node, ())}
    wanted = [dim] if dim is not None else _default_dims(nodes.values())

    def read(path: str) -> Axis | None:
        node = nodes[path]
        along = {name: _dims_of(node, name) for name in wanted}
        usable = [
            name for name, dims in along.items() if dims and variable_kinds.measurements(node, dims)
        ]
        return read_axis(node, usable[0] if len(usable) == 1 else None, window) if usable else None

    by_path = {path: axis for path, axis in each(read, nodes).items() if axis is not None}
    if not by_path:
        dims = list(dict.fromkeys(name for node in nodes.values() for name in node.dims))
        problem = "a dimension of time" if dim is None else f"dim={dim!r}"
        fix = f"Pass one of {dims} as dim." if dims else "Check the selection."
        raise ValueError(f"No node of the tree has a numeric variable along {problem}. {fix}")
    return by_path


def _dims_of(node: xr.Dataset, name: Hashable) -> tuple[Hashable, ...]:
    if not isinstance(name, Hashable):
        dimension.find(node, name)  # which says what is wrong with it
    return node.variables[name].dims if name in node.variables else (name,) * (name in node.dims)


def _default_dims(nodes: Collection[xr.Dataset]) -> list[Hashable]:
    """The tree's only dimension, or the time of each node: a lone `lat` in one of them is none."""
    dims = {dim for node in nodes for dim in node.dims}
    if len(dims) == 1:
        return list(dims)
    times = []
    for node in nodes:
        with suppress(ValueError):
            # Beside another dimension, only one of time is taken by default.
            dim, name = dimension.find(node.assign_coords(_another=[0]), None)
            times.append(dim if name is None else name)
    return list(dict.fromkeys(times))


def rebuild(
    tree: xr.DataTree, results: Mapping[str, xr.Dataset], lost: Collection[Hashable] = ()
) -> xr.DataTree:
    """A copy of the tree with these nodes replaced, and the others without the `lost` dims."""
    nodes = {}
    for path, node in tree.subtree_with_keys:
        uninherited = node.to_dataset(inherit=False)
        data = results[path] if path in results else uninherited.copy()
        if node is tree:  # the top of a branch takes along what the nodes below it inherit
            named = {name for result in results.values() for name in result.coords}
            for parent in node.parents:
                above = parent.to_dataset(inherit=False).drop_dims(lost, errors="ignore")
                data = _borrow(data, above.copy(), {*above.coords, *named})
        else:
            inherited = with_inherited(node).coords.keys() - {*uninherited.variables, *lost}
            data = data.drop_vars(inherited, errors="ignore")
        nodes[path] = data if path in results else data.drop_dims(lost, errors="ignore")
    return xr.DataTree.from_dict(nodes, name=tree.name)
