"""A result as a tidy table: a column for each label and variable, and a row for each place.

Outputs on dimensions that no one of them has together, as a residual's time and a spectrum's
frequency, get rows of their own, in which the others' cells are empty.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xsg._cli import cells
from xsg._labels.results import cf_encoding, checksums
from xsg._labels.results.outputs import OUTPUTS

# Rows are written so many at a time: as text they take far more memory than the result.
_ROWS = 10_000
_DESCRIBING = (*cf_encoding.BOUNDS, "grid_mapping", "geometry", "mesh")

Dims = tuple[Hashable, ...]


class _Column(NamedTuple):
    dims: Dims
    values: np.ndarray
    """Numbers, or the text of each cell."""


def lines(
    result: xr.Dataset, outputs: Sequence[Hashable], copies: bool, decode_times: bool
) -> Iterator[str]:
    """The table of these `outputs`, in pieces. `copies` adds all that came from the input."""
    sizes = {dim: size for name in outputs for dim, size in result[name].sizes.items()}
    columns = _labels(result, outputs, sizes, copies, decode_times)
    for name in outputs:
        variable = result.variables[name]
        columns[name] = _Column(variable.dims, cells.of_labels(variable, decode_times))
        if variable.attrs.get("long_name") == OUTPUTS["status"].long_name:
            columns[f"{name}_meaning"] = _meanings(variable)
    yield ",".join(map(cells.of_text, columns)) + "\n"
    time = columns.get(result.attrs["sg_coordinate"])
    for dims in _blocks([columns[name].dims for name in outputs], sizes):
        yield from _rows(list(columns.values()), {dim: sizes[dim] for dim in dims}, time)


def _labels(
    result: xr.Dataset,
    outputs: Sequence[Hashable],
    sizes: dict[Hashable, int],
    copies: bool,
    decode_times: bool,
) -> dict[Hashable, _Column]:
    """A dimension without a coordinate is counted from zero. Bounds and grid mappings stay out."""
    result = checksums.without(result)
    unwanted = {*outputs, *cf_encoding.named_by(result.variables.values(), _DESCRIBING)}
    found = {dim: _Column((dim,), np.arange(size)) for dim, size in sizes.items()}
    for name in (*result.coords, *result.data_vars):
        variable = result.variables[name]
        is_label = name in result.coords or "cf_role" in variable.attrs or copies
        if is_label and name not in unwanted and set(variable.dims) <= sizes.keys():
            found[name] = _Column(variable.dims, cells.of_labels(variable, decode_times))
    return found


def _meanings(flag: xr.Variable) -> _Column:
    words = np.array([*map(cells.of_text, flag.attrs["flag_meanings"].split())], object)
    rows = np.searchsorted(flag.attrs["flag_values"], flag.values)
    return _Column(flag.dims, np.asarray(words[rows], object))


def _blocks(shapes: Sequence[Dims], sizes: dict[Hashable, int]) -> list[Dims]:
    """The dimensions of those outputs that lie within no other. Every row has those of length 1."""
    single = tuple(dim for dim, size in sizes.items() if size == 1)
    own = {frozenset(dims) - {*single}: dims for dims in shapes}
    widest = [dims for key, dims in own.items() if not any(key < other for other in own)]
    return [tuple(dict.fromkeys((*dims, *single))) for dims in widest]


def _rows(
    columns: Sequence[_Column], sizes: dict[Hashable, int], time: _Column | None
) -> Iterator[str]:
    count, shape = math.prod(sizes.values()), (*sizes.values(), 1)
    for first in range(0, count, _ROWS):
        rows = np.arange(first, min(first + _ROWS, count))
        places = dict(zip((*sizes, None), np.unravel_index(rows, shape), strict=True))
        if time is not None and set(time.dims) <= sizes.keys():  # shorter stations are padded
            is_sample = _cells(time, places) != ""
            places = {dim: each[is_sample] for dim, each in places.items()}
        texts = [_cells(each, places).tolist() for each in columns]
        yield "".join(",".join(row) + "\n" for row in zip(*texts, strict=True))


def _cells(column: _Column, places: dict[Hashable, np.ndarray]) -> np.ndarray:
    """`places` has the index of each row on each dimension, and zeros under None."""
    if not set(column.dims) <= places.keys():
        return np.full(len(places[None]), "")
    values = column.values[..., None][(*(places[dim] for dim in column.dims), places[None])]
    if values.dtype.kind == "O":
        return values
    # Most columns repeat a few numbers, and writing one out is what takes the time.
    distinct, rows = np.unique(values, return_inverse=True)
    return cells.of_numbers(distinct).astype(object)[rows]
