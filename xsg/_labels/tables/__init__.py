"""Text tables as Datasets: `layout` finds the header, `times` the time, and pandas reads."""

import csv
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsg._labels.caller import warn
from xsg._labels.errors import either, spell
from xsg._labels.tables import layout, times
from xsg._labels.time import time_units

MOST_BYTES = 250_000_000
MOST_CELLS = 250_000_000  # of stations by times by columns, which is 2 GB

_PLACE = re.compile(r"(?i)(lat|latitude|lon|long|longitude|elev|elevation|alt|altitude)\b")
_STATION = re.compile(r"(?i)(stations?|stn|site|well|gauge|location)[ _]?(id|name|code|no)?")
_NUMBER_LIKE = r"[(<>~+-]*\s*\d[\d.,\s]*[-)%]?"


def read_table(
    path: str | os.PathLike[str],
    time: str | Sequence[str] | None = None,
    station: str | None = None,
    **pandas_options: Any,
) -> xr.Dataset:
    """Read a text table, such as a .csv, into a Dataset along `time`, oldest first.

    The separator, the decimal mark, the header and a row of units are found. Comments, titles and
    empty rows are skipped, and cells such as `***` or `NA` are missing.

    Parameters
    ----------
    path : str or path
        A file of at most 250 MB.
    time : str or list of str, optional
        The column of dates, years or decimal years; or the columns of year, month, day, hour and
        minute, in that order. By default they are found by their names, or else by what they
        hold. A year with its months across the columns then gives one variable, `monthly`.
    station : str, optional
        The column that names the stations of a long table. It becomes the dimension `station`.
    **pandas_options
        For `pandas.read_csv`, such as `sep`, `decimal`, `thousands`, `date_format`, `encoding`
        (UTF-8), `na_values`, `names`, `skiprows`, `skipfooter` and `usecols`.

    Returns
    -------
    Dataset
        A variable for each other column, named as in the header.

    Examples
    --------
    >>> import pathlib, tempfile, xsg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rain.csv")
    ...     _ = path.write_text("Oslo\\nYear;Rain\\n2002;***\\n2001;763,5")
    ...     table = xsg.read_table(path)
    >>> table.time.values.tolist(), table.Rain.values.tolist()
    ([2001, 2002], [763.5, nan])
    """
    return read(Path(path), time, station, **pandas_options)


def read(
    path: Path,
    time: str | Sequence[str] | None = None,
    station: str | None = None,
    *,
    drop_missing_times: bool = False,
    drop_duplicates: bool = False,
    **options: Any,
) -> xr.Dataset:
    """`read_table`, with the command's two flags that leave out rows."""
    if refused := options.keys() & {"index_col", "parse_dates", "chunksize", "iterator"}:
        raise TypeError(f"read_table() takes no {min(refused)}. Name the time with time=.")
    date_format, dayfirst = options.pop("date_format", None), options.pop("dayfirst", None)
    named = [] if time is None else [time] if isinstance(time, str) else time
    try:
        found = layout.find(_text(path, options.pop("encoding", None)), options)
        station = None if station is None else _column(station, found, "station")
        named = [_column(name, found, "time") for name in named]
        dating = [name for name in found.columns if times.role_of(name)]
        table = _cells(found, [*dating, *named, *filter(None, [station])], options)
    except (csv.Error, re.error, pd.errors.ParserError) as error:
        raise ValueError(
            f"The rows cannot be split into columns ({str(error).strip()}). Look for a quotation "
            f"mark that is not closed, and check {spell('sep')} and {spell('names')} if given."
        ) from error
    if len({*named, station}) <= len(named):
        raise ValueError(f"{spell('time')} and {spell('station')} may name each column only once.")

    stations = None if station is None else table.pop(station)
    clock = named or times.choose(table, stations)
    table = table.dropna(subset=clock) if drop_missing_times else table
    if table.empty:
        raise ValueError(f"No row has a time in {clock}. Name others with {spell(time=...)}.")
    distinct = table[clock].drop_duplicates()  # stations share their times
    distinct = distinct.map(str, na_action="ignore").astype(object)
    distinct = distinct if date_format else distinct.apply(found.plain_numbers)
    when = times.read(distinct, bool(named), date_format, dayfirst)
    when = when.iloc[table.groupby(clock, sort=False).ngroup()].set_axis(table.index)
    stations = None if stations is None else _stations(stations[table.index], when)
    kept = ~_repeats(when, stations, table, drop_duplicates)
    table, when, stations = table[kept], when[kept], None if stations is None else stations[kept]
    if stations is None:
        _check_one_station(table, when)
    columns = {name: _numbers(table[name], found, options) for name in table if name not in clock}
    data = _dataset(columns, when, stations, found.columns)
    data["time"].attrs = _time_attrs(when, clock[0], found.columns[clock[0]])
    return data if named or when.dtype.kind != "i" else _months_in_turn(data, clock[0])


def _text(path: Path, encoding: str | None) -> str:
    if (size := path.expanduser().stat().st_size) > MOST_BYTES:
        raise ValueError(
            f"{str(path)!r} has {size / 1e6:,.0f} MB, but a table may have {MOST_BYTES / 1e6:.0f}. "
            f"Split it by station, or convert it to netCDF."
        )
    try:
        text = path.expanduser().read_text(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"{str(path)!r} is no text in {encoding or 'UTF-8'}: {error}. Name its encoding, as "
            f"{spell(encoding='cp1252')} or {spell(encoding='utf-16')}."
        ) from None
    text = text.removeprefix("\ufeff").replace("−", "-")
    return unicodedata.normalize("NFC", text.replace("\xa0", " ").replace("\u202f", " "))


def _column(name: str, found: layout.Layout, option: str) -> str:
    """The column that an option names, in any letter case."""
    alike = [column for column in found.columns if column.lower() == str(name).strip().lower()]
    if not alike:
        raise ValueError(
            f"{spell(**{option: name})} is no column. The columns are {list(found.columns)}."
        )
    return name if name in alike else alike[0]


def _cells(found: layout.Layout, as_text: Sequence[str], options: dict[str, Any]) -> pd.DataFrame:
    """Indexed by line. Only empty cells are missing so far, as NA may be a station."""
    names, lines = list(found.columns), np.array(list(found.rows))
    dtype = options.get("dtype", {})
    dtype = dtype if isinstance(dtype, dict) else dict.fromkeys(names, dtype)
    defaults: dict[str, Any] = {
        "keep_default_na": False,
        "skipinitialspace": True,
        "low_memory": False,
    }
    defaults |= {"usecols": names, "index_col": False}  # so rows may end with spare separators
    table = pd.read_csv(
        StringIO("\n".join(found.rows.values())),
        sep=found.sep,
        decimal=found.decimal,
        names=names,
        **defaults | options | {"dtype": dtype | dict.fromkeys(as_text, str)},
    )
    for name in table.select_dtypes(exclude=["number", "bool"]):
        codes, texts = pd.factorize(table[name])
        cells = np.array([*(str(text).strip() or None for text in texts), None], object)[codes]
        if len(table) < len(lines) and (long := table[name].str.contains("\n", na=False)).any():
            warn(
                f"A quoted cell of {name!r} runs on from line {lines[long.argmax()]} over the "
                f"next. If those are rows of data, remove the quotation mark."
            )
        table[name] = pd.Series(cells, dtype=object)
    return table.set_axis(lines[: len(table)])


def _numbers(cells: pd.Series, found: layout.Layout, options: Mapping[str, Any]) -> pd.Series:
    """A column that pandas left as text may be numbers with marks such as `***` among them."""
    if cells.dtype.kind in "iufb":
        return cells
    codes, distinct = pd.factorize(cells.fillna(""))
    texts = pd.Series(distinct, dtype=object)
    numbers = pd.to_numeric(found.plain_numbers(texts), errors="coerce")
    is_wrong = texts.str.contains(".", regex=False) & (found.decimal != "." != found.thousands)
    is_wrong = (is_wrong | numbers.isna()) & ~texts.str.fullmatch(layout.MISSING)
    if not is_wrong.any():
        marks = options.get("na_values", [])
        marks = marks.get(cells.name, []) if isinstance(marks, dict) else marks
        numbers = numbers.mask(numbers.isin(pd.to_numeric(pd.Series(marks), errors="coerce")))
        return pd.Series(numbers.to_numpy()[codes], cells.index)
    if numbers.notna().any() or texts[is_wrong].str.fullmatch(_NUMBER_LIKE).all():
        line = cells.index[is_wrong.to_numpy()[codes].argmax()]
        fix = f"Correct it, or pass {spell(na_values=cells[line][:40])} if it means missing."
        if re.fullmatch(r"-?\d+([.,\s]\d+)+", cells[line]):
            marks = spell(decimal=",", thousands=" " if " " in cells[line] else ".")
            fix = f"Say how numbers are written: with {marks}, or with {spell(thousands=',')}."
        warn(
            f"The column {cells.name!r} stays text, since line {line} has {cells[line]!r:.40}, "
            f"which is no number. {fix}"
        )
    return cells.fillna("")


def _stations(names: pd.Series, when: pd.Series) -> pd.Series:
    """OSLO and Oslo are one station, unless both report at one time."""
    if names.isna().any():
        raise ValueError(f"Line {names.isna().idxmax()} has no {names.name!r}. Fill it in.")
    usual: dict[str, str] = {}
    spellings = {
        name: usual.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(".\0"), name)
        for name in names.value_counts().index
    }
    merged = names.map(spellings).astype(object)
    return names if pd.concat([merged, when], axis=1).duplicated().any() else merged


def _time_attrs(when: pd.Series, name: str, units: str) -> dict[str, str]:
    """Numbers keep their column's name, which may say that they are ages."""
    if when.dtype.kind == "M":
        return {}
    units = units or "".join(re.findall(r"[(\[](.*)[)\]]$", name))
    units = units if time_units.read(units) or not times.are_years(when, name) else ""
    if not units and times.are_years(when, name):
        return {"units": "years"}
    return {"long_name": name} | ({"units": units} if units else {})


def _repeats(
    when: pd.Series, stations: pd.Series | None, table: pd.DataFrame, may_differ: bool
) -> pd.Series:
    """The rows with the time of an earlier one. Unless `may_differ`, they must be copies."""
    keys = pd.concat([when, stations], axis=1)
    if not (repeats := keys.duplicated()).any() or may_differ:
        return repeats
    differs = repeats & ~pd.concat([keys, table], axis=1, ignore_index=True).duplicated()
    if not differs.any():
        warn(
            f"Rows that are exact copies of earlier ones count once: {repeats.sum():,} of them, "
            f"from line {repeats.idxmax()} on."
        )
        return repeats
    line = differs.idxmax()
    first = (keys == keys.loc[line]).all(axis=1).idxmax()
    fix = either("Remove or average such rows", "Keep the first with --drop-duplicates")
    fix += f", or name all the time's columns with {spell(time=...)}."
    if stations is None:
        differing = [name for name in table if table.at[first, name] != table.at[line, name]]
        name = min(differing, key=lambda name: table[name].nunique(), default=...)
        fix = f"If the table holds several series, pass {spell(station=name)}. Otherwise: {fix}"
    raise ValueError(f"Lines {first} and {line} have the same time, {when[line]}. {fix}")


def _check_one_station(table: pd.DataFrame, when: pd.Series) -> None:
    """Wells that are visited on different days repeat no time, and would pass for one series."""
    for name in filter(_STATION.fullmatch, table):
        spans = when.groupby(table[name]).agg(["min", "max"]).sort_values("min")
        if not 1 < len(spans) < len(table):
            continue
        fix = f"Pass {spell(station=name)} to keep them apart."
        if (spans["min"].to_numpy()[1:] < spans["max"].to_numpy()[:-1]).any():
            raise ValueError(
                f"The column {name!r} names {len(spans)} stations whose records overlap. {fix} If "
                f"they are one series, rename that column."
            )
        warn(f"The {len(spans)} stations in {name!r} are joined into one series. {fix}")


def _dataset(
    columns: Mapping[str, pd.Series],
    when: pd.Series,
    stations: pd.Series | None,
    units: Mapping[str, str],
) -> xr.Dataset:
    keys = {"time": when} if stations is None else {"station": stations, "time": when}
    codes, labels = zip(*(pd.factorize(key, sort=True) for key in keys.values()), strict=True)
    shape = tuple(map(len, labels))
    if np.prod([*shape, len(columns)], dtype=float) > MOST_CELLS:
        raise ValueError(
            f"{shape[0]:,} stations by {shape[-1]:,} different times by {len(columns)} columns are "
            f"more than {MOST_CELLS:,} cells. Round the times, or split the table by station."
        )
    data = xr.Dataset(coords={dim: np.asarray(at) for dim, at in zip(keys, labels, strict=True)})
    for name, cells in columns.items():
        label, is_text = f"{name}_column" if name in keys else name, cells.dtype.kind == "O"
        attrs = {"units": units[name]} if units[name] and not is_text else {}
        may_describe = stations is not None and (is_text or _PLACE.match(name))
        if may_describe and (cells.groupby(codes[0]).nunique() <= 1).all():
            data.coords[label] = ("station", cells.groupby(codes[0]).first().to_numpy(), attrs)
            continue
        values = np.full(shape, "", object) if is_text else np.full(shape, np.nan)
        values[codes] = cells
        data[label] = (list(keys), values, attrs)
        if times.role_of(name) == "decimal year":  # no measurement
            data = data.set_coords(label)
    return data


def _months_in_turn(data: xr.Dataset, years: str) -> xr.Dataset:
    """One series, if the variables are the twelve months of each year."""
    months = {times.MONTH_NUMBERS.get(str(name).lower().rstrip(".")): name for name in data}
    names = [months.get(number) for number in range(1, 13)]
    if None in names:
        return data
    if texts := [name for name in names if data[name].dtype.kind == "O"]:
        raise ValueError(
            f"The month {texts[0]!r} holds text. If that means missing, name it with "
            f"{spell(na_values=...)}."
        )
    if others := [name for name in data if name not in names]:
        warn(
            f"The twelve months are read as one series, without the columns {others}. To read "
            f"each column as a yearly series, pass {spell(time=years)}."
        )
    table = data[names].to_dataarray("month").transpose(..., "time", "month")
    dates = 12 * (table["time"].values[:, None] - 1970) + np.arange(12)
    values = table.values.reshape(*table.shape[:-2], -1)
    result = data.drop_dims("time").assign(monthly=(table.dims[:-1], values, data[names[0]].attrs))
    return result.assign_coords(time=dates.ravel().astype("datetime64[M]").astype("datetime64[s]"))
