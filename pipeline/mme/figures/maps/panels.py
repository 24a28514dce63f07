"""Fields on maps, in groups that share a colour scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from mme.arrays import Array
from mme.figures.colours import Scale, make_scale
from mme.figures.maps.frames import Frame, frame_of
from mme.figures.maps.graticule import draw_frame
from mme.figures.style import BLANK, INK, add_legend, new_figure, panel_grid
from mme.formats.space import centres
from mme.formats.status import Status

_MOST_CROSSES = 150


@dataclass(frozen=True)
class Panel:
    """``dataset`` gives the grid and the flags."""

    dataset: xr.Dataset
    values: Array
    title: str


@dataclass(frozen=True)
class Group:
    panels: Sequence[Panel]
    scale: Scale

    @classmethod
    def of(cls, panels: Sequence[Panel], label: str, palette: str, **options: Any) -> "Group":
        return cls(panels, make_scale([panel.values for panel in panels], label, palette, **options))


class MapLayout:
    """Lone maps stand side by side over their scales; a group of several has rows of its own."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self.groups = groups
        datasets = {id(panel.dataset): panel.dataset for group in groups for panel in group.panels}
        self.frames = {key: frame_of(dataset) for key, dataset in datasets.items()}
        aspect = max(frame.aspect for frame in self.frames.values())
        self.lone = all(len(group.panels) == 1 for group in groups)
        count = len(groups) if self.lone else max(len(group.panels) for group in groups)
        most = 1 if aspect < 0.3 else 2 if aspect < 0.7 else 4 - self.lone
        self.columns = -(-count // -(-count // most))
        self.rows = [-(-len(group.panels) // self.columns) for group in groups]
        rows = -(-count // self.columns) if self.lone else sum(self.rows)
        width = min((3.0 if self.lone else 2.4) / np.sqrt(aspect), 7.0) * (1.3 if count * rows == 1 else 1)
        if self.lone:
            self.size = self.columns * (width + 0.7), rows * (width * aspect + 1.2) + 0.1
        else:
            self.size = self.columns * (width + 0.6) + 0.9, rows * (width * aspect + 0.7) + 0.2

    def draw(self, figure: Any) -> None:
        marks: list[Artist] = []
        for group, axes in zip(self.groups, self._axes(figure), strict=True):
            for panel, one in zip(group.panels, axes, strict=False):
                marks += draw_map(one, self.frames[id(panel.dataset)], panel, group.scale)
            # Blank axes fill a short row, so that all the scales line up.
            for spare in axes[len(group.panels) :]:
                spare.set_axis_off()
                spare.set_box_aspect(self.frames[id(group.panels[0].dataset)].aspect)
            bar = figure.colorbar(
                ScalarMappable(group.scale.norm, group.scale.colours),
                ax=axes,
                location="bottom" if self.lone else "right",
                shrink=0.9,
                aspect=24,
                pad=0.03,
                format=lambda value, _: f"{round(value, 12) + 0:g}".replace("-", "\u2212"),
            )
            edges = group.scale.norm.boundaries
            step = 1 if len(edges) < 8 else 2
            bar.set_ticks(list(edges[round(edges[0] / (edges[1] - edges[0])) % step :: step]))
            bar.set_label(group.scale.label)
            bar.minorticks_off()
        add_legend(figure, [], marks)

    def _axes(self, figure: Any) -> list[list[Axes]]:
        if self.lone:
            return [[axes] for axes in panel_grid(figure, len(self.groups), self.columns)]
        grid = figure.add_gridspec(sum(self.rows), self.columns)
        starts = np.cumsum([0, *self.rows]) * self.columns
        return [[figure.add_subplot(grid[index]) for index in range(*ends)] for ends in pairwise(starts)]


def map_figure(groups: Sequence[Group], title: str, datasets: Sequence[xr.Dataset]) -> Figure:
    layout = MapLayout(groups)
    figure = new_figure(layout.size, title, datasets, compress=True)
    layout.draw(figure)
    return figure


def draw_map(axes: Axes, frame: Frame, panel: Panel, scale: Scale) -> list[Artist]:
    """Draw one field, and return the legend's entries for its blank and flagged boxes."""
    values = np.ma.masked_invalid(frame.spread(panel.values))
    # The norm would send a value on the top edge beyond the scale.
    values[values == scale.norm.boundaries[-1]] = np.nextafter(scale.norm.boundaries[-1], -np.inf)
    colours = scale.colours.with_extremes(bad=BLANK)
    axes.pcolormesh(
        *frame.corners, values, cmap=colours, norm=scale.norm, rasterized=True, snap=False, gid="field"
    )
    draw_frame(axes, frame)
    axes.set_title(panel.title, pad=title_pad(frame))
    marks: list[Artist] = []
    if np.ma.is_masked(values):
        marks.append(Patch(facecolor=BLANK, label="No value"))
    if "status" in panel.dataset:
        status = panel.dataset["status"].values
        flagged = (status != Status.OK) & (status != Status.NO_DATA)
        if flagged.any():
            names = ", ".join(
                Status(flag).name.lower().replace("_", " ") for flag in np.unique(status[flagged])
            )
            marks.append(_mark(axes, frame, panel.dataset, flagged, f"Flagged: {names}"))
    return marks


def _mark(axes: Axes, frame: Frame, dataset: xr.Dataset, flagged: Array, label: str) -> Artist:
    """Crosses, which show even on the smallest box, or hatching where they would hide the field."""
    if flagged.sum() <= _MOST_CROSSES:
        latitude, longitude = (field.values[flagged] for field in centres(dataset))
        look: dict[str, Any] = {"marker": "X", "markersize": 4, "markeredgewidth": 0.35, "linestyle": ""}
        look |= {"color": INK, "markeredgecolor": "white"}
        axes.plot(*frame.place(longitude, latitude), gid="flagged", **look)
        return Line2D([], [], label=label, **look)
    mesh = np.moveaxis(frame.corners, 0, -1)
    quads = np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], axis=2)
    outline = Path.make_compound_path_from_polys(quads[frame.spread(flagged) == 1])
    look = {"hatch": "////", "facecolor": "none", "edgecolor": INK, "linewidth": 0}
    axes.add_artist(PathPatch(outline, gid="flagged", rasterized=True, in_layout=False, **look))
    return Patch(label=label, **look)


def title_pad(frame: Frame) -> float:
    """In points. A polar map has a meridian's label above it."""
    return 14 if frame.kind == "polar" else 6
