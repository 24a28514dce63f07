"""Options of the sampled methods."""

import click

from mme.cli.options.common import group

options = group(click.option("--draws", type=int, help="Sampled methods: draws to keep."))
