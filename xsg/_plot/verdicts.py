"""What can be said of each estimate: missing, not to be trusted, significant or not."""

from enum import IntEnum

import numpy as np
import xarray as xr

from xsg._method.inference.status import Status
from xsg._plot import text
from xsg._plot.reading import Subject


class Verdict(IntEnum):
    MISSING = 0
    DISTRUSTED = 1
    INSIGNIFICANT = 2
    SIGNIFICANT = 3


def sign(data: xr.Dataset, name: str) -> xr.DataArray:
    """The result's own. Without one, +1 or -1 where the interval lies on one side of zero."""
    found = data.get(f"{name}_sign")
    if found is None:
        found = (data[f"{name}_lower"] > 0).astype(int) - (data[f"{name}_upper"] < 0)
    return _like(found.fillna(0), data[name])


def status(subject: Subject) -> xr.DataArray:
    """Of each series. `smooth` writes none, but AR(1) noise with a `dof` of 1 is undetermined."""
    data = subject.data
    if "status" in data:
        return data["status"].fillna(Status.NO_DATA).astype(int)
    undetermined = (data["dof"] <= 1) & (subject.options.get("noise") == "ar1")
    found, name = undetermined * int(Status.NOISE_UNDETERMINED), subject.main
    if subject.dim is None and f"{name}_tested" in data and f"{name}_std" in data:
        is_constant = (data[f"{name}_tested"] == 0) & (data[f"{name}_std"] == 0)
        return found.where(~is_constant, int(Status.CONSTANT))
    return found


def of(subject: Subject, name: str) -> xr.DataArray:
    """A `Verdict` for each element of the estimate `name`.

    A crossing has no test. It counts as significant if both of its bounds are known.
    """
    data, estimate = subject.data, subject.data[name]
    if name == "crossing":
        tested, is_clear = (
            estimate.notnull(),
            (data["crossing_lower"] + data["crossing_upper"]).notnull(),
        )
    else:
        tested = data.get(f"{name}_tested", data[f"{name}_lower"].notnull()) == 1
        is_clear = sign(data, name) != 0
    # A constant series has no test either, but it does have its estimate.
    tested = tested | (status(subject) == Status.CONSTANT)
    cases = {
        Verdict.MISSING: ~(tested & np.isfinite(estimate)),
        Verdict.DISTRUSTED: status(subject) != Status.OK,
        Verdict.SIGNIFICANT: is_clear,
    }
    holds = [_like(each, estimate).values for each in cases.values()]
    return estimate.copy(data=np.select(holds, list(cases), Verdict.INSIGNIFICANT))


def reasons(subject: Subject, among: xr.DataArray | None = None) -> str:
    """The meanings of `status` that occur, the most frequent first."""
    codes = status(subject)
    found = codes.values if among is None else _like(codes, among).values[among.values]
    values, counts = np.unique(found[found != Status.OK], return_counts=True)
    meanings = {each.value: each.name.lower().replace("_", " ") for each in Status}
    ordered = values[np.argsort(-counts, kind="stable")]
    return " or ".join(meanings.get(each, f"status {each}") for each in ordered)


def distrust(subject: Subject) -> str:
    """The key's words for estimates that are there, but flagged."""
    return f"flagged: {reasons(subject, of(subject, subject.main) == Verdict.DISTRUSTED)}"


def words(subject: Subject, verdict: Verdict) -> str:
    """For the two classes that can be trusted."""
    is_clear = verdict == Verdict.SIGNIFICANT
    if subject.main == "crossing":
        return ("closed " if is_clear else "open ") + text.band(subject)
    return ("" if is_clear else "not ") + "significant"


def has_fdr(subject: Subject) -> bool:
    return "sg_fdr" in _of_the_test(subject)


def test(subject: Subject) -> str:
    """The level at which the signs hold, as " at the 5 % level"."""
    attrs = {} if subject.main == "crossing" else _of_the_test(subject)
    if "sg_level" not in attrs:
        return ""
    share = f"{100 * (1 - attrs['sg_level']):.6g} %"
    if has_fdr(subject):
        return f" at a false discovery rate of {share}"
    return f" at the {share} level" + ", over all times" * bool(attrs.get("sg_simultaneous"))


def _of_the_test(subject: Subject) -> dict:
    data, name = subject.data, subject.main
    return data.get(f"{name}_sign", data[f"{name}_lower"]).attrs


def where(subject: Subject, code: Status) -> xr.DataArray:
    """Whether each element of the main estimate has this status."""
    return _like(status(subject) == code, subject.data[subject.main])


def _like(array: xr.DataArray, estimate: xr.DataArray) -> xr.DataArray:
    return estimate.copy(data=array.variable.set_dims(estimate.sizes).values)
