"""The options of `mme ingest` that concern space. `mme --help` reads them, so nothing here is numerical."""

from dataclasses import dataclass
from typing import Any

from mme.checks import check_not_negative
from mme.declaring import Option, Options

METHODS = ("conservative", "bilinear", "bicubic", "nearest")


@dataclass(frozen=True)
class SpaceOptions(Options):
    domain: Any = Option(
        "global, arctic, uk or a box in degrees.", "NAME|W,E,S,N", heading="Grids and areas"
    ).default(None)
    grid: Any = Option(
        "Box size (2.5, or 2.5x2 for longitude by latitude), or a NetCDF file whose grid to use.",
        "DEGREES|FILE",
    ).default(None)
    regrid: str | None = Option("How to regrid.", choices=METHODS, unset="conservative").default(None)
    regridder: str | None = Option(
        "What makes the weights.", choices=("builtin", "xesmf"), unset="builtin"
    ).default(None)
    regrid_weights: tuple[str, ...] = Option(
        "Weights made by ESMF or CDO; one per source grid.", "FILE", repeatable=True
    ).default(())
    average: str | None = Option(
        "One area mean: over the domain, or the mean of the two hemispheres' means.",
        choices=("domain", "hemispheres"),
    ).default(None)
    regions: Any = Option(
        "A mean for each region: ar6, countries, giorgi, srex, GeoJSON or a shapefile.", "NAME|FILE"
    ).default(None)
    total: bool | None = Option(
        "With --average or --regions, the area integral: sea-ice area from concentration."
    ).default(None)
    weights: str | None = Option("Weights in area means.", choices=("area", "cos-lat"), unset="area").default(
        None
    )
    mask: Any = Option(
        "Keep only land, sea, the observed boxes, or the land of a land-fraction file.",
        "land|sea|observed|FILE",
    ).default(None)
    min_coverage: float | None = Option(
        "Share of a box or region that must have data.", "FRACTION", check_not_negative, unset="0.5"
    ).default(None)
