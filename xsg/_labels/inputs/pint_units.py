"""Take pint's units off the arrays that are worked on, and put them on the outputs.

pint is never imported: a quantity brings its own class, and with it its registry. Looking at an
array loads it unless dask holds it, so only those that are about to be read are looked at.
"""

import re
import sys
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xsg._labels.errors import spell
from xsg._labels.inputs import attributes
from xsg._labels.results import rate_units
from xsg._labels.time import durations

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
Unit = Any
"""A quantity of magnitude one, or None for a plain array."""

_SYMBOLS = {"kelvin": "K", "percent": "%", "mb": "hPa", "mbar": "hPa", "millibar": "hPa"}
_SYMBOLS |= {"pascal": "Pa", "ppmv": "ppm", "ppbv": "ppb", "deg": "degree", "psu": "1"}
_SYMBOLS |= {
    prefix + metre: f"{symbol}m"
    for prefix, symbol in (("", ""), ("milli", "m"), ("centi", "c"), ("kilo", "k"))
    for metre in ("meter", "metre")
}


def unit_of(given: Any) -> Unit:
    if "pint" not in sys.modules:
        return None
    array = given.data if isinstance(given, xr.Variable | xr.DataArray) else given
    return (
        type(array)(1.0, array.units) if isinstance(array, sys.modules["pint"].Quantity) else None
    )


def refuse(array: object, what: str, argument: str) -> None:
    if hasattr(array, "magnitude"):
        raise TypeError(
            f"{what} carries pint units, which the result could not keep. "
            f"Move them to the attributes first: {argument}.pint.dequantify()."
        )


def plain(variable: xr.Variable) -> xr.Variable:
    """With its unit as an attribute."""
    if (unit := unit_of(variable)) is None:
        return variable
    attrs = {**variable.attrs, "units": "1" if unit.unitless else f"{unit.units:D}"}
    return xr.Variable(variable.dims, variable.data.magnitude, attrs, variable.encoding)


def plain_coords(data: Labelled) -> Labelled:
    """Those of several dimensions are left alone, since they may be large and still on disk."""
    coords = data.coords.variables
    names = [
        name for name, coord in coords.items() if coord.ndim < 2 and unit_of(coord) is not None
    ]
    if not names:
        return data
    return data.drop_vars(names).assign_coords({name: plain(coords[name]) for name in names})


def plain_array(array: xr.DataArray, units: str | None = None) -> xr.DataArray:
    """With its unit as an attribute; converted to `units`, if it can be."""
    array = plain_coords(array)
    if unit_of(array) is None:
        return array
    if units is not None:
        with suppress(Exception):  # see `attach`
            return array.copy(deep=False, data=array.data.m_as(units)).assign_attrs(units=units)
    variable = plain(array.variable)
    return array.copy(deep=False, data=variable.data).assign_attrs(variable.attrs)


def plain_options(options: Mapping[str, Any], data: xr.DataArray) -> dict[str, Any]:
    """`sigma` and `threshold` in the data's units, durations as text, and others as magnitudes."""
    stripped: dict[str, Any] = {}
    for name, given in options.items():
        unit, is_array = unit_of(given), isinstance(given, xr.DataArray)
        stripped[name] = plain_array(given) if is_array else given
        is_difference = name == "sigma" or options.get("baseline") is not None
        if unit is None:
            if is_array and name in ("sigma", "threshold"):
                _check_units(name, given, plain_array(data), is_difference)
            continue
        if name in ("at", "baseline"):
            raise TypeError(
                f"{name} is in {unit.units:D}, but times are matched to the coordinate's plain "
                f"numbers. Convert it to the coordinate's unit, and pass its magnitude."
            )
        if not is_array:
            stripped[name] = given.magnitude if np.ndim(given.magnitude) else float(given.magnitude)
        if name in ("sigma", "threshold"):
            stripped[name] = _converted(name, stripped[name], unit, data, is_difference)
        elif name in ("window", "period") and not is_array and not unit.unitless:
            stripped[name] = f"{np.format_float_positional(stripped[name])} {unit.units:D}"
    return stripped


def plain_result(result: xr.Dataset) -> xr.Dataset:
    """With each estimate's standard deviation and bounds, and the cycle, in its units."""
    variables, changed = result.variables, {}
    for name in (key for key in result.data_vars if unit_of(variables[key]) is not None):
        like = re.sub("(seasonal|covariate_effect)$", "value_std", str(name))
        stem, _, suffix = like.rpartition("_")
        unit = unit_of(variables.get(stem)) if suffix in ("std", "lower", "upper") else None
        changed[name] = _in_units_of(variables[name], unit, is_difference=suffix == "std")
    return plain_coords(result.assign(changed) if changed else result)


def attach(variable: xr.Variable, unit: Unit) -> None:
    """In place: make a quantity of an output of data in `unit`, by its attribute."""
    given, text = f"{unit.units:D}", variable.attrs["units"]
    is_difference = text == rate_units.of_spread(given) != given
    try:
        units = _step(unit).units if is_difference else type(unit.units)(text)
    except Exception:  # pint's parser raises all kinds, as for a coordinate in "kg m-3"
        return
    variable.data = type(unit)(variable.data, units)
    del variable.attrs["units"]


def with_coords_of(result: xr.Dataset, data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """With the coordinates that `plain_coords` changed as they were, indexes included."""
    names = [
        name
        for name, coord in data.coords.variables.items()
        if coord.ndim < 2 and unit_of(coord) is not None
        if name in result.coords and result.variables[name].equals(plain(coord))
    ]
    if not names:
        return result
    kept = data.coords.to_dataset().drop_vars(data.coords.keys() - names).copy()
    return result.drop_vars(names).assign_coords(kept.coords)


def _check_units(name: str, given: xr.DataArray, data: xr.DataArray, is_difference: bool) -> None:
    texts = [attributes.text(array.attrs, "units") for array in (given, data)]
    if all(texts) and _powers(texts[0], is_difference) != _powers(texts[1], is_difference):
        raise ValueError(
            f"{spell(name)} has the units {texts[0]!r}, but must be in those of the data, "
            f"{texts[1]!r}. Convert it, and give it those units."
        )


def _powers(units: str, is_difference: bool) -> dict[str, int]:
    """The power of each symbol, so that "mm/day" equals "mm d-1". A difference in degC is in K."""
    spread = rate_units.of_spread(units)
    powers = Counter({"offset": int(not is_difference and spread != units)})
    spread = re.sub(r"(?i)(deg(ree)?s?[ _]?|°)(?=k)", "", spread).replace(" per ", "/")
    for slash, word, power in re.findall(
        r"(/?) *([^\W\d]+|%|\d[\d.eE+-]*)(?:\^|\*\*)?(-?\d+)?", spread
    ):
        word = word.removesuffix("s") if len(word) > 3 else word
        word = _SYMBOLS.get(word.lower()) or durations.time_unit(word) or word
        powers[word] += int(power or 1) * (-1 if slash else 1) * (word != "1")
    return {word: power for word, power in powers.items() if power}


def _in_units_of(variable: xr.Variable, unit: Unit, is_difference: bool) -> xr.Variable:
    """Plain, and converted if both have a unit. A difference is converted without an offset."""
    if unit is None or (current := unit_of(variable)) is None:
        return plain(variable)
    if is_difference:
        return variable.copy(deep=False, data=variable.data.magnitude * _factor(current, unit))
    return plain(variable.copy(deep=False, data=variable.data.to(unit.units)))


def _step(unit: Unit) -> Unit:
    """The difference of two values that are one unit apart."""
    if rate_units.is_logarithmic(f"{unit.units:D}"):
        return unit  # pint has no working difference of decibels
    return unit - type(unit)(0.0, unit.units)


def _factor(unit: Unit, other: Unit) -> float:
    return float(_step(unit).to(_step(other).units).magnitude)


def _converted(name: str, numbers: Any, unit: Unit, data: xr.DataArray, is_difference: bool) -> Any:
    """The `numbers` of an option, from their `unit` to that of the data."""
    target = unit_of(data)
    text = f"{target.units:D}" if target is not None else data.attrs.get("units")
    try:
        target = type(unit)(1.0, text) if target is None else target
        zero = 0.0 if is_difference else type(unit)(0.0, unit.units).m_as(target.units)
        return numbers * _factor(unit, target) + zero
    except Exception:  # as above, and DimensionalityError
        raise ValueError(
            f"{name} is in {unit.units:D}, which cannot be converted to the units of the data, "
            f"{text!r}. Pass {name} in the data's units, as a quantity or as plain numbers."
        ) from None
