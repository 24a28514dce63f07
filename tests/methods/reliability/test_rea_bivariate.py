import numpy as np
import pytest
import xarray as xr
from rea_fits import ensembles, fitted, usual_fits
from scipy import stats
from toy import PERIODS

import mme
from mme.formats.status import Status
from mme.methods.reliability.bivariate import chain
from mme.methods.reliability.bivariate.data import ObservedNoise
from mme.methods.reliability.bivariate.fields import left_out_summary


def joint(*fits, **options):
    return mme.project(*fits, method="rea-bivariate", **options)


def test_a_bent_line_its_biases_and_the_correlation_are_recovered():
    tas, pr = ensembles(regions=1, models=30, years=(1951, 2099))
    rng, year = np.random.default_rng(0), tas["year"].values
    line = (0.01 * (year - 2000) + 0.03 * np.maximum(year + 0.5 - 2020, 0))[:, None]
    bias = 1 + rng.normal(size=30)
    runs = np.unique(tas["model"], return_inverse=True)[1]
    for name, offset in (("simulated", bias[runs, None, None]), ("observed", 0)):
        first, second = 0.2 * rng.normal(size=(2, *tas[name].shape))
        tas[name].values[:] = 10 + line + offset + first
        pr[name].values[:] = 3 - 0.1 * line + 0.2 * offset + 0.1 * (-0.8 * first + 0.6 * second)
    fits = fitted(tas, pr)
    found = joint(*fits, elbow=2020).isel(region=0)
    past, later = line[30:70].mean(), line[-20:].mean()
    truths = {"historical": 10 + past, "change": later - past, "precipitation_future": 3 - 0.1 * later}
    truths["precipitation_change_percent"] = -10 * (later - past) / (3 - 0.1 * past)
    for name, truth in truths.items():
        assert abs(found[f"{name}_mean"] - truth) < 3.5 * found[f"{name}_sd"] < 0.05 * abs(truth), name
    assert (abs(found["model_bias"] - bias) < 3.5 * found["model_bias_sd"]).all()
    assert found["change_correlation"].item() == pytest.approx(-0.8, abs=0.1)
    assert found["new_model_change_correlation"].item() == pytest.approx(-0.8, abs=0.1)
    errors = fits[0]["decadal_mean"].values[..., 0] - np.append(line[0], line).reshape(-1, 10).mean(axis=1)
    assert stats.spearmanr(found["model_weight"], errors.var(axis=1)).statistic < -0.9


def test_the_observed_noise_is_that_of_least_squares():
    time, observed = np.arange(8.0), np.random.default_rng(0).normal(size=(1, 2, 8))
    noise = ObservedNoise.of(observed, time, np.full((1, 2), 1e-9))
    design = np.column_stack([np.ones(8), time, observed[0, 0]])
    first = np.linalg.lstsq(design[:, :2], observed[0, 0])[1][0] / 6
    coefficients, (squares,), *_ = np.linalg.lstsq(design, observed[0, 1])
    np.testing.assert_allclose(noise.variance[0], [first, squares / 5])
    assert noise.slope[0] == pytest.approx(coefficients[2])
    assert 1 / noise.slope_precision[0] == pytest.approx(squares / 5 * np.linalg.inv(design.T @ design)[2, 2])


def test_a_new_model_gives_independent_uniform_statistics():
    """Section 5.3, with new models simulated from the draws."""
    rng, size = np.random.default_rng(0), 2000
    draws = rng.normal(size=(200, chain.QUANTITIES))
    draws[:, chain.NEW_VARIANCE : chain.NEW_SLOPE] = np.exp(
        1.5 * draws[:, chain.NEW_VARIANCE : chain.NEW_SLOPE]
    )
    draws[:, chain.NEW_SLOPE] += 2
    chosen = draws[rng.integers(200, size=size)]
    level, change, variance, spread = (
        chosen[:, first : first + 2]
        for first in (chain.CONSENSUS, chain.CHANGE, chain.NEW_VARIANCE, chain.BIAS_VARIANCE)
    )
    errors = np.sqrt(np.array([0.25, 0.5])[:, None, None] * variance) * rng.normal(size=(2, size, 2))
    errors[..., 1] += chosen[:, chain.NEW_SLOPE] * errors[..., 0]
    past, later = level + np.sqrt(spread) * rng.normal(size=(size, 2)) + errors + [0 * change, change]
    found = left_out_summary(
        draws[None], np.stack([past, later, later - past], axis=1), np.array([0.25, 0.5, 0.75])
    )
    for first, second in zip(*(values.T for values in found.values()), strict=True):
        assert min(stats.kstest(u, "uniform").pvalue for u in (first, second)) > 1e-3
        assert stats.pearsonr(first, second).pvalue > 1e-3
        assert stats.pearsonr(abs(first - 0.5), abs(second - 0.5)).pvalue > 1e-3


def test_the_order_of_the_fits_does_not_matter_and_only_common_models_count():
    tas, pr = usual_fits()
    with pytest.warns(mme.MmeWarning, match="only one of the two variables: M00, M06"):
        common = joint(pr.isel(model=slice(6)), tas.isel(model=slice(1, None)))
    xr.testing.assert_equal(common, joint(tas.isel(model=slice(1, 6)), pr.isel(model=slice(1, 6))))


def test_products_that_disagree_add_doubt_to_the_level_and_none_to_the_change():
    tas, pr = ensembles(products=2)
    close = fitted(tas, pr)
    tas["observed"] += np.array([-0.4, 0.4])[:, None, None]
    apart = fitted(tas, pr)
    before, after = joint(*close), joint(*apart)
    added = (apart[0]["observed_product_cov"] - close[0]["observed_product_cov"]).squeeze()
    np.testing.assert_allclose(after["historical_sd"] ** 2 - before["historical_sd"] ** 2, added, rtol=0.15)
    np.testing.assert_allclose(after["change_sd"], before["change_sd"], rtol=0.1)


def test_three_models_without_observations_give_a_result_everywhere():
    """The level then has such heavy tails that its precision can fall below 1e-8."""
    posterior = joint(*fitted(*ensembles(regions=60, models=3, products=0)))
    assert posterior["precipitation_change_quantile"].notnull().all()


def test_faults_of_the_precipitation_are_flagged():
    tas, pr = ensembles(regions=4)
    pr["simulated"][..., 0] = 3.0
    pr["observed"][..., 1] = np.nan
    pr["observed"][..., 2] -= pr["observed"][0, 10:50, 2].mean()
    posterior = joint(*fitted(tas, pr))
    assert list(posterior["status"].values) == [Status.NO_VARIANCE, Status.NO_OBSERVATIONS, 0, 0]
    assert list(posterior["precipitation_change_percent_mean"].notnull().values) == [False, True, False, True]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda pr: pr.assign_attrs(variable_kind="temperature"),
            "one fit of temperature and one of precipitation",
        ),
        (lambda pr: pr.assign_attrs(future_period="2070-2099"), "differ in their future period"),
        (lambda pr: pr.isel(region=[0, 2, 1]), "not on the same boxes"),
        (lambda pr: pr.isel(region=[0]), "not on the same boxes"),
        (lambda pr: pr.assign_coords(model=["M00", *"abcdef"]), "which share 1"),
        (lambda pr: pr.sel(decade=slice(2000, None)), "both sides of --elbow 2000"),
    ],
)
def test_fits_that_do_not_match_are_refused(change, message):
    tas, pr = usual_fits()
    with pytest.raises(mme.MmeError, match=message):
        joint(tas, change(pr))


def test_the_real_global_means_converge_without_observed_precipitation(shared, global_means):
    pr = mme.ingest(shared / "data/global-cmip5/pr.csv", scenario="rcp85", units="mm/day")
    fits = [mme.fit(ensemble, mimic="decadal", **PERIODS) for ensemble in (global_means, pr)]
    with pytest.warns(mme.MmeWarning, match="mean precipitation is taken as unbiased"):
        posterior = joint(*fits)
    for one in (posterior, *(mme.project(fits[0], method=method) for method in ("rea", "rea-hierarchical"))):
        assert one["status"].item() == 0
    change = fits[1]["estimate"].sel(descriptor="mean_change")
    assert change.quantile(0.25) < posterior["precipitation_change_mean"].item() < change.quantile(0.75)
