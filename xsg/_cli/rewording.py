"""The library's messages in terms of flags, with no Python left in them."""

import re
import shlex

from xsg._cli.flags import OPTIONS

_VERBS = "trend|slope|change|crossing|diagnose|smooth|scan"
_ROWS = r"data\.isel\(\{[^{}]*?%s[^{}]*\}\)"
# The library's advice, and what does the same here. It is tried in this order.
_ADVICE = {
    r"data\.assign_coords\(\{[^{}]*assign_attrs\(units=('[^']*')\)\}\)": r"time_units=\1",
    r"data\.assign_coords\(\{[^{}]*assign_attrs\(calendar=('[^']*')\)\}\)": r"calendar=\1",
    r"give it the units ('[^']*')": r"pass time_units=\1",
    r"data\.(swap_dims\(.*?\)\.)?drop_duplicates\(.*?\)": "--drop-duplicates",
    r"data\.assign_coords\(.*?\.shift\(.*?\)\)\}\)|data\.drop_isel\(.*?\)": "--drop-duplicates",
    _ROWS % r"numpy\.unique" + "|NaT in its place in '[^']*'": "--drop-duplicates",
    _ROWS % r"(notnull|isfinite|numpy\.isin)": "--drop-missing-times",
    _ROWS % "argsort" + r"|data\.sortby\(.*?\)": "--sort",
    r"Take one at a time: .*": "Split the file by station first.",
    r"Drop that row: .*": "Correct the file.",
    r"Convert it, as with pandas.*": "Write the dates as 1990-06-15, or pass another --dim.",
    r" with data\.groupby\(.*?\)\.mean\(\)": " first",
    r"\w+\.where\(\w+ != (\S+)\)": r"--missing=\1",
    r"(but is (\S+) .*pass )(sigma|weights)\.where\(.*\)": r"\1--missing=\2",
    r": \w+\.assign_attrs\(valid_.*\)": " from the file, as with ncatted",
    r"data\.rename\(\{'([^']*)': '([^']*)'\}\)": r"'ncrename -v \1,\2'",
    r"If the time is another variable of the Dataset.*": (
        "If a variable holds the time, name it with --dim. If the rows are evenly spaced in time, "
        "give their step with --time-units."
    ),
    r"pass the Dataset that holds the time bounds": "give the files their time bounds",
    r"Pick one as a DataArray, or pass another dim": "Pass another --dim",
    r"^dim is ambiguous": "The dimension is ambiguous",
    r"If this is a ragged array.*?unpack_stations\(ds\)\.": (
        "If this is a ragged array of several stations, it needs CF's sample_dimension or "
        "instance_dimension attribute."
    ),
    r"with ds\.drop_dims": "first, as with 'ncks -x -v'",
    r"a DataArray (?=of widths|without)": "a variable ",
    r"\bThe Dataset\b": "The input",
    r"a DataArray of them|which may be DataArrays": "several joined by commas",
    r"Wrap it: xarray.*|Several become one with .*": "",
    r"along a new one with xarray\.concat": "along a new one first, as with ncecat",
    r"Pass as many of each, as .*": "Pass as many of each.",
    r"Take it from the data, as .*": "Subtract it from the data first.",
    r"Call it on the data that was smoothed.*": "Give it the data that was smoothed.",
    r"plot\(\) draws (.*), but this result has the sizes \{(.*?)\}": r"A figure holds \1, not \2",
    r"`(hue|row|col)`": r"--\1",
    r"(up to \d+ series.*\. )Select first, .*": r"\1For a map, pass --at with one time.",
    r"If that year is meant, pass it as text: '\d+'": (
        "If that year is meant, leave out --no-decode-times"
    ),
    r"Pass anomalies, as covariates - .*": "Subtract that mean first, or pass --baseline.",
    r"Select first, as result\.isel\(.*?\)": "Cut the input down first",
    r"^The period=slice\((\S+), (\S+), None\)": r"The period \1 to \2",
    r"slice\(([^(),]*), ([^(),]*)(, None)?\)": r"'\1:\2'",
    r"'(?:None|'?([^':\s]*(?: [\d:]+)?)'?):(?:None|'?([^':\s]*(?: [\d:]+)?)'?)'": r"'\1:\2'",
    r"Pass one of its labels.*?, or a slice of them": "Choose times within that, in their order",
    r"(?<=\d) 00:00:00\b": "",
    r"\b[Cc]all (?=data\.sg\.|\w+\()": "run ",
    rf"(?:data\.sg\.)?\b({_VERBS})\(([^()]*)\)": r"xsg \1 \2",
    r"(xsg \w+) (?=[ ,.]|$)": r"\1",
    r"has no option '(\w+)'": r"has no --\1",
    r"\bat=\.\.\.": "--at",
    r"\b([Pp]ass(?: the times| it)?(?: as)?) start and end": r"\1 --start and --end",
    r"\bpass it as start\b": "pass it as --start",
    r"\band fdr are two ways(.*?)\bfdr\b": r"and --fdr are two ways\1--fdr",
    r", but end has ": ", but --end has ",
    r'(?<==)"(\w+)"': r"'\1'",
}
_PYTHON = re.compile(r"\b(?:data|ds|result|xarray|numpy|pandas|xsg)(?:\[|(?:\.\w+)+\()")
_NAMES = "|".join([*OPTIONS, "dim", "time_units", "calendar"])
_ONE = r"'[^']*'|[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?|nan|inf"
_SEVERAL = rf"[\[(](?:{_ONE})(?:, (?:{_ONE}))*[\])]"


def in_flags(text: str) -> str:
    """With `window=25` as `--window 25`. Advice in Python that no flag replaces is left out."""
    for advice, ours in _ADVICE.items():
        text = re.sub(advice, ours, text)
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", text)
    text = " ".join([first, *(each for each in others if not _PYTHON.search(each))])
    text = re.sub(rf"(?<![\w(])({_NAMES})=(True|{_ONE}|{_SEVERAL})", _as_flag, text)
    text = re.sub(rf"^({_NAMES})(?= (?:has|holds|names|varies) )", lambda m: _flag(m[1]), text)
    return re.sub(r"(?<= )\[('[^']*'(?:, '[^']*')*)\]", r"\1", text)


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _as_flag(match: re.Match[str]) -> str:
    if match[2] == "True":
        return _flag(match[1])
    value = ",".join(each.strip("'") for each in re.findall(_ONE, match[2]))
    return f"{_flag(match[1])} {shlex.quote(value)}"
