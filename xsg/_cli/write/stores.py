"""Store a lazy result as netCDF or Zarr."""

import json
import math
import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xsg._cli.job import Reading
from xsg._cli.read.files import open_file
from xsg._labels.results import cf_encoding

# What the values mean. The rest of an encoding is the input's chunks and compression, which suit
# neither another shape nor another format.
_MEANING = (
    "_FillValue _Unsigned add_offset calendar coordinates dtype grid_mapping missing_value "
    "scale_factor units"
)
_ILLEGAL = re.compile(r"^\W|[/\x00-\x1f\x7f]|\s$")
# Higher levels take up to four times as long, for a file a few percent smaller.
_LOSSLESS = {"zlib": True, "complevel": 1, "shuffle": True}
# A reader of one time, as CDO is, unpacks all the chunks that hold it.
_CHUNK_BYTES = 2**17


def save(result: xr.Dataset, path: Path, dim: Hashable, compress: bool) -> Any:
    """Write the metadata, and return the dask work that writes the values."""
    # A table's column may be called "flow (m3/s)" or "% ice", which no netCDF variable can be.
    names = {str(name): _ILLEGAL.sub("_", str(name)) for name in result.variables}
    result = result.rename({old: new for old, new in names.items() if old != new}).copy()
    cf_encoding.rename_references(result, names)
    # An unlimited time would store each step as a chunk, which every block of series rewrites.
    result.encoding = {}
    for variable in result.variables.values():
        variable.encoding = {k: v for k, v in variable.encoding.items() if k in _MEANING.split()}
        cf_encoding.settle_time(variable)
    if path.suffix.lower() == ".zarr":
        return _as_zarr(result, path, compress)
    _suit_cdo(result, dim)
    result.attrs = _storable(result.attrs)
    for name, variable in result.variables.items():
        variable.attrs = _storable(variable.attrs)
        is_numeric = variable.dtype.kind in "biuf" and variable.ndim and variable.size
        if compress and is_numeric and name not in result.dims:
            variable.encoding |= {**_LOSSLESS, "chunksizes": _chunks_on_disk(variable, dim)}
    return result.to_netcdf(path, engine="netcdf4", compute=False)


@contextmanager
def read_back(result: xr.Dataset, path: Path, dim: Hashable) -> Iterator[xr.Dataset]:
    """The lazy `result`, with the outputs that were saved read from `path`, not fitted again."""
    result = result.copy()
    with open_file(path, Reading()) as saved:
        for name in result.data_vars.keys() & saved.variables.keys():
            ours, stored = result.variables[name], saved.variables[name]
            if ours.chunks is not None and ours.dtype == stored.dtype and ours.size:
                chunks = {along: "auto" if along == dim else -1 for along in ours.dims}
                ours.data, ours.encoding["source"] = stored.chunk(chunks).data, str(path)
        yield result


def _chunks_on_disk(variable: xr.Variable, dim: Hashable) -> tuple[int, ...]:
    """Each lies within one block of dask, so that it is packed only once."""
    sizes = dict(variable.sizes) | {
        along: max(parts) for along, parts in variable.chunksizes.items()
    }
    if dim in sizes:
        parts = math.ceil(math.prod(sizes.values()) * variable.dtype.itemsize / _CHUNK_BYTES)
        sizes[dim] = math.ceil(sizes[dim] / parts)
    return tuple(sizes.values())


def _suit_cdo(result: xr.Dataset, dim: Hashable) -> None:
    """In place. xarray reads the same Dataset back."""
    for name, index in result.indexes.items():
        # CDO stops at a dimension that is labelled with strings, but passes over characters.
        if name in result.dims and index.inferred_type == "string":
            result.variables[name].encoding["dtype"] = "S1"
            result.variables[name].attrs["cdi"] = "ignore"
    # xarray would list the scalar coordinates on bounds too, of which CDO warns.
    for name in cf_encoding.named_by(result.variables.values(), cf_encoding.BOUNDS):
        if name in result.data_vars:
            result.variables[name].encoding["coordinates"] = None
    # Beside a grid CDO takes one dimension for levels, and one more only if that is the record's.
    if dim not in result.dims:
        widest = [array for array in result.data_vars.values() if array.ndim == 4]
        result.encoding["unlimited_dims"] = {array.dims[0] for array in widest[:1]}


def _storable(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """Zarr's attributes are any JSON, and netCDF's only text and flat lists of numbers."""

    def fits(value: Any) -> bool:
        items = value if isinstance(value, list) else [value]
        kinds = {type(item) for item in items}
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
    is_bytes = any(isinstance(item, bytes) for item in variable.values.flat)
    variable.data = variable.fillna(marker.encode() if is_bytes else marker).data
