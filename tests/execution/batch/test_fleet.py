"""Jobs that end are replaced; when no workers can be had, the command says why and keeps its work."""

import threading
import time
from pathlib import Path

import dask
import numpy as np
import pytest
from processes import wait_for
from stand_in import StandIn

from mme.errors import MmeError
from mme.execution import clusters
from mme.execution.batch import fleet, watch
from mme.execution.batch.commands import BatchSystem
from mme.execution.settings import Execution
from mme.execution.store import Store
from mme.execution.tasks import Task, run_tasks


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    for name, seconds in {"_LOST_SECONDS": 0.2, "_RETRY_SECONDS": 0.01, "_LISTING_SECONDS": 0.1}.items():
        monkeypatch.setattr(fleet, name, seconds)
    monkeypatch.setattr(clusters, "_LOOK_SECONDS", 0.05)
    monkeypatch.setattr(watch, "_FIRST_NOTICE_SECONDS", 0.1)


def naps(count, system, slow=("101", "102")):
    """Tasks that note which job ran them, and take time in the ``slow`` ones."""
    folder = system.folder

    def nap(number):
        def call():
            job = max(path.stem for path in folder.glob("*.job"))
            (folder / f"{job}.working").touch()
            time.sleep(0.4 * (job in slow))
            with (folder / "ran").open("a") as log:
                print(job, number, file=log)
            return {"square": np.array(number**2)}

        return call

    return [Task(nap(number), number) for number in range(count)]


def squares(tasks, store=None, scheduler="slurm", **table):
    execution = Execution(1, scheduler, quiet=False, cluster=table, store=store)
    return [int(piece.load("square")) for piece in run_tasks(tasks, execution, "naps", seconds=1)]


def ran(system):
    return [line.split() for line in (system.folder / "ran").read_text().splitlines()]


def test_workers_leave_before_the_walltime_and_are_replaced(tmp_path, monkeypatch, capfd):
    folder = tmp_path / "it's a $folder"
    folder.mkdir()
    system = StandIn(folder, monkeypatch, walltime=8)
    assert squares(naps(20, system, ["101"]), walltime="00:00:08") == [number**2 for number in range(20)]
    assert len(system.scripts) > 1
    # Only the task in hand is lost with a worker, not those that it finished.
    assert len(ran(system)) <= 20 + len(system.scripts)
    assert len(system.cancelled) == len(system.scripts)
    said = capfd.readouterr().err
    assert "Job 101 ended with work still to do" in said
    assert "Traceback" not in said


def test_killed_jobs_are_replaced_until_the_queue_refuses(tmp_path, monkeypatch, capfd):
    system = StandIn(tmp_path, monkeypatch, "lsf", accepts=2, walltime=1.5)
    tasks, store = naps(10, system), Store(tmp_path / "work")
    # Tasks that merely waited through both deaths must not be blamed for them.
    strict = dask.config.set({"distributed.scheduler.allowed-failures": 1})
    with strict, pytest.raises(MmeError, match=r"bsub refused to replace .*Bad queue name.* work is kept"):
        squares(tasks, store, "lsf")
    assert {job for job, _ in ran(system)} == {"101", "102"}
    kept = len(list(store.folder.glob("*.npz")))
    assert squares(tasks, store, "synchronous") == [number**2 for number in range(10)]
    said = capfd.readouterr().err
    assert f"reusing {kept} of 10" in said
    assert "Traceback" not in said


def test_jobs_that_cannot_start_say_why(tmp_path, monkeypatch):
    system = StandIn(tmp_path, monkeypatch, "pbs")
    with pytest.raises(MmeError, match=r"3 jobs in a row ended before .* no_such_module: command not found"):
        squares(naps(1, system), scheduler="pbs", env_extra=["no_such_module load python || exit"])
    assert system.cancelled == ["101", "102", "103"]


def test_pending_jobs_are_reported_and_patience_ends(steps, run, tmp_path, monkeypatch):
    system = StandIn(tmp_path, monkeypatch, runs=False)
    Path("mme.toml").write_text('[cluster]\npatience = "1s"')
    where = ("--scheduler", "slurm", "--workers", 2, "--config", "mme.toml")
    said = run("project", steps / "fit.nc", *where, fails=True).stderr
    assert "2 of 2 jobs are pending (101 PENDING Priority)" in said.partition("Error")[0]
    assert "Error: No workers can be had: none has joined" in said
    assert system.cancelled == ["101", "102"]
    Path("mme.toml").write_text('[cluster]\npatience = "long"')
    assert "must be a time" in run("project", steps / "fit.nc", *where, fails=True).stderr


def test_jobs_that_vanish_from_the_queue(tmp_path, monkeypatch):
    system = StandIn(tmp_path, monkeypatch, "sge", runs=False)
    listing = system.folder / "listing"

    def spoil():
        for number in ("101", "102", "103"):
            wait_for(lambda number=number: any(number in (one or ()) for one in seen))
            listing.write_text(f" {number} 0.5 dask-worker me Eqw 01/01/2000\n" * (number == "102"))

    seen, ask = [], BatchSystem.listing
    monkeypatch.setattr(BatchSystem, "listing", lambda self: seen.append(ask(self)) or seen[-1])
    threading.Thread(target=spoil, daemon=True).start()
    with pytest.raises(MmeError, match="Job 103 left the queue without a trace"):
        squares(naps(1, system), scheduler="sge", patience="60s")


def test_a_walltime_too_short_for_any_work(tmp_path, monkeypatch):
    system = StandIn(tmp_path, monkeypatch, runs=False)
    jobs = fleet.Fleet(BatchSystem("slurm"), tmp_path, lambda name, _: name, wanted=1)
    jobs.launch()

    def live_and_end():
        name = jobs.jobs[0].name
        jobs.tend([f"{name}-0"])
        (tmp_path / f"{name}.end").touch()
        jobs.tend([])

    for _ in range(5):
        jobs.note_progress()
        live_and_end()
    live_and_end()
    with pytest.raises(MmeError, match="no piece of work finished"):
        live_and_end()
    assert len(system.scripts) == 7
