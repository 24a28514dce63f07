"""The change in every box of equally likely worlds: those of `simulate`, without their years."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.errors import MmeError
from mme.formats.bounds import Bounds, bounds_of
from mme.formats.files import name_of
from mme.methods.output.climates import Climates
from mme.methods.output.curve import at_scores
from mme.methods.output.limiter import Limiter
from mme.methods.output.summaries import moment_summary, variance_factor
from mme.worlds.blocks import blocks
from mme.worlds.shared import Worlds

REMEDY = "Make it with `mme project` and its default method, on the smooth, linear or mean mimic."


def has_worlds(posterior: xr.Dataset) -> bool:
    """Whether the posterior says how its boxes vary together."""
    return "loading" in posterior


def need_worlds(posterior: xr.Dataset, purpose: str) -> None:
    if not has_worlds(posterior):
        raise MmeError(
            f"{name_of(posterior)} treats each box and variable alone, so it cannot give {purpose}. {REMEDY}"
        )


def enough_draws(boxes: int) -> int:
    """As many as a few seconds allow. The ends of a 90 % interval then err by 0.5 to 2 % of its width."""
    return int(np.clip(1e8 // boxes, 2000, 20000))


def world_changes(
    posterior: xr.Dataset, worlds: Worlds, draws: int, wanted: xr.DataArray
) -> Iterator[tuple[Array, Array]]:
    """In blocks, the positions of the ``wanted`` boxes and their changes (box, draw), within any limits."""
    names = ["tau", "S", "change_curve", "loading", *["degrees_of_freedom"] * ("curve_loading" in posterior)]
    weights, bounds = worlds.weights(draws), bounds_of(posterior)
    for boxes, fields in blocks({name: posterior[name] for name in names}, wanted, draws):
        with np.errstate(all="ignore"):
            changes = _changes(worlds, weights, bounds, **fields)
        yield boxes, changes


def _changes(
    worlds: Worlds,
    weights: Array,
    bounds: Bounds,
    tau: Array,
    S: Array,
    change_curve: Array,
    loading: Array,
    degrees_of_freedom: Array | None = None,
) -> Array:
    """With ``degrees_of_freedom`` the boxes share one chi-square. Otherwise each follows its own curve."""
    climates = Climates.of(moment_summary(tau, S) | {"change_curve": change_curve})
    loading, draws = loading[..., [tau.shape[1] // 2, 0]].astype(float), len(weights)
    normal = np.nan_to_num(loading[..., 0] / np.linalg.norm(loading[..., :1], axis=1)) @ weights.T
    if degrees_of_freedom is None:
        changes = at_scores(change_curve, normal)
    else:
        scale = climates.change_sd / np.sqrt(variance_factor(degrees_of_freedom))[:, None]
        changes = climates.change + scale * normal * worlds.tails(degrees_of_freedom, draws)
    limiter = Limiter.of(bounds, tau)
    if (near := climates.near(limiter)).any():
        some, rest = climates.take(near), worlds.shocks(loading[near], draws)[..., 1]
        level = some.correlation * (changes[near] - some.change) / some.change_sd
        past = some.historical + some.historical_sd * (level + np.sqrt(1 - some.correlation**2) * rest)
        past, future = some.limited(limiter.take(near), past, past + changes[near])
        changes[near] = future - past
    return changes
