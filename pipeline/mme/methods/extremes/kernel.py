"""The posterior of the real law of extremes in a batch of boxes, and what it says of rare years."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mme.arrays import Array, Results, masked_mean
from mme.declaring import LEAST_MODELS
from mme.formats.status import Status, first_fault
from mme.methods.extremes.covariate import Covariate
from mme.methods.extremes.draws import DRAWS, resample, students, uniforms
from mme.methods.extremes.prior import Belief, at_observed_level
from mme.methods.extremes.sampler import Problem, sample
from mme.methods.extremes.summaries import Reader
from mme.mimics.extremes.law import (
    FUTURE_MISFIT,
    LOCATION,
    LOG_SCALE,
    PAST_MISFIT,
    SCALE_SLOPE,
    SHAPE,
    SHAPES,
    Law,
)
from mme.mimics.smooth.record import LEAST_YEARS

_LEAST_WORTH = 200
"""Effective draws. These put the ends of a 90 % interval within about 5 % of its width."""
_MOST_LOG_SCALE = 3.0
"""From the median draw. The exponential of a Student-t has no mean unless it is cut somewhere."""


@dataclass(frozen=True, eq=False)
class Setting:
    """What is the same in every box."""

    reader: Reader
    future: Array
    """Whether each year is in the future period."""
    kinship: Array
    kappa: float
    obs_sd: float
    observing: bool
    trust_level: bool
    covariate: Covariate | None


def project_boxes(
    estimate: Array,
    parameters: Array,
    parameter_variance: Array,
    own_covariate: Array,
    observed_series: Array,
    level_error: Array,
    *,
    setting: Setting,
) -> Results:
    reader, models = setting.reader, np.isfinite(parameters).all(axis=2).sum(axis=1)
    shared = setting.covariate and _Paths.of(setting.covariate.draws(reader.request.seed), setting)
    if reader.bounds.gradual and reader.sign > 0 and setting.observing and not setting.trust_level:
        course = shared.mean if shared else own_covariate
        absolute = np.where(np.isfinite(level_error)[:, None], observed_series, np.nan)
        parameters, parameter_variance = at_observed_level(
            parameters, parameter_variance, estimate[..., 0], absolute, course
        )
    beliefs = Belief.of(parameters, parameter_variance, setting.kinship, setting.kappa)
    found = []
    for box in range(len(parameters)):
        paths = shared or _Paths.of(own_covariate[box, :, None], setting)
        belief = Belief(*(part[box] for part in beliefs))
        usable = models[box] >= LEAST_MODELS and np.isfinite(belief.scale).all()
        record = reader.sign * observed_series[box]
        found.append(_project_box(belief if usable else None, paths, record, level_error[box], setting))
    results = {name: np.stack([one[name] for one in found]) for name in found[0]}
    results["status"] = first_fault(
        (np.isnan(own_covariate).all(axis=1), Status.NO_DATA),
        (models < LEAST_MODELS, Status.TOO_FEW_MODELS),
        (results["effective_draws"] < _LEAST_WORTH, Status.WEIGHTS_DEGENERATE),
    )
    return results


@dataclass(frozen=True, eq=False)
class _Paths:
    """Draws of the covariate, or a single one where it is known."""

    yearly: Array
    """Shape (time, draw), in single precision."""
    mean: Array
    future: Array
    """Its future mean in each draw."""
    one_year: Array
    """Its value in one future year."""

    @classmethod
    def of(cls, yearly: Array, setting: Setting) -> "_Paths":
        later = np.broadcast_to(yearly[setting.future], (setting.future.sum(), DRAWS))
        year = (uniforms(setting.reader.request.seed, "year", 1)[0] * len(later)).astype(int)
        future = np.broadcast_to(yearly[setting.future].mean(axis=0), DRAWS)
        return cls(yearly.astype("f4"), yearly.mean(axis=1), future, later[year, np.arange(DRAWS)])


def _project_box(
    belief: Belief | None, paths: _Paths, record: Array, level_error: float, setting: Setting
) -> Results:
    reader, seed = setting.reader, setting.reader.request.seed
    seen = np.isfinite(record + paths.mean)
    draws, weights = np.full((FUTURE_MISFIT + 1, DRAWS), np.nan), np.full(DRAWS, np.nan)
    if belief is not None:
        used = seen & setting.observing
        draws, weights = _draw(belief, record[used], paths.yearly[used], level_error, setting)
        for log_scale in (draws[LOG_SCALE], draws[SCALE_SLOPE] * paths.future):
            weights = weights * (np.abs(log_scale - np.median(log_scale)) < _MOST_LOG_SCALE)
    kept = resample(weights) if weights.sum() > 0 else np.arange(DRAWS)
    draws = draws[:, kept] if weights.sum() > 0 else draws * np.nan
    typical = np.median(draws[:, ::4], axis=1)
    one_year = Law.at(draws, paths.one_year[kept], draws[FUTURE_MISFIT])
    return reader.summarise(
        Law.at(draws),
        Law.at(draws, paths.future[kept], draws[FUTURE_MISFIT]),
        one_year.from_gumbel(-np.log(-np.log(uniforms(seed, "weather", 1)[0]))),
    ) | {
        "observed_extreme": reader.value(_in_historical_climate(record, typical, paths.mean, level_error)),
        "effective_draws": np.array(weights.sum() ** 2 / (weights**2).sum()),
    }


def _draw(
    belief: Belief, values: Array, covariate: Array, level_error: float, setting: Setting
) -> tuple[Array, Array]:
    seed, dof, size = setting.reader.request.seed, float(belief.dof), len(belief.mean)
    if not values.size:
        root = belief.scale[:, None] * np.linalg.cholesky(belief.correlation)
        draws = belief.mean[:, None] + root @ students(seed, "parameters", size, dof)
        return draws, 1.0 * ((draws[SHAPE] > SHAPES[0]) & (draws[SHAPE] < SHAPES[1]))
    censored, anomalies = values == setting.reader.floor, np.isnan(level_error)
    free = anomalies or (not setting.trust_level and (~censored).sum() >= LEAST_YEARS)
    mean, scale, correlation = (part.copy() for part in belief[:3])
    if free:
        correlation[LOCATION, 1:] = correlation[1:, LOCATION] = 0
        mean[LOCATION], scale[LOCATION] = values.mean(), np.exp(mean[LOG_SCALE])
    root = scale[:, None] * np.linalg.cholesky(correlation)
    draws, weights = sample(Problem(mean, root, dof, bool(free), values, censored, covariate), seed)
    if anomalies:
        draws[LOCATION] = belief.mean[LOCATION] + belief.scale[LOCATION] * students(seed, "level", 1, dof)[0]
    else:
        draws[LOCATION] += np.hypot(level_error, setting.obs_sd) * special.ndtri(
            uniforms(seed, "level", 1)[0]
        )
    return draws, weights


def _in_historical_climate(record: Array, typical: Array, covariate: Array, level_error: float) -> Array:
    """Each observed value, moved to where it would stand in the historical period's law."""
    then, now = Law.at(typical, covariate, typical[PAST_MISFIT] * covariate), Law.at(typical)
    standard = (record - then.location) * np.exp(-then.log_scale)
    if np.isnan(level_error):
        standard += Law(np.zeros(()), np.zeros(()), now.shape).mean() - masked_mean(standard, axis=0)
    return now.location + np.exp(now.log_scale) * standard
