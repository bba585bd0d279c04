"""The option `members`: one window for an ensemble, a fit of each member, and their mean.

Arrays come in with the members as their second axis, and results go out without it.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xsg._execution.batches.batches import Batch, is_usable
from xsg._execution.batches.outputs import Outputs
from xsg._labels.results import outputs
from xsg._method.filter.sampling import Floats
from xsg._method.inference import ensemble
from xsg._method.inference.reports import FEWEST_DOF, Report
from xsg._method.inference.status import Status, first_that_holds
from xsg._method.settings import Settings
from xsg._verbs.call import jobs, pooling
from xsg._verbs.call.inputs import COVARIATE, DRIVER, JUMP, Inputs, are_present

Named = dict[str, Any]
Rows = Mapping[str, int | None]

# Only the members' spread gives these.
_OF_THE_ENSEMBLE = ("dof", "member_count")


def on_block(
    job: Callable[..., None],
    settings: Settings,
    candidates: Sequence[int],
    rows: Rows,
    dtype: np.dtype,
    **arrays: Any,
) -> Named:
    """As `jobs.on_block`."""
    found = combined(fit_each(job, settings, candidates, rows, dtype, **arrays), rows, settings)
    return {name: each.astype(dtype, copy=False) for name, each in found.items()}


def fit_each(
    job: Callable[..., None],
    settings: Settings,
    candidates: Sequence[int],
    rows: Rows,
    dtype: np.dtype,
    **arrays: Any,
) -> Named:
    """The outputs of each member, without the standard deviations of its estimates.

    Where members share their history, "X_common" is the error that this adds to the mean of X.
    """
    if "window" not in arrays:
        chosen = vote(settings, candidates, {"window": 1}, np.dtype(float), **arrays)
        arrays["window"] = chosen["window"][:, None]
    stds = {f"{name}_std": rows[name] for name in outputs.estimates() if name in rows}
    wanted = {name: count for name, count in rows.items() if name not in {*_OF_THE_ENSEMBLE, *stds}}
    # Only the fit of columns depends on the noise. Without them the cheapest model will do.
    has_columns = any(name.startswith((COVARIATE, JUMP, DRIVER)) for name in arrays)
    cheapest = settings if has_columns else replace(settings, noise="white", bias=False)
    each = jobs.on_block(partial(job, settings=cheapest), wanted, dtype, **arrays)
    with np.errstate(all="ignore"):
        twins = each["twins"] = ensemble.share_of_twins(arrays["values"])
        if twins.any():
            alone = jobs.on_block(
                partial(job, settings=settings), stds | {"dof": 1}, dtype, **arrays
            )
            each["dof_common"] = np.where(twins, alone.pop("dof"), np.inf)
            for name, std in alone.items():
                common = np.sqrt(twins) * _root_mean_square(std)[:, None]
                each[name.replace("_std", "_common")] = np.where(twins, common, 0)
    return each


def mean_of(each: Named, name: str) -> ensemble.Mean:
    """The members' mean of one of the outputs of `fit_each`."""
    average = ensemble.continuous_mean if name == "value" else ensemble.mean
    with np.errstate(all="ignore"):
        mean = average(each[name], were_fitted(each))
    return mean.with_common_noise(each[f"{name}_common"]) if f"{name}_common" in each else mean


def mean_curves(each: Named, settings: Settings) -> tuple[ensemble.Mean, ensemble.Mean]:
    """The mean value and its rate per step, with all series along one last axis."""
    flat = {name: array.reshape(*array.shape[:2], -1) for name, array in each.items()}
    rate, scale = mean_of(flat, "derivative"), settings.derivative_scale
    rate = rate._replace(estimate=rate.estimate / scale, errors=rate.errors / scale)
    return mean_of(flat, "value"), rate


def combined(each: Named, names: Collection[str], settings: Settings) -> Named:
    """Those outputs of the ensemble. The first of `each` member's is the one that counts."""
    main = next(iter(each))
    used, mean = ~np.isnan(each[main]).all(axis=0, keepdims=True), mean_of(each, main)
    earliest, latest = (np.fmin, np.fmax)[:: -1 if settings.descending else 1]
    with np.errstate(all="ignore"):
        result = {"dof": mean.dof, "member_count": mean.members}
        if "dof_common" in each:
            result["dof"] = np.minimum(mean.dof, np.fmin.reduce(each["dof_common"], axis=1))
        result["status"] = _status(each, main, result["dof"])
        for name in each.keys() & set(names) - {"status"}:
            of_members = np.where(used, each[name], np.nan)
            if name in ("period_first", "period_last", "jump_time"):
                extreme = latest if name == "period_last" else earliest
                result[name] = extreme.reduce(of_members, axis=1)
            elif name in ("window", "harmonics"):
                result[name] = np.fmax.reduce(of_members, axis=1)
            elif name == "count":
                result[name] = np.nansum(of_members, axis=1)
            elif name == "noise_std":
                result[name] = _root_mean_square(of_members)
            else:
                its = mean if name == main else mean_of({**each, name: of_members}, name)
                result |= {name: its.estimate, f"{name}_std": its.std}
    return {name: result[name] for name in names}


def _root_mean_square(stds: Floats) -> Floats:
    return np.sqrt(np.nansum(stds.astype(float) ** 2, axis=1) / (~np.isnan(stds)).sum(axis=1))


def were_fitted(each: Named) -> np.ndarray:
    """One row. Such a member counts, though it may lack the times that were asked for."""
    return ~np.isnan(each["window"])


def _status(each: Named, main: str, dof: Floats) -> Floats:
    present, status = ~np.isnan(each[main]), each["status"]
    has: Any = present if len(present) == len(status) else present.any(axis=0, keepdims=True)
    reasons = {
        Status.MEMBERS_SHARE_HISTORY: each["twins"][0] > 0,
        Status.MEMBERS_DIFFER: ensemble.differ(present, were_fitted(each)),
        Status.CONSTANT: ((status == Status.CONSTANT) | ~has).all(axis=1),
        Status.PERIOD_PARTLY_COVERED: ((status == Status.PERIOD_PARTLY_COVERED) & has).any(axis=1),
        Status.NOISE_UNDETERMINED: dof < FEWEST_DOF,
    }
    # Without any result, the member that came nearest to one gives the reason.
    return np.where(has.any(axis=1), first_that_holds(reasons), status.max(axis=1))


def vote(
    settings: Settings,
    candidates: Sequence[int],
    rows: Rows,
    dtype: np.dtype,
    values: np.ndarray,
    threaded: bool = False,
    **arrays: Any,
) -> Named:
    """The votes of the members' mean, among the windows that reach each member's samples."""
    covariates = {name: array for name, array in arrays.items() if name.startswith(COVARIATE)}
    weights = arrays.get("weights", np.ones(1))
    valid = are_present(values, *covariates.values()) & is_usable(weights)
    values = np.where(valid, values, np.nan)
    run = partial(jobs.on_block, positions=arrays["positions"], threaded=threaded)
    reach = partial(_reach, fewest=settings.min_periods, candidates=candidates)
    shortest = run(reach, {"window": 1}, dtype, values)["window"]
    with np.errstate(all="ignore"):
        averaged = {"values": values, **covariates}.items()
        mean: Named = {name: ensemble.mean_of_samples(array, valid) for name, array in averaged}
        for name, array in arrays.items():
            if name.startswith((JUMP, DRIVER)):
                mean[name] = ensemble.mean(array, ~np.isnan(array)).estimate[:, None]
        if "weights" in arrays or ensemble.differ(valid, valid.any(axis=0, keepdims=True)).any():
            total = np.where(valid, 1 / weights, 0).sum(axis=1, keepdims=True)
            mean["weights"] = valid.sum(axis=1, keepdims=True) ** 2 / total
    job = partial(pooling.first_pass, settings=settings, candidates=candidates)
    votes = run(job, rows, dtype, shortest=np.fmax.reduce(shortest, axis=1, keepdims=True), **mean)
    return {name: array[:, 0] for name, array in votes.items()}


def _reach(block: Inputs, out: Outputs, fewest: int, candidates: Sequence[int]) -> None:
    def report(batch: Batch) -> Report:
        return {"window": ensemble.shortest_reaching(batch.series.sampling, candidates, fewest)}

    jobs.for_each_batch(block, out, report)


def end_to_end(function: Callable[..., Named], arrays: Named) -> tuple[Callable[..., Named], Named]:
    """The same work with the members one after the other in time, where dask's tiles are whole."""
    length, count = arrays["values"].shape[:2]
    shapes = {name: each.shape[:2] for name, each in arrays.items()}

    def joined(array: Any) -> Any:
        if array.shape[:2] == (1, 1):
            return array[:, 0]
        whole = np.broadcast_to(array, (length, count, *array.shape[2:]))
        return np.concatenate([whole[:, member] for member in range(count)])

    return partial(_side_by_side, function, shapes), {k: joined(v) for k, v in arrays.items()}


def _side_by_side(
    function: Callable[..., Named], shapes: Mapping[str, tuple[int, int]], **arrays: np.ndarray
) -> Named:
    for name, (rows, members) in shapes.items():
        array = arrays[name]
        count = 1 if len(array) == 1 else shapes["values"][1]
        arrays[name] = array.reshape(count, -1, *array.shape[1:]).swapaxes(0, 1)[:rows, :members]
    return function(**arrays)
