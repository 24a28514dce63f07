"""Names, units, packing, fill values, extra dimensions and observed anomalies."""

from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from made_files import (
    AREA,
    celsius,
    cmip,
    expected,
    ingest,
    month_bounds,
    monthly,
    months,
    refusal,
    runs_of,
    series,
    write,
)

from mme.formats.describe import describe_file
from mme.formats.ensemble import anomaly_products, observed_error_or_missing
from mme.preprocess.read.tabular import scan_table

STEPS = months(2000, 2002)
CELSIUS = np.array([celsius(*step) for step in STEPS])
DAYS = np.diff(month_bounds(STEPS)).ravel()
YEARS = range(2000, 2003)


@pytest.mark.parametrize(
    ("name", "units", "values"),
    [
        ("t2m", "K", CELSIUS + 273.15),
        ("tmp", "degrees Celsius", CELSIUS),
        ("TREFHT", "degK", CELSIUS + 273.15),
        ("air_temperature", "Celsius", CELSIUS),
        ("tg", "°C", CELSIUS),
        ("air", "deg_F", CELSIUS * 1.8 + 32),
        ("T_unusual", "Kelvin", CELSIUS + 273.15),
        ("temperature", "", CELSIUS),
        ("TAS", "", CELSIUS + 273.15),
    ],
)
def test_names_and_units_of_temperature(tmp_path, name, units, values):
    ensemble = ingest(cmip(tmp_path), obs=monthly(tmp_path / "obs.nc", name=name, units=units, values=values))
    assert series(ensemble, field="observed") == expected(YEARS)
    assert ensemble["observed"].attrs["units"] == "degC"


@pytest.mark.parametrize(
    ("name", "units", "scale", "attributes"),
    [
        ("pr", "kg m-2 s-1", 1 / 86400, {}),
        ("prate", "Kg/m^2/s", 1 / 86400, {}),
        ("PRECT", "m/s", 1 / 864e5, {}),
        ("precip", "mm d-1", 1, {}),
        ("precipitation", "mm/hr", 1 / 24, {}),
        ("pre", "mm/month", DAYS, {}),
        ("rainfall", "mm", DAYS, {"cell_methods": "time: sum"}),
        ("pr", "mm", 1, {"cell_methods": "time: sum within days time: mean over days"}),
        ("rr", "mm", 1, {"cell_methods": "time: mean"}),
        ("tp", "m", DAYS / 1000, {}),
        ("tp", "m", 1 / 1000, {}),
        ("tp", "m", 1 / 1000, {"GRIB_stepType": "avgad"}),
    ],
)
def test_precipitation_becomes_millimetres_a_day(tmp_path, name, units, scale, attributes):
    path = monthly(tmp_path / "a.nc", name=name, units=units, values=CELSIUS * scale, variable=attributes)
    ensemble = ingest(path, var="pr", season="DJF")
    assert series(ensemble) == expected([2001, 2002], (12, 1, 2))
    assert ensemble.attrs["variable_units"] == "mm/day"


def test_hourly_and_yearly_totals_use_their_true_lengths(tmp_path):
    time = {"units": "hours since 2000-01-01"}
    write(tmp_path / "hourly.nc", np.full(8784, 1e-4), np.arange(8784), name="tp", units="m", time=time)
    write(
        tmp_path / "yearly.nc", [878.4, 876], [2000, 2001], name="pr", units="mm/yr", time={"units": "year"}
    )
    ensemble = ingest(tmp_path)
    np.testing.assert_allclose(ensemble["simulated"].values[..., 0, 0], [[2.4, np.nan], [2.4, 2.4]])


def test_other_variables_keep_their_units_which_must_agree(tmp_path):
    cmip(tmp_path, name="sfcWind", units="m s-1", values=CELSIUS)
    ensemble = ingest(tmp_path)
    assert (series(ensemble), ensemble.attrs["variable_kind"]) == (expected(YEARS), "other")
    cmip(tmp_path, "Beta", name="sfcWind", units="knots", values=CELSIUS)
    assert "cannot be converted" in refusal(tmp_path)


def test_another_variable_is_not_taken_as_the_observed_one_unasked(tmp_path):
    model, obs = cmip(tmp_path), monthly(tmp_path / "obs.nc", name="tasmax")
    assert "holds tasmax, not tas. Choose a variable with --obs-var" in refusal(model, obs=obs)
    assert series(ingest(model, obs=obs, obs_var="tasmax"), field="observed") == expected(YEARS)


@pytest.mark.parametrize("override", ["degC", "Beta=degC", "*_Beta_*.nc=degC", {"beta": "Celsius"}])
def test_false_units_stop_and_can_be_overridden_for_some_files(tmp_path, override):
    cmip(tmp_path)
    path = cmip(tmp_path, "Beta", values=CELSIUS)
    message = refusal(tmp_path)
    assert str(path) in message and "not plausible" in message and "--units degC" in message
    ensemble = ingest(tmp_path, units=override)
    assert (series(ensemble, 0), series(ensemble, 1)) == (expected(YEARS), expected(YEARS))


def test_units_of_the_observations_alone_can_be_overridden(tmp_path):
    rain = {"name": "pr", "units": "mm/day"}
    model, obs = (
        cmip(tmp_path, values=CELSIUS, **rain),
        monthly(tmp_path / "obs.nc", values=CELSIUS / 24, **rain),
    )
    assert "Check the units" in ingest(model, obs=obs).attrs["notes"]
    ensemble = ingest(model, obs=obs, units="obs=mm/h")
    assert (series(ensemble), series(ensemble, field="observed")) == (expected(YEARS), expected(YEARS))
    assert "matches no file" in refusal(model, units="nobody=K")


def test_rain_that_is_too_small_stops_unless_the_user_confirms_it(tmp_path):
    path = cmip(tmp_path, name="pr", units="kg m-2 s-1", values=3 / 864e5)
    assert "0.003 mm/day, which is not plausible" in refusal(path)
    assert series(ingest(path, units="m s-1"))[2000] == pytest.approx(3)
    assert series(ingest(path, units="kg/m2/s"))[2000] == pytest.approx(0.003)


def test_a_dry_season_is_plausible_and_a_run_unlike_the_others_is_noted(tmp_path):
    monsoon = np.array([1e-4 + 4 * (month in (7, 8)) for _, month in STEPS])
    for model, scale in (("A", 1), ("B", 1.2), ("C", 30)):
        cmip(tmp_path, model, name="pr", units="mm/day", values=monsoon * scale)
    ensemble = ingest(tmp_path, season="DJF")
    assert series(ensemble)[2001] == pytest.approx(1e-4)
    assert "C r1i1p1: its mean is 0.003" in ensemble.attrs["notes"]


@pytest.mark.parametrize(("fill", "step"), [(-999, 0), (1e20, 17), (-1e30, 35), (0, 5), (np.inf, 9)])
def test_an_undeclared_fill_value_stops_wherever_it_is(tmp_path, fill, step):
    values = CELSIUS[:, None, None] + 273.15 + AREA
    values[step, 0, 0] = fill
    path = monthly(tmp_path / "a.nc", values=values, dtype="f4")
    assert f"--fill-value={fill:.7g}" in refusal(path)
    missing = ingest(path, fill_value=fill)["simulated"].isnull().values
    assert np.argwhere(missing).tolist() == [[0, step // 12, 0, 0]]


@pytest.mark.parametrize(
    ("fill", "declared"),
    [
        (1e20, {"missing_value": np.float64(1e20)}),
        (-999, {"missing_value": "-999."}),
        (netCDF4.default_fillvals["f4"], {}),
        (1e5, {"valid_range": np.float32([100, 400])}),
    ],
)
@pytest.mark.filterwarnings("ignore:WARNING. missing_value")
def test_ways_of_declaring_missing_values(tmp_path, fill, declared):
    values = CELSIUS[:, None, None] + 273.15 + AREA
    values[:, 1, 2] = fill
    missing = ingest(monthly(tmp_path / "a.nc", values=values, dtype="f4", variable=declared))[
        "simulated"
    ].isnull()
    assert missing[..., 1, 2].all() and missing.sum() == 3


def test_packed_values_are_unpacked_and_the_packing_is_not_inherited(tmp_path, run):
    packing = {"scale_factor": 0.125, "add_offset": 283.15, "valid_range": np.float32([150, 400])}
    path = monthly(tmp_path / "a.nc", values=(CELSIUS - 10) * 8, dtype="i2", variable=packing)
    run("ingest", path, "-o", tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as ensemble:
        assert series(ensemble) == expected(YEARS)
        assert ensemble["simulated"].encoding["dtype"] == np.float64


def test_sums_are_in_double_precision(tmp_path):
    values = np.random.default_rng(0).normal(290, 5, 8760).astype("f4")
    path = write(
        tmp_path / "a.nc", values, np.arange(8760), dtype="f4", time={"units": "hours since 2001-01-01"}
    )
    assert series(ingest(path))[2001] == pytest.approx(values.mean(dtype=float) - 273.15, abs=1e-10)


def test_heights_may_differ_and_other_dimensions_must_be_selected(tmp_path):
    cmip(tmp_path, "A", extra={"height": [2.0]})
    cmip(tmp_path, "B", extra={"height": [1.5]})
    assert ingest(tmp_path).sizes["run"] == 2
    assert "--select names plev" in refusal(tmp_path, select="plev=85000")
    values = CELSIUS[:, None, None, None] + np.reshape([273.15, 263.15], (2, 1, 1))
    cmip(tmp_path, "C", extra={"plev": [92500.0, 85000.0]}, values=values)
    assert "extra dimension plev (92500, 85000)" in refusal(tmp_path)
    assert "has no value 500" in refusal(tmp_path, select="plev=500")
    assert series(ingest(tmp_path, select={"plev": 85000}), 2) == expected(YEARS, shift=-10)


def test_era5_has_valid_time_number_and_expver(tmp_path):
    values = np.full((36, 1, 2, 1, 1), np.nan)
    values[:30, 0, 0, 0, 0], values[30:, 0, 1, 0, 0] = CELSIUS[:30] + 273.15, CELSIUS[30:] + 273.15
    extra = {"number": [0], "expver": [1, 5]}
    path = monthly(
        tmp_path / "era5.nc", name="t2m", values=values, extra=extra, time_name="valid_time", bounds=None
    )
    ensemble = ingest(cmip(tmp_path), obs=path)
    assert (series(ensemble, field="observed"), ensemble["product"].item()) == (expected(YEARS), "era5")


@pytest.mark.parametrize(
    ("name", "units", "attributes"),
    [
        ("tempanomaly", "K", {}),
        ("tas_mean", "K", {"long_name": "blended anomaly"}),
        ("tas", "K", {}),
        ("tas", "degC", {}),
    ],
)
def test_observed_anomalies_are_noticed_and_take_a_number(tmp_path, name, units, attributes):
    model = cmip(tmp_path)
    obs = monthly(tmp_path / "obs.nc", name=name, units=units, values=0.5, variable=attributes)
    mixed = ingest(model, obs=[obs, monthly(tmp_path / "whole.nc")])
    assert (anomaly_products(mixed), mixed["is_anomaly"].dtype) == (["obs"], np.int8)
    assert series(mixed, field="observed")[2001] == pytest.approx(0.5)
    assert "anomalies, with no level: obs" in describe_file(mixed)
    assert not anomaly_products(ingest(model, obs=obs, obs_climatology=14))
    for number in (14, "287.15"):
        assert series(ingest(model, obs=obs, obs_climatology=number), field="observed")[
            2001
        ] == pytest.approx(14.5)


@pytest.mark.parametrize(
    "axis",
    [
        {"times": np.arange(1, 13), "time": {"units": "months"}},
        {"times": np.arange(12) * 30.4 + 15, "time": {"units": "days since 0001-01-01"}},
        {"times": np.arange(1, 13), "time": {}, "time_name": "month"},
    ],
)
def test_a_climatology_on_its_own_grid_is_added_month_by_month(tmp_path, axis):
    climatology = write(
        tmp_path / "normal.nc", CELSIUS[:12], name="tem", units="celsius", lon=(0, 90, 180, 270), **axis
    )
    obs = [
        monthly(tmp_path / "anomalies.nc", name="temperature_anomaly", values=0.5),
        monthly(tmp_path / "full.nc"),
    ]
    ensemble = ingest(cmip(tmp_path), obs=obs, obs_climatology=climatology, season="monthly")
    np.testing.assert_allclose(
        ensemble["observed"].values[:, 12:24, 0, 0], [CELSIUS[:12] + 0.5, CELSIUS[12:24]]
    )
    winter = ingest(cmip(tmp_path), obs=obs[0], obs_climatology=climatology, season="DJF")
    wanted = np.average(CELSIUS[[11, 0, 1]], weights=[31, 31, 28]) + 0.5
    assert series(winter, field="observed")[2001] == pytest.approx(wanted)
    assert "not a time series" in refusal(climatology)


def test_a_climatology_may_lie_in_the_file_of_anomalies(tmp_path):
    times = [year + (month - 0.5) / 12 for year, month in STEPS]
    described = {"name": "temperature", "units": "degree C", "variable": {"long_name": "Temperature Anomaly"}}
    obs = write(tmp_path / "obs.nc", np.full(36, 0.25), times, time={"units": "year A.D."}, **described)
    with netCDF4.Dataset(obs, "a") as file:
        file.createDimension("month_number", 12)
        file.createVariable("climatology", "f8", ("month_number", "lat", "lon")).units = "degree C"
        file["climatology"][:] = 11.0
    assert series(ingest(cmip(tmp_path), obs=obs, obs_climatology=obs), field="observed")[
        2001
    ] == pytest.approx(11.25)


def test_a_climatology_is_not_added_to_absolute_values(tmp_path):
    assert "Leave out --obs-climatology" in refusal(
        cmip(tmp_path), obs=monthly(tmp_path / "o.nc"), obs_climatology=14
    )


def test_observations_inside_the_archive_are_not_a_model(tmp_path):
    cmip(tmp_path)
    assert runs_of(ingest(tmp_path, obs=monthly(tmp_path / "obs/product.nc"))) == [("Alpha", "r1i1p1")]


@pytest.mark.parametrize("companion", ["stn", "time_offset", "precip_error", "date"])
def test_book_keeping_beside_the_variable_needs_no_option(tmp_path, companion):
    path = monthly(tmp_path / "a.nc", name="tmp")
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable(companion, "i4", file["tmp"].dimensions)[:] = 1
    assert series(ingest(path)) == expected(YEARS)


def test_dates_may_be_columns_of_year_month_and_day(tmp_path):
    path = write(tmp_path / "a.nc", 280.0 + np.arange(28), np.arange(28), time_name="record", time={})
    with netCDF4.Dataset(path, "a") as file:
        for name, column in (("year", 2001), ("month", 2), ("day", np.arange(1, 29))):
            file.createVariable(name, "f8", "record")[:] = column
    assert series(ingest(path, season="Feb")) == pytest.approx({2001: 293.5 - 273.15})


def test_large_anomalies_are_noticed_in_a_cold_climate(tmp_path):
    obs = monthly(tmp_path / "obs.nc", units="degC", values=2.0)
    assert anomaly_products(ingest(cmip(tmp_path, values=265.0), obs=obs)) == ["obs"]


def test_anomalies_beside_anomalies_are_comparable(tmp_path):
    anomalies = {"name": "tas_anomaly", "values": 0.5}
    ensemble = ingest(cmip(tmp_path, **anomalies), obs=monthly(tmp_path / "obs.nc", **anomalies))
    assert not anomaly_products(ensemble)


def test_negative_rain_is_an_anomaly_unless_it_marks_a_gap(tmp_path):
    rain = {"name": "pr", "units": "mm/day"}
    model, values = cmip(tmp_path, values=CELSIUS, **rain), CELSIUS[:, None, None] + AREA
    obs = monthly(tmp_path / "obs.nc", values=values - CELSIUS.mean(), **rain)
    assert anomaly_products(ingest(model, obs=obs)) == ["obs"]
    values[:, 0, 0] = -9
    assert "--fill-value" in refusal(model, obs=monthly(tmp_path / "gaps.nc", values=values, **rain))


def test_stated_errors_are_averaged_and_scaled_but_not_shifted(tmp_path, monkeypatch):
    def with_errors(path, request):
        found = scan_table(path, request)
        return (
            [replace(one, errors=np.full_like(one.values, 0.9)) for one in found]
            if "sure" in Path(path).name
            else found
        )

    monkeypatch.setattr("mme.preprocess.read.scan.scan_table", with_errors)
    rows = "".join(f"2001,{month},55\n" for month in range(1, 13))
    for name in ("sure", "vague"):
        (tmp_path / f"{name}.csv").write_text(f"year,month,tas\n{rows}")
    ensemble = ingest(cmip(tmp_path), obs=tmp_path / "*.csv", units="obs=degF", average="domain")
    wanted = [[np.nan, 0.5, np.nan], [np.nan] * 3]
    np.testing.assert_allclose(observed_error_or_missing(ensemble)[..., 0], wanted)
    assert observed_error_or_missing(ensemble.drop_vars("observed_error")).isnull().all()
