"""The change and its uncertainty: maps for a grid, intervals for regions."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mme.errors import MmeError
from mme.figures.colours import CHANCE, SPREAD, WETTER, palette_for
from mme.figures.inputs import Inputs
from mme.figures.maps.panels import Group, Panel, map_figure
from mme.figures.places import is_grid
from mme.figures.style import INK, add_legend, colour_of, mark_zero, new_figure, panel_grid
from mme.figures.words import (
    distinct_names,
    noun_of,
    plain,
    sentence,
    subjects_of,
    units_of,
    units_text,
    with_units,
)
from mme.formats.bounds import limit_chances
from mme.formats.status import Status

MOST_ROWS = 150


def change_title(posteriors: Sequence[xr.Dataset]) -> str:
    return f"change in {subjects_of(posteriors)}"


def by_variable(posteriors: Sequence[xr.Dataset]) -> list[list[tuple[str, xr.Dataset]]]:
    """Named posteriors, in sets that can share a scale."""
    sets: dict[tuple[str, str], list[xr.Dataset]] = {}
    for posterior in posteriors:
        sets.setdefault((noun_of(posterior), units_of(posterior)), []).append(posterior)
    return [list(zip(distinct_names(own), own, strict=True)) for own in sets.values()]


def colours_by_name(sets: Sequence[Sequence[tuple[str, xr.Dataset]]]) -> dict[str, str]:
    names = dict.fromkeys(name for named in sets for name, _ in named)
    return {name: colour_of(index) for index, name in enumerate(names)}


def draw_change(inputs: Inputs) -> Figure:
    posteriors = inputs.of("posterior")
    if not any(map(is_grid, posteriors)):
        return _intervals(posteriors)
    if not all(map(is_grid, posteriors)):
        raise MmeError(
            "Some of these posteriors are of grids and some of regions. Plot each sort on its own."
        )
    groups = _one(posteriors[0]) if len(posteriors) == 1 else _several(posteriors)
    joint = " and precipitation" if len(posteriors) == 1 and "change_correlation" in posteriors[0] else ""
    return map_figure(groups, change_title(posteriors) + joint, posteriors)


def _one(posterior: xr.Dataset) -> list[Group]:
    groups = []
    for stem, label, palette in (
        ("change", "change", palette_for(posterior.attrs.get("variable_kind"))),
        ("change_percent", "change", WETTER),
        ("precipitation_change_percent", "change in precipitation", WETTER),
    ):
        if f"{stem}_mean" in posterior:
            mean, sd = posterior[f"{stem}_mean"], posterior[f"{stem}_sd"]
            units = units_text(mean.attrs.get("units"))
            best = Panel(posterior, mean.values, f"Expected {label}{' in per cent' * (units == '%')}")
            spread = Panel(posterior, sd.values, "Uncertainty")
            groups.append(Group.of([best], with_units("posterior mean", units), palette))
            groups.append(Group.of([spread], with_units("posterior standard deviation", units), SPREAD))
    for index, threshold in enumerate(
        posterior["threshold"].values if "change_exceedance" in posterior else ()
    ):
        chance = 100 * posterior["change_exceedance"].isel(threshold=index).values
        panel = Panel(posterior, chance, f"Change above {threshold:g} {units_of(posterior)}")
        groups.append(Group.of([panel], "Probability (%)", CHANCE, limits=(0, 100)))
    for years, bound, field in limit_chances(posterior):
        panel = Panel(posterior, 100 * field.values, f"At the limit of {bound:g} in {years}")
        groups.append(Group.of([panel], "Probability (%)", CHANCE, limits=(0, 100)))
    return groups


def _several(posteriors: Sequence[xr.Dataset]) -> list[Group]:
    groups = []
    sets = by_variable(posteriors)
    for named in sets:
        first = named[0][1]
        topic = f"{noun_of(first)}: " if len(sets) > 1 else ""
        for field, label, palette in (
            ("change_mean", "mean change", palette_for(first.attrs.get("variable_kind"))),
            ("change_sd", "standard deviation", SPREAD),
        ):
            panels = [
                Panel(posterior, posterior[field].values, sentence(topic) + name) for name, posterior in named
            ]
            groups.append(Group.of(panels, with_units(label, units_of(first)), palette))
    return groups


def name_rows(axes: Axes, names: Sequence[object]) -> None:
    """Label rows from the top down."""
    axes.set_yticks(range(len(names)), [plain(name, 36) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x", linewidth=0.4, alpha=0.5)
    axes.set_axisbelow(True)


def check_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise MmeError(
            f"{count} regions are too many for one figure, which holds {MOST_ROWS}. Choose one with --at, or "
            "write a table with `mme export`."
        )


def _intervals(posteriors: Sequence[xr.Dataset]) -> Figure:
    sets = by_variable(posteriors)
    regions = list(dict.fromkeys(name for posterior in posteriors for name in posterior["region"].values))
    check_rows(len(regions))
    most, colours = max(map(len, sets)), colours_by_name(sets)
    size = 2 + 4 * len(sets) ** 0.8, 1.4 + len(regions) * (0.11 + 0.08 * most)
    figure = new_figure(size, change_title(posteriors), posteriors)
    panels = panel_grid(figure, len(sets), len(sets), sharey=True)
    keys = [
        Line2D(
            [],
            [],
            color=INK if len(colours) > 1 else colour_of(0),
            marker="o",
            markersize=4,
            label="Mean and 90 % interval",
        )
    ]
    for axes, named in zip(panels, sets, strict=True):
        for index, (name, posterior) in enumerate(named):
            rows = np.array([regions.index(region) for region in posterior["region"].values])
            rows = rows + (index - (len(named) - 1) / 2) * 0.7 / len(named)
            low, high = posterior["change_quantile"].sel(quantile=[0.05, 0.95]).values
            mean, colour = posterior["change_mean"].values, colours[name]
            axes.hlines(rows, low, high, color=colour, linewidth=1.4, gid="interval")
            axes.plot(mean, rows, "o", color=colour, markersize=4, gid="mean")
            if len(colours) > 1:
                keys.append(Line2D([], [], color=colour, marker="o", markersize=4, label=name))
            if (flagged := posterior["status"].values != Status.OK).any():
                edge = axes.get_yaxis_transform()
                axes.plot(
                    [0.99] * flagged.sum(), rows[flagged], "x", color=INK, transform=edge, label="Flagged"
                )
        name_rows(axes, regions)
        axes.set_xlabel(with_units(f"change in {noun_of(named[0][1])}", units_of(named[0][1])))
        mark_zero(axes, vertical=True)
    add_legend(figure, panels, keys)
    return figure
