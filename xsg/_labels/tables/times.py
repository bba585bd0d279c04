"""Which columns of a table are its time, and the dates or years that they spell.

The cells come as text, indexed by their lines in the file.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from xsg._labels.errors import either, spell

_MONTHS = "january february march april may june july august september october november december"
MONTH_NAME = "(?:" + "|".join(f"{name[:3]}[a-z]*" for name in _MONTHS.split()) + ")"
MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
# Three months by their initials, as in the El Niño index, are dated by the middle one.
_SEASON_NUMBERS = {"djfmamjjasondj"[number - 1 : number + 2]: number for number in range(1, 13)}

_FIELDS = ("year", "month", "day", "hour", "minute", "second")
_ROLES = {
    "year": r"years?|yr|yyyy|jahr|année|año",
    "month": r"month|mon?|mm|mn|season|seas|monat|mois|mes",
    "day": r"day|dy|dd|tag|jour|día",
    "hour": r"hour|hr|hh",
    "minute": r"minute",
    "second": r"second",
    "day of year": r"doy|dayofyear|yday",
    "date": r"(date|time|datetime)(stamp|utc)?|validtime|datum|fecha|yearmonth|yyyymm(dd)?",
    "decimal year": r"(dec|decimal|frac|fractional)(date|year|time)|decimal|(year|time)decimal",
}
_DIGIT_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}
_YEAR_LAST = r"^(\d\d?)[./-](\d\d?)[./-](\d{4})"
_DIGITS = r"[12]\d{3}(0[1-9]|1[012])(\d\d){0,3}$"
_DATE_LIKE = rf"(?i){_DIGITS}|\d+[/-]\d|\d+\.\d+\.\d|(?=.*\d\d)[\d -]*{MONTH_NAME}[\d ,-]*$"
_ZONE = r"(?<=:\d\d)(\.0+)?\s*(Z|UTC|[-+]\d\d:?\d\d)$"


def role_of(name: str) -> str | None:
    """What part of the time a column of this name would hold."""
    word = re.sub(r"[(\[].*|[\W_]", "", name.lower())
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, word)), None)


def choose(table: pd.DataFrame, stations: pd.Series | None) -> list[str]:
    """The columns that date the rows: those named as a time, or else one that looks like it."""

    def repeat(names: list[str]) -> bool:
        return bool(pd.concat([table[names].dropna(), stations], axis=1).duplicated().any())

    by_role: dict[str | None, list[str]] = {}
    for name in table:
        by_role.setdefault(role_of(name), []).append(name)
    fields: list[str] = []
    for role in _FIELDS:
        # Beside a lone year, "mm" is the rain.
        is_rain = fields and fields[0].lower() != "yyyy" and "day" not in by_role
        names = [name for name in by_role.get(role, []) if not (is_rain and name.lower() == "mm")]
        if not names:
            break
        fields.append(names[0])
    dates = sorted(by_role.get("date", []), key=lambda name: "dat" not in name.lower())
    clocks = [name for name in dates if re.match(r"\d\d?:\d\d", str(table[name].iloc[0]))]
    dates = [name for name in dates if name not in clocks]
    if len(fields) >= 3 and not dates:
        return fields + clocks[:1] * (len(fields) == 3)
    # In a table of one row a year, a date or a day of the year is what was measured.
    if fields and not repeat(fields):
        return fields
    if dates:
        hours = by_role["hour"][:1] + by_role.get("minute", []) if "hour" in by_role else []
        return dates[:1] + (clocks[:1] or hours)
    days = by_role.get("day of year") or by_role.get("day")
    if len(fields) == 1 and days and not repeat(fields + days[:1]):
        return fields + days[:1]
    decimal = by_role.get("decimal year", [])[:1] * (len(fields) < 2)
    return decimal or fields or [_by_contents(table, is_sorted=stations is None)]


def _by_contents(table: pd.DataFrame, is_sorted: bool) -> str:
    """The first column of dates, or the only one that could be years."""
    years = []
    for name, cells in table.dropna(axis=1, how="all").items():
        texts = pd.Series(cells.dropna().unique()).astype(str)
        if len(texts) > 1 and texts[:100].str.match(_DATE_LIKE).mean() > 0.5:
            return str(name)
        numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").dropna()
        is_in_order = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
        if len(numbers) > len(texts) / 2 and _could_be_years(numbers):
            years += [str(name)] * (is_in_order or not is_sorted)
    if len(years) != 1:
        raise ValueError(
            f"{'Several' if years else 'None'} of the columns {years or list(table)} could be "
            f"years or dates. Name the time, as {spell(time=(years or list(table))[0])}."
        )
    return years[0]


def _could_be_years(numbers: pd.Series) -> bool:
    return bool(numbers.between(1000, 2600).all())


def read(cells: pd.DataFrame, is_named: bool, form: str | None, dayfirst: bool | None) -> pd.Series:
    """Dates, or numbers. `is_named` says that the caller chose these columns."""
    for name in cells:
        _refuse(cells[name].fillna(""), cells[name].isna(), "is no time")
    first, *later = (cells[name] for name in cells)
    if later and not first.str.fullmatch(r"-?\d{1,4}(\.0*)?").iloc[0]:  # a date and a clock
        return _dates(first, form, dayfirst) + _clock(later)
    if later:
        return _from_fields(first, later)
    if form is None and (numbers := _numbers(first, is_named)) is not None:
        return numbers
    return _dates(first, form, dayfirst)


def are_years(times: pd.Series, name: str) -> bool:
    role = role_of(name)
    return role in ("year", "decimal year") or (role in ("date", None) and _could_be_years(times))


def _numbers(cells: pd.Series, is_named: bool) -> pd.Series | None:
    """Years, or whatever else the caller counts in. None if the cells should be dates."""
    name = str(cells.name)
    winters = cells.str.extract(r"^(\d{4})[-/](?:\d\d)?(\d\d)$").astype(float)
    if ((winters[0] + 1) % 100 == winters[1]).all():  # 1980/81 belongs to the year of its end
        return (winters[0] + 1).astype(int)
    numbers = pd.to_numeric(cells, errors="coerce")
    is_digits = cells.str.match(_DIGITS).mean() > 0.5
    if numbers.isna().mean() > 0.5 or is_digits:
        return None
    _refuse(cells, ~np.isfinite(numbers), "is no time")
    if cells.str.fullmatch(r"\d{4}\.(0[1-9]|1[012]?)").all() and (numbers % 1).nunique() > 2:
        raise ValueError(
            f"{name!r} holds {cells.iloc[0]!r}, and its decimals run only from .01 to .12. If "
            f"they are months, pass {spell(date_format='%Y.%m')}."
        )
    if not (is_named or are_years(numbers, name)):
        raise ValueError(
            f"{name!r} holds {cells.iloc[0]!r}, which is neither a year nor a date. Save a "
            f"spreadsheet's serial numbers as dates, or name the time: {spell(time=name)}."
        )
    return numbers if (numbers % 1).any() else numbers.astype(np.int64)


def _dates(cells: pd.Series, form: str | None, dayfirst: bool | None) -> pd.Series:
    # Dates stay on their own clock, unless it is put forward or back among the hours.
    zones, clocks = cells.str.extract(_ZONE)[1], cells.str.extract(r"(\d\d:\d\d)")[0]
    keeps_clock = zones.nunique() == 1 or clocks.nunique() == 1
    text = cells
    if form is None:
        text = cells.str.replace(_ZONE, "", regex=True) if keeps_clock else cells
        example = text.iloc[0]
        if re.match(_YEAR_LAST, example):
            return _day_and_month(text, dayfirst)
        if example.isdecimal():
            form = _DIGIT_FORMATS.get(len(example))
            text = text.where(text.str.len() == len(example))
        elif re.fullmatch(r"\d\d?[./-]\d{4}", example):
            form = re.sub(r"\d+(.)\d+", r"%m\1%Y", example)
        elif re.search(MONTH_NAME, example.lower()):  # pandas would supply a missing year or month
            form = "mixed"
            text = text.where(text.str.contains(rf"(?i)^(?=.*\d{{4}}).*{MONTH_NAME}"))
        else:
            text = text.where(text.str.match(r"\d{4}[./-]\d"))
    dates = _parse(text, form)
    _refuse(cells, dates.isna(), "is no date")
    if "%y" in (form or "") and (is_future := dates > pd.Timestamp.now()).any():
        raise ValueError(
            f"Line {is_future.idxmax()} has {cells[is_future].iloc[0]!r} in {cells.name!r}, which "
            f"would be in {dates[is_future].iloc[0].year}. Save the years with four digits."
        )
    return dates


def _parse(text: pd.Series, form: str | None = None) -> pd.Series:
    dates = pd.to_datetime(text, format=form or "ISO8601", errors="coerce", utc=True)
    return dates.dt.tz_localize(None)


def _day_and_month(cells: pd.Series, dayfirst: bool | None) -> pd.Series:
    """In the one order that makes every cell a date. With points, the day always comes first."""
    if dayfirst is None and re.match(r"\d+\.", cells.iloc[0]):
        dayfirst = True
    orders = {True: r"\3-\2-\1", False: r"\3-\1-\2"}
    clock = _clock_format(cells.iloc[0])
    readings = [
        _parse(
            cells.str.replace(_YEAR_LAST, order, regex=True),
            f"%Y-%m-%d{clock}" if "%p" in clock else None,
        )
        for key, order in orders.items()
        if dayfirst in (None, key)
    ]
    best = max(readings, key=pd.Series.count)
    _refuse(cells, best.isna(), "is no date")
    if readings[0].count() == readings[-1].count() and not readings[0].equals(readings[-1]):
        example = cells[readings[0] != readings[-1]].iloc[0]
        day, month = (f"%{a}/%{b}/%Y{_clock_format(example)}" for a, b in ("dm", "md"))
        day, month = (form if "/" in example else form.replace("/", "-") for form in (day, month))
        raise ValueError(
            f"{cells.name!r} holds dates such as {example!r}, which are ambiguous. Pass "
            f"{spell(date_format=day)} if the day comes first, or {spell(date_format=month)}."
        )
    return best


def _clock_format(date: str) -> str:
    clock = ["", " %H:%M", " %H:%M:%S"][min(date.count(":"), 2)]
    return clock.replace("H", "I") + " %p" if date.upper().endswith((" AM", " PM")) else clock


def _format_like(date: str) -> str:
    """One `date_format` that could read it, to show in advice."""
    forms = [f"%{a}{mark}%{b}{mark}%y" for a, b in ("dm", "md", "db") for mark in "/.-"]
    forms = [form + _clock_format(date) for form in (*forms, "%b-%y", "%b %y")]
    return next((form for form in forms if _parse(pd.Series([date]), form).count()), "%d/%m/%Y")


def _clock(columns: Sequence[pd.Series]) -> pd.Series:
    """The time since midnight, from 06:30:00 or from the hour, the minute and the second."""
    cells = columns[0].str.cat(list(columns[1:]), sep=":") if columns[1:] else columns[0]
    parts = cells.str.extract(r"^(\d\d?)(?::([0-5]?\d))?(?::(\d\d?(?:\.\d*)?))?$").astype(float)
    _refuse(cells, ~(parts[0] <= 24), "is no time of day")
    return pd.to_timedelta(parts.fillna(0) @ np.array([3600, 60, 1]), unit="s").dt.as_unit("us")


def _from_fields(years: pd.Series, later: Sequence[pd.Series]) -> pd.Series:
    """From the year, and then the month, the day and the clock, or the day of the year."""
    year = _whole(years, 0, 9999)
    if year.max() == 99 and year.min() == 0 and year.nunique() < 100:
        _refuse(years, year == 0, "is a year without its century")
    begins, length = (year - 1970).to_numpy().astype("datetime64[Y]"), 366
    if role_of(str(later[0].name)) not in ("day", "day of year"):
        months, *later = later
        named = months.str.lower().str.rstrip(".").map(MONTH_NUMBERS | _SEASON_NUMBERS)
        month = _whole(months.mask(named.notna(), named.astype(str)), 1, 12)
        if set(months.str.lower()) == {"djf", "mam", "jja", "son"}:  # dated by their start
            month = month - 1
        begins, length = begins + (month.to_numpy() - 1).astype("timedelta64[M]"), 31
    dates = begins.astype("datetime64[D]")
    if later:
        days, *later = later
        dates = dates + (_whole(days, 1, length).to_numpy() - 1).astype("timedelta64[D]")
        _refuse(days, dates.astype(begins.dtype) != begins, "is a day that the calendar lacks")
    times = pd.Series(dates.astype("datetime64[s]"), years.index)
    return times + _clock(later) if later else times


def _whole(cells: pd.Series, least: int, most: int) -> pd.Series:
    numbers = pd.to_numeric(cells, errors="coerce")
    is_valid = numbers.between(least, most) & (numbers % 1 == 0)
    _refuse(cells, ~is_valid, f"is no whole number from {least} to {most}")
    return numbers.astype(np.int64)


def _refuse(cells: pd.Series, is_wrong: Any, problem: str) -> None:
    if is_wrong.any():
        wrong = cells[is_wrong]
        if len(wrong) < len(cells) / 2 and wrong.index.equals(cells.index[-len(wrong) :]):
            count = int(wrong.index[-1] - wrong.index[0] + 1)
            fix = f"Correct it, or leave out the last lines with {spell(skipfooter=count)}."
        elif not wrong.iloc[0]:
            fix = either("Fill it in.", "Fill it in, or pass --drop-missing-times.")
        elif problem == "is no date":
            fix = (
                f"Correct it, name other columns with {spell(time=...)}, or give the form of the "
                f"dates, as {spell(date_format=_format_like(wrong.iloc[0]))}."
            )
        else:
            fix = f"Correct or remove it, or name other columns with {spell(time=...)}."
        raise ValueError(
            f"Line {wrong.index[0]} has {wrong.iloc[0]!r:.40} in {cells.name!r}, which {problem}. "
            f"{fix}"
        )
