"""A sweep in a few numbers and sentences."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.errors import decimals_for
from mme.formats.space import area_weights
from mme.methods.registry import METHODS
from mme.sweeps.cases import SWEPT

NOUNS = {"model": "model", "family": "family", "gcm": "driving GCM", "rcm": "regional model"}


class Typical(NamedTuple):
    """Area-weighted averages for each case. Only boxes with a result count, each beside its own baseline."""

    mean: Array
    low: Array
    high: Array
    shift: Array
    """The size of the mean's move from the baseline, whatever its sign in each box."""


def typical(sweep: xr.Dataset) -> Typical:
    count = sweep.sizes["case"]
    mean = sweep["change_mean"].values.reshape(count, -1)
    ends = [sweep["change_quantile"].sel(quantile=level).values.reshape(count, -1) for level in (0.05, 0.95)]
    weights = np.isfinite(mean - mean[0]) * area_weights(sweep).ravel()
    total = np.where(weights.any(axis=1), weights.sum(axis=1), np.nan)

    def average(values: Array) -> Array:
        return (np.nan_to_num(values) * weights).sum(axis=1) / total

    centre, low, high = (average(field)[0] + average(field - field[0]) for field in (mean, *ends))
    return Typical(centre, low, high, average(np.abs(mean - mean[0])))


def sentences(sweep: xr.Dataset, units: str) -> list[str]:
    found, judgement, choice = typical(sweep), sweep["judgement"].values, sweep["choice"].values
    width = found.high - found.low

    def number(value: float, sign: str = "") -> str:
        return f"{value:{sign}z.{decimals_for(width[0]) + 1}f} {units}".strip()

    def span(values: Array, sign: str = "") -> str:
        least, most = number(values.min(), sign), number(values.max(), sign)
        return f"stays at {least}" if least == most else f"runs from {least} to {most}"

    where = " in a typical box or region" if sweep["cell_area"].size > 1 else ""
    told = [
        f"With {sweep['case_method'].values[0]}, the change{where} is {number(found.mean[0], '+')}, and its "
        f"90 % interval is {number(width[0])} wide."
    ]
    for name in dict.fromkeys(judgement[1:]):
        if not (own := np.flatnonzero((judgement == name) & np.isfinite(found.mean))).size:
            continue
        if name in SWEPT:
            method = sweep["case_method"].values[own[0]]
            known = METHODS[method].overconfident if method in METHODS else None
            caution = ", which is overconfident" if known and not known.only_with else ""
            told.append(
                f"For {name} from {choice[own[0]]} to {choice[own[-1]]} in {method}{caution}, "
                f"the change {span(found.mean[own], '+')}, and the width {span(width[own])}."
            )
        else:
            most = own[found.shift[own].argmax()]
            told.append(
                f"Leaving out one {NOUNS[name]} moves the change by at most {number(found.shift[most])} "
                f"({choice[most]}), and the width {span(width[own])}."
            )
    return told
