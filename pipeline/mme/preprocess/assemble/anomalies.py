"""Observed anomalies: noticing them, and marking them or adding a climatology."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mme.arrays import Array, masked_mean
from mme.errors import MmeError, listing, warn
from mme.formats.ensemble import Quantity
from mme.preprocess.assemble.results import Result
from mme.preprocess.read.holdings import Holding
from mme.preprocess.time.seasons import decode_steps
from mme.preprocess.values.factors import telling_factor
from mme.preprocess.values.units import ZERO_CELSIUS, conversion_of
from mme.preprocess.values.variables import PRECIPITATION, TEMPERATURE

_COMPARED_VALUES = 2**21
_COMPARED_RUNS = 5


def presume_anomaly(holding: Holding, units: str, *, expected: bool) -> Holding:
    """Mark observations that cannot be absolute in ``units``. A climatology makes anomalies ``expected``."""
    meaning, sample = holding.meaning, holding.sample
    if sample is None or meaning.anomaly:
        return holding
    if meaning.kind == TEMPERATURE:
        in_kelvin = getattr(conversion_of(units, meaning.kind), "offset", 0) < -200
        evident = in_kelvin and abs(sample.median) < (15 if expected else 3)
    else:
        evident = meaning.kind == PRECIPITATION and sample.low < -0.05 * sample.high
    if not evident:
        return holding
    note = f"its values cannot be absolute in {units}, so they are taken as anomalies"
    notes = holding.notes if expected else (*holding.notes, note)
    return replace(holding, meaning=replace(meaning, anomaly=True), notes=notes)


def _is_anomaly(holding: Holding) -> bool:
    return holding.meaning.anomaly and not (holding.sample and holding.sample.median > 150)


def _is_large(holding: Holding) -> bool:
    """Models may be anomalies too, without saying so."""
    sample = holding.sample
    return sample is None or abs(sample.median) > 3 or sample.high - sample.low > 20 or sample.low >= 0


def _means(product: Result, runs: Sequence[Result]) -> tuple[Array, Array]:
    """The time means of a product and of a few runs, in the boxes that both have."""
    boxes = int(np.prod(product.orders[0].recipe.shape))

    def mean(result: Result, codes: Array) -> Array:
        # An odd stride that 3 does not divide visits every month.
        stride = len(codes) * boxes // _COMPARED_VALUES // 6 * 6 + 1
        return masked_mean(result.at(codes[::stride]), 0).ravel()

    observed, simulated = product.present, []
    for run in runs[:: len(runs) // _COMPARED_RUNS + 1]:
        shared = np.intersect1d(observed, present := run.present)
        simulated.append(mean(run, shared if shared.size else present[:36]))
    own, theirs = mean(product, observed), masked_mean(np.array(simulated), 0)
    both = np.isfinite(own) & np.isfinite(theirs)
    return own[both], theirs[both]


def _size(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2))) if values.size else np.nan


def looks_like_anomalies(product: Result, runs: Sequence[Result], quantity: Quantity) -> bool:
    own, theirs = _means(product, runs)
    if quantity.kind == TEMPERATURE:
        return _size(own) < min(max(0.3 * _size(theirs), 1.5), 4) and _size(theirs - own) > 5
    return _size(own) < 0.15 * _size(theirs) and bool(np.nanmin(product.at(product.present[:24])) < 0)


def lacks_level(product: Result, runs: Sequence[Result], quantity: Quantity) -> bool:
    """Whether a product is anomalies beside absolute models. Warns of a difference too large for a bias."""
    name, paths = product.plan.source.name, listing({holding.path: None for holding in product.plan.used}, 3)
    own, theirs = _means(product, runs)
    models = [holding for run in runs for holding in run.plan.used]
    said = [_is_anomaly(holding) for holding in product.plan.used]
    marked = any(said) and not any(map(_is_anomaly, models)) and any(map(_is_large, models))
    if not own.size:
        warn(f"{name} has no box in common with the models.")
        return marked
    levels = f"averages {own.mean():.3g} {quantity.units} where the models average {theirs.mean():.3g}"
    if marked and quantity.kind == PRECIPITATION and _is_absolute(product, runs, quantity):
        raise MmeError(
            f"{paths} seems to hold anomalies, but {levels}. If a negative value marks missing data, "
            "give it as --fill-value."
        )
    if marked or looks_like_anomalies(product, runs, quantity):
        return True
    factor = (
        "" if quantity.kind == TEMPERATURE or own.min() < 0 else telling_factor(own.mean(), theirs.mean())
    )
    if quantity.kind == TEMPERATURE:
        odd = abs(own.mean() - theirs.mean()) > (2.5 if _size(own) < 1 else 10)
    else:
        odd = quantity.kind == PRECIPITATION and not own.mean() / 5 <= theirs.mean() <= own.mean() * 5
    if odd or factor:
        warn(f"{name} {levels}.{factor} Check the units (--units), and for anomalies give --obs-climatology.")
    return False


def observed_loaders(
    products: Sequence[Result], runs: Sequence[Result], climatology: Result | float | None, quantity: Quantity
) -> list[Callable[[Array], Array]]:
    """For each product, a function from codes to values, with the climatology added where it is due."""
    if climatology is None:
        return [product.at for product in products]
    due = [
        any(map(_is_anomaly, product.plan.used)) or looks_like_anomalies(product, runs, quantity)
        for product in products
    ]
    if not any(due):
        due = [not _is_absolute(product, runs, quantity) for product in products]
    if products and not any(due) and climatology != 0:
        names = listing(product.plan.source.name for product in products)
        raise MmeError(f"{names} holds absolute values, not anomalies. Leave out --obs-climatology.")
    for product, is_due in zip(products, due, strict=True):
        if not is_due and climatology != 0:
            warn(
                f"{product.plan.source.name} holds absolute values, so --obs-climatology is not added to it."
            )
    by_month = _by_month(climatology, quantity)
    return [partial(_plus, p, by_month) if is_due else p.at for p, is_due in zip(products, due, strict=True)]


def _is_absolute(product: Result, runs: Sequence[Result], quantity: Quantity) -> bool:
    own, theirs = _means(product, runs)
    return _size(own) > (4 if quantity.kind == TEMPERATURE else 0.5 * _size(theirs))


def _by_month(climatology: Result | float, quantity: Quantity) -> dict[int, Array | float]:
    if not isinstance(climatology, Result):
        in_kelvin = quantity.kind == TEMPERATURE and climatology > 150
        return dict.fromkeys(range(12), climatology - ZERO_CELSIUS * in_kelvin)
    codes = climatology.present
    year, month, _ = decode_steps(codes)
    if year.max() > year.min():
        warn(f"The climatology is the mean of {climatology.plan.source.name} over {year.min()}-{year.max()}.")
    return {
        int(number): masked_mean(climatology.at(codes[month == number]), 0) for number in np.unique(month)
    }


def _plus(product: Result, by_month: dict[int, Array | float], codes: Array) -> Array:
    values = product.at(codes)
    for step, month in enumerate(decode_steps(codes)[1]):
        values[step] += by_month.get(int(month), np.nan)
    return values
