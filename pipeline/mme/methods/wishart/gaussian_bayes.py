"""The Gaussian fully Bayesian version (Demetriou 2015, 3.5.2).

All the descriptors, log variances included, are jointly normal, with Wishart priors on C^-1 and Lambda^-1.
"""

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.execution.job import Job
from mme.methods.output.request import Request
from mme.methods.wishart import WishartOptions
from mme.methods.wishart.job import Layout, plan_variant


def _least_dof(layout: Layout, observed: Array) -> Array:
    """The thesis takes v = p = 6, which makes omega Cauchy, and Student-t on 4 once three parts are observed.

    With fewer parts observed, v rises to keep those 4, so that the change has a mean and a variance.
    """
    return layout.size + np.maximum(3 - observed * (layout.size // 2), 0)


def plan(fit: xr.Dataset, options: WishartOptions, request: Request) -> Job:
    return plan_variant("gaussian-bayes", 1, _least_dof, fit, options, request)
