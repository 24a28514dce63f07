"""From decadal means of temperature and precipitation to the bivariate model's sufficient statistics.

Axes of length two are (temperature, precipitation). The true climate (Tebaldi and Smith 2009, 12) is a level
plus two slopes, whose regressors are the ``basis``: decades from the elbow, and the same after it only.
"""

from typing import NamedTuple

import numpy as np

from mme.arrays import Array, masked_mean, transposed
from mme.checks import Period
from mme.declaring import LEAST_MODELS
from mme.formats.status import Status, first_fault
from mme.mimics.gaussian.decadal import DECADE, LEAST_DECADES

TREND = 8
"""The Gaussian block: each variable's alpha + a (the models' level), beta and gamma; then both alpha."""
_LEAST_PAIRS = 5


def basis(period: Period, elbow: int) -> Array:
    """The two regressors, averaged over a period's years."""
    time = (np.arange(period.first, period.last + 1) + 0.5 - elbow) / DECADE
    return np.array([time.mean(), np.maximum(time, 0).mean()])


def decade_basis(decades: Array, elbow: int) -> Array:
    return np.array([basis(Period(first, first + DECADE - 1), elbow) for first in decades])


def determines_trend(regressors: Array, used: Array) -> Array:
    """Whether the ``used`` (..., decade) rows of ``regressors`` fix a level and both slopes."""
    design = np.column_stack([np.ones(len(regressors)), regressors])
    return np.linalg.matrix_rank(used[..., None] * design) == design.shape[1]


class ObservedNoise(NamedTuple):
    """What the paper fixes at empirical values. Arrays lead with (box)."""

    variance: Array
    """1 / eta^T and 1 / eta^P, the latter given the temperature."""
    slope: Array
    """beta_xo."""
    slope_precision: Array
    """lambda_o; zero where too few decades have both variables."""

    @classmethod
    def of(cls, observed: Array, time: Array, least_variance: Array) -> "ObservedNoise":
        """From the scatter of ``observed`` (box, 2, decade) about straight lines.

        A few decades can lie near a line by chance, so the variance is at least ``least_variance``
        (box, 2), which the scatter of single years implies.
        """
        count = np.isfinite(observed).sum(axis=-1)
        scatter = (_detrended(observed, time) ** 2).sum(axis=-1) / np.where(count > 2, count - 2, np.nan)
        paired = np.isfinite(observed).all(axis=1, keepdims=True)
        pairs = paired.sum(axis=(1, 2))
        t, p = np.moveaxis(_detrended(np.where(paired, observed, np.nan), time), 1, 0)
        squares = (t * t).sum(axis=-1)
        enough = (pairs >= _LEAST_PAIRS) & (squares > 1e-6 * least_variance[:, 0])
        slope = np.where(enough, (t * p).sum(axis=-1) / squares, 0.0)
        left = ((p - slope[:, None] * t) ** 2).sum(axis=-1) / (pairs - 3)
        scatter[:, 1] = np.where(enough, left, scatter[:, 1])
        variance = np.fmax(scatter, least_variance)
        return cls(variance, slope, np.where(enough, squares / variance[:, 1], 0.0))


def _detrended(values: Array, time: Array) -> Array:
    """Residuals from a straight line along the last axis, and zero where a value is missing."""
    time = np.where(np.isfinite(values), time, np.nan)
    t, v = (np.nan_to_num(a - masked_mean(a, axis=-1)[..., None]) for a in (time, values))
    return v - t * ((t * v).sum(axis=-1) / np.maximum((t * t).sum(axis=-1), 1e-12))[..., None]


class Statistics(NamedTuple):
    """All that the chain reads. Arrays lead with (box)."""

    decades: Array
    """Shape (box, model): how many have both variables; zero for an absent model."""
    mean: Array
    """Shape (box, model, 5): a model's mean of 1, the basis, its temperature and its precipitation."""
    scatter: Array
    """Shape (box, model, 5, 5): their sums of squares and products about those means."""
    observed_precision: Array
    """Shape (box, TREND, TREND): with ``observed_linear``, the observations' likelihood for the block."""
    observed_linear: Array
    observed_slope: Array
    """Shape (box, 2): beta_xo and lambda_o."""
    product_sd: Array
    """Shape (box, 2): the doubt about the observed level that comes from the products' disagreement.

    It is NaN for a variable without observations, whose shared bias a is then held at zero.
    """

    @classmethod
    def of(
        cls, simulated: Array, observed: Array, noise: ObservedNoise, product_sd: Array, regressors: Array
    ) -> "Statistics":
        """From ``simulated`` (box, 2, model, decade) and ``observed`` (box, 2, decade)."""
        used = np.isfinite(simulated.sum(axis=1))
        count = used.sum(axis=-1).astype(float)
        columns = np.ones((*used.shape, 5))
        columns[..., 1:3], columns[..., 3:] = regressors, np.moveaxis(simulated, 1, -1)
        mean = np.where(used[..., None], columns, 0.0).sum(axis=2) / np.maximum(count, 1)[..., None]
        departures = np.where(used[..., None], columns - mean[:, :, None], 0.0)
        return cls(
            count,
            mean,
            transposed(departures) @ departures,
            *_observed_likelihood(observed, noise, regressors),
            np.stack([noise.slope, noise.slope_precision], axis=-1),
            product_sd,
        )


def _observed_likelihood(observed: Array, noise: ObservedNoise, regressors: Array) -> tuple[Array, Array]:
    """The first two lines of 11. An alpha without observations gets a stand-in, which the chain discards."""
    rows = np.zeros((2, len(regressors), TREND))
    for variable in range(2):
        rows[variable, :, 3 * variable + 1 : 3 * variable + 3] = regressors
        rows[variable, :, 6 + variable] = 1
    seen, values = np.isfinite(observed), np.nan_to_num(observed)
    first, second = noise.variance[:, :1], noise.variance[:, 1:]
    slope = np.where(seen[:, 0], noise.slope[:, None], 0.0)
    # Where the temperature is missing, its share of the precipitation's noise stays in that noise.
    second = second + np.where(seen[:, 0], 0.0, np.nan_to_num(noise.slope[:, None] ** 2 * first))
    weight = np.concatenate(
        [np.where(seen[:, 0], 1 / first, 0.0), np.where(seen[:, 1], 1 / second, 0.0)], axis=1
    )
    design = np.concatenate(np.broadcast_arrays(rows[0], rows[1] - slope[..., None] * rows[0]), axis=1)
    response = np.concatenate([values[:, 0], values[:, 1] - slope * values[:, 0]], axis=1)
    weighted = weight[..., None] * design
    precision = transposed(weighted) @ design
    for variable in range(2):
        precision[~seen[:, variable].any(axis=-1), 6 + variable, 6 + variable] = 1.0
    return precision, (weighted * response[..., None]).sum(axis=1)


def standardise(
    simulated: Array, observed: Array, least_variance: Array, product_variance: Array, regressors: Array
) -> tuple[Statistics, Array, Array, Array]:
    """The gamma priors depend on the units, so each variable is measured by the spread of the models.

    That is the root mean square of their departures from their mean in each decade. It is returned as the
    scale (box, 2), after the centre and before the status.
    """
    used = np.isfinite(simulated.sum(axis=1))
    used &= used.sum(axis=-1, keepdims=True) >= LEAST_DECADES
    simulated = np.where(used[:, None], simulated, np.nan)
    flat = (len(simulated), 2, -1)
    centre = masked_mean(simulated.reshape(flat), axis=-1)
    departures = simulated - masked_mean(simulated, axis=2)[:, :, None]
    scale = np.sqrt(masked_mean(departures.reshape(flat) ** 2, axis=-1))
    observed = (
        np.where(least_variance[..., None] > 0, observed - centre[..., None], np.nan) / scale[..., None]
    )
    statistics = Statistics.of(
        (simulated - centre[..., None, None]) / scale[..., None, None],
        observed,
        ObservedNoise.of(observed, regressors[:, 0], least_variance / scale**2),
        np.where(np.isfinite(observed).any(axis=-1), np.sqrt(product_variance) / scale, np.nan),
        regressors,
    )
    models = used.any(axis=-1).sum(axis=1)
    status = first_fault(
        (~determines_trend(regressors, used.any(axis=1)), Status.NO_DATA),
        (models < LEAST_MODELS, Status.TOO_FEW_MODELS),
        ((scale - 1e-12 * np.abs(centre)).min(axis=1) <= 0, Status.NO_VARIANCE),
    )
    return statistics, centre, scale, status
