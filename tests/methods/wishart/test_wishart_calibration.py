"""Geweke's test of the compiled chain, against a simulation of the thesis's models written from scratch."""

from dataclasses import dataclass

import numpy as np
import pytest
from sampler_checks import SOUND, joint_distribution_scores

from mme.arrays import apply, outer
from mme.methods.discrepancy.scales import Scales
from mme.methods.gaussian.plug_in import Prior
from mme.methods.wishart.chain import advance
from mme.methods.wishart.job import Layout, make_priors
from mme.methods.wishart.sources import Sources
from mme.sampling.streams import make_streams

MODELS, DOF = 4, 8.0
WEIGHT = np.array([[3.0, 0.0], [3.0, 4.0], [2.0, 6.0], [5.0, 3.0], [4.0, 4.0]])
AXES = np.array([[1.5, 0.0], [-0.6, 1.0]])
DISAGREEMENT = np.array([0.0, 1.5])


@dataclass(frozen=True)
class World:
    """Descriptors are in the sampler's order. ``size`` 2 has one coefficient and no variances."""

    size: int
    blocks: int

    @property
    def q(self):
        return 2 if self.size == 6 else 1

    @property
    def normal(self):
        return self.size if self.blocks == 1 else 2 * self.q

    def scales(self):
        """C, Lambda and Sigma_0."""
        sd = np.array([1.0, 0.7, 0.8, 0.6, 0.35, 0.3])[: self.size]
        lag = np.abs(np.subtract.outer(np.arange(self.size), np.arange(self.size)))
        linked = outer(np.arange(self.size) < self.normal) | (lag == 0)
        return [rho**lag * outer(sd) * linked for rho in (0.5, -0.4, 0.3)]

    def draw_prior(self, rng, count):
        C, Lambda, Sigma = self.scales()
        real = rng.multivariate_normal(np.full(self.size, 0.3), Sigma, count)
        consensus = real + self._wishart_normal(rng, Lambda, count, 1)[:, 0]
        models = consensus[:, None] + self._wishart_normal(rng, C, count, MODELS)
        eta = 0.5 + 1 / np.array([np.diag(C)[-2:], np.diag(Lambda)[-2:]])
        rho = np.array([[1.0], [10.0]])
        shapes = rng.gamma(rho, eta / rho, (count, 2, 2))
        if self.normal < self.size:
            real[:, -2:] = 0.3 - log_gamma(rng, np.tile(1 / np.diag(Sigma)[-2:], (count, 1)))
            consensus[:, -2:] = real[:, -2:] - log_gamma(rng, shapes[:, 1])
            models[..., -2:] = consensus[:, None, -2:] - log_gamma(rng, shapes[:, :1].repeat(MODELS, axis=1))
        theta = np.concatenate([real[:, None], models], axis=1)
        # Variances beyond e^30 would overflow. Too few are cut for the test to notice.
        tame = np.flatnonzero(np.abs(theta[..., 2 * self.q :]).max(axis=(1, 2), initial=0) < 30)
        return [np.resize(array[tame], array.shape) for array in (theta, consensus, shapes)]

    def _wishart_normal(self, rng, scale, count, members):
        """Normal vectors that share a covariance matrix, itself drawn from the prior."""
        values, size = np.zeros((count, members, self.size)), self.normal // self.blocks
        for first in range(0, self.normal, size):
            part = slice(first, first + size)
            root = np.linalg.cholesky(np.linalg.inv(DOF * scale[part, part]))
            columns = root @ rng.normal(size=(count, size, int(DOF)))
            precision = columns @ columns.transpose(0, 2, 1)
            noise = rng.normal(size=(count, members, size))
            values[..., part] = noise @ np.linalg.inv(np.linalg.cholesky(precision))
        return values

    def by_period(self, theta):
        coefficients = theta[..., : 2 * self.q].reshape(*theta.shape[:2], 2, self.q).cumsum(axis=2)
        return coefficients, theta[..., -2:].cumsum(axis=-1) * (self.size > 2)

    def draw_data(self, rng, state):
        coefficients, log_variance = self.by_period(state[0])
        weight = np.broadcast_to(np.where(WEIGHT > 0, WEIGHT, 1), log_variance.shape)
        noise = (
            log_gamma(rng, weight) if self.blocks == 2 else rng.normal(size=weight.shape) / np.sqrt(weight)
        )
        estimated = log_variance + noise * (self.size > 2)
        disagreement = np.zeros(coefficients.shape)
        disagreement[:, 0, 0] = DISAGREEMENT[-self.q :]
        errors = np.sqrt(np.exp(log_variance)[..., None] + disagreement) * rng.normal(size=disagreement.shape)
        axes = AXES[: self.q, : self.q]
        return Sources(
            coefficients + apply(np.linalg.inv(axes), errors),
            axes * (np.exp(-estimated / 2) * (WEIGHT > 0))[..., None, None],
            disagreement * np.exp(-estimated)[..., None],
            estimated,
            WEIGHT + 0 * estimated,
        )

    def update(self, state, sources, step, miscount=0):
        count, layout = len(state[0]), Layout(self.q, self.size)
        place = np.argsort(layout.order)
        C, Lambda, Sigma = (np.tile(m[np.ix_(place, place)], (count, 1, 1)) for m in self.scales())
        prior = Prior(np.full(self.size, 0.3), np.linalg.inv(Sigma[0]))
        priors = make_priors(Scales(C, Lambda, None), prior, np.full(count, DOF), layout, self.blocks)
        priors = priors._replace(dof=priors.dof + miscount)
        data = (
            np.full(count, MODELS),
            *(part._make(array.copy() for array in part) for part in (sources, priors)),
        )
        out = np.empty((count, 1, 4, 2 * self.size))
        advance(
            self.blocks,
            *data,
            *(a[:, None] for a in state),
            make_streams(step, np.arange(count), 1),
            out,
            False,
        )
        return state

    def statistics(self, state, sources):
        theta, consensus, shapes = state
        omega, departure = consensus - theta[:, 0], theta[:, 1] - consensus
        coefficients, log_variance = self.by_period(theta[:, :2])
        errors = (coefficients - sources.coefficients[:, :2]) * np.exp(-log_variance / 2)[..., None]
        groups = {
            "real": theta[:, 0],
            "omega": omega,
            "departure": departure,
            "omega product": omega * np.roll(omega, 1, axis=1),
            "departure product": departure * np.roll(departure, 1, axis=1),
            "error": errors.reshape(len(theta), -1)[:, np.repeat(WEIGHT[:2].ravel() > 0, self.q)],
        }
        if self.size > 2:
            groups["variance error"] = (log_variance - sources.log_variance[:, :2]).reshape(-1, 4)[
                :, [0, 2, 3]
            ]
        if self.normal < self.size:
            groups["shape"] = shapes.reshape(-1, 4)
        return {f"{name} {j}": column for name, group in groups.items() for j, column in enumerate(group.T)}

    def scores(self, update=None):
        steps = (self.draw_prior, self.draw_data, update or self.update, self.statistics)
        return joint_distribution_scores(*steps, replicates=3000, steps=20)


def log_gamma(rng, shape):
    """The logarithm of a gamma variable of mean one, safe for tiny shapes."""
    return np.log(rng.gamma(shape + 1) / shape) + np.log(rng.uniform(size=shape.shape)) / shape


GAUSSIAN_BAYES, FULL_BAYES = World(6, 1), World(6, 2)


@pytest.mark.parametrize("world", [GAUSSIAN_BAYES, FULL_BAYES, World(2, 1), World(2, 2)], ids=str)
def test_the_chain_keeps_the_joint_distribution(world):
    scores = world.scores()
    assert max(scores.values()) < SOUND, scores


@pytest.mark.parametrize("world", [GAUSSIAN_BAYES, FULL_BAYES], ids=str)
def test_a_chain_that_overweights_the_variance_estimates_fails(world):
    def update(state, sources, step):
        return world.update(state, sources._replace(weight=sources.weight * 1.25), step)

    assert max(world.scores(update).values()) > SOUND


def test_a_chain_with_one_degree_of_freedom_too_many_fails():
    scores = GAUSSIAN_BAYES.scores(lambda *given: GAUSSIAN_BAYES.update(*given, miscount=1))
    assert max(scores.values()) > SOUND
