"""Keeping some worker jobs alive, and knowing when that cannot be done.

Dask's ``adapt`` counts a job as on its way until a worker joins, so it waits for ever on one that failed to
start or was cancelled in the queue. Here each job leaves a mark in a shared folder as it starts and ends.
"""

import shlex
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from time import monotonic

from mme.errors import MmeError, warn
from mme.execution.batch.commands import BatchSystem, Refusal

_LISTING_SECONDS = 30
_START_SECONDS = 600
"""The longest that a running job may take to bring a worker."""
_LOST_SECONDS = 15
"""Long enough for Dask to restart a worker within its job."""
_RETRY_SECONDS = 2
_MOST_REFUSALS = 4


class NoWorkers(MmeError):
    """The cluster has no workers, and waiting will bring none."""


@dataclass
class _Job:
    name: str
    number: str
    started: float | None = None
    last_worked: float | None = None
    listed: str | None = None
    """What the batch system last said of it."""
    vanished: bool = False


@dataclass
class Fleet:
    system: BatchSystem
    folder: Path
    script: Callable[[str, list[str]], str]
    """From a job's name and the lines that it must begin with."""
    wanted: int
    log_directory: str | None = None
    hint: str = ""
    """Why a job that runs may fail to join."""
    quiet: bool = True
    jobs: list[_Job] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._names = (f"mme{number}" for number in count(1))
        self._failed = self._fruitless = self._refused = 0
        self._next_try = self._next_listing = 0.0
        self._refusal = self._failure = ""

    def launch(self) -> None:
        self._fill()
        refused = f"{self.system.submitter} refused"
        if not self.jobs:
            raise MmeError(f"{refused} the job: {self._refusal}. Check the [cluster] table.")
        if (short := self.wanted - len(self.jobs)) > 0:
            warn(f"{refused} {short} of {self.wanted} jobs, so there are fewer workers: {self._refusal}.")

    def close(self) -> None:
        while self.jobs:
            self.system.cancel(self.jobs.pop().number)

    def note_progress(self) -> None:
        self._fruitless = 0

    def tend(self, workers: Collection[str]) -> str:
        """Given the names of the workers, replace the jobs that have ended. Says which are awaited."""
        self._observe({name.partition("-")[0] for name in workers})
        # Counting the tries keeps a broken script or too short a walltime from flooding the queue.
        broken, futile = self._failed >= self.wanted + 2, self._fruitless > 2 * self.wanted
        if not (broken or futile) and monotonic() >= self._next_try:
            self._fill()
        if not self.jobs and (broken or futile or self._refused >= _MOST_REFUSALS):
            if broken:
                cause = f"{self._failed} jobs in a row ended before their workers joined. {self._failure}"
            elif futile:
                cause = (
                    f"{self._fruitless} jobs in a row ended with no piece of work finished. "
                    "Raise the walltime or the memory in [cluster], or lower --chunk."
                )
            else:
                cause = f"{self.system.submitter} refused to replace the jobs that ended: {self._refusal}."
            raise NoWorkers(f"No workers can be had: {cause}")
        return self._awaited()

    def _fill(self) -> None:
        while len(self.jobs) < self.wanted:
            name = next(self._names)
            log, end = (shlex.quote(str(self.folder / f"{name}.{kind}")) for kind in ("log", "end"))
            start = f": > {log}" if self.log_directory else f"exec > {log} 2>&1"
            script = self.folder / f"{name}.sh"
            script.write_text(self.script(name, [start, f"trap {shlex.quote(f': > {end}')} EXIT"]))
            script.chmod(0o700)
            try:
                self.jobs.append(_Job(name, self.system.submit(script)))
            except Refusal as refusal:
                self._next_try = monotonic() + _RETRY_SECONDS * 2 ** min(self._refused, 7)
                self._refusal, self._refused = str(refusal), self._refused + 1
                return
            self._refused, self._next_listing = 0, 0.0

    def _observe(self, working: Collection[str]) -> None:
        if monotonic() >= self._next_listing and any(job.last_worked is None for job in self.jobs):
            self._next_listing = monotonic() + _LISTING_SECONDS
            if (listing := self.system.listing()) is not None:
                for job in self.jobs:
                    # A job that was never listed may be on a cluster that the listing does not cover.
                    job.vanished = job.listed is not None and job.number not in listing
                    job.listed = listing.get(job.number, job.listed)
        now, marks = monotonic(), {path.name for path in self.folder.iterdir()}
        for job in list(self.jobs):
            if job.started is None and f"{job.name}.log" in marks:
                job.started = now
            if job.name in working:
                if job.last_worked is None:
                    self._failed = 0
                job.last_worked = now
            elif f"{job.name}.end" in marks or job.vanished or self._is_overdue(job, now):
                self._drop(job)

    @staticmethod
    def _is_overdue(job: _Job, now: float) -> bool:
        if job.last_worked is not None:
            return now - job.last_worked > _LOST_SECONDS
        return job.started is not None and now - job.started > _START_SECONDS

    def _drop(self, job: _Job) -> None:
        self.jobs.remove(job)
        self.system.cancel(job.number)
        # A limit on jobs may be why others were refused.
        self._refused, self._next_try = 0, 0.0
        if job.last_worked is None:
            self._failed, self._failure = self._failed + 1, self._explain(job)
        else:
            self._fruitless += 1
        if not self.quiet:
            how = "before its workers joined" if job.last_worked is None else "with work still to do"
            print(f"Job {job.number} ended {how}.", file=sys.stderr, flush=True)

    def _explain(self, job: _Job) -> str:
        if job.started is None:
            return (
                f"Job {job.number} left the queue without a trace: it was cancelled, or its node cannot see "
                f"{self.folder.parent}."
            )
        if self.log_directory:
            return f"See the logs in {self.log_directory}.{self.hint}"
        lines = (self.folder / f"{job.name}.log").read_text(errors="replace").splitlines()
        # The cause is often followed by a routine account of shutting down.
        telling = [line.strip() for line in lines if line.strip() and " - INFO - " not in line]
        said = f"ended with: {' / '.join(telling[-3:])[-500:].rstrip('.')}" if telling else "printed nothing"
        return f"Job {job.number} {said}.{self.hint}"

    def _awaited(self) -> str:
        waiting = [job for job in self.jobs if job.last_worked is None]
        if not waiting:
            return ""
        pending = [job for job in waiting if job.started is None]
        if not pending:
            return f"{len(waiting)} of {self.wanted} jobs are starting.{self.hint}"
        return f"{len(pending)} of {self.wanted} jobs are pending ({pending[0].listed or pending[0].number})."

    @property
    def is_vouched_for(self) -> bool:
        """Whether the batch system or a mark shows that some job exists."""
        return any(job.listed or job.started or job.last_worked for job in self.jobs)
