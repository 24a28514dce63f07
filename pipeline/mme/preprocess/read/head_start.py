"""Starting the readers of a large archive while the command itself is still loading its libraries."""

import glob
import os
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from pathlib import Path

from mme.execution.local import start_processes
from mme.execution.settings import Execution

_BYTES_A_WORKER = 400e6
"""With less, threads are as quick. With more, their turns at the interpreter cost more than a process."""
_MOST_FILES = 2000
_READERS_NEED = (
    "mme.preprocess.read.batch",
    "mme.preprocess.reduce.sums",
    "mme.grids.weights.operator",
    "h5py",
)


def start_readers(
    paths: Sequence[str], season: str | None, workers: int | None, scheduler: str | None
) -> str | None:
    """The scheduler to use: the user's, or processes that are now starting if the archive is large."""
    count = Execution(workers, scheduler).worker_count
    # A season has a letter for each month that is read.
    share = 1.0 if season in (None, "annual", "monthly") else len(str(season)) / 12
    totals = accumulate(share * size for size in islice(_sizes(paths), _MOST_FILES))
    if scheduler is None and count > 1 and any(total > count * _BYTES_A_WORKER for total in totals):
        start_processes(count, _READERS_NEED)
        return "processes"
    return scheduler


def _sizes(paths: Sequence[str]) -> Iterator[int]:
    """A rough look, which leaves faults to the scan."""
    for path in paths:
        for match in [path] if os.path.lexists(path) else glob.iglob(path, recursive=True):  # noqa: PTH207
            for file in Path(match).rglob("*.nc*") if os.path.isdir(match) else [Path(match)]:  # noqa: PTH112
                try:
                    yield file.stat().st_size
                except OSError:
                    continue
