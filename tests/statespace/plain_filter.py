"""The slow, obvious twin: a Kalman filter on the report's full state, with every run as an observation."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.peers.full_state import free_effects, full_system
from mme.statespace.kalman.reduction import Design
from mme.statespace.problem import Data, Model, average_runs


class Example(NamedTuple):
    theta: np.ndarray
    observed: np.ndarray
    runs: np.ndarray
    run_model: np.ndarray
    factors: np.ndarray
    interactions: bool
    forcing: np.ndarray | None
    initial: tuple[float, float]

    def reduced(self):
        """The same as the product takes it."""
        means = average_runs(self.runs[None], self.run_model, self.factors.shape[1])
        data = Data(self.observed[None], *means, *np.array(self.initial)[:, None])
        return Model(Design(self.factors, self.interactions), self.forcing), data


def random_example(seed, times=14):
    """Any design, unequal runs, and gaps of several kinds. Every model has a value somewhere."""
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        factors = np.arange(rng.integers(1, 9))[None]
    else:
        cells = rng.permutation(12)[: rng.integers(4, 13)]
        factors = np.array([cells // 4, cells % 4])
    models = factors.shape[1]
    run_model = rng.permutation(np.arange(models).repeat(rng.choice([1, 1, 1, 2, 3], models)))
    runs = 3 + rng.normal(size=(len(run_model), times)) + np.linspace(0, 2, times)
    observed = 3 + rng.normal(size=times)
    observed[rng.random(times) < 0.2] = observed[-4:] = np.nan
    runs[:, : rng.integers(3)] = np.nan
    for run in np.flatnonzero(rng.random(len(runs)) < rng.choice([0, 0.2, 0.7])):
        runs[run, [slice(5), slice(8, None), rng.integers(times, size=3)][rng.integers(3)]] = np.nan
    theta = np.array([1, -1, -4, -4, -1, -4, 0.5, 0.5]) + rng.normal(size=8)
    forcing = rng.normal(size=times) + np.linspace(0, 3, times) if rng.random() < 0.6 else None
    return Example(theta, observed, runs, run_model, factors, seed % 3 == 2, forcing, (2.5, 4.0))


class Answer(NamedTuple):
    log_likelihood: float
    mean: np.ndarray
    """Of reality and of the consensus in each year."""
    cov: np.ndarray
    """Of each of the two, between years."""
    residual: np.ndarray


def plain_filter(example):
    """The state also keeps a copy of each past year's two trends, so the last step has smoothed them all."""
    theta, observed, runs, run_model, factors, interactions, forcing, (level, variance) = example
    system = full_system(theta, *free_effects(factors, interactions), forced=forcing is not None)
    states, times = len(system.transition), len(observed)
    size = states + 2 * times
    design = np.zeros((1 + len(runs), size))
    design[:, :states] = system.design[[0, *(1 + run_model)]]
    noise = np.exp([theta[1], *[theta[4]] * len(runs)])
    mean, cov = np.zeros(size), np.zeros((size, size))
    mean[0], cov[:states, :states] = level, variance * system.initial_cov
    log_likelihood, residual = 0.0, np.full(times, np.nan)
    for t, values in enumerate(np.vstack([observed, runs]).T):
        step = np.eye(size)
        step[:states, :states] = system.transition + (0 if forcing is None else forcing[t]) * system.forced
        step[states + t], step[states + times + t] = step[0], theta[0] * step[0] + step[3]
        mean, cov = step @ mean, step @ cov @ step.T
        cov[:states, :states] += system.drift_cov
        if (seen := np.isfinite(values)).any():
            error = values[seen] - design[seen] @ mean
            error_cov = design[seen] @ cov @ design[seen].T + np.diag(noise[seen])
            log_likelihood += stats.multivariate_normal.logpdf(error, cov=error_cov)
            residual[t] = error[0] / error_cov[0, 0] ** 0.5 if seen[0] else np.nan
            gain = np.linalg.solve(error_cov, design[seen] @ cov).T
            mean, cov = mean + gain @ error, cov - gain @ error_cov @ gain.T
    trends = slice(states, states + times), slice(states + times, size)
    return Answer(
        log_likelihood, np.array([mean[t] for t in trends]), np.array([cov[t, t] for t in trends]), residual
    )
