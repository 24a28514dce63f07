"""Shards, resuming and Zarr stores, each against one plain run on NetCDF files."""

import shutil
import sys

import numpy as np
import pytest
import xarray as xr
from made_files import AREA, celsius, cmip, ingest, monthly, months, refusal, write

import mme
from mme.preprocess.reduce import sums

KELVIN = np.array([celsius(*step) for step in months(2000, 2002)])[:, None, None] + 273.15 + AREA + [0, 1, 2]


@pytest.fixture
def arguments(tmp_path):
    for number, model in enumerate("ABC"):
        cmip(
            tmp_path / "in/models",
            model,
            values=KELVIN + number,
            attributes={"institute_id": "XY"[number % 2]},
        )
    cmip(tmp_path / "in/models", "A", "rcp85", 2003, 2004)
    cmip(tmp_path / "in/models", "Empty", values=np.nan)
    monthly(tmp_path / "in/obs/anomalies.nc", name="tas_anomaly", values=0.5)
    monthly(tmp_path / "in/obs/whole.nc", 1999, 2001)
    return [
        "ingest",
        tmp_path / "in/models",
        "--obs",
        tmp_path / "in/obs",
        "--families",
        "auto",
        "--workers",
        1,
    ]


def without_history(path):
    dataset = xr.load_dataset(path)
    del dataset.attrs["history"]
    return dataset


@pytest.mark.parametrize(
    ("total", "more"),
    [(2, ["--grid", 60, "--season", "DJF"]), (7, ["--average", "domain", "--obs-climatology", 9])],
)
def test_merged_shards_are_one_run_and_need_no_archive(arguments, run, tmp_path, total, more):
    run(*arguments, *more, "-o", tmp_path / "one.nc")
    parts = [tmp_path / f"{number}.nc" for number in range(1, total + 1)]
    for number, part in enumerate(parts, 1):
        run(*arguments, *more, "--shard", f"{number}/{total}", "-o", part)
    shutil.rmtree(tmp_path / "in")
    assert "Empty r1i1p1: left out" in run("merge", *parts[::-1], "-o", tmp_path / "all.nc").stderr
    xr.testing.assert_identical(without_history(tmp_path / "all.nc"), without_history(tmp_path / "one.nc"))
    assert f"missing: 1/{total}" in run("merge", *parts[1:], "-o", tmp_path / "no.nc", fails=True).stderr
    assert "mme merge" in run("fit", parts[0], "-o", tmp_path / "no.nc", fails=True).stderr


def test_shards_of_different_archives_or_settings_do_not_merge(arguments, run, tmp_path):
    run(*arguments, "--shard", "1/2", "-o", tmp_path / "1.nc")
    merge = ("merge", tmp_path / "1.nc", tmp_path / "2.nc", "-o", tmp_path / "all.nc")
    run(*arguments, "--shard", "2/2", "--season", "JJA", "-o", tmp_path / "2.nc")
    assert "their settings" in run(*merge, fails=True).stderr
    cmip(tmp_path / "in/models", "D")
    run(*arguments, "--shard", "2/2", "-o", tmp_path / "2.nc")
    assert "their input files" in run(*merge, fails=True).stderr


def test_an_interrupted_ingest_reads_only_what_is_left(arguments, run, tmp_path, monkeypatch):
    run(*arguments, "-o", tmp_path / "one.nc")
    started, batches = [], sums._Files.batches

    def counted(files):
        started.append(files.recipe.parts[0].path)
        if len(started) == 4:
            raise KeyboardInterrupt
        return batches(files)

    monkeypatch.setattr(sums._Files, "batches", counted)
    again = [*arguments, "--scheduler", "synchronous", "-o", tmp_path / "again.nc"]
    run(*again, fails=True)
    assert "reusing 3 of 7" in run(*again).stderr
    assert len(started) == 8 and not {*started[:3]} & {*started[4:]}
    xr.testing.assert_identical(without_history(tmp_path / "again.nc"), without_history(tmp_path / "one.nc"))


def as_store(path, version=3, **encoding):
    pytest.importorskip("zarr")
    store = path.with_suffix(".zarr")
    xr.load_dataset(path).drop_encoding().to_zarr(
        store, zarr_format=version, encoding=encoding, consolidated=False
    )
    path.unlink()
    return store


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("version", [2, 3])
def test_a_store_reads_as_its_netcdf_file(tmp_path, version):
    values = np.stack([KELVIN, KELVIN + 1], axis=1)
    values[7, 1, 0, 0] = np.nan
    model = cmip(
        tmp_path / "models", values=values, extra={"member_id": ["r1i1p1", "r2i1p1"]}, calendar="noleap"
    )
    obs = monthly(tmp_path / "obs.nc", values=KELVIN.round())
    mask = write(
        tmp_path / "mask.nc", np.add(AREA, [1, 0, 1]), [], name="sftlf", units="1", dims=("lat", "lon")
    )
    wanted = ingest(model, obs=obs, mask=mask, grid=mask, season="JJA")
    as_store(model, version, tas={"chunks": (5, 1, 1, 2)})
    obs, mask = (
        as_store(obs, version, tas={"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}),
        as_store(mask, version),
    )
    found = ingest(tmp_path / "models", obs=obs, mask=mask, grid=mask, season="JJA")
    xr.testing.assert_equal(found[["simulated", "observed"]], wanted[["simulated", "observed"]])
    assert not mme.inspect(obs)["faults"]


def test_a_damaged_store_and_a_missing_extra_are_named(tmp_path, monkeypatch):
    store = as_store(monthly(tmp_path / "a.nc"))
    next(path for path in (store / "tas/c").rglob("*") if path.is_file()).write_bytes(b"damaged")
    assert "a.zarr: a chunk of tas is damaged" in refusal(store)
    monkeypatch.setitem(sys.modules, "zarr", None)
    assert "pip install" in refusal(store)
