"""The posterior of the real law in one box, by adaptive importance sampling on the exact likelihood.

A law whose end falls short of an observed value has no weight, so a record moves the bound. The proposal is
a Student-t about the mode, moved to the weighted draws' moments until enough of the draws count.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mme.arrays import Array, outer
from mme.methods.extremes.draws import DRAWS, students
from mme.mimics.extremes.law import (
    LOCATION,
    LOG_SCALE,
    OWN,
    PAST_MISFIT,
    SHAPE,
    SHAPES,
    SLOPE,
    Law,
    Series,
    off_zero,
)
from mme.mimics.extremes.newton import climb

_PILOT, _ROUNDS, _ENOUGH = 1024, 5, 0.25
_PROPOSAL_DOF = 6
_BLOCK = 512
_LEAST_SINGLE_SHAPE = 1e-3
"""In single precision, which is several times faster and good to 0.001 in the log likelihood."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The parameters are ``mean + root @ point``, where the point is a standard Student-t."""

    mean: Array
    root: Array
    dof: float
    free_level: bool
    """Whether the point's first element, which then moves the location alone, has a flat prior."""
    values: Array
    censored: Array
    covariate: Array
    """Shape (year, draw), or (year, 1) where it is known."""

    @cached_property
    def _to_law(self) -> Array:
        """The observed years have the past misfit in their slope."""
        matrix = np.eye(OWN, len(self.mean))
        matrix[SLOPE, PAST_MISFIT] = 1
        return matrix

    @cached_property
    def _series(self) -> Series:
        return Series.of(self.values[None], self.covariate.mean(axis=1)[None], self.censored[None])

    def parameters(self, points: Array) -> Array:
        return self.mean[:, None] + self.root @ points

    def log_prior(self, points: Array) -> Array:
        bound = points[int(self.free_level) :]
        return -(self.dof + len(bound)) / 2 * np.log1p((bound**2).sum(axis=0) / self.dof)

    def log_likelihood(self, points: Array) -> Array:
        law = self._to_law @ self.parameters(points)
        possible, centre, unit = (
            (law[SHAPE] > SHAPES[0]) & (law[SHAPE] < SHAPES[1]),
            law[LOCATION, 0],
            self.unit,
        )
        law[LOCATION] -= centre
        law[[LOCATION, SLOPE]] /= unit
        law[LOG_SCALE] -= np.log(unit)
        law[SHAPE] = off_zero(law[SHAPE], _LEAST_SINGLE_SHAPE)
        values, exact = ((self.values - centre) / unit).astype("f4")[:, None], (~self.censored).astype("f4")
        total = np.empty(law.shape[1])
        for start in range(0, len(total), _BLOCK):
            block = slice(start, start + _BLOCK)
            covariate = self.covariate[:, block] if self.covariate.shape[1] > 1 else self.covariate
            location, log_scale, shape = Law.at(law[:, block].astype("f4"), covariate)
            gumbel = np.log(1 + shape * (values - location) * np.exp(-log_scale)) / shape
            total[block] = -(exact @ log_scale + (1 + shape) * (exact @ gumbel) + np.exp(-gumbel).sum(axis=0))
        return np.where(possible & np.isfinite(total), total - exact.sum() * np.log(unit), -np.inf)

    @property
    def unit(self) -> float:
        return float(np.exp(self.mean[LOG_SCALE]))

    def objective(self, _: Array, points: Array) -> tuple[Array, Array, Array]:
        """The log posterior at the covariate's mean. The prior's curvature is that of its normal bound."""
        point, through = points[0], self._to_law @ self.root
        law = self._to_law @ self.parameters(points.T)
        value, gradient, hessian = self._series.likelihood(law.T)
        bound = np.arange(len(point)) >= self.free_level
        pull = bound * (self.dof + bound.sum()) / (self.dof + (point[bound] ** 2).sum())
        return (
            np.where(SHAPES[0] < law[SHAPE] < SHAPES[1], value + self.log_prior(point), np.nan),
            gradient @ through - pull * point,
            through.T @ hessian @ through - np.diag(pull),
        )

    def start(self) -> Array:
        """A Gumbel law through the observations, which has no end to fall foul of."""
        wanted, covariate = self.mean.copy(), self.covariate.mean(axis=1)
        left = self.values - (self.mean[SLOPE] + self.mean[PAST_MISFIT]) * covariate
        scale = max(0.78 * left.std(), self.unit / 2)
        wanted[[LOCATION, LOG_SCALE, SHAPE]] = left.mean() - 0.58 * scale, np.log(scale), 0
        moved = [LOCATION, LOG_SCALE, SHAPE]
        return np.linalg.lstsq(
            self.root[moved] / [[self.unit], [1], [1]], (wanted - self.mean)[moved] / [self.unit, 1, 1]
        )[0]


def sample(problem: Problem, seed: int) -> tuple[Array, Array]:
    """Parameters (parameter, draw) and their weights, which sum to one unless no draw is possible."""
    summit = climb(problem.objective, problem.start()[None])
    centre, cov, size = summit.point[0], summit.cov[0], len(problem.mean)
    if not np.isfinite(cov).all():
        return np.full((size, DRAWS), np.nan), np.full(DRAWS, np.nan)
    dof = min(np.ceil(problem.dof) + 1, _PROPOSAL_DOF)
    standard = students(seed, "parameters", size, dof)
    log_proposal = -(dof + size) / 2 * np.log1p((standard**2).sum(axis=0) / dof)
    best = 0.0, np.full((size, DRAWS), np.nan), np.full(DRAWS, np.nan)
    for count in (_PILOT, *[DRAWS] * _ROUNDS):
        points = centre[:, None] + np.linalg.cholesky(cov) @ standard[:, :count]
        log_weights = problem.log_likelihood(points) + problem.log_prior(points) - log_proposal[:count]
        if not np.isfinite(log_weights.max()):
            break
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        worth = 1 / (weights**2).sum()
        if count == DRAWS and worth > best[0]:
            best = worth, points, weights
        if best[0] > _ENOUGH * DRAWS:
            break
        # Few effective draws move the proposal only part of the way, which keeps it of full rank.
        trust, mean = worth / (worth + 2 * size), points @ weights
        departures = points - mean[:, None]
        found = (departures * weights) @ departures.T * (1 - 1 / dof)
        cov = trust * found + (1 - trust) * (cov + outer(mean - centre))
        centre = mean
    return problem.parameters(best[1]), best[2]
