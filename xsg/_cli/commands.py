"""The commands, each as its steps."""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path

import xarray as xr

import xsg
from xsg._cli import (
    computing,
    drawing,
    guards,
    indices,
    keeping,
    paths,
    saving,
    signals,
    summary,
    table,
    variables,
)
from xsg._cli.messages import Failure, cause, explain, say
from xsg._cli.reading import Input, read
from xsg._cli.staging import staged
from xsg._labels.periods import periods

# The result for a table, or for a figure alone, is held in memory up to this size.
HELD_BYTES = 2**30


def fit(args: Namespace) -> None:
    """Every verb but `scan`. No file is replaced until all that was asked for is ready."""
    args.format = paths.format_of(args.output) if args.output else None
    with _opened(args) as given:
        result = _result(given, args)
        names = keeping.named(result, given, args.keep)
        view = drawing.plan(result, given, args) if args.plot else None
        with _staged(args.plot, args) as figure:
            with (
                _staged(args.output, args) as draft,
                _computed(result, given, args, draft) as result,
            ):
                outputs = names or keeping.outputs(result, given)
                rows = table.lines(result, outputs, not names, args.decode_times)
                if draft and args.format == "table":
                    with draft.open("w", encoding="utf-8", newline="") as file:
                        file.writelines(rows)
                remarks = signals.promptly(summary.remarks, args.command, result, given)
                try:
                    image = signals.promptly(drawing.draw, result, view, args) if view else b""
                except ValueError as error:  # no reason to lose what may have taken hours
                    image, refusal = b"", error
            if figure and not image:
                written = f"{args.output} is written, but not" if args.output else "Not written is"
                raise Failure(f"{written} {args.plot}: {explain(refusal)}") from refusal
            if figure:
                figure.write_bytes(image)
    try:
        _print(rows if args.prints else ())
    finally:  # after the table, where they are seen, and also if its reader has gone
        for remark in remarks:
            say(remark)


def scan(args: Namespace) -> None:
    args.format = None
    with _opened(args) as given:
        name, *others = given.names
        if others:
            raise Failure(
                f"scan takes one variable. Pick one of {variables.listed(given.names)} with --var."
            )
        result = xsg.scan(given.data[name], given.dim, **given.options)
        view = drawing.plan(result, given, args) if args.plot else None
        with computing.scheduler(args.scheduler, args.inputs) as compute:
            result = compute(result)
    _print([summary.of_scan(result, name), "\n"])
    if view:
        with staged(args.plot, args.overwrite) as draft:
            draft.write_bytes(signals.promptly(drawing.draw, result, view, args))


@contextmanager
def _opened(args: Namespace) -> Iterator[Input]:
    """The input, once it is known that the outputs destroy nothing."""
    args.inputs, words = paths.expanded(args.inputs), args.options.get("covariates", [])
    sources = indices.sources(words)
    args.options["covariates"] = [word for word in words if word not in sources]
    inputs = [*args.inputs, *(each.path for each in sources.values())]
    if args.output:
        guards.check_output(args.output, inputs, args.overwrite, args.format == "zarr", args.group)
    if args.plot:
        drawing.check_format(args.plot)
        guards.check_output(args.plot, inputs, args.overwrite, store=False, group=args.group)
    with read(args) as given:
        for source in sources.values():
            given = indices.with_series(given, source)
        yield given


def _result(given: Input, args: Namespace) -> xr.Dataset:
    """Lazy, and whole."""
    data = given.data.set_coords(given.bystanders)  # as coordinates they pass through
    result = getattr(xsg, args.command)(data, given.dim, **given.options)
    left = [name for name in given.bystanders if name in result.coords]
    result = result.reset_coords(left)
    for role in ("start", "end"):  # no file can hold a slice
        if getattr(given.options.get(role), "dtype", None) == "O":
            texts = [periods.describe(each) for each in result[role].values]
            result.coords[role] = ("period", texts, result[role].attrs)
    if args.interval:
        result = xsg.interval(result, **args.interval)
    result.attrs["history"] = _history(result, args.line)
    return result


@contextmanager
def _computed(
    result: xr.Dataset, given: Input, args: Namespace, draft: Path | None
) -> Iterator[xr.Dataset]:
    """Write a netCDF or Zarr `draft`, and give what the table, the summary and the figure need."""
    store = draft if args.format in ("netcdf", "zarr") else None
    shared = [*args.inputs, *([store.parent] if store else [])]
    with computing.scheduler(args.scheduler, shared) as compute:
        if args.scheduler:  # how an archive is best read depends on where the workers are
            result = _result(given, args)
        kept = keeping.only(result, given, args.keep)
        needed = result if args.plot else kept
        # A figure may need what --keep leaves out, which is better not fitted twice.
        streams = not (args.keep and args.plot and needed.nbytes < HELD_BYTES / 4)
        if store and streams:
            compute(saving.save(kept, store, args.compress))
        else:
            _check_size(needed)
            needed = compute(needed)
    if store and not streams:
        kept = keeping.only(needed, given, args.keep)
        saving.save(kept, store, args.compress).compute(scheduler="synchronous")
    if not (store and streams):
        yield needed
        return
    with saving.read_back(needed, store, needed if args.plot else summary.needs(given)) as done:
        yield done


def _check_size(result: xr.Dataset) -> None:
    if result.nbytes > HELD_BYTES:
        raise Failure(
            f"The result holds {result.nbytes / 1e9:.2g} GB of numbers, and without a netCDF or "
            f"Zarr output the limit is {HELD_BYTES / 1e9:.2g} GB. End OUTPUT in .nc, or ask for "
            f"less with --var, --keep or --at."
        )


def _staged(path: Path | None, args: Namespace) -> AbstractContextManager[Path | None]:
    return staged(path, args.overwrite) if path else nullcontext()


def _print(pieces: Iterable[str]) -> None:
    try:
        for piece in pieces:
            print(piece, end="", flush=True)
    except BrokenPipeError:
        raise
    except (OSError, UnicodeError) as error:
        raise Failure(
            f"Standard output could not be written ({cause(error)}). Name a file that ends in .csv."
        ) from error


def _history(result: xr.Dataset, line: str) -> str:
    earlier = result.attrs.get("history", "")
    earlier = "\n".join(map(str, earlier)) if isinstance(earlier, list) else str(earlier)
    entry = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}: {line} (xsg {xsg.__version__})"
    return f"{earlier.rstrip()}\n{entry}".lstrip()
