"""What surrounds and overlays a map: coastlines, its outline and labelled coordinates."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mme.arrays import Array
from mme.figures.maps.coastlines import coastlines
from mme.figures.maps.frames import Frame
from mme.figures.style import INK, MUTED
from mme.figures.words import degrees

_LABEL = {"size": 7, "color": MUTED}
_AXES = {
    "projected": ("Easting (km)", "Northing (km)"),
    "rotated": ("Rotated longitude (°)", "Rotated latitude (°)"),
}


def draw_frame(axes: Axes, frame: Frame) -> None:
    x, y = frame.corners
    (coast,) = axes.plot(*frame.place(*coastlines(*frame.box).T), color=INK, linewidth=0.4, gid="coastlines")
    coast.set_in_layout(False)
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect="equal")
    if frame.kind in _AXES:
        axes.spines[:].set_visible(True)
        axes.set_xlabel(_AXES[frame.kind][0], fontdict=_LABEL)
        axes.set_ylabel(_AXES[frame.kind][1], fontdict=_LABEL)
        axes.tick_params(labelsize=7, labelcolor=MUTED, length=2)
        axes.locator_params(nbins=5)
        return
    axes.set_axis_off()
    sides = [frame.corners[:, 0], frame.corners[:, -1]]
    sides += [] if frame.kind == "polar" else [frame.corners[:, :, 0], frame.corners[:, :, -1]]
    if frame.kind == "curved":
        sides = [np.array([x.min(), x.max(), y.min(), y.max()])[[[0, 1, 1, 0, 0], [2, 2, 3, 3, 2]],]]
    for side in sides:
        axes.plot(*side, color=INK, linewidth=0.6, clip_on=False)
    _draw_graticule(axes, frame)


def _ticks(low: float, high: float, most: int) -> Array:
    ticks = np.asarray(MaxNLocator(most, steps=[1, 1.5, 2, 3, 6, 10]).tick_values(low, high))
    return ticks[(ticks >= low) & (ticks <= high)]


def _draw_graticule(axes: Axes, frame: Frame) -> None:
    west, east, south, north = frame.box
    west, east = west + 1e-4, east - 1e-4
    polar = frame.kind == "polar"
    meridians = np.linspace(-120, 180, 6) if polar else _ticks(west, east, 6 if frame.kind == "wide" else 5)
    parallels = _ticks(south + 1e-4, north - 1e-4, 3 if polar else 6)
    for parallel in parallels:
        line = frame.place(np.linspace(west, east, 361), parallel)
        axes.plot(*line, color=INK, linewidth=0.25, alpha=0.35)
        if polar:
            label = degrees(parallel, "NS")
            box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.6}
            axes.annotate(
                label, tuple(frame.place(180, parallel)), ha="center", va="center", size=6, bbox=box
            )
        else:
            _label_end(axes, frame, line, degrees(parallel, "NS"))
    # Meridians are labelled where they are furthest apart.
    start, end = (north, south) if north <= 0 and frame.kind != "wide" else (south, north)
    for meridian in map(float, meridians):
        line = frame.place(meridian, np.linspace(start, end, 181))
        axes.plot(*line, color=INK, linewidth=0.25, alpha=0.35)
        _label_end(axes, frame, line, degrees(meridian, "EW"), across=frame.kind in ("wide", "curved"))


def _label_end(axes: Axes, frame: Frame, line: Array, label: str, *, across: bool = False) -> None:
    """Write just beyond the point where a line (2, point) enters the map."""
    low, high = frame.corners.min(axis=(1, 2))[:, None], frame.corners.max(axis=(1, 2))[:, None]
    slack = 1e-3 * (high - low)
    seen = line[:, ((line >= low - slack) & (line <= high + slack)).all(axis=0)]
    if seen.shape[1] < 2 or (across and seen[1, 0] > low[1, 0] + 20 * slack[1, 0]):
        return
    outward = np.array([0.0, -1.0]) if across else seen[:, 0] - seen[:, 1]
    right, up = outward / np.hypot(*outward)
    axes.annotate(
        label,
        tuple(seen[:, 0]),
        (3 * right, 3 * up),
        textcoords="offset points",
        ha="left" if right > 0.6 else "right" if right < -0.6 else "center",
        va="bottom" if up > 0.6 else "top" if up < -0.6 else "center",
        annotation_clip=False,
        size=7,
        color=MUTED,
    )
