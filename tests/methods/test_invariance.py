"""Results do not depend on the order of models, the units, the chunks or the workers."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from toy import toy_ensemble

import mme

METHODS = (
    "coexchangeable",
    "unconstrained",
    "ensemble-mean",
    "ensemble-regression",
    "poor-mans",
    "revised",
    "neighbourhood",
)
PERIODS = {"historical": "2001-2020", "future": "2026-2045"}
few = settings(max_examples=3)
pytestmark = pytest.mark.parametrize("method", METHODS)


def gappy(seed):
    ensemble = toy_ensemble(seed, models=8, shape=(3, 4), years=(1934, 2045))
    ensemble.simulated.values[np.random.default_rng(seed).random(ensemble.simulated.shape) < 0.05] = np.nan
    ensemble.simulated.values[0, :, 1, 1] = np.nan
    return ensemble


def posterior(ensemble, method, **where):
    return mme.project(mme.fit(ensemble, **PERIODS, **where), method=method, **where)


@few
@given(seed=st.integers(0, 1000))
def test_order_and_names_of_models(method, seed):
    ensemble, rng = gappy(seed), np.random.default_rng(seed)
    shuffled = ensemble.isel(run=rng.permutation(ensemble.sizes["run"]))
    names = dict(zip(np.unique(ensemble.model), rng.permutation(list("ABCDEFGH")), strict=True))
    shuffled.coords["model"] = ("run", [names[model] for model in shuffled.model.values])
    first, second = (posterior(e, method) for e in (ensemble, shuffled))
    second = second.sel(model=list(names.values())).assign_coords(model=first.model)
    xr.testing.assert_allclose(first, second, rtol=1e-8, atol=1e-11)


@few
@given(seed=st.integers(0, 1000), units=st.sampled_from([(1.0, 273.15), (1 / 86400, 0.0), (1800.0, 32.0)]))
def test_units(method, seed, units):
    ensemble, (scale, offset) = gappy(seed), units
    converted = ensemble.assign({name: ensemble[name] * scale + offset for name in ("simulated", "observed")})
    first, second = posterior(ensemble, method), posterior(converted, method)
    assert (first.status == 0).all()
    np.testing.assert_allclose(second.change_quantile / scale, first.change_quantile, rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose((second.future_mean - offset) / scale, first.future_mean, rtol=1e-6)
    np.testing.assert_allclose(second.future_sd / scale, first.future_sd, rtol=1e-6)


@few
@given(seed=st.integers(0, 1000), chunk=st.integers(1, 8), workers=st.integers(1, 3))
def test_chunks_and_workers(method, seed, chunk, workers):
    ensemble = gappy(seed)
    xr.testing.assert_equal(
        posterior(ensemble, method), posterior(ensemble, method, chunk=chunk, workers=workers)
    )
