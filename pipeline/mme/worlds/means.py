"""The distribution of the change in an area mean, from the posterior of its boxes."""

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.formats.bounds import bounds_of
from mme.formats.space import space_dims
from mme.methods.output.percent import limit_percent, percent_change
from mme.worlds.areas import Areas
from mme.worlds.changes import enough_draws, has_worlds, world_changes
from mme.worlds.shared import Worlds

_AVERAGED = ("historical_mean", "future_mean", "change_mean", "change_sd", "change_quantile")
_PREFIXES = ("", "precipitation_")


def area_changes(
    posterior: xr.Dataset, areas: Areas | None = None, *, draws: int | None = None, seed: int = 0
) -> Array:
    """Equally likely changes (area, draw) of the mean over each area: by default, over all boxes.

    The posterior must have worlds. Posteriors of the same models draw the same ones from the same seed.
    """
    areas = areas or Areas.whole(posterior)
    draws = draws or enough_draws(int(areas.used.sum()))
    total = np.zeros((areas.weights.shape[0], draws))
    for boxes, changes in world_changes(posterior, Worlds.of(posterior, seed), draws, areas.used):
        total += areas.add_up(boxes, changes)
    return total


def area_mean(posterior: xr.Dataset, areas: Areas | None = None, *, draws: int | None = None) -> xr.Dataset:
    """The posterior's summaries of the change, with a region for each area: by default, one of all boxes.

    The means are exact. Without worlds the spread is that of boxes that all err together, which is the
    most that it can be, and there are no probabilities of passing a threshold.
    """
    areas = areas or Areas.whole(posterior)
    results: dict[str, Array] = {}
    for prefix in (prefix for prefix in _PREFIXES if f"{prefix}change_quantile" in posterior):
        own = {name: areas.mean(posterior[prefix + name]) for name in _AVERAGED if prefix + name in posterior}
        if has_worlds(posterior) and not prefix:
            own |= _spread(posterior, own, area_changes(posterior, areas, draws=draws))
        if f"{prefix}change_percent_mean" in posterior and "historical_mean" in own:
            own |= limit_percent(percent_change(own), bounds_of(posterior))
        results |= {prefix + name: values for name, values in own.items()}
    return as_regions(results, posterior, areas)


def _spread(posterior: xr.Dataset, together: Results, changes: Array) -> Results:
    """The standard deviation narrows as the interval does, since heavy tails leave that of draws unsteady."""
    levels = list(posterior["quantile"].values)
    quantiles = np.quantile(changes, levels, axis=1).T
    own, widest = (
        ends[:, levels.index(0.95)] - ends[:, levels.index(0.05)]
        for ends in (quantiles, together["change_quantile"])
    )
    narrowing = np.divide(own, widest, out=np.ones_like(own), where=widest > 0)
    found = {"change_quantile": quantiles, "change_sd": together["change_sd"] * narrowing}
    if "change_exceedance" in posterior:
        found["change_exceedance"] = (changes[:, None] > posterior["threshold"].values[:, None]).mean(axis=2)
    return found


def as_regions(results: Results, posterior: xr.Dataset, areas: Areas) -> xr.Dataset:
    """Arrays (area, ...) with the dims, coordinates and attributes of their namesakes in the posterior."""
    space, dataset = space_dims(posterior), areas.space.copy()
    for name, values in results.items():
        field = posterior[name].isel(dict.fromkeys(space, 0), drop=True)
        attrs = {key: text for key, text in field.attrs.items() if key != "grid_mapping"}
        dataset[name] = xr.DataArray(np.moveaxis(values, 0, -1), dims=(*field.dims, "region"), attrs=attrs)
        dataset.coords.update({key: one.variable for key, one in field.coords.items() if one.dims})
    dataset.attrs, dataset.encoding = dict(posterior.attrs), posterior.encoding
    return dataset
