"""One observed record from several products, with its error."""

from typing import NamedTuple

import numpy as np

from mme.arrays import Array, masked_mean
from mme.mimics.smooth.splines import align

LEAST_YEARS = 5
_MODELS_WORTH = 20
"""In the variance of the real weather, the models count for this many observed years."""


class Record(NamedTuple):
    series: Array
    """Shape (box, time); NaN where nothing was observed."""
    error: Array
    """Its standard error in each year: what the products state, and how they disagree."""
    level_error: Array
    """The same for its level, shape (box); NaN where every product is an anomaly."""
    weather_variance: Array


def merge_products(
    products: Array, stated: Array, is_anomaly: Array, expected: Array, variance: Array, persistence: Array
) -> Record:
    """From products and their stated errors (box, product, time), with the ensemble's curve and weather.

    Products share their data, so their spread is the error of their mean, however many there are.
    """
    products = products - expected[:, None]
    products[np.isfinite(products).sum(axis=2) < LEAST_YEARS] = np.nan
    products -= np.where(is_anomaly, masked_mean(products, axis=2), 0.0)[..., None]
    common, offset = align(products)
    count = np.isfinite(products).sum(axis=1)
    spread = np.nansum((products - offset[..., None] - common[:, None]) ** 2, axis=1)
    spread = np.where(count > 1, spread / np.maximum(count - 1, 1), np.nan)
    spread = np.nan_to_num(np.where(count > 1, spread, masked_mean(spread, axis=1)[:, None]))
    own = np.nan_to_num(masked_mean(np.where(np.isfinite(products), stated, np.nan) ** 2, axis=1))

    levels = np.where(np.isfinite(products).any(axis=2) & ~is_anomaly, offset, np.nan)
    level, absolute = masked_mean(levels, axis=1), np.isfinite(levels).sum(axis=1)
    level_variance = np.nansum((levels - level[:, None]) ** 2, axis=1) / np.maximum(absolute - 1, 1)

    steps = np.diff(common, axis=1)
    seen_variance = np.nansum(steps**2, axis=1) / (2 * (1 - persistence))
    return Record(
        expected + common + np.nan_to_num(level)[:, None],
        np.sqrt(spread + own),
        np.sqrt(np.where(absolute > 0, level_variance, np.nan)),
        (seen_variance + _MODELS_WORTH * variance) / (np.isfinite(steps).sum(axis=1) + _MODELS_WORTH),
    )
