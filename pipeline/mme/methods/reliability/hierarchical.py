"""Reliability ensemble averaging with lambda_j ~ Ga(a_lambda, b_lambda) (Tebaldi and Smith 2009, 23-29)."""

import xarray as xr

from mme.execution.job import Job
from mme.methods.output.request import Request
from mme.methods.reliability import ReliabilityOptions
from mme.methods.reliability import single as rea


def plan(fit: xr.Dataset, options: ReliabilityOptions, request: Request) -> Job:
    return rea.plan(fit, options, request, hierarchical=True)
