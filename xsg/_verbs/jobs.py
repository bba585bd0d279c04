"""The method's steps, carried over the batches of a block.

Every array in and out has time, or one row, or one row a candidate, as its first axis.
A `window` holds one width for each series, or is None to choose among the `candidates`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xsg._execution.batches import Batch, Block, Section
from xsg._execution.outputs import Outputs
from xsg._method import criteria, reports
from xsg._method.contrast import contrast
from xsg._method.covariance import Covariance
from xsg._method.fit import Fit, choose_window, fit, prepared
from xsg._method.noise import white
from xsg._method.reports import Report
from xsg._method.sampling import Floats
from xsg._method.settings import Settings
from xsg._method.trials import try_windows

SUMS = len(white.Statistics._fields) - 1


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


def for_each_fit(
    report: Callable[[Fit, Batch], Report],
    block: Block,
    out: Outputs,
    settings: Settings,
    candidates: Sequence[int] = (),
    window: Floats | None = None,
) -> None:
    """Choose each series' window, fit those together that share one, and write the `report`."""
    windows = np.full(block.width, np.nan) if window is None else block.per_series(window)

    def work(section: Section) -> None:
        for batch in section.batches() if window is None else ():
            criterion = choose_window(batch.series, candidates, settings)
            windows[batch.columns] = criteria.best(criterion, candidates, settings.rule)
        own = np.where(section.empty, np.nan, windows[section.columns])
        out.write_nothing(section.columns[np.isnan(own)])
        for each in np.unique(own[np.isfinite(own)]):
            for batch in section.batches(own == each):
                fitted = fit(batch.series, int(each), settings)
                out.write(batch, report(fitted, batch) | reports.summary(fitted))

    block.for_each_section(work)


def smooth(
    block: Block, out: Outputs, settings: Settings, unit_variance: Floats | None = None, **more: Any
) -> None:
    """`unit_variance`, that of a sample of weight one, stands in for the block's own estimate."""

    def report(fitted: Fit, batch: Batch) -> Report:
        if unit_variance is not None:
            known = block.per_series(unit_variance)[batch.columns] / batch.series.mean_weight
            fitted = fitted._replace(noise=fitted.noise._replace(covariance=Covariance(known)))
        return reports.curves(fitted, settings)

    for_each_fit(report, block, out, settings, **more)


def diagnose(block: Block, out: Outputs, settings: Settings, **more: Any) -> None:
    from xsg._method import diagnostics  # scipy.stats is slow to import

    for_each_fit(
        lambda fitted, _: diagnostics.diagnose(fitted, settings), block, out, settings, **more
    )


def change(block: Block, out: Outputs, settings: Settings, mix: Floats, **more: Any) -> None:
    def report(fitted: Fit, batch: Batch) -> Report:
        both = contrast(fitted, batch.along_time(block.flatten(mix))[:, None], settings)
        return dict(zip(("change", "change_std"), both, strict=True))

    for_each_fit(report, block, out, settings, **more)


def scan(block: Block, out: Outputs, settings: Settings, candidates: Sequence[int]) -> None:
    def report(batch: Batch) -> Report:
        series = prepared(batch.series, settings)
        found = criteria.scan(try_windows(series, candidates, settings, exhaustive=True))
        return {
            **found._asdict(),
            "best_window": criteria.best(found.criterion, candidates, "scan"),
            "votes": criteria.for_pooling(found.criterion) if "votes" in out else found.criterion,
        }

    _for_each_batch(block, out, report)


def vote(block: Block, out: Outputs, settings: Settings, candidates: Sequence[int]) -> None:
    """The selection criterion of each candidate, for a pool to average."""

    def report(batch: Batch) -> Report:
        criterion = choose_window(batch.series, candidates, settings)
        return {"votes": criteria.for_pooling(criterion)}

    _for_each_batch(block, out, report)


def add_up(block: Block, out: Outputs, settings: Settings, window: Floats) -> None:
    """One time chunk's share of the statistics of white noise."""

    def report(fitted: Fit, batch: Batch) -> Report:
        own = white.statistics(fitted.series, fitted.smoother, fitted.residuals)
        weights = fitted.series.weights[block.core] * fitted.series.mean_weight  # without the halo
        own = own._replace(weight=weights.sum(axis=0), samples=(weights > 0).sum(axis=0))
        return {"sums": np.stack(own[:SUMS])}

    for_each_fit(report, block, out, replace(settings, known_sigma=True), window=window)


def white_noise(sums: Floats, window: Floats, settings: Settings) -> dict[str, Floats]:
    """The per-series results of `smooth`, from the total of `add_up` over all time chunks."""
    window = np.where(sums[2] > 0, window[0], np.nan)
    statistics = white.Statistics(*sums.reshape(SUMS, -1), window.ravel())  # type: ignore[call-arg]
    with np.errstate(all="ignore"):
        covariance, dof, _ = white.estimate(statistics, settings)
        unit_variance = covariance.white * statistics.weight / statistics.samples
    found = {"unit_variance": unit_variance, "noise_std": np.sqrt(covariance.white), "dof": dof}
    found = {
        name: np.where(np.isnan(window), np.nan, each.reshape(window.shape))
        for name, each in found.items()
    }
    return {name: each[None] for name, each in (found | {"window": window}).items()}


def _for_each_batch(block: Block, out: Outputs, report: Callable[[Batch], Report]) -> None:
    def work(section: Section) -> None:
        out.write_nothing(section.columns[section.empty])
        for batch in section.batches():
            out.write(batch, report(batch))

    block.for_each_section(work)
