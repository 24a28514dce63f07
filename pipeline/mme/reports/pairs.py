"""The report's words on temperature and precipitation together."""

from collections.abc import Sequence

import xarray as xr

from mme.figures.charts.pairs import pair_changes, warming_names
from mme.figures.places import At
from mme.figures.words import chance_in_words, periods_of
from mme.reports.markup import Html, tag
from mme.validation.pairs import pair_sentences
from mme.worlds.pairs import Pair, chances


def pair_headline(pair: Pair, at: At | None, skills: Sequence[xr.Dataset]) -> Html:
    """``skills`` are those that scored the pair."""
    place, _, changes = pair_changes(pair, at)
    where = "the area mean" if place is None else place.name
    parts = [
        tag(
            "p",
            f"For {where}, {periods_of(pair.warm)}, the" if not index else "The",
            f" chance of less precipitation with warming above {name} is ",
            tag("strong", chance_in_words(own)),
            f". Were the two unrelated, it would be {chance_in_words(unrelated)}.",
        )
        for index, (name, own, unrelated) in enumerate(
            zip(warming_names(pair), *(one[0] for one in chances(changes, pair.thresholds)), strict=True)
        )
    ]
    if skills:
        found = " ".join(pair_sentences(skills[0])).replace("+/-", "±")
        parts.append(
            tag("p", f"In validation, models played the real world in turn, place by place. {found}")
        )
    else:
        parts.append(
            tag("p", "To test such chances, give both ensembles to ", tag("code", "mme validate"), ".")
        )
    return tag("div", *parts, class_="headline")
