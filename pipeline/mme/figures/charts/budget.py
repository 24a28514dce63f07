"""Where the uncertainty of the change comes from, and what more models would gain (Chandler 2013, 3c)."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mme.arrays import Array
from mme.figures.charts.change import check_rows, name_rows
from mme.figures.charts.relationship import describe_place
from mme.figures.colours import CHANCE, SPREAD
from mme.figures.inputs import Inputs
from mme.figures.maps.panels import Group, Panel, map_figure
from mme.figures.places import find_place, is_grid, with_values
from mme.figures.style import INK, add_legend, colour_of, new_figure
from mme.figures.words import sentence, subject_of, units_of, with_units
from mme.impacts.sources import PARTS

_SHARE = "Share of the variance (%)"
_FALL = "Fall in the standard deviation (%)"


def shares(budget: xr.Dataset) -> dict[str, Array]:
    """Each source's percentage of the variance of the change."""
    total = budget["change_sd"].values ** 2
    return {name.replace("_", " "): 100 * budget[f"{name}_variance"].values / total for name in PARTS}


def gains(budget: xr.Dataset) -> dict[str, Array]:
    """The percentage by which each enlargement would narrow the posterior."""
    fields = {
        "twice the models": budget["sd_with_more_models"].sel(factor=2),
        "twice the runs": budget["sd_with_more_runs"].sel(factor=2),
        "unlimited models and runs": budget["sd_floor"],
    }
    return {name: 100 * (1 - field.values / budget["change_sd"].values) for name, field in fields.items()}


def draw_budget(inputs: Inputs) -> Figure:
    budget = inputs.of("budget")[0]
    title = f"uncertainty of the change in {subject_of(budget)}"
    if inputs.at is not None or budget["cell_area"].size == 1:
        place = find_place(budget, inputs.at)
        here = with_values(budget, place)
        figure = new_figure((7.4, 3.2), title, [budget], describe_place(place, [here]))
        _one_place(here, *figure.subplots(1, 2))
    elif is_grid(budget):
        parts = [Panel(budget, values, sentence(name)) for name, values in shares(budget).items()]
        falls = [Panel(budget, values, f"With {name}") for name, values in gains(budget).items()]
        groups = [Group.of(parts, _SHARE, CHANCE, limits=(0, 100)), Group.of(falls, _FALL, SPREAD)]
        return map_figure(groups, title, [budget])
    else:
        check_rows(budget.sizes["region"])
        figure = new_figure((7.4, 1.6 + 0.2 * budget.sizes["region"]), title, [budget])
        _regions(budget, *figure.subplots(1, 2, sharey=True, width_ratios=(3, 2)))
    add_legend(figure, figure.axes)
    return figure


def _one_place(here: xr.Dataset, left: Axes, right: Axes) -> None:
    parts = shares(here)
    bars = left.barh(range(len(parts)), list(parts.values()), 0.6, color=colour_of(0))
    left.bar_label(bars, fmt="{:z.0f} %", padding=3, size=8)
    name_rows(left, list(map(sentence, parts)))
    left.set(xlabel=_SHARE, xlim=(0, 112), xticks=range(0, 101, 25))
    factors = [1, *(factor for factor in here["factor"].values if factor > 1)]
    for index, what in enumerate(("models", "runs")):
        sd = np.r_[here["change_sd"].item(), here[f"sd_with_more_{what}"].sel(factor=factors[1:])]
        right.plot(factors, sd, "os"[index] + "-", color=colour_of(index), markersize=4, label=f"More {what}")
    right.axhline(
        here["sd_floor"].item(), color=INK, linestyle="--", linewidth=0.8, label="Unlimited models and runs"
    )
    right.set(
        xscale="log", xlabel="Size of the ensemble over today's", ylim=(0, 1.1 * here["change_sd"].item())
    )
    right.set_xticks(factors, list(map(str, factors)))
    right.minorticks_off()
    right.set_ylabel(with_units("standard deviation", units_of(here)))


def _regions(budget: xr.Dataset, left: Axes, right: Axes) -> None:
    rows, start = np.arange(budget.sizes["region"]), np.zeros(budget.sizes["region"])
    for index, (name, share) in enumerate(shares(budget).items()):
        left.barh(rows, share, 0.7, left=start, color=colour_of(index), label=sentence(name))
        start = start + share
    for marker, (name, fall) in zip("os|", gains(budget).items(), strict=True):
        right.plot(fall, rows, marker, color=INK, fillstyle="none", markersize=5, label=f"With {name}")
    for axes, label in ((left, _SHARE), (right, _FALL)):
        name_rows(axes, list(budget["region"].values))
        axes.set_xlabel(label)
    left.set_xlim(0, 100)
