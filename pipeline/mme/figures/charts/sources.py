"""Maps of what the models and the observations say, before any method combines them."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mme.arrays import Array, masked_mean
from mme.checks import Period
from mme.figures.charts.relationship import model_means
from mme.figures.colours import LEVEL, SPREAD, WETTER, palette_for
from mme.figures.inputs import Inputs
from mme.figures.maps.panels import Group, Panel, map_figure
from mme.figures.words import DASH, period_of, subject_of, units_of, with_units
from mme.formats.timeline import steps_within

_YEARS = 30


def draw_models(inputs: Inputs) -> Figure:
    fits = [fit for fit in inputs.of("fit") if "run_mean" in fit]
    if fits:
        dataset, means = fits[0], model_means(fits[0])
        observed = masked_mean(dataset["product_mean"].values, 0)
        periods = period_of(dataset, "historical"), period_of(dataset, "future")
    else:
        dataset = inputs.of("ensemble")[0]
        past, future = _periods(dataset)
        means, observed = _ensemble_means(dataset, past, future)
        periods = str(past).replace("-", DASH), str(future).replace("-", DASH)
    palette, units = palette_for(dataset.attrs.get("variable_kind")), units_of(dataset)
    level, change = masked_mean(means, 0)
    count = np.isfinite(means[:, 1]).sum(axis=0)
    spread = np.sqrt(
        masked_mean((means[:, 1] - change) ** 2, 0) * count / np.where(count > 1, count - 1, np.nan)
    )
    maps = [
        (level, f"Models' mean, {periods[0]}", "mean", SPREAD if palette == WETTER else LEVEL),
        (level - observed, "Models' mean less the observations", "bias", palette),
    ]
    if periods[0] != periods[1]:
        maps.append((change, f"Models' mean change to {periods[1]}", "change", palette))
        maps.append((spread, "Spread of the models' changes", "standard deviation", SPREAD))
    groups = [
        Group.of([Panel(dataset, values, title)], with_units(label, units), colours)
        for values, title, label, colours in maps
        if label == "mean" or np.isfinite(values).any()
    ]
    return map_figure(groups, f"{subject_of(dataset)} in the models", [dataset])


def _periods(ensemble: xr.Dataset) -> tuple[Period, Period]:
    """The last thirty years that were observed, or else the first thirty, and the last thirty of all."""
    first, last = ensemble["first_year"].values, ensemble["last_year"].values
    if (last > first).any():
        return Period(int(first[0]), int(last[0])), Period(int(first[-1]), int(last[-1]))
    length = min(_YEARS, max((int(last[-1]) - int(first[0]) + 1) // 2, 1))
    # The time axis is unbroken, but the data may come in two slices.
    simulated = last[_has_data(ensemble["simulated"][0]) | _has_data(ensemble["simulated"][-1])]
    years = np.unique(simulated if simulated.size else last)
    early = years[: max(len(years) - length, 1)]
    if "observed" in ensemble:
        seen = np.any([_has_data(product) for product in ensemble["observed"]], axis=0)
        shared = np.intersect1d(early, last[seen])
        early = shared[-length:] if shared.size else early
    early, late = early[early < early[0] + length], years[years > years[-1] - length]
    return Period(int(early[0]), int(early[-1])), Period(int(late[0]), int(late[-1]))


def _has_data(series: xr.DataArray) -> Array:
    blocks = (series[start : start + 64].values for start in range(0, len(series), 64))
    return np.concatenate([np.isfinite(block).any(axis=(1, 2)) for block in blocks])


def _ensemble_means(ensemble: xr.Dataset, past: Period, future: Period) -> tuple[Array, Array]:
    """As `model_means` gives, and the observed mean. One run's period is in memory at a time."""

    def mean(field: xr.DataArray, period: Period) -> Array:
        steps = steps_within(ensemble, period)
        return masked_mean(np.array([masked_mean(source[steps].values, 0) for source in field]), 0)

    models = ensemble["model"].values
    runs = [ensemble["simulated"].isel(run=np.flatnonzero(models == model)) for model in np.unique(models)]
    means = np.array([[mean(own, past), mean(own, future)] for own in runs])
    means[:, 1] -= means[:, 0]
    return means, mean(ensemble["observed"], past) if "observed" in ensemble else np.array(np.nan)
