"""Extremes, sums and indices, against the same taken by hand from the daily values."""

import sys

import numpy as np
import pytest
from made_files import cmip, ingest, monthly, refusal, series, write

from mme.preprocess.values import indices

RANDOM = np.random.default_rng(3)
CELSIUS = RANDOM.normal(4, 8, (1080, 2, 3))
RAIN = RANDOM.gamma(0.5, 6, (1080, 2, 3))
RAIN_FILE = {"values": RAIN / 86400, "name": "pr", "units": "kg m-2 s-1"}


def daily(path, values=CELSIUS + 273.15, first=0, calendar="360_day", **more):
    time = {"units": "days since 2000-01-01", "calendar": calendar}
    return write(path, values, first + np.arange(len(values)) + 0.5, time=time, **more)


def winters(values):
    return values[330:1050].reshape(2, 360, 2, 3)[:, :90]


@pytest.mark.parametrize("statistic", ["max", "min"])
def test_extremes_are_taken_in_each_box_across_files_in_different_units(tmp_path, statistic):
    daily(tmp_path / "tas_day_A_historical_r1i1p1_a.nc", CELSIUS[:360] + 273.15)
    daily(tmp_path / "tas_day_A_historical_r1i1p1_b.nc", CELSIUS[360:], 360, units="degC")
    cmip(tmp_path, "A")
    wanted = getattr(np, statistic)(winters(CELSIUS), axis=1)
    ensemble = ingest(tmp_path, season="DJF", statistic=statistic)
    np.testing.assert_allclose(ensemble["simulated"][0], wanted)
    assert (ensemble.statistic, ensemble.attrs["index"]) == (statistic, "")
    mean = ingest(tmp_path, season="DJF", statistic=statistic, average="domain")
    np.testing.assert_allclose(mean["simulated"][0, :, 0], wanted.mean(axis=(1, 2)))


def test_a_missing_day_leaves_no_extreme(tmp_path):
    values = CELSIUS + 273.15
    values[400, 1, 1] = np.nan
    missing = ingest(daily(tmp_path / "a.nc", values), statistic="max")["simulated"].isnull()
    assert np.argwhere(missing.values).tolist() == [[0, 1, 1, 1]]


def test_a_sum_of_rain_is_a_depth(tmp_path):
    ensemble = ingest(daily(tmp_path / "a.nc", **RAIN_FILE), season="DJF", statistic="sum")
    np.testing.assert_allclose(ensemble["simulated"][0], winters(RAIN).sum(axis=1))
    assert ensemble.variable_units == "mm"
    rates = monthly(tmp_path / "b.nc", name="pr", units="mm/day", values=2.0)
    assert series(ingest(rates, statistic="sum")) == pytest.approx({2000: 732, 2001: 730, 2002: 730})


@pytest.mark.parametrize(
    ("name", "units", "methods", "statistic", "wanted"),
    [
        ("wettest", "mm", "time: sum within days time: maximum over days area: mean", "max", 12),
        ("rx5day", "mm", "", "max", 12),
        ("tasmin", "degC", "time: minimum", "min", 1),
        ("frost", "days", "time: minimum within days time: sum over days", "sum", 78),
        ("tasmax", "degC", "time: maximum within days time: mean over days", "mean", 6.5),
        ("pr", "mm", "time: sum", "mean", 78 / 360),
    ],
)
def test_the_default_follows_cell_methods(tmp_path, name, units, methods, statistic, wanted):
    said = {"cell_methods": methods, "long_name": "precipitation" * (units == "mm")}
    values = np.tile(np.arange(1.0, 13), 3)
    ensemble = ingest(
        monthly(tmp_path / "a.nc", name=name, units=units, values=values, variable=said, calendar="360_day")
    )
    assert (ensemble.statistic, series(ensemble)[2001]) == (statistic, pytest.approx(wanted))


def test_daily_maxima_are_still_averaged_by_default(tmp_path):
    ensemble = ingest(daily(tmp_path / "a.nc", name="tasmax", variable={"cell_methods": "time: maximum"}))
    np.testing.assert_allclose(ensemble["simulated"][0], CELSIUS.reshape(3, 360, 2, 3).mean(axis=1))


def test_extremes_of_steps_of_different_lengths_get_a_warning(tmp_path):
    notes = ingest(daily(tmp_path / "a.nc"), obs=monthly(tmp_path / "o.nc"), statistic="max").notes
    assert "depends on the length of the steps" in notes


def test_an_index_needs_xclim(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "xclim", None)
    indices._indicators.cache_clear()
    assert "pip install" in refusal(tmp_path, index="TXx")


class TestIndices:
    @pytest.fixture(autouse=True)
    def _xclim(self):
        pytest.importorskip("xclim")

    def test_a_count_is_made_before_averaging(self, tmp_path):
        path = daily(tmp_path / "a.nc", name="tasmin")
        ensemble = ingest(path, index="frost_days", season="DJF", average="domain")
        np.testing.assert_allclose(ensemble["simulated"][0, :, 0], (winters(CELSIUS) < 0).sum(1).mean((1, 2)))
        assert (ensemble.attrs["index"], ensemble.statistic, ensemble.variable_units) == (
            "frost_days",
            "sum",
            "days",
        )

    def test_leap_years_gaps_and_bands_of_rows(self, tmp_path, monkeypatch):
        values = CELSIUS + 273.15
        values[5, 0, 0] = np.nan
        monkeypatch.setattr("mme.preprocess.reduce.indexing._MOST_VALUES", 1200)
        ensemble = ingest(daily(tmp_path / "a.nc", values, calendar="standard", name="tasmax"), index="txx")
        wanted = [values[:366].max(axis=0), values[366:731].max(axis=0)]
        np.testing.assert_allclose(ensemble["simulated"][0] + 273.15, wanted)
        assert (ensemble.statistic, ensemble.variable_kind) == ("max", "temperature")

    def test_parameters_and_observations_that_are_the_index_already(self, tmp_path):
        obs = write(
            tmp_path / "o.nc",
            [60.0, 70.0],
            [2000, 2001],
            name="Rx3",
            units="mm",
            time={"units": "year"},
        )
        index = "max_n_day_precipitation_amount:window=3"
        ensemble = ingest(daily(tmp_path / "a.nc", **RAIN_FILE), index=index, obs=obs, obs_var="Rx3")
        years = RAIN.reshape(3, 360, 2, 3)
        np.testing.assert_allclose(
            ensemble["simulated"][0], (years[:, 2:] + years[:, 1:-1] + years[:, :-2]).max(1)
        )
        np.testing.assert_allclose(ensemble["observed"][0, :, 0, 0], [60, 70, np.nan])

    def test_what_cannot_be_computed_is_refused(self, tmp_path):
        path = cmip(tmp_path, name="tasmax")
        assert "needs daily steps" in refusal(path, index="TXx")
        assert "Try frost_days" in refusal(path, index="frost_day")
        assert "from tasmin, tasmax" in refusal(path, index="DTR")
        assert "no parameter limit" in refusal(path, index="frost_days:limit=3")
        assert "Leave out --statistic" in refusal(path, index="TXx", statistic="min")
