"""A result as a few lines of text."""

from collections.abc import Hashable
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from xsg._cli import keeping
from xsg._cli.messages import Failure
from xsg._cli.reading import Input
from xsg._cli.rewording import in_flags
from xsg._labels.results import results
from xsg._plot import text
from xsg._verbs.call import doubts, spot_check

_COLUMNS = {"min": 0, "25%": 0.25, "median": 0.5, "75%": 0.75, "max": 1}


def needs(given: Input) -> list[str]:
    """The outputs that `remarks` reads."""
    return [f"{name}_{each}" for name in given.names for each in keeping.OF_EACH_SERIES]


def remarks(verb: str, result: xr.Dataset, given: Input) -> list[str]:
    """The series of each variable by their `status`, and what the library would have warned of."""
    ours = keeping.outputs(result, given)
    found = [
        _by_status(name, result[f"{name}_status"], result[f"{name}_dof"])
        for name in given.names
        if f"{name}_status" in ours
    ]
    if result.attrs.get("sg_preset") == "climate":
        return found
    requests = [
        spot_check.doubted(
            given.data[name],
            given.axis,
            given.options,
            *(result.variables[f"{name}_{each}"] for each in ("dof", "window")),
        )
        for name in given.names
    ]
    warning = doubts.message(verb, requests)
    return found + ([f"warning: {in_flags(warning)}"] if warning else [])


def _by_status(name: Hashable, status: xr.DataArray, dof: xr.DataArray) -> str:
    flags, counts = np.unique(status.values, return_counts=True)
    meanings = dict(zip(status.flag_values, status.flag_meanings.split(), strict=True))
    what = f"{dof.size:,} series"
    if (cases := status.size // dof.size) > 1:
        what += f" at {cases:,} {'thresholds' if 'threshold' in status.dims else 'periods'}"
    each = (f"{count:,} {meanings[flag]}" for flag, count in zip(flags, counts, strict=True))
    return f"status of {name}, {what}: {', '.join(each)}."


def of_scan(scan: xr.Dataset, name: Hashable) -> str:
    along = f"{name} along {scan.attrs['sg_coordinate']}"
    if scan["best_window"].isnull().all():
        raise Failure(f"No series of {along} has enough valid samples to scan. Check the input.")
    if (step := text.width(results.recorded(scan, "best_window"), 1)) != "1 step":
        along += f", in steps of {step}"
    if not (dims := [dim for dim in ("degree", scan.attrs.get("sg_by")) if dim in scan.dims]):
        return "\n".join([along, *_lines(scan)])
    blocks = []
    for labels in product(*(scan[dim].values for dim in dims)):
        part = dict(zip(dims, labels, strict=True))
        heading = ", ".join(f"{dim} {label}" for dim, label in part.items())
        blocks.append("\n".join([heading, *_lines(scan.sel(part))]))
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
