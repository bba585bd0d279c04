"""The figure that --plot draws: the library's, of as much of the result as one figure holds."""

import io
from argparse import Namespace
from bisect import bisect_left
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import dask
import numpy as np
import xarray as xr

import xsg
from xsg._cli import messages, variables
from xsg._cli.messages import Failure, require
from xsg._cli.reading import Input
from xsg._plot import naming

_DOTS_PER_INCH = 200
# With --at, up to so many times get a map each.
_MOST_TIMES = 6


class View(NamedTuple):
    """One way to draw a result."""

    select: Callable[[xr.Dataset], dict[Hashable, int]] | None = None
    """Finds the part to draw, once the result has been computed."""
    dims: tuple[Hashable, ...] = ()
    """Those that `select` selects from."""
    options: dict[str, Any] | None = None


class _Computes(Exception):
    """`plot` has found no mistake in the call, and goes on to the numbers."""


def check_format(path: Path) -> None:
    require("matplotlib", "--plot")
    from matplotlib.backend_bases import FigureCanvasBase

    formats = FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}  # that needs LaTeX
    if path.suffix[1:].lower() not in formats:
        raise Failure(f"--plot {path}: the name gives no image format. End it in .png or .pdf.")


def plan(result: xr.Dataset, given: Input, args: Namespace) -> View:
    """The fullest view of a lazy result that the library accepts, before hours are spent on it."""
    if len(given.names) > 1:
        raise Failure(
            f"--plot draws one variable. Pick one of {variables.listed(given.names)} with --var."
        )

    def stop(*_: object, **__: object) -> NoReturn:
        raise _Computes

    for view in _views(result, given, args):
        try:
            with dask.config.set(scheduler=stop):
                _image(result.isel(dict.fromkeys(view.dims, -1)), view, args)
        except _Computes:
            pass
        except ValueError as error:
            refusal = error
            continue
        return view
    raise Failure(f"--plot {args.plot}: {messages.explain(refusal)}") from refusal


def draw(result: xr.Dataset, view: View, args: Namespace) -> bytes:
    """The content of the image file."""
    return _image(result.isel(view.select(result)) if view.select else result, view, args)


def _image(result: xr.Dataset, view: View, args: Namespace) -> bytes:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")  # a login node may name a display that it cannot reach
    before, image = set(plt.get_fignums()), io.BytesIO()
    try:
        figure = xsg.plot(result, **(view.options or {}), **args.look)
        figure.savefig(image, format=args.plot.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
    return image.getvalue()


def _views(result: xr.Dataset, given: Input, args: Namespace) -> list[View]:
    (name,), dim = given.names, result.attrs["sg_dim"]
    if args.command == "scan":
        return [View()]
    placed = [result[each].dims for key, each in args.look.items() if _places(result, key, each)]
    if args.command == "diagnose":
        own = {*np.ravel(placed), args.options.get("by")}
        dims = tuple(each for each in result[f"{name}_dof"].dims if each not in own)
        return [View(), View(lambda done: _typical(done[f"{name}_noise_std"], dims), dims)]
    # The observations of a slope or a change are drawn in a panel for each series.
    views = [View(options={"observations": given.data}), View()]
    if f"{name}_value" not in result or dim not in result.dims or (dim,) in placed:
        return views
    if "at" in args.options and result.sizes[dim] <= _MOST_TIMES:
        free = [role for role in ("col", "row") if role not in args.look]
        free = free[::-1] if "by" in args.options else free
        return views + [View(options={role: dim}) for role in free]
    if given.axis.positions.ndim > 1 and not args.options.keys() & {"at", "by"}:
        return views  # the last row of one station is not the time of another's
    forward = given.axis.runs_forward or bool(args.options.keys() & {"at", "by"})
    return [*views, View(lambda done: {dim: _last(done, name, dim, forward)}, (dim,))]


def _places(result: xr.Dataset, option: str, value: Any) -> bool:
    is_known = option in ("hue", "row", "col") and value in (*result.dims, *result.coords)
    return is_known and result[value].ndim == 1


def _last(result: xr.Dataset, name: Hashable, dim: Hashable, forward: bool) -> int:
    """The latest row at which half the series have an estimate: a file may end in empty months."""
    rows = range(result.sizes[dim])[:: 1 if forward else -1]
    # What --keep left out of a large result is still lazy, and would be fitted anew for each row.
    curves = [result.variables[f"{name}_{each}"] for each in ("derivative", "value")]
    stored = [each for each in curves if "source" in each.encoding or each.chunks is None]

    def is_sparse(row: int) -> bool:
        return 2 * int(stored[0].isel({dim: row}).count()) < int(result[f"{name}_dof"].count())

    if not stored or not is_sparse(rows[-1]):
        return rows[-1]
    return rows[max(bisect_left(rows, True, len(rows) // 2, key=is_sparse) - 1, 0)]


def _typical(noise: xr.DataArray, dims: tuple[Hashable, ...]) -> dict[Hashable, int]:
    """The series with the median noise."""
    noise = noise.max([dim for dim in noise.dims if dim not in dims]).compute()
    order = np.argsort(noise.values, axis=None)
    place = np.unravel_index(order[int(noise.count()) // 2], noise.shape)
    pick = dict(zip(noise.dims, map(int, place), strict=True))
    where = ", ".join(naming.stated(noise[dim][at]) for dim, at in pick.items())
    messages.say(f"the figure shows the series with the median noise: {where}.")
    return pick
