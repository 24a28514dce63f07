"""Small synthetic decadal fits for the tests of the Tebaldi-Smith methods."""

from functools import cache

from toy import PERIODS, toy_ensemble

import mme

ONE_VARIABLE = ("rea", "rea-hierarchical", "rea-regions")
METHODS = (*ONE_VARIABLE, "rea-bivariate")


def ensembles(regions=3, models=7, **options):
    """Temperature, and a precipitation that shares some of its weather."""
    tas = toy_ensemble(1, models, (regions,), **options)
    pr = toy_ensemble(2, models, (regions,), kind="precipitation", **options)
    for name in {"simulated", "observed"} & set(tas):
        pr[name] = pr[name].copy(data=0.2 * (pr[name] + tas[name]).values)
    return tas, pr


def fitted(*given, **periods):
    return [mme.fit(ensemble, mimic="decadal", **PERIODS | periods) for ensemble in given]


@cache
def usual_fits(regions=3):
    return fitted(*ensembles(regions, years=(1951, 2099)))


def project(method, fits, **options):
    return mme.project(fits if method == "rea-bivariate" else fits[0], method=method, **options)
