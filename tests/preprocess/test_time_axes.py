"""Calendars, ways of writing dates, lengths of step and seasons."""

import cftime
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_files import (
    celsius,
    cmip,
    day,
    expected,
    ingest,
    missing_years,
    month_bounds,
    monthly,
    months,
    refusal,
    seasonal_mean,
    series,
    write,
)

from mme.preprocess.time.calendars import calendar_name, positions_after

CALENDARS = ("standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day")
WINTER = (12, 1, 2)
STEPS = months(2000, 2002)
YEAR, MONTH = np.array(STEPS).T
KELVIN = celsius(YEAR, MONTH) + 273.15
BOUNDS = month_bounds(STEPS)


@pytest.mark.parametrize("calendar", CALENDARS)
def test_months_are_weighted_by_their_length_and_december_belongs_to_the_next_winter(tmp_path, calendar):
    ensemble = ingest(monthly(tmp_path / "a.nc", 1899, 1904, calendar=calendar), season="DJF")
    assert series(ensemble) == expected(range(1900, 1905), WINTER, calendar)


@given(st.sampled_from(CALENDARS), st.integers(1, 2500), st.lists(st.floats(0, 9e5), min_size=1, max_size=9))
def test_positions_agree_with_cftime(calendar, epoch, days):
    days = np.round(days, 2)
    dates = cftime.num2date(days, f"days since {epoch:04d}-03-01", calendar)
    wanted = [d.year * 12 + d.month - 1 + (d.day - 1 + d.hour / 24) / d.daysinmonth for d in dates]
    np.testing.assert_allclose(positions_after(epoch, 3, 1, days, calendar), wanted, rtol=0, atol=2e-3)


def test_calendars_have_aliases(tmp_path):
    aliases = {"Gregorian": "standard", "365_day": "noleap", "NO_LEAP": "noleap", "366_day": "all_leap"}
    assert {alias: calendar_name(alias) for alias in aliases} == aliases
    assert "'lunar'" in refusal(
        monthly(tmp_path / "a.nc", time={"units": "days since 1850", "calendar": "lunar"})
    )


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize(
    ("year", "epoch", "calendar"),
    [
        (2298, "days since 1850-1-1", "standard"),
        (1948, "hours since 1-1-1 00:00:0.0", "standard"),
        (1, "days since 0001-01-01", "noleap"),
        (1850, "days since 0000-01-01 00:00:00", "noleap"),
        (1960, "seconds since 1970-01-01T00:00:00Z", "proleptic_gregorian"),
    ],
)
def test_any_years_and_epochs(tmp_path, year, epoch, calendar):
    path = monthly(tmp_path / "a.nc", year, year + 2, epoch=epoch, calendar=calendar)
    assert series(ingest(path)) == expected(range(year, year + 3), calendar=calendar)


@pytest.mark.parametrize(
    ("times", "bounds", "units"),
    [
        (BOUNDS[:, 1], BOUNDS, "days since 1850-01-01"),
        (BOUNDS[:, 0], None, "days since 1850-01-01"),
        (BOUNDS[:, 1] - 1, None, "days since 1850"),
        (BOUNDS[:, 0], BOUNDS[:, [0, 0]], "days since 1850-01-01"),
        (BOUNDS[:, 0], BOUNDS[:, :1] + [-15.2, 15.2], "days since 1850-01-01"),
        (BOUNDS.mean(axis=1), BOUNDS - [0, 1], "days since 1850-01-01"),
        (BOUNDS.mean(axis=1), BOUNDS * 24, "days since 1850-01-01"),
        (np.arange(36), None, "months since 2000-01-15"),
        (np.arange(36) + 480.5, None, "months since 1960-01-01"),
        (YEAR * 100 + MONTH, None, "yyyymm"),
        (YEAR * 10000 + MONTH * 100 + 1, None, ""),
        (YEAR * 10000 + MONTH * 100 + 16.5, None, "day as %Y%m%d.%f"),
        (YEAR + (MONTH - 0.5) / 12, None, "year A.D."),
        (np.round(YEAR + (MONTH - 1) / 12, 3), None, "years"),
        ([f"{year}-{month:02d}-01_00:00:00" for year, month in STEPS], None, ""),
    ],
)
def test_ways_of_dating_months(tmp_path, times, bounds, units):
    path = write(tmp_path / "a.nc", KELVIN, times, bounds=bounds, time={"units": units})
    assert series(ingest(path, season="DJF")) == expected([2001, 2002], WINTER)


def test_months_that_may_be_stamped_at_their_end_are_noted(tmp_path):
    assert "a month late" in ingest(write(tmp_path / "a.nc", KELVIN, BOUNDS[:, 1])).attrs["notes"]


@pytest.mark.parametrize(
    ("times", "bounds", "units"),
    [
        ([2000, 2001], None, "year"),
        ([2000.5, 2001.5], None, "years"),
        ([0, 1], None, "years since 2000-01-01"),
        ([0, 366], None, "days since 2000-01-01"),
        ([182.25, 547.25], [[15.5, 350.5], [381.5, 715.5]], "days since 2000-01-01"),
        ([182.25, 547.25], [[182.25, 350.5], [547.25, 715.5]], "days since 2000-01-01"),
        ([366, 731], [[0, 366], [366, 731]], "days since 2000-01-01"),
        ([151, 517], [[-31, 335], [335, 700]], "days since 2000-01-01"),
    ],
)
def test_ways_of_dating_years(tmp_path, times, bounds, units):
    ensemble = ingest(write(tmp_path / "a.nc", [283.15, 284.15], times, bounds=bounds, time={"units": units}))
    assert (ensemble.attrs["season"], series(ensemble)) == ("annual", pytest.approx({2000: 10, 2001: 11}))


@pytest.mark.parametrize("with_bounds", [True, False])
@pytest.mark.parametrize("hours", [1, 6, 24])
def test_hourly_and_daily_steps_and_one_missing(tmp_path, hours, with_bounds):
    start = np.arange(0, 731 * 24, hours)
    month = np.searchsorted((BOUNDS[:, 1] - BOUNDS[0, 0]) * 24, start, side="right")
    values = KELVIN[month] + (hours < 24) * np.sin(2 * np.pi * start / 24)
    for name, kept in (("whole.nc", start >= 0), ("holed.nc", start != 200 * 24)):
        bounds = np.column_stack([start, start + hours])[kept] if with_bounds else None
        times = start[kept] + hours * with_bounds
        write(tmp_path / name, values[kept], times, bounds=bounds, time={"units": "hours since 2000-01-01"})
    ensemble = ingest(tmp_path)
    assert series(ensemble, 1) == expected([2000, 2001])
    assert missing_years(ensemble, 0) == [2000]
    assert "no data for part of Jul 2000" in ensemble.attrs["notes"]


def test_pentads_are_shared_between_months(tmp_path):
    edges, values = np.arange(0, 366, 5), 280 + np.arange(73) / 7
    time = {"units": "days since 2001-01-01"}
    path = write(tmp_path / "a.nc", values, edges[:-1], bounds=np.c_[edges[:-1], edges[1:]], time=time)
    assert series(ingest(path, season="Feb")) == pytest.approx(
        {2001: values.repeat(5)[31:59].mean() - 273.15}
    )


def test_a_file_for_each_day_without_bounds(tmp_path):
    for number in range(28):
        time = {"units": f"minutes since 2001-02-{number + 1:02d} 00:30:00"}
        write(tmp_path / f"product.200102{number + 1:02d}.nc", [280.0 + number], [0], time=time)
    assert series(ingest(tmp_path, season="feb")) == pytest.approx({2001: 280 + 13.5 - 273.15})


@pytest.mark.parametrize("stamp", ["bounds", "start", "middle"])
def test_seasonal_steps(tmp_path, stamp):
    edges = np.array([day(1999, 12 + 3 * number) for number in range(9)])
    bounds, values = np.c_[edges[:-1], edges[1:]], 280.0 + np.arange(8)
    times = edges[:-1] if stamp == "start" else bounds.mean(axis=1)
    path = write(tmp_path / "a.nc", values, times, bounds=bounds if stamp == "bounds" else None)
    assert series(ingest(path, season="DJF")) == pytest.approx({2000: 6.85, 2001: 10.85})
    annual = ingest(path)
    assert series(annual)[2000] == pytest.approx(np.average(values[:4], weights=np.diff(edges)[:4]) - 273.15)
    assert "December to November" in annual.attrs["notes"]
    assert "no complete season (JFM)" in refusal(path, season="JFM")


def test_the_season_defaults_to_the_one_that_the_files_hold(tmp_path):
    summer = np.isin(MONTH, (6, 7, 8))
    ensemble = ingest(write(tmp_path / "summer.nc", KELVIN[summer], BOUNDS[summer].mean(axis=1)))
    assert (ensemble.attrs["season"], series(ensemble)) == ("JJA", expected(range(2000, 2003), (6, 7, 8)))
    winters = np.array([[day(year, 12), day(year + 1, 3)] for year in (2000, 2001)])
    path = write(tmp_path / "winter.nc", [280.0, 281.0], winters[:, 0], bounds=winters)
    assert (ingest(path).attrs["season"], list(series(ingest(path)))) == ("DJF", [2001, 2002])
    assert "different seasons: JJA (summer), DJF (winter)" in refusal(tmp_path)


def test_yearly_steps_without_bounds_are_a_season_only_if_stamped_in_it(tmp_path):
    path = write(tmp_path / "a.nc", [280.0, 281.0], [day(2000, 12), day(2001, 12)])
    assert list(series(ingest(path, season="DJF"))) == [2001, 2002]
    assert "no complete season" in refusal(path, season="JJA")
    path = write(tmp_path / "b.nc", [280.0, 281.0], [day(2000, 1), day(2001, 1)])
    assert "no complete season" in refusal(path, season="DJF")


def test_an_incomplete_season_is_missing_box_by_box(tmp_path):
    values = KELVIN[:, None, None] + np.zeros((2, 3))
    values[13, 0, 0] = np.nan
    ensemble = ingest(monthly(tmp_path / "a.nc", values=values), season="DJF")
    assert ensemble["year"].values.tolist() == [2001, 2002]
    assert np.argwhere(ensemble["simulated"].isnull().values).tolist() == [[0, 0, 0, 0]]


def test_monthly_output_and_a_choice_of_years(tmp_path):
    path = monthly(tmp_path / "a.nc")
    ensemble = ingest(path, season="monthly", years="2001-2005")
    np.testing.assert_allclose(ensemble["simulated"].values[0, :, 0, 0], KELVIN[12:] - 273.15)
    assert ensemble["month"].values.tolist() == MONTH[12:].tolist()
    assert series(ingest(path, season="DJF", years=(2001, 2001))) == expected([2001], WINTER)
    assert "no complete season (year in 1950-1960)" in refusal(path, years="1950-1960")


def test_period_means_keep_their_periods_and_series_are_averaged_over_them(tmp_path):
    for experiment, first, kelvin in (("historical", 2001, 280.0), ("rcp45", 2071, 284.0)):
        bounds = np.array([[day(first - 1, 12), day(first + 2, 3)]])
        name = f"models/tas_Aclim_A_{experiment}_r1i1p1.nc"
        write(tmp_path / name, [kelvin], bounds.mean(axis=1), bounds=bounds, bounds_attribute="climatology")
    ensemble = ingest(tmp_path / "models", obs=monthly(tmp_path / "obs.nc", 1998, 2006))
    assert ensemble.attrs["season"] == "DJF"
    assert (ensemble["first_year"].values.tolist(), ensemble["last_year"].values.tolist()) == (
        [2001, 2071],
        [2003, 2073],
    )
    np.testing.assert_allclose(ensemble["simulated"].values[0, :, 0, 0], [6.85, 10.85])
    observed = np.mean([seasonal_mean(year, WINTER) for year in (2001, 2002, 2003)])
    np.testing.assert_allclose(ensemble["observed"].values[0, :, 0, 0], [observed, np.nan])
    assert "lacks years" in refusal(tmp_path / "models", obs=monthly(tmp_path / "late.nc", 2002, 2006))
    assert "not a time series" in refusal(cmip(tmp_path), obs=tmp_path / name)


def test_a_monthly_climatology_gives_any_season(tmp_path):
    bounds = np.array(
        [[day(1981, month, "noleap"), day(2010, month + 1, "noleap")] for month in range(1, 13)]
    )
    time = {"units": "days since 1850-01-01", "calendar": "noleap"}
    path = write(
        tmp_path / "a.nc", KELVIN[:12], bounds[:, 0], bounds=bounds, time=time, bounds_attribute="climatology"
    )
    ensemble = ingest(path, season="DJF")
    assert (ensemble["first_year"].item(), ensemble["last_year"].item()) == (1981, 2010)
    wanted = np.average(KELVIN[[11, 0, 1]], weights=[31, 31, 28]) - 273.15
    assert ensemble["simulated"].values[0, 0, 0, 0] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("times", "units", "reason"),
    [
        ([0, 31, 4e9], "days since 1850-01-01", "would need 10,928,963 yearly steps"),
        ([0, 1, 2], "steps", "no date can be told"),
        ([0, np.nan, 62], "days since 1850-01-01", "missing values"),
        ([200001, 200013, 200014], "yyyymm", "not dates"),
    ],
)
def test_an_axis_that_gives_no_dates_is_refused(tmp_path, times, units, reason):
    assert reason in refusal(write(tmp_path / "a.nc", KELVIN[:3], times, time={"units": units}))
