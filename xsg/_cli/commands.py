"""The commands, each as its steps."""

from argparse import Namespace
from datetime import UTC, datetime
from pathlib import Path

import xarray as xr

import xsg
from xsg._cli import computing, guards, saving, variables
from xsg._cli.messages import Failure, require
from xsg._cli.reading import read
from xsg._cli.staging import staged
from xsg._cli.summary import summarise


def smooth(args: Namespace) -> None:
    store = saving.is_zarr(args.output)
    if store:
        require("zarr", f"Writing {args.output}")
    guards.check_output(args.output, args.inputs, args.overwrite, store, args.group)
    with read(args) as given:
        # As coordinates they pass through.
        result = xsg.smooth(given.data.set_coords(given.bystanders), given.dim, **given.options)
        result = result.reset_coords(given.bystanders)
        if args.level is not None or args.simultaneous:
            level = {} if args.level is None else {"level": args.level}
            result = xsg.interval(result, simultaneous=args.simultaneous, **level)
        result.attrs["history"] = _history(result, args.line)
        with (
            staged(args.output, args.overwrite) as draft,
            computing.scheduler(args.scheduler, [*args.inputs, draft.parent]) as compute,
        ):
            compute(saving.save(result, draft))


def scan(args: Namespace) -> None:
    if args.plot:
        _check_figure_format(args.plot)
        guards.check_output(args.plot, args.inputs, args.overwrite, store=False, group=args.group)
    with read(args) as given:
        name, *others = given.names
        if others:
            raise Failure(
                f"scan takes one variable. Pick one of {variables.listed(given.names)} with --var."
            )
        options = dict(given.options)
        if len(options.get("degree", ())) == 1:
            (options["degree"],) = options["degree"]
        result = xsg.scan(given.data[name], given.dim, **options)
        with computing.scheduler(args.scheduler, args.inputs) as compute:
            result = compute(result)
    print(summarise(result, name))
    if args.plot:
        _draw(result, args.plot, args.overwrite)


def _history(result: xr.Dataset, line: str) -> str:
    earlier = result.attrs.get("history", "")
    earlier = "\n".join(map(str, earlier)) if isinstance(earlier, list) else str(earlier)
    entry = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}: {line} (xsg {xsg.__version__})"
    return f"{earlier.rstrip()}\n{entry}".lstrip()


def _check_figure_format(path: Path) -> None:
    require("matplotlib", "--plot")
    from matplotlib.backend_bases import FigureCanvasBase

    formats = FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}  # that needs LaTeX
    if path.suffix[1:].lower() not in formats:
        raise Failure(f"--plot {path}: the name gives no image format. End it in .png or .pdf.")


def _draw(result: xr.Dataset, path: Path, overwrite: bool) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")  # a login node may name a display that it cannot reach
    figure = xsg.plot(result)
    try:
        with staged(path, overwrite) as draft:
            figure.savefig(draft, dpi=150)
    finally:
        plt.close(figure)
