"""A scan as a few lines of text."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xsg._cli.messages import Failure
from xsg._labels import results
from xsg._plot import text

_COLUMNS = {"min": 0, "25%": 0.25, "median": 0.5, "75%": 0.75, "max": 1}


def summarise(scan: xr.Dataset, name: Hashable) -> str:
    along = f"{name} along {scan.attrs['sg_coordinate']}"
    if scan["best_window"].isnull().all():
        raise Failure(f"No series of {along} has enough valid samples to scan. Check the input.")
    if (step := text.width(results.recorded(scan, "best_window"), 1)) != "1 step":
        along += f", in steps of {step}"
    if "degree" not in scan.dims:
        return "\n".join([along, *_lines(scan)])
    blocks = (
        "\n".join([f"degree {degree}", *_lines(scan.sel(degree=degree))])
        for degree in scan["degree"].values
    )
    return "\n\n".join([along, *blocks])


def _lines(scan: xr.Dataset) -> list[str]:
    noise, window = scan["noise_level"].values, scan["best_window"].values
    units, found = str(scan["noise_level"].attrs.get("units", "")), np.isfinite(window)
    if not found.any():
        return ["too few valid samples"]
    if window.size == 1:
        return [
            f"noise level: {noise.item():.4g} {units}".rstrip(),
            f"window: {window.item():.0f} steps",
        ]
    table = {
        "": list(_COLUMNS),
        f"noise level ({units})" if units else "noise level": _spread(noise[found], ".4g"),
        # Windows that occur, so that they are odd and can be passed to --window.
        "window (steps)": _spread(window[found], ".0f", "nearest"),
    }
    count = f"{found.sum():,} series"
    if not found.all():
        count += f", and {(~found).sum():,} with too few valid samples"
    width = max(map(len, table))
    rows = (label.ljust(width) + "".join(f"{x:>11}" for x in row) for label, row in table.items())
    return [count, *rows]


def _spread(values: np.ndarray, style: str, method: Any = "linear") -> list[str]:
    quantiles = np.quantile(values, list(_COLUMNS.values()), method=method)
    return [format(each, style) for each in quantiles]
