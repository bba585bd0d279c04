"""Run a job of the arithmetic over a request's arrays: at once, or as a dask graph."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from xsg._execution.batches.batches import Batch
from xsg._execution.batches.outputs import Outputs
from xsg._method.fit import Fit
from xsg._method.inference.reports import Report
from xsg._method.noise import models
from xsg._method.spectrum.pooling import EVIDENCE_ROWS
from xsg._verbs.call import doubts, jobs, members, pooling
from xsg._verbs.call.inputs import Inputs
from xsg._verbs.call.request import Request

Named = dict[str, Any]
FLOAT64 = np.dtype(np.float64)
PERIOD_ROWS = ("period_first", "period_last", "status")


def is_lazy(arrays: Mapping[str, Any]) -> bool:
    return not all(isinstance(array, np.ndarray) for array in arrays.values())


def summary_rows(request: Request) -> dict[str, int | None]:
    """The per-series outputs of a fit."""
    settings, is_ensemble = request.settings, request.members is not None
    names = ["window", "noise_std", "dof"]
    names += () if is_ensemble else models.model(settings.noise).OUTPUTS
    names += ["scatter"] * (settings.known_sigma and not is_ensemble)
    names += ["harmonics"] * settings.auto_harmonics
    names += ["status"] * (settings.needs_spectra or is_ensemble or bool(request.term_rows()))
    return request.rows(names) | request.term_rows()


def answer(
    verb: Callable[..., Report],
    request: Request,
    rows: Mapping[str, int | None],
    by_station: Mapping[str, np.ndarray | None] | None = None,
    by_series: Mapping[str, Any] | None = None,
    dtype: np.dtype | None = None,
    warn_of_periods: bool = False,
    with_curve: bool = True,
) -> Named:
    """Fit every series, and return the `rows` of `verb(fit, **question)` with the fit's summary.

    The question has two parts. The last axis of a table `by_station` is that of the stations with
    times of their own, and the verb gets the table without it. An array `by_series` is laid out
    like the request's, and the verb gets it as (rows, the fit's series or 1).
    """
    request = with_pooled_window(request).with_arrays(**(by_series or {}))
    summary = {name: count for name, count in summary_rows(request).items() if name not in rows}
    by_station, rows, picks = dict(by_station or {}), {**rows, **summary}, {}
    at, positions = by_station.get("at"), request.axis.positions
    if request.members is not None and at is not None and "value" in rows and positions.ndim == 1:
        # An ensemble's curve is carried across the ends of its members, so all of it is needed.
        targets, order = np.unique(np.r_[at[:, 0], positions.values], return_inverse=True)
        along = [name for name, count in request.rows(rows).items() if count is None]
        by_station["at"], picks = targets[:, None], dict.fromkeys(along, order[: len(at)])
        rows |= dict.fromkeys(along, len(targets))
    job = partial(ask, verb, by_station, tuple(by_series or ()), with_curve=with_curve)
    outputs = run(job, request, rows, dtype, warn_of_periods)
    return outputs | {name: outputs[name][pick] for name, pick in picks.items()}


def ask(
    verb: Callable[..., Report],
    by_station: Mapping[str, np.ndarray | None],
    by_series: Sequence[str],
    block: Inputs,
    out: Outputs,
    **more: Any,
) -> None:
    """The job that puts its part of the question to each fit of a block."""
    arrays = {name: block.flatten(more.pop(name)) for name in by_series}

    def report(fit: Fit, batch: Batch) -> Report:
        question: Named = {
            name: (batch.of if len(array) == 1 else batch.along_time)(array)
            for name, array in arrays.items()
        }
        for name, table in by_station.items():
            question[name] = None if table is None else block.of_station(table, batch)
        return verb(fit, **question)

    jobs.for_each_fit(report, block, out, **more)


def run(
    job: Callable[..., None],
    request: Request,
    rows: Mapping[str, int | None],
    dtype: np.dtype | None = None,
    warn_of_periods: bool = False,
) -> Named:
    """`rows` gives each output's number of rows; None stands for one at each time."""
    dtype = dtype or request.arrays["values"].dtype
    return apply(bound(job, request), request, rows, dtype, warn_of_periods)


def bound(job: Callable[..., None], request: Request) -> Callable[..., Named]:
    """The job as a function of the rows, the type and the arrays."""
    settings, candidates = request.settings, request.candidates
    if request.members is not None:
        return partial(members.on_block, job, settings, candidates)
    return partial(jobs.on_block, partial(job, settings=settings, candidates=candidates))


def apply(
    function: Callable[..., Named],
    request: Request,
    rows: Mapping[str, int | None],
    dtype: np.dtype,
    warn_of_periods: bool = False,
) -> Named:
    """`function` is as `bound` returns it."""
    function, arrays = partial(function, dict(rows), dtype), request.arrays
    function = doubts.watched(function, request, rows, warn_of_periods)
    if not is_lazy(arrays):
        return function(**arrays, threaded=True)
    function = partial(_screened, function, request.screens)
    if request.members is not None:
        rows = {name: count or len(arrays["values"]) for name, count in rows.items()}
        function, arrays = members.end_to_end(function, arrays)
    from xsg._execution.dask.series import map_series  # dask is imported only by those who use it

    return map_series(function, arrays, rows, dtype, twice=bool(_first_pass_rows(request)))


def _screened(
    function: Callable[..., Named], screens: Mapping[str, Callable[..., Any]], **tiles: Any
) -> Named:
    """What is missing in data that dask holds can be told only now, from whole series."""
    return function(**tiles | {name: screen(tiles[name]) for name, screen in screens.items()})


def with_pooled_window(request: Request) -> Request:
    """The request, with the window and the odds of the shapes of noise that its pools share."""
    if not (rows := _first_pass_rows(request)):
        return request
    if request.members is not None:
        vote = partial(members.vote, request.settings, request.candidates)
        window = pooling.best_window(apply(vote, request, rows, FLOAT64)["votes"], request)
        return request.with_arrays(window=window[:, None])
    shown, shared = run(pooling.first_pass, request, rows, FLOAT64), {}
    if "votes" in shown:
        shared["window"] = pooling.best_window(shown["votes"], request)
    if "evidence" in shown:
        shared["noise_odds"] = pooling.noise_odds(shown["evidence"], request)
    return request.with_arrays(**shared)


def _first_pass_rows(request: Request) -> dict[str, int | None]:
    """None without a pool. An ensemble's error comes from its spread, not from a model of noise."""
    rows: dict[str, int | None] = {}
    if request.pool and request.candidates:
        rows["votes"] = 2 * len(request.candidates)
    if request.pool and request.settings.needs_spectra and request.members is None:
        rows["evidence"] = EVIDENCE_ROWS
    return rows
