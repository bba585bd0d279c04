"""Encodings with which xarray can write all the dates that it has read."""

import numpy as np
import xarray as xr

from xsg._labels.time import time_units

_WRITABLE = ("days", "hours", "minutes", "seconds", "milliseconds", "microseconds", "nanoseconds")


def settle(variable: xr.Variable) -> None:
    """In place. xarray reads "months since" and "hrs since", but raises when it writes them."""
    unit, since, origin = str(variable.encoding.get("units", "")).partition(" since ")
    if (
        variable.dtype.kind in "MO"
        and since
        and f"{unit.lower().removesuffix('s')}s" not in _WRITABLE
    ):
        counted = time_units.read(f"{unit.lower()} since {origin}")
        is_short = counted is not None and counted.length.days(365) < 1
        variable.encoding["units"] = f"{'seconds' if is_short else 'days'} since {origin}"
        for key in ("scale_factor", "add_offset", "_FillValue", "missing_value"):
            variable.encoding.pop(key, None)
        variable.encoding["dtype"] = np.dtype(float)  # the file's integers may be too few
