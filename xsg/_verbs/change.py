"""The verb `change`."""

from collections.abc import Hashable, Iterator
from functools import partial
from itertools import groupby
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from xsg._labels.errors import spell, spell_call
from xsg._labels.options.options import ChangeOptions, for_climate, one_of
from xsg._labels.periods import cases, periods
from xsg._labels.results import outputs
from xsg._method.filter.sampling import Floats
from xsg._method.fit import Fit
from xsg._method.inference import percent as percentages
from xsg._method.inference import reports
from xsg._method.inference.contrast import Contrast, Coverage, std, trend_means
from xsg._method.inference.period import Period, derivative, samples_in
from xsg._method.inference.reports import Report
from xsg._verbs.call import running
from xsg._verbs.call.keywords import with_keywords
from xsg._verbs.call.mapping import Result, map_variables
from xsg._verbs.call.request import Request
from xsg._verbs.slope import for_samples
from xsg._verbs.smooth import with_percent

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
    """How much the value, or its rate, changes from `start` to `end`.

    The two share samples and noise, so the standard deviation is √(d'Σd) for the difference d of
    their coefficients, which extends eq. 3.6 of Oxby, "Confidence Intervals for the Savitzky-Golay
    Filter". Takes the arguments of `trend`, but for `baseline` and `at`. Data in dask stays lazy.

    Parameters
    ----------
    start, end : label, slice or DataArray
        A slice, as ``slice(1850, 1900)``, stands for that period's own mean, less the cycle and
        weighing time; with ``of="derivative"``, for its own slope. A series that covers less than
        half of it gives NaN. A label stands for the trend there, and a year on monthly data for
        the trend's mean over that year. DataArrays give one change for each pair.
    of : {"value", "derivative"}
        Whose change is wanted. Only "derivative" takes `deriv`.

    Returns
    -------
    Dataset or DataTree
        For each series `change` and `change_std`, in the units of the value or the derivative;
        `start_mean`, from which it is measured; `period_first` and `period_last`, the first and
        last time that was used; and `dof`, `status` and the rest as from `trend`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsg
    >>> year = np.arange(1900, 2001)
    >>> tas = xr.DataArray(0.01 * year, {"year": year})
    >>> round(float(xsg.change(tas, start=slice(1900, 1940), end=2000).change), 6)
    0.8
    """
    if one_of("of", of, ("value", "derivative")) == "value" and options.get("deriv"):
        raise ValueError(
            f"{spell(deriv=options['deriv'])} has no effect on {spell_call('change')}, which gives "
            f"the change of the value. For that of the rate, pass {spell(of='derivative')}."
        )
    one = partial(_change_one, start=start, end=end, of=of)
    return map_variables("change", one, data, dim, for_climate(options))


def _change_one(request: Request, start: Any, end: Any, of: str) -> xr.Dataset:
    pairs = cases.read_pairs(request.axis, request.dims[1:], start, end)
    request = request.recording(**pairs.texts, of=None if of == "value" else of)
    names = ["change", "change_std", "start_mean", *running.PERIOD_ROWS]
    request, percent = with_percent(request, names)
    order = request.settings.deriv if of == "derivative" else 0
    slices = [(a.is_slice, b.is_slice) for a, b in zip(pairs.starts, pairs.ends, strict=True)]
    has_labels = not all(map(all, slices))
    tables = np.stack([periods.table(pairs.starts), periods.table(pairs.ends)])
    answers = running.answer(
        partial(_changes, order=order, slices=slices),
        request if has_labels else for_samples(request, _time_scales(tables, order)),
        request.rows(names, case=len(slices)),
        {"pairs": tables, "percent": percent},
        warn_of_periods=not any(each.is_partial for each in (*pairs.starts, *pairs.ends)),
        with_curve=has_labels,
    )
    return request.label(answers, **{outputs.CASE: pairs.labels})


def _time_scales(pairs: Floats, order: int) -> Floats:
    """Two means err by the noise across both periods, and two slopes by that within the shorter."""
    first, last = pairs[:, 0], pairs[:, 1]
    return (last - first).min(axis=0) if order else last.max(axis=0) - first.min(axis=0)


def _changes(
    fit: Fit, pairs: Floats, percent: Floats | None, order: int, slices: list[tuple[bool, bool]]
) -> Report:
    """`pairs` holds the `periods.table` of the starts, and that of the ends."""
    scale = fit.settings.derivative_scale if order else 1.0
    reference = None if percent is None else percentages.reference(fit, Period(*percent[:, 0]))
    answers = []
    for group in _groups(fit, pairs, slices):
        (start, before), (end, after) = (
            _stands_for(fit, table[:, group], is_slice, order)
            for table, is_slice in zip(pairs, slices[group.start], strict=True)
        )
        answer = reports.period(fit, before | after, pairs[:, 2, group].min(axis=0))
        difference = end - start
        if reference is not None:
            difference = reference.share_of(difference)
            start = reference.share_of(start) if order else start
            answer |= reference.report(answer["status"])
        answer["change"] = difference.estimate * scale
        answer["change_std"] = std(fit, difference) * abs(scale)
        answer["start_mean"] = start.estimate * scale + (0.0 if order else fit.given.level)
        answers.append(dict(zip(answer, np.broadcast_arrays(*answer.values()), strict=True)))
    return {name: np.vstack([each[name] for each in answers]) for name in answers[0]}


def _groups(fit: Fit, pairs: Floats, slices: list[tuple[bool, bool]]) -> Iterator[slice]:
    """A pair with a slice goes alone, and pairs of labels go together."""
    room, longest = _NUMBERS / fit.series.width, np.nan_to_num(pairs[:, 1] - pairs[:, 0]).max() + 1
    # Each pair has a weight for every sample, and for every step of all the group's periods.
    most = max(1, int(min(room / len(fit.series.values), np.sqrt(room / longest))))
    for has_slice, run in groupby(range(len(slices)), lambda at: any(slices[at])):
        members, size = list(run), 1 if has_slice else most
        yield from (slice(at, min(at + size, members[-1] + 1)) for at in members[::size])


def _stands_for(fit: Fit, table: Floats, is_slice: bool, order: int) -> tuple[Contrast, Coverage]:
    if not is_slice:
        return trend_means(fit, table[0], table[1], derivative=order > 0)
    samples = samples_in(fit, Period(*table[:, 0]), order + 1)
    return derivative(fit, samples, order), samples.coverage
