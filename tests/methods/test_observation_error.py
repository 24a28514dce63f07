"""--obs-sd reaches every method that uses observations."""

from functools import cache

import numpy as np
import pytest
from toy import toy_ensemble

import mme
from mme.methods.registry import METHODS

PERIODS = {"historical": "2001-2020", "future": "2026-2045"}
ERROR = 0.7


@cache
def fitted(mimic, kind="temperature"):
    ensemble = toy_ensemble(
        int(kind != "temperature"), models=13, shape=(1, 2), years=(1934, 2045), slope=2, kind=kind
    )
    return mme.fit(ensemble, mimic=mimic, **PERIODS)


def test_every_method_that_uses_observations_takes_it():
    assert all(("obs_sd" in one.option_names()) == one.uses_observations for one in METHODS.values())


@pytest.mark.filterwarnings("ignore::mme.MmeWarning")
@pytest.mark.parametrize(
    ("mimic", "method", "options"),
    [
        *(("linear", name, {}) for name in ("coexchangeable", "ensemble-regression", "neighbourhood")),
        *(("linear", name, {}) for name in ("poor-mans", "revised", "grouped")),
        *(("linear", name, {"draws": 400, "max_draws": 400}) for name in ("gaussian-bayes", "full-bayes")),
        *(("linear", name, {"draws": 400, "max_draws": 400}) for name in ("rea", "rea-regions")),
        ("decadal", "rea-bivariate", {"draws": 400, "max_draws": 400}),
        ("state-space", "coexchangeable", {}),
        ("state-space", "shared-drift", {"draws": 0}),
    ],
)
def test_the_real_level_is_less_sure(mimic, method, options):
    fits = [fitted(mimic, *kind) for kind in ((), ("precipitation",))[: METHODS[method].fits]]
    exact, doubted = (mme.project(*fits, method=method, obs_sd=sd, **options) for sd in (0, ERROR))
    assert (doubted.historical_sd > exact.historical_sd).all()
    assert doubted.historical_sd.max() > 0.3 * ERROR
    assert (doubted.historical_sd < 1.3 * np.hypot(exact.historical_sd, ERROR)).all()


@pytest.mark.parametrize("method", ["coexchangeable", "neighbourhood"])
def test_worthless_observations_constrain_nothing(method):
    fit = fitted("mean").drop_vars("family")
    alone = mme.project(fit, method="unconstrained")
    exact, worthless = (mme.project(fit, method=method, obs_sd=sd) for sd in (0, 1e4))
    np.testing.assert_allclose(worthless.change_mean, alone.change_mean, atol=1e-5)
    assert (worthless.change_sd > 1.2 * exact.change_sd).all()
