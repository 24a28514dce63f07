"""Where and how work runs. None of it changes a result."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mme.checks import check_count
from mme.errors import MmeError

if TYPE_CHECKING:
    from mme.execution.store import Store

LOCAL_SCHEDULERS = ("threads", "processes", "synchronous")
QUEUES = ("slurm", "pbs", "sge", "lsf")


class Shard(NamedTuple):
    """Part ``number`` of ``total``, counted from 1."""

    number: int
    total: int

    @classmethod
    def parse(cls, text: str) -> "Shard":
        match = re.fullmatch(r"(\d+)/(\d+)", text.strip())
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise MmeError(f"--shard must be I/N with I from 1 to N, such as 3/10, not {text!r}.")
        return cls(int(match[1]), int(match[2]))

    def part(self, size: int) -> slice:
        return slice((self.number - 1) * size // self.total, self.number * size // self.total)


@dataclass(frozen=True)
class Execution:
    workers: int | None = None
    scheduler: str | None = None
    """A local scheduler, a batch system, an address or a scheduler file; None picks a local one."""
    chunk: int | None = None
    """Boxes in a tile."""
    quiet: bool = True
    cluster: Mapping[str, Any] = field(default_factory=dict)
    """Arguments for dask-jobqueue."""
    shard: Shard | None = None
    store: "Store | None" = None

    def __post_init__(self) -> None:
        for name in ("workers", "chunk"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        scheduler = self.scheduler
        if scheduler is None or scheduler in (*LOCAL_SCHEDULERS, *QUEUES):
            return
        if not re.search(r":\d+$", str(scheduler)) and not Path(scheduler).is_file():
            raise MmeError(
                f"--scheduler must be one of {', '.join((*LOCAL_SCHEDULERS, *QUEUES))}, an address such as "
                f"tcp://host:8786 or an existing scheduler file, not {scheduler!r}."
            )

    @property
    def worker_count(self) -> int:
        """As asked, or the cores that this job may use, which on a cluster are fewer than the node's."""
        if self.workers is not None:
            return self.workers
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
