"""The verb `scan`."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import xarray as xr

from xsg._labels import assembly, metadata
from xsg._labels import windows as widths
from xsg._labels.axis import read_axis
from xsg._labels.options import Length, ScanOptions, check_names, whole
from xsg._method.settings import MAX_DEGREE
from xsg._numerics import jobs
from xsg._verbs import running
from xsg._verbs.request import Request, read_request, require_array

_CURVES = ("residual_std", "difference_std")


def scan(
    data: xr.DataArray,
    dim: Hashable | None = None,
    *,
    windows: Iterable[Length] | None = None,
    degree: int | Iterable[int] = 4,
    **options: Unpack[ScanOptions],
) -> xr.Dataset:
    """Estimate the noise at many windows, and choose the window from that.

    The root mean square of the residuals r grows with the window. That of (r - r')/√2, over
    neighbours, hardly does, since a smooth misfit cancels in it: its plateau is the noise level.
    The best window is the one at which the first meets that level. Data in dask stays lazy.

    Parameters
    ----------
    windows : odd numbers of steps or durations, optional
        By default those that `smooth` tries: every one up to 51, then steps of 20 %.
    degree : int or list of int, default 4
        A list adds a `degree` dimension. Windows too short for a degree give NaN there.
    **options
        `kernel`, `ends`, `sigma`, `weights`, `min_periods`, `harmonics`, `period`, `robust` and
        `pool`, as for `smooth`.

    Returns
    -------
    Dataset
        `residual_std` and `difference_std` along `window`; for each series `noise_level` and
        `best_window`. The first three are in the data's units.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsg
    >>> noise = xr.DataArray(np.random.default_rng(0).normal(0, 2, 5000), dims="time")
    >>> round(float(xsg.scan(noise).noise_level))
    2
    """
    require_array("scan", data)
    check_names("scan", options, {*ScanOptions.__annotations__, "windows", "degree"})
    axis = read_axis(data, dim)
    several = _is_several(degree)
    degrees = sorted({whole("degree", each, 0, MAX_DEGREE) for each in _listed("degree", degree)})
    requests = [
        read_request(data, axis, {**options, "degree": each, "deriv": 0, "window": "scan"})
        for each in degrees
    ]
    if windows is not None:
        requests = _with_windows(requests, _listed("windows", windows))
    rest = assembly.surroundings(data, axis, [], keep_dim=False)
    for name in ("window", "degree") if several else ("window",):
        if name in rest.variables or name in requests[0].dims[1:]:
            raise assembly.name_clash(name)
    scans = [_scan_one(request) for request in requests]
    result, unrecorded = scans[0], ["sg_deriv", "sg_per"]
    if several:
        result = xr.concat(scans, "degree", data_vars="all", join="outer")
        result["degree"] = _coordinate("degree", degrees)
        unrecorded += ["sg_degree", "sg_min_periods"]
    record = {key: value for key, value in requests[0].record.items() if key not in unrecorded}
    outputs = {str(name): result.variables[name] for name in result.data_vars}
    return assembly.assemble(rest.assign_coords(result.coords), outputs, record)


def _coordinate(name: str, values: Sequence[int]) -> xr.Variable:
    return xr.Variable(name, np.array(values, np.int32), metadata.describe(name, "", {}, None, {}))


def _is_several(given: Any) -> bool:
    return np.iterable(given) and not isinstance(given, str)


def _listed(name: str, given: Any) -> Sequence[Any]:
    given = given.values if isinstance(given, xr.DataArray) else given
    listed = list(given) if _is_several(given) else [given]
    if not listed:
        raise ValueError(f"{name} is empty. Pass at least one, or leave it out.")
    return listed


def _with_windows(requests: list[Request], windows: Sequence[Any]) -> list[Request]:
    """A window must suit the lowest degree, and each degree needs one that suits it."""
    lowest = min(requests, key=lambda request: request.settings.shortest_window)
    steps = sorted({widths.in_steps(each, lowest.axis, lowest.settings) for each in windows})
    for request in requests:
        widths.in_steps(steps[-1], request.axis, request.settings)
    return [
        replace(
            request, candidates=tuple(w for w in steps if w >= request.settings.shortest_window)
        )
        for request in requests
    ]


def _scan_one(request: Request) -> xr.Dataset:
    rows = dict.fromkeys((*_CURVES, "votes") if request.pool else _CURVES, len(request.candidates))
    rows |= {"noise_level": 1, "best_window": 1}
    outputs = running.run(jobs.scan, request, rows, running.FLOAT64)
    if request.pool:
        pooled = running.count_votes(outputs.pop("votes"), request)
        outputs["best_window"] = np.where(np.isnan(outputs["best_window"]), np.nan, pooled)
    outputs = {name: each.astype(request.arrays["values"].dtype) for name, each in outputs.items()}
    variables = request.label(outputs, dict.fromkeys(_CURVES, "window"))
    return xr.Dataset(variables, {"window": _coordinate("window", request.candidates)})
