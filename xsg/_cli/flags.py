"""Each flag: its help, and how its word is read. The library checks values and owns defaults."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import click

# The colons of a clock and its offset are followed by two digits, and that of a period by more.
_CLOCK = re.compile(r"(?<=\w)[T ]\d\d?(:\d\d(?!\d))+(\.\d+)?([+-]\d\d:\d\d(?!\d))?")
_YEARS = re.compile(r"(\d{4})(?:[-/\u2013]|\.\.| to )(\d{4})")


def number_or_text(word: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            pass
    return word


def period(word: str) -> int | float | str | slice:
    """`1850:1900` as a slice, either end of which may be left open; or else one time."""
    if years := _YEARS.fullmatch(word.strip()):  # pandas would read 1850-1900 as a time zone
        raise click.BadParameter(f"{word} is no time. Write a period as {years[1]}:{years[2]}.")
    plain = _CLOCK.sub(lambda clock: "_" * len(clock[0]), word)
    if plain.count(":") > 1 or "," in word or not word.strip():
        raise click.BadParameter(f"{word!r} is no time, as 1990-06, and no period, as 1850:1900.")
    if (colon := plain.find(":")) < 0:
        return number_or_text(word.strip())
    ends = word[:colon].strip(), word[colon + 1 :].strip()
    return slice(*(number_or_text(end) if end else None for end in ends))


def _time(word: str) -> int | float | str:
    if isinstance(time := period(word), slice):
        raise click.BadParameter(f"{word} is a period, but a time is needed, as 1990-06-15.")
    return time


def _percent(word: str) -> object:
    """Its period is optional, so click takes a file after it for one."""
    if word != "all" and not re.fullmatch(r"[-+:.\dT ]*\d[-+:.\dTZ ]*", word):
        raise click.BadParameter(f"{word} is no period. Put --percent after the files.")
    return True if word == "all" else period(word)


class Flag(NamedTuple):
    metavar: str
    """Empty for a switch. With ",..." the flag takes a list, and with "[]" its word is optional."""
    help: str
    read: Callable[[str], Any] = str
    splits: bool = True
    """Whether a list is split at its commas here. A column's name may hold one."""

    def option(self, name: str, **settings: Any) -> click.Option:
        """Its value is None if the flag is not given."""

        def value(context: click.Context, option: click.Parameter, given: Any) -> Any:
            if not self.metavar:
                return given or None
            try:
                if self.metavar.endswith(",..."):
                    words = ",".join(given).split(",") if given and self.splits else given
                    return [self.read(word.strip()) for word in words] or None
                return self.read(given[-1]) if given else None
            except ValueError as error:
                kind = "whole number" if self.read is int else "number"
                raise click.BadParameter(f"{given[-1]!r} is no {kind}.") from error

        if self.metavar.startswith("["):
            settings |= {"is_flag": False, "flag_value": "all"}
        settings |= (
            {"metavar": self.metavar, "multiple": True} if self.metavar else {"is_flag": True}
        )
        flag = "--" + name.replace("_", "-")
        return click.Option([flag], help=self.help, callback=value, **settings)


_SERIES = "a variable of the input, or FILE, or FILE:NAME"

# A command has those of QUESTION and FIT that its verb's signature has.
QUESTION = {
    "start": Flag("TIME,...", "the first, as 1991 or 1991-06 (default: the record's)", period),
    "end": Flag("TIME,...", "the last: 2020 takes all of that year", period),
    "threshold": Flag(
        "VALUE,...", "in the data's units, from any baseline; or a variable", number_or_text
    ),
    "direction": Flag("WAY", "up (default) or down"),
    "extrapolate": Flag("", "continue the last value at the last rate"),
    "level": Flag("SHARE", "of the confidence bounds (default 0.95)", float),
    "of": Flag("WHAT", "value (default), or derivative for the change of the rate"),
    "method": Flag("NAME", "least_squares (default), or sen for Theil-Sen and Mann-Kendall"),
    "cycle": Flag("", "take the seasonal cycle out too"),
    "baseline": Flag("PERIOD", "count the value from its mean over this, as 1850:1900", period),
    "at": Flag("TIME,...", "read the fit at these times only, as 2000,2020-06", _time),
    "per": Flag("UNIT", "of a rate: second to century, or step (default: year, on dates)"),
    "percent": Flag("[PERIOD]", "in per cent of the mean over this, or over all fitted", _percent),
    "against": Flag("NAME", f"a series to take the place of time: {_SERIES}"),
    "deriv": Flag("N", "which derivative the rate is (default 1)", number_or_text),
    "by": Flag(
        "PART,...", "fit one value for each year of: year, season, month, or such as JJAS or Sep"
    ),
    "statistic": Flag(
        "NAME", "with --by: mean (default), sum, min, max, or a quantile as 0.9", number_or_text
    ),
    "min_coverage": Flag("SHARE", "with --by: of a season, for it to count (default 0.8)", float),
    "members": Flag("DIM", "of an ensemble, whose mean is wanted; if new, each file is a member"),
}
FIT = {
    "driver": Flag("NAME", f"a slow series that the trend follows, such as forcing: {_SERIES}"),
    "covariates": Flag("NAME,...", f"series to take out, such as El Nino: {_SERIES}"),
    "jumps": Flag("TIME,...", "at which the level jumps, or auto to find up to three", _time),
    "preset": Flag("NAME", "supplies what is left out: climate, or paper for the published method"),
    "window": Flag(
        "WIDTH",
        "an odd number of steps, a duration such as '30 years', a variable of widths, or the rule "
        "that chooses one: auto (default), scan, calibrated",
        number_or_text,
    ),
    "windows": Flag("WIDTH,...", "those to try (default: as smooth does)", number_or_text),
    "degree": Flag("N,...", "of the smoothing polynomial; scan takes several", number_or_text),
    "noise": Flag("MODEL", "white; ar1, for red noise; or multiscale, as the climate's is"),
    "harmonics": Flag("N", "how many harmonics of a cycle to take out, or auto", number_or_text),
    "period": Flag("LENGTH", "of that cycle (default: '1 year')", number_or_text),
    "kernel": Flag("NAME", "quadratic (default), uniform or tricube"),
    "ends": Flag("RULE", "fit (default), mask or wrap"),
    "sigma": Flag("SIGMA", "each sample's known error: a number or a variable", number_or_text),
    "weights": Flag("NAME", "the variable of relative inverse variances"),
    "min_periods": Flag(
        "N", "the fewest samples in a window (default: degree + 2)", number_or_text
    ),
    "robust": Flag("", "down-weight outliers"),
    "pool": Flag("DIM,...", "dimensions whose series share one window and one shape of noise"),
}
# Where a name means something else.
OF_ONE_VERB = {
    ("change", "start"): Flag("WHEN,...", "a time, or a period such as 1850:1900", period),
    ("change", "end"): Flag("WHEN,...", "the same; several are paired with the starts", period),
    ("detrend", "method"): Flag("NAME", "trend (default), or line for a straight one"),
}
INTERVAL = {
    "level": Flag(
        "SHARE", "add bounds, signs and p-values, as 0.95; implied by those below", float
    ),
    "simultaneous": Flag("", "bounds that hold the whole curve at once"),
    "fdr": Flag("DIM,...", "signs that hold the false discovery rate over these, as lat,lon"),
    "p_values": Flag("", "add the p-value of a derivative too"),
}
OUTPUT = {
    "keep": Flag("NAME,...", "write only these outputs, as derivative,derivative_std"),
    "no_compress": Flag("", "faster to write, and larger"),
}
INPUT = {
    "var": Flag("NAME,...", "the variables or columns to work on (default: all)", splits=False),
    "dim": Flag("NAME", "the dimension or coordinate (default: time)"),
    "group": Flag("PATH", "the netCDF or Zarr group to read"),
    "engine": Flag("NAME", "the xarray backend, as cfgrib (default: the one that knows the file)"),
    "time_units": Flag("UNITS", "what the time counts, as years or 'months since 1950-01'"),
    "calendar": Flag("NAME", "of the time, as noleap or 360_day"),
    "missing": Flag("VALUE,...", "numbers that mark missing data, as -999", float),
    "sort": Flag("", "put the rows in order of time"),
    "drop_missing_times": Flag("", "leave out the rows without a time"),
    "drop_duplicates": Flag("", "keep the first of each repeated time"),
    "no_decode_times": Flag("", "take times as the numbers that are stored, not as dates"),
}
TABLE = {
    "time": Flag("COLUMN,...", "the column of times, or those of year, month, day and hour"),
    "station": Flag("COLUMN", "the column that says which station a row belongs to"),
    "date_format": Flag("FORMAT", "as %d/%m/%Y"),
    "sep": Flag("CHARACTER", "between the columns"),
    "decimal": Flag("CHARACTER", "the decimal mark"),
    "thousands": Flag("CHARACTER", "between groups of digits"),
    "na_values": Flag("TEXT,...", "what stands for a missing value"),
    "names": Flag("NAME,...", "of the columns, if the table has no header"),
    "skiprows": Flag("N", "lines to leave out at the top", int),
    "skipfooter": Flag("N", "and at the bottom", int),
    "encoding": Flag("NAME", "of the text, as latin-1 (default: UTF-8)"),
}
PLOT = {"plot": Flag("FILE", "draw the result, as PNG, PDF or SVG; of a grid, a map")}
LOOK = {
    "hue": Flag("DIM", "a dimension to draw in colours"),
    "row": Flag("DIM", "one to draw in rows of panels"),
    "col": Flag("DIM", "one to draw in columns"),
    "color": Flag("NAME,...", "of the curves or points"),
    "label": Flag("TEXT", "in the legend"),
    "cmap": Flag("NAME", "the colours of a map"),
    "vmin": Flag("VALUE", "their lower end", float),
    "vmax": Flag("VALUE", "their upper end", float),
    "title": Flag("TEXT", "in place of the automatic one"),
    "figsize": Flag("W,H", "in inches", lambda word: list(map(number_or_text, word.split(",")))),
}
RUNNING = {
    "overwrite": Flag("", "replace an existing output"),
    "scheduler": Flag("ADDRESS", "of a running dask cluster to use"),
    "traceback": Flag("", "show where an error arose"),
}
