"""The climate of each year: its plume against the observations, and when it passes a threshold."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mme.figures.charts.change import check_rows, name_rows
from mme.figures.charts.fans import BANDS, comparable, draw_bands, draw_observed, series_figure
from mme.figures.colours import CHANCE, SPREAD
from mme.figures.inputs import Inputs
from mme.figures.maps.panels import Group, Panel, map_figure
from mme.figures.places import is_grid
from mme.figures.style import add_legend, colour_of, mark_zero, new_figure, panel_grid
from mme.figures.words import distinct_names, period_of, subject_of, units_of, with_units
from mme.worlds.areas import Areas
from mme.worlds.years import area_years


def draw_plume(inputs: Inputs) -> Figure:
    yearly = [one for one in inputs.of("posterior") if "anomaly_mean" in one]
    posteriors = [one for one in yearly if comparable(yearly[0], one)]
    if inputs.at is None and is_grid(posteriors[0]) and posteriors[0]["cell_area"].size > 1:
        posteriors = [area_years(one, Areas.whole(one)) for one in posteriors]
    lead = posteriors[0]
    figure, panels = series_figure(inputs, f"projected {subject_of(lead)}", posteriors)
    for place, axes in panels:
        for index, (name, posterior) in enumerate(zip(distinct_names(posteriors), posteriors, strict=True)):
            here, alone = place.of(posterior), len(posteriors) == 1
            bands = {
                round(100 * (ends[1] - ends[0])): here["anomaly_quantile"].sel(quantile=list(ends)).values
                for ends in (BANDS if alone else BANDS[:1])
                if set(ends) <= set(here["quantile"].values)
            }
            year, label = here["year"].values, "Expected climate" if alone else name
            draw_bands(axes, year, here["anomaly_mean"].values, bands, colour_of(index), label)
        here = place.of(lead)
        draw_observed(axes, here["year"].values, here["observed_anomaly"].values, "Observed", 0)
        if axes.get_ylabel():
            axes.set_ylabel(with_units(f"change from {period_of(lead, 'historical')}", units_of(lead)))
        mark_zero(axes, vertical=False)
    add_legend(figure, [axes for _, axes in panels])
    return figure


def draw_crossing(inputs: Inputs) -> Figure:
    posteriors = [one for one in inputs.of("posterior") if "crossing_probability" in one]
    posteriors = [one for one in posteriors if comparable(posteriors[0], one)]
    title = f"when {subject_of(posteriors[0])} first passes a threshold"
    # The future period plays no part.
    told = [one.assign_attrs(future_period="") for one in posteriors]
    if not is_grid(posteriors[0]):
        return _intervals(told, title)
    groups = []
    for name, posterior in zip(distinct_names(posteriors), posteriors, strict=True):
        last, whose = posterior["year"].values[-1], f", {name}" if len(posteriors) > 1 else ""
        for threshold in posterior["threshold"].values:
            one, passing = posterior.sel(threshold=threshold), _passing(posterior, threshold) + whose
            median = Panel(posterior, one["crossing_year_quantile"].sel(quantile=0.5).values, passing)
            chance = Panel(posterior, 100 * one["crossing_probability"].isel(time=-1).values, passing)
            if np.isfinite(median.values).any():
                groups.append(Group.of([median], f"Median year (grey: after {last})", SPREAD))
            groups.append(Group.of([chance], f"Probability by {last} (%)", CHANCE, limits=(0, 100)))
    return map_figure(groups, title, told)


def _passing(posterior: xr.Dataset, threshold: float) -> str:
    return f"{threshold:+g} {units_of(posterior)} from {period_of(posterior, 'historical')}"


def _intervals(posteriors: Sequence[xr.Dataset], title: str) -> Figure:
    regions = posteriors[0]["region"].values
    thresholds = sorted({threshold for one in posteriors for threshold in one["threshold"].values})
    check_rows(len(regions))
    size = 2.5 + 4 * len(thresholds) ** 0.8, 1.7 + len(regions) * (0.11 + 0.08 * len(posteriors))
    figure = new_figure(size, title, posteriors)
    panels = panel_grid(figure, len(thresholds), len(thresholds), sharey=True)
    for axes, threshold in zip(panels, thresholds, strict=True):
        for index, (name, one) in enumerate(zip(distinct_names(posteriors), posteriors, strict=True)):
            if threshold not in one["threshold"].values:
                continue
            rows = np.arange(len(regions)) + (index - (len(posteriors) - 1) / 2) * 0.7 / len(posteriors)
            years = one["crossing_year_quantile"].sel(threshold=threshold, quantile=[0.05, 0.5, 0.95]).values
            last, colour = one["year"].values[-1], colour_of(index)
            later = np.isnan(years[2]) & np.isfinite(one["change_mean"].values)
            axes.hlines(rows, years[0], np.where(later, last, years[2]), color=colour, gid="interval")
            label = name if len(posteriors) > 1 else "Median and 90 % interval"
            axes.plot(years[1], rows, "o", color=colour, markersize=4, label=label, gid="median")
            if later.any():
                axes.plot(
                    [last] * later.sum(),
                    rows[later],
                    ">",
                    color=colour,
                    markersize=4,
                    label="Later, or never",
                )
        name_rows(axes, list(regions))
        axes.set(title=_passing(posteriors[0], threshold), xlabel="Year")
    add_legend(figure, panels)
    return figure
