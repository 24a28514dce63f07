"""Scanning many files."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mme.execution.settings import Execution
from mme.execution.tasks import run_calls
from mme.preprocess.discover import find_files
from mme.preprocess.header import Finding, Request, scan_file
from mme.preprocess.holdings import Holding, Scan
from mme.preprocess.tabular import scan_table
from mme.tables.series import is_table

_SECONDS_A_FILE = 0.008
_FILES_A_CALL = 40


def scan_paths(paths: Sequence[str], request: Request, execution: Execution) -> Scan:
    """Pass the holdings to `naming.relate` once all that belong together are known."""
    files, passed_over = find_files(paths)
    scan = Scan()
    scan.add(passed_over)
    for path in filter(is_table, files):
        scan.add(scan_table(path, request))
    netcdf = [path for path in files if not is_table(path)]
    batches = [netcdf[start : start + _FILES_A_CALL] for start in range(0, len(netcdf), _FILES_A_CALL)]
    # A worker's current folder may not be ours.
    calls = [partial(_scan_files, {p: str(Path(p).absolute()) for p in batch}, request) for batch in batches]
    grids: dict[str, Any] = {}
    for findings in run_calls(calls, execution, "scan", seconds=_SECONDS_A_FILE * len(netcdf)):
        scan.add(_with_shared_grid(finding, grids) for finding in findings)
    return scan


def _scan_files(paths: Mapping[str, str], request: Request) -> list[Finding]:
    grids: dict[str, Any] = {}
    with warnings.catch_warnings():
        # netCDF4 warns of attributes that it cannot apply, and we apply them ourselves.
        warnings.filterwarnings("ignore", "WARNING: ")
        return [
            _with_shared_grid(replace(finding, path=given), grids)
            for given, absolute in paths.items()
            for finding in scan_file(absolute, request)
        ]


def _with_shared_grid(finding: Finding, grids: dict[str, Any]) -> Finding:
    if isinstance(finding, Holding) and finding.grid is not None:
        return replace(finding, grid=grids.setdefault(finding.grid.fingerprint, finding.grid))
    return finding
