"""The sources of the variance of the change (Chandler 2013, 3c), which each kind of fit must tell apart.

A module that does so has ``plan(fit, options) -> Job``, and a line in `budgeting.SPLITS`. Its job is the
method's own, so that the total and the flags are those of `mme project`, with `source_fields` besides.
"""

import numpy as np

from mme.arrays import Array, Results
from mme.execution.job import Field

FACTORS = (1, 2, 4, 8, 16)
PARTS = {
    "internal_variability": "internal variability in the models' runs",
    "model_spread": "spread between a finite number of models",
    "shared_discrepancy": "discrepancy that all models share",
    "observations": "error of the observed climate",
}


def source_fields(units: str) -> dict[str, Field]:
    sd = "standard deviation of the change"
    fields = {
        f"{name}_variance": Field((), f"variance of the change from the {title}", f"({units})2")
        for name, title in PARTS.items()
    }
    return fields | {
        "sd_with_more_models": Field(("factor",), f"{sd} with factor times as many models", units),
        "sd_with_more_runs": Field(("factor",), f"{sd} with factor times as many runs of each model", units),
        "sd_floor": Field((), f"{sd} with unlimited models and runs", units),
    }


def from_parts(parts: Array, variance: Array) -> Results:
    """Every field, from ``parts`` (box, PARTS) on any scale and the ``variance`` that they add up to.

    The gains are those of plain averaging, with the constraint as it is.
    """
    parts = parts * (variance / parts.sum(axis=1))[:, None]
    internal, spread, *lasting = parts.T[..., None]
    floor, factors = sum(lasting), np.array(FACTORS)
    return {f"{name}_variance": part for name, part in zip(PARTS, parts.T, strict=True)} | {
        "sd_with_more_models": np.sqrt(floor + (internal + spread) / factors),
        "sd_with_more_runs": np.sqrt(floor + spread + internal / factors),
        "sd_floor": np.sqrt(floor)[:, 0],
    }
