"""Covariates from files of their own, such as an index of El Niño, at the times of the data."""

from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xsg._cli import messages
from xsg._cli.messages import Failure, say
from xsg._cli.opening import is_store
from xsg._cli.reading import Input, read
from xsg._labels.axis.axis import Axis
from xsg._labels.axis.ruler import Ruler
from xsg._labels.periods import seasons

_ENDINGS = (".nc", ".nc4", ".zarr", ".csv", ".txt")


class Source(NamedTuple):
    path: Path
    names: list[str]
    """Empty for all of its variables."""


def sources(words: list[str]) -> dict[str, Source]:
    """Those of the words of --covariates that are FILE or FILE:NAME."""
    found = {}
    for word in words:
        file, _, name = word.rpartition(":")
        if file and _is_file(Path(file)):
            found[word] = Source(Path(file), [name])
        elif _is_file(Path(word)):
            found[word] = Source(Path(word), [])
    return found


def _is_file(path: Path) -> bool:
    return path.suffix in _ENDINGS or (path.is_file() and bool(path.suffix)) or is_store(path)


def with_series(given: Input, source: Source) -> Input:
    """With the file's series among the covariates."""
    plain = dict.fromkeys(("dim", "group", "time_units", "calendar"))
    plain |= dict.fromkeys(("sort", "drop_duplicates", "drop_missing_times"))
    args = Namespace(**plain, inputs=[source.path], var=source.names, options={}, missing=[])
    args.decode_times = given.axis.dates is not None or given.axis.counted is None
    try:
        with read(args) as index:
            found = _matched(index, given.axis, source.path)
    except (Failure, ValueError) as error:
        reason = messages.explain(error).removeprefix("--var ")
        raise Failure(f"--covariates {source.path}: {reason}") from error
    earlier = given.options.get("covariates", xr.Dataset())
    if twice := found.keys() & earlier.data_vars.keys():
        raise Failure(f"--covariates holds {min(twice)} twice. Leave one out, or rename it.")
    return given._replace(options=given.options | {"covariates": earlier.assign(found)})


def _matched(index: Input, axis: Axis, path: Path) -> dict[str, xr.Variable]:
    series = {str(name): index.data.variables[name].squeeze() for name in index.names}
    for name, variable in series.items():
        if variable.ndim != 1:
            raise Failure(
                f"{name} has the dimensions {', '.join(map(str, variable.dims))}, but an index is "
                f"one series. Name another as {path}:NAME, or pass the file as one more INPUT."
            )
    (our_steps, ours), (their_steps, theirs) = _keys(axis), _keys(index.axis)
    if our_steps != their_steps:
        raise Failure(
            f"It is in steps of {their_steps}, but the input in steps of {our_steps}. Average or "
            f"interpolate it to the input's first."
        )
    rows = pd.Index(theirs.ravel()).get_indexer(ours.ravel()).reshape(ours.shape)
    if (rows < 0).all():
        raise Failure("It shares no time with the input. Pass an index that covers the record.")
    if lacking := np.count_nonzero((rows < 0) & np.isfinite(ours)):
        say(
            f"warning: {path} lacks {lacking:,} of the input's {np.isfinite(ours).sum():,} times, "
            f"whose samples count as missing."
        )
    dims = axis.positions.dims
    return {
        name: xr.Variable(dims, np.where(rows < 0, np.nan, each.values[rows]), each.attrs)
        for name, each in series.items()
    }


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
