"""The units of differences and rates."""

import re

# UDUNITS knows neither decades nor centuries, and to pint a decade is a factor of ten.
_PORTABLE = {"decade": "dekayear", "century": "hectoyear"}
_TEMPERATURE = re.compile(
    r"(?<![A-Za-z])(K|(?i:kelvins?|celsius|fahrenheit|(deg(ree)?s?[ _]?|°)[CFK]))(?![A-Za-z])"
)


def of_difference(units: str) -> str:
    """The difference of two dates has no origin."""
    return units.split(" since ")[0]


def divisor(per: str | None) -> str | None:
    """`per` as it can follow a slash in units that UDUNITS and pint both read."""
    if per is None or per == "step":
        return None
    per = _PORTABLE.get(per, per)
    return per if re.fullmatch(r"\w+", per) else f"({per})"


def of_rate(units: str, per: str | None, order: int) -> str:
    """`units` over `per` to the power of `order`."""
    units, per = of_difference(units), divisor(per)
    if per is None or order == 0:
        return units
    return f"{units or 1}/{per}" + (f"^{order}" if order > 1 else "")


def is_temperature(units: str) -> bool:
    return bool(_TEMPERATURE.search(units))
