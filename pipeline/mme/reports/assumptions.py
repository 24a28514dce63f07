"""What each mimic and method takes for granted, in plain words."""

from collections.abc import Sequence

import xarray as xr

from mme.figures.words import models_in, scenario_of
from mme.formats.files import kind_of
from mme.methods.registry import METHODS
from mme.mimics.registry import MIMICS
from mme.reports.markup import Html, bullets, join, tag
from mme.worlds.changes import has_worlds


def assumptions(datasets: Sequence[xr.Dataset]) -> list[Html]:
    items: list[object] = []
    for attribute, registry in (("method", METHODS), ("mimic", MIMICS)):
        for name in dict.fromkeys(str(dataset.attrs.get(attribute)) for dataset in datasets):
            if name in registry and (attribute == "mimic" or any(map(models_in, datasets))):
                items.append(join([tag("strong", f"The {name} {attribute}. "), registry[name].assumes]))
    if any(dataset.attrs.get("design") == "observations" for dataset in datasets):
        items.append("With --design observations, the observed trend is carried on and no model is used.")
    if posteriors := [dataset for dataset in datasets if kind_of(dataset) == "posterior"]:
        scenario = scenario_of(posteriors[0]) or "the scenario of the runs"
        items += [
            f"The result holds if the world follows {scenario}.",
            "Intervals are for the expected climate. The weather of any one year or period adds to them.",
            "A process that no model represents can put the real change outside any interval here.",
        ]
        if posteriors[0]["cell_area"].size > 1:
            items.append(
                "Places vary together as they do from one model to another."
                if all(map(has_worlds, posteriors))
                else "An interval holds for its own box or region. It does not say how places vary together."
            )
    return [bullets(items)] if items else []
