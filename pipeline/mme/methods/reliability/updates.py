"""The priors and the updates that the samplers of Tebaldi and Smith (2009) share.

Throughout, a precision's ``squares`` is half the sum of the squared errors that it governs, and its
``counts`` half their number: what the data add to the rate and to the shape of its gamma prior.
"""

import math
from typing import NamedTuple

from mme.arrays import Array
from mme.sampling.steps import accept, add_log, inlined, step
from mme.sampling.streams import Stream, gamma, normal, uniform


class Priors(NamedTuple):
    """The paper's, for standardised data. Locations are flat."""

    shape: float = 0.01
    rate: float = 0.01
    """With ``shape``, the diffuse gamma prior: a and b, a* and b*, g and h."""
    slope_precision: float = 0.0
    """Of the normal prior about zero of each beta, which is flat at 0."""


class Moments(NamedTuple):
    """The weighted means of the historical and future values, and their sums of squares about those."""

    weight: float
    x: float
    y: float
    xx: float
    xy: float
    yy: float


@inlined
def moments(x: Array, y: Array, weights: Array) -> Moments:
    total = sum_x = sum_y = xx = xy = yy = 0.0
    for j in range(len(weights)):
        weighted_x, weighted_y = weights[j] * x[j], weights[j] * y[j]
        total, sum_x, sum_y = total + weights[j], sum_x + weighted_x, sum_y + weighted_y
        xx, xy, yy = xx + weighted_x * x[j], xy + weighted_x * y[j], yy + weighted_y * y[j]
    mean_x, mean_y = sum_x / total, sum_y / total
    return Moments(total, mean_x, mean_y, xx - sum_x * mean_x, xy - sum_x * mean_y, yy - sum_y * mean_y)


@inlined
def draw_normal(stream: Stream, precision: float, linear: float) -> float:
    return (linear + math.sqrt(precision) * normal(stream)) / precision


@inlined
def draw_climate(
    stream: Stream,
    sums: Moments,
    models: float,
    seen: tuple[float, float],
    phi: float,
    now: tuple[float, float, float, float],
    reflection: float,
    priors: Priors,
) -> tuple[float, float, float, float]:
    """Update one region's mu, nu, beta and theta, given the models' weights (36-38, 40, 52, 53, 55, 59).

    The height of the regression line at the weighted mean has a flat prior just as nu has, and it, mu and
    beta are independent. The weights pull each towards its last value, so each is over-relaxed (Adler 1981):
    it crosses its conditional mean by the fraction ``reflection``, with noise that keeps its distribution.
    """
    (mu, nu, beta, theta), (observed, observed_precision) = now, seen
    height, noise = nu - beta * (mu - sums.x), 1 - reflection**2
    variance = 1 / (observed_precision + phi * sums.weight)
    mean = (observed_precision * observed + phi * sums.weight * sums.x) * variance
    mu = mean + reflection * (mean - mu) + math.sqrt(noise * variance) * normal(stream)
    variance = 1 / (theta * sums.xx + priors.slope_precision)
    mean = theta * sums.xy * variance
    beta = mean + reflection * (mean - beta) + math.sqrt(noise * variance) * normal(stream)
    offset = reflection * (sums.y - height) + math.sqrt(noise / (theta * sums.weight)) * normal(stream)
    residual = max(sums.yy - beta * (2 * sums.xy - beta * sums.xx), 0.0) + sums.weight * offset**2
    theta = gamma(stream, priors.shape + models / 2) / (priors.rate + residual / 2)
    return mu, sums.y + offset + beta * (mu - sums.x), beta, theta


@inlined
def log_growth(squares: Array, rate: float) -> float:
    """The sum of log(1 + squares / rate), with one logarithm for many terms."""
    total, product, scale = 0.0, 1.0, 1 / rate
    for index in range(len(squares)):
        total, product = add_log(total, product, 1 + squares[index] * scale)
    return total + math.log(product)


@step
def draw_shape(
    stream: Stream, shape: float, rate: float, counts: Array, squares: Array, priors: Priors, of_rate: Priors
) -> tuple[float, float]:
    """A Metropolis step for the shape and rate of the precisions' common prior, at a fixed ratio.

    The precisions are integrated out, and must be drawn next. Given them, as in 31, a large shape holds
    them together and they hold it large, so that it barely moves.
    """
    jump = normal(stream) * (2.0 if uniform(stream) < 0.5 else 3 / math.sqrt(len(counts)))
    new_shape, new_rate = shape * math.exp(jump), rate * math.exp(jump)
    log_ratio = (priors.shape + of_rate.shape) * jump
    log_ratio -= priors.rate * (new_shape - shape) + of_rate.rate * (new_rate - rate)
    count, common = -1.0, 0.0
    base = math.lgamma(shape) - math.lgamma(new_shape)
    for j in range(len(counts)):
        if counts[j] != count:
            count = counts[j]
            common = base + math.lgamma(new_shape + count) - math.lgamma(shape + count) - count * jump
        log_ratio += common + (shape + count) * math.log(1 + squares[j] / rate)
        log_ratio -= (new_shape + count) * math.log(1 + squares[j] / new_rate)
    return (new_shape, new_rate) if accept(stream, log_ratio) else (shape, rate)
