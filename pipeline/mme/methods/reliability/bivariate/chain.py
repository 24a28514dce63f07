"""The Markov chain of temperature and precipitation in one region (Tebaldi and Smith 2009, 11 and 12).

A sweep draws both trends, both shared biases and every model's biases as one Gaussian block, then the slopes
beta_xj and the precisions. It reads only each model's means and sums of squares.
"""

import math

import numpy as np

from mme.arrays import Array
from mme.compiled import compiled
from mme.methods.reliability.bivariate.data import TREND, Statistics
from mme.methods.reliability.updates import Priors, draw_normal, draw_shape
from mme.sampling.linalg import draw_gaussian
from mme.sampling.steps import draw_pair, inlined, step
from mme.sampling.streams import Stream, gamma, normal, normals

XI, SLOPE, BIAS = 0, 2, 3
"""Rows of the models' state: both xi_j, beta_xj, and both d_j - a."""
SHAPE, RATE, LAMBDA_D, LAMBDA_B, BETA_0 = 0, 2, 4, 6, 7
"""The shared state: both a_xi, both b_xi, both lambda_D, lambda_B and beta_0."""
HISTORICAL, CHANGE, NEW_CHANGE, CONSENSUS, NEW_VARIANCE, BIAS_VARIANCE, NEW_SLOPE = range(0, 14, 2)
"""Where each pair of recorded quantities begins. ``CONSENSUS`` is the historical climate plus a."""
QUANTITIES = NEW_SLOPE + 1
Sums = tuple[Array, Array, Array]


def start(models: int, streams: Array) -> tuple[Array, Array, Array]:
    """The block (box, chain, TREND), the models' state (box, chain, 5, model) and the shared state."""
    model, shared = normals(streams, 5, models), normals(streams, 8)
    model[..., :SLOPE, :] = np.exp(2 + model[..., :SLOPE, :])
    shared[..., :BETA_0] = np.exp(shared[..., :BETA_0])
    return np.zeros((*streams.shape, TREND)), model, shared


@compiled
def advance(
    priors: Priors,
    periods: Array,
    statistics: Statistics,
    totals: Array,
    trend_state: Array,
    model_state: Array,
    shared_state: Array,
    streams: Array,
    out: Array,
    warming: bool,
) -> None:
    """``periods`` (2, 3) has the basis of the historical period and of the change, with each one's noise.

    That is its variance over a decade's. ``totals`` (box, 2, 4, model) sums 1, xi_j, d_j and its square.
    """
    count, mean, scatter, observed_precision, observed_linear, observed_slope, product_sd = statistics
    boxes, models = count.shape
    precision, products, squares = np.empty((TREND, TREND)), np.empty((3, models)), np.empty(models)
    halves = np.empty(models)
    for box in range(boxes):
        n, sums = count[box], (count[box], mean[box], scatter[box])
        for j in range(models):
            halves[j] = n[j] / 2
        for chain in range(out.shape[1]):
            stream, trend = streams[box, chain], trend_state[box, chain]
            model, shared = model_state[box, chain], shared_state[box, chain]
            for draw in range(out.shape[2]):
                for row in range(TREND):
                    trend[row] = observed_linear[box, row]
                    for column in range(TREND):
                        precision[row, column] = observed_precision[box, row, column]
                _add_models(sums, model, shared, precision, trend)
                draw_gaussian(stream, precision, trend)
                for variable in range(2):
                    alpha = trend[6 + variable] + product_sd[box, variable] * normal(stream)
                    trend[6 + variable] = trend[3 * variable] if math.isnan(alpha) else alpha
                _draw_biases(stream, sums, trend, model, shared, products, priors)
                _draw_slopes(stream, n, products, observed_slope[box], model, shared, priors)
                _draw_precisions(stream, halves, products, squares, model, shared, priors)
                _record(stream, periods, trend, shared, out[box, chain, draw])
                for variable in range(0 if warming else 2):
                    for j in range(models):
                        if n[j] > 0:
                            bias = model[BIAS + variable, j] + trend[3 * variable] - trend[6 + variable]
                            totals[box, variable, 0, j] += 1
                            totals[box, variable, 1, j] += model[XI + variable, j]
                            totals[box, variable, 2, j] += bias
                            totals[box, variable, 3, j] += bias * bias


@inlined
def _noise_precision(first: float, second: float, slope: float) -> tuple[float, float, float]:
    """The entries of the precision of a model's two errors in one decade."""
    return first + second * slope**2, -second * slope, second


@step
def _add_models(sums: Sums, model: Array, shared: Array, precision: Array, linear: Array) -> None:
    """Add the models' likelihood, with their own biases integrated out, to the block's lower triangle.

    A bias affects only a model's mean over its decades, and the departures from that mean only the slopes.
    """
    count, mean, scatter = sums
    for j in range(len(count)):
        if count[j] == 0:
            continue
        tt, tp, pp = _noise_precision(model[XI, j], model[XI + 1, j], model[SLOPE, j])
        own = 1 / (count[j] * model[XI, j])
        first, cross = own + 1 / shared[LAMBDA_D], own * model[SLOPE, j]
        second = cross * model[SLOPE, j] + 1 / (count[j] * pp) + 1 / shared[LAMBDA_D + 1]
        inverse = 1 / (first * second - cross**2)
        mean_tt, mean_tp, mean_pp = second * inverse, -cross * inverse, first * inverse
        for i in range(3):
            for k in range(3):
                within, between = scatter[j, i, k], mean[j, i] * mean[j, k]
                precision[i, k] += tt * within + mean_tt * between
                precision[3 + i, k] += tp * within + mean_tp * between
                precision[3 + i, 3 + k] += pp * within + mean_pp * between
            t, p, mean_t, mean_p = scatter[j, i, 3], scatter[j, i, 4], mean[j, 3], mean[j, 4]
            linear[i] += tt * t + tp * p + mean[j, i] * (mean_tt * mean_t + mean_tp * mean_p)
            linear[3 + i] += tp * t + pp * p + mean[j, i] * (mean_tp * mean_t + mean_pp * mean_p)


@step
def _draw_biases(
    stream: Stream, sums: Sums, trend: Array, model: Array, shared: Array, products: Array, priors: Priors
) -> None:
    """Each model's biases, and lambda_D. ``products`` takes the sums of its errors' TT, TP and PP."""
    count, mean, scatter = sums
    models = spread_t = spread_p = 0.0
    for j in range(len(count)):
        n = count[j]
        if n == 0:
            continue
        t = mean[j, 3] - trend[0] - trend[1] * mean[j, 1] - trend[2] * mean[j, 2]
        p = mean[j, 4] - trend[3] - trend[4] * mean[j, 1] - trend[5] * mean[j, 2]
        tt, tp, pp = _noise_precision(n * model[XI, j], n * model[XI + 1, j], model[SLOPE, j])
        bias_t, bias_p = draw_pair(
            stream, tt + shared[LAMBDA_D], tp, pp + shared[LAMBDA_D + 1], tt * t + tp * p, tp * t + pp * p
        )
        model[BIAS, j], model[BIAS + 1, j] = bias_t, bias_p
        models, spread_t, spread_p = models + 1, spread_t + bias_t**2, spread_p + bias_p**2
        t, p = t - bias_t, p - bias_p
        tt, tp, pp = scatter[j, 3, 3] + n * t * t, scatter[j, 3, 4] + n * t * p, scatter[j, 4, 4] + n * p * p
        for i in range(1, 3):
            fitted_t = scatter[j, i, 1] * trend[1] + scatter[j, i, 2] * trend[2]
            fitted_p = scatter[j, i, 1] * trend[4] + scatter[j, i, 2] * trend[5]
            tt += trend[i] * (fitted_t - 2 * scatter[j, i, 3])
            tp += trend[i] * (fitted_p - scatter[j, i, 4]) - trend[3 + i] * scatter[j, i, 3]
            pp += trend[3 + i] * (fitted_p - 2 * scatter[j, i, 4])
        products[0, j], products[1, j], products[2, j] = tt, tp, pp
    shared[LAMBDA_D] = gamma(stream, priors.shape + models / 2) / (priors.rate + spread_t / 2)
    shared[LAMBDA_D + 1] = gamma(stream, priors.shape + models / 2) / (priors.rate + spread_p / 2)


@step
def _draw_slopes(
    stream: Stream,
    count: Array,
    products: Array,
    observed: Array,
    model: Array,
    shared: Array,
    priors: Priors,
) -> None:
    """beta_0 with the beta_xj integrated out, then they, then lambda_B."""
    common = shared[LAMBDA_B]
    precision, linear = observed[1], observed[1] * observed[0]
    for j in range(len(count)):
        if count[j] > 0:
            kept = model[XI + 1, j] * common / (model[XI + 1, j] * products[0, j] + common)
            precision, linear = precision + kept * products[0, j], linear + kept * products[1, j]
    centre = shared[BETA_0] = draw_normal(stream, precision, linear)
    models = spread = 0.0
    for j in range(len(count)):
        if count[j] > 0:
            xi = model[XI + 1, j]
            slope = draw_normal(stream, xi * products[0, j] + common, xi * products[1, j] + common * centre)
            model[SLOPE, j], models, spread = slope, models + 1, spread + (slope - centre) ** 2
    shared[LAMBDA_B] = gamma(stream, priors.shape + models / 2) / (priors.rate + spread / 2)


@step
def _draw_precisions(
    stream: Stream,
    counts: Array,
    products: Array,
    squares: Array,
    model: Array,
    shared: Array,
    priors: Priors,
) -> None:
    """For each variable a_xi (in place of 68), then every xi_j, then b_xi."""
    for variable in range(2):
        for j in range(len(counts)):
            total, slope = products[0, j], model[SLOPE, j]
            if variable == 1:
                total = products[2, j] - slope * (2 * products[1, j] - slope * total)
            squares[j] = max(total, 0.0) / 2 if counts[j] > 0 else 0.0
        shape, rate = draw_shape(
            stream, shared[SHAPE + variable], shared[RATE + variable], counts, squares, priors, priors
        )
        models = total = 0.0
        for j in range(len(counts)):
            if counts[j] > 0:
                model[XI + variable, j] = gamma(stream, shape + counts[j]) / (rate + squares[j])
                models, total = models + 1, total + model[XI + variable, j]
        shared[SHAPE + variable] = shape
        shared[RATE + variable] = gamma(stream, priors.shape + models * shape) / (priors.rate + total)


@step
def _record(stream: Stream, periods: Array, trend: Array, shared: Array, out: Array) -> None:
    """A new model has its own xi and beta_x (5.3). Its biases cancel in its change."""
    slope = out[NEW_SLOPE] = shared[BETA_0] + normal(stream) / math.sqrt(shared[LAMBDA_B])
    error = 0.0
    for variable in range(2):
        beta, bend = trend[3 * variable + 1], trend[3 * variable + 2]
        past = beta * periods[0, 0] + bend * periods[0, 1]
        change = beta * periods[1, 0] + bend * periods[1, 1]
        variance = shared[RATE + variable] / gamma(stream, shared[SHAPE + variable])
        error = slope * error + math.sqrt(periods[1, 2] * variance) * normal(stream)
        out[HISTORICAL + variable] = trend[6 + variable] + past
        out[CONSENSUS + variable] = trend[3 * variable] + past
        out[CHANGE + variable], out[NEW_CHANGE + variable] = change, change + error
        out[NEW_VARIANCE + variable] = variance
        out[BIAS_VARIANCE + variable] = 1 / shared[LAMBDA_D + variable]
