"""The smooth mimic's posterior, against dense algebra and against worlds with a known truth."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from toy import true_mean

import mme
from benchmarks.made.related_ensemble import related_ensemble
from benchmarks.peers import dense_curves
from mme.methods.curves.crossing import crossing

PERIODS = {"historical": "1995-2014", "future": "2080-2099"}


def posterior_of(ensemble, covariate=None, project=None, **options):
    fit = mme.fit(ensemble, **{"mimic": "smooth", **PERIODS, **options}, covariate=covariate, workers=1)
    return mme.project(fit, workers=1, **project or {})


def as_anomalies(ensemble, shift=-10):
    return ensemble.assign(observed=ensemble.observed + shift, is_anomaly=ensemble.is_anomaly + 1)


@pytest.mark.parametrize("absolute", [True, False])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_kernel_is_the_dense_algebra(seed, absolute):
    ensemble, covariate = related_ensemble(seed, models=13 + 12 * seed, boxes=2)
    ensemble.observed.values[0, 30:55, 0] = np.nan
    ensemble.simulated.values[2, 100:] = covariate.simulated.values[2, 100:] = np.nan
    covariate.simulated.values[2, 100:] = covariate.simulated.values[1, 100:]
    found = posterior_of(ensemble if absolute else as_anomalies(ensemble), covariate)
    model, year = np.unique(ensemble.model, return_inverse=True)[1], ensemble.year.values
    for box in range(2):
        series = [
            one[name].values[..., at]
            for one, at in ((ensemble, box), (covariate, 0))
            for name in ("simulated", "observed")
        ]
        centre, scale, dof = dense_curves.posterior(
            series[0],
            series[1][0],
            series[2],
            series[3][0],
            model,
            np.unique(model) // 2,
            (year >= 1995) & (year <= 2014),
            absolute=absolute,
        )
        here, future = found.isel(region=box), (year >= 2080) / 20
        expected = stats.t.ppf(found["quantile"].values[:, None], dof, centre, np.sqrt(np.diag(scale)))
        np.testing.assert_allclose(here.anomaly_quantile, expected, atol=1e-5)
        expected = stats.t.ppf(found["quantile"], dof, future @ centre, np.sqrt(future @ scale @ future))
        np.testing.assert_allclose(here.change_quantile, expected, atol=1e-5)


def test_intervals_cover_the_truth_and_the_covariate_narrows_them():
    inside, errors = [], []
    for seed in range(25):
        ensemble, covariate = related_ensemble(seed, models=24, boxes=8, most_runs=1, noise=1.5)
        truth = (true_mean(ensemble, "2080-2099") - true_mean(ensemble, "1995-2014")).values
        guided, alone = posterior_of(ensemble, covariate), posterior_of(ensemble)
        low, high = guided.change_quantile.sel(quantile=[0.05, 0.95]).values
        inside.append((low < truth) & (truth < high))
        errors.append([(one.change_mean.values - truth) ** 2 for one in (guided, alone)])
    assert 0.87 < np.mean(inside) < 0.99
    guided, alone = np.mean(errors, axis=(0, 2))
    assert guided < 0.8 * alone


def test_the_baseline_only_sets_the_zero():
    ensemble, covariate = related_ensemble()
    spans = [("1901-1930", "1995-2014"), ("1995-2014", "2070-2099"), ("1901-1930", "2070-2099")]
    first, second, whole = (posterior_of(ensemble, covariate, historical=a, future=b) for a, b in spans)
    np.testing.assert_allclose(first.change_mean + second.change_mean, whole.change_mean)
    np.testing.assert_allclose(first.future_mean, second.historical_mean)
    np.testing.assert_allclose(whole.anomaly_mean[-30:].mean("time"), whole.change_mean)
    np.testing.assert_allclose(whole.anomaly_mean[1:31].mean("time"), 0, atol=1e-12)


def test_anomalies_need_no_climatology_and_only_mimics_with_a_level_refuse_them():
    ensemble, covariate = related_ensemble()
    one, other = (posterior_of(as_anomalies(ensemble, by), as_anomalies(covariate, by)) for by in (-10, 3))
    xr.testing.assert_allclose(one[["tau", "S", "observed_anomaly"]], other[["tau", "S", "observed_anomaly"]])
    absolute = posterior_of(ensemble, covariate)
    assert (one.historical_sd > 5 * absolute.historical_sd).all()
    assert (
        abs(absolute.historical_mean - true_mean(ensemble, "1995-2014")) < 3 * absolute.historical_sd
    ).all()
    with pytest.raises(mme.MmeError, match=r"P holds anomalies.*--mimic smooth.*--obs-climatology"):
        mme.fit(as_anomalies(ensemble), **PERIODS)


def test_without_observations_it_is_the_textbook_prediction_of_one_more_model():
    ensemble, _ = related_ensemble(family=1)
    fit = mme.fit(ensemble.drop_dims("product"), mimic="smooth", **PERIODS)
    changes = fit.estimate.sel(descriptor="mean_change").values
    scale = changes.std(axis=0, ddof=1) * np.sqrt(1 + 1 / 14)
    observed = mme.fit(ensemble, mimic="smooth", **PERIODS)
    for found in (mme.project(fit), mme.project(observed, method="unconstrained")):
        expected = stats.t.ppf(found["quantile"].values[:, None], 13, changes.mean(axis=0), scale)
        np.testing.assert_allclose(found.change_quantile, expected)


def test_units_and_chunks_do_not_matter():
    ensemble, covariate = related_ensemble(boxes=5)
    found = posterior_of(ensemble, covariate, {"crossing": 2})
    cut = posterior_of(ensemble, covariate, {"crossing": 2, "chunk": 1}, chunk=1)
    xr.testing.assert_equal(found, cut)
    scaled = ensemble.assign(simulated=ensemble.simulated * 1e-6, observed=ensemble.observed * 1e-6)
    np.testing.assert_allclose(
        posterior_of(scaled, covariate).anomaly_quantile * 1e6, found.anomaly_quantile, atol=1e-6
    )


def test_a_series_as_its_own_covariate_is_not_counted_twice():
    _, world = related_ensemble(models=24)
    alone, twice = posterior_of(world), posterior_of(world, world)
    np.testing.assert_allclose(twice.change_sd, alone.change_sd, rtol=0.02)
    np.testing.assert_allclose(twice.change_mean, alone.change_mean, atol=0.05 * alone.change_sd.item())


def test_bad_boxes_are_flagged():
    ensemble, covariate = related_ensemble(boxes=5)
    ensemble.simulated.values[..., 0], ensemble.simulated.values[..., 1] = np.nan, 3.0
    ensemble.simulated.values[3:, 150:, 2] = ensemble.observed.values[..., 3] = np.nan
    found = posterior_of(ensemble, covariate, {"crossing": 1})
    assert found.status.values.tolist() == [1, 4, 2, 5, 0]
    assert np.isfinite(found.change_mean).values.tolist() == [False, False, False, True, True]


@pytest.mark.parametrize("threshold", [0.8, -0.3])
def test_crossing_is_the_first_passage_of_paths_that_may_turn_back(threshold):
    time, rng = np.linspace(0, 1, 60), np.random.default_rng(1)
    mean, basis = 0.9 * np.sin(2.8 * time), np.column_stack([time, time**2, np.sin(6 * time)])
    cov, years = np.diag([0.2, 0.1, 0.05]), np.arange(2001, 2061)
    found = crossing(
        mean[None],
        cov[None],
        basis,
        np.array([5.0]),
        thresholds=(threshold,),
        quantiles=(0.05, 0.99),
        years=years,
        start=0,
    )
    paths = mean + stats.multivariate_t(shape=cov, df=5).rvs(100_000, rng) @ basis.T
    expected = np.maximum.accumulate(paths / threshold >= 1, axis=1).mean(axis=0)
    np.testing.assert_allclose(found["crossing_probability"][0, 0], expected, atol=0.025)
    early, never = found["crossing_year_quantile"][0, 0]
    assert abs(early - years[np.argmax(expected >= 0.05)]) <= 2 and np.isnan(never)


def test_other_methods_say_why_not():
    ensemble, _ = related_ensemble()
    fit = mme.fit(ensemble, mimic="smooth", **PERIODS)
    assert np.isfinite(mme.project(fit, method="ensemble-regression").change_mean).all()
    with pytest.raises(mme.MmeError, match=r"smooth, which does not give each source's own.*coexchangeable"):
        mme.project(fit, method="poor-mans")
    with pytest.raises(mme.MmeError, match=r"--crossing needs.*--mimic smooth"):
        mme.project(mme.fit(ensemble, **PERIODS), crossing=2)


def test_real_global_warming_is_near_the_assessed_value(shared):
    data, scenario = shared / "data/global-cmip6", "ssp585"
    ensemble = mme.ingest(
        data / "tas.csv", obs=data / "hadcrut5.csv", families=data / "families.csv", scenario=scenario
    )
    rows = [line.split(",") for line in (data / "published.csv").read_text().split()]
    (assessed,) = (float(row[5]) for row in rows if row[:3] == ["AR6", scenario, "2081"])
    median = posterior_of(ensemble, future="2081-2100").change_quantile.sel(quantile=0.5).item()
    assert abs(median - assessed) < 0.3
