"""What every command that writes a NetCDF file does around its own work."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import xarray as xr

    from mme.execution.settings import Execution


def run_step(
    options: dict[str, Any],
    inputs: Sequence[str],
    prepare: Callable[[], Callable[["Execution"], "xr.Dataset"]],
    summarise: Callable[["xr.Dataset"], str],
) -> None:
    """Check the settings, claim the output, do the work, write it and print a summary.

    The options about the output and the workers are taken out of ``options`` before ``prepare`` is
    called. It checks the rest and returns the work.
    """
    from mme.execution.clusters import shared_cluster
    from mme.execution.settings import Execution, Shard
    from mme.execution.shards import as_shard
    from mme.execution.store import Store, digest, file_identity
    from mme.execution.workspace import workspace
    from mme.formats.files import open_file, write_netcdf
    from mme.formats.paths import check_writable
    from mme.formats.provenance import record_command

    meta = click.get_current_context().meta
    output, cache, shard = options.pop("output"), options.pop("cache", None), options.pop("shard", None)
    where = {name: options.pop(name, None) for name in ("workers", "scheduler", "chunk", "quiet")}
    where |= {"cluster": meta.get("cluster", {}), "shard": Shard.parse(shard) if shard else None}
    Execution(**where)
    work = prepare()
    check_writable(output, tuple(inputs))
    named = [*inputs, *(value for value in options.values() if isinstance(value, str))]
    files = [path for path in named if os.path.isfile(path)]  # noqa: PTH113  (Path raises on long text)
    key = digest([file_identity(path) for path in files], sorted(options.items()))
    with workspace(output) as folder, shared_cluster():
        store = Store(Path(cache).absolute() if cache else folder, key)
        result = work(Execution(**where, store=store))
        if shard:
            result = as_shard(result, files)
        record_command(result, meta["command_line"])
        write_netcdf(result, output, scratch=folder)
    if not where["quiet"]:
        with open_file(output) as written:
            click.echo(summarise(written))
