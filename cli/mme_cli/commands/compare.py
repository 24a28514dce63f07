"""`mme compare`."""

from functools import partial
from typing import Any

import click

from mme_cli.options import common
from mme_cli.steps import run_step


@click.command("compare")
@click.argument("posterior")
@click.argument("reference")
@common.output("difference.nc")
@common.group(common.workers, common.quiet, common.config)
def command(posterior: str, reference: str, **options: Any) -> None:
    """Give the posterior of one scenario less another: the warming avoided.

    \b
    Example:
      mme compare posterior-ssp585.nc posterior-ssp245.nc -o difference.nc
    """
    from mme.formats.describe import describe_file
    from mme.worlds.difference import run_compare

    run_step(
        options, [posterior, reference], lambda: partial(run_compare, posterior, reference), describe_file
    )
