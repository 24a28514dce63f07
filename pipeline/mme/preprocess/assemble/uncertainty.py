"""The standard errors that observed products state, carried to the ensemble's steps and regions."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mme.arrays import Array
from mme.execution.store import Piece
from mme.preprocess.assemble.destination import Destination
from mme.preprocess.reduce.plan import Plan, conversion_for, orders_of
from mme.preprocess.reduce.results import Result
from mme.preprocess.reduce.sums import reduce_run
from mme.preprocess.values.meaning import EXTREMES
from mme.preprocess.values.variables import OTHER


def error_loader(plan: Plan, season: str, destination: Destination) -> Callable[[Array], Array] | None:
    """A function from codes to standard errors, NaN where a step has a part that states none.

    A season's error is the mean of its months', which is exact if they err together, and else a bound.
    """
    stated = np.array([holding.errors is not None for holding in plan.source.holdings])
    if not stated.any():
        return None
    unknown = plan.codes[~stated[plan.spans["file"]]]
    if plan.statistic in EXTREMES:
        codes, parts = np.unique(plan.codes, return_counts=True)
        unknown = np.union1d(unknown, codes[parts > 1])
    plan = plan.only(~np.isin(plan.codes, unknown))
    if not plan.codes.size:
        return None
    holdings = tuple(
        replace(
            holding,
            values=holding.errors,
            conversion=replace(conversion_for(holding), offset=0.0, kind=OTHER),
        )
        for holding in plan.source.holdings
    )
    source = replace(plan.source, holdings=holdings)
    plan = replace(plan, source=source, repeats=plan.repeats[:0], repeat_codes=plan.repeat_codes[:0])
    orders = orders_of(plan, season, destination.operator, destination.shape)
    return Result(plan, orders, [Piece(reduce_run(order.recipe)) for order in orders]).at
