"""How a file holds a variable, and what its markers and limits are once it is decoded."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from xsg._labels.inputs import undeclared_fill_values

LIMITS = ("valid_range", "valid_min", "valid_max")
MARKERS = ("_FillValue", "missing_value")
# What netCDF gives for a record that was never written, unless the variable has a _FillValue.
_DEFAULT_FILLS = {
    "i1": -127,
    "u1": 255,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": undeclared_fill_values.UNWRITTEN,
    "f8": undeclared_fill_values.UNWRITTEN,
}


class Storage(NamedTuple):
    written: np.dtype
    stored: np.dtype
    """As `written`, but with the sign that `_Unsigned` gives it."""
    decoded: np.dtype
    scale: Any
    offset: Any

    @property
    def is_packed(self) -> bool:
        return bool(self.scale != 1 or self.offset != 0)

    @property
    def capacity(self) -> tuple[float, float]:
        """The least and the greatest decoded value."""
        if self.stored.kind == "f":
            return -np.inf, np.inf
        limits = np.iinfo(self.stored)
        low, high = sorted(map(self.unpack, (limits.min, limits.max)))
        return low, high

    def unpack(self, number: float) -> float:
        """By xarray's own operations, so that a marker comes out equal to the last bit."""
        with np.errstate(all="ignore"):
            values = np.array([number]).astype(self.stored).astype(self.decoded)
            values *= self.scale
            values += self.offset
        return values.item()

    def pack(self, value: float) -> float:
        number = (value - float(self.offset)) / float(self.scale)
        return number if self.stored.kind == "f" else round(number)

    def holds(self, number: float) -> bool:
        if self.stored.kind == "f":
            return abs(number) <= float(np.finfo(self.stored).max)
        return np.iinfo(self.stored).min <= number <= np.iinfo(self.stored).max

    def with_own_sign(self, number: float) -> float:
        """Under `_Unsigned`, an attribute of -1 stands for 255."""
        if self.stored.kind == self.written.kind or self.holds(number):
            return number
        wrapped = number + 2 ** (8 * self.stored.itemsize) * (1 if number < 0 else -1)
        return wrapped if self.holds(wrapped) else number


def read(written: np.dtype, decoded: np.dtype, encoding: Mapping[Any, Any]) -> Storage:
    kind = {"true": "u", "false": "i"}.get(str(encoding.get("_Unsigned")), written.kind)
    stored = np.dtype(f"{'f' if written.kind == 'f' else kind}{written.itemsize}")
    scale, offset = (
        each if np.ndim(each) == 0 else np.asarray(each).item()
        for each in (encoding.get("scale_factor", 1), encoding.get("add_offset", 0))
    )
    return Storage(written, stored, decoded, scale or 1, offset or 0)


def unmasked_markers(
    storage: Storage, encoding: Mapping[Any, Any], unapplied: Mapping[Any, Any]
) -> list[float]:
    """The declared markers, less those that xarray has masked: they would cost a pass."""
    found, masked = set(), set()
    for key in MARKERS:
        was_applied = key not in unapplied and np.asarray(encoding.get(key)).dtype.kind in "iuf"
        for given in _numbers(encoding.get(key)):
            for number in filter(storage.holds, _stored_forms(given, storage)):
                found.add(storage.unpack(number))
                is_exact = np.array(number).astype(storage.stored).item() == given.item()
                if was_applied and is_exact:
                    masked.add(storage.unpack(number))
    return sorted(found - masked)


def _stored_forms(marker: Any, storage: Storage) -> list[float]:
    forms = [storage.with_own_sign(marker.item())]
    if marker.dtype == np.float32:  # its -999.9 is another number than that of float64
        forms.append(float(str(marker)))
    # Some writers give the marker unpacked. One such as 0 or -1 could then be real data.
    if (
        storage.is_packed
        and marker.dtype.kind == "f"
        and undeclared_fill_values.looks_like_one(marker.item())
    ):
        forms.append(storage.pack(marker.item()))
    return forms


def unwritten(storage: Storage, encoding: Mapping[Any, Any]) -> list[float]:
    """The value of a record that was never written, if it has yet to be masked."""
    written = storage.written
    fill = _DEFAULT_FILLS.get(f"{written.kind}{written.itemsize}")
    if fill is None or encoding.get("_FillValue") is not None:
        return []
    if written.kind == "f" and not storage.is_packed:
        return []  # the fit itself leaves these out, at no cost
    # A byte has no value to spare: 255 is data in a GeoTIFF, and so is 129 under `_Unsigned`.
    from_netcdf = "original_shape" in encoding and "rasterio_dtype" not in encoding
    if written.itemsize == 1 and (not from_netcdf or storage.stored.kind != written.kind):
        return []
    return [storage.unpack(storage.with_own_sign(fill))]


def valid_range(storage: Storage, attrs: Mapping[Any, Any]) -> tuple[float, float, tuple[str, ...]]:
    """The decoded limits, widened by their rounding, and the attributes that give them."""
    given = {key: _numbers(attrs.get(key)) for key in LIMITS}
    keys: tuple[str, ...]
    if len(given["valid_range"]) == 2:
        limits, keys = given["valid_range"], LIMITS[:1]
    else:
        keys = tuple(key for key in LIMITS[1:] if given[key])
        limits = [*given["valid_min"][:1], *given["valid_max"][:1]]
    if not keys:
        return -np.inf, np.inf, ()
    are_stored = not storage.is_packed or _are_packed(limits, storage)
    numbers = [storage.with_own_sign(each.item()) if are_stored else each.item() for each in limits]
    low = -np.inf if keys[0] == "valid_max" else numbers[0]
    high = np.inf if keys[-1] == "valid_min" else numbers[-1]
    if low > high:
        return -np.inf, np.inf, ()
    if are_stored:
        scale, offset = float(storage.scale), float(storage.offset)
        low, high = sorted([low * scale + offset, high * scale + offset])
    half_step = abs(float(storage.scale)) / 2 * (storage.is_packed and storage.stored.kind != "f")
    single = np.float32 in (storage.decoded, storage.stored, *(each.dtype for each in limits))
    share = float(np.finfo(np.float32 if single else float).eps)
    return low - max(half_step, share * abs(low)), high + max(half_step, share * abs(high)), keys


def _are_packed(limits: list[Any], storage: Storage) -> bool:
    """CF gives the limits in packed numbers. Those who give them unpacked write floats."""
    if storage.stored.kind == "f" or all(each.dtype.kind != "f" for each in limits):
        return True
    fit = all(each % 1 == 0 and storage.holds(each.item()) for each in limits)
    return fit and max(map(abs, limits)) > 10 * max(map(abs, storage.capacity))


def _numbers(attribute: Any) -> list[Any]:
    """numpy's finite scalars, also from text such as "-999" or "0, 100"."""
    given = np.ravel([] if attribute is None else attribute)
    if given.dtype.kind not in "SU":
        return list(given[np.isfinite(given)]) if given.dtype.kind in "iuf" else []
    numbers: list[Any] = []
    for word in re.findall(r"[-+]?\.?\d[\d.]*(?:[eE][-+]?\d+)?", " ".join(given.astype(str))):
        with suppress(ValueError, OverflowError):
            numbers.append(np.int64(word) if word.lstrip("+-").isdigit() else np.float64(word))
    return numbers
