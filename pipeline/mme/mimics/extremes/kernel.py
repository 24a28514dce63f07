"""The gev mimic's work on a batch of boxes. Minima are negated, and so are their parameters."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mme.arrays import Array, Results, masked_mean
from mme.formats.status import Status, first_fault
from mme.mimics.extremes.law import FUTURE_MISFIT, OWN, SHAPE, Law
from mme.mimics.extremes.models import REGULAR_SHAPE, fit_laws, misfits
from mme.mimics.smooth.curves import mean_by_model, run_models
from mme.mimics.smooth.kernel import period_mean
from mme.mimics.smooth.record import LEAST_YEARS, merge_products
from mme.mimics.smooth.span import Span
from mme.mimics.smooth.splines import align

_LEAST_VALUES = 10
"""Above the floor, for a model's law."""
_MOST_TIES = 0.25
"""The share of values that may repeat the year before. Rounding to about the scale gives this many."""
_MOST_IRREGULAR = 1 / 3
"""The share of the models whose shape may be held back. A few short runs do that by chance."""


@dataclass(frozen=True, eq=False)
class Design:
    """What is the same in every box."""

    span: Span
    membership: Array
    """Shape (model, run)."""
    sign: int
    floor: float
    """The least possible value, once multiplied by ``sign``."""
    constant_scale: bool
    is_anomaly: Array
    expect_observations: bool
    covariate: Array | None = None
    """Shape (model, time), less its historical mean; NaN in the years that it lacks."""

    @property
    def periods(self) -> Array:
        """The weights of the years (2, time) in the historical and the future mean."""
        return np.stack([self.span.mean_over(one) for one in vars(self.span.periods).values()])


def descriptors(historical: Law, future: Law, sign: int, floor: float) -> Array:
    """The mean, log scale and shape, then their changes, along a last axis."""
    before, after = (
        np.stack([sign * law.mean(floor), law.log_scale, law.shape], axis=-1) for law in (historical, future)
    )
    return np.concatenate([before, after - before], axis=-1)


def fit_boxes(simulated: Array, observed: Array, stated: Array, *, design: Design) -> Results:
    """From runs (box, run, step), and products and their stated errors (box, product, step)."""
    span, sign, periods = design.span, design.sign, design.periods
    runs, run_model = sign * span.place(simulated), run_models(design.membership)
    means, count = mean_by_model(runs, design.membership)
    covered = span.covered_by(count > 0)
    common, _ = align(np.where(covered[..., None], means, np.nan))
    curve = span.splines.through(common, np.isfinite(common))
    products = np.where(span.observed, sign * span.place(observed), np.nan)
    unused = np.zeros(len(runs))
    record = merge_products(products, span.place(stated), design.is_anomaly, curve, unused, unused)
    dry = (np.fmax.reduce(products, axis=1) == design.floor) & np.isfinite(record.series)
    series = np.where(dry, design.floor, np.maximum(record.series, design.floor))

    own = curve - (curve * periods[0]).sum(axis=1, keepdims=True)
    covariate = own[:, None] if design.covariate is None else design.covariate
    covariate = np.broadcast_to(covariate, means.shape)
    parameters, variance = np.full((2, *covered.shape, FUTURE_MISFIT + 1), np.nan)
    for box in np.flatnonzero(covered.any(axis=1)):
        models, found, error = _fit_box(runs[box], covered[box], covariate[box], series[box], design)
        parameters[box, models], variance[box, models] = found, error

    future_covariate = (np.nan_to_num(covariate) * periods[1]).sum(axis=2)
    stacked, fitted = np.moveaxis(parameters, -1, 0), np.isfinite(parameters).all(axis=2)
    before, after = Law.at(stacked), Law.at(stacked, future_covariate, stacked[FUTURE_MISFIT])
    estimate = np.stack(
        [descriptors(before.take(box), after.take(box), sign, design.floor) for box in range(len(runs))]
    )
    seen, exact = np.isfinite(series).sum(axis=1), (np.isfinite(series) & ~dry).sum(axis=1)
    irregular = (
        (covered & ~fitted).any(axis=1)
        | ((np.abs(stacked[SHAPE]) > REGULAR_SHAPE).sum(axis=1) > _MOST_IRREGULAR * fitted.sum(axis=1))
        | (_tied(runs, design.floor) | _tied(products, design.floor))
        | ((seen > 0) & (exact < LEAST_YEARS))
    )
    steps = [span.steps_of(one) for one in vars(span.periods).values()]
    baseline = period_mean(series, steps[0])
    scatter = masked_mean((series - curve - masked_mean(series - curve, axis=1)[:, None]) ** 2, axis=1)
    return {
        "estimate": estimate,
        "parameters": parameters,
        "parameter_variance": variance,
        "future_covariate": future_covariate,
        "own_covariate": np.where(covered.any(axis=1, keepdims=True), own, np.nan),
        "run_mean": sign * np.stack([period_mean(runs, one) for one in steps], axis=-1)[:, run_model >= 0],
        "product_mean": np.where(design.is_anomaly, np.nan, sign * period_mean(products, steps[0])),
        "observed_estimate": np.where(np.isnan(record.level_error), np.nan, sign * baseline),
        "observed_J": scatter / (periods[0] > 0).sum() + record.level_error**2 + 0 * baseline,
        "observed_series": sign * series,
        "level_error": np.hypot(
            record.level_error, masked_mean(np.where(np.isfinite(series), record.error, np.nan), axis=1)
        ),
        "status": first_fault(
            (~covered.any(axis=1), Status.NO_DATA),
            (np.fmax.reduce(np.diff(runs, axis=2) ** 2, axis=(1, 2)) == 0, Status.NO_VARIANCE),
            (irregular, Status.IRREGULAR_EXTREMES),
            (design.expect_observations & (seen == 0), Status.NO_OBSERVATIONS),
        ),
    }


def _fit_box(
    runs: Array, covered: Array, covariate: Array, series: Array, design: Design
) -> tuple[Array, Array, Array]:
    """The models that have a law, with its parameters and their variances."""
    runs, periods = np.where(np.isfinite(covariate[0]), runs, np.nan), design.periods > 0
    exact = design.membership @ (np.isfinite(runs) & (runs != design.floor)).sum(axis=1)
    varies = design.membership @ (np.fmax.reduce(runs, axis=1) > np.fmin.reduce(runs, axis=1)) > 0
    models = np.flatnonzero(covered & varies & (exact >= _LEAST_VALUES))
    if not models.size:
        return models, np.array(np.nan), np.array(np.nan)
    membership, covariate = design.membership[models], np.nan_to_num(covariate[models])
    rows = membership.any(axis=0)
    runs, membership = runs[rows], membership[:, rows]
    found, error = fit_laws(
        runs, covariate, run_models(membership), design.floor, constant_scale=design.constant_scale
    )
    steps = np.flatnonzero(np.isfinite(series) | periods[0])
    past = (np.arange(len(series)) >= steps[0]) & (np.arange(len(series)) <= steps[-1])
    law = Law.at(found.T[..., None], covariate)
    # The shape stops short of an infinite variance.
    shape = np.minimum(law.shape, 0.3)
    spread = (special.gamma(1 - 2 * shape) - special.gamma(1 - shape) ** 2) / shape**2
    extra, extra_error = misfits(
        *mean_by_model(runs, membership), covariate, spread * np.exp(2 * law.log_scale), past, periods
    )
    extra[np.isnan(found[:, OWN - 1])] = np.nan
    return models, np.hstack([found, extra]), np.hstack([error, extra_error])


def _tied(series: Array, floor: float) -> Array:
    """Whether a box's series (box, series, time) are too coarse for a continuous law."""
    steps, above = np.diff(series, axis=2), series[..., 1:] != floor
    ties, pairs = (((steps == 0) & above).sum(axis=(1, 2)), (np.isfinite(steps) & above).sum(axis=(1, 2)))
    return ties > _MOST_TIES * pairs + 1
