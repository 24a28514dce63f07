"""Options of the Tebaldi-Smith methods."""

import click

from mme_cli.options.common import group

options = group(
    click.option(
        "--elbow", type=int, metavar="YEAR", help="rea-bivariate: where the trend bends.  [default: 2000]"
    )
)
