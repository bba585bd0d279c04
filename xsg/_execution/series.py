"""Give each task whole series."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np

from xsg._execution import sizes
from xsg._execution.blocks import Arrays, map_outputs
from xsg._execution.cutting import Groups, Range, Ranges, cut, is_worth_rereading, ranges_of

# Each sweep reads the archive again, and adds tasks for each of its chunks.
_MAX_SWEEPS = 32
_MAX_READS = 60_000


def map_series(
    function: Callable[..., Arrays],
    arrays: Arrays,
    rows: Mapping[str, int | None],
    dtype: np.dtype,
    second_pass: bool = False,
) -> dict[str, da.Array]:
    """`rows` gives the length of each output's first axis; None stands for that of the input.

    An archive split in time is taken in sweeps, each of all times and a slab of the space.
    In a `second_pass` some small input comes from a first one, and the large ones wait for it.
    """
    values = arrays["values"]
    if not isinstance(values, da.Array):
        whole = da.empty(values.shape, dtype=values.dtype, chunks=-1)
        values = da.from_array(values, sizes.chunks_for(whole, len(values)))
        arrays = {**arrays, "values": values}
    length = values.shape[0]
    chunks = values.chunks if values.numblocks[0] == 1 else sizes.chunks_for(values, length)
    ranges = ranges_of(chunks)
    out_rows = {name: (count or length,) for name, count in rows.items()}
    axis = next((axis for axis in range(1, values.ndim) if len(chunks[axis]) > 1), 0)
    slabs = _slabs(values, ranges[axis], axis) if axis and sizes.is_archive(values) else []
    large = [name for name in arrays if (slabs or second_pass) and is_worth_rereading(arrays[name])]

    def run(ranges: Ranges, slabs: Sequence[Range], after: tuple[da.Array, ...]) -> dict[str, Any]:
        blocks = {name: _gather(arrays[name], ranges) for name in arrays if name not in large}
        after += tuple(blocks.values()) if second_pass else ()
        groups = Groups(axis, 1, after) if slabs else Groups(0, length, after)
        blocks |= {name: _gather(arrays[name], ranges, groups, slabs) for name in large}
        return map_outputs(function, {name: blocks[name] for name in arrays}, out_rows, dtype)

    if not (slabs and second_pass):
        return run(ranges, slabs, ())
    # Sweeps that all waited for the first pass would all start at once, so they take turns.
    sweeps, smallest = list[dict[str, Any]](), min(rows, key=out_rows.__getitem__)
    for start, stop in slabs:
        own = [each for each in ranges[axis] if start <= each[0] < stop]
        last = tuple(each[smallest] for each in sweeps[-1:])
        sweeps.append(run([*ranges[:axis], own, *ranges[axis + 1 :]], [(start, stop)], last))
    return {name: da.concatenate([each[name] for each in sweeps], axis) for name in rows}


def _gather(
    array: Any, ranges: Ranges, groups: Groups | None = None, slabs: Sequence[Range] = ()
) -> da.Array:
    if not isinstance(array, da.Array):
        return cut(array, ranges)
    between, ranges = ranges_of(array.chunks), list(ranges)
    if groups and slabs and array.shape[groups.axis] > 1:
        between[groups.axis], origin = list(slabs), slabs[0][0]
        ranges[groups.axis] = [
            (start - origin, stop - origin) for start, stop in ranges[groups.axis]
        ]
    # Small chunks are joined in time before they are split in space, or tasks would multiply.
    lengths = [[stop - start for start, stop in each] for each in between]
    between[0] = ranges_of([sizes.joined_in_time(lengths, array.itemsize)])[0]
    return cut(cut(array, between, groups), ranges)


def _slabs(values: da.Array, blocks: Sequence[Range], axis: int) -> list[Range]:
    """Stretches of `axis`, each of whole blocks."""
    wanted = math.ceil(values.nbytes / values.numblocks[axis] / sizes.HELD_BYTES)
    count = max(1, min(wanted, _MAX_SWEEPS, _MAX_READS // values.npartitions))
    step = math.ceil(len(blocks) / count / values.numblocks[axis])
    return [(blocks[at][0], blocks[at : at + step][-1][1]) for at in range(0, len(blocks), step)]
