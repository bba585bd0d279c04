"""The labels between which `change` measures, as a mix of rows."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.axis import Axis, show
from xsg._labels.options import is_number


def difference_between(axis: Axis, start: Any, end: Any) -> xr.Variable:
    """Weights that give the mean over `end` less the mean over `start`."""
    mix = _mean_over(axis, "end", end) - _mean_over(axis, "start", start)
    return xr.Variable(axis.labels.dims, mix.reshape(axis.labels.shape))


def _mean_over(axis: Axis, role: str, label: Any) -> np.ndarray:
    """(time, series); NaN for a series with its own times that lacks the label."""
    if isinstance(label, xr.DataArray | np.ndarray) and label.ndim == 0:
        label = np.asarray(label)[()]
    parts = [label.start, label.stop] if isinstance(label, slice) else [label]
    if label is None or not all(np.ndim(part) == 0 for part in parts):
        raise TypeError(
            f"{role}={label!r} is no label of {axis.name!r}. Pass one label, or a slice to take "
            f"the mean over, as {role}=slice('1850', '1900')."
        )
    labels = axis.labels
    if axis.dates is not None and any(_is_date(part, labels) for part in parts):
        labels, parts = axis.dates, [_as_date(part, labels) for part in parts]
    wanted = slice(*parts) if isinstance(label, slice) else parts[0]
    values = labels.values.reshape(len(labels), -1)
    mix = np.zeros(values.shape)
    for series, own in enumerate(values.T):
        rows = np.flatnonzero(~pd.isna(own))[:: 1 if axis.step > 0 else -1]
        rows = rows[_find(own[rows], wanted, abs(axis.step))]
        mix[rows if len(rows) else slice(None), series] = 1 / len(rows) if len(rows) else np.nan
    if np.isnan(mix).all():
        known = values[~pd.isna(values)]
        raise ValueError(
            f"{role}={label!r} is not on {axis.name!r}, which runs from {show(known.min())} to "
            f"{show(known.max())}.{_nearest(np.unique(known), wanted)} Pass one of its labels, a "
            f"year or month such as '1990', or a slice."
        )
    return mix


def _is_date(part: Any, labels: xr.Variable) -> bool:
    """On an axis such as YYYYMM, a number longer than a year is one of its own labels."""
    return part is not None and not (is_number(part) and labels.dtype.kind in "iuf" and part > 9999)


def _as_date(part: Any, labels: xr.Variable) -> Any:
    if is_number(part) and isinstance(part, Integral):
        return f"{int(part):04d}"
    if isinstance(part, pd.Timestamp) and part.tz is not None:
        zone = getattr(labels.dtype, "tz", "UTC")
        return part.tz_convert(zone).tz_localize(None)
    return part


def _find(labels: np.ndarray, wanted: Any, step: float) -> np.ndarray:
    """Indices into ascending `labels`, by the rules of xarray's `sel`."""
    if labels.dtype.kind == "f" and is_number(wanted):  # 1958.1 has no exact float32
        return np.flatnonzero(np.abs(labels.astype(float) - wanted) <= 0.01 * step)[:1]
    rows = xr.DataArray(np.arange(len(labels)), {"x": labels})
    try:
        return np.atleast_1d(rows.sel(x=wanted).values)
    except (KeyError, TypeError, ValueError):
        return np.empty(0, dtype=int)


def _nearest(labels: np.ndarray, wanted: Any) -> str:
    if isinstance(wanted, slice):
        return ""
    before, after = (_find(labels, each, 0) for each in (slice(None, wanted), slice(wanted, None)))
    if not (len(before) and len(after)):
        return ""
    return f" The nearest labels are {show(labels[before[-1]])} and {show(labels[after[0]])}."
