"""Weights that ESMF, xESMF or CDO wrote to a file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mme.arrays import Array
from mme.errors import MmeError
from mme.grids.geometry import sphere
from mme.grids.geometry.shapes import Geometry, as_latlon
from mme.grids.geometry.source import SourceGrid
from mme.grids.read.coordinates import Coordinate, attribute
from mme.grids.read.fields import opened
from mme.grids.read.variable import grid_from
from mme.grids.weights.conservative import conservative_weights
from mme.grids.weights.interpolation import within_source

_ALIKE = 0.1
"""Two programs' conservative weights differ by less than this, summed over a row."""


class _Names(NamedTuple):
    """What a format calls its variables. Pairs are latitude then longitude."""

    rows: str
    columns: str
    weights: str
    source: tuple[str, str]
    target: tuple[str, str]
    target_corners: tuple[str, str]


_ESMF = _Names("row", "col", "S", ("yc_a", "xc_a"), ("yc_b", "xc_b"), ("yv_b", "xv_b"))
_SCRIP = _Names(
    "dst_address",
    "src_address",
    "remap_matrix",
    ("src_grid_center_lat", "src_grid_center_lon"),
    ("dst_grid_center_lat", "dst_grid_center_lon"),
    ("dst_grid_corner_lat", "dst_grid_corner_lon"),
)


@contextmanager
def _weights_file(path: str) -> Iterator[tuple[Any, _Names]]:
    with opened(path, "--regrid-weights") as dataset:
        dataset.set_auto_mask(False)
        names = next((names for names in (_ESMF, _SCRIP) if set(names[:3]) <= set(dataset.variables)), None)
        if names is None:
            raise MmeError(
                "it holds no weights. Give a file from ESMF_RegridWeightGen, xESMF or `cdo gencon`."
            )
        weights = dataset[names.weights]
        if weights.shape[1:] not in ((), (1,)) or "largest" in attribute(dataset, "map_method").lower():
            raise MmeError(
                f"its method ({attribute(dataset, 'map_method')}) is not a weighted mean of the boxes. "
                "Make conservative, bilinear, patch, distance-weighted or nearest-neighbour weights."
            )
        if not weights.size:
            raise MmeError("it has no weights, so its two grids do not overlap. Make it again.")
        yield dataset, names


def _degrees(dataset: Any, names: tuple[str, str]) -> tuple[Array, ...] | None:
    if not set(names) <= set(dataset.variables):
        return None
    scales = [180 / np.pi if attribute(dataset[name], "units").startswith("rad") else 1.0 for name in names]
    return tuple(dataset[name][:].astype(float) * scale for name, scale in zip(names, scales, strict=True))


def _boxes_at(latitude: Array, longitude: Array, geometry: Geometry) -> Array:
    """The box that has each point as its centre, or -1."""
    points = sphere.to_vectors(latitude, longitude)
    if latlon := as_latlon(geometry):
        # All the boxes of a row at a pole have one centre, and only their longitudes tell them apart.
        rows, columns = latlon.y.containing(np.clip(latitude, -90, 90)), latlon.x.containing(longitude)
        boxes = np.maximum(rows, 0) * len(latlon.x) + np.maximum(columns, 0)
    else:
        usable = geometry.usable()
        boxes = usable[
            sphere.nearest(sphere.tree_of(geometry.centres(usable)), np.nan_to_num(points), 1)[:, 0]
        ]
    slack = 0.02 * np.sqrt(np.median(geometry.areas())) + 4e-5
    return np.where(sphere.length(geometry.centres(boxes) - points) <= slack, boxes, -1)


def _source_boxes(dataset: Any, names: _Names, grid: SourceGrid) -> Array | None:
    """The geometry's box for each source box of the file; None if the file is for another grid."""
    assert grid.geometry is not None
    size = math.prod(grid.shape)
    if centres := _degrees(dataset, names.source):
        if len(centres[0]) != size:
            return None
        boxes = _boxes_at(centres[0], centres[1], grid.geometry)
        return boxes if (boxes[dataset[names.columns][:] - 1] >= 0).all() else None
    if dataset[names.columns][:].max() > size:
        return None
    boxes, every = np.full(grid.shape, -1), np.arange(grid.geometry.size)
    boxes[grid.stored(every)] = every
    return boxes.ravel()


def check_used(paths: Sequence[str], sources: Mapping[str, SourceGrid]) -> None:
    """Refuse a file that fits no input, or that does not say which of several it is for."""
    grids = list({grid.fingerprint: grid for grid in sources.values()}.values())
    for path in paths:
        with _weights_file(path) as (dataset, names):
            if names.source[0] not in dataset.variables and max(len(grids), len(paths)) > 1:
                raise MmeError(
                    "it does not say which grid it is for, and there are several. Use "
                    "--regridder xesmf, or a full file from ESMF_RegridWeightGen or CDO."
                )
            if all(_source_boxes(dataset, names, grid) is None for grid in grids):
                raise MmeError(
                    "its source grid is not that of any input. Make it from one of the input files."
                )


def destination_of(path: str) -> Geometry:
    with _weights_file(path) as (dataset, names):
        centres, corners = _degrees(dataset, names.target), _degrees(dataset, names.target_corners)
        if centres is None or "dst_grid_dims" not in dataset.variables:
            raise MmeError("it does not describe its target grid. Give that grid with --grid or --domain.")
        shape = tuple(dataset["dst_grid_dims"][::-1])
        if len(shape) != 2:
            raise MmeError("its target grid is unstructured. Make weights to a grid of rows and columns.")
        latitude, longitude = (
            Coordinate(
                ("y", "x"), centres[k].reshape(shape), corners[k].reshape(*shape, -1) if corners else None, ""
            )
            for k in (0, 1)
        )
        geometry = grid_from(latitude, longitude, None, None, None).geometry
        if geometry is None:
            raise MmeError("its target is one point. Use --average with --domain.")
        return geometry


def file_weights(paths: Sequence[str], geometry: Geometry, grid: SourceGrid) -> sparse.csr_array | None:
    """(target box, source box) from the first file that is for this grid; None if none is."""
    assert grid.geometry is not None
    for path in paths:
        with _weights_file(path) as (dataset, names):
            source = _source_boxes(dataset, names, grid)
            if source is None:
                continue
            rows, columns = dataset[names.rows][:] - 1, dataset[names.columns][:] - 1
            weights = dataset[names.weights][:].astype(float).ravel()
            target = _target_boxes(dataset, names, geometry)
            if min(rows.min(), columns.min()) < 0 or rows.max() >= len(target):
                raise MmeError("it numbers boxes that the target grid lacks. Check --grid and --domain.")
            kept = (target[rows] >= 0) & (source[columns] >= 0) & np.isfinite(weights) & (weights != 0)
            places = target[rows[kept]], source[columns[kept]]
            matrix = sparse.csr_array((weights[kept], places), shape=(geometry.size, grid.geometry.size))
            if matrix.nnz:
                factors = _coverage(matrix, attribute(dataset, "map_method").lower(), geometry, grid.geometry)
                matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
                matrix.eliminate_zeros()
            return matrix
    return None


def _target_boxes(dataset: Any, names: _Names, geometry: Geometry) -> Array:
    centres = _degrees(dataset, names.target)
    if centres is None:
        return np.arange(geometry.size)
    boxes = _boxes_at(centres[0], centres[1], geometry)
    found, first = np.unique(boxes, return_index=True)
    if not np.isin(geometry.usable(), found).all():
        raise MmeError("its target is not the grid that --grid or --domain asks for. Leave those out.")
    return np.where(np.isin(np.arange(len(boxes)), first), boxes, -1)


def _coverage(weights: sparse.csr_array, method: str, target: Geometry, source: Geometry) -> Array:
    """What to scale each row by, so that it sums to the share of its box that the source covers.

    xESMF names no method and ESMF may name the wrong one, so the weights themselves are the evidence.
    """
    sums = weights.sum(axis=1)
    given = sums != 0
    if ("conserv" in method or not method) and (sums[given] < 1 - 1e-4).any():
        return np.ones(target.size)
    if "conserv" in method or (not method and np.diff(weights.indptr).max() > 1):
        # The file's own fractions will not do: CDO writes 1 for a box that the source only touches.
        exact = conservative_weights(target, source).multiply(abs(weights).sum(axis=0) > 0)
        covered = exact.sum(axis=1)
        apart = abs(exact.multiply(1 / np.where(covered > 0, covered, np.inf)[:, None]) - weights).sum(axis=1)
        if method or np.median(apart[given]) < _ALIKE:
            return covered
    # Nearest neighbours and extrapolation give a value to every box, however far outside the source it is.
    return within_source(target, source)
