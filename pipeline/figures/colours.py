"""Colour scales whose lightness changes evenly, and which diverge about zero for a signed quantity."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from mme.arrays import Array

WARMER, WETTER, BETTER = "RdBu_r", "BrBG", "PuOr"
SPREAD, LEVEL, CHANCE = "viridis_r", "plasma", "magma_r"
_SEQUENTIAL = {SPREAD: (0.0, 0.8), LEVEL: (0.15, 1.0), CHANCE: (0.0, 0.72)}
"""The part of each that is used, since coastlines would vanish in the darkest."""
_CLIPPED = 0.5
"""The percentage of values at either end that may lie beyond the scale."""


@dataclass(frozen=True)
class Scale:
    label: str
    colours: ListedColormap
    norm: BoundaryNorm


def lightness(colours: Array) -> Array:
    """CIE L* of sRGB colours."""
    rgb = colours[..., :3]
    luminance = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92) @ [
        0.2126,
        0.7152,
        0.0722,
    ]
    return np.where(luminance > 0.008856, 116 * np.cbrt(luminance) - 16, 903.3 * luminance)


def palette_for(kind: object) -> str:
    """The diverging colours for a change in this kind of variable."""
    return WETTER if kind == "precipitation" else WARMER


def make_scale(
    fields: Sequence[Array],
    label: str,
    palette: str,
    *,
    centre: float = 0.0,
    limits: tuple[float, float] | None = None,
) -> Scale:
    """One scale of round steps for all the ``fields``.

    A diverging palette is palest at ``centre``. Values that are all on one side take that side's colours.
    """
    values = np.concatenate([np.ravel(field) for field in fields]).astype(float)
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.array([centre])
    low, high = limits or np.percentile(values, [_CLIPPED, 100 - _CLIPPED])
    if high - low <= 1e-9 * abs(high):
        low, high = (low - abs(low) / 10, high + abs(high) / 10) if high else (0.0, 1.0)
    edges = np.asarray(MaxNLocator(11, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    below, above = values.min() < edges[0], values.max() > edges[-1]
    half = (edges[1] - edges[0]) / 2
    middles = np.r_[[edges[0] - half] * int(below), edges[:-1] + half, [edges[-1] + half] * int(above)]
    if palette in _SEQUENTIAL:
        colours = colormaps[palette](np.linspace(*_SEQUENTIAL[palette], middles.size))
    else:
        offsets = middles - centre
        nearest = np.abs(offsets).min() - half if offsets.min() * offsets.max() > 0 else 0.0
        depth = (np.abs(offsets) - nearest) / (np.abs(offsets).max() + half - nearest)
        # Far from the centre, even the palest step must not read as "no change".
        depth = 0.1 + 0.9 * depth if nearest > half else depth
        colours = np.array([_shade(palette, *pair) for pair in zip(offsets > 0, depth, strict=True)])
    extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
    return Scale(label, ListedColormap(colours), BoundaryNorm(edges, len(colours), extend=extend))  # type: ignore[arg-type]


@cache
def _arm(palette: str, upper: bool) -> Array:
    return colormaps[palette](np.linspace(0.5, float(upper), 128))


def _shade(palette: str, upper: bool, depth: float) -> Array:
    """The colour of one arm whose lightness is ``depth`` of the way from pale to dark."""
    arm = _arm(palette, bool(upper))
    return arm[np.abs(lightness(arm) - (97 - 70 * depth)).argmin()]
