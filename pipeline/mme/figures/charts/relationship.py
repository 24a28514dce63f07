"""One place: how the models' changes depend on their past climates, and the posterior of the change."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from mme.arrays import Array, masked_mean
from mme.figures.charts.change import by_variable, change_title, colours_by_name
from mme.figures.distribution import change_density, interval_of, level_bands
from mme.figures.inputs import Inputs, mismatch
from mme.figures.places import Place, find_place, flag_of, with_values
from mme.figures.style import (
    FAINT,
    INK,
    LINES,
    MUTED,
    add_legend,
    colour_of,
    mark_zero,
    new_figure,
    panel_grid,
)
from mme.figures.words import MINUS, noun_of, period_of, rounded, units_of, with_units
from mme.formats.bounds import Bounds, bounds_of
from mme.formats.fit import run_models


def model_means(fit: xr.Dataset) -> Array:
    """Shape (model, 2, *space): each model's historical mean and its change."""
    runs, owner = fit["run_mean"].transpose("run", "period", ...).values, run_models(fit)
    means = np.array([masked_mean(runs[owner == model], 0) for model in range(fit.sizes["model"])])
    means[:, 1] -= means[:, 0]
    return means


def describe_place(place: Place, heres: Sequence[xr.Dataset]) -> str:
    return ", ".join(filter(None, [place.name, *dict.fromkeys(map(flag_of, heres))]))


def posteriors_at(inputs: Inputs) -> tuple[Place, list[xr.Dataset]]:
    """Each posterior at the place that was asked for, or at the first one's typical place."""
    first, *others = inputs.of("posterior")
    place = find_place(first, inputs.at)
    here = with_values(first, place)
    at = str(here["region"].item()) if "region" in here.coords else (float(here["lat"]), float(here["lon"]))
    return place, [
        here,
        *(with_values(other, find_place(other, at if inputs.at is None else inputs.at)) for other in others),
    ]


def draw_density(inputs: Inputs) -> Figure:
    place, heres = posteriors_at(inputs)
    sets = by_variable(heres)
    figure = new_figure(
        (1.8 + 4.2 * len(sets), 3.5 + 0.12 * len(heres)),
        change_title(heres),
        heres,
        describe_place(place, heres),
    )
    panels = panel_grid(figure, len(sets), len(sets))
    colours = colours_by_name(sets)
    for axes, named in zip(panels, sets, strict=True):
        _densities(axes, named, [colours[name] for name, _ in named], upright=True)
        axes.set_xlabel(_change_label(named[0][1]))
    add_legend(figure, panels)
    return figure


def draw_relationship(inputs: Inputs) -> Figure:
    lead = inputs.lead
    fit = inputs.source_of(lead, "fit")
    assert fit is not None
    own = replace(inputs, datasets=[one for one in inputs.of("posterior") if not mismatch(one, fit)])
    place, heres = posteriors_at(own) if own.datasets else (find_place(fit, inputs.at), [])
    fitted = with_values(fit, place)
    told = heres or [fitted]
    title = f"{change_title(told)} against the historical mean"
    figure = new_figure(
        (7.4 if heres else 5.8, 4.3 + 0.17 * len(heres)), title, told, describe_place(place, told)
    )
    widths = (3, 1) if heres else (1,)
    panels = panel_grid(figure, len(widths), 2, sharey=True, width_ratios=widths)
    _scatter(panels[0], fitted)
    colours = [colour_of(index) for index in range(len(heres))]
    for here, colour in zip(heres, colours, strict=True):
        centre, change = float(here["historical_mean"]), float(here["change_mean"])
        ends = level_bands(here, here["tau"].values[:1], np.sqrt(here["S"].values[0, :1]), (0.05, 0.95))[1]
        panels[0].plot(ends[:, 0], [change] * 2, color=colour, linewidth=1.4, zorder=4)
        panels[0].plot([centre] * 2, interval_of(here), color=colour, linewidth=1.4, zorder=4)
        panels[0].plot(centre, change, "D", color=colour, markeredgecolor="white", zorder=5, gid="posterior")
    if heres:
        limits = panels[0].get_ylim()
        _densities(panels[1], by_variable(heres)[0], colours, upright=False)
        low, high = panels[1].get_ylim()
        panels[1].set_ylim(min(limits[0], low), max(limits[1], high))
    mark_zero(panels[0], vertical=False)
    add_legend(figure, panels)
    return figure


def _change_label(dataset: xr.Dataset) -> str:
    return with_units(f"change in {noun_of(dataset)}", units_of(dataset))


def _scatter(axes: Axes, fitted: xr.Dataset) -> None:
    past, future = fitted["run_mean"].transpose("period", "run").values
    means = model_means(fitted)
    means = means[np.isfinite(means).all(axis=1)]
    if np.isfinite(future - past).sum() > len(means):
        axes.plot(past, future - past, ".", color=FAINT, markersize=4, label="Runs", gid="runs")
    axes.plot(*means.T, "o", color=INK, markersize=4, zorder=3, label="Models", gid="models")
    observed = fitted["product_mean"].values
    for value in observed[np.isfinite(observed)]:
        axes.axvline(value, color=LINES[2], linewidth=0.9, linestyle="--", label="Observed", gid="observed")
    if len(means) > 2 and np.ptp(means[:, 0]) > 0:
        _regression(axes, means[:, 0], means[:, 1], bounds_of(fitted))
    label = f"{noun_of(fitted)}, {period_of(fitted, 'historical')}"
    axes.set(xlabel=with_units(label, units_of(fitted)), ylabel=_change_label(fitted))


def _regression(axes: Axes, past: Array, change: Array, bounds: Bounds) -> None:
    """Least squares across models, with the 90 % interval for one more."""
    count, offsets = len(past), past - past.mean()
    slope = offsets @ change / (offsets @ offsets)
    variance = ((change - change.mean() - slope * offsets) ** 2).sum() / (count - 2)
    limits = axes.get_xlim()
    along = np.linspace(max(limits[0], bounds.low), min(limits[1], bounds.high), 50)
    line = change.mean() + slope * (along - past.mean())
    leverage = 1 / count + (along - past.mean()) ** 2 / (offsets @ offsets)
    reach = special.stdtrit(count - 2, 0.95) * np.sqrt(variance * (1 + leverage))
    error = np.sqrt(variance / (offsets @ offsets))
    label = f"Least squares: slope {slope:.2f} ± {error:.2f}".replace("-", MINUS)
    low, line, high = np.clip([line - reach, line, line + reach], bounds.low - along, bounds.high - along)
    axes.plot(along, line, color=MUTED, linewidth=1, label=label, gid="regression")
    band = "90 % range for another model"
    axes.fill_between(along, low, high, color=MUTED, alpha=0.1, linewidth=0, label=band)
    axes.set_xlim(limits)


def _densities(
    axes: Axes, named: Sequence[tuple[str, xr.Dataset]], colours: Sequence[str], *, upright: bool
) -> None:
    """Curves with their 90 % intervals shaded; on their side unless ``upright``."""
    ends = []
    narrowest = min(np.ptp(interval_of(here)) for _, here in named)
    for (name, here), colour in zip(named, colours, strict=True):
        change, density = change_density(here)
        low, high = interval_of(here)
        mean, start, end = (rounded(value, narrowest) for value in (here["change_mean"].item(), low, high))
        label = f"{name}: {mean} ({start} to {end}) {units_of(here)}"
        axes.plot(
            *((change, density) if upright else (density, change)), color=colour, label=label, gid="density"
        )
        inner = np.linspace(low, high, 200)
        fill = axes.fill_between if upright else axes.fill_betweenx
        fill(inner, np.interp(inner, change, density), color=colour, alpha=0.18, linewidth=0)
        ends += [low - 0.45 * (high - low), high + 0.45 * (high - low)]
    units = units_of(named[0][1])
    title = with_units("posterior density", f"per {units}" if units else "")
    if upright:
        axes.set(xlim=(min(ends), max(ends)), ylim=(0, None), ylabel=title)
        mark_zero(axes, vertical=True)
    else:
        axes.set(ylim=(min(ends), max(ends)), xlim=(0, None), xlabel=title.replace(" (", "\n("))
    axes.set_title("90 % interval shaded", size=8, color=MUTED)
