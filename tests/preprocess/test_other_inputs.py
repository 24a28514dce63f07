"""Tables, area means, masks and xarray objects as input."""

import numpy as np
import pytest
import xarray as xr
from made_files import AREA, celsius, cmip, expected, ingest, monthly, months, refusal, runs_of, series


def table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path


def test_a_monthly_table_is_spliced_and_weighted_like_netcdf(tmp_path):
    rows = [("A", "r1", "Historical", *step, celsius(*step) + 273.15) for step in months(2000, (2001, 11))]
    rows += [("A", "r1", "Historical", *step, 300) for step in months((2001, 12), 2002)]
    rows += [("A", "r1", "RCP4.5", *step, celsius(*step) + 273.15) for step in months((2001, 12), 2003)]
    ensemble = ingest(table(tmp_path / "t.csv", "model,run,experiment,year,month,tas", rows), season="DJF")
    assert series(ensemble) == expected(range(2001, 2004), (12, 1, 2))
    assert (ensemble.attrs["scenario"], ensemble["region"].item()) == ("rcp45", "domain")


def test_regions_are_matched_by_name(tmp_path):
    rows = [
        ("A", "F", region, year, value)
        for year in (2000, 2001)
        for region, value in (("North", 5), ("South", 15))
    ]
    models = table(tmp_path / "m.csv", "model,family,region,year,tas", rows)
    ensemble = ingest(models, obs=table(tmp_path / "o.csv", "region,year,tas", [("south", 2001, 288.15)]))
    assert ensemble["region"].values.tolist() == ["North", "South"]
    np.testing.assert_allclose(ensemble["observed"].values[0], [[np.nan, np.nan], [np.nan, 15]])
    assert ensemble["family"].item() == "F"
    assert "no region names" in refusal(models, obs=table(tmp_path / "p.csv", "year,tas", [(2000, 10)]))


def test_a_wide_table_and_tables_that_need_units(tmp_path):
    wide = ingest(table(tmp_path / "w.csv", "year,A_r1i1p1,B_r1i1p1", [(2000, 283.15, 284.15)]))
    assert (wide.attrs["variable"], runs_of(wide)) == ("tas", [("A", "r1i1p1"), ("B", "r1i1p1")])
    np.testing.assert_allclose(wide["simulated"].values.ravel(), [10, 11])
    rain = table(tmp_path / "r.csv", "model,year,pr", [("A", 2000, 732)])
    assert "pr has no units" in refusal(rain)
    assert series(ingest(rain, units="mm/year")) == pytest.approx({2000: 2})
    warm = table(tmp_path / "f.csv", "model,year,tas", [("A", 2000, 59), ("B", 2000, 59)])
    assert "no units" in refusal(warm)
    assert "not plausible" in refusal(warm, units="K")
    assert series(ingest(warm, units="degF")) == pytest.approx({2000: 15})
    assert "--grid cannot apply" in refusal(warm, units="degF", grid=5)


def test_a_table_of_observations_goes_with_averaged_grids(tmp_path):
    model, obs = cmip(tmp_path), table(tmp_path / "o.csv", "year,anomaly", [(2000, 0.25), (2001, -0.5)])
    assert ingest(model, obs=obs, average="domain")["is_anomaly"].item() == 1
    assert "Give --average" in refusal(model, obs=obs, obs_climatology=14)
    ensemble = ingest(model, obs=obs, average="domain", obs_climatology=14)
    np.testing.assert_allclose(ensemble["observed"].values.ravel(), [14.25, 13.5, np.nan])


def test_a_netcdf_series_with_no_grid_is_one_region(tmp_path):
    assert series(ingest(monthly(tmp_path / "a.nc", dims=("time",)))) == expected(range(2000, 2003))


def test_mask_observed_keeps_the_observed_boxes(tmp_path):
    field = 280 + np.arange(6.0).reshape(1, 2, 3)
    model = cmip(tmp_path, values=field)
    obs = monthly(tmp_path / "obs.nc", values=np.where(field < 282, field, np.nan))
    masked = ingest(model, obs=obs, mask="observed")["simulated"].values[0, 0]
    np.testing.assert_array_equal(np.isfinite(masked), field[0] < 282)
    assert series(ingest(model, obs=obs, mask="observed", average="domain"))[2000] == pytest.approx(7.35)
    assert "needs gridded observations" in refusal(model, mask="observed")


def test_xarray_objects_stand_for_files(tmp_path):
    path = cmip(tmp_path, attributes={"synthetic": "made in a test"})
    with xr.open_dataset(path) as opened:
        ensemble = ingest(opened, obs={"mine": opened["tas"].chunk(time=5)})
        assert (runs_of(ensemble), ensemble["product"].item()) == ([("Alpha", "r1i1p1")], "mine")
        assert series(ensemble) == series(ensemble, field="observed") == expected(range(2000, 2003))
        assert ensemble.attrs["synthetic"] == "made in a test"
        named = ingest({"one": opened, "two": opened.assign(tas=opened["tas"] + 1 + AREA)})
    assert series(named, 1) == expected(range(2000, 2003), shift=1)
    assert "not int" in refusal([3])
