"""Why a series' result is NaN, or should not be trusted."""

from enum import IntEnum


class Status(IntEnum):
    """The names, in lower case, are the meanings of the CF flag `status`."""

    OK = 0
    NO_DATA = 1
    TOO_FEW_SAMPLES = 2
    CYCLE_UNDETERMINED = 3
    COVARIATES_UNDETERMINED = 4
    NOISE_UNDETERMINED = 5
    CONSTANT = 6
    PERIOD_NOT_COVERED = 7
    PERIOD_PARTLY_COVERED = 8
