"""Give a result its checksums, and refuse one that went through arithmetic or averaging."""

import operator
from collections.abc import Callable, Hashable, Iterable
from functools import partial, reduce

import numpy as np
import xarray as xr

from xsg._labels.inputs import pint_units
from xsg._labels.results import cf_encoding, checksums, metadata, outputs
from xsg._verbs.call import elementwise
from xsg._verbs.call.request import Request

_SUMMARY = ("window", "best_window", "dof", "noise_std", "noise_level")


def with_checksums(part: xr.Dataset, request: Request, along_axis: bool) -> xr.Dataset:
    """One variable's outputs, with their pair, and if asked with the pair that all share."""
    name, dim = (
        next(iter(part.data_vars)),
        part.attrs["sg_dim"] if "sg_at" in part.attrs else request.axis.dim,
    )
    first = part.variables[name]
    # Results that are averaged must differ in their pairs, and a known sigma is the same in all.
    source, bits = request.prefix + ("noise_level" if "window" in first.dims else "noise_std"), 16
    if source not in part or request.settings.known_sigma:
        source, bits = str(name), 22
    seeds = part.variables[source]
    seeds = seeds.isel({dim: seeds.sizes[dim] // 2}) if dim in seeds.dims else seeds
    series = {each: size for each, size in first.sizes.items() if each != dim}
    places = xr.Variable(list(series), sum(np.indices(list(series.values()), sparse=True)))
    places = places if seeds.ndim == places.ndim else elementwise.chunked_like(places, first)
    dof = part.variables.get(f"{request.prefix}dof", seeds)
    pair = [
        elementwise.apply(
            partial(_of_seeds, at, bits, first.dtype), places, seeds, dof, dtype=first.dtype
        )
        for at in range(2)
    ]
    added = _described(name, pair, first)
    if along_axis and dim in first.dims:
        index = (part if dim in part.coords else request.data).indexes.get(dim)
        codes = checksums.of_labels(index, first.sizes[dim])
        pair = [xr.Variable([dim], each.astype(first.dtype)) for each in codes]
        added |= _described(dim, [elementwise.chunked_like(each, first) for each in pair], pair[0])
    return part.assign(added)


def evidence(result: xr.Dataset, prefix: str, name: str) -> list[str]:
    """The variables that can tell whether the output `name` was changed along with the rest."""
    dims = set(result.variables[name].dims)
    own = [prefix + each for each in outputs.OUTPUTS]
    names = [
        each
        for stem, pair in checksums.pairs(result).items()
        if stem not in result.data_vars or stem in own
        for each in pair
    ]
    names += [prefix + each for each in _SUMMARY if prefix + each in result.data_vars]
    return [each for each in names if dims >= set(result.variables[each].dims)]


def checks(result: xr.Dataset, prefix: str, name: str) -> list[xr.Variable]:
    """Raises for what is in memory. For what dask holds, returns ones that raise when computed."""
    found = {
        each: pint_units.plain(result.variables[each]) for each in evidence(result, prefix, name)
    }
    found = {each: variable for each, variable in found.items() if checksums.is_exact(variable)}
    tests: list[tuple[Callable[..., bool], list[str]]] = [
        (checksums.are_intact, pair)
        for pair in checksums.pairs(result).values()
        if found.keys() >= set(pair)
    ]
    summary = [each for each in _SUMMARY if prefix + each in found]
    if summary and not tests and f"{name}_std" in result:
        found[f"{name}_std"] = pint_units.plain(result.variables[f"{name}_std"])
        summary.append(f"{name}_std".removeprefix(prefix))
    if summary:
        tests.append((partial(_is_possible, summary), [prefix + each for each in summary]))
    if found and all(each.chunks is None for each in found.values()):
        # Some zeros may be masked cells. Nothing but zeros is a result less itself.
        _require(lambda: any(each.values.any() or not each.size for each in found.values()))
    ones = [
        elementwise.apply(partial(_require, test), *(found[each] for each in names), dtype=bool)
        for test, names in tests
    ]
    return [each for each in ones if each.chunks is not None]


def _of_seeds(at: int, bits: int, dtype: np.dtype, *arrays: np.ndarray) -> np.ndarray:
    """NaN for a hopeless series, so that ``dropna(how="all")`` still finds it."""
    places, seeds, dof = arrays
    codes = checksums.of_seeds(places, seeds, bits)[at]
    return np.where(np.isnan(dof), np.nan, codes).astype(dtype)


def _described(
    stem: Hashable, pair: Iterable[xr.Variable], like: xr.Variable
) -> dict[Hashable, xr.Variable]:
    attrs = metadata.describe_checksum(like.attrs)
    encoding = cf_encoding.own_encoding(like.dtype, like.encoding)
    return {
        f"{stem}{suffix}": xr.Variable(each.dims, each.data, dict(attrs), dict(encoding))
        for suffix, each in zip(checksums.SUFFIXES, pair, strict=True)
    }


def _is_possible(names: list[str], *arrays: np.ndarray) -> bool:
    """All that can be told of a result without checksums, as the first release saved it."""
    is_filled = reduce(operator.and_, (each == 0 for each in arrays))  # as by fillna(0)
    for name, array in zip(names, arrays, strict=True):
        is_wrong = array < 0
        if name.endswith("window"):
            is_wrong = is_wrong | (np.nan_to_num(array, nan=1, posinf=0, neginf=0) % 2 != 1)
        if is_wrong.any() and (is_wrong & ~is_filled).any():
            return False
    return True


def _require(test: Callable[..., bool], *arrays: np.ndarray) -> np.ndarray:
    if not test(*arrays):
        raise ValueError(
            "This result has been through arithmetic or averaging, which changed its standard "
            "deviations, `dof` and rates like any other numbers, so its intervals would be wrong. "
            "Do that to the data, then call the verb: (data * 0.01).sg.smooth(), "
            "(a - b).sg.smooth(), data.mean('lat').sg.smooth(). To shift the curve alone: "
            "result.assign(value=result.value - baseline)."
        )
    return np.ones(np.broadcast_shapes(*(np.shape(each) for each in arrays)), bool)
