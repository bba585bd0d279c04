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

from . import cases, contrasts, control, jumps, measuring, records, significance
from .control import FOUR, GOALS, Pieces
from .measuring import report, verdict

AR1 = partial(xsg.smooth, noise="ar1")
HEAD = f"{'':<58}coverage       score          at the last sample: coverage, score, error"


def _show(what, outcome, met=None):
    print(f"{what:<58}{outcome}  {verdict(what, met)}", flush=True)


def control_runs():
    """The five signals on the four regions, and the warming on other noise."""
    print(HEAD)
    for years in GOALS:
        pieces = Pieces(FOUR, years)
        for given, slack in (pieces, 1), (replace(pieces, missing=0.1), 1.05):
            outcome = control.pooled(given)
            met = (control.over_goal(outcome, years) <= slack).all() and control.is_covered(outcome)
            _show(str(given), outcome, met)
        rising = replace(pieces, signal="accelerating").run()
        _show("  accelerating", rising, rising.last_coverage[1] >= control.LEAST_WHEN_ACCELERATING)
        _show("  peaking", replace(pieces, signal="peaking").run())
        _show("  smooth(noise='ar1')", control.pooled(pieces, AR1))
        _show("  a driver that is not followed", control.pooled(pieces, records.with_forcing))
    for pieces, limits in control.OTHER_NOISE.items():
        harder = replace(pieces, missing=0.1, cycle=pieces.per_year > 1)
        for given, slack in (pieces, 1), (harder, 1.05):
            outcome = given.run()
            ratios = np.r_[outcome.score, outcome.last_error[1]] / limits
            _show(str(given), outcome, (ratios <= slack).all() and (outcome.coverage >= 92).all())
    unforced = Pieces(FOUR, 170, signal="none")
    report("unforced pieces in which a band finds a rate", unforced.flagged(), "%", most=9)
    report("  smooth(noise='ar1')", unforced.flagged(AR1), "%")


def sampling():
    """The same monthly runs as months, with gaps, as days and as annual means."""
    print(HEAD)
    months = Pieces(("tos", "sos"), 70, "control_monthly_mpi_cycle.nc")
    for pieces in (Pieces(("nino34", "south_asia_tas"), 70, control.MONTHLY), months):
        _show(str(pieces), control.pooled(pieces))
        _show("  a tenth missing", control.pooled(replace(pieces, missing=0.1)))
        _show("  as days", control.pooled(pieces, control.from_days))
        _show("  as annual means", control.pooled(pieces, control.from_years))


def peers():
    """R's gamm with AR(1) errors, and loess, both with their defaults."""
    absent = not shutil.which("Rscript")
    if absent or subprocess.run(["Rscript", "-e", "library(mgcv)"], capture_output=True).returncode:
        print("Skipped: there is no Rscript with mgcv.")
        return
    print(HEAD)
    for pieces in (Pieces(FOUR, years) for years in GOALS):
        data, truth = pieces.cut()
        _show(f"{pieces}: trend", pieces.run())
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
    for years in GOALS:
        pieces = Pieces(FOUR, years)
        _show(f"{pieces}: odd models", control.pooled(pieces, models=1))
        for fit, name in (xsg.trend, "  and other signals"), (AR1, "  smooth(noise='ar1')"):
            _show(name, control.pooled(pieces, fit, control.OTHER_SIGNALS, models=1))
    for pieces in control.HELD_OUT:
        _show(str(pieces), control.pooled(pieces, signals=control.SIGNALS, models=None))


def slopes():
    print(f"{'per cent with p under 0.05, 0.01 and 0.001':<58}false alarms          power")
    for years, (name, method) in product((40, 70), significance.METHODS.items()):
        unforced = significance.unforced(years)
        alarms = significance.percent_below(method(unforced))
        power = significance.percent_below(method(significance.on_white_noise(years, 2000)))
        met = (alarms <= significance.MOST_FALSE_ALARMS).all() if "slope" in name else None
        _show(f"{years} years: {name}", f"{alarms.round(1)!s:<22}{power.round(1)}", met)
    print(f"{'maps of 200 cells and 70 years':<58}false discovery rate and power; with no slope")
    noises = {
        "control runs": significance.unforced(70).values,
        "white noise": significance.on_white_noise(70, 2000, size=0).values,
    }
    for (kind, noise), blur in product(noises.items(), (0.01, 5)):
        for name, method in significance.METHODS.items():
            half, none = (significance.discoveries(method, noise, blur, each) for each in (0.5, 0))
            what = f"{kind}, {'correlated' if blur > 1 else 'independent'} cells: {name}"
            _show(what, f"{half[0]:5.1f} {half[1]:5.1f}; {none[0]:5.1f}")


def present():
    """Real records, at their last sample."""
    for what, (figure, goal) in records.figures().items():
        report(what, figure, "", most=goal)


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
    parts = control_runs, held_out, sampling, present, slopes, questions, signals, smooth, peers
    named = {part.__name__: part for part in parts} | {"jumps": jumps.main}
    for name in sys.argv[1:] or named:
        named[name]()
    sys.exit(1 if measuring.missed else 0)
