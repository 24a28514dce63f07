"""Scores of temperature and precipitation together, where the two posteriors draw the same worlds."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.validation.scores import NOMINAL_COVERAGE
from mme.worlds.pairs import Ellipses, Pair, chances

_DRAWS = 1000
_EVENT = "less precipitation and more warming than the median"
FIELDS: dict[str, tuple[tuple[str, ...], str, str]] = {
    "pair_coverage": ((), "fraction of pairs of changes inside the 90 % ellipse", "1"),
    "pair_coverage_se": ((), "standard error of pair_coverage over models", "1"),
    "hot_and_dry_predicted": ((), f"mean probability of {_EVENT}", "1"),
    "hot_and_dry_happened": ((), f"fraction of cases with {_EVENT}", "1"),
    "hot_and_dry_happened_se": ((), "standard error of hot_and_dry_happened over models", "1"),
    "hot_and_dry_skill": ((), "fraction saved of the Brier score of independent variables", "1"),
    "hot_and_dry_skill_se": ((), "standard error of hot_and_dry_skill over models", "1"),
    "hot_and_dry_probability": (("model", "space"), f"probability of {_EVENT}", "1"),
    "hot_and_dry_outcome": (("model", "space"), f"1 where the model left out had {_EVENT}", "1"),
}
_SCORES = ("pair_inside", "hot_and_dry_probability", "hot_and_dry_unrelated", "hot_and_dry_outcome")


def pair_scores(warm: xr.Dataset, wet: xr.Dataset, outcomes: Array) -> Results:
    """In each box, from the changes (2, box) that came."""
    scores = np.full((len(_SCORES), outcomes.shape[1]), np.nan)
    for boxes, changes in Pair(warm, wet).changes(_DRAWS):
        came, shape = outcomes.T[boxes], Ellipses.of(changes)
        inside = (shape.radius(changes) < shape.radius(came[..., None])).mean(axis=1) <= NOMINAL_COVERAGE
        happened = (came[:, 0] > np.median(changes[:, 0], axis=1)) & (came[:, 1] < 0)
        scores[:, boxes] = inside, *(chance[:, 0] for chance in chances(changes)), happened
    return dict(zip(_SCORES, np.where(np.isfinite(outcomes).all(axis=0), scores, np.nan), strict=True))


def summarise_pairs(scores: Results, area: Array, error: Callable[[Array, Array], float]) -> dict[str, Any]:
    """``error`` is the standard error of a ratio of sums (model, box)."""
    inside, chance, unrelated, came = (np.nan_to_num(scores[name]) for name in _SCORES)
    weight = np.isfinite(scores["pair_inside"]) * area
    brier, reference = (chance - came) ** 2 * weight, (unrelated - came) ** 2 * weight
    summary: dict[str, Any] = {name: scores[name] for name in _SCORES if name in FIELDS}
    for name, top, bottom in (
        ("pair_coverage", inside * weight, weight),
        ("hot_and_dry_predicted", chance * weight, weight),
        ("hot_and_dry_happened", came * weight, weight),
        ("hot_and_dry_skill", reference - brier, reference),
    ):
        summary |= {name: top.sum() / bottom.sum(), f"{name}_se": error(top, bottom)}
    return summary


def pair_sentences(skill: xr.Dataset) -> list[str]:
    """None if no pair was scored."""
    sentences = []
    for index in np.flatnonzero(np.isfinite(skill.get("pair_coverage", []))):
        own = {name: 100 * skill[name].values[index] for name, (dims, *_) in FIELDS.items() if not dims}
        sentences += [
            "With precipitation, the 90 % ellipse held {pair_coverage:.0f} +/- {pair_coverage_se:.0f} % of "
            "cases.".format(**own),
            "Hot and dry was given {hot_and_dry_predicted:.0f} % and happened in {hot_and_dry_happened:.0f} "
            "+/- {hot_and_dry_happened_se:.0f} %; Brier skill over independence {hot_and_dry_skill:+.1f} +/- "
            "{hot_and_dry_skill_se:.1f} %.".format(**own),
        ]
    return sentences
