"""How often 95 % intervals hold the truth: python -m tests.benchmarks.coverage"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import xsg

from . import cases, contrasts, control, measuring
from .control import FOUR, TARGETS, Pieces
from .measuring import verdict

AR1 = partial(xsg.smooth, noise="ar1")
HEAD = f"{'':<58}coverage       score          last rate: error, coverage"


def _show(what, outcome, met=None):
    print(f"{what:<58}{outcome}  {verdict(what, met)}", flush=True)


def control_runs():
    print(HEAD)
    for pieces, limits in TARGETS.items():
        outcome, odd = pieces.run()
        _show(str(pieces), outcome, pieces.meets(outcome, limits))
        _show("  the odd-numbered models", odd)
        changes = [{"missing": 0.1}] + [{"missing": 0.1, "cycle": True}] * (pieces.per_year > 1)
        for harder in (replace(pieces, **each) for each in changes):
            outcome = harder.run()[0]
            _show(f"  {harder}", outcome, harder.meets(outcome, np.multiply(limits, 1.05)))
        _show("  smooth(noise='ar1')", pieces.run(AR1)[0])
    unforced = Pieces(FOUR, 170, signal="none")
    measuring.report(
        "unforced pieces in which a band finds a rate", unforced.flagged(), "%", most=9
    )
    measuring.report("  smooth(noise='ar1')", unforced.flagged(AR1), "%")
    rising = Pieces(FOUR, 170, signal="accelerating")
    outcome = rising.run()[0]
    _show(str(rising), outcome, outcome.last_coverage >= 88)


def peers():
    """R's gamm with AR(1) errors, and loess, both with their defaults."""
    absent = not shutil.which("Rscript")
    if absent or subprocess.run(["Rscript", "-e", "library(mgcv)"], capture_output=True).returncode:
        print("Skipped: there is no Rscript with mgcv.")
        return
    print(HEAD)
    for pieces in (each for each in TARGETS if each.per_year == 1):
        data, truth = pieces.cut()
        with tempfile.TemporaryDirectory() as folder:
            given, found = Path(folder, "in"), Path(folder, "out")
            np.savetxt(given, data)
            subprocess.run(
                ["Rscript", Path(__file__).with_name("peers.R"), given, found], check=True
            )
            results = np.loadtxt(found).reshape(2, 2, 2, *data.shape)
        for name, (estimates, half_widths) in zip(("gamm", "loess"), results, strict=True):
            good = np.isfinite(estimates[0, 0])
            outcome = control.judge(estimates[..., good] - truth[..., None], half_widths[..., good])
            _show(f"{pieces}: {name}, {good.sum()} of {len(good)} pieces", outcome)


def held_out():
    """Noise and signals that no constant was chosen on."""
    print(HEAD)
    for pieces in control.HELD_OUT:
        _show(str(pieces), pieces.run()[0])
        cycle = {"harmonics": 3} if "cycle" in pieces.file else {}
        _show("  smooth(noise='ar1')", pieces.run(partial(AR1, **cycle))[0])


def questions():
    warnings.filterwarnings("ignore", ".* covers only a part of a period")
    for pieces in (*contrasts.ANNUAL, *contrasts.OTHERS):
        print(f"{pieces!s:<58}coverage, width")
        for name, outcome in contrasts.run(pieces, sen=True).items():
            has_target = pieces in contrasts.ANNUAL and name in contrasts.QUESTIONS
            _show(f"  {name}", outcome, 90 <= outcome.coverage <= 99 if has_target else None)


def signals():
    """`trend` on simulated AR(1) noise, which is just what `noise="ar1"` assumes."""
    print(f"{'signal, samples, lag-1':<58}coverage       score over that of noise='ar1'")
    rows = [*product(cases.HALF_WIDTHS, (67, 170, 500), (0, 0.3, 0.6))]
    rows += product(cases.HALF_WIDTHS, (67, 170), [0.8])
    rows += product(("flat", "exponential", "bump", "chirp"), [300], (0, 0.6))
    rows += [(f"wiggle {size:g}", 170, 0.3) for size in (0.5, 1, 2)] + [("six cycles", 170, 0)]
    rows += product(("knee", "beat", "peak", "dip", "fast wave"), [250], (0, 0.6))
    for row in rows:
        data, *truth, _ = cases.Case("trend", *row).simulate(1000)
        ours, theirs = (
            control.judge(*control.errors_of(xsg.interval(fit(data)), np.array(truth)))
            for fit in (xsg.trend, AR1)
        )
        ratios = ours.score / theirs.score
        met = (ours.coverage >= [92, 90]).all() and (ratios <= [1.9, 1.1]).all()
        figures = "{:5.1f} / {:5.1f}  {:5.2f} / {:5.2f}".format(*ours.coverage, *ratios)
        _show(", ".join(map(str, row)), figures, None if row[0] in ("dip", "fast wave") else met)


def smooth():
    print(f"{'':<58}value  slope  half-width")
    for case in cases.TARGETS + cases.OTHERS:
        outcome = case.run(2000)
        figures = f"{outcome.value:5.1f}  {outcome.derivative:5.1f}  {outcome.half_width:6.2f}"
        _show(str(case), figures, None if case.value == cases.ANY else case.meets(outcome))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".* For a climate record call ")
    sys.exit(measuring.main(__doc__, control_runs, peers, held_out, questions, signals, smooth))
