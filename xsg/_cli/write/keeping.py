"""The outputs that --keep names, and what must stay with them."""

from collections.abc import Hashable, Sequence
from itertools import product

import xarray as xr

from xsg._cli.read import variables
from xsg._cli.read.inputs import Input
from xsg._cli.terminal import listed
from xsg._labels.results import cf_encoding, results

# `interval` needs the first two, and no number should be quoted without the third.
_OF_EACH_SERIES = ("dof", "window", "status")
# What an estimate is measured from, by which `plot` places the observations.
_PERIOD = ("period_first", "period_last")
_OF_AN_ESTIMATE = {
    "value": ("baseline_mean", "covariate_effect", "jump_time", "jump_size", *_PERIOD),
    "change": ("start_mean", "covariate_effect", *_PERIOD),
    "slope": ("mean", *_PERIOD),
    "acceleration": _PERIOD,
}
_OF_AN_INTERVAL = ("_lower", "_upper", "_sign", "_tested", "_p")


def outputs(result: xr.Dataset, given: Input) -> list[Hashable]:
    """What the verb made, with each estimate's bounds beside it."""
    passed = given.data.drop_vars(given.names).variables
    ours = [
        name
        for name, variable in result.data_vars.items()
        if name not in passed or passed[name].dims != variable.dims
    ]
    beside: dict[Hashable, Hashable] = {
        estimate.name + part: f"{estimate.name}_std"
        for estimate in results.estimates(result)
        for part in _OF_AN_INTERVAL
    }
    places = {name: at for at, name in enumerate(result.data_vars)}
    return sorted(ours, key=lambda name: places[beside.get(name, name)])


def named(result: xr.Dataset, given: Input, words: Sequence[str]) -> list[Hashable]:
    """`derivative` stands for that of every variable, and `tas_derivative` for itself."""
    ours, chosen = outputs(result, given), []
    for word in words:
        matches: list[Hashable] = [
            f"{name}_{word}" for name in given.names if f"{name}_{word}" in ours
        ]
        if not matches and word not in result.data_vars:
            raise _unknown(word, ours, f"{given.names[0]}_")
        chosen += matches or [word]
    return list(dict.fromkeys(chosen))


def only(result: xr.Dataset, given: Input, words: Sequence[str]) -> xr.Dataset:
    """With the `named` variables, what describes them, and what `interval` and `plot` need."""
    if not (names := named(result, given, words)):
        return result
    ours = outputs(result, given)
    beside = [f"{name}_{output}" for name in given.names for output in _OF_EACH_SERIES]
    for name, (kind, parts) in product(given.names, _OF_AN_ESTIMATE.items()):
        beside += [f"{name}_{output}" for output in parts if f"{name}_{kind}" in names]
    wanted = [*names, *(output for output in beside if output in ours)]
    kept = result.drop_vars(set(ours) - set(wanted))
    kept = variables.select(kept, wanted, given.result_dim(result)).copy()
    cf_encoding.settle(kept)
    return kept


def _unknown(word: str, ours: Sequence[Hashable], prefix: str) -> ValueError:
    known = [str(output).removeprefix(prefix) for output in ours if str(output).startswith(prefix)]
    estimate, _, part = word.removeprefix(prefix).rpartition("_")
    fix = f"It has {listed(known, 30)}"
    if f"_{part}" in _OF_AN_INTERVAL and f"{estimate}_std" in known:
        if (estimate, part) == ("derivative", "p"):
            fix = "Add --p-values"
        elif f"{estimate}_lower" not in known:
            fix = "Add --level 0.95"
    return ValueError(f"--keep {word}: the result has no such output. {fix}.")
