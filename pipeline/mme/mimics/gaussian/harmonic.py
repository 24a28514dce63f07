"""The harmonic mimic: a level, an annual cycle and a trend through monthly data (Chandler 2013, 2.1).

The level is that of the middle of each period, so it is the period's mean. The phase is zero on 1 January.
"""

import xarray as xr

from mme.execution.job import Job
from mme.formats.fit import Periods
from mme.mimics.gaussian import RegressionOptions
from mme.mimics.gaussian.job import plan_series
from mme.mimics.gaussian.linear import summariser
from mme.mimics.periods import require_series


def plan(ensemble: xr.Dataset, options: RegressionOptions, periods: Periods) -> Job:
    require_series(ensemble, periods, "harmonic", monthly=True, years=2)
    units = ensemble.attrs["variable_units"]
    descriptors = {
        "mean": units,
        "cosine": units,
        "sine": units,
        "trend": f"{units} year-1",
        "log_variance": "1",
    }
    return plan_series(ensemble, periods, descriptors, summariser(options))
