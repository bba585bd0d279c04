"""The transpose of `sliding.fit`: from weights on the targets to coefficients of the samples."""

from typing import Any

import numpy as np

from xsg._kernels.algebra import polynomial_at
from xsg._kernels.control import Carried, span, when
from xsg._kernels.correlated import Fits
from xsg._kernels.jit import kernel
from xsg._kernels.lanes import chosen, splat, where
from xsg._kernels.steps import steps
from xsg._kernels.strips import Room, Strip


@kernel
def spread(fits: Fits, shares: np.ndarray, room: Any, out: np.ndarray) -> None:
    """Add to `out` one strip's coefficients, but for the factor of the sample weights.

    `shares` is (target, vector, series) and `out` is (time, vector, series). A sample's
    coefficient is the sum of the polynomials of all windows that hold it, which is a running sum.
    Its changes are noted in the `room`, which is for (row of a block + 1, power).
    """
    plan, (_, count, width), size = fits.plan, out.shape, len(fits.powers)
    strip, nothing = Strip(fits.column, width), [splat(0.0)] * size
    polynomials, changes = Room(fits.polynomials, size), Room(room, size)

    def add_up_block() -> None:
        held = Carried(total=nothing)
        for row in span(block.top, block.last):
            pairs = zip(held.total, changes.row(row - block.top), strict=True)
            held.total = [each + change for each, change in pairs]
            own = polynomial_at(held.total, (plan.x[row] - block.origin) * plan.scale)
            strip.write(out, row * count + vector, strip.read(out, row * count + vector) + own)

    for vector in span(0, count):
        block = Carried(origin=np.nan, top=0, last=0)
        for step in steps(plan, fits.strip):
            for _ in when(step.origin != block.origin):
                add_up_block()
                block.origin, block.top = step.origin, step.first
                for row in span(0, step.block_last - step.first + 1):
                    changes.keep(row, nothing)
            block.last = step.last
            share = where(chosen(step.bits), strip.read(shares, step.target * count + vector), 0.0)
            # A window without a fit, whose polynomial is NaN, adds nothing.
            own = [share * where(each < np.inf, each, 0.0) for each in polynomials.row(step.number)]
            for row, sign in ((step.first - block.top, 1), (step.last - block.top, -1)):
                pairs = zip(changes.row(row), own, strict=True)
                changes.keep(row, [change + sign * each for change, each in pairs])
        add_up_block()
