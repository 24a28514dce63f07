"""The default method and the regressions that it generalises."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import integrate, stats
from toy import PERIODS, period_means, toy_ensemble, true_mean

import mme
from mme.methods.gaussian.noise import signal_to_noise


def unrelated(*seed, **design):
    return toy_ensemble(*seed, **design).drop_vars("family")


def noiseless_fit(models):
    fit = mme.fit(unrelated(models=models, shape=(1,)), **PERIODS)
    return fit.assign(J=fit.J * 1e-10, observed_J=fit.observed_J * 1e-10)


def prediction_interval(fit, descriptors):
    estimate, observed = fit.estimate.values[..., 0], fit.observed_estimate.values[:, 0]
    design = np.column_stack([np.ones(len(estimate)), estimate[:, :descriptors]])
    ols = sm.OLS(estimate[:, 3], design).fit()
    return ols, ols.get_prediction([[1, *observed[:descriptors]]])


@pytest.mark.parametrize(
    ("method", "models", "descriptors"),
    [
        ("coexchangeable", 12, 2),
        ("coexchangeable", 6, 2),
        ("coexchangeable", 5, 1),
        ("coexchangeable", 3, 0),
        ("ensemble-regression", 12, 1),
        ("unconstrained", 12, 0),
    ],
)
def test_without_noise_it_is_the_regression_prediction_interval(method, models, descriptors):
    fit = noiseless_fit(models)
    interval = mme.project(fit, method=method).change_quantile.sel(quantile=[0.05, 0.95]).values[:, 0]
    wanted = prediction_interval(fit, descriptors)[1].conf_int(obs=True, alpha=0.1)[0]
    np.testing.assert_allclose(interval, wanted, rtol=1e-6)


def test_kappa_inflates_only_realitys_own_departure():
    fit = noiseless_fit(12)
    ols, prediction = prediction_interval(fit, 2)
    change = stats.t(9, prediction.predicted_mean[0], np.sqrt(4 * ols.scale + prediction.var_pred_mean[0]))
    posterior = mme.project(fit, kappa=2, exceed=3).isel(region=0)
    found = [posterior.change_mean, posterior.change_sd, posterior.change_exceedance[0]]
    np.testing.assert_allclose(found, [change.mean(), change.std(), change.sf(3)], rtol=1e-6)


def test_with_many_models_it_is_the_joint_gaussian_of_the_expected_climate():
    """Noise is as large as the spread here, so a fit that ignored J would be far off."""
    fit = mme.fit(unrelated(models=99, shape=(1,), noise=2), mimic="mean", **PERIODS)
    rng, size = np.random.default_rng(0), 5000
    spread, noise, observed_noise = np.array([[1, 0.6], [0.6, 1]]), np.array([[0.5, -0.5], [-0.5, 1]]), 0.8
    draws = rng.normal(size=(size, 2))
    draws -= draws.mean(axis=0)
    estimate = (
        draws @ np.linalg.inv(np.linalg.cholesky(np.cov(draws.T))).T @ np.linalg.cholesky(spread + noise).T
    )
    fit = fit.isel(model=np.zeros(size, int))
    fit.estimate.values[..., 0], fit.J.values[..., 0] = estimate, noise
    fit.observed_estimate.values[:], fit.observed_J.values[:] = 1.5, observed_noise
    posterior = mme.project(fit).isel(region=0)
    gain = spread[0] / (spread[0, 0] + observed_noise)
    np.testing.assert_allclose(posterior.tau, 1.5 * gain, atol=2e-3)
    np.testing.assert_allclose(posterior.S, spread - np.outer(gain, spread[0]), atol=2e-3)
    np.testing.assert_allclose(posterior.slope_mean, 1.6, atol=1e-6)


@pytest.mark.parametrize("ratio", [0.01, 0.7, 1.5, 30])
@pytest.mark.parametrize("dof", [2, 12])
def test_signal_to_noise_matches_its_integral(ratio, dof):
    def moment(power):
        return integrate.quad(
            lambda b: b ** (dof / 2 - 1 + power) * np.exp(-dof * ratio * b / 2), 0, 1, epsabs=0
        )[0]

    np.testing.assert_allclose(signal_to_noise(np.array(ratio), np.array(dof)), moment(0) / moment(1) - 1)


@pytest.mark.parametrize("models", [8, 15, 50])
@pytest.mark.parametrize("form", ["linear", "mean", "period means"])
def test_intervals_cover_the_truth_at_their_stated_rate(models, form):
    ensemble = unrelated(models, models=models, shape=(1500,), years=(1981, 2099), noise=1.0)
    past, future = (true_mean(ensemble, period) for period in PERIODS.values())
    if form == "period means":
        posterior = mme.project(mme.fit(period_means(ensemble)))
    else:
        posterior = mme.project(mme.fit(ensemble, mimic=form, **PERIODS))
    for low, high, rate in ((0.05, 0.95, 0.9), (0.17, 0.83, 0.66)):
        low, high = posterior.change_quantile.sel(quantile=[low, high]).values
        assert abs(((low < future - past) & (future - past < high)).mean() - rate) < 0.035
    for name, truth in (("historical", past), ("future", future)):
        assert abs(((posterior[f"{name}_mean"] - truth) / posterior[f"{name}_sd"]).std() - 1) < 0.13


def test_says_when_it_falls_back():
    with pytest.warns(mme.MmeWarning, match="With 5 models, only the historical mean constrains"):
        assert mme.project(noiseless_fit(5)).constraints == 1


def test_without_observations_it_says_so_and_gives_the_models_spread():
    fit = mme.fit(unrelated(shape=(5,), products=0, noise=1e-4), **PERIODS)
    with pytest.warns(mme.MmeWarning, match="no observations"):
        posterior = mme.project(fit)
    assert (posterior.status == 0).all()
    names = ["change_quantile", "historical_sd", "future_sd"]
    xr.testing.assert_allclose(posterior[names], mme.project(fit, method="unconstrained")[names], rtol=1e-5)


def test_too_few_models():
    with pytest.raises(mme.MmeError, match=r"Too few models.*at least 3.*has 2"):
        mme.project(noiseless_fit(2))


def test_real_arctic(arctic, run, tmp_path):
    run("fit", arctic, "-o", tmp_path / "f.nc")
    run("project", tmp_path / "f.nc", "-o", tmp_path / "p.nc")
    posterior = xr.load_dataset(tmp_path / "p.nc")
    assert posterior.status.shape == (18, 144)
    assert (posterior.status == 0).all()
    assert (np.linalg.eigvalsh(posterior.S.transpose("lat", "lon", ...).values) > 0).all()


def test_three_real_models_without_observations(shared, run, tmp_path):
    options = ("--var", "pr", "--grid", "2.5", "--domain", "10,40,-20,10")
    run("ingest", shared / "data/africa-cmip6", *options, "-o", tmp_path / "e.nc")
    run("fit", tmp_path / "e.nc", "-o", tmp_path / "f.nc")
    assert "no observations" in run("project", tmp_path / "f.nc", "-o", tmp_path / "p.nc").stderr
    posterior, fit = (xr.load_dataset(tmp_path / name) for name in ("p.nc", "f.nc"))
    assert posterior.change_percent_quantile.notnull().all()
    assert (posterior.status == 0).all()
    np.testing.assert_allclose(
        posterior.change_mean, fit.estimate.sel(descriptor="mean_change").mean("model")
    )


def test_per_cent_matches_draws():
    fit = mme.fit(toy_ensemble(shape=(1,), kind="precipitation"), mimic="mean", **PERIODS)
    posterior = mme.project(fit).isel(region=0)
    draws = np.random.default_rng(0).multivariate_normal(posterior.tau, posterior.S, 200_000)
    percent = 100 * draws[:, 1] / draws[:, 0]
    found = [posterior.change_percent_mean, posterior.change_percent_sd]
    np.testing.assert_allclose(found, [percent.mean(), percent.std()], rtol=0.01)
