"""Options of the methods for model families and uncertain covariances."""

import click

from mme_cli.options.common import group

options = group(
    click.option(
        "--wishart-dof",
        type=float,
        metavar="V",
        help="gaussian-bayes, full-bayes: how many models the prior scales are worth.  [default: 6]",
    )
)
