"""The units of differences and rates, in a form that UDUNITS and pint both read."""

import re

# UDUNITS knows neither decades nor centuries, and to pint a decade is a factor of ten.
_PORTABLE = {"decade": "dekayear", "century": "hectoyear"}
# To UDUNITS "ka" is a thousand ares, and "BP" no unit at all.
_AGE = re.compile(
    r"^(?:cal\.? *)?([kKMG]?)(?:y?a|yrs?|years?)(?:[ _(]*(?:B\.?P|b2k|ago|before).*)?$"
)
_DEGREES = r"(?:deg(?:ree)?s?[ _]?|°)"
_TEMPERATURE = re.compile(
    rf"(?<![A-Za-z])(m?K|[℃℉]|degR|(?i:kelvins?|celsius|fahrenheit|m?{_DEGREES}[CFK]))(?![A-Za-z])"
)
# Each scale whose zero is not absolute, and the absolute one with the same degree.
_OFFSET = {
    re.compile(rf"(?i:{_DEGREES}?celsius|{_DEGREES}C|℃)$"): "K",
    re.compile(rf"(?i:{_DEGREES}?fahrenheit|{_DEGREES}F|℉)$"): "degR",
}
# To UDUNITS "C" is a coulomb, but not to those who write tables of weather.
_MISSPELLED = re.compile(r"(?i:(?:deg\w*|[oº°˚])?[ ._]*(?:c|f|cel[cs]\w*|centigrade|fah?ren\w*))")
_ORIGIN = re.compile(r"\s*@.*|\s+(?i:since|after|from|ref)\s+[-+\d].*| since .*")
_LOGARITHMIC = re.compile(r"(d|deci)?B(Z|W|m|V|v|[µu]V|_SPL)|decibel\w*|.*\b(lg|ln|lb|log) ?\(re.*")
_UNKNOWN = ("unknown", "no_unit", "no unit", "-", "?")


def of_difference(units: str) -> str:
    """The difference of two dates has no origin."""
    return _ORIGIN.sub("", units).strip()


def of_spread(units: str) -> str:
    """Of a standard deviation or a change: 0.2 degC would be converted to 273.35 K."""
    units = of_difference(units)
    for scale, absolute in _OFFSET.items():
        units = scale.sub(absolute, units)
    return units


def divisor(per: str | None) -> str | None:
    """`per` as it can follow a slash. None if it has no place in the units."""
    if per is None or per in ("step", *_UNKNOWN) or is_logarithmic(per):
        return None
    per = _AGE.sub(
        lambda age: f"{age[1].replace('K', 'k')}yr" if age[1] else "year", _PORTABLE.get(per, per)
    )
    return per if re.fullmatch(r"\w*[^\W\d]", per) else f"({per})"


def of_rate(units: str, per: str | None, order: int) -> str:
    """`units` over `per` to the power of `order`. In a quotient, degC has no offset."""
    per = divisor(per)
    if per is None or order == 0 or units in _UNKNOWN:
        return of_spread(units)
    # A difference of logarithms is a plain number, and UDUNITS cannot divide dBZ.
    above = "" if is_logarithmic(units) else of_difference(units)
    return f"{above or 1}/{per}" + (f"^{order}" if order > 1 else "")


def has_offset(units: str) -> bool:
    """Whether it is degrees Celsius or Fahrenheit, whose zero is a convention."""
    return of_spread(units) != of_difference(units) or bool(_MISSPELLED.fullmatch(units.strip()))


def is_temperature(units: str) -> bool:
    return bool(_TEMPERATURE.search(units))


def is_logarithmic(units: str) -> bool:
    return bool(_LOGARITHMIC.fullmatch(units.strip()))
