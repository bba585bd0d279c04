"""The input files as one lazy Dataset, and the verb's options with their variables in place."""

import shlex
from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import xsg
from xsg._cli.job import Reading
from xsg._cli.read import files, joining, side_series, times, variables
from xsg._cli.read.chunking import chunked
from xsg._cli.read.joining import Part
from xsg._cli.terminal import listed, say
from xsg._labels.axis import dimension, stations
from xsg._labels.axis.axis import Axis, read_axis
from xsg._labels.results import assembly
from xsg._labels.time.dates import holds_times

_TIMES = {"baseline", "at", "start", "end", "percent", "jumps"}


class Input(NamedTuple):
    data: xr.Dataset
    dim: Hashable
    """As the verbs take it: the dimension, or its coordinate."""
    axis: Axis
    names: list[Hashable]
    """The variables to work on."""
    bystanders: list[Hashable]
    """Those that the library would smooth too, but that are here only to describe `names`."""
    options: dict[str, Any]

    def result_dim(self, result: xr.Dataset) -> Hashable:
        """The years with --by, and else the input's own."""
        return result.attrs.get("sg_dim", self.axis.dim)


@contextmanager
def read(paths: list[Path], how: Reading, options: dict[str, Any]) -> Iterator[Input]:
    with files.small_chunk_cache(), ExitStack() as stack:
        parts = [Part(path, stack.enter_context(files.open_file(path, how))) for path in paths]
        try:
            given = _prepare(parts, how, options)
        except ValueError as error:
            if how.group is not None or not (groups := files.groups_of(paths[0])):
                raise
            raise ValueError(
                f"{error} The groups of {paths[0]} are {listed(groups)}: read one with --group "
                f"{shlex.quote(groups[0])}."
            ) from error
        yield given


def _prepare(parts: list[Part], how: Reading, options: dict[str, Any]) -> Input:
    stored = [ds for _, ds in parts]
    how = replace(how, var=variables.known("--var", how.var, stored))
    named = {
        option: variables.known(f"--{option}", words, stored)
        for option, words in _variables_among(options, parts).items()
    }
    aids = [name for names in named.values() for name in names]
    data, along = _joined(parts, how, aids, options.get("members"))
    axis = read_axis(data, along)
    smoothable = assembly.to_smooth(data, axis)
    for flag, wanted in (("--var", how.var), ("--covariates", named.get("covariates", []))):
        if unfit := [name for name in wanted if name not in smoothable]:
            raise ValueError(
                f"{flag} {unfit[0]}: only numbers along {along!r} can be fitted, and no text, "
                f"flags, bounds or coordinates. Pass another {flag} or --dim."
            )
    names = [name for name in smoothable if (name in how.var if how.var else name not in aids)]
    if not names:
        raise ValueError(f"The input holds only {listed(smoothable)}. Name one with --var.")
    if named.get("sigma") and not how.var and len(names) > 1:
        raise ValueError(
            f"--sigma {options['sigma']} can hardly be the noise of all of {listed(names)}. Say "
            f"whose it is with --var."
        )
    data = data.copy()
    for variable in (data.variables[name] for name in {*names, *aids}):
        for marker in how.missing:
            variable.data = variable.where(variable != marker).data
    series = side_series.resolved(options, data, names[0], axis)
    options = options | {key: data[words[0]] for key, words in named.items() if words} | series
    # On "months since 1850-01" a bare 1900 would count months.
    as_text = not how.no_decode_times and getattr(axis.counted, "origin", None) is not None
    for key in _TIMES & options.keys():
        options[key] = _years_as_text(options[key]) if as_text else options[key]
        if key in ("start", "end") and isinstance(options[key], list):
            options[key] = _along_period(options[key])
    bystanders = [name for name in smoothable if name not in names]
    return Input(data, along, axis, names, bystanders, options)


def _joined(
    parts: list[Part], how: Reading, aids: list[str], members: str | None
) -> tuple[xr.Dataset, Hashable]:
    """One lazy Dataset of what --var and the options name, and its dimension or coordinate."""
    wanted = [*how.var, *aids]
    if how.var and (idle := [path for path, ds in parts if not ds.variables.keys() & wanted]):
        say(f"warning: left out for holding no {' or '.join(wanted)}: {listed(idle, 3)}")
        parts = [part for part in parts if part.path not in idle]
    stored = [Part(path, times.relabelled(ds, how)) for path, ds in parts]
    parts = stored if how.no_decode_times else [times.decoded(part) for part in stored]
    # xarray gives cftime for the files that pass the year 2262, and datetime64 for the rest.
    kinds = {(name, ds[name].dtype.kind) for _, ds in parts for name in ds.variables}
    if use_cftime := any((name, "O") in kinds for name, kind in kinds if kind == "M"):
        parts = [times.decoded(part, use_cftime) for part in stored]
    for at, (path, ds) in enumerate(parts):
        if layouts := stations.layouts(ds):
            parts[at] = Part(path, xsg.unpack_stations(chunked(ds, path, layouts)))
    first = next(ds for _, ds in parts if not how.var or ds.variables.keys() & how.var)
    dim, time = _find_dimension(first, how)
    if how.var:
        parts = [Part(path, variables.select(ds, [*wanted, time], dim)) for path, ds in parts]
    parts = [times.in_order(part, dim, time, how) for part in parts]
    if how.drop_missing_times and not how.no_decode_times:  # cftime has no missing date
        parts = [times.decoded(part, use_cftime) for part in parts]
    parts = [Part(path, chunked(ds, path, [dim])) for path, ds in parts]
    if members and len(parts) > 1 and first.sizes.get(members, 1) == 1:
        return joining.as_members(parts, dim, time, members), time
    data = joining.join(parts, dim, time, how.drop_duplicates)
    if time in data.data_vars:  # or a variable taken out of the Dataset would lose its times
        data = data.set_coords([time])
    return data, time if time is not None and data[time].ndim == 1 else how.dim or dim


def _find_dimension(ds: xr.Dataset, how: Reading) -> tuple[Hashable, Hashable | None]:
    """Of a file without a time dimension, the library's advice would be to smooth along lat."""
    if not ds.variables:
        raise ValueError("The input holds no variables outside groups.")
    try:
        return dimension.find(ds if how.dim else variables.on_dimensions_of(ds, how.var), how.dim)
    except ValueError:
        dates = {name: ds[name].ndim for name in ds.variables if holds_times(ds.variables[name])}
        if not dates or any(dates.values()) or how.dim not in (None, *dates):
            raise
        raise ValueError(
            f"{how.dim or next(iter(dates))!r} is a single date in the input, and no dimension. "
            f"Join such files along time first, as with 'ncecat -u time'."
        ) from None


def _variables_among(options: dict[str, Any], parts: Sequence[Part]) -> dict[str, list[str]]:
    """For each option, the variables of the input that it names."""
    may_name = ["sigma", "weights", "threshold"]
    may_name += ["window"] * any(options.get("window") in ds.data_vars for _, ds in parts)
    named = {key: [options[key]] for key in may_name if isinstance(options.get(key), str)}
    return named | side_series.variables_among(options)


def _years_as_text(when: Any) -> Any:
    if isinstance(when, slice):
        return slice(_years_as_text(when.start), _years_as_text(when.stop))
    if isinstance(when, list):
        return list(map(_years_as_text, when))
    return str(when) if isinstance(when, int) and 1000 <= when <= 9999 else when


def _along_period(ends: list[Any]) -> xr.DataArray:
    """Several starts or ends. A year stays an integer: 1990.0 is only its first instant."""
    is_alike = set(map(type, ends)) in ({int}, {float})
    return xr.DataArray(np.array(ends, None if is_alike else object), dims="period")
