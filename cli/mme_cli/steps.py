"""What every command that writes a NetCDF file does around its own work."""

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
    from mme.formats.files import open_file
    from mme.study.writing import write_step

    output, execution = options.pop("output"), take_execution(options)
    write_step(
        prepare(), inputs, options, output, execution, click.get_current_context().meta["command_line"]
    )
    if not execution.quiet:
        with open_file(output) as written:
            click.echo(summarise(written))


def take_execution(options: dict[str, Any]) -> "Execution":
    """Take out the options that say where the work runs."""
    from mme.execution.settings import Execution, Shard
    from mme.execution.store import Store

    cache, shard = options.pop("cache", None), options.pop("shard", None)
    return Execution(
        **{name: options.pop(name, None) for name in ("workers", "scheduler", "chunk", "quiet")},
        cluster=click.get_current_context().meta.get("cluster", {}),
        shard=Shard.parse(shard) if shard else None,
        store=Store(Path(cache).absolute()) if cache else None,
    )
