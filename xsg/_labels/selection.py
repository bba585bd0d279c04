"""The labels between which `change` measures, as a mix of rows."""

import datetime
from numbers import Integral
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.axis import Axis
from xsg._labels.dates import show
from xsg._labels.options import is_number

# A number this share of a step from a label means that label: 1958.1 has no exact float32.
_NEAR = 0.01


def difference_between(axis: Axis, start: Any, end: Any) -> xr.Variable:
    """Weights that give the mean over `end` less the mean over `start`."""
    at_start, at_end = _mean_over(axis, "start", start), _mean_over(axis, "end", end)
    return xr.Variable(axis.labels.dims, (at_end - at_start).reshape(axis.labels.shape))


def describe(label: Any) -> str:
    if not isinstance(label, slice):
        return show(_plain(label))
    first = "the start" if label.start is None else describe(label.start)
    return f"{first} to {'the end' if label.stop is None else describe(label.stop)}"


def _mean_over(axis: Axis, role: str, label: Any) -> np.ndarray:
    """(time, series); NaN for a series with its own times that lacks the label."""
    labels, wanted = _comparable(axis, role, label)
    values = labels.values.reshape(len(labels), -1)
    mix = np.zeros(values.shape)
    for series, own in enumerate(values.T):
        rows = np.flatnonzero(~pd.isna(own))[:: 1 if axis.step > 0 else -1]
        rows = rows[_find(own[rows], wanted, axis)]
        if len(rows):
            mix[rows, series] = 1 / len(rows)
        else:
            mix[:, series] = np.nan
    if np.isnan(mix).all():
        known = np.unique(values[~pd.isna(values)])
        form = " as a number" if values.dtype.kind in "iuf" else ""
        form = ", a year or month as text" if axis.dates is not None else form
        raise ValueError(
            f"{role}={label!r} is not on {axis.name!r}, which runs from "
            f"{show(known[0], axis.zone)} to {show(known[-1], axis.zone)}."
            f"{_nearest(known, wanted, axis)} Pass one of its labels{form}, or a slice of them."
        )
    return mix


def _comparable(axis: Axis, role: str, label: Any) -> tuple[xr.Variable, Any]:
    """The axis's labels and the wanted one, in kinds that can be compared."""
    is_slice = isinstance(label, slice)
    parts = [_plain(part) for part in ([label.start, label.stop] if is_slice else [label])]
    if label is None or any(np.ndim(part) for part in parts) or (is_slice and label.step):
        raise TypeError(
            f"{role}={label!r} is no label of {axis.name!r}. Pass one label, or a slice to take "
            f"the mean over, as {role}=slice(1850, 1900)."
        )
    labels = axis.labels
    if axis.dates is not None and any(_is_date(part, labels) for part in parts):
        labels, parts = axis.dates, [_as_date(part, axis.dates, axis.zone) for part in parts]
    return labels, slice(*parts) if is_slice else parts[0]


def _plain(label: Any) -> Any:
    is_array = isinstance(label, xr.DataArray | np.ndarray)
    return np.asarray(label)[()] if is_array and label.ndim == 0 else label


def _is_date(part: Any, labels: xr.Variable) -> bool:
    """On an axis such as YYYYMM, a number that could be one of its own labels is taken for one."""
    if is_number(part) and labels.dtype.kind in "iuf":
        return part < np.nanmin(labels.values) and part <= 9999
    return part is not None


def _as_date(part: Any, dates: xr.Variable, zone: datetime.tzinfo | None) -> Any:
    """Text is the one form that every calendar reads."""
    if is_number(part) and isinstance(part, Integral):
        return f"{int(part):04d}"
    if isinstance(part, cftime.datetime):
        return part if type(part) is type(dates.values.item(0)) else part.isoformat()
    if isinstance(part, np.datetime64 | datetime.datetime):
        stamp = pd.Timestamp(part)
        if zone is not None and isinstance(part, np.datetime64):  # as xarray gives such a label
            stamp = stamp.tz_localize("UTC")
        if stamp.tz is not None:
            return stamp.tz_convert(zone)
        return stamp.isoformat() if dates.dtype.kind == "O" else stamp.tz_localize(zone)
    return str(part) if isinstance(part, datetime.date | pd.Period) else part


def _find(labels: np.ndarray, wanted: Any, axis: Axis) -> np.ndarray:
    """Indices into ascending `labels`. A slice may name its ends in the axis's own order."""
    find = _find_numbers if labels.dtype.kind in "iuf" else _find_times
    rows = find(labels, wanted, axis) if len(labels) else np.empty(0, dtype=int)
    is_range = isinstance(wanted, slice) and wanted.start is not None and wanted.stop is not None
    if len(labels) and not len(rows) and is_range and axis.step < 0:
        return find(labels, slice(wanted.stop, wanted.start), axis)
    return rows


def _find_numbers(labels: np.ndarray, wanted: Any, axis: Axis) -> np.ndarray:
    ends = [wanted.start, wanted.stop] if isinstance(wanted, slice) else [wanted, wanted]
    if not all(end is None or is_number(end) for end in ends):
        return np.empty(0, dtype=int)
    near = 0.0
    if labels.dtype.kind == "f":
        rounding = float(np.spacing(np.abs(labels).max()))
        labels, near = labels.astype(float), max(_NEAR * abs(axis.step), rounding)
    low, high = -np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]
    rows = np.flatnonzero((labels >= float(low) - near) & (labels <= float(high) + near))
    if isinstance(wanted, slice) or len(rows) < 2:
        return rows
    return rows[[np.abs(labels[rows] - wanted).argmin()]]


def _find_times(labels: np.ndarray, wanted: Any, axis: Axis) -> np.ndarray:
    """By the rules of xarray's `sel`, where text stands for all the times that it covers."""
    index = xr.CFTimeIndex(labels) if labels.dtype.kind == "O" else pd.Index(labels)
    if axis.zone is not None:
        index = index.tz_localize("UTC").tz_convert(axis.zone)
    ends = [wanted.start, wanted.stop] if isinstance(wanted, slice) else [wanted, wanted]
    if any(is_number(end) for end in ends):  # pandas would take them for positions
        return np.empty(0, dtype=int)
    try:
        return np.arange(len(labels))[index.slice_indexer(*ends)]
    except Exception:  # pandas, cftime and pytz each have their own errors for no such time
        return np.empty(0, dtype=int)


def _nearest(labels: np.ndarray, wanted: Any, axis: Axis) -> str:
    if isinstance(wanted, slice):
        return ""
    before = labels[_find(labels, slice(None, wanted), axis)]
    after = labels[_find(labels, slice(wanted, None), axis)]
    if not (len(before) and len(after)):
        return ""
    return f" The nearest are {show(before[-1], axis.zone)} and {show(after[0], axis.zone)}."
