"""`mme validate`."""

from functools import partial
from typing import Any

import click

from mme.methods.registry import METHODS
from mme.study import SET_BY_RUN
from mme_cli.options import common, fitting
from mme_cli.options.declared import options_of
from mme_cli.steps import run_step


@click.command("validate")
@click.argument("ensembles", metavar="ENSEMBLE [ENSEMBLE]", nargs=-1, required=True)
@click.option(
    "--method",
    metavar="NAME",
    multiple=True,
    help="A method of `mme project`; repeatable.  [default: the quick ones that suit the data]",
)
@click.option("--leave-out", metavar="model|family", help="What to withhold in turn.  [default: model]")
@click.option(
    "--given",
    metavar="first-run|all-runs|nothing",
    help="What stands in for the observations, from the model's past.  [default: first-run]",
)
@click.option("--boxes", type=int, help="Boxes on which to score the slow methods.  [default: 200]")
@click.option(
    "--sample", type=int, metavar="BOXES", help="Score every method on a sample of the boxes.  [default: all]"
)
@click.option("--worlds", metavar="FILE", help="A second ensemble, whose models play reality instead.")
@click.option("--worlds-covariate", metavar="FILE", help="With --covariate, that of the worlds.")
@fitting.options(but=SET_BY_RUN)
@options_of(METHODS.values())
@common.output("skill.nc")
@common.group(common.seed, common.workers, common.chunk, common.cache, common.quiet, common.config)
def command(ensembles: tuple[str, ...], **options: Any) -> None:
    """Score methods on models left out in turn.

    \b
    Example:
      mme validate ensemble.nc --method coexchangeable --method emergent -o skill.nc
    """
    from mme.formats.describe import describe_file
    from mme.validation.api import run_validate
    from mme.validation.ranking import ranked_table
    from mme.validation.settings import ValidateSettings

    run_step(
        options,
        [*ensembles, *filter(None, (options["worlds"], options["worlds_covariate"]))],
        lambda: partial(run_validate, ensembles, ValidateSettings.parse(**options)),
        lambda skill: f"{describe_file(skill)}\n\n{ranked_table(skill)}",
    )
