"""Keeping Dask out of commands that are too small to gain from it.

xarray loads Dask whenever it is installed, and with it parts of scipy and the whole distributed
scheduler: longer than the work on a few thousand boxes takes. It does as well without, so a command that
has its process to itself marks the package as absent, in the way that Python's import system documents.
"""

import gc
import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import click

OWN_PROCESS = "own process"
"""The ``obj`` of a click context whose process ends with the command."""

_SMALL_BYTES = 2**29
"""Without Dask the result is joined in memory. It is seldom larger than the input."""
NEVER_USED = ("pint", "pyarrow", "sparse", "cupy")
"""xarray and pandas load these too wherever they are installed."""


def start_lightly(options: Mapping[str, Any], inputs: Sequence[str]) -> None:
    """Call before importing xarray, in a command whose only parallel work is ``map_boxes``."""
    small = sum(path.stat().st_size for path in map(Path, inputs) if path.is_file()) < _SMALL_BYTES
    start_without(options, (*NEVER_USED, "dask" if small else "distributed"))


def start_without(options: Mapping[str, Any], packages: Sequence[str]) -> None:
    if click.get_current_context().obj != OWN_PROCESS or options["scheduler"] is not None:
        return
    if sys.modules.keys() & {"xarray", "dask"}:
        return
    hidden: dict[str, Any] = dict.fromkeys(packages)
    sys.modules.update(hidden)
    # What the import makes lives to the end, so the collector need never look at it.
    gc.disable()
    import_module("xarray")
    gc.freeze()
    gc.enable()
