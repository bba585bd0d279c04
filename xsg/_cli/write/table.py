"""A result as a tidy table: a column for each label and variable, and a row for each place.

Outputs on dimensions that no one of them has together, as a residual's time and a spectrum's
frequency, get rows of their own, in which the others' cells are empty.
"""

import csv
import math
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsg._cli.job import Job
from xsg._cli.read.inputs import Input
from xsg._labels.axis.axis import read_axis
from xsg._labels.results import cf_encoding
from xsg._labels.results.outputs import OUTPUTS
from xsg._labels.time import calendars, time_units
from xsg._labels.time.calendars import Calendar

# Rows are written about so many at a time: as text they take far more memory than the result.
_ROWS = 50_000
_DESCRIBING = (*cf_encoding.BOUNDS, "grid_mapping", "geometry", "mesh")
# A spreadsheet runs what starts so, even in quotes, unless an apostrophe comes first.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
# In quotes, a station called 007 keeps its zeros, and a semicolon starts no new cell.
_NEEDS_QUOTES = re.compile(r"[;\t\r]|^[\s\d.]*\d$|^\s|\s$")
_MILLISECONDS_A_DAY = 86_400_000


def lines(
    result: xr.Dataset, outputs: Sequence[Hashable], given: Input, copies: bool, job: Job
) -> Iterator[str]:
    """The table of these `outputs`, in pieces. `copies` adds all that came from the input."""
    sizes = {dim: size for name in outputs for dim, size in result[name].sizes.items()}
    columns = {
        name: as_cells(variable, not job.reading.no_decode_times)
        for name, variable in _columns(result, outputs, sizes, copies).items()
    }
    header = list(map(_as_text, columns))
    texts = (
        cell for column in columns.values() if column.dtype == object for cell in column.data.flat
    )
    is_odd = any(_NEEDS_QUOTES.search(text) for text in (*header, *texts))
    style: dict[str, Any] = {"index": False, "lineterminator": "\n"}
    style["quoting"] = csv.QUOTE_NONNUMERIC if is_odd else csv.QUOTE_MINIMAL
    yield pd.DataFrame(columns=header).to_csv(**style)
    time = result.attrs.get("sg_coordinate", given.axis.name)
    for dims in _blocks([columns[name].dims for name in outputs], sizes):
        within = xr.Dataset(
            {at: c for at, c in enumerate(columns.values()) if set(c.dims) <= {*dims}}
        )
        step = max(1, _ROWS // math.prod(sizes[dim] for dim in dims[1:]))
        for first in range(0, sizes[dims[0]] if dims else 1, step):
            piece = within.isel({dim: slice(first, first + step) for dim in dims[:1]})
            shape = {dim: piece.sizes[dim] for dim in dims}
            cells = {at: piece.variables[at].set_dims(shape).values.ravel() for at in piece}
            frame = pd.DataFrame(cells).reindex(columns=range(len(columns)))
            if time in columns and (at := list(columns).index(time)) in cells:
                frame = frame[frame[at].notna() & (frame[at] != "")]  # short stations are padded
            yield frame.to_csv(header=False, **style)


def _columns(
    result: xr.Dataset, outputs: Sequence[Hashable], sizes: dict[Hashable, int], copies: bool
) -> dict[Hashable, xr.Variable]:
    """A dimension without a coordinate is counted from zero. Bounds and grid mappings stay out."""
    unwanted = {*outputs, *cf_encoding.named_by(result.variables.values(), _DESCRIBING)}
    columns = {dim: xr.Variable((dim,), np.arange(size)) for dim, size in sizes.items()}
    for name in (*result.coords, *result.data_vars):
        variable = result.variables[name]
        is_label = name in result.coords or "cf_role" in variable.attrs or copies
        if is_label and name not in unwanted and set(variable.dims) <= sizes.keys():
            columns[name] = variable
    for name in outputs:
        columns[name] = result.variables[name]
        if result[name].attrs.get("long_name") == OUTPUTS["status"].long_name:
            columns[f"{name}_meaning"] = meanings(result.variables[name])
    return columns


def meanings(flag: xr.Variable) -> xr.Variable:
    words = np.array(flag.attrs["flag_meanings"].split())
    places = np.argmax(np.equal.outer(flag.values, flag.attrs["flag_values"]), axis=-1)
    return xr.Variable(flag.dims, words[places])


def _blocks(
    shapes: Sequence[tuple[Hashable, ...]], sizes: dict[Hashable, int]
) -> list[tuple[Hashable, ...]]:
    """The dimensions of those outputs that lie within no other. Every row has those of length 1."""
    single = tuple(dim for dim, size in sizes.items() if size == 1)
    long = {frozenset(dims) - {*single}: dims for dims in shapes}
    widest = [dims for key, dims in long.items() if not any(key < other for other in long)]
    return [tuple(dict.fromkeys((*dims, *single))) for dims in widest]


def as_cells(variable: xr.Variable, decode_times: bool = True) -> xr.Variable:
    """Numbers as they are, dates as strings in ISO 8601, and all else as objects of safe text."""
    values = np.asarray(variable.values)  # a single date comes as a scalar
    first = next((value for value in values.flat if pd.isna(value) is not True), None)
    if isinstance(first, np.datetime64) or hasattr(first, "calendar"):
        values = _as_dates(calendars.days_of(values), calendars.of_dates(values))
    elif values.dtype.kind not in "biuf":
        values = np.array(list(map(_as_text, values.flat)), object).reshape(values.shape)
    elif decode_times and time_units.has_origin(variable.attrs.get("units")):
        # Times that xarray cannot hold as dates, such as "months since 1950-01".
        probe = xr.Dataset(coords={"time": ("time", [0.0, 1.0], variable.attrs)})
        if scale := read_axis(probe, "time").ruler.scale:
            days = scale.calendar.days(scale.months(values.astype(float)))
            values = _as_dates(days, scale.calendar)
    return xr.Variable(variable.dims, values)


def _as_text(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "'" * bool(_FORMULA.match(text)) + text


def _as_dates(days: np.ndarray, calendar: Calendar) -> np.ndarray:
    """To the millisecond, and without the clock if it is always midnight."""
    cells, known = np.full(days.shape, "", object), np.isfinite(days)
    whole, ticks = np.divmod(np.rint(days[known] * _MILLISECONDS_A_DAY), _MILLISECONDS_A_DAY)
    months = np.floor(calendar.count(whole + 0.5))
    (year, month), day = np.divmod(months.astype(int), 12), whole - calendar.start(months) + 1
    # The standard calendar skips ten days of October 1582.
    day = np.where(calendar.day(year, month + 1, day) == whole, day, day + 10).astype(int)
    if calendar.name in ("standard", "julian"):
        year = year - (year < 1)
    clocks = np.datetime_as_string(ticks.astype("int64").astype("datetime64[ms]"))
    clock = slice(11, 23 if (ticks % 1000).any() else 19 if ticks.any() else 0)
    before_christ = "'-"  # as a sum, -0500-01-01 would be -502
    cells[known] = [
        f"{before_christ * (y < 0)}{abs(y):04d}-{m + 1:02d}-{d:02d} {time[clock]}".rstrip()
        for y, m, d, time in zip(year.tolist(), month.tolist(), day.tolist(), clocks, strict=True)
    ]
    return cells.astype(str)
