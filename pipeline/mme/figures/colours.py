"""Colour scales whose lightness changes evenly, and which diverge about zero for a signed quantity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from mme.arrays import Array

WARMER, WETTER, BETTER = "RdBu_r", "BrBG", "PuOr"
SPREAD, LEVEL, CHANCE = "YlGnBu", "YlOrRd", "RdPu"
_PALEST, _DARKEST = 97, 28
"""CIE lightness; coastlines would vanish in anything darker."""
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
    if palette in (SPREAD, LEVEL, CHANCE):
        colours = np.array([_shade(palette, 0, 1, depth) for depth in np.linspace(0, 1, middles.size)])
    else:
        offsets = middles - centre
        nearest = np.abs(offsets).min() - half if offsets.min() * offsets.max() > 0 else 0.0
        depth = (np.abs(offsets) - nearest) / (np.abs(offsets).max() + half - nearest)
        # Far from the centre, even the palest step must not read as "no change".
        depth = 0.1 + 0.9 * depth if nearest > half else depth
        colours = np.array(
            [_shade(palette, 0.5, *pair) for pair in zip(1.0 * (offsets > 0), depth, strict=True)]
        )
    extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
    return Scale(label, ListedColormap(colours), BoundaryNorm(edges, len(colours), extend=extend))  # type: ignore[arg-type]


def _shade(palette: str, pale: float, dark: float, depth: float) -> Array:
    """The colour between two points of a palette whose lightness is ``depth`` of the way down."""
    ramp = colormaps[palette](np.linspace(pale, dark, 256))
    return ramp[np.abs(lightness(ramp) - (_PALEST - (_PALEST - _DARKEST) * depth)).argmin()]
