"""The mode, the priors, importance sampling and the default's regression, against independent truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain_filter import random_example
from scipy import optimize, special, stats

from mme.arrays import take
from mme.sampling.streams import make_streams
from mme.statespace.climbing import climb
from mme.statespace.empirical import Scatter, condition
from mme.statespace.fitting import merge_products
from mme.statespace.importance import importance_draws, laplace_draws, pareto_shape
from mme.statespace.likelihood import log_likelihood
from mme.statespace.mode import find_mode
from mme.statespace.parameters import with_unused
from mme.statespace.priors import Beliefs, apply_beliefs, uk_precipitation
from mme.statespace.problem import problems

STREAMS = np.zeros(1, int)


def fitted(example):
    """The model, problem, prior and mode, and the log posterior as a function of rows of parameters."""
    model, data = example.reduced()
    data, prior, _ = apply_beliefs(Beliefs(), data, model.used)
    ((_, problem),) = problems(model, data)

    def log_posterior(theta):
        points = np.atleast_2d(theta)[None]
        return (log_likelihood(problem, with_unused(points, model.used)) + prior.log_density(points))[0]

    return model, problem, prior, find_mode(model, data, prior), log_posterior


@pytest.mark.parametrize("seed", range(6))
def test_mode_is_a_maximum_with_the_right_hessian(seed):
    *_, mode, log_posterior = fitted(random_example(seed, times=40))
    estimate, sd = mode.estimate[0], np.diag(mode.cov[0]) ** 0.5
    better = optimize.minimize(
        lambda theta: -log_posterior(theta)[0], estimate + 0.1 * sd, options={"eps": 1e-6}
    )
    assert mode.converged[0]
    assert_allclose(mode.log_posterior[0], log_posterior(estimate)[0], 0, 1e-5)
    assert_allclose((better.x - estimate) / sd, 0, atol=0.005)
    steps = np.diag(0.01 * sd)
    corners = [
        [log_posterior(estimate + np.array([a + b, a - b, b - a, -a - b])) for b in steps] for a in steps
    ]
    hessian = np.array(corners) @ [1, -1, -1, 1] / 4e-4
    assert_allclose(np.linalg.inv(mode.cov[0]) * np.outer(sd, sd), -hessian, rtol=0.01, atol=0.01)


def test_the_higher_of_two_peaks_is_found():
    model, data = random_example(108, times=40).reduced()
    data, prior, _ = apply_beliefs(Beliefs(), data, model.used)
    starts = prior.mean + prior.sd * np.random.default_rng(0).normal(size=(20, len(model.used)))
    copies = np.zeros(len(starts), int)
    highest = climb(model, take(data, copies), take(prior, copies), starts).log_posterior.max()
    assert climb(model, data, prior).log_posterior[0] < highest - 0.3
    assert_allclose(find_mode(model, data, prior).log_posterior, highest, 0, 1e-4)


def observations_alone():
    example = random_example(3, times=40)
    return example._replace(runs=np.nan * example.runs, factors=example.factors[:0], forcing=None)


def test_importance_sampling_gives_the_exact_posterior_where_laplace_does_not():
    model, problem, prior, mode, log_posterior = fitted(observations_alone())
    grid = np.stack(np.meshgrid(np.linspace(-2, 2, 60), np.linspace(-25, 0, 120)), axis=-1).reshape(-1, 2)
    weights = special.softmax(log_posterior(grid))
    mean = weights @ grid
    sd = (weights @ (grid - mean) ** 2) ** 0.5
    streams = make_streams(0, STREAMS, 1)[:, 0]
    draws = importance_draws(problem, model.used, prior, mode.estimate, mode.cov, 4000, streams)
    assert not draws.degenerate[0]
    assert_allclose((draws.theta[0].mean(axis=0) - mean) / sd, 0, atol=0.05)
    assert_allclose(draws.theta[0].std(axis=0), sd, rtol=0.05)
    assert np.abs((mode.estimate[0] - mean) / sd).max() > 0.15


def test_a_hopeless_proposal_is_flagged():
    model, problem, prior, mode, _ = fitted(observations_alone())
    streams = make_streams(0, STREAMS, 1)[:, 0]
    draws = importance_draws(problem, model.used, prior, mode.estimate - 12, mode.cov / 1e4, 400, streams)
    assert draws.degenerate[0]


def test_laplace_draws_are_balanced():
    estimate, cov = np.array([[1.0, -2, 3]]), np.array([[[2, 0.5, 0], [0.5, 1, 0.3], [0, 0.3, 0.4]]])
    draws = laplace_draws(estimate, cov, 4000, make_streams(0, STREAMS, 1)[:, 0])[0] - estimate
    assert_allclose(draws.mean(axis=0), 0, atol=1e-12)
    assert_allclose(np.trace(np.linalg.solve(cov[0], np.cov(draws.T))), 3, rtol=2e-3)
    assert_allclose(np.cov(draws.T), cov[0], atol=0.1)


@pytest.mark.parametrize("shape", [0.1, 0.5, 1.0])
def test_pareto_shape_is_recovered(shape):
    weights = stats.genpareto.rvs(shape, size=(40, 20_000), random_state=0)
    assert_allclose(pareto_shape(weights).mean(), shape, atol=0.04)


def test_products_merge_without_a_step():
    weather = np.random.default_rng(0).normal(size=60)
    products = np.array([[weather + 1, weather - 1, np.nan * weather]])
    products[0, 0, 40:] = products[0, 1, :25] = np.nan
    assert_allclose(merge_products(products)[0], weather, atol=1e-6)


def test_uk_precipitation_priors_are_the_reports_in_other_units():
    for months, noise, drift, variance in ((12, 5.5, -6, 1e4), (3, 2.7, -8.8, 625)):
        beliefs, cm = uk_precipitation(months, log_scale=False), 36.525 * months / 12
        assert_allclose(beliefs.parameters["log_sigma1_sq"] + np.log([cm**2, 1]), (noise, 1.15), atol=0.03)
        assert_allclose(beliefs.parameters["log_tau_w_sq"] + np.log([cm**2, 1]), (drift, 2.3), atol=0.03)
        assert_allclose(beliefs.initial_variance * cm**2, variance)
        assert_allclose(uk_precipitation(months, log_scale=True).initial_variance, variance)


def conditioned(trends, observed, noise_variance, kappa=1.0):
    """With no remainder, from trends (box, model, time) whose first years are observed."""
    boxes, models, times = trends.shape
    mean, years = trends.mean(axis=1), slice(observed.shape[1])
    whole = Scatter(mean, trends - mean[:, None], np.zeros((boxes, times, times)))
    count, noise = np.full(boxes, models), np.full(boxes, noise_variance)
    return condition(
        whole, whole.within(years), count, observed, noise, inflation=kappa**2 + 1 / count, years=years
    )


def test_exact_observations_give_the_regressions_prediction_interval():
    rng = np.random.default_rng(0)
    trends, observed = rng.normal(size=(1, 12, 3)), np.array([[1.5, -0.7]])
    design, point = np.column_stack([np.ones(12), trends[0, :, :2]]), np.array([1, *observed[0]])
    coefficients, (squares,), *_ = np.linalg.lstsq(design, trends[0, :, 2])
    found = conditioned(trends, observed, 1e-9, kappa=1.5)
    assert_allclose(found.mean[0, 2], point @ coefficients, 1e-5)
    assert_allclose(
        found.scale[0, 2, 2], squares / 9 * (1.5**2 + point @ np.linalg.solve(design.T @ design, point)), 1e-5
    )
    assert_allclose(found.dof, 9, 1e-5)


def test_many_models_give_the_gaussian_conditional():
    rng = np.random.default_rng(1)
    trends, observed = rng.normal(size=(1, 300, 4)).cumsum(axis=2), np.array([[0.5, np.nan, 1.0]])
    cov, mean, seen = np.cov(trends[0].T) * (1 + 1 / 300), trends[0].mean(axis=0), [0, 2]
    gain = np.linalg.solve(cov[np.ix_(seen, seen)] + 0.5 * np.eye(2), cov[seen]).T
    found = conditioned(trends, observed, 0.5)
    assert_allclose(found.mean[0], mean + gain @ (observed[0] - mean[:3])[seen])
    assert_allclose(found.scale[0], cov - gain @ cov[seen], rtol=0.02, atol=0.002)


@pytest.mark.parametrize("models", [4, 7, 12])
def test_few_models_and_many_years_still_cover(models):
    rng = np.random.default_rng(models)
    trends = rng.normal(size=(3000, models + 1, 12)).cumsum(axis=2)
    found = conditioned(trends[:, 1:], trends[:, 0, :8] + rng.normal(size=(3000, 8)), 1.0)
    error = (found.mean[:, -1] - trends[:, 0, -1]) / found.scale[:, -1, -1] ** 0.5
    assert 0.87 < (np.abs(error) < stats.t.ppf(0.95, found.dof)).mean() < 0.94
