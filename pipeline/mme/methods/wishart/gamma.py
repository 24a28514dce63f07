"""The gamma hierarchy of the precision psi and of its future-to-historical ratio (Demetriou 2015, 3.19-3.28).

The state holds minus their logarithms, as log variances, in the last two places of each vector. Those of the
consensus stand for psi_0 omega_psi. Each update draws the factor by which a precision changes.
"""

import math

from mme.arrays import Array
from mme.compiled import strict
from mme.methods.wishart.sources import Evidence, Sources
from mme.sampling.streams import Stream, exponential, gamma, uniform

SPREAD, DISCREPANCY = 0, 1
"""Rows of ``shapes``: (v_3, v_4) and (gamma_3, gamma_4)."""
PRIOR_SHAPES = (1.0, 10.0)
"""rho for each row (Appendix E)."""


@strict
def draw_precisions(
    stream: Stream,
    sources: Sources,
    i: int,
    theta: Array,
    consensus: Array,
    shapes: Array,
    prior_mean: Array,
    prior_precision: Array,
    evidence: tuple[Evidence, Evidence],
) -> None:
    """Draw source i's psi, then its ratio. The real climate's gamma prior has the Gaussian one's width."""
    past, later = evidence
    past_power, later_power = sources.weight[i, 0] + past.terms / 2, sources.weight[i, 1] + later.terms / 2
    past_rate = (sources.weight[i, 0] + past.squares / 2) * past.precision
    later_rate = (sources.weight[i, 1] + later.squares / 2) * later.precision
    for part in range(2):
        place = len(consensus) - 2 + part
        power = later_power + (0.0 if part else past_power)
        rate = later_rate + (0.0 if part else past_rate)
        ratio = math.exp(consensus[place] - theta[i, place])
        if i > 0:
            shape = shapes[SPREAD, part]
            factor = gamma(stream, power + shape) / (rate + shape * ratio)
        else:
            shape, prior_shape = shapes[DISCREPANCY, part], prior_precision[place, place]
            if prior_shape > 0:
                rate += prior_shape * math.exp(prior_mean[place] - theta[i, place])
            factor = generalised_inverse_gaussian(stream, power + prior_shape - shape, rate, shape / ratio)
        theta[i, place] -= math.log(factor)
        later_rate *= factor


@strict
def draw_gamma_layer(
    stream: Stream, theta: Array, models: int, consensus: Array, shapes: Array, expected_shapes: Array
) -> None:
    """Draw the shapes, whose prior means are the thesis's eta, and the consensus."""
    for part in range(2):
        place = len(consensus) - 2 + part
        total = logs = 0.0
        for i in range(1, models + 1):
            total += math.exp(consensus[place] - theta[i, place])
            logs += consensus[place] - theta[i, place]
        log_omega = theta[0, place] - consensus[place]
        omega = math.exp(log_omega)
        for row in range(2):
            count, deviance = (
                (1, omega - log_omega - 1) if row == DISCREPANCY else (models, total - logs - models)
            )
            rate = PRIOR_SHAPES[row] / expected_shapes[row, part] + deviance
            shapes[row, part] = _draw_shape(stream, shapes[row, part], count, PRIOR_SHAPES[row], rate)
        spread, discrepancy = shapes[SPREAD, part], shapes[DISCREPANCY, part]
        power = discrepancy - models * spread
        factor = generalised_inverse_gaussian(stream, power, discrepancy * omega, spread * total)
        consensus[place] -= math.log(factor)


@strict
def _draw_shape(stream: Stream, shape: float, count: int, prior_shape: float, rate: float) -> float:
    """A Metropolis-Hastings step whose proposal is the conditional under Stirling's formula."""
    proposed = gamma(stream, prior_shape + count / 2) / rate
    loss = math.lgamma(proposed) + proposed - (proposed - 0.5) * math.log(proposed)
    loss -= math.lgamma(shape) + shape - (shape - 0.5) * math.log(shape)
    return proposed if count * loss < exponential(stream) else shape


@strict
def generalised_inverse_gaussian(stream: Stream, power: float, rate: float, inverse_rate: float) -> float:
    """A draw from x^(power - 1) exp(-rate x - inverse_rate / x).

    The density of log x is log-concave, so its mode and two tangents bound it (Devroye 2014).
    """
    root = math.sqrt(power * power + 4 * rate * inverse_rate)
    mode = (power + root) / (2 * rate) if power > 0 else 2 * inverse_rate / (root - power)
    above, below = rate * mode, inverse_rate / mode
    reach = math.log1p(math.sqrt(2 / root))
    up, down = math.expm1(reach), math.expm1(-reach)
    right_slope, left_slope = above * up - below * down, below * up - above * down
    right = reach - (above * (up - reach) + below * (down + reach)) / right_slope
    left = reach - (below * (up - reach) + above * (down + reach)) / left_slope
    while True:
        step = uniform(stream) * (left + right + 1 / left_slope + 1 / right_slope) - left
        fall = 0.0
        if step > right:
            fall = exponential(stream)
            step = right + fall / right_slope if step < right + 1 / right_slope else -left - fall / left_slope
        factor = math.exp(step)
        loss = above * (factor - 1 - step) + below * (1 / factor - 1 + step) - fall
        # Written so that NaN leaves the loop.
        if not loss > exponential(stream):
            return mode * factor
