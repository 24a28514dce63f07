"""What a table gains from a posterior's worlds: area means, and the chance of hot and dry."""

import xarray as xr

from mme.errors import MmeError, warn
from mme.figures.charts.pairs import difference
from mme.formats.files import name_of, open_file
from mme.worlds.changes import REMEDY, has_worlds
from mme.worlds.choosing import AreaChoice
from mme.worlds.means import area_mean
from mme.worlds.pairs import Pair
from mme.worlds.years import area_crossings, area_years, has_years


def from_worlds(
    posterior: xr.Dataset, area: AreaChoice, rain: xr.Dataset | None, by: str | None
) -> xr.Dataset:
    open_file(posterior, "posterior")
    if rain is not None and (differing := difference(posterior, open_file(rain, "posterior"))):
        raise MmeError(
            f"{name_of(posterior)} and {name_of(rain)} differ in their {differing}. Make both alike."
        )
    pair = None if rain is None else Pair(posterior, rain)
    if pair and by not in (None, "place"):
        raise MmeError(f"--rain gives a chance for each place, and none by {by}. Leave out --by.")
    areas, result = area.areas(posterior) if area.given else None, posterior.copy()
    if areas:
        result = area_mean(posterior, areas)
        if "crossing_probability" in posterior:
            result.update(area_crossings(posterior, areas))
        if by == "year" and has_years(posterior):
            result.update(area_years(posterior, areas))
    if areas and not has_worlds(posterior):
        result.attrs["area_interval"] = "upper bound"
        warn(
            f"{name_of(posterior)} does not say how its boxes vary together. The means are right, but the "
            f"intervals are the widest possible: those of boxes that all err alike. {REMEDY}"
        )
    if pair:
        result.update(pair.hot_and_dry(areas))
    return result
