"""CF ragged arrays, whose one dimension runs through several stations, and their unpacking."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.axis.dimension import Data, time_along, variables
from xsg._labels.errors import either
from xsg._labels.results import cf_encoding

# Whole stations, as many as fill a chunk of some tens of megabytes.
_CHUNK_SAMPLES = 4_000_000
_UNPACK_FIRST = "Unpack the file as it was opened, and select afterwards."
IF_STATIONS = (
    "If this is a ragged array of several stations, give each its own row first: "
    "xsg.unpack_stations(ds)."
)
_NEVER_ACROSS = "stations, which must not be smoothed into one another"


def layouts(data: Data) -> dict[Hashable, Hashable]:
    """Each CF ragged dimension, with the name of the variable that assigns it to stations."""
    ragged: dict[Hashable, Hashable] = {}
    for name, variable in variables(data).items():
        if variable.ndim <= 1 and variable.attrs.get("sample_dimension") in data.dims:
            ragged[variable.attrs["sample_dimension"]] = name
        elif variable.ndim == 1 and "instance_dimension" in variable.attrs:
            ragged[variable.dims[0]] = name
    return ragged


def refuse_ragged(data: Data, dim: Hashable) -> None:
    """Reads the variables that assign samples to stations: they are a part of the axis."""
    known = variables(data)
    name = layouts(data).get(dim)
    if name is not None and not _is_one_station(known[name], data.sizes[dim]):
        raise ValueError(
            f"{dim!r} is a ragged dimension: {name!r} divides it among {_NEVER_ACROSS}. "
            f"Give each its own row first: xsg.unpack_stations(ds)."
        )
    for name, variable in known.items():
        # A flat table, as ERDDAP serves it, names the station anew in every row.
        is_id = variable.dims == (dim,) and variable.attrs.get("cf_role") == "timeseries_id"
        if is_id and 1 < len(pd.unique(variable.values)) < variable.size:
            fix = f": data.isel({{{dim!r}: data[{name!r}].values == {variable.values.item(0)!r}}})"
            raise ValueError(
                f"{name!r} divides {dim!r} among {_NEVER_ACROSS}. "
                f"Take one at a time{either(fix, '')}."
            )
    if isinstance(data, xr.DataArray) and (lost := _lost_coordinates(data, dim)):
        raise ValueError(
            f"{data.name!r} names the coordinates {lost}, which do not lie along {dim!r}, as in "
            f"a ragged array. {IF_STATIONS} If it is one station, pass data.drop_encoding()."
        )


def _is_one_station(assignment: xr.Variable, samples: int) -> bool:
    if "sample_dimension" in assignment.attrs:
        # Selecting a station leaves the samples of all the others in place.
        return assignment.size == 1 and assignment.values.item() >= samples
    return len(pd.unique(assignment.values)) == 1


def _lost_coordinates(data: xr.DataArray, dim: Hashable) -> list[str]:
    """All that a variable keeps of its ragged file. Interleaved times would show nothing else."""
    was_sliced = tuple(data.encoding.get("original_shape", data.shape)) != data.shape
    if dim in data.coords or was_sliced:
        return []
    named = str(data.encoding.get("coordinates") or "").split()
    return [name for name in named if name not in data.coords]


def unpack_stations(ds: xr.Dataset) -> xr.Dataset:
    """Turn a CF contiguous or indexed ragged array into (station, sample) arrays.

    Each station's samples fill the start of its row, in order of time. The rest is NaN, and NaT
    in the time coordinate, which becomes two-dimensional. Dimensions keep their names, unless
    the samples' has a coordinate: it then becomes `obs`. The counts or indices, the time and
    any text are loaded; numbers in dask stay lazy.

    Examples
    --------
    >>> import xarray as xr, xsg
    >>> ds = xr.Dataset({
    ...     "tas": ("obs", [1.0, 2.0, 3.0]),
    ...     "row_size": ("station", [2, 1], {"sample_dimension": "obs"}),
    ... })
    >>> xsg.unpack_stations(ds).tas.values.tolist()
    [[1.0, 2.0], [3.0, nan]]
    """
    if not isinstance(ds, xr.Dataset):
        raise TypeError(
            f"unpack_stations() got a {type(ds).__name__}, but only the whole Dataset says which "
            f"samples belong to which station. Pick the variable afterwards."
        )
    samples, name = _layout(ds)
    time = time_along(ds, samples)
    if time is not None and time != samples:
        ds = ds.assign_coords({time: ds.variables[time].to_base_variable().compute()})
    times = None if time is None else ds.variables[time].values
    assignment = ds.variables[name]
    if "sample_dimension" in assignment.attrs:
        stations, count = assignment.dims[0], assignment.size
        owner = _owners_by_count(assignment, name, ds.sizes[samples], times)
    else:
        stations = assignment.attrs["instance_dimension"]
        count, owner = _owners_by_index(assignment, name, ds.sizes.get(stations))
    rows = xr.Variable((stations, _row_dimension(ds, samples)), _rows(owner, count, times))
    along = [
        key for key, variable in ds.variables.items() if samples in variable.dims and key != name
    ]
    unpacked = {key: _spread(ds.variables[key], samples, rows) for key in along}
    result = ds.drop_vars([name, *along]).copy().assign(unpacked)
    result.encoding.pop("unlimited_dims", None)
    result = result.set_coords([key for key in along if key in ds.coords])
    together = max(1, _CHUNK_SAMPLES // max(1, rows.shape[1]))
    return cf_encoding.with_chunks(result, {stations: together, rows.dims[1]: -1})


def _layout(ds: xr.Dataset) -> tuple[Hashable, Hashable]:
    """The ragged dimension, and the variable that assigns it to stations."""
    ragged = layouts(ds)
    if not ragged:
        raise ValueError(
            "The Dataset is no CF ragged array: no variable has a sample_dimension or "
            "instance_dimension attribute. If it is (station, time) already, smooth it as it is."
        )
    if len(ragged) > 1:
        raise ValueError(
            f"The Dataset is ragged along {list(ragged)}, as profiles at stations are, and only "
            f"one such dimension can be unpacked. Drop the others with ds.drop_dims."
        )
    ((samples, name),) = ragged.items()
    if ds.variables[name].ndim == 0:
        raise ValueError(f"{name!r} counts the samples of only one station. {_UNPACK_FIRST}")
    return samples, name


def _row_dimension(ds: xr.Dataset, samples: Hashable) -> Hashable:
    """A coordinate that gains a dimension can no longer bear the name of one."""
    if samples not in ds.variables:
        return samples
    taken = {*ds.variables, *ds.dims}
    return next(name for name in ("obs", "sample", f"{samples}_row") if name not in taken)


def _owners_by_count(
    counts: xr.Variable, name: Hashable, samples: int, times: np.ndarray | None
) -> np.ndarray:
    """The station of each sample that has one."""
    sizes = np.nan_to_num(counts.values).astype(int)
    total = sizes.sum()
    # A file may end in space that is reserved for samples yet to come.
    reserved = total < samples and times is not None and pd.isna(times[total:]).all()
    if sizes.min(initial=0) < 0 or (total != samples and not reserved):
        raise ValueError(
            f"{name!r} counts {total} samples, but there are {samples}. {_UNPACK_FIRST}"
        )
    return np.repeat(np.arange(len(sizes)), sizes)


def _owners_by_index(
    index: xr.Variable, name: Hashable, count: int | None
) -> tuple[int, np.ndarray]:
    """The number of stations, and the station of each sample: -1 for none."""
    numbers = index.values
    owner = np.nan_to_num(numbers.astype(float), nan=-1).astype(int)
    count = owner.max(initial=-1) + 1 if count is None else count
    wrong = np.flatnonzero((numbers < 0) | (numbers >= count))
    if len(wrong):
        raise ValueError(
            f"{name!r} is {owner[wrong[0]]} at index {wrong[0]}, but the stations count from 0 "
            f"to {count - 1}. {_UNPACK_FIRST}"
        )
    return count, owner


def _rows(owner: np.ndarray, count: int, times: np.ndarray | None) -> np.ndarray:
    """(station, sample): where each sample lies in the ragged array, or -1 for padding."""
    order = np.flatnonzero(owner >= 0)
    if times is not None:
        undated = pd.isna(times[order])
        dated = order[~undated]
        order = np.concatenate([dated[np.argsort(times[dated], kind="stable")], order[undated]])
    order = order[np.argsort(owner[order], kind="stable")]
    sizes = np.bincount(owner[order], minlength=count)
    rows = np.full((count, sizes.max(initial=0)), -1)
    rows[np.arange(rows.shape[1]) < sizes[:, None]] = order
    return rows


def _spread(variable: xr.Variable, samples: Hashable, rows: xr.Variable) -> xr.Variable:
    """`variable` at `rows`, padded."""
    # A file is slow to read out of order, and only its values tell what an object array holds.
    lazy = variable.chunks is not None and variable.dtype.kind != "O"
    source, at = variable.data if lazy else variable.values, variable.dims.index(samples)
    picked = source[(slice(None),) * at + (np.maximum(rows.values.ravel(), 0),)]
    dims = (*variable.dims[:at], *rows.dims, *variable.dims[at + 1 :])
    shape = (*variable.shape[:at], *rows.shape, *variable.shape[at + 1 :])
    spread = xr.Variable(dims, picked.reshape(shape))
    blank = _blank(source)
    spread = spread.where(rows >= 0) if blank is None else spread.where(rows >= 0, blank)
    spread.attrs, spread.encoding = _storage(variable)
    return spread


def _blank(array: np.ndarray) -> str | bytes | None:
    """The padding of text, which NaN would make unwritable."""
    kind = array.dtype.kind
    if kind == "O":
        first = next((entry for entry in array.flat if not pd.isna(entry)), None)
        kind = "U" if isinstance(first, str) else "S" if isinstance(first, bytes) else kind
    return "" if kind == "U" else b"" if kind == "S" else None


def _storage(variable: xr.Variable) -> tuple[dict, dict]:
    """The attributes and the encoding with which the padded variable can be written."""
    attrs, given = dict(variable.attrs), variable.encoding
    encoding = {key: given[key] for key in ("units", "calendar", "grid_mapping") if key in given}
    if {"_FillValue", "missing_value"} & given.keys():
        encoding |= {key: given[key] for key in ("dtype", *cf_encoding.PACKING) if key in given}
    elif variable.dtype.kind in "mM":
        encoding["dtype"] = np.dtype(float)
    elif variable.dtype.kind in "iu" and "_FillValue" not in attrs:
        # CF wants flags as integers, and only a wider type surely has a value to spare.
        wider = np.dtype(f"i{min(2 * variable.dtype.itemsize, 8)}")
        encoding |= {"dtype": wider, "_FillValue": wider.type(np.iinfo(wider).min)}
        attrs |= {key: np.asarray(attrs[key]).astype(wider) for key in _typed(attrs)}
    return attrs, encoding


def _typed(attrs: dict) -> list[str]:
    """The attributes that must have their variable's type."""
    keys = ("flag_values", "flag_masks", "valid_range", "valid_min", "valid_max", "actual_range")
    return [key for key in keys if np.asarray(attrs.get(key)).dtype.kind in "iu"]
