"""The posterior of the real curve in a batch of boxes."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mme.arrays import Array, Results, apply, masked_mean, transposed
from mme.declaring import LEAST_MODELS
from mme.formats.status import Status, first_fault
from mme.methods.curves.borrowing import borrow
from mme.methods.curves.conditioning import Prior, Weights, condition, condition_on_level, square_root
from mme.methods.curves.crossing import crossing
from mme.methods.curves.evidence import Evidence, shocks
from mme.methods.output.request import Request
from mme.methods.output.summaries import student_summary, variance_factor


@dataclass(frozen=True, eq=False)
class Setting:
    """What is the same in every box."""

    request: Request
    years: Array
    basis: Array
    outlook: Array
    baseline: Array
    """Whether each year is in the historical period."""
    kinship: Array
    kappa: float = 1.0
    obs_sd: float = 0.0
    observed: tuple[int, int] = (0, 0)
    """The start and the stop of the steps that any box observed."""
    covariate: Evidence | None = None
    """For one box, with its shocks on the box's observed years first."""
    shared: Array | None = None
    """The weights (knot, 2) of the two descriptors on the knots that scenarios share, if any do."""


def project_boxes(
    estimate: Array,
    ensemble_curve: Array,
    departure: Array,
    observed_series: Array,
    observed_error: Array,
    level_error: Array,
    weather_sd: Array,
    weather_sample: Array,
    autocorrelation: Array,
    covariate_correlation: Array,
    *,
    setting: Setting,
) -> Results:
    present, window = np.isfinite(estimate[..., 1]), slice(*setting.observed)
    persistence, counted = autocorrelation[:, 0], present
    if setting.shared is not None:
        counted = np.isfinite(departure[..., 0])
    prior = Prior.of(counted, setting.kinship, setting.kappa)
    if setting.shared is not None:
        estimate, departure = borrow(estimate, departure, prior.weights, setting.shared, setting.outlook)
    record, curves = (observed_series - ensemble_curve)[:, window], departure @ setting.basis[window].T
    series = [Evidence.of(record, curves, observed_error[:, window], weather_sd, persistence)]
    if setting.covariate is not None:
        series = _with_covariate(series[0], setting.covariate)
    weights = condition(prior, series, covariate_correlation)

    share = np.isfinite(record) / np.isfinite(record).sum(axis=1, keepdims=True)
    levels, level = apply(curves, share), masked_mean(record, axis=1)
    noise = (shocks(share[..., None], persistence) ** 2).sum(axis=(1, 2)) * weather_sd**2
    level_variance = (
        noise + level_error**2 + masked_mean(observed_error[:, window], axis=1) ** 2 + setting.obs_sd**2
    )
    weights = condition_on_level(
        weights, prior, levels, apply(departure, setting.outlook), level, level_variance
    )

    # Where the level was observed, the models say only how the baseline differs from the observed years.
    anchored = np.isfinite(level_variance)
    estimate = estimate.copy()
    estimate[..., 0] += np.where(anchored[:, None], level[:, None] - levels, 0.0)
    results = _summarise(
        prior, weights, estimate, ensemble_curve, departure, np.nan_to_num(level_variance), setting
    )
    gap = masked_mean(observed_series - results["anomaly_mean"], axis=1)
    return results | {
        "weather_sd": weather_sd,
        "weather_sample": weather_sample,
        "observed_anomaly": observed_series - gap[:, None],
        "status": first_fault(
            (present.sum(axis=1) == 0, Status.NO_DATA),
            (present.sum(axis=1) < LEAST_MODELS, Status.TOO_FEW_MODELS),
        ),
    }


def _with_covariate(own: Evidence, covariate: Evidence) -> list[Evidence]:
    shared = Evidence(*(np.broadcast_to(part, (len(own.observed), *part.shape[1:])) for part in covariate))
    padding = (0, 0), (0, shared.weather.shape[1] - own.weather.shape[1]), (0, 0)
    return [own._replace(weather=np.pad(own.weather, padding)), shared]


def _summarise(
    prior: Prior,
    weights: Weights,
    estimate: Array,
    ensemble_curve: Array,
    departure: Array,
    level_variance: Array,
    setting: Setting,
) -> Results:
    """Every summary is linear in the weights: the two descriptors, then the curve's coefficients."""
    request, (inflation, dof) = setting.request, weights.tails(prior)
    mean, departures = prior.centre(np.concatenate([estimate, departure], axis=2))
    mean = mean + (weights.mean[:, None] @ departures)[:, 0]
    loading = np.sqrt(inflation)[:, None, None] * (square_root(weights.cov) @ departures)
    cov = transposed(loading) @ loading
    S = cov[:, :2, :2] * variance_factor(dof)[:, None, None]
    S[:, 0, 0] += level_variance

    change = departures[..., 1]
    left = apply(weights.cov, change)

    basis = setting.basis - setting.basis[setting.baseline].mean(axis=0)
    anomaly = ensemble_curve - ensemble_curve.compress(setting.baseline, axis=1).mean(axis=1, keepdims=True)
    anomaly = anomaly + apply(basis, mean[:, 2:])
    scale = np.sqrt(np.maximum((basis @ cov[:, 2:, 2:] * basis).sum(axis=2), 0))
    distinct, index = np.unique(dof, return_inverse=True)
    standard = special.stdtrit(distinct[:, None], request.quantiles)[index]
    results = student_summary(mean[:, :2], S, request, dof) | {
        "anomaly_mean": anomaly,
        "anomaly_quantile": anomaly[:, None] + standard[..., None] * scale[:, None],
        "constraints": weights.spent,
        "degrees_of_freedom": dof,
        "loading": loading[..., :2],
        "curve_loading": loading[..., 2:],
        # The change's variance before the update, after it, and after it less the noise that it let in.
        "stages": np.stack([change**2, change * left, left**2], axis=-1).sum(axis=1),
    }
    if request.crossing:
        start = int(np.flatnonzero(setting.baseline).mean())
        wanted = {"thresholds": request.thresholds, "quantiles": request.quantiles}
        results |= crossing(anomaly, cov[:, 2:, 2:], basis, dof, **wanted, years=setting.years, start=start)
    return results
