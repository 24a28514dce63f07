"""How the work is done: what is read, in how much memory, by which workers, and what is kept."""

import signal
import sys
import tracemalloc
from pathlib import Path
from unittest.mock import Mock

import netCDF4
import numpy as np
import pytest
import xarray as xr
from made_files import cmip, ingest, monthly, refusal, write
from processes import running, wait_for

import mme
from mme.preprocess.files.chunks import inflater_of, open_stored
from mme.preprocess.read import reader
from mme.preprocess.reduce import plan, sums

GRID = {"lat": np.arange(-88.0, 90, 4), "lon": np.arange(2.0, 360, 4)}
FIELD = np.random.default_rng(1).normal(285, 5, (36, 45, 90)).astype("f4")
SEAM = {"domain": "-20,20,30,62", "season": "DJF"}


def deflated(path, chunks=(2, 45, 90), values=FIELD, dtype="f4", **storage):
    return monthly(
        path, values=values, dtype=dtype, storage={"zlib": True, "chunksizes": chunks, **storage}, **GRID
    )


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return ingest(monthly(tmp_path_factory.mktemp("plain") / "a.nc", values=FIELD, **GRID), **SEAM)[
        "simulated"
    ].values


@pytest.fixture
def reads(monkeypatch):
    """The file, steps and shape of each block that a task reads."""
    seen, accumulate = [], sums._accumulate

    def watch(source, part, *rest):
        read = source.read

        def recorded(steps, *more):
            seen.append((part.path, steps.tolist(), (values := read(steps, *more)).shape))
            return values

        source.read = recorded
        accumulate(source, part, *rest)
        source.read = read

    monkeypatch.setattr(sums, "_accumulate", watch)
    return seen


@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"shuffle": False},
        {"chunks": (25, 13, 17)},
        {"dtype": ">f8", "endian": "big"},
        {"fletcher32": True},
    ],
)
def test_chunks_inflated_by_hand_give_what_the_library_gives(tmp_path, plain, storage):
    path = deflated(tmp_path / "a.nc", **storage)
    np.testing.assert_allclose(ingest(path, **SEAM)["simulated"].values, plain, rtol=0, atol=1e-11)
    with netCDF4.Dataset(path) as file, open_stored(str(path), file["tas"]) as opened:
        inflater = inflater_of(*opened, 0)
        assert (inflater is None) == ("fletcher32" in storage)
        if inflater is not None:
            values = inflater.read([[slice(3, 30)], [slice(14, 15)], [slice(0, 2), slice(5, 90)]])
            np.testing.assert_array_equal(values, FIELD[3:30, 14:15][..., np.r_[0:2, 5:90]])


@pytest.mark.parametrize("dtype", ["i1", "<i2", ">i2", "<u4", ">f4", "<f8", ">i8"])
def test_unshuffling_keeps_every_bit(tmp_path, dtype):
    size, path = np.dtype(dtype).itemsize, tmp_path / "a.nc"
    stored = np.random.default_rng(0).integers(0, 127, (6, 10, 7 * size), "u1").view(dtype)
    storage = {"zlib": True, "chunksizes": (2, 4, 3), "endian": "big" if ">" in dtype else "little"}
    with netCDF4.Dataset(path, "w") as file:
        dims = [file.createDimension(*dim) for dim in zip("tyx", stored.shape, strict=True)]
        file.createVariable("v", dtype, dims, **storage)[:] = stored
    with netCDF4.Dataset(path) as file, open_stored(str(path), file["v"]) as opened:
        found = inflater_of(*opened, 0).read([[slice(1, 6)], [slice(0, 10)], [slice(2, 7)]])
    np.testing.assert_array_equal(found, stored[1:, :, 2:])


@pytest.mark.parametrize("chunks", [(1, 45, 90), (5, 45, 90), (2, 20, 90), (3, 45, 50)])
def test_the_compiled_unshuffle_gives_the_stored_values(tmp_path, chunks):
    path = deflated(tmp_path / "a.nc", chunks)
    with netCDF4.Dataset(path) as file, open_stored(str(path), file["tas"]) as opened:
        for rows in (slice(0, 45), slice(17, 41)):
            values = inflater_of(*opened, 0, compiled=True).read([[slice(3, 30)], [rows], [slice(0, 90)]])
            np.testing.assert_array_equal(values, FIELD[3:30, rows])


def test_chunks_too_deep_for_the_cache_are_read_in_bands(tmp_path, plain, monkeypatch, reads):
    monkeypatch.setattr(reader, "_CACHE_BYTES", 40_000)
    ensemble = ingest(deflated(tmp_path / "a.nc", (36, 4, 30)), **SEAM)
    np.testing.assert_allclose(ensemble["simulated"].values, plain, rtol=0, atol=1e-11)
    assert max(shape[1] for *_, shape in reads) == 4


def test_an_unwritten_chunk_is_missing_and_a_damaged_one_is_a_fault(tmp_path):
    path = deflated(tmp_path / "a.nc")
    with netCDF4.Dataset(path, "a") as file:
        part = file.createVariable("ts", "f4", file["tas"].dimensions, zlib=True, chunksizes=(2, 45, 90))
        part.units, part[:24] = "K", FIELD[:24]
    assert ingest(path, var="ts")["simulated"].notnull().all(("run", "lat", "lon")).values.tolist() == [
        1,
        1,
        0,
    ]
    content = bytearray(path.read_bytes())
    content[len(content) // 3 : len(content) // 3 + 50] = bytes(50)
    path.write_bytes(content)
    assert "damaged" in refusal(path, var="tas")


def test_only_the_months_and_the_window_needed_are_read(tmp_path, monkeypatch):
    selections, raw = [], reader.Reader._raw
    monkeypatch.setattr(reader.Reader, "_raw", lambda *call: selections.append(call[1]) or raw(*call))
    ingest(deflated(tmp_path / "a.nc"), season="DJF", domain="0,360,50,90")
    sample, work = ([list(slices) for slices in selection] for selection in selections)
    assert sample[0] == [slice(0, 1)]
    assert work == [[slice(11, 14), slice(23, 26)], [slice(35, 45)], [slice(0, 90)]]


def test_memory_does_not_grow_with_the_length_of_a_daily_file(tmp_path):
    peaks = []
    for years in (1, 2, 10):
        days = np.arange(365 * years)
        time = {"units": "days since 2001-01-01", "calendar": "noleap"}
        path = write(tmp_path / f"{len(peaks)}.nc", 280 + days % 9, days, dtype="f4", time=time, **GRID)
        tracemalloc.start()
        ingest(path, average="domain")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1] < path.stat().st_size / 2


def test_the_command_holds_one_run_at_a_time(tmp_path, run):
    peaks = []
    for count in (1, 2, 12):
        for number in range(count):
            cmip(tmp_path / str(count), f"M{number}", first=2000, last=2019)
        tracemalloc.start()
        run("ingest", tmp_path / str(count), "--grid", 2, "--workers", 1, "-o", tmp_path / "out.nc")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 2 * 20 * 90 * 180 * 8


def test_pieces_and_workers_do_not_change_the_result(tmp_path, monkeypatch):
    for name in ("a", "b"):
        deflated(tmp_path / f"{name}.nc", values=FIELD + (name == "b"))
    options = {"season": "monthly", "grid": 10}
    whole = ingest(tmp_path, **options)["simulated"].values
    monkeypatch.setattr(plan, "PIECE_VALUES", 7 * 18 * 36)
    monkeypatch.setattr(plan, "_LONGEST_SECONDS", 0.003)
    for scheduler in (None, "processes"):
        np.testing.assert_array_equal(
            ingest(tmp_path, workers=2, scheduler=scheduler, **options)["simulated"], whole
        )


STALLS_ON_D = """
import sys, time
from mme.execution import tasks
from mme.preprocess.reduce import sums
from mme_cli.main import main
tasks._WORTH_FORKS, reader = 0, sums.open_reader
sums.open_reader = lambda field, *more: time.sleep(600) if "_D_" in field.path else reader(field, *more)
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the workers are found through /proc")
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_ingest_leaves_no_worker_and_resumes_past_a_damaged_piece(tmp_path, run, how):
    for model in "ABCD":
        cmip(tmp_path / "in", model, shift=ord(model) / 10)
    arguments = ("ingest", tmp_path / "in", "--workers", 2, "-o", tmp_path / "out.nc")
    with running(sys.executable, "-c", STALLS_ON_D, *arguments) as process:
        wait_for(lambda: len(list(tmp_path.glob(".out*/*.npz"))) == 3)
        lists = Path(f"/proc/{process.pid}/task").glob("*/children")
        workers = [Path("/proc", pid, "cwd") for own in lists for pid in own.read_text().split()]
        process.send_signal(how)
        process.wait(60)
    wait_for(lambda: not any(worker.exists() for worker in workers))
    piece = next(tmp_path.glob(".out*/*.npz"))
    piece.write_bytes(bytes(300) + piece.read_bytes()[300:])
    assert "reusing 2 of 4" in run(*arguments).stderr
    found = xr.load_dataset(tmp_path / "out.nc")
    xr.testing.assert_equal(found, ingest(tmp_path / "in"))
    assert "coordinates" not in netCDF4.Dataset(tmp_path / "out.nc").ncattrs()


@pytest.mark.parametrize("storage", [{"chunksizes": (1, 45, 90)}, {"contiguous": True, "endian": "big"}])
def test_plain_files_read_the_same_through_either_library(tmp_path, monkeypatch, storage):
    values = FIELD.copy()
    values[13, 35, 3] = 1e20
    dtype, storage = ">f4" if "endian" in storage else "f4", {"fill_value": 1e20, **storage}
    path = monthly(tmp_path / "a.nc", values=values, dtype=dtype, storage=storage, **GRID)
    options = {"domain": "10,40,30,62", "season": "DJF"}
    wanted = ingest(path, **options)["simulated"]
    monkeypatch.setattr(reader, "_FEW_VALUES", 0)
    xr.testing.assert_equal(ingest(path, **options)["simulated"], wanted)
    assert wanted.isnull().sum() == 1


def test_an_interrupted_ingest_resumes_and_cleans_up(tmp_path, run, reads, monkeypatch):
    for model in "ABC":
        cmip(tmp_path / "in", model, shift=ord(model) / 10)
    output, work, started = tmp_path / "out.nc", sums._Files.__init__, []

    def dies_at_the_third(self, recipe):
        started.append(recipe)
        if len(started) == 3:
            raise KeyboardInterrupt
        work(self, recipe)

    monkeypatch.setattr(sums._Files, "__init__", dies_at_the_third)
    run("ingest", tmp_path / "in", "--workers", 1, "-o", output, fails=True)
    assert not output.exists()
    assert "reusing 2 of 3" in run("ingest", tmp_path / "in", "--workers", 1, "-o", output).stderr
    assert len(reads) == len({path for path, *_ in reads}) == 3
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out.nc"]
    with xr.open_dataset(output) as resumed:
        np.testing.assert_array_equal(resumed["simulated"], ingest(tmp_path / "in")["simulated"])


def test_a_cache_rereads_only_what_was_added_or_changed(tmp_path, reads):
    def read_by(**options):
        reads.clear()
        cached = ingest(tmp_path / "in", cache=tmp_path / "cache", **options)
        paths = {path for path, *_ in reads}
        xr.testing.assert_equal(cached, ingest(tmp_path / "in", **options))
        return paths

    first = {str(cmip(tmp_path / "in", model)) for model in "BC"}
    assert (read_by(), read_by()) == (first, set())
    added = str(cmip(tmp_path / "in", "A", first=1990, last=2010))
    assert read_by() == {added}
    changed = str(cmip(tmp_path / "in", "B", shift=1.0))
    assert read_by() == {changed}
    for setting in ({"season": "JJA"}, {"grid": 30}, {"fill_value": -1}):
        assert read_by(**setting) == {*first, added}


@pytest.mark.parametrize(("season", "shared_steps"), [("annual", []), ("DJF", [35])])
def test_scenarios_share_the_work_on_historical_and_observed_files(tmp_path, reads, season, shared_steps):
    past = str(cmip(tmp_path / "in"))
    futures = {
        name: str(cmip(tmp_path / "in", "Alpha", name, 2003, 2005, shift=shift))
        for shift, name in enumerate(("ssp245", "ssp585"))
    }
    options = {"obs": monthly(tmp_path / "observed.nc"), "season": season, "grid": 30}
    ingest(tmp_path / "in", scenario="ssp245", cache=tmp_path / "cache", **options)
    reads.clear()
    second = ingest(tmp_path / "in", scenario="ssp585", cache=tmp_path / "cache", **options)
    assert {path for path, *_ in reads} - {past} == {futures["ssp585"]}
    # The winter that straddles the splice needs its December again.
    assert [step for path, steps, _ in reads if path == past for step in steps] == shared_steps
    xr.testing.assert_equal(second, ingest(tmp_path / "in", scenario="ssp585", **options))


def test_a_fault_found_while_reading_is_not_kept(tmp_path, monkeypatch):
    path = cmip(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(sums, "check_values", Mock(side_effect=mme.MmeError("it is locked for now.")))
        assert "locked for now" in refusal(path, cache=tmp_path / "cache")
    assert ingest(path, cache=tmp_path / "cache")["simulated"].notnull().all()


def test_workers_find_relative_paths_from_another_folder(tmp_path, monkeypatch):
    for name in ("one", "two"):
        cmip(tmp_path / name, name)
        monkeypatch.chdir(tmp_path / name)
        ensemble = ingest(".", workers=2, scheduler="processes")
        assert ensemble["run_files"].item() == f"tas_Amon_{name}_historical_r1i1p1_2000-2002.nc"
