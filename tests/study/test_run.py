"""`mme run`: what it chooses, what it does again, and what it records."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mme
from mme.study import steps

QUICK = ("--var", "tas", "--season", "DJF", "--domain", "arctic", "--average", "domain", "--workers", 1)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "archive"
    return mme.sample(folder, domain="global", models=5, runs=1, resolution=45, variables="tas")


@pytest.fixture(scope="module")
def study(archive, run):
    """The command, less its output; the folder that it wrote; and what it printed."""
    command = ("run", archive / "models", "--obs", archive / "observations", *QUICK)
    return command, archive.parent / "study", run(*command, "-o", archive.parent / "study").stdout


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("mme.reports.api.report", lambda *_, output, **__: Path(output).touch())


def done(result):
    return [line.split()[1] for line in result.stderr.splitlines() if line.startswith("mme ")]


def test_it_is_the_steps_with_the_settings_that_it_prints(archive, study):
    _, folder, printed = study
    assert "mimic       smooth" in printed and "covariate   global" in printed
    sources = {"paths": archive / "models", "obs": archive / "observations", "var": "tas"}
    ensemble = mme.ingest(**sources, season="DJF", domain="arctic", average="domain", families="auto")
    fit = mme.fit(
        ensemble, covariate=mme.ingest(**sources, average="domain", domain="global", min_coverage=0.8)
    )
    found = xr.load_dataset(folder / "posterior.nc")
    np.testing.assert_allclose(found.change_quantile, mme.project(fit).change_quantile, rtol=1e-6)
    assert f"future      {found.future_period}" in printed
    assert xr.load_dataset(folder / "skill.nc").sizes["model"] == 5
    assert "90 % interval" in (folder / "report.html").read_text()


def test_only_what_changed_is_done_again(study, run, tmp_path, no_figures):
    command = (*study[0], "-o", shutil.copytree(study[1], tmp_path / "study"))
    assert done(run(*command)) == []
    assert done(run(*command, "--kappa", 2)) == ["project", "validate", "report"]
    (tmp_path / "study/fit.nc").unlink()
    assert done(run(*command, "--kappa", 2)) == ["fit"]
    later = ("--future", "2041-2060", "--validation-boxes", 0)
    assert done(result := run(*command, *later)) == ["fit", "project", "report"]
    assert "still holds skill.nc" in result.stderr


def test_the_record_repeats_the_study_from_anywhere(study, run, tmp_path, monkeypatch, no_figures):
    record = tomllib.loads((study[1] / "mme.toml").read_text())["run"]
    assert record.keys() >= {"mimic", "families", "historical", "future", "covariate", "seed"}
    monkeypatch.chdir(tmp_path)
    run("run", "--config", study[1] / "mme.toml", "-o", "again")
    for name in ("posterior.nc", "skill.nc"):
        xr.testing.assert_equal(*(xr.load_dataset(one / name) for one in (study[1], tmp_path / "again")))


def test_an_interrupted_study_resumes(archive, study, run, tmp_path, monkeypatch, no_figures):
    def stop(*_, **__):
        raise KeyboardInterrupt

    command = (*study[0], "--validation-boxes", 0, "-o", tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(steps, "run_project", stop)
        run(*command, fails=True)
    assert done(run(*command)) == ["project", "report"]
    xr.testing.assert_equal(*(xr.load_dataset(one / "posterior.nc") for one in (study[1], tmp_path)))


def test_a_changed_file_is_noticed(archive, run, tmp_path, no_figures):
    models = shutil.copytree(archive / "models", tmp_path / "models")
    command = ("run", models, *QUICK, "--covariate", "none", "--validation-boxes", 0, "-o", tmp_path / "s")
    run(*command)
    shutil.rmtree(min(models.iterdir()))
    assert done(run(*command)) == ["ingest", "fit", "project", "report"]
    assert xr.load_dataset(tmp_path / "s/fit.nc").sizes["model"] == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "rea-bivariate"}, "needs two variables"),
        ({"future": "2080-2099", "warming_level": 2}, "takes the place of --future"),
        ({"covariate": "global", "mimic": "linear"}, "the linear mimic takes none"),
        ({"scenario": "ssp119"}, "ssp119"),
        ({"colour": "red"}, "no option 'colour'"),
    ],
)
def test_mistakes_are_refused_before_any_step(options, message, archive, tmp_path):
    with pytest.raises(mme.MmeError, match=message):
        mme.run(archive / "models", output=tmp_path, average="domain", **options)
    assert not list(tmp_path.glob("*.nc"))


def test_a_config_of_the_users_own_is_not_replaced(archive, tmp_path):
    (tmp_path / "mme.toml").write_text("[fit]")
    with pytest.raises(mme.MmeError, match="did not write"):
        mme.run(archive / "models", output=tmp_path)
    assert (tmp_path / "mme.toml").read_text() == "[fit]"


def test_daily_files_give_a_map_of_the_fifty_year_day(run, tmp_path):
    sample = mme.sample(tmp_path / "a", daily=True, models=4, resolution=45, years="1981-2060")
    sources = (sample / "models", "--obs", sample / "observations", "--domain", "arctic", "--grid", 45)
    run("run", *sources, "--statistic", "max", "--return-period", 50, "-o", tmp_path)
    posterior, runs = (xr.load_dataset(tmp_path / name) for name in ("posterior.nc", "ensemble.nc"))
    low, high = posterior.historical_return_level_quantile.sel(return_period=50, quantile=[0.05, 0.95])
    assert ((runs.observed.median(("product", "time")) < low) & (low < high)).all()
    assert 'class="extremes"' in (tmp_path / "report.html").read_text()


def test_four_real_models_with_no_observations(shared, tmp_path, no_figures):
    periods = {"historical": "1981-2010", "future": "2021-2050"}
    folder = mme.run(shared / "data/quebec-cmip5", output=tmp_path, validation_boxes=20, **periods)
    posterior, fit = (xr.load_dataset(folder / name) for name in ("posterior.nc", "fit.nc"))
    changes = fit.estimate.sel(descriptor="mean_change")
    assert (posterior.mimic, fit.sizes["model"]) == ("smooth", 4)
    assert ((changes.min("model") < posterior.change_mean) == changes.notnull().all("model")).all()


def test_real_period_means(shared, tmp_path, no_figures):
    data = shared / "data/arctic-cmip5"
    mme.run(data / "models", obs=data / "reanalyses", domain="arctic", output=tmp_path, validation_boxes=20)
    posterior = xr.load_dataset(tmp_path / "posterior.nc")
    assert (posterior.mimic, posterior.future_period) == ("mean", "2070-2099")
    assert (posterior.status == 0).all()
    assert "--leave-out family" in xr.load_dataset(tmp_path / "skill.nc").history
