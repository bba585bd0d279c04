"""The part of a result that is to be drawn, under plain names."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from xsg._labels.inputs import attributes, pint_units, trees
from xsg._labels.options.options import flag
from xsg._labels.results import outputs, results
from xsg._verbs.call import arithmetic
from xsg._verbs.interval import interval

_BOUNDS = ("_lower", "_upper")
_PARTS = ("", "_std", *_BOUNDS, "_sign", "_tested", "_p")
_OF_A_FIT = ("window", "dof", "status", "harmonics", "period_first", "period_last")
_LEVELS = ("baseline_mean", "covariate_effect", "start_mean")
_CROSSING = ("crossing", "crossing_lower", "crossing_upper", "dof")
_SCAN = ("residual_std", "difference_std", "noise_level", "best_window")
_TESTS = ("variance_ratio", "variance_p", "normality_p", "residual_lag1")
_SPECTRA = ("residual_spectrum", "fitted_spectrum")


@dataclass(frozen=True)
class Subject:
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
        if self.main in ("slope", "change", "crossing"):
            return None
        names = (self.options.get("coordinate"), self.dim)
        return next((name for name in names if name in self.data.coords), None)

    @property
    def pair_dims(self) -> list[Hashable]:
        """Those along which a change has several starts or ends."""
        roles = [role for role in ("start", "end") if self.options.get(role) == "given"]
        dims = {dim for role in roles if role in self.data.coords for dim in self.data[role].dims}
        return [dim for dim in self.others if dim in dims]

    @property
    def added_dims(self) -> list[Hashable]:
        """Those that the data did not have: seasons, thresholds and pairs."""
        is_crossing = self.main == "crossing" and "threshold" in self.data.coords
        dims = [self.options.get("by"), *(self.data["threshold"].dims if is_crossing else ())]
        return [dim for dim in (*dims, *self.pair_dims) if dim in self.others]

    def at(self, pick: Mapping[Hashable, int]) -> "Subject":
        return replace(self, data=self.data.isel(pick))


def node_of(tree: xr.DataTree) -> xr.Dataset:
    """A node's own result. That of a node below it must be picked by the user."""
    if not results.is_result(tree.to_dataset()):
        below = [each for each in tree.descendants if results.is_result(each.to_dataset())]
        if paths := [each.relative_to(tree) for each in below]:
            raise ValueError(
                f"plot() draws one result, but this tree holds its results in the nodes {paths}. "
                f"Pick one, as result[{paths[0]!r}].sg.plot()."
            )
    return trees.with_inherited(tree)


def verb_of(result: object) -> str:
    """`trend` counts as `smooth`."""
    if isinstance(result, xr.Dataset):
        if kinds := {each.kind for each in results.estimates(result)} - {"coefficient"}:
            return kinds.pop() if kinds in ({"change"}, {"slope"}) else "smooth"
        if results.prefixes(result, *_CROSSING):
            return "crossing"
        if results.prefixes(result, *_SCAN) and "window" in result.coords:
            return "scan"
        if results.prefixes(result, "residual", "dof"):
            return "diagnose"
    raise ValueError(
        "plot() needs the Dataset that trend(), smooth(), slope(), change(), crossing(), scan() or "
        "diagnose() returned, with each estimate's standard deviation and `dof`. Call it as "
        "data.sg.smooth().sg.plot(data)."
    )


def scanned(result: xr.Dataset, var: Hashable | None) -> Subject:
    prefix = _prefix(results.prefixes(result, *_SCAN), var)
    data = _part(result, (*_SCAN, "rate_error"), prefix)
    data = data if "window" in data.dims else data.expand_dims("window")
    options = results.recorded(result, f"{prefix}residual_std")
    return Subject(data, "residual_std", options, "window", prefix[:-1])


def diagnosed(result: xr.Dataset, var: Hashable | None) -> Subject:
    prefix = _prefix(results.prefixes(result, "residual", "dof"), var)
    data = _part(result, ("residual", "dof", "window", "status", *_TESTS, *_SPECTRA), prefix)
    options = results.recorded(result, f"{prefix}residual")
    if (dim := _curve_dim(data, "residual", options)) is None:
        raise ValueError("This result holds one residual a series. Plot it before selecting one.")
    return Subject(data, "residual", options, dim, prefix[:-1])


def estimated(result: xr.Dataset, var: Hashable | None) -> Subject:
    found = [each for each in results.estimates(result) if each.kind != "coefficient"]
    prefix = _prefix(list(dict.fromkeys(each.prefix for each in found)), var)
    kinds = [kind for kind in outputs.estimates() if (prefix, kind) in found]
    curves = [kind for kind in kinds if outputs.OUTPUTS[kind].along == outputs.AXIS]
    names = [kind + part for kind in curves or kinds[:1] for part in _PARTS]
    data = _part(result, (*names, "seasonal", "count", *_LEVELS, *_OF_A_FIT), prefix)
    options = results.recorded(result, prefix + names[0])
    dim = _curve_dim(data, names[0], options) if curves else None
    return Subject(data, names[0], options, dim, prefix[:-1])


def crossed(result: xr.Dataset, var: Hashable | None) -> Subject:
    prefix = _prefix(results.prefixes(result, *_CROSSING), var)
    data = _part(result, (*_CROSSING[:3], *_OF_A_FIT), prefix)
    return Subject(
        data, "crossing", results.recorded(result, f"{prefix}crossing"), None, prefix[:-1]
    )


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


def with_bounds(subject: Subject, level: float | None, simultaneous: bool | None) -> Subject:
    """Computed, with the bounds and signs that the result holds unless others are asked for."""
    data, names = subject.data, [each.name for each in results.estimates(subject.data)]
    tests = [name + part for part in ("_sign", *_BOUNDS) for name in names if name + part in data]
    held = data[tests[0]].attrs if tests else {}
    own = (held.get("sg_level", 0.95), bool(held.get("sg_simultaneous", False)))
    simultaneous = own[1] if simultaneous is None else flag("simultaneous", simultaneous)
    is_curve = outputs.OUTPUTS[subject.main].along == outputs.AXIS
    wanted = (own[0] if level is None else level, simultaneous and is_curve)
    is_own = wanted == own and ("sg_level" in held or level is None)
    if not is_own and "sg_fdr" in held:
        raise ValueError(
            f"This result's signs hold a false discovery rate at level={own[0]:g}, which plot() "
            f"cannot repeat on what may be a part of it. Leave out level and simultaneous, and "
            f"call result.sg.interval(level, fdr=...) first."
        )
    if not is_own or any(name + side not in data for name in names for side in _BOUNDS):
        kept = [name + part for name in names for part in ("_sign", "_tested") if is_own]
        signs = {name: data.variables[name] for name in kept if name in data}
        data = interval(data.drop_vars(tests), *wanted).assign(signs)
    return computed(replace(subject, data=data))


def _prefix(prefixes: list[str], var: Hashable | None) -> str:
    names = [prefix[:-1] for prefix in prefixes if prefix]
    if var is None and (len(prefixes) == 1 or "" in prefixes):
        return min(prefixes)
    if var is not None and f"{var}_" in prefixes:
        return f"{var}_"
    if not names:
        raise ValueError(f"var={var!r} has no effect on the result of a DataArray. Leave it out.")
    problem = "var is missing" if var is None else f"var={var!r} is unknown"
    raise ValueError(f"{problem}: this result holds {names}. Pass one, as var={names[0]!r}.")


def _part(result: xr.Dataset, names: Sequence[str], prefix: str) -> xr.Dataset:
    """With all that can tell of arithmetic on the first of `names`, and with plain attributes."""
    # In a Dataset's result the stations' names pass through as data variables.
    identifiers = [name for name, each in result.data_vars.items() if "cf_role" in each.attrs]
    identifiers += _grid_mapping(result, prefix + names[0])
    wanted = [prefix + name for name in names]
    wanted += arithmetic.evidence(result, prefix, wanted[0])
    present = {name: name.removeprefix(prefix) for name in wanted if name in result}
    data = result.set_coords(identifiers)[list(present)].rename_vars(present)
    data = pint_units.plain_result(data).copy()
    for variable in data.variables.values():
        variable.attrs = attributes.as_text(variable.attrs)
    if empty := [dim for dim, size in data.sizes.items() if size == 0]:
        raise ValueError(f"The result is empty: {empty[0]!r} has length 0. Check the selection.")
    return data.squeeze()


def _grid_mapping(result: xr.Dataset, name: str) -> list[Hashable]:
    """As a list, since it may have none."""
    variable = result.variables[name]
    named = variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping"))
    return [each for each in result.data_vars if each == named]


def _curve_dim(data: xr.Dataset, main: str, options: dict[str, Any]) -> Hashable | None:
    if options.get("dim") in data[main].dims:
        return options["dim"]
    # It may have been renamed, and it is the only one that the numbers of each series lack.
    return next((dim for dim in data[main].dims if dim not in data["dof"].dims), None)
