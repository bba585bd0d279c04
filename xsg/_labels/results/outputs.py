"""The one table of outputs: the name, shape, units and attributes of each.

Texts are templates. An output whose `units` or `standard_name` has a field that is unknown goes
without that attribute.

======================  ===========================================================
`{what}`, `{standard}`  The input's long name and standard name
`{data}`                Its units
`{difference}`          Those of a difference of two of its values
`{anomaly}`             The input's units, for a difference that keeps them
`{rate}`                Those of its derivative, and `{rate_of}` names that in words
`{relative}`            Those of its derivative in per cent
`{per}`                 The derivative's unit of the axis
`{position}`            The unit of a place on the axis: years on dates
======================  ===========================================================
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from xsg._method.inference.status import Status

AXIS = "axis"
CASE = "case"
"""Stands for the periods or the thresholds of a call, where there are several."""
OWN_PERIOD = "the period fitted"
"""What ``percent=True`` is recorded as."""


class Output(NamedTuple):
    long_name: str
    units: str | None = "1"
    along: str | None = None
    """What takes the place of the input's axis: AXIS itself, another dimension, or nothing."""
    standard_name: str | None = None
    flags: Mapping[int, str] | None = None
    """The meaning of each value of a CF flag, which is stored as int8."""
    estimate: bool = False
    """Whether it has an `X_std` beside it, and gets bounds from `interval`."""
    signed: bool = False
    """Whether `interval` also tests it against zero."""
    dtype: str | None = None
    """If it is not that of the data."""

    @property
    def has_data_units(self) -> bool:
        return self.units in ("{data}", "{difference}", "{anomaly}", "{rate}")


OUTPUTS = {
    # smooth
    "value": Output("smoothed {what}", "{data}", AXIS, "{standard}", estimate=True),
    "value_std": Output(
        "standard deviation of smoothed {what}", "{difference}", AXIS, "{standard} standard_error"
    ),
    "derivative": Output("{rate_of}", "{rate}", AXIS, estimate=True, signed=True),
    "derivative_std": Output("standard deviation of the {rate_of}", "{rate}", AXIS),
    "seasonal": Output("fitted cycle of {what}", "{difference}", AXIS),
    # change
    "change": Output("change in {what}", "{difference}", CASE, estimate=True, signed=True),
    "change_std": Output("standard deviation of the change in {what}", "{difference}", CASE),
    "change of derivative": Output(
        "change in the {rate_of}", "{rate}", CASE, estimate=True, signed=True
    ),
    "change_std of derivative": Output(
        "standard deviation of the change in the {rate_of}", "{rate}", CASE
    ),
    "start_mean": Output("{what} at the start of the change", "{data}", CASE),
    "start_mean of derivative": Output("{rate_of} at the start of the change", "{rate}", CASE),
    # slope and acceleration
    "slope": Output("straight-line {rate_of}", "{rate}", CASE, estimate=True, signed=True),
    "slope_std": Output("standard deviation of the straight-line {rate_of}", "{rate}", CASE),
    "slope_p": Output("two-sided p-value of the Mann-Kendall test", along=CASE),
    "kendall_tau": Output("Kendall's rank correlation of {what} with time", along=CASE),
    "mean": Output("straight line of {what} at the middle of the period", "{data}", CASE),
    "count": Output("number of samples in the period", along=CASE, dtype="int32"),
    "acceleration": Output("acceleration of {what}", "{rate}", CASE, estimate=True, signed=True),
    "acceleration_std": Output("standard deviation of the acceleration of {what}", "{rate}", CASE),
    # detrend
    "detrended": Output("detrended {what}", "{anomaly}", AXIS),
    # crossing. Times keep all their digits: float32 would round seconds since 1970 to minutes.
    "crossing": Output(
        "when smoothed {what} first passes the threshold", "{position}", CASE, dtype="float64"
    ),
    "crossing_lower": Output(
        "lower {percent} % confidence bound of when {what} passes the threshold",
        "{position}",
        CASE,
        dtype="float64",
    ),
    "crossing_upper": Output(
        "upper {percent} % confidence bound of when {what} passes the threshold",
        "{position}",
        CASE,
        dtype="float64",
    ),
    "threshold": Output("threshold of {what}", "{data}"),
    # options
    "value of departure": Output(
        "departure of smoothed {what} from its baseline", "{difference}", AXIS, estimate=True
    ),
    "value_std of departure": Output(
        "standard deviation of the departure of smoothed {what}", "{difference}", AXIS
    ),
    "threshold of departure": Output("threshold of the departure of {what}", "{difference}"),
    "reference_mean": Output("mean of {what}, of which rates are per cent", "{data}", CASE),
    "baseline_mean": Output("mean of smoothed {what} over the baseline", "{data}"),
    "period_first": Output(
        "first time of the period that was used", "{position}", CASE, dtype="float64"
    ),
    "period_last": Output(
        "last time of the period that was used", "{position}", CASE, dtype="float64"
    ),
    "coefficient": Output(
        "change in {what} for one unit of the covariate",
        "{difference}",
        "covariate",
        estimate=True,
        signed=True,
    ),
    "coefficient_std": Output(
        "standard deviation of the change in {what} for one unit of the covariate",
        "{difference}",
        "covariate",
    ),
    "covariate_effect": Output("mean effect of the covariates on {what}", "{difference}"),
    "jump_time": Output(
        "time of the first sample after the jump", "{position}", "jump", dtype="float64"
    ),
    "jump_size": Output("jump in {what}", "{difference}", "jump", estimate=True, signed=True),
    "jump_size_std": Output("standard deviation of the jump in {what}", "{difference}", "jump"),
    "jump": Output("number of the jump", None),
    "driver_coefficient": Output(
        "change in {what} for one unit of the driver", "{difference}", estimate=True, signed=True
    ),
    "driver_coefficient_std": Output(
        "standard deviation of the change in {what} for one unit of the driver", "{difference}"
    ),
    "member_count": Output("number of members in the mean", along=AXIS, dtype="int32"),
    "covariate": Output("name of the covariate", None),
    "year": Output("year", "year"),
    "season": Output("season, which belongs to the year in which it ends", None),
    "month": Output("month of the year", None),
    # every fit
    "window": Output("width of the window in steps"),
    "noise_std": Output("standard deviation of the noise in {what}", "{difference}"),
    "dof": Output("degrees of freedom of the noise estimate"),
    "scatter": Output("standard deviation of the residuals over sigma"),
    "noise_lag1": Output("correlation of the noise over one step"),
    "harmonics": Output("number of harmonics of the cycle that was taken out"),
    "status": Output(
        "why the result is missing or should not be trusted",
        None,
        CASE,
        standard_name="status_flag",
        flags={each.value: each.name.lower() for each in Status},
    ),
    # scan
    "rate_error": Output("expected error of the rate, as a share above the least", along="window"),
    "residual_std": Output("root mean square residual of {what}", "{difference}", "window"),
    "difference_std": Output(
        "noise in {what} from differences of residuals", "{difference}", "window"
    ),
    "noise_level": Output("plateau of the noise in {what}", "{difference}"),
    "best_window": Output("chosen width of the window in steps"),
    "degree": Output("degree of the polynomial"),
    # diagnose
    "residual": Output("residual of {what} over the standard deviation of its noise", along=AXIS),
    "variance_ratio": Output("variance of the first half of the residuals over that of the second"),
    "variance_p": Output("p-value of the F test of equal variance in both halves"),
    "normality_p": Output("p-value of the D'Agostino-Pearson test of normal residuals"),
    "jump_p": Output("p-value of the likeliest jump, allowing for the search over all times"),
    "residual_lag1": Output("lag-1 autocorrelation of the residuals"),
    "residual_spectrum": Output("power of the scaled residuals of {what}", along="frequency"),
    "fitted_spectrum": Output("power that the fitted noise leads to expect", along="frequency"),
    "frequency": Output("frequency", "1/{per}"),
    # interval. Each is shaped as its estimate X, which is the input of its templates.
    "X_lower": Output("lower bound of the {percent} % {interval} of {what}", "{data}"),
    "X_upper": Output("upper bound of the {percent} % {interval} of {what}", "{data}"),
    "X_sign": Output(
        "sign of the {kind} where {significant}",
        units=None,
        flags={-1: "negative", 0: "not_significant", 1: "positive"},
    ),
    "X_p": Output("two-sided p-value of the {kind} against zero"),
    "X_tested": Output(
        "whether the {kind} has an interval to test", None, flags={0: "missing", 1: "tested"}
    ),
}


def estimates() -> list[str]:
    return [name for name, output in OUTPUTS.items() if output.estimate and " " not in name]


def look_up(name: str, record: Mapping[str, Any]) -> Output:
    """The row for `name`. A row "`name` of ..." comes first, if the record calls for it."""
    if name.startswith("derivative") and record.get("sg_deriv") == 0:
        return OUTPUTS[name.replace("derivative", "value")]._replace(standard_name=None)
    of = "departure" if "sg_baseline" in record else record.get("sg_of")
    output = OUTPUTS.get(f"{name} of {of}", OUTPUTS[name])
    if "sg_percent" in record and (output.units == "{rate}" or name in ("change", "change_std")):
        units = "{relative}" if output.units == "{rate}" else "%"
        return output._replace(long_name=f"{output.long_name}, in per cent", units=units)
    return output
