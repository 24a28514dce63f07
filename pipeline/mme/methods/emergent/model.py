"""Sansom's model (equations 1-11) as records: sufficient statistics and priors, in standard units."""

from typing import NamedTuple

import numpy as np

from mme.arrays import Array, masked_mean
from mme.formats.status import Status, first_fault
from mme.methods.emergent import EMERGENT

LEAST_REPLICATES = 5
_VAGUE = 1e-3
_FLAT = 1e-6
_ESTIMATED_SHAPE = 5.0
_NEGLIGIBLE = 1e-8


def record(*names: str) -> np.dtype:
    return np.dtype([(name, float) for name in names], align=True)


MODEL = record("runs", "mean", "squares", "future_runs", "future_mean", "future_squares")
"""A model's runs in each period: how many, their mean and their sum of squares about it."""

BOX = record(
    "models",
    "products",
    "product_mean",
    "product_squares",
    "shared_error",  # sigma_Z^2
    "discrepancy_inflation",  # kappa^2 on the spread between models
    "variability_inflation",  # kappa^2 on the degrees of freedom
    "product_inflation",  # kappa_W^2
    "mean_precision",  # of the normal priors of mu_H and mu_F - mu_H
    "slope_precision",  # of the normal prior of beta; infinite to fix it at 1
    "precision_shape",  # the gamma priors of tau_H, tau_F|H and tau_W
    "precision_rate",
    "noise_shape",  # the gamma prior of psi^2
    "noise_rate",
    "ratio_shape",  # the gamma prior of theta^2
    "ratio_rate",
    "dof_mean",  # the gamma priors of nu_H and nu_F
    "dof_shape",
    "future_dof_shape",
)


class Kappas(NamedTuple):
    discrepancy: float = 1.0
    variability: float = 1.0
    products: float = 1.0


class Standardised(NamedTuple):
    models: Array
    """Shape (box, model), with absent models last."""
    boxes: Array
    origin: Array
    """Shape (box, period)."""
    scale: Array
    status: Array


def standardise(
    run_mean: Array,
    product_mean: Array,
    internal_variance: Array,
    run_model: Array,
    kappas: Kappas,
    obs_sd: float,
) -> Standardised:
    """From run means (box, run, period), products (box, product) and the fit's variances (box, period).

    Each period is centred on the models' mean, so the slope and the change keep their meaning.
    """
    runs, means, squares = _by_model(run_mean, run_model)
    complete = (runs > 0).all(axis=2).sum(axis=1)
    origin = masked_mean(means, axis=1)
    means = means - origin[:, None]
    scale = _scale(means, internal_variance)
    square = scale[:, None] ** 2

    models = np.zeros(runs.shape[:2], MODEL)
    replicates = np.maximum(runs - 1, 0)
    for period, prefix in enumerate(("", "future_")):
        models[f"{prefix}runs"] = runs[..., period]
        models[f"{prefix}mean"] = np.nan_to_num(means[..., period] / scale[:, None])
        # Two copies of one run would otherwise give a model an infinite precision.
        least = _NEGLIGIBLE * replicates[..., period]
        models[f"{prefix}squares"] = np.maximum(squares[..., period] / square, least)
    present = (runs > 0).any(axis=2)
    # An order set by the data makes the random numbers independent of the models' names.
    order = np.lexsort((models["future_mean"], models["mean"], ~present), axis=1)

    boxes = np.zeros(len(scale), BOX)
    products = (product_mean - origin[:, :1]) / scale[:, None]
    centre = masked_mean(products, axis=1)
    noise = np.maximum(np.nan_to_num(internal_variance / square), _NEGLIGIBLE)
    # Where too few runs repeat a model, the fit's own estimate of internal variability is the prior.
    shapes = np.where(replicates.sum(axis=1) < LEAST_REPLICATES, _ESTIMATED_SHAPE, _VAGUE)
    rates = np.where(
        shapes == _VAGUE, _VAGUE, shapes / np.column_stack([noise[:, 0], noise[:, 1] / noise[:, 0]])
    )
    for name, value in {
        "models": present.sum(axis=1),
        "products": np.isfinite(products).sum(axis=1),
        "product_mean": np.nan_to_num(centre),
        "product_squares": np.nansum((products - centre[:, None]) ** 2, axis=1),
        "shared_error": (obs_sd / scale) ** 2,
        "discrepancy_inflation": kappas.discrepancy**2,
        "variability_inflation": kappas.variability**2,
        "product_inflation": kappas.products**2,
        "mean_precision": _FLAT,
        "slope_precision": _FLAT,
        "precision_shape": _VAGUE,
        "precision_rate": _VAGUE,
        "noise_shape": shapes[:, 0],
        "noise_rate": rates[:, 0],
        "ratio_shape": shapes[:, 1],
        "ratio_rate": rates[:, 1],
        "dof_mean": present.sum(axis=1),
        "dof_shape": np.maximum(shapes[:, 0], 1),
        "future_dof_shape": np.maximum(shapes[:, 1], 1),
    }.items():
        boxes[name] = value
    status = first_fault(
        (complete == 0, Status.NO_DATA),
        # With fewer, the posterior of the change has no variance.
        (complete < EMERGENT.least_models, Status.TOO_FEW_MODELS),
        (~(scale > 1e-12 * np.abs(origin).max(axis=1)), Status.NUMERICAL_FAILURE),
    )
    return Standardised(np.take_along_axis(models, order, axis=1), boxes, origin, scale, status)


def with_fixed_slope(boxes: Array) -> Array:
    fixed = boxes.copy()
    fixed["slope_precision"] = np.inf
    return fixed


def _by_model(run_mean: Array, run_model: Array) -> tuple[Array, Array, Array]:
    """The count, the mean and the sum of squares of each model's runs, as (box, model, period)."""
    order = np.argsort(run_model, kind="stable")
    _, starts, index = np.unique(run_model[order], return_index=True, return_inverse=True)
    values = run_mean[:, order]
    present = np.isfinite(values)

    def total(terms: Array) -> Array:
        return np.add.reduceat(np.where(present, terms, 0.0), starts, axis=1)

    runs = total(np.ones(1))
    means = total(values) / np.where(runs > 0, runs, np.nan)
    return runs, means, total((values - means[:, index]) ** 2)


def _scale(means: Array, internal_variance: Array) -> Array:
    """The unit of the vague priors: midway, in logarithms, between internal variability and model spread.

    A gamma prior cuts off variances below its rate, so too large a unit would inflate the small ones.
    """
    spread = masked_mean(means[..., 0] ** 2, axis=1)
    noise = np.fmax(internal_variance[:, 0], _NEGLIGIBLE * spread)
    return ((spread + noise) * noise) ** 0.25
