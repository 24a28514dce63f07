"""Files as their producers wrote them."""

import csv

import numpy as np
import pytest
import xarray as xr
from made_files import ingest, refusal, series

pytestmark = pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")

REFUSED = {
    "T2m.nc": "no complete season",
    "absolute.nc": "not a time series",
    "orog_": "not a time series",
    "ta_Amon": "extra dimension plev",
    "tas_ARC-44": "no complete season",
    "tas_Amon_CanESM2": "no complete season",
    "tas_Amon_ICON": "no complete season",
    "tas_EUR-22": "no complete season",
    "tos_": "no complete season",
}


def test_area_means_match_the_reference(shared):
    with (shared / "reference/zoo.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    found = {}
    for row in rows:
        if row["path"] not in found:
            options = {
                "var": row["variable"],
                "season": row["season"],
                "average": "domain",
                "weights": "cos-lat",
            }
            found[row["path"]] = series(ingest(shared / "data/zoo" / row["path"], **options))
        means = found[row["path"]]
        assert (min(means), max(means)) == (int(row["first_year"]), int(row["last_year"])), row
        assert means[int(row["year"])] == pytest.approx(float(row["area_mean"]), abs=0.01), row


def test_every_file_of_the_zoo_is_ingested_or_refused_for_its_reason(shared):
    for path in sorted((shared / "data/zoo").iterdir()):
        if reason := next((reason for start, reason in REFUSED.items() if path.name.startswith(start)), None):
            assert reason in refusal(path), path
        else:
            assert ingest(path)["simulated"].notnull().any(), path


@pytest.mark.parametrize(
    ("name", "variable", "options", "season", "years", "offset"),
    [
        ("A1B_north_america.nc", "air_temperature", {}, "annual", (1860, 2099), 273.15),
        ("LS2_Subset_01_bbox_seasonal.nc", "tas", {}, "MAM", (2018, 2027), 0),
        ("LS6_Subset_01_bbox_seasonal.nc", "tasmin", {}, "MAM", (1918, 1927), 0),
        ("LS6_Time_Series_01_country_monthly.nc", "tasmax", {}, "Aug", (1980, 1999), 0),
        ("sst_ndjfm_anom.nc", "sst", {}, "NDJFM", (1963, 2012), 0),
        ("test3.nc", "tasmax", {}, "annual", (1979, 2068), 0),
        ("T2m.nc", "T", {"season": "Jan"}, "Jan", (1979, 1979), 273.15),
    ],
)
def test_files_that_hold_their_season_keep_their_values(
    shared, name, variable, options, season, years, offset
):
    ensemble = ingest(shared / "data/zoo" / name, **options)
    assert (ensemble.attrs["season"], *ensemble["year"].values[[0, -1]]) == (season, *years)
    with xr.open_dataset(shared / "data/zoo" / name, decode_times=False) as source:
        held, ours = source[variable].values.astype(float), ensemble["simulated"].values
    np.testing.assert_allclose(
        np.sort(ours[np.isfinite(ours)]), np.sort(held[np.isfinite(held)]) - offset, atol=1e-9
    )


def test_the_atlas_gives_a_run_for_each_member_in_millimetres_a_day(shared):
    path = shared / "data/zoo/pr_CMIP5_rcp26_mon_200601-210012.nc"
    ensemble = ingest(path, season="Jul", models="CanESM2/r3i1p1")
    with xr.open_dataset(path) as source:
        julys = source["pr"].values[source["member_id"].values.tolist().index("CCCma_CanESM2_r3i1p1"), 6::12]
    np.testing.assert_allclose(np.sort(ensemble["simulated"].values[0]), np.sort(julys))


@pytest.mark.parametrize(
    ("folder", "options", "season", "runs", "years"),
    [
        ("africa-cmip6", {"var": "pr", "grid": 2.5}, "annual", 3, (1985, 2069)),
        ("quebec-cmip5", {}, "annual", 5, (1950, 2100)),
        ("global-ipsl", {"scenario": "SSP5-8.5"}, "annual", 2, (1850, 2100)),
    ],
)
def test_archives_need_few_options(shared, folder, options, season, runs, years):
    ensemble = ingest(shared / "data" / folder, **options)
    assert (ensemble.attrs["season"], ensemble.sizes["run"], *ensemble["year"].values[[0, -1]]) == (
        season,
        runs,
        *years,
    )
    assert ensemble["simulated"].notnull().any(("time", "lat", "lon")).all()


def test_the_arctic_archive_has_every_run_in_its_period(arctic):
    with xr.open_dataset(arctic) as ensemble:
        assert ensemble["simulated"].notnull().all(("lat", "lon")).sum("run").values.tolist() == [50, 39]
        assert ensemble["first_year"].values.tolist() == [1976, 2070]
        assert (ensemble.attrs["season"], ensemble.sizes["product"]) == ("DJF", 4)
