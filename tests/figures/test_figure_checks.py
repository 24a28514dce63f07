from pathlib import Path

import numpy as np
import pytest
from figure_studies import artists, study, texts
from numpy.testing import assert_allclose
from toy import PERIODS, period_means, toy_ensemble

import mme
from mme.reports import page

RELEASED = Path(__file__).parents[1] / "interface/formats"


def test_the_residual_figure_shows_the_observed_residuals_and_every_run():
    ensemble, fit, _ = study((2,))
    figure = mme.plot(fit, figure="residuals", at="R1")
    years = np.arange(1981, 2021)
    observed = ensemble["observed"].values[0, np.isin(ensemble["year"], years), 1]
    residual = observed - np.polyval(np.polyfit(years, observed, 1), years)
    assert_allclose(
        artists(figure, "residuals")[0].get_xydata().T, [years, residual / residual.std()], atol=1e-4
    )
    assert len(artists(figure, "p")[0].get_xdata()) == 3 * ensemble.sizes["run"]


def test_the_residual_figure_draws_what_there_is():
    assert (
        len(mme.plot(mme.fit(toy_ensemble(shape=(1,), products=0), **PERIODS), figure="residuals").axes) == 3
    )
    assert len(mme.plot(RELEASED / "fit-1-state-space.nc", figure="residuals").axes) == 3
    with pytest.raises(mme.MmeError, match="needs a fit of years or months"):
        mme.plot(mme.fit(period_means(study((2,)).ensemble)), figure="residuals")


def test_traces_are_the_saved_chains_of_the_worst_place():
    _, fit, plain = study((2,))
    draws = np.random.default_rng(0).normal(size=(3, 50, 2))
    posterior = plain.assign(
        change_draws=(("chain", "draw", "region"), draws),
        ess=("region", [900, 90]),
        rhat=("region", [1, 1.2]),
    )
    figure = mme.plot(posterior, figure="trace")
    assert_allclose([line.get_ydata() for line in artists(figure, "change")], draws[..., 1])
    assert "R-hat 1.200; 90 effective draws" in texts(figure)
    with pytest.raises(mme.MmeError, match="--save-draws"):
        mme.plot(plain, fit, figure="trace")


def test_the_weights_agree_with_their_effective_size_and_reach_the_report(monkeypatch):
    fit = mme.fit(toy_ensemble(models=4, shape=(1,)), mimic="state-space", **PERIODS)
    posterior = mme.project(fit, method="shared-drift", draws=101)
    count, percent = artists(mme.plot(posterior, figure="weights"), "cumulative")[0].get_data()
    assert (count[-1], percent[-1]) == pytest.approx((102, 100))
    assert 1 / (np.diff(percent / 100) ** 2 / np.diff(count)).sum() == pytest.approx(
        posterior["ess"].item(), 0.02
    )
    monkeypatch.setattr(page, "_figure", lambda name, _: page.tag("figure", class_=name))
    html = mme.report(fit, posterior, RELEASED / "sensitivity-1.nc")
    for part in ('"weights"', '"residuals"', '"sensitivity"', "Runs that fail", "Leaving out one family"):
        assert part in html
