"""Series of area means, added up as the boxes are drawn, so that the boxes' own are never held."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.execution.job import Job, Kernel
from mme.execution.schedulers import as_tasks, compute
from mme.execution.settings import Execution
from mme.formats.space import attach_space
from mme.formats.status import Status
from mme.worlds.areas import Areas
from mme.worlds.blocks import blocks

_MOST_TASKS, _LEAST_BOXES = 16, 200
_SERIES = ("simulated", "expected")


def map_areas(job: Job, areas: Areas, execution: Execution) -> xr.Dataset:
    """As `map_boxes`, with each series averaged over each area."""
    shape = job.constants.sizes["draw"], job.constants.sizes["time"]
    used, numbers = np.flatnonzero(areas.used), np.arange(areas.used.size).reshape(areas.used.shape)
    calls = [
        partial(_sums, job.kernel, job.inputs, areas, areas.used.copy(data=np.isin(numbers, boxes)), shape)
        for boxes in np.array_split(used, min(_MOST_TASKS, -(-len(used) // _LEAST_BOXES)))
    ]
    count = areas.weights.shape[0]
    totals, shares = np.zeros((count, len(_SERIES), *shape)), np.zeros((count, len(Status) + 1))
    for rows, total, share in compute(as_tasks(calls), execution, "simulate"):
        totals[rows] += total
        shares[rows] += share
    totals /= np.where(shares[:, -1] > 0, shares[:, -1], np.nan)[:, None, None, None]
    values = dict(zip(_SERIES, np.moveaxis(totals, 0, -1), strict=True))
    values["status"] = np.array(Status)[shares[:, :-1].argmax(axis=1)]
    fields = {
        name: xr.Variable((*field.dims, "region"), values[name].astype(field.dtype), field.attributes())
        for name, field in job.outputs.items()
    }
    return attach_space(job.constants.assign(fields), areas.space)


def _sums(
    kernel: Kernel,
    inputs: Mapping[str, xr.DataArray],
    areas: Areas,
    wanted: xr.DataArray,
    shape: tuple[int, int],
) -> tuple[Array, Array, Array]:
    """The areas that some boxes touch, and the boxes' weighted sums there.

    After the series come the weights of the boxes with each status, and of those with a series.
    """
    rows = np.unique(areas.weights[:, np.flatnonzero(wanted)].indices)
    touched = areas.take(rows)
    total, share = np.zeros((len(rows), len(_SERIES), *shape)), np.zeros((len(rows), len(Status) + 1))
    for boxes, read in blocks(inputs, wanted, max(shape[0] * shape[1] // 4, 500)):
        with np.errstate(all="ignore"):
            results = kernel(**{name: np.ascontiguousarray(values) for name, values in read.items()})
        drawn = np.isfinite(results["simulated"][:, 0, 0])
        for index, name in enumerate(_SERIES):
            results[name][~drawn] = 0
            total[:, index] += touched.add_up(boxes, results[name])
        share += touched.add_up(
            boxes, np.column_stack([results["status"][:, None] == np.array(Status), drawn])
        )
    return rows, total, share
