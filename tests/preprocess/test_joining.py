"""Joining a run's files and splicing its experiments."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_files import (
    celsius,
    cmip,
    expected,
    ingest,
    missing_years,
    month_bounds,
    monthly,
    months,
    seasonal_mean,
    series,
    write,
)

WINTER = (12, 1, 2)


def test_overlapping_files_give_each_step_once(tmp_path):
    cmip(tmp_path, first=2000, last=(2001, 6))
    cmip(tmp_path, first=(2001, 3), last=2002)
    ensemble = ingest(tmp_path)
    assert series(ensemble) == expected(range(2000, 2003))
    assert "differ" not in ensemble.attrs["notes"]


def test_the_later_file_wins_and_a_difference_is_told(tmp_path):
    cmip(tmp_path, first=2000, last=2001)
    cmip(tmp_path, first=2001, last=2002, shift=0.5)
    ensemble = ingest(tmp_path)
    assert series(ensemble)[2001] == pytest.approx(seasonal_mean(2001) + 0.5)
    assert "Jan 2001 to Dec 2001" in ensemble.attrs["notes"]
    assert "differ by up to 0.5 degC" in ensemble.attrs["notes"]


def test_of_a_repeated_step_the_first_is_kept_whatever_the_order_of_the_axis(tmp_path):
    steps = [*months(2001, 2001), *months(2000, 2000)[::-1], (2000, 7)]
    values = np.array([celsius(*step) for step in steps]) + 273.15 + 3 * (np.arange(25) == 24)
    bounds = month_bounds(steps)
    ensemble = ingest(write(tmp_path / "a.nc", values, bounds.mean(axis=1), bounds=bounds))
    assert series(ensemble) == expected([2000, 2001])
    assert "Jul 2000 are twice in" in ensemble.attrs["notes"]


def test_daily_files_that_overlap_within_a_month(tmp_path):
    time = {"units": "days since 2001-01-01", "calendar": "noleap"}
    for name, days in (("a_2001.nc", np.arange(200)), ("a_2002.nc", np.arange(190, 365))):
        write(tmp_path / name, 280 + days / 50, days + 0.5, time=time)
    ensemble = ingest(tmp_path)
    assert series(ensemble) == pytest.approx({2001: 6.85 + 182 / 50})
    assert "differ" not in ensemble.attrs["notes"]


def test_monthly_files_are_preferred_to_daily_ones_of_the_same_run(tmp_path):
    cmip(tmp_path, first=2001, last=2001)
    time = {"units": "days since 2001-01-01"}
    write(
        tmp_path / "tas_day_Alpha_historical_r1i1p1_2001.nc",
        np.full(730, 283.15),
        np.arange(730.0),
        time=time,
    )
    assert series(ingest(tmp_path)) == pytest.approx({2001: seasonal_mean(2001), 2002: 10})


@pytest.mark.parametrize(
    ("historical_ends", "scenario_starts"),
    [((2005, 12), (2006, 1)), ((2005, 11), (2005, 12)), ((2007, 12), (2006, 1)), ((2012, 12), (2005, 12))],
)
def test_the_scenario_takes_over_where_it_starts_even_within_a_winter(
    tmp_path, historical_ends, scenario_starts
):
    cmip(tmp_path, first=2004, last=historical_ends)
    cmip(tmp_path, experiment="rcp45", first=scenario_starts, last=2008, shift=10.0)

    def truth(*step):
        return celsius(*step) + 10 * (step >= scenario_starts)

    ensemble = ingest(tmp_path, season="DJF")
    wanted = {year: seasonal_mean(year, WINTER, truth=truth) for year in range(2005, 2009)}
    assert series(ensemble) == pytest.approx(wanted)
    assert ensemble["run_experiments"].item() == "historical, rcp45"


def test_the_historical_run_does_not_fill_a_gap_in_the_scenario(tmp_path):
    cmip(tmp_path, first=2004, last=2009)
    for year in (2006, 2008):
        cmip(tmp_path, experiment="rcp45", first=year, last=year)
    assert missing_years(ingest(tmp_path)) == [2007]


def test_a_run_with_one_experiment_counts_for_its_period(tmp_path):
    cmip(tmp_path, member="r1i1p1")
    cmip(tmp_path, experiment="rcp45", first=2003, last=2004, member="r2i1p1")
    ensemble = ingest(tmp_path)
    assert (missing_years(ensemble, 0), missing_years(ensemble, 1)) == ([2003, 2004], [2000, 2001, 2002])


def test_a_gap_is_named_if_the_season_needs_it(tmp_path):
    cmip(tmp_path, first=2000, last=(2001, 5))
    cmip(tmp_path, first=(2001, 9), last=2002)
    ensemble = ingest(tmp_path)
    assert missing_years(ensemble) == [2001]
    assert "Alpha r1i1p1: there is no data for Jun 2001 to Aug 2001" in ensemble.attrs["notes"]
    assert "no data" not in ingest(tmp_path, season="DJF").attrs["notes"]


def test_files_of_one_run_may_differ_in_calendar_units_and_layout(tmp_path):
    field = np.arange(6.0).reshape(2, 3)
    cmip(tmp_path, last=(2000, 5), calendar="360_day", values=283.15 + field[None])
    turned = {"lat": (45.0, -45.0), "dims": ("lon", "lat", "time"), "values": 10 + field[::-1].T[..., None]}
    cmip(tmp_path, first=(2000, 6), last=2000, calendar="noleap", units="degC", **turned)
    np.testing.assert_allclose(ingest(tmp_path)["simulated"].values[0, 0], 10 + field)


@pytest.fixture(scope="module")
def whole_run(tmp_path_factory):
    values = np.random.default_rng(0).normal(285, 5, (48, 2, 3))
    path = monthly(tmp_path_factory.mktemp("whole") / "a.nc", 2000, 2003, values=values)
    return values, ingest(path, season="NDJFM")["simulated"].values


@given(cuts=st.sets(st.integers(1, 47), max_size=4), overlap=st.integers(0, 3), random=st.randoms())
def test_the_result_does_not_depend_on_splitting_or_order(whole_run, tmp_path_factory, cuts, overlap, random):
    (values, whole), steps, folder = whole_run, months(2000, 2003), tmp_path_factory.mktemp("split")
    edges, files = [0, *sorted(cuts), 48], []
    for start, stop in itertools.pairwise(edges):
        stop = min(stop + overlap, 48)
        files.append(cmip(folder, first=steps[start], last=steps[stop - 1], values=values[start:stop]))
    random.shuffle(files)
    np.testing.assert_allclose(ingest(files, season="NDJFM")["simulated"].values, whole, rtol=0, atol=1e-11)
