"""Limits are known from a variable's name, and what is read off a posterior keeps them."""

import csv
import math

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from toy import PERIODS, toy_ensemble

import mme
from mme.figures.distribution import change_density, level_bands
from mme.formats.bounds import Bounds, bounds_of
from mme.methods.output.older import up_to_date
from mme.validation.scores import LEVELS, change_of, score

OPEN = math.inf


def cover(**design):
    """In per cent: a full cover that melts, one that stays full in some models, and one far from both."""
    ensemble = toy_ensemble(shape=(3,), noise=0.3, **design)
    late = (ensemble["year"].values > 2050)[:, None]
    for name in ("simulated", "observed"):
        ensemble[name].values[:] = np.clip(
            ensemble[name].values + np.where(late, [-13.5, 84, 40], [20, 89.5, 40]), 0, 100
        )
    return ensemble.assign_attrs(
        variable="siconc", variable_long_name="", variable_kind="other", variable_units="%"
    )


@pytest.mark.parametrize(
    ("name", "title", "units", "expected"),
    [
        ("pr", "precipitation", "mm/day", Bounds(0, gradual=True)),
        ("sfcWind", "", "m s-1", Bounds(0, gradual=True)),
        ("uas", "Eastward Near-Surface Wind", "m s-1", Bounds()),
        ("sia", "", "1e6 km2", Bounds(0)),
        ("siconc", "Sea-Ice Area Percentage", "%", Bounds(0, 100)),
        ("siconc", "Sea-Ice Area Fraction", "km2", Bounds(0)),
        ("x", "Total cloud cover", "(0 - 1)", Bounds(0, 1)),
        ("hurs", "", "%", Bounds(0, 100)),
        ("snd", "Snow Depth", "m", Bounds(0)),
        ("frost_days", "", "days", Bounds(0, 91)),
        ("cdd", "Maximum consecutive dry days", "days", Bounds(0)),
        ("sia", "sea-ice area anomaly", "km2", Bounds()),
        ("psl", "Sea Level Pressure", "Pa", Bounds()),
    ],
)
def test_bounds_follow_the_name_and_units(name, title, units, expected):
    attrs = {"variable": name, "variable_long_name": title, "variable_units": units, "season": "DJF"}
    assert bounds_of(xr.Dataset(attrs=attrs)) == expected


def test_given_bounds_are_read_and_checked():
    assert [Bounds.parse(text) for text in ("0,", ",5", "-1,inf", (0, None), "none")] == [
        Bounds(0),
        Bounds(high=5),
        Bounds(-1),
        Bounds(0),
        Bounds(),
    ]
    for bad in ("1", "2,1", "a,b", "0,1,2", 3, "nan,1"):
        with pytest.raises(mme.MmeError, match="--bounds must be"):
            mme.fit(cover(), bounds=bad)
    with pytest.raises(mme.MmeError, match="beyond the upper limit of 1 that --bounds gives"):
        mme.fit(cover(), bounds="0,1", **PERIODS)


def test_anomalies_under_the_name_of_a_bounded_variable_are_left_alone():
    ensemble = toy_ensemble(kind="precipitation", shape=(2,))
    ensemble = ensemble.assign({name: ensemble[name] - 12 for name in ("simulated", "observed")})
    with pytest.warns(mme.MmeWarning, match="that limit is not applied"):
        posterior = mme.project(mme.fit(ensemble, **PERIODS))
    np.testing.assert_array_equal(posterior["historical_mean"], posterior["tau"][0])


def test_censoring_matches_a_plain_simulation_and_spares_far_boxes():
    fit = mme.fit(cover(), **PERIODS)
    posterior = mme.project(fit, method="ensemble-mean", exceed=[-30, -2])
    unbounded = mme.project(
        fit.assign_attrs(variable_bounds="none"), method="ensemble-mean", exceed=[-30, -2]
    )
    xr.testing.assert_equal(posterior[["tau", "S"]], unbounded[["tau", "S"]])
    names = list(unbounded)
    xr.testing.assert_equal(posterior[names].isel(region=2), unbounded[names].isel(region=2))
    fit["estimate"][:, 0, 1] += 100 - posterior["tau"][0, 1]
    fit["estimate"][:, 3, 0] -= posterior["tau"][[0, 3], 0].sum() - 0.05
    posterior = mme.project(fit, method="ensemble-mean", exceed=[-30, -2])
    for box, name in ((0, "future_at_lower_limit"), (1, "historical_at_upper_limit")):
        here = posterior.isel(region=box)
        mean, cov = here["tau"].values[::3], here["S"].values[::3, ::3]
        past, future = np.clip(
            np.random.default_rng(0).multivariate_normal(mean, cov, 10**5).cumsum(axis=1), 0, 100
        ).T
        change = future - past
        np.testing.assert_allclose(here["change_quantile"], np.quantile(change, here["quantile"]), atol=0.02)
        np.testing.assert_allclose(here["future_quantile"], np.quantile(future, here["quantile"]), atol=0.02)
        np.testing.assert_allclose(
            here["change_exceedance"], (change[:, None] > [-30, -2]).mean(0), atol=0.02
        )
        np.testing.assert_allclose(
            [here["future_mean"], here["change_sd"]], [future.mean(), change.std()], atol=0.01
        )
        at_limit = future < 1e-3 * mean[0] if box == 0 else past > 100 + 1e-3 * mean[1]
        assert 0.3 < here[name] == pytest.approx(at_limit.mean(), abs=0.01)


def test_rain_keeps_its_mean_and_never_piles_up_at_zero():
    ensemble = toy_ensemble(models=3, shape=(6,), kind="precipitation", products=0)
    ensemble["simulated"] = (
        np.exp(ensemble["simulated"] - 10) / np.linspace(1, 60, ensemble.sizes["time"])[:, None]
    )
    posterior = mme.project(mme.fit(ensemble, **PERIODS))
    assert (posterior["historical_sd"] > posterior["historical_mean"] / 2).any()
    np.testing.assert_allclose(posterior["change_mean"], posterior["tau"][3], atol=1e-12)
    assert (posterior["future_quantile"] > 0).all() and not posterior["future_at_lower_limit"].any()


def test_intervals_still_cover_where_the_models_rain_differs_tenfold():
    ensemble = toy_ensemble(models=5, shape=(400,), kind="precipitation", products=0).drop_vars("family")
    rng, model = np.random.default_rng(1), np.unique(ensemble["model"], return_inverse=True)[1]
    level, change = rng.normal(size=(2, 5, 1, 400))
    climate = np.exp(level + 0.3 * change * (ensemble["year"].values > 2050)[:, None])
    ensemble["simulated"].values[:] = climate[model] * rng.gamma(3, 1 / 3, ensemble["simulated"].shape)
    limited, unlimited = (
        mme.validate(ensemble, method="unconstrained", given="nothing", bounds=bounds, **PERIODS)
        for bounds in (None, "none")
    )
    assert limited["coverage"] > unlimited["coverage"] - 0.03 and limited["crps"] < unlimited["crps"]


def test_yearly_anomalies_are_limited_as_the_change_is():
    posterior = mme.project(mme.fit(cover(), mimic="smooth", **PERIODS)).isel(region=0)
    lowest = posterior["anomaly_quantile"].sel(quantile=0.05).min()
    assert lowest > -posterior["historical_mean"] - 2 * posterior["historical_sd"]
    assert posterior["anomaly_mean"].min() >= -posterior["historical_mean"] - 0.02


def test_weather_keeps_both_limits_and_the_mean():
    series = mme.simulate(mme.project(mme.fit(cover(), **PERIODS)), draws=1000, period="all")
    assert (series["simulated"].min(), series["simulated"].max()) == (0, 100)
    np.testing.assert_allclose(
        (series["simulated"] - series["expected"]).mean(("draw", "time")), 0, atol=0.005
    )


def test_the_chance_of_a_limit_reaches_every_output_and_older_files(run, tmp_path):
    mme.save(cover().assign_attrs(variable="x").isel(region=[0]), tmp_path / "e.nc")
    periods = [f"--{name}={period}" for name, period in PERIODS.items()]
    run("fit", tmp_path / "e.nc", "--bounds", "0,100", *periods, "-o", tmp_path / "f.nc")
    said = run("project", tmp_path / "f.nc", "-o", tmp_path / "p.nc").stdout
    posterior = xr.load_dataset(tmp_path / "p.nc")
    chance = posterior["future_at_lower_limit"].item()
    assert 0.1 < chance < 0.9 and f"at the limit of 0 in 2080-2099 in R0: {100 * chance:.0f} %" in said
    run("report", tmp_path / "p.nc", "-o", tmp_path / "r.html")
    assert f"is at its limit of 0 % is {100 * chance:.0f} %" in (tmp_path / "r.html").read_text()

    here = posterior.isel(region=0)
    change, density = change_density(here)
    assert np.trapezoid(density, change) == pytest.approx(1, abs=0.01)
    assert change.min() > -here["historical_mean"] - 3.2 * here["historical_sd"]
    assert level_bands(here, np.zeros(1), np.ones(1), [0.05])[1] == 0

    older = mme.project(xr.load_dataset(tmp_path / "f.nc").assign_attrs(variable_bounds="none"))
    older = older.drop_dims("normal_score").drop_vars("sd_stands_in").assign_attrs(variable="siconc")
    del older.attrs["variable_bounds"]
    mme.save(older, tmp_path / "older.nc")
    run("export", tmp_path / "older.nc", "-o", tmp_path / "older.csv")
    (row,) = csv.DictReader((tmp_path / "older.csv").read_text().splitlines())
    assert float(row["future_at_lower_limit"]) == pytest.approx(chance, abs=0.01)
    np.testing.assert_allclose(up_to_date(older)["change_quantile"], posterior["change_quantile"], atol=0.02)
    assert mme.simulate(older)["simulated"].min() == 0


def test_an_outcome_at_the_limit_is_covered_and_its_transform_uniform():
    rng = np.random.default_rng(0)
    quantiles = np.maximum(stats.norm.ppf(LEVELS), 0)[:, None].repeat(4000, axis=1)
    scores = score(quantiles, np.zeros(4000), np.maximum(rng.normal(size=4000), 0), rng.random(4000))
    assert stats.kstest(scores["pit"], "uniform").statistic < 0.04
    assert scores["coverage"].mean() == pytest.approx(0.95, abs=0.01)
    everyone = np.array([[[1e-5, 1e-5], [-3e-6, 0.5]], [[2, 2], [-1, -1]]])
    assert change_of(everyone[0], everyone, Bounds(0)).tolist() == [0, 0.5]


def test_ice_free_models_count_and_no_draw_is_negative(shared):
    folder = shared / "data/seaice-cmip6"
    options = {"season": "Sep", "units": "1e6 km2", "scenario": "ssp585"}
    ensemble = mme.ingest(folder / "september.csv.gz", obs=folder / "observed-september.csv", **options)
    fit = mme.fit(ensemble, future="2080-2099")
    posterior = mme.project(fit)
    assert fit.attrs["models_used"] == 35 and 0.2 < posterior["future_at_lower_limit"].item() < 0.9
    simulated = mme.simulate(posterior, draws=2000)["simulated"]
    assert simulated.min() == 0 and simulated.max() < ensemble["simulated"].max()
