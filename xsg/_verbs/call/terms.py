"""Read the options `covariates`, `driver` and `jumps` into arrays along the data's axis."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis
from xsg._labels.errors import spell
from xsg._labels.inputs import other_series, variable_kinds
from xsg._labels.options import limits
from xsg._labels.periods import periods
from xsg._labels.periods.seasons import YEAR, Seasons
from xsg._method.settings import MOST_FOUND_JUMPS
from xsg._verbs.call.inputs import COVARIATE, DRIVER, JUMP

MAX_COVARIATES = MAX_JUMPS = 50
# A driver may fall short of the data's ends by so many years, or steps. It is held there.
_MOST_LACKING = 2


class Terms(NamedTuple):
    arrays: dict[str, xr.Variable]
    covariates: tuple[str, ...]
    """Their names."""
    jumps: int
    record: dict[str, str]

    @property
    def finds_jumps(self) -> bool:
        return self.record["jumps"] == "auto"


def read_terms(data: xr.DataArray, axis: Axis, options: Mapping[str, Any]) -> Terms:
    covariates, driver, jumps = (options[name] for name in ("covariates", "driver", "jumps"))
    named = {} if covariates is None else _read_covariates(covariates, data, axis)
    given = {f"{COVARIATE}{at}": series for at, series in enumerate(named.values())}
    record, count = {"covariates": " ".join(named), "driver": "", "jumps": ""}, 0
    if driver is not None:
        given[DRIVER] = _read_driver(driver, data, axis)
        record["driver"] = str(driver.name or "given")
    if isinstance(jumps, str) and jumps == "auto":
        if options["members"] is not None:
            raise ValueError(
                f"{spell(jumps='auto')} finds other jumps in each series, so there is no mean of "
                f"them over {spell('members')}. Pass their times, as {spell(jumps=[1950])}."
            )
        record["jumps"], count = "auto", MOST_FOUND_JUMPS
    elif jumps is not None and (labels := _listed(jumps)):
        given |= {f"{JUMP}{at}": row for at, row in enumerate(_read_jumps(labels, axis))}
        record["jumps"], count = ", ".join(map(periods.describe, labels)), len(labels)
    if (count or driver is not None) and options["ends"] == "wrap":
        raise ValueError(
            f"{spell(ends='wrap')} takes the data to be periodic, which it is not with "
            f"{spell('jumps' if count else 'driver')}. Leave one of them out."
        )
    return Terms(given, tuple(named), count, record)


def _read_covariates(given: Any, data: xr.DataArray, axis: Axis) -> dict[str, xr.Variable]:
    named = _by_name(given, axis)
    if not 0 < len(named) <= MAX_COVARIATES:
        raise ValueError(
            f"{spell('covariates')} holds {len(named)} numeric series in time. Pass from 1 to "
            f"{MAX_COVARIATES}."
        )
    return {
        str(name): other_series.matched("covariates", series, data, axis)
        for name, series in named.items()
    }


def _by_name(covariates: Any, axis: Axis) -> dict[Any, Any]:
    """A DataArray is one covariate, or several along a dimension `covariate`."""
    if isinstance(covariates, str | list | tuple | dict):
        raise TypeError(
            f"covariates is a {type(covariates).__name__}. Pass one series as a DataArray, or "
            f"several as a Dataset: xarray.Dataset({{'nino': nino, 'volcanoes': volcanoes}})."
        )
    if isinstance(covariates, xr.Dataset):
        dims = [axis.dim] if axis.dim in covariates.dims else list(covariates.dims)[:1]
        # A boolean is not smoothed, but is a good regressor for an eruption.
        names = variable_kinds.measurements(covariates, dims)
        return {
            name: series
            for name, series in covariates.data_vars.items()
            if name in names or (series.dtype.kind == "b" and dims[0] in series.dims)
        }
    if not isinstance(covariates, xr.DataArray) or "covariate" not in covariates.dims:
        return {getattr(covariates, "name", None) or "index": covariates}
    names = covariates["covariate"].values.tolist()
    if len(set(names)) < len(names):
        raise ValueError(
            f"covariates has the names {names}, but each needs its own. Give them others, as "
            f"covariates.assign_coords(covariate={list(range(len(names)))})."
        )
    return dict(zip(names, covariates.transpose("covariate", ...), strict=True))


def _read_driver(given: Any, data: xr.DataArray, axis: Axis) -> xr.Variable:
    driver = other_series.matched("driver", given, data, axis)
    if driver.chunks is None:
        known = driver.notnull().any(set(driver.dims) - set(axis.positions.dims))
        x, reached, dim = axis.positions, axis.positions.where(known), [axis.dim]
        ends = reached.min(dim) - x.min(dim), x.max(dim) - reached.max(dim)
        most = _MOST_LACKING * max(axis.steps_per_year or 1, 1)
        if not known.any() or (np.fmax(*ends) > most).any():
            share = float(reached.count() / x.count())
            raise ValueError(
                f"{spell('driver')} covers only {share:.0%} of {axis.name!r}, but must reach to "
                f"both of its ends. Pass a longer one, or select the data that it covers."
            )
    return driver


def _listed(jumps: Any) -> list[Any]:
    if isinstance(jumps, xr.DataArray | np.ndarray) and jumps.ndim == 0:
        jumps = [np.asarray(jumps)[()]]
    if isinstance(jumps, bool | slice | dict) or getattr(jumps, "ndim", 1) > 1:
        raise TypeError(
            f"{spell('jumps')} takes one list of times for all series, as "
            f"{spell(jumps=[1950, 1987])}, or {spell(jumps='auto')} to find them in each."
        )
    # A result pads its `jump_time` with NaN.
    labels = [label for label in limits.listed("jumps", jumps) if label == label]
    if len(labels) > MAX_JUMPS:
        raise ValueError(
            f"{spell('jumps')} holds {len(labels)} times, but the limit is {MAX_JUMPS}. Pass fewer."
        )
    return labels


def jumps_by_season(
    jumps: Any, axis: Axis, seasons: Seasons
) -> tuple[dict[str, xr.Variable], xr.Variable] | None:
    """With `by`: each season's first year at each new level, and the seasons that hold a jump.

    None unless a jump is dated more finely than by its year, which names a year of the result.
    """
    labels = [] if jumps is None or (isinstance(jumps, str) and jumps == "auto") else _listed(jumps)
    is_year = [re.fullmatch(r"\d+(\.0*)?", str(label)) for label in labels]
    if all(is_year):
        return None
    ruler, years = axis.ruler, seasons.coords[YEAR].values
    firsts = np.full((len(labels), seasons.spans.shape[1], ruler.positions.shape[1]), np.nan)
    is_astride = np.zeros((len(years), *firsts.shape[1:]), bool)
    for first, label, year in zip(firsts, labels, is_year, strict=True):
        if year:
            first[:] = float(label) - years[0]
            continue
        (steps,) = ruler.sign * _positions([label], axis)
        for series, line in ruler.lines():
            jump = np.searchsorted(line.steps, steps[series] - 0.01)
            rows = np.searchsorted(line.steps, seasons.edges[seasons.spans, series])
            first[:, series] = (rows[..., 0] < jump).sum(axis=0)
            is_astride[..., series] |= (rows[..., 0] < jump) & (jump < rows[..., 1])
    dims = tuple(name for name, labels in seasons.coords.items() if labels.ndim)
    pick = slice(None) if len(dims) > 1 else 0
    arrays = {
        f"{JUMP}{at}": ruler.per_series(first[pick], dims[1:])
        for at, first in enumerate(np.sort(firsts, axis=0))
    }
    return arrays, ruler.per_series(is_astride[:, pick], dims)


def _read_jumps(labels: list[Any], axis: Axis) -> list[xr.Variable]:
    """Their positions in the order of time, for each station with times of its own or for all."""
    sign = 1 if axis.runs_forward else -1
    table = sign * np.sort(sign * _positions(labels, axis), axis=0)
    return [axis.ruler.per_series(row) for row in table]


def _positions(labels: list[Any], axis: Axis) -> np.ndarray:
    """(jump, station or 1). A year or a month stands for its start."""
    ruler, sign = axis.ruler, 1 if axis.runs_forward else -1
    table = np.full((len(labels), ruler.positions.shape[1]), np.nan)
    for row, label in zip(table, labels, strict=True):
        if label is not None and not np.ndim(label):
            for series, line, extent in periods.extents(ruler, "jumps", slice(label, None)):
                row[series] = ruler.sign * line.steps_at(extent.low)
        after = sign * (ruler.positions - row)
        if not ((after < -0.01).any(axis=0) & (after > -0.01).any(axis=0)).any():
            first, last = (f(ruler.stamps) for f in (np.nanargmin, np.nanargmax))
            span = " to ".join(
                periods.describe(axis.labels.values.flat[at]) for at in (first, last)
            )
            raise ValueError(
                f"{spell('jumps')} holds {periods.describe(label)}, but a jump is a time with "
                f"samples on both sides, and {axis.name!r} runs from {span}. Pass the first time "
                f"of the new level, or {spell(jumps='auto')}."
            )
    return table
