"""The option `by`: a statistic of each season in each year, on which any verb then works."""

import re
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xsg._execution.batches.batches import Batch
from xsg._execution.batches.outputs import Outputs
from xsg._labels.axis.axis import Axis, read_axis
from xsg._labels.axis.dimension import Data
from xsg._labels.inputs import missing
from xsg._labels.periods.seasons import YEAR, Seasons, read_by, read_statistic
from xsg._labels.results import assembly, cf_encoding
from xsg._labels.time.durations import Duration, spelled
from xsg._method import seasons as method
from xsg._method.inference.reports import Report
from xsg._method.settings import Settings
from xsg._verbs.call import jobs, running
from xsg._verbs.call.inputs import Inputs
from xsg._verbs.call.request import Request, read_request

# These act on the samples. All other options act on the seasons' statistics.
_OF_THE_SAMPLES = ("sigma", "weights", "covariates", "harmonics", "period", "preset")
_PER_UNIT = re.compile(
    r"\s*(?:/|\bper\s)\s*([A-Za-z]+)(?![\w^*])|\s*[.*]?([A-Za-z]+)(?:\^|\*\*)?-1\b"
)
# The names, and the method with its comment.
_CELL_METHOD = re.compile(r"((?:[^\s:()]+:\s*)+)((?:\([^)]*\)|\s+|[^\s:()]+(?![^\s(]))*)")


def of_samples(data: xr.DataArray, axis: Axis, options: Mapping[str, Any]) -> Request:
    """The part of the call that comes before the statistics."""
    own = {name: options[name] for name in _OF_THE_SAMPLES if options.get(name) is not None}
    return read_request(data, axis, {"harmonics": "auto", "degree": 2, **own})


def averaged(
    request: Request, seasons: Seasons, options: Mapping[str, Any]
) -> tuple[xr.DataArray, dict[str, Any]]:
    """The statistics, and the options for them. Both are lazy if the samples are."""
    data, (statistic, coverage) = request.data, read_statistic({**options, "by": seasons.by})
    sizes = {name: labels.size for name, labels in seasons.coords.items() if labels.ndim}
    rest = data.coords.to_dataset().drop_dims([request.axis.dim], errors="ignore")
    if taken := seasons.coords.keys() & {*rest.variables, *request.dims[1:]}:
        raise assembly.name_clash(min(taken))
    coords = rest.assign_coords(seasons.coords).coords
    weighting, count = request.record.get("sg_weighting"), int(np.prod([*sizes.values()]))
    rows = dict.fromkeys(["values", *["weights"] * bool(weighting)], count)
    rows |= {"covariates": count * len(request.covariates)} if request.covariates else {}
    attrs = missing.without_declarations(data.attrs)
    durations = None
    if statistic == "sum" and (rate := _read_rate(str(attrs.get("units", "")))):
        attrs["units"], unit = rate
        attrs.pop("standard_name", None)
        durations = seasons.days / unit.days(365)
        durations = np.full_like(durations, 1 / unit.days(12)) if unit.is_in_years else durations
    job = partial(
        _job,
        seasons=seasons,
        durations=durations,
        statistic={"min": 0.0, "max": 1.0}.get(str(statistic), statistic),
        min_coverage=coverage,
    )
    results = running.run(job, request, rows, running.FLOAT64)

    def labelled(array: Any, **more: int) -> xr.DataArray:
        return xr.DataArray(request.shaped(array, {**sizes, **more}), coords, name=data.name)

    values = labelled(results["values"].astype(request.arrays["values"].dtype))
    values.attrs = attrs | _describe(data, str(request.axis.name), statistic)
    values.encoding = {
        key: data.encoding[key] for key in data.encoding.keys() & cf_encoding.LOCATING
    }
    later: dict[str, Any] = {"by": seasons.by, "statistic": statistic, "min_coverage": coverage}
    later |= {"harmonics": 0, "period": None}
    if weighting:
        later[weighting] = labelled(results["weights"] ** (-0.5 if weighting == "sigma" else 1))
    if request.covariates:
        covariates = labelled(results["covariates"], covariate=len(request.covariates))
        later["covariates"] = covariates.assign_coords(covariate=list(request.covariates))
    return values, {**options, **later}


def statistics(data: xr.DataArray, dim: Hashable | None, by: Any, **options: Any) -> xr.DataArray:
    """What a verb fits with `by`, `statistic` and `min_coverage`, as given or as recorded."""
    axis = read_axis(data, dim)
    return averaged(of_samples(data, axis, options), read_by(axis, by), options)[0]


def _read_rate(units: str) -> tuple[str, Duration] | None:
    """The amount and the unit of time of a rate: "mm" and a day, of "mm/day" or "mm d-1"."""
    for match in _PER_UNIT.finditer(units):
        if unit := spelled(match[1] or match[2]):
            return (units[: match.start()] + units[match.end() :]).strip() or "1", unit
    return None


def _describe(data: xr.DataArray, time: str, statistic: str | float) -> dict[str, str]:
    """The statistic takes the place of the samples' own method in time, unless that set units."""
    method = {"min": "minimum", "max": "maximum", 0.5: "median"}.get(statistic, statistic)
    words = method if isinstance(method, str) else f"{method:g} quantile"
    methods = []
    for names, rest in _CELL_METHOD.findall(str(data.attrs.get("cell_methods", ""))):
        names = [name for name in names.split() if name != f"{time}:"] or (
            [f"{YEAR}:"] * rest.startswith(("variance", "sum_of_squares"))
        )
        methods += [" ".join([*names, rest.strip()])] * bool(names)
    # CF has no word for a quantile.
    methods += [f"{YEAR}: {method}" if words == method else f"{YEAR}: point (comment: {words})"]
    attrs = {"cell_methods": " ".join(methods)}
    if statistic != "mean":
        attrs["long_name"] = f"{words} of {data.attrs.get('long_name') or data.name or 'data'}"
    return attrs


def in_place_of_samples(data: Data, axis: Axis, means: Mapping[Hashable, xr.DataArray]) -> Data:
    """The input with these `means`, and without all else that lies along the axis."""
    if isinstance(data, xr.DataArray):
        return means[data.name]
    rest, new = data.drop_dims([axis.dim]), next(iter(means.values())).coords
    if taken := (new.keys() - data.coords.keys()) & {*rest.variables, *means}:
        raise assembly.name_clash(min(taken, key=str))
    rest.attrs = {key: value for key, value in rest.attrs.items() if key != "featureType"}
    return rest.assign(means)


def _job(
    block: Inputs,
    out: Outputs,
    settings: Settings,
    candidates: Sequence[int],
    seasons: Seasons,
    durations: np.ndarray | None,
    statistic: str | float,
    min_coverage: float,
) -> None:
    def report(batch: Batch) -> Report:
        edges, phase = (block.of_station(table, batch) for table in (seasons.edges, seasons.phases))
        months = method.Months(edges, float(phase), seasons.spans, durations)
        result = method.statistics(batch.series, months, statistic, min_coverage, settings)
        covariates = result.covariates.reshape(-1, batch.series.width)
        return result._replace(covariates=covariates)._asdict()

    jobs.for_each_batch(block, out, report)
