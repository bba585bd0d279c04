"""What a result has one number for, beside its series: pairs of periods, and thresholds."""

from collections.abc import Hashable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsg._labels.axis.axis import Axis
from xsg._labels.errors import either, spell
from xsg._labels.inputs import arrays
from xsg._labels.options import limits
from xsg._labels.options.options import is_number
from xsg._labels.periods import periods, spans
from xsg._labels.periods.periods import Period


class Pairs(NamedTuple):
    starts: list[Period]
    ends: list[Period]
    labels: xr.DataArray
    """With the dimensions and coordinates that the result gains."""
    texts: dict[str, str]
    """For the record."""


class Spans(NamedTuple):
    table: np.ndarray
    """As `periods.table`."""
    labels: xr.DataArray
    texts: dict[str, str]
    warns: bool
    """Whether the caller has yet to be warned should a series cover a period only in part."""


def is_array(label: Any) -> bool:
    return isinstance(label, xr.DataArray) and label.ndim > 0


def read_pairs(axis: Axis, series: tuple[Hashable, ...], start: Any, end: Any) -> Pairs:
    """For `change`, whose start and end are each a time or a period."""
    labels, chosen, texts = _paired(axis, series, start, end, "change"), [], {}
    for role, given in {"start": start, "end": end}.items():
        read = periods.read_periods(axis, role, _entries(given))
        chosen.append([read[at] for at in _order(given, labels)])
        texts[role] = "given" if is_array(given) else read[0].text
    return Pairs(chosen[0], chosen[1], labels, texts)


def read_spans(
    axis: Axis, series: tuple[Hashable, ...], start: Any, end: Any, fewest: int
) -> Spans:
    """For a verb whose period runs from its start to its end, and must hold the `fewest` rows.

    Among several, one that ends before it starts gives NaN, so that all pairs can be asked for.
    """
    labels, ruler, ends = _paired(axis, series, start, end, "period"), axis.ruler, []
    for role, given in {"start": start, "end": end}.items():
        entries = [spans.plain(each) for each in _entries(given)]
        for label in entries:
            if isinstance(label, slice) or np.ndim(label):
                raise TypeError(
                    f"{spell(**{role: label})} is not one time. Pass the period's ends, as "
                    f"{spell(start=1991, end=2020)}{either(', or several as DataArrays', '')}."
                )
            if label is not None and not any(periods.extents(ruler, role, slice(label, None))):
                raise periods.off_axis(ruler, role, label)
        ends.append([entries[at] for at in _order(given, labels)])
    order = -1 if axis.is_age else 1  # the start is the older
    asked = [slice(*pair[::order]) for pair in zip(*ends, strict=True)]
    is_forward = [any(periods.extents(ruler, "The period", each)) for each in asked]
    first_start, first_end = spell(start=ends[0][0]), spell(end=ends[1][0])
    if not any(is_forward):
        raise ValueError(f"{first_start} is after {first_end}. Exchange them.")
    read = periods.read_periods(axis, "The period", list(compress(asked, is_forward)))
    known = periods.table(read)
    # Absent rows give NaN, as rows of NaN do.
    if not ((known[1] - known[0] >= fewest - 1) | (known[4] > known[3])).any():
        raise ValueError(
            f"From {first_start} to {first_end}, {axis.name!r} has fewer than the {fewest} samples "
            f"that are needed. Pass a longer period."
        )
    table = np.full((len(known), len(asked), known.shape[2]), np.nan)
    table[2], table[:, is_forward] = 0, known
    opened = dict(zip(("the start", "the end"), read[0].names, strict=True))
    texts = [opened.get(each, each) for each in read[0].text.split(" to ")][::order]
    record = {"start": "given" if is_array(start) else texts[0]}
    record["end"] = "given" if is_array(end) else texts[-1]
    # That a station opened late is no news to a call that names no period.
    return Spans(table, labels, record, not any(each.is_partial or each.is_whole for each in read))


def _paired(
    axis: Axis, series: tuple[Hashable, ...], start: Any, end: Any, whose: str
) -> xr.DataArray:
    """Two DataArrays are paired in the order of their entries, under the labels of `start`."""
    sizes: dict[Hashable, int] = {}
    coords: dict[Hashable, xr.Variable] = {}
    for role, times in {"end": end, "start": start}.items():
        if is_array(times):
            _check_times(role, times, series, sizes)
            sizes = {**times.sizes, **sizes}
            coords |= {key: coord.variable for key, coord in times.coords.items() if coord.ndim}
            attrs = {"long_name": f"{role} of the {whose}"}
            coords[role] = xr.Variable(times.dims, times.values, attrs)
            if axis.dim in times.dims:  # without labels it would pass for the input's own axis
                coords.setdefault(axis.dim, xr.Variable(axis.dim, np.arange(sizes[axis.dim])))
    return xr.DataArray(np.zeros(tuple(sizes.values())), coords, tuple(sizes))


def _order(times: Any, labels: xr.DataArray) -> np.ndarray:
    """Which of its `_entries` each pair takes."""
    if not is_array(times):
        return np.zeros(labels.size, int)
    index = xr.Variable(times.dims, np.arange(times.size).reshape(times.shape))
    return index.set_dims(labels.sizes).values.ravel()


def _entries(times: Any) -> list[Any]:
    if not is_array(times):
        return [times]
    # `values` would lose a time zone.
    return list(times.values.flat if isinstance(times.dtype, np.dtype) else times.to_index())


def _check_times(
    role: str, times: xr.DataArray, series: tuple[Hashable, ...], sizes: dict[Hashable, int]
) -> None:
    for dim, size in times.sizes.items():
        if dim in series:
            raise ValueError(
                f"{role} has the data's dimension {dim!r}, but its times are taken for every "
                f"series. Pass them along a new one, as {role}.rename({{{dim!r}: 'period'}})."
            )
        if sizes.get(dim, size) != size:
            raise ValueError(
                f"{spell('start')} has {size} times along {dim!r}, but {spell('end')} has "
                f"{sizes[dim]}. Pass as many of each."
            )
    if not 0 < np.prod(list({**sizes, **times.sizes}.values())) <= limits.MOST_VALUES:
        raise ValueError(
            f"{role} has the sizes {dict(times.sizes)}. Pass 1 to {limits.MOST_VALUES:,} pairs."
        )


def read_thresholds(given: Any, data: xr.DataArray, axis: Axis) -> xr.DataArray:
    """Along their own dimension, if any, and with a coordinate that holds them; or one for each
    series, without."""
    if is_array(given) and set(given.dims) & set(data.dims):
        if axis.dim in given.dims:
            how = either(", as (data - threshold).sg.crossing(threshold=0)", " first")
            raise ValueError(
                f"{spell('threshold')} varies along {axis.dim!r}, but must be a fixed level. Take "
                f"it from the data{how}."
            )
        return xr.DataArray(arrays.aligned(given, data, axis, "threshold"))
    listed = limits.listed("threshold", given)
    listed = [each[()] if isinstance(each, np.ndarray) else each for each in listed]
    if not listed or not all(is_number(each) and np.isfinite(each) for each in listed):
        raise ValueError(
            f"{spell(threshold=given)} is not one or more finite numbers. Pass them in the data's "
            f"units, as {spell(threshold=1.5)} or {spell(threshold=[1.5, 2.0])}."
        )
    values = np.array(listed, float)
    levels = (
        xr.Variable("threshold", values) if limits.is_several(given) else xr.Variable((), values[0])
    )
    if not is_array(given):
        return xr.DataArray(levels, {"threshold": levels})
    levels = xr.Variable(given.dims, values)
    return xr.DataArray(levels, {**given.coords.variables, "threshold": levels})
