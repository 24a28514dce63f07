"""`--method emergent` against the reference answers, the paper and JAGS."""

import csv

import numpy as np
import pytest
import xarray as xr
from sampler_checks import SOUND, agreement_score, needs_jags
from toy import PERIODS, toy_ensemble

import mme
from benchmarks.peers.emergent_jags import emergent_in_jags
from mme.execution.job import box_numbers
from mme.formats.status import Status

FIELDS = ["tau", "S", "change_quantile", "slope_mean", "sd_ratio", "actual_future_quantile", "rhat"]


def project(fit, **options):
    return mme.project(fit, method="emergent", **options)


def toy_fit(mimic="mean", **design):
    return mme.fit(toy_ensemble(**{"shape": (3,), "products": 3} | design), mimic=mimic, **PERIODS)


@pytest.fixture(scope="module")
def arctic_fit(arctic):
    return mme.fit(arctic)


def at(fit, latitude, longitude, **options):
    """One box, with the random numbers that it has in the whole grid."""
    fit = fit.assign(box_number=box_numbers(fit))
    return project(fit.sel(lat=[latitude], lon=[longitude]), **options).squeeze()


def test_reference_boxes(shared, arctic_fit):
    with (shared / "reference/emergent.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row.pop("sampler") == "jags"]
    assert len(rows) == 14
    for row in ({name: float(value) for name, value in row.items()} for row in rows):
        box = at(arctic_fit, row["lat"], row["lon"], kappa=row["kappa"])
        for name in ("change", "historical", "slope"):
            sd = row[f"{name}_sd"]
            assert box[f"{name}_mean"] == pytest.approx(row[f"{name}_mean"], abs=0.1 * sd), (name, row)
            assert box[f"{name}_sd"] == pytest.approx(sd, rel=0.05), (name, row)
        quantiles = [row[f"change_q{level}"] for level in ("05", "50", "95")]
        found = box["change_quantile"].sel(quantile=[0.05, 0.5, 0.95])
        np.testing.assert_allclose(found, quantiles, atol=0.1 * row["change_sd"])
        for name in ("consensus_change", "discrepancy"):
            assert box[f"{name}_mean"] == pytest.approx(row[name], abs=0.1 * float(box[f"{name}_sd"]))


@pytest.mark.parametrize(
    ("place", "printed"),
    [
        ((81.25, 38.75), [(10.5, 7.9, 13.2), (1.3, 0.7, 1.9), (2.8, -2.0, 7.3), (0.9, -1.6, 4.1)]),
        ((76.25, -93.75), [(6.6, 5.0, 8.1), (0.4, 0.2, 0.7), (3.6, -0.9, 7.8), (-2.1, -5.2, 0.5)]),
    ],
    ids=["Svalbard", "Devon Island"],
)
def test_section_4_4_of_the_paper(arctic_fit, place, printed):
    """The paper prints a mean and a 90 % interval to one decimal, from 1,000 correlated draws."""
    box = at(arctic_fit, *place, save_draws=True)
    discrepancy = box["historical_draws"] - box["consensus_historical_draws"]
    draws = {
        "consensus_change": box["consensus_change_draws"],
        "slope": box["slope_draws"],
        "discrepancy": discrepancy,
        "constraint_effect": (box["slope_draws"] - 1) * discrepancy,
    }
    for (name, values), (mean, *interval) in zip(draws.items(), printed, strict=True):
        sd = float(box[f"{name}_sd"])
        assert sd == pytest.approx(float(values.std()), rel=0.05)
        assert box[f"{name}_mean"] == pytest.approx(mean, abs=0.05 + 0.1 * sd), name
        np.testing.assert_allclose(np.quantile(values, [0.05, 0.95]), interval, atol=0.05 + 0.2 * sd)


def test_the_constraint_narrows_devon_island_as_a_fixed_slope_shows(arctic_fit):
    free, fixed = (at(arctic_fit, 76.25, -93.75, fixed_slope=flag) for flag in (False, True))
    assert fixed["change_sd"] == pytest.approx(3.3, abs=0.1)
    assert free["sd_ratio"] == pytest.approx(float(free["change_sd"] / fixed["change_sd"]), rel=0.03)
    assert (fixed["slope_mean"], fixed["slope_sd"], fixed["constraint_effect_mean"]) == (1, 0, 0)


@needs_jags
@pytest.mark.parametrize(
    ("products", "ours", "theirs"),
    [
        (4, {"kappa": 1.5, "kappa_variability": 1.1, "kappa_obs": 3}, {"kappas": (1.5, 1.1, 3)}),
        (1, {"obs_sd": 0.4, "fixed_slope": True}, {"obs_sd": 0.4, "fixed_slope": True}),
        (0, {}, {}),
    ],
)
def test_agreement_with_jags(products, ours, theirs):
    fit = toy_fit(products=products, shape=(1,), noise=1.5, slope=0.6)
    fit["run_mean"][{"run": 3, "period": 1}] = fit["run_mean"][{"run": 0, "period": 0}] = np.nan
    box = project(fit, save_draws=True, **ours).squeeze()
    names = ["change", "historical", "actual_historical", "actual_future"]
    names += [] if "fixed_slope" in ours else ["slope"]
    peer = emergent_in_jags(fit.isel(region=0), names, draws=3000, **theirs)
    for name in names:
        assert agreement_score(box[f"{name}_draws"].values, peer.draws[name]) < SOUND, name


def test_units_names_tiles_and_workers_do_not_matter():
    ensemble = toy_ensemble(shape=(3,), products=3)
    expected = project(mme.fit(ensemble, **PERIODS), draws=2000)
    other = ensemble.assign({name: (ensemble[name] + 273.15) / 86400 for name in ("simulated", "observed")})
    other = other.isel(run=slice(None, None, -1))
    other = other.assign_coords(model=("run", [f"N{9 - int(name[1:])}" for name in other["model"].values]))
    found = project(mme.fit(other, **PERIODS), draws=2000, chunk=1, workers=2)
    for name, factor in (("change_quantile", 86400), ("historical_sd", 86400), ("slope_sd", 1), ("ess", 1)):
        np.testing.assert_allclose(found[name] * factor, expected[name], rtol=1e-6)


def test_a_box_keeps_its_numbers_in_a_subset_and_loses_them_with_the_seed():
    fit = toy_fit()
    whole = project(fit, draws=2000)[FIELDS].isel(region=[2])
    part = fit.assign(box_number=box_numbers(fit)).isel(region=[2])
    xr.testing.assert_equal(project(part, draws=2000)[FIELDS], whole)
    assert project(part, draws=2000, seed=1)["slope_mean"] != whole["slope_mean"]


def test_single_runs_take_internal_variability_from_their_series():
    ensemble = toy_ensemble(shape=(3,), models=20, noise=1.0)
    fit = mme.fit(ensemble.isel(run=(ensemble["member"] == "r1").values), **PERIODS)
    with pytest.warns(mme.MmeWarning, match="--obs-sd"):
        posterior = project(fit)
    assert (posterior["status"] == Status.OK).all()
    assert (posterior["historical_sd"] * 40**0.5 > 1).all() and (
        posterior["historical_sd"] * 40**0.5 < 1.5
    ).all()


def test_bad_boxes_are_flagged_and_spare_the_rest():
    ensemble = toy_ensemble(shape=(4,), products=2)
    ensemble["simulated"][..., 0] = ensemble["simulated"][7:, :, 1] = ensemble["observed"][..., 2] = np.nan
    posterior = project(mme.fit(ensemble, **PERIODS))
    expected = [Status.NO_DATA, Status.TOO_FEW_MODELS, Status.NO_OBSERVATIONS, Status.OK]
    assert list(posterior["status"].values) == expected
    assert list(posterior["change_mean"].isnull().values) == [True, True, False, False]
    assert posterior["discrepancy_mean"][2] == 0


def test_too_short_a_run_is_flagged():
    with pytest.warns(mme.MmeWarning, match="3 not converged"):
        project(toy_fit(), draws=100, max_draws=100)


@pytest.mark.parametrize("option", ["kappa", "kappa_obs", "obs_sd"])
def test_negative_options_are_refused(option):
    with pytest.raises(mme.MmeError, match=option.replace("_", "-")):
        project("absent.nc", **{option: -1})


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_opens_the_saved_draws(run, tmp_path):
    import arviz

    mme.save(toy_fit("linear"), tmp_path / "fit.nc")
    options = ("--method", "emergent", "--save-draws", "--draws", 6000, "--chains", 3, "--exceed", 2.5)
    run("project", tmp_path / "fit.nc", *options, "-o", tmp_path / "posterior.nc")
    posterior = xr.load_dataset(tmp_path / "posterior.nc")
    draws = arviz.convert_to_inference_data(posterior[["change_draws", "slope_draws", "historical_draws"]])
    assert dict(draws.posterior.sizes) == {"chain": 3, "draw": 2000, "region": 3}
    # Rounding decides whether the two draws beside the median tie, which moves the sixth decimal.
    np.testing.assert_allclose(arviz.rhat(draws).to_dataarray().max("variable"), posterior["rhat"], atol=1e-5)
    exceeds = (posterior["change_draws"] > 2.5).mean(("chain", "draw"))
    np.testing.assert_allclose(posterior["change_exceedance"][0], exceeds)
    levels = posterior["quantile"].values
    np.testing.assert_allclose(
        posterior["change_quantile"], posterior["change_draws"].quantile(levels, ("chain", "draw"))
    )
