"""Read a result back, also one that was sliced, or saved and opened again."""

from typing import Any, NamedTuple

import xarray as xr

from xsg._labels.metadata import ESTIMATES, FORMAT


class Estimate(NamedTuple):
    prefix: str
    """Empty, or "tas_" for the results of a Dataset's variable `tas`."""
    kind: str

    @property
    def name(self) -> str:
        return self.prefix + self.kind


def estimates(result: xr.Dataset) -> list[Estimate]:
    """Those that have their standard deviation and degrees of freedom beside them."""
    found = [
        Estimate(str(name).removesuffix(kind), kind)
        for name in result.data_vars
        for kind in ESTIMATES
        if name == kind or str(name).endswith(f"_{kind}")
    ]
    return [
        each for each in found if f"{each.name}_std" in result and f"{each.prefix}dof" in result
    ]


def recorded(result: xr.Dataset, name: str) -> dict[str, Any]:
    """The options that made the variable `name`, without their "sg_"."""
    attrs = {**result.attrs, **result.variables[name].attrs}
    if attrs.get("sg_format", FORMAT) > FORMAT:
        raise ValueError(
            f"This result has format {attrs['sg_format']}, but this xsg reads up to {FORMAT}. "
            f"Install a newer xsg."
        )
    return {key[3:]: value for key, value in attrs.items() if str(key).startswith("sg_")}
