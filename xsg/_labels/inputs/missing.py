"""Mask what netCDF's conventions call missing, and warn of markers that nothing declares.

xarray masks only exact copies of `_FillValue` and `missing_value`. It leaves records that were
never written, a marker given in another type than the data, and values beyond the valid range.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels.caller import Caller
from xsg._labels.inputs import cf_packing, undeclared_fill_values
from xsg._labels.inputs.cf_packing import MARKERS, Storage

# Flags beyond the valid range, as for land and cloud, take a few values. Data takes many.
_MOST_FLAGS = 8
_ENOUGH_TO_TELL = 10_000
# No fewer than the execution takes, which this layer may not import.
MAX_CHUNKS = 500_000


@dataclass(frozen=True)
class Declared:
    """What a variable's attributes make missing, in its decoded numbers."""

    storage: Storage
    markers: tuple[float, ...]
    low: float
    high: float
    limits: tuple[str, ...]
    """The attributes that give `low` and `high`. Empty also if they are not to be applied."""

    def mask(self, block: np.ndarray, is_whole: bool) -> tuple[np.ndarray, str | None]:
        """The block with NaN for what is missing, and a remark if the limits look out of date."""
        if not (block.size and (self.markers or self.limits)):
            return block, None
        least, most = undeclared_fill_values.extremes(block)
        for marker in self.markers:
            if least <= marker <= most and (found := block == marker).any():
                block = np.where(found, np.nan, block)
        if not self.limits or (least >= self.low and most <= self.high):
            return block, None
        beyond, remark = self.beyond(block), None
        if are_many(block[beyond]):
            named = f"its {' and '.join(self.limits)}, {self.low:.6g} to {self.high:.6g}"
            if is_whole and not ((block >= self.low) & (block <= self.high)).any():
                return block, f"lies wholly beyond {named}, which is therefore ignored."
            remark = f"has many different values beyond {named}, and they count as missing."
        return np.where(beyond, np.nan, block), remark

    def beyond(self, block: np.ndarray) -> np.ndarray:
        # Joined files keep the first one's packing, whose limits say nothing of the others'.
        least, most = self.storage.capacity
        return ((block < self.low) | (block > self.high)) & (block >= least) & (block <= most)

    def suspects(self, value: float) -> bool:
        """Whether a value that is not masked shows some sign of being a marker."""
        if undeclared_fill_values.looks_like_one(value) or not self.low <= value <= self.high:
            return True
        return self.storage.is_packed and undeclared_fill_values.looks_like_one(
            self.storage.pack(value)
        )


def are_many(values: np.ndarray) -> bool:
    """Too many different ones to be flags."""
    return len(np.unique(values[:: 1 + len(values) // _ENOUGH_TO_TELL])) > _MOST_FLAGS


def declared_by(variable: xr.Variable, dtype: np.dtype, unapplied: Mapping[str, Any]) -> Declared:
    """For `variable` decoded to `dtype`. `unapplied` is the encoding that is still in its attrs."""
    encoding = {**variable.encoding, **unapplied}
    written = np.dtype(encoding.get("dtype", variable.dtype))
    is_raw = bool(unapplied) and variable.dtype.kind in "iu"
    written = variable.dtype if is_raw else written
    own = cf_packing.read(written if written.kind in "iuf" else dtype, dtype, encoding)
    found = cf_packing.unmasked_markers(own, encoding, unapplied)
    declared = Declared(own, tuple(found), *cf_packing.valid_range(own, variable.attrs))
    if "dtype" not in encoding and not is_raw:
        # Arithmetic drops the encoding and keeps the attributes, whose limits are then stale.
        return replace(declared, limits=())
    return replace(declared, markers=(*found, *cf_packing.unwritten(own, encoding)))


def decode(variable: xr.Variable, unapplied: Mapping[str, Any]) -> tuple[xr.Variable, Declared]:
    """As unpacked floats without attributes, and what is yet to be masked in them."""
    array = variable.data if variable.chunks is not None else variable.values
    ignored = (*MARKERS, "_Unsigned") if variable.dtype.kind == "f" else MARKERS
    if scaling := {key: each for key, each in unapplied.items() if key not in ignored}:
        array = xr.decode_cf(xr.Dataset({"_": (variable.dims, array, scaling)}))["_"].data
    if array.dtype.kind == "f":
        single = array.dtype.itemsize == 4
    else:  # xarray makes float32 of the small integers that it masks
        single = array.dtype.itemsize <= 2 and any(key in unapplied for key in MARKERS)
    dtype = np.dtype(np.float32 if single else np.float64)
    floats = xr.Variable(variable.dims, array.astype(dtype, copy=False))
    return floats, declared_by(variable, dtype, unapplied)


def screened(
    floats: xr.Variable, declared: Declared, what: str, argument: str, above: float = -np.inf
) -> xr.Variable:
    """Masked, and searched for undeclared markers `above` a value. Lazily if dask holds it."""
    stride = undeclared_fill_values.stride_for(floats.shape)
    screen = partial(_screen, declared, floats.size, stride, above, what, argument, Caller())
    if floats.chunks is None:
        return floats.copy(deep=False, data=screen(floats.values))
    if getattr(floats.data, "npartitions", np.inf) > MAX_CHUNKS:
        return floats  # not dask's, or too many tasks: the verb is about to refuse it
    meta = np.empty((0,) * floats.ndim, floats.dtype)
    return xr.Variable(floats.dims, floats.data.map_blocks(screen, meta=meta))


def _screen(
    declared: Declared,
    size: int,
    stride: int,
    above: float,
    what: str,
    argument: str,
    caller: Caller,
    block: np.ndarray,
) -> np.ndarray:
    block, remark = declared.mask(np.ma.filled(block, np.nan), is_whole=block.size == size)
    if remark:
        caller.warn(
            f"{what} {remark} If that range is left over from other units, remove it: "
            f"{argument}.assign_attrs({', '.join(f'{key}=[]' for key in declared.limits)})."
        )
    marker = undeclared_fill_values.find(
        block, stride, lambda value: value > above and declared.suspects(value)
    )
    if marker is not None:
        shown = block.dtype.type(marker)
        caller.warn(
            f"{what} holds {shown!s}, which looks like a marker of missing values. Nothing "
            f"declares it one, so it is used as a number. To mask it, pass "
            f"{argument}.where({argument} != {shown!s})."
        )
    return block


def masked(variable: xr.Variable) -> np.ndarray:
    """The values of a small variable, such as a time: floats if any is missing, else as they are.

    Its valid range is left out, as one file's is often kept when several are joined.
    """
    unapplied = {key: variable.attrs[key] for key in MARKERS if key in variable.attrs}
    values = variable.values
    floats, declared = decode(
        xr.Variable(variable.dims, values, None, variable.encoding), unapplied
    )
    absent = np.isin(floats.values, [*declared.markers, undeclared_fill_values.UNWRITTEN])
    return np.where(absent, np.nan, values) if absent.any() else values
