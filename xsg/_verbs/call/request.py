"""A call, checked once, and the arrays that it hands to the arithmetic."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from xsg._labels.axis import positions
from xsg._labels.axis.axis import Axis
from xsg._labels.errors import spell
from xsg._labels.inputs import arrays
from xsg._labels.options import windows
from xsg._labels.options.options import RULES, completed, most_harmonics, read_per, read_settings
from xsg._labels.periods import seasons
from xsg._labels.results import assembly, cf_encoding, metadata, outputs
from xsg._labels.time.durations import Duration
from xsg._method.settings import Settings
from xsg._method.terms import cycle
from xsg._verbs.call.inputs import DRIVER
from xsg._verbs.call.terms import read_terms


@dataclass(frozen=True)
class Request:
    """For one variable. The `arrays` have the dimensions `dims`, or length one in their place."""

    data: xr.DataArray
    axis: Axis
    settings: Settings
    dims: tuple[Hashable, ...]
    arrays: dict[str, Any]
    candidates: tuple[int, ...]
    pool: tuple[int, ...]
    """The axes of the outputs over which one window is chosen."""
    record: dict[str, Any]
    options: dict[str, Any]
    """Every option as it was given, or its default."""
    prefix: str
    """Of the outputs' names: empty, or "tas_" for the variable `tas` of a Dataset."""
    given: frozenset[str]
    """The options that the call did not leave out."""
    members: Hashable | None = None
    """The dimension of an ensemble. It is the second of `dims`, and the outputs lack it."""
    covariates: tuple[str, ...] = ()
    """Their names."""
    jumps: int = 0
    """How many each series may have."""
    screens: dict[str, Callable[[np.ndarray], np.ndarray]] = field(default_factory=dict)
    """For `arrays` that dask holds: what masks a tile of their whole series."""

    def with_options(self, **options: Any) -> "Request":
        """The same call, read again with other options."""
        again = read_request(self.data, self.axis, self.options | options, self.prefix)
        return replace(again, given=self.given | options.keys())

    def with_arrays(self, **more: Any) -> "Request":
        return replace(self, arrays={**self.arrays, **more})

    @property
    def series(self) -> tuple[Hashable, ...]:
        """The dimensions that each output has."""
        return self.dims[1 + (self.members is not None) :]

    def recording(self, **entries: Any) -> "Request":
        """With more `sg_` attributes, and without those given as None."""
        record = self.record | {f"sg_{key}": value for key, value in entries.items()}
        return replace(self, record={key: each for key, each in record.items() if each is not None})

    def rows(self, names: Iterable[str], **sizes: int) -> dict[str, int | None]:
        """As `running.run` takes them. `sizes` are those of the table's other dimensions."""
        counts: dict[Any, int | None] = {outputs.AXIS: None, **sizes}
        return {name: counts.get(outputs.look_up(name, self.record).along, 1) for name in names}

    def term_rows(self) -> dict[str, int | None]:
        """Those of the outputs of the covariates, the jumps and the driver."""
        names = ["coefficient", "coefficient_std", "covariate_effect"] * bool(self.covariates)
        names += ["jump_time", "jump_size", "jump_size_std"] * bool(self.jumps)
        names += ["driver_coefficient", "driver_coefficient_std"] * (DRIVER in self.arrays)
        return self.rows(names, covariate=len(self.covariates), jump=self.jumps)

    def label(self, results: Mapping[str, Any], **others: xr.DataArray) -> xr.Dataset:
        """What `running.run` returned, with the names, shapes and attributes of the table.

        `others` says what the table's other dimensions are, as ``threshold=levels``. The rows of
        an output take the dimensions and coordinates of that array, and none if it is left out.
        """
        variables = {}
        if "coefficient" in results:
            others["covariate"] = dimension("covariate", np.array(self.covariates))
        if "jump_size" in results:
            others["jump"] = dimension("jump", np.arange(1, self.jumps + 1, dtype=np.int32))
        for name, array in results.items():
            output = outputs.look_up(name, self.record)
            rows = others[output.along].sizes if output.along in others else {}
            if output.along == outputs.AXIS and output.along not in others:
                rows = {self.axis.dim: len(array)}
            variable = self.shaped(array, rows)
            if output.units == "{position}":
                variable = positions.times_at(self.axis, variable)
            dtype = np.int8 if output.flags else output.dtype or self.arrays["values"].dtype
            if variable.dtype != dtype:
                variable.data = variable.data.astype(dtype)
            variable.attrs = metadata.describe(name, self.prefix, self.data, self.axis, self.record)
            variable.encoding = cf_encoding.own_encoding(variable.dtype, self.data.encoding)
            variables[self.prefix + name] = variable
        coords = {key: each for other in others.values() for key, each in other.coords.items()}
        dims = {dim for each in variables.values() for dim in each.dims}
        if taken := variables.keys() & {*dims, *coords}:
            raise assembly.name_clash(min(taken))
        return xr.Dataset(variables, coords, self.record)

    def shaped(self, array: Any, rows: Mapping[Any, int]) -> xr.Variable:
        """In the input's order of dimensions, with `rows` in the place of the axis."""
        series = self.series
        if taken := rows.keys() & set(series):
            raise assembly.name_clash(min(taken, key=str))
        if len(rows) != 1:
            array = array.reshape(*rows.values(), *array.shape[1:]) if rows else array[0, ...]
        at = [dim for dim in self.data.dims if dim != self.members].index(self.axis.dim)
        variable = xr.Variable((*rows, *series), array)
        return variable.transpose(*series[:at], *rows, *series[at:]) if at and rows else variable


def read_request(
    data: xr.DataArray, axis: Axis, options: Mapping[str, Any], prefix: str = ""
) -> Request:
    """`pool` is as `read_pool` returns it, and may name dimensions of other variables."""
    named = frozenset(name for name, value in options.items() if value is not None)
    options = completed(options)
    settings = read_settings(options, axis)
    _check_cycle(axis, settings)
    terms = read_terms(data, axis, options)
    settings = replace(_with_daily_cycle(settings, options, axis), finds_jumps=terms.finds_jumps)
    pool = options["pool"] or []
    members = options["members"] if options["members"] in data.dims else None
    series = [dim for dim in data.dims if dim not in (axis.dim, members)]
    dims = (axis.dim, *([] if members is None else [members]), *series)
    _check_members_are_alike(options, members, axis)
    window, candidates = options["window"], []
    given = {"positions": axis.positions}
    if axis.positions.ndim > 1:
        stations = axis.positions[0]
        given["station"] = stations.copy(
            data=np.arange(float(stations.size)).reshape(stations.shape)
        )
    if isinstance(window, str) and window in RULES:
        candidates, window = windows.candidates(axis, settings), settings.rule
    elif isinstance(window, xr.DataArray):
        given["window"] = _checked(*arrays.read_widths(window, data, axis, settings))
        window = "given"
    else:
        window = windows.in_steps(window, axis, settings)
        given["window"] = xr.Variable((), float(window))
    weighting = next((name for name in ("sigma", "weights") if options[name] is not None), "")
    if weights := arrays.read_weights(data, axis, options["sigma"], options["weights"]):
        given["weights"] = _checked(*weights)
    given |= terms.arrays
    given = {"values": arrays.read_values(data, axis), **given}
    statistic, coverage = seasons.read_statistic(options)
    of_seasons: dict[str, Any] = {"statistic": statistic, "min_coverage": coverage}
    record = metadata.record(
        settings,
        axis,
        read_per(options["per"], axis),
        window=str(window),
        weighting=weighting,
        pool=" ".join(map(str, pool)),
        by=options["by"] or "",
        members="" if members is None else str(members),
        **(of_seasons if options["by"] else {}),
        **terms.record,
    )
    return Request(
        data,
        axis,
        settings,
        dims,
        {name: laid_out(variable, dims) for name, variable in given.items()},
        tuple(candidates),
        tuple(1 + series.index(dim) for dim in pool if dim in series),
        record,
        options,
        prefix,
        named,
        members,
        terms.covariates,
        terms.jumps,
        {name: v.encoding["screen"] for name, v in given.items() if "screen" in v.encoding},
    )


def dimension(name: str, values: np.ndarray) -> xr.DataArray:
    """One that a verb adds, as `Request.label` takes it."""
    labels = xr.Variable(name, values, metadata.describe_coordinate(name))
    return xr.DataArray(labels, {name: labels})


def _check_members_are_alike(
    options: Mapping[str, Any], members: Hashable | None, axis: Axis
) -> None:
    for name in ("window", "threshold", "weights"):
        dims = getattr(options.get(name), "dims", ())
        if members in dims and not (name == "weights" and axis.dim in dims):
            rule = "the mean does not weigh the members" if name == "weights" else "they share one"
            raise ValueError(
                f"{spell(name)} varies along {members!r}, the members of an ensemble, but {rule}. "
                f"Pass it without that dimension, or leave {spell('members')} out."
            )


def laid_out(variable: xr.Variable, dims: tuple[Hashable, ...]) -> Any:
    own = variable.transpose(*(dim for dim in dims if dim in variable.dims)).data
    return own[(*(slice(None) if dim in variable.dims else None for dim in dims), ...)]


def _checked(variable: xr.Variable, check: arrays.Check) -> xr.Variable:
    if variable.chunks is None:
        return xr.Variable(variable.dims, check(variable.values, (0,) * variable.ndim))
    from xsg._execution.dask.blocks import checked  # dask is imported only by those who use it

    return xr.Variable(variable.dims, checked(variable.data, check), encoding=variable.encoding)


def _with_daily_cycle(settings: Settings, options: Mapping[str, Any], axis: Axis) -> Settings:
    """Unless a period is named, samples finer than a day are searched for a daily cycle too."""
    if not settings.auto_harmonics or options["period"] is not None:
        return settings
    if settings.steps_per_year < 2 * 360 or not np.isfinite(axis.days_per_year or np.nan):
        return settings
    day = axis.steps_in(Duration(1, "day"))
    if not 2 - 1e-6 < day <= axis.span:
        return settings
    if settings.harmonics:
        return replace(settings, steps_per_day=day)
    harmonics, period = most_harmonics("1 day", axis)  # of a record shorter than a year
    return replace(settings, steps_per_day=day, harmonics=harmonics, period=period)


def _check_cycle(axis: Axis, settings: Settings) -> None:
    if settings.harmonics and not settings.auto_harmonics and axis.positions.ndim == 1:
        with np.errstate(all="ignore"):
            determined = cycle.is_resolved(axis.positions.values, settings)
        if not determined:
            raise ValueError(
                f"{spell(harmonics=settings.harmonics)} is more than {axis.name!r} can resolve: "
                f"its samples cover too few phases of the period, or too few periods. Pass fewer."
            )
