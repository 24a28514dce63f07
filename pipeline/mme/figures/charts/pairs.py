"""Temperature and precipitation from two posteriors of the same worlds: the chance of hot and dry."""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mme.arrays import Array
from mme.errors import MmeError
from mme.figures.charts.change import check_rows, name_rows
from mme.figures.colours import CHANCE
from mme.figures.inputs import Inputs, mismatch
from mme.figures.maps.panels import Group, Panel, map_figure
from mme.figures.places import At, Place, find_place, is_grid, with_values
from mme.figures.style import INK, MUTED, add_legend, colour_of, new_figure
from mme.figures.words import plain, sentence, units_of
from mme.formats.space import area_weights
from mme.worlds.areas import Areas
from mme.worlds.changes import has_worlds
from mme.worlds.pairs import KINDS, Pair

_EDGES = (0, 0.05, 0.15, 0.25, 0.35, 0.45, 1)
"""Of the bins of probability. No more than half of all worlds are warmer than the median."""


def difference(warm: xr.Dataset, wet: xr.Dataset) -> str:
    """What keeps two posteriors from being of one future; empty if nothing does. Seasons may differ."""
    return mismatch(warm, wet.assign_attrs(variable=None, season=None))


def pairs_in(posteriors: Sequence[xr.Dataset]) -> list[tuple[xr.Dataset, xr.Dataset]]:
    """Temperature and precipitation that go together. Those of one season and mimic come first."""
    sides = [[one for one in posteriors if one.attrs.get("variable_kind") == kind] for kind in KINDS]
    pairs = [(a, b) for a, b in product(*sides) if has_worlds(a) and has_worlds(b) and not difference(a, b)]
    for trait in ("season", "mimic"):
        pairs = [(a, b) for a, b in pairs if a.attrs.get(trait) == b.attrs.get(trait)] or pairs
    return pairs


def pair_of(inputs: Inputs) -> Pair:
    return Pair(*pairs_in(inputs.of("posterior"))[0])


def pair_changes(pair: Pair, at: At | None) -> tuple[Place | None, Areas, Array]:
    """The place, or None for a grid's area mean; its boxes; and its equally likely changes (1, 2, draw)."""
    place, within = None, pair.known.values
    if at is not None or not is_grid(pair.warm):
        place, within = find_place(pair.warm, at), np.zeros_like(within)
        within[tuple(place.index.values())] = True
        for posterior in (pair.warm, pair.wet):
            with_values(posterior, place)
    if not within.any():
        raise MmeError("No box has both temperature and precipitation. Ingest both with the same --mask.")
    areas = Areas.whole(pair.warm, within.ravel())
    return place, areas, pair.area_changes(areas)


def warming_names(pair: Pair) -> list[str]:
    """For each column of `chances`."""
    return ["its median", *(f"{threshold:g} {units_of(pair.warm)}" for threshold in pair.thresholds)]


def draw_hot_and_dry(inputs: Inputs) -> Figure:
    pair = pair_of(inputs)
    told, found = [pair.warm, pair.wet], pair.hot_and_dry()
    seasons = " and ".join(dict.fromkeys(plain(one.attrs["season"]) for one in told))
    title = f"the chance of hot and dry ({seasons})"
    own = [found["hot_and_dry"].values, *np.asarray(found.get("hot_and_dry_exceedance", []))]
    labels = [f"Drier, with warming above {name}" for name in warming_names(pair)]
    if is_grid(pair.warm):
        panels = [Panel(pair.warm, 100 * values, label) for values, label in zip(own, labels, strict=True)]
        limits = (0, 100 if pair.thresholds.size else 50)
        return map_figure([Group.of(panels, "Probability (%)", CHANCE, limits=limits)], title, told)
    regions = pair.warm["region"].values
    check_rows(len(regions))
    figure = new_figure((6, 1.6 + 0.19 * len(regions)), title, told)
    axes, rows = figure.subplots(), np.arange(len(regions))
    for index, (values, label) in enumerate(zip(own, labels, strict=True)):
        axes.plot(100 * values, rows, "o", color=colour_of(index), markersize=4, label=label, gid="chance")
        if not index:
            unrelated = 100 * found["hot_and_dry_if_unrelated"].values
            axes.plot(unrelated, rows, "|", color=INK, label="The same, were the two unrelated")
    name_rows(axes, list(regions))
    axes.set_xlabel("Probability (%)")
    add_legend(figure, [axes])
    return figure


def draw_reliability(inputs: Inputs) -> Figure:
    skill = next(one for one in inputs.of("skill") if "pair_coverage" in one)
    skill = skill.isel(method=int(np.isfinite(skill["pair_coverage"].values).argmax()))
    chance, came = (skill[f"hot_and_dry_{name}"].values for name in ("probability", "outcome"))
    weights = np.broadcast_to(area_weights(skill), chance.shape)
    figure = new_figure((5.6, 4.2), "how often hot and dry happened, against its probability", [skill])
    axes, points = figure.subplots(), []
    for low, high in pairwise(_EDGES):
        if (inside := (chance >= low) & (chance < high)).any():
            means = (np.average(one[inside], weights=weights[inside]) for one in (chance, came))
            points.append([*means, weights[inside].sum() / weights[np.isfinite(chance)].sum()])
    given, happened, share = 100 * np.array(points).T
    axes.plot([0, 50], [0, 50], "--", color=INK, linewidth=0.7, label="A calibrated method")
    axes.plot(given, happened, "o-", color=colour_of(0), label=str(skill["method"].item()), gid="reliability")
    for *point, part in zip(given, happened, share, strict=True):
        axes.annotate(
            f"{part:.0f} % of cases", tuple(point), (5, -11), textcoords="offset points", size=7, color=MUTED
        )
    axes.set(xlabel="Probability given (%)", ylabel="Cases in which it happened (%)", xlim=(-2, 58))
    axes.set_title(sentence(f"the 90 % ellipse held {100 * skill['pair_coverage'].item():.0f} % of cases"))
    add_legend(figure, [axes])
    return figure
