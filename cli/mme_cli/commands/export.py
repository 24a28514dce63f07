"""`mme export`."""

from typing import Any

import click

from mme_cli.options import areas, common


@click.command("export")
@click.argument("file")
@click.option(
    "--by",
    metavar="place|year|model|method",
    help="What a row stands for.  [default: place, or method for a skill file]",
)
@click.option(
    "--at",
    metavar="[NAME=]LAT,LON|REGION",
    multiple=True,
    help="A place to give a row to, such as Oslo=59.9,10.8. Repeatable.  [default: all]",
)
@areas.options
@click.option(
    "--rain", metavar="FILE", help="A posterior of precipitation, to add the chance of hot and dry."
)
@common.group(common.output("table.csv"), common.quiet, common.config)
def command(file: str, output: str, quiet: bool, **options: Any) -> None:
    """Write a posterior, a budget or a skill file as a CSV table or, named .tif, as a GeoTIFF.

    \b
    Examples:
      mme export posterior.nc --at Oslo=59.9,10.8 --at Nuuk=64.2,-51.7 -o places.csv
      mme export posterior.nc --regions ar6 --mask land -o regions.csv
      mme export posterior.nc -o change.tif
    """
    from mme.exports.api import export
    from mme.exports.geotiff import SUFFIXES

    rows = len(export(file, output, **options))
    if not quiet:
        click.echo(f"{output}: " + ("a GeoTIFF" if output.lower().endswith(SUFFIXES) else f"{rows:,} row(s)"))
