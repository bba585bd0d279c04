"""What can be said of each estimate: missing, not to be trusted, significant or not."""

from enum import IntEnum

import numpy as np
import xarray as xr

from xsg._method.inference.status import Status
from xsg._plot.reading import Subject
from xsg._plot.text import words


class Verdict(IntEnum):
    MISSING = 0
    DISTRUSTED = 1
    INSIGNIFICANT = 2
    SIGNIFICANT = 3


def sign(data: xr.Dataset, name: str) -> xr.DataArray:
    """The result's own. Without one, +1 or -1 where the interval lies on one side of zero."""
    signs = data.get(f"{name}_sign")
    if signs is None:
        signs = (data[f"{name}_lower"] > 0).astype(int) - (data[f"{name}_upper"] < 0)
    return signs.fillna(0)


def status(subject: Subject) -> xr.DataArray:
    """Of each series. `smooth` writes none, but AR(1) noise with a `dof` of 1 is undetermined."""
    data, name = subject.data, subject.main
    if "status" in data:
        return data["status"].fillna(Status.NO_DATA).astype(int)
    undetermined = (data["dof"] <= 1) & (subject.options.get("noise") == "ar1")
    codes = undetermined * int(Status.NOISE_UNDETERMINED)
    if subject.dim is None and f"{name}_tested" in data and f"{name}_std" in data:
        is_constant = (data[f"{name}_tested"] == 0) & (data[f"{name}_std"] == 0)
        return codes.where(~is_constant, int(Status.CONSTANT))
    return codes


def of(subject: Subject) -> xr.DataArray:
    """A `Verdict` for each element of the main estimate.

    A crossing has no test. It counts as significant if both of its bounds are known.
    """
    data, name, codes = subject.data, subject.main, status(subject)
    estimate, lower, upper = subject.with_bounds()
    if name == "crossing":
        tested, is_clear = estimate.notnull(), (lower + upper).notnull()
    else:
        tested, is_clear = data.get(f"{name}_tested", lower.notnull()) == 1, sign(data, name) != 0
    # A constant series has no test either, but it does have its estimate.
    cases = {
        Verdict.MISSING: ~((tested | (codes == Status.CONSTANT)) & np.isfinite(estimate)),
        Verdict.DISTRUSTED: codes != Status.OK,
        Verdict.SIGNIFICANT: is_clear,
    }
    holds = [_like(case, estimate).values for case in cases.values()]
    return estimate.copy(data=np.select(holds, list(cases), Verdict.INSIGNIFICANT))


def has_status(subject: Subject, code: Status) -> xr.DataArray:
    """For each element of the main estimate."""
    return _like(status(subject) == code, subject.data[subject.main])


def reasons(subject: Subject, among: xr.DataArray | None = None) -> str:
    """The meanings of `status` that occur, the most frequent first."""
    statuses = status(subject)
    codes = statuses.values if among is None else _like(statuses, among).values[among.values]
    values, counts = np.unique(codes[codes != Status.OK], return_counts=True)
    meanings = {code.value: code.name.lower().replace("_", " ") for code in Status}
    ordered = values[np.argsort(-counts, kind="stable")]
    return " or ".join(meanings.get(code, f"status {code}") for code in ordered)


def in_words(subject: Subject, verdict: Verdict) -> str:
    """For the key."""
    if verdict == Verdict.DISTRUSTED:
        return f"flagged: {reasons(subject, of(subject) == verdict)}"
    if subject.main == "crossing":
        return ("closed " if verdict == Verdict.SIGNIFICANT else "open ") + words.band(subject)
    return "significant" if verdict == Verdict.SIGNIFICANT else "not significant"


def test_level(subject: Subject, only_of_fdr: bool = False) -> str:
    """The level at which the signs hold, as " at the 5 % level"."""
    data, name = subject.data, subject.main
    attrs = {} if name == "crossing" else data.get(f"{name}_sign", data[f"{name}_lower"]).attrs
    if "sg_level" not in attrs or (only_of_fdr and "sg_fdr" not in attrs):
        return ""
    share = f"{100 * (1 - attrs['sg_level']):.6g} %"
    if "sg_fdr" in attrs:
        return f" at a false discovery rate of {share}"
    return f" at the {share} level" + (", over all times" if attrs.get("sg_simultaneous") else "")


def _like(array: xr.DataArray, estimate: xr.DataArray) -> xr.DataArray:
    return estimate.copy(data=array.variable.set_dims(estimate.sizes).values)
