"""Where scenarios share a past, the futures of the models that did not run this one."""

import numpy as np

from mme.arrays import Array, apply


def borrow(
    estimate: Array, departure: Array, weights: Array, summaries: Array, outlook: Array
) -> tuple[Array, Array]:
    """Fill ``estimate`` (box, model, 2) and the scenario's own knots of ``departure`` (box, model, knot).

    ``summaries`` (shared knot, 2) give what the shared curve says of the two descriptors. What the scenario
    adds is regressed on the shared curve's late change, over the models that ran it. The others are put on
    that line. They have no scatter about it, so the rest's is stretched to keep the variance, with that of
    the line itself.
    """
    shared = departure[..., : len(summaries)]
    known, late = shared @ summaries, apply(shared, outlook[: len(summaries)])[..., None]
    added = np.concatenate([estimate - known, departure[..., len(summaries) :]], axis=2)
    ran = np.isfinite(added)
    share = (weights[..., None] * ran).sum(axis=1, keepdims=True)

    def mean(values: Array) -> Array:
        return np.where(ran, weights[..., None] * values, 0.0).sum(axis=1, keepdims=True) / share

    late = late - mean(late)
    line = mean(added) + np.nan_to_num(mean(late * added) / mean(late**2)) * late
    spare = np.maximum(ran.sum(axis=1, keepdims=True) - 2, 1)
    added = line + np.where(ran, added - line, 0.0) * np.sqrt((1 + 2 * (1 - share) / spare) / share)
    return known + added[..., :2], np.concatenate([shared, added[..., 2:]], axis=2)
