"""The order in which the sliding loops visit the windows of `LANES` series at a time.

The series of such a *strip* share their positions, and so their centred windows. At the ends of
its runs each series has windows of its own, and the other lanes then idle.
"""

from typing import NamedTuple

import numpy as np

from xsg._kernels.tracing import LANES


class Steps(NamedTuple):
    """Each step fits one window and reads it at one target. Centres ascend within a strip."""

    rows: np.ndarray
    """(step, 4): the target, the bits of the lanes that it is for, and the window's rows from the
    first up to, but without, the last."""
    places: np.ndarray
    """(step, 3): the window's centre; the origin that a block of steps shares; the target."""
    starts: np.ndarray
    """The first step of each strip, and the number of steps."""


def plan(
    x: np.ndarray,
    at: np.ndarray,
    width: int,
    ends: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    reach: float,
    drift: float,
) -> Steps:
    """The steps for samples at `x` and targets at `at`, both ascending.

    `ends` lists two windows for each run, in order: their series, their centre, and the range of
    targets that they serve. The targets between a run's two ranges are centred. A window holds the
    samples within `reach` of its centre, which is at most `drift` from its origin.
    """
    strip, bits, centre, start, stop = _shared_ends(*ends)
    # A run's first window lets its lane join the centred ones, and its last window ends that.
    centred, beyond = np.bitwise_xor.accumulate(bits), np.searchsorted(at, centre, side="right")
    # So after each end window's targets come the centred ones up to the next end window.
    counts = np.stack([stop - start, np.diff(beyond, append=0) * (centred != 0)], axis=1).ravel()
    edges = np.append(0, counts.cumsum())
    target = np.arange(edges[-1]) + (np.stack([start, beyond], axis=1).ravel() - edges[:-1]).repeat(
        counts
    )
    own = np.stack([len(at) + np.arange(len(centre)), np.full(len(centre), -1)], axis=1).ravel()
    window = own.repeat(counts)
    window = np.where(window < 0, target, window)

    centres = np.concatenate([at, centre])
    low, high = (centre.min(), centre.max()) if len(centre) else (0.0, 0.0)
    block = low + np.floor((centres - low) / (2 * drift)) * (2 * drift)
    origins = (block + np.minimum(block + 2 * drift, high)) / 2
    first, last = np.searchsorted(x, centres - reach), np.searchsorted(x, centres + reach)
    rows = np.stack([first, first, first, last], axis=1).take(window, axis=0)
    rows[:, 0], rows[:, 1] = target, np.stack([bits, centred], axis=1).ravel().repeat(counts)
    places = np.stack([centres, origins, centres], axis=1).take(window, axis=0)
    places[:, 2] = at[target]
    return Steps(rows, places, edges[2 * np.searchsorted(strip, np.arange(-(-width // LANES) + 1))])


def _shared_ends(
    series: np.ndarray, centre: np.ndarray, start: np.ndarray, stop: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The same in the order of the steps, with a strip and the bits of the lanes that end alike."""
    table = np.stack([stop, start, centre, series // LANES])
    order = np.lexsort(table)
    table = table[:, order]
    firsts = np.flatnonzero(np.diff(table, prepend=-1).any(axis=0))
    bits = np.bitwise_xor.reduceat(1 << series[order] % LANES, firsts)
    own = order[firsts]
    return series[own] // LANES, bits, centre[own], start[own], stop[own]
