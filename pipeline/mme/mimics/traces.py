"""Keeping the series that sit at a limit, under every mimic.

A model with no ice throughout a period has no variance there, and so no logarithm of it, no precision and
no spread among its like. A value at a limit is therefore read as a trace: a little inside, by an amount
that varies, and that is far below what a posterior counts as being at the limit.
"""

import zlib
from dataclasses import replace
from functools import partial

import numpy as np

from mme.arrays import Array, Results
from mme.execution.job import Job, Kernel
from mme.formats.bounds import Bounds, smallest_distance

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
    return replace(job, kernel=partial(_traced, kernel=job.kernel, series=series, bounds=bounds))


def _traced(*, kernel: Kernel, series: tuple[str, ...], bounds: Bounds, **inputs: Array) -> Results:
    for side, limit in bounds.sides.items():
        at_limit = {name: inputs[name] == limit for name in series}
        boxes = np.flatnonzero(np.any([at.any(axis=(1, 2)) for at in at_limit.values()], axis=0))
        if not boxes.size:
            continue
        distance = np.abs(np.hstack([inputs[name][boxes].reshape(boxes.size, -1) for name in series]) - limit)
        mean = np.nan_to_num(distance, posinf=0).sum(axis=1, dtype=float) / np.isfinite(distance).sum(axis=1)
        largest = np.zeros((len(inputs[series[0]]), 1, 1))
        largest[boxes, 0, 0] = np.maximum(_TRACE * mean, smallest_distance(limit))
        for name, at in at_limit.items():
            pattern = np.random.default_rng(zlib.crc32(name.encode())).random(at.shape[1:])
            inputs[name] = np.where(
                at, limit + largest * (pattern if side == "lower" else -pattern), inputs[name]
            )
    return dict(kernel(**inputs))
