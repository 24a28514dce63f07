"""The mean, linear and harmonic mimics against statsmodels and known signals."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from toy import PERIODS, period_means, toy_ensemble

import mme
from mme.formats.ensemble import Quantity, Run, build_ensemble
from mme.formats.space import region_space
from mme.formats.status import Status
from mme.formats.timeline import Timeline


def pooled(ensemble, model, first, last):
    """A model's values in one period of the first box, with their years from its middle and their run."""
    runs = ensemble.simulated.values[ensemble.model.values == model].reshape(-1, ensemble.sizes["time"], 1)
    years, run = np.meshgrid(ensemble.year.values, np.arange(len(runs)))
    keep = (years >= first) & (years <= last) & np.isfinite(runs[..., 0])
    return runs[..., 0][keep], years[keep] - (first + last) / 2, run[keep]


def with_gaps(seed):
    ensemble = toy_ensemble(seed, models=4, shape=(1,))
    values = ensemble.simulated.values
    values[np.random.default_rng(seed).random(values.shape) < 0.15] = np.nan
    values[2, ensemble.year.values > 2020] = np.nan
    return ensemble


@pytest.mark.parametrize("seed", range(3))
def test_linear_matches_least_squares_with_gaps_and_unequal_runs(seed):
    ensemble = with_gaps(seed)
    fit = mme.fit(ensemble, **PERIODS).isel(region=0)
    to_changes = np.block([[np.eye(3), np.zeros((3, 3))], [-np.eye(3), np.eye(3)]])
    for model in fit.model.values:
        estimate, cov = [], np.zeros((6, 6))
        for start, period in ((0, (1981, 2020)), (3, (2080, 2099))):
            values, years, _ = pooled(ensemble, model, *period)
            ols = sm.OLS(values, sm.add_constant(years)).fit()
            estimate += [*ols.params, np.log(ols.scale)]
            cov[start : start + 2, start : start + 2] = ols.cov_params()
            cov[start + 2, start + 2] = 2 / ols.df_resid
        np.testing.assert_allclose(fit.estimate.sel(model=model), to_changes @ estimate, atol=1e-11)
        np.testing.assert_allclose(fit.J.sel(model=model), to_changes @ cov @ to_changes.T, atol=1e-12)


def test_ar1_matches_dense_restricted_likelihood():
    ensemble = with_gaps(5)
    values = ensemble.simulated.values
    values[:, 1:] += 0.8 * np.nan_to_num(values[:, :-1] - 10)
    fit = mme.fit(ensemble, ar1=True, **PERIODS).isel(region=0).sel(model="M02")
    values, years, run = pooled(ensemble, "M02", 1981, 2020)

    def gls(rho):
        correlation = (run[:, None] == run) * rho ** np.abs(years[:, None] - years).round().astype(int)
        return sm.GLS(values, sm.add_constant(years), sigma=correlation).fit()

    def deviance(rho):
        found = gls(rho)
        return -2 * found.llf - 2 * np.log(found.scale) - np.linalg.slogdet(found.normalized_cov_params)[1]

    rho = optimize.minimize_scalar(deviance, bounds=(-0.9, 0.9), options={"xatol": 1e-8}).x
    assert rho > 0.2
    np.testing.assert_allclose(fit.estimate[:2], gls(rho).params, rtol=1e-4)
    np.testing.assert_allclose(fit.J[:2, :2], gls(rho).cov_params(), rtol=1e-3)


def test_harmonic_recovers_a_cycle_and_a_trend():
    timeline = Timeline.of_years(range(1991, 2051), "monthly")
    time = timeline.first_year + (timeline.month - 0.5) / 12
    signal = 9 + 5 * np.cos(2 * np.pi * time) - 2 * np.sin(2 * np.pi * time) + 0.03 * (time - 2001)
    noisy = signal + 1e-3 * np.random.default_rng(0).normal(size=time.size)
    ensemble = build_ensemble(
        simulated=noisy[None, :, None],
        runs=[Run("A", "r1")],
        timeline=timeline,
        space=region_space(["here"]),
        quantity=Quantity("tas", "temperature", "degC"),
    )
    fit = mme.fit(ensemble, historical="1991-2010", future="2031-2050")
    assert fit.mimic == "harmonic"
    wanted = {"mean": 9, "cosine": 5, "sine": -2, "trend": 0.03, "mean_change": 1.2, "cosine_change": 0}
    found = fit.estimate.sel(descriptor=list(wanted)).squeeze()
    np.testing.assert_allclose(found, list(wanted.values()), atol=5e-4)


def test_period_means_pool_the_spread_of_runs():
    ensemble = period_means(toy_ensemble(models=9, shape=(1,)))
    fit = mme.fit(ensemble).isel(region=0)
    assert (fit.mimic, fit.historical_period, fit.future_period) == ("mean", *PERIODS.values())
    frame = ensemble.simulated.isel(region=0, time=0).to_dataframe()
    by_model = frame.groupby("model").simulated
    variance = ((frame.simulated - by_model.transform("mean")) ** 2).sum() / (len(frame) - 9)
    np.testing.assert_allclose(fit.estimate[:, 0], by_model.mean())
    np.testing.assert_allclose(fit.J[:, 0, 0], variance / by_model.count())
    np.testing.assert_allclose(fit.observed_J, variance * stats.t(len(frame) - 9).var())


@pytest.mark.parametrize("mimic", ["mean", "linear"])
def test_j_is_the_sampling_covariance(mimic):
    ensemble = toy_ensemble(models=3, shape=(4000,))
    ensemble.simulated.values[:] = np.random.default_rng(1).normal(size=ensemble.simulated.shape)
    fit = mme.fit(ensemble, mimic=mimic, **PERIODS).sel(model="M02")
    claimed = fit.J.mean("region").values
    scale = np.sqrt(np.outer(np.diag(claimed), np.diag(claimed)))
    np.testing.assert_allclose(np.cov(fit.estimate) / scale, claimed / scale, atol=0.08)


def test_products_that_disagree_widen_the_observations():
    fit = mme.fit(toy_ensemble(shape=(1,), products=4), **PERIODS).isel(region=0)
    np.testing.assert_allclose(fit.observed_product_cov[0, 0], fit.product_mean.var(ddof=1) * 1.25)
    assert fit.observed_J[0, 0] > fit.observed_product_cov[0, 0]


def test_default_periods_are_the_last_observed_and_the_end_of_the_century():
    with pytest.warns(mme.MmeWarning, match="1991-2020 as the historical period and 2070-2099"):
        mme.fit(toy_ensemble(shape=(1,)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"historical": "1900-1930"}, "1900-1930 lies outside the data.*1971-2099"),
        ({"future": "2090-2140"}, "partly outside"),
        ({"future": "2000-2030"}, "must begin after"),
        ({"future": "soon"}, "a first and a last year"),
        ({"future": "2080-2082"}, "at least 5 years"),
        ({"mimic": "harmonic"}, "needs monthly data"),
        ({"colour": 3}, "no option 'colour'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(mme.MmeError, match=message):
        mme.fit(toy_ensemble(shape=(1,)), **PERIODS | options)


def test_bad_boxes_are_flagged_and_spare_the_rest():
    ensemble = toy_ensemble(shape=(6,))
    clean = mme.project(mme.fit(ensemble, **PERIODS))
    simulated, observed = ensemble.simulated.values, ensemble.observed.values
    simulated[..., 0] = np.nan
    simulated[..., 1] = observed[..., 1] = 3.0
    simulated[3:, :, 2] = np.nan
    observed[..., 3] = np.nan
    simulated[0, :, 4] = 0.0
    with pytest.warns(mme.MmeWarning, match="flagged"):
        posterior = mme.project(mme.fit(ensemble, **PERIODS))
    faults = ["NO_DATA", "NO_VARIANCE", "TOO_FEW_MODELS", "NO_OBSERVATIONS", "NO_VARIANCE", "OK"]
    assert [Status(value).name for value in posterior.status.values] == faults
    assert np.isfinite(posterior.change_mean.values).tolist() == [False] * 3 + [True] * 3
    np.testing.assert_array_equal(posterior.S[..., 5], clean.S[..., 5])
