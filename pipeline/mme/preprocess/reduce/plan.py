"""From a source's files to the tasks that make its steps."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.checks import Period
from mme.errors import MmeError, listing
from mme.execution.tasks import Task
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.choose.selection import Source
from mme.preprocess.choose.splice import gaps, join
from mme.preprocess.read.holdings import Field, Holding
from mme.preprocess.read.plausibility import possible_range
from mme.preprocess.reduce.sums import TERM, Part, Recipe
from mme.preprocess.time.calendars import MONTH_NAMES, span_label
from mme.preprocess.time.seasons import complete_steps, decode_steps, months_held, place, step_code
from mme.preprocess.values.indices import Index
from mme.preprocess.values.meaning import EXTREMES
from mme.preprocess.values.units import Conversion
from mme.preprocess.values.variables import PRECIPITATION

PIECE_VALUES = 2**23
_SECONDS_A_VALUE = 8e-9
_SECONDS_A_FILE = 0.005
_LONGEST_SECONDS = 20.0


@dataclass(frozen=True)
class Plan:
    """The spans of a source's complete steps. Each step of a span has ``shares`` of the output step."""

    source: Source
    spans: Array
    codes: Array
    shares: Array
    repeats: Array
    repeat_codes: Array
    statistic: str = "mean"
    index: Index | None = None

    @property
    def used(self) -> list[Holding]:
        return [self.source.holdings[number] for number in np.unique(self.spans["file"])]

    @property
    def needed(self) -> list[Holding]:
        """Those that are used, and those that repeat their steps."""
        repeated = self.repeats["file"][np.isin(self.repeat_codes, self.codes)].ravel()
        return [self.source.holdings[number] for number in np.union1d(self.spans["file"], repeated)]

    def only(self, kept: Array) -> "Plan":
        return replace(self, spans=self.spans[kept], codes=self.codes[kept], shares=self.shares[kept])


def plan_source(
    source: Source,
    season: str,
    years: Period | None,
    ledger: Ledger,
    statistic: str = "mean",
    index: Index | None = None,
) -> Plan:
    joined = join(source.holdings, season)
    first, last = years or (-math.inf, math.inf)
    end, _, length = decode_steps(joined.codes)
    kept = np.isin(joined.codes, complete_steps(joined.spans, joined.codes, season))
    kept &= (end - length + 1 >= max(first, 0)) & (end <= last)
    spans, codes = joined.spans[kept], joined.codes[kept]
    for note in joined.notes if spans.size else ():
        ledger.note(source.name, note)
    if missing := gaps(source.holdings, season, first * 12, last * 12 + 12):
        ledger.note(
            source.name, f"there is no data for {listing(missing, 5)}; steps that need it are missing"
        )
    index = index if source.holdings[0].steps.frequency == "daily" else None
    if index or statistic in EXTREMES:
        shares = np.ones(len(spans))
    elif statistic == "sum":
        rates = np.array(
            [c.kind == PRECIPITATION and "/day" in c.units for c in map(conversion_for, source.holdings)]
        )
        shares = spans["days"] / np.where(rates[spans["file"]], 1, spans["length"])
    else:
        step = np.unique(codes, return_inverse=True)[1]
        shares = spans["days"] / np.bincount(step, spans["days"] * spans["count"])[step]
    repeat_codes = place(joined.repeats[:, 0], season)[1]
    return Plan(source, spans, codes, shares, joined.repeats, repeat_codes, statistic, index)


def why_empty(source: Source, season: str, years: Period | None) -> str:
    """The fault of a source with no complete step."""
    steps = [holding.steps for holding in source.holdings]
    held = months_held(steps)
    extent = span_label(min(each.start for each in steps), max(each.end for each in steps))
    months = "" if held.all() else f", in {listing(np.array(MONTH_NAMES)[held])} only"
    wanted = {"annual": "year", "monthly": "month"}.get(season, season)
    frequency = " and ".join(sorted({each.frequency for each in steps}))
    return (
        f"it has no complete season ({wanted}{f' in {years}' if years else ''}): "
        f"its {frequency} steps cover {extent}{months}"
    )


def over_periods(plan: Plan, periods: Array) -> Plan:
    """Turn yearly steps into means over those of ``periods`` (codes) that they fill."""
    year, month, length = decode_steps(plan.codes)
    rows, codes, shares = [np.flatnonzero(length > 1)], [plan.codes[length > 1]], [plan.shares[length > 1]]
    for code, last, of_month, years in zip(periods, *decode_steps(periods), strict=True):
        inside = np.flatnonzero((length == 1) & (month == of_month) & (year > last - years) & (year <= last))
        if len(np.unique(year[inside])) == years and code not in codes[0]:
            if plan.index or plan.statistic in EXTREMES:
                if len(inside) > years:
                    raise MmeError(
                        f"The models hold means over periods, but {plan.source.name} has steps within a "
                        "season. Give its value for each season or period."
                    )
                plan = replace(plan, statistic="mean")
            rows.append(inside)
            codes.append(np.full(len(inside), code))
            shares.append(plan.shares[inside] / years)
    spans = plan.spans[np.concatenate(rows)]
    return replace(plan, spans=spans, codes=np.concatenate(codes), shares=np.concatenate(shares))


def full_axis(codes: Array, season: str) -> Array:
    """The codes of every step from the first year to the last; period means stay as they are."""
    last, _, length = decode_steps(codes)
    if (length > 1).any():
        return np.unique(codes)
    years = np.arange(last.min(), last.max() + 1)
    return step_code(years[:, None], np.arange(12) if season == "monthly" else 0).ravel()


def piece_of(codes: Array, season: str, boxes: int) -> Array:
    """Which piece holds each step. It does not depend on the other sources, so finished pieces stay valid."""
    year, month, _ = decode_steps(codes)
    # Counting from 1850 keeps most runs in one piece.
    steps = (year - 1850) * 12 + month if season == "monthly" else year - 1850
    size = max(1, PIECE_VALUES // boxes)
    return steps // size if size < 2000 else np.zeros_like(steps)


@dataclass(frozen=True)
class Order:
    """One task: some steps of one source."""

    codes: Array
    recipe: Recipe
    repeats: Array
    states: tuple[Any, ...]
    seconds: float
    """Roughly how long it takes."""

    def task(self, work: Callable[[Recipe], Mapping[str, Array]]) -> Task:
        recipe = self.recipe
        parts = [
            (part.content, part.operator, part.kind, part.possible, part.offset) for part in recipe.parts
        ]
        numbers = (recipe.terms.tobytes(), recipe.offsets.tobytes(), recipe.steps, recipe.shape)
        return Task(
            partial(work, recipe),
            (work.__name__, self.states, parts, numbers, recipe.statistic, recipe.index),
        )

    @property
    def deflated_values(self) -> int:
        boxes = max(math.prod(operator.window_shape) for operator in self.recipe.operators.values())
        return int(self.recipe.terms["count"].sum()) * boxes * self.deflated

    @property
    def deflated(self) -> bool:
        return not self.recipe.index and all(
            isinstance(part.content, Field) and part.content.deflated for part in self.recipe.parts
        )


def orders_of(
    plan: Plan, season: str, operator_of: Callable[[Holding], Any], shape: tuple[int, ...]
) -> list[Order]:
    """A task for each piece of each experiment, so that scenarios share the finished work of their past.

    A long one is cut up, so that workers share it and a kill loses little.
    """
    experiments = np.array([holding.identity.experiment for holding in plan.source.holdings])
    # A step that straddles the splice goes with the experiment that ends it.
    codes, from_end = np.unique(plan.codes[::-1], return_index=True)
    ending = experiments[plan.spans["file"][::-1][from_end]]
    pieces = piece_of(codes, season, math.prod(shape))
    orders = []
    for own in np.split(codes, np.flatnonzero((np.diff(pieces) != 0) | (ending[1:] != ending[:-1])) + 1):
        count = math.ceil(seconds_of(plan.only(np.isin(plan.codes, own))) / _LONGEST_SECONDS)
        for part in np.array_split(own, min(count, len(own))):
            repeats = plan.repeats[np.isin(plan.repeat_codes, part)]
            orders.append(_order(plan.only(np.isin(plan.codes, part)), repeats, operator_of, shape))
    return orders


def seconds_of(plan: Plan) -> float:
    boxes = max(math.prod(holding.grid.shape) if holding.grid else 1 for holding in plan.used)
    return (
        float(plan.spans["count"].sum()) * (boxes + 200) * _SECONDS_A_VALUE + len(plan.used) * _SECONDS_A_FILE
    )


def _order(
    plan: Plan, repeats: Array, operator_of: Callable[[Holding], Any], shape: tuple[int, ...]
) -> Order:
    codes, index = np.unique(plan.codes, return_inverse=True)
    spans = np.concatenate([plan.spans, repeats.ravel()])
    shares = np.concatenate([plan.shares, 1 / repeats["count"].ravel()])
    terms = np.zeros(len(spans), TERM)
    terms["sum"] = np.concatenate([index, len(codes) + np.arange(repeats.size)])
    terms["index"], terms["count"] = spans["index"], spans["count"]
    numbers, terms["file"] = np.unique(spans["file"], return_inverse=True)
    holdings: Sequence[Holding] = [plan.source.holdings[number] for number in numbers]
    parts, operators, offsets = [], {}, np.zeros(len(spans))
    for number, holding in enumerate(holdings):
        own, operator, conversion = terms["file"] == number, operator_of(holding), conversion_for(holding)
        terms["weight"][own] = shares[own] * conversion.factors(spans[own], holding.steps.calendar)
        offsets[own] = conversion.offset * shares[own] * spans["count"][own]
        content = holding.field or np.asarray(holding.values)
        key = operator.key
        parts.append(
            Part(
                holding.path,
                content,
                key,
                conversion.kind,
                possible_range(holding, conversion),
                conversion.offset,
                holding.steps.calendar,
            )
        )
        operators[key] = operator
    if plan.index or plan.statistic in EXTREMES:
        # These convert each step as it is read.
        offsets[: len(plan.spans)] = 0
    starts = tuple(np.round(plan.spans["start"][np.unique(index, return_index=True)[1]]).astype(int).tolist())
    ordered = terms[np.argsort(terms["sum"], kind="stable")]
    recipe = Recipe(
        tuple(parts),
        ordered,
        np.bincount(terms["sum"], offsets),
        len(codes),
        operators,
        shape,
        plan.statistic,
        plan.index,
        starts,
    )
    return Order(codes, recipe, repeats, tuple(holding.state for holding in holdings), seconds_of(plan))


def conversion_for(holding: Holding) -> Conversion:
    assert holding.conversion is not None, "units are settled before any plan is made"
    return holding.conversion
