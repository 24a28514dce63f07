"""Scores of the mean over all boxes, whose interval is not any box's."""

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.validation.scores import score
from mme.worlds.areas import Areas
from mme.worlds.means import area_mean

_DRAWS = 1000


def area_scores(posterior: xr.Dataset, outcome: Array) -> Results:
    """Whether the interval of `area_mean` held the mean of ``outcome`` (box), and where that fell in it."""
    if outcome.size == 1:
        return {}
    areas = Areas.whole(posterior, np.isfinite(outcome))
    if not areas.used.any():
        return {"area_coverage": np.array(np.nan), "area_pit": np.array(np.nan)}
    mean = area_mean(posterior, areas, draws=_DRAWS)
    scores = score(
        mean["change_quantile"].values, mean["change_mean"].values, areas.weights @ np.nan_to_num(outcome)
    )
    return {f"area_{name}": scores[name].reshape(()) for name in ("coverage", "pit")}
