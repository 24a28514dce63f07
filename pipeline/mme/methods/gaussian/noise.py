"""Noise: taking it out of the spread of the models' estimates, and adding it to the observations."""

import numpy as np
import xarray as xr
from scipy import special

from mme.arrays import Array, diagonal, outer, positive_definite, transposed


def with_shared_error(fit: xr.Dataset, obs_sd: float) -> xr.Dataset:
    """The fit, with an error in the observed level that no disagreement between products can show."""
    if not obs_sd:
        return fit
    level = np.arange(fit.sizes["observed_descriptor"]) == 0
    added = xr.Variable(("observed_descriptor", "observed_descriptor_2"), obs_sd**2 * outer(level))
    names = fit.data_vars.keys() & {"observed_J", "observed_product_cov"}
    return fit.assign({name: fit[name].variable + added for name in names})


def signal_to_noise(ratio: Array, dof: Array) -> Array:
    """Signal variance over noise variance, from a sample variance that is ``ratio`` times the noise.

    It tends to ratio - 1, but stays positive: the noise's share of the total is taken at its posterior
    mean, under a prior that is flat in the log of the total and keeps the share below one.
    """
    shape = dof / 2
    below = special.gammainc(shape, shape * ratio)
    share = special.gammainc(shape + 1, shape * ratio) / (below * ratio)
    return 1 / np.where(below > 1e-200, share, shape / (shape + 1)) - 1


def without_noise(total_cov: Array, noise_cov: Array, dof: Array) -> Array:
    """A positive definite estimate of ``total_cov - noise_cov`` (box, i, j), whatever the units.

    The noise is removed along each of the directions in which both matrices are diagonal.
    """
    good = (np.isfinite(total_cov).all(axis=(1, 2)) & positive_definite(noise_cov))[:, None, None]
    scale, identity = outer(np.sqrt(diagonal(noise_cov))), np.eye(total_cov.shape[-1])
    root = np.linalg.cholesky(np.where(good, noise_cov / scale, identity))
    whiten = np.linalg.inv(root)
    ratio, axes = np.linalg.eigh(whiten @ np.where(good, total_cov / scale, identity) @ transposed(whiten))
    axes = root @ axes
    signal = signal_to_noise(np.maximum(ratio, 1e-6), dof[:, None])
    return np.where(good, (axes * signal[:, None]) @ transposed(axes) * scale, np.nan)
