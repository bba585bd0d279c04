"""What the `units` of a numeric axis say about time: UDUNITS' forms, and ages before present."""

import re
from typing import NamedTuple

from xsg._labels.time import durations
from xsg._labels.time.durations import Duration

_ORIGIN = re.compile(r"(.+?)(?:\s+(?:since|after|from|ref)\s+|\s*@\s*)(.*)", re.IGNORECASE)
_AGO = r"(?:B\.?P\b\.?|b2k\b|ago\b|before\b|B\.?C\.?(?:E\.?)?$)"
_AGE = re.compile(rf"(.*?)[ (]*{_AGO}.*", re.IGNORECASE)
_AGE_BY_NAME = re.compile(r"\b(?:\w*yr|ka|cal)?(?:B\.?P|b2k|ago|before present)\b", re.IGNORECASE)
_AGE_SYMBOL = re.compile(r"[kKMG]y?a|[km]ya")
_ADJECTIVES = re.compile(
    r"\b(?:cal(?:endar|ibrated)?\b\.?|14C\b|radiocarbon|decimal|fractional)[ _]*"
    r"|[ _(]+(?:A\.?D\.?|C\.?E\.?)\)?$",
    re.IGNORECASE,
)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_MULTIPLE = re.compile(
    rf"\(?\s*(?:10(?:\^|\*\*)(?P<power>-?\d+)|(?P<times>{_NUMBER})|(?P<word>thousand|million)s?"
    rf"(?: of)?)?[ *.]*(?P<unit>[^\W\d]+)\s*(?:/\s*(?P<over>{_NUMBER}))?\s*\)?"
)


class TimeUnits(NamedTuple):
    name: str
    """The unit of a difference, such as "day", "3 hours" or "ka BP"."""
    length: Duration
    origin: str | None = None
    is_age: bool = False
    """Whether greater numbers are earlier."""


def read(text: str, description: str = "") -> TimeUnits | None:
    """None unless `text` is a unit of time. The axis's `description` may say that it is an age."""
    text, origin = text.strip(), None
    if match := _ORIGIN.fullmatch(text):
        text, origin = match.groups()
    if text.lower() in ("year as %y.%f", "ad", "ce"):
        text = "year"
    age = _AGE.fullmatch(re.sub(r"_", " ", text)) if origin is None else None
    bare = _ADJECTIVES.sub("", age[1] if age else text).strip()
    length = _length(bare or "year" * bool(age), is_surely_time=bool(age or origin))
    if length is None:
        return None
    if origin is None and (age or _AGE_SYMBOL.search(bare)):
        return TimeUnits(text, length, is_age=True)
    words = description.replace("_", " ")
    is_long = length.days(365) >= 365_000
    if origin is None and (_AGE_BY_NAME.search(words) or (is_long and is_called_age(words))):
        return TimeUnits(f"{text} BP", length, is_age=True)
    return TimeUnits(length.unit if length.amount == 1 else text, length, origin)


def is_called_age(description: str) -> bool:
    words = description.replace("_", " ")
    return bool(re.search(r"\b(?:gas|ice)?ages?\b", words, re.I) or _AGE_BY_NAME.search(words))


def has_origin(text: object) -> bool:
    counted = read(str(text))
    return " since " in str(text) or (counted is not None and counted.origin is not None)


def _length(text: str, is_surely_time: bool) -> Duration | None:
    match = _MULTIPLE.fullmatch(text)
    if match is None:
        return None
    word = match["unit"]
    # To UDUNITS "S" is a siemens, "H" a henry, "W" a watt and "a" an are.
    if len(word) == 1 and (word.isupper() or word == "a") and not is_surely_time:
        return None
    unit = Duration(1, "year") if word == "a" else durations.spelled(word)
    amount = float(match["times"] or f"1e{match['power'] or 0}")
    amount *= {"thousand": 1e3, "million": 1e6}.get(match["word"], 1)
    over = float(match["over"] or 1)
    if unit is None or not (0 < amount < 1e30 and over):
        return None
    return Duration(unit.amount * amount / over, unit.unit)
