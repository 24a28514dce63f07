import numpy as np
import pytest
from scipy import stats

from mme.arrays import outer
from mme.methods.discrepancy.effects import (
    Moments,
    expected_effects,
    fit_effects,
    match_moments,
    sum_by_group,
)

XI = np.array([[1.0, 0.4], [0.4, 0.5]])
BETWEEN = np.array([[0.8, -0.3], [-0.3, 2.0]])


def summarise(values, group):
    size = np.broadcast_to(np.bincount(group).astype(float), (len(values), group.max() + 1))
    mean = sum_by_group(values, group) / size[..., None]
    return (
        size,
        mean - values.mean(axis=1, keepdims=True),
        sum_by_group(outer(values - mean[:, group]), group),
    )


def draw_groups(rng, boxes, sizes, dof):
    group = np.repeat(np.arange(len(sizes)), sizes)
    within = stats.invwishart.rvs(dof, (dof - 3) * XI, size=(boxes, len(sizes)), random_state=rng)
    root = np.linalg.cholesky(within.reshape(boxes, len(sizes), 2, 2))[:, group]
    errors = (root @ rng.normal(size=(boxes, len(group), 2, 1)))[..., 0]
    return rng.multivariate_normal([0, 0], BETWEEN, (boxes, len(sizes)))[:, group] + errors, group


def test_moments_are_unbiased_for_very_unequal_groups():
    values, group = draw_groups(np.random.default_rng(0), 6000, [1, 1, 2, 16], dof=30)
    moments = match_moments(*summarise(values, group))
    # Equation 4.46, which assumes equal sizes, would give less than half of Sigma_alpha here.
    np.testing.assert_allclose(moments.between.mean(axis=0), BETWEEN, atol=0.08)
    np.testing.assert_allclose(moments.within.mean(axis=0), XI, atol=0.02)


def test_many_groups_give_back_the_degrees_of_freedom():
    values, group = draw_groups(np.random.default_rng(1), 1, [3, 8] * 5000, dof=16)
    assert match_moments(*summarise(values, group)).weight[0] + 3 == pytest.approx(16, abs=1.5)


def test_groups_with_the_same_scatter_share_one_covariance():
    rng = np.random.default_rng(2)
    values = (rng.normal(size=(5, 2)) + 3 * rng.normal(size=(4, 1, 2))).reshape(1, 20, 2)
    effects = fit_effects(values, np.repeat(np.arange(4), 5))
    np.testing.assert_allclose(effects.within[0], [np.cov(values[0, :5].T)] * 4, rtol=1e-4)


@pytest.mark.parametrize("members", [1, 4])
def test_quadrature_agrees_with_the_gibbs_sampler_of_the_thesis(members):
    rng, chains, dof = np.random.default_rng(3), 4000, 8
    values = rng.normal(size=(members, 2)) + np.array([3.0, -1.0])
    effect, effects, covariances = np.zeros((chains, 2)), [], []
    for _ in range(100):
        scale = (dof - 3) * XI + outer(values - effect[:, None]).sum(axis=1)
        noise = np.linalg.cholesky(np.linalg.inv(scale)) @ rng.normal(size=(chains, 2, dof + members))
        precision = noise @ noise.transpose(0, 2, 1)
        cov = np.linalg.inv(np.linalg.inv(BETWEEN) + members * precision)
        spread = np.linalg.cholesky(cov) @ rng.normal(size=(chains, 2, 1))
        effect = cov @ precision @ values.sum(axis=0) + spread[..., 0]
        effects.append(effect)
        covariances.append(np.linalg.inv(precision))

    mean = values.mean(axis=0)
    group = np.array([[members]]), mean[None, None], outer(values - mean).sum(axis=0)[None, None]
    expected, within = expected_effects(*group, Moments(BETWEEN[None], XI[None], np.array([dof - 3.0])))
    np.testing.assert_allclose(expected[0, 0], np.mean(effects[25:], axis=(0, 1)), atol=0.015)
    np.testing.assert_allclose(within[0, 0], np.mean(covariances[25:], axis=(0, 1)), rtol=0.02, atol=0.01)


def test_special_cases():
    values = np.random.default_rng(4).normal(size=(1, 5, 3))
    singletons = fit_effects(values, np.arange(5))
    assert not singletons.within.any()
    np.testing.assert_allclose(singletons.descriptor, values)
    np.testing.assert_allclose(singletons.between[0], np.cov(values[0].T))

    one_group = fit_effects(values, np.zeros(5, dtype=int))
    assert not one_group.between.any()
    np.testing.assert_allclose(one_group.descriptor[:, 0], values.mean(axis=1))
    np.testing.assert_allclose(one_group.within[0, 0], np.cov(values[0].T))

    alone = fit_effects(values[:, :1], np.zeros(1, dtype=int))
    assert not alone.within.any() and not alone.between.any()
    np.testing.assert_allclose(alone.descriptor, values[:, :1])
