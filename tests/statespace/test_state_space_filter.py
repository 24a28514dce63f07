"""The reduced filters against the plain one, and against the reference answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain_filter import Example, plain_filter, random_example

from benchmarks.peers.full_state import CASES, read_case
from mme.sampling.streams import make_streams
from mme.statespace.draws import draw_trends, log_likelihoods
from mme.statespace.kalman.reduction import Design, reduce_design
from mme.statespace.likelihood import evaluate, log_likelihood
from mme.statespace.problem import problems
from mme.statespace.trends import smooth_boxes, smooth_departures


def problem_of(example):
    ((_, problem),) = problems(*example.reduced())
    return problem


@pytest.mark.parametrize("seed", range(45))
def test_likelihood_trends_and_residuals_match_the_plain_filter(seed):
    example = random_example(seed)
    expected = plain_filter(example)
    found = smooth_boxes(*example.reduced(), example.theta[None], covariances=(0, 1))
    assert_allclose(
        log_likelihood(problem_of(example), example.theta[None, None]), expected.log_likelihood, 1e-9
    )
    assert_allclose(found.mean[0], expected.mean, atol=1e-7)
    assert_allclose(found.cov[0], expected.cov, atol=1e-7)
    assert_allclose(found.residual[0], expected.residual, atol=1e-7)


@pytest.mark.parametrize("seed", range(45))
def test_gradient_matches_differences(seed):
    example = random_example(seed)
    problem, gradient, steps = problem_of(example), np.empty((1, 8)), 1e-4 * np.eye(8)
    evaluate(problem, np.zeros(1, int), example.theta[None], np.empty(1), gradient, True)
    above, below = log_likelihood(problem, example.theta + np.array([steps, -steps]), np.zeros(2, int))
    assert_allclose(gradient[0], (above - below) / 2e-4, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("seed", range(45))
def test_draws_side_by_side_match_the_plain_filter(seed):
    example = random_example(seed)
    theta = example.theta + np.random.default_rng(seed).normal(0, 0.5, (70, 8))
    problem, stream = problem_of(example), make_streams(0, np.zeros(1, int), 1)[0]
    found, (mean, _) = log_likelihoods(problem, 0, theta), draw_trends(problem, 0, theta, stream)
    expected = plain_filter(example._replace(theta=theta[-1]))
    assert_allclose(found, log_likelihood(problem, theta[None])[0], 1e-9)
    assert_allclose(found[-1], expected.log_likelihood, 1e-9)
    assert_allclose(mean[..., -1], expected.mean, atol=1e-7)


def test_an_impossible_draw_spoils_only_its_own_lane():
    example = random_example(1)
    found = log_likelihoods(problem_of(example), 0, example.theta + np.array([[0], [np.nan], [800], [0]]))
    assert_allclose(found, plain_filter(example).log_likelihood - np.array([0, np.inf, np.inf, 0]), 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_observations_alone(seed):
    example = random_example(seed)
    expected = plain_filter(example._replace(runs=np.nan * example.runs))
    alone = example._replace(runs=np.nan * example.runs, factors=example.factors[:0], interactions=False)
    found = smooth_boxes(*alone.reduced(), example.theta[None], covariances=(0,))
    assert_allclose(log_likelihood(problem_of(alone), example.theta[None, None]), expected.log_likelihood)
    assert_allclose(found.mean[0, 0], expected.mean[0], atol=1e-8)
    assert_allclose(found.cov[0, 0], expected.cov[0], atol=1e-8)


def test_a_model_with_no_values_leaves_the_sum_to_zero():
    example = random_example(6)
    last = example.run_model == example.run_model.max()
    blanked = example._replace(runs=np.where(last[:, None], np.nan, example.runs))
    without = example._replace(
        runs=example.runs[~last], run_model=example.run_model[~last], factors=example.factors[:, :-1]
    )
    found = log_likelihood(problem_of(blanked), example.theta[None, None])
    assert_allclose(found, plain_filter(without).log_likelihood)


def test_a_departure_is_smoothed_with_the_models_parameters():
    example = random_example(0)
    as_reality = example.theta[[0, 4, 5, 3, 4, 5, 7, 7]]
    expected = plain_filter(
        example._replace(theta=as_reality, runs=np.nan * example.runs, initial=(0.0, 4.0))
    )
    series = example.observed[None, None]
    found = smooth_departures(
        *example.reduced(), example.theta[None], series, np.isfinite(series), covariance=True
    )
    assert_allclose(found.mean[0, 0], expected.mean[0], atol=1e-8)
    assert_allclose(found.cov[0, 0], expected.cov[0], atol=1e-8)


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_simulated_paths_have_the_smoothed_covariance(seed):
    example, draws = random_example(seed), 4000
    problem, streams = problem_of(example), make_streams(0, np.zeros(1, int), 1)[:, 0]
    theta = np.tile(example.theta, (draws, 1))
    mean, departure = draw_trends(problem, 0, theta, streams)
    expected = plain_filter(example)
    assert_allclose(mean[..., -1], expected.mean, atol=1e-7)
    for departures, cov in zip(departure, expected.cov, strict=True):
        variance = np.diag(cov)
        error = np.sqrt((np.outer(variance, variance) + cov**2) / draws)
        assert np.abs((departures @ departures.T / draws - cov) / error).max() < 4.5


def test_only_members_with_their_own_gaps_join_the_core():
    design, runs = Design(np.arange(12)[None]), np.ones((12, 30), int)
    assert len(reduce_design(design, runs).core_rotation) == 1
    runs[:3, :10] = 0
    runs[5, 20] = 0
    assert len(reduce_design(design, runs).core_rotation) == 3


@pytest.mark.parametrize(("name", "core"), list(zip(CASES, (1, 8, 19), strict=True)))
def test_reference_at_fixed_parameters(shared, name, core):
    case = read_case(shared, name)
    fixed, initial = case.answers["fixed"], (case.answers["initial_mean"], case.answers["initial_variance"])
    example = Example(np.array(fixed["theta"]), *case[:4], False, case.forcing, tuple(map(float, initial)))
    problem = problem_of(example)
    found = smooth_boxes(*example.reduced(), example.theta[None], covariances=(0,))
    assert len(problem.core.loading) == 1 + core
    assert_allclose(log_likelihood(problem, example.theta[None, None]), fixed["log_likelihood"], 0, 1e-4)
    assert_allclose(found.mean[0, 0], fixed["trend"], 0, 1e-4)
    assert_allclose(np.diag(found.cov[0, 0]) ** 0.5, fixed["trend_sd"], 0, 1e-4)
