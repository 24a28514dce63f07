import csv

import numpy as np
import pytest
import xarray as xr
from figure_studies import artists, study
from numpy.testing import assert_allclose, assert_array_equal
from toy import PERIODS, period_means, toy_ensemble

import mme
from mme.sweeps.cases import without
from mme.sweeps.summary import sentences


def assert_same(sweep, case, posterior):
    assert_allclose(sweep["change_mean"].sel(case=case), posterior["change_mean"])
    assert_allclose(
        sweep["change_quantile"].sel(case=case), posterior["change_quantile"].sel(quantile=sweep["quantile"])
    )


def test_each_case_is_the_projection_that_it_names():
    ensemble, fit, posterior = study((2,))
    sweep = mme.sensitivity(fit)
    assert_same(sweep, "baseline", posterior)
    assert_same(sweep, "kappa = 1.5", mme.project(fit, kappa=1.5))
    assert_same(sweep, "K = 0.2", mme.project(fit, method="poor-mans", K=0.2))
    for case, label, name in (("without M04", "model", "M04"), ("without family F1", "family", "F1")):
        rest = ensemble.isel(run=ensemble[label].values != name)
        assert_same(sweep, case, mme.project(mme.fit(rest, **PERIODS)))
    assert list(sweep["choice"].values[sweep["judgement"] == "family"]) == ["F0", "F1", "F2"]
    assert "overconfident" not in sweep.notes


def test_one_value_sets_the_baseline_and_several_are_the_sweep():
    fit = study((2,)).fit
    sweep = mme.sensitivity(fit, kappa=1.2, K="3,0", leave_out="nothing")
    assert_same(sweep, "baseline", mme.project(fit, kappa=1.2))
    assert list(sweep["case"].values[-4:]) == ["kappa = 1.5", "kappa = 2", "K = 0", "K = 3"]
    sweep = mme.sensitivity(fit, method="grouped", kappa=2, K=(0, 1), leave_out="nothing")
    assert_same(sweep, "K = 1", mme.project(fit, method="grouped", K=1))


def test_the_model_that_rules_the_answer_is_named_and_drawn_first(run, tmp_path):
    ensemble = toy_ensemble(models=6, shape=(2, 2))
    ensemble["simulated"].values[ensemble["model"] == "M03", 80:] += 9
    mme.save(mme.fit(period_means(ensemble)), tmp_path / "f.nc")
    told = run("sensitivity", tmp_path / "f.nc", "--leave-out", "model", "-o", tmp_path / "s.nc").stdout
    assert "(M03)" in told
    sweep = xr.load_dataset(tmp_path / "s.nc")
    figure = mme.plot(sweep, at=(50, -90))
    here = sweep["change_mean"].isel(lat=0, lon=0)
    assert artists(figure, "model")[0].get_xdata()[0] == pytest.approx(here.sel(case="without M03").item())
    assert_allclose(artists(figure, "kappa")[0].get_ydata(), here[sweep["judgement"] == "kappa"])
    run("export", tmp_path / "s.nc", "-o", tmp_path / "s.csv")
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert len(rows) == 4 * sweep.sizes["case"]
    assert {row["method"] for row in rows if row["case"] == "K = 0"} == {"poor-mans"}


def test_a_state_space_fit_loses_the_models_runs_from_its_likelihood():
    ensemble = study((2,)).ensemble
    fit = mme.fit(ensemble, mimic="state-space", **PERIODS)
    refitted = mme.fit(ensemble.isel(run=ensemble["family"].values != "F0"), mimic="state-space", **PERIODS)
    rest = without(fit, ["M00", "M01", "M02"])
    assert_array_equal(rest["model_runs"], refitted["model_runs"])
    assert_allclose(rest["replicate_squares"], refitted["replicate_squares"], rtol=0.1)
    sweep = mme.sensitivity(fit, kappa=(1, 2), leave_out="family")
    assert "K" not in sweep["judgement"]
    expected = mme.project(refitted)
    gap = sweep["change_mean"].sel(case="without family F0") - expected["change_mean"]
    assert (abs(gap) < 0.1 * expected["change_sd"]).all()


def test_a_case_with_too_few_models_is_missing_and_said_to_be():
    fit = mme.fit(toy_ensemble(models=4, shape=(1,)), **PERIODS)
    with pytest.warns(mme.MmeWarning, match="no result for: without family F0. Too few models"):
        sweep = mme.sensitivity(fit, method="unconstrained")
    assert np.isnan(sweep["change_mean"].values[:, 0]).tolist() == [False] * 5 + [True]
    assert len(sentences(sweep, "K")) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kappa": "1,-2"}, "--kappa must be"),
        ({"K": "much"}, "-K must be"),
        ({"leave_out": "run"}, "--leave-out must be one of"),
        ({"method": "best"}, "--method must be one of"),
        ({"method": "unconstrained", "leave_out": "nothing"}, "nothing to vary"),
        ({"method": "shared-drift"}, "needs a fit with --mimic state-space"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(mme.MmeError, match=message):
        mme.sensitivity(study((2,)).fit, **options)


def test_a_smooth_fit_without_a_model_is_all_but_the_fit_made_without_it():
    ensemble = study((2,)).ensemble
    sweep = mme.sensitivity(mme.fit(ensemble, mimic="smooth", **PERIODS), kappa=(1, 2), leave_out="model")
    rest = ensemble.isel(run=ensemble["model"].values != "M04")
    expected = mme.project(mme.fit(rest, mimic="smooth", **PERIODS))
    gap = sweep["change_mean"].sel(case="without M04") - expected["change_mean"]
    assert (abs(gap) < 0.05 * expected["change_sd"]).all()
