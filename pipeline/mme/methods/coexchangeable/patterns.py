"""How alike the models and the observations are in the pattern of their anomalies around a box."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.spatial import KDTree

from mme.arrays import Array, masked_mean
from mme.formats.space import EARTH_RADIUS, area_weights, centres, space_dims

_REACH = 3.5
"""In widths; the Gaussian weight is under 0.3 % of its peak beyond it."""
_BLOCK_VALUES = 2**22


def unit_vectors(latitude: Array, longitude: Array) -> Array:
    phi, lam = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def standardise(estimate: Array, observed: Array, obs_sd: float = 0.0) -> tuple[Array, Array, Array]:
    """Anomalies (box, feature, source) in units of the models' spread, the observations last.

    Also says which boxes are usable. A model that misses one has no anomaly there. An error of
    ``obs_sd`` shrinks the observed anomaly of the first feature, and leaves it the variance that comes last.
    """
    anomaly = np.concatenate([estimate, observed[..., None]], axis=-1) - masked_mean(estimate, -1)[..., None]
    count = np.isfinite(estimate).sum(axis=-1, keepdims=True)
    with np.errstate(all="ignore"):
        variance = np.nansum(anomaly[..., :-1] ** 2, axis=-1, keepdims=True) / (count - 1)
        anomaly /= np.sqrt(variance)
        unknown = np.nan_to_num(obs_sd**2 / (obs_sd**2 + variance[:, 0, 0]))
        anomaly[:, 0, -1] *= 1 - unknown
    usable = (np.isfinite(anomaly[..., -1:]) & (count >= 3)).all(axis=(1, 2))
    return np.where(usable[:, None, None] & np.isfinite(anomaly), anomaly, 0.0), usable, unknown


@dataclass(frozen=True, eq=False)
class Cells:
    """Boxes pooled into cells about one width across, so that a box's cost does not grow with the grid."""

    width: float
    """Of the Gaussian, in radians."""
    position: Array
    area: Array
    products: Array
    """Area times x_i x_j, summed over the cell: (cell, feature x pair of sources)."""

    def around(self, position: Array) -> Array:
        """The weighted mean of the products around each position; zero where nothing is in reach."""
        chord = 2 * np.sin(min(_REACH * self.width, np.pi) / 2)
        near = KDTree(position).sparse_distance_matrix(KDTree(self.position), chord, output_type="ndarray")
        angle = 2 * np.arcsin(np.minimum(near["v"] / 2, 1))
        weight = sparse.csr_array(
            (np.exp(-0.5 * (angle / self.width) ** 2), (near["i"], near["j"])),
            (len(position), len(self.area)),
        )
        weight.sort_indices()
        total = weight @ self.area
        return weight @ self.products / np.where(total > 0, total, np.inf)[:, None]


@dataclass(frozen=True, eq=False)
class Patterns:
    scales: tuple[Cells, ...]
    sources: int

    @classmethod
    def of(
        cls, fit: xr.Dataset, features: Sequence[int], widths_km: Sequence[float], obs_sd: float = 0.0
    ) -> "Patterns":
        """From the historical descriptors numbered ``features``, in one pass over the fit."""
        position = unit_vectors(*(angle.values.ravel() for angle in centres(fit)))
        widths = [1000 * width / EARTH_RADIUS for width in widths_km]
        cells = [_cell_numbers(position, width) for width in widths]
        sources, area = fit.sizes["model"] + 1, area_weights(fit).ravel()
        left, right = np.triu_indices(sources)
        sums = [np.zeros((cell.max() + 1, 4 + len(features) * len(left))) for cell in cells]
        for boxes, estimate, observed in _blocks(fit, features, _BLOCK_VALUES // sums[0].shape[1]):
            anomaly, usable, unknown = standardise(estimate, observed, obs_sd)
            products = (anomaly[..., left] * anomaly[..., right]).reshape(len(usable), -1)
            products[:, len(left) - 1] += unknown
            rows = np.column_stack([np.ones(len(usable)), position[boxes], products])
            for cell, total in zip(cells, sums, strict=True):
                touched, index = np.unique(cell[boxes], return_inverse=True)
                total[touched] += (
                    sparse.csr_array((area[boxes] * usable, (index, np.arange(len(index))))) @ rows
                )
        scales = []
        for width, total in zip(widths, sums, strict=True):
            total = total[total[:, 0] > 0]
            centre = total[:, 1:4] / np.linalg.norm(total[:, 1:4], axis=1, keepdims=True)
            scales.append(Cells(width, centre, total[:, 0].copy(), np.ascontiguousarray(total[:, 4:])))
        return cls(tuple(scales), sources)

    def similarity(self, latitude: Array, longitude: Array) -> Array:
        """G (box, feature, source, source): the weighted mean of x_i x_j, averaged over the scales."""
        position = unit_vectors(latitude, longitude)
        packed = np.mean([cells.around(position) for cells in self.scales], axis=0)
        left, right = np.triu_indices(self.sources)
        pair = np.empty((self.sources, self.sources), dtype=int)
        pair[left, right] = pair[right, left] = np.arange(len(left))
        return np.take(packed.reshape(len(position), -1, len(left)), pair, axis=-1)


def _cell_numbers(position: Array, width: float) -> Array:
    corner = np.floor((position + 1) / width).astype("int64")
    return np.unique(np.ravel_multi_index(tuple(corner.T), corner.max(axis=0) + 1), return_inverse=True)[1]


def _blocks(fit: xr.Dataset, features: Sequence[int], boxes: int) -> Iterator[tuple[slice, Array, Array]]:
    """Whole rows of the grid: their boxes, estimates (box, feature, model) and observed ones."""
    dims, (rows, columns) = space_dims(fit), fit["cell_area"].shape
    step = max(1, boxes // columns)
    for start in range(0, rows, step):
        block = fit.isel({dims[0]: slice(start, start + step)})
        estimate = block["estimate"][:, list(features)].transpose(*dims, "descriptor", "model")
        observed = block["observed_estimate"][list(features)].transpose(*dims, ...)
        yield (
            slice(start * columns, (start + step) * columns),
            # The order of a sum follows the layout in memory, which must not depend on the tiles of the fit.
            np.ascontiguousarray(estimate.values).reshape(-1, *estimate.shape[2:]),
            np.ascontiguousarray(observed.values).reshape(-1, len(features)),
        )
