"""Read a result back, also one that was sliced, or saved and opened again."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import xarray as xr

from xsg._labels.results import outputs
from xsg._labels.results.metadata import FORMAT

# By these the results of diagnose, scan and crossing are known.
_WITHOUT_ESTIMATES = (
    ("residual", "dof"),
    ("residual_std", "best_window"),
    ("crossing", "crossing_lower", "dof"),
)


class Estimate(NamedTuple):
    prefix: str
    """Empty, or "tas_" for the results of a Dataset's variable `tas`."""
    kind: str

    @property
    def name(self) -> str:
        return self.prefix + self.kind


def prefixes(result: xr.Dataset, first: str, *others: str) -> list[str]:
    """Those under which the result holds all of these outputs."""
    found = [
        str(name).removesuffix(first)
        for name in result.data_vars
        if name == first or str(name).endswith(f"_{first}")
    ]
    return [prefix for prefix in found if all(prefix + name in result for name in others)]


def estimates(result: xr.Dataset) -> list[Estimate]:
    """Those that have their standard deviation and degrees of freedom beside them."""
    found = [
        Estimate(prefix, kind)
        for kind in outputs.estimates()
        for prefix in prefixes(result, kind, f"{kind}_std", "dof")
    ]
    order = {name: at for at, name in enumerate(result.data_vars)}
    return sorted(found, key=lambda each: order[each.name])


def is_result(data: xr.Dataset) -> bool:
    """Whether it holds the outputs of any verb, with or without their attributes."""
    return bool(estimates(data)) or any(prefixes(data, *names) for names in _WITHOUT_ESTIMATES)


def own_names(data: xr.DataArray | xr.Dataset) -> list[Hashable]:
    """The variables that are estimates of xsg, or their bounds, or belong to one of its results."""
    if isinstance(data, xr.DataArray):
        # Data less its smooth keeps the attributes of both, but neither's name or long name.
        is_named = data.name is not None and "long_name" in data.attrs
        is_marked = is_named and data.attrs.keys() & {"sg_format", "sg_level"}
        return [data.name] if is_marked else []
    found = [each.prefix for each in estimates(data)]
    found += [prefix for names in _WITHOUT_ESTIMATES for prefix in prefixes(data, *names)]
    names = {prefix + name for prefix in found for name in outputs.OUTPUTS}
    return [name for name, each in data.data_vars.items() if name in names or own_names(each)]


def recorded(result: xr.Dataset, name: str) -> dict[str, Any]:
    """The options that made the variable `name`, without their "sg_"."""
    own = result.variables[name].attrs
    # The Dataset's are those of its first variable, which may have had members or a baseline.
    attrs = own if "sg_format" in own else {**result.attrs, **own}
    if attrs.get("sg_format", FORMAT) > FORMAT:
        raise ValueError(
            f"This result has format {attrs['sg_format']}, but this xsg reads up to {FORMAT}. "
            f"Install a newer xsg."
        )
    return {key[3:]: value for key, value in attrs.items() if str(key).startswith("sg_")}
