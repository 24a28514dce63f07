"""From the distribution of a trend to the yearly fields and the period summaries.

A trend that is normal or Student-t is summarised exactly. One on the log scale, and a mixture over
parameters, are summarised from paths.
"""

import numpy as np
from scipy import special

from mme.arrays import Array, Results, diagonal, transposed
from mme.methods.output.curve import sorted_quantiles
from mme.methods.output.summaries import draws_summary, student_summary, variance_factor
from mme.methods.yearly.job import Boxes, Setting
from mme.sampling.streams import make_streams, normals
from mme.statespace.batches import batches, fill
from mme.statespace.series import averages, trend_factor

_PAIRS = 1000
_PATHS, _WEATHER = 1, 2
"""Purposes of random streams."""
_CHANGES = np.array([[1.0, -1.0], [0.0, 1.0]])


def summarise_student(
    boxes: Boxes, mean: Array, cov: Array, dof: Array, noise_variance: Array, setting: Setting
) -> Results:
    """``mean`` (box, time) and ``cov`` (box, time, time) are on the scale that was filtered."""
    results = _exact(boxes, mean, cov, dof, noise_variance, setting)
    for some in batches(np.full(len(mean), setting.log_scale), 1):
        chosen = boxes.take(some)
        departures = _normal_departures(chosen, cov[some], setting)
        paths = mean[some, None] + np.concatenate([departures, -departures], axis=1)
        fill(results, some, summarise_paths(chosen, paths, noise_variance[some, None], setting))
    return results | {"trend_dof": np.full(len(dof), np.inf) if setting.log_scale else dof}


def _exact(
    boxes: Boxes, mean: Array, cov: Array, dof: Array, noise_variance: Array, setting: Setting
) -> Results:
    levels, tails = np.array(setting.request.quantiles), variance_factor(dof)[:, None, None]
    mean, cov = mean + boxes.offset[:, None], cov + boxes.level_variance[:, None, None]
    weights = averages(mean.shape[1], setting.historical, setting.future)
    cross_cov, descriptors = cov @ weights, weights[:, :2] @ _CHANGES
    tau, S = (mean[:, None] @ descriptors)[:, 0], descriptors.T @ cross_cov[..., :2] @ _CHANGES
    variance, noise = diagonal(cov), noise_variance[:, None]
    spread = special.stdtrit(dof[:, None], levels)[..., None] * np.sqrt(variance[:, None] / tails)
    # Quantiles add in squares: exactly for a normal trend, and closely for a Student-t.
    weather = special.ndtri(levels)[:, None] * np.sqrt(noise[..., None])
    prediction = mean[:, None] + np.copysign(np.hypot(spread, weather), weather)
    results = student_summary(tau, S, setting.request, dof) | {
        "trend_mean": mean,
        "trend_sd": np.sqrt(variance),
        "trend_quantile": mean[:, None] + spread,
        "prediction_sd": np.sqrt(variance + noise),
        "prediction_quantile": prediction,
        "trend_factor": trend_factor(cross_cov, weights),
    }
    return {name: np.array(values) for name, values in results.items()}


def _normal_departures(boxes: Boxes, cov: Array, setting: Setting) -> Array:
    """Shape (box, pair, time). The exponential of a Student-t would have no moments."""
    streams = make_streams(setting.request.seed, boxes.number, 1, _PATHS)[:, 0]
    variances, axes = np.linalg.eigh(cov)
    root = (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ transposed(axes)
    return normals(streams, _PAIRS, cov.shape[1]) @ root


def summarise_paths(boxes: Boxes, paths: Array, noise_variance: Array, setting: Setting) -> Results:
    """``paths`` (box, path, time) are equally likely. The second half are the opposites of the first."""
    streams = make_streams(setting.request.seed, boxes.number, 1, _WEATHER)[:, 0]
    count, times = paths.shape[1:]
    levels = np.sqrt(boxes.level_variance)[:, None] * normals(streams, count // 2)
    trend = paths + (boxes.offset[:, None] + np.concatenate([levels, -levels], axis=1))[..., None]
    unknown = _unknown_years(paths.var(axis=1), setting) if setting.log_scale else np.zeros((1, 1), bool)
    np.copyto(trend, boxes.offset[:, None, None], where=unknown[:, None])
    noise = np.broadcast_to(noise_variance, paths.shape[:2])[..., None]
    values = trend + np.sqrt(noise) * normals(streams, count, times)
    if setting.log_scale:
        trend, values = np.exp(trend + noise / 2), np.exp(values)
        noise = trend**2 * np.expm1(noise)
    weights, mean = averages(times, setting.historical, setting.future), trend.mean(axis=1)
    departures = trend - mean[:, None]
    variance = np.einsum("bpt,bpt->bt", departures, departures) / (count - 1)
    cross_cov = transposed(departures) @ (departures @ weights) / (count - 1)
    yearly = {
        "trend_mean": mean,
        "trend_sd": np.sqrt(variance),
        "trend_quantile": _quantiles(trend, setting),
        "prediction_sd": np.sqrt(variance + noise.mean(axis=1)),
        "prediction_quantile": _quantiles(values, setting),
        "trend_factor": trend_factor(cross_cov, weights),
    }
    for field in yearly.values():
        np.copyto(field, np.nan, where=unknown if field.ndim == 2 else unknown[:, None])
    summary = draws_summary(trend @ weights[:, :2] @ _CHANGES, setting.request)
    return summary | yearly | {"trend_dof": np.full(len(paths), np.inf)}


def _unknown_years(log_variance: Array, setting: Setting) -> Array:
    """Early years that only the vague initial state speaks of, whose mean would be astronomical."""
    return (log_variance > 1) & (np.arange(log_variance.shape[1]) < setting.historical.start)


def _quantiles(paths: Array, setting: Setting) -> Array:
    ordered = transposed(paths).copy()
    ordered.sort()
    return transposed(sorted_quantiles(ordered, setting.request.quantiles))


def summarise_consensus(
    boxes: Boxes, mean: Array, variance: Array, noise_variance: Array, setting: Setting
) -> Results:
    """From its moments (box, time) on the scale that was filtered."""
    mean, variance = mean + boxes.offset[:, None], np.maximum(variance, 0)
    if setting.log_scale:
        variance = np.where(_unknown_years(variance, setting), np.nan, variance)
        mean = np.exp(mean + (variance + noise_variance[:, None]) / 2)
        variance = mean**2 * np.expm1(variance)
    return {"consensus_mean": mean, "consensus_sd": np.sqrt(variance)}
