"""Turn CF ragged arrays into one row for each station."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels import dimension, ragged


def unpack_stations(ds: xr.Dataset) -> xr.Dataset:
    """Turn a CF contiguous or indexed ragged array into (station, sample) arrays.

    Each station's samples fill the start of its row, in order of time. The rest is NaN, and NaT
    in the time coordinate, which becomes two-dimensional. Dimensions keep their names. The
    counts or indices and the time are loaded; other variables in dask stay lazy.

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
    layouts = ragged.layouts(ds)
    if len(layouts) != 1:
        raise ValueError(
            f"The Dataset is ragged along {list(layouts)}, as profiles at stations are, and only "
            f"one such dimension can be unpacked. Drop the others with ds.drop_dims."
            if layouts
            else "The Dataset is no CF ragged array: no variable has a sample_dimension or "
            "instance_dimension attribute. If it is (station, time) already, smooth it as it is."
        )
    ((samples, name),) = layouts.items()
    stations, count, owner = _owners(ds, name, samples)
    time = dimension.find(ds, samples)[1]
    ds = ds.drop_vars([name])
    if time is not None:
        ds = ds.assign_coords(
            {time: ds[time].variable.to_base_variable().compute()} if time != samples else {}
        )
    rows = xr.Variable(
        (stations, samples), _rows(owner, count, None if time is None else ds[time].values)
    )
    along = [key for key, variable in ds.variables.items() if samples in variable.dims]
    unpacked = {key: _spread(ds.variables[key], rows) for key in along}
    result = ds.drop_vars(along).copy()
    if samples in unpacked:  # a coordinate of two dimensions cannot bear the name of one
        unpacked = {key: each.copy(deep=False) for key, each in unpacked.items()}
        for each in unpacked.values():
            each.dims = tuple("obs" if dim == samples else dim for dim in each.dims)
        if samples == "obs":
            del unpacked[samples]
    result = result.assign_coords({key: each for key, each in unpacked.items() if key in ds.coords})
    result = result.assign({key: each for key, each in unpacked.items() if key not in ds.coords})
    result.encoding.pop("unlimited_dims", None)
    return result


def _owners(ds: xr.Dataset, name: Hashable, samples: Hashable) -> tuple[Hashable, int, np.ndarray]:
    """The station dimension, its length, and the station of each sample: -1 for none."""
    numbers = ds[name].values.astype(float)
    if "sample_dimension" in ds[name].attrs:
        sizes = np.nan_to_num(numbers).astype(int)
        if sizes.min(initial=0) < 0 or sizes.sum() != ds.sizes[samples]:
            raise ValueError(
                f"{name!r} counts {sizes.sum()} samples, but {samples!r} has {ds.sizes[samples]}. "
                f"Unpack the file as it was opened, and select afterwards."
            )
        return ds[name].dims[0], len(sizes), np.repeat(np.arange(len(sizes)), sizes)
    stations, owner = (
        ds[name].attrs["instance_dimension"],
        np.nan_to_num(numbers, nan=-1).astype(int),
    )
    count = ds.sizes.get(stations, owner.max(initial=-1) + 1)
    wrong = np.flatnonzero((numbers < 0) | (numbers >= count))
    if len(wrong):
        raise ValueError(
            f"{name!r} is {owner[wrong[0]]} at index {wrong[0]}, but the stations along "
            f"{stations!r} count from 0 to {count - 1}. Unpack the file as it was opened, and "
            f"select afterwards."
        )
    return stations, count, owner


def _rows(owner: np.ndarray, count: int, time: np.ndarray | None) -> np.ndarray:
    """(station, sample): where each sample lies in the ragged array, or -1 for padding."""
    order = np.flatnonzero(owner >= 0)
    if time is not None:
        dated = ~pd.isna(time[order])
        order = np.r_[order[dated][np.argsort(time[order[dated]], kind="stable")], order[~dated]]
    order = order[np.argsort(owner[order], kind="stable")]
    sizes = np.bincount(owner[order], minlength=count)
    rows = np.full((count, sizes.max(initial=0)), -1)
    rows[np.arange(rows.shape[1]) < sizes[:, None]] = order
    return rows


def _spread(variable: xr.Variable, rows: xr.Variable) -> xr.Variable:
    """`variable` at `rows`, with attributes and the encoding that still applies."""
    samples = rows.dims[1]
    source = variable.to_base_variable()
    if source.chunks is None:
        source = xr.Variable(source.dims, source.values)  # a file is slow to read out of order
    picked = source.isel({samples: np.maximum(rows.values.ravel(), 0)})
    at = picked.get_axis_num(samples)
    dims = (*picked.dims[:at], *rows.dims, *picked.dims[at + 1 :])
    data = picked.data.reshape(*picked.shape[:at], *rows.shape, *picked.shape[at + 1 :])
    spread = xr.Variable(dims, data)
    first = (
        variable.dtype.kind == "O"
        and variable.chunks is None
        and next(iter(variable.values.flat), None)
    )
    text = variable.dtype.kind in "SU" or isinstance(first, str | bytes)
    spread = spread.where(
        rows >= 0,
        *([type(first)() if first is not False else variable.dtype.type()] if text else []),
    )
    spread.attrs = dict(variable.attrs)
    keep = ["units", "calendar", "coordinates", "grid_mapping"]
    if {"_FillValue", "missing_value"} & variable.encoding.keys():  # the padding can be stored
        keep += ["_FillValue", "missing_value", "dtype", "scale_factor", "add_offset", "_Unsigned"]
    spread.encoding = {key: variable.encoding[key] for key in keep if key in variable.encoding}
    if variable.dtype.kind in "mM":
        spread.encoding.setdefault("dtype", np.dtype(float))
    return spread
