"""Relatives share their weight and their degrees of freedom, and a constraint that they cannot bear fades."""

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats
from toy import PERIODS, crossed_ensemble, toy_ensemble

import mme
from mme.formats.fit import kinship_of
from mme.relatives import Information, support

pytestmark = pytest.mark.filterwarnings("ignore::mme.MmeWarning")
METHODS = ["unconstrained", "coexchangeable", "neighbourhood"]


def test_worth_and_degrees_of_freedom_match_draws():
    kinship = kinship_of(mme.fit(crossed_ensemble(boxes=1), mimic="mean", **PERIODS))
    information = Information.of(kinship, np.ones((1, len(kinship)), bool))
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(len(kinship)), kinship, 20_000)
    mean = draws @ information.weights[0]
    variance = (((draws - mean[:, None]) * information.scale) ** 2).sum(axis=1) / information.dof
    assert 1 / mean.var() == pytest.approx(information.worth[0], rel=0.03)
    assert variance.mean() == pytest.approx(1, rel=0.01)
    assert 2 / variance.var() == pytest.approx(information.dof[0], abs=0.8)


def test_a_box_with_one_family_counts_its_models():
    family = np.array([0, 0, 0, 1, 1, 2])
    information = Information.of(1.0 * (family[:, None] == family), np.array([family == 0, family >= 0]))
    np.testing.assert_allclose([information.worth, information.dof], [[3, 3], [2, 2]])


@pytest.mark.parametrize(("explained", "regressors", "dof"), [(0, 2, 6), (0.4, 1, 10), (0.95, 2, 40)])
def test_support_matches_its_integral(explained, regressors, dof):
    def moment(power):
        density = lambda u: (1 - u) ** (regressors / 2) * ((1 - explained) / (1 - u * explained)) ** (dof / 2)  # noqa: E731
        return integrate.quad(lambda u: u**power * density(u), 0, 1, epsabs=0)[0]

    mean = moment(1) / moment(0)
    np.testing.assert_allclose(
        support(explained, regressors, dof), [mean, moment(2) / moment(0) - mean**2], atol=2e-3
    )


@pytest.mark.parametrize(
    ("mimic", "method"), [*(("linear", method) for method in METHODS), ("state-space", "coexchangeable")]
)
def test_copies_of_a_model_add_nothing(mimic, method):
    fit = mme.fit(toy_ensemble(models=14, shape=(1, 2)), mimic=mimic, **PERIODS)
    # Within a family the weight is shared, so that copying all its members changes nothing.
    copied = fit.isel(model=[*range(14), *[0, 1, 2] * 3])
    copied = copied.assign_coords(model=[f"M{n:02d}" for n in range(23)])
    first, second = (mme.project(one, method=method).change_quantile for one in (fit, copied))
    # The patterns' unit of spread and the smoother's consensus still count models.
    np.testing.assert_allclose(
        second, first, rtol=1e-8 if mimic == "linear" and method != METHODS[2] else 0.04
    )


def test_a_family_of_copies_is_one_model_in_a_student_t():
    fit = mme.fit(toy_ensemble(models=18, shape=(1,), products=0), **PERIODS)
    fit.estimate.values[:] = fit.estimate.values[::3].repeat(3, axis=0)
    change = fit.estimate.values[::3, 3, 0]
    wanted = stats.t(5, change.mean(), change.std(ddof=1) * np.sqrt(1 + 1 / 6))
    for method in METHODS[:2]:
        posterior = mme.project(fit, method=method)
        np.testing.assert_allclose(posterior.change_quantile[:, 0], wanted.ppf(posterior["quantile"]))


@pytest.mark.parametrize("method", METHODS)
def test_models_without_relatives_are_counted(method):
    fit = mme.fit(toy_ensemble(), **PERIODS)
    alone = fit.assign_coords(family=("model", fit.model.values))
    counted = mme.project(fit.drop_vars("family"), method=method, count_models=True)
    xr.testing.assert_equal(mme.project(alone, method=method).change_quantile, counted.change_quantile)


def test_a_constraint_fades_unless_the_families_support_it():
    def share(slope, models):
        ensemble = toy_ensemble(models=models, shape=(30,), slope=slope, years=(1981, 2099))
        return mme.project(mme.fit(ensemble, mimic="mean", **PERIODS)).constraint_support.mean()

    assert share(0, 45) < 0.5 < share(2, 12) < 0.85 < share(2, 45)


@pytest.mark.parametrize(
    ("design", "least_skill"),
    [({}, -0.03), ({"shares": (0.4, 0.35), "noise": 3}, -0.03), ({"link": 0.8}, 0.15)],
)
def test_intervals_cover_the_models_of_another_gcm(design, least_skill):
    ensemble = crossed_ensemble(boxes=150, sizes=(4, 6, 5, 4, 2, 1), **design)
    options = {"method": "coexchangeable", "leave_out": "family", **PERIODS}
    skill = mme.validate(ensemble, **options)
    assert (skill.coverage > 0.87).all() and (skill.coverage < 0.97).all() and skill.skill[0] > least_skill
    assert design or mme.validate(ensemble, count_models=True, **options).coverage[0] < 0.85
