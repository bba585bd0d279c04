"""Values that netCDF's conventions call missing, but that xarray reads as numbers."""

import warnings

import numpy as np
import xarray as xr

from xsg._numerics.survey import UNWRITTEN

_LIMITS = ("valid_range", "valid_min", "valid_max")


def without_unwritten(values: np.ndarray) -> np.ndarray:
    """What was never written reads as 9.97e36 unless the variable has its own _FillValue."""
    if values.dtype.kind == "f" and values.itemsize >= 4:
        unwritten = values == UNWRITTEN
        if unwritten.any():
            return np.where(unwritten, np.nan, values)
    return values


def warn_of_invalid(values: np.ndarray, variable: xr.Variable, label: str) -> None:
    """They are not masked, since a range is often left over from before a change of units."""
    for key in _LIMITS:
        limits = np.ravel(variable.attrs.get(key, []))
        if values.dtype.kind in "iuf" and _exceeds(values, key, limits, variable.encoding):
            warnings.warn(
                f"{label} has values beyond its {key}, and they are used as data. If they stand "
                f"for missing ones, mask them first, as with 'cdo setvrange'.",
                stacklevel=2,
            )


def _exceeds(values: np.ndarray, key: str, limits: np.ndarray, stored: dict) -> bool:
    if not limits.size or limits.dtype.kind not in "iuf" or "_Unsigned" in stored:
        return False
    # CF gives the limits in packed numbers. Those who give them unpacked write floats.
    if limits.dtype.kind != "f" and stored.keys() & {"scale_factor", "add_offset"}:
        values = np.round((values - stored.get("add_offset", 0)) / stored.get("scale_factor", 1))
    slack = 1e-6 * np.abs(limits) if limits.dtype.kind == "f" else np.zeros(2)
    below = key != "valid_max" and (values < limits[0] - slack[0]).any()
    return bool(below or (key != "valid_min" and (values > limits[-1] + slack[-1]).any()))
