import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from toy import PERIODS, toy_ensemble

import mme


def renamed(ensemble, prefix):
    return ensemble.assign_coords(model=("run", [prefix + name[1:] for name in ensemble["model"].values]))


def pair(seed=0):
    """The worlds run over other years, and share the families F0 and F1 with the ensemble."""
    worlds = toy_ensemble(seed + 1, models=4, shape=(1,), years=(1961, 2105), products=0)
    return toy_ensemble(seed, models=9, shape=(1,)), renamed(worlds, "W")


def first_run_observed(ensemble, worlds, model):
    run = worlds["simulated"].values[np.argmax(worlds["model"].values == model), 10:-6]
    return ensemble.assign(observed=0 * ensemble["observed"] + run)


def change_in(worlds, model):
    series, year = worlds["simulated"].values[worlds["model"].values == model], worlds["year"].values
    return (
        series[:, (year >= 2080) & (year <= 2099)].mean() - series[:, (year > 1980) & (year <= 2020)].mean()
    )


@pytest.mark.parametrize(("leave_out", "lost"), [("model", ""), ("family", "F0")])
def test_a_world_is_predicted_from_the_ensemble_alone(leave_out, lost):
    ensemble, worlds = pair()
    skill = mme.validate(ensemble, worlds=worlds, method="coexchangeable", leave_out=leave_out, **PERIODS)
    assert list(skill["model"].values) == ["W00", "W01", "W02", "W03"]
    training = first_run_observed(ensemble.isel(run=ensemble["family"].values != lost), worlds, "W01")
    predicted = mme.project(mme.fit(training, **PERIODS))["change_mean"].item()
    assert_allclose(skill["bias_by_model"].sel(model="W01")[0], predicted - change_in(worlds, "W01"))


def test_namesakes_and_relatives_by_lineage_are_withheld():
    ensemble, worlds = (one.drop_vars("family") for one in pair())
    names = {"M00": "HadGEM2-ES", "M01": "W01", "W00": "UKESM1-0-LL"}
    ensemble, worlds = (
        one.assign_coords(model=("run", [names.get(name, name) for name in one["model"].values]))
        for one in (ensemble, worlds)
    )
    skill = mme.validate(ensemble, worlds=worlds, method="ensemble-mean", leave_out="family", **PERIODS)
    for world, lost in (("UKESM1-0-LL", "HadGEM2-ES"), ("W01", "W01"), ("W02", "")):
        changes = [change_in(ensemble, name) for name in set(ensemble["model"].values) - {lost}]
        assert_allclose(
            skill["bias_by_model"].sel(model=world)[0], np.mean(changes) - change_in(worlds, world)
        )


def test_each_world_shows_its_own_covariate(run, tmp_path):
    (ensemble, worlds), (covariate, own) = pair(), pair(5)
    arguments = []
    for flag, dataset in (
        ("--covariate", covariate),
        ("--worlds", worlds),
        ("--worlds-covariate", own),
        ("--", ensemble),
    ):
        mme.save(dataset, path := tmp_path / f"{len(arguments)}.nc")
        arguments += [flag, path]
    periods = [part for name, years in PERIODS.items() for part in (f"--{name}", years)]
    run("validate", *periods, "--method", "coexchangeable", "-o", tmp_path / "skill.nc", *arguments)
    fit = mme.fit(
        first_run_observed(ensemble, worlds, "W02"),
        covariate=first_run_observed(covariate, own, "W02"),
        **PERIODS,
    )
    bias = mme.project(fit)["change_mean"].item() - change_in(worlds, "W02")
    assert_allclose(xr.load_dataset(tmp_path / "skill.nc")["bias_by_model"].sel(model="W02")[0], bias)


def test_worlds_that_cannot_stand_in_are_refused():
    ensemble, worlds = pair()
    for options, message in (
        ({"worlds": toy_ensemble(shape=(2,))}, "differ in their boxes or regions"),
        ({"worlds": worlds.assign_attrs(season="DJF")}, "differ in their season"),
        ({"worlds": worlds, "covariate": ensemble}, "--worlds-covariate"),
        ({"worlds_covariate": worlds}, "needs --worlds"),
    ):
        with pytest.raises(mme.MmeError, match=message):
            mme.validate(ensemble, **options, **PERIODS)
