"""How a file holds a variable, and what its markers and limits are once it is decoded."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsg._labels.inputs import variable_kinds
from xsg._labels.inputs.attributes import numbers, text
from xsg._labels.inputs.undeclared_fill_values import look_like_markers
from xsg._method.settings import UNWRITTEN

LIMITS = ("valid_range", "valid_min", "valid_max")
FILLS = ("_FillValue", "missing_value")
# The names that GDAL, rasterio, Open Data Cube and some HDF products have for a fill value.
_NODATA = re.compile(
    r"(?i)_?((gdal_)?no_?data_?(val|vals|value)?|(fill|(code)?missing|bad)_?value)"
)
_NOT_MEASURED = re.compile(r"(?i)miss|fill|no_?data|invalid|land|water|cloud|mask|unknown|outside")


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
    def spare_values(self) -> np.ndarray:
        """Those of a byte above 100, where products in per cent keep their codes."""
        if self.stored.itemsize > 1:
            return np.empty(0)
        return self.unpack(np.arange(101, np.iinfo(self.stored).max + 1))

    def unpack(self, stored: Any) -> Any:
        """By xarray's own operations, so that a marker comes out equal to the last bit."""
        with np.errstate(all="ignore"):
            values = np.array(stored).astype(self.stored).astype(self.decoded)
            values *= self.scale
            values += self.offset
        return values.astype(float) if values.ndim else values.item()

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


def read(
    variable: xr.Variable, decoded: np.dtype, unapplied: Mapping[str, Any]
) -> tuple[Storage, list[float]]:
    """The storage, and the decoded fill values that xarray has not masked.

    `unapplied` is the encoding that is still among the variable's attributes.
    """
    encoding = {**variable.encoding, **unapplied}
    is_raw = bool(unapplied) and variable.dtype.kind in "iu"
    written = variable.dtype if is_raw else np.dtype(encoding.get("dtype", variable.dtype))
    written = written if written.kind in "iuf" else decoded
    kind = {"true": "u", "false": "i"}.get(str(encoding.get("_Unsigned")), written.kind)
    stored = np.dtype(f"{'f' if written.kind == 'f' else kind}{written.itemsize}")
    scale, offset = (
        value if np.ndim(value) == 0 else np.asarray(value).item()
        for value in (encoding.get("scale_factor", 1), encoding.get("add_offset", 0))
    )
    storage = Storage(written, stored, decoded, scale or 1, offset or 0)
    fills, masked = set(), set()
    for key in FILLS:
        was_applied = key not in unapplied and np.asarray(encoding.get(key)).dtype.kind in "iuf"
        for given in numbers(encoding.get(key)):
            fills.update(_decoded(given, storage))
            number = given.item()
            if was_applied and storage.holds(number) and stored.type(number).item() == number:
                masked.add(storage.unpack(number))
    if is_raw or "dtype" in encoding:
        fills.update(_unwritten(storage, encoding))
    return storage, sorted(fills - masked)


def _decoded(marker: Any, storage: Storage) -> list[float]:
    """What a marker, given as a scalar of numpy, may be among the decoded values."""
    forms = [storage.with_own_sign(marker.item())]
    if marker.dtype == np.float32:  # its -999.9 is another number than that of float64
        forms.append(float(str(marker)))
    # Some writers give the marker unpacked. One such as 0 or -1 could then be real data.
    if storage.is_packed and marker.dtype.kind == "f" and look_like_markers(marker.item()):
        number = (marker.item() - float(storage.offset)) / float(storage.scale)
        forms.append(number if storage.stored.kind == "f" else round(number))
    return [storage.unpack(number) for number in forms if storage.holds(number)]


def _unwritten(storage: Storage, encoding: Mapping[Any, Any]) -> list[float]:
    """What netCDF gives for a record that was never written, unless there is a `_FillValue`."""
    written = storage.written
    if encoding.get("_FillValue") is not None:
        return []
    if written.kind == "f":  # the fit itself leaves out plain ones, at no cost
        return [storage.unpack(UNWRITTEN)] if storage.is_packed else []
    # A byte has no value to spare: 255 is data in a GeoTIFF, and so is 129 under `_Unsigned`.
    from_netcdf = "original_shape" in encoding and "rasterio_dtype" not in encoding
    if written.itemsize == 1 and (not from_netcdf or storage.stored.kind != written.kind):
        return []
    limits = np.iinfo(written)
    fill = limits.max if written.kind == "u" else limits.min + 1
    return [storage.unpack(storage.with_own_sign(fill))]


def nodata_keys(attrs: Mapping[Any, Any]) -> list[str]:
    return [key for key in attrs if key not in FILLS and _NODATA.fullmatch(str(key))]


def nodata(storage: Storage, array: xr.DataArray) -> list[float]:
    """The decoded fill values that a raster declares in other words than CF's."""
    attrs = {"nodata": array.encoding.get("nodata"), **array.attrs}
    given = [set(numbers(attrs[key])) for key in nodata_keys(attrs)]
    # Where bands have different ones, the nodata of one may be data in another.
    plain = [v for values in given for v in values if len(values) == 1 or look_like_markers(v)]
    return sorted({value for marker in plain for value in _decoded(marker, storage)})


def special_codes(storage: Storage, array: xr.DataArray) -> list[float]:
    """The decoded `flag_values` of a measurement, as for land in a map of sea ice."""
    if "flag_values" not in array.attrs or variable_kinds.is_flag(array.name, array.variable):
        return []
    codes, meanings = (
        numbers(array.attrs["flag_values"]),
        text(array.attrs, "flag_meanings").split(),
    )
    # A zero that is explained as "no_snow" is still a measurement.
    codes = [
        code
        for at, code in enumerate(codes)
        if code != 0
        or _NOT_MEASURED.search("".join(meanings[at : at + 1]).replace("open_water", ""))
    ]
    return sorted({value for code in codes for value in _decoded(code, storage)})


def valid_range(storage: Storage, attrs: Mapping[Any, Any]) -> tuple[float, float]:
    """The decoded limits, widened by their rounding. Infinite where there is none."""
    both, least, most = (numbers(attrs.get(key)) for key in LIMITS)
    least, most = (both[:1], both[1:]) if len(both) == 2 else (least[:1], most[:1])
    if not (limits := least + most):
        return -np.inf, np.inf
    are_stored = not storage.is_packed or _are_packed(limits, storage)
    given = [
        storage.with_own_sign(limit.item()) if are_stored else limit.item() for limit in limits
    ]
    low, high = given[0] if least else -np.inf, given[-1] if most else np.inf
    if low > high:
        return -np.inf, np.inf
    scale, offset = float(storage.scale), float(storage.offset)
    if are_stored:
        low, high = sorted([low * scale + offset, high * scale + offset])
    slack = 1e-6 * abs(offset) if are_stored else abs(scale) / 2
    return low - slack - 1e-6 * abs(low), high + slack + 1e-6 * abs(high)


def _are_packed(limits: list[Any], storage: Storage) -> bool:
    """CF gives the limits in packed numbers. Those who give them unpacked write floats."""
    if storage.stored.kind == "f" or all(limit.dtype.kind != "f" for limit in limits):
        return True
    capacity = np.abs(storage.unpack([np.iinfo(storage.stored).min, np.iinfo(storage.stored).max]))
    fit = all(limit % 1 == 0 and storage.holds(limit.item()) for limit in limits)
    return fit and max(map(abs, limits)) > 10 * capacity.max()
