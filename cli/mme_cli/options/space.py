"""Options for the domain, the grid and area means."""

import click

from mme_cli.options.common import group

options = group(
    click.option("--domain", metavar="NAME|W,E,S,N", help="global, arctic, uk or a box in degrees."),
    click.option(
        "--grid",
        metavar="DEGREES|FILE",
        help="Box size (2.5, or 2.5x2 for longitude by latitude), or a NetCDF file whose grid to use.",
    ),
    click.option(
        "--regrid",
        type=click.Choice(["conservative", "bilinear", "bicubic", "nearest"]),
        help="How to regrid.  [default: conservative]",
    ),
    click.option(
        "--regridder",
        type=click.Choice(["builtin", "xesmf"]),
        help="What makes the weights.  [default: builtin]",
    ),
    click.option(
        "--regrid-weights",
        metavar="FILE",
        multiple=True,
        help="Weights made by ESMF or CDO; one per source grid.",
    ),
    click.option(
        "--average",
        type=click.Choice(["domain", "hemispheres"]),
        help="One area mean: over the domain, or the mean of the two hemispheres' means.",
    ),
    click.option(
        "--regions", metavar="NAME|FILE", help="A mean for each region: giorgi, srex, GeoJSON or a shapefile."
    ),
    click.option(
        "--weights", type=click.Choice(["area", "cos-lat"]), help="Weights in area means.  [default: area]"
    ),
    click.option(
        "--mask",
        metavar="observed|FILE",
        help="Keep only the observed boxes, or the land of a land-fraction file.",
    ),
    click.option(
        "--min-coverage",
        type=float,
        metavar="FRACTION",
        help="Share of a box or region that must have data.  [default: 0.5]",
    ),
)
