"""One source's descriptors given its estimates, when J depends on the descriptors (Demetriou 2015, 3.5.2).

Inside the sampler a vector of descriptors holds q historical coefficients, their q changes and then, if the
mimic has them, the log variance and its change. Source 0 is the real climate.
"""

import math
from typing import NamedTuple

import numpy as np

from mme.arrays import Array, positive_definite, transposed
from mme.compiled import strict
from mme.sampling.linalg import draw_gaussian
from mme.sampling.streams import Stream, exponential, normal


class Sources(NamedTuple):
    """What was estimated. Arrays lead with (source, period), after (box) outside the kernels."""

    coefficients: Array
    axes: Array
    """Rows that turn the coefficients' errors into independent ones, of variance sigma^2 / sigma-hat^2."""
    disagreement: Array
    """What the observed products' disagreement adds to each of those variances."""
    log_variance: Array
    weight: Array
    """The precision of ``log_variance``: half its degrees of freedom. Zero for a period with no data."""


class Evidence(NamedTuple):
    """What the coefficients' errors in one period say about its variance."""

    terms: float
    squares: float
    precision: float
    """sigma-hat^2 / sigma^2 in the current state."""


def describe_sources(
    estimate: Array, J: Array, observed_estimate: Array, observed_J: Array, product_cov: Array, q: int
) -> Sources:
    """From a fit's fields. What is missing gets no weight."""
    (boxes, models, size), k = estimate.shape, observed_estimate.shape[1]
    values = np.full((boxes, models + 1, 2, k), np.nan)
    cov: Array = np.full((*values.shape, k), np.nan)
    values[:, 0, 0], cov[:, 0, 0] = observed_estimate, observed_J
    values[:, 1:] = estimate.reshape(boxes, models, 2, size // 2).cumsum(axis=2)
    cov[:, 1:, 0], cov[:, 1:, 1] = J[..., :k, :k], J[..., k:, k:] - J[..., :k, :k]
    cov[:, 0, 0, :q, :q] -= product_cov[:, :q, :q]

    known = np.isfinite(values.sum(axis=-1)) & positive_definite(cov[..., :q, :q])
    axes = np.linalg.inv(np.linalg.cholesky(np.where(known[..., None, None], cov[..., :q, :q], np.eye(q))))
    whiten, disagreement = axes[:, 0, 0], np.zeros(axes.shape[:-1])
    added, turn = np.linalg.eigh(whiten @ np.nan_to_num(product_cov[:, :q, :q]) @ transposed(whiten))
    # A fixed sign, and no draw along an axis that only rounding has widened, keep units from mattering.
    turn *= np.where(turn[:, :1] < 0, -1.0, 1.0)
    axes[:, 0, 0] = transposed(turn) @ whiten
    disagreement[:, 0, 0] = np.where(added > 1e-9 * (1 + added[:, -1:]), added, 0.0)
    values = np.where(known[..., None], values, 0.0)
    return Sources(
        values[..., :q],
        np.where(known[..., None, None], axes, 0.0),
        disagreement,
        values[..., -1],
        np.where(known, 1 / cov[..., -1, -1], 0.0),
    )


@strict
def draw_coefficients(
    stream: Stream,
    sources: Sources,
    i: int,
    precision: Array,
    shift: Array,
    theta: Array,
    work: Array,
    b: Array,
) -> tuple[Evidence, Evidence]:
    """Draw the coefficients in ``theta[i]`` given its variances, under a prior N(Q^-1 shift, Q^-1).

    The prior covers the variances too if ``precision``, Q, is large enough. ``work`` and ``b`` are scratch.
    """
    size, q = len(b), len(b) // 2
    past = later = 1.0
    if theta.shape[1] > size:
        past = math.exp(sources.log_variance[i, 0] - theta[i, size]) if sources.weight[i, 0] > 0 else 1.0
        if sources.weight[i, 1] > 0:
            later = math.exp(sources.log_variance[i, 1] - theta[i, size] - theta[i, size + 1])
    for row in range(size):
        b[row] = shift[row]
        for column in range(size, len(shift)):
            b[row] -= precision[row, column] * theta[i, column]
        for column in range(size):
            work[row, column] = precision[row, column]
    for period in range(2):
        relative = later if period else past
        for axis in range(q if sources.weight[i, period] > 0 else 0):
            weight = relative / (1 + relative * sources.disagreement[i, period, axis])
            seen = 0.0
            for row in range(q):
                seen += sources.axes[i, period, axis, row] * sources.coefficients[i, period, row]
            for row in range(q):
                loading = weight * sources.axes[i, period, axis, row]
                b[row] += loading * seen
                b[q + row] += period * loading * seen
                for column in range(q):
                    term = loading * sources.axes[i, period, axis, column]
                    work[row, column] += term
                    work[q + row, column] += period * term
                    work[q + row, q + column] += period * term
    draw_gaussian(stream, work, b)
    for row in range(size):
        theta[i, row] = b[row]
    return _evidence(stream, sources, i, 0, b, past), _evidence(stream, sources, i, 1, b, later)


@strict
def _evidence(stream: Stream, sources: Sources, i: int, period: int, b: Array, relative: float) -> Evidence:
    """Only internal variability scales with sigma^2, so its share of each error is drawn."""
    q, squares = len(b) // 2, 0.0
    if sources.weight[i, period] == 0:
        return Evidence(0.0, 0.0, 0.0)
    for axis in range(q):
        error = 0.0
        for row in range(q):
            fitted = b[row] + period * b[q + row]
            error += sources.axes[i, period, axis, row] * (sources.coefficients[i, period, row] - fitted)
        added = sources.disagreement[i, period, axis]
        if added > 0:
            share = 1 / (1 + relative * added)
            error = share * error + math.sqrt(share * added) * normal(stream)
        squares += error * error
    return Evidence(float(q), squares, relative)


@strict
def draw_log_variances(
    stream: Stream,
    sources: Sources,
    i: int,
    precision: Array,
    shift: Array,
    theta: Array,
    evidence: tuple[Evidence, Evidence],
) -> None:
    """A Metropolis-Hastings step for the last two of ``theta[i]`` under the Gaussian prior.

    All is Gaussian but a term in 1 / sigma^2. The proposal takes its tangent, so the weights are bounded.
    """
    past, later = evidence
    first = len(shift) - 2
    level_shift, change_shift = shift[first], shift[first + 1]
    for column in range(first):
        level_shift -= precision[first, column] * theta[i, column]
        change_shift -= precision[first + 1, column] * theta[i, column]
    past_weight, later_weight = sources.weight[i, 0], sources.weight[i, 1]
    past_slope, later_slope = _tangent(past, past_weight), _tangent(later, later_weight)
    later_pull = later_weight * sources.log_variance[i, 1] + later_slope - later.terms / 2
    level_shift += past_weight * sources.log_variance[i, 0] + past_slope - past.terms / 2 + later_pull
    change_shift += later_pull

    change_precision = precision[first + 1, first + 1] + later_weight
    slope = (precision[first + 1, first] + later_weight) / change_precision
    level_precision = precision[first, first] + past_weight + later_weight - slope * slope * change_precision
    level = (level_shift - slope * change_shift) / level_precision + normal(stream) / math.sqrt(
        level_precision
    )
    change = change_shift / change_precision - slope * level + normal(stream) / math.sqrt(change_precision)

    step = level - theta[i, first]
    loss = _remainder(past, past_slope, step) + _remainder(
        later, later_slope, step + change - theta[i, first + 1]
    )
    if loss <= 0 or loss < exponential(stream):
        theta[i, first], theta[i, first + 1] = level, change


@strict
def _tangent(evidence: Evidence, weight: float) -> float:
    """The slope of that term near the mode of the likelihood."""
    if weight == 0:
        return 0.0
    return evidence.squares / 2 * (2 * weight + evidence.terms) / (2 * weight + evidence.squares)


@strict
def _remainder(evidence: Evidence, slope: float, step: float) -> float:
    if evidence.terms == 0:
        return 0.0
    return evidence.squares / 2 * evidence.precision * (math.exp(-step) - 1) + slope * step
