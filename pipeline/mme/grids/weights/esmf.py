"""Weights made by ESMF, through xESMF."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from mme.arrays import Array
from mme.errors import MmeError
from mme.grids.geometry import sphere
from mme.grids.geometry.meshes import corners_between_centres
from mme.grids.geometry.shapes import Geometry, Mesh
from mme.grids.weights.interpolation import within_source

_METHODS = {
    "conservative": "conservative",
    "bilinear": "bilinear",
    "bicubic": "patch",
    "nearest": "nearest_s2d",
}


def load_xesmf() -> Any:
    # A self-built ESMF crashes the process if its NetCDF library is loaded before netCDF4's.
    import netCDF4  # noqa: F401

    try:
        import xesmf
    except (ImportError, OSError) as error:
        reason = str(error).partition("\n")[0]
        raise MmeError(
            f"--regridder xesmf needs xESMF and ESMF, which did not load ({reason}). ESMF is not on PyPI: "
            "get both with `conda install -c conda-forge xesmf`, or load your cluster's ESMF "
            "module, set ESMFMKFILE and `pip install xesmf`. Or leave the option out: the built-in regridder "
            "has the same methods."
        ) from None
    return xesmf


def xesmf_weights(target: Geometry, source: Geometry, method: str) -> sparse.csr_array:
    """(target box, source box). ESMF's edges are all great circles, and its ``patch`` stands for bicubic."""
    xesmf = load_xesmf()
    grids = [_described(geometry, corners=method == "conservative") for geometry in (source, target)]
    periodic = source.cyclic[1] if isinstance(source, Mesh) else source.x.cyclic
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            made = xesmf.Regridder(
                *grids, _METHODS[method], periodic=periodic, ignore_degenerate=True, unmapped_to_nan=False
            ).weights.data
    except (ValueError, RuntimeError) as error:
        raise MmeError(
            f"ESMF could not make weights for its grid ({error}). Use --regridder builtin."
        ) from None
    weights = sparse.csr_array((made.data, tuple(made.coords)), shape=(target.size, source.size))
    if method == "nearest":
        # ESMF gives every box a nearest neighbour, however far outside the source it is.
        weights = sparse.csr_array(weights.multiply(within_source(target, source)[:, None]))
    weights.eliminate_zeros()
    return weights


def _described(geometry: Geometry, *, corners: bool) -> dict[str, Array]:
    if len(geometry.shape) == 1 or min(geometry.shape) < 2 or not np.isfinite(geometry.centres()).all():
        raise MmeError("xESMF takes only whole grids of rows and columns. Use --regridder builtin.")
    described = dict(zip(("lat", "lon"), _degrees(geometry, edges=False), strict=True))
    if corners:
        described |= dict(zip(("lat_b", "lon_b"), _degrees(geometry, edges=True), strict=True))
    if isinstance(geometry, Mesh) and len(geometry.usable()) < geometry.size:
        described["mask"] = np.isfinite(geometry.vertices[:, 0, 0]).reshape(geometry.shape).astype("i4")
    return described


def _degrees(geometry: Geometry, *, edges: bool) -> tuple[Array, ...]:
    """Two-dimensional latitudes and longitudes, of the centres or of the corners between them."""
    if isinstance(geometry, Mesh):
        return sphere.to_degrees(
            _nodes(geometry) if edges else geometry.centres().reshape(*geometry.shape, 3)
        )
    axes = (geometry.y, geometry.x)
    if edges and any((axis.bounds[1:, 0] != axis.bounds[:-1, 1]).any() for axis in axes):
        raise MmeError(
            "its boxes have gaps between them, which xESMF cannot describe. Use --regridder builtin."
        )
    lines = [np.append(axis.bounds[:, 0], axis.bounds[-1, 1]) if edges else axis.centres for axis in axes]
    y, x = np.meshgrid(*lines, indexing="ij")
    return sphere.to_degrees(geometry.projection.to_sphere(y, x)) if geometry.projection else (y, x)


def _nodes(mesh: Mesh) -> Array:
    """A mesh's corners as one array (row + 1, column + 1, 3), whatever order each box lists them in."""
    guessed = corners_between_centres(mesh.centres().reshape(*mesh.shape, 3), mesh.cyclic)
    own = np.where(np.isnan(mesh.vertices), guessed[:, :1], mesh.vertices)
    closest = np.einsum("bgi,boi->bgo", guessed, own).argmax(axis=2)
    corners = np.take_along_axis(own, closest[..., None], axis=1)
    corners = np.where(np.isnan(mesh.vertices[:, :1]), guessed, corners).reshape(*mesh.shape, 4, 3)
    nodes = np.empty((mesh.shape[0] + 1, mesh.shape[1] + 1, 3))
    nodes[1:, 1:], nodes[1:, :-1] = corners[:, :, 2], corners[:, :, 3]
    nodes[:-1, 1:], nodes[:-1, :-1] = corners[:, :, 1], corners[:, :, 0]
    return nodes
