"""Store a lazy result as netCDF or Zarr."""

import json
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xsg._cli import layout
from xsg._cli.opening import open_input
from xsg._labels.results import time_encoding

# What the values mean. The rest of an encoding is the input's chunks and compression, which suit
# neither another shape nor another format.
_MEANING = {
    "_FillValue",
    "_Unsigned",
    "add_offset",
    "calendar",
    "coordinates",
    "dtype",
    "grid_mapping",
    "missing_value",
    "scale_factor",
    "units",
}


def save(result: xr.Dataset, path: Path, compress: bool) -> Any:
    """Write the metadata, and return the dask work that writes the values."""
    result = result.copy()
    # An unlimited time would store each step as a chunk, which every block of series rewrites.
    result.encoding = {}
    for variable in result.variables.values():
        variable.encoding = {k: v for k, v in variable.encoding.items() if k in _MEANING}
        time_encoding.settle(variable)
    return (_as_zarr if path.suffix.lower() == ".zarr" else _as_netcdf)(result, path, compress)


@contextmanager
def read_back(result: xr.Dataset, path: Path, names: Iterable[Hashable]) -> Iterator[xr.Dataset]:
    """The lazy `result`, with these outputs read from `path`, if saved, and not fitted again."""
    result = result.copy()
    with open_input(path) as saved:
        for name in result.data_vars.keys() & saved.variables.keys() & set(names):
            ours, stored = result.variables[name], saved.variables[name]
            if ours.chunks is not None and ours.dtype == stored.dtype:
                along = {dim: "auto" if dim == result.attrs["sg_dim"] else -1 for dim in ours.dims}
                ours.data, ours.encoding["source"] = stored.chunk(along).data, str(path)
        yield result


def _as_netcdf(result: xr.Dataset, path: Path, compress: bool) -> Any:
    layout.suit_cdo(result)
    if compress:
        layout.compress(result)
    result.attrs = _storable(result.attrs)
    for variable in result.variables.values():
        variable.attrs = _storable(variable.attrs)
    return result.to_netcdf(path, engine="netcdf4", compute=False)


def _storable(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """Zarr's attributes are any JSON, and netCDF's only text and flat lists of numbers."""

    def fits(value: Any) -> bool:
        items = value if isinstance(value, list) else [value]
        kinds = {type(each) for each in items}
        plain = kinds <= {str} or kinds <= {int, float}
        return plain or isinstance(value, np.ndarray | np.generic | bytes)

    return {key: value if fits(value) else json.dumps(value) for key, value in attrs.items()}


def _as_zarr(result: xr.Dataset, path: Path, compress: bool) -> Any:
    for variable in result.variables.values():
        variable.encoding |= {} if compress else {"compressors": None}
        if variable.chunks is not None:  # Zarr needs equal chunks, and years are not
            variable.data = variable.data.rechunk(variable.data.chunksize, method="tasks")
        elif variable.dtype.kind in "OS" and isinstance(
            variable.encoding.get("missing_value"), str
        ):
            _unmask_text(variable)
    # Format 2, as format 3 has no settled way to store station names or consolidated metadata.
    return result.to_zarr(path, mode="w-", zarr_format=2, write_empty_chunks=True, compute=False)


def _unmask_text(variable: xr.Variable) -> None:
    """xarray would turn the marker into bytes, which JSON cannot hold."""
    marker = variable.attrs["missing_value"] = variable.encoding.pop("missing_value")
    is_bytes = any(isinstance(each, bytes) for each in variable.values.flat)
    variable.data = variable.fillna(marker.encode() if is_bytes else marker).data
