"""How often jumps are found, and how often their intervals hold, on real noise.

The noise is that of the control runs in `control`, with the warming added. A jump lies anywhere in
the middle 60 % of a piece, and its size is in standard deviations of the annual noise.

Run it in `tests` with `python -m benchmarks.jumps`.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

import xsg

from .control import FOUR, Pieces

CENTURY = Pieces(FOUR, 100)
OTHERS = [
    *(Pieces(FOUR, years) for years in (40, 170)),
    *(Pieces(FOUR, 100, signal=name) for name in ("none", "accelerating", "pause")),
    Pieces(FOUR, 100, missing=0.1),
    Pieces(("nino34",), 100),
    Pieces(("south_asia_tas",), 70, "control_monthly_pmip.nc", missing=0.1, cycle=True),
]


class Outcome(NamedTuple):
    """In per cent."""

    found: float
    """Within three years."""
    size_covered: float
    value_covered: float
    """Both where the jump was found."""
    value_covered_in_all: float
    extra: float
    """With more than one jump found."""


def false_alarms(pieces):
    """The percentage in which `jumps="auto"` finds one, and with `jump_p` under 5 and 1 %."""
    data = pieces.cut()[0]
    p = xsg.diagnose(data, preset="climate").jump_p
    found = xsg.trend(data, jumps="auto").jump_time.notnull().any("jump")
    return [100 * float(alarm.mean()) for alarm in (found, p < 0.05, p < 0.01)]


def _covers(result, name, truth):
    is_inside = (result[f"{name}_lower"] <= truth) & (truth <= result[f"{name}_upper"])
    return is_inside.where(result[name].notnull())


def with_found_jump(pieces, size):
    data, truth = pieces.cut()
    random, length = np.random.default_rng(0), len(data)
    row = xr.DataArray(random.integers(length // 5, 4 * length // 5, data.shape[1]), dims="piece")
    jump = size * xr.DataArray(random.choice([-1, 1], len(row)), dims="piece")
    before = xr.DataArray(np.arange(length), dims="time") < row
    fit = xsg.interval(xsg.trend(data - jump * before, jumps="auto"))
    is_near = abs(fit.jump_time - (1850 + (row + 0.5) / pieces.per_year)) <= 3.01
    value = _covers(fit, "value", xr.DataArray(truth[0], dims="time"))
    shares = (
        is_near.any("jump"),
        _covers(fit, "jump_size", jump).where(is_near),
        value.where(is_near.any("jump")),
        value,
        fit.jump_time.count("jump") > 1,
    )
    return Outcome(*(100 * float(share.mean()) for share in shares))


def with_given_jump(pieces):
    """The coverage of the size, of the value and of the slope, and the size's half-width."""
    (data, truth), shares, widths = pieces.cut(), [], []
    slope = np.polyfit(np.arange(len(data)) / pieces.per_year, truth[0], 1)[0]
    for share in (0.2, 0.5, 0.9):
        year = 1850 + round(share * pieces.years)
        fit, line = (xsg.interval(verb(data, jumps=year)) for verb in (xsg.trend, xsg.slope))
        value = _covers(fit, "value", xr.DataArray(truth[0], dims="time"))
        shares.append([_covers(fit, "jump_size", 0).mean(), value.mean()])
        shares[-1].append(_covers(line, "slope", slope).mean())
        widths.append((fit.jump_size_upper - fit.jump_size).median())
    return [*100 * np.mean(shares, axis=0), np.mean(widths)]


def main():
    print("false alarms: auto, p < 5 %, p < 1 % | given: size, value, slope covered, half-width |")
    print("auto, a jump of 3 and of 2: found; size and value covered if so; in all; extra jumps")
    for pieces in (CENTURY, *OTHERS):
        parts = false_alarms(pieces), with_given_jump(pieces)
        parts += with_found_jump(pieces, 3), with_found_jump(pieces, 2)
        figures = " | ".join(" ".join(f"{figure:5.1f}" for figure in part) for part in parts)
        print(f"{pieces!s:42}{figures}", flush=True)


if __name__ == "__main__":
    main()
