"""Keeping the series that sit at a limit, under every mimic.

A model with no ice throughout a period has no variance there, and so no logarithm of it, no precision and
no spread among its like. A value at a limit is therefore read as a trace: a little inside, by an amount
that varies, and that is far below what a posterior counts as being at the limit.
"""

import zlib
from dataclasses import replace
from functools import partial

import numpy as np

from mme.arrays import Array, Results, masked_mean
from mme.execution.job import Job, Kernel
from mme.formats.bounds import Bounds, smallest_distance
from mme.formats.fit import run_models

_LEAST_REPLICATES = 5
_TRACE = 3e-5
"""The largest trace, over the box's mean distance from the limit."""


def with_traces(job: Job, bounds: Bounds) -> Job:
    series = tuple(
        name
        for name, field in job.inputs.items()
        if field.name in ("simulated", "observed") and "time" in field.dims
    )
    if not bounds.sides or not series:
        return job
    levelled = {"run_mean", "observed_J", "internal_variance"} <= job.outputs.keys() and not bounds.gradual
    run_model = run_models(job.constants) if levelled and "run_model" in job.constants else None
    kernel = partial(_traced, kernel=job.kernel, series=series, bounds=bounds, run_model=run_model)
    return replace(job, kernel=kernel)


def _traced(
    *, kernel: Kernel, series: tuple[str, ...], bounds: Bounds, run_model: Array | None, **inputs: Array
) -> Results:
    reached = np.zeros(len(inputs[series[0]]), dtype=bool)
    for side, limit in bounds.sides.items():
        at_limit = {name: inputs[name] == limit for name in series}
        boxes = np.flatnonzero(np.any([at.any(axis=(1, 2)) for at in at_limit.values()], axis=0))
        if not boxes.size:
            continue
        reached[boxes] = True
        distance = np.abs(np.hstack([inputs[name][boxes].reshape(boxes.size, -1) for name in series]) - limit)
        mean = np.nan_to_num(distance, posinf=0).sum(axis=1, dtype=float) / np.isfinite(distance).sum(axis=1)
        largest = np.zeros((len(reached), 1, 1))
        largest[boxes, 0, 0] = np.maximum(_TRACE * mean, smallest_distance(limit))
        for name, at in at_limit.items():
            pattern = np.random.default_rng(zlib.crc32(name.encode())).random(at.shape[1:])
            inputs[name] = np.where(
                at, limit + largest * (pattern if side == "lower" else -pattern), inputs[name]
            )
    results = dict(kernel(**inputs))
    if run_model is not None and reached.any():
        slow = _slow_variance(
            results["run_mean"][reached, :, 0], results["internal_variance"][reached, 0], run_model
        )
        results["observed_J"] = results["observed_J"].reshape(len(reached), -1).copy()
        results["observed_J"][reached, 0] += slow
    return results


def _slow_variance(run_mean: Array, internal_variance: Array, run_model: Array) -> Array:
    """The variance between the historical means (box, run) of a model's runs that their years do not explain.

    Where the future is at a limit, the change is known exactly as well as the historical climate is. The
    slow swings that the scatter of single years misses then decide whether its interval holds.
    """
    squares, replicates = np.zeros((2, len(run_mean)))
    for model in np.unique(run_model):
        own = run_mean.compress(run_model == model, axis=1)
        squares += np.nansum((own - masked_mean(own, axis=1)[:, None]) ** 2, axis=1)
        replicates += np.maximum(np.isfinite(own).sum(axis=1) - 1, 0)
    return np.where(replicates >= _LEAST_REPLICATES, np.fmax(squares / replicates - internal_variance, 0), 0)
