"""The figure that --plot draws: the library's, of as much of the result as one figure holds."""

import io
from bisect import bisect_left
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import dask
import numpy as np
import xarray as xr

import xsg
from xsg._cli.job import Job
from xsg._cli.read.inputs import Input
from xsg._cli.terminal import require, say
from xsg._cli.write.summary import named_place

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
        raise ValueError(f"--plot {path}: the name gives no image format. End it in .png or .pdf.")


def plan(result: xr.Dataset, given: Input, job: Job) -> View:
    """The fullest view of a lazy result that the library accepts, before hours are spent on it."""

    def stop(*_: object, **__: object) -> NoReturn:
        raise _Computes

    for view in _views(result, given, job):
        try:
            with dask.config.set(scheduler=stop):
                part = result.isel(dict.fromkeys(view.dims, -1))
                draw(part, view._replace(select=None), job, io.BytesIO())
        except _Computes:
            pass
        except ValueError as error:
            refusal = error
            continue
        return view
    raise ValueError(f"--plot {job.plot}: {refusal}") from refusal


def draw(result: xr.Dataset, view: View, job: Job, image: Any) -> None:
    import matplotlib.pyplot as plt

    assert job.plot is not None
    plt.switch_backend("agg")  # a login node may name a display that it cannot reach
    before, part = set(plt.get_fignums()), result.isel(view.select(result) if view.select else {})
    try:
        figure = xsg.plot(part, **(view.options or {}), **job.look)
        figure.savefig(image, format=job.plot.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)


def _views(result: xr.Dataset, given: Input, job: Job) -> list[View]:
    (name,), dim = given.names, result.attrs["sg_dim"]
    placed = [result[word].dims for key, word in job.look.items() if _places(result, key, word)]
    if job.verb == "diagnose":
        drawn = {*np.ravel(placed), "season", "month"}
        dims = tuple(other for other in result[f"{name}_dof"].dims if other not in drawn)
        return [View(), View(lambda done: _typical(done[f"{name}_noise_std"], dims), dims)]
    # The observations of a slope or a change are drawn in a panel for each series.
    observed = {"observations": given.data, "against": given.options.get("against")}
    views = [View(options=observed), View()]
    if f"{name}_value" not in result or dim not in result.dims or (dim,) in placed:
        return views
    if "at" in job.options and result.sizes[dim] <= _MOST_TIMES:
        free = [role for role in ("col", "row") if role not in job.look]
        free = free[::-1] if "by" in job.options else free
        return views + [View(options={role: dim}) for role in free]
    if given.axis.positions.ndim > 1 and not job.options.keys() & {"at", "by"}:
        return views  # the last row of one station is not the time of another's
    forward = given.axis.runs_forward or bool(job.options.keys() & {"at", "by"})
    return [*views, View(lambda done: {dim: _last(done, name, dim, forward)}, (dim,))]


def _places(result: xr.Dataset, option: str, value: Any) -> bool:
    is_known = option in ("hue", "row", "col") and value in (*result.dims, *result.coords)
    return is_known and result[value].ndim == 1


def _last(result: xr.Dataset, name: Hashable, dim: Hashable, forward: bool) -> int:
    """The latest row at which half the series have an estimate: a file may end in empty months."""
    rows = range(result.sizes[dim])[:: 1 if forward else -1]
    # What --keep left out of a large result is still lazy, and would be fitted anew for each row.
    curves = [result.variables[f"{name}_{kind}"] for kind in ("derivative", "value")]
    stored = [curve for curve in curves if "source" in curve.encoding or curve.chunks is None]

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
    say(f"the figure shows the series with the median noise: {named_place(noise, pick)}.")
    return pick
