"""The sources of the variance of the change, for `coexchangeable` on the smooth mimic."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.execution.job import Job, Kernel
from mme.formats.fit import run_models
from mme.impacts.sources import from_parts, source_fields
from mme.methods.coexchangeable import CoexchangeableOptions
from mme.methods.curves import job as curves
from mme.methods.output.request import Request


def plan(fit: xr.Dataset, options: CoexchangeableOptions) -> Job:
    job = curves.plan(fit, options, Request())
    kernel = partial(
        _sources,
        kernel=job.kernel,
        per_run=float(np.mean(1 / np.unique(run_models(fit), return_counts=True)[1])),
    )
    return replace(
        job,
        kernel=kernel,
        inputs={**job.inputs, "internal_variance": fit["internal_variance"]},
        outputs={**job.outputs, **source_fields(fit.attrs["variable_units"])},
    )


def _sources(*, kernel: Kernel, per_run: float, internal_variance: Array, **inputs: Array) -> Results:
    """Whatever the Student-t adds to b'Pb is the price of a finite ensemble."""
    results = dict(kernel(**inputs))
    (before, after, own), variance = results["stages"].T, results["S"][:, 1, 1]
    finite, weather = variance - after, np.minimum(per_run * internal_variance.sum(axis=1) / before, 1)
    parts = np.column_stack([finite * weather, finite * (1 - weather), own, np.maximum(after - own, 0)])
    return results | from_parts(parts, variance)
