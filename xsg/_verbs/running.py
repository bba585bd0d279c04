"""Run a job of the arithmetic over a request's arrays: at once, or as a dask graph."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xsg._method import criteria, noise
from xsg._verbs import doubts, jobs
from xsg._verbs.request import Request

Named = dict[str, Any]
FLOAT64 = np.dtype(np.float64)


def is_lazy(arrays: Mapping[str, Any]) -> bool:
    return not all(isinstance(array, np.ndarray) for array in arrays.values())


def summary_rows(request: Request) -> dict[str, int | None]:
    """The per-series outputs of a fit."""
    settings = request.settings
    names = ["window", "noise_std", "dof", *noise.model(settings.noise).OUTPUTS]
    names += ["harmonics"] * settings.auto_harmonics + ["status"] * settings.needs_spectra
    return dict.fromkeys(names, 1)


def run(
    job: Callable[..., None],
    request: Request,
    rows: Mapping[str, int | None],
    dtype: np.dtype | None = None,
) -> Named:
    """`rows` gives each output's number of rows; None stands for one at each time."""
    dtype = dtype or request.arrays["values"].dtype
    job = partial(job, settings=request.settings, candidates=request.candidates)
    if not is_lazy(request.arrays):
        if "dof" not in rows:
            return jobs.on_block(job, rows, dtype, **request.arrays, threaded=True)
        rows = {**rows, **doubts.rows_needed(request)}
        outputs = jobs.on_block(job, rows, dtype, **request.arrays, threaded=True)
        doubts.note(request, outputs)
        return outputs
    function = partial(jobs.on_block, job, dict(rows), dtype)
    from xsg._execution.series import map_series  # dask is imported only by those who use it

    # A pooled window is known only when all series have been seen.
    second_pass = bool(request.pool and request.candidates and "window" in request.arrays)
    return map_series(function, request.arrays, rows, dtype, second_pass)


def with_pooled_window(request: Request) -> Request:
    """The request, with its window fixed if one is to be chosen for a pool of series."""
    if not request.pool or "window" in request.arrays:
        return request
    votes = run(jobs.vote, request, {"votes": 2 * len(request.candidates)}, FLOAT64)["votes"]
    return replace(request, arrays={**request.arrays, "window": count_votes(votes, request)})


def count_votes(votes: Any, request: Request) -> Any:
    """The best window of each pool, with length one on the pooled axes."""
    cast = np.isfinite(votes)
    total = np.where(cast, votes, 0).sum(axis=request.pool, keepdims=True)
    voters = cast.sum(axis=request.pool, keepdims=True)
    mean = total / np.where(voters > 0, voters, np.nan)
    best = partial(criteria.best_for_pool, windows=request.candidates, rule=request.settings.rule)
    if isinstance(mean, np.ndarray):
        return best(mean)[None]
    return mean.map_blocks(best, drop_axis=0, meta=np.empty((0,) * (mean.ndim - 1)))[None]
