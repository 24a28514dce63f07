"""The smooth mimic: its records, its covariate and its warming levels."""

import numpy as np
import pytest
import xarray as xr
from toy import period_means, toy_ensemble

import mme
from benchmarks.made.related_ensemble import related_ensemble
from mme.formats.ensemble import labels
from mme.mimics.covariate import matched_runs
from mme.mimics.smooth.splines import align

PERIODS = {"historical": "1995-2014", "future": "2080-2099"}


def test_series_that_start_and_stop_are_aligned_exactly():
    rng = np.random.default_rng(0)
    common, offset = rng.normal(size=90), np.array([5.0, -2, -3])
    values = common + offset[:, None]
    values[0, 35:] = values[1, :30] = values[1, 65:] = values[2, :60] = np.nan
    found = align(values[None])
    np.testing.assert_allclose(found[0][0], common, atol=1e-4)
    np.testing.assert_allclose(found[1][0], offset, atol=1e-4)


def test_products_of_other_lengths_and_baselines_make_one_record():
    ensemble, _ = related_ensemble()
    products = np.repeat(ensemble.observed.values, 3, axis=0)
    products[0, :60], products[1, 100:], products[2] = np.nan, np.nan, products[2] + 0.4
    products[1] -= 9
    several = ensemble.drop_dims("product").assign_coords(product=labels("product", "ABC", "product"))
    several = several.assign(observed=(ensemble.observed.dims, products), is_anomaly=("product", [0, 1, 0]))
    fit = mme.fit(several, mimic="smooth", **PERIODS)
    np.testing.assert_allclose(fit.observed_series, ensemble.observed[0] + 0.2, atol=1e-4)
    np.testing.assert_allclose(fit.level_error, np.std([0, 0.4], ddof=1), atol=1e-4)


def test_doubtful_observations_count_for_less():
    ensemble, _ = related_ensemble(models=24, noise=0.1)
    doubtful = ensemble.assign(observed_error=0 * ensemble.observed + 3)
    sure, unsure, short = (
        mme.project(mme.fit(one, mimic="smooth", observed=years, **PERIODS)).constraints
        for one, years in ((ensemble, None), (doubtful, None), (ensemble, "2011-2020"))
    )
    assert (sure > unsure + 0.5).all() and (sure > short + 0.5).all()


def test_a_late_start_is_kept_and_an_early_end_is_named():
    ensemble, _ = related_ensemble(most_runs=1, noise=0.1)
    whole = mme.fit(ensemble, mimic="smooth", historical="1995-2014", future="2021-2040")
    ensemble.simulated.values[0, :70] = ensemble.simulated.values[1, 155:] = np.nan
    with pytest.warns(mme.MmeWarning, match="stop well before 2099: M01"):
        fit = mme.fit(ensemble, mimic="smooth", historical="1995-2014", future="2021-2040")
    np.testing.assert_allclose(fit.estimate, whole.estimate.drop_sel(model="M01"), atol=0.08)


def test_runs_match_by_run_then_model_then_driver():
    _, covariate = related_ensemble(models=3)
    runs = {
        "model": ["M01", "m-01", "RCM", "RCM2", "other"],
        "member": ["r2i1p1f1", "r9", "r3i1p1", "r7", "r1"],
        "gcm": ["", "", "SOME-LAB-M02", "M02", ""],
    }
    series, exact = matched_runs(xr.Dataset(coords={k: ("run", v) for k, v in runs.items()}), covariate)
    values = covariate.simulated.values[..., 0]
    np.testing.assert_allclose(series[:4], [values[2], values[1:3].mean(0), values[5], values[3:].mean(0)])
    assert np.isnan(series[4]).all() and exact.tolist() == [True, False, True, False, False]


def test_a_model_without_a_covariate_is_named_and_kept():
    ensemble, covariate = related_ensemble()
    with pytest.warns(mme.MmeWarning, match="has no run of M00"):
        fit = mme.fit(ensemble, covariate=covariate.isel(run=slice(1, None)), **PERIODS)
    assert fit.mimic == "smooth" and fit.sizes["model"] == 14 and (mme.project(fit).status == 0).all()


def test_at_a_warming_level_each_box_is_its_pattern_times_that_level():
    _, covariate = related_ensemble(years=(1850, 2099), models=20)
    doubled = covariate.assign(simulated=2 * covariate.simulated, observed=2 * covariate.observed)
    with pytest.warns(mme.MmeWarning, match="does not show them reaching 3.7 degrees") as told:
        fit = mme.fit(doubled, covariate=covariate, warming_level=3.7, historical="1850-1900")
    np.testing.assert_allclose(fit.estimate.sel(descriptor="mean_change"), 7.4, atol=0.002)
    end = covariate.simulated[:, -3:].mean(["time", "region"]) - covariate.simulated[:, :51].mean(
        ["time", "region"]
    )
    end = end.groupby("model").mean()
    assert (end.sel(model=fit.model.values) > 3.4).all() and (
        end.drop_sel(model=fit.model.values) < 3.9
    ).all()
    assert str(end.idxmin().item()) in " ".join(str(one.message) for one in told)
    fit = mme.fit(doubled, covariate=covariate, warming_level=2, historical="1995-2014")
    so_far = 2 * (covariate.truth[145:165].mean() - covariate.truth[:51].mean())
    assert mme.project(fit).change_mean.item() == pytest.approx(4 - so_far.item(), abs=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda e, c: {"covariate": e}, "one area mean.*3 places.*--average domain"),
        (lambda e, c: {"covariate": period_means(toy_ensemble(shape=(1,)))}, "one value a year"),
        (lambda e, c: {"covariate": c.assign_attrs(scenario="ssp126")}, "ssp585, but its covariate.*ssp126"),
        (lambda e, c: {"covariate": c.isel(run=[0, 1])}, "matches 2 of the 14 models"),
        (lambda e, c: {"observed": "2030-2040"}, "cover 1900-2020"),
        (lambda e, c: {"warming_level": 2}, "--warming-level needs --covariate"),
        (lambda e, c: {"warming_level": 2, "covariate": c}, "counts from 1850-1900.*start in 1900"),
        (lambda e, c: {"warming_level": 2, "future": "2080-2099"}, "takes the place of --future"),
    ],
)
def test_refusals(options, message):
    ensemble, covariate = related_ensemble()
    with pytest.raises(mme.MmeError, match=message):
        mme.fit(ensemble.assign_attrs(scenario="ssp585"), **options(ensemble, covariate))


def test_every_command_takes_it(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mme.save(toy_ensemble(years=(1860, 2099), shape=(2, 3)), "e.nc")
    mme.save(toy_ensemble(years=(1860, 2099), shape=(1,), noise=0.1), "g.nc")
    assert "--mimic smooth" in run("fit", "e.nc").stdout
    fitting = ("fit", "e.nc", "--covariate", "g.nc", "--warming-level", 2, "--historical", "1961-1990")
    assert "a warming level of 2 against 1961-1990" in run(*fitting).stdout
    for part in (1, 2):
        run(*fitting, "--shard", f"{part}/2", "-o", f"{part}.nc")
    run("merge", "1.nc", "2.nc", "-o", "merged.nc")
    xr.testing.assert_equal(xr.load_dataset("merged.nc"), xr.load_dataset("fit.nc"))
    assert "passing +3 in" in run("project", "fit.nc", "--crossing", 3).stdout
    run("budget", "fit.nc")
    budget, posterior = xr.load_dataset("budget.nc"), xr.load_dataset("posterior.nc")
    parts = [budget[name] for name in budget if name.endswith("_variance") and name != "weather_variance"]
    np.testing.assert_allclose(sum(parts), posterior.change_sd**2)
    assert all((part > 0).all() for part in parts)
    run("export", "posterior.nc", "--by", "year", "-o", "years.csv")
    assert "anomaly_q0.95" in (tmp_path / "years.csv").read_text()
    page = mme.report("posterior.nc")
    assert all(text in page for text in ('class="plume"', 'class="crossing"', "2 °C of global warming"))
    (line,) = (
        one for one in mme.plot("posterior.nc", at=(60, 0)).axes[0].lines if one.get_gid() == "posterior"
    )
    np.testing.assert_allclose(line.get_ydata(), posterior.anomaly_mean[:, 0, 1])
