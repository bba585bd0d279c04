"""Warn of what a fit has recorded, in the task that made it.

A warning comes once for a variable, if any one series gives cause, and its words depend on no
numbers. So it is the same whatever the chunks, and in memory, under dask and in the shell.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from xsg._labels.caller import Caller
from xsg._labels.errors import either, spell
from xsg._method.inference.status import Status
from xsg._verbs.call.inputs import COVARIATE, are_present
from xsg._verbs.call.request import Request

Arrays = dict[str, Any]
Doubt = tuple[str, Callable[[np.ndarray], np.ndarray], str]
"""The name of an output or an input, where that gives cause, and the warning."""

# Of the scatter over `sigma`. At this, a 95 % interval holds the truth two times in three.
_MOST_SCATTER = 2.0
# In standard deviations of a covariate. At this distance from zero it never comes near it.
_FAR = 4.0


def watched(
    function: Callable[..., Arrays],
    request: Request,
    rows: Mapping[str, int | None],
    of_periods: bool,
) -> Callable[..., Arrays]:
    """`function` of a block's arrays, which now warns at the caller's line."""
    return partial(_watch, function, list(_possible_doubts(request, rows, of_periods)), Caller())


def _possible_doubts(
    request: Request, rows: Mapping[str, int | None], of_periods: bool
) -> Iterator[Doubt]:
    name = "The data" if request.data.name is None else repr(request.data.name)
    if of_periods:
        message = (
            f"{name} covers only a part of a period that was named. `status` flags each such "
            f"series, and `period_first` and `period_last` hold what was used."
        )
        yield "status", partial(np.equal, Status.PERIOD_PARTLY_COVERED), message
    if request.covariates and "status" in rows:
        message = (
            f"{name} has covariates that its samples do not determine, or that are as slow as the "
            f"trend. `status` flags each such series, which is NaN. Pass a slow series, such as "
            f"forcing or CO2, as {spell('driver')}."
        )
        yield "status", partial(np.equal, Status.COVARIATES_UNDETERMINED), message
    if "scatter" in rows:
        message = (
            f"{name} scatters more than twice as much as {spell('sigma')}, which is taken for the "
            f"whole noise. `scatter` says by how much each series' intervals are too narrow. For a "
            f"climate record call it with {spell(preset='climate')}, which estimates the rest."
        )
        yield "scatter", partial(np.less, _MOST_SCATTER), message
    if rows.keys() & {"value", "crossing"} and "baseline_mean" not in rows:
        for at, covariate in enumerate(request.covariates):
            anomalies = f"covariates - covariates.mean({request.axis.dim!r})"
            message = (
                f"The value is what remains where the covariates are zero, but {covariate!r} never "
                f"comes near zero, so that value lies far from the data and has a wide interval. "
                f"Pass {either(anomalies, 'anomalies')}, or {spell('baseline')}."
            )
            yield f"{COVARIATE}{at}", _is_far_from_zero, message


def _watch(
    function: Callable[..., Arrays], doubts: Sequence[Doubt], caller: Caller, /, **arrays: Any
) -> Arrays:
    outputs = function(**arrays)
    for name, gives_cause, message in doubts:
        if gives_cause({**arrays, **outputs}[name]).any():
            caller.warn(message)
    return outputs


def _is_far_from_zero(covariate: np.ndarray) -> np.ndarray:
    known = np.ma.masked_where(~are_present(covariate), covariate)
    return np.ma.filled(abs(known.mean(axis=0)) / known.std(axis=0) > _FAR, False)
