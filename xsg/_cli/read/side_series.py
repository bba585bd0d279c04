"""The series that --covariates, --driver and --against name: variables of the input, or files."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import xarray as xr

from xsg._cli.job import Reading
from xsg._cli.read import files, times, variables
from xsg._cli.read.joining import Part
from xsg._cli.terminal import listed
from xsg._labels.axis import dimension
from xsg._labels.axis.axis import Axis, read_axis
from xsg._labels.inputs import other_series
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


def resolved(
    options: dict[str, Any], data: xr.Dataset, name: Hashable, axis: Axis
) -> dict[str, Any]:
    """Those options, with series in the place of their words. `name` is a variable to fit."""
    resolved: dict[str, Any] = {}
    for option, words in _words(options).items():
        series: list[xr.DataArray] = []
        for word in words:
            path, column = _source(word)
            if path is None:
                series += data[variables.known(option, [word], [data])].data_vars.values()
                continue
            try:
                arrays = _from_file(path, column, axis)
                if option != "covariates" and len(arrays) > 1:
                    names = [array.name for array in arrays]
                    raise ValueError(f"Name one of {listed(names)}, as {path}:{names[0]}.")
            except ValueError as error:
                problem = str(error).removeprefix(f"{path}: ")
                if files.is_table(path) and " --" in problem:
                    problem += " But those flags reach only an INPUT, so correct this table."
                raise ValueError(f"--{option} {path}: {problem}") from error
            for array in arrays:
                if option == "covariates":  # these share one Dataset, so they need one time
                    matched = other_series.matched(option, array, data[name], axis)
                    array = xr.DataArray(matched, name=array.name, attrs=array.attrs)
                series.append(array)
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
