"""Whether a sampler did its job: its chains, or its importance weights."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mme.errors import MmeError
from mme.figures.charts.relationship import describe_place
from mme.figures.inputs import Inputs
from mme.figures.places import Place, find_place, is_grid, place_at, with_values
from mme.figures.style import INK, LINES, add_legend, colour_of, new_figure
from mme.figures.words import sentence, subject_of, units_text, with_units
from mme.formats.files import name_of
from mme.formats.space import space_dims
from mme.sampling.fields import SAVED_SUFFIX

_MOST_QUANTITIES, _MOST_POINTS, _BINS = 5, 1000, 20
_FIRST = ("change", "historical", "slope")


def traced(posterior: xr.Dataset) -> list[str]:
    """The saved draws of single quantities, the change first."""
    dims = {"chain", "draw", *space_dims(posterior)}
    stems = [
        str(name).removesuffix(SAVED_SUFFIX) for name, field in posterior.items() if set(field.dims) == dims
    ]
    return [stem for stem in dict.fromkeys([*_FIRST, *stems]) if stem in stems]


def _first(inputs: Inputs, suits: Callable[[xr.Dataset], object]) -> xr.Dataset:
    if not suits(posterior := inputs.of("posterior")[0]):
        raise MmeError(
            f"This figure is of one posterior, and {name_of(posterior)} has no such draws. Leave it out."
        )
    return posterior


def _place(posterior: xr.Dataset, inputs: Inputs) -> Place:
    """The one asked for, or else the worst, since a sampler is as good as that."""
    ess = posterior["ess"].values.ravel()
    if inputs.at is not None or ess.size == 1 or np.isnan(ess).all():
        return find_place(posterior, inputs.at)
    noun = "box" if is_grid(posterior) else "region"
    return place_at(posterior, int(np.nanargmin(ess)), f" (the {noun} with the fewest effective draws)")


def draw_trace(inputs: Inputs) -> Figure:
    """Traces, and the rank histograms of Vehtari et al. (2021), which are level if the chains agree."""
    posterior = _first(inputs, traced)
    place, stems = _place(posterior, inputs), traced(posterior)[:_MOST_QUANTITIES]
    here = with_values(posterior, place)
    size = (7.6, 0.9 + 1.35 * len(stems))
    figure = new_figure(
        size, f"chains for {subject_of(posterior)}", [posterior], describe_place(place, [here])
    )
    rows = figure.subplots(len(stems), 2, sharex="col", squeeze=False, width_ratios=(5, 2))
    for (left, right), stem in zip(rows, stems, strict=True):
        field = here[stem + SAVED_SUFFIX].transpose("chain", "draw")
        draws, stride = field.values, -(-field.sizes["draw"] // _MOST_POINTS)
        ranks = draws.ravel().argsort().argsort().reshape(draws.shape) / draws.size
        for chain, values in enumerate(draws):
            colour, label = colour_of(chain), f"Chain {chain + 1}"
            steps = np.arange(0, len(values), stride)
            left.plot(steps, values[steps], color=colour, linewidth=0.4, alpha=0.7, gid=stem)
            counts, edges = np.histogram(ranks[chain], _BINS, (0, 1))
            right.stairs(100 * counts / len(values), edges, color=colour, baseline=None, label=label)
        right.axhline(100 / _BINS, color=INK, linewidth=0.7, linestyle="--", label="Chains that agree")
        right.set(ylim=(0, max(right.get_ylim()[1], 200 / _BINS)), ylabel="Draws (%)")
        name = with_units(stem.replace("_", " "), units_text(field.attrs.get("units")))
        left.set_ylabel(sentence(name.replace(" ", "\n", 1) if len(name) > 16 else name))
    rows[0, 0].set_title(f"R-hat {here['rhat'].item():.3f}; {here['ess'].item():,.0f} effective draws")
    rows[-1, 0].set_xlabel("Draw")
    rows[-1, 1].set_xlabel("Rank among all draws")
    add_legend(figure, figure.axes)
    return figure


def draw_weights(inputs: Inputs) -> Figure:
    """Figure 8 of Chandler, Barnes & Brierley (2023), and the tail that decides whether to trust them."""
    posterior = _first(inputs, lambda one: "cumulative_weight" in one)
    place = _place(posterior, inputs)
    here = with_values(posterior, place)
    count, share = np.r_[0, here["heaviest"].values], np.r_[0, here["cumulative_weight"].values]
    if np.isnan(share).any():
        raise MmeError(f"{name_of(posterior)} drew no weights at {place.name}. Choose another with --at.")
    title = f"importance weights for {subject_of(posterior)}"
    figure = new_figure((7.4, 3.2), title, [posterior], describe_place(place, [here]))
    left, right = figure.subplots(1, 2)
    left.plot(count, 100 * share, color=LINES[0], gid="cumulative", label="Weights")
    left.plot([0, count[-1]], [0, 100], color=INK, linewidth=0.7, linestyle="--", label="Equal weights")
    left.set(xlabel="Draws, heaviest first", ylabel="Cumulative weight (%)")
    left.set_title(f"{here['ess'].item():,.0f} effective draws of {count[-1]:,}")
    right.stairs(np.diff(share) / np.diff(count) * count[-1], count + 0.5, baseline=None, color=LINES[0])
    right.axhline(1, color=INK, linewidth=0.7, linestyle="--")
    right.set(xscale="log", xlabel="Draws, heaviest first", ylabel="Weight over the mean weight")
    right.xaxis.set_major_formatter("{x:,g}")
    right.set_title(f"Pareto k = {here['pareto_k'].item():.2f}; unreliable above 0.7")
    add_legend(figure, [left])
    return figure
