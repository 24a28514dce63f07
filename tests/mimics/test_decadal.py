import numpy as np
import pytest
import xarray as xr
from rea_fits import fitted
from toy import PERIODS, toy_ensemble

import mme
from mme.mimics.gaussian.decadal import merge_products


def test_means_are_of_calendar_decades_with_eight_years_then_of_runs():
    ensemble = toy_ensemble(years=(1935, 2099), shape=(2,), models=4)
    ensemble["simulated"][0, 25:28, 0] = np.nan
    ensemble["simulated"][1, 35:37, 1] = np.nan
    ensemble["simulated"][2, 45:, 1] = np.nan
    (fit,) = fitted(ensemble, future="2060-2075")
    assert list(fit["decade"].values) == list(range(1950, 2080, 10))
    for decade in fit["decade"].values:
        years = ensemble["simulated"].isel(time=(ensemble["year"] // 10 * 10 == decade).values)
        expected = years.mean("time").where(years.count("time") >= 8).groupby("model").mean()
        np.testing.assert_allclose(fit["decadal_mean"].sel(decade=decade), expected)
    assert fit["decadal_mean"].sel(model="M00", decade=1960).isnull().values.tolist() == [True, False]


def test_observations_after_the_historical_period_are_not_used():
    ensemble = toy_ensemble(shape=(1,), models=3)
    seen = fitted(ensemble, historical="1981-2004")[0]["observed_decadal_mean"].dropna("decade")
    assert list(seen["decade"].values) == [1970, 1980, 1990]
    assert seen.sel(decade=1980).item() == pytest.approx(ensemble["observed"][0, 9:19].mean().item())


def test_a_product_that_begins_late_makes_no_jump():
    truth = np.array([1.0, 2, 2.5, 4, 3])
    products = truth + np.array([[-0.5], [0.2], [0.3], [np.nan]])
    products[0, 3:] = products[1, :2] = products[2, :4] = np.nan
    np.testing.assert_allclose(merge_products(products[None])[0], truth)


def test_the_default_method_gives_what_it_does_on_the_mean_mimic():
    ensemble = toy_ensemble(shape=(2,), products=2)
    plain, decadal = (mme.project(mme.fit(ensemble, mimic=mimic, **PERIODS)) for mimic in ("mean", "decadal"))
    xr.testing.assert_equal(plain, decadal)


def test_too_few_decades_are_refused():
    with pytest.raises(mme.MmeError, match=r"needs 3 calendar decades.* has 2"):
        fitted(toy_ensemble(years=(1995, 2024), shape=(1,)), historical="1995-2009", future="2010-2024")
