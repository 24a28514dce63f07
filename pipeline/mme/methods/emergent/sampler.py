"""A partially collapsed Gibbs sampler for Sansom's model.

The models' expected climates and the real one are integrated out wherever they would slow the chain,
and are drawn afresh before any step that conditions on them. So the order of the steps matters.
"""

import math

import numpy as np

from mme.arrays import Array
from mme.methods.emergent.model import record
from mme.methods.emergent.variability import (
    draw_common_variability,
    draw_future_variability,
    draw_observation_errors,
    draw_variability,
    observation_error,
    observed_gain,
    observed_variance,
)
from mme.sampling.steps import Record, accept, add_log, draw_pair, step, sweep
from mme.sampling.streams import Stream, gamma, normal, normals

STATE = record(
    "consensus",  # mu_H
    "future_consensus",  # mu_F
    "slope",  # beta
    "spread",  # sigma_H^2
    "future_spread",  # sigma_F|H^2
    "noise",  # psi^2
    "ratio",  # theta^2
    "dof",  # nu_H
    "future_dof",  # nu_F
    "real_precision",  # 1 / sigma_a^2
    "product_precision",  # 1 / sigma_W^2
)
LATENT = record(
    "precision",  # 1 / sigma_m^2
    "precision_ratio",  # 1 / varphi_m^2
    "weight",  # the precision of the mean of the historical runs
    "future_weight",
    "departure",  # X_Hm - mu_H
    "future_climate",  # X_Fm
)
QUANTITIES = (
    "change",
    "historical",
    "slope",
    "consensus",
    "consensus_change",
    "expected_discrepancy",
    "discrepancy_variance",
    "residual_variance",
    "actual_historical",
    "actual_future",
)
"""The mean and variance of Y_H - mu_H, and the variance of Y_F about the line, are given the parameters."""


def start(models: Array, boxes: Array, streams: Array) -> tuple[Array, Array]:
    states, latents = np.zeros(streams.shape, STATE), np.zeros((*streams.shape, models.shape[1]), LATENT)
    for name in ("spread", "future_spread", "ratio", "dof", "future_dof", "product_precision"):
        states[name] = np.exp(normals(streams))
    states["slope"] = 1 + normals(streams) * np.isfinite(boxes["slope_precision"])[:, None]
    prior = 2 * boxes["noise_shape"]
    squares, replicates = models["squares"].sum(axis=1), np.maximum(models["runs"] - 1, 0).sum(axis=1)
    pooled = (squares + prior * boxes["noise_shape"] / boxes["noise_rate"]) / (replicates + prior)
    states["noise"] = pooled[:, None] * np.exp(normals(streams))
    states["real_precision"] = 1 / states["noise"]
    latents["precision"], latents["precision_ratio"] = states["real_precision"][..., None], 1.0
    return states, latents


@sweep
def advance(
    all_models: Array, boxes: Array, states: Array, latents: Array, streams: Array, out: Array, warming: bool
) -> None:
    for b in range(out.shape[0]):
        box = boxes[b]
        models = all_models[b, : int(box.models)]
        for chain in range(out.shape[1]):
            state, latent, stream = states[b, chain], latents[b, chain], streams[b, chain]
            for draw in range(out.shape[2]):
                _draw_consensus(models, box, state, latent, stream)
                _draw_departures(models, box, state, latent, stream)
                _draw_line(models, box, state, latent, stream)
                _draw_future_climates(models, box, state, latent, stream)
                # Internal variability is costly, so the parts that matter least miss some turns.
                draw_variability(models, state, latent, stream, draw % 2 == 0)
                if draw % 2 == 0:
                    draw_common_variability(box, state, latent, stream)
                if draw % 4 == 0:
                    draw_future_variability(models, box, state, latent, stream)
                for turn in range(2 if draw % 8 == 1 else 1):
                    draw_observation_errors(box, state, stream, turn == 1)
                discrepancy = _draw_reality(box, state, stream, out[b, chain, draw])
                _draw_spread(len(models), box, state, latent, stream, discrepancy)


@step
def _draw_consensus(models: Array, box: Record, state: Record, latent: Array, stream: Stream) -> None:
    """mu_H and mu_F, with every expected climate integrated out."""
    observed = 1 / observed_variance(box, state.spread, state.real_precision, state.product_precision)
    hh, hf, ff = 2 * box.mean_precision + observed, -box.mean_precision, box.mean_precision
    h, f = observed * box.product_mean, 0.0
    for m in range(len(models)):
        model, own = models[m], latent[m]
        own.weight = model.runs * own.precision
        own.future_weight = model.future_runs * own.precision * own.precision_ratio
        left = 1 / (1 + own.weight * state.spread)
        pull = state.slope * (1 - left)
        scatter = state.future_spread + state.slope**2 * state.spread * left
        future = own.future_weight / (1 + own.future_weight * scatter)
        level = model.future_mean - pull * model.mean
        hh, hf, ff = hh + own.weight * left + future * pull**2, hf - future * pull, ff + future
        h, f = h + own.weight * left * model.mean - future * pull * level, f + future * level
    state.consensus, state.future_consensus = draw_pair(stream, hh, hf, ff, h, f)


@step
def _draw_departures(models: Array, box: Record, state: Record, latent: Array, stream: Stream) -> None:
    """X_Hm with X_Fm integrated out, then a stretch of them all that frees sigma_H when it is small."""
    prior = 1 / state.spread
    squares = cross = 0.0
    for m in range(len(models)):
        model, own = models[m], latent[m]
        future = state.slope * own.future_weight / (1 + own.future_weight * state.future_spread)
        variance = 1 / (prior + own.weight + state.slope * future)
        seen = own.weight * (model.mean - state.consensus)
        own.departure = variance * (seen + future * (model.future_mean - state.future_consensus))
        own.departure += math.sqrt(variance) * normal(stream)
        squares, cross = squares + own.weight * own.departure**2, cross + seen * own.departure
    # The slope shrinks by as much, so the future line stays where it is.
    move = 0.7 * normal(stream)
    stretch = math.exp(move)
    gain = (stretch - 1) * (cross - 0.5 * (stretch + 1) * squares)
    gain -= 2 * box.precision_shape * move + box.precision_rate * prior * (1 / stretch**2 - 1)
    slope = state.slope
    if math.isfinite(box.slope_precision):
        slope /= stretch
        gain -= move + 0.5 * box.slope_precision * ((slope - 1) ** 2 - (state.slope - 1) ** 2)
    else:
        for m in range(len(models)):
            own = latent[m]
            future = own.departure * own.future_weight / (1 + own.future_weight * state.future_spread)
            level = models[m].future_mean - state.future_consensus
            gain += (stretch - 1) * future * (level - 0.5 * (stretch + 1) * own.departure)
    spread = state.spread * stretch**2
    gain += observed_gain(box, state, spread, state.real_precision, state.product_precision)
    if accept(stream, gain):
        state.spread, state.slope = spread, slope
        for m in range(len(models)):
            latent[m].departure *= stretch


@step
def _draw_line(models: Array, box: Record, state: Record, latent: Array, stream: Stream) -> None:
    """sigma_F|H, then mu_F and beta, with X_Fm integrated out so that a small sigma_F|H does not pin them."""
    move = 2 * normal(stream)
    old, new = state.future_spread, state.future_spread * math.exp(move)
    gain, logs, product = -box.precision_shape * move - box.precision_rate * (1 / new - 1 / old), 0.0, 1.0
    for m in range(len(models)):
        weight = latent[m].future_weight
        residual = models[m].future_mean - state.future_consensus - state.slope * latent[m].departure
        before, after = 1 + weight * old, 1 + weight * new
        shared = 1 / (before * after)
        gain += 0.5 * (weight * residual) ** 2 * (new - old) * shared
        logs, product = add_log(logs, product, before * before * shared)
    if accept(stream, gain + 0.5 * (logs + math.log(product))):
        state.future_spread = new

    ff, f = box.mean_precision, box.mean_precision * state.consensus
    fs = ss = s = 0.0
    for m in range(len(models)):
        own = latent[m]
        weight = own.future_weight / (1 + own.future_weight * state.future_spread)
        ff, fs, ss = ff + weight, fs + weight * own.departure, ss + weight * own.departure**2
        f, s = f + weight * models[m].future_mean, s + weight * own.departure * models[m].future_mean
    if math.isfinite(box.slope_precision):
        ss, s = ss + box.slope_precision, s + box.slope_precision
        state.future_consensus, state.slope = draw_pair(stream, ff, fs, ss, f, s)
    else:
        state.future_consensus = (f - fs) / ff + normal(stream) / math.sqrt(ff)


@step
def _draw_future_climates(models: Array, box: Record, state: Record, latent: Array, stream: Stream) -> None:
    """X_Fm, then sigma_F|H given them."""
    prior, squares = 1 / state.future_spread, 0.0
    for m in range(len(models)):
        own = latent[m]
        line = state.future_consensus + state.slope * own.departure
        variance = 1 / (prior + own.future_weight)
        residual = variance * own.future_weight * (models[m].future_mean - line)
        residual += math.sqrt(variance) * normal(stream)
        own.future_climate = line + residual
        squares += residual**2
    shape = box.precision_shape + len(models) / 2
    state.future_spread = (box.precision_rate + squares / 2) / gamma(stream, shape)


@step
def _draw_spread(
    count: int, box: Record, state: Record, latent: Array, stream: Stream, discrepancy: float
) -> None:
    squares = discrepancy**2 / box.discrepancy_inflation
    for m in range(count):
        squares += latent[m].departure ** 2
    state.spread = (box.precision_rate + squares / 2) / gamma(stream, box.precision_shape + (count + 1) / 2)


@step
def _draw_reality(box: Record, state: Record, stream: Stream, out: Array) -> float:
    """Write ``QUANTITIES`` (equations 4, 5 and 7), and return the discrepancy Y_H - mu_H."""
    weather, error = 1 / state.real_precision, observation_error(box, state.product_precision)
    variance = 1 / (1 / (box.discrepancy_inflation * state.spread) + 1 / (weather + error))
    expected = variance * (box.product_mean - state.consensus) / (weather + error)
    discrepancy = expected + math.sqrt(variance) * normal(stream)
    historical = state.consensus + discrepancy
    residual = box.discrepancy_inflation * state.future_spread
    future = state.future_consensus + state.slope * discrepancy + math.sqrt(residual) * normal(stream)
    actual = historical + (box.product_mean - historical) * weather / (weather + error)
    actual += normal(stream) / math.sqrt(state.real_precision + 1 / error)
    shape = state.future_dof / (2 * box.variability_inflation)
    future_sd = math.sqrt(weather) * math.sqrt(shape * state.ratio / gamma(stream, shape))
    out[0], out[1], out[2] = future - historical, historical, state.slope
    out[3], out[4] = state.consensus, state.future_consensus - state.consensus
    out[5], out[6], out[7] = expected, variance, residual
    out[8], out[9] = actual, future + future_sd * normal(stream)
    return discrepancy
