"""The verb `change`."""

from collections.abc import Hashable
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from xsg._execution.batches.batches import Batch
from xsg._execution.batches.outputs import Outputs
from xsg._labels import caller
from xsg._labels.options.options import ChangeOptions, one_of
from xsg._labels.periods import cases, periods, selection
from xsg._labels.results import outputs
from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit
from xsg._method.inference import reports
from xsg._method.inference.contrast import contrast, estimate, means, std
from xsg._method.settings import Settings
from xsg._verbs.call import jobs, running
from xsg._verbs.call.inputs import Inputs
from xsg._verbs.call.keywords import with_keywords
from xsg._verbs.call.mapping import Result, map_variables
from xsg._verbs.call.request import Request, laid_out

# Pairs are taken a few at a time, so that no array holds many more numbers than this.
_NUMBERS = 1_000_000


@with_keywords
def change(
    data: xr.DataArray | Result,
    dim: Hashable | None = None,
    *,
    start: Any,
    end: Any,
    of: Literal["value", "derivative"] = "value",
    **options: Unpack[ChangeOptions],
) -> Result:
    """How much the smooth value, or its rate, changes from `start` to `end`.

    The two values share samples and noise, so the standard deviation is √(d'Σd) for the
    difference d of their coefficients, which extends eq. 3.6 of Oxby, "Confidence Intervals for
    the Savitzky-Golay Filter". Takes the arguments of `smooth`, but for `baseline` and `at`.
    Data in dask stays lazy.

    Parameters
    ----------
    start, end : time, slice or DataArray
        Any times inside the record. A period, as "1900" is on monthly data or
        ``slice("1850", "1900")``, stands for the mean of the smooth over it. On dates an integer
        is a year. DataArrays give one change for each pair, along their dimension.
    of : {"value", "derivative"}
        Whose change is wanted.

    Returns
    -------
    Dataset or DataTree
        For each series `change` and `change_std`, in the units of the value or the derivative;
        `start_mean`, from which it is measured; and `dof`, `window` and `noise_std` as from
        `smooth`.

    Notes
    -----
    A period's mean weighs time. Where a series has no smooth is left out, as `status`,
    `period_first` and `period_last` then tell. One call differs: with the preset "paper", a change
    of the value between labels of the axis weighs their rows alike, and is NaN if any row is.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsg
    >>> year = np.arange(1900, 2001)
    >>> tas = xr.DataArray(0.01 * year, {"year": year})
    >>> round(float(xsg.change(tas, start=1920, end=2000, window=31).change), 6)
    0.8
    """
    one = partial(_change_one, start=start, end=end, of=one_of("of", of, ("value", "derivative")))
    result = map_variables("change", one, data, dim, options)
    if options.get("deriv") and of == "value":
        caller.warn(
            f"deriv={options['deriv']} has no effect on change(), which gives the change of the "
            f'value. For that of the rate, pass of="derivative".'
        )
    return result


def _change_one(request: Request, start: Any, end: Any, of: str) -> xr.Dataset:
    pairs = cases.read_pairs(request.axis, request.dims[1:], start, end)
    request = request.recording(**pairs.texts, of=None if of == "value" else of)
    mixes = _mixes_of_rows(request, start, end, pairs) if of == "value" else None
    request, names = running.with_pooled_window(request), ["change", "change_std", "start_mean"]
    if mixes is not None:
        first, last = (laid_out(each, request.dims) for each in mixes)
        request = request.with_arrays(first=first, last=last)
        rows = request.rows(names) | running.summary_rows(request)
        return request.label(running.run(_between_rows, request, rows))
    count = len(pairs.starts)
    rows = request.rows([*names, *running.PERIOD_ROWS], case=count)
    rows |= running.summary_rows(request) | {"status": count}
    tables = np.stack([periods.table(pairs.starts), periods.table(pairs.ends)])
    job = partial(_between_periods, pairs=tables, derivative=of == "derivative")
    warn = not any(each.is_partial for each in (*pairs.starts, *pairs.ends))
    found = running.run(job, request, rows, warn_of_periods=warn)
    return request.label(found, **{outputs.CASE: pairs.labels})


def _mixes_of_rows(
    request: Request, start: Any, end: Any, pairs: cases.Pairs
) -> tuple[xr.Variable, xr.Variable] | None:
    """For a call that the first release could answer, the rows' weights in start and end."""
    axis, both = request.axis, (pairs.starts[0], pairs.ends[0])
    is_new = request.given & {"by", "covariates", "members"} or request.settings.needs_spectra
    if is_new or pairs.labels.ndim:
        return None
    first = selection.rows_of(axis, "start", start, both[0])
    last = selection.rows_of(axis, "end", end, both[1])
    if first is None or last is None:
        return None
    # At an instant the two ways agree, and only time serves a station without a sample there.
    mix, spanning = last.mix - first.mix, (both[0].first + both[1].first).notnull()
    if all(each.first.equals(each.last) for each in both) and (mix[0].isnull() & spanning).any():
        return None
    if not (first.are_even and last.are_even):
        axis.warn(
            f"The rows of {axis.name!r} are spread unevenly over the period of start or end, and "
            f"this call weighs them alike, so its mean leans to where they are dense. To weigh "
            f'time, call change(preset="climate").'
        )
    return first.mix, last.mix


def _between_rows(
    block: Inputs, out: Outputs, settings: Settings, first: Floats, last: Floats, **more: Any
) -> None:
    def report(fitted: Fit, batch: Batch) -> reports.Report:
        start, end = (batch.along_time(block.flatten(each))[:, None] for each in (first, last))
        own, mean = contrast(fitted, end - start), estimate(fitted, start) + fitted.given.level
        return {"change": own.estimate, "change_std": std(fitted, own), "start_mean": mean}

    jobs.for_each_fit(report, block, out, settings, **more)


def _between_periods(
    block: Inputs,
    out: Outputs,
    settings: Settings,
    pairs: Floats,
    derivative: bool,
    **more: Any,
) -> None:
    """`pairs` holds the `periods.table` of the starts, and that of the ends."""
    scale = settings.derivative_scale if derivative else 1.0

    def of_group(fitted: Fit, group: Floats) -> dict[str, Floats]:
        (start, before), (end, after) = (means(fitted, a, b, derivative) for a, b, _ in group)
        own = end - start
        found = {"change": own.estimate * scale, "change_std": std(fitted, own) * abs(scale)}
        level = 0.0 if derivative and settings.deriv else fitted.given.level
        found["start_mean"] = start.estimate * scale + level
        return found | reports.period(fitted, before | after, group[:, 2].min(axis=0))

    def report(fitted: Fit, batch: Batch) -> reports.Report:
        own, series = block.of_station(pairs, batch), batch.series
        room, longest = _NUMBERS / series.width, np.nan_to_num(own[:, 1] - own[:, 0]).max() + 1
        # Each pair has a weight for every sample, and for every step of all the group's periods.
        size = max(1, int(min(room / len(series.values), np.sqrt(room / longest))))
        parts = [of_group(fitted, own[..., at : at + size]) for at in range(0, own.shape[2], size)]
        return {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}

    jobs.for_each_fit(report, block, out, settings, **more)
