"""The data of a batch of boxes, and the reduced problems that the filters work on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mme.arrays import Array, take, transposed
from mme.statespace.kalman.core import Core, Filtered
from mme.statespace.kalman.reduction import Design, Reduction, reduce_design
from mme.statespace.kalman.rows import aligned_zeros, padded
from mme.statespace.kalman.side import Side, SideRoom
from mme.statespace.parameters import used_parameters


@dataclass(frozen=True, eq=False)
class Model:
    """What is the same in every box."""

    design: Design
    forcing: Array | None
    """A value a year for the energy-balance trend, or None for the local linear one."""

    @property
    def with_models(self) -> bool:
        return len(self.design.factors) > 0

    @property
    def used(self) -> Array:
        return used_parameters(forced=self.forcing is not None, with_models=self.with_models)

    def forcing_or_zeros(self, times: int) -> Array:
        """For the first ``times`` years."""
        return np.zeros(times) if self.forcing is None else np.array(self.forcing[:times], dtype=float)


class Data(NamedTuple):
    """Sufficient statistics on consecutive years. Arrays lead with the box, and missing is NaN."""

    observed: Array
    means: Array
    """Shape (box, model, time): the mean of a model's runs."""
    runs: Array
    """How many runs made each mean."""
    replicate_squares: Array
    """The sum of squares of the runs about those means."""
    initial_mean: Array
    initial_variance: Array


class Problem(NamedTuple):
    """Boxes with the same gaps in their runs, and room to filter them one at a time."""

    core: Core
    side: Side
    filtered: Filtered
    room: SideRoom
    constant: Array
    """The part of each box's log likelihood that no parameter changes."""


def average_runs(values: Array, run_model: Array, models: int) -> tuple[Array, Array, Array]:
    """From runs (box, run, time) to the ``means``, ``runs`` and ``replicate_squares`` of `Data`."""
    present = np.isfinite(values)
    membership = (np.arange(models)[:, None] == run_model).astype(float)
    runs = membership @ present.astype(float)
    means = membership @ np.where(present, values, 0.0) / np.where(runs > 0, runs, np.nan)
    squares = (np.where(present, values - means[:, run_model], 0.0) ** 2).reshape(len(values), -1).sum(axis=1)
    return means, runs, squares


def problems(model: Model, data: Data) -> Iterator[tuple[Array, Problem]]:
    """Each set of boxes that share a reduction, with its problem."""
    patterns: dict[bytes, list[int]] = {}
    for box, runs in enumerate(data.runs.astype("int16")):
        patterns.setdefault(runs.tobytes(), []).append(box)
    for pattern, members in patterns.items():
        boxes = np.array(members)
        reduction = _reduction(model.design, pattern, data.runs.shape[1:])
        yield boxes, _problem(model, reduction, take(data, boxes))


@lru_cache(maxsize=16)
def _reduction(design: Design, pattern: bytes, shape: tuple[int, int]) -> Reduction:
    return reduce_design(design, np.frombuffer(pattern, "int16").reshape(shape))


def _problem(model: Model, reduction: Reduction, data: Data) -> Problem:
    boxes, times = data.observed.shape
    means, seen = transposed(np.where(data.runs > 0, data.means, 0.0)), np.isfinite(data.observed)
    values, weight = np.empty((2, boxes, times, len(reduction.loading)))
    values[..., 0], values[..., 1:] = np.where(seen, data.observed, 0.0), means @ reduction.core_rotation.T
    weight[..., 0], weight[..., 1:] = seen, reduction.core_weight
    initial = np.column_stack([data.initial_mean, data.initial_variance]).astype(float)
    components = reduction.loading.shape[1]
    loading = aligned_zeros(len(reduction.loading), padded(components))
    loading[:, :components] = reduction.loading
    core = Core(loading, components, model.forcing_or_zeros(times), values, weight, initial)

    run_values = int(data.runs[0].sum())
    contrasts = run_values - np.count_nonzero(data.runs[0]) + np.count_nonzero(reduction.noise_weight)
    squares = ((means @ reduction.noise_rotation.T) ** 2 * reduction.noise_weight).reshape(boxes, -1)
    noise = np.column_stack([np.full(boxes, contrasts), data.replicate_squares + squares.sum(axis=1)])
    side_values = np.ascontiguousarray(means @ reduction.side_rotation.T)
    side = Side(reduction.side_starts, side_values, reduction.side_weight, noise)
    constant = reduction.log_jacobian - np.log(2 * np.pi) / 2 * (run_values + seen.sum(axis=1))
    filtered = Filtered.room(core, forced=model.forcing is not None)
    return Problem(core, side, filtered, SideRoom.room(side), constant)
