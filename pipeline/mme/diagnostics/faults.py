"""Runs and models that look like mistakes in processing, not like climate.

Everything is measured against the other models, at a few places of one row of the grid. A mistake of dates,
units or splicing shows at most places, and weather at few, so the median over the places decides.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr

from mme.arrays import Array, masked_mean
from mme.errors import listing, warn
from mme.formats.ensemble import model_index
from mme.formats.fit import Periods
from mme.formats.timeline import holds_period_means, steps_within

FAULTY = "These models look faulty"
_PLACES, _ROWS_TRIED = 9, 12
_LEAST_STEPS, _LEAST_RUNS, _LEAST_FOR_COMMON, _LEAST_MODELS = 20, 3, 5, 8
_JUMP, _STRAY, _OUTLIER = 6.0, 8.0, 10.0
"""In standard deviations."""
_NORMAL_QUANTILE = {0.75: 1.150, 0.8: 1.282, 0.99: 2.576}
"""Of the absolute value."""

Fault = tuple[int, str]
"""A run, and what is wrong with it."""


def review_runs(ensemble: xr.Dataset, periods: Periods, used: Array) -> None:
    """Name the models that look faulty in the steps that a fit uses."""
    values = _sample(ensemble["simulated"], used)
    if not values.size:
        return
    names, index = model_index(ensemble)
    years = ensemble["year"].values[used]
    within = [np.zeros(len(used), bool) for _ in range(2)]
    for mask, period in zip(within, (periods.historical, periods.future), strict=True):
        mask[steps_within(ensemble, period)] = True
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        means = np.stack([_period_mean(values[:, mask[used]]) for mask in within])
        faults: list[Fault] = []
        noise = np.zeros((len(names), values.shape[2]))
        if not holds_period_means(ensemble):
            steps = _own_steps(values, years, index)
            noise = _noise(steps, index)
            faults += _jumps(steps / noise[index, None], years[1:])
            faults += _strays(means, noise[index] / np.sqrt(2), index, periods)
        faults += _outliers(means, _median(noise, 0) / np.sqrt(2), index)
    told = []
    for model in sorted({index[run] for run, _ in faults}):
        own = [(ensemble["member"].values[run], fault) for run, fault in faults if index[run] == model]
        member, fault = own[0]
        more = dict.fromkeys(other for other, why in own if other != member and "{}" in why)
        told.append(
            f"{names[model]} ({fault.format(member).strip()}{f'; also {listing(more, 3)}' if more else ''})"
        )
    if told:
        warn(
            f"{FAULTY}: {listing(told)}. Check their files, or leave them out with "
            "`mme ingest --exclude MODEL` or MODEL/MEMBER."
        )


def _sample(simulated: xr.DataArray, used: Array) -> Array:
    """Shape (run, step, place). One row is a small part of a large file."""
    field, steps = simulated.variable, np.flatnonzero(used)
    # Slices read far faster than lists of steps do.
    spans = [slice(part[0], part[-1] + 1) for part in np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)]
    rows: list[tuple[int, ...]] = [()]
    if field.ndim > 3:
        # The golden ratio spreads the tries. The first is off the equator, where seasons hardly differ.
        shares = (0.75 + 0.618 * np.arange(_ROWS_TRIED)) % 1
        rows = [(row,) for row in dict.fromkeys((shares * field.shape[2]).astype(int))]
    for row in rows:
        values = np.concatenate([field[(slice(None), span, *row)].values for span in spans], axis=1)
        if (varying := np.flatnonzero(np.fmax.reduce(values, (0, 1)) > np.fmin.reduce(values, (0, 1)))).size:
            return values[..., varying[:: -(-varying.size // _PLACES)]].astype(float)
    return np.empty(0)


def _quantile(values: Array, level: float, axis: int) -> Array:
    """Of the values that are not NaN. `numpy.nanquantile` loops in Python."""
    ordered = np.sort(values, axis=axis)
    position = level * np.maximum((~np.isnan(values)).sum(axis=axis, keepdims=True) - 1, 0)
    low, high = (np.take_along_axis(ordered, end(position).astype(int), axis) for end in (np.floor, np.ceil))
    return (low + (high - low) * (position % 1)).squeeze(axis)


def _median(values: Array, axis: int) -> Array:
    return _quantile(values, 0.5, axis)


def _by_model(values: Array, index: Array) -> Array:
    return np.stack([_median(values[index == model], 0) for model in range(index.max() + 1)])


def _period_mean(values: Array) -> Array:
    """Only of runs that have nearly all of the period, since a trend would bias the others."""
    return np.where(np.isfinite(values).mean(axis=1) >= 0.9, masked_mean(values, axis=1), np.nan)


def _own_steps(values: Array, years: Array, index: Array) -> Array:
    """Changes from step to step, less what the models share: volcanoes and the seasons."""
    steps = np.diff(values, axis=1)
    steps[:, np.diff(years) > 1] = np.nan
    models = np.stack([masked_mean(steps[index == model], axis=0) for model in range(index.max() + 1)])
    return steps - np.where(np.isfinite(models).sum(axis=0) >= _LEAST_FOR_COMMON, _median(models, 0), 0)


def _noise(steps: Array, index: Array) -> Array:
    """The standard deviation (model, place) of the steps, and no less than a typical model's."""
    runs = _quantile(np.abs(steps), 0.8, axis=1) / _NORMAL_QUANTILE[0.8]
    models = _by_model(np.where(np.isfinite(steps).sum(axis=1) >= _LEAST_STEPS, runs, np.nan), index)
    noise = np.fmax(models, _median(models, 0))
    return np.where(noise > 0, noise, np.nan)


def _jumps(steps: Array, years: Array) -> Iterator[Fault]:
    """``steps`` are standardised. The limit rises where all runs have heavy tails, as desert rain does."""
    pooled = np.abs(steps).reshape(-1, steps.shape[2])
    usual, rare = (_quantile(pooled, level, 0) / _NORMAL_QUANTILE[level] for level in (0.8, 0.99))
    sizes = np.nan_to_num(_median(np.abs(steps) / np.maximum(rare / usual, 1) ** 2, 2))
    for run in np.argsort(-sizes.max(axis=1), kind="stable"):
        if sizes[run, step := sizes[run].argmax()] > _JUMP:
            yield run, f"{{}} jumps by {_median(np.abs(steps[run, step]), 0):.0f} sd in {years[step]}"


def _strays(means: Array, noise: Array, index: Array, periods: Periods) -> Iterator[Fault]:
    """Runs whose period mean is many times one year's weather from those of their model's other runs."""
    for own, period in zip(means, (periods.historical, periods.future), strict=True):
        enough = np.bincount(index, np.isfinite(own).any(axis=1))[index] >= _LEAST_RUNS
        sizes = _median(np.abs(own - _by_model(own, index)[index]) / noise, 1)
        for run in np.flatnonzero(enough & (sizes > _STRAY)):
            yield int(run), f"{{}} is {sizes[run]:.0f} sd from its other runs in {period}"


def _outliers(means: Array, noise: Array, index: Array) -> Iterator[Fault]:
    past, later = (_by_model(own, index) for own in means)
    for name, values in (("historical mean", past), ("change", later - past)):
        distance = np.abs(values - _median(values, 0))
        spread = np.fmax(_quantile(distance, 0.75, 0) / _NORMAL_QUANTILE[0.75], noise)
        enough = (np.isfinite(values).sum(axis=0) >= _LEAST_MODELS) & (spread > 0)
        sizes = _median(np.where(enough, distance / spread, np.nan), 1)
        for model in np.flatnonzero(sizes > _OUTLIER):
            yield (
                int(np.argmax(index == model)),
                f"its {name} is {sizes[model]:.0f} sd from the other models'",
            )
