"""The default method on ensembles in which some models are related."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import stats
from toy import PERIODS, toy_ensemble

import mme
from mme.formats.fit import kinship_of
from mme.methods.coexchangeable.periods import coexchangeable
from mme.methods.output.request import Request
from mme.relatives import CORRELATIONS, PRIOR


def labelled(**labels):
    return xr.Dataset(coords={name: ("model", np.array(values, object)) for name, values in labels.items()})


def interval(estimate, observed, kinship, count_models=True):
    J = np.broadcast_to(1e-12 * np.eye(2), (*estimate.shape, 2))
    options = {"kappa": 1, "together": np.ones((1, 1), bool), "request": Request(), "kinship": kinship}
    options["count_models"] = count_models
    with np.errstate(all="ignore"):
        return coexchangeable(estimate, J, observed, J[:, 0, :1, :1], **options)["change_quantile"][:, ::2].T


def test_kinship_is_the_share_of_labels_in_common():
    crossed = labelled(family=list("aab"), gcm=list("aab"), rcm=list("xyx"))
    assert kinship_of(crossed).tolist() == [[1, 0.75, 0.25], [0.75, 1, 0], [0.25, 0, 1]]
    assert kinship_of(crossed, count_models=True).tolist() == [[1, 0.5, 0.5], [0.5, 1, 0], [0.5, 0, 1]]
    assert kinship_of(labelled(gcm=list("abc"), rcm=list("xxy")))[0].tolist() == [1, 0.25, 0]
    assert kinship_of(labelled(gcm=list("aaa"), rcm=list("xxy")))[0].tolist() == [1, 1, 0]
    for family in ("aaa", "abc", ["", "", "a"]):
        assert kinship_of(labelled(family=list(family), institute=list("iij"))) is None


@pytest.mark.parametrize("absent", [[], [0, 4]])
def test_it_is_generalised_least_squares_at_the_posterior_mean_correlation(absent):
    kinship = kinship_of(labelled(gcm=list("aaaabbbccd"), rcm=list("wxyzwxywxz")))
    estimate = np.random.default_rng(0).normal(size=(1, 10, 2))
    estimate[:, absent] = np.nan
    kept = np.setdiff1d(range(10), absent)
    design = sm.add_constant(estimate[0, kept, 0])

    def regression(rho):
        correlation = (1 - rho) * np.eye(len(kept)) + rho * kinship[np.ix_(kept, kept)]
        fitted = sm.GLS(estimate[0, kept, 1], design, correlation).fit()
        volume = np.linalg.det(fitted.normalized_cov_params) / np.linalg.det(correlation)
        return fitted, np.sqrt(volume / fitted.ssr**fitted.df_resid)

    fitted = regression(
        np.average(CORRELATIONS, weights=PRIOR * [regression(rho)[1] for rho in CORRELATIONS])
    )[0]
    new = fitted.get_prediction([[1, 0.7]])
    wanted = stats.t(fitted.df_resid, new.predicted_mean, np.sqrt(fitted.scale + new.var_pred_mean))
    np.testing.assert_allclose(
        interval(estimate, np.array([[0.7]]), kinship), wanted.interval(0.9), rtol=1e-5
    )


@pytest.mark.parametrize(("rho", "unaware"), [(0.0, 0.9), (0.3, 0.88), (0.6, 0.84)])
def test_intervals_cover_a_stranger(rho, unaware):
    kinship, rng = kinship_of(labelled(family=list("aaabbbcccddd"))), np.random.default_rng(1)
    estimate = np.linalg.cholesky((1 - rho) * np.eye(12) + rho * kinship) @ rng.normal(size=(4000, 12, 2))
    past, change = rng.normal(size=(2, 4000))

    def rate(known):
        low, high = interval(estimate, past[:, None], known)
        return ((low < change) & (change < high)).mean()

    assert 0.865 < rate(kinship) < 0.935
    assert rate(None) == pytest.approx(unaware, abs=0.015)


@pytest.mark.parametrize("mimic", ["linear", "state-space"])
def test_copies_of_a_model_do_not_take_over(mimic):
    ensemble = toy_ensemble(models=20, shape=(20,), noise=0, products=0)
    ensemble = ensemble.drop_vars("family").isel(run=np.unique(ensemble.model, return_index=True)[1])
    source = [*range(8), *[0] * 12]
    weather = 0.2 * np.random.default_rng(0).normal(size=ensemble.simulated.shape)
    ensemble["simulated"] = ensemble.simulated.copy(data=ensemble.simulated.values[source] + weather)

    def change(runs):
        return mme.project(mme.fit(runs, mimic=mimic, **PERIODS)).change_mean.values

    without_copies = change(ensemble.isel(run=slice(8)))
    aware = change(ensemble.assign_coords(family=("run", ensemble.model.values[source])))
    assert abs(aware - without_copies).mean() < 0.2 * abs(change(ensemble) - without_copies).mean()


def test_few_families_get_a_warning():
    with pytest.warns(mme.MmeWarning, match="The 12 models have few families .F0, F1, F2"):
        mme.project(mme.fit(toy_ensemble(models=12, shape=(1,)), **PERIODS))
    enough = mme.project(mme.fit(toy_ensemble(models=13, shape=(1,)), **PERIODS))
    assert "few families" not in enough.attrs.get("notes", "")
