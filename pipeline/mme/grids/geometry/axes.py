"""One axis of a grid of rows and columns: its order, its bounds and its overlap with another."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mme.arrays import Array
from mme.errors import MmeError
from mme.grids.geometry.sphere import counted, wrapped

ROUNDING = 0.01
"""Coordinates that differ by less than this share of a box are the same."""
_SAME_MERIDIAN = 1e-4


@dataclass(frozen=True, eq=False)
class Axis:
    """Ascending centres and their (box, 2) bounds, which may leave gaps but never overlap."""

    centres: Array
    bounds: Array
    angular: bool = False
    """Whether values that differ by 360 are the same place."""
    cyclic: bool = False
    """Whether the last box is next to the first."""

    @classmethod
    def between(cls, edges: Array, *, angular: bool = False) -> "Axis":
        bounds = np.column_stack([edges[:-1], edges[1:]]).astype(float)
        return cls(bounds.mean(axis=1), bounds, angular, angular and edges[-1] - edges[0] > 360 - 1e-9)

    def __len__(self) -> int:
        return len(self.centres)

    @property
    def widths(self) -> Array:
        return self.bounds[:, 1] - self.bounds[:, 0]

    @property
    def step(self) -> float:
        return float(np.median(self.widths))

    def take(self, boxes: Array) -> "Axis":
        return replace(self, centres=self.centres[boxes], bounds=self.bounds[boxes], cyclic=False)

    def containing(self, points: Array) -> Array:
        """The box that holds each point, or -1."""
        slack = 1e-9 * self.step
        if self.angular:
            points = wrapped(points, self.bounds[0, 0] - slack)
        box = np.searchsorted(self.bounds[:, 0] - slack, points, side="right") - 1
        return np.where(points <= self.bounds[box, 1] + slack, box, -1)

    def offsets(self, points: Array, boxes: Array) -> Array:
        """How far points are from the centres of boxes."""
        offset = points - self.centres[boxes]
        return wrapped(offset) if self.angular else offset


def build_axis(
    role: str, centres: Array, bounds: Array | None, *, lone_width: float, closed: bool = False
) -> tuple[Axis, Array, str]:
    """An axis, the stored position of each of its boxes, and what was wrong with the bounds.

    ``role`` is ``latitude``, ``longitude`` or ``length``. ``lone_width`` serves a single box with no
    bounds. A ``closed`` latitude axis, that of a global grid, reaches a pole that is within one step.
    """
    # The last longitude may repeat the first, to close the circle for a plot.
    distinct = (
        centres[1:] if role == "longitude" and len(centres) > 3 and centres[0] == centres[-1] else centres
    )
    if len(np.unique(distinct)) < len(distinct):
        raise MmeError("its grid has the same coordinate twice. Repair the coordinates.")
    if role == "longitude":
        order, ordered, cyclic = _order_longitudes(centres)
    else:
        order, cyclic = np.argsort(centres, kind="stable"), False
        ordered = centres[order]
    checked = None
    if bounds is not None:
        shift = (ordered - centres[order])[:, None]
        checked = _checked_bounds(ordered, bounds[order] + shift, role, cyclic)
    fault = "" if checked is not None else "missing" if bounds is None else "wrong"
    if checked is None:
        checked = _bounds_from_centres(ordered, cyclic, lone_width)
    if role == "latitude":
        checked = _meet_poles(checked, (0.51 if fault else 0.05) if closed else 0.0)
    return Axis(ordered, checked, role == "longitude", cyclic), order, fault


def _order_longitudes(centres: Array) -> tuple[Array, Array, bool]:
    """Eastwards from 180 W if the grid is global, else from its western edge; repeats are dropped."""
    turned = wrapped(centres, -180 - _SAME_MERIDIAN)
    order = np.argsort(turned, kind="stable")
    order = order[np.diff(turned[order], prepend=-np.inf) > _SAME_MERIDIAN]
    gaps = np.diff(turned[order], append=turned[order[0]] + 360)
    cyclic = len(order) > 1 and bool(gaps.max() <= 1.5 * np.sort(gaps)[-2])
    if not cyclic:
        order = np.roll(order, -1 - int(gaps.argmax()))
    return order, wrapped(turned[order], turned[order[0]]), cyclic


def _checked_bounds(centres: Array, bounds: Array, role: str, cyclic: bool) -> Array | None:
    """Bounds in order with rounding removed, or None if they cannot be right."""
    if not np.isfinite(bounds).all():
        return None
    if role == "longitude":
        astray = np.abs(bounds - centres[:, None]) > 180 + _SAME_MERIDIAN
        bounds = np.where(astray, wrapped(bounds, centres[:, None] - 180), bounds)
    lower, upper = bounds.min(axis=1), bounds.max(axis=1)
    width = upper - lower
    if (width <= 0).any() or (np.abs(centres - (lower + upper) / 2) > (0.5 + ROUNDING) * width).any():
        return None
    left = np.arange(len(centres) - (not cyclic))
    right, turn = (left + 1) % len(centres), 360.0 * (left == len(centres) - 1)
    gap = (lower[right] + turn - upper[left]) / np.maximum(width[left], width[right])
    touching = np.abs(gap) <= 2 * ROUNDING
    # A thinned grid lacks whole boxes. A smaller gap, or an overlap, is a fault.
    if (gap[~touching] < 0.6).any():
        return None
    left, right, turn = left[touching], right[touching], turn[touching]
    upper[left] = (upper[left] + lower[right] + turn) / 2
    lower[right] = upper[left] - turn
    return np.column_stack([lower, upper])


def _bounds_from_centres(centres: Array, cyclic: bool, lone_width: float) -> Array:
    if cyclic:
        before, after = centres[-1] - 360, centres[0] + 360
    elif len(centres) == 1:
        before, after = centres[0] - lone_width, centres[0] + lone_width
    else:
        before, after = 2 * centres[0] - centres[1], 2 * centres[-1] - centres[-2]
    padded = np.concatenate([[before], centres, [after]])
    return Axis.between((padded[:-1] + padded[1:]) / 2).bounds


def _meet_poles(bounds: Array, reach: float) -> Array:
    """Cut bounds at the poles, and stretch those that stop within ``reach`` boxes of one."""
    bounds = np.clip(bounds, -90, 90)
    for end, pole in ((0, -90), (-1, 90)):
        if abs(pole - bounds[end, end]) <= reach * (bounds[end, 1] - bounds[end, 0]):
            bounds[end, end] = pole
    return bounds


def overlaps(target: Array, source: Array, *, angular: bool = False) -> sparse.csr_array:
    """The length that each pair of boxes shares, from their ascending bounds."""
    shape = (len(target), len(source))
    if angular:
        source = source + 360 * np.floor((target[0, 0] - source[0, 0]) / 360)
        source = np.concatenate([source, source + 360])
    first = np.searchsorted(source[:, 1], target[:, 0], side="right")
    row, count = counted(np.maximum(np.searchsorted(source[:, 0], target[:, 1]) - first, 0))
    column = first[row] + count
    shared = np.minimum(target[row, 1], source[column, 1]) - np.maximum(target[row, 0], source[column, 0])
    real = shared > 1e-12 * (target[row, 1] - target[row, 0])
    return sparse.csr_array((shared[real], (row[real], column[real] % shape[1])), shape=shape)


def matching_boxes(target: Axis, source: Axis, *, edges_too: bool) -> Array | None:
    """The source box that each target box is, or -1 where it is outside; None if the boxes differ."""
    box = source.containing(target.centres)
    slack = ROUNDING * np.minimum(target.widths, source.widths[box])
    offset = source.offsets(target.centres, box)
    same = (box >= 0) & (np.abs(offset) <= slack)
    if edges_too:
        reach = (target.bounds - target.centres[:, None]) - (source.bounds - source.centres[:, None])[box]
        same &= np.abs(reach).max(axis=1) <= slack
    shared = overlaps(target.bounds, source.bounds, angular=source.angular).sum(axis=1)
    if (~same & (shared > ROUNDING * target.widths)).any():
        return None
    return np.where(same, box, -1)
