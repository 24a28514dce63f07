"""Options that `mme plot` and `mme report` share."""

import click

files = click.argument("files", metavar="FILE...", nargs=-1, required=True)
at = click.option(
    "--at",
    metavar="LAT,LON|REGION",
    help="The place for a figure of one place.  [default: the one with the median change]",
)
title = click.option("--title", metavar="TEXT", help="A title of your own.")
