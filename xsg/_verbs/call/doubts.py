"""Warn when the paper's assumptions plainly fail on data in memory, or its series fall short."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from xsg._labels.options.options import most_harmonics
from xsg._method.filter.sampling import SLACK
from xsg._method.inference.reports import WELL_COVERED
from xsg._method.series import series_of
from xsg._method.terms.cycle import deseasonalise
from xsg._verbs.call.request import Request

# Student's t on fewer degrees of freedom is above 4.3. A few such series, at a grid's ragged
# edge, are no reason to doubt the call.
_FEWEST_DOF, _FEW = 2.0, 0.05
# Of the scatter over `sigma`. At this, a 95 % interval holds the truth two times in three.
_MOST_SCATTER = 2.0
# So many series, spread over the data, are searched for a cycle, each in its last so many samples.
_SEARCHED, _SAMPLES = 6, 20_000
# A cycle below this share of the data's range, as the months' lengths leave in a ramp, is none.
_FAINT = 0.003


def rows_needed(
    request: Request, rows: Mapping[str, int | None], of_periods: bool
) -> dict[str, int | None]:
    """The outputs that only `note` reads."""
    found = {"covered": rows["period_first"]} if of_periods else {}
    if request.members is not None:
        return found | {"differ": 1}
    return found | ({"scatter": 1} if request.settings.known_sigma else {})


def note(request: Request, outputs: dict[str, Any]) -> None:
    """Add to the request's `doubts`, and take what only this reads out of the `outputs`."""
    scatter = outputs.pop("scatter", None)
    _note_shortfalls(request, outputs.pop("covered", None), outputs.pop("differ", None))
    if request.settings.bias or request.members is not None:
        return
    dof = outputs["dof"]
    if (count := np.count_nonzero(dof < _FEWEST_DOF)) > _FEW * np.count_nonzero(dof == dof):
        where = f" in {count:,} of {np.isfinite(dof).sum():,} series" if dof.size > 1 else ""
        request.doubts.append(
            f"has a `dof` near 1{where}: its noise is not determined at this window, and its "
            f"intervals mean nothing"
        )
    if scatter is not None and np.isfinite(scatter).any() and np.nanmedian(scatter) > _MOST_SCATTER:
        request.doubts.append(
            f"scatters {np.nanmedian(scatter):.2g} times as much as sigma, which is taken for the "
            f"whole noise, so its intervals are too narrow"
        )
    if _has_cycle_left_in(request):
        request.doubts.append(
            "has a yearly cycle, which is left in and counts as trend or noise (pass harmonics=0 "
            "if that is meant)"
        )


def _note_shortfalls(request: Request, covered: Any, differ: Any) -> None:
    if covered is not None and (short := (covered < WELL_COVERED - SLACK).any(axis=0)).any():
        where = f" in {short.sum():,} of {short.size:,} series" if short.size > 1 else ""
        request.shortfalls.append(
            f"covers only a part of a period that was named{where}: `status` flags that, and "
            f"`period_first` and `period_last` hold what was used"
        )
    if differ is not None and differ.any():
        request.shortfalls.append(
            f"has members along {request.members!r} that cover different times, so the mean steps "
            f"where one begins or ends, and is NaN where most are absent: `status` flags that. "
            f"Select the members or the times that are complete"
        )


def message(verb: str, requests: Collection[Request]) -> str | None:
    """One for the whole call."""
    found = [_sentences(requests, "shortfalls"), _sentences(requests, "doubts")]
    if found[1]:
        call = f'{verb}(preset="climate"), as trend() does'
        call = "data.sg.trend()" if verb == "smooth" else call
        found.append(f"For a climate record call {call}, which allows for that.")
    return " ".join(filter(None, found)) or None


def _sentences(requests: Collection[Request], kind: str) -> str:
    found = {
        "The data" if each.data.name is None else repr(each.data.name): getattr(each, kind)
        for each in requests
        if getattr(each, kind)
    }
    return " ".join(f"{name} {'; and '.join(each)}." for name, each in found.items())


def _has_cycle_left_in(request: Request) -> bool:
    """A window of under half a year is meant to follow the cycle."""
    settings, arrays = request.settings, request.arrays
    most, period = most_harmonics(None, request.axis)
    window = arrays.get("window") if not request.candidates else None
    is_meant = "harmonics" in request.given or settings.ends == "wrap"
    if not most or is_meant or (window is not None and not np.any(window > period / 2)):
        return False
    search = replace(settings, harmonics=1, period=period, auto_harmonics=True, degree=2)
    found = []
    for values, positions in islice(_some_series(arrays), _SEARCHED):
        with np.errstate(all="ignore"):
            series = series_of(values[-_SAMPLES:, None], positions[-_SAMPLES:])
            cycle = deseasonalise(series, search)[1]
        found.append(
            cycle is not None and np.abs(cycle.amplitudes).max() > _FAINT * series.spread[0]
        )
    return 4 * sum(found) > len(found)


def _some_series(arrays: Mapping[str, np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The valid values and their positions, of series from all over the data."""
    values, positions = np.broadcast_arrays(arrays["values"], arrays["positions"])
    count = math.prod(values.shape[1:])
    for cell in dict.fromkeys(int(k * 0.618034 % 1 * count) for k in range(16 * _SEARCHED)):
        own: Any = (..., *np.unravel_index(cell, values.shape[1:]))
        if (valid := np.isfinite(values[own] + positions[own])).any():
            yield values[own][valid].astype(float), positions[own][valid]
