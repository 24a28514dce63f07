"""Kills, full disks and rival runs: no output is ever partial or wrong, and finished work is kept."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from processes import MME, call, running, wait_for

import mme
from mme.execution.store import Store

DYING = """
import os, pathlib, signal, sys
from mme_cli.main import main

stage, number = sys.argv.pop(1), getattr(signal, sys.argv.pop(1))
replace, tiles = pathlib.Path.replace, []

def dying(self, target):
    tiles.append(target)
    if stage == ("tile %d" % len(tiles) if target.suffix == ".npz" else "output"):
        os.kill(os.getpid(), number)
    return replace(self, target)

pathlib.Path.replace = dying
main()
"""
"""`mme`, sent a signal when a tile or the output is written but not yet in place."""


def commands(steps):
    fit = ("fit", steps / "ensemble.nc", "--historical", "1981-2020", "--future", "2080-2099")
    return {"fit": fit, "posterior": ("project", steps / "fit.nc")}


def assert_finished(output, whole):
    xr.testing.assert_equal(xr.load_dataset(output), xr.load_dataset(whole))
    assert list(output.parent.iterdir()) == [output]


@pytest.mark.parametrize(
    ("kind", "stage", "name", "kept"),
    [
        ("posterior", "tile 1", "SIGKILL", 0),
        ("fit", "tile 3", "SIGKILL", 2),
        ("posterior", "output", "SIGKILL", 4),
        ("posterior", "tile 4", "SIGTERM", 3),
    ],
)
def test_a_killed_command_resumes(kind, stage, name, kept, steps, run, tmp_path):
    output = tmp_path / "out.nc"
    output.write_text("the old result")
    command = (*commands(steps)[kind], "--chunk", 6, "--workers", 1, "-o", output)
    call(sys.executable, "-c", DYING, stage, name, *command, fails=True)
    assert output.read_text() == "the old result"
    assert (f"reusing {kept} of 4" in run(*command).stderr) == (kept > 0)
    assert_finished(output, steps / f"{kind}.nc")


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs Linux's /proc")
@pytest.mark.parametrize("finished", [1, 9])
def test_a_killed_worker_gives_a_message_and_resumes(finished, steps, run, tmp_path):
    output = tmp_path / "out.nc"
    command = (
        "project",
        steps / "fit.nc",
        "--method",
        "emergent",
        "--draws",
        20_000,
        "--chunk",
        1,
        "-o",
        output,
    )
    with running(*MME, *command, "--scheduler", "processes", "--workers", 2, stderr=subprocess.PIPE) as main:
        wait_for(lambda: len(list(tmp_path.glob(".*/*.npz"))) >= finished)
        children = "".join(path.read_text() for path in Path(f"/proc/{main.pid}/task").glob("*/children"))
        worker = next(
            pid for pid in children.split() if b"popen" in Path(f"/proc/{pid}/cmdline").read_bytes()
        )
        os.kill(int(worker), signal.SIGKILL)
        assert main.wait(100) == 1
        assert main.stderr.read().decode().splitlines()[-1].startswith("Error: A worker process died")
    assert not output.exists()
    assert "reusing" in run(*command).stderr
    whole = mme.project(steps / "fit.nc", method="emergent", draws=20_000)
    xr.testing.assert_equal(xr.load_dataset(output), whole)


@pytest.mark.parametrize("room", [2_000, 15_000], ids=["for no tile", "for tiles but not the output"])
def test_a_full_disk(room, steps, run, tmp_path):
    """The limit on a file's size makes writes fail as on a full disk, and needs no privileges."""
    output = tmp_path / "out.nc"
    output.write_text("the old result")
    command = (*commands(steps)["posterior"], "--chunk", 6, "-o", output)
    result = call(
        *MME, *command, fails=True, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room,) * 2)
    )
    assert "Cannot write" in result.stderr
    assert "ree some space" in result.stderr
    assert output.read_text() == "the old result"
    assert ("reusing 4 of 4" in run(*command).stderr) == (room > 2_000)
    assert_finished(output, steps / "posterior.nc")


def test_two_runs_on_one_output(steps, run, tmp_path):
    output = tmp_path / "out.nc"
    command = (*commands(steps)["posterior"], "--chunk", 6, "--workers", 1, "-o", output)
    with running(sys.executable, "-c", DYING, "tile 2", "SIGSTOP", *command) as first:
        os.waitpid(first.pid, os.WUNTRACED)
        assert "Another mme command is writing" in run(*command, "--kappa", 3, fails=True).stderr
        first.send_signal(signal.SIGCONT)
        assert first.wait(100) == 0
    assert_finished(output, steps / "posterior.nc")


def test_a_changed_input_or_setting_never_reuses_work(steps, run, tmp_path):
    fit, prior, output = (tmp_path / name for name in ("fit.nc", "prior.toml", "out.nc"))
    shutil.copy(steps / "fit.nc", fit)
    prior.write_text("mean_change = { mean = 1, sd = 1 }")
    command = (
        "project",
        fit,
        "--method",
        "poor-mans",
        "--prior",
        prior,
        "--cache",
        tmp_path / "kept",
        "-o",
        output,
    )

    def reuses(*options):
        return "reusing" in run(*command, *options).stderr

    assert [reuses(), reuses(), reuses("-K", 2), reuses("--quantiles", "0.1,0.9")] == [
        False,
        True,
        False,
        False,
    ]
    prior.write_text("mean_change = { mean = 2, sd = 1 }")
    assert not reuses()
    stat, changed = fit.stat(), xr.load_dataset(fit)
    changed.estimate.values += 1
    mme.save(changed, fit)
    os.utime(fit, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert not reuses()
    xr.testing.assert_equal(xr.load_dataset(output), mme.project(changed, method="poor-mans", prior=prior))


def test_another_version_never_reuses_work(tmp_path, monkeypatch):
    path = Store(tmp_path).path("tile")
    monkeypatch.setattr("mme.execution.store.code_version", lambda: "another")
    assert Store(tmp_path).path("tile") != path


def test_validate_keeps_finished_folds(steps, run, tmp_path, monkeypatch):
    command = ("validate", steps / "ensemble.nc", "--method", "unconstrained", "--cache", tmp_path / "kept")
    run(*command, "-o", tmp_path / "first.nc")
    monkeypatch.setattr("mme.validation.api.run_trial", lambda *_: pytest.fail("A fold was run again."))
    run(*command, "-o", tmp_path / "second.nc")
    xr.testing.assert_equal(*(xr.load_dataset(tmp_path / name) for name in ("first.nc", "second.nc")))
