"""Watching a cluster's workers while we wait, so that no wait is silent or endless."""

import sys
from time import monotonic
from typing import Any

from mme.errors import MmeError
from mme.execution.batch.fleet import Fleet, NoWorkers

_FIRST_NOTICE_SECONDS = 10
_LONGEST_SILENCE_SECONDS = 600
_PATIENCE_SECONDS = 12 * 3600
_BLIND_PATIENCE_SECONDS = 600
"""For jobs of which neither the batch system nor the jobs themselves give any sign."""


def parse_patience(value: object) -> float | None:
    from dask.utils import parse_timedelta

    if value is None:
        return None
    try:
        seconds = parse_timedelta(str(value))
    except (ValueError, KeyError, IndexError):
        seconds = 0
    if not seconds > 0:
        raise MmeError(f'patience in [cluster] must be a time such as "30m" or "48h", not {value!r}.')
    return seconds


class Watch:
    """``fleet`` is None for a scheduler that somebody else started."""

    def __init__(self, client: Any, fleet: Fleet | None, patience: float | None, *, quiet: bool) -> None:
        self.client, self.fleet, self.patience, self.quiet = client, fleet, patience, quiet
        self.address = client.scheduler.address
        self.restart()

    def restart(self) -> None:
        """Time that the command spent on other things is no wait."""
        self._had_workers = self._spoke = monotonic()
        self._silence: float = _FIRST_NOTICE_SECONDS

    def note_progress(self) -> None:
        if self.fleet is not None:
            self.fleet.note_progress()

    def look(self) -> bool:
        """Whether there are workers. Raises NoWorkers when there is no more hope of any."""
        workers = self._workers()
        awaited = self.fleet.tend(workers) if self.fleet is not None else ""
        now = monotonic()
        if workers:
            self._had_workers = now
        blind = self.fleet is not None and not self.fleet.is_vouched_for
        patience = self.patience or (_BLIND_PATIENCE_SECONDS if blind else _PATIENCE_SECONDS)
        if now - self._had_workers > patience:
            raise NoWorkers(
                f"No workers can be had: none has joined in {patience / 60:.3g} minutes. "
                f"{awaited} To wait longer, set patience in [cluster].".replace("  ", " ")
            )
        if workers and (self.quiet or not awaited):
            self.restart()
        elif now - self._spoke > self._silence:
            self._spoke, self._silence = now, min(2 * self._silence, _LONGEST_SILENCE_SECONDS)
            waiting = "" if workers else f"Waiting for a worker to join {self.address}. "
            print(f"{waiting}{awaited}".strip(), file=sys.stderr, flush=True)
        return bool(workers)

    def _workers(self) -> list[str]:
        if self.fleet is not None:
            return self.client.run_on_scheduler(_names)
        try:
            if self.client.status == "running":
                return list(self.client.nthreads())
        except (OSError, RuntimeError, AttributeError):
            # The client raises each of these at some stage of losing its connection.
            pass
        raise NoWorkers(f"The scheduler ({self.address}) went away.")


def _names(dask_scheduler: Any) -> list[str]:
    return [str(worker.name) for worker in dask_scheduler.workers.values()]
