"""How the change and its interval answer to each judgement."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mme.figures.charts.change import name_rows
from mme.figures.inputs import Inputs
from mme.figures.places import find_place, is_grid, with_values
from mme.figures.style import BLANK, INK, LINES, add_legend, new_figure
from mme.figures.words import plain, subject_of, units_of, with_units
from mme.sweeps.cases import SWEPT
from mme.sweeps.summary import NOUNS, Typical, typical

_MOST_ROWS = 20


def draw_sensitivity(inputs: Inputs) -> Figure:
    sweep = shown = inputs.of("sensitivity")[0]
    where = f"a typical {'box' if is_grid(sweep) else 'region'} (area-weighted)"
    if inputs.at is not None or sweep["cell_area"].size == 1:
        place = find_place(sweep, inputs.at)
        with_values(sweep.isel(case=0), place)
        shown, where = sweep.isel({dim: [index] for dim, index in place.index.items()}), place.name
    found, judgement = typical(shown), sweep["judgement"].values
    own = {name: np.flatnonzero((judgement == name) & np.isfinite(found.mean)) for name in (*SWEPT, *NOUNS)}
    options, drops = ([name for name in names if own[name].size] for names in (SWEPT, NOUNS))
    rows = min(max((own[name].size for name in drops), default=0), _MOST_ROWS)
    heights = [2.4] * bool(options) + [1.1 + 0.17 * rows] * bool(drops) or [2.4]
    size = (max(7.4, 3.2 * len(drops)), sum(heights) + 0.4)
    figure = new_figure(size, f"sensitivity of the change in {subject_of(sweep)}", [sweep], where)
    bands = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    label, panels = with_units("change", units_of(sweep)), []
    if options:
        panels += list(bands[0].subplots(1, len(options), sharey=True, squeeze=False)[0])
        for axes, name in zip(panels, options, strict=True):
            _option(axes, sweep, found, own[name])
        panels[0].set_ylabel(label)
    if drops:
        for axes, name in zip(
            bands[-1].subplots(1, len(drops), sharex=True, squeeze=False)[0], drops, strict=True
        ):
            _dropped(axes, sweep, found, own[name])
            axes.set_xlabel(label)
            panels.append(axes)
    add_legend(bands[-1], panels)
    return figure


def _option(axes: Axes, sweep: xr.Dataset, found: Typical, cases: np.ndarray) -> None:
    values, name = sweep["choice"].values[cases].astype(float), sweep["judgement"].values[cases[0]]
    axes.axhspan(found.low[0], found.high[0], color=BLANK, label="Baseline's 90 % interval")
    axes.axhline(found.mean[0], color=INK, linewidth=0.7, linestyle="--", label="Baseline's mean")
    axes.vlines(values, found.low[cases], found.high[cases], color=LINES[0], label="90 % interval")
    axes.plot(values, found.mean[cases], "o", color=LINES[0], markersize=4, gid=name, label="Mean")
    axes.set(xlabel=name, title=f"{name} in {plain(sweep['case_method'].values[cases[0]])}")


def _dropped(axes: Axes, sweep: xr.Dataset, found: Typical, cases: np.ndarray) -> None:
    name, top = sweep["judgement"].values[cases[0]], cases[np.argsort(-found.shift[cases])][:_MOST_ROWS]
    rows = np.arange(len(top))
    axes.axvspan(found.low[0], found.high[0], color=BLANK, label="Baseline's 90 % interval")
    axes.axvline(found.mean[0], color=INK, linewidth=0.7, linestyle="--", label="Baseline's mean")
    axes.hlines(rows, found.low[top], found.high[top], color=LINES[0], label="90 % interval")
    axes.plot(found.mean[top], rows, "o", color=LINES[0], markersize=4, gid=name, label="Mean")
    name_rows(axes, list(sweep["choice"].values[top]))
    some = f"\nthe {len(top)} of {len(cases)} that matter most" if len(top) < len(cases) else ""
    axes.set_title(f"Without one {NOUNS[name]}{some}")
