"""Finding points in curvilinear and unstructured grids."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from mme.arrays import Array
from mme.grids.geometry import sphere
from mme.grids.geometry.shapes import Mesh

_CUBIC_NEIGHBOURS = 24


def weight_rows(boxes: Array, weights: Array, size: int) -> sparse.csr_array:
    """A matrix with a row for each point, from its (point, node) boxes and weights."""
    point, node = np.nonzero(weights)
    return sparse.csr_array((weights[point, node], (point, boxes[point, node])), shape=(len(boxes), size))


def _search(points: Array, polygons: Array, holds: Callable[[Array, Array], Array]) -> Array:
    """The polygon that ``holds`` each point, or -1. Near polygons are tried first."""
    found = np.full(len(points), -1)
    known = np.flatnonzero(np.isfinite(polygons).all(axis=(1, 2)))
    if not len(known) or not len(points):
        return found
    centres = sphere.normalised(polygons[known].sum(axis=1))
    radii, tree = sphere.radii(polygons[known], centres), sphere.tree_of(centres)
    waiting = np.flatnonzero(np.isfinite(tree.query(points, distance_upper_bound=1.01 * radii.max())[0]))
    for count in (2, 12, 128):
        for block in sphere.blocks(waiting, 131_072 // count):
            near = sphere.nearest(tree, points[block], count)
            point, rank = np.nonzero(sphere.length(centres[near] - points[block, None]) <= 1.01 * radii[near])
            point, polygon = block[point], known[near[point, rank]]
            held = holds(polygons[polygon], points[point])
            point, first = np.unique(point[held], return_index=True)
            found[point] = polygon[held][first]
        waiting = waiting[found[waiting] < 0]
    return found


def _holds_either_way(corners: Array, points: Array) -> Array:
    area = np.abs(sphere.polygon_areas(corners))
    return sphere.encloses(sphere.anticlockwise(corners), points, 1e-6) & (area > 1e-16)


def containing_box(points: Array, mesh: Mesh) -> Array:
    """The box that holds each point, or -1."""
    return _search(points, mesh.vertices, _holds_either_way)


def fractional_indices(points: Array, mesh: Mesh) -> tuple[Array, Array]:
    """The row and column of each point among the centres of a curvilinear grid; NaN outside them."""
    nodes = mesh.centres().reshape(*mesh.shape, 3)
    nodes = np.pad(nodes, [*((0, int(cyclic)) for cyclic in mesh.cyclic), (0, 0)], mode="wrap")
    quads = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2)
    width, quads = quads.shape[1], quads.reshape(-1, 4, 3)
    quad = _search(points, quads, _holds_either_way)
    inside = quad >= 0
    x, y = sphere.seen_from(points[inside], quads[quad[inside]])
    origin, along, far, up = (x + 1j * y).T
    along, up, twist = along - origin, up - origin, far - along - up + origin
    row, column = np.full((2, inside.sum()), 0.5)
    for _ in range(12):
        # Newton's method on the bilinear map; Im(conj(a) b) is the cross product of plane vectors.
        miss = origin + column * along + row * up + row * column * twist
        by_column, by_row = along + row * twist, up + column * twist
        determinant = (by_column.conj() * by_row).imag
        determinant = np.where(determinant == 0, np.inf, determinant)
        column = np.clip(column - (miss.conj() * by_row).imag / determinant, 0, 1)
        row = np.clip(row - (by_column.conj() * miss).imag / determinant, 0, 1)
    rows, columns = np.full((2, len(points)), np.nan)
    rows[inside], columns[inside] = quad[inside] // width + row, quad[inside] % width + column
    return rows, columns


def scattered_weights(points: Array, mesh: Mesh, *, cubic: bool) -> sparse.csr_array:
    """Linear weights within the Delaunay triangles of the centres, or those of a local cubic fit."""
    from scipy.spatial import ConvexHull, QhullError

    usable = mesh.usable()
    centres = mesh.centres(usable)
    near = sphere.nearest(sphere.tree_of(centres), points, _CUBIC_NEIGHBOURS)
    nodes = np.unique(near)
    try:
        # With the centre of the earth in the hull, the faces that leave it out are the triangles.
        faces = ConvexHull(np.vstack([centres[nodes], np.zeros(3)])).simplices
    except QhullError:
        faces = np.zeros((0, 3), int)
    faces = nodes[faces[(faces < len(nodes)).all(axis=1)]]
    sides = sphere.length(centres[faces] - centres[np.roll(faces, 1, axis=1)])
    # A triangle that spans a hole in the mesh, such as a continent, has sides longer than its boxes.
    reach = sphere.radii(mesh.corners(usable), centres)[faces]
    faces = faces[(sides <= 2 * (reach + np.roll(reach, 1, axis=1))).all(axis=1)]
    face = _search(points, centres[faces], _holds_either_way)
    inside = face >= 0
    boxes, weights = np.zeros((len(points), 3), int), np.zeros((len(points), 3))
    boxes[inside] = faces[face[inside]]
    corners = centres[boxes[inside]] - points[inside, None]
    opposite = np.cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
    shares = sphere.dot(opposite, points[inside, None])
    weights[inside] = shares / shares.sum(axis=1, keepdims=True)
    if cubic and near.shape[1] == _CUBIC_NEIGHBOURS:
        fitted = np.zeros(near.shape)
        for block in sphere.blocks(np.flatnonzero(inside)):
            fitted[block] = _cubic_fit(points[block], centres[near[block]])
        # Neighbours that lie along one line cannot fix a cubic, and their weights would magnify noise.
        sound = (np.abs(fitted).sum(axis=1) < 3)[:, None]
        boxes, weights = np.hstack([boxes, near]), np.hstack([weights * ~sound, fitted * sound])
    return weight_rows(usable[boxes], weights, mesh.size)


def _cubic_fit(points: Array, neighbours: Array) -> Array:
    """Weights that give the value at each point of a cubic fitted by distance-weighted least squares."""
    x, y = sphere.seen_from(points, neighbours)
    scale = np.hypot(x, y).max(axis=1, keepdims=True)
    x, y = x / scale, y / scale
    terms = np.stack([x ** (degree - k) * y**k for degree in range(4) for k in range(degree + 1)], axis=1)
    weighted = terms / (x**2 + y**2 + 1e-3)[:, None] ** 2
    normal = weighted @ terms.swapaxes(1, 2) + np.diag([0.0] + [1e-9] * 9)
    return (np.linalg.solve(normal, np.eye(10)[:, :1]) * weighted).sum(axis=1)
