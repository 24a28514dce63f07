"""What every pair of a GCM and an RCM would give, whether it was run or not (Barnes 4.3).

A pair's estimate is a mean, plus its GCM's effect, plus its RCM's, plus a part of its own. Given the shares
of the three in the variance, another simulation of any pair has a Student-t distribution, by kriging. The
shares have Jeffreys's Dirichlet prior, and are weighted in each box by their restricted likelihood.
"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from mme.arrays import Array, Results, complete
from mme.execution.job import Field, Job, Kernel
from mme.formats.bounds import Bounds
from mme.formats.ensemble import labels

_RATIOS = 3.0 ** np.arange(-3, 7)
"""Of an effect's variance to that of a pair's own part."""
_LEAST_PAIRS = 4
"""With fewer, the Student-t has no variance."""
_TITLES = {"historical": "historical mean", "change": "change of the mean"}


def with_pairs(job: Job, bounds: Bounds, units: str) -> Job:
    """Add the pairs' fields to the job of a mimic, if its models cross several GCMs with several RCMs."""
    if "estimate" not in job.outputs or not {"gcm", "rcm"} <= job.constants.variables.keys():
        return job
    gcm, rcm = (job.constants[name].values.astype(str) for name in ("gcm", "rcm"))
    paired = np.flatnonzero((gcm != "") & (rcm != ""))
    (gcms, row), (rcms, column) = (np.unique(names[paired], return_inverse=True) for names in (gcm, rcm))
    if len(paired) < _LEAST_PAIRS or min(len(gcms), len(rcms)) < 2:
        return job
    dims, run = ("pair_gcm", "pair_rcm"), np.zeros((len(gcms), len(rcms)), "int32")
    np.add.at(run, (row, column), 1)
    constants = job.constants.assign_coords(
        pair_gcm=labels(dims[0], gcms, "driving GCM"), pair_rcm=labels(dims[1], rcms, "RCM")
    ).assign(
        pair_models=(dims, run, {"long_name": "number of models of the pair that were run", "units": "1"})
    )
    outputs = dict(job.outputs)
    for name, title in _TITLES.items():
        outputs[f"pair_{name}_mean"] = Field(dims, f"expected {title} of a simulation of the pair", units)
        outputs[f"pair_{name}_sd"] = Field(dims, f"standard deviation of the pair's {title}", units)
    kernel = partial(_paired, kernel=job.kernel, paired=paired, row=row, column=column, bounds=bounds)
    return replace(job, kernel=kernel, outputs=outputs, constants=constants)


def _paired(
    *, kernel: Kernel, paired: Array, row: Array, column: Array, bounds: Bounds, **inputs: Array
) -> Results:
    results = dict(kernel(**inputs))
    estimate = results["estimate"][:, paired][..., [0, results["estimate"].shape[2] // 2]]
    shape = (row.max() + 1, column.max() + 1)
    mean, sd = np.full((2, len(estimate), 2, *shape), np.nan)
    patterns, which = np.unique(complete(estimate), axis=0, return_inverse=True)
    for number, present in enumerate(patterns):
        if present.sum() >= _LEAST_PAIRS:
            values = np.ascontiguousarray(estimate[which == number][:, present].swapaxes(1, 2))
            mean[which == number], sd[which == number] = predict(values, row[present], column[present], shape)
    historical, future = np.clip(mean.cumsum(axis=1), bounds.low, bounds.high).swapaxes(0, 1)
    mean = np.stack([historical, future - historical], axis=1)
    for index, name in enumerate(_TITLES):
        results |= {f"pair_{name}_mean": mean[:, index], f"pair_{name}_sd": sd[:, index]}
    return results


def predict(values: Array, row: Array, column: Array, shape: tuple[int, int]) -> tuple[Array, Array]:
    """The mean and standard deviation (box, any, *shape) of each cell, from ``values`` (box, any, pair)."""
    count, centre = len(row), values.mean(axis=2, keepdims=True)
    values = values - centre
    design = np.hstack([np.eye(shape[0])[row], np.eye(shape[1])[column], np.ones((count, 1))])
    rows, columns = np.indices(shape).reshape(2, -1)
    cells = np.hstack([np.eye(shape[0])[rows], np.eye(shape[1])[columns], np.ones((len(rows), 1))])
    totals, squares = values @ design, (values**2).sum(axis=2)
    best, weight = np.full(squares.shape, -np.inf), np.zeros(squares.shape)
    first, second = np.zeros((2, *squares.shape, len(cells)))
    for ratios in product(_RATIOS, repeat=2):
        precision = np.append(np.repeat(1 / np.array(ratios), shape), 0.0)
        cov = np.linalg.inv(design.T @ design + np.diag(precision))
        effects = totals @ cov
        residual = np.maximum(squares - (effects * totals).sum(axis=2), np.finfo(float).tiny)
        prior = np.log(ratios).sum() - 3 * np.log1p(sum(ratios))
        volume = np.linalg.slogdet(cov)[1] + np.log(precision[:-1]).sum()
        evidence = (prior + volume - (count - 1) * np.log(residual)) / 2
        # Running sums, about the best evidence so far, keep the memory to one set of cells.
        peak = np.maximum(best, evidence)
        old, new, best = np.exp(best - peak), np.exp(evidence - peak), peak
        mean = effects @ cells.T
        variance = residual[..., None] / (count - 3) * (1 + (cells @ cov * cells).sum(axis=1))
        weight = old * weight + new
        first = old[..., None] * first + new[..., None] * mean
        second = old[..., None] * second + new[..., None] * (variance + mean**2)
    mean = first / weight[..., None]
    sd = np.sqrt(np.maximum(second / weight[..., None] - mean**2, 0))
    return (centre + mean).reshape(*squares.shape, *shape), sd.reshape(*squares.shape, *shape)
