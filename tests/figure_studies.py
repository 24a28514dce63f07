"""Small synthetic studies, made once, and ways to read a figure."""

from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.text import Text
from toy import PERIODS, toy_ensemble

import mme


class Study(NamedTuple):
    ensemble: xr.Dataset
    fit: xr.Dataset
    posterior: xr.Dataset


def study_of(ensemble):
    fit = mme.fit(ensemble, **PERIODS, workers=1)
    return Study(ensemble, fit, mme.project(fit, exceed=3, workers=1))


@cache
def study(shape=(3, 4), kind="temperature"):
    return study_of(toy_ensemble(shape=shape, kind=kind))


@cache
def skill_of(shape=(3, 4)):
    return mme.validate(
        study(shape).ensemble, method=["coexchangeable", "ensemble-mean"], **PERIODS, workers=1
    )


def artists(figure, gid):
    return figure.findobj(lambda artist: artist.get_gid() == gid)


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def joint_posterior():
    """The fields of rea-bivariate with known values, without the cost of its sampler."""
    posterior = study((2,)).posterior.drop_vars("loading")
    values = {"change_correlation": -0.6, "new_model_change_correlation": 0.0}
    for stem, mean, sd in (
        ("precipitation_change_percent", -10, 4),
        ("precipitation_new_model_change_percent", -10, 9),
        ("new_model_change", 3, 1),
    ):
        values |= {f"{stem}_mean": mean, f"{stem}_sd": sd}
    for name, value in values.items():
        posterior[name] = ("region", np.full(2, float(value)), {"units": "percent"})
    shape = (posterior["change_quantile"] - posterior["change_mean"]) / posterior["change_sd"]
    return posterior.assign(precipitation_change_percent_quantile=4 * shape - 10)
