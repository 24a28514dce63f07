"""The files in workflows/, run on a small synthetic archive.

Slurm is played by a script that runs each job at once. With MME_TEST_SLURM=1, jobs go to the real `sbatch`.
"""

import os
import shutil
import sys
from pathlib import Path

import pytest
import xarray as xr
from processes import BIN, MME, call, environment, wait_for

import mme

WORKFLOWS = Path(__file__).parents[2] / "workflows"
REAL_SLURM = os.environ.get("MME_TEST_SLURM") == "1"
SBATCH = """
import os, subprocess, sys

options = dict(argument.partition("=")[::2] for argument in sys.argv[1:] if argument.startswith("--"))
script = next(index for index, argument in enumerate(sys.argv) if index and not argument.startswith("--"))
with open(sys.argv[script]) as file:
    text = file.read()
if "-p nowhere" in text:
    sys.exit("sbatch: error: invalid partition specified: nowhere")
command, number = ["bash", "-c", text, *sys.argv[script:]], 1
if "dask_worker" in text:
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    number = subprocess.Popen(command, start_new_session=True, **quiet).pid
else:
    for task in range(1, int(options.get("--array", "1-1").split("-")[1]) + 1):
        subprocess.run(command, env=os.environ | {"SLURM_ARRAY_TASK_ID": str(task)}, check=True, stdout=2)
print(number)
"""


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("work") / "it's an archive"
    return mme.sample(folder, domain="global", models=5, runs=1, resolution=30, years="1981-2099")


@pytest.fixture
def slurm(tmp_path):
    """An environment with `sbatch` and `scancel`."""
    if REAL_SLURM:
        return environment()
    (tmp_path / "bin").mkdir()
    for name, text in (
        ("sbatch", f"#!{sys.executable}{SBATCH}"),
        ("scancel", '#!/bin/bash\nkill -- "-$1"\n'),
    ):
        (tmp_path / "bin" / name).write_text(text)
        (tmp_path / "bin" / name).chmod(0o755)
    return environment(tmp_path / "bin")


def make(makefile, archive, folder, *settings):
    sources = f"MODELS={archive / 'models'}", f"OBSERVATIONS={archive / 'observations'}"
    output = call("make", "-j2", "-f", WORKFLOWS / makefile, *sources, *settings, cwd=folder).stdout
    return [line.split()[1] for line in output.splitlines() if line.startswith("mme ")]


def test_global_means_and_what_make_runs_again(archive, tmp_path):
    steps = make("global.mk", archive, tmp_path)
    assert sorted(steps) == sorted(["ingest", *2 * ["ingest", "fit", "project", "report"]])
    for variable, units in (("tas", "degC"), ("pr", "mm/day")):
        posterior = xr.load_dataset(tmp_path / "results" / variable / "annual/posterior.nc")
        assert (posterior.change_mean.dims, posterior.change_mean.units) == (("region",), units)
        assert posterior.mimic == "smooth"
    assert make("global.mk", archive, tmp_path) == []
    target = "results/tas/annual/posterior.nc"
    assert make("global.mk", archive, tmp_path, "PROJECT_OPTIONS=--kappa 2", target) == ["project"]
    next((archive / "models").rglob("*.nc")).touch()
    assert make("global.mk", archive, tmp_path, target, "MME=true mme") == []
    assert (tmp_path / "results/.ingest").stat().st_mtime > (tmp_path / target).stat().st_mtime


@pytest.mark.parametrize(
    ("domain", "shards", "shape", "first"),
    [("arctic", 2, (18, 144), ["ingest"] * 3 + ["merge"]), ("uk", 1, (112, 82), ["ingest"])],
)
def test_grids(domain, shards, shape, first, archive, tmp_path):
    if domain == "uk":
        archive = mme.sample(tmp_path / "uk", domain="uk", models=4, runs=1, resolution=100, variables="tas")
    target = "results/tas/JJA/posterior.nc"
    steps = make(f"{domain}.mk", archive, tmp_path, target, f"SHARDS={shards}")
    assert (sorted(steps[:-2]), steps[-2:]) == (first, ["fit", "project"])
    assert make(f"{domain}.mk", archive, tmp_path, target, f"SHARDS={shards}") == []
    posterior = xr.load_dataset(tmp_path / target)
    assert (posterior.season, posterior.status.shape) == ("JJA", shape)
    assert (posterior.status == 0).sum() > 1000


def test_snakefile(archive, tmp_path):
    if not (BIN / "snakemake").exists():
        pytest.skip("snakemake is not installed")
    (tmp_path / "options.toml").write_text('[ingest]\naverage = "domain"')
    settings = f"models={archive / 'models'}", f"observations={archive / 'observations'}", "seasons=SON"
    command = ("snakemake", "-s", WORKFLOWS / "Snakefile", "--cores", 2, "--config", "options=options.toml")
    call(*command, *settings, cwd=tmp_path)
    assert "SON" in (tmp_path / "results/tas/SON/report.html").read_text()
    fit = xr.load_dataset(tmp_path / "results/tas/SON/fit.nc")
    assert fit.sizes["region"] == 1 and "covariate_curve" in fit


def test_slurm_script(archive, slurm, tmp_path):
    (tmp_path / "observations").symlink_to(archive / "observations")
    quick = '[run]\naverage = "domain"\nvalidation-boxes = 0\n'
    (tmp_path / "mme.toml").write_text((WORKFLOWS / "mme.toml").read_text() + quick)
    call("sbatch", WORKFLOWS / "slurm.sh", archive / "models", "mme.toml", cwd=tmp_path, env=slurm)
    wait_for((tmp_path / "study/report.html").exists)
    posterior = xr.load_dataset(tmp_path / "study/posterior.nc")
    assert (posterior.season, posterior.future_period) == ("DJF", "2080-2099")
    assert (posterior.status == 0).all()


def test_job_array(steps, slurm, tmp_path):
    shutil.copy(steps / "fit.nc", tmp_path / "a fit.nc")
    call("bash", WORKFLOWS / "array.sh", 2, "out put.nc", "project", "a fit.nc", cwd=tmp_path, env=slurm)
    wait_for(lambda: (tmp_path / "out put.nc").exists() and not any(tmp_path.glob("*.shard-*")))
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out put.nc"), xr.load_dataset(steps / "posterior.nc"))


def test_workers_as_slurm_jobs(steps, slurm, tmp_path):
    command = (*MME, "project", steps / "fit.nc", "--scheduler", "slurm", "--workers", 2, "--chunk", 6)
    call(*command, "--config", WORKFLOWS / "mme.toml", cwd=tmp_path, env=slurm)
    xr.testing.assert_equal(*(xr.load_dataset(folder / "posterior.nc") for folder in (tmp_path, steps)))
    (tmp_path / "bad.toml").write_text('[cluster]\nqueue = "nowhere"')
    refused = call(*command, "--config", "bad.toml", cwd=tmp_path, env=slurm, fails=True)
    assert "sbatch refused the job" in refused.stderr
    assert "invalid partition" in refused.stderr
