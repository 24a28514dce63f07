"""Doing one step's work so that it can resume, and writing its file."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from mme.execution.clusters import shared_cluster
from mme.execution.settings import Execution
from mme.execution.shards import as_shard
from mme.execution.store import Store, digest, file_identity
from mme.execution.workspace import workspace
from mme.formats.files import write_netcdf
from mme.formats.paths import PathLike, check_writable
from mme.formats.provenance import record_command


def write_step(
    work: Callable[[Execution], xr.Dataset],
    inputs: Sequence[str],
    options: Mapping[str, Any],
    output: PathLike,
    execution: Execution,
    command: str,
) -> None:
    """Finished pieces go to the store of ``execution``, or else beside the output until that is whole."""
    check_writable(output, tuple(inputs))
    values = [
        one for value in options.values() for one in (value if isinstance(value, tuple | list) else [value])
    ]
    named = [*inputs, *(value for value in values if isinstance(value, str))]
    files = [path for path in named if os.path.isfile(path)]  # noqa: PTH113  (Path raises on long text)
    key = digest([file_identity(path) for path in files], sorted(options.items()))
    with workspace(output) as folder, shared_cluster():
        result = work(replace(execution, store=replace(execution.store or Store(folder), inputs=key)))
        if execution.shard:
            result = as_shard(result, files)
        record_command(result, command)
        write_netcdf(result, output, scratch=folder)
