"""Warn of data that a verb can work on, but probably should not."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xsg._execution.dask import backends
from xsg._labels import caller
from xsg._labels.axis.dimension import Data
from xsg._labels.inputs import variable_kinds
from xsg._labels.results import results
from xsg._verbs.call.inputs import COVARIATE, are_present
from xsg._verbs.call.request import Request

# In standard deviations of a covariate. At this distance from zero it never comes near it.
_FAR = 4.0
_ANGLES = (
    "a direction or other angle wraps around, and the mean of 359° and 1° is not 180°. Work on "
    "its sine and cosine, or on the vector's components."
)


def check_is_data(verb: str, given: Collection[Data]) -> None:
    """Refuse a result in the place of data, and warn of an estimate, or of a result amid data."""
    ours = [name for each in given for name in results.own_names(each)]
    if not ours:
        return
    whole = [each for each in given if isinstance(each, xr.Dataset) and results.is_result(each)]
    others = [
        name for each in given if isinstance(each, xr.Dataset) for name in results.other_names(each)
    ]
    message = (
        f"{verb}() was given {'a result' if whole else 'an estimate'} of xsg ({ours[0]!r}), but a "
        f"fit has lost the noise from which standard deviations are found, so they would be far "
        f"too small. Call it on the data that was smoothed, as data.sg.{verb}(...)."
    )
    # The first release smoothed a result without complaint, and its programs must keep running.
    if whole and not others and verb != "smooth":
        raise TypeError(message)
    caller.warn(message)


def warn_of_unsuitable(verb: str, requests: Collection[Request]) -> None:
    """One warning of each kind, which names all the variables that it concerns."""
    if angles := [each for each in requests if _wraps(each)]:
        caller.warn(f"{verb}() takes {_named(angles)} for plain numbers, but {_ANGLES}")
    if dates := [
        each for each in requests if variable_kinds.may_be_dates(each.data, each.arrays["values"])
    ]:
        caller.warn(
            f"{verb}() takes {_named(dates)} for plain numbers, but dates written as digits jump "
            f"at the end of each month. Convert them to a count of days, or leave them out."
        )


def warn_of_distant_covariates(verb: str, request: Request) -> None:
    """For a call whose value is what remains where they are zero. Dask's cannot be looked at."""
    distant = {}
    for at, name in enumerate(request.covariates):
        if isinstance(values := request.arrays[f"{COVARIATE}{at}"], np.ndarray):
            known = np.ma.masked_where(~are_present(values), values)
            if np.ma.filled(np.ma.median(abs(known.mean(axis=0)) / known.std(axis=0)), 0) > _FAR:
                distant[name] = known.mean()
    if distant:
        means = " and ".join(f"{name!r} has a mean of {mean:.4g}" for name, mean in distant.items())
        caller.warn(
            f"{verb}() takes the value that remains where the covariates are zero, but {means}, "
            f"so that value lies far from the data and has a wide interval. Pass anomalies, as "
            f"covariates - covariates.mean({request.axis.dim!r}), or a baseline."
        )


def watched(request: Request) -> Request:
    """A lazy longitude is mostly that of a fixed station, so it warns only as a chunk wraps."""
    values, half = request.arrays["values"], variable_kinds.half_turn(request.data)
    if (
        half is None
        or isinstance(values, np.ndarray)
        or not variable_kinds.is_longitude(request.data)
    ):
        return request
    message = f"xsg takes {_named([request])} for plain numbers, but {_ANGLES}"
    values = backends.elementwise(
        partial(_watch, caller.Caller(), message, half), values, dtype=values.dtype
    )
    return replace(request, arrays={**request.arrays, "values": values})


def _watch(line: caller.Caller, message: str, half: float, block: np.ndarray) -> np.ndarray:
    if variable_kinds.jumps(block, half):
        line.warn(message)
    return block


def _wraps(request: Request) -> bool:
    """What dask holds cannot be looked at, and is taken to."""
    if (half := variable_kinds.half_turn(request.data)) is None:
        return False
    if isinstance(values := request.arrays["values"], np.ndarray):
        return variable_kinds.jumps(values, half)
    return not variable_kinds.is_longitude(request.data)


def _named(requests: Collection[Request]) -> str:
    names = dict.fromkeys(each.data.name for each in requests)
    return ", ".join("the data" if name is None else repr(name) for name in names)
