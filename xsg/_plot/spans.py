"""The periods that a result was taken from, as stretches of a horizontal axis."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from xsg._labels.axis.axis import Axis
from xsg._labels.periods import periods
from xsg._plot import legends, timeline
from xsg._plot.reading import Subject

_OPEN = ("the start", "the end")


def shade(ax: Axes, low: float, high: float, words: str) -> None:
    """Without widening the view, and only once for the curves that share it."""
    name = f"xsg-period {low:.10g} {high:.10g}"
    if np.isfinite(low + high) and not any(each.get_gid() == name for each in ax.collections):
        box = PolyCollection([[(low, 0), (low, 1), (high, 1), (high, 0)]], color="0.5", alpha=0.16)
        box.set(transform=ax.get_xaxis_transform(), linewidth=1, zorder=0.4, gid=name)
        ax.add_collection(box, autolim=False)
        legends.enter(box, words)


def used(subject: Subject, line: timeline.Timeline) -> np.ndarray:
    """Where `period_first` and `period_last` of one series lie, the lesser first."""
    ends = [np.fmax.reduce(np.ravel(subject.data[f"period_{end}"])) for end in ("first", "last")]
    return np.sort(timeline.placed(line, np.array(ends), subject.options))


def baseline(ax: Axes, subject: Subject, line: timeline.Timeline) -> None:
    """As far as this series has it, and if the curve comes near it."""
    if "period_first" in subject.data:
        low, high = used(subject, line)
        if high >= np.fmin.reduce(line.x) and low <= np.fmax.reduce(line.x):
            shade(ax, low, high, "baseline")


def of_change(axis: Axis, subject: Subject, role: str, x: np.ndarray) -> tuple[float, float]:
    """Its "start" or "end" on the `axis` of observations, whose rows are drawn at `x`."""
    if subject.options[role] == "given":
        label: Any = subject.data[role].values[()]
    else:
        ends = [_label(axis, each) for each in str(subject.options[role]).split(" to ")]
        label = slice(*ends) if len(ends) > 1 else ends[0]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        period = periods.read_period(axis, role, label)
    order = np.argsort(axis.positions.values)
    found = np.interp([period.first, period.last], axis.positions.values[order], x[order])
    return float(found.min()), float(found.max())


def _label(axis: Axis, recorded: str) -> Any:
    if axis.labels.dtype.kind != "m":
        with suppress(ValueError):
            return int(recorded) if recorded.lstrip("-").isdigit() else float(recorded)
    return None if recorded in _OPEN else recorded
