"""The fully Bayesian version (Demetriou 2015, 3.5.3).

The historical coefficients and their changes are normal, each with Wishart priors of their own. The residual
precision and its future-to-historical ratio are gamma.
"""

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.execution.job import Job
from mme.methods.output.request import Request
from mme.methods.wishart import WishartOptions
from mme.methods.wishart.job import Layout, plan_variant


def _least_dof(layout: Layout, observed: Array) -> Array:
    """The thesis takes 6 for two coefficients. With any number, omega is then Student-t on 5."""
    return np.full(len(observed), layout.coefficients + 4)


def plan(fit: xr.Dataset, options: WishartOptions, request: Request) -> Job:
    return plan_variant("full-bayes", 2, _least_dof, fit, options, request)
