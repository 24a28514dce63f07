"""Curves for the runs of one scenario, or of several that branch from one past.

Each model has one curve through all its runs, less the scenarios' mean effects. Each scenario adds to that
a curve that is zero until the fork. So whatever the observed years say is the same for every scenario.
"""

from typing import NamedTuple

import numpy as np

from mme.arrays import Array, masked_mean
from mme.mimics.smooth.curves import Curves, fit_curves, mean_by_model, run_models, weather_of
from mme.mimics.smooth.span import Span
from mme.mimics.smooth.splines import align


class Branches(NamedTuple):
    membership: Array
    """Shape (scenario, model, run), over the runs of all the scenarios."""
    own: int = 0
    """The scenario that is being fitted."""

    @property
    def pooled(self) -> Array:
        return self.membership.sum(axis=0)


class Fitted(NamedTuple):
    curves: Curves
    """On the span's whole basis. A model that did not run the scenario has only the shared knots."""
    means: Array
    """Each model's mean over its runs of the scenario, shape (box, model, time)."""
    weather: Array
    """Of the runs of every scenario, shape (box, run, time)."""


def fit_runs(
    runs: Array, branches: Branches, span: Span, volcanoes: Array | None = None, *, whole: bool = False
) -> Fitted:
    """From runs (box, run, time). With ``whole``, a model counts only where it covers the span."""
    scenarios, models, _ = branches.membership.shape
    membership = branches.membership.reshape(scenarios * models, -1)
    means, count = mean_by_model(runs, membership)
    if whole:
        means[~span.covered_by(count > 0)] = np.nan
    if span.fork is None:
        fitted = fit_curves(means, count, span.splines, volcanoes)
        return Fitted(fitted, means, weather_of(runs, fitted.of_models(span.basis), run_models(membership)))

    shape = (len(runs), scenarios, models, -1)
    means, count = means.reshape(shape), np.where(np.isfinite(means), count, 0.0).reshape(shape)
    total = count.sum(axis=1)
    pooled = np.nansum(count * (means - _effects(means, span.years > span.fork)), axis=1)
    shared = fit_curves(pooled / np.where(total > 0, total, np.nan), total, span.splines, volcanoes)
    trunk = shared.of_models(span.splines.basis)[:, None]
    added = span.branch.fit(means - trunk, count)
    added[~count.any(axis=3)] = np.nan
    curves = (trunk + added @ span.branch.basis.T).reshape(len(runs), scenarios * models, -1)
    usual = masked_mean(added[:, branches.own], axis=1)[:, None]
    own = Curves(
        shared.ensemble + (usual @ span.branch.basis.T)[:, 0],
        np.concatenate([shared.departure, added[:, branches.own] - usual], axis=2),
        shared.volcanoes,
    )
    return Fitted(own, means[:, branches.own], weather_of(runs, curves, run_models(membership)))


def _effects(means: Array, after: Array) -> Array:
    """Each scenario's mean effect (box, scenario, 1, time), as the models that ran several show it."""
    boxes, scenarios, models, steps = means.shape
    _, offset = align(np.moveaxis(means[..., after], 3, 1).reshape(-1, scenarios, models))
    effects = np.zeros((boxes, scenarios, 1, steps))
    effects[:, :, 0, after] = offset.reshape(boxes, -1, scenarios).swapaxes(1, 2)
    return effects
