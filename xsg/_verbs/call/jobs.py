"""The method's steps, carried over the batches of a block.

Every array in and out has time, or one row, or one row a candidate, as its first axis.
A `window` holds one width for each series, or is None to choose among the `candidates`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from xsg._execution.batches.batches import Batch, Section
from xsg._execution.batches.outputs import Outputs
from xsg._method.filter.sampling import Floats, Indices
from xsg._method.filter.smoother import Filter
from xsg._method.fit import (
    Choice,
    Fit,
    choose,
    fit,
    fit_without_curve,
    needs_curve,
)
from xsg._method.inference import reports
from xsg._method.inference.reports import Report
from xsg._method.inference.status import Status
from xsg._method.settings import Settings
from xsg._verbs.call.inputs import COVARIATE, DRIVER, JUMP, Inputs, are_present


def on_block(
    job: Callable[..., None],
    rows: Mapping[str, int | None],
    dtype: np.dtype,
    values: np.ndarray,
    positions: Floats,
    weights: Floats | None = None,
    threaded: bool = False,
    station: Floats | None = None,
    noise_odds: Floats | None = None,
    **more: Floats,
) -> dict[str, np.ndarray]:
    """Run a job, such as `for_each_fit`, and return the outputs named in `rows`."""
    covariates = [more.pop(name) for name in list(more) if name.startswith(COVARIATE)]
    if covariates and not (present := are_present(*covariates)).all():
        values = np.where(present, values, np.nan)
    block = Inputs(np.asarray(values), positions, weights, threaded=threaded)
    block.covariates = [block.flatten(covariate) for covariate in covariates]
    block.jumps = [block.flatten(more.pop(name)) for name in list(more) if name.startswith(JUMP)]
    block.driver = block.flatten(more.pop(DRIVER)) if DRIVER in more else None
    block.noise_odds = None if noise_odds is None else block.flatten(noise_odds)
    block.stations = None if station is None else block.per_series(station)
    out = Outputs(block, rows, dtype)
    job(block, out, **more)
    return out.finish()


def for_each_fit(
    report: Callable[[Fit, Batch], Report],
    block: Inputs,
    out: Outputs,
    settings: Settings,
    candidates: Sequence[int] = (),
    window: Floats | None = None,
    with_curve: bool = True,
) -> None:
    """Choose each series' window, fit those together that share one, and write the `report`.

    A report that reads no curve may be given fits without one, whatever their windows.
    """
    given = None if window is None else block.per_series(window)
    is_light = not needs_curve(settings, block.has_columns)
    has_choices = (
        given is None or settings.needs_spectra or settings.auto_harmonics or settings.finds_jumps
    )

    def write(batch: Batch, fitted: Fit) -> None:
        answer = report(fitted, batch)
        answer = reports.summary(fitted, "status" in out and "status" not in answer) | answer
        out.write(batch, answer | (reports.scatter(fitted) if "scatter" in out else {}))

    def in_one_pass(section: Section) -> None:
        out.write_nothing(section.columns[section.empty], status=Status.NO_DATA, count=0)
        for batch in block.batches(section, light=True):
            windows = None if given is None else given[batch.columns]
            write(batch, fit_without_curve(batch.series, candidates, settings, windows))

    def by_window(section: Section) -> None:
        columns = section.columns[~section.empty]
        choices = Choice(np.full(len(columns), np.nan) if given is None else given[columns])
        for batch in block.batches(section, light=is_light) if has_choices else ():
            windows = None if given is None else given[batch.columns]
            part = choose(batch.series, candidates, settings, windows)._replace(criterion=None)
            choices = _entered(choices, part, np.searchsorted(columns, batch.columns), len(columns))
        out.write_nothing(section.columns[section.empty], status=Status.NO_DATA, count=0)
        out.write_nothing(columns[np.isnan(choices.window)], status=Status.TOO_FEW_SAMPLES, count=0)
        # Series in which no jump was found are fitted apart, and much faster. Windows are odd.
        kinds = np.full(len(section.columns), np.nan)
        has_jumps = choices.jumps is not None and np.isfinite(choices.jumps[0])
        kinds[~section.empty] = choices.window + has_jumps
        for kind in (found := np.unique(kinds[np.isfinite(kinds)])):
            shared: Filter | None = None  # complete series need their filter made only once
            # Curves are written faster side by side, unless their series lie scattered anyway.
            for batch in block.batches(section, kinds == kind, in_order=len(found) == 1):
                choice = _taken(choices, np.searchsorted(columns, batch.columns))
                fitted = fit(batch.series, choice, settings)
                if block.shared and fitted.series.sampling is block.shared.sampling:
                    fitted.filter = shared = shared or fitted.filter
                write(batch, fitted)
                del batch, fitted  # so that the next ones take their place in the cache

    block.for_each_section(in_one_pass if is_light and not with_curve else by_window)


def _entered(table: Any, part: Any, columns: Indices, width: int) -> Any:
    """`table`, with `part` in its `columns`. Both are arrays, or named tuples of them, or None."""
    if isinstance(part, tuple):
        pairs = zip(table or [None] * len(part), part, strict=True)
        return type(part)(*(_entered(*field, columns, width) for field in pairs))
    if part is not None:
        table = np.empty((*part.shape[:-1], width)) if table is None else table
        table[..., columns] = part
    return table


def _taken(table: Any, columns: Indices) -> Any:
    if isinstance(table, tuple):
        return type(table)(*(_taken(field, columns) for field in table))
    return None if table is None else table[..., columns]


def for_each_batch(
    block: Inputs, out: Outputs, report: Callable[[Batch], Report], light: bool = False
) -> None:
    def work(section: Section) -> None:
        out.write_nothing(section.columns[section.empty])
        for batch in block.batches(section, light=light):
            out.write(batch, report(batch))

    block.for_each_section(work)
