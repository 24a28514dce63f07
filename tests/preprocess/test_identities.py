"""Files that belong together, and files that only seem to."""

import gzip

import netCDF4
import numpy as np
import pytest
from made_files import cmip, expected, ingest, missing_years, monthly, runs_of, seasonal_mean, series

from mme.preprocess.read.identity import identify


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("b.e11.B20TRC5CNBDRD.f09_g16.001.cam.h0.TREFHT.192001-200512", ("CESM1-CAM5", "001", "historical")),
        ("b.e11.BRCP85C5CNBDRD.f09_g16.101.pop.h.SST.200601-208012", ("CESM1-CAM5", "101", "rcp85")),
        (
            "b.e21.BSSP370smbb.f09_g17.LE2-1011.001.cam.h0.TS.201501-202412",
            ("CESM2", "LE2-1011.001", "ssp370"),
        ),
        (
            "b.e21.BWSSP585cmip6.f09_g17.CMIP6-SSP5-8.5-WACCM.002.cam.h0.TS.2015",
            ("CESM2-WACCM", "002", "ssp585"),
        ),
        (
            "tas_tavg-h2m-hxy-u_mon_glb_g100_A-1_historical_r2i1p1f1_200101-200312",
            ("A-1", "r2i1p1f1", "historical"),
        ),
        ("tas_EUR-12_G_ssp370_r1i1p1f1_I_R_v1-r2_mon_2015", ("G_R", "r1i1p1f1-r2", "ssp370")),
    ],
)
def test_names_that_say_who_made_a_file(name, wanted):
    who = identify(f"{name}.nc", {})
    assert (who.model, who.member, who.experiment) == wanted


def test_members_in_a_file_are_joined_by_label(tmp_path):
    labels = {"X_G_r1i1p1_A_R_v1": 280.0, "X_G_r1i1p1_B_R_v1": 281.0, "X_G_r1i1p1_C_S_v1": 282.0}
    for experiment, year, kept in (("historical", 2000, list(labels)), ("rcp85", 2001, list(labels)[:0:-1])):
        values = np.reshape([labels[label] for label in kept], (1, -1, 1, 1))
        monthly(tmp_path / f"t_{experiment}.nc", year, year, values=values, extra={"member_id": kept})
    ensemble = ingest(tmp_path)
    assert ensemble["model"].values.tolist() == ["G_A-R", "G_B-R", "G_S"]
    np.testing.assert_allclose(
        ensemble["simulated"][..., 0, 0] + 273.15, [[280, np.nan], [281, 281], [282, 282]]
    )


def test_a_new_version_replaces_and_a_new_realization_or_start_adds(tmp_path):
    for shift, release in enumerate(("v1-r1", "v1-r2", "v2-r1")):
        monthly(tmp_path / f"a/tas_EUR-12_G_historical_r1i1p1f1_I_R_{release}_mon.nc", shift=shift)
    ensemble = ingest(tmp_path / "a")
    assert [series(ensemble, run) for run in (0, 1)] == [expected(range(2000, 2003), shift=n) for n in (2, 1)]
    for start in ("s1999", "s2000"):
        said = {"source_id": "A", "variant_label": "r1i1p1f1", "sub_experiment_id": start}
        monthly(tmp_path / f"b/{start}.nc", attributes=said)
    assert runs_of(ingest(tmp_path / "b")) == [("A", "s1999-r1i1p1f1"), ("A", "s2000-r1i1p1f1")]


def test_a_branch_follows_its_parents_and_lends_them_to_no_other_run(tmp_path):
    for model in "AB":
        cmip(tmp_path, model, "historical", 2000, 2000)
        cmip(tmp_path, model, "ssp245", 2001, 2003, shift=1)
    cmip(tmp_path, "A", "cooled", 2002, 2002, shift=2, attributes={"parent_experiment_id": "ssp245"})
    ensemble = ingest(tmp_path, scenario="cooled")
    assert series(ensemble) == pytest.approx({2000 + n: seasonal_mean(2000 + n) + n for n in range(3)})
    assert missing_years(ensemble, 1) == [2001, 2002]


def test_a_scenario_may_have_a_past_of_its_own(tmp_path):
    cmip(tmp_path, "A", "hist-1950", 2000, 2000)
    cmip(tmp_path, "A", "highres-future", 2001, 2002)
    assert series(ingest(tmp_path)) == expected(range(2000, 2003))


def test_padding_does_not_displace_the_historical_run(tmp_path):
    values = np.full((36, 3, 1, 1), np.nan)
    values[:17, 0], values[17:, 1] = 280, 280
    monthly(tmp_path / "cube.nc", values=values, extra={"scenario": ["historical", "ssp585", "ssp126"]})
    cmip(tmp_path / "files", values=280.0, last=(2001, 5))
    cmip(tmp_path / "files", "Alpha", "ssp585", values=values[:, 1, 0, 0])
    for path in ("cube.nc", "files"):
        np.testing.assert_allclose(ingest(tmp_path / path)["simulated"][0, :, 0, 0], [6.85] * 3)


def test_an_older_version_gives_only_the_years_that_the_newer_lacks(tmp_path):
    name = "tas_Amon_A_historical_r1i1p1"
    monthly(tmp_path / f"{name}_v20180101.nc", values=280.0)
    monthly(tmp_path / f"{name}_v20190101.nc", 2001, 2001, values=281.0)
    ensemble = ingest(tmp_path)
    assert series(ensemble) == pytest.approx({2000: 6.85, 2001: 7.85, 2002: 6.85})
    assert "version v20190101 lacks" in ensemble.notes and "differ" not in ensemble.notes


def test_daily_maxima_called_tas_are_tasmax(tmp_path):
    cmip(tmp_path)
    with netCDF4.Dataset(cmip(tmp_path, "Beta"), "a") as file:
        file["tas"].cell_methods = "area: mean time: maximum within days time: mean over days"
    assert [ingest(tmp_path, var=name)["model"].item() for name in ("tas", "tasmax")] == ["Alpha", "Beta"]


def test_spreads_and_packed_files_beside_a_product_are_passed_over(tmp_path):
    product = monthly(tmp_path / "obs/cru.tmp.dat.nc", name="tmp")
    monthly(tmp_path / "obs/cru_ens_spread.nc", name="tmp", units="degC", values=1.0)
    for name in ("tmp", "pre", "vap"):
        (tmp_path / f"obs/cru.{name}.dat.nc.gz").write_bytes(gzip.compress(product.read_bytes()))
    assert ingest(cmip(tmp_path), obs=tmp_path / "obs")["product"].item() == "cru.tmp"
