"""The option `by`: the means of each season in each year, on which any verb then works."""

import re
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xsg._execution.batches.batches import Batch
from xsg._execution.batches.outputs import Outputs
from xsg._labels.axis.axis import Axis
from xsg._labels.axis.dimension import Data
from xsg._labels.periods.seasons import YEAR, Seasons
from xsg._labels.results import assembly, cf_encoding
from xsg._method import seasons as method
from xsg._method.inference.reports import Report
from xsg._method.settings import Settings
from xsg._verbs.call import jobs, running
from xsg._verbs.call.inputs import Inputs
from xsg._verbs.call.request import Request, read_request

# These act on the samples. All other options act on the means.
_OF_THE_SAMPLES = ("sigma", "weights", "covariates", "harmonics", "period", "preset")
# They were applied to the samples.
_DECODING = (*cf_encoding.PACKING, "valid_min", "valid_max", "valid_range", "actual_range")


def of_samples(data: xr.DataArray, axis: Axis, options: Mapping[str, Any]) -> Request:
    """The part of the call that comes before the means."""
    own = {name: options[name] for name in _OF_THE_SAMPLES if options.get(name) is not None}
    return read_request(data, axis, {"harmonics": "auto", "degree": 2, **own})


def averaged(
    request: Request, seasons: Seasons, options: Mapping[str, Any]
) -> tuple[xr.DataArray, dict[str, Any]]:
    """The means, and the options for them. Both are lazy if the samples are."""
    data, sizes = request.data, {name: each.size for name, each in seasons.coords.items()}
    rest = data.coords.to_dataset().drop_dims([request.axis.dim], errors="ignore")
    if taken := sizes.keys() & {*rest.variables, *request.dims[1:]}:
        raise assembly.name_clash(min(taken))
    coords = rest.assign_coords(seasons.coords).coords
    weighting = request.record.get("sg_weighting")
    rows = dict.fromkeys(
        ["values", *["weights"] * bool(weighting)], int(np.prod([*sizes.values()]))
    )
    rows |= {"covariates": rows["values"] * len(request.covariates)} if request.covariates else {}
    found = running.run(partial(_job, seasons=seasons), request, rows, running.FLOAT64)

    def labelled(array: Any, **more: int) -> xr.DataArray:
        return xr.DataArray(request.shaped(array, {**sizes, **more}), coords, name=data.name)

    means = labelled(found["values"].astype(request.arrays["values"].dtype))
    means.attrs = {key: each for key, each in data.attrs.items() if key not in _DECODING}
    if isinstance(methods := means.attrs.get("cell_methods"), str):  # which must name a dimension
        pattern = rf"(?<!\S){re.escape(str(request.axis.name))}:"
        means.attrs["cell_methods"] = re.sub(pattern, f"{YEAR}:", methods)
    means.encoding = {
        key: data.encoding[key] for key in data.encoding.keys() & cf_encoding.LOCATING
    }
    own: dict[str, Any] = {"harmonics": 0, "period": None}
    if weighting:
        own[weighting] = labelled(found["weights"] ** (-0.5 if weighting == "sigma" else 1))
    if request.covariates:
        own["covariates"] = labelled(found["covariates"], covariate=len(request.covariates))
        own["covariates"].coords["covariate"] = list(request.covariates)
    return means, {**options, **own}


def in_place_of_samples(data: Data, axis: Axis, means: Mapping[Hashable, xr.DataArray]) -> Data:
    """The input with these `means`, and without all else that lies along the axis."""
    if isinstance(data, xr.DataArray):
        return means[data.name]
    rest, new = data.drop_dims([axis.dim]), next(iter(means.values())).coords
    if taken := (new.keys() - data.coords.keys()) & {*rest.variables, *means}:
        raise assembly.name_clash(min(taken, key=str))
    rest.attrs = {key: each for key, each in rest.attrs.items() if key != "featureType"}
    return rest.assign(means)


def _job(
    block: Inputs,
    out: Outputs,
    settings: Settings,
    seasons: Seasons,
    candidates: Sequence[int],
) -> None:
    def report(batch: Batch) -> Report:
        edges, phase = (block.of_station(each, batch) for each in (seasons.edges, seasons.phases))
        found = method.means(
            batch.series, method.Months(edges, float(phase), seasons.together), settings
        )
        covariates = found.covariates.reshape(-1, batch.series.width)
        return found._replace(covariates=covariates)._asdict()

    jobs.for_each_batch(block, out, report)
