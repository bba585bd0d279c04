"""Smooth an archive that is split in time, without ever holding a whole series.

With a fixed window the fit is local, and white noise is estimated from sums. A first pass adds
those up. A second waits for them, reads the archive again, and writes the estimates.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from xsg._execution.dask.blocks import map_outputs
from xsg._execution.dask.cutting import cut, ranges_of
from xsg._execution.dask.stretches import can_stream, map_stretches
from xsg._verbs.call import jobs
from xsg._verbs.call.request import Request
from xsg._verbs.call.running import FLOAT64, Named


def reach_if_streamable(request: Request) -> int | None:
    """How many rows a stretch must borrow, or None if the fit needs whole series."""
    settings, window = request.settings, request.arrays.get("window")
    local = (
        settings.noise == "white"
        and not settings.bias
        and not settings.auto_harmonics
        and settings.ends != "wrap"
    )
    if not local or settings.harmonics or settings.robust or request.axis.positions.ndim > 1:
        return None
    if not isinstance(window, np.ndarray) or np.isnan(window).all():
        return None
    # The end rule moves a centre by up to m, and a run's end shows only m + 1 steps past it.
    reach = request.axis.rows_within(3 * (np.nanmax(window) // 2) + 2)
    return reach if can_stream(request.arrays["values"], reach) else None


def smooth_in_stretches(request: Request, rows: Mapping[str, int | None], reach: int) -> Named:
    settings, arrays, dtype = request.settings, request.arrays, request.arrays["values"].dtype

    def over_stretches(job: partial, arrays: Named, rows: dict, dtype: np.dtype) -> Named:
        function = partial(jobs.on_block, job, rows, dtype)
        return map_stretches(function, arrays, rows, dtype, reach)

    add_up = partial(jobs.add_up, settings=settings)
    parts = over_stretches(add_up, arrays, {"sums": jobs.SUMS}, FLOAT64)["sums"]
    parts = parts.reshape(-1, jobs.SUMS, *parts.shape[1:])
    total = np.nansum(parts, axis=0)
    noise = map_outputs(
        partial(jobs.white_noise, settings=settings),
        {"sums": total, "window": cut(arrays["window"], ranges_of(total.chunks))},
        dict.fromkeys(("unit_variance", "window", "noise_std", "dof"), (1,)),
        FLOAT64,
    )
    variance = noise.pop("unit_variance")
    if not settings.known_sigma:
        arrays = {**arrays, "unit_variance": variance}
    along = {name: count for name, count in rows.items() if count is None}
    estimates = over_stretches(partial(jobs.smooth, settings=settings), arrays, along, dtype)
    return estimates | {name: each.astype(dtype) for name, each in noise.items()}
