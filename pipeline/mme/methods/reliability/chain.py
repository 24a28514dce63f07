"""The Markov chain of one region (Tebaldi and Smith 2009, 4.1), with or without a common prior."""

import math

import numpy as np

from mme.arrays import Array
from mme.compiled import compiled
from mme.methods.reliability.gamma import fill_gamma, tabled_gamma
from mme.methods.reliability.updates import Priors, draw_climate, log_growth, moments
from mme.sampling.steps import accept, inlined
from mme.sampling.streams import Stream, gamma, normal, normals, uniform

QUANTITIES = ("historical", "change", "slope", "new_model_change")


def start(streams: Array) -> Array:
    """The state (box, chain, 5): mu, nu, beta, theta and b_lambda. The rest is drawn before it is used."""
    state = normals(streams, 5)
    state[..., 3:] = np.exp(state[..., 3:])
    return state


@compiled
def advance(
    priors: Priors,
    hierarchical: bool,
    strips: Array,
    data: tuple[Array, Array, Array, Array],
    totals: Array,
    state: Array,
    streams: Array,
    out: Array,
    warming: bool,
) -> None:
    """``totals`` (box, model + 1) sums each lambda_j, and then 1. ``strips`` are those of shape + 1."""
    historical, future, observed, observed_precision = data
    # Without the common prior the chain lingers near one model or another, so one sweep adds little.
    sweeps, reflection = (1, 0.3) if hierarchical else (3, 0.9)
    # Reflection would prolong the approach from a distant start.
    reflection = 0.0 if warming else reflection
    boxes, models = historical.shape
    work, places = np.empty((4, models)), np.empty(models, np.int64)
    for box in range(boxes):
        count = 0
        for j in range(models):
            if math.isfinite(historical[box, j]):
                work[0, count], work[1, count], places[count] = historical[box, j], future[box, j], j
                count += 1
        x, y, squares, precision = work[0, :count], work[1, :count], work[2, :count], work[3, :count]
        seen = observed[box], observed_precision[box]
        for chain in range(out.shape[1]):
            stream, now = streams[box, chain], state[box, chain]
            mu, nu, beta, theta = now[0], now[1], now[2], now[3]
            shape, rate = priors.shape, now[4] if hierarchical else priors.rate
            for draw in range(out.shape[2]):
                for _ in range(sweeps):
                    for j in range(count):
                        squares[j] = _squares(x[j] - mu, y[j] - nu, beta, theta)
                    if hierarchical:
                        shape, rate = _draw_common_prior(stream, rate, squares, priors)
                        fill_gamma(stream, shape + 1, precision)
                    else:
                        for j in range(count):
                            precision[j] = tabled_gamma(stream, shape + 1, strips)
                    for j in range(count):
                        precision[j] /= rate + squares[j]
                    sums, last = moments(x, y, precision), (mu, nu, beta, theta)
                    mu, nu, beta, theta = draw_climate(
                        stream, sums, count, seen, 1.0, last, reflection, priors
                    )
                if hierarchical:
                    new = gamma(stream, shape) / rate
                else:
                    # The diffuse prior predicts nothing, so a new model has an old one's expected precision.
                    j = int(uniform(stream) * count)
                    new = (shape + 1) / (rate + _squares(x[j] - mu, y[j] - nu, beta, theta))
                spread = math.sqrt(((beta - 1) ** 2 + 1 / theta) / new)
                out[box, chain, draw, 0], out[box, chain, draw, 1] = mu, nu - mu
                out[box, chain, draw, 2], out[box, chain, draw, 3] = beta, nu - mu + spread * normal(stream)
                if not warming:
                    for j in range(count):
                        totals[box, places[j]] += precision[j]
                    totals[box, models] += 1
            now[0], now[1], now[2], now[3], now[4] = mu, nu, beta, theta, rate


@inlined
def _squares(error: float, later: float, beta: float, theta: float) -> float:
    return (error**2 + theta * (later - beta * error) ** 2) / 2


@inlined
def _draw_common_prior(stream: Stream, rate: float, squares: Array, priors: Priors) -> tuple[float, float]:
    """a_lambda and b_lambda, with every lambda_j integrated out (in place of 31).

    Each model then contributes (a / b) (1 + squares / b)^-(a + 1). That is a gamma density in a, so a is
    integrated out of the Metropolis step for b too, and then drawn exactly.
    """
    models = len(squares)
    step = 1.5 * normal(stream)
    new_rate = rate * math.exp(step)
    growth, new_growth = log_growth(squares, rate), log_growth(squares, new_rate)
    log_ratio = (priors.shape - models) * step - priors.rate * (new_rate - rate) - (new_growth - growth)
    log_ratio -= (priors.shape + models) * math.log((priors.rate + new_growth) / (priors.rate + growth))
    if accept(stream, log_ratio):
        rate, growth = new_rate, new_growth
    return gamma(stream, priors.shape + models) / (priors.rate + growth), rate
