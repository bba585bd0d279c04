"""How a result lies in a netCDF file: compressed, and so that CDO reads it."""

import math
from collections.abc import Hashable

import xarray as xr

from xsg._labels.results import cf_encoding, checksums

# Higher levels take up to four times as long, for a file a few percent smaller.
_LOSSLESS = {"zlib": True, "complevel": 1, "shuffle": True}
# A reader of one time, as CDO is, unpacks all the chunks that hold it.
_CHUNK_BYTES = 2**17


def compress(result: xr.Dataset) -> None:
    """In place. Each chunk lies within one block of dask, so that it is packed only once."""
    dim = result.attrs["sg_dim"]
    for name, variable in result.variables.items():
        is_numeric = variable.dtype.kind in "biuf" and variable.ndim and variable.size
        if is_numeric and name not in result.dims:
            sizes = dict(variable.sizes) | {k: max(v) for k, v in variable.chunksizes.items()}
            if dim in sizes:
                parts = math.ceil(
                    math.prod(sizes.values()) * variable.dtype.itemsize / _CHUNK_BYTES
                )
                sizes[dim] = math.ceil(sizes[dim] / parts)
            variable.encoding |= {**_LOSSLESS, "chunksizes": tuple(sizes.values())}


def suit_cdo(result: xr.Dataset) -> None:
    """In place. xarray reads the same Dataset back."""
    for name in _labelled(result):
        # CDO stops at a dimension that is labelled with strings, but passes over characters.
        result.variables[name].encoding["dtype"] = "S1"
        result.variables[name].attrs["cdi"] = "ignore"
    # They would count as a second grid, which `cdo zonmean` and others refuse.
    for name in checksums.pairs(result).get(result.attrs["sg_dim"], ()):
        result.variables[name].attrs["cdi"] = "ignore"
    # xarray would list the scalar coordinates on bounds too, of which CDO warns.
    for name in cf_encoding.named_by(result.variables.values(), cf_encoding.BOUNDS):
        if name in result.data_vars:
            result.variables[name].encoding["coordinates"] = None
    # Beside a grid CDO takes one dimension for levels, and one more only if that is the record's.
    if result.attrs["sg_dim"] not in result.dims:
        widest = [each for each in result.data_vars.values() if each.ndim == 4]
        result.encoding["unlimited_dims"] = {each.dims[0] for each in widest[:1]}


def _labelled(result: xr.Dataset) -> list[Hashable]:
    """The dimensions whose labels are text."""
    dims = [dim for dim in result.dims if dim in result.indexes]
    return [dim for dim in dims if result.indexes[dim].inferred_type == "string"]
