"""Every figure by name, what it needs, and which one suits the files given."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import BinaryIO

from matplotlib import style
from matplotlib.figure import Figure

from mme.errors import MmeError, listing, warn
from mme.figures import animation
from mme.figures.charts import (
    budget,
    change,
    extremes,
    fans,
    fields,
    joint,
    pairs,
    relationship,
    simulations,
    skill,
    sources,
    years,
)
from mme.figures.checks import residuals, samplers, sensitivity
from mme.figures.inputs import KINDS, Inputs, mismatch
from mme.figures.places import is_grid
from mme.figures.style import SETTINGS
from mme.formats.files import kind_of, name_of

_NO_DATES = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
FORMATS = tuple(_NO_DATES)


@dataclass(frozen=True)
class Entry:
    draw: Callable[[Inputs], Figure]
    needs: str
    possible: Callable[[Inputs], object]
    uses: tuple[str, ...]
    """The kinds of file that it shows."""
    local: bool = False
    """Whether it is of one place."""


def _holds(kind: str, variable: str) -> Callable[[Inputs], bool]:
    return lambda inputs: any(variable in dataset for dataset in inputs.of(kind))


def _has_model_means(inputs: Inputs) -> bool:
    fit = inputs.source_of(inputs.lead, "fit")
    return fit is not None and "run_mean" in fit


def _has_pair(inputs: Inputs) -> bool:
    return bool(pairs.pairs_in(inputs.of("posterior")))


_PAIR = (
    "two default posteriors, of temperature and precipitation, with one grid, scenario and pair of periods"
)
_POSTERIOR, _SKILL, _RUNS = (
    _holds("posterior", "tau"),
    _holds("skill", "skill"),
    _holds("ensemble", "simulated"),
)
_RARE = _holds("posterior", "future_return_curve")
FIGURES = {
    "extremes": Entry(extremes.draw_rare_years, "a posterior from --mimic gev", _RARE, ("posterior",)),
    "return-levels": Entry(
        extremes.draw_return_levels, "a posterior from --mimic gev", _RARE, ("posterior",), True
    ),
    "change": Entry(change.draw_change, "a posterior", _POSTERIOR, ("posterior",)),
    "plume": Entry(
        years.draw_plume,
        "a posterior from --mimic smooth",
        _holds("posterior", "anomaly_mean"),
        ("posterior",),
        True,
    ),
    "crossing": Entry(
        years.draw_crossing,
        "a posterior made with --crossing",
        _holds("posterior", "crossing_probability"),
        ("posterior",),
    ),
    "density": Entry(relationship.draw_density, "a posterior", _POSTERIOR, ("posterior",), True),
    "relationship": Entry(
        relationship.draw_relationship, "a fit", _has_model_means, ("posterior", "fit"), True
    ),
    "fan": Entry(
        fans.draw_fan,
        "a posterior or an ensemble",
        lambda inputs: _POSTERIOR(inputs) or _RUNS(inputs),
        ("posterior", "ensemble"),
        True,
    ),
    "joint": Entry(
        joint.draw_joint,
        f"{_PAIR}, or one from --method rea-bivariate",
        lambda inputs: _holds("posterior", "change_correlation")(inputs) or _has_pair(inputs),
        ("posterior", "fit"),
        True,
    ),
    "hot-and-dry": Entry(pairs.draw_hot_and_dry, _PAIR, _has_pair, ("posterior",)),
    "reliability": Entry(
        pairs.draw_reliability,
        "a skill file, from `mme validate` on temperature and precipitation",
        _holds("skill", "pair_coverage"),
        ("skill",),
    ),
    "worlds": Entry(
        animation.draw_worlds,
        "a posterior on a grid, from the default method",
        animation.mappable,
        ("posterior",),
    ),
    "budget": Entry(
        budget.draw_budget, "a file from `mme budget`", _holds("budget", "sd_floor"), ("budget",), True
    ),
    "simulation": Entry(
        simulations.draw_simulation,
        "a file from `mme simulate`",
        _holds("simulation", "simulated"),
        ("simulation", "ensemble"),
        True,
    ),
    "models": Entry(
        sources.draw_models,
        "an ensemble or a fit on a grid",
        lambda inputs: (
            all(map(is_grid, inputs.datasets)) and (_RUNS(inputs) or _holds("fit", "run_mean")(inputs))
        ),
        ("fit", "ensemble"),
    ),
    "skill": Entry(skill.draw_skill, "a skill file, from `mme validate`", _SKILL, ("skill",)),
    "calibration": Entry(skill.draw_calibration, "a skill file, from `mme validate`", _SKILL, ("skill",)),
    "residuals": Entry(
        residuals.draw_residuals,
        "a fit of years or months, made by this release",
        _holds("fit", "observed_residual"),
        ("fit",),
        True,
    ),
    "sensitivity": Entry(
        sensitivity.draw_sensitivity,
        "a file from `mme sensitivity`",
        _holds("sensitivity", "judgement"),
        ("sensitivity",),
        True,
    ),
    "trace": Entry(
        samplers.draw_trace,
        "a posterior from a sampled method with --save-draws",
        lambda inputs: any(map(samplers.traced, inputs.of("posterior"))),
        ("posterior",),
        True,
    ),
    "weights": Entry(
        samplers.draw_weights,
        "a posterior from --method shared-drift, with draws and without --laplace",
        _holds("posterior", "cumulative_weight"),
        ("posterior",),
        True,
    ),
}


def choose(inputs: Inputs) -> str:
    """The figure that says most about these files."""
    lead = inputs.lead
    kind, local = kind_of(lead), inputs.at is not None or lead["cell_area"].size == 1
    if kind in ("skill", "budget", "simulation", "sensitivity"):
        return kind
    if kind != "posterior":
        return "models" if is_grid(lead) and not local else "relationship" if kind == "fit" else "fan"
    alone = len(inputs.of("posterior")) == 1
    if alone and "change_correlation" in lead and (local or inputs.of("fit")):
        return "joint"
    if inputs.of("ensemble"):
        return "fan"
    if inputs.of("fit"):
        return "relationship"
    if "future_return_curve" in lead:
        return "return-levels" if local else "extremes"
    if not local:
        return "change"
    if "anomaly_mean" in lead:
        return "plume"
    return "fan" if alone and "trend_mean" in lead else "density"


def check_figure(name: str, inputs: Inputs) -> None:
    """Refuse a figure that the files cannot give, and name any file or option that it ignores."""
    entry, lead = FIGURES[name], inputs.lead
    for other in inputs.datasets:
        companion = kind_of(other) in entry.uses and kind_of(other) != kind_of(lead) and name != "joint"
        belongs = any(not mismatch(one, other) for one in inputs.of(kind_of(lead)))
        if companion and kind_of(lead) in entry.uses and not belongs:
            raise MmeError(
                f"{name_of(lead)} was not made from {name_of(other)}: they differ in their "
                f"{mismatch(lead, other)}. Give the files of one study."
            )
    if not entry.possible(inputs):
        others = [other for other, candidate in FIGURES.items() if candidate.possible(inputs)]
        remedy = f"Add that, or choose --figure {listing(others)}." if others else "Add that, or use --field."
        raise MmeError(f"The {name} figure needs {entry.needs}. {remedy}")
    unused = [dataset for dataset in inputs.datasets if kind_of(dataset) not in entry.uses]
    for kind in entry.uses:
        if (kind != "posterior" and name not in ("fan", "joint")) or name in ("trace", "weights", "worlds"):
            unused += inputs.of(kind)[1:]
    if name == "fan":
        unused += [one for kind in entry.uses for one in inputs.of(kind) if not fans.comparable(lead, one)]
    if name == "relationship":
        unused += [one for one in inputs.of("posterior") if mismatch(lead, one)]
    if unused:
        warn(
            f"The {name} figure does not show {listing(map(name_of, unused))}. `mme report` shows every file."
        )
    if inputs.at is not None and not entry.local:
        warn(f"--at has no effect on the {name} figure.")


def draw(name: str, inputs: Inputs) -> Figure:
    kinds = KINDS if name == "field" else FIGURES[name].uses
    inputs = replace(inputs, datasets=[dataset for dataset in inputs.datasets if kind_of(dataset) in kinds])
    with our_style():
        return fields.draw_field(inputs) if name == "field" else FIGURES[name].draw(inputs)


def write(figure: Figure, file: BinaryIO, format_name: str, dpi: float) -> None:
    """The same figure always gives the same bytes."""
    with our_style():
        figure.savefig(file, format=format_name, dpi=dpi, metadata=_NO_DATES[format_name])


@contextmanager
def our_style() -> Iterator[None]:
    """Our settings, whatever the user's matplotlibrc says, and one warning for all missing letters."""
    with style.context(SETTINGS, after_reset=True), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        yield
    for warning in caught:
        if not str(warning.message).startswith("Glyph"):
            warnings.warn(warning.message, stacklevel=2)
    if any(str(warning.message).startswith("Glyph") for warning in caught):
        warn("Some letters in the names are not in the figure's font. An SVG file keeps them as text.")
