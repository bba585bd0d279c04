"""The part of a result that is to be drawn, under plain names."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from xsg._labels.errors import spell, spell_call
from xsg._labels.inputs import attributes, pint_units, trees
from xsg._labels.options.options import flag
from xsg._labels.periods.seasons import added_dimensions
from xsg._labels.results import outputs, results
from xsg._verbs.call import arithmetic
from xsg._verbs.interval import interval

WITH_BOUNDS = ("", "_lower", "_upper")
LINES = ("slope", "acceleration")
"""The estimates that come from a line or a parabola through one period."""

_PARTS = (*WITH_BOUNDS, "_std", "_sign", "_tested", "_p")
_OF_A_FIT = ("window", "dof", "status", "period_first", "period_last", "count")
_TERMS = ("seasonal", "harmonics", "covariate_effect", "jump_time", "jump_size")
_LEVELS = ("baseline_mean", "start_mean", "mean", "reference_mean")
_CROSSING = ("crossing", "crossing_lower", "crossing_upper", "dof")
_SCAN = ("residual_std", "difference_std", "noise_level", "best_window")
_TESTS = ("variance_ratio", "variance_p", "normality_p", "residual_lag1", "jump_time", "jump_p")
_SPECTRA = ("residual_spectrum", "fitted_spectrum")
# They come along with another estimate, and have no figure of their own.
_SIDE_ESTIMATES = ("coefficient", "driver_coefficient", "jump_size", "mean")


@dataclass(frozen=True)
class Subject:
    """What a figure shows: the outputs of one variable, and the options that made them."""

    data: xr.Dataset
    """Without a prefix on its names, and without dimensions of length one."""
    main: str
    """The variable whose dimensions decide the figure."""
    options: dict[str, Any]
    dim: Hashable | None
    """Along which curves run. None at one time."""
    var: str = ""
    """The variable that was smoothed, if it was one of a Dataset."""

    @property
    def others(self) -> list[Hashable]:
        return [dim for dim in self.data[self.main].dims if dim != self.dim]

    @property
    def time(self) -> Hashable | None:
        """The coordinate that was smoothed along, if the result still has one."""
        if self.main in (*LINES, "change", "crossing"):
            return None
        names = (self.options.get("coordinate"), self.dim)
        return next((name for name in names if name in self.data.coords), None)

    @property
    def pair_dims(self) -> list[Hashable]:
        """Those along which there are several starts or ends."""
        roles = [role for role in ("start", "end") if self.options.get(role) == "given"]
        dims = {dim for role in roles if role in self.data.coords for dim in self.data[role].dims}
        return [dim for dim in self.others if dim in dims]

    @property
    def added_dims(self) -> list[Hashable]:
        """Those that the data did not have: seasons, thresholds and pairs."""
        dims: list[Hashable] = [*added_dimensions(self.options.get("by"))]
        if self.main == "crossing" and "threshold" in self.data.coords:
            dims += self.data["threshold"].dims
        return [dim for dim in (*dims, *self.pair_dims) if dim in self.others]

    def at(self, pick: Mapping[Hashable, int]) -> "Subject":
        return replace(self, data=self.data.isel(pick))

    def with_bounds(self, name: str | None = None) -> list[xr.DataArray]:
        """An estimate, by default the main one, then its lower and its upper bound."""
        return [self.data[(name or self.main) + part] for part in WITH_BOUNDS]


def node_of(tree: xr.DataTree) -> xr.Dataset:
    """A node's own result. That of a node below it must be picked by the user."""
    if not results.is_result(tree.to_dataset()):
        below = [node for node in tree.descendants if results.is_result(node.to_dataset())]
        if paths := [node.relative_to(tree) for node in below]:
            raise ValueError(
                f"plot() draws one result, but this tree holds its results in the nodes {paths}. "
                f"Pick one, as result[{paths[0]!r}].sg.plot()."
            )
    return trees.with_inherited(tree)


def verb_of(result: object) -> str:
    """The verb that made it, with `trend` counted as `smooth`."""
    if isinstance(result, xr.Dataset):
        if kinds := {estimate.kind for estimate in _estimates(result)}:
            return kinds.pop() if kinds in ({"change"}, {"slope"}, {"acceleration"}) else "smooth"
        if results.prefixes(result, *_CROSSING):
            return "crossing"
        if results.prefixes(result, *_SCAN) and "window" in result.coords:
            return "scan"
        if results.prefixes(result, "residual", "dof"):
            return "diagnose"
    raise ValueError(
        "plot() needs the Dataset that trend(), smooth(), slope(), acceleration(), change(), "
        "crossing(), scan() or diagnose() returned, with each estimate's standard deviation and "
        "`dof`. Call it as data.sg.smooth().sg.plot(data)."
    )


def scanned(result: xr.Dataset, var: Hashable | None) -> Subject:
    subject = _subject(result, results.prefixes(result, *_SCAN), var, (*_SCAN, "rate_error"))
    data = subject.data if "window" in subject.data.dims else subject.data.expand_dims("window")
    return replace(subject, data=data, dim="window")


def diagnosed(result: xr.Dataset, var: Hashable | None) -> Subject:
    names = ("residual", *_OF_A_FIT, *_TESTS, *_SPECTRA)
    subject = _as_curves(_subject(result, results.prefixes(result, "residual", "dof"), var, names))
    if subject.dim is None:
        raise ValueError("This result holds one residual a series. Plot it before selecting one.")
    return subject


def crossed(result: xr.Dataset, var: Hashable | None) -> Subject:
    return _subject(result, results.prefixes(result, *_CROSSING), var, (*_CROSSING, *_OF_A_FIT))


def estimated(result: xr.Dataset, var: Hashable | None) -> Subject:
    estimates = _estimates(result)
    prefixes = list(dict.fromkeys(estimate.prefix for estimate in estimates))
    kinds = [kind for kind in outputs.estimates() if (_prefix(prefixes, var), kind) in estimates]
    curves = [kind for kind in kinds if outputs.OUTPUTS[kind].along == outputs.AXIS]
    names = [kind + part for kind in curves or kinds[:1] for part in _PARTS]
    subject = _subject(result, prefixes, var, (*names, *_OF_A_FIT, *_TERMS, *_LEVELS))
    return _as_curves(subject) if curves else subject


def for_one_time(subject: Subject) -> Subject:
    """Of a smooth only the derivative, whose sign is what an interval can test."""
    if subject.main != "value" or "derivative" not in subject.data:
        return subject
    unused = ["seasonal", *(f"value{part}" for part in _PARTS)]
    return replace(subject, data=subject.data.drop_vars(unused, errors="ignore"), main="derivative")


def computed(subject: Subject) -> Subject:
    """In memory. Raises if the result went through arithmetic."""
    data = subject.data.compute()
    arithmetic.checks(data, "", subject.main)
    return replace(subject, data=data)


def with_intervals(subject: Subject, level: float | None, simultaneous: bool | None) -> Subject:
    """Computed, with the bounds and signs that the result holds unless others are asked for."""
    data, names = subject.data, [estimate.name for estimate in _estimates(subject.data)]
    bounds = [name + side for side in WITH_BOUNDS[1:] for name in names]
    tests = [test for test in (*(f"{name}_sign" for name in names), *bounds) if test in data]
    attrs = data[tests[0]].attrs if tests else {}
    held = (attrs.get("sg_level", 0.95), bool(attrs.get("sg_simultaneous", False)))
    simultaneous = held[1] if simultaneous is None else flag("simultaneous", simultaneous)
    is_curve = outputs.OUTPUTS[subject.main].along == outputs.AXIS
    wanted = (held[0] if level is None else level, simultaneous and is_curve)
    is_held = wanted == held and ("sg_level" in attrs or level is None)
    if not is_held and "sg_fdr" in attrs:
        raise ValueError(
            f"This result's signs hold a false discovery rate at {spell(level=held[0])}, which "
            f"{spell_call('plot')} cannot repeat on what may be a part of it. Leave out level and "
            f"simultaneous, and call result.sg.interval(level, fdr=...) first."
        )
    if not is_held or any(bound not in data for bound in bounds):
        kept = [name + part for name in names for part in ("_sign", "_tested") if is_held]
        signs = {name: data.variables[name] for name in kept if name in data}
        data = interval(data.drop_vars(tests), *wanted).assign(signs)
    return computed(replace(subject, data=data))


def _estimates(result: xr.Dataset) -> list[results.Estimate]:
    return [each for each in results.estimates(result) if each.kind not in _SIDE_ESTIMATES]


def _prefix(prefixes: list[str], var: Hashable | None) -> str:
    names = [prefix[:-1] for prefix in prefixes if prefix]
    if var is None and (len(prefixes) == 1 or "" in prefixes):
        return min(prefixes)
    if var is not None and f"{var}_" in prefixes:
        return f"{var}_"
    if not names:
        raise ValueError(f"var={var!r} has no effect on the result of a DataArray. Leave it out.")
    problem = f"{spell('var')} is missing" if var is None else f"{spell(var=var)} is unknown"
    raise ValueError(f"{problem}: this result holds {names}. Pass one, as {spell(var=names[0])}.")


def _subject(
    result: xr.Dataset, prefixes: list[str], var: Hashable | None, names: Sequence[str]
) -> Subject:
    """Of the outputs `names`, the first of which is the main one, as far as the result has them."""
    prefix = _prefix(prefixes, var)
    wanted = [prefix + name for name in names]
    wanted += arithmetic.evidence(result, prefix, wanted[0])
    present = {name: name.removeprefix(prefix) for name in wanted if name in result}
    # In a Dataset's result the stations' names and the grid mapping are data variables.
    main = result.variables[wanted[0]]
    mapping = main.attrs.get("grid_mapping", main.encoding.get("grid_mapping"))
    labels = [
        name
        for name, array in result.data_vars.items()
        if "cf_role" in array.attrs or name == mapping
    ]
    data = result.set_coords(labels)[list(present)].rename_vars(present)
    data = pint_units.plain_result(data).copy()
    for variable in data.variables.values():
        variable.attrs = attributes.as_text(variable.attrs)
    if empty := [dim for dim, size in data.sizes.items() if size == 0]:
        raise ValueError(f"The result is empty: {empty[0]!r} has length 0. Check the selection.")
    return Subject(data.squeeze(), names[0], results.recorded(result, wanted[0]), None, prefix[:-1])


def _as_curves(subject: Subject) -> Subject:
    """With the dimension that was smoothed along, unless one time was selected."""
    dims, dim = subject.data[subject.main].dims, subject.options.get("dim")
    if dim not in dims:  # if it was renamed, it is the one that the numbers of each series lack
        dim = next((dim for dim in dims if dim not in subject.data["dof"].dims), None)
    return replace(subject, dim=dim)
