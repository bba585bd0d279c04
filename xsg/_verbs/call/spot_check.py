"""The `doubts` about a lazy call, from its result's `dof` and `window` and a sample of data."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis, read_axis
from xsg._labels.options.options import most_harmonics
from xsg._labels.periods.seasons import YEAR, read_by
from xsg._verbs.call import doubts, jobs, running, seasonal
from xsg._verbs.call.request import Request, laid_out, read_request

# So much of the input is read again: a chunk is read whole, however few of its series are wanted.
SAMPLE_BYTES = 64 * 2**20
# But a cycle needs some years to show.
_FEWEST_YEARS, _FEWEST_ROWS = 3, 60
_SERIES = 24


def doubted(
    data: xr.DataArray,
    axis: Axis,
    options: Mapping[str, Any],
    dof: xr.Variable,
    window: xr.Variable,
) -> Request:
    """The call on `data`, with the `doubts` that it would have raised in memory."""
    options, may_read = {**options, "pool": None}, True
    if options.get("by") is not None:  # each of the means needs a whole series
        may_read = data.nbytes <= SAMPLE_BYTES
        samples = seasonal.of_samples(data, axis, options)
        data, options = seasonal.averaged(samples, read_by(axis, options["by"]), options)
        axis = read_axis(data, YEAR)
    request = read_request(data, axis, options)
    if request.settings.bias or request.members is not None:
        return request
    known = {"dof": dof, "window": window}
    found = {name: np.asarray(laid_out(each, request.dims), float) for name, each in known.items()}
    may_cycle = "harmonics" not in request.given and most_harmonics(None, axis)[0]
    if may_read and (request.settings.known_sigma or may_cycle):
        request = replace(request, arrays=_sample(request, found["window"]))
        if request.settings.known_sigma and request.arrays["values"].size:
            # Masked ends may leave nothing of a piece of the record.
            job = partial(jobs.smooth, settings=replace(request.settings, ends="fit"))
            found |= jobs.on_block(job, {"scatter": 1}, running.FLOAT64, **request.arrays)
    if running.is_lazy(request.arrays) or not request.arrays["values"].size:
        request = replace(request, given=request.given | {"harmonics"})  # no search for a cycle
    doubts.note(request, found)
    return request


def _sample(request: Request, window: np.ndarray) -> dict[str, np.ndarray]:
    """The arrays as (row, series), for some series with a result and the end of the record."""
    import dask  # only by those who use it

    values, axis = request.arrays["values"], request.axis
    chunks = getattr(values, "chunks", None) or [(size,) for size in values.shape]
    row_bytes = math.prod(map(max, chunks[1:])) * values.dtype.itemsize
    fewest = max(math.ceil(_FEWEST_YEARS * (axis.steps_per_year or 0)), _FEWEST_ROWS)
    count = min(max(SAMPLE_BYTES // row_bytes, fewest), len(values))
    # Stations with times of their own are padded at the end.
    rows = slice(count) if axis.positions.ndim > 1 else slice(len(values) - count, None)
    chunk_bytes = row_bytes * max(count, *chunks[0])
    places = _places(np.isfinite(window[0]), chunks[1:], max(SAMPLE_BYTES // chunk_bytes, 1))

    def series(array: Any) -> list[Any]:
        own = array[rows] if len(array) > 1 else array
        return [own[:, *np.minimum(place, np.array(own.shape[1:], int) - 1)] for place in places]

    arrays = {**request.arrays, "window": window}
    (picked,) = dask.compute({name: series(each) for name, each in arrays.items()})
    return {name: np.array(each).T for name, each in picked.items()}


def _places(wanted: np.ndarray, chunks: Any, most_chunks: int) -> list[np.ndarray]:
    """The indices of some of the `wanted` series, from all over, but within so many chunks."""
    cells, edges = np.argwhere(wanted), [np.cumsum(each) for each in chunks]
    spread = [int(k * 0.618034 % 1 * len(cells)) for k in range(64 * _SERIES if len(cells) else 0)]
    found, used = [], set[tuple[int, ...]]()
    for cell in (cells[at] for at in dict.fromkeys(spread)):
        chunk = tuple(int(np.sum(own <= at)) for own, at in zip(edges, cell, strict=True))
        if chunk in used or len(used) < most_chunks:
            used.add(chunk)
            found.append(cell)
    return found[:_SERIES]
