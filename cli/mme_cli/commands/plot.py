"""`mme plot`."""

from typing import Any

import click

from mme_cli.options import common, showing


@click.command("plot")
@showing.files
@click.option(
    "--figure",
    metavar="NAME",
    help="change, plume, crossing, extremes, return-levels, density, relationship, fan, joint, hot-and-dry, "
    "reliability, worlds, budget, simulation, models, skill, calibration, residuals, sensitivity, trace or "
    "weights. "
    " [default: the one that suits the files]",
)
@showing.at
@click.option("--field", metavar="VARIABLE", help="Map this variable of the files.")
@click.option(
    "--select", metavar="DIM=VALUE", multiple=True, help="With --field, one label of another dim; repeatable."
)
@showing.title
@click.option("--dpi", type=float, default=200, show_default=True, help="Dots per inch.")
@common.output("figure.png")
@common.group(common.quiet, common.config)
def command(files: tuple[str, ...], quiet: bool, **options: Any) -> None:
    """Draw a figure of any of our files, as PNG, SVG or PDF, or animate a posterior as GIF or MP4.

    \b
    Examples:
      mme plot posterior.nc -o change.png
      mme plot posterior.nc fit.nc --at 78.2,15.6 -o relationship.pdf
      mme plot posterior.nc ensemble.nc --at 64.2,-51.7 -o fan.svg
      mme plot posterior.nc -o worlds.gif
    """
    from mme.figures.api import plot

    figure = plot(*files, **options)
    if not quiet:
        click.echo(f"{options['output']}: the {figure.get_label()} figure")
