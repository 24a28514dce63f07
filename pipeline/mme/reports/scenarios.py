"""Several scenarios side by side, and what the lower ones avoid."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from mme.figures.charts.change import MOST_ROWS
from mme.figures.inputs import Inputs, mismatch
from mme.figures.places import At, is_grid, place_at
from mme.figures.words import MINUS, period_of, periods_of, scenario_of, subject_of, units_of
from mme.formats.fit import is_difference
from mme.reports.headline import chance_in_words, in_numbers, summary_of
from mme.reports.markup import Html, table, tag
from mme.worlds.changes import has_worlds
from mme.worlds.means import area_mean


def comparisons(inputs: Inputs) -> list[list[xr.Dataset]]:
    """Sets of posteriors that differ only in their scenario."""
    sets: list[list[xr.Dataset]] = []
    for posterior in inputs.of("posterior"):
        own = next((one for one in sets if _alike(one[0], posterior)), None)
        if own is None:
            sets.append([posterior])
        elif all(scenario_of(posterior) != scenario_of(other) for other in own):
            own.append(posterior)
    return [one for one in sets if len(one) > 1 or is_difference(one[0])]


def _alike(first: xr.Dataset, second: xr.Dataset) -> bool:
    return not mismatch(first, second.assign_attrs(scenario=first.attrs.get("scenario"))) and all(
        first.attrs.get(name) == second.attrs.get(name) for name in ("mimic", "method")
    )


def side_by_side(
    posteriors: Sequence[xr.Dataset], at: At | None, figure: Callable[[str, Inputs], Html]
) -> list[Html]:
    lead = posteriors[0]
    scenarios, differences = (
        [p for p in posteriors if is_difference(p) == wanted] for wanted in (False, True)
    )
    shown = [area_mean(one) if is_grid(one) else one for one in (*scenarios, *differences)]
    parts = [tag("h2", f"The scenarios side by side: {subject_of(lead)}")]
    if differences and shown[0].sizes["region"] == 1:
        place = place_at(shown[0], 0).name
        parts.append(
            tag("div", *(_avoided(one, place) for one in shown[len(scenarios) :]), class_="headline")
        )
    parts += [
        _table(shown),
        tag("p", _footing(scenarios, lead), class_="quiet"),
    ]
    if not differences and all(map(has_worlds, scenarios)) and "warming_level" not in lead.attrs:
        parts.append(
            tag("p", tag("code", "mme compare"), " gives the difference between two.", class_="quiet")
        )
    if len(scenarios) > 1 and "anomaly_mean" in scenarios[0]:
        parts.append(figure("plume", Inputs(scenarios, at)))
    if is_grid(lead) or 1 < lead.sizes["region"] <= MOST_ROWS:
        parts += [figure("change", Inputs(own)) for own in (scenarios, differences) if own]
    return parts


def _avoided(difference: xr.Dataset, place: str) -> Html:
    high, low = scenario_of(difference).split(f" {MINUS} ")
    mean, interval = in_numbers(summary_of(difference, "change")[:, 0], units_of(difference))
    warmer = difference.attrs.get("variable_kind") == "temperature" and difference["change_mean"].item() > 0
    chance = chance_in_words(difference["change_exceedance"].sel(threshold=0).item())
    return tag(
        "p",
        f"In {period_of(difference, 'future')}, {high} is expected to differ from {low} in {place} by ",
        tag("strong", mean),
        ", with a 90 % interval of ",
        tag("strong", interval),
        f". That is the {'warming' if warmer else 'change'} avoided by following {low}. "
        f"The chance that it is above zero is {chance}.",
    )


def _table(posteriors: Sequence[xr.Dataset]) -> Html:
    """A row for each scenario, within each region."""
    summaries = np.stack([summary_of(one, "change") for one in posteriors])
    rows = []
    for index in range(posteriors[0].sizes["region"]):
        own, place = summaries[..., index], place_at(posteriors[0], index).name.removeprefix("the ")
        width = np.fmin.reduce(own[:, 2] - own[:, 1])
        rows += [
            (place, scenario_of(posterior), *in_numbers(summary, units_of(posterior), width))
            for posterior, summary in zip(posteriors, own, strict=True)
        ]
    return table(("Place", "Scenario", "Change", "90 % interval"), rows, "numbers")


def _footing(scenarios: Sequence[xr.Dataset], lead: xr.Dataset) -> str:
    told = f"{periods_of(lead)}."
    if not scenarios:
        return told
    if len(shared := {one.attrs.get("shared_until") for one in scenarios}) == 1 and None not in shared:
        return (
            f"{told} The scenarios share one past until {shared.pop()}, and one constraint. A world that "
            "responds strongly does so under each, so a difference is surer than the two intervals suggest."
        )
    if len({tuple(one["model"].values) for one in scenarios}) > 1:
        return f"{told} The scenarios have different models, which explains part of any difference."
    return told
