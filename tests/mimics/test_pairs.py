"""The pairs of a GCM and an RCM that were never run."""

import numpy as np
import pytest
import xarray as xr
from toy import PERIODS, crossed_ensemble, toy_ensemble

import mme
from mme.mimics import pairs


def test_it_is_kriging_averaged_over_the_shares(monkeypatch):
    monkeypatch.setattr(pairs, "_RATIOS", np.array([0.5, 4.0]))
    row, column = np.array([0, 0, 0, 1, 1, 2, 2]), np.array([0, 1, 2, 0, 1, 1, 1])
    values, rows = np.random.default_rng(0).normal(size=7), []
    for gcm, rcm in [(0.5, 0.5), (0.5, 4), (4, 0.5), (4, 4)]:
        # The last place is the pair (1, 2), and a large constant stands for the flat prior of the mean.
        a, b = np.append(row, 1), np.append(column, 2)
        cov = 1e6 + gcm * (a[:, None] == a) + rcm * (b[:, None] == b) + np.eye(8)
        inverse = np.linalg.inv(cov[:7, :7])
        gain, squares = cov[7, :7] @ inverse, values @ inverse @ values
        weight = np.sqrt(gcm * rcm / (1 + gcm + rcm) ** 3 * np.linalg.det(inverse) / squares**6)
        rows.append([weight, gain @ values, squares / 4 * (cov[7, 7] - gain @ cov[7, :7])])
    weight, mean, variance = np.array(rows).T
    centre = np.average(mean, weights=weight)
    wanted = [centre, np.sqrt(np.average(variance + (mean - centre) ** 2, weights=weight))]
    found = pairs.predict(values[None, None], row, column, (3, 3))
    np.testing.assert_allclose([part[0, 0, 1, 2] for part in found], wanted, rtol=1e-4)


@pytest.mark.parametrize("name", ["historical", "change"])
def test_pairs_that_were_run_are_predicted_when_left_out(name):
    ensemble = crossed_ensemble(boxes=300)
    whole, errors, sds, plain = mme.fit(ensemble, mimic="mean", **PERIODS), [], [], []
    actual = whole.estimate[:, int(name == "change")]
    for run in (0, 10, 21, 35):
        fit = mme.fit(ensemble.drop_isel(run=run), mimic="mean", **PERIODS)
        pair = fit.sel(pair_gcm=ensemble.gcm.values[run], pair_rcm=ensemble.rcm.values[run])
        assert pair.pair_models == 0 and fit.pair_models.sum() == fit.sizes["model"]
        own = actual.sel(model=ensemble.model.values[run]).values
        errors.append(pair[f"pair_{name}_mean"].values - own)
        sds.append(pair[f"pair_{name}_sd"].values)
        plain.append(actual.values.mean(axis=0) - own)
    assert (np.abs(errors) < 1.645 * np.array(sds)).mean() == pytest.approx(0.9, abs=0.03)
    assert np.std(errors) < 0.55 * np.std(plain)


def test_gaps_limits_and_chunks():
    ensemble = crossed_ensemble(boxes=5)
    ensemble.simulated.values[:9, :, 0] = ensemble.simulated.values[3:, :, 1] = np.nan
    ensemble["simulated"] = ensemble.simulated.copy(data=ensemble.simulated.values.clip(max=12))
    fit, chunked = (mme.fit(ensemble, mimic="mean", bounds=",12", chunk=n, **PERIODS) for n in (5, 1))
    xr.testing.assert_equal(fit, chunked)
    assert fit.pair_change_sd.isnull().any(["pair_gcm", "pair_rcm"]).values.tolist() == [0, 1, 0, 0, 0]
    assert (fit.pair_change_sd[0, :, 0] > fit.pair_change_sd[1, :, 0]).all()
    assert (fit.pair_historical_mean + fit.pair_change_mean).max() <= 12 + 1e-9


def test_other_ensembles_have_no_pairs():
    one_gcm = crossed_ensemble(boxes=1).isel(run=slice(9))
    for ensemble in (toy_ensemble(shape=(1,)), one_gcm):
        assert "pair_gcm" not in mme.fit(ensemble, mimic="mean", **PERIODS).dims
