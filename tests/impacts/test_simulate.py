"""Simulated series have the posterior's mean and spread, whatever the mimic."""

import csv

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats
from toy import PERIODS, toy_ensemble

import mme
from mme.formats.ensemble import Quantity, Run, build_ensemble
from mme.formats.space import region_space
from mme.formats.status import Status
from mme.formats.timeline import Timeline

DRAWS = 10_000


def posterior_of(mimic="linear", method=None, **design):
    ensemble = toy_ensemble(**{"shape": (2,), "models": 14} | design).drop_vars("family")
    return mme.project(mme.fit(ensemble, mimic=mimic, **PERIODS), method=method)


def sticky_ensemble(season, kind="temperature", rho=0.6):
    """An annual cycle that grows, and AR(1) errors whose spread doubles."""
    rng, timeline = np.random.default_rng(1), Timeline.of_years(np.arange(1981, 2100), season)
    late = timeline.first_year > 2050
    cycle = 0 if timeline.month is None else np.cos(2 * np.pi * (timeline.month - 2) / 12)
    errors = signal.lfilter([(1 - rho**2) ** 0.5], [1, -rho], rng.normal(size=(13, len(late))))
    level = 10 + 0.5 * rng.normal(size=(13, 1)) + late * rng.normal(2, 0.5, (13, 1))
    values = (level + (2 + late) * cycle + (1 + late) * errors)[..., None]
    return build_ensemble(
        simulated=values[1:],
        runs=[Run(f"M{m}", "r1") for m in range(12)],
        observed=values[:1],
        products=["P"],
        timeline=timeline,
        space=region_space(["A"]),
        quantity=Quantity("x", kind, "1"),
    )


def period_mean(series, name):
    first, last = map(int, PERIODS[name].split("-"))
    return series.isel(time=((series["year"] >= first) & (series["year"] <= last)).values).mean("time")


def assert_moments(draws, mean, sd):
    np.testing.assert_allclose((draws.mean("draw") - mean) / sd, 0, atol=0.05)
    np.testing.assert_allclose(draws.std("draw"), sd, rtol=0.04)


@pytest.mark.parametrize(
    ("mimic", "method"),
    [
        ("mean", None),
        ("linear", None),
        ("decadal", "poor-mans"),
        ("state-space", None),
        ("linear", "emergent"),
    ],
)
def test_period_means_follow_the_posterior_and_years_the_noise(mimic, method):
    posterior = posterior_of(mimic, method)
    series = mme.simulate(posterior, draws=DRAWS, period="all")
    means = {name: period_mean(series["expected"], name) for name in PERIODS}
    means["change"] = means["future"] - means["historical"]
    for name, draws in means.items():
        assert_moments(draws, posterior[f"{name}_mean"], posterior[f"{name}_sd"])
    weather = series["simulated"] - series["expected"]
    np.testing.assert_allclose(weather.mean(("draw", "time")), 0, atol=0.005)
    np.testing.assert_allclose(weather.std(("draw", "time")), 0.5, rtol=0.2)


def test_each_year_of_a_state_space_trend_follows_the_posterior():
    posterior = posterior_of("state-space")
    series = mme.simulate(posterior, draws=DRAWS)
    future = posterior.sel(time=series["time"])
    assert list(series["year"].values) == list(range(2080, 2100))
    assert_moments(series["expected"], future["trend_mean"], future["trend_sd"])
    assert_moments(series["simulated"], future["trend_mean"], future["prediction_sd"])


@pytest.mark.parametrize(("season", "draws"), [("DJF", DRAWS), ("monthly", 3000)])
def test_fitting_the_series_again_gives_back_the_descriptors(season, draws):
    posterior = mme.project(mme.fit(sticky_ensemble(season), ar1=True, **PERIODS))
    series = mme.simulate(posterior, draws=draws, period="all").squeeze("region")
    tau, S = posterior["tau"].values[:, 0], posterior["S"].values[..., 0]
    estimates = []
    for index, middle in enumerate((2000.5, 2089.5)):
        part = series.isel(time=((series["year"] > 2050) == index).values)
        share = (part["month"].values - 0.5) / 12 if season == "monthly" else 0.5
        cycle = [np.cos(2 * np.pi * share), np.sin(2 * np.pi * share)] if season == "monthly" else []
        years = part["year"].values + share - 0.5 - middle
        design = np.column_stack([np.ones_like(years), *cycle, years])
        estimates.append(np.linalg.lstsq(design, part["expected"].values.T.astype(float))[0])
        weather = (part["simulated"] - part["expected"]).values
        weights = np.isin(posterior["descriptor"], ["log_variance", "log_variance_change"][: index + 1])
        assert weather.var() == pytest.approx(np.exp(weights @ tau + weights @ S @ weights / 2), rel=0.03)
        lagged = (weather[:, 1:] * weather[:, :-1]).mean() / weather.var()
        assert (
            lagged == pytest.approx(posterior["autocorrelation"].values[index, 0], abs=0.01) and lagged > 0.4
        )
    drawn = np.vstack([estimates[0], estimates[1] - estimates[0]])
    kept = ["variance" not in name for name in posterior["descriptor"].values]
    tau, S = tau[kept], S[np.ix_(kept, kept)]
    sd = np.sqrt(np.diag(S))
    np.testing.assert_allclose((drawn.mean(axis=1) - tau) / sd, 0, atol=4 / draws**0.5)
    np.testing.assert_allclose((np.cov(drawn) - S) / np.outer(sd, sd), 0, atol=6 / draws**0.5)


def test_few_models_keep_their_heavy_tails():
    posterior = posterior_of("mean", "unconstrained", models=5, shape=(1,))
    expected = mme.simulate(posterior, draws=DRAWS, period="all")["expected"].values
    change = (expected[:, -1, 0] - expected[:, 0, 0] - posterior["change_mean"].item()) / posterior[
        "change_sd"
    ].item()
    assert stats.kstest(change * 2**0.5, stats.t(4).cdf).pvalue > 1e-3
    assert stats.kstest(change, stats.norm.cdf).pvalue < 1e-10


@pytest.mark.parametrize("ar1", [False, True])
def test_precipitation_keeps_its_moments_and_is_never_negative(ar1):
    posterior = mme.project(mme.fit(sticky_ensemble("JJA", "precipitation"), ar1=ar1, **PERIODS))
    posterior["tau"][0] -= 8
    # An uncertain variance would leave the sample's own too noisy to compare.
    posterior["S"] /= 100
    series = mme.simulate(posterior, draws=4000)
    as_normal = mme.simulate(posterior.assign_attrs(variable_bounds="none"), draws=4000)["simulated"]
    assert as_normal.min() < 0 <= series["simulated"].min()
    assert series["simulated"].mean() == pytest.approx(float(as_normal.mean()), rel=0.02)
    assert series["simulated"].std() == pytest.approx(float(as_normal.std()), rel=0.03)


def test_monthly_data_without_a_cycle_gives_annual_means():
    posterior = mme.project(mme.fit(sticky_ensemble("monthly", rho=0.0), mimic="mean", **PERIODS))
    with pytest.warns(mme.MmeWarning, match="annual means"):
        series = mme.simulate(posterior, draws=2000)
    assert series.sizes["time"] == 20 and series.attrs["season"] == "annual"
    assert (series["simulated"] - series["expected"]).std() == pytest.approx(2 / 12**0.5, rel=0.05)


def test_without_loadings_boxes_are_independent_and_tiles_do_not_matter():
    posterior = posterior_of(shape=(2, 2)).drop_vars("loading")
    with pytest.warns(mme.MmeWarning, match="independently.*--average or --regions"):
        series = mme.simulate(posterior, draws=2000)
    assert np.abs(np.corrcoef(series["expected"].values[:, 0].reshape(-1, 4).T) - np.eye(4)).max() < 0.1
    xr.testing.assert_equal(mme.simulate(posterior, draws=2000, chunk=1, workers=2), series)
    assert (mme.simulate(posterior, draws=2000, seed=1)["simulated"] != series["simulated"]).mean() > 0.99


def test_the_table_holds_what_the_netcdf_file_does(run, tmp_path):
    ensemble = toy_ensemble(shape=(2,)).assign_coords(region=["empty", "=A1"])
    ensemble["simulated"][..., 0] = np.nan
    mme.save(mme.project(mme.fit(ensemble, **PERIODS)), tmp_path / "p.nc")
    for name in ("s.nc", "s.csv"):
        result = run("simulate", tmp_path / "p.nc", "--draws", 3, "-o", tmp_path / name)
        assert "3 series of 20 years" in result.stdout
    series = xr.load_dataset(tmp_path / "s.nc")
    values = series["simulated"].values
    assert list(series["status"].values) == [Status.NO_DATA, Status.OK] and np.isnan(values[..., 0]).all()
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert (rows[21]["region"], rows[21]["draw"], rows[21]["year"]) == ("'=A1", "2", "2081")
    np.testing.assert_array_equal(np.float32([row["simulated"] for row in rows]), values[..., 1].ravel())


def test_what_cannot_be_simulated_is_refused():
    for posterior, options, message in (
        (posterior_of(), {"draws": 10**9}, "--draws 500000 or fewer"),
        (posterior_of(), {"draws": 0}, "--draws"),
        (posterior_of(), {"period": "2080-2099"}, "--period must be one of"),
        (posterior_of().drop_vars("S"), {}, "has no S"),
        (toy_ensemble(), {}, "wrong kind"),
    ):
        with pytest.raises(mme.MmeError, match=message):
            mme.simulate(posterior, **options)
