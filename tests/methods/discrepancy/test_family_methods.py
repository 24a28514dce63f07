"""`grouped`, `gaussian-bayes` and `full-bayes` as a user meets them."""

import numpy as np
import pytest
import xarray as xr
from toy import PERIODS, toy_ensemble, true_mean

import mme
from mme.methods.discrepancy.scales import earlier_scales
from mme.methods.discrepancy.tree import Tree

SAMPLED = ("gaussian-bayes", "full-bayes")
METHODS = ("grouped", *SAMPLED)
NEAR = {"historical": "1991-2010", "future": "2011-2030"}
THESIS = {"centred": True, "earlier": "1860-1920"}


@pytest.fixture(scope="module")
def ensemble():
    return toy_ensemble(shape=(3,), years=(1901, 2099), products=3)


@pytest.fixture(scope="module")
def near_fit(ensemble):
    return mme.fit(ensemble, **NEAR)


@pytest.fixture(scope="module")
def far_fit(ensemble):
    return mme.fit(ensemble, **PERIODS)


def assert_same(one, other, factor=1.0, rtol=1e-6):
    for name in ("historical_sd", "change_mean", "change_sd", "change_quantile"):
        np.testing.assert_allclose(one[name] * factor, other[name], rtol=rtol, err_msg=name)


def relabel(fit, **levels):
    return fit.assign_coords({name: ("model", np.array(list(v), dtype=object)) for name, v in levels.items()})


@pytest.mark.parametrize(("method", "mean", "sd"), [("grouped", 0.65, 0.116), ("full-bayes", 0.78, 0.165)])
def test_tables_3_3_and_5_13(thesis_fit, method, mean, sd):
    posterior = mme.project(thesis_fit, method=method, **THESIS)
    assert posterior["status"].item() == 0 and posterior["earlier_pairs"].item() == 61
    assert posterior["change_mean"].item() == pytest.approx(mean, abs=0.1)
    assert posterior["change_sd"].item() == pytest.approx(sd, rel=0.3)


def test_gaussian_bayes_on_the_thesis_data_is_the_student_t_that_its_prior_implies(thesis_fit):
    """Its mean is that of Table 3.3. Its sd is wider, since HadCRUT4 lies further from the models."""
    posterior = mme.project(thesis_fit, method="gaussian-bayes", **THESIS).isel(region=0)
    assert posterior["change_mean"].item() == pytest.approx(0.64, abs=0.1)

    # Weigh exact draws from the prior by the likelihood of the observations, with the consensus held fixed.
    fit, rng = xr.load_dataset(thesis_fit).isel(region=0), np.random.default_rng(0)
    unobserved = xr.load_dataset(thesis_fit).assign(
        observed_estimate=lambda f: f["observed_estimate"] * np.nan
    )
    prior = mme.project(unobserved, method="revised", **THESIS).isel(region=0)
    omega = rng.multivariate_normal(np.zeros(6), 6 * prior["S"], 400_000) / np.abs(
        rng.normal(size=(400_000, 1))
    )
    real = prior["tau"].values - omega[np.abs(omega[:, 2]) < 20]
    errors = real[:, :3] - fit["observed_estimate"].values
    variances = np.diag(fit["observed_J"]) * np.exp(errors[:, 2:] * [1, 1, 0])
    weights = np.exp(-(errors**2 / variances + np.log(variances)).sum(axis=1) / 2)
    expected = np.quantile(real[:, 3], [0.17, 0.5, 0.83], weights=weights, method="inverted_cdf")
    np.testing.assert_allclose(
        posterior["change_quantile"].sel(quantile=[0.17, 0.5, 0.83]), expected, atol=0.05
    )


@pytest.mark.parametrize("method", METHODS)
def test_units_names_chunks_and_workers_do_not_matter(ensemble, near_fit, method):
    expected = mme.project(near_fit, method=method)
    assert (expected["status"] == 0).all() and (expected["earlier_pairs"] > 0).all()
    xr.testing.assert_equal(expected, mme.project(near_fit, method=method, chunk=1, workers=2))

    other = ensemble.assign({name: ensemble[name] / 86400 + 3e-3 for name in ("simulated", "observed")})
    backwards = [f"N{99 - int(name[1:])}" for name in ensemble["model"].values]
    other = other.assign_coords(model=("run", np.array(backwards, dtype=object)))
    assert_same(expected, mme.project(mme.fit(other, **NEAR), method=method), factor=1 / 86400)


@pytest.mark.parametrize("method", METHODS)
def test_missing_models_count_as_left_out_and_bad_boxes_are_flagged(ensemble, method):
    gappy, lost = ensemble.copy(deep=True), ensemble["model"].isin(["M01", "M09"]).values
    gappy["simulated"].values[lost, 95:, 0] = np.nan
    gappy["simulated"].values[3:, :, 1] = np.nan
    gappy["simulated"].values[..., 2] = np.nan
    posterior = mme.project(mme.fit(gappy, **NEAR), method=method)
    assert posterior["status"].values.tolist() == [0, 2, 1]
    expected = mme.project(mme.fit(ensemble.isel(run=~lost), **NEAR), method=method)
    assert_same(expected.isel(region=0), posterior.isel(region=0))


@pytest.mark.parametrize("method", METHODS)
def test_the_output_says_where_the_discrepancy_came_from(ensemble, near_fit, far_fit, method):
    with pytest.warns(mme.MmeWarning, match="record is too short"):
        far = mme.project(far_fit, method=method)
    assert far.attrs["discrepancy_source"] == "kappa^2 C with kappa = 1" and not far["earlier_pairs"].any()

    short = ensemble.copy(deep=True)
    short["observed"].values[:, :80, 1] = np.nan
    mixed = mme.project(mme.fit(short, **NEAR), method=method, centred=True, kappa=2)
    assert mixed.attrs["discrepancy_source"].startswith("earlier pairs starting 1901-1951, centred")
    assert mixed["earlier_pairs"].values.tolist() == [51, 0, 51]
    assert_same(mixed.isel(region=1), mme.project(near_fit, method=method, kappa=2).isel(region=1))


def test_the_end_of_the_century_does_not_rest_on_a_few_overlapping_pairs():
    fit = mme.fit(toy_ensemble(shape=(1,), years=(1850, 2099)), **PERIODS)
    assert mme.project(fit, method="grouped")["earlier_pairs"].item() == 0
    assert mme.project(fit, method="grouped", earlier="1850-1862")["earlier_pairs"].item() == 13


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mimic", ["mean", "linear"])
def test_three_models_and_no_observations_give_the_models_spread(method, mimic):
    ensemble = toy_ensemble(models=3, shape=(4,), products=0)
    fit = relabel(mme.fit(ensemble, mimic=mimic, **PERIODS), family="aab")
    posterior, change = mme.project(fit, method=method), fit["estimate"].sel(descriptor="mean_change")
    assert (posterior["status"] == 0).all()
    assert (abs(posterior["change_mean"] - change.mean("model")) < 0.7 * change.std("model", ddof=1)).all()
    ratio = posterior["change_sd"] / change.std("model", ddof=1)
    assert ((ratio > 1) & (ratio < 3)).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_tight_prior_takes_over(far_fit, method, tmp_path):
    (tmp_path / "prior.toml").write_text("mean_change = { mean = 3.5, sd = 0.01 }")
    posterior = mme.project(far_fit, method=method, prior=tmp_path / "prior.toml")
    np.testing.assert_allclose(posterior["change_mean"], 3.5, atol=0.003)
    np.testing.assert_allclose(posterior["change_sd"], 0.01, rtol=0.06)


@pytest.mark.parametrize("method", METHODS)
def test_validate_scores_the_method(method):
    skill = mme.validate(toy_ensemble(models=8, shape=(3,)), method=[method], **PERIODS)
    scores = skill.sel({"method": method})
    assert scores["boxes_scored"] == 3 and scores["coverage"] >= 0.6


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("grouped", {"K": 1, "kappa": 1}, "one source"),
        ("grouped", {"K": -1}, "-K must be"),
        ("grouped", {"kappa": 0}, "--kappa must be a number above 0"),
        ("full-bayes", {"earlier": "1860-1920"}, "years of observations"),
        ("gaussian-bayes", {"wishart_dof": 5}, "--wishart-dof must be a number of at least 6"),
    ],
)
def test_bad_options_are_named(far_fit, method, options, message):
    with pytest.raises(mme.MmeError, match=message):
        mme.project(far_fit, method=method, **options)


def test_grouped_asks_for_families(far_fit):
    for fit in (far_fit.drop_vars("family"), relabel(far_fit, family=[""] * 10)):
        with pytest.raises(mme.MmeError, match="mme ingest --families"):
            mme.project(fit, method="grouped")


@pytest.mark.parametrize("family", ["abcdefghij", "aaaaaaaaaa"])
def test_families_that_say_nothing_give_the_ungrouped_answer(near_fit, family):
    with pytest.warns(mme.MmeWarning, match="family"):
        posterior = mme.project(relabel(near_fit, family=family), method="grouped")
    assert_same(posterior, mme.project(near_fit, method="revised"))


@pytest.mark.parametrize("models", [3, 5, 12])
def test_grouped_with_kappa_covers_the_truth_however_few_the_models(models):
    """It errs on the wide side here, since it cannot know that these few families mean nothing."""
    ensemble = toy_ensemble(models=models, shape=(500,))
    truth = true_mean(ensemble, PERIODS["future"]) - true_mean(ensemble, PERIODS["historical"])
    bounds = mme.project(mme.fit(ensemble, **PERIODS), method="grouped")["change_quantile"]
    inside = (bounds.sel(quantile=0.05) < truth) & (truth < bounds.sel(quantile=0.95))
    assert 0.87 < inside.mean() < 0.99


def test_a_level_of_singletons_changes_nothing(far_fit):
    nested = relabel(far_fit, family_2="abcdefghij")
    assert_same(mme.project(far_fit, method="grouped"), mme.project(nested, method="grouped"))


def test_copies_of_a_model_in_one_family_count_once(far_fit):
    alone = relabel(far_fit, family="abcdefghij")
    copies = alone.isel(model=[0] * 9 + list(range(10)))
    copies = copies.assign_coords(model=[*(f"copy{n}" for n in range(9)), *alone["model"].values])
    once, grouped = (mme.project(fit, method="grouped", K=1) for fit in (alone, copies))
    ungrouped = mme.project(copies, method="poor-mans", K=1)
    moved = [abs(p["change_mean"] - once["change_mean"]).sum().item() for p in (grouped, ungrouped)]
    assert moved[0] < 0.2 * moved[1]


def test_the_closed_form_is_the_limit_of_resampling_families():
    rng, tree = np.random.default_rng(0), Tree.of("aaaabbc")
    estimates, observed = rng.normal(size=(1, 12, 7, 2)) + 1, rng.normal(size=(1, 12, 2))
    means = np.stack([estimates[0, :, part].mean(axis=1) for part in np.s_[:4, 4:6, 6:]], axis=1)
    pair = rng.integers(12, size=200_000)
    omega = means[pair[:, None], rng.integers(3, size=(len(pair), 3))].mean(axis=1) - observed[0, pair]
    for centred, expected in ((False, omega.T @ omega / len(omega)), (True, np.cov(omega.T))):
        found = earlier_scales(estimates, observed, centred, tree).discrepancy_cov[0]
        np.testing.assert_allclose(found, expected, atol=0.02)
