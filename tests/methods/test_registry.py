"""A method is one module and one registry line."""

import sys

import numpy as np
import pytest
import toy_method
import xarray as xr
from processes import call
from toy import PERIODS

import mme
from mme.methods.registry import METHODS

MME = (sys.executable, toy_method.__file__)


def test_a_registered_method_reaches_every_command(steps, tmp_path):
    told = " ".join(call(*MME, "project", "--help").stdout.split())
    assert "median the middle model" in told
    assert "method median: --width FLOAT Standard deviation of every descriptor. [default: 2.5]" in told

    (tmp_path / "mme.toml").write_text('[project]\nmethod = "median"\nwidth = 3\n')
    call(*MME, "project", steps / "fit.nc", "--config", "mme.toml", cwd=tmp_path)
    posterior, fit = xr.load_dataset(tmp_path / "posterior.nc"), xr.load_dataset(steps / "fit.nc")
    np.testing.assert_allclose(posterior.tau, fit.estimate.median("model"))
    np.testing.assert_allclose(posterior.change_sd, 3)

    periods = [f"--{name}={period}" for name, period in PERIODS.items()]
    call(*MME, "validate", steps / "ensemble.nc", "--method=median", "--width=100", *periods, cwd=tmp_path)
    assert xr.load_dataset(tmp_path / "skill.nc").coverage.sel({"method": "median"}) == pytest.approx(1)

    call(*MME, "report", "posterior.nc", "skill.nc", cwd=tmp_path)
    assert toy_method.TOY.assumes in (tmp_path / "report.html").read_text()


def test_a_registered_method_reaches_the_functions(steps, monkeypatch):
    monkeypatch.setitem(METHODS, "median", toy_method.TOY)
    np.testing.assert_allclose(mme.project(steps / "fit.nc", method="median").change_sd, 2.5)
    with pytest.raises(mme.MmeError, match="--width must be a number above 0"):
        mme.project(steps / "fit.nc", method="median", width=-1)
