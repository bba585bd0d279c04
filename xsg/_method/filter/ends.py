"""The end rule: what becomes of a window whose target is near an end of its run."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Placement(NamedTuple):
    """For each target, in steps."""

    centre: Floats
    """Of the window, which holds the samples less than m + 1 steps from here."""
    peak: Floats
    """The centre of the kernel."""
    reach: Floats
    """How far from its peak the kernel falls to zero."""
    share: Floats
    """The estimate is this share of the polynomial, and for the rest the fit of one degree less."""


@dataclass(frozen=True)
class EndRule:
    """A window is centred on its target, but moved inwards until it lies within the run."""

    wraps: bool = False
    """Whether the record is periodic, so that windows continue at its other end."""
    masks: bool = False
    """Whether estimates are hidden where the window had to move."""
    share: float | None = None
    """None is the paper's rule: the kernel moves inwards with the window.

    Otherwise the kernel stays on the target and reaches to the window's far edge, so the newest
    samples weigh most. At the last sample the polynomial then has this share in the estimate. The
    share rises in a straight line to one, where the window becomes centred.
    """

    @staticmethod
    def named(ends: str, share: float | None = None) -> "EndRule":
        """From the option `ends`."""
        return EndRule(ends == "wrap", ends == "mask", share)

    def place(self, at: Floats, begin: Floats, end: Floats, half: int) -> Placement:
        """For targets `at` in runs from `begin` to `end`, and a window of 2 `half` + 1 steps."""
        centre = window_centre(at, begin, end, half)
        if self.share is None:
            return Placement(centre, centre, np.full_like(centre, half + 1), np.ones_like(centre))
        moved = np.abs(at - centre)
        most = np.clip((end - begin) / 2, 0.5, half)
        share = 1 - (1 - self.share) * moved / most
        return Placement(centre, at + 0 * centre, half + 1 + moved, share)


def window_centre(at: Floats, begin: Floats, end: Floats, half: int) -> Floats:
    """A run that is shorter than the window has one window, on its midpoint."""
    middle = (begin + end) / 2
    return np.clip(at, np.minimum(begin + half, middle), np.maximum(end - half, middle))


def is_mixed(degree: int, order: int) -> bool:
    """Whether `Placement.share` applies to the derivative of that order.

    The lower fit must be at least a line and have that derivative, or it would pull a rate to zero.
    """
    return degree > max(order, 1)
