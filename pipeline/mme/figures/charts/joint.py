"""The joint change of temperature and precipitation (Tebaldi and Smith 2009, figure 5)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mme.arrays import Array
from mme.figures.charts.pairs import pair_changes, pair_of
from mme.figures.charts.relationship import describe_place, model_means
from mme.figures.inputs import Inputs, mismatch
from mme.figures.places import find_place, with_values
from mme.figures.style import INK, MUTED, add_legend, colour_of, mark_zero, new_figure
from mme.figures.words import chance_in_words, subject_of, subjects_of, units_of, units_text, with_units
from mme.formats.space import same_space
from mme.worlds.pairs import Ellipses, chances

_LEVELS = (0.5, 0.75, 0.9)
_DOTS = 1000


def ellipse(mean: Array, sd: Array, correlation: float, probability: float) -> Array:
    """The contour (2, point) that holds ``probability`` of a bivariate normal distribution."""
    return _contour(mean, sd * np.sqrt(-2 * np.log1p(-probability)), correlation)


def _contour(centre: Array, reach: Array, correlation: float) -> Array:
    angle = np.linspace(0, 2 * np.pi, 181)
    circle = np.array([np.cos(angle), np.cos(angle - np.arccos(np.clip(correlation, -1, 1)))])
    return centre[:, None] + reach[:, None] * circle


def draw_joint(inputs: Inputs) -> Figure:
    bivariate = [one for one in inputs.of("posterior") if "change_correlation" in one]
    figure = _of_one_posterior(inputs, bivariate[0]) if bivariate else _of_two_posteriors(inputs)
    for vertical in (True, False):
        mark_zero(figure.axes[0], vertical=vertical)
    add_legend(figure, figure.axes)
    return figure


def _of_one_posterior(inputs: Inputs, posterior: xr.Dataset) -> Figure:
    place = find_place(posterior, inputs.at)
    here = with_values(posterior, place)
    percent = "_percent" if np.isfinite(here["precipitation_change_percent_mean"].item()) else ""
    title = f"joint change in {subject_of(here)} and precipitation"
    figure = new_figure((6, 4.8), title, [here], describe_place(place, [here]))
    axes = figure.subplots()
    for prefix in ("", "new_model_"):
        stems = f"{prefix}change", f"precipitation_{prefix}change{percent}"
        mean, sd = (np.array([here[f"{stem}_{part}"].item() for stem in stems]) for part in ("mean", "sd"))
        contours = [ellipse(mean, sd, here[f"{prefix}change_correlation"].item(), one) for one in _LEVELS]
        _draw_contours(axes, contours, -100 if percent else -np.inf, real=not prefix)
    fits = [fit for fit in inputs.of("fit") if same_space(fit, posterior)]
    _add_models(axes, fits, lambda fit: model_means(place.of(fit)), bool(percent))
    _label(axes, here, units_text(here[f"precipitation_change{percent}_mean"].attrs.get("units")))
    return figure


def _of_two_posteriors(inputs: Inputs) -> Figure:
    pair = pair_of(inputs)
    place, areas, changes = pair_changes(pair, inputs.at)
    told, chance = [pair.warm, pair.wet], chances(changes)[0].item()
    where = describe_place(place, [place.of(one) for one in told]) if place else "the area mean"
    figure = new_figure((6, 4.8), f"joint change in {subjects_of(told)}", told, where)
    axes, usual = figure.subplots(), areas.mean(pair.wet["historical_mean"]).item()
    changes[:, 1] *= 100 / usual if usual > 0 else 1
    shape, (warm, wet) = Ellipses.of(changes), changes[0]
    radii = np.quantile(shape.radius(changes), _LEVELS)
    contours = [_contour(shape.centre.ravel(), r * shape.scale.ravel(), shape.correlation[0]) for r in radii]
    _draw_contours(axes, contours, -100 if usual > 0 else -np.inf, real=True)

    def means(fit: xr.Dataset) -> Array:
        values = model_means(place.of(fit) if place else fit)
        return (
            values if place else areas.mean(xr.DataArray(values, dims=("model", "part", *areas.used.dims)))[0]
        )

    fits = [fit for fit in inputs.of("fit") if not all(mismatch(fit, one) for one in told)]
    _add_models(axes, fits, means, usual > 0)
    axes.margins(0.12)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    look: dict[str, Any] = {
        "color": MUTED,
        "markersize": 1.5,
        "markeredgewidth": 0,
        "alpha": 0.6,
        "zorder": 1,
    }
    axes.plot(warm[:_DOTS], wet[:_DOTS], "o", label="Equally likely worlds", gid="worlds", **look)
    label, middle = f"Hot and dry: {chance_in_words(chance)}", np.median(warm)
    corner = [middle, axes.get_xlim()[1]], min(axes.get_ylim()[0], 0), 0
    axes.fill_between(*corner, color=colour_of(1), alpha=0.12, linewidth=0, zorder=0, label=label)
    _label(axes, pair.warm, "%" if usual > 0 else units_of(pair.wet))
    return figure


def _draw_contours(axes: Axes, contours: Sequence[Array], floor: float, *, real: bool) -> None:
    label = f"{'Real climate' if real else 'Another model'}: {', '.join(f'{100 * p:g}' for p in _LEVELS)} %"
    gid, colour = "change" if real else "new_model_change", colour_of(0 if real else 1)
    for warm, wet in contours:
        wet = np.maximum(wet, floor)
        axes.plot(warm, wet, "-" if real else "--", color=colour, linewidth=1, label=label, gid=gid)
        if real:
            axes.fill(warm, wet, color=colour, alpha=0.15, linewidth=0)


def _label(axes: Axes, warm: xr.Dataset, rain_units: str) -> None:
    axes.set_xlabel(with_units("change in temperature", units_of(warm)))
    axes.set_ylabel(with_units("change in precipitation", rain_units))


def _add_models(
    axes: Axes, fits: Sequence[xr.Dataset], means: Callable[[xr.Dataset], Array], percent: bool
) -> None:
    """The models' own changes, where both fits were given. ``means`` gives a fit's, as `model_means` does."""
    found = {
        fit.attrs["variable_kind"]: dict(zip(fit["model"].values, means(fit), strict=True))
        for fit in fits
        if "run_mean" in fit
    }
    if found.keys() >= {"temperature", "precipitation"}:
        warm, wet = found["temperature"], found["precipitation"]
        models = sorted(warm.keys() & wet.keys())
        rain = [wet[model][1] / (wet[model][0] / 100 if percent else 1) for model in models]
        axes.plot([warm[model][1] for model in models], rain, "o", color=INK, markersize=3.5, label="Models")
