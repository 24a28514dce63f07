"""Our files in other people's programs."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.suite import CheckSuite
from processes import call
from toy import PERIODS, toy_ensemble

import mme


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """Fresh files of each kind, on a projected grid, a latitude-longitude grid and regions."""
    folder = tmp_path_factory.mktemp("outputs")
    sample = mme.sample(folder / "uk", domain="uk", models=5, resolution=150, variables="pr")
    files = {"ensemble": mme.ingest(sample / "models", obs=sample / "observations", grid=sample / "truth.nc")}
    files["fit"] = mme.fit(files["ensemble"])
    files["projected"] = mme.project(files["fit"], exceed=0)
    files["sensitivity"] = mme.sensitivity(files["fit"], leave_out="nothing")
    files["budget"] = mme.budget(files["fit"])
    files["simulation"] = mme.simulate(files["projected"], draws=2)
    files["skill"] = mme.validate(files["ensemble"], method="unconstrained")
    files["regions"] = mme.project(mme.fit(toy_ensemble(shape=(2,)), **PERIODS), method="emergent")
    files["yearly"] = mme.project(mme.fit(toy_ensemble(shape=(2, 2)), mimic="state-space", **PERIODS))
    files["unobserved"] = mme.ingest(sample / "models", grid=sample / "truth.nc", years="2000-2002")
    for name, dataset in files.items():
        mme.save(dataset, folder / f"{name}.nc")
    return folder


@pytest.mark.parametrize(
    "name",
    ["ensemble", "fit", "projected", "budget", "sensitivity", "simulation", "skill", "regions", "yearly"],
)
def test_no_cf_error(name, outputs):
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(outputs / f"{name}.nc")) as dataset:
        results, crashes = suite.run_all(dataset, ["cf:1.11"])["cf:1.11"]
    assert len(results) > 5
    assert not crashes
    assert [r.msgs for r in results if r.weight == BaseCheck.HIGH and r.value[0] < r.value[1]] == []


@pytest.mark.skipif(not shutil.which("cdo"), reason="cdo is not installed")
@pytest.mark.parametrize("name", ["projected", "regions", "yearly"])
def test_cdo_reads_the_summary_fields(name, outputs):
    path = outputs / f"{name}.nc"
    call("cdo", "sinfo", path)
    for field in ("historical_mean", "future_sd", "change_mean", "change_quantile"):
        printed = call("cdo", "-s", "outputf,%.12g", "-setmisstoc,0", f"-selname,{field}", path).stdout
        np.testing.assert_allclose(
            np.array(printed.split(), float), xr.load_dataset(path)[field].fillna(0).values.ravel()
        )


@pytest.mark.skipif(not shutil.which("cdo"), reason="cdo is not installed")
@pytest.mark.parametrize("name", ["ensemble", "unobserved", "fit", "simulation", "skill", "yearly"])
def test_cdo_does_not_abort(name, outputs):
    assert "Parameter name" in call("cdo", "-s", "infon", outputs / f"{name}.nc").stdout


LEVELS = {"simulated", "observed", "expected", "historical_mean", "future_mean", "run_mean", "product_mean"}
LEVELS |= {"earlier_simulated", "earlier_observed", "initial_mean", "series_offset"}
LEVELS |= {"observed_series", "model_series"}


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).with_name("formats").glob("*.nc")), ids=lambda p: p.stem
)
def test_temperatures_are_levels_or_differences_and_nothing_else_has_the_attribute(path, tmp_path):
    mme.save(xr.load_dataset(path), tmp_path / "again.nc")
    for name, variable in xr.load_dataset(tmp_path / "again.nc", decode_times=False).variables.items():
        meaning = f"temperature: {'on_scale' if name in LEVELS else 'difference'}"
        assert variable.attrs.get("units_metadata") == (
            meaning if "degC" in variable.attrs.get("units", "") else None
        )


def test_a_new_field_is_a_difference_by_its_name_or_its_title(tmp_path):
    titles = {
        "anomaly_quantile": "",
        "sample": "anomaly of one year",
        "return_level": "level after the change",
    }
    fields = {name: ("x", [1.0], {"units": "degC", "long_name": title}) for name, title in titles.items()}
    mme.save(xr.Dataset(fields), tmp_path / "new.nc")
    meanings = [field.units_metadata for field in xr.load_dataset(tmp_path / "new.nc").values()]
    assert meanings == [f"temperature: {meaning}" for meaning in ("difference", "difference", "on_scale")]
