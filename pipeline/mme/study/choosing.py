"""What a study settles from the headers of its archive, before any long work."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mme.checks import Period
from mme.errors import MmeError, collect_notes, listing, warn
from mme.execution.settings import Execution
from mme.grids.geometry.extents import GLOBE, extent_of
from mme.methods.registry import mimics_for
from mme.mimics.registry import MIMICS
from mme.mimics.smooth.span import LEAST_YEARS
from mme.preprocess.assemble.coverage import choose_season
from mme.preprocess.assemble.inputs import Inputs, gather
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.read.header import Request
from mme.preprocess.read.holdings import Holding
from mme.preprocess.read.identity import fold
from mme.preprocess.read.scan import scan_paths
from mme.preprocess.settings import IngestSettings
from mme.preprocess.time.seasons import months_held
from mme.preprocess.values.variables import usual_name
from mme.study import GLOBAL, NONE
from mme.study.settings import StudySettings
from mme.tables.lineage import lineage_of

_MOST_OF_GLOBE = 0.8
"""More than the sea, so that neither land nor sea alone passes for the globe."""
_AIR_TEMPERATURES = ("tas", "tasmax", "tasmin")


@dataclass(frozen=True)
class Choices:
    scenarios: list[str]
    """One empty name where the files give none."""
    ingest: dict[str, Any]
    """The options that it sets."""
    mimic: str
    covariate: dict[str, Any]
    """The options that ingest the global mean; empty for none."""
    why_not: str = ""
    """Why there is none."""


def choose(settings: StudySettings, execution: Execution) -> Choices:
    # The ingests will give the same warnings.
    with collect_notes(silent=True):
        found = [
            _gather(settings.paths, settings.reading(scenario=name or None), execution)
            for name in settings.scenarios or [""]
        ]
        season = settings.reading().season or choose_season(found[0])
        ingest: dict[str, Any] = {"var": found[0].variable, "season": season, "families": _families(found)}
        mimic = settings.fit.get("mimic") or _mimic(settings, found[0], season)
    ingest = {name: value for name, value in ingest.items() if value and name not in settings.ingest}
    if "share_with" not in MIMICS[mimic].option_names() and (common := _common_models(found, mimic)):
        ingest["models"] = common
    with collect_notes(silent=True):
        settings = replace(settings, ingest=settings.ingest | ingest)
        covariate, why_not = _covariate(settings, found[0], season, mimic, execution)
    return Choices([one.scenario for one in found], ingest, mimic, covariate, why_not)


def _gather(paths: Sequence[str], reading: IngestSettings, execution: Execution) -> Inputs:
    return gather(paths, reading, execution, Ledger(reading.skip_bad))


def _families(found: Sequence[Inputs]) -> str:
    """A table's own, or else the built-in lineages if they know most models, or else the institutes."""
    models = {holding.identity.model: holding.identity for one in found for holding in one.holdings["models"]}
    if any(any(who.families) for who in models.values()):
        return ""
    if 2 * sum(bool(lineage_of(who.gcm or who.model)) for who in models.values()) >= len(models):
        return "cmip"
    return "auto" if len({who.gcm or who.institute for who in models.values()} - {""}) > 1 else ""


def _mimic(settings: StudySettings, inputs: Inputs, season: str) -> str:
    """The best for the data, among those that suit the method and take the options that were given."""
    steps = [holding.steps for holding in inputs.holdings["models"]]
    held = Period(int(min(one.start for one in steps) // 12), int(max(one.end for one in steps) // 12) - 1)
    years = settings.reading().years or held
    if settings.project.keys() & {"return_period", "value"}:
        return "gev"
    if any(one.frequency == "period means" for one in steps):
        return "mean"
    if season == "monthly":
        return "harmonic"
    long = min(held.last, years.last) - max(held.first, years.first) >= LEAST_YEARS
    suited = mimics_for(settings.project["method"])
    given = settings.fit.keys() & set().union(*(mimic.option_names() for mimic in MIMICS.values()))
    ranked = [name for name in ("smooth" if long else "", "linear", *MIMICS) if name in suited]
    return next((name for name in ranked if given <= MIMICS[name].option_names()), ranked[0])


def _common_models(found: Sequence[Inputs], mimic: str) -> list[str]:
    """Empty if the scenarios have the same."""
    models = [
        {
            fold(who.model): who.model
            for h in one.holdings["models"]
            if (who := h.identity).experiment == one.scenario
        }
        for one in found
    ]
    every = {key: name for own in models for key, name in own.items()}
    common = [name for key, name in every.items() if all(key in own for own in models)]
    if every and not common:
        raise MmeError("No model ran all the scenarios, so they cannot be compared. Study them apart.")
    if len(common) == len(every):
        return []
    warn(
        f"With the {mimic} mimic the scenarios need the same models to share a past, so these are left out: "
        f"{listing(sorted(set(every.values()) - set(common)))}."
    )
    return sorted(common)


def _covariate(
    settings: StudySettings, inputs: Inputs, season: str, mimic: str, execution: Execution
) -> tuple[dict[str, Any], str]:
    if settings.covariates not in ([], [GLOBAL]):
        return {}, "as asked" if settings.covariates == [NONE] else ""
    space, own = settings.reading().space, usual_name(inputs.variable)
    if "covariate" not in MIMICS[mimic].option_names():
        why_not = f"the {mimic} mimic takes none"
    elif (
        (own, season, inputs.quantity.statistic, inputs.index) == ("tas", "annual", "mean", None)
        and space.average
        and space.domain_name in (["global"] if space.domain else [""])
        and space.mask in (None, "observed")
    ):
        why_not = "the series is its own"
    else:
        for variable in dict.fromkeys(["tas", own if own in _AIR_TEMPERATURES else "tas"]):
            if options := _global_mean(settings, inputs, variable, execution):
                return options, ""
        why_not = "the files do not hold most models' temperature over the whole globe and year"
    if settings.covariates:
        raise MmeError(
            f"--covariate {GLOBAL} cannot be had: {why_not}. Give a file from `mme ingest`, or {NONE}."
        )
    return {}, why_not


def _global_mean(
    settings: StudySettings, inputs: Inputs, variable: str, execution: Execution
) -> dict[str, Any]:
    """The options that ingest the annual mean of ``variable`` over the globe, if the archive has it."""
    same = usual_name(inputs.variable) == variable
    kept = ("skip_bad", "fill_value", "models", "exclude", *(("units", "select") if same else ()))
    options = {name: settings.ingest[name] for name in kept if name in settings.ingest}
    options |= {"var": inputs.variable if same else variable, "season": "annual", "statistic": "mean"}
    options |= {"domain": "global", "average": "domain", "min_coverage": _MOST_OF_GLOBE}
    try:
        reading = IngestSettings.parse(**options, scenario=inputs.scenario or None)
        holdings = _gather(settings.paths, reading, execution).holdings["models"]
    except MmeError:
        return {}
    wanted, found = (
        {fold(one.identity.model) for one in own} for own in (inputs.holdings["models"], holdings)
    )
    if not _is_global(holdings) or 2 * len(wanted & found) < len(wanted):
        return {}
    name = settings.ingest.get("obs_var") if same else None
    request = Request("obs", name or options["var"], False, reading.select, reading.fill_value)
    obs = [
        path
        for path in settings.ingest.get("obs", [])
        if _is_global(scan_paths([path], replace(request, any_name=same and not name), execution).holdings)
    ]
    return options | ({"obs": obs} if obs else {}) | ({"obs_var": name} if obs and name else {})


def _is_global(holdings: Sequence[Holding]) -> bool:
    grids = {one.grid.fingerprint: one.grid.geometry for one in holdings if one.grid}
    return (
        all(one.grid for one in holdings)
        and all(
            grid is not None and extent_of(grid).area > _MOST_OF_GLOBE * GLOBE.area for grid in grids.values()
        )
        and bool(months_held(one.steps for one in holdings).all())
        and all(one.steps.frequency != "period means" for one in holdings)
    )
