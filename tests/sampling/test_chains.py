"""The diagnostics against ArviZ, and the driver on autoregressive chains whose mixing is known."""

import numpy as np
import pytest
from scipy import signal

from mme.errors import MmeError
from mme.formats.status import Status
from mme.sampling.chains import Sampler, run_chains
from mme.sampling.diagnostics import diagnose
from mme.sampling.options import SamplingOptions
from mme.sampling.streams import normals


def awkward_chains(length):
    rng = np.random.default_rng(4)
    noise = rng.normal(size=(4, length))
    chain = np.arange(4)[:, None]
    return {
        "independent": noise,
        "sticky": signal.lfilter([1], [1, -0.95], noise),
        "antithetic": signal.lfilter([1], [1, 0.6], noise),
        "heavy": rng.standard_cauchy(noise.shape),
        "apart": noise + chain,
        "unequal spread": noise * (1 + chain),
        "tied": np.round(noise),
    }


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("length", [20, 500])
def test_diagnostics_match_arviz(length):
    import arviz

    for name, draws in awkward_chains(length).items():
        expected = arviz.rhat(draws), arviz.ess(draws, method="bulk"), arviz.ess(draws, method="tail")
        found = np.ravel(diagnose(draws[None, ..., None]))
        np.testing.assert_allclose(found, expected, rtol=1e-9, err_msg=name)


def test_a_draw_that_is_not_finite_spoils_only_its_own_quantity():
    draws = np.random.default_rng(0).normal(size=(1, 4, 51, 4))
    draws[0, 2, 7, :2], draws[..., 3] = (np.nan, np.inf), 5.0
    found = diagnose(draws)
    assert np.isnan(found.rhat[0, :2]).all() and np.isfinite(found.ess[0, 2:]).all()
    assert found.rhat[0, 3] == 1


def advance(correlation, position, clock, streams, out, warming):
    """Unit-variance AR(1), with the number of each sweep beside it."""
    shocks = normals(streams, out.shape[2])
    for box, rho in enumerate(correlation):
        carried = rho * position[box][:, None]
        out[box, ..., 0] = signal.lfilter([(1 - rho**2) ** 0.5], [1, -rho], shocks[box], zi=carried)[0]
    out[..., 1] = clock[..., None] + np.arange(1, out.shape[2] + 1)
    position[:], clock[:] = out[:, :, -1, 0], out[:, :, -1, 1]


def summarise(draws, correlation):
    return {"sd": draws[..., 0].std(axis=1), "sweeps": draws[:, -1, 1] - 200, "clock_draws": draws[..., 1]}


def sample(correlation, numbers=None, status=None, **options):
    sampler = Sampler(
        lambda _, streams: (normals(streams), np.zeros(streams.shape)), advance, summarise, 2, 1
    )
    numbers = np.arange(len(correlation)) if numbers is None else np.array(numbers)
    return run_chains(sampler, [np.array(correlation)], SamplingOptions(**options), 3, numbers, status)


def test_only_slow_boxes_run_on_and_a_hopeless_one_is_flagged():
    found = sample([0.0, 0.98, 0.99999, np.nan])
    assert list(found["status"]) == [Status.OK, Status.OK, Status.NOT_CONVERGED, Status.NUMERICAL_FAILURE]
    assert found["sweeps"][0] == 1000 and 8000 <= found["sweeps"][1] < 64_000 == found["sweeps"][2]
    assert (found["ess"][:2] >= 400).all() and (found["rhat"][:2] < 1.01).all() and found["rhat"][2] > 1.1
    np.testing.assert_allclose(found["sd"][:2], 1, atol=0.1)
    assert "clock_draws" not in found


@pytest.mark.parametrize("draws", [100, 4004])
def test_saved_draws_are_evenly_spread_over_the_whole_run(draws):
    found = sample([0.0, 0.98], draws=draws, save_draws=True)
    saved = found["clock_draws"]
    assert saved.shape == (2, 4, SamplingOptions(draws).length) and (found["status"] == Status.OK).all()
    assert (np.diff(saved) == (found["sweeps"] / saved.shape[2])[:, None, None]).all()


def test_max_draws_is_a_cap():
    found = sample([0.999], max_draws=20_000)
    assert found["sweeps"] == 4000 and found["status"] == Status.NOT_CONVERGED


def test_a_box_does_not_depend_on_its_batch():
    assert sample([0.5, 0.99, 0.97])["sd"][2] == sample([0.97], numbers=[2])["sd"][0]


def test_flags_on_the_way_in_are_kept_and_empty_boxes_skipped():
    found = sample([0.0, 0.0], status=np.array([Status.NO_DATA, Status.NO_OBSERVATIONS]))
    assert list(found["status"]) == [Status.NO_DATA, Status.NO_OBSERVATIONS]
    assert list(np.isnan(found["sd"])) == [True, False]
    empty = sample([0.0], status=np.array([Status.TOO_FEW_MODELS]), save_draws=True)
    assert empty["clock_draws"].shape == (1, 4, 1000) and np.isnan(empty["sd"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"draws": 0}, "--draws"), ({"chains": 0}, "--chains"), ({"max_draws": 10}, "--max-draws .* 4000")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(MmeError, match=message):
        SamplingOptions(**options)
