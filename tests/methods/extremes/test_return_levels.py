"""The gev mimic and its posterior, against SciPy, a slow sampler and a known truth."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mme
from benchmarks.made.extreme_ensemble import PERIODS, extreme_ensemble
from benchmarks.peers import plain_extremes
from benchmarks.skill.extremes import known_truth
from mme.formats.status import WITHOUT_VALUES, Status
from mme.methods.extremes.prior import Belief
from mme.mimics.extremes.law import Law

INTERVAL = [0.05, 0.5, 0.95]


def fit_of(ensemble, covariate=None, **options):
    return mme.fit(ensemble, mimic="gev", covariate=covariate, workers=1, **PERIODS, **options)


def posterior_of(ensemble, covariate=None, project=None, **options):
    return mme.project(fit_of(ensemble, covariate, **options), workers=1, **project or {})


def level(posterior, period="future", years=50):
    return posterior[f"{period}_return_level_quantile"].sel(return_period=years, quantile=INTERVAL).values


@pytest.mark.parametrize("shape", [-0.4, -1e-7, 0.0, 0.3])
def test_the_law_is_scipys(shape):
    law = Law.at(np.array([20, 0, np.log(2), 0, shape]))
    theirs, values = stats.genextreme(-shape, 20, 2), np.array([10, 19, 24, 40.0])
    np.testing.assert_allclose(law.level(np.array([2, 50])), theirs.isf([1 / 2, 1 / 50]), rtol=1e-4)
    np.testing.assert_allclose(law.exceedance(values), theirs.sf(values), atol=1e-4)
    assert law.mean() == pytest.approx(theirs.mean(), rel=1e-4)


@pytest.mark.parametrize("shape", [-0.25, 0.0, 0.2])
def test_each_models_fit_is_scipys(shape):
    ensemble = extreme_ensemble(1, models=4, boxes=1, shape=shape)[0]
    ensemble.simulated.values[2, 20:40] = np.nan
    fit = fit_of(ensemble).isel(region=0)
    runs = ensemble.simulated.values[ensemble.model == "M01", :, 0]
    expected = plain_extremes.fit_model(runs, fit.own_covariate.values)
    found, variance = (fit[name].values[1, :5] for name in ("parameters", "parameter_variance"))
    assert (np.abs(found - expected) < 0.05 * np.sqrt(variance)).all()


def test_the_posterior_is_that_of_a_metropolis_chain():
    ensemble = extreme_ensemble(2, boxes=1)[0]
    fit = fit_of(ensemble, trust_level=True)
    found, here = mme.project(fit, return_period=50, value=36), fit.isel(region=0)
    inputs = (here[name].values[None] for name in ("parameters", "parameter_variance"))
    mean, scale, correlation, dof = (part[0] for part in Belief.of(*inputs, np.eye(15), 1.0))
    cov, own = correlation * np.outer(scale, scale), here.own_covariate.values
    seen = here.observed_series.notnull().values
    prior, values = stats.multivariate_t(mean, cov, df=dof), here.observed_series.values[seen]

    def log_density(point):
        observed_law = point[:5] + np.array([0, point[5], 0, 0, 0])
        return prior.logpdf(point) + plain_extremes.log_likelihood(observed_law, values, own[seen])

    start = np.where(np.arange(7) == 4, -0.01, mean)
    chain = plain_extremes.metropolis(log_density, start, cov / 25, 25_000, np.random.default_rng(0)).T
    shape, location, spread = plain_extremes.law_at(chain[:5], own[here.year >= 2080].mean())
    future = stats.genextreme(shape, location + chain[6], spread)
    past = stats.genextreme(*plain_extremes.law_at(chain[:5], 0))
    for period, law in (("historical", past), ("future", future)):
        expected = np.quantile(law.isf(1 / 50), INTERVAL)
        np.testing.assert_allclose(level(found, period)[:, 0], expected, atol=0.08 * np.ptp(expected))
        assert found[f"{period}_value_probability"].item() == pytest.approx(law.sf(36).mean(), rel=0.15)


def test_intervals_cover_the_truth_and_observations_narrow_them():
    coverage, width = known_truth(30, 6)
    assert 0.85 <= coverage <= 0.96
    assert width <= 0.6


def test_minima_mirror_maxima():
    ensemble, covariate = extreme_ensemble(3, boxes=2)
    mirrored = ensemble.assign(
        {name: ensemble[name].copy(data=-ensemble[name]) for name in ("simulated", "observed")}
    )
    hot, cold = posterior_of(ensemble, covariate), posterior_of(mirrored, covariate, extremes="min")
    np.testing.assert_allclose(level(cold), -level(hot)[::-1], atol=1e-3)
    np.testing.assert_allclose(cold.change_mean, -hot.change_mean, atol=1e-3)


def test_a_return_level_has_its_own_return_period():
    fit = fit_of(*extreme_ensemble(4, boxes=1))
    posterior = mme.project(fit, value=level(mme.project(fit), "historical")[1, 0]).sel(quantile=0.5)
    before, after = (posterior[f"{name}_return_period_quantile"].item() for name in PERIODS)
    assert before == pytest.approx(50, rel=0.01)
    assert posterior.probability_ratio_quantile.item() == pytest.approx(before / after, rel=0.1)


def test_a_bias_in_level_is_free_and_chunks_do_not_matter():
    ensemble, covariate = extreme_ensemble(5)
    biased = ensemble.assign(simulated=ensemble.simulated.copy(data=ensemble.simulated + 8))
    usual = posterior_of(ensemble, covariate)
    np.testing.assert_allclose(level(posterior_of(biased, covariate)), level(usual), atol=0.02)
    xr.testing.assert_equal(posterior_of(ensemble, covariate, {"chunk": 1}, chunk=2), usual)


def test_a_record_beyond_the_models_bound_moves_it():
    ensemble, covariate = extreme_ensemble(6, boxes=1, shape=-0.35)
    record = float(ensemble.observed.max()) + 5
    before = posterior_of(ensemble, covariate, {"value": record})
    ensemble.observed.values[0, 55] = record
    after = posterior_of(ensemble, covariate, {"value": record})
    assert before.historical_value_probability.item() < 1e-5 < after.historical_value_probability.item()
    assert level(before, "historical")[1] < level(after, "historical")[1] < record


def test_awkward_boxes_have_an_answer_or_a_flag():
    ensemble, covariate = extreme_ensemble(7, boxes=9, rain=True, shape=0.1)
    runs, record = ensemble.simulated.values, ensemble.observed.values
    record[:, :71, 1] = np.nan
    record[..., 7] = np.nan
    for values in (runs, record):
        values[..., 2] = np.round(values[..., 2] / 20) * 20
        values[..., 3] = np.maximum(values[..., 3] - np.nanmedian(values[..., 3], axis=1)[:, None], 0)
        values[..., 8] = np.round(values[..., 8] / 40) * 40
        values[..., 4] *= 0
        values[..., 5] = np.nan
    runs[ensemble.model.values > "M01", :, 6] = np.nan
    posterior = posterior_of(ensemble, covariate, extremes="max")
    status, levels = posterior.status.values, level(posterior)
    assert list(status[[0, 5, 6, 7]]) == [
        Status.OK,
        Status.NO_DATA,
        Status.TOO_FEW_MODELS,
        Status.NO_OBSERVATIONS,
    ]
    assert list(status[[1, 2, 4]]) == [Status.NO_OBSERVATIONS, Status.IRREGULAR_EXTREMES, Status.NO_VARIANCE]
    assert np.isfinite(levels[:, [0, 1, 2, 3, 7]]).all()
    assert np.isfinite(levels[:, 8]).all() != (status[8] in WITHOUT_VALUES) and status[8] != Status.OK
    assert not (np.isinf(levels) | (levels < 0)).any()


def test_every_command_takes_it(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ensemble, covariate = extreme_ensemble(8, models=6, boxes=2)
    mme.save(ensemble, "e.nc")
    mme.save(covariate, "g.nc")
    fitting = ("e.nc", "--mimic", "gev", "--covariate", "g.nc", "--future", PERIODS["future"])
    run("fit", *fitting)
    run("project", "fit.nc", "--return-period", 50, "--value", 36, "--value", 70)
    assert "future 50-year level: coverage" in run("validate", *fitting).stdout
    run("export", "posterior.nc")
    assert "future_return_level" in (tmp_path / "table.csv").read_text()
    page = mme.report("posterior.nc", "skill.nc")
    assert all(text in page for text in ("50-year level", "probability ratio", 'class="return-levels"'))
    assert page.count("too rare to compare") == 1
    lines = mme.plot("posterior.nc", at="R1").axes[0].lines
    (dots,) = (line for line in lines if line.get_gid() == "observed")
    assert len(dots.get_ydata()) == 74
    years = mme.simulate("posterior.nc", draws=2000).simulated.quantile(INTERVAL, ("draw", "time"))
    stated = xr.load_dataset("posterior.nc").future_extreme_quantile.sel(quantile=INTERVAL)
    np.testing.assert_allclose(years, stated, atol=0.4)
