"""Files whose values mean something other than they seem to."""

import netCDF4
import numpy as np
import pytest
from made_files import (
    AREA,
    celsius,
    cmip,
    expected,
    ingest,
    missing_years,
    month_bounds,
    monthly,
    months,
    refusal,
    series,
    write,
)

STEPS = months(2000, 2002)
CELSIUS = np.array([celsius(*step) for step in STEPS])
FIELD = CELSIUS[:, None, None] + AREA + [0, 1, 2]
HOURLY = np.random.default_rng(0).gamma(0.4, 3e-4, (30 * 24, 2, 3))
"""Metres in each hour from 1 February 2001."""
FEBRUARY = HOURLY[: 28 * 24].sum(axis=0) * 1000 / 28
ECMWF = {
    "name": "tp",
    "units": "m",
    "time": {"units": "hours since 2001-02-01"},
    "variable": {"GRIB_stepType": "accum"},
}


@pytest.mark.parametrize(("period", "step"), [(24, 1), (24, 6), (12, 3)])
def test_running_totals_are_read_at_their_ends(tmp_path, period, step):
    running = HOURLY.reshape(-1, period, 2, 3).cumsum(axis=1).reshape(HOURLY.shape)[step - 1 :: step]
    hours = np.arange(step, 721, step)
    for name, part in (("rain_200102.nc", hours < 28 * 24), ("rain_200103.nc", hours >= 28 * 24)):
        write(tmp_path / name, running[part], hours[part], **ECMWF)
    np.testing.assert_allclose(ingest(tmp_path, season="Feb")["simulated"][0, 0], FEBRUARY)


def test_running_totals_without_their_ends_are_refused(tmp_path):
    running = HOURLY.reshape(-1, 24, 2, 3).cumsum(axis=1).reshape(HOURLY.shape)
    kept = np.arange(720) % 24 < 20
    assert "running totals" in refusal(
        write(tmp_path / "a.nc", running[kept], np.arange(1, 721)[kept], **ECMWF)
    )


def test_every_third_hour_of_era5_is_still_an_hour(tmp_path):
    path = write(tmp_path / "a.nc", HOURLY[::3], np.arange(0, 720, 3), **ECMWF)
    wanted = HOURLY[: 28 * 24 : 3].mean(axis=0) * 24_000
    np.testing.assert_allclose(ingest(path, season="Feb")["simulated"][0, 0], wanted)
    np.testing.assert_allclose(ingest(path, season="Feb", units="m/step")["simulated"][0, 0], wanted / 3)


@pytest.mark.parametrize(
    ("units", "value", "history", "methods"),
    [
        ("mm/month", 720, "cdo yearsum a.nc b.nc", ""),
        ("mm/day", 720, "", "time: sum"),
        ("mm/month", 60, "", "time: sum"),
        ("mm/day", 2, "cdo divdpy b.nc c.nc\ncdo yearsum a.nc b.nc", "time: sum"),
        ("mm", 2, "cdo yearmean a.nc yearsum.nc", ""),
        ("mm", 60, "cdo -O yearmean -monsum a.nc b.nc", "time: sum"),
        ("mm", 60, "cdo yearmean a.nc b.nc", ""),
    ],
)
def test_history_and_cell_methods_tell_a_total_from_a_rate(tmp_path, units, value, history, methods):
    time = {"units": "days since 2000-01-01", "calendar": "360_day"}
    said = {"attributes": {"history": history}, "variable": {"cell_methods": methods}}
    path = write(
        tmp_path / "a.nc", [value], [180], bounds=[[0, 360]], name="pr", units=units, time=time, **said
    )
    assert series(ingest(path)) == pytest.approx({2000: 2})


@pytest.mark.parametrize(
    ("factor", "cause"),
    [(1 / 24, "hour's"), (30, "month's"), (100, "cm"), (1e-3, "metres"), (86400, "second")],
)
def test_a_telling_factor_is_named(tmp_path, factor, cause):
    rain = {"name": "pr", "units": "mm/day"}
    model, obs = cmip(tmp_path, values=1.0, **rain), monthly(tmp_path / "o.nc", values=1.02 * factor, **rain)
    said = ingest(model, obs=obs).notes if 0.01 < factor < 50 else refusal(model, obs=obs)
    assert f"factor of about {max(factor, 1 / factor):.0f}," in said and cause in said


def test_a_blank_step_is_missing_but_a_uniform_zero_is_not(tmp_path):
    values = FIELD.copy()
    values[17] = 0
    path = monthly(tmp_path / "a.nc", values=values, units="degC")
    for ensemble in (ingest(path), ingest(path, domain="-50,50,10,80")):
        assert missing_years(ensemble) == [2001] and "exactly zero" in ensemble.notes
    assert not missing_years(ingest(monthly(tmp_path / "b.nc", values=np.arange(36.0) - 17, units="degC")))


def test_sea_ice_that_is_missing_over_open_water_is_zero_in_all_the_model_s_files(tmp_path):
    ice = np.full((36, 2, 3), 60.0)
    ice[:, 0, 0] = np.nan
    cmip(tmp_path, name="siconc", units="%", values=ice)
    ice[:, 0, 1], ice[24:, 0, 2] = np.nan, np.nan
    cmip(tmp_path, "Alpha", "rcp85", 2003, 2005, name="siconc", units="%", values=ice)
    ensemble = ingest(tmp_path, average="domain")
    np.testing.assert_allclose(ensemble["simulated"].values.ravel(), [60, 60, 60, 48, 48, 36])
    assert "open water" in ensemble.notes


@pytest.mark.parametrize(
    ("dtype", "marked", "said"),
    [
        ("u1", 251, {"flag_values": np.uint8([0, 251, 252])}),
        ("u1", 251, {"valid_range": np.int16([0, 250])}),
        ("u1", 251, {"valid_range": np.int8([0, -6])}),
        ("i1", 251, {"_Unsigned": "true", "valid_range": np.int8([0, -6])}),
        ("i1", 251, {"_Unsigned": "true", "valid_max": np.int16(250)}),
        ("i1", 255, {"_Unsigned": "true", "missing_value": np.int16(255)}),
    ],
)
@pytest.mark.filterwarnings("ignore:WARNING")
def test_flags_and_ranges_of_bytes(tmp_path, dtype, marked, said):
    stored = np.uint8(np.tile([0, 200, marked], (36, 2, 1))).view(dtype)
    path = monthly(
        tmp_path / "a.nc",
        values=stored,
        dtype=dtype,
        name="cover",
        units="1",
        variable={"scale_factor": 0.004, **said},
    )
    np.testing.assert_allclose(ingest(path)["simulated"][0, 0, 0], [0, 0.8, np.nan])


def test_a_valid_range_holds_for_the_whole_file_or_not_at_all(tmp_path):
    values, said = FIELD + 273.15, {"valid_range": [200.0, 330.0]}
    values[:12, 1] = 340
    north = ingest(
        monthly(tmp_path / "a.nc", values=values, variable=said), domain="-180,180,0,90", years="2000-2001"
    )
    assert missing_years(north) == [2000]
    assert series(ingest(monthly(tmp_path / "b.nc", values=FIELD, units="degC", variable=said))) == expected(
        range(2000, 2003)
    )


def test_fractions_and_percentages_come_to_one_unit(tmp_path):
    for model, units, value in (("A", "%", 60.0), ("B", "1", 0.6), ("C", "%", 0.6), ("D", "1", 60.0)):
        cmip(tmp_path, model, name="clt", units=units, values=value)
    ensemble = ingest(tmp_path)
    np.testing.assert_allclose(ensemble["simulated"], 60)
    assert "C: its units say %" in ensemble.notes and "B: its units" not in ensemble.notes
    assert ingest(tmp_path, models="B").variable_units == "1"
    np.testing.assert_allclose(ingest(tmp_path, models="C", units="C=%")["simulated"], 0.6)


def test_anomalies_move_to_the_base_period_of_the_climatology(tmp_path):
    warming = np.arange(16.0).repeat(12) / 10

    def product(name, first, said):
        values = (warming - warming[-72:].mean())[(first - 1987) * 12 :]
        return monthly(tmp_path / name, first, 2002, name="anom", values=values, attributes={"comment": said})

    said = {"variable": {"long_name": "Climatology (Jan 1987 - Dec 1992)"}, "time": {"units": "months"}}
    normal = write(tmp_path / "normal.nc", np.full(12, 10.0), np.arange(1, 13), units="degC", **said)
    options = {"obs_climatology": normal, "years": "2000-2002"}
    moved = ingest(cmip(tmp_path), obs=product("long.nc", 1987, "Relative to 1997-2002"), **options)
    assert series(moved, field="observed")[2002] == pytest.approx(10 + 1.5 - 0.25)
    short = ingest(cmip(tmp_path), obs=product("short.nc", 1997, "1997-2002 base period"), **options)
    assert "base periods differ" in short.notes and "base periods" not in moved.notes


@pytest.mark.parametrize("name", ["run.TREFHT.200001-200212.nc", "run_2000-2002.nc"])
def test_stamps_end_their_months_if_the_name_says_so(tmp_path, name):
    path = monthly(tmp_path / name, times=month_bounds(STEPS)[:, 1], bounds=None)
    assert series(ingest(path, season="MAM")) == expected(range(2000, 2003), (3, 4, 5))


def test_a_mean_daily_cycle_stands_for_its_month(tmp_path):
    times = (month_bounds(STEPS)[:, :1] + np.arange(24) / 24).ravel()
    cycle = (CELSIUS[:, None] + 273.15 + np.arange(24) - 11.5).ravel()
    assert series(ingest(write(tmp_path / "a.nc", cycle, times))) == expected(range(2000, 2003))
    assert "no complete season" in refusal(write(tmp_path / "b.nc", cycle[:24], times[:24]), season="Jan")


def test_coordinates_outlive_their_valid_range(tmp_path):
    path = monthly(tmp_path / "a.nc", lon=(170.0, 180.0, 190.0))
    with netCDF4.Dataset(path, "a") as file:
        file["lon"].valid_max, file["time"].valid_max = 180.0, file["time"][3]
    ensemble = ingest(path)
    assert (ensemble["lon"] % 360).values.tolist() == [170, 180, 190] and ensemble.sizes["time"] == 3


def test_land_with_made_up_coordinates_does_not_stretch_the_coast(tmp_path):
    rows, columns = np.mgrid[:8, :8]
    land, means = (rows > 2) & (rows < 6) & (columns > 2) & (columns < 6), []
    for mark in (np.nan, -1):
        values = np.where(land, np.nan, 280.0 + rows) + np.zeros((36, 1, 1))
        extra = {"j": np.arange(8), "i": np.arange(8)}
        path = monthly(tmp_path / f"{mark}.nc", values=values, extra=extra, dims=("time", "j", "i"))
        with netCDF4.Dataset(path, "a") as file:
            for name, degrees in (("lat", 40 + rows + columns / 20), ("lon", 20 + columns + rows / 20)):
                file.createVariable(name, "f8", ("j", "i"))[:] = np.where(land, mark, degrees)
        means.append(series(ingest(path, average="domain")))
    assert means[1] == pytest.approx(means[0])
