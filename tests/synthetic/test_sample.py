"""`mme sample`: what it writes, the truth behind it, and the folders that it leaves alone."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import mme
from mme.errors import MmeError
from mme.grids.geometry.sphere import to_vectors
from mme.synthetic import api, warming
from mme.synthetic.climate import Weather, World
from mme.synthetic.design import REALITY, models_of, result_grid
from mme.synthetic.geography import on_british_isles
from mme.synthetic.makefile import makefile_text
from mme.synthetic.settings import SampleSettings

TINY = {"models": 1, "runs": 1, "resolution": 45, "years": "2000-2019", "variables": "tas"}


def load(path):
    return xr.load_dataset(path, decode_times=xr.coders.CFDatetimeCoder(use_cftime=True))


def ingest(folder, **options):
    return mme.ingest(folder / "models", obs=folder / "observations", scheduler="synchronous", **options)


@pytest.fixture(scope="module")
def small(tmp_path_factory, run):
    folder = tmp_path_factory.mktemp("synthetic") / "a sample"
    run("sample", folder, "--models", 7, "--runs", 2, "--resolution", 15, "--years", "1990-2050")
    return folder


def test_every_file_is_labelled_and_the_archive_is_untidy(small):
    import netCDF4

    calendars, shapes = set(), set()
    for path in small.rglob("*.nc"):
        with netCDF4.Dataset(path) as dataset:
            assert "Synthetic" in dataset.synthetic
            calendars.add(dataset["time"].calendar)
            shapes.add((dataset["lat"].size, dataset["lon"].size))
    assert len(calendars) >= 3 and len(shapes) >= 3
    assert len(list(small.glob("models/SYNTH-C1/tas*ssp585_r1*"))) > 1


@pytest.mark.parametrize("variable", ["tas", "pr"])
def test_it_ingests_and_the_observations_scatter_about_the_truth(small, variable):
    ensemble = ingest(small, var=variable, season="DJF", domain="arctic", grid=15)
    assert ensemble.attrs["synthetic"] and (ensemble.sizes["run"], len(set(ensemble.model.values))) == (10, 7)
    assert ensemble.simulated.isel(time=ensemble.year > 1990).notnull().all()
    observed = ensemble.observed.isel(time=(ensemble.year > 1990) & (ensemble.year <= 2020))
    assert 0.01 < observed.sel(product="SYNTH-Stations").isnull().mean() < 0.3
    truth = load(small / "truth.nc")
    xr.testing.assert_equal(truth.lat, ensemble.lat)
    error = (observed.mean(("time", "product")) - truth[f"{variable}_historical"]) / observed.std(
        ("time", "product")
    )
    assert np.sqrt((error**2).mean()) < 2 / np.sqrt(30)


def test_the_stated_change_follows_from_the_monthly_truth(small):
    truth = load(small / "truth.nc")
    assert (truth.season, truth.historical, truth.future) == ("DJF", "1991-2020", "2031-2050")
    month, days = truth.time.dt.month, truth.time.dt.days_in_month
    year = truth.time.dt.year + (month == 12)
    historical, future = (
        truth.tas.weighted(days * month.isin([12, 1, 2]) * (year >= first) * (year <= last)).mean("time")
        for first, last in ((1991, 2020), (2031, 2050))
    )
    np.testing.assert_allclose(truth.tas_change, future - historical, atol=5e-3)


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_makefile_runs_every_step_for_both_variables(small, run, monkeypatch):
    planned = subprocess.run(
        ["make", "-nsj2", "MME=MME"], cwd=small, capture_output=True, text=True, check=True
    )
    lines = planned.stdout.replace("\\\n", "").splitlines()
    commands = [line.split()[1:] for line in lines if line.startswith("MME")]
    assert sorted(words[0] for words in commands) == sorted(
        2 * ["ingest", "fit", "project", "plot", "report"]
    )
    monkeypatch.chdir(small)
    (small / "results").mkdir()
    for words in commands:
        if "tas" in words[-1] and words[0] in ("ingest", "fit", "project"):
            run(*words, "--scheduler", "synchronous")
    assert (xr.load_dataset("results/tas-posterior.nc").status == 0).all()
    shutil.rmtree("results")


@pytest.mark.parametrize(
    ("method", "mimic"),
    [("coexchangeable", "smooth --covariate results/global.nc"), ("emergent", "linear  ")],
)
def test_a_global_sample_has_a_covariate_where_the_method_takes_one(method, mimic, tmp_path):
    (tmp_path / "families.csv").touch()
    (tmp_path / "Makefile").write_text(makefile_text(SampleSettings.parse("global")))
    planned = subprocess.check_output(["make", "-ns", f"METHOD={method}"], cwd=tmp_path, text=True)
    assert planned.count(f"--mimic {mimic}") == 2
    assert planned.count("-o results/global.nc") == ("smooth" in mimic)


def draws(variable, seeds=150, **options):
    """Winter level and change at one point, for two relatives, a stranger and reality: each (seed, 4)."""
    point, levels, changes = to_vectors(np.array([70.0]), np.array([100.0])), [], []
    months = np.array([2000 * 12, 2090 * 12])
    relatives = models_of(SampleSettings.parse(models=3, resolution=45))
    for seed in range(seeds):
        world = World(SampleSettings.parse(seed=seed, **options))
        climates = [world.climate(model.ancestry, variable, point) for model in relatives]
        climates.append(world.climate(REALITY, variable, point, real=True))
        now, then = np.array([climate.expected(months)[:, 0] for climate in climates]).T
        levels.append(now)
        changes.append(then - now)
    return np.array(levels), np.array(changes)


def test_reality_is_drawn_like_a_model_but_for_the_shared_bias():
    levels, changes = draws("tas", shared_bias=0)
    for values in (levels, changes):
        assert values[:, 3].std() == pytest.approx(values[:, :3].std(), rel=0.2)
        assert abs(values[:, 3].mean() - values[:, :3].mean()) < 0.3 * values.std()
    relation = np.corrcoef(levels.T)
    assert relation[0, 1] > 0.15 > max(relation[0, 2], relation[0, 3])
    assert np.corrcoef(levels.ravel(), changes.ravel())[0, 1] < -0.2
    biased = draws("tas", seeds=30, shared_bias=2)[0]
    np.testing.assert_array_equal(biased[:, :3], levels[:30, :3])
    assert (biased - levels[:30])[:, 3].std() == pytest.approx(1.6, rel=0.35)


@pytest.mark.parametrize("variable", ["tas", "pr"])
def test_weather_averages_to_the_expected_climate(variable):
    world = World(SampleSettings.parse())
    climate = world.climate(REALITY, variable, to_vectors(np.array([50.0, 80.0]), np.array([0.0, 99.0])))
    months, weather = np.full(200, 2000 * 12), Weather(world.random("test"))
    values = np.concatenate([climate.simulate(months, weather) for _ in range(100)])
    assert (np.abs(values.mean(axis=0) - climate.expected(months[:1])) < 0.04 * values.std(axis=0)).all()


def test_warming_tends_to_the_sensitivity_and_dips_after_an_eruption():
    assert warming.global_warming(np.full(5000, 3.7), 3.0)[-1] == pytest.approx(3.0, abs=1e-3)
    year, forcing = warming.forcing(2100)
    response = dict(zip(year, warming.global_warming(forcing, 3.0), strict=True))
    assert response[1992] < response[1990] < response[2000] < response[2100]


def test_the_uk_sample_has_twelve_variants_and_enough_land():
    settings = SampleSettings.parse("uk")
    grid, models = result_grid(settings), models_of(settings)
    assert grid.shape == (112, 82) and on_british_isles(grid.centres()).sum() >= 1700
    assert len({model.name for model in models}) == sum(model.runs for model in models) == 12


@pytest.mark.parametrize(("domain", "resolution"), [("uk", 96), ("arctic", 15)])
def test_regional_runs_name_their_two_models(tmp_path, domain, resolution):
    options = TINY | {"models": 5, "resolution": resolution, "compression": 1}
    folder = mme.sample(tmp_path, domain=domain, design="gcm-rcm", **options)
    ensemble = ingest(folder, grid=folder / "truth.nc", families=folder / "families.csv")
    assert len(set(zip(ensemble.gcm.values, ensemble.rcm.values, strict=True))) == 5
    assert (ensemble.family == ensemble.gcm).all() and ensemble.simulated.notnull().all()


def test_the_seed_alone_fixes_the_numbers(tmp_path):
    def values(name, **options):
        return load(next(mme.sample(tmp_path / name, **TINY | options).glob("models/*A1/tas*hist*r1i*"))).tas

    first = values("a")
    xr.testing.assert_equal(first, values("b", models=2, runs=2, variables="pr,tas", compression=1))
    assert not np.allclose(first, values("c", seed=1))


def test_only_an_untouched_sample_is_replaced(tmp_path, monkeypatch):
    (tmp_path / "thesis.tex").write_text("mine")
    for folder, message in ((tmp_path, "holds other files"), (tmp_path / "thesis.tex", "is a file")):
        with pytest.raises(MmeError, match=message):
            mme.sample(folder, **TINY)
    folder = mme.sample(tmp_path / "s", **TINY | {"models": 2})
    (folder / "notes.txt").write_text("mine")
    mme.sample(folder, **TINY)
    assert (folder / "notes.txt").exists() and len(list(folder.glob("models/*"))) == 1
    before = sorted(tmp_path.rglob("*"))
    monkeypatch.setattr(api, "write_truth", lambda *_: sys.exit(1))
    for interrupted in (folder, tmp_path / "new"):
        with pytest.raises(SystemExit):
            mme.sample(interrupted, **TINY)
    assert sorted(tmp_path.rglob("*")) == before
    for name in ("models/real.nc", "Makefile"):
        (folder / name).write_text("mine")
        with pytest.raises(MmeError, match=f"added or changed since .*{name}"):
            mme.sample(folder, **TINY)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": 0}, "--models must be"),
        ({"years": "2000-2003"}, "at least 12 years"),
        ({"variables": "psl"}, "--variables must be one of tas, pr"),
        ({"resolution": 0.001}, "the limit is"),
        ({"runs": 10**12}, r"would need about [\d,.]+ GB"),
        ({"domain": "global", "design": "gcm-rcm"}, "for regional models"),
    ],
)
def test_bad_settings_leave_nothing(tmp_path, options, message):
    with pytest.raises(MmeError, match=message):
        mme.sample(tmp_path / "s", **options)
    assert not list(tmp_path.iterdir())
