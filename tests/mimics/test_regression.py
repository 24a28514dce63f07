"""Pooled least squares, beside numpy's own solver and whatever the batch."""

from dataclasses import asdict

import numpy as np
import pytest

from mme.mimics.gaussian.regression import regress


@pytest.mark.parametrize("seed", range(4))
def test_gaps_in_one_box_change_no_other(seed):
    rng = np.random.default_rng(seed)
    step, group = np.arange(21.0), np.array([2, 0, 2, 3, 0, 2])
    design = np.column_stack([np.ones(21), step - 10, np.cos(step)][: 1 + seed % 3])
    values = 280 + rng.normal(size=(5, 6, 21))
    values[2:][rng.random((3, 6, 21)) < 0.3] = np.nan
    values[4, 3, 5:] = np.inf
    together = regress(values, group, 4, design, step, 8)
    for box, series in enumerate(values):
        for name, alone in asdict(regress(series[None], group, 4, design, step, 8)).items():
            np.testing.assert_array_equal(alone[0], getattr(together, name)[box])
        for g in range(4):
            run, time = np.nonzero(np.isfinite(series) & (group == g)[:, None])
            if len(set(time)) < 8:
                assert np.isnan(together.coefficients[box, g]).all()
                assert together.count[box, g] == 0
                continue
            coefficients, squares = np.linalg.lstsq(design[time], series[run, time])[:2]
            cov = np.linalg.inv(design[time].T @ design[time]) * squares / (len(time) - len(coefficients))
            np.testing.assert_allclose(together.coefficients[box, g], coefficients, atol=1e-10)
            np.testing.assert_allclose(together.covariance[box, g], cov, atol=1e-10)
