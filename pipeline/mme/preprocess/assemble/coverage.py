"""Which steps each source can give, and which sources can give none."""

import itertools

import numpy as np

from mme.arrays import Array
from mme.checks import Period
from mme.errors import listing, warn
from mme.preprocess.assemble.inputs import Inputs
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.choose.selection import group_sources
from mme.preprocess.read.holdings import Fault
from mme.preprocess.reduce.plan import Plan, over_periods, plan_source, why_empty
from mme.preprocess.time.seasons import decode_steps, default_season

_LEAST_OF_BASE = 0.8
_REMEDY = "Choose another --season or other --years, or add the missing files."


def choose_season(inputs: Inputs) -> str:
    sources = [source for role in ("models", "obs") for source in group_sources(inputs.holdings[role])]
    season = default_season((source.name, [h.steps for h in source.holdings]) for source in sources)
    frequencies = {holding.steps.frequency for holding in inputs.holdings["models"]}
    if season != "annual" and frequencies - {"seasonal", "period means"}:
        warn(f"The season is {season}, because some files hold no other months.")
    return season


def plan_sources(inputs: Inputs, season: str, years: Period | None, ledger: Ledger) -> dict[str, list[Plan]]:
    """A plan for each source that has a complete step, by role. A role left with none is a fault."""
    plans: dict[str, list[Plan]] = {}
    periods, statistic = np.zeros(0, dtype=int), inputs.quantity.statistic
    for role, holdings in inputs.holdings.items():
        span = None if role == "climatology" else years
        sources = group_sources(holdings, observed=role != "models")
        drafts = [plan_source(source, season, span, ledger, statistic, inputs.index) for source in sources]
        if role == "models":
            periods = _periods(np.concatenate([plan.codes for plan in drafts]))
        plans[role], reasons = [], []
        for draft in drafts:
            plan = over_periods(draft, periods) if periods.size and role != "climatology" else draft
            if not draft.codes.size:
                reasons.append((plan.source, why_empty(plan.source, season, span)))
            elif not plan.codes.size:
                reasons.append(
                    (plan.source, f"it lacks years of each of the models' periods, {_names(periods)}")
                )
            elif role == "obs" and not periods.size and (own := _periods(plan.codes)).size:
                reasons.append(
                    (plan.source, f"it is not a time series, like the models, but a mean over {_names(own)}")
                )
            else:
                plans[role].append(plan)
        for source, reason in reasons:
            if plans[role]:
                ledger.drop(source.name, reason)
            else:
                paths = listing({holding.path: None for holding in source.holdings}, 2)
                ledger.fault([Fault(paths, f"{reason}. {_REMEDY}")])
    lost_climatology = bool(inputs.holdings["climatology"] and not plans["climatology"])
    ledger.stop_for_faults(hopeless=not plans["models"] or lost_climatology)
    _warn_of_overlaps(np.concatenate([plan.codes for plan in (*plans["models"], *plans["obs"])]))
    plans["baseline"] = []
    if plans["climatology"] and (base := base_period(plans["climatology"][0], averaged=True)):
        # A product on another base period moves to the climatology's by its own mean over those years.
        for product in (plan for plan in plans["obs"] if base_period(plan) not in (None, base)):
            plan = plan_source(product.source, season, base, Ledger(), statistic, inputs.index)
            if len(np.unique(decode_steps(plan.codes)[0])) >= _LEAST_OF_BASE * base.length:
                plans["baseline"].append(plan)
    return plans


def base_period(plan: Plan, *, averaged: bool = False) -> Period | None:
    """The years that anomalies are relative to, or that a climatology is ``averaged`` over."""
    first = plan.used[0]
    last, _, length = decode_steps(plan.codes)
    if averaged and not first.steps.undated and (length.max() > 1 or last.max() > last.min() + 1):
        return Period(int((last - length).min()) + 1, int(last.max()))
    return first.meaning.baseline


def _periods(codes: Array) -> Array:
    return np.unique(codes[decode_steps(codes)[2] > 1])


def _spans(periods: Array) -> list[Period]:
    last, _, years = decode_steps(periods)
    return sorted({Period(int(end - length + 1), int(end)) for end, length in zip(last, years, strict=True)})


def _names(periods: Array) -> str:
    return listing(_spans(periods))


def _warn_of_overlaps(codes: Array) -> None:
    spans = _spans(_periods(codes))
    if any(later.first <= earlier.last for earlier, later in itertools.pairwise(spans)):
        warn(f"The files hold means over periods that overlap, {listing(spans)}; each is a step of its own.")
