"""What the command does about missing values as it reads a file. The library masks them."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xsg._labels.caller import warn
from xsg._labels.inputs import missing, undeclared_fill_values


def without_unwritten(values: np.ndarray) -> np.ndarray:
    """For the variables that are copied: their 9.97e36 would be written as a number."""
    if values.dtype.kind == "f" and values.itemsize >= 4:
        unwritten = values == undeclared_fill_values.UNWRITTEN
        if unwritten.any():
            return np.where(unwritten, np.nan, values)
    return values


def warn_of_invalid(values: np.ndarray, variable: xr.Variable, label: str) -> None:
    """Of flags beyond the valid range. The library speaks of a range that looks out of date."""
    if values.dtype.kind not in "iuf":
        return
    decoded = values.dtype if values.dtype.kind == "f" else np.dtype(float)
    declared = missing.declared_by(variable, decoded, {})
    if declared.limits:
        beyond = values[declared.beyond(values)]
        if not np.isin(beyond, declared.markers).all() and not missing.are_many(beyond):
            limits = " and ".join(declared.limits)
            warn(f"{label} has values beyond its {limits}, which count as missing.")


def without_markers(ds: xr.Dataset, names: list[Hashable], values: list[float]) -> xr.Dataset:
    """With NaN for these values in these variables."""
    ds = ds.copy()
    for name in names:
        variable = ds.variables[name]
        for value in values:
            variable.data = variable.where(variable != value).data
    return ds


def masked(variable: xr.Variable, label: str) -> xr.Variable:
    """By its own file's rules, for a variable that is about to lose them. Flags stay integers."""
    if variable.dtype.kind not in "iuf" or "flag_meanings" in variable.attrs:
        return variable
    floats, declared = missing.decode(variable, {})
    if not (declared.markers or declared.limits):
        return variable
    return variable.copy(data=missing.screened(floats, declared, label, "data", np.inf).data)
