"""The order in which the sliding loops visit the windows of `LANES` series at a time.

The series of such a *strip* share their positions, and so their centred windows. At the ends of
its runs each series has windows of its own, and the other lanes then idle.
"""

from typing import NamedTuple

import numpy as np

from xsg._kernels.jit import compiled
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
    series, centre, start, stop = ends
    order = np.lexsort((stop, start, centre, series // LANES))
    events, centre = np.stack([series, start, stop], axis=1)[order], centre[order]
    # Lanes whose runs end alike share the steps.
    new = np.ones(len(order), bool)
    new[1:] = (centre[1:] != centre[:-1]) | (events[1:, 1:] != events[:-1, 1:]).any(axis=1)
    new[1:] |= events[1:, 0] // LANES != events[:-1, 0] // LANES
    firsts = np.flatnonzero(new)
    bits = np.bitwise_xor.reduceat(1 << events[:, 0] % LANES, firsts) if len(firsts) else firsts
    strips = -(-width // LANES)
    edges = np.searchsorted(events[firsts, 0] // LANES, np.arange(strips + 1))
    events = events[firsts]
    events[:, 0] = bits
    room = strips * len(at) + (events[:, 2] - events[:, 1]).sum()
    steps = Steps(np.empty((room, 4), np.int64), np.empty((room, 3)), np.zeros_like(edges))
    _merge(x, at, events, centre[firsts], edges, reach, drift, *steps)
    return steps


@compiled
def _merge(
    x: np.ndarray,
    at: np.ndarray,
    events: np.ndarray,
    centres: np.ndarray,
    edges: np.ndarray,
    reach: float,
    drift: float,
    rows: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
) -> None:
    step = starts[0]
    for strip in range(len(edges) - 1):
        event, final = edges[strip], edges[strip + 1]
        centred = first = last = own = served = starts[0]
        origin = -np.inf
        while event < final:
            if centred and own < len(at) and at[own] <= centres[event] and served == 0:
                target, bits, centre = own, centred, at[own]
                own += 1
            else:
                target, bits, centre = events[event, 1] + served, events[event, 0], centres[event]
                served += 1
                if target >= events[event, 2]:
                    # A run's first window lets its lane join the centred ones, its last ends that.
                    centred, event, served = centred ^ bits, event + 1, 0
                    while own < len(at) and at[own] <= centre:
                        own += 1
                    continue
            while first < len(x) and x[first] < centre - reach:
                first += 1
            if centre > origin + drift or first >= last:
                origin = centre + drift
                if 2 * drift > centres[final - 1] - centre:
                    origin = (centre + centres[final - 1]) / 2
            while last < len(x) and x[last] < centre + reach:
                last += 1
            rows[step, 0], rows[step, 1], rows[step, 2], rows[step, 3] = target, bits, first, last
            places[step, 0], places[step, 1], places[step, 2] = centre, origin, at[target]
            step += 1
        starts[strip + 1] = step
