"""The neighbourhood method against a dense twin."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from toy import PERIODS, toy_ensemble, true_mean

import mme
from mme.methods.coexchangeable.neighbourhood import STRENGTHS, regress
from mme.methods.coexchangeable.patterns import Patterns, unit_vectors


def test_pooled_cells_give_nearly_the_exact_similarity():
    fit = mme.fit(toy_ensemble(models=6, shape=(18, 72), years=(1981, 2099)), mimic="mean", **PERIODS)
    latitude, longitude = (a.ravel() for a in np.meshgrid(fit.lat, fit.lon, indexing="ij"))
    position = unit_vectors(latitude, longitude)
    # Smooth patterns, as climate has.
    values = np.random.default_rng(0).normal(size=(7, 6)) @ np.vstack([np.sin(4 * position.T), position.T])
    fit.estimate.values[:, 0] = values[:6].reshape(6, 18, 72)
    fit.observed_estimate.values[0] = values[6].reshape(18, 72)
    anomaly = (values - values[:6].mean(axis=0)) / values[:6].std(axis=0, ddof=1)
    distance = 6371 * np.arccos(np.clip(position @ position.T, -1, 1))
    weight = fit.cell_area.values.ravel() * np.exp(-0.5 * (distance / 800) ** 2)
    exact = np.einsum(
        "ab,ib,jb->aij", weight / weight.sum(axis=1, keepdims=True), anomaly, anomaly, optimize=True
    )
    found = Patterns.of(fit, [0], [800]).similarity(latitude, longitude)[:, 0]
    assert np.sqrt(((found - exact) ** 2).mean()) < 0.03 * exact.std()


@pytest.mark.parametrize("features", [1, 2])
def test_regression_matches_dense_algebra_without_an_absent_model(features):
    rng = np.random.default_rng(features)
    patterns, change = rng.normal(size=(features, 9, 5)) / 2, rng.normal(size=8)
    present = np.arange(8) != 3
    departure = np.where(present, change - change[present].mean(), 0)
    found = regress((patterns @ patterns.swapaxes(1, 2))[None], departure[None], present[None])

    x, c = np.delete(patterns, 3, axis=1), departure[present]
    x -= x[:, :-1].mean(axis=1, keepdims=True)
    rows = []
    for strengths in product(STRENGTHS, repeat=features):
        G = np.einsum("f,fik,fjk->ij", strengths, x, x) / features
        inverse = np.linalg.inv(G[:-1, :-1] + np.eye(7))
        scale, gain = c @ inverse @ c / 6, G[-1, :-1] @ inverse
        evidence = np.sqrt(np.linalg.det(inverse)) * scale**-3
        rows.append([evidence, gain @ c, scale, scale * (G[-1, -1] - gain @ G[-1, :-1])])
    evidence, mean, scale, error = np.array(rows).T
    error += (mean - np.average(mean, weights=evidence)) ** 2 / stats.t(6).var()
    np.testing.assert_allclose(np.ravel(found), np.average([mean, scale, error], axis=1, weights=evidence))


def test_errs_on_the_wide_side_where_patterns_say_nothing():
    """Boxes are independent here, so the prior's belief in patterns is at its most wrong."""
    ensemble = toy_ensemble(models=15, shape=(18, 72), years=(1981, 2099)).drop_vars("family")
    posterior = mme.project(mme.fit(ensemble, **PERIODS), method="neighbourhood")
    change = true_mean(ensemble, PERIODS["future"]) - true_mean(ensemble, PERIODS["historical"])
    low, high = posterior.change_quantile.sel(quantile=[0.05, 0.95]).values
    assert 0.9 < ((low < change) & (change < high)).mean() < 0.95


def test_unobserved_and_empty_boxes_spare_their_neighbours():
    ensemble = toy_ensemble(shape=(6, 24))
    ensemble.observed.values[..., 2, 3] = np.nan
    ensemble.simulated.values[..., 2, 4] = np.nan
    posterior = mme.project(mme.fit(ensemble, **PERIODS), method="neighbourhood")
    assert np.argwhere(posterior.status.values).tolist() == [[2, 3], [2, 4]]
    assert np.argwhere(np.isnan(posterior.change_sd.values)).tolist() == [[2, 4]]


def test_needs_a_grid():
    with pytest.raises(mme.MmeError, match="needs a grid"):
        mme.project(mme.fit(toy_ensemble(shape=(2,)), **PERIODS), method="neighbourhood")
