"""The linear mimic: a mean, a trend and a log residual variance in each period (Demetriou 2015, 3.3)."""

from functools import partial

import xarray as xr

from mme.execution.job import Job
from mme.formats.fit import Periods
from mme.mimics.gaussian import RegressionOptions
from mme.mimics.gaussian.job import plan_series
from mme.mimics.gaussian.summary import Summarise, summarise_regression
from mme.mimics.periods import require_series


def summariser(options: RegressionOptions) -> Summarise:
    return partial(summarise_regression, ar1=bool(options.ar1))


def plan(ensemble: xr.Dataset, options: RegressionOptions, periods: Periods) -> Job:
    require_series(ensemble, periods, "linear", monthly=False, years=5)
    units = ensemble.attrs["variable_units"]
    descriptors = {"mean": units, "trend": f"{units} year-1", "log_variance": "1"}
    return plan_series(ensemble, periods, descriptors, summariser(options))
