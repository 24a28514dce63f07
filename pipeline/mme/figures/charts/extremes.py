"""Rare years: return levels against the observations, and their maps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from mme.arrays import Array
from mme.figures.charts.change import check_rows, name_rows
from mme.figures.charts.fans import comparable, series_figure
from mme.figures.colours import CHANCE, LEVEL, SPREAD, palette_for
from mme.figures.inputs import Inputs
from mme.figures.maps.panels import Group, Panel, map_figure
from mme.figures.places import is_grid
from mme.figures.style import INK, add_legend, colour_of, new_figure, panel_grid
from mme.figures.words import distinct_names, noun_of, period_of, subject_of, units_of, with_units

_TICKS = (1.1, 2, 5, 10, 20, 50, 100, 200, 1000)
_INTERVAL = [0.05, 0.5, 0.95]


def _posteriors(inputs: Inputs) -> list[xr.Dataset]:
    rare = [one for one in inputs.of("posterior") if "future_return_curve" in one]
    return [one for one in rare if comparable(rare[0], one)]


def _climates(posteriors: Sequence[xr.Dataset]) -> list[tuple[str, str, xr.Dataset]]:
    """A label, a period and a file for the first file's historical climate, and for each future one."""
    names = [f", {name}" for name in distinct_names(posteriors)] if len(posteriors) > 1 else [""]
    futures = [
        (period_of(one, "future") + n, "future", one) for n, one in zip(names, posteriors, strict=True)
    ]
    return [(period_of(posteriors[0], "historical"), "historical", posteriors[0]), *futures]


def _gumbel(return_period: Array) -> Array:
    """The axis on which a law with no shape is a straight line."""
    return -np.log(-np.log1p(-1 / np.asarray(return_period)))


def draw_return_levels(inputs: Inputs) -> Figure:
    posteriors = _posteriors(inputs)
    figure, panels = series_figure(inputs, f"return levels of {subject_of(posteriors[0])}", posteriors)
    for place, axes in panels:
        for index, (label, period, posterior) in enumerate(_climates(posteriors)):
            curve = place.of(posterior)[f"{period}_return_curve"].sel(quantile=_INTERVAL)
            x, (low, median, high) = _gumbel(curve["curve_period"].values), curve.values.T
            axes.fill_between(x, low, high, color=colour_of(index), alpha=0.2, linewidth=0, gid="interval")
            axes.plot(x, median, color=colour_of(index), label=f"{label}: median and 90 %", gid="median")
        _draw_observed(axes, place.of(posteriors[0]))
        ticks = np.array(_TICKS if len(panels) == 1 else (2, 10, 100, 1000))
        axes.set_xticks(_gumbel(ticks), [f"{tick:g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xlabel("Return period (years)")
    add_legend(figure, [axes for _, axes in panels])
    return figure


def _draw_observed(axes: Axes, here: xr.Dataset) -> None:
    """At Gringorten's plotting positions."""
    values = np.sort(here["observed_extreme"].dropna("time").values)
    if values.size:
        rarest_first = values[::-1] if here.attrs["extremes"] == "max" else values
        x = _gumbel((values.size + 0.12) / (np.arange(values.size) + 0.56))
        label = f"Observed, moved to the climate of {period_of(here, 'historical')}"
        axes.plot(x, rarest_first, "o", color=INK, markersize=2.5, label=label, gid="observed")


def draw_rare_years(inputs: Inputs) -> Figure:
    posteriors = _posteriors(inputs)
    lead = posteriors[0]
    periods = [
        n for n in lead["return_period"].values if all(n in one["return_period"] for one in posteriors)
    ]
    if not periods:
        return draw_rare_years(replace(inputs, datasets=[lead]))
    title = f"return levels of {subject_of(lead)}"
    if not is_grid(lead):
        return _intervals(posteriors, periods, title)
    climates, units, kind = _climates(posteriors), units_of(lead), lead.attrs.get("variable_kind")
    groups = []
    for period in periods:
        level = f"{period:g}-year level"
        found = [(label, one, _at(one, f"{when}_return_level", period)) for label, when, one in climates]
        medians = [Panel(one, values[1], f"{level}, {label}") for label, one, values in found]
        palette = LEVEL if kind == "temperature" else SPREAD
        groups.append(Group.of(medians, with_units("posterior median", units), palette))
        if len(periods) == 1:
            widths = [
                Panel(one, values[2] - values[0], f"Uncertainty, {label}") for label, one, values in found
            ]
            changes = [
                Panel(one, _at(one, "return_level_change", period)[1], f"Change by {label}")
                for label, _, one in climates[1:]
            ]
            groups.append(Group.of(widths, with_units("width of the 90 % interval", units), SPREAD))
            groups.append(Group.of(changes, with_units("posterior median", units), palette_for(kind)))
    for value in lead["value"].values if "value" in lead.dims else ():
        chances = [
            Panel(
                one,
                100 * one[f"{when}_value_probability"].sel(value=value).values,
                f"{value:g} {units}, {label}",
            )
            for label, when, one in climates
            if "value" in one.dims and value in one["value"]
        ]
        groups.append(Group.of(chances, "Chance in one year (%)", CHANCE))
    return map_figure(groups, title, posteriors)


def _at(posterior: xr.Dataset, name: str, period: float) -> Array:
    return posterior[f"{name}_quantile"].sel(return_period=period, quantile=_INTERVAL).values


def _intervals(posteriors: Sequence[xr.Dataset], periods: Sequence[float], title: str) -> Figure:
    lead, climates = posteriors[0], _climates(posteriors)
    check_rows(count := lead.sizes["region"])
    figure = new_figure(
        (2.5 + 4 * len(periods) ** 0.5, 1.7 + count * (0.11 + 0.08 * len(climates))), title, posteriors
    )
    panels = panel_grid(figure, len(periods), len(periods), sharey=True, sharex=True)
    for axes, period in zip(panels, periods, strict=True):
        for index, (label, when, one) in enumerate(climates):
            rows = np.arange(count) + (index - (len(climates) - 1) / 2) * 0.7 / len(climates)
            low, median, high = _at(one, f"{when}_return_level", period)
            axes.hlines(rows, low, high, color=colour_of(index), gid="interval")
            axes.plot(
                median, rows, "o", color=colour_of(index), markersize=4, label=f"{label}: median and 90 %"
            )
        name_rows(axes, list(lead["region"].values))
        axes.set(title=f"{period:g}-year level", xlabel=with_units(noun_of(lead), units_of(lead)))
    add_legend(figure, panels)
    return figure
