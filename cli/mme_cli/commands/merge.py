"""`mme merge`."""

from typing import Any

import click

from mme_cli.options import common
from mme_cli.steps import run_step


@click.command("merge")
@click.argument("shards", metavar="SHARD...", nargs=-1, required=True)
@common.output("merged.nc")
@common.group(common.quiet, common.config)
def command(shards: tuple[str, ...], **options: Any) -> None:
    """Join the shards that `ingest`, `fit` or `project` wrote with --shard.

    \b
    Example:
      mme project fit.nc --shard 1/2 -o part-1.nc
      mme project fit.nc --shard 2/2 -o part-2.nc
      mme merge part-1.nc part-2.nc -o posterior.nc
    """
    from mme.formats.describe import describe_file
    from mme.study.merging import merge

    run_step(options, shards, lambda: lambda _: merge(shards), describe_file)
