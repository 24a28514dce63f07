"""Broken files, limits, and `mme inspect`."""

import json

import netCDF4
import numpy as np
import pytest
from made_files import AREA, cmip, expected, ingest, missing_years, monthly, refusal, runs_of, series

import mme
from mme.preprocess.files import netcdf


@pytest.mark.parametrize("unlimited", ["time", None])
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_truncated_file_is_detected(tmp_path, form, unlimited):
    path = monthly(tmp_path / "a.nc", format=form, unlimited=unlimited, attributes={"odd": "abcde"})
    assert series(ingest(path)) == expected(range(2000, 2003))
    whole = path.read_bytes()
    path.write_bytes(whole[:-8])
    assert f"truncated: it has {len(whole) - 8:,} bytes of the {len(whole):,}" in refusal(path)
    path.write_bytes(whole[:70])
    assert "Download it again" in refusal(path)


@pytest.fixture
def archive(tmp_path):
    """A sound run, a run with a faulty year that only reading shows, and files that cannot be used."""
    cmip(tmp_path, "Sound")
    late = np.full((12, 1, 1), 280.0) + AREA
    late[7, 1, 1] = -999
    for year in (2000, 2001, 2002):
        cmip(tmp_path, "Holed", first=year, last=year, values=late if year == 2001 else None)
    cmip(tmp_path, "Cold", values=5.0)
    contents = {"empty.nc": b"", "page.nc": b"<html>", "packed.nc.gz": b"\x1f\x8b", "text.nc": b"hello"}
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "dangling.nc").symlink_to("nowhere")
    (tmp_path / "pr_Amon_Sound_historical_r1i1p1_2000.nc").write_bytes(b"")
    return tmp_path


def test_every_fault_is_listed_at_once_and_nothing_is_written(archive, run):
    message = run("ingest", archive, "-o", archive / "out.nc", fails=True).output
    for part in (
        "6 faults",
        "empty.nc: it is empty",
        "web page",
        "gunzip",
        "not NetCDF",
        "a link",
        "_Cold_",
        "--skip-bad",
    ):
        assert part in message
    assert not list(archive.glob("*out.nc*"))


def test_skip_bad_goes_on_and_records_what_was_left_out(archive):
    with pytest.warns(mme.MmeWarning) as caught:
        ensemble = ingest(archive, skip_bad=True)
    assert any("Left out because of --skip-bad" in str(warning.message) for warning in caught)
    assert [model for model, _ in runs_of(ensemble)] == ["Holed", "Sound"]
    assert missing_years(ensemble) == [2001]
    assert len(ensemble.attrs["left_out"].splitlines()) == 7
    assert "_2001-2001.nc: it holds the value -999" in ensemble.attrs["left_out"]
    assert "it is empty" in refusal(archive / "empty.nc", skip_bad=True)


def test_a_fault_in_an_excluded_model_does_not_stop(tmp_path):
    cmip(tmp_path, "Sound")
    cmip(tmp_path, "Broken").write_bytes(b"")
    assert runs_of(ingest(tmp_path, exclude="Broken")) == [("Sound", "r1i1p1")]


def test_a_run_with_no_values_or_no_season_is_dropped_and_recorded(tmp_path):
    blank = cmip(tmp_path, "Blank", values=np.nan)
    assert "every value" in refusal(blank)
    cmip(tmp_path, "Short", last=(2000, 6))
    cmip(tmp_path, "Sound")
    ensemble = ingest(tmp_path)
    assert runs_of(ensemble) == [("Sound", "r1i1p1")]
    assert "Short r1i1p1: it has no complete season" in ensemble.attrs["left_out"]
    assert "Blank r1i1p1: left out" in ensemble.attrs["notes"]


def test_a_locking_failure_names_the_remedy(tmp_path, monkeypatch):
    def locked(*_):
        raise OSError(-101, "NetCDF: HDF error")

    path = cmip(tmp_path)
    monkeypatch.setattr(netcdf.netCDF4, "Dataset", locked)
    assert "HDF5_USE_FILE_LOCKING=FALSE" in refusal(path)


def test_an_ensemble_too_large_is_refused_with_its_size(tmp_path, run):
    cmip(tmp_path, first=1, last=1, calendar="noleap")
    cmip(tmp_path, first=9000, last=9000, calendar="noleap")
    message = refusal(tmp_path, season="monthly", grid=0.2)
    assert "108,000 steps x 1,620,000 boxes would need 2,799.4 GB" in message


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--season", "XYZ"),
        ("--years", "2000"),
        ("--select", "plev"),
        ("--units", "obs="),
        ("--fill-value", "x"),
        ("--families", "none.csv"),
        ("--obs-var", "t"),
    ],
)
def test_settings_are_checked_before_any_file_is_opened(run, tmp_path, option, value):
    assert option in run("ingest", tmp_path / "absent", option, value, fails=True).output


def test_an_output_inside_the_archive_is_not_read_back(tmp_path, run):
    cmip(tmp_path)
    for _ in range(2):
        assert "1 models, 1 runs" in run("ingest", tmp_path, "-o", tmp_path / "out.nc").output
    assert "a file that mme wrote (ensemble)" in refusal(tmp_path / "out.nc")
    assert "out.nc: ensemble of annual tas" in run("inspect", tmp_path / "out.nc").output


def test_an_output_never_replaces_a_file_of_the_archive(tmp_path, run):
    path = cmip(tmp_path)
    assert "also an input" in run("ingest", tmp_path, "-o", path, fails=True).output
    with netCDF4.Dataset(path) as kept:
        assert "tas" in kept.variables


def test_inspect_lists_runs_and_every_fault(archive, run):
    cmip(archive, "Sound", "rcp45", 2005, 2006, calendar="360_day", lon=(0, 90, 180, 270))
    found = json.loads(run("inspect", archive, "--json").stdout)
    assert found == mme.inspect(archive)
    last = found["runs"][-1]
    assert [
        last[key] for key in ("model", "experiment", "first_year", "last_year", "calendars", "steps")
    ] == ["Sound", "rcp45", 2005, 2006, ["360_day"], ["monthly"]]
    assert (len(found["runs"]), len(found["grids"]), len(found["faults"])) == (4, 2, 7)
    text = run("inspect", archive).stdout
    for part in (
        "3 model(s), 3 run(s), 6 file(s)",
        "no data for Jan 2003 to Dec 2004",
        "Faults (7)",
        "2005-2006",
    ):
        assert part in text
