"""The descriptor vector theta of Barnes et al. (Table A.1), on the scale where it is unbounded."""

import numpy as np

from mme.arrays import Array

NAMES = (
    "alpha",
    "log_sigma0_sq",
    "log_tau0_sq",
    "log_tau_w_sq",
    "log_sigma1_sq",
    "log_tau1_sq",
    "logit_phi0",
    "logit_phi1",
)
SCALING, REAL_NOISE, REAL_DRIFT, SHARED_DRIFT = range(4)
MODEL_NOISE, MODEL_DRIFT, REAL_INERTIA, MODEL_INERTIA = range(4, 8)
REAL = (REAL_NOISE, REAL_DRIFT, REAL_INERTIA)
MODEL = (MODEL_NOISE, MODEL_DRIFT, MODEL_INERTIA)


def used_parameters(*, forced: bool, with_models: bool) -> Array:
    """The positions of the parameters that a mimic has. The local linear trend has phi = 1."""
    used = range(len(NAMES)) if with_models else REAL
    return np.array([index for index in used if forced or index not in (REAL_INERTIA, MODEL_INERTIA)])


def with_unused(values: Array, used: Array) -> Array:
    """Full vectors from the ``used`` elements. The filters read the others, to no effect."""
    full = np.zeros((*values.shape[:-1], len(NAMES)))
    full[..., used] = values
    return full
