"""Every way of running gives the same numbers."""

import json
import signal
import socket
import subprocess
from contextlib import ExitStack

import pytest
import xarray as xr
from distributed import Client, get_task_stream
from processes import BIN, running, wait_for
from toy import PERIODS, toy_ensemble

import mme

FIT = ("--historical", "1981-2020", "--future", "2080-2099")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def assert_same(first, second):
    xr.testing.assert_equal(xr.load_dataset(first), xr.load_dataset(second))


@pytest.fixture(scope="module")
def sampled(steps, run):
    run(
        "project", steps / "fit.nc", "--method", "emergent", "--seed", 3, "--workers", 1, "-o", steps / "s.nc"
    )
    return steps / "s.nc"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The file of a real `dask scheduler` with two workers, and their processes."""
    path = tmp_path_factory.mktemp("cluster") / "scheduler.json"
    with ExitStack() as stack:
        stack.enter_context(
            running(BIN / "dask", "scheduler", "--port", 0, "--scheduler-file", path, *LOOPBACK)
        )
        worker = (BIN / "dask", "worker", "--scheduler-file", path, "--nthreads", 1, "--no-nanny", *LOOPBACK)
        workers = [stack.enter_context(running(*worker, cwd=path.parent)) for _ in range(2)]
        wait_for(lambda: path.exists() and path.read_text().strip().endswith("}"))
        yield path, workers


@pytest.mark.parametrize("scheduler", ["threads", "processes", "file", "address"])
def test_schedulers_agree(scheduler, steps, sampled, run, tmp_path, request):
    if scheduler in ("file", "address"):
        path = request.getfixturevalue("cluster")[0]
        scheduler = path if scheduler == "file" else json.loads(path.read_text())["address"]
    where = ("--scheduler", scheduler, "--workers", 2, "--chunk", 5)
    run("fit", steps / "ensemble.nc", *FIT, *where, "-o", tmp_path / "f.nc")
    run("project", tmp_path / "f.nc", "--method", "emergent", "--seed", 3, *where, "-o", tmp_path / "s.nc")
    assert_same(tmp_path / "f.nc", steps / "fit.nc")
    assert_same(tmp_path / "s.nc", sampled)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["f.nc", "s.nc"]


def test_the_python_interface_takes_a_cluster(cluster, steps):
    with Client(scheduler_file=cluster[0], set_as_default=False) as client, get_task_stream(client) as tasks:
        posterior = mme.project(xr.load_dataset(steps / "fit.nc"), scheduler=str(cluster[0]), chunk=6)
    assert len(tasks.data) == 4, "A tile must be one task, or a worker's end loses more than its tile."
    xr.testing.assert_equal(posterior, xr.load_dataset(steps / "posterior.nc"))


def test_a_cluster_outlives_a_killed_worker(cluster, steps, sampled, tmp_path):
    path, workers = cluster
    command = (
        "project",
        steps / "fit.nc",
        "--method",
        "emergent",
        "--seed",
        3,
        "--chunk",
        1,
        "--scheduler",
        path,
    )
    with running(BIN / "mme", *command, "-o", tmp_path / "s.nc", stderr=subprocess.PIPE) as process:
        wait_for(lambda: any(tmp_path.glob(".*/*.npz")))
        workers[0].send_signal(signal.SIGKILL)
        assert process.wait(200) == 0, process.stderr.read()
    assert_same(tmp_path / "s.nc", sampled)


def test_a_scheduler_that_is_not_there(steps, run, tmp_path, monkeypatch):
    monkeypatch.setattr("mme.execution.clusters._CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        result = run("project", steps / "fit.nc", "--scheduler", address, "-o", tmp_path / "p.nc", fails=True)
    assert f"Cannot reach a Dask scheduler at {address}" in result.stderr
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("step", ["fit", "project", "more shards than boxes"])
def test_shards_agree(step, steps, sampled, run, tmp_path):
    whole, command = sampled, ("project", steps / "fit.nc", "--method", "emergent", "--seed", 3)
    if step == "fit":
        whole, command = steps / "fit.nc", ("fit", steps / "ensemble.nc", *FIT)
    elif step != "project":
        mme.save(mme.fit(toy_ensemble(models=7, shape=(2,)), **PERIODS), tmp_path / "fit.nc")
        whole, command = tmp_path / "posterior.nc", ("project", tmp_path / "fit.nc")
        run(*command, "-o", whole)
    parts = [tmp_path / f"{number}.nc" for number in (3, 1, 2)]
    for part in parts:
        run(*command, "--shard", f"{part.stem}/3", "-o", part)
    run("merge", *parts, "-o", tmp_path / "whole.nc")
    assert_same(tmp_path / "whole.nc", whole)
    assert xr.load_dataset(tmp_path / "whole.nc").models_used == 7


def test_merge_refuses_missing_and_mismatched_shards(steps, run, tmp_path):
    def shard(name, part, *options, fit=steps / "fit.nc"):
        run("project", fit, "--shard", part, *options, "-o", tmp_path / name)
        return tmp_path / name

    other = xr.load_dataset(steps / "fit.nc")
    other.estimate.values += 1
    mme.save(other, tmp_path / "other.nc")
    first, second = shard("1.nc", "1/2"), shard("2.nc", "2/2")
    for rest, message in (
        ([], "missing: 2/2"),
        ([second, first], "more than once: 1/2"),
        ([shard("of-3.nc", "2/3")], "the number of shards"),
        ([shard("kappa.nc", "2/2", "--kappa", 2)], "their settings"),
        ([shard("seed.nc", "2/2", "--seed", 2)], "their settings"),
        ([shard("input.nc", "2/2", fit=tmp_path / "other.nc")], "their input files"),
        ([steps / "posterior.nc"], "wrong kind of file"),
    ):
        assert message in run("merge", first, *rest, "-o", tmp_path / "p.nc", fails=True).stderr
    cut = [shard("a.nc", "1/3"), shard("b.nc", "2/3", "--chunk", 1), shard("c.nc", "3/3")]
    assert "cut differently" in run("merge", *cut, "-o", tmp_path / "p.nc", fails=True).stderr
    assert not (tmp_path / "p.nc").exists()
    assert "mme merge" in run("project", first, "-o", tmp_path / "p.nc", fails=True).stderr
