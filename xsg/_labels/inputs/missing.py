"""Mask what is missing, and say what was masked.

xarray masks only exact copies of `_FillValue` and `missing_value`. What a variable's attributes
and its quality flags declare beside those is masked sample by sample. What takes judgement is left
to a `Screen`, which is only ever shown whole series.
"""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels.caller import Caller
from xsg._labels.inputs import cf_packing, undeclared_fill_values, variable_kinds
from xsg._labels.inputs.attributes import numbers, text
from xsg._labels.inputs.cf_packing import Storage
from xsg._labels.inputs.undeclared_fill_values import extremes, look_like_markers
from xsg._labels.results.cf_encoding import PACKING
from xsg._method.settings import UNWRITTEN

_BAD = re.compile(
    r"(?<![a-z])(bad|fail(s|ed|ure)?|reject(ed)?|invalid|erroneous|wrong|unusable|do.not.use)"
    r"(?![a-z])|^missing(.value|.data)?$"
)
_NEGATED = re.compile(r"(?<![a-z])(no|not|none|non|without)[_-](\w+_)?(bad|fail|rej|inv|err|wro)")
# A bad sample that was mended is the producer's best estimate.
_MENDED = re.compile(r"(?<![a-z])(?<!not_)(corrected|replaced|filled|interpolated)")
_CAMEL_CASE = re.compile(r"(?<=[A-Za-z])(?=[A-Z][a-z])")
_FLAG_ATTRS = ("flag_values", "flag_masks", "flag_meanings")
_SLAB_POINTS = 1_000_000


@dataclass(frozen=True)
class Screen:
    """Masks the undeclared markers and invalid values of whole series, and unwraps angles."""

    what: str
    caller: Caller
    storage: Storage
    low: float
    high: float
    markers: np.ndarray
    """The values to suspect, sorted."""
    turn: float
    """After which the values wrap around. Infinite if they cannot."""

    def __call__(self, block: np.ndarray) -> np.ndarray:
        """`block` has time as its first axis. It is copied only if something is to change."""
        table = np.ma.filled(block[:, None] if block.ndim == 1 else block, np.nan)
        if not table.size:
            return block
        with np.errstate(all="ignore"):
            low, high = ends = extremes(table)
            is_suspect = look_like_markers(ends, self.markers).any(axis=0)
            is_suspect |= (low < self.low) | (high > self.high)
            is_suspect |= high - low > self.turn / 2
            places, width, screened = np.argwhere(is_suspect), _SLAB_POINTS // len(table) + 1, table
            for at in range(0, len(places), width):
                index = (slice(None), *places[at : at + width].T)
                if (series := self._changed(table[index])) is not None:
                    screened = table.copy(order="K") if screened is table else screened
                    screened[index] = series
        return screened.reshape(block.shape)

    def _changed(self, series: np.ndarray) -> np.ndarray | None:
        """(time, series), which it may overwrite. None if they can stay as they are."""
        series[np.isinf(series) | (series == UNWRITTEN)] = np.nan  # as the fit would do itself
        count = np.isnan(series).sum()
        markers = undeclared_fill_values.find_markers(series, self.markers).astype(series.dtype)
        for row in markers:
            series[series == row] = np.nan
        for marker in np.unique(markers[markers == markers]):
            self.caller.warn(
                f"{self.what} holds {marker:.7g}, far from its other values. That is taken for a "
                f"marker of missing data, and masked."
            )
        low, high = extremes(series)
        if self.turn == 365 and (low > 19_000_000).any():
            raise variable_kinds.dates_as_data(self.what)
        for at in np.flatnonzero((low < self.low) | (high > self.high)):
            is_invalid = undeclared_fill_values.beyond_range(
                series[:, at], self.low, self.high, self.storage.spare_values
            )
            if is_invalid.any():
                series[is_invalid, at] = np.nan
                self.caller.warn(
                    f"{self.what} has values beyond its valid range, {self.low:.6g} to "
                    f"{self.high:.6g}, and apart from the others. They are masked."
                )
        has_changed = np.isnan(series).sum() > count
        for at in np.flatnonzero(high - low > self.turn / 2):
            if (unwrapped := variable_kinds.unwrapped(series[:, at], self.turn)) is not None:
                series[:, at], has_changed = unwrapped, True
                self.caller.warn(
                    f"{self.what} wraps around after {self.turn:.4g}, and has series with no "
                    f"prevailing angle or day. Those give NaN: fit the sine and cosine instead."
                    if np.isnan(unwrapped).all()
                    else f"{self.what} wraps around after {self.turn:.4g}, and is unwrapped. Its "
                    f"fitted values may therefore lie beyond that."
                )
        return series if has_changed else None


def screened(
    array: xr.DataArray,
    floats: xr.Variable,
    storage: Storage,
    dim: Hashable,
    caller: Caller,
    signed: bool = True,
) -> xr.Variable:
    """The `floats` of `array`, with all masked that is missing from its series along `dim`.

    Dask holds no whole series yet. The result then has its `Screen` in `encoding["screen"]`, for
    the runner to apply. Unless the array is `signed`, a negative marker is left to be refused.
    """
    what = "The data" if array.name is None else repr(array.name)
    for codes, said in (
        (cf_packing.nodata(storage, array), "its nodata value"),
        (cf_packing.special_codes(storage, array), "special codes of its flag_values"),
    ):
        listed = ", ".join(f"{code:.7g}" for code in codes)
        message = f"{what} holds {said} ({listed}). Those samples are masked."
        floats = without(floats, codes, partial(caller.warn, message))
    for name in _quality_flags(array.variable, array.coords.variables):
        flag = array.coords.variables[name]
        message = f"{what} has samples that its flag {name!r} calls bad. They are masked."
        mask = partial(_mask_flagged, _bad_flags(flag), partial(caller.warn, message))
        floats = xr.apply_ufunc(
            mask, floats, flag.to_base_variable(), dask="parallelized", output_dtypes=[floats.dtype]
        )
    low, high = cf_packing.valid_range(storage, array.attrs)
    markers = _suspects(storage, array, low, high)
    markers = markers if signed else markers[markers > 0]
    screen = Screen(what, caller, storage, low, high, markers, variable_kinds.turn_of(array))
    if not isinstance(floats.data, np.ndarray):
        return xr.Variable(floats.dims, floats.data, encoding={"screen": screen})
    at = floats.get_axis_num(dim)
    return xr.Variable(floats.dims, screen(floats.values.swapaxes(0, at)).swapaxes(0, at))


def _suspects(storage: Storage, array: xr.DataArray, low: float, high: float) -> np.ndarray:
    """The values that are markers if they stand apart from a series."""
    markers = undeclared_fill_values.MARKERS
    # Packing that was fitted to the data's range puts its true maximum at 32767.
    power = np.log10(abs(storage.scale))
    if storage.is_packed and abs(power - round(power)) < 1e-6:
        stored = [number for number in markers[markers % 1 == 0] if storage.holds(number)]
        markers = np.union1d(markers, storage.unpack(stored))
    if codes := cf_packing.special_codes(storage, array):  # `where` loses their sign and scale
        markers = np.union1d(
            markers, np.outer(np.r_[codes, np.mod(codes, 256)], [0.1, 0.01, 0.004, 0.001, 0.0001])
        )
    if max(-low, high) < 32_000:  # a wider range is only that of the type
        markers = markers[(markers < low) | (markers > high)]
    return markers


def without_invalid(array: xr.DataArray, floats: xr.Variable, storage: Storage) -> xr.Variable:
    """For sigma and weights: without their nodata, and what is negative and declared invalid."""
    floats = without(floats, cf_packing.nodata(storage, array))
    has_floor = cf_packing.valid_range(storage, array.attrs)[0] > -np.inf
    return floats.where(floats >= 0) if has_floor else floats


def without(
    floats: xr.Variable, markers: list[float], if_any: Callable[[], None] | None = None
) -> xr.Variable:
    """With NaN for the `markers`. Lazy if dask holds it."""
    if not markers:
        return floats
    mask = partial(_mask_markers, markers, if_any)
    return xr.apply_ufunc(mask, floats, dask="parallelized", output_dtypes=[floats.dtype])


def _mask_markers(
    markers: list[float], if_any: Callable[[], None] | None, block: np.ndarray
) -> np.ndarray:
    for marker in markers:
        if (is_marker := block == marker).any():
            block = np.where(is_marker, np.nan, block)
            if if_any:
                if_any()
    return block


def decode(variable: xr.Variable, unapplied: Mapping[str, Any]) -> tuple[xr.Variable, Storage]:
    """As unpacked floats without attributes, and with NaN for all that netCDF4 takes for a fill.

    `unapplied` is the encoding that is still among the variable's attributes.
    """
    array = variable.data if variable.chunks is not None else variable.values
    ignored = (*cf_packing.FILLS, "_Unsigned") if variable.dtype.kind == "f" else cf_packing.FILLS
    if scaling := {key: value for key, value in unapplied.items() if key not in ignored}:
        array = xr.decode_cf(xr.Dataset({"_": (variable.dims, array, scaling)}))["_"].data
    if array.dtype.kind == "f":
        single = array.dtype.itemsize == 4
    else:  # xarray makes float32 of the small integers that it masks
        single = array.dtype.itemsize <= 2 and any(key in unapplied for key in cf_packing.FILLS)
    dtype = np.dtype(np.float32 if single else np.float64)
    array = array.astype(dtype, copy=False)
    storage, fills = cf_packing.read(variable, dtype, unapplied)
    return without(xr.Variable(variable.dims, array), fills), storage


def without_declared(variable: xr.Variable) -> xr.Variable:
    """With its fills as NaN and its valid range decoded, as it is about to lose its encoding."""
    if variable.dtype.kind not in "iuf" or variable_kinds.is_flag(None, variable):
        return variable
    floats, storage = decode(variable, {})
    attrs = {key: value for key, value in variable.attrs.items() if key not in cf_packing.LIMITS}
    if len(attrs) < len(variable.attrs):
        attrs["valid_range"] = np.array(cf_packing.valid_range(storage, variable.attrs))
    return xr.Variable(variable.dims, floats.data, attrs, variable.encoding)


def masked(variable: xr.Variable) -> np.ndarray:
    """The values of a small variable, such as a time: floats if any is a fill, else as they are."""
    unapplied = {key: variable.attrs[key] for key in cf_packing.FILLS if key in variable.attrs}
    values = variable.values
    floats = decode(xr.Variable(variable.dims, values, None, variable.encoding), unapplied)[0].data
    is_absent = np.isnan(floats) | (floats == UNWRITTEN)
    return np.where(is_absent, np.nan, values) if is_absent.any() else values


def without_declarations(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes for numbers that were worked out from the masked samples."""
    spent = {*PACKING, *cf_packing.LIMITS, *_FLAG_ATTRS}
    spent |= {"actual_range", "ancillary_variables", *cf_packing.nodata_keys(attrs)}
    return {key: value for key, value in attrs.items() if key not in spent}


def with_flags(data: xr.Dataset, name: Hashable) -> xr.DataArray:
    """The variable `name`, with its quality flags among its coordinates."""
    flags = set(_quality_flags(data.variables[name], data.variables)) - {name}
    return (data.set_coords(flags) if flags else data)[name]


def warn_of_lost_flags(array: xr.DataArray, caller: Caller) -> None:
    for name in text(array.attrs, "ancillary_variables").split():
        if name not in array.coords and variable_kinds.is_flag(name, xr.Variable((), 0)):
            caller.warn(
                f"{array.name!r} has the flag {name!r}, which a DataArray does not carry, so its "
                f"bad samples are fitted too. Pass the Dataset: ds[[{array.name!r}, {name!r}]]."
            )


def _quality_flags(variable: xr.Variable, others: Mapping[Any, xr.Variable]) -> list[str]:
    """The ancillary variables of `variable`, among the `others`, that can call a sample bad."""
    return [
        name
        for name in text(variable.attrs, "ancillary_variables").replace(",", " ").split()
        if name in others and set(others[name].dims) <= set(variable.dims)
        if _bad_flags(others[name])
    ]


def _bad_flags(flag: xr.Variable) -> list[tuple[Any, Any]]:
    """The value and the bit mask of each meaning that is bad. CF lets either be left out."""
    words = _CAMEL_CASE.sub("_", text(flag.attrs, "flag_meanings"))
    meanings = words.lower().replace(",", " ").split()
    masks, values = numbers(flag.attrs.get("flag_masks")), numbers(flag.attrs.get("flag_values"))
    if flag.dtype.kind in "SUO":
        masks, values = [], text(flag.attrs, "flag_values").replace(",", " ").split()
    if len(meanings) != max(len(masks), len(values)):
        return []
    absent = [None] * len(meanings)
    return [
        (value, mask)
        for meaning, value, mask in zip(meanings, values or absent, masks or absent, strict=False)
        if _BAD.search(meaning) and not (_NEGATED.search(meaning) or _MENDED.search(meaning))
    ]


def _mask_flagged(
    bad: list[tuple[Any, Any]], if_any: Callable[[], None], block: np.ndarray, flags: np.ndarray
) -> np.ndarray:
    is_bad = np.zeros(flags.shape, bool)
    for value, mask in bad:
        if mask is None:
            is_bad |= (flags.astype(str) if isinstance(value, str) else flags) == value
        else:
            bits = np.nan_to_num(flags).astype(np.int64) & np.int64(mask)
            is_bad |= (bits != 0 if value is None else bits == value) & (flags == flags)
    if not (is_bad & (block == block)).any():
        return block
    if_any()
    return np.where(is_bad, np.nan, block)
