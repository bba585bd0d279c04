"""The library's options as flags. The library checks the values, and owns the defaults."""

from typing import Any

from xsg._cli import values

Flags = dict[str, dict[str, Any]]
"""For each option, what `add_argument` takes."""


def one(metavar: str, help: str, type: Any = values.number_or_text) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": type}


def several(metavar: str, help: str, type: Any = values.names) -> dict[str, Any]:
    return {**one(f"{metavar},...", help, type), "action": "extend"}


def _switch(help: str) -> dict[str, Any]:
    return {"action": "store_true", "default": None, "help": help}


_FIT = {
    "preset": one(
        "NAME",
        "supplies what is left out: paper (white noise, degree 4, no harmonics), or climate "
        "(multiscale noise, degree 2, automatic harmonics, errors that hold the smoothing bias)",
        str,
    ),
    "window": one(
        "WIDTH",
        "an odd number of steps, a duration such as '30 years', a variable of widths, or the rule "
        "that chooses one: auto (default), scan, calibrated",
    ),
    "degree": one("N", "of the polynomial"),
    "noise": one("MODEL", "white; ar1, for red noise; or multiscale, as the climate's is", str),
    "harmonics": one("N", "how many harmonics of a cycle to take out, or auto"),
    "period": one("LENGTH", "of that cycle: a duration or a number (default: one year)"),
    "kernel": one("NAME", "quadratic (default), uniform or tricube", str),
    "ends": one("RULE", "fit (default), mask or wrap", str),
    "sigma": one("SIGMA", "the known standard deviation of each sample: a number or a variable"),
    "weights": one("NAME", "the variable of relative inverse variances", str),
    "min_periods": one("N", "the fewest valid samples in a window (default: degree + 2)"),
    "robust": _switch("down-weight outliers"),
    "pool": several("DIM", "dimensions over which one window is chosen for all series"),
    "by": one("PART", "season or month: fit the yearly means of each", str),
    "covariates": several(
        "NAME",
        "series to fit along with the trend, such as an index of El Nino: variables of the input, "
        "or FILE or FILE:NAME, whose years, months or days are matched to the input's",
    ),
}
_SCAN = {name: each for name, each in _FIT.items() if name not in ("window", "noise")} | {
    "windows": several("WIDTH", "those to try (default: as smooth does)", values.numbers_or_texts),
    "degree": several("N", "of the polynomial", values.numbers_or_texts),
}

SOMETIMES = {
    "baseline": one(
        "PERIOD", "count the value from its mean over this period, as 1850:1900", values.period
    ),
    "at": several("TIME", "read the fit at these times only, as 2000,2020-06", values.times),
    "per": one("UNIT", "of a rate: second to century, or step (default: year, on dates)", str),
    "deriv": one("N", "which derivative the rate is (default 1)"),
    "members": one("DIM", "the dimension of an ensemble, whose mean is wanted", str),
}
"""Options that some verbs refuse."""

_SLOPE = {
    "start": one("TIME", "the first, as 1991 or 1991-06 (default: the record's)", values.time),
    "end": one("TIME", "the last: 2020 takes all of that year", values.time),
    "method": one("NAME", "least_squares (default), or sen for the Theil-Sen median", str),
}
_CHANGE = {
    "start": several("WHEN", "a time, or a period such as 1850:1900", values.periods),
    "end": several("WHEN", "the same; several are paired with the starts in turn", values.periods),
    "of": one("WHAT", "value (default), or derivative for the change of the rate", str),
}
_CROSSING = {
    "threshold": several(
        "VALUE",
        "in the data's units, from the baseline if there is one; or a variable of them",
        values.numbers_or_texts,
    ),
    "level": one("SHARE", "of the confidence bounds (default 0.95)", float),
    "extrapolate": _switch("continue the last value at the last rate"),
}


def _some(*names: str) -> Flags:
    return {name: SOMETIMES[name] for name in names}


QUESTION: dict[str, Flags] = {
    "trend": SOMETIMES,
    "slope": _SLOPE | _some("per", "members"),
    "change": _CHANGE | _some("per", "deriv", "members"),
    "crossing": _CROSSING | _some("baseline", "members"),
    "diagnose": _some("per", "deriv"),
    "smooth": SOMETIMES,
    "scan": {},
}
FIT: dict[str, Flags] = dict.fromkeys(QUESTION, _FIT) | {"scan": _SCAN}
REQUIRED = {"change": ("start", "end"), "crossing": ("threshold",)}

INTERVAL = {
    "level": one(
        "SHARE",
        "also write confidence bounds at this level, as 0.95, with the signs that are significant "
        "and the p-value of a slope or a change; each flag below implies 0.95",
        float,
    ),
    "simultaneous": _switch("bounds that hold the whole curve at once"),
    "fdr": several("DIM", "signs that hold the false discovery rate over these, as lat,lon"),
    "p_values": _switch("also write the p-value of a derivative"),
}
LOOK = {
    "hue": one("DIM", "a dimension to draw in colours", str),
    "row": one("DIM", "one to draw in rows of panels", str),
    "col": one("DIM", "one to draw in columns", str),
    "color": several("NAME", "of the curves or points"),
    "label": one("TEXT", "in the legend", str),
    "cmap": one("NAME", "the colours of a map", str),
    "vmin": one("VALUE", "their lower end", float),
    "vmax": one("VALUE", "their upper end", float),
    "title": one("TEXT", "in place of the automatic one", str),
    "figsize": one("W,H", "in inches", values.numbers_or_texts),
}
OPTIONS = frozenset().union(*QUESTION.values(), *FIT.values(), INTERVAL, LOOK)
