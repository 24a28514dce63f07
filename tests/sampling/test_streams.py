"""The random streams and the small matrix routines, against scipy's distributions and numpy's algebra."""

import numpy as np
import pytest
from scipy import stats

from mme.sampling import linalg
from mme.sampling.streams import gammas, make_streams, normals, uniforms

MATRIX = np.array([[4.0, 1.0, -1.5], [1.0, 2.0, 0.3], [-1.5, 0.3, 3.0]])


def streams(boxes=50, seed=1):
    return make_streams(seed, np.arange(boxes), 2)


def test_uniforms_are_uniform_in_pairs():
    values = uniforms(streams(), 5000, 2).reshape(-1, 2)
    assert stats.chisquare(np.histogram2d(*values.T, bins=30, range=[(0, 1)] * 2)[0].ravel()).pvalue > 1e-3


def test_normals_are_normal_out_to_the_tails():
    values = normals(streams(), 40_000).ravel()
    edges = np.r_[-np.inf, np.linspace(-4.4, 4.4, 177), np.inf]
    expected = np.diff(stats.norm.cdf(edges)) * values.size
    assert stats.chisquare(np.histogram(values, edges)[0], expected).pvalue > 1e-3


@pytest.mark.parametrize("shape", [0.05, 0.6, 1.0, 2.5, 400.0])
def test_gammas_follow_their_distribution(shape):
    values = gammas(streams(), np.full((50, 2, 2000), shape))
    assert stats.kstest(values.ravel(), stats.gamma(shape).cdf).pvalue > 1e-3


def test_a_bad_shape_gives_nan_and_a_tiny_one_never_zero():
    values = gammas(streams(1), np.tile([0.0, -1.0, np.nan, np.inf, 1e-9], (1, 2, 1)))
    assert np.isnan(values[..., :4]).all() and (values[..., 4] > 0).all()


def test_a_stream_depends_on_its_box_number_and_not_its_batch():
    alone = normals(make_streams(1, np.array([17]), 5), 9)
    np.testing.assert_array_equal(alone[0, :2], normals(streams(), 9)[17])


def test_neighbouring_seeds_boxes_chains_and_purposes_are_uncorrelated():
    groups = [make_streams(seed, np.arange(10), 3, purpose) for seed in (0, 1) for purpose in (0, 1)]
    values = normals(np.stack(groups), 4000).reshape(-1, 4000)
    scores = np.corrcoef(values)[np.triu_indices(len(values), 1)] * 4000**0.5
    assert np.abs(scores).max() < 5 and scores.std() == pytest.approx(1, abs=0.03)


def test_gaussian_draws_have_the_stated_mean_and_precision():
    stream, shift = streams()[0, 0], np.array([1.0, -2.0, 0.5])
    draws = np.tile(shift, (20_000, 1))
    for draw in draws:
        linalg.draw_gaussian(stream, MATRIX.copy(), draw)
    np.testing.assert_allclose(draws.mean(axis=0), np.linalg.solve(MATRIX, shift), atol=0.02)
    np.testing.assert_allclose(np.cov(draws.T), np.linalg.inv(MATRIX), atol=0.02)


def test_wishart_draws_have_the_wishart_moments():
    stream, draws = streams()[0, 0], np.empty((20_000, 3, 3))
    for draw in draws:
        linalg.draw_wishart(stream, 4.5, MATRIX.copy(), draw)
    exact = stats.wishart(4.5, np.linalg.inv(MATRIX))
    np.testing.assert_allclose(draws.mean(axis=0), exact.mean(), atol=0.05)
    np.testing.assert_allclose(draws.var(axis=0), exact.var(), rtol=0.06)


def test_cholesky_matches_numpy_and_fails_as_nan():
    factor, indefinite = MATRIX.copy(), MATRIX - 2 * np.eye(3)
    linalg.cholesky(factor)
    linalg.cholesky(indefinite)
    np.testing.assert_allclose(factor, np.linalg.cholesky(MATRIX))
    assert np.isnan(indefinite[-1, -1])
