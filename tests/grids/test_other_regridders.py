"""Weights from CDO and from ESMF. Each test skips where its program is absent."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from grid_cases import (
    curvilinear,
    gaussian,
    grid_of,
    projected,
    regridded,
    regular,
    saved,
    target_for,
    triangles,
)

from mme.errors import MmeError
from mme.grids.api import SpaceSettings
from mme.grids.options import METHODS
from mme.grids.weights.conservative import conservative_weights
from mme.grids.weights.esmf import load_xesmf

needs_cdo = pytest.mark.skipif(not shutil.which("cdo"), reason="cdo is not installed")


@pytest.fixture
def xesmf():
    try:
        return load_xesmf()
    except MmeError:
        pytest.skip("xESMF and ESMF are not installed")


@pytest.fixture
def cdo(tmp_path):
    def run(operator, dataset, output):
        source = saved(dataset, tmp_path / "source.nc")
        subprocess.run(
            ["cdo", "-s", "-b", "F64", operator, source, tmp_path / output], check=True, capture_output=True
        )
        return tmp_path / output

    return run


def noisy(dataset):
    return dataset.assign(tas=dataset.tas + np.random.default_rng(0).normal(size=dataset.tas.shape))


@needs_cdo
@pytest.mark.parametrize("method", ["con", "bil", "nn", "dis"])
@pytest.mark.parametrize("source", [gaussian(24).isel(lat=slice(None, None, -1)), curvilinear(10)])
def test_cdo_weights_give_what_cdo_gives(cdo, source, method):
    source = noisy(source)
    expected = xr.load_dataset(cdo(f"remap{method},r24x13", source, "out.nc")).tas
    result = regridded(source, regrid_weights=cdo(f"gen{method},r24x13", source, "weights.nc")).tas
    expected = expected.roll(lon=12, roll_coords=True)
    np.testing.assert_allclose(result.lon % 360, expected.lon, atol=1e-9)
    np.testing.assert_allclose(
        result.values[expected.notnull()], expected.values[expected.notnull()], atol=1e-9
    )


@needs_cdo
@pytest.mark.parametrize("source", [regular(7.5), curvilinear(10), triangles(300)])
def test_built_in_conservative_weights_match_cdo(cdo, source):
    source = noisy(source)
    expected = xr.load_dataset(cdo("remapcon,global_10", source, "out.nc")).tas
    np.testing.assert_allclose(regridded(source, grid=10).tas, expected, atol=1e-6)


@needs_cdo
@pytest.mark.parametrize("method", ["con", "nn"])
def test_a_weights_file_serves_any_storage_order_and_stops_at_the_domain(cdo, method):
    source = noisy(regular(2, -20, 22, 30, 60))
    weights = cdo(f"gen{method},global_10", source, "weights.nc")
    turned = source.isel(lat=slice(None, None, -1)).assign_coords(lon=source.lon + 360)
    result = regridded(turned, regrid_weights=[weights], domain="-40,40,20,70")
    assert result.tas.shape == (5, 8) and result.tas.count() == 12
    xr.testing.assert_allclose(result, regridded(source, regrid_weights=weights, domain="-40,40,20,70"))


@needs_cdo
def test_weights_files_that_do_not_fit_are_refused(cdo, tmp_path):
    source, weights = regular(10), cdo("gencon,global_20", regular(10), "weights.nc")
    for dataset, options, message in (
        (regular(10, west=5), {"regrid_weights": weights}, "not that of any input"),
        (source, {"regrid_weights": weights, "grid": 15}, "not the grid that --grid"),
        (source, {"regrid_weights": cdo("genbic,global_20", source, "cubic.nc")}, "not a weighted mean"),
        (source, {"regrid_weights": tmp_path / "source.nc"}, "holds no weights"),
    ):
        with pytest.raises(MmeError, match=message):
            regridded(dataset, **options)
    other = target_for(source, gaussian(), regrid_weights=weights).operator(grid_of(gaussian()))
    assert "built-in conservative weights were used" in other.notes[0]


def test_a_bare_esmf_file_numbers_boxes_from_one_as_they_are_stored(tmp_path):
    source = regular(90).isel(lat=[1, 0])
    weights = xr.Dataset({"row": ("n", [1, 1, 8]), "col": ("n", [1, 2, 7]), "S": ("n", [0.25, 0.75, 1.0])})
    result = regridded(source, grid=90, regrid_weights=saved(weights, tmp_path / "w.nc")).tas.values.ravel()
    values = source.tas.values.ravel()
    np.testing.assert_allclose(result, [0.25 * values[0] + 0.75 * values[1], *[np.nan] * 6, values[6]])


def test_missing_esmf_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "xesmf", None)
    with pytest.raises(MmeError, match="conda install -c conda-forge xesmf"):
        SpaceSettings(regridder="xesmf")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("source", [gaussian(), projected("rotated-pole"), curvilinear()])
def test_xesmf_agrees_with_the_built_in_regridder(xesmf, source, method):
    options = {"domain": "-41,59,21,81", "grid": 4, "regrid": method}
    ours, theirs = (regridded(source, regridder=name, **options).tas for name in ("builtin", "xesmf"))
    assert (ours.isnull() != theirs.isnull()).mean() < 0.01
    assert np.sqrt(((ours - theirs) ** 2).mean()) < 0.005


@pytest.mark.parametrize("method", ["conservative", "bilinear"])
def test_full_and_bare_weights_files_from_esmf(xesmf, tmp_path, method):
    source, goal = noisy(regular(6)), regular(10, -40, 40, 0, 60)
    regridder = xesmf.Regridder(source, goal, method, periodic=True)
    expected = regridder(source.tas).values
    bare = regridder.to_netcdf(str(tmp_path / "bare.nc"))
    np.testing.assert_allclose(
        regridded(source, regrid_weights=bare, domain="-40,40,0,60", grid=10).tas, expected
    )

    made = regridder.weights.data
    full = xr.Dataset(
        {"row": ("n_s", made.coords[0] + 1), "col": ("n_s", made.coords[1] + 1), "S": ("n_s", made.data)}
    )
    for side, dataset in (("a", source), ("b", goal)):
        for name, values in zip(("xc", "yc"), np.meshgrid(dataset.lon, dataset.lat), strict=True):
            full[f"{name}_{side}"] = (f"n_{side}", values.ravel(), {"units": "degrees"})
    full["dst_grid_dims"] = ("dst_grid_rank", list(goal.tas.shape[::-1]))
    np.testing.assert_allclose(
        regridded(source, regrid_weights=saved(full, tmp_path / "full.nc")).tas, expected
    )


@pytest.mark.parametrize(("method", "boxes"), [("conservative", 6), ("nearest", 12)])
def test_weights_that_name_no_method_stop_at_the_source(tmp_path, method, boxes):
    """As xESMF writes `conservative_normed` and `nearest_s2d`: every row sums to one."""
    source, options = noisy(regular(2, -18, 22, 32, 64)), {"domain": "-40,40,20,80", "grid": 10}
    old, new = grid_of(source).geometry, target_for(source, **options).layout.geometry
    weights = conservative_weights(new, old).toarray()
    if method == "nearest":
        weights = np.eye(old.size)[(new.centres() @ old.centres().T).argmax(axis=1)]
    row, column = np.nonzero(weights)
    shares = weights[row, column] / weights.sum(axis=1)[row]
    bare = xr.Dataset({"row": ("n", row + 1), "col": ("n", column + 1), "S": ("n", shares)})
    result = regridded(source, regrid_weights=saved(bare, tmp_path / "w.nc"), min_coverage=0.9, **options).tas
    built_in = regridded(source, regrid=method, min_coverage=0.9, **options).tas
    assert result.count() == boxes
    assert (result.isnull() == built_in.isnull()).all()
