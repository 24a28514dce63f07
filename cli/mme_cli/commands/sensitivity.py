"""`mme sensitivity`."""

from functools import partial
from typing import Any

import click

from mme.methods.registry import DEFAULT_METHOD, METHODS
from mme_cli.options import common
from mme_cli.options.declared import options_of
from mme_cli.steps import run_step


@click.command("sensitivity")
@click.argument("fits", metavar="FIT...", nargs=-1, required=True)
@click.option(
    "--method",
    metavar="NAME",
    help=f"A method of `mme project`.  [default: {DEFAULT_METHOD}, and poor-mans for -K]",
)
@click.option(
    "--kappa", metavar="X,Y", help="Values to try; one sets the baseline.  [default: 0.5,0.75,1,1.25,1.5,2]"
)
@click.option("-K", "K", metavar="X,Y", help="The same for K.  [default: 0,0.2,0.5,1,2]")
@click.option(
    "--leave-out", metavar="both|model|family|nothing", help="What to drop in turn.  [default: both]"
)
@options_of(METHODS.values(), but=("kappa", "K", "save_draws"))
@common.output("sensitivity.nc")
@common.group(common.seed, common.workers, common.chunk, common.cache, common.quiet, common.config)
def command(fits: tuple[str, ...], **options: Any) -> None:
    """Show how far the judgements and single models move the answer.

    \b
    Example:
      mme sensitivity fit.nc --kappa 1,1.5,2 -o sensitivity.nc
    """
    from mme.formats.describe import describe_file
    from mme.sweeps.api import run_sensitivity
    from mme.sweeps.cases import SweepSettings
    from mme.sweeps.summary import sentences

    run_step(
        options,
        fits,
        lambda: partial(run_sensitivity, fits, SweepSettings.parse(**options)),
        lambda sweep: "\n".join([describe_file(sweep), *sentences(sweep, sweep.attrs["variable_units"])]),
    )
