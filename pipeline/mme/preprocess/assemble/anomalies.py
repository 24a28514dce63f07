"""Noticing observed anomalies, and observations too unlike the models."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mme.arrays import Array, masked_mean
from mme.errors import MmeError, listing, warn
from mme.preprocess.assemble.outcomes import Frame, Outcome
from mme.preprocess.read.holdings import Holding
from mme.preprocess.values.factors import telling_factor
from mme.preprocess.values.units import conversion_of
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


def is_anomaly(holding: Holding) -> bool:
    return holding.meaning.anomaly and not (holding.sample and holding.sample.median > 150)


def is_large(holding: Holding) -> bool:
    """Models may be anomalies too, without saying so."""
    sample = holding.sample
    return sample is None or abs(sample.median) > 3 or sample.high - sample.low > 20 or sample.low >= 0


def _means(product: Outcome, runs: Sequence[Outcome], frame: Frame) -> tuple[Array, Array]:
    """The time means of a product and of a few runs, in the boxes that both have."""
    boxes = int(np.prod(frame.shape))

    def mean(result: Outcome, codes: Array) -> Array:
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


def looks_like_anomalies(product: Outcome, runs: Sequence[Outcome], frame: Frame) -> bool:
    own, theirs = _means(product, runs, frame)
    if frame.quantity.kind == TEMPERATURE:
        return _size(own) < min(max(0.3 * _size(theirs), 1.5), 4) and _size(theirs - own) > 5
    return _size(own) < 0.15 * _size(theirs) and bool(np.nanmin(product.at(product.present[:24])) < 0)


def lacks_level(product: Outcome, runs: Sequence[Outcome], frame: Frame) -> bool:
    """Whether a product is anomalies beside absolute models. Warns of a difference too large for a bias."""
    name, paths, quantity = product.record.name, listing(product.record.files, 3), frame.quantity
    own, theirs = _means(product, runs, frame)
    models = [run.record for run in runs]
    marked = product.record.anomaly and not any(m.anomaly for m in models) and any(m.large for m in models)
    if not own.size:
        warn(f"{name} has no box in common with the models.")
        return marked
    levels = f"averages {own.mean():.3g} {quantity.units} where the models average {theirs.mean():.3g}"
    if marked and quantity.kind == PRECIPITATION and is_absolute(product, runs, frame):
        raise MmeError(
            f"{paths} seems to hold anomalies, but {levels}. If a negative value marks missing data, "
            "give it as --fill-value."
        )
    if marked or looks_like_anomalies(product, runs, frame):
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


def is_absolute(product: Outcome, runs: Sequence[Outcome], frame: Frame) -> bool:
    own, theirs = _means(product, runs, frame)
    return _size(own) > (4 if frame.quantity.kind == TEMPERATURE else 0.5 * _size(theirs))
