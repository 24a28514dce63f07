"""Series drawn from a posterior."""

import numpy as np
from matplotlib.figure import Figure

from mme.figures.charts.fans import (
    by_year,
    comparable,
    draw_bands,
    draw_lines,
    draw_observations,
    series_figure,
)
from mme.figures.inputs import Inputs
from mme.figures.style import add_legend, colour_of
from mme.figures.words import counted, subject_of

_MOST_LINES = 60


def draw_simulation(inputs: Inputs) -> Figure:
    simulation = inputs.of("simulation")[0]
    subject = subject_of(simulation).replace("monthly", "annual")
    figure, panels = series_figure(inputs, f"simulated {subject}", [simulation])
    for place, axes in panels:
        drawn, values = by_year(place.of(simulation)["simulated"])
        # A gap between the periods must not be bridged.
        gaps = np.flatnonzero(np.diff(drawn) > 1) + 1
        year, values = np.insert(drawn.astype(float), gaps, np.nan), np.insert(values, gaps, np.nan, axis=1)
        shown = values[:_MOST_LINES]
        part = f"{len(shown)} of " if len(shown) < len(values) else ""
        draw_lines(axes, year, shown, part + counted(len(values), "draw"))
        if len(values) > 1:
            bands = {90: np.quantile(values, [0.05, 0.95], axis=0)}
            draw_bands(axes, year, values.mean(axis=0), bands, colour_of(0), "Mean of the draws")
        axes.plot(year, values[0], color=colour_of(1), linewidth=1, zorder=5, label="The first draw")
        for ensemble in [one for one in inputs.of("ensemble") if comparable(simulation, one)][:1]:
            draw_observations(axes, place.of(ensemble))
    add_legend(figure, [axes for _, axes in panels])
    return figure
