"""Smoothed trends for a batch of boxes, whatever their gaps."""

import numpy as np

from mme.arrays import Array
from mme.statespace.kalman.core import Core, Filtered
from mme.statespace.kalman.rows import LANES
from mme.statespace.kalman.smoother import REALITY, Smoothed, smooth
from mme.statespace.parameters import MODEL, MODEL_DRIFT, REAL
from mme.statespace.problem import Data, Model, problems


def smooth_boxes(model: Model, data: Data, theta: Array, covariances: tuple[int, ...] = ()) -> Smoothed:
    """Reality and the consensus, at each box's full ``theta``."""
    parts = [
        (boxes, smooth(problem.core, problem.filtered, theta[boxes], covariances=covariances))
        for boxes, problem in problems(model, data)
    ]
    order = np.argsort(np.concatenate([boxes for boxes, _ in parts]))
    joined = [np.concatenate(arrays) for arrays in zip(*(part for _, part in parts), strict=True)]
    return Smoothed(*(array[order] for array in joined))


def smooth_departures(
    model: Model, data: Data, theta: Array, departures: Array, runs: Array, *, covariance: bool = False
) -> Smoothed:
    """Smooth each of ``departures`` (box, series, time) alone, as a model's effect (Barnes 16).

    Each value is the mean of ``runs`` runs. The results lead with (box, series) and have no trend axis.
    """
    boxes, series, times = departures.shape
    own = np.zeros_like(theta)
    own[:, REAL] = theta[:, MODEL]
    # A GCM's and an RCM's effects add up.
    effects = len(model.design.factors) + model.design.interactions
    own[:, REAL[MODEL.index(MODEL_DRIFT)]] += np.log(effects)
    shape = (boxes * series, times, 1)
    core = Core(
        np.eye(1, LANES),
        1,
        model.forcing_or_zeros(times),
        np.where(runs > 0, departures, 0.0).reshape(shape),
        np.array(runs, dtype=float, order="C").reshape(shape),
        np.column_stack([np.zeros(boxes), effects * data.initial_variance]).repeat(series, axis=0),
    )
    filtered = Filtered.room(core, forced=model.forcing is not None)
    found = smooth(core, filtered, own.repeat(series, axis=0), covariances=(REALITY,) if covariance else ())
    return Smoothed(
        mean=found.mean.reshape(departures.shape),
        residual=found.residual.reshape(departures.shape),
        cov=found.cov.reshape(boxes, series * covariance, times, times),
    )
