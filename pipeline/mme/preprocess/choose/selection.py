"""Choosing among what a scan found: the variable, the models, the scenario and the versions."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch

from mme.errors import MmeError, listing, warn
from mme.preprocess.choose.ancestry import ancestors
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.choose.naming import grouped
from mme.preprocess.read.holdings import Holding, Scan
from mme.preprocess.read.identity import HISTORICAL, Identity, fold, is_scenario, natural_order, past_of, stem
from mme.preprocess.values.variables import TEMPERATURE, could_stand_for, usual_name

_SPREAD = re.compile(r"(?<![a-z])(ens)?(spread|std(dev|err)?|stdev|uncertainty|error)(?![a-z])", re.I)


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
        sound = {tuple(_words(holding.path)) for holding in scan.holdings}
        scan.faults = [
            fault
            for fault in scan.faults
            if fault.identity.variable or not _is_other(fault.path, sound, ours)
        ]


def _words(path: str) -> list[str]:
    return re.split(r"[_.]", stem(path).lower())


def _is_other(path: str, sound: set[tuple[str, ...]], ours: set[str]) -> bool:
    """Whether a broken file's name gives another variable, or it is the packed copy of a sound file."""
    words = _words(path)
    if any(usual_name(word) in ours for word in words if word):
        return path.endswith(".gz") and tuple(words) in sound
    for name in (name for name in sound if len(name) == len(words)):
        changed = [theirs for own, theirs in zip(words, name, strict=True) if own != theirs]
        if len(changed) == 1 and usual_name(changed[0]) in ours:
            return True
    return any(not could_stand_for(word, "") for word in words)


def set_aside_spreads(scan: Scan, ledger: Ledger) -> None:
    """An ensemble's spread can come under the name and attributes of its mean."""

    def is_spread(holding: Holding) -> bool:
        sample, meaning = holding.sample, holding.meaning
        small = sample is not None and sample.low >= 0 and (meaning.kind != TEMPERATURE or sample.median < 10)
        return (
            small
            and holding.field is not None
            and bool(_SPREAD.search(f"{stem(holding.path)} {meaning.standard_name}"))
        )

    others = [holding for holding in scan.holdings if not is_spread(holding)]
    for holding in filter(is_spread, scan.holdings):
        tell = ledger.drop if others else ledger.note
        tell(holding.path, "its name says that it holds a spread or an uncertainty")
    scan.holdings = others or scan.holdings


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
    identities = {holding.identity for holding in scan.holdings}
    if wanted is None:
        pasts = {past for experiment in found for past in ancestors(experiment, identities)[-1:]}
        future = [experiment for experiment in found if is_scenario(experiment) and experiment not in pasts]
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
        line = ancestors(scenario, identities)
        # Another scenario serves only up to the branch, so only in the runs that have the branch.
        branched = {(fold(who.model), who.member) for who in identities if who.experiment == scenario}

        def serves(who: Identity) -> bool:
            earlier = line if (fold(who.model), who.member) in branched else line[-1:]
            return who.experiment in ("", scenario, *earlier)

        keep(scan, serves, f"the experiment is not {scenario}", ledger)
    return scenario


def choose_observed_experiments(scan: Scan, scenario: str, ledger: Ledger) -> None:
    """A model that stands in for observations follows the scenario."""
    products = grouped((holding.identity for holding in scan.holdings), lambda who: who.model)
    modelled = {name for name, own in products.items() if len({who.experiment for who in own} - {""}) > 1}
    kept = ("", scenario, past_of(scenario) or HISTORICAL)
    why = f"the experiment is not {scenario or HISTORICAL}"
    keep(scan, lambda who: who.model not in modelled or who.experiment in kept, why, ledger)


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
