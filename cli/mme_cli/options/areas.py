"""The options that turn a posterior's boxes into area means."""

import click

from mme_cli.options.common import group

options = group(
    click.option(
        "--domain", metavar="NAME|W,E,S,N", help="The mean over this: arctic, uk or a box in degrees."
    ),
    click.option(
        "--average",
        type=click.Choice(["domain", "hemispheres"]),
        help="One area mean: of all boxes or regions, or of the two hemispheres' means.",
    ),
    click.option(
        "--regions",
        metavar="NAME|FILE",
        help="A mean for each region: ar6, countries, giorgi, srex, GeoJSON or a shapefile.",
    ),
    click.option(
        "--mask", metavar="land|sea|FILE", help="Means over only land, sea or a file's land fraction."
    ),
)
