"""Give each task a spatial tile of whole series."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np

from xsg._execution.dask import sizes, spilling
from xsg._execution.dask.backends import on_any_backend
from xsg._execution.dask.blocks import Arrays, map_outputs
from xsg._execution.dask.cutting import Range, Ranges, cut, joined_ranges, ranges_of
from xsg._execution.dask.netcdf_cache import with_bounded_cache
from xsg._execution.dask.rereading import Groups, is_worth_rereading, reread

# Each sweep reads the archive again, and adds tasks for each of its chunks.
_MAX_SWEEPS = 32
_MAX_READS = 60_000

Run = Callable[[Arrays], dict[str, da.Array]]


@on_any_backend
def map_series(
    function: Callable[..., Arrays],
    arrays: Arrays,
    rows: Mapping[str, int | None],
    dtype: np.dtype,
    second_pass: bool = False,
) -> dict[str, da.Array]:
    """Return the lazy outputs of `function(**tiles)`, which is called once for each tile.

    `rows` gives the length of each output's first axis; None stands for that of the input.
    In a `second_pass` some small input comes from a first one, and the large ones wait for it.
    """
    arrays = {name: with_bounded_cache(array) for name, array in arrays.items()}
    values = arrays["values"]
    if not isinstance(values, da.Array):
        whole = da.empty(values.shape, dtype=values.dtype, chunks=-1)
        values = arrays["values"] = da.from_array(values, sizes.chunks_for(whole, len(values)))
    chunks = values.chunks if values.numblocks[0] == 1 else sizes.chunks_for(values, len(values))
    ranges = ranges_of(chunks)
    out_rows = {name: (count or len(values),) for name, count in rows.items()}

    def run(tiles: Arrays) -> dict[str, da.Array]:
        return map_outputs(function, {name: tiles[name] for name in arrays}, out_rows, dtype)

    if sizes.is_worth_spilling(values):
        large = {name: array for name, array in arrays.items() if sizes.is_large(array)}
        if folder := spilling.folder_for(list(large.values())):
            tiles = {name: _tiles(arrays[name], ranges) for name in arrays if name not in large}
            after = [tiles[name] for name in tiles if isinstance(arrays[name], da.Array)]
            return run(tiles | spilling.spilled_tiles(large, ranges, folder, after))
    return _without_disk(run, arrays, ranges, second_pass)


def _without_disk(
    run: Run, arrays: Arrays, ranges: Ranges, second_pass: bool
) -> dict[str, da.Array]:
    """An archive is taken in *sweeps*, each of which reads it again and keeps some of the tiles."""
    values = arrays["values"]
    axis = next((axis for axis in range(1, values.ndim) if len(ranges[axis]) > 1), 0)
    swept = axis and sizes.is_archive(values) and is_worth_rereading(values)
    sweeps = _sweeps(values, ranges[axis], axis) if swept else []
    again = [name for name in arrays if (swept or second_pass) and is_worth_rereading(arrays[name])]

    def over(ranges: Ranges, sweeps: Sequence[Range], after: tuple[da.Array, ...]) -> Any:
        tiles = {name: _tiles(arrays[name], ranges) for name in arrays if name not in again}
        after += tuple(tiles.values()) if second_pass else ()
        groups = Groups(axis, 1, after) if sweeps else Groups(0, len(values), after)
        return run(tiles | {name: _tiles(arrays[name], ranges, groups, sweeps) for name in again})

    if not (sweeps and second_pass):
        return over(ranges, sweeps, ())
    # Sweeps that all waited for the first pass would all start at once, so they take turns.
    done = list[dict[str, da.Array]]()
    for start, stop in sweeps:
        own = [each for each in ranges[axis] if start <= each[0] < stop]
        last = tuple(min(each.values(), key=len) for each in done[-1:])
        done.append(over([*ranges[:axis], own, *ranges[axis + 1 :]], [(start, stop)], last))
    return {name: da.concatenate([each[name] for each in done], axis) for name in done[0]}


def _tiles(
    array: Any, ranges: Ranges, groups: Groups | None = None, sweeps: Sequence[Range] = ()
) -> da.Array:
    """Return the blocks at `ranges`: from the array's own chunks, or read again by `groups`."""
    if not isinstance(array, da.Array):
        return cut(array, ranges)
    between, ranges = ranges_of(array.chunks), list(ranges)
    if groups and sweeps and array.shape[groups.axis] > 1:
        between[groups.axis], origin = list(sweeps), sweeps[0][0]
        ranges[groups.axis] = [
            (start - origin, stop - origin) for start, stop in ranges[groups.axis]
        ]
    # Small chunks are joined in time before they are split in space, or tasks would multiply.
    joined = joined_ranges(between, array.itemsize)
    return cut(reread(array, joined, groups) if groups else cut(array, joined), ranges)


def _sweeps(values: da.Array, tiles: Sequence[Range], axis: int) -> list[Range]:
    """Return the range of each sweep along `axis`, in whole tiles."""
    wanted = math.ceil(values.nbytes / values.numblocks[axis] / sizes.HELD_BYTES)
    count = max(1, min(wanted, _MAX_SWEEPS, _MAX_READS // values.npartitions))
    step = math.ceil(len(tiles) / count / values.numblocks[axis])
    return [(tiles[at][0], tiles[at : at + step][-1][1]) for at in range(0, len(tiles), step)]
