"""How each model pulls on the descriptors, so that a draw can be one world across all boxes."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, complete, inverse, transposed
from mme.execution.job import Field, Job, Kernel
from mme.relatives import Information

LOADING = Field(
    ("model", "descriptor"), "pull of the model on the descriptors, shared by all boxes of a draw"
)


def with_loading(job: Job, fit: xr.Dataset, kinship: Array | None) -> Job:
    """For a job that takes ``estimate``. Only the loading's directions count: the sizes are those of S."""
    kinship = np.eye(fit.sizes["model"]) if kinship is None else kinship
    return replace(
        job,
        kernel=partial(_loaded, kernel=job.kernel, kinship=kinship),
        outputs={**job.outputs, "loading": replace(LOADING, dtype="float32")},
    )


def _loaded(*, kernel: Kernel, kinship: Array, **inputs: Array) -> Results:
    """The models' weighted departures, less what the constraint has explained of their changes."""
    results, present = dict(kernel(**inputs)), complete(inputs["estimate"])
    estimate, models = np.where(present[..., None], inputs["estimate"], 0.0), Information.of(kinship, present)
    loading = np.sqrt(models.weights)[..., None] * (estimate - models.mean(estimate)[:, None])
    if "constraints" in results:
        k, used = estimate.shape[2] // 2, results["constraints"][:, None]
        past = loading[..., :k] * (np.arange(k) < used)[:, None]
        normal = transposed(past) @ past + np.eye(k) * (np.arange(k) >= used)[:, None]
        explained = past @ (np.nan_to_num(inverse(normal)) @ (transposed(past) @ loading[..., k : k + 1]))
        support = np.nan_to_num(results.get("constraint_support", np.ones(len(used))))
        loading[..., k] -= (1 - np.sqrt(1 - support**2))[:, None] * explained[..., 0]
    return results | {"loading": loading}
