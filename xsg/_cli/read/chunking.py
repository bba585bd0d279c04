"""Hand the variables of an open file to dask, in pieces that fit in memory."""

import math
import uuid
from collections.abc import Collection, Hashable
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xsg._cli.read.files import FETCH_AGAIN
from xsg._cli.terminal import cause
from xsg._labels.inputs import missing

CHUNK_BYTES = 64 * 2**20


def chunked(ds: xr.Dataset, path: Path, along: Collection[Hashable]) -> xr.Dataset:
    """The numbers that lie `along` any of these dimensions, or are many, go to dask."""
    ds = ds.copy()
    for name, variable in ds.variables.items():
        wanted = set(along) & set(variable.dims) or variable.nbytes > CHUNK_BYTES
        if name in ds.xindexes or variable.chunks is not None or variable.size == 0:
            continue
        reader = _Reader(variable.copy(deep=False), f"{name!r} in {path}")
        if wanted and variable.dtype.kind in "biuf":
            variable.data = da.from_array(
                reader,
                _chunks(variable),
                name=f"read-{uuid.uuid4().hex}",
                fancy=False,
                meta=np.empty((0,) * variable.ndim, variable.dtype),
            )
        else:
            variable.data = np.asarray(reader[...])
            if variable.dtype.kind == "f":  # once copied, a fill value would pass for a number
                variable.data = missing.masked(variable)
    return ds


def _chunks(variable: xr.Variable) -> Any:
    """Whole multiples of those on disk: one for each day would drown dask in tasks."""
    if variable.nbytes <= CHUNK_BYTES:
        return variable.shape
    on_disk = variable.encoding.get("chunksizes") or variable.encoding.get("chunks")
    sizes = list(map(min, on_disk or (1,) * variable.ndim, variable.shape))
    for axis in reversed(range(variable.ndim)):
        room = max(1, CHUNK_BYTES // (math.prod(sizes) * variable.dtype.itemsize))
        stored = math.ceil(variable.shape[axis] / sizes[axis])
        evenly = math.ceil(stored / math.ceil(stored / room))
        sizes[axis] = min(variable.shape[axis], sizes[axis] * evenly)
    return tuple(sizes)


class _Reader:
    """Names the file in an error, as netCDF words a damaged input and a full disk alike."""

    def __init__(self, variable: xr.Variable, label: str) -> None:
        self._variable, self._label = variable, label
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim

    def __getitem__(self, key: Any) -> np.ndarray:
        try:
            return self._variable[key].values
        except MemoryError:
            raise
        except Exception as error:
            dates = "since" in str(self._variable.encoding.get("units"))
            if dates and isinstance(error, ValueError | OverflowError):
                raise ValueError(
                    f"The dates of {self._label} cannot be decoded ({cause(error)}). Correct the "
                    f"file, or pass --no-decode-times to use the stored numbers."
                ) from error
            raise ValueError(
                f"{self._label} cannot be read ({cause(error)}), so it is probably damaged. "
                f"{FETCH_AGAIN}"
            ) from error
