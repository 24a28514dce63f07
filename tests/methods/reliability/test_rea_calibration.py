"""Joint-distribution tests of the kernels that run, with proper priors in place of the diffuse ones.

Locations keep their flat priors. A shift of the data shifts them and changes nothing else, so they start at
zero and the statistics use only differences. Each test shows too that a wrong update fails.
"""

import numba
import numpy as np
import pytest
from sampler_checks import SOUND, joint_distribution_scores
from scipy import stats

from mme.methods.reliability import chain as rea_chain
from mme.methods.reliability.bivariate import chain as rea_bivariate_chain
from mme.methods.reliability.bivariate.data import ObservedNoise, Statistics, decade_basis
from mme.methods.reliability.gamma import gamma_strips, tabled_gamma
from mme.methods.reliability.regions import chain as rea_regions_chain
from mme.methods.reliability.updates import Priors
from mme.sampling.streams import make_streams

PRIORS = Priors(shape=5.1, rate=2.5, slope_precision=2.0)
MODELS = 5


def diffuse(rng, *shape):
    return rng.gamma(PRIORS.shape, 1 / PRIORS.rate, shape)


def noise(rng, precision):
    return rng.normal(size=np.shape(precision)) / np.sqrt(precision)


def slopes(rng, *shape):
    return noise(rng, np.full(shape, PRIORS.slope_precision))


def streams(step, replicates):
    return make_streams(step, np.arange(replicates), 1)


def one_region_score(*, hierarchical, update_as):
    """The state is mu, nu, beta, theta and b. The third model is absent."""
    present = np.arange(MODELS) != 2

    def draw_prior(rng, size):
        a, b = (
            diffuse(rng, 2, size, 1) if hierarchical else np.full((size, 1, 2), PRIORS[:2]).transpose(2, 0, 1)
        )
        state = np.column_stack([np.zeros((size, 2)), slopes(rng, size), diffuse(rng, size), b])
        precision = rng.gamma(a, 1 / b, (size, MODELS))
        new = rng.gamma(a, 1 / b)[:, 0]
        return state, precision, noise(rng, new / ((state[:, 2] - 1) ** 2 + 1 / state[:, 3]))

    def draw_data(rng, parameters):
        (mu, nu, beta, theta, _), precision = parameters[0].T[..., None], parameters[1]
        error = np.where(present, noise(rng, np.where(present, precision, 1)), np.nan)
        future = nu + beta * error + noise(rng, theta * np.where(present, precision, 1))
        return mu + error, future, mu[:, 0] + noise(rng, np.full(len(mu), 3.0))

    def update(parameters, data, step):
        size = len(data[0])
        state, totals, out = (
            parameters[0][:, None].copy(),
            np.zeros((size, MODELS + 1)),
            np.empty((size, 1, 1, 4)),
        )
        rea_chain.advance(
            PRIORS,
            update_as,
            gamma_strips(PRIORS.shape + 1),
            (*data, np.full(size, 3.0)),
            totals,
            state,
            streams(step, size),
            out,
            False,
        )
        return state[:, 0], totals[:, :-1], out[:, 0, 0, 3] - out[:, 0, 0, 1]

    def statistics(parameters, data):
        (mu, nu, beta, theta, b), precision, new = parameters[0].T, *parameters[1:]
        error, root = data[0][:, -1] - mu, np.sqrt(precision[:, -1])
        later = (data[1][:, -1] - nu - beta * error) * root * np.sqrt(theta)
        found = {"beta": beta, "theta": theta, "lambda": root, "observed": data[2] - mu}
        found |= {"error": error * root, "later": later, "product": error * root * later}
        return found | ({"b": b, "new": new} if hierarchical else {})

    return max(joint_distribution_scores(draw_prior, draw_data, update, statistics, steps=10).values())


@pytest.mark.parametrize("hierarchical", [False, True])
def test_one_region_keeps_the_joint_distribution(hierarchical):
    assert one_region_score(hierarchical=hierarchical, update_as=hierarchical) < SOUND


def test_equation_39_as_printed_fails():
    """It has the diffuse a and b where a_lambda and b_lambda belong."""
    assert one_region_score(hierarchical=True, update_as=False) > 2 * SOUND


def regions_score(*, wrong_variance=1.0):
    chain, variance, observed_precision = rea_regions_chain, np.array([0.5, 1, 2]), np.array([2.0, 0, 1])
    regions = len(variance)
    present = np.ones((regions, MODELS))
    present[1, 2] = 0

    def draw_prior(rng, size):
        c, a, psi, theta = diffuse(rng, 4, size)
        b, beta = rng.gamma(MODELS * a) / MODELS, slopes(rng, size)
        shared = np.column_stack([c, a, b, psi, theta, beta])
        reliability = rng.gamma(a[:, None], size=(size, MODELS))
        bias = noise(rng, np.tile(psi[:, None], MODELS + 1))
        later = beta[:, None] * bias + noise(rng, np.tile((psi * theta)[:, None], MODELS + 1))
        model = np.stack(
            [bias[:, 1:], later[:, 1:], reliability / reliability.mean(axis=1, keepdims=True)], axis=1
        )
        region = np.zeros((size, regions, 5))
        region[..., chain.BETA] = slopes(rng, size, regions)
        region[..., chain.PHI :] = diffuse(rng, size, regions, 2) / variance[:, None]
        weight, last = rng.gamma(a, 1 / b) * rng.gamma(c, 1 / c), region[:, -1].T
        error = noise(rng, weight * last[chain.PHI])
        new = (
            later[:, 0] - bias[:, 0] + (last[chain.BETA] - 1) * error + noise(rng, weight * last[chain.THETA])
        )
        return region, model, shared, new

    def draw_data(rng, parameters):
        region, model, shared, _ = parameters
        (mu, nu, beta, phi, theta), c = region.T.swapaxes(1, 2)[..., None], shared[:, chain.C, None, None]
        bias, later, reliability = model.swapaxes(0, 1)[:, :, None]
        weight = rng.gamma(c, 1 / c, (len(c), regions, MODELS)) * reliability
        error = noise(rng, weight * phi)
        x, y = mu + bias + error, nu + later + beta * error + noise(rng, weight * theta)
        return x * present, y * present, mu[..., 0] + noise(rng, np.tile([2.0, 1, 1], (len(c), 1)))

    def update(parameters, data, step):
        size = len(data[0])
        state = [np.array(array[:, None], order="C") for array in parameters[:3]]
        out, totals = (
            np.empty((size, 1, 1, 3, regions)),
            (np.zeros((regions, MODELS + 3)), np.zeros((5, MODELS))),
        )
        fixed = observed_precision, variance * wrong_variance
        data = map(np.ascontiguousarray, data)
        for x, y, observed, *own in zip(*data, *state, streams(step, size), out, strict=True):
            chain.advance(PRIORS, 2, 0, chain.Problem(x, y, present, observed, *fixed), totals, *own, False)
        return *(array[:, 0] for array in state), out[:, 0, 0, 2, -1] - out[:, 0, 0, 1, -1]

    def statistics(parameters, data):
        region, model, shared, new = parameters
        (mu, nu, beta, phi, theta), (bias, later, reliability) = region[:, -1].T, model[..., 2].T
        error = data[0][:, -1, 2] - mu - bias
        found = dict(zip(("c", "a", "b", "psi_0", "theta_0", "beta_0"), shared.T, strict=True))
        found |= {"beta": beta, "phi": phi, "theta": theta, "lambda": reliability, "new": new}
        found |= {"bias": model[:, 0].mean(axis=1), "later": model[:, 1].mean(axis=1), "own later": later}
        found |= {"error": error * np.sqrt(phi * reliability), "observed": data[2][:, -1] - mu}
        return found | {
            "residual": (data[1][:, -1, 2] - nu - later - beta * error) * np.sqrt(theta * reliability)
        }

    return max(joint_distribution_scores(draw_prior, draw_data, update, statistics, steps=8).values())


def test_all_regions_keep_the_joint_distribution():
    assert regions_score() < SOUND


def test_a_wrong_rate_for_the_regions_precisions_fails():
    assert regions_score(wrong_variance=1.1) > 2 * SOUND


def bivariate_score(*, priors=PRIORS):
    """One model is absent and one lacks decades. The observed variables overlap in part."""
    chain, regressors = rea_bivariate_chain, decade_basis(np.arange(1970, 2030, 10), 2000)
    periods = np.array([[-0.5, 0.2, 0.5], [3.0, 2.0, 0.8]])
    gaps, unseen = np.zeros((MODELS, 6)), np.zeros((2, 6))
    gaps[1] = gaps[-1, :2] = unseen[0, :1] = unseen[0, 4:] = unseen[1, 3:] = np.nan
    variance, slope, slope_precision, product_sd = np.array([0.3, 0.2]), 0.8, 4.0, np.array([0.3, 0.5])

    def draw_prior(rng, size):
        shared = diffuse(rng, size, 8)
        shared[:, chain.BETA_0] = slope + noise(rng, np.full(size, slope_precision))
        spread = np.tile(shared[..., None], MODELS + 1)
        model = np.empty((size, 5, MODELS + 1))
        model[:, :2] = rng.gamma(spread[:, :2], 1 / spread[:, 2:4])
        model[:, chain.SLOPE] = spread[:, chain.BETA_0] + noise(rng, spread[:, chain.LAMBDA_B])
        model[:, chain.BIAS :] = noise(rng, spread[:, chain.LAMBDA_D : chain.LAMBDA_B])
        new = noise(rng, model[:, :2, 0] / periods[1, 2])
        new[:, 1] += model[:, chain.SLOPE, 0] * new[:, 0]
        return np.zeros((size, 8)), model[..., 1:], shared, new

    def expected(trend, model):
        lines = trend[:, :6].reshape(-1, 2, 3)
        shape = lines[..., 1:] @ regressors.T
        return (lines[..., :1] + model[:, chain.BIAS :])[..., None] + shape[:, :, None], trend[
            :, 6:, None
        ] + shape

    def draw_data(rng, parameters):
        trend, model = parameters[:2]
        error = noise(rng, np.tile(model[:, :2, :, None], 6))
        error[:, 1] += model[:, chain.SLOPE, :, None] * error[:, 0]
        weather = noise(rng, np.tile(1 / variance[:, None], (len(trend), 1, 6)))
        weather[:, 1] += slope * weather[:, 0]
        weather += product_sd[:, None] * rng.normal(size=(len(trend), 2, 1))
        simulated, observed = expected(trend, model)
        return simulated + error + gaps, observed + weather + unseen

    def update(parameters, data, step):
        size = len(data[0])
        fixed = ObservedNoise(
            np.tile(variance, (size, 1)), np.full(size, slope), np.full(size, slope_precision)
        )
        sums = Statistics.of(*data, fixed, np.tile(product_sd, (size, 1)), regressors)
        sums = sums._make(map(np.ascontiguousarray, sums))
        state = [np.array(array[:, None], order="C") for array in parameters[:3]]
        out = np.empty((size, 1, 2, chain.QUANTITIES))
        chain.advance(
            priors, periods, sums, np.zeros((size, 2, 4, MODELS)), *state, streams(step, size), out, False
        )
        new = out[:, 0, -1, chain.NEW_CHANGE :][:, :2] - out[:, 0, -1, chain.CHANGE :][:, :2]
        return *(array[:, 0] for array in state), new

    def statistics(parameters, data):
        trend, model, shared, new = parameters
        simulated, observed = (given - mean for given, mean in zip(data, expected(trend, model), strict=True))
        t, p = simulated[:, :, -1].swapaxes(0, 1)
        t, p = t * np.sqrt(model[:, :1, -1]), (p - model[:, 2:3, -1] * t) * np.sqrt(model[:, 1:2, -1])
        columns = [
            *shared.T,
            *model[..., -1].T,
            *new.T,
            new.prod(axis=1),
            t[:, -1],
            p[:, -1],
            t[:, 2] * p[:, 2],
        ]
        columns += [*observed[..., 1].T, observed[:, 1, 0], *(observed[..., 2] - observed[..., 1]).T]
        columns += [*np.nanmean(simulated[..., -1] - simulated[..., 2], axis=-1).T]
        return dict(enumerate(columns))

    scores = joint_distribution_scores(draw_prior, draw_data, update, statistics, replicates=3000, steps=8)
    return max(scores.values())


def test_the_bivariate_model_keeps_the_joint_distribution():
    assert bivariate_score() < SOUND


def test_a_wrong_shape_in_the_bivariate_precisions_fails():
    assert bivariate_score(priors=PRIORS._replace(shape=PRIORS.shape + 0.5)) > 2 * SOUND


@numba.njit
def _tabled(stream, shape, table, out):
    for index in range(len(out)):
        out[index] = tabled_gamma(stream, shape, table)


@pytest.mark.parametrize("shape", [1.01, 6.0])
def test_tabled_gamma_variates_are_exact_even_in_the_end_strips(shape):
    draws = np.empty(1_000_000)
    _tabled(streams(0, 1)[0, 0], shape, gamma_strips(shape), draws)
    place = stats.gamma.cdf(draws, shape) * 512
    for part in (place / 512, place % 1, place[place < 1], place[place > 511] - 511):
        assert stats.kstest(part, "uniform").pvalue > 1e-3
