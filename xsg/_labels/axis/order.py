"""The checks that an axis's labels are present, sorted and each there only once."""

import datetime
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.axis import spacing, stations
from xsg._labels.axis.bounds import KEEP_BOUNDS
from xsg._labels.errors import either
from xsg._labels.time.dates import show


def check_present(labels: xr.Variable, name: Hashable, stored: xr.Variable) -> None:
    """`labels` were read from `stored`. A station's own times may be padded."""
    values, dim = labels.values, labels.dims[0]
    missing = pd.isna(values)
    is_padded = labels.ndim > 1 or (name != dim and (missing[0] or missing[-1]))
    if values.dtype.kind == "f" and np.isinf(values).any():
        problem, wrong = "infinite", np.isinf(values)
        fix = f"data.isel({{{dim!r}: numpy.isfinite(data[{name!r}].values)}})"
    elif missing.all() or (missing.any() and not is_padded):
        problem, wrong = "missing (NaT or NaN)", missing
        fix = _to_drop_undated(labels, name, stored)
    else:
        return
    raise ValueError(
        f"{name!r} is {problem} at index {np.argwhere(wrong)[0, 0]}, and every sample needs a "
        f"position. Drop such rows: {either(fix, '--drop-missing-times')}."
    )


def _to_drop_undated(labels: xr.Variable, name: Hashable, stored: xr.Variable) -> str:
    dim, values = labels.dims[0], stored.values
    if labels.ndim == 1 and not pd.isna(marks := values[pd.isna(labels.values)]).all():
        marks = np.unique(marks[~pd.isna(marks)]).tolist()
        return f"data.isel({{{dim!r}: ~numpy.isin(data[{name!r}].values, {marks})}})"
    return f"data.isel({{{dim!r}: data[{name!r}].notnull().values}})"


def direction(
    numbers: np.ndarray,
    labels: xr.Variable,
    name: Hashable,
    zone: datetime.tzinfo | None,
    bounds: Hashable | None,
) -> int:
    """1 if `numbers`, the labels as (time, series), ascend; -1 if they descend; or an error.

    `bounds` names the variable by which the numbers were found, if any.
    """
    gaps = spacing.differences(numbers)
    sign = -1 if (gaps < 0).sum() > (gaps > 0).sum() else 1
    wrong = np.argwhere((sign * gaps <= 0).T)
    if not len(wrong):
        return sign
    series, row = wrong[0, 0], wrong[0, 1] + 1
    times = labels.values.reshape(numbers.shape)[:, series]
    label, earlier = times[row], times[:row][~pd.isna(times[:row])]
    shown, before, place = show(label, zone), show(earlier[-1], zone), _place(labels, row, series)
    # Files that overlap repeat an earlier label. Off an index that is rather the next station.
    if label == earlier[-1] or (name == labels.dims[0] and (earlier == label).any()):
        problem = f"{name!r} repeats {shown} at {place}, and each time may occur only once."
        drop = either(_to_drop_repeats(labels, name), "--drop-duplicates")
        fix = f"Keep the first of each with {drop}."
        if labels.ndim == 1 and 2 * len(pd.unique(times)) <= len(times):
            average = either(f" with data.groupby({name!r}).mean()", "")
            fix = (
                f"Half the rows or more are repeats. Give stations or members a dimension of "
                f"their own; average replicates or the parts of a period{average}; and only if "
                f"the rows are copies, use {drop}."
            )
        elif bounds is None and _joins_months(times, row):
            fix = (
                f"If one of the two ends a month and the other begins the next, both are real: "
                f"{KEEP_BOUNDS}. If they are one month: {fix}"
            )
    elif gaps[row - 1, series] == 0:
        problem = f"{before} and {shown} at {place} of {name!r} stand for the same period."
        drop = either(_to_drop(labels, name, row, bounds), "--drop-duplicates")
        fix = f"Keep the first of each with {drop}."
    else:
        problem = f"{name!r} is not sorted: {shown} at {place} follows {before}."
        fix = f"Sort it with {either(_to_sort(labels, name), '--sort')}."
    if labels.ndim == 1 and name != labels.dims[0]:
        fix = either(f"{stations.IF_STATIONS} Otherwise: {fix}", fix)
    raise ValueError(f"{problem} {fix}")


def _joins_months(labels: np.ndarray, row: int) -> bool:
    """Whether a repeated stamp is the first instant of a month, as its neighbours' are."""
    around = labels[max(row - 2, 0) : row + 2]
    return labels[row] == labels[row - 1] and all(
        show(label).endswith("-01 00:00:00") for label in around
    )


def _place(labels: xr.Variable, row: int, series: int) -> str:
    index = np.unravel_index(series, labels.shape[1:]) if labels.ndim > 1 else ()
    others = (f", {dim} {at}" for dim, at in zip(labels.dims[1:], index, strict=True))
    return f"index {row}{''.join(others)}"


def _to_drop_repeats(labels: xr.Variable, name: Hashable) -> str:
    dim, time = labels.dims[0], f"data[{name!r}]"
    if labels.ndim > 1:
        differs = f"{time} != {time}.shift({{{dim!r}: 1}})"
        return f"data.assign_coords({{{name!r}: {time}.where({differs})}})"
    if name == dim:
        return f"data.drop_duplicates({dim!r})"
    return f"data.swap_dims({{{dim!r}: {name!r}}}).drop_duplicates({name!r})"


def _to_drop(labels: xr.Variable, name: Hashable, row: int, bounds: Hashable | None) -> str:
    if labels.ndim > 1:
        return f"NaT in its place in {name!r}"
    if bounds is not None:
        firsts = f"numpy.unique(data[{bounds!r}].values[:, 0], return_index=True)[1]"
        return f"data.isel({{{labels.dims[0]!r}: {firsts}}})"
    return f"data.drop_isel({{{labels.dims[0]!r}: {row}}})"


def _to_sort(labels: xr.Variable, name: Hashable) -> str:
    if labels.ndim == 1:
        return f"data.sortby({name!r})"
    dim = labels.dims[0]
    ranks = f"data[{name!r}].variable.compute().transpose(..., {dim!r}).argsort()"
    return f"data.isel({{{dim!r}: {ranks}}})"
