"""The sets of regions that regionmask defines. Two of them are downloaded once, into its cache."""

from operator import attrgetter
from typing import Any
from zipfile import BadZipFile

from mme.errors import MmeError

_PLACES = {"ar6": "ar6.all", "countries": "natural_earth_v5_1_2.countries_50"}


def defined_regions(name: str) -> dict[str, Any]:
    """Polygons in longitude and latitude: countries by name, and other regions by abbreviation."""
    import pooch
    import regionmask

    place = _PLACES.get(name, name)
    try:
        regions = attrgetter(place)(regionmask.defined_regions)
    except (OSError, ValueError, RuntimeError, LookupError, BadZipFile) as error:
        folder = regionmask.get_options()["cache_dir"] or pooch.os_cache("regionmask")
        raise MmeError(
            f"--regions {name} needs outlines that could neither be read from {folder} nor downloaded "
            f"({type(error).__name__}). Remove any damaged copy there. On a machine with internet, run\n"
            f'  python -c "import regionmask; regionmask.defined_regions.{place}"\n'
            "and copy its regionmask cache to that folder. Or give --regions a shapefile."
        ) from None
    return dict(zip(regions.names if name == "countries" else regions.abbrevs, regions.polygons, strict=True))
