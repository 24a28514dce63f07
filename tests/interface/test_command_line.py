"""What all commands share: help, config files, and refusals that leave no file behind."""

import re
import shutil
import sys

import click
import numpy as np
import pytest
import xarray as xr
from processes import call
from toy import toy_ensemble

import mme
from mme_cli.main import COMMANDS, cli


def test_help_does_not_import_the_numerical_stack():
    lines = call(sys.executable, "-X", "importtime", "-m", "mme", "--help").stderr.splitlines()
    imported = {line.split("|")[-1].strip().split(".")[0] for line in lines}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "xarray", "dask", "numba", "netCDF4", "matplotlib", "pandas"}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example_and_each_option_once(command, run):
    text = run(command, "--help").stdout
    examples = re.findall(rf"^ +mme {command} (.*)", text.partition("Example")[2], re.MULTILINE)
    options = [option for option in cli.get_command(None, command).params if isinstance(option, click.Option)]
    flags = {flag for option in options for flag in option.opts}
    assert examples
    assert set(re.findall(r"(?<!\S)--?[A-Za-z][\w-]*", " ".join(examples))) <= flags
    listed = re.findall(r"^  (?:-\w, )?(--?[\w-]+)", text, re.MULTILINE)
    assert sorted(listed) == sorted(["--help", *(option.opts[-1] for option in options)])


@pytest.mark.parametrize(
    ("command", "flag", "heading"),
    [
        ("ingest", "--obs", "Options"),
        ("ingest", "--mask", "Grids and areas"),
        ("fit", "--forcing", "For the mimic state-space"),
        ("project", "--kappa", "For several methods"),
        ("validate", "--fixed-slope", "For the method emergent"),
        ("simulate", "--workers", "Where the work runs"),
    ],
)
def test_help_groups_the_options(command, flag, heading, run):
    before = run(command, "--help").stdout.partition(f"\n  {flag} ")[0]
    assert re.findall(r"^(\w.*):$", before, re.MULTILINE)[-1] == heading


def test_config_gives_defaults_that_the_command_line_overrides(steps, run, tmp_path):
    (tmp_path / "mme.toml").write_text('[project]\nmethod = "poor-mans"\nK = 0.2\nquantiles = [0.1, 0.9]\n')
    run("project", steps / "fit.nc", "--config", tmp_path / "mme.toml", "-K", 0.5, "-o", tmp_path / "p.nc")
    wanted = mme.project(steps / "fit.nc", method="poor-mans", K=0.5, quantiles=[0.1, 0.9])
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "p.nc"), wanted)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[project]\nkapa = 1", "no option 'kapa'"),
        ("kappa = 1", "under a table"),
        ("[project", "Cannot read"),
    ],
)
def test_bad_config(text, message, steps, run, tmp_path):
    (tmp_path / "mme.toml").write_text(text)
    assert message in run("project", steps / "fit.nc", "--config", tmp_path / "mme.toml", fails=True).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit ensemble.nc --historical 1800-1820 --future 2080-2099", "outside the data"),
        ("project ensemble.nc", "wrong kind of file: ensemble"),
        ("fit posterior.nc", "wrong kind of file: posterior"),
        ("project missing.nc", "missing.nc is missing"),
        ("project text.nc", "cannot be read as NetCDF"),
        ("project short.nc", "cut short"),
        ("project foreign.nc", "was not written by mme"),
        ("project fit.nc -o absent/p.nc", "the folder absent does not exist"),
        ("project fit.nc -o text.nc/p.nc", "Cannot write"),
        ("project fit.nc -o .", "not an ordinary file"),
        ("project fit.nc -o fit.nc", "also an input"),
        ("project fit.nc --quantiles 5,95", "between 0 and 1"),
        ("project fit.nc --kappa nan", "--kappa must be a number above 0"),
        ("project fit.nc --workers 0", "--workers must be a whole number"),
        ("project fit.nc --scheduler quick", "--scheduler must be one of"),
        ("project fit.nc --shard 0/4", "--shard must be I/N"),
        ("project fit.nc fit.nc", "takes one fit file"),
    ],
)
def test_a_refusal_changes_no_file(arguments, message, steps, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("ensemble.nc", "fit.nc", "posterior.nc"):
        shutil.copy(steps / name, name)
    (tmp_path / "text.nc").write_text("year,tas\n")
    (tmp_path / "short.nc").write_bytes((steps / "fit.nc").read_bytes()[:9000])
    xr.Dataset({"tas": 1.0}).to_netcdf("foreign.nc")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert message in run(*arguments.split(), fails=True).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_outputs_say_how_they_were_made(steps, run, tmp_path):
    result = run("project", steps / "fit.nc", "--kappa", 1.2, "--seed", 7, "-o", tmp_path / "p.nc")
    attrs = xr.load_dataset(tmp_path / "p.nc").attrs
    assert (attrs["mme_format"], attrs["seed"], attrs["inputs"]) == ("posterior 1", 7, str(steps / "fit.nc"))
    assert '"kappa": 1.2' in attrs["project_settings"]
    assert [line.split()[1].split("(")[0] for line in attrs["history"].splitlines()] == ["mme.fit", "mme"]
    assert "90 % interval" in result.stdout
    quiet = run("project", steps / "fit.nc", "-q", "-o", tmp_path / "p.nc").output
    assert quiet.splitlines() == [f"Warning: {note}" for note in attrs["notes"].splitlines()]


@pytest.mark.filterwarnings("error::xarray.SerializationWarning")
@pytest.mark.parametrize("first", [1, 2200])
def test_any_years_and_names_survive_a_file(first, run, tmp_path):
    ensemble = toy_ensemble(shape=(1,), years=(first, first + 99), products=0).drop_vars("truth")
    names = [f"Modèle {model} 気候" for model in ensemble.model.values]
    mme.save(
        ensemble.assign_coords(model=("run", names), family=("run", [""] * len(names))), tmp_path / "e.nc"
    )
    periods = ("--historical", f"{first}-{first + 19}", "--future", f"{first + 80}-{first + 99}")
    run("fit", tmp_path / "e.nc", *periods, "-o", tmp_path / "f.nc")
    fit = xr.load_dataset(tmp_path / "f.nc")
    assert list(fit.run_model.values) == names
    assert set(fit.family.values) == {""}
    np.testing.assert_allclose(fit.run_mean[:, 0], ensemble.simulated[:, :20].mean("time"))
