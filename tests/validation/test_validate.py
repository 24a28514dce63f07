"""`mme validate` as a whole: what it predicts, what it withholds, and its figures on real data."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from toy import PERIODS, period_means, toy_ensemble

import mme
from mme.methods.registry import METHODS
from mme.validation import trials
from mme.validation.folds import Fold, make_folds


def changes(ensemble):
    past, future = period_means(ensemble).simulated.groupby("model").mean().transpose("time", ...).values
    return future - past


@pytest.mark.parametrize("leave_out", ["model", "family"])
def test_yardstick_matches_a_plain_loop(leave_out):
    ensemble = toy_ensemble(models=9, products=0)
    options = {"method": "unconstrained", "leave_out": leave_out, "count_models": True}
    skill = mme.validate(ensemble, **options, **PERIODS).isel(method=0)
    change, group = changes(ensemble), np.arange(9) // (3 if leave_out == "family" else 1)
    pit = []
    for model in range(9):
        rest = change[group != group[model]]
        scale = rest.std(axis=0, ddof=1) * np.sqrt(1 + 1 / len(rest))
        pit.append(stats.t(len(rest) - 1, rest.mean(axis=0), scale).cdf(change[model]))
    np.testing.assert_allclose(skill.pit, pit, atol=1e-3)
    covered = (np.abs(np.array(pit) - 0.5) < 0.45).mean(axis=0)
    np.testing.assert_allclose(skill.coverage, np.average(covered, weights=ensemble.cell_area.values))


@pytest.mark.parametrize("given", ["first-run", "all-runs", "nothing"])
def test_a_fold_is_the_three_steps_by_hand(given):
    ensemble = toy_ensemble(models=8, shape=(3,))
    ensemble.observed.values[:, ensemble.year.values > 2012] = np.nan
    skill = mme.validate(ensemble, method="coexchangeable", given=given, **PERIODS)
    own = ensemble.model.values == "M05"
    rest, runs = ensemble.isel(run=~own).copy(deep=True), ensemble.simulated.values[own]
    rest.observed.values = 0 * rest.observed.values + (runs[0] if given == "first-run" else runs.mean(axis=0))
    posterior = mme.project(mme.fit(rest.drop_dims("product") if given == "nothing" else rest, **PERIODS))
    found = skill.bias_by_model.sel({"method": "coexchangeable", "model": "M05"})
    np.testing.assert_allclose(found, (posterior.change_mean - changes(ensemble)[5]).mean())


def test_the_first_run_is_r2_not_r10():
    ensemble = toy_ensemble(models=3, shape=(1,))
    ensemble.coords["member"] = ("run", ["r1", "r10i1p1", "r2i1p1", "r1", "r2", "r3"])
    ensemble.simulated.values[3, ensemble.year.values < 2050] = np.nan
    folds = make_folds(mme.fit(ensemble, mimic="mean", **PERIODS), "model", "first-run")
    assert folds[1:] == [Fold("M01", ("M01",), ("r2i1p1",)), Fold("M02", ("M02",), ("r2",))]


@pytest.mark.parametrize("form", ["series", "period means", "state-space"])
def test_nothing_of_the_left_out_future_reaches_the_fit(form, monkeypatch):
    """Every method sees only the fit, so none can leak what the fit does not hold."""
    seen, run_project = [], trials.run_project
    monkeypatch.setattr(
        trials, "run_project", lambda fits, *rest: seen.append(fits[0]) or run_project(fits, *rest)
    )
    fits = []
    for shift in (0, 50):
        ensemble = toy_ensemble(models=5, shape=(2,))
        # Real observations that reach into the future period must not open the door.
        ensemble.observed.values[:, ensemble.year.values >= 2080] = 14.0
        future = np.ix_(ensemble.model.values == "M02", ensemble.year.values > 2020)
        ensemble.simulated.values[future] += shift * np.arange(1, 4)[:, None, None]
        seen.clear()
        options = {"mimic": "state-space"} if form == "state-space" else {}
        ensemble = period_means(ensemble) if form == "period means" else ensemble
        mme.validate(ensemble, method="ensemble-mean", **options, **PERIODS)
        fits.append([next(f for f in seen if model not in f.model.values) for model in ("M02", "M03")])
    xr.testing.assert_equal(fits[0][0], fits[1][0])
    assert not fits[0][1].estimate.equals(fits[1][1].estimate)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_in_the_registry(method):
    kinds = ("temperature", "precipitation")[: METHODS[method].fits]
    ensembles = [toy_ensemble(i, 6, (2, 2), (1940, 2040), kind=kind) for i, kind in enumerate(kinds)]
    skill = mme.validate(*ensembles, method=method, historical="2001-2020", future="2021-2040", boxes=2)
    row = skill.sel({"method": method})
    assert row.boxes_scored == (2 if METHODS[method].costly else 4)
    assert np.isfinite(row.pit).sum() == 6 * row.boxes_scored
    assert row.skill > -1.5


def test_a_subset_of_boxes_gives_those_boxes_own_scores():
    ensemble = toy_ensemble(models=6, shape=(2, 2))
    part, whole = (mme.validate(ensemble, method="emergent", boxes=n, **PERIODS) for n in (2, 4))
    xr.testing.assert_allclose(part.pit, whole.pit.where(part.pit.notnull()))


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        (3, {}, "at least 4"),
        (6, {"method": "best"}, "--method must be one of"),
        (6, {"method": "shared-drift", "mimic": "linear"}, "needs --mimic state-space"),
        (6, {"method": "rea-bivariate"}, "two: temperature and precipitation"),
        (4, {"leave_out": "family"}, "Too few models.*without M00, M01, M02"),
    ],
)
def test_refusals(models, options, message):
    with pytest.raises(mme.MmeError, match=message):
        mme.validate(toy_ensemble(models=models, shape=(1,)), **options, **PERIODS)


def test_real_arctic(arctic, run, tmp_path):
    result = run("validate", arctic, "-o", tmp_path / "s.nc")
    skill = xr.load_dataset(tmp_path / "s.nc")
    for method, least in (("coexchangeable", 0), ("neighbourhood", 0.05)):
        assert 0.87 <= skill.coverage.sel({"method": method}) <= 0.93
        assert skill.skill.sel({"method": method}) >= least
    rows = skill.sel({"method": ["ensemble-mean", "poor-mans"]})
    np.testing.assert_allclose([rows.coverage, rows.skill], [[0.33, 0.88], [-0.18, -0.17]], atol=0.03)
    table = [line.split() for line in result.stdout.splitlines() if "+/-" in line]
    assert table[0][0] == "neighbourhood"
    assert [row[0] for row in table if row[-1] == "overconfident"] == ["ensemble-mean"]


@pytest.mark.parametrize(("K", "coverage", "saved"), [(0, 0.33, -0.17), (0.2, 0.73, -0.04)])
def test_real_arctic_with_a_smaller_k(arctic, K, coverage, saved):
    row = mme.validate(arctic, method="poor-mans", K=K).isel(method=0)
    np.testing.assert_allclose([row.coverage, row.skill], [coverage, saved], atol=0.03)


def test_real_global_means(global_means):
    skill = mme.validate(global_means, method="coexchangeable", **PERIODS).isel(method=0)
    models = skill.sizes["model"]
    assert skill.skill > 0
    assert stats.binomtest(round(skill.coverage.item() * models), models, 0.9).pvalue > 0.05
