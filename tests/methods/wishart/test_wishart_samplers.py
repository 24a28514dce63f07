import numpy as np
import pytest
from sampler_checks import SOUND, agreement_score, needs_jags
from scipy import stats
from toy import PERIODS, toy_ensemble

import mme
from benchmarks.peers.wishart_in_jags import sample_in_jags
from mme.arrays import apply, diagonal_matrix, transposed
from mme.compiled import compiled
from mme.methods.wishart.gamma import generalised_inverse_gaussian
from mme.methods.wishart.sources import describe_sources
from mme.sampling.streams import make_streams


@pytest.fixture(scope="module")
def fit():
    return mme.fit(toy_ensemble(models=7, shape=(1,), noise=1.5), **PERIODS)


@needs_jags
@pytest.mark.parametrize(("method", "draws"), [("gaussian-bayes", 1000), ("full-bayes", 2500)])
def test_agreement_with_jags(fit, method, draws):
    box = fit.isel(region=0)
    spread_cov = np.cov(box["estimate"].values.T) + box["J"].values.mean(axis=0) / 7
    theirs, _ = sample_in_jags(method, box, spread_cov, 0.25 * spread_cov, draws=draws, warmup=200)
    ours = mme.project(fit, method=method, kappa=0.5, draws=20_000, save_draws=True).isel(region=0)
    assert agreement_score(ours["historical_draws"].values, theirs[..., 0]) < SOUND
    assert agreement_score(ours["change_draws"].values, theirs[..., 3]) < SOUND
    sd = np.sqrt(np.diag(ours["S"]))
    np.testing.assert_allclose(ours["tau"] / sd, theirs.mean(axis=(0, 1)) / sd, atol=0.2)


def test_moments_in_closed_form_are_those_of_the_draws(fit, tmp_path):
    """A prior on a change, however wide, makes the method take its moments from the draws."""
    (tmp_path / "wide.toml").write_text("mean_change = { mean = 0, sd = 1e6 }")
    options = {"method": "gaussian-bayes", "wishart_dof": 9, "draws": 60_000}
    steady, plain = (
        mme.project(fit, prior=p, **options).isel(region=0) for p in ("flat", tmp_path / "wide.toml")
    )
    sd = np.sqrt(np.diag(plain["S"]))
    assert steady["change_sd"] != plain["change_sd"]
    np.testing.assert_allclose(steady["tau"] / sd, plain["tau"] / sd, atol=0.02)
    np.testing.assert_allclose((steady["S"] - plain["S"]) / np.outer(sd, sd), 0, atol=0.04)


def test_sources_rebuild_the_covariances_of_the_fit():
    fit = mme.fit(toy_ensemble(models=4, shape=(1,), products=3), **PERIODS)
    names = ("estimate", "J", "observed_estimate", "observed_J", "observed_product_cov")
    estimate, J, *observed = (fit[name].values[None, ..., 0] for name in names)
    sources = describe_sources(estimate, J, *observed, 2)
    precision = (transposed(sources.axes) @ diagonal_matrix(1 / (1 + sources.disagreement)) @ sources.axes)[0]
    assert sources.disagreement[0, 0, 0].any() and not precision[0, 1].any()
    np.testing.assert_allclose(np.linalg.inv(precision[0, 0]), observed[1][0, :2, :2], atol=1e-12)
    future = np.hstack([np.eye(3), np.eye(3)])
    np.testing.assert_allclose(
        np.linalg.inv(precision[1:, 1]), (future @ J[0] @ future.T)[:, :2, :2], atol=1e-12
    )
    np.testing.assert_allclose(sources.log_variance[0, 1:, 1], apply(future, estimate[0])[:, 2])
    np.testing.assert_allclose(2 * sources.weight[0, 1:], fit["sample_size"].values[..., 0] - 2)


@compiled
def fill(streams, power, rate, inverse_rate, out):
    for index in range(len(out)):
        out[index] = generalised_inverse_gaussian(streams[0], power, rate, inverse_rate)


@pytest.mark.parametrize(
    ("parameters", "exact"),
    [
        ((0.3, 2.0, 0.0), stats.gamma(0.3, scale=0.5)),
        ((-0.5, 0.0, 3.0), stats.invgamma(0.5, scale=3)),
        ((-300.0, 0.0, 3.0), stats.invgamma(300, scale=3)),
        ((0.5, 2.0, 8.0), stats.recipinvgauss(1 / 8, scale=0.25)),
    ],
)
def test_generalised_inverse_gaussian(parameters, exact):
    draws = np.empty(50_000)
    fill(make_streams(0, np.arange(1), 1)[0], *parameters, draws)
    assert stats.kstest(draws, exact.cdf).pvalue > 1e-3
