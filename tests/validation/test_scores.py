"""Scores and uniformity tests against closed forms and scipy."""

import numpy as np
import pytest
from scipy import integrate, stats

from mme.validation.scores import LEVELS, score
from mme.validation.skill import summarise
from mme.validation.uniformity import p_values


@pytest.mark.parametrize(
    "shape", [stats.norm(1, 2), stats.t(4, 1, 2), stats.gamma(3)], ids=lambda s: s.dist.name
)
def test_scores_from_quantiles(shape):
    outcome = np.array([-6.0, 0.3, 1.0, 2.5, 7.0, 40.0])
    found = score(
        np.tile(shape.ppf(LEVELS)[:, None], len(outcome)), np.full(len(outcome), shape.mean()), outcome
    )
    crps = [
        integrate.quad(lambda x: shape.cdf(x) ** 2, -60, y)[0]
        + integrate.quad(lambda x: shape.sf(x) ** 2, y, 90)[0]
        for y in outcome
    ]
    np.testing.assert_allclose(found["crps"], crps, rtol=5e-3)
    np.testing.assert_allclose(found["pit"], shape.cdf(outcome), atol=1e-3)
    np.testing.assert_array_equal(found["coverage"], np.abs(shape.cdf(outcome) - 0.5) < 0.45)


def test_p_values_match_scipy_with_gaps():
    transforms = np.random.default_rng(0).beta(0.7, 1, (14, 8))
    transforms[3:7, 2] = np.nan
    for found, column in zip(p_values(transforms).T, transforms.T, strict=True):
        column = column[np.isfinite(column)]
        darling = stats.goodness_of_fit(stats.uniform, column, known_params={"loc": 0, "scale": 1}, rng=0)
        wanted = [stats.kstest(column, "uniform"), stats.cramervonmises(column, "uniform"), darling]
        np.testing.assert_allclose(found[:3], [test.pvalue for test in wanted], atol=0.02)


def test_every_test_has_its_size_and_some_power():
    rng = np.random.default_rng(1)
    np.testing.assert_allclose((p_values(rng.random((13, 5000))) < 0.05).mean(axis=1), 0.05, atol=0.012)
    assert ((p_values(rng.beta(0.15, 0.15, (30, 500))) < 0.05).mean(axis=1) > 0.8).all()


def test_standard_error_is_the_spread_of_the_skill_over_ensembles():
    rng, skills, errors = np.random.default_rng(2), [], []
    for _ in range(300):
        # Boxes share their model's error, so they are no replicates.
        yardstick = rng.gamma(3, size=(20, 1)) * np.ones(3)
        crps = yardstick * rng.gamma(9, 0.1, size=(20, 1))
        scores = dict.fromkeys(("crps", "coverage", "width", "bias", "pit"), crps)
        summary = summarise(scores, yardstick, np.ones(3), np.arange(20))
        skills.append(summary["skill"])
        errors.append(summary["skill_se"])
    np.testing.assert_allclose(np.mean(errors), np.std(skills), rtol=0.12)
