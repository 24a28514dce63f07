"""`fit --mimic state-space` and its methods, as users call them."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from toy import toy_ensemble, true_mean

import mme
from benchmarks.peers.full_state import CASES, FORCING
from mme.formats.ensemble import labels
from mme.formats.status import Status
from mme.statespace import climbing

PERIODS = {"historical": "1991-2020", "future": "2041-2060"}
METHODS = [{}, {"method": "shared-drift", "draws": 0}, {"method": "shared-drift", "draws": 200}]
YEARLY = ["trend_mean", "trend_sd", "prediction_sd", "consensus_mean", "change_mean", "change_sd"]


def small(**options):
    """Every model has one run, which keeps the core small."""
    ensemble = toy_ensemble(**{"models": 8, "shape": (3,), "years": (1981, 2060), **options})
    return ensemble.isel(run=(ensemble["member"] == "r1").values)


def fit(ensemble, **options):
    return mme.fit(ensemble, mimic="state-space", **{**PERIODS, **options})


@pytest.fixture(scope="module")
def forcing(tmp_path_factory):
    path = tmp_path_factory.mktemp("forcing") / "forcing.csv"
    path.write_text(
        "year,value\n" + "".join(f"{y},{8 * ((y - 1960) / 140) ** 1.5}\n" for y in range(1960, 2101))
    )
    return path


@pytest.mark.parametrize("name", CASES)
def test_reference_at_the_mode(shared, run, tmp_path, name):
    stem = shared / "reference/state-space" / name
    answers = json.loads(stem.with_suffix(".json").read_text())
    ensemble, fitted, posterior = (tmp_path / f"{step}.nc" for step in "efp")
    run(
        "ingest",
        f"{stem}-models.csv",
        "--obs",
        f"{stem}-obs.csv",
        "--units",
        "degC",
        "--years",
        "1950-2080",
        "-o",
        ensemble,
    )
    options = ("--forcing", shared / FORCING, "--priors", "uk", "--initial-mean", answers["initial_mean"])
    run("fit", ensemble, "--mimic", "state-space", *options, "-o", fitted)
    run("project", fitted, "--method", "shared-drift", "--draws", 0, "-o", posterior)
    found, trend = (xr.load_dataset(path).isel(region=0) for path in (fitted, posterior))
    assert list(found["parameter"].values) == answers["parameters"]
    assert found["status"] == trend["status"] == 0
    assert_allclose(found["parameter_estimate"], answers["map"]["theta"], 0, 0.01)
    assert_allclose(found["log_posterior"], answers["map"]["log_posterior"], 0, 0.01)
    assert_allclose(trend["trend_mean"], answers["map"]["trend"], 0, 0.01)
    assert_allclose(trend["trend_sd"], answers["map"]["trend_sd"], 0, 0.01)


def test_the_default_covers_the_truth_in_every_year_and_has_skill(forcing):
    ensemble = small(models=10, shape=(150,), slope=0.6).drop_vars("family")
    fitted = fit(ensemble, forcing=forcing)
    posterior = mme.project(fitted)
    assert (posterior["status"] == 0).all()
    low, high = (posterior["trend_quantile"].sel(quantile=level) for level in (0.05, 0.95))
    covered = ((low < ensemble["truth"]) & (ensemble["truth"] < high)).mean("region")
    assert 0.86 < covered.mean() < 0.96
    assert covered.min() > 0.8
    weather = ensemble["truth"] + 0.5 * np.random.default_rng(0).normal(size=ensemble["truth"].shape)
    assert 0.87 < (weather < posterior["prediction_quantile"].sel(quantile=0.95)).mean() - 0.05 < 0.93
    change = true_mean(ensemble, PERIODS["future"]) - true_mean(ensemble, PERIODS["historical"])
    errors = [
        (p["change_mean"] - change).std() for p in (posterior, mme.project(fitted, method="unconstrained"))
    ]
    assert errors[0] < 0.85 * errors[1]


@pytest.mark.parametrize("method", METHODS)
def test_periods_summarise_the_years_and_the_factor_carries_their_covariance(forcing, method):
    posterior = mme.project(fit(small(products=3), forcing=forcing), **method)
    year = posterior["year"]
    weights = ((year > 2040) / 20 - ((year > 1990) & (year <= 2020)) / 30).drop_vars("year")
    assert_allclose((weights * posterior["trend_mean"]).sum("time"), posterior["change_mean"])
    factor = posterior["trend_factor"].astype(float)
    assert_allclose(
        ((weights * factor).sum("time") ** 2).sum("component") ** 0.5, posterior["change_sd"], 1e-3
    )
    share = (factor**2).sum("component") / posterior["trend_sd"] ** 2
    assert share.mean() > 0.9
    assert share.max() < 1.0001


@pytest.mark.parametrize("method", METHODS)
def test_units_order_and_chunks_do_not_matter(forcing, method):
    ensemble = toy_ensemble(models=6, shape=(3,), years=(1981, 2060))
    ensemble["simulated"][2, 10:15, 1] = np.nan
    expected = mme.project(fit(ensemble, forcing=forcing), **method)
    tiled = mme.project(fit(ensemble, forcing=forcing, chunk=1), chunk=2, **method)
    for name in YEARLY:
        assert_allclose(tiled[name], expected[name], 1e-9)
    other = ensemble.isel(run=slice(None, None, -1))
    other = other.assign({name: 1e-4 * (other[name] + 273) for name in ("simulated", "observed")})
    found = mme.project(fit(other, forcing=forcing), **method)
    assert_allclose(1e4 * found["trend_mean"] - 273, expected["trend_mean"], atol=1e-3)
    assert_allclose(1e4 * found["change_sd"], expected["change_sd"], 1e-3)


def test_the_fit_holds_the_mean_mimics_answers():
    ensemble = toy_ensemble(models=6, shape=(2,), years=(1981, 2060))
    fits = fit(ensemble), mme.fit(ensemble, mimic="mean", **PERIODS)
    for method in ("unconstrained", "ensemble-mean", "ensemble-regression"):
        xr.testing.assert_allclose(*(mme.project(one, method=method)["S"] for one in fits))


def test_periods_only_set_the_summaries_and_holes_in_the_axis_are_gaps():
    ensemble = small()
    kept = ~ensemble["year"].isin(range(2025, 2035)).values
    blanked = ensemble.assign(simulated=ensemble["simulated"].where(xr.DataArray(kept, dims="time")))
    first = mme.project(fit(blanked))
    second = mme.project(fit(ensemble.isel(time=kept), historical="1981-2000", future="2051-2060"))
    xr.testing.assert_allclose(first["trend_mean"], second["trend_mean"])


def test_kappa_and_disagreeing_products_widen_the_posterior():
    ensemble = small(products=2)
    fitted = fit(ensemble)
    usual = mme.project(fitted)
    assert (mme.project(fitted, kappa=2)["change_sd"] > 1.2 * usual["change_sd"]).all()
    ensemble["observed"] = ensemble["observed"] + xr.DataArray([-2, 2], dims="product")
    apart = mme.project(fit(ensemble))
    assert (apart["historical_sd"] > 2).all()
    assert_allclose(apart["change_sd"], usual["change_sd"], 1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_bad_boxes_are_flagged_and_spare_the_rest(method):
    ensemble = small(shape=(5,))
    expected = mme.project(fit(ensemble), **method)
    ensemble["simulated"][..., 0] = np.nan
    ensemble["simulated"][..., 1] = 3.0
    ensemble["observed"][..., 2] = np.nan
    ensemble["simulated"][0, :, 3] = 3.0
    fitted = fit(ensemble)
    posterior = mme.project(fitted, **method)
    assert list(posterior["status"]) == [
        Status.NO_DATA,
        Status.NO_VARIANCE,
        Status.NO_OBSERVATIONS,
        Status.NO_VARIANCE,
        0,
    ]
    assert list(posterior["trend_mean"].notnull().all("time")) == [False, False, True, True, True]
    assert_allclose(posterior["trend_mean"][:, 4], expected["trend_mean"][:, 4])
    alone = mme.project(fitted, method="unconstrained").isel(region=2)
    assert abs(posterior["change_mean"][2] - alone["change_mean"]) < 0.3 * alone["change_sd"]


def test_a_search_that_stops_short_is_flagged(monkeypatch):
    monkeypatch.setattr(climbing, "_NEAR_MODE", 0.0)
    assert (mme.project(fit(small()))["status"] == Status.NOT_CONVERGED).all()


def drying():
    """Gamma-distributed rain whose mean falls almost to nothing."""
    ensemble, rng = small(kind="precipitation", shape=(2,)), np.random.default_rng(0)
    mean = np.maximum(np.linspace(1, -0.3, ensemble.sizes["time"]), 0.02)[:, None]
    for name in ("simulated", "observed"):
        ensemble[name] = 0 * ensemble[name] + mean * rng.gamma(4, 0.25, ensemble[name].shape)
    return ensemble


@pytest.mark.parametrize("log_scale", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_precipitation_never_goes_negative(method, log_scale):
    posterior = mme.project(fit(drying(), log_scale=log_scale, priors="uk"), quantiles=[0.001], **method)
    for name in ("trend_mean", "trend_quantile", "prediction_quantile", "consensus_mean", "future_mean"):
        assert (posterior[name] >= 0).all()
    assert (posterior["trend_quantile"].sel(quantile=0.05).isel(time=-1) < 0.05).all()


@pytest.mark.parametrize("method", METHODS)
def test_the_log_scale_gives_the_mean_not_the_median(method):
    ensemble = small(kind="precipitation", shape=(4,), noise=0.8).drop_vars("family")
    ensemble = ensemble.assign({name: np.exp(ensemble[name] - 10) for name in ("simulated", "observed")})
    posterior = mme.project(fit(ensemble, log_scale=True), **method)
    observed = ensemble["observed"][0, 10:40].mean("time")
    assert_allclose((posterior["historical_mean"] / observed).mean(), 1, atol=0.12)


def test_years_before_any_data_are_missing_on_the_log_scale_not_astronomical(forcing):
    ensemble = small(kind="precipitation")
    ensemble["simulated"][:, :8] = ensemble["observed"][:, :8] = np.nan
    fitted = fit(ensemble, log_scale=True, priors="uk", forcing=forcing)
    posterior = mme.project(fitted, method="shared-drift", draws=200)
    for name in ("trend_mean", "consensus_mean"):
        assert posterior[name][8:].notnull().all()
        assert posterior[name].max() < 30


def test_a_box_without_a_logarithm_is_flagged():
    ensemble = drying()
    ensemble["observed"][0, 3, 0] = 0.0
    assert list(mme.project(fit(ensemble, log_scale=True))["status"]) == [Status.NUMERICAL_FAILURE, 0]


def test_the_observations_design_ignores_the_models(forcing):
    ensemble = small()
    fits = [
        fit(one, design="observations", forcing=forcing)
        for one in (ensemble, ensemble.assign(simulated=2 * ensemble["simulated"]).isel(run=[0]))
    ]
    assert list(fits[0]["parameter"].values) == ["log_sigma0_sq", "log_tau0_sq", "logit_phi0"]
    first, second = (mme.project(one, method="shared-drift", draws=200) for one in fits)
    assert_allclose(first["trend_mean"], second["trend_mean"])
    assert (abs(first["trend_mean"] - ensemble["truth"]) < 3.5 * first["trend_sd"]).all()
    with pytest.raises(mme.MmeError, match="Use --method shared-drift"):
        mme.project(fits[0])


def test_gcm_and_rcm_labels_choose_the_design():
    ensemble = small(models=9, shape=(1,))
    crossed = ensemble.assign_coords(
        gcm=labels("run", "AAABBBCCC", "gcm"), rcm=labels("run", "XYZXYZXYZ", "rcm")
    )
    plain, additive, full = fit(crossed, design="exchangeable"), fit(crossed), fit(crossed, interactions=True)
    assert [one.attrs["design"] for one in (plain, additive, full)] == ["exchangeable", "gcm-rcm", "gcm-rcm"]
    # These models are independent, so main effects alone cannot describe them.
    assert full["log_likelihood"] > additive["log_likelihood"] + 50
    assert_allclose(mme.project(full)["change_sd"], mme.project(plain)["change_sd"], 0.15)


def test_priors_from_a_file(tmp_path):
    path = tmp_path / "priors.toml"
    path.write_text("initial_variance = 9\nalpha = { mean = 0.25, sd = 0.001 }\n")
    fitted = fit(small(), priors=path, initial_mean=11)
    assert_allclose(fitted["parameter_estimate"].sel(parameter="alpha"), 0.25, atol=0.001)
    assert_allclose(fitted[["initial_mean", "initial_variance"]].to_array().T, [[11, 9]] * 3)


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("priors", "beta = { mean = 0, sd = 1 }", "there is no 'beta'"),
        ("priors", "alpha = 1", "needs a mean and an sd"),
        ("priors", "alpha = { mean = 1, sd = 0 }", "positive sd"),
        ("priors", "initial_variance = -1", "must be a positive number"),
        ("priors", "alpha,1,1", "Cannot read --priors"),
        ("forcing", "year,total\n1990,1\n2100,2\n", "runs from 1981 to 2060"),
        ("forcing", "year,total\n1900,1\n2100,2\n", "at least every 10 years"),
    ],
)
def test_bad_files_are_refused(tmp_path, option, text, message):
    path = tmp_path / "given.csv"
    path.write_text(text)
    with pytest.raises(mme.MmeError, match=message):
        fit(small(), **{option: path})


@pytest.mark.parametrize(
    ("ensemble", "options", "message"),
    [
        ({}, {"design": "nested"}, "--design must be one of"),
        ({}, {"design": "gcm-rcm"}, "need a GCM and an RCM"),
        ({}, {"design": "exchangeable", "interactions": True}, "--interactions needs"),
        ({}, {"log_scale": True}, "holds temperature"),
        ({"products": 0}, {"design": "observations"}, "needs observations"),
        ({"kind": "other"}, {"priors": "uk"}, "--priors uk is for"),
    ],
)
def test_bad_settings_are_refused(ensemble, options, message):
    with pytest.raises(mme.MmeError, match=message):
        fit(small(**ensemble), **options)


def test_too_few_draws_are_refused():
    with pytest.raises(mme.MmeError, match="--draws must be 0"):
        mme.project("fit.nc", method="shared-drift", draws=10)
