"""The option `pool`: what each series shows in a first pass, and what the pool makes of that.

The series share one window, and what they show about the shape of their noise. What a pool decides
has length one on the pooled `axes`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xsg._execution.batches.batches import Batch
from xsg._execution.batches.outputs import Outputs
from xsg._method.filter.sampling import Floats
from xsg._method.fit import choose, needs_curve
from xsg._method.inference.reports import Report
from xsg._method.settings import Settings
from xsg._method.spectrum.hypotheses import NOISE_SHAPES
from xsg._method.spectrum.pooling import shared_odds
from xsg._method.window import criteria
from xsg._verbs.call import jobs
from xsg._verbs.call.inputs import Inputs
from xsg._verbs.call.request import Request


def first_pass(
    block: Inputs,
    out: Outputs,
    settings: Settings,
    candidates: Sequence[int],
    window: Floats | None = None,
    shortest: Floats | None = None,
) -> None:
    """Each series' `evidence` on its noise. Without a `window`, also its `votes` and its best."""
    settings = replace(settings, is_pooling=True)

    def report(batch: Batch) -> Report:
        given = None if window is None else block.per_series(window)[batch.columns]
        choice = choose(batch.series, candidates, settings, given)
        shown = (
            {"evidence": choice.analysis.evidence} if "evidence" in out and choice.analysis else {}
        )
        if (criterion := choice.criterion) is None or given is not None:
            return shown
        if shortest is not None:
            criterion[np.c_[list(candidates)] < block.per_series(shortest)[batch.columns]] = np.nan
        best = criteria.best(criterion, candidates, settings.rule)
        return shown | {"votes": criteria.for_pooling(criterion), "window": best}

    jobs.for_each_batch(block, out, report, not needs_curve(settings, block.has_columns))


def best_window(votes: Any, request: Request) -> Any:
    """One row: the best window by the mean of the pool's votes."""
    cast = np.isfinite(votes)
    total = np.where(cast, votes, 0).sum(axis=request.pool, keepdims=True)
    voters = cast.sum(axis=request.pool, keepdims=True)
    mean = total / np.where(voters > 0, voters, np.nan)
    best = partial(criteria.best_for_pool, windows=request.candidates, rule=request.settings.rule)
    if isinstance(mean, np.ndarray):
        return best(mean)[None]
    return mean.map_blocks(best, drop_axis=0, meta=np.empty((0,) * (mean.ndim - 1)))[None]


def noise_odds(evidence: Any, request: Request) -> Any:
    """A row for each shape of noise. These are no mean, so one task sees all series of a pool."""
    axes, of_pools = request.pool, partial(_odds_of_pools, request.pool, request.settings)
    if isinstance(evidence, np.ndarray):
        return of_pools(evidence)
    whole = evidence.rechunk(dict.fromkeys(axes, -1))
    chunks = [(1,) if axis in axes else sizes for axis, sizes in enumerate(whole.chunks)]
    meta = np.empty((0,) * whole.ndim)
    return whole.map_blocks(of_pools, chunks=((NOISE_SHAPES,), *chunks[1:]), meta=meta)


def _odds_of_pools(axes: tuple[int, ...], settings: Settings, evidence: Floats) -> Floats:
    shape = [1 if axis in axes else size for axis, size in enumerate(evidence.shape)][1:]
    odds = np.empty((NOISE_SHAPES, *shape))
    for index in np.ndindex(*shape):
        pool = [slice(None) if axis in axes else at for axis, at in enumerate(index, start=1)]
        odds[:, *index] = shared_odds(evidence[:, *pool].reshape(len(evidence), -1), settings)
    return odds
