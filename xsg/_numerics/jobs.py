"""What each verb computes from a block.

Every array in and out has time, or one row, or one row a candidate, as its first axis.
A `window` holds one width for each series, or is None to choose among the `candidates`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from xsg._method.settings import Settings
from xsg._numerics import rules
from xsg._numerics.block import Block, Section, columns_of
from xsg._numerics.contrast import contrast
from xsg._numerics.ladder import try_windows
from xsg._numerics.model import Model, build_model, clean
from xsg._numerics.noise.white import degrees_of_freedom
from xsg._numerics.outputs import Outputs
from xsg._numerics.series import Batch, Floats, Indices, Scaled

Results = Mapping[str, Scaled | Floats]
SUMS = 5


def on_block(
    job: Callable[..., None],
    rows: Mapping[str, int | None],
    dtype: np.dtype,
    values: np.ndarray,
    positions: Floats,
    weights: Floats | None = None,
    core: slice | None = None,
    threaded: bool = False,
    **more: Floats,
) -> dict[str, np.ndarray]:
    """Run one of the jobs below, and return the outputs named in `rows`."""
    block = Block(np.asarray(values), positions, weights, core, threaded)
    out = Outputs(block, rows, dtype)
    job(block, out, **more)
    return out.finish()


def smooth(
    block: Block,
    out: Outputs,
    settings: Settings,
    candidates: Sequence[int] = (),
    window: Floats | None = None,
    unit_variance: Floats | None = None,
) -> None:
    """`unit_variance`, that of a sample of weight one, stands in for the block's own estimate."""
    known = None if unit_variance is None else block.per_series(unit_variance)
    if known is not None:
        settings = replace(settings, known_sigma=True)

    def results(model: Model, columns: Indices) -> Results:
        variance = model.noise.variance * (1 if known is None else known[columns])
        return {**_estimates(model, np.sqrt(variance), settings), **_summary(model)}

    _for_each_model(block, out, settings, candidates, window, results)


def diagnose(
    block: Block,
    out: Outputs,
    settings: Settings,
    candidates: Sequence[int] = (),
    window: Floats | None = None,
) -> None:
    from xsg._numerics import diagnostics  # scipy.stats is slow to import

    def results(model: Model, columns: Indices) -> Results:
        return {**diagnostics.diagnose(model, settings), **_summary(model)}

    _for_each_model(block, out, settings, candidates, window, results)


def change(
    block: Block,
    out: Outputs,
    settings: Settings,
    mix: Floats,
    candidates: Sequence[int] = (),
    window: Floats | None = None,
) -> None:
    mix = block.flatten(mix)

    def results(model: Model, columns: Indices) -> Results:
        return {**contrast(model, columns_of(mix, columns), settings), **_summary(model)}

    _for_each_model(block, out, settings, candidates, window, results)


def scan(block: Block, out: Outputs, settings: Settings, candidates: Sequence[int]) -> None:
    def results(batch: Batch) -> Results:
        trials = try_windows(clean(batch, settings), candidates, settings, exhaustive=True)
        found = rules.scan(trials)
        return {
            **found._asdict(),
            "best_window": rules.best(found.scores, candidates, "scan"),
            "votes": rules.votes(found.scores) if "votes" in out else found.scores,
        }

    _for_each_batch(block, out, results)


def vote(block: Block, out: Outputs, settings: Settings, candidates: Sequence[int]) -> None:
    """Each series' opinion of each candidate, for a pool to average."""

    def results(batch: Batch) -> Results:
        scores = rules.score(clean(batch, settings), candidates, settings)
        return {"votes": rules.votes(scores)}

    _for_each_batch(block, out, results)


def add_up(block: Block, out: Outputs, settings: Settings, window: Floats) -> None:
    """One stretch of time's share of the sums from which `white_noise` works."""

    def results(model: Model, columns: Indices) -> Results:
        batch, sums = model.given, model.fit.sums
        count = weight = np.full(batch.width, float(block.core.stop - block.core.start))
        if batch.weights is not None:
            core = batch.weights[block.core]
            count, weight = (core > 0).sum(axis=0), core.sum(axis=0)
        squares, weight = sums.squares * batch.mean_weight, weight * batch.mean_weight
        return {"sums": np.stack([squares, sums.expected, sums.samples, weight, count])}

    _for_each_model(block, out, replace(settings, known_sigma=True), (), window, results)


def white_noise(sums: Floats, window: Floats, settings: Settings) -> dict[str, Floats]:
    """The per-series results of `smooth`, from the total of `add_up` over all stretches."""
    squares, expected, samples, weight, count = sums[:, None]
    window = np.where(samples > 0, window, np.nan)
    dof = np.where(np.isnan(window), np.nan, np.inf)
    variance = np.where(np.isnan(window), np.nan, 1.0)
    with np.errstate(all="ignore"):
        if not settings.known_sigma:
            for each in np.unique(window[np.isfinite(window)]):
                own = window == each
                dof[own] = degrees_of_freedom(expected[own], samples[own], int(each), settings)
            variance = squares / dof
        std = np.sqrt(variance * count / weight)
    return {"unit_variance": variance, "noise_std": std, "dof": dof, "window": window}


def _estimates(model: Model, noise_std: Floats, settings: Settings) -> Results:
    fit, level, scale = model.fit, model.given.level, settings.derivative_scale
    value_variance, derivative_variance = model.unit_variances()
    estimates = {
        "value": Scaled(fit.value, 1.0, level),
        "derivative": Scaled(fit.derivative, scale, 0.0 if settings.deriv else level),
        "value_std": Scaled(np.sqrt(value_variance), noise_std),
        "derivative_std": Scaled(np.sqrt(derivative_variance), noise_std * abs(scale)),
    }
    if settings.ends == "mask":
        for name, each in estimates.items():
            estimates[name] = each._replace(source=np.where(fit.at_end, np.nan, each.source))
    if model.cleaned.seasonal is not None:
        estimates["seasonal"] = Scaled(
            np.where(np.isnan(fit.value), np.nan, model.cleaned.seasonal)
        )
    return estimates


def _summary(model: Model) -> Results:
    noise = model.noise
    summary = {
        "window": np.full(len(noise.dof), float(model.smoother.window)),
        "noise_std": np.sqrt(noise.variance),
        "dof": noise.dof,
        **noise.parameters,
    }
    hopeless = model.fit.sums.samples == 0
    if hopeless.any():
        hopeless &= np.isnan(model.fit.value).all(axis=0)
        return {name: np.where(hopeless, np.nan, each) for name, each in summary.items()}
    return summary


def _for_each_batch(block: Block, out: Outputs, results: Callable[[Batch], Results]) -> None:
    def work(section: Section) -> None:
        out.write_nothing(section.columns[section.empty])
        for columns, batch in section.batches():
            out.write(columns, results(batch))

    block.for_each_section(work)


def _for_each_model(
    block: Block,
    out: Outputs,
    settings: Settings,
    candidates: Sequence[int],
    window: Floats | None,
    results: Callable[[Model, Indices], Results],
) -> None:
    windows = np.full(block.width, np.nan) if window is None else block.per_series(window)

    def work(section: Section) -> None:
        for columns, batch in section.batches() if window is None else ():
            scores = rules.score(clean(batch, settings), candidates, settings)
            windows[columns] = rules.best(scores, candidates, settings.rule)
        own = np.where(section.empty, np.nan, windows[section.columns])
        out.write_nothing(section.columns[np.isnan(own)])
        for each in np.unique(own[np.isfinite(own)]):
            for columns, batch in section.batches(own == each):
                out.write(columns, results(build_model(batch, int(each), settings), columns))

    block.for_each_section(work)
