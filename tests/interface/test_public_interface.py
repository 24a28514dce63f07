"""What has been released keeps working: commands, options, functions and files."""

import inspect
import json
from pathlib import Path

import click
import numpy as np
import pytest
import xarray as xr

import mme
from mme.formats.files import VERSIONS
from mme.methods.registry import METHODS
from mme.mimics.registry import MIMICS
from mme_cli.main import COMMANDS, cli

PINNED = Path(__file__).with_name("public.json")
FORMATS = Path(__file__).with_name("formats")
FILES = sorted(FORMATS.glob("*.nc"))


def interface():
    """A line for each thing that a program may rely on."""
    for name in COMMANDS:
        for option in cli.get_command(None, name).params:
            if isinstance(option, click.Option):
                yield from (f"mme {name} {flag}{'' if option.is_flag else ' VALUE'}" for flag in option.opts)
                yield from (
                    f"mme {name} {option.opts[-1]} {value}" for value in getattr(option.type, "choices", ())
                )
    for name in mme.__all__:
        yield f"mme.{name}"
        if inspect.isfunction(function := getattr(mme, name)):
            for position, parameter in enumerate(inspect.signature(function).parameters.values()):
                place = "" if parameter.kind >= parameter.KEYWORD_ONLY else f" at {position}"
                default = "" if parameter.default is parameter.empty else "=..."
                yield f"mme.{name}({parameter.name}{default}){place}"
    for step, registry in (("fit", MIMICS), ("project", METHODS)):
        for name, entry in registry.items():
            yield from (f"mme.{step}({name!r}, {option}=...)" for option in sorted(entry.option_names()))


def test_the_public_interface_only_grows():
    pinned, found = set(json.loads(PINNED.read_text())), set(interface())
    assert not pinned - found, "These were public, and must keep working."
    assert not found - pinned, (
        f"These are new. If they are meant to be public for ever, add them to {PINNED.name}."
    )


def test_every_format_version_has_a_file():
    kept = {xr.load_dataset(path).mme_format for path in FILES}
    assert kept == {f"{kind} {number + 1}" for kind, last in VERSIONS.items() for number in range(last)}


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_released_files_open_and_serve(path, run, tmp_path):
    stored, output = xr.load_dataset(path), tmp_path / "out.nc"
    kind = stored.mme_format.split()[0]
    assert kind in run("inspect", path).stdout
    if kind == "ensemble":
        periods = {"historical": "2001-2020", "future": "2021-2040"}
        means = stored.simulated.isel(time=(stored.year.values > 2000) & (stored.year.values < 2021)).mean(
            "time"
        )
        np.testing.assert_allclose(mme.fit(path, **periods).run_mean[:, 0], means)
    elif kind == "fit":
        for method in {"linear": ["revised", "emergent"], "state-space": ["shared-drift"]}.get(
            stored.mimic, []
        ):
            assert np.isfinite(mme.project(path, method=method).change_mean).all()
        change = mme.project(path, method="ensemble-mean").change_mean
        np.testing.assert_allclose(change, stored.estimate.sel(descriptor="mean_change").mean("model"))
    elif kind == "posterior":
        assert np.isfinite(mme.simulate(path, draws=2).simulated).all()
    elif kind == "shard":
        run("merge", path, "-o", output)
        np.testing.assert_array_equal(xr.load_dataset(output).change_mean.values.ravel(), stored.change_mean)
    else:
        run("plot", path, "-o", tmp_path / "figure.svg")


@pytest.mark.parametrize("newer", ["fit 99", "atlas 1"])
def test_a_newer_format_is_refused_by_name(newer, steps, run, tmp_path):
    xr.load_dataset(steps / "fit.nc").assign_attrs(mme_format=newer).to_netcdf(tmp_path / "new.nc")
    message = run("project", tmp_path / "new.nc", "-o", tmp_path / "p.nc", fails=True).stderr
    assert f"'{newer}', which is newer than this release" in message
