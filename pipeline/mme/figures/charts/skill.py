"""How well the methods predicted the models that were left out."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mme.figures.charts.change import name_rows
from mme.figures.colours import BETTER
from mme.figures.inputs import Inputs
from mme.figures.maps.panels import Group, MapLayout, Panel
from mme.figures.places import is_grid
from mme.figures.style import INK, LINES, add_legend, new_figure, panel_grid
from mme.figures.words import plain, subject_of
from mme.formats.provenance import settings_of
from mme.validation.scores import NOMINAL_COVERAGE
from mme.validation.skill import YARDSTICK


def ranked(skill: xr.Dataset) -> xr.Dataset:
    """Best first."""
    return skill.isel(method=np.argsort(-skill["skill"].values, kind="stable"))


def _test_of(skill: xr.Dataset) -> str:
    worlds = settings_of(skill, "validate").get("worlds")
    return "a second ensemble plays reality" if worlds else "each model left out in turn"


def draw_skill(inputs: Inputs) -> Figure:
    skill = ranked(inputs.of("skill")[0])
    title, height = f"skill for the change in {subject_of(skill)}", 1.3 + 0.24 * skill.sizes["method"]
    if is_grid(skill):
        layout = MapLayout(_maps(skill))
        size, draw = layout.size, layout.draw
    else:
        size, draw = _histograms_size(skill), lambda figure: _histograms(figure, skill)
    figure = new_figure((max(size[0], 6.5), size[1] + height), title, [skill], _test_of(skill))
    top, bottom = figure.subfigures(2, height_ratios=(height, size[1]), hspace=0.05, squeeze=False).flat
    _scores(top, skill)
    draw(bottom)
    return figure


def draw_calibration(inputs: Inputs) -> Figure:
    skill = ranked(inputs.of("skill")[0])
    title = f"calibration for the change in {subject_of(skill)}"
    figure = new_figure(_histograms_size(skill), title, [skill], _test_of(skill))
    _histograms(figure, skill)
    return figure


def _scores(figure: Any, skill: xr.Dataset) -> None:
    left, right = figure.subplots(1, 2, sharey=True)
    rows, overconfident = np.arange(skill.sizes["method"]), skill["overconfident"].values > 0
    for axes, name, target, label in (
        (left, "skill", 0, f"CRPS skill over {YARDSTICK} (%)"),
        (right, "coverage", 100 * NOMINAL_COVERAGE, "Coverage of the 90 % interval (%)"),
    ):
        value, error = 100 * skill[name].values, 100 * skill[f"{name}_se"].values
        axes.hlines(rows, value - error, value + error, color=LINES[0], label="± 1 standard error")
        axes.plot(value, rows, "o", color=LINES[0], markersize=5, gid=name)
        if overconfident.any():
            axes.plot(value[overconfident], rows[overconfident], "s", color=LINES[1], label="Overconfident")
        axes.axvline(target, color=INK, linewidth=0.7, linestyle="--")
        name_rows(axes, list(skill["method"].values))
        axes.set_xlabel(label)
    add_legend(figure, [left])


def _maps(skill: xr.Dataset) -> list[Group]:
    methods = [name for name in skill["method"].values if name != YARDSTICK] or [YARDSTICK]

    def panels(name: str) -> list[Panel]:
        return [
            Panel(skill, 100 * skill[name].sel({"method": method}).values, plain(method))
            for method in methods
        ]

    # A few boxes with a skill of minus several hundred per cent would flatten all the rest.
    reach = min(max(np.nanpercentile(np.abs([panel.values for panel in panels("skill_by_box")]), 98), 1), 60)
    return [
        Group.of(panels("skill_by_box"), "CRPS skill (%)", BETTER, limits=(-reach, reach)),
        Group.of(panels("coverage_by_box"), "Coverage (%)", BETTER, centre=90, limits=(50, 100)),
    ]


def _columns(skill: xr.Dataset) -> int:
    count = skill.sizes["method"]
    return -(-count // -(-count // 4))


def _histograms_size(skill: xr.Dataset) -> tuple[float, float]:
    return 0.8 + 2.1 * _columns(skill), 0.8 + 1.7 * -(-skill.sizes["method"] // _columns(skill))


def _histograms(figure: Any, skill: xr.Dataset) -> None:
    """A U shape means intervals too narrow, a hump too wide and a slope a bias."""
    count, columns, bins = skill.sizes["method"], _columns(skill), skill.sizes["pit_bin"]
    panels = panel_grid(figure, count, columns, sharey=True)
    for index, axes in enumerate(panels):
        own = skill.isel(method=index)
        heights = 100 * own["pit_histogram"].values
        axes.bar(own["pit_bin"].values, heights, 0.94 / bins, color=LINES[int(own["overconfident"] > 0)])
        axes.axhline(100 / bins, color=INK, linewidth=0.7, linestyle="--", label="A calibrated method")
        axes.set_title(
            f"{plain(own['method'].item())}\ncovers {100 * own['coverage'].item():.0f} %", size=8.5
        )
        axes.set_xlim(0, 1)
        axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        if index % columns == 0:
            axes.set_ylabel("Cases (%)")
        if index >= count - columns:
            axes.set_xlabel("Probability integral transform", size=8)
    add_legend(figure, panels)
