"""`mme project`."""

from functools import partial
from typing import Any

import click

from mme.methods.registry import DEFAULT_METHOD, METHODS
from mme_cli.options import common
from mme_cli.options.declared import catalogue, options_of
from mme_cli.startup import start_lightly
from mme_cli.steps import run_step


@click.command("project", epilog=catalogue("Methods", METHODS.values()))
@click.argument("fits", metavar="FIT...", nargs=-1, required=True)
@click.option(
    "--method",
    type=click.Choice(list(METHODS)),
    metavar="NAME",
    help=f"One of those listed below.  [default: {DEFAULT_METHOD}]",
)
@click.option(
    "--quantiles",
    metavar="P,Q",
    help="Quantiles of the change, besides 0.05, 0.5 and 0.95.  [default: 0.17,0.83]",
)
@click.option(
    "--exceed",
    metavar="X",
    multiple=True,
    help="Add the probability that the change is above X, in the variable's units. Repeatable.",
)
@click.option(
    "--crossing",
    metavar="X",
    multiple=True,
    help="Add the year when the change first passes X; needs smooth.",
)
@click.option(
    "--return-period",
    metavar="N",
    multiple=True,
    help="The level reached once in N years; needs gev. Repeatable.  [default: 10, 50, 100]",
)
@click.option(
    "--value", metavar="X", multiple=True, help="Add the return periods of an extreme of X; needs gev."
)
@options_of(METHODS.values())
@common.output("posterior.nc")
@common.group(
    common.seed, common.workers, common.chunk, common.shard, common.cache, common.quiet, common.config
)
def command(fits: tuple[str, ...], **options: Any) -> None:
    """Combine models and observations into a posterior.

    \b
    Example:
      mme project fit.nc --exceed 2 -o posterior.nc
    """
    start_lightly(options, fits)
    from mme.formats.describe import describe_file
    from mme.methods.api import ProjectSettings, run_project

    run_step(
        options, fits, lambda: partial(run_project, fits, ProjectSettings.parse(**options)), describe_file
    )
