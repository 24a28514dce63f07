"""A methods paragraph for each posterior, and the works that it cites."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mme.declaring import Entry
from mme.figures.inputs import Inputs, mismatch
from mme.figures.places import is_grid
from mme.figures.words import counted, models_in, period_of, scenario_of, subject_of
from mme.formats.fit import run_models
from mme.formats.provenance import settings_of
from mme.formats.space import space_dims
from mme.methods.cautions import overconfidence
from mme.methods.registry import METHODS
from mme.mimics.registry import MIMICS
from mme.reports.markup import Html, bullets, tag

_JUDGEMENTS = ("K", "kappa")
"""Stated even at their defaults, since a reader cannot weigh the result without them."""
_TOLD_ELSEWHERE = ("save_draws", "covariate", "warming_level", "share_with", "share_covariate")


def methods_and_references(study: Inputs) -> list[Html]:
    paragraphs, references = [], set()
    for posterior in study.of("posterior"):
        mimic, method = (
            MIMICS.get(posterior.attrs.get("mimic", "")),
            METHODS.get(posterior.attrs.get("method", "")),
        )
        if mimic and method:
            sentences = [
                _aim(posterior),
                _data(posterior, study.source_of(posterior, "fit"), method.uses_observations),
                *_covariate(posterior, method.uses_observations),
                _step("Each series was summarised by the", mimic, "mimic", settings_of(posterior, "fit")),
                _step(
                    "We combined the summaries by the", method, "method", settings_of(posterior, "project")
                ),
                "Intervals are central 90 % posterior intervals for the expected climate.",
                *_checks(posterior, study),
            ]
            paragraphs.append(" ".join(sentences))
            references |= {paper.reference for paper in (*mimic.papers, *method.papers)}
    parts = [tag("p", paragraph, class_="methods") for paragraph in dict.fromkeys(paragraphs)]
    if references:
        parts += [tag("h4", "References"), bullets(sorted(references))]
    if parts:
        parts.append(
            tag("p", "Cite the models and the observations too, as their makers ask.", class_="quiet")
        )
    return parts


def _aim(posterior: xr.Dataset) -> str:
    count, scenario = posterior["cell_area"].size, scenario_of(posterior)
    where = (
        f" in each of {counted(count, 'grid box' if is_grid(posterior) else 'region')}" if count > 1 else ""
    )
    future = period_of(posterior, "future")
    if "warming_level" in posterior.attrs:
        future = f"a warming level of {posterior.attrs['warming_level']:g} °C above 1850\u20131900"
    return (
        f"We estimated the change in {subject_of(posterior)} from {period_of(posterior, 'historical')} to "
        f"{future}{f' under {scenario}' if scenario else ''}{where} with mme "
        f"{posterior.attrs.get('mme_version', '')}."
    )


def _data(posterior: xr.Dataset, fit: xr.Dataset | None, uses_observations: bool) -> str:
    made_up = "synthetic " if posterior.attrs.get("synthetic") else ""
    models = counted(models_in(posterior), f"{made_up}climate model")
    if fit is not None and "run_mean" in fit and models_in(posterior):
        usable = fit["run_mean"].notnull().any(space_dims(fit)).transpose("run", "period").values
        owner = run_models(fit)
        used = np.intersect1d(*(owner[period] for period in usable.T))
        models = f"{counted(int((usable.any(axis=1) & np.isin(owner, used)).sum()), 'run')} of {models}"
        if "family" in fit.variables:
            families = {fit["family"].values[model] or model for model in used}
            models += f" in {len(families)} families" if 1 < len(families) < len(used) else ""
    if not (
        uses_observations and int(posterior.attrs.get("observed_products", 1)) and "product" in posterior
    ):
        return f"We used {models}, and no observations of this quantity."
    products = [str(name) for name in posterior["product"].values]
    observed = " and ".join(filter(None, [", ".join(products[:-1]), products[-1]]))
    observed = observed if len(products) <= 8 else counted(len(products), "product")
    return f"We used {models}, and {made_up}observations from {observed}."


def _covariate(posterior: xr.Dataset, uses_observations: bool) -> Iterator[str]:
    if name := posterior.attrs.get("covariate"):
        observed = ", with any observations of it," if uses_observations else ""
        yield f"An area mean of {name}{observed} served as a covariate."
    if shared := posterior.attrs.get("shared_scenarios"):
        yield (
            f"The scenarios {shared} shared one past until {posterior.attrs['shared_until']}, and one "
            "constraint; a model's missing scenario was regressed on its change in the others."
        )


def _step(opening: str, entry: Entry, noun: str, settings: Mapping[str, Any]) -> str:
    cited = f" ({'; '.join(paper.short for paper in entry.papers)})" if entry.papers else ""
    chosen = [
        _setting(one.name, value)
        for one in fields(entry.options_class)
        if (value := settings.get(one.name)) is not None
        and (value != one.default or one.name in _JUDGEMENTS)
        and one.name not in _TOLD_ELSEWHERE
    ]
    given = f", with {', '.join(chosen)}" if chosen else ""
    return f"{opening} “{entry.name}” {noun}{cited}{given}, on these assumptions. {entry.assumes}"


def _setting(name: str, value: object) -> str:
    name = name.replace("_", "-")
    if value is True:
        return f"the {name} option"
    return f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {Path(str(value)).name}"


def _checks(posterior: xr.Dataset, study: Inputs) -> Iterator[str]:
    method = str(posterior.attrs["method"])
    if checked := posterior.attrs.get("residual_checks"):
        yield f"Residuals were put to the Ljung-Box, Jarque-Bera and Breusch-Pagan tests ({checked})."
    for skill in study.of("skill"):
        if mismatch(posterior, skill) or method not in skill["method"].values:
            continue
        own, settings = skill.sel({"method": method}), settings_of(skill, "validate")
        if own["mimic"].item() == posterior.attrs["mimic"] and _same_options(posterior, settings):
            test = f"each {settings.get('leave_out', 'model')} was left out in turn"
            if settings.get("worlds"):
                test = f"each of {counted(skill.sizes['model'], 'model')} of a second ensemble played reality"
            yield (
                f"When {test}, such intervals held {100 * own['coverage'].item():.0f} % of the withheld "
                f"changes, with a CRPS skill of {100 * own['skill'].item():z.0f} % over the models' spread."
            )
    if overconfidence(posterior, method):
        yield "This method has given intervals that are too narrow in tests on real ensembles."


def _same_options(posterior: xr.Dataset, tested: Mapping[str, Any]) -> bool:
    """Whether the method that was validated is the one that was run."""
    ran = settings_of(posterior, "project")
    return all(
        tested.get(one.name, one.default) == ran.get(one.name, one.default)
        for one in fields(METHODS[posterior.attrs["method"]].options_class)
        if one.name != "save_draws"
    )
