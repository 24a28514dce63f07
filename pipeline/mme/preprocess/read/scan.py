"""Scanning many files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

from mme.execution.settings import Execution
from mme.execution.tasks import run_calls
from mme.preprocess.read.batch import scan_files, with_shared_grid
from mme.preprocess.read.discover import find_files
from mme.preprocess.read.header import Request
from mme.preprocess.read.holdings import Scan
from mme.preprocess.read.tabular import scan_table
from mme.tables.series import is_table

_SECONDS_A_FILE = 0.015
_FILES_A_CALL = 40


_scans: ContextVar[dict[Any, Scan] | None] = ContextVar("scans", default=None)


@contextmanager
def scanning_once() -> Iterator[None]:
    """Let the ingests inside the block share what the headers say."""
    token = _scans.set({})
    try:
        yield
    finally:
        _scans.reset(token)


def scan_paths(paths: Sequence[str], request: Request, execution: Execution) -> Scan:
    """Pass the holdings to `naming.relate` once all that belong together are known."""
    if (scans := _scans.get()) is None:
        return _scan(paths, request, execution)
    if (key := (*paths, request)) not in scans:
        scans[key] = _scan(paths, request, execution)
    return Scan(*map(list, vars(scans[key]).values()))


def _scan(paths: Sequence[str], request: Request, execution: Execution) -> Scan:
    files, passed_over = find_files(paths)
    scan = Scan()
    scan.add(passed_over)
    for path in filter(is_table, files):
        scan.add(scan_table(path, request))
    netcdf = [path for path in files if not is_table(path)]
    size = min(_FILES_A_CALL, len(netcdf) // (2 * execution.worker_count) + 1)
    batches = [netcdf[start : start + size] for start in range(0, len(netcdf), size)]
    # A worker's current folder may not be ours.
    calls = [partial(scan_files, {p: str(Path(p).absolute()) for p in batch}, request) for batch in batches]
    grids: dict[str, Any] = {}
    for findings in run_calls(calls, execution, "scan", seconds=_SECONDS_A_FILE * len(netcdf)):
        scan.add(with_shared_grid(finding, grids) for finding in findings)
    return scan
