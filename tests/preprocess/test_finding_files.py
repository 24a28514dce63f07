"""Finding files, telling who made them, and choosing among them."""

import netCDF4
import numpy as np
import pytest
from made_files import cmip, expected, ingest, monthly, refusal, runs_of, series

from mme.preprocess.read.identity import experiment_name, identify

CMIP5 = {"model_id": "Alpha", "realization": 2, "initialization_method": 1, "physics_version": 3}
CORDEX = {"driving_model_id": "GCM-A", "model_id": "RCM-B", "driving_model_ensemble_member": "r12i1p1"}


def test_files_globs_and_trees_find_the_same_runs(tmp_path):
    files = [cmip(tmp_path / "a/deep/tree", "Alpha"), cmip(tmp_path / "b", "Beta")]
    (tmp_path / "b/README.txt").write_text("not data")
    (tmp_path / "b/._junk.nc").write_text("not data")
    for paths in (files, tmp_path, f"{tmp_path}/**/*.nc", [tmp_path, files[0]]):
        assert runs_of(ingest(paths)) == [("Alpha", "r1i1p1"), ("Beta", "r1i1p1")]
    assert "matches no file" in refusal(tmp_path / "*.nc")


@pytest.mark.parametrize(
    ("path", "attributes", "labels"),
    [
        ("x.nc", {**CMIP5, "experiment_id": "rcp45"}, ("Alpha", "r2i1p3", "rcp45")),
        (
            "x.nc",
            {"source_id": "A", "variant_label": "r1i1p1f2", "experiment_id": "ssp126"},
            ("A", "r1i1p1f2", "ssp126"),
        ),
        ("tas_Amon_A-1_ssp585_r3i1p1f1_gn_201501-210012.nc", {}, ("A-1", "r3i1p1f1", "ssp585")),
        ("tas_Amon_Wrong_rcp85_r1i1p1_2006.nc", CMIP5, ("Alpha", "r2i1p3", "rcp85")),
        ("tas_EUR-11_G-1_rcp85_r1i1p1_R-2_v1_mon_200601-201012.nc", {}, ("G-1_R-2", "r1i1p1", "rcp85")),
        ("tas_EUR-12_G_ssp370_r1i1p1f1_INST_R_v1-r1_mon_2015.nc", {}, ("G_R", "r1i1p1f1", "ssp370")),
        ("x.nc", {**CORDEX, "experiment_id": "historical"}, ("GCM-A_RCM-B", "r12i1p1", "historical")),
        ("tas_rcp85_land-rcm_uk_12km_04_mon_198012-208011.nc", {}, ("UKCP18-land-rcm", "04", "rcp85")),
        ("/sresa1b/atm/mo/tas/some_cm2_1/run2/tas_A1.nc", {}, ("some_cm2_1", "run2", "sresa1b")),
        ("tas.20c3m.some_cm.run1.atm.mo.nc", {}, ("some_cm", "run1", "historical")),
        ("/historical/run1/mine.nc", {}, ("mine", "", "")),
        ("mine_RCP8.5_run2.nc", {}, ("mine", "run2", "rcp85")),
    ],
)
def test_identity_comes_from_attributes_then_the_name(path, attributes, labels):
    found = identify(path, {name: str(value) for name, value in attributes.items()})
    assert (found.model, found.member, found.experiment) == labels


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("rcp85", ["RCP8.5", "rcp_8_5", "rcp8p5", "RCP 8.5", "historical+rcp85", "historical,rcp85"]),
        ("ssp585", ["SSP5-8.5", "ssp5_85", "SSP585"]),
        ("rcp60", ["RCP6", "RCP6.0"]),
        ("sresa1b", ["A1B", "SRES A1B", "720 ppm stabilization experiment (SRES A1B)"]),
        ("historical", ["Historical", "hist", "climate of the 20th Century experiment (20C3M)"]),
    ],
)
def test_a_scenario_may_be_spelled_any_usual_way(name, spellings):
    assert {experiment_name(spelling) for spelling in spellings} == {name}


def test_dates_come_from_the_axis_and_a_misnamed_file_is_noted(tmp_path):
    path = monthly(tmp_path / "tas_Amon_Alpha_rcp45_r1i1p1_185001-185912.nc", attributes=CMIP5)
    ensemble = ingest(path)
    assert series(ensemble) == expected(range(2000, 2003))
    assert "name says r1i1p1 but its attributes say r2i1p3" in ensemble.attrs["notes"]


def test_nameless_files_are_models_named_after_them(tmp_path):
    assert runs_of(ingest(monthly(tmp_path / "lone/my run 2001.nc"))) == [("my run 2001", "run1")]
    for year in (2000, 2001):
        monthly(tmp_path / f"set/dated.{year}.nc", year, year)
        monthly(tmp_path / f"set/part_{year - 2000}.nc", year, year)
        monthly(tmp_path / f"set/member_{year}.nc", 2000, 2001)
    ensemble = ingest(tmp_path / "set")
    assert ensemble["model"].values.tolist() == ["dated", "member_2000", "member_2001", "part"]
    assert ensemble["simulated"].notnull().all()


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for model in ("one", "two"):
        monthly(tmp_path / model / "historical/tas.nc", 2000, 2001)
        monthly(tmp_path / model / "rcp45/tas.nc", 2002, 2003)
    ensemble = ingest(tmp_path)
    assert ensemble["model"].values.tolist() == ["one_tas", "two_tas"]
    assert series(ensemble, 1) == expected(range(2000, 2004))


@pytest.mark.parametrize(
    ("labels", "runs"),
    [
        (
            {"ensemble_member_id": ["GC3.05-r001i1p00000", "other-r1i1p1"]},
            [("GC3.05", "r001i1p00000"), ("other", "r1i1p1")],
        ),
        ({"gcm_model": ["A", "B"], "gcm_variant": ["r1i1p1", "r2i1p1"]}, [("A", "r1i1p1"), ("B", "r2i1p1")]),
        (
            {"gcm_model": ["A", "A"], "rcm_model": ["R", "S"], "gcm_variant": ["r1", "r1"]},
            [("A_R", "r1"), ("A_S", "r1")],
        ),
        ({}, [("many", "1"), ("many", "2")]),
    ],
)
def test_one_file_may_hold_many_members(tmp_path, labels, runs):
    values = np.array([280.0, 290.0]).reshape(2, 1, 1, 1)
    dims = ("member", "time", "lat", "lon")
    path = monthly(tmp_path / "many.nc", values=values, extra={"member": [1, 2]}, dims=dims)
    with netCDF4.Dataset(path, "a") as file:
        for name, column in labels.items():
            file.createVariable(name, str, "member")[:] = np.array(column)
    ensemble = ingest(path)
    assert runs_of(ensemble) == runs
    np.testing.assert_allclose(ensemble["simulated"].values[:, 0, 0, 0], [6.85, 16.85])


def test_the_highest_version_is_taken_unless_one_is_marked_latest(tmp_path):
    for version, shift in (("v9", 1.0), ("v20120101", 2.0), ("v20130101", 3.0)):
        cmip(tmp_path / version / "tas", shift=shift)
    ensemble = ingest(tmp_path)
    assert series(ensemble) == expected(range(2000, 2003), shift=3.0)
    assert ensemble.attrs["left_out"].count("version v20130101 is used") == 2
    (tmp_path / "latest").symlink_to("v20120101")
    (tmp_path / "v9/loop").symlink_to(tmp_path)
    ensemble = ingest(tmp_path)
    assert series(ensemble) == expected(range(2000, 2003), shift=2.0)
    assert "/latest/" in ensemble["run_files"].item()


def test_a_linked_file_counts_once(tmp_path):
    path = monthly(tmp_path / "a.nc")
    (tmp_path / "b.nc").symlink_to(path)
    (tmp_path / "c.nc").hardlink_to(path)
    ensemble = ingest(tmp_path)
    assert runs_of(ensemble) == [("a", "run1")]
    assert "the same file as" in ensemble.attrs["left_out"]


def test_a_run_on_two_grids_is_taken_on_its_native_one(tmp_path):
    for label, shift in (("gn", 0.0), ("gr", 1.0)):
        monthly(tmp_path / f"tas_Amon_A_historical_r1i1p1f1_{label}_2000.nc", shift=shift)
    assert series(ingest(tmp_path)) == expected(range(2000, 2003))


def test_several_variables_or_scenarios_are_listed_and_can_be_chosen(tmp_path):
    cmip(tmp_path)
    cmip(tmp_path, experiment="piControl", shift=9.0)
    cmip(tmp_path, experiment="rcp45", first=2003, last=2003)
    assert series(ingest(tmp_path)) == expected(range(2000, 2004))
    cmip(tmp_path, experiment="rcp85", first=2003, last=2004)
    cmip(tmp_path, name="pr", units="mm/day", values=2.0)
    assert "several variables: pr, tas" in refusal(tmp_path)
    assert "several scenarios: rcp45, rcp85" in refusal(tmp_path, var="tas")
    assert "only historical, picontrol, rcp45, rcp85" in refusal(tmp_path, var="tas", scenario="ssp126")
    assert series(ingest(tmp_path, var="tas", scenario="RCP8.5")) == expected(range(2000, 2005))
    assert series(ingest(tmp_path, var="tas", scenario="historical")) == expected(range(2000, 2003))
    assert series(ingest(tmp_path, var="tas", scenario="piControl")) == expected(range(2000, 2003), shift=9.0)


def test_models_and_members_can_be_chosen_and_excluded(tmp_path):
    for model, member in (("A1.0", "r10i1p1"), ("A1.0", "r2i1p1"), ("A2", "r1i1p1"), ("B", "r1i1p1")):
        cmip(tmp_path, model, member=member)
    assert runs_of(ingest(tmp_path, models="a1-0")) == [("A1.0", "r2i1p1"), ("A1.0", "r10i1p1")]
    ensemble = ingest(tmp_path, models=["A*"], exclude="A1.0/r2i1p1")
    assert runs_of(ensemble) == [("A1.0", "r10i1p1"), ("A2", "r1i1p1")]
    assert "B r1i1p1 historical: not in --models" in ensemble.attrs["left_out"]
    assert "--models names C, but the input has only A1.0, A2, B" in refusal(tmp_path, models="B,C")
    assert "leaves no model" in refusal(tmp_path, exclude="*")


def test_families_come_from_a_table_an_institute_or_a_driving_model(tmp_path):
    for model, institute in (("A", "Centre"), ("B", "CENTRE"), ("C", "")):
        cmip(tmp_path, model, attributes={"institute_id": institute})
    monthly(tmp_path / "regional.nc", attributes={**CORDEX, "institute_id": "Regional"})
    ensemble = ingest(tmp_path, families="auto")
    assert ensemble["family"].values.tolist() == ["Centre", "Centre", "C", "GCM-A"]
    assert (ensemble["gcm"].values[-1], ensemble["rcm"].values[-1]) == ("GCM-A", "RCM-B")
    table = tmp_path / "families.csv"
    table.write_text("model,outer,inner\na,X,x\nB,X,\nGCM-A,Y,y\n")
    ensemble = ingest(tmp_path, families=table)
    assert ensemble["family"].values.tolist() == ["X", "X", "C", "Y"]
    assert ensemble["family_2"].values.tolist() == ["x", "B", "C", "y"]
    assert "No family is known for C" in ensemble.attrs["notes"]


def test_emission_driven_runs_have_their_own_past(tmp_path):
    for past, future, shift in (("historical", "ssp585", 0.0), ("esm-hist", "esm-ssp585", 1.0)):
        cmip(tmp_path, experiment=past, shift=shift)
        cmip(tmp_path, experiment=future, first=2003, last=2003, shift=shift)
    assert series(ingest(tmp_path, scenario="ssp585")) == expected(range(2000, 2004))
    assert series(ingest(tmp_path, scenario="esm-ssp585")) == expected(range(2000, 2004), shift=1.0)


def test_each_observed_product_is_kept_apart_whatever_its_name_or_experiment(tmp_path):
    model = cmip(tmp_path)
    obs = [monthly(tmp_path / name / "tas.nc", attributes={"experiment_id": name}) for name in ("ERA", "JRA")]
    assert ingest(model, obs=obs).sizes["product"] == 2
    obs = [monthly(tmp_path / name / "tas.nc") for name in ("one", "two")]
    obs += [monthly(tmp_path / f"split.{year}.nc", year, year) for year in (2000, 2001)]
    assert ingest(model, obs=obs)["product"].values.tolist() == ["one_tas", "split", "two_tas"]
