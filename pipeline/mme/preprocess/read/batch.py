"""A worker's share of the scan. It stands apart from `scan` so that workers need not import xarray."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mme.preprocess.read.header import Finding, Request, scan_file
from mme.preprocess.read.holdings import Holding


def scan_files(paths: Mapping[str, str], request: Request) -> list[Finding]:
    grids: dict[str, Any] = {}
    with warnings.catch_warnings():
        # netCDF4 warns of attributes that it cannot apply, and we apply them ourselves.
        warnings.filterwarnings("ignore", "WARNING: ")
        return [
            with_shared_grid(replace(finding, path=given), grids)
            for given, absolute in paths.items()
            for finding in scan_file(absolute, request)
        ]


def with_shared_grid(finding: Finding, grids: dict[str, Any]) -> Finding:
    if isinstance(finding, Holding) and finding.grid is not None:
        return replace(finding, grid=grids.setdefault(finding.grid.fingerprint, finding.grid))
    return finding
