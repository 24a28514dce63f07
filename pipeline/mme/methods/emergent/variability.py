"""The steps of the sampler for Sansom's model that draw internal variability and observation error."""

import math

from mme.arrays import Array
from mme.sampling.steps import Record, accept, add_log, step
from mme.sampling.streams import Stream, gamma, normal


@step
def draw_variability(models: Array, state: Record, latent: Array, stream: Stream, every: bool) -> None:
    """sigma_m of ``every`` model, or only of those with a lone run, which may be outlying or just noisy."""
    for m in range(len(models)):
        model, own = models[m], latent[m]
        if every or min(model.runs, model.future_runs) == 1:
            squares = model.squares + model.runs * (model.mean - state.consensus - own.departure) ** 2
            squares += own.precision_ratio * _future_squares(model, own)
            shape = (state.dof + model.runs + model.future_runs) / 2
            own.precision = 2 * gamma(stream, shape) / (state.dof * state.noise + squares)


@step
def draw_common_variability(box: Record, state: Record, latent: Array, stream: Stream) -> None:
    """psi and nu_H (equations 3 and 7)."""
    share = 1 / box.variability_inflation
    total, logs, product = share * state.real_precision, share * math.log(state.real_precision), 1.0
    for m in range(int(box.models)):
        total += latent[m].precision
        logs, product = add_log(logs, product, latent[m].precision)
    count = box.models + share
    shape, rate = box.noise_shape + state.dof * count / 2, box.noise_rate + state.dof * total / 2
    state.noise = gamma(stream, shape) / rate
    fit = logs + math.log(product) + count * math.log(state.noise) - state.noise * total
    state.dof = _draw_dof(stream, state.dof, box, share, fit, box.dof_shape)


@step
def draw_future_variability(models: Array, box: Record, state: Record, latent: Array, stream: Stream) -> None:
    """Each model's varphi_m, then theta and nu_F, with the real climate's varphi_a integrated out."""
    dof, total, logs, product = state.future_dof, 0.0, 0.0, 1.0
    for m in range(len(models)):
        model, own = models[m], latent[m]
        rate = (dof * state.ratio + own.precision * _future_squares(model, own)) / 2
        own.precision_ratio = gamma(stream, (dof + model.future_runs) / 2) / rate
        total += own.precision_ratio
        logs, product = add_log(logs, product, own.precision_ratio)
    state.ratio = gamma(stream, box.ratio_shape + dof * box.models / 2) / (box.ratio_rate + dof * total / 2)
    fit = logs + math.log(product) + box.models * math.log(state.ratio) - state.ratio * total
    state.future_dof = _draw_dof(stream, dof, box, 0.0, fit, box.future_dof_shape)


@step
def _future_squares(model: Record, own: Record) -> float:
    return model.future_squares + model.future_runs * (model.future_mean - own.future_climate) ** 2


@step
def _draw_dof(stream: Stream, dof: float, box: Record, share: float, fit: float, shape: float) -> float:
    """A Metropolis step in log nu, for the models' gamma variates on nu and one on ``share`` times nu.

    ``fit`` sums log t - t over those variates t, scaled to a mean of 1; ``shape`` is the prior's.
    """
    move = 3 * normal(stream) / math.sqrt(box.models)
    new = dof * math.exp(move)
    gain = shape * move + (fit / 2 - shape / box.dof_mean) * (new - dof)
    gain += box.models * (_normaliser(new / 2) - _normaliser(dof / 2))
    if share:
        gain += _normaliser(share * new / 2) - _normaliser(share * dof / 2)
    return new if accept(stream, gain) else dof


@step
def _normaliser(shape: float) -> float:
    return shape * math.log(shape) - math.lgamma(shape)


@step
def observation_error(box: Record, product_precision: float) -> float:
    """The variance of the products' mean about the actual climate: equations 6 and 9-11."""
    if box.products < 2:
        return box.shared_error if box.products else math.inf
    return box.shared_error + (box.product_inflation + 1 / box.products) / product_precision


@step
def observed_variance(box: Record, spread: float, real_precision: float, product_precision: float) -> float:
    """The variance of the products' mean about the consensus."""
    return box.discrepancy_inflation * spread + 1 / real_precision + observation_error(box, product_precision)


@step
def observed_gain(box: Record, state: Record, spread: float, real: float, product: float) -> float:
    """The rise in the log likelihood of the products' mean if these replace the state's values."""
    if box.products == 0:
        return 0.0
    old = observed_variance(box, state.spread, state.real_precision, state.product_precision)
    new = observed_variance(box, spread, real, product)
    return 0.5 * (math.log(old / new) + (box.product_mean - state.consensus) ** 2 * (1 / old - 1 / new))


@step
def draw_observation_errors(box: Record, state: Record, stream: Stream, stride: bool) -> None:
    """sigma_a and sigma_W, with the real climate integrated out."""
    shape = state.dof / (2 * box.variability_inflation)
    new, gain = _propose(stream, state.real_precision, shape, shape * state.noise, stride)
    if accept(stream, gain + observed_gain(box, state, state.spread, new, state.product_precision)):
        state.real_precision = new
    if box.products < 2:
        return
    shape, rate = box.precision_shape + (box.products - 1) / 2, box.precision_rate + box.product_squares / 2
    new, gain = _propose(stream, state.product_precision, shape, rate, stride)
    if accept(stream, gain + observed_gain(box, state, state.spread, state.real_precision, new)):
        state.product_precision = new


@step
def _propose(stream: Stream, value: float, shape: float, rate: float, stride: bool) -> tuple[float, float]:
    """A precision that is gamma but for the products' mean, and its log Hastings ratio without that mean.

    A fresh draw nearly always serves. A long stride suits boxes where only a large error can reconcile
    the observations with the models.
    """
    if not stride:
        return gamma(stream, shape) / rate, 0.0
    move = 4 * normal(stream)
    new = max(value * math.exp(move), 1e-300)
    return new, shape * move - rate * (new - value)
