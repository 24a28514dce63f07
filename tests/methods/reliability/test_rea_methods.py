"""What a user may expect of all four methods."""

import numpy as np
import pytest
import xarray as xr
from rea_fits import METHODS, ONE_VARIABLE, ensembles, fitted, project, usual_fits

import mme
from mme.formats.status import Status
from mme.methods.reliability.regions import chain as rea_regions_chain
from mme.methods.reliability.regions import job as rea_regions
from mme.methods.reliability.updates import Priors
from mme.sampling.streams import make_streams


@pytest.mark.parametrize("method", METHODS)
def test_units_chunks_and_workers_do_not_matter(method):
    given = ensembles(years=(1951, 2099))
    for ensemble, factor, offset in zip(given, (1.8, 1 / 86400), (32, 0), strict=True):
        for name in ("simulated", "observed"):
            ensemble[name] = ensemble[name].copy(data=ensemble[name].values * factor + offset)
    usual, other = project(method, usual_fits()), project(method, fitted(*given), chunk=1, workers=2)
    factors = {"change_quantile": 1.8, "new_model_change_sd": 1.8, "model_bias": 1.8, "model_weight": 1}
    factors["model_reliability"] = 1.8**-2
    if method == "rea-bivariate":
        factors |= {"precipitation_change_mean": 1 / 86400, "precipitation_change_percent_quantile": 1}
    for name, factor in factors.items():
        np.testing.assert_allclose(other[name], factor * usual[name], rtol=1e-5, err_msg=name)
    np.testing.assert_allclose(other["future_mean"], 1.8 * usual["future_mean"] + 32)
    assert (project(method, usual_fits(), seed=1)["change_mean"] != usual["change_mean"]).all()


@pytest.mark.parametrize("method", METHODS)
def test_the_order_of_models_and_an_empty_one_do_not_matter(method):
    given = ensembles(models=8)
    for ensemble in given:
        ensemble["simulated"][(ensemble["model"] == "M03").values] = np.nan
    fits = fitted(*given)
    usual = project(method, fits, draws=8000)
    assert usual["model_weight"].sel(model="M03").isnull().all()
    np.testing.assert_allclose(usual["model_weight"].sum("model"), 1)
    reordered = project(method, [fit.isel(model=[7, 5, 6, 0, 2, 1, 4]) for fit in fits], draws=8000)
    error = 5 * usual["change_sd"] * np.sqrt(1 / usual["ess"] + 1 / reordered["ess"])
    assert (abs(reordered["change_mean"] - usual["change_mean"]) < error).all()
    assert abs(reordered["model_weight"] - usual["model_weight"]).max() < 0.03


@pytest.mark.parametrize("method", METHODS)
def test_bad_boxes_are_flagged_and_spare_the_rest(method):
    tas, pr = ensembles(regions=6)
    tas["simulated"][..., 0] = np.nan
    tas["simulated"][3:, :, 1] = np.nan
    tas["simulated"][..., 2] = 4.0
    tas["observed"][..., 3] = np.nan
    tas["simulated"][0, :, 4] = np.nan
    posterior = project(method, fitted(tas, pr))
    expected = [Status.NO_DATA, Status.TOO_FEW_MODELS, Status.NO_VARIANCE, Status.NO_OBSERVATIONS, 0, 0]
    assert list(posterior["status"].values) == expected
    assert list(posterior["change_mean"].notnull().values) == 3 * [False] + 3 * [True]
    assert list(posterior["model_weight"].notnull().sum("model").values) == [0, 0, 0, 7, 6, 7]


@pytest.mark.parametrize("method", METHODS)
def test_without_observations_the_models_are_centred_on_the_truth(method):
    fits = fitted(*ensembles(models=12, products=0))
    with pytest.warns(mme.MmeWarning, match="no observations"):
        posterior = project(method, fits)
    models = fits[0]["estimate"].sel(descriptor="mean")
    assert (posterior["status"] == 0).all()
    assert (abs(posterior["historical_mean"] - models.mean("model")) < models.std("model")).all()
    assert (posterior["historical_sd"] < 0.6 * models.std("model")).all()


@pytest.mark.parametrize("method", ONE_VARIABLE)
def test_products_that_disagree_wildly_count_for_nothing(method):
    tas, _ = ensembles(products=2)
    tas["observed"] += np.array([-1e3, 1e3])[:, None, None]
    doubted, unseen = (project(method, fitted(given)) for given in (tas, tas.drop_dims("product")))
    error = 5 * unseen["historical_sd"] * np.sqrt(2 / unseen["ess"])
    for name in ("historical_mean", "historical_sd"):
        assert (abs(doubted[name] - unseen[name]) < error).all()


@pytest.mark.parametrize("method", ONE_VARIABLE)
def test_anomalies_from_the_historical_period_are_refused(method):
    tas, _ = ensembles()
    past = ((tas["year"] > 1980) & (tas["year"] <= 2020)).values
    tas["simulated"] -= tas["simulated"].isel(time=past).mean("time")
    with pytest.raises(mme.MmeError, match="3 no variance"):
        project(method, fitted(tas))


def test_regions_give_the_same_in_blocks_as_together(monkeypatch):
    options = {"draws": 4000, "max_draws": 4000, "save_draws": True}
    together = project("rea-regions", usual_fits(), **options)
    monkeypatch.setattr(rea_regions, "_KEPT_VALUES", 2 * 3 * 4000)
    xr.testing.assert_allclose(project("rea-regions", usual_fits(), **options), together, rtol=1e-10)
    np.testing.assert_allclose(together["change_draws"].mean(["chain", "draw"]), together["change_mean"])


def test_too_many_regions_are_refused_with_their_number(monkeypatch):
    monkeypatch.setattr(rea_regions, "MOST_REGIONS", 2)
    with pytest.raises(mme.MmeError, match=r"at most 2, .* has 3 with data"):
        project("rea-regions", usual_fits())


def test_one_region_is_the_hierarchical_model():
    with pytest.warns(mme.MmeWarning, match="rea-regions is rea-hierarchical"):
        alone = project("rea-regions", usual_fits(1), draws=4000)
    xr.testing.assert_equal(
        alone["change_quantile"], project("rea-hierarchical", usual_fits(1))["change_quantile"]
    )


def test_regions_find_a_bias_that_a_model_has_everywhere():
    tas, _ = ensembles(regions=40, models=10)
    tas["simulated"][0] += 3
    found = project("rea-regions", fitted(tas)).isel(region=0)
    assert (abs(found["model_bias"] - 3 * (found["model"] == "M00")) < 4 * found["model_bias_sd"]).all()
    assert found["model_bias_sd"].max() < 0.25


def test_reliabilities_leave_their_start_among_very_many_regions():
    """The more regions there are, the more their priors weigh in the update of the lambda_j."""
    rng, sd = np.random.default_rng(0), np.array([0.3, 1, 1, 1, 3])
    x, y = sd * rng.normal(size=(2, 20_000, 5))
    zeros, streams = np.zeros(len(x)), make_streams(0, np.zeros(1, int), 2)
    state = [array[0] for array in rea_regions_chain.start(*x.shape, streams)]
    problem = rea_regions_chain.Problem(x, y, np.ones_like(x), zeros, zeros + 100, zeros + 1)
    data = problem, (np.zeros((1, 8)), np.zeros((5, 5)))
    rea_regions_chain.advance(Priors(), 30, 0, *data, *state, streams[0], np.empty((2, 1, 3, 1)), True)
    reliability = state[1][:, rea_regions_chain.LAMBDA]
    assert (reliability[:, 0] > 3 * reliability[:, 1]).all()
    assert (reliability[:, 1] > 3 * reliability[:, -1]).all()


@pytest.mark.parametrize("method", ONE_VARIABLE)
def test_the_defaults_converge_on_the_real_arctic(method, arctic):
    posterior = mme.project(mme.fit(xr.load_dataset(arctic).thin(lat=3, lon=12)), method=method)
    assert posterior["status"].size == 72
    assert (posterior["status"] == 0).all()
    assert posterior["rhat"].max() < 1.01
    assert posterior["ess"].min() >= 400
