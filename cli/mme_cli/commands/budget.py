"""`mme budget`."""

from functools import partial
from typing import Any

import click

from mme.methods.registry import DEFAULT_METHOD
from mme_cli.options import common
from mme_cli.steps import run_step


@click.command("budget")
@click.argument("fit")
@click.option(
    "--method",
    type=click.Choice([DEFAULT_METHOD, "poor-mans"]),
    default=DEFAULT_METHOD,
    show_default=True,
    help="Whose variance to split.",
)
@click.option("--kappa", type=float, help="coexchangeable: as for `mme project`.  [default: 1]")
@click.option("-K", "K", type=float, help="poor-mans: as for `mme project`.  [default: 1]")
@click.option("--obs-sd", type=float, help="As for `mme project`.  [default: 0]")
@click.option("--count-models", is_flag=True, default=None, help="coexchangeable: as for `mme project`.")
@common.group(common.output("budget.nc"), common.workers, common.chunk, common.quiet, common.config)
def command(fit: str, **options: Any) -> None:
    """Split the uncertainty by source, and say what more models or runs would gain.

    \b
    Example:
      mme budget fit.nc -o budget.nc
    """
    from mme.impacts.budgeting import BudgetSettings, describe_budget, run_budget

    run_step(options, [fit], lambda: partial(run_budget, fit, BudgetSettings(**options)), describe_budget)
