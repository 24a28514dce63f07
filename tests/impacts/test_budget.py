"""The budget against the methods' own variances, a brute-force twin and ensembles that really are larger."""

import numpy as np
import pytest
import xarray as xr
from toy import PERIODS, toy_ensemble

import mme
from mme.formats.status import Status
from mme.impacts.sources import PARTS

METHODS = [{"kappa": 1.3, "obs_sd": 0.2}, {"count_models": True}, {"method": "poor-mans", "K": 0.3}]


def parts_of(budget):
    return np.array([budget[f"{name}_variance"].values for name in PARTS])


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize(
    ("mimic", "models", "products"), [("linear", 12, 3), ("mean", 3, 1), ("linear", 8, 0)]
)
def test_the_parts_sum_to_the_variance_of_the_method(options, mimic, models, products):
    fit = mme.fit(toy_ensemble(models=models, products=products, noise=2.0), mimic=mimic, **PERIODS)
    budget, sd = mme.budget(fit, **options), mme.project(fit, **options)["change_sd"].values
    assert (parts_of(budget) >= 0).all()
    np.testing.assert_allclose(parts_of(budget).sum(axis=0), sd**2)
    assert products or (budget["observations_variance"] == 0).all()
    for name in ("sd_with_more_models", "sd_with_more_runs"):
        np.testing.assert_allclose(budget[name].sel(factor=1), sd)
        assert (budget[name].sel(factor=16) < sd).all() and (budget[name] > budget["sd_floor"]).all()


def test_each_part_is_the_error_that_its_source_alone_causes():
    """Generalised least squares on every estimate at once, with each source's dense covariance."""
    fit = mme.fit(toy_ensemble(shape=(1,), models=9, products=2, noise=2.0), **PERIODS)
    budget, box = mme.budget(fit, method="poor-mans", K=0.3), fit.isel(region=0)
    estimate, J = box["estimate"].values, box["J"].values
    omega = estimate.mean(axis=0)[:3] - box["observed_estimate"].values
    sources = np.zeros((4, 57, 57))
    for model in range(9):
        block = slice(6 * model, 6 * model + 6)
        sources[0, block, block], sources[1, block, block] = J[model], np.cov(estimate.T)
    sources[2, :54, :54] = np.tile(np.kron(np.diag([1, 0.3]), np.outer(omega, omega)), (9, 9))
    sources[3, 54:, 54:] = box["observed_J"].values
    design = np.vstack([np.eye(6)] * 9 + [np.eye(6)[:3]])
    weighted = np.linalg.solve(sources.sum(axis=0), design)
    weights = np.linalg.solve(design.T @ weighted, weighted.T)[3]
    np.testing.assert_allclose(parts_of(budget).ravel(), weights @ sources @ weights, rtol=1e-6)
    quieter = mme.project(fit.assign(J=fit["J"] / 4), method="poor-mans", K=0.3)
    np.testing.assert_allclose(budget["sd_with_more_runs"].sel(factor=4), quieter["change_sd"])


def test_the_gain_from_more_models_comes_true():
    ensemble = toy_ensemble(shape=(10, 20), models=48, years=(1981, 2099))
    small = ensemble.isel(run=(ensemble["model"] < "M12").values)
    budget = mme.budget(mme.fit(small, mimic="mean", **PERIODS))
    larger = mme.project(mme.fit(ensemble, mimic="mean", **PERIODS))
    variance = float((larger["change_sd"] ** 2).mean())
    assert (budget["sd_with_more_models"].sel(factor=4) ** 2).mean() == pytest.approx(variance, rel=0.1)
    assert (budget["change_sd"] ** 2).mean() > 1.2 * variance
    assert budget["weather_variance"].mean() == pytest.approx(0.25 / 40 + 0.25 / 20, rel=0.03)


def test_the_command_prints_shares_and_flags_an_empty_box(run, tmp_path):
    ensemble = toy_ensemble()
    ensemble["simulated"][..., 0, 0] = np.nan
    mme.save(mme.fit(ensemble, **PERIODS), tmp_path / "fit.nc")
    result = run("budget", tmp_path / "fit.nc", "--chunk", 5, "-o", tmp_path / "budget.nc")
    shares = [float(line.split()[-2]) for line in result.stdout.splitlines() if line.endswith("%")]
    assert sum(shares[:4]) == pytest.approx(100, abs=0.2) and "1 no data" in result.stderr
    budget = xr.load_dataset(tmp_path / "budget.nc")
    assert budget["status"][0, 0] == Status.NO_DATA and budget["sd_floor"].isnull().sum() == 1
    np.testing.assert_allclose(parts_of(budget), parts_of(mme.budget(tmp_path / "fit.nc")))


def test_other_methods_and_mimics_are_refused():
    fit = mme.fit(toy_ensemble(), **PERIODS)
    with pytest.raises(mme.MmeError, match="coexchangeable, poor-mans"):
        mme.budget(fit, method="emergent")
    with pytest.raises(mme.MmeError, match="Fit again"):
        mme.budget(fit.assign_attrs(mimic="state-space"), method="poor-mans")


@pytest.mark.parametrize(
    ("log_scale", "products", "options"), [(False, 1, {"obs_sd": 0.2}), (True, 1, {}), (False, 0, {})]
)
def test_a_state_space_budget_adds_up(log_scale, products, options):
    ensemble = toy_ensemble(models=15, shape=(2,), products=products, kind="precipitation")
    fit = mme.fit(ensemble, mimic="state-space", log_scale=log_scale, **PERIODS)
    budget, sd = mme.budget(fit, **options), mme.project(fit, **options)["change_sd"].values
    np.testing.assert_allclose(parts_of(budget).sum(axis=0), sd**2, rtol=1e-3)
    assert (parts_of(budget)[:3] > 0).all() and ((parts_of(budget)[3] > 0) == products).all()
    np.testing.assert_allclose(budget["sd_with_more_runs"].sel(factor=1), sd, rtol=1e-3)
    assert (budget["sd_with_more_models"].sel(factor=2) < budget["sd_with_more_runs"].sel(factor=2)).all()


def test_a_state_space_budget_charges_the_observations_with_the_error_that_they_cause():
    """The noise of the observed years is drawn anew in each of many copies of one box."""
    fit = mme.fit(toy_ensemble(models=15, shape=(1,)).drop_vars("family"), mimic="state-space", **PERIODS)
    copies = fit.isel(region=np.zeros(300, int)).assign_coords(region=[f"R{n}" for n in range(300)])
    posterior = mme.project(fit).isel(region=0, time=0)
    noise_sd = np.sqrt(posterior["prediction_sd"] ** 2 - posterior["trend_sd"] ** 2).item()
    copies["observed_series"] += noise_sd * np.random.default_rng(0).normal(
        size=copies["observed_series"].shape
    )
    caused = mme.project(copies)["change_mean"].var().item()
    assert mme.budget(fit)["observations_variance"].item() == pytest.approx(caused, rel=0.2)
