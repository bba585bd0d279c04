"""The steps of a command: check the outputs, read, fit, write, and sum up."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import xarray as xr

import xsg
from xsg._cli import computing, terminal
from xsg._cli.job import Job
from xsg._cli.read import files, side_series
from xsg._cli.read.inputs import Input, read
from xsg._cli.write import destination, figure, keeping, stores, summary, table
from xsg._labels.periods import periods

# The result for a table, or for a figure alone, is held in memory up to this size.
HELD_BYTES = 2**30


def run(job: Job) -> None:
    """No file is replaced until all that was asked for is ready."""
    paths = files.expanded(job.inputs)
    kind = destination.format_of(job.output) if job.output else None
    if job.plot:
        figure.check_format(job.plot)
    for output in filter(None, (job.output, job.plot)):
        destination.check(output, [*paths, *side_series.paths(job.options)], job)
    with ExitStack() as stack:
        given = stack.enter_context(read(paths, job.reading, job.options))
        if len(given.names) > 1 and (job.plot or job.verb == "scan"):
            raise ValueError(
                f"{'--plot' if job.plot else 'scan'} takes one variable. Pick one of "
                f"{terminal.listed(given.names)} with --var."
            )
        shared = [*paths, job.output.parent] if job.output and kind != "table" else paths
        # Before the verb is called, which reads an archive in the way that suits the workers.
        compute = stack.enter_context(computing.scheduler(job.scheduler, shared))
        (_scan if job.verb == "scan" else _fit)(job, given, compute, kind)


def _scan(job: Job, given: Input, compute: computing.Compute, _: str | None) -> None:
    result = compute(xsg.scan(given.data[given.names[0]], given.dim, **given.options))
    terminal.show([summary.of_scan(result, given.names[0]), "\n"])
    if job.plot:
        with destination.staged(job.plot, job.overwrite) as draft:
            figure.draw(result, figure.View(), job, draft)


def _fit(job: Job, given: Input, compute: computing.Compute, kind: str | None) -> None:
    result = _result(job, given)
    names = keeping.named(result, given, job.keep)
    reports = not (job.output or job.prints_table) and summary.can_report(job, result, given)
    if not (job.output or job.prints_table or job.plot or reports):
        raise ValueError(
            "This result is too long to print. Add an OUTPUT: a file, or - for a table."
        )
    view = figure.plan(result, given, job) if job.plot else None
    refusal = None
    with (
        destination.staged(job.output, job.overwrite) as draft,
        _computed(result, given, job, compute, draft if kind != "table" else None) as done,
    ):
        outputs = names or keeping.outputs(done, given)
        lines = table.lines(done, outputs, given, copies=not names, job=job)
        if draft and kind == "table":
            with draft.open("w", encoding="utf-8", newline="") as file:
                file.writelines(lines)
        report = summary.report(job, done, given) if reports else []
        remarks = [] if reports else summary.statuses(done, given)
        try:
            with destination.staged(job.plot, job.overwrite) as image:
                if view and image:
                    figure.draw(done, view, job, image)
        except ValueError as error:  # no reason to lose what may have taken hours
            refusal = error
    try:
        terminal.show(lines if job.prints_table else report)
    finally:  # after the table, where they are seen, and also if its reader has gone
        for remark in remarks if refusal is None else ():
            terminal.say(remark)
    if refusal is not None:
        written = f"{job.output} is written, but not" if job.output else "Not written is"
        raise ValueError(f"{written} {job.plot}: {refusal}") from refusal


def _result(job: Job, given: Input) -> xr.Dataset:
    """Lazy, and whole."""
    data = given.data.set_coords(given.bystanders)  # as coordinates they pass through
    result = getattr(xsg, job.verb)(data, given.dim, **given.options)
    result = result.reset_coords([name for name in given.bystanders if name in result.coords])
    for role in ("start", "end"):  # no file can hold a slice
        if getattr(given.options.get(role), "dtype", None) == "O":
            texts = [periods.describe(time) for time in result[role].values]
            result.coords[role] = ("period", texts, result[role].attrs)
    if job.interval:
        result = xsg.interval(result, **job.interval)
    earlier = result.attrs.get("history", "")
    earlier = "\n".join(map(str, earlier)) if isinstance(earlier, list) else str(earlier)
    entry = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}: {job.line} (xsg {xsg.__version__})"
    return result.assign_attrs(history=f"{earlier.rstrip()}\n{entry}".lstrip())


@contextmanager
def _computed(
    result: xr.Dataset, given: Input, job: Job, compute: computing.Compute, store: Path | None
) -> Iterator[xr.Dataset]:
    """Write a netCDF or Zarr `store`, and give what the table, the summary and the figure need."""
    dim, kept = given.result_dim(result), keeping.only(result, given, job.keep)
    needed = result if job.plot or not (job.output or job.prints_table) else kept
    if store is None:
        if needed.nbytes > HELD_BYTES:
            raise ValueError(
                f"The result holds {needed.nbytes / 1e9:.2g} GB of numbers, and without a netCDF "
                f"or Zarr output the limit is {HELD_BYTES / 1e9:.2g} GB. End OUTPUT in .nc, or ask "
                f"for less with --var, --keep or --at."
            )
        yield compute(needed)
        return
    if job.keep and job.plot and needed.nbytes < HELD_BYTES / 4:
        needed = compute(needed)  # or what --keep leaves out would be fitted again for the figure
        kept = keeping.only(needed, given, job.keep)
    compute(stores.save(kept, store, dim, not job.no_compress))
    with stores.read_back(needed, store, dim) as done:
        yield done
