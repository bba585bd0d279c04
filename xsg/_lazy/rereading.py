"""Read the input again instead of keeping it.

dask holds a chunk until its last user has run. A copy of the graph that makes the chunk has
other keys, so each copy is dropped as soon as its own users are done.
"""

from typing import Any

import dask.array as da
from dask.base import tokenize
from dask.graph_manipulation import bind

from xsg._lazy import sizes
from xsg._lazy.blocks import Arrays


def read_again(array: Any, label: object, after: da.Array | None = None) -> Any:
    """A copy of `array` that is told apart by `label` and, if asked, waits for `after`."""
    if not isinstance(array, da.Array):
        return array
    # A peer-to-peer shuffle is known to its cluster by name, so a copy would never finish.
    if any("p2p" in str(layer) for layer in array.dask.layers):
        return array
    return bind(array, after, seed=tokenize(array, label))


def read_large_again(arrays: Arrays, after: da.Array) -> dict[str, Any]:
    """For a second pass, which needs `after` from a first over the same `arrays`."""
    small = sizes.HELD_BYTES // 4
    return {
        name: array if array.nbytes <= small else read_again(array, after.name, after)
        for name, array in arrays.items()
    }
