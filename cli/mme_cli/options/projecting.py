"""The methods' options, which `project` and `validate` share. Left out, each is None."""

import click

from mme_cli.options import families, reliability, sampling, state_space
from mme_cli.options.common import group

options = group(
    click.option("--kappa", type=float, help="How much further than a model reality may lie.  [default: 1]"),
    click.option(
        "-K", "K", type=float, help="Variance of the discrepancy's change, over its historical one."
    ),
    click.option(
        "--centred", is_flag=True, default=None, help="Centre the earlier discrepancies, as Demetriou."
    ),
    click.option(
        "--earlier", metavar="A-B", help="First years of the earlier pairs of periods to learn from."
    ),
    click.option("--prior", metavar="flat|thesis|FILE", help="Prior for the real climate.  [default: flat]"),
    click.option(
        "--subsets", metavar="FILE", help="poor-mans: table of models and subsets with their own C."
    ),
    click.option("--radius", type=float, metavar="KM", help="neighbourhood: width of the pattern."),
    families.options,
    sampling.options,
    reliability.options,
    state_space.project_options,
)
