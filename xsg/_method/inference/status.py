"""Why a series' result is NaN, or should not be trusted."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np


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
    NEVER_CROSSES = 9
    BEGINS_ABOVE = 10
    MEMBERS_DIFFER = 11
    CYCLE_PARTLY_SEEN = 12
    MEMBERS_SHARE_HISTORY = 13
    MEAN_NEAR_ZERO = 14
    BEGINS_BELOW = 15
    JUMP_UNDETERMINED = 16


def first_that_holds(reasons: Mapping[Status, Any]) -> np.ndarray:
    """Element by element, and OK where none does."""
    flags = np.zeros(())
    for status, holds in reversed(list(reasons.items())):
        flags = np.where(holds, float(status), flags)
    return flags
