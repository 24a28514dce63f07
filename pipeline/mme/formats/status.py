"""The flags that say what became of each box."""

from enum import IntEnum
from typing import Any

import numpy as np

from mme.arrays import Array


class Status(IntEnum):
    """A flagged box keeps whatever values it supports, unless its flag is in ``WITHOUT_VALUES``."""

    OK = 0
    NO_DATA = 1
    TOO_FEW_MODELS = 2
    NOT_CONVERGED = 3
    NO_VARIANCE = 4
    NO_OBSERVATIONS = 5
    NUMERICAL_FAILURE = 6
    WEIGHTS_DEGENERATE = 7
    IRREGULAR_EXTREMES = 8


WITHOUT_VALUES = (Status.NO_DATA, Status.TOO_FEW_MODELS, Status.NUMERICAL_FAILURE)


def flag_attributes() -> dict[str, Any]:
    return {
        "flag_values": np.array(list(Status), dtype="int8"),
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }


def first_fault(*faults: tuple[Array | np.bool, Status]) -> Array:
    """Each box's status: that of the first mask that holds there, else ``OK``."""
    return np.select([mask for mask, _ in faults], [int(status) for _, status in faults], 0).astype("int8")


def describe(status: Array) -> str:
    """Counts in words, such as ``"2590 ok, 2 no data"``."""
    values, counts = np.unique(status, return_counts=True)
    return ", ".join(
        f"{count} {Status(int(value)).name.lower().replace('_', ' ')}"
        for value, count in zip(values, counts, strict=True)
    )
