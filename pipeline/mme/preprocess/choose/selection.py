"""Choosing among what a scan found: the variable, the models, the scenario and the versions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch

from mme.errors import MmeError, listing, warn
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.choose.naming import grouped
from mme.preprocess.read.discover import version_name, version_of
from mme.preprocess.read.holdings import Holding, Scan
from mme.preprocess.read.identity import HISTORICAL, Identity, fold, is_scenario, natural_order, past_of
from mme.preprocess.values.variables import usual_name


@dataclass(frozen=True)
class Source:
    """A run or an observed product, with its files."""

    name: str
    identity: Identity
    holdings: tuple[Holding, ...]


def choose_variable(scan: Scan, wanted: str | None, option: str) -> str:
    """The variable's name; empty if a table gives none. Refuses none at all, and several."""
    found = sorted({holding.meaning.variable for holding in scan.holdings} - {""})
    others = sorted({name for unused in scan.unused for name in unused.variables})
    if wanted is None and len({usual_name(name) for name in (*found, *others)}) > 1:
        names = sorted({*found, *others})
        raise MmeError(f"The input holds several variables: {listing(names, 40)}. Choose one with {option}.")
    if not scan.holdings and not scan.faults:
        where = listing((unused.path for unused in scan.unused if unused.variables), 3)
        if others:
            lacking = f", not {wanted}" if wanted else ""
            raise MmeError(f"{where} holds {listing(others, 40)}{lacking}. Choose a variable with {option}.")
        reasons = "; ".join(f"{unused.path}: {unused.reason}" for unused in scan.unused[:5])
        raise MmeError(f"{reasons or 'The input holds no values'}. Give files with a series in time.")
    return wanted or (found[0] if len(found) == 1 else usual_name("".join(found[:1])))


def keep(scan: Scan, test: Callable[[Identity], bool], why: str, ledger: Ledger) -> None:
    """Drop the holdings that fail a test, and the faults of files that are known to fail it."""
    for holding in scan.holdings:
        if not test(who := holding.identity):
            ledger.leave_out(" ".join(filter(None, (who.model, who.member, who.experiment))), why)
    scan.holdings = [holding for holding in scan.holdings if test(holding.identity)]
    scan.faults = [fault for fault in scan.faults if not fault.identity.model or test(fault.identity)]


def ignore_other_variables(scan: Scan, variable: str) -> None:
    """A broken file of another variable is no reason to stop."""
    ours = {usual_name(name) for name in ("", variable, *(h.meaning.variable for h in scan.holdings))}
    if variable and scan.holdings:
        scan.faults = [fault for fault in scan.faults if usual_name(fault.identity.variable) in ours]


def _is_called(who: Identity, pattern: str) -> bool:
    names = [name for name in (who.model, who.gcm, who.rcm, f"{who.model}/{who.member}") if name]
    return any(fold(name) == fold(pattern) or fnmatch(name.lower(), pattern.lower()) for name in names)


def choose_models(scan: Scan, models: Sequence[str], exclude: Sequence[str], ledger: Ledger) -> None:
    known = {holding.identity for holding in scan.holdings} | {fault.identity for fault in scan.faults}
    called = {pattern: {who for who in known if _is_called(who, pattern)} for pattern in (*models, *exclude)}
    names = listing(sorted({who.model for who in known} - {""}), 80)
    if unknown := [pattern for pattern in models if not called[pattern]]:
        raise MmeError(f"--models names {listing(unknown)}, but the input has only {names}.")
    if unknown := [pattern for pattern in exclude if not called[pattern]]:
        warn(f"--exclude names {listing(unknown)}, which the input does not have.")
    if models:
        keep(scan, lambda who: any(who in called[pattern] for pattern in models), "not in --models", ledger)
    keep(scan, lambda who: not any(who in called[pattern] for pattern in exclude), "in --exclude", ledger)
    if not scan.holdings and not scan.faults:
        raise MmeError(f"--exclude leaves no model. The input has {names}.")


def choose_scenario(scan: Scan, wanted: str | None, ledger: Ledger) -> str:
    found = sorted({holding.identity.experiment for holding in scan.holdings} - {""})
    if wanted is None:
        future = [experiment for experiment in found if is_scenario(experiment)]
        choices = future or ([HISTORICAL] if HISTORICAL in found else found)
        if len(choices) > 1:
            raise MmeError(
                f"The input holds several scenarios: {listing(choices, 40)}. Choose one with --scenario."
            )
        scenario = "".join(choices)
    else:
        scenario = next((experiment for experiment in found if fold(experiment) == fold(wanted)), wanted)
        unlabelled = any(not holding.identity.experiment for holding in scan.holdings)
        broken = any(fault.identity.experiment == scenario for fault in scan.faults)
        if found and scenario not in found and not broken:
            message = f"The input has no run of --scenario {wanted}, only {listing(found, 40)}."
            if not unlabelled:
                raise MmeError(message)
            warn(f"{message} The files that name no experiment are taken to be of it.")
    if scenario:
        kept = ("", scenario, past_of(scenario))
        keep(scan, lambda who: who.experiment in kept, f"the experiment is not {scenario}", ledger)
    return scenario


def choose_observed_experiments(scan: Scan, scenario: str, ledger: Ledger) -> None:
    """A model that stands in for observations follows the scenario."""
    products = grouped((holding.identity for holding in scan.holdings), lambda who: who.model)
    modelled = {name for name, own in products.items() if len({who.experiment for who in own} - {""}) > 1}
    kept = ("", scenario, past_of(scenario) or HISTORICAL)
    why = f"the experiment is not {scenario or HISTORICAL}"
    keep(scan, lambda who: who.model not in modelled or who.experiment in kept, why, ledger)


def choose_versions(scan: Scan, ledger: Ledger) -> None:
    """Of each experiment of each run keep one grid and one version: ``latest``, or else the highest."""

    def dataset(who: Identity) -> tuple[str, ...]:
        return fold(who.model), who.member, who.experiment, who.domain

    def version(holding: Holding) -> tuple[object, ...]:
        return natural_order(holding.identity.release), version_of(holding.path)

    kept, chosen = [], {}
    for key, group in grouped(scan.holdings, lambda holding: dataset(holding.identity)).items():
        label = min(
            filter(None, (holding.identity.grid_label for holding in group)), key=_native_first, default=""
        )
        for alike in grouped(group, lambda holding: holding.steps.frequency).values():
            on_grid = [holding for holding in alike if holding.identity.grid_label in ("", label)]
            best = max(on_grid or alike, key=version)
            chosen[key] = best.path
            name = " ".join(filter(None, (best.identity.release, version_name(best.path))))
            for holding in alike:
                unversioned = holding.identity.release == best.identity.release and not version_of(
                    holding.path
                )
                if holding.identity.grid_label not in ("", label):
                    ledger.leave_out(holding.path, f"the run is also on the grid {label}, which is used")
                elif version(holding) == version(best) or unversioned:
                    kept.append(holding)
                else:
                    ledger.leave_out(holding.path, f"version {name} is used")
                    ledger.note(best.identity.model, "of several versions of a run, the latest is used")
    scan.holdings = kept
    scan.faults = [
        fault
        for fault in scan.faults
        if not () < version_of(fault.path) < version_of(chosen.get(dataset(fault.identity), fault.path))
    ]


def _native_first(label: str) -> tuple[bool, str]:
    return label != "gn", label


def group_sources(holdings: Sequence[Holding], *, observed: bool = False) -> list[Source]:
    """The runs or products, in order of name."""
    sources = []
    for of_model in grouped(holdings, lambda holding: fold(holding.identity.model)).values():
        spelling = min(holding.identity.model for holding in of_model)
        domains = grouped(of_model, lambda holding: holding.identity.domain)
        for domain, of_domain in domains.items() if len(domains.keys() - {""}) > 1 else [("", of_model)]:
            model = f"{spelling}_{domain}" if domain else spelling
            runs = grouped(of_domain, lambda holding: holding.identity.member or "run1")
            for member, own in runs.items():
                who = Identity(model, member)
                for holding in own:
                    who = who.or_else(holding.identity)
                named = len(runs) > 1 or (not observed and own[0].identity.member)
                sources.append(Source(f"{model} {member}" if named else model, who, tuple(own)))
    return sorted(sources, key=lambda source: (source.identity.model, natural_order(source.identity.member)))
