"""The weights from one source grid to a layout, from whichever maker applies, kept for reuse."""

import zipfile

import numpy as np
from scipy import sparse

from mme.arrays import Array
from mme.execution.store import Store
from mme.grids.geometry.shapes import Geometry
from mme.grids.geometry.source import same_boxes
from mme.grids.targets.layouts import Layout
from mme.grids.weights.conservative import conservative_weights
from mme.grids.weights.interpolation import interpolation_weights


def selection(boxes: Array, size: int) -> sparse.csr_array:
    """Weights that copy one source box, or none for -1, to each output."""
    rows = np.flatnonzero(boxes >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, boxes[rows])), shape=(len(boxes), size))


def copying_weights(layout: Layout, source: Geometry, method: str) -> sparse.csr_array | None:
    """Weights for a source that has the layout's boxes already; else None."""
    if layout.parent is not None and layout.parent.shape == source.shape:
        boxes = same_boxes(layout.parent, source, edges_too=False)
        if boxes is not None:
            return selection(boxes[layout.boxes], source.size)
    boxes = same_boxes(layout.geometry, source, edges_too=method == "conservative")
    return None if boxes is None else selection(boxes, source.size)


def regridding_weights(
    target: Geometry, source: Geometry, method: str, regridder: str = "builtin", store: Store | None = None
) -> sparse.csr_array:
    """(target box, source box); a row sums to the share of its box that the source covers."""
    path = store.path("weights", target, source, method, regridder) if store else None
    if path is not None and path.exists():
        try:
            with np.load(path) as kept:
                parts = kept["data"], kept["indices"], kept["indptr"]
            return sparse.csr_array(parts, shape=(target.size, source.size))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            path.unlink(missing_ok=True)
    if regridder == "xesmf":
        from mme.grids.weights.esmf import xesmf_weights

        weights = xesmf_weights(target, source, method)
    elif method == "conservative":
        weights = conservative_weights(target, source)
    else:
        weights = interpolation_weights(target, source, method)
    if store and path is not None:
        store.save(path, {name: getattr(weights, name) for name in ("data", "indices", "indptr")})
    return weights
