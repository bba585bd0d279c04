"""From the input files and the flags to what a verb of the library takes."""

import shlex
from argparse import Namespace
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import xarray as xr

import xsg
from xsg._cli import messages, missing, times, values, variables
from xsg._cli.chunking import chunked
from xsg._cli.joining import Part, join
from xsg._cli.messages import Failure, say
from xsg._cli.opening import groups_of, open_input, small_chunk_cache
from xsg._labels.axis import dimension, ragged
from xsg._labels.axis.axis import Axis, read_axis
from xsg._labels.results import assembly, checksums
from xsg._labels.time.dates import holds_times

_TIMES = {"baseline", "at", "start", "end"}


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
    """With each name of a variable replaced by the variable."""


@contextmanager
def read(args: Namespace) -> Iterator[Input]:
    with small_chunk_cache(), ExitStack() as stack:
        stored = [Part(p, stack.enter_context(open_input(p, args.group))) for p in args.inputs]
        try:
            given = _prepare(stored, args)
        except (Failure, ValueError) as error:
            if args.group is not None or not (groups := groups_of(stored[0].path)):
                raise
            raise Failure(
                f"{messages.explain(error)} The groups of {stored[0].path} are "
                f"{variables.listed(groups)}: read one with --group {shlex.quote(groups[0])}."
            ) from error
        yield given


def _mix_kinds_of_dates(parts: list[Part]) -> bool:
    """xarray gives cftime for the files that pass the year 2262, and datetime64 for the rest."""
    kinds = {(name, each.dtype.kind) for _, ds in parts for name, each in ds.variables.items()}
    return any((name, "O") in kinds for name, kind in kinds if kind == "M")


def _prepare(parts: list[Part], args: Namespace) -> Input:
    variables.check_known("--var", args.var, [ds for _, ds in parts])
    stored = [Part(path, times.relabelled(ds, args)) for path, ds in parts]
    parts = [times.decoded(each) for each in stored] if args.decode_times else stored
    if use_cftime := _mix_kinds_of_dates(parts):
        parts = [times.decoded(each, use_cftime) for each in stored]
    named = _named_by_options(args.options, parts)
    covariates = args.options.get("covariates", [])
    variables.check_known("--covariates", covariates, [ds for _, ds in parts])
    aids = [*named.values(), *covariates]
    wanted = [*args.var, *aids]
    if args.var:
        parts = _holding_any(parts, wanted)
    parts = [_unpacked(part) for part in parts]
    first = next(ds for _, ds in parts if not args.var or ds.variables.keys() & args.var)
    first = first if args.dim else variables.on_dimensions_of(first, args.var)
    dim, time = _find_dimension(first, args.dim)
    if args.var:
        parts = [Part(path, variables.select(ds, [*wanted, time], dim)) for path, ds in parts]
    parts = [times.in_order(part, dim, time, args) for part in parts]
    if args.drop_missing_times and args.decode_times:  # cftime has no missing date
        parts = [times.decoded(part, use_cftime) for part in parts]
    parts = [Part(path, chunked(ds, path, [dim])) for path, ds in parts]
    data = checksums.without(join(parts, dim, time, args.drop_duplicates))
    if time in data.data_vars:  # or a variable taken out of the Dataset would lose its times
        data = data.set_coords([time])
    along = time if time is not None and data[time].ndim == 1 else args.dim or dim
    axis = read_axis(data, along)
    smoothable = assembly.to_smooth(data, axis)
    _check_smoothable("--var", args.var, smoothable, along)
    _check_smoothable("--covariates", covariates, smoothable, along)
    names = _to_work_on(smoothable, args.var, aids, named.get("sigma"))
    data = missing.without_markers(data, [*names, *aids], args.missing)
    options = args.options | {option: data[name] for option, name in named.items()}
    options.pop("covariates", None)
    if covariates:  # the library checks an index, if dask does not hold it
        is_index = all(data[name].ndim == 1 for name in covariates)
        options["covariates"] = data[covariates].compute() if is_index else data[covariates]
    if args.decode_times and axis.counted is not None and axis.counted.origin is not None:
        options |= {key: values.with_years_as_text(options[key]) for key in _TIMES & options.keys()}
    bystanders = [each for each in smoothable if each not in names]
    return Input(data, along, axis, names, bystanders, options)


def _find_dimension(ds: xr.Dataset, dim: str | None) -> tuple[Hashable, Hashable | None]:
    """Of a file without a time dimension, the library's advice would be to smooth along lat."""
    if not ds.variables:
        raise Failure("The input holds no variables outside groups.")
    try:
        return dimension.find(ds, dim)
    except ValueError:
        dates = {name: each.ndim for name, each in ds.variables.items() if holds_times(each)}
        if not dates or any(dates.values()) or dim not in (None, *dates):
            raise
        raise Failure(
            f"{dim or next(iter(dates))!r} is a single date in the input, and no dimension. Join "
            f"such files along time first, as with 'ncecat -u time'."
        ) from None


def _named_by_options(options: dict[str, Any], parts: list[Part]) -> dict[str, str]:
    may_name = ("sigma", "weights", "threshold")
    named = {key: options[key] for key in may_name if isinstance(options.get(key), str)}
    for option, name in named.items():
        variables.check_known(f"--{option}", [name], [ds for _, ds in parts])
    if any(options.get("window") in ds.data_vars for _, ds in parts):
        named["window"] = options["window"]
    return named


def _holding_any(parts: list[Part], names: list[str]) -> list[Part]:
    if idle := [path for path, ds in parts if not ds.variables.keys() & names]:
        say(f"warning: left out for holding no {' or '.join(names)}: {variables.listed(idle, 3)}")
    return [part for part in parts if part.path not in idle]


def _unpacked(part: Part) -> Part:
    if layouts := ragged.layouts(part.ds):
        return Part(part.path, xsg.unpack_stations(chunked(part.ds, part.path, layouts)))
    return part


def _check_smoothable(
    flag: str, asked: list[str], smoothable: list[Hashable], along: Hashable
) -> None:
    for name in asked:
        if name not in smoothable:
            raise Failure(
                f"{flag} {name}: only numbers along {along!r} can be fitted, and no flags, "
                f"bounds or coordinates. Pass another {flag} or --dim."
            )


def _to_work_on(
    smoothable: list[Hashable], asked: list[str], aids: list[str], sigma: str | None
) -> list[Hashable]:
    names = [each for each in smoothable if (each in asked if asked else each not in aids)]
    if not names:
        raise Failure(f"The input holds only {variables.listed(smoothable)}. Name one with --var.")
    if sigma is not None and not asked and len(names) > 1:
        raise Failure(
            f"--sigma {sigma} can hardly be the noise of all of "
            f"{variables.listed(names)}. Say whose it is with --var."
        )
    return names
