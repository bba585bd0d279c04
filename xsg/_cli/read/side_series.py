"""The series that --covariates, --driver and --against name: variables of the input, or files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsg._cli.job import Reading
from xsg._cli.read import files, times, variables
from xsg._cli.read.joining import Part
from xsg._cli.terminal import listed, say
from xsg._labels.axis import dimension
from xsg._labels.axis.axis import Axis, read_axis
from xsg._labels.axis.ruler import Ruler
from xsg._labels.periods import seasons
from xsg._labels.results import assembly

_ENDINGS = (".nc", ".nc4", ".zarr", *files.TABLES)


def paths(options: dict[str, Any]) -> list[Path]:
    sources = (_source(word) for words in _words(options).values() for word in words)
    return [path for path, _ in sources if path]


def variables_among(options: dict[str, Any]) -> dict[str, list[str]]:
    return {
        option: [word for word in words if _source(word)[0] is None]
        for option, words in _words(options).items()
    }


def resolved(options: dict[str, Any], data: xr.Dataset, axis: Axis) -> dict[str, Any]:
    """Those options, with series in the place of their words."""
    resolved: dict[str, Any] = {}
    for option, words in _words(options).items():
        series: list[xr.DataArray] = []
        for word in words:
            path, name = _source(word)
            if path is None:
                series += [data[name] for name in variables.known(option, [word], [data])]
                continue
            try:
                arrays = _from_file(path, name, axis)
                if option != "covariates" and len(arrays) > 1:
                    names = [array.name for array in arrays]
                    raise ValueError(f"Name one of {listed(names)}, as {path}:{names[0]}.")
                if option == "covariates":
                    arrays = [_matched(array, axis, path) for array in arrays]
            except ValueError as error:
                raise ValueError(f"--{option} {path}: {error}") from error
            series += arrays
        # The library checks an index at once, if dask does not hold it.
        series = [array.compute() if array.ndim == 1 else array for array in series]
        by_name = {array.name: array for array in series}
        if len(by_name) < len(series):
            raise ValueError(f"--{option} holds one name twice. Leave one out, or rename it.")
        resolved[option] = xr.Dataset(by_name) if option == "covariates" else series[0]
    return resolved


def _words(options: dict[str, Any]) -> dict[str, list[str]]:
    words = {option: [options[option]] for option in ("driver", "against") if option in options}
    return words | ({"covariates": options["covariates"]} if "covariates" in options else {})


def _source(word: str) -> tuple[Path | None, str | None]:
    """The file and the variable of FILE:NAME, FILE or NAME."""

    def is_file(path: Path) -> bool:
        is_named_so = path.suffix.lower() in _ENDINGS
        return is_named_so or (path.is_file() and bool(path.suffix)) or files.is_store(path)

    file, _, name = word.rpartition(":")
    if file and is_file(Path(file)):
        return Path(file), name
    return (Path(word), None) if is_file(Path(word)) else (None, word)


def _from_file(path: Path, name: str | None, axis: Axis) -> list[xr.DataArray]:
    """The variable `name`, or all of the file's series, each with its own time."""
    with files.open_file(path, Reading()) as ds:
        if axis.dates is not None or axis.counted is None or axis.counted.origin is None:
            ds = times.decoded(Part(path, ds)).ds
        names: list[Any] = variables.known("The name", [name] if name else [], [ds])
        _, time = dimension.find(variables.on_dimensions_of(ds, names), None)
        ds = ds.set_coords([time] if time else [])
        names = names or assembly.to_smooth(ds, read_axis(ds, time))
        arrays = [array.squeeze(drop=True) for array in ds[names].data_vars.values()]
        for array in arrays:
            if array.ndim != 1:
                raise ValueError(
                    f"{array.name} has the dimensions {listed(array.dims)}, but an index is one "
                    f"series. Name another as {path}:NAME, or pass the file as one more INPUT."
                )
        return [array.compute() for array in arrays]


def _matched(index: xr.DataArray, axis: Axis, path: Path) -> xr.DataArray:
    """At the times of the data."""
    (our_steps, ours), (their_steps, theirs) = _keys(axis), _keys(read_axis(index, None))
    if our_steps != their_steps:
        raise ValueError(
            f"It is in steps of {their_steps}, but the input in steps of {our_steps}. Average or "
            f"interpolate it to the input's first."
        )
    rows = pd.Index(theirs.ravel()).get_indexer(ours.ravel()).reshape(ours.shape)
    if (rows < 0).all():
        raise ValueError("It shares no time with the input. Pass an index that covers the record.")
    if lacking := np.count_nonzero((rows < 0) & np.isfinite(ours)):
        say(
            f"warning: {path} lacks {lacking:,} of the input's {np.isfinite(ours).sum():,} times, "
            f"whose samples count as missing."
        )
    values = np.where(rows < 0, np.nan, index.values[rows])
    return xr.DataArray(values, dims=axis.positions.dims, name=index.name, attrs=index.attrs)


def _keys(axis: Axis) -> tuple[str, np.ndarray]:
    """The step in words, and numbers that are equal where two files mean the same sample.

    A year, a month or a day is the same wherever in it a file puts its stamp.
    """
    ruler, per_year = Ruler(axis), axis.steps_per_year or 0
    step = f"{abs(axis.step):.6g} {axis.unit or 'unit'}"
    if ruler.scale is None:
        return step, axis.labels.values.astype(float)
    calendar, shape = ruler.scale.calendar, axis.positions.shape
    year, month = (each.values for each in seasons.years_and_months(axis, "--covariates"))
    days = np.round(calendar.days(ruler.scale.months(ruler.centres)), 6).reshape(shape)
    within = "" if calendar.is_gregorian else f" of the {calendar.name} calendar"
    for words, count, keys in (
        ("1 year", 1, year),
        ("1 month", 12, 12 * year + month),
        (f"1 day{within}", calendar.days_per_year, np.floor(days)),
    ):
        if abs(per_year / count - 1) < 0.05 and not (np.diff(keys, axis=0) == 0).any():
            return words, keys
    return step + within, days
