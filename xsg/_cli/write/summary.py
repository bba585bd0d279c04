"""A result as a few lines of text."""

import math
from collections.abc import Hashable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

import xsg
from xsg._cli.job import Job
from xsg._cli.read.inputs import Input
from xsg._cli.write import keeping, table
from xsg._labels.results import results
from xsg._plot import text

_COLUMNS = {"min": 0, "25%": 0.25, "median": 0.5, "75%": 0.75, "max": 1}
# Beyond so many series, periods or thresholds, a table serves better than a report.
_MOST_CASES = 50
# The outputs that a report shows, and what it calls them.
_REPORTED = {
    "value": "trend",
    "derivative": "rate",
    **{name: name for name in ("slope", "acceleration", "change", "crossing", "coefficient")},
    "driver_coefficient": "coefficient of the driver",
    "kendall_tau": "Kendall's tau",
    "jump_time": "time of jump",
    "jump_size": "size of jump",
    "jump_p": "p of a jump",
    "variance_p": "p of a steady variance",
    "normality_p": "p of normal residuals",
    "residual_lag1": "lag-1 correlation of the residuals",
}


def can_report(job: Job, result: xr.Dataset, given: Input) -> bool:
    if job.verb == "detrend":
        return False
    cases = (result.get(f"{name}_status", result[f"{name}_dof"]).size for name in given.names)
    return sum(cases) <= _MOST_CASES


def report(job: Job, result: xr.Dataset, given: Input) -> list[str]:
    """The main numbers with their intervals. Of a curve, its last, or those at --at."""
    if not job.interval and results.estimates(result):
        result = xsg.interval(result, job.options.get("level", 0.95))
    level = job.interval.get("level", job.options.get("level", 0.95))
    band = "simultaneous bands" if job.interval.get("simultaneous") else "intervals"
    lines = []
    for name in given.names:
        options = results.recorded(result, f"{name}_dof")
        baseline = [f"above {options['baseline']}"] if "baseline" in options else []
        level_words = [f"with {100 * level:g} % {band}"] * (job.verb != "diagnose")
        lines.append(", ".join([str(name), *baseline, *level_words]))
        series = result[f"{name}_dof"]
        for place in _places(series.sizes):
            label, part = named_place(result, place), result.isel(place)
            lines += [f"  {label}"] if label else []
            lines += [" " * (4 if label else 2) + row for row in _rows(job, part, name, given)]
    return [f"{line}\n" for line in lines]


def _rows(job: Job, result: xr.Dataset, name: Hashable, given: Input) -> Iterator[str]:
    """Of one series."""
    dim = given.result_dim(result)
    for output, title in _REPORTED.items():
        if (key := f"{name}_{output}") not in result:
            continue
        part, options = result, results.recorded(result, key)
        if output == "slope" and (against := given.options.get("against")) is not None:
            title = f"slope against {against.name}"
            if not against.attrs.get("units"):  # so the slope's units lack their denominator
                options["per_unit"] = against.name
        if dim in part[key].dims and "at" not in job.options:
            rows = np.flatnonzero(part[key].notnull())
            forward = given.axis.runs_forward or "by" in job.options
            part = part.isel({dim: rows[-1:] if forward else rows[:1]})
        if output == "derivative" and options.get("deriv", 1) != 1:
            title = f"derivative {options['deriv']}"
        if output == "change" and options.get("of") == "derivative":
            title = "change of the rate"
        for place in _places(part[key].sizes):
            point, labels = (
                part.isel(place),
                {other: at for other, at in place.items() if other != dim},
            )
            if output.startswith("jump") and point[key].isnull():
                continue
            when = f" at {_when(point, given)}" if output in ("value", "derivative") else ""
            if output in ("slope", "acceleration") and point[key].notnull():
                ends = (float(point[f"{name}_period_{end}"]) for end in ("first", "last"))
                when = " from {:.6g} to {:.6g}".format(*(round(end, 2) for end in ends))
            case = f" ({named_place(part, labels)})" if labels else ""
            yield f"{title}{when}{case}: {_number(point, key, output, options)}"
    if (status := result.get(f"{name}_status")) is not None:
        for place in _places(status.sizes):
            if status[place]:
                case = f" ({named_place(result, place)})" if place else ""
                yield f"status{case}: {table.meanings(status[place].variable).values.item()}"


def _number(point: xr.Dataset, key: str, output: str, options: Mapping[str, Any]) -> str:
    """As "0.27 K per decade (0.18 to 0.36), p = 0.002", to two figures of the interval's width."""
    value = float(point[key])
    if math.isnan(value) and output != "crossing":
        return "none"
    if f"{key}_lower" not in point:
        return f"{value:.6g}" if output == "jump_time" else f"{value:.2g}"
    bounds = float(point[f"{key}_lower"]), float(point[f"{key}_upper"])
    width = abs(bounds[1] - bounds[0])
    form = ".6g"
    if 1e-6 * abs(value) < width < math.inf:
        decimals = max(1 - math.floor(math.log10(width)), int(output == "crossing"))
        form = f"z.{decimals}f" if decimals < 7 else form
    number, lower, upper = ("none" if math.isnan(x) else format(x, form) for x in (value, *bounds))
    units = "" if output == "crossing" else _units(point[key], output, options)
    words = f"{number} {units}".rstrip() + f" ({lower} to {upper})"
    p = float(point.get(f"{key}_p", math.nan))
    return words if math.isnan(p) else words + (", p < 0.001" if p < 0.001 else f", p = {p:.2g}")


def _units(array: xr.DataArray, output: str, options: Mapping[str, Any]) -> str:
    """A rate of data without units has no attribute that says per what."""
    units = text.spoken(array.attrs.get("units"))
    kind = options.get("of") if output == "change" else output
    is_rate = kind in ("derivative", "slope", "acceleration")
    if "per_unit" in options:
        return f"{units} per unit of {options['per_unit']}".lstrip()
    if units or not is_rate or "per" not in options or "against" in options:
        return units
    order = 2 if output == "acceleration" else options.get("deriv", 1)
    return f"per {options['per']}" + f"^{order}" * (order > 1) if order else ""


def _when(point: xr.Dataset, given: Input) -> str:
    """A year or a month is named without the day of its stamp."""
    time = point.attrs["sg_coordinate"]
    if time not in point.variables:
        return "the end"
    label = table.as_cells(point.variables[time]).values.item()
    if not isinstance(label, str):
        return f"{label:.7g}"
    per_year = given.axis.steps_per_year or math.inf
    return label[: 4 if per_year < 1.1 else 7 if per_year < 13 else None]


def _places(sizes: Mapping[Hashable, int]) -> list[dict[Hashable, int]]:
    return [dict(zip(sizes, index, strict=True)) for index in np.ndindex(*sizes.values())]


def named_place(data: xr.Dataset | xr.DataArray, place: Mapping[Hashable, int]) -> str:
    """As "lat 10, lon 20". A dimension without labels is named by the coordinates along it."""
    words = []
    for dim, at in place.items():
        along = [name for name in data.coords if data[name].dims == (dim,)]
        along = [name for name in along if "cf_role" in data[name].attrs] or along
        for name in along if along and dim not in data.coords else [dim]:
            label = table.as_cells(data[name].variable[at]).values.item()
            words.append(f"{name} {label:.7g}" if isinstance(label, float) else f"{name} {label}")
    return " ".join(", ".join(words).split())


def statuses(result: xr.Dataset, given: Input) -> list[str]:
    """For each variable, how many series have each `status`."""
    ours = keeping.outputs(result, given)
    return [
        _by_status(name, result[f"{name}_status"], result[f"{name}_dof"])
        for name in given.names
        if f"{name}_status" in ours
    ]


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
        raise ValueError(f"No series of {along} has enough valid samples to scan. Check the input.")
    if (step := text.width(results.recorded(scan, "best_window"), 1)) != "1 step":
        along += f", in steps of {step}"
    if not (dims := [dim for dim in ("degree", "season", "month") if dim in scan.dims]):
        return "\n".join([along, *_lines(scan)])
    blocks = []
    for labels in product(*(scan[dim].values for dim in dims)):
        part = dict(zip(dims, labels, strict=True))
        heading = ", ".join(f"{dim} {label}" for dim, label in part.items())
        blocks.append("\n".join([heading, *_lines(scan.sel(part))]))
    return "\n\n".join([along, *blocks])


def _lines(scan: xr.Dataset) -> list[str]:
    noise, window = scan["noise_level"].values, scan["best_window"].values
    units, scanned = str(scan["noise_level"].attrs.get("units", "")), np.isfinite(window)
    if not scanned.any():
        return ["too few valid samples"]
    if window.size == 1:
        return [
            f"noise level: {noise.item():.4g} {units}".rstrip(),
            f"window: {window.item():.0f} steps",
        ]
    table = {
        "": list(_COLUMNS),
        f"noise level ({units})" if units else "noise level": _spread(noise[scanned], ".4g"),
        # Windows that occur, so that they are odd and can be passed to --window.
        "window (steps)": _spread(window[scanned], ".0f", "nearest"),
    }
    count = f"{scanned.sum():,} series"
    if not scanned.all():
        count += f", and {(~scanned).sum():,} with too few valid samples"
    width = max(map(len, table))
    rows = (label.ljust(width) + "".join(f"{x:>11}" for x in row) for label, row in table.items())
    return [count, *rows]


def _spread(values: np.ndarray, style: str, method: Any = "linear") -> list[str]:
    quantiles = np.quantile(values, list(_COLUMNS.values()), method=method)
    return [format(quantile, style) for quantile in quantiles]
