"""Map a function with several outputs over blocks."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from xsg._execution.dask.backends import as_dask, like, on_any_backend

Arrays = Mapping[str, Any]
Chunks = tuple[tuple[int, ...], ...]


@on_any_backend
def map_outputs(
    function: Callable[..., Arrays],
    arrays: Mapping[str, da.Array],
    rows: Mapping[str, tuple[int, ...]],
    dtype: np.dtype,
) -> dict[str, da.Array]:
    """Return the lazy outputs of `function(**blocks)`, which is called once for each block.

    `rows` gives each output's chunks along the first axis.
    """
    first = next(iter(arrays.values()))
    axes, meta = tuple(range(first.ndim)), np.empty((0,) * first.ndim, dtype)
    pairs = [each for array in arrays.values() for each in (array, axes)]
    call = partial(_call, function, tuple(arrays))
    bundles = da.blockwise(call, axes, *pairs, meta=meta, align_arrays=False, token="xsg")
    return {name: _output(bundles, name, chunks) for name, chunks in rows.items()}


def checked(array: Any, check: Callable[[np.ndarray, tuple[int, ...]], np.ndarray]) -> Any:
    """Return `check(block, index of its first element)` for each block, as a lazy float array."""
    meta = np.empty((0,) * array.ndim)
    return like(as_dask(array).map_blocks(partial(_check_block, check), meta=meta), [array])


def unmasked(chunk: np.ndarray) -> np.ndarray:
    """Return the chunk with NaN for any mask. netCDF4 makes masks that dask does not know of."""
    if not isinstance(chunk, np.ma.MaskedArray):
        return chunk
    return np.ma.filled(chunk if chunk.dtype.kind == "f" else chunk.astype(float), np.nan)


def _call(function: Callable[..., Arrays], names: tuple[str, ...], *blocks: np.ndarray) -> Arrays:
    return function(**dict(zip(names, map(unmasked, blocks), strict=True)))


def _output(bundles: Any, name: str, rows: tuple[int, ...]) -> da.Array:
    """Return one output of each bundle. Made by `map_blocks`, it is far slower to list."""
    key, pick = f"xsg-{name}-{tokenize(bundles, name, rows)}", itemgetter(name)
    indices = product(*map(range, bundles.numblocks))
    layer: Any = {(key, *index): (pick, (bundles.name, *index)) for index in indices}
    graph = HighLevelGraph.from_collections(key, layer, [bundles])
    return da.Array(graph, key, (rows, *bundles.chunks[1:]), meta=bundles)


def _check_block(
    check: Callable[..., np.ndarray], block: np.ndarray, block_info: Any = None
) -> Any:
    return check(unmasked(block), tuple(start for start, _ in block_info[0]["array-location"]))
