"""The joint change of temperature and precipitation (Tebaldi and Smith 2009, figure 5)."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mme.arrays import Array
from mme.figures.charts.relationship import describe_place, model_means
from mme.figures.inputs import Inputs
from mme.figures.places import Place, find_place, with_values
from mme.figures.style import INK, add_legend, colour_of, mark_zero, new_figure
from mme.figures.words import subject_of, units_of, units_text, with_units
from mme.formats.space import same_space

_LEVELS = (0.5, 0.75, 0.9)


def ellipse(mean: Array, sd: Array, correlation: float, probability: float) -> Array:
    """The contour (2, point) that holds ``probability`` of a bivariate normal distribution."""
    angle = np.linspace(0, 2 * np.pi, 181)
    circle = np.array([np.cos(angle), np.cos(angle - np.arccos(np.clip(correlation, -1, 1)))])
    return mean[:, None] + sd[:, None] * np.sqrt(-2 * np.log1p(-probability)) * circle


def draw_joint(inputs: Inputs) -> Figure:
    posterior = next(one for one in inputs.of("posterior") if "change_correlation" in one)
    place = find_place(posterior, inputs.at)
    here = with_values(posterior, place)
    percent = "_percent" if np.isfinite(here["precipitation_change_percent_mean"].item()) else ""
    title = f"joint change in {subject_of(here)} and precipitation"
    figure = new_figure((6, 4.8), title, [here], describe_place(place, [here]))
    axes = figure.subplots()
    for index, (prefix, label) in enumerate((("", "Real climate"), ("new_model_", "Another model"))):
        stems = f"{prefix}change", f"precipitation_{prefix}change{percent}"
        mean, sd = (np.array([here[f"{stem}_{part}"].item() for stem in stems]) for part in ("mean", "sd"))
        label = f"{label}: {', '.join(f'{100 * level:g}' for level in _LEVELS)} %"
        for level in _LEVELS:
            contour = ellipse(mean, sd, here[f"{prefix}change_correlation"].item(), level)
            contour[1] = np.maximum(contour[1], -100 if percent else -np.inf)
            axes.plot(
                *contour,
                "--" if prefix else "-",
                color=colour_of(index),
                linewidth=1,
                label=label,
                gid=stems[0],
            )
            if not prefix:
                axes.fill(*contour, color=colour_of(index), alpha=0.15, linewidth=0)
    _add_models(axes, inputs, posterior, place, bool(percent))
    units = units_text(here[f"precipitation_change{percent}_mean"].attrs.get("units"))
    axes.set_xlabel(with_units("change in temperature", units_of(here)))
    axes.set_ylabel(with_units("change in precipitation", units))
    for vertical in (True, False):
        mark_zero(axes, vertical=vertical)
    add_legend(figure, [axes])
    return figure


def _add_models(axes: Axes, inputs: Inputs, posterior: xr.Dataset, place: Place, percent: bool) -> None:
    """The models' own changes, where both fits were given."""
    fits = {
        fit.attrs["variable_kind"]: dict(zip(fit["model"].values, model_means(place.of(fit)), strict=True))
        for fit in inputs.of("fit")
        if same_space(fit, posterior) and "run_mean" in fit
    }
    if fits.keys() >= {"temperature", "precipitation"}:
        warm, wet = fits["temperature"], fits["precipitation"]
        models = sorted(warm.keys() & wet.keys())
        rain = [wet[model][1] / (wet[model][0] / 100 if percent else 1) for model in models]
        axes.plot([warm[model][1] for model in models], rain, "o", color=INK, markersize=3.5, label="Models")
