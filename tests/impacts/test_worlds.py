"""Each draw is one world, across boxes and across posteriors."""

import numpy as np
import pytest
import xarray as xr

import mme
from benchmarks.made.related_ensemble import related_ensemble

PERIODS = {"historical": "1995-2014", "future": "2080-2099"}
MIMICS = pytest.mark.parametrize("mimic", ["smooth", "linear"])


def changes(posterior, draws=3000):
    past, later = (mme.simulate(posterior, draws=draws, period=period).expected for period in PERIODS)
    return later.mean("time") - past.mean("time")


@MIMICS
def test_the_mean_over_regions_has_the_spread_of_that_mean_fitted_directly(mimic):
    ensemble, _ = related_ensemble(models=30, boxes=12, family=1)
    mean = ensemble.isel(region=[0]).copy(deep=True)
    for name in ("simulated", "observed"):
        mean[name].values[..., 0] = ensemble[name].mean("region")
    # A short record constrains the mean no more than it does each box.
    options = {"mimic": mimic, **PERIODS, **({"observed": "1995-2014"} if mimic == "smooth" else {})}
    boxes, direct = (mme.project(mme.fit(one, **options)) for one in (ensemble, mean))
    drawn = changes(boxes)
    np.testing.assert_allclose(drawn.std("draw"), boxes.change_sd, rtol=0.06)
    assert drawn.mean("region").std() == pytest.approx(direct.change_sd.item(), rel=0.2)


@MIMICS
def test_posteriors_of_the_same_models_draw_the_same_worlds(mimic):
    ensemble, _ = related_ensemble(boxes=1)
    opposite = ensemble.assign(simulated=-ensemble.simulated, observed=-ensemble.observed).isel(
        run=slice(1, None)
    )
    one, other = (changes(mme.project(mme.fit(e, mimic=mimic, **PERIODS)), 500) for e in (ensemble, opposite))
    assert xr.corr(one, other) < -0.8


def test_weather_has_its_size_and_is_shared_as_the_models_share_it():
    ensemble, _ = related_ensemble(models=40, boxes=2, noise=0.11)
    posterior = mme.project(mme.fit(ensemble, mimic="smooth", **PERIODS))
    series = mme.simulate(posterior, draws=400, period="historical")
    weather = series.simulated - series.expected
    np.testing.assert_allclose(weather.std(["draw", "time"]), np.hypot(0.11, 0.1 * 1.25**0.5), rtol=0.12)
    assert xr.corr(weather[..., 0], weather[..., 1]) == pytest.approx(0.5, abs=0.15)
    xr.testing.assert_equal(series, mme.simulate(posterior, draws=400, period="historical", chunk=1))


def test_draws_pass_a_threshold_when_the_posterior_says():
    ensemble, covariate = related_ensemble(boxes=2)
    posterior = mme.project(mme.fit(ensemble, covariate=covariate, **PERIODS), crossing=3)
    expected = mme.simulate(posterior, draws=3000, period="all").expected.values
    passed = np.maximum.accumulate(expected - expected[:, 95:115].mean(axis=1, keepdims=True) > 3, axis=1)
    np.testing.assert_allclose(passed.mean(axis=0), posterior.crossing_probability[0], atol=0.03)
