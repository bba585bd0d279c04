"""Where the table lies in a text: its separator, its header, its row of units and its rows."""

import csv
import re
from collections.abc import Sequence
from itertools import zip_longest
from statistics import mode
from typing import Any, NamedTuple

import pandas as pd

from xsg._labels.caller import warn
from xsg._labels.errors import spell
from xsg._labels.tables.times import MONTH_NAME, role_of

SPACES = r"\s+"
MISSING = r"(?i)[*.?-]*|n/?a|nan|null|none|missing|#(n/a|div/0!|value!|num!|ref!)"
# A comment, or a row of bare separators or dashes. "#N/A" in the first column is data.
_NO_ROW = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+!)|%(?![,;\t]))|[\s,;|"=-]*$')
_NUMBER_OR_DATE = re.compile(rf"(?i)(?=.*\d)[\d\s.,:/+-]*({MONTH_NAME})?[\d\s.,:/+etz-]*")
_UNITS_IN_NAME = re.compile(r"[(\[]((?:deg\w* ?|°)[CF]|K|[mck]?m|pp[mbt]|%|hPa|W ?/?m-?2)[)\]]$")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SAMPLED_ROWS = 200


class Layout(NamedTuple):
    rows: dict[int, str]
    """The lines of data, by their numbers in the file."""
    columns: dict[str, str]
    """The name of each, and its units or ""."""
    sep: str
    decimal: str
    thousands: str | None

    def plain_numbers(self, cells: pd.Series) -> pd.Series:
        """The cells that hold numbers, with a decimal point and no marks between thousands."""
        if self.decimal == "." and not self.thousands:
            return cells
        digits = cells.str.replace(self.thousands or "", "").str.replace(self.decimal, ".")
        is_date = cells.str.count(r"\.\d\d?\.") > 0
        return digits.where(pd.to_numeric(digits, errors="coerce").notna() & ~is_date, cells)


def find(text: str, options: dict[str, Any]) -> Layout:
    """Takes out of pandas' `options` those that concern the layout."""
    every_line = _lines(text, options)
    lines = {number: line for number, line in every_line.items() if not _NO_ROW.match(line)}
    if not lines:
        raise ValueError("The table is empty: it has no rows but comments. Check the file.")
    # The second half is data, whatever stands above the header.
    late = _some(list(lines.values())[len(lines) // 2 :])
    sep = options.pop("sep", None) or options.pop("delimiter", None) or _separator(late)
    sep = {r"\t": "\t", " ": SPACES}.get(sep, sep)
    sample = [_cells(line, sep) for line in late]
    width = mode(map(len, sample))

    given, header = options.pop("names", None), options.pop("header", "infer")
    above = _above_the_data(lines, sample, sep)
    has_header = any(_may_head(lines[n], width, sep) for n in above)
    if not has_header and header == "infer" and given is None:  # it may be the last comment
        first_row = min(lines.keys() - above.keys(), default=0)
        comments = [n for n in range(first_row) if every_line.get(n, "").strip()]
        above = {n: _cells(every_line[n].lstrip("#% "), sep) for n in comments[-1:]}
        above = {n: cells for n, cells in above.items() if any(map(role_of, cells))}
        lines |= {n: every_line[n].lstrip("#% ") for n in above}
    if isinstance(header, int):
        header = list(lines)[min(header, len(lines) - 1)]
    elif header is not None:
        header = _header({n: above[n] for n in above if _may_head(lines[n], width, sep)})
    if header is None and given is None:
        raise ValueError(
            f"No header names the {width} columns of rows such as {late[0][:60]!r}. Name them with "
            f"{spell(names=...)}, skip what is no part of the table with "
            f"{spell(skiprows=...)}, or give the separator with {spell(sep=...)}."
        )
    names = _cells(lines[header], sep) if given is None else list(map(str, given))
    names += [""] * (width - len(names)) * (given is None)
    # Rows of words right below the header describe the columns, and the first gives the units.
    notes = {n: cells for n, cells in above.items() if n > (header or 0) and _is_note(cells)}
    units = next(iter(notes.values()), []) if header else []
    if sep == SPACES and len(units) != len(names):  # the time has none, and blanks are no cells
        units = [""] * sum(role_of(name) is not None for name in names) + units
        units = units if len(units) == len(names) else []
    rows = {
        number: line
        for number, line in lines.items()
        if number > (header or 0) and number not in notes and line != lines.get(header)
    }
    if not rows:
        raise ValueError("The table has a header, but no rows of data. Check the file.")
    _check_widths(rows, names, sep)
    for number in sorted(every_line.keys() - lines.keys()):
        cells = _cells(every_line[number], sep) if number > (header or 0) else []
        if len(cells) >= width and re.match(r"[#%]\S", cells[0]) and not _is_words(cells):
            warn(f"Line {number} looks like data, but {cells[0][0]} makes it a comment.")
            break
    thousands = options.get("thousands")
    decimal = options.pop("decimal", None) or _decimal_mark(list(rows.values()), sep, thousands)
    if decimal == thousands:
        raise ValueError(f"{spell(decimal=decimal, thousands=thousands)}: the marks must differ.")
    return Layout(rows, _columns(names, units), sep, decimal, thousands)


def _lines(text: str, options: dict[str, Any]) -> dict[int, str]:
    """By number, without those that the caller skips."""
    texts = text.rstrip().split("\n")
    skipped, comment = options.pop("skiprows", None) or 0, options.pop("comment", None)
    if not callable(skipped):
        skipped = set(range(skipped) if isinstance(skipped, int) else skipped).__contains__
    last = len(texts) - options.pop("skipfooter", 0)
    return {
        number: line.partition(comment)[0] if comment else line
        for number, line in enumerate(texts, start=1)
        if number <= last and not skipped(number - 1)
    }


def _some(lines: Sequence[str]) -> Sequence[str]:
    return lines[:: 1 + len(lines) // _SAMPLED_ROWS]


def _separator(lines: Sequence[str]) -> str:
    """The comma comes late, since it may be a decimal mark."""
    for sep in "\t;|,":
        if 2 * sum(len(next(csv.reader([line], delimiter=sep))) > 1 for line in lines) > len(lines):
            return sep
    return SPACES


def _cells(line: str, sep: str) -> list[str]:
    """Without the empty ones at the end."""
    if sep == SPACES:
        line, sep = " ".join(line.split()), " "
    if len(sep) == 1 and '"' in line:
        cells = next(csv.reader([line], delimiter=sep, skipinitialspace=True))
    else:
        cells = line.split(sep) if len(sep) == 1 else re.split(sep, line)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _is_value(cell: str) -> bool:
    return len(cell) < 80 and bool(_NUMBER_OR_DATE.fullmatch(cell))


def _is_words(cells: Sequence[str]) -> bool:
    return not any(_is_value(cell) and cell.strip() != "1" for cell in cells)  # 1 is a unit


def _is_note(cells: Sequence[str]) -> bool:
    """A first row of data may hold no number, as "2001*,NA" does."""
    return _is_words(cells) and not any(re.match(r"\s*(ca?\. ?|\W)?\d{4}", cell) for cell in cells)


def _above_the_data(
    lines: dict[int, str], sample: Sequence[Sequence[str]], sep: str
) -> dict[int, list[str]]:
    """The rows before the first that has a number or a date where the later rows have theirs."""
    filled = [column for row in sample for column, cell in enumerate(row) if _is_value(cell)]
    steady = [column for column in sorted(set(filled)) if filled.count(column) > len(sample) / 2]
    if not steady:
        raise ValueError(
            f"The table has no rows of numbers or dates, only such as {sample[0]!r:.80}. If "
            f"that is split wrongly, give the separator with {spell(sep=...)}."
        )
    above = {}
    for number, line in lines.items():
        cells = _cells(line, sep)
        if len(cells) > (steady[0] and steady[-1]) and _is_value(cells[steady[0]]):
            break
        above[number] = cells
    return above


def _may_head(line: str, width: int, sep: str) -> bool:
    count = len(_cells(line, sep))
    return count == width if sep == SPACES else max(count, line.count(sep) + 1) >= width


def _header(rows: dict[int, list[str]]) -> int | None:
    """Of the last three rows of words, the one that names a time and the most columns.

    Between equals, a title comes before the header, and units such as "year" after it.
    """

    def merit(number: int) -> tuple[bool, bool, int, int]:
        cells = rows[number]
        if any(map(role_of, cells)):
            return True, True, sum(map(bool, cells)), -number
        return False, _is_words(cells), sum(map(bool, cells)), number

    wordy = [number for number in rows if merit(number)[1]]
    return max((wordy or list(rows))[-3:], key=merit, default=None)


def _check_widths(rows: dict[int, str], names: Sequence[str], sep: str) -> None:
    """pandas would pad or cut such a row, and its numbers might land in the wrong columns."""
    for number, line in rows.items():
        if sep != SPACES and len(sep) == 1 and line.count(sep) < len(names):
            continue
        count = len(_cells(line, sep))
        is_part_year = number == next(reversed(rows)) and names[-1].strip().lower() == "dec"
        if count > len(names) or (count < len(names) and sep == SPACES and not is_part_year):
            raise ValueError(
                f"Line {number} has {count} cells, but the header names {len(names)} columns: "
                f"{line[:60]!r}. Correct it, or skip lines below the table with "
                f"{spell(skipfooter=...)}."
            )


def _decimal_mark(lines: Sequence[str], sep: str, thousands: str | None) -> str:
    if thousands in (",", "."):
        return "," if thousands == "." else "."
    rows = [[cell.strip() for cell in _cells(line, sep)] for line in _some(lines)]
    cells = [cell for row in rows for cell in row]
    commas = [cell for cell in cells if re.fullmatch(r"[-+]?[\d.\s]*,\d+([eE][-+]?\d+)?", cell)]
    has_points = any(re.fullmatch(r"[-+]?\d*\.\d+", cell) for cell in cells)
    if commas and all(map(_GROUPED.fullmatch, commas)) and (sep != ";" or has_points):
        raise _ambiguous(commas[0])
    mark = "," if commas else "."
    # 987 beside 1.234 and 1.456 is no outlier: the series passes a thousand.
    for column in zip_longest(*rows, fillvalue="") if sep != "," else ():
        marked = [cell for cell in column if mark in cell]
        has_hundreds = any(re.fullmatch(r"(?!999)[1-9]\d\d", cell) for cell in column)
        if marked and has_hundreds and all(re.fullmatch(r"[1-9]\d?.\d{3}", x) for x in marked):
            raise _ambiguous(marked[0])
    return mark


def _ambiguous(number: str) -> ValueError:
    mark = number[-4]
    return ValueError(
        f"The number {number!r} is ambiguous. Pass {spell(decimal=mark)} if {mark!r} marks "
        f"decimals, or {spell(thousands=mark)}."
    )


def _columns(names: Sequence[str], units: Sequence[str]) -> dict[str, str]:
    """A column without a name, or with that of an earlier one, is named by its place."""
    columns: dict[str, str] = {}
    for place, (name, unit) in enumerate(zip(names, [*units, *[""] * len(names)], strict=False), 1):
        name, unit = name.strip(), re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit.strip())
        in_name = _UNITS_IN_NAME.search(name)
        name = name if name and name not in columns else f"{name or 'column'}_{place}"
        is_unit = not re.fullmatch(r"-*|\d+[snd]", unit)  # the USGS gives formats here
        columns[name] = unit if is_unit else in_name[1] if in_name else ""
    return columns
