"""The posterior of the real law in one box, by adaptive importance sampling on the exact likelihood.

A law whose end falls short of an observed value has no weight, so a record moves the bound. The proposal is
a Student-t about the mode, moved to the weighted draws' regression on the covariate until enough draws count.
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
    SCALE_SLOPE,
    SHAPE,
    SHAPES,
    SLOPE,
    Series,
    off_zero,
)
from mme.mimics.extremes.newton import climb

_PILOT, _ROUNDS, _ENOUGH = 1024, 5, 0.25
_PROPOSAL_DOF = 6
_BLOCK = 256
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
        return Series.of(self.values[None], self._course[None], self.censored[None])

    def parameters(self, points: Array) -> Array:
        return self.mean[:, None] + self.root @ points

    def log_prior(self, points: Array) -> Array:
        bound = points[int(self.free_level) :]
        return -(self.dof + len(bound)) / 2 * np.log1p((bound**2).sum(axis=0) / self.dof)

    def log_likelihood(self, points: Array) -> Array:
        """Of each point with its own draw of the covariate. Most of a projection's time is spent here."""
        law, centre = self._to_law @ self.parameters(points), self.values.mean()
        shape, exact = off_zero(law[SHAPE], _LEAST_SINGLE_SHAPE), (~self.censored).astype("f4")
        stretch = shape * np.exp(-law[LOG_SCALE])
        rows = np.array(
            [stretch * self.unit, stretch * (centre - law[LOCATION]), stretch * law[SLOPE]], dtype="f4"
        )
        narrowing, power = (-law[SCALE_SLOPE]).astype("f4"), (-1 / shape).astype("f4")
        values = np.column_stack([(self.values - centre) / self.unit, np.ones(len(exact))]).astype("f4")
        covariate = np.broadcast_to(self.covariate, (len(exact), DRAWS))[:, : len(shape)]
        logs, rates = np.empty((2, len(shape)))
        for start in range(0, len(shape), _BLOCK):
            block = slice(start, start + _BLOCK)
            work, spare = values @ rows[:2, block], covariate[:, block] * rows[2, block]
            work -= spare
            work *= np.exp(np.multiply(covariate[:, block], narrowing[block], out=spare), out=spare)
            work += 1
            logs[block] = exact @ np.log(work, out=work)
            work *= power[block]
            rates[block] = np.exp(work, out=work).sum(axis=0)
        log_scales = exact.sum() * law[LOG_SCALE] + law[SCALE_SLOPE] * self._sums[0, : len(shape)]
        total = -(log_scales + (1 + 1 / shape) * logs + rates)
        return np.where((shape > SHAPES[0]) & (shape < SHAPES[1]) & np.isfinite(total), total, -np.inf)

    @cached_property
    def _sums(self) -> Array:
        """Of each draw of the covariate over the exact years, and weighted by its mean course."""
        course = self._course - self._course.mean()
        return np.broadcast_to(np.array([~self.censored, course], dtype="f4") @ self.covariate, (2, DRAWS))

    @cached_property
    def _course(self) -> Array:
        return self.covariate.mean(axis=1).astype(float)

    @cached_property
    def regressors(self) -> Array:
        """One, and how high and how steep each draw of the covariate is, standardised. Shape (3, draw)."""
        sums = self._sums.astype(float) - self._sums.mean(axis=1, keepdims=True, dtype=float)
        return np.vstack(
            [np.ones(DRAWS), np.nan_to_num(sums / sums.std(axis=1, keepdims=True), posinf=0, neginf=0)]
        )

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
        wanted, covariate = self.mean.copy(), self._course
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
    cov, size = summit.cov[0], len(problem.mean)
    slopes = np.outer(summit.point[0], [1, 0, 0])
    if not np.isfinite(cov).all():
        return np.full((size, DRAWS), np.nan), np.full(DRAWS, np.nan)
    dof = min(np.ceil(problem.dof) + 1, _PROPOSAL_DOF)
    standard = students(seed, "parameters", size, dof)
    log_proposal = -(dof + size) / 2 * np.log1p((standard**2).sum(axis=0) / dof)
    best = 0.0, np.full((size, DRAWS), np.nan), np.full(DRAWS, np.nan)
    for count in (_PILOT, *[DRAWS] * _ROUNDS):
        regressors = problem.regressors[:, :count]
        points = slopes @ regressors + np.linalg.cholesky(cov) @ standard[:, :count]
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
        trust, weighted = worth / (worth + 2 * size), regressors * weights
        ridge = np.diag([0, 1, 1]) * size / worth
        step = np.linalg.solve(weighted @ regressors.T + ridge, weighted @ (points - slopes @ regressors).T).T
        slopes = slopes + step
        departures = points - slopes @ regressors
        found = (departures * weights) @ departures.T * (1 - 1 / dof)
        cov = trust * found + (1 - trust) * (cov + outer(step[:, 0]))
    return problem.parameters(best[1]), best[2]
