"""Everything that `ingest` decides from headers alone: which files, which runs and in what units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mme.errors import MmeError, listing, warn
from mme.execution.settings import Execution
from mme.formats.ensemble import Quantity
from mme.preprocess.assemble.anomalies import presume_anomaly
from mme.preprocess.assemble.totals import as_totals, is_field, total_of
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.choose.naming import grouped, relate
from mme.preprocess.choose.overrides import Cast, is_named, settle_units, units_in_force
from mme.preprocess.choose.selection import (
    choose_models,
    choose_observed_experiments,
    choose_scenario,
    choose_variable,
    ignore_other_variables,
    set_aside_spreads,
)
from mme.preprocess.choose.versions import choose_versions
from mme.preprocess.read.header import Request
from mme.preprocess.read.holdings import Fault, Holding, Scan
from mme.preprocess.read.plausibility import typical_rain
from mme.preprocess.read.scan import scan_paths
from mme.preprocess.reduce.plan import conversion_for
from mme.preprocess.reduce.statistics import (
    choose_statistic,
    holds_index,
    index_quantity,
    keep_daily,
    mark_extremes,
    observed_index,
    with_statistic,
)
from mme.preprocess.settings import IngestSettings
from mme.preprocess.values.factors import telling_factor
from mme.preprocess.values.fractions import in_one_unit
from mme.preprocess.values.indices import Index
from mme.preprocess.values.units import compact, conversion_of
from mme.preprocess.values.variables import OTHER, PRECIPITATION, TEMPERATURE, could_stand_for, kind_of

_USUAL_VARIABLE = {TEMPERATURE: "tas", PRECIPITATION: "pr"}


@dataclass
class Inputs:
    holdings: dict[str, list[Holding]]
    """By role: ``models``, ``obs`` and ``climatology``."""
    quantity: Quantity
    scenario: str
    variable: str
    """The name of what is read, which is not that of an index."""
    index: Index | None = None

    def drop(self, faults: Sequence[Fault], ledger: Ledger) -> None:
        """Stop for faults or, with ``--skip-bad``, go on without their files."""
        bad = {fault.path for fault in faults}
        left = {role: [h for h in holdings if h.path not in bad] for role, holdings in self.holdings.items()}
        ledger.fault(faults)
        lost_climatology = len(left["climatology"]) < len(self.holdings["climatology"])
        ledger.stop_for_faults(hopeless=not left["models"] or lost_climatology)
        self.holdings = left


def gather(paths: Sequence[str], settings: IngestSettings, execution: Execution, ledger: Ledger) -> Inputs:
    index = Index.parse(settings.index) if settings.index else None
    name = settings.var or (index.variable if index else None)
    request = Request("models", name, False, settings.select, settings.fill_value)
    models = scan_paths(paths, request, execution)
    variable = choose_variable(models, name, "--var")
    ignore_other_variables(models, variable)
    scans = {"models": models, "obs": Scan(), "climatology": Scan()}
    wanted = settings.obs_var or variable or None
    for path in settings.obs:
        _scan_observed(path, replace(request, role="obs", variable=wanted), settings, execution, scans["obs"])
    if isinstance(settings.obs_climatology, str):
        request = replace(request, role="climatology", variable=variable or None)
        _scan_observed(settings.obs_climatology, request, settings, execution, scans["climatology"])
    _separate(scans, ledger)
    for scan in scans.values():
        scan.holdings = relate(scan.holdings)
    choose_models(models, settings.models, settings.exclude, ledger)
    scenario = choose_scenario(models, settings.scenario, ledger)
    choose_observed_experiments(scans["obs"], scenario, ledger)
    mark_extremes(scans)
    for role, scan in scans.items():
        set_aside_spreads(scan, ledger)
        if index and not (
            role != "models" and settings.obs_var and all(holds_index(h, index) for h in scan.holdings)
        ):
            keep_daily(scan, index, ledger)
        choose_versions(scan, ledger)
        ledger.fault(scan.faults)
        for reason, alike in grouped(scan.unused, lambda unused: unused.reason).items():
            ledger.leave_out(listing((unused.path for unused in alike), 3), reason)
    _check_selections(settings, scans)
    # Observations of an index are another kind of thing than the days that the models give.
    apart = [
        role for role, scan in scans.items() if index and any(holds_index(h, index) for h in scan.holdings)
    ]
    holdings = _interpret(
        {role: Scan() if role in apart else scans[role] for role in scans}, variable, settings, ledger
    )
    lost_climatology = isinstance(settings.obs_climatology, str) and not holdings["climatology"]
    ledger.stop_for_faults(hopeless=not holdings["models"] or lost_climatology)
    if index is not None:
        index = replace(index, input_units=_quantity(holdings, variable).units)
        quantity = index_quantity(index, str(settings.index))
        for role in apart:
            holdings[role] = observed_index(scans[role].holdings, role, quantity, settings.units, ledger)
        return Inputs(holdings, quantity, scenario, variable, index)
    statistic = choose_statistic(holdings, settings.statistic, ledger)
    holdings = as_totals(holdings) if settings.space.total else holdings
    quantity = with_statistic(_quantity(holdings, variable), statistic, holdings["models"])
    return Inputs(
        holdings, total_of(quantity) if settings.space.total else quantity, scenario, quantity.variable
    )


def _scan_observed(
    path: str, request: Request, settings: IngestSettings, execution: Execution, into: Scan
) -> None:
    scan = scan_paths([path], request, execution)
    if not scan.holdings and not scan.faults and request.variable and not settings.obs_var:
        scan = scan_paths([path], replace(request, any_name=True), execution)
        for name in sorted({holding.meaning.variable for holding in scan.holdings}):
            warn(f"{path} has no {request.variable}; its only variable, {name}, is used.")
    choose_variable(scan, request.variable, "--obs-var")
    ignore_other_variables(scan, request.variable or "")
    for unused in scan.unused:
        if request.variable and any(could_stand_for(name, request.variable) for name in unused.variables):
            warn(f"{unused.path} is not used: {unused.reason}. To use it, give it its own --obs.")
    into.add([*scan.holdings, *scan.faults, *scan.unused])


def _separate(scans: dict[str, Scan], ledger: Ledger) -> None:
    """Observations that lie inside the archive's folder are not also a model, nor is a file read twice."""
    observed = {(holding.state, holding.identity): holding for holding in scans["obs"].holdings}
    scans["obs"].holdings = list(observed.values())
    states = {holding.state for role in ("obs", "climatology") for holding in scans[role].holdings}
    others = [holding for holding in scans["models"].holdings if holding.state not in states]
    if others and len(others) < len(scans["models"].holdings):
        for holding in scans["models"].holdings:
            if holding.state in states:
                ledger.note(holding.path, "it is given as observations, so is not also taken as a model")
        scans["models"].holdings = others
    climatology = {holding.path for holding in scans["climatology"].holdings}
    for role in ("models", "obs"):
        scans[role].faults = [fault for fault in scans[role].faults if fault.path not in climatology]


def _check_selections(settings: IngestSettings, scans: dict[str, Scan]) -> None:
    fields = [holding.field for scan in scans.values() for holding in scan.holdings if holding.field]
    known = {dim for field in fields for dim, _ in field.fixed}
    unknown = [dim for dim, _ in settings.select if dim not in known]
    if unknown and not any(scan.faults for scan in scans.values()):
        has = f"only {listing(sorted(known))}" if known else "none"
        raise MmeError(f"--select names {listing(unknown)}, but of extra dimensions the input has {has}.")


def _interpret(
    scans: dict[str, Scan], variable: str, settings: IngestSettings, ledger: Ledger
) -> dict[str, list[Holding]]:
    cast = [(role, holding) for role, scan in scans.items() for holding in scan.holdings]
    kind = _kind([holding for _, holding in cast], variable, settings)
    for number, (role, holding) in enumerate(cast):
        holding = replace(holding, meaning=replace(holding.meaning, kind=holding.meaning.kind or kind))
        if role == "obs":
            expected = settings.obs_climatology is not None
            units = units_in_force(holding, role, () if expected else settings.units)
            holding = presume_anomaly(holding, units, expected=expected)
        cast[number] = (role, holding)
    outcomes = _with_factors(cast, settle_units(cast, settings.units))
    faults = [outcome for outcome in outcomes if isinstance(outcome, Fault)]
    # One line for a table or a many-member file, however many of its runs are at fault.
    ledger.fault(group[0] for group in grouped(faults, lambda fault: fault.path).values())
    bad = {fault.path for fault in faults}
    holdings: dict[str, list[Holding]] = {role: [] for role in scans}
    sound = [
        (role, outcome)
        for (role, _), outcome in zip(cast, outcomes, strict=True)
        if isinstance(outcome, Holding) and outcome.path not in bad
    ]
    declared = [
        any(is_named(holding, role, who) for who, _ in settings.units if who) for role, holding in sound
    ]
    # Beside totals, a table is in other units than the fields.
    alike = [n for n, (_, holding) in enumerate(sound) if is_field(holding) or not settings.space.total]
    unified = dict(
        zip(alike, in_one_unit([sound[n][1] for n in alike], [declared[n] for n in alike]), strict=True)
    )
    for number, (role, holding) in enumerate(sound):
        holdings[role].append(unified.get(number, holding))
    return holdings


def _with_factors(cast: Cast, outcomes: Sequence[Holding | Fault]) -> list[Holding | Fault]:
    """Add to the fault of implausible rain how it compares with the sound models."""
    if not any(isinstance(outcome, Fault) for outcome in outcomes):
        return list(outcomes)
    pairs = list(zip(cast, outcomes, strict=True))
    usual = [typical_rain(one) for (role, _), one in pairs if role == "models" and isinstance(one, Holding)]
    level = sorted(usual)[len(usual) // 2] if usual else 0.0
    # A sample is a step or two, on the file's own grid, so it agrees only roughly.
    return [
        replace(one, reason=one.reason + telling_factor(typical_rain(holding), level, 3.0))
        if isinstance(one, Fault) and "is typically" in one.reason
        else one
        for (_, holding), one in pairs
    ]


def _kind(holdings: Sequence[Holding], variable: str, settings: IngestSettings) -> str:
    """What the values are, for the files that do not say."""
    units = [*(holding.meaning.units for holding in holdings), *(units for _, units in settings.units)]
    kinds = [kind_of(variable), *(holding.meaning.kind for holding in holdings)]
    kinds += [
        conversion.kind for text in dict.fromkeys(units) if text and (conversion := conversion_of(text, ""))
    ]
    if known := [kind for kind in kinds[1:2] + kinds if kind]:
        return known[0]
    if all(holding.sample and 200 < holding.sample.median < 320 for holding in holdings):
        return TEMPERATURE
    warn("The input names neither a known variable nor units. Give --var or --units to have it checked.")
    return OTHER


def _quantity(holdings: dict[str, list[Holding]], variable: str) -> Quantity:
    every = [holding for of_role in holdings.values() for holding in of_role]
    by_units = grouped(every, lambda holding: compact(conversion_for(holding).units))
    # A day's rain is the same number in mm and in mm/day.
    if len(by_units) > 1 and any(conversion_for(holding).kind != PRECIPITATION for holding in every):
        found = listing(f"{conversion_for(group[0]).units} ({group[0].path})" for group in by_units.values())
        raise MmeError(
            f"The files are in units that cannot be converted to each other: {found}. "
            "Check --var and --obs-var, or give the true units with --units."
        )
    conversion = conversion_for(every[0])
    named = next((holding.meaning.variable for holding in every if holding.meaning.variable), "")
    name = variable or named or _USUAL_VARIABLE.get(conversion.kind, "value")
    title = {"tas": "near-surface air temperature", "pr": "precipitation"}.get(
        name, every[0].meaning.long_name
    )
    return Quantity(name, conversion.kind, conversion.units, title)
