"""Regridding against analytic fields, exact integrals and xESMF's answers."""

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr
from grid_cases import (
    MAPPINGS,
    curvilinear,
    errors,
    gaussian,
    grid_of,
    latlon,
    mesh,
    projected,
    regridded,
    regular,
    saved,
    smooth,
    target_for,
    triangle_areas,
    triangles,
    vectors,
)
from hypothesis import given
from hypothesis import strategies as st

from mme.execution.store import Store
from mme.grids.api import SpaceSettings, choose_target
from mme.grids.options import METHODS
from mme.grids.read.variable import read_grid
from mme.grids.targets import regridding
from mme.grids.weights.conservative import shared_areas

SOURCES = {
    "regular": regular(3),
    "Gaussian": gaussian(),
    "curvilinear": curvilinear(),
    "curvilinear without bounds": curvilinear(bounds=False),
    "unstructured": triangles(),
    "unstructured without bounds": triangles(bounds=False),
    **{kind: projected(kind) for kind in MAPPINGS},
}
GLOBAL = ("regular", "Gaussian", "curvilinear", "unstructured")
# The field changes by up to 0.09 a degree and boxes are up to 4 degrees wide.
WORST = {"conservative": 0.3, "nearest": 0.3, "bilinear": 0.015, "bicubic": 0.002}


@pytest.fixture(scope="module")
def british(tmp_path_factory):
    """A coarse projected target."""
    return saved(
        projected("transverse Mercator").isel(y=slice(12, 27), x=slice(14, 26)),
        tmp_path_factory.mktemp("g") / "g.nc",
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", SOURCES)
def test_every_kind_of_grid_gives_the_analytic_field(kind, method, british):
    polar = kind not in MAPPINGS or "polar" in kind
    for target in ({"grid": british}, {"domain": "arctic"} if polar else {"domain": "-8,8,45,60", "grid": 1}):
        assert np.abs(errors(regridded(SOURCES[kind], regrid=method, **target))).max() < WORST[method]


def test_the_uk_grid_is_the_british_national_grid():
    result = regridded(SOURCES["rotated-pole"], domain="uk", regrid="bicubic")
    assert result.tas.shape == (112, 82) and (result.x[0], result.y[0]) == (-210_000, -102_000)
    lon, lat = pyproj.Proj("EPSG:27700")(*np.meshgrid(result.x, result.y), inverse=True)
    np.testing.assert_allclose(result.tas, smooth(lat, lon), atol=1e-5)
    np.testing.assert_allclose(result.cell_area, 144e6, rtol=0.02)


def _areas(kind):
    dataset = SOURCES[kind]
    if kind == "unstructured":
        return triangle_areas(dataset)
    if kind == "curvilinear":
        flat = dataset.stack(cell=("j", "i")).transpose("cell", ...)
        return sum(triangle_areas(flat.isel(vertices=half)) for half in ([0, 1, 2], [0, 2, 3])).reshape(
            dataset.tas.shape
        )
    return (
        np.diff(np.sin(np.radians(dataset.lat_bnds))) * 2 * np.pi / dataset.sizes["lon"]
        + 0 * dataset.tas.values
    )


@pytest.mark.parametrize("target", [2.5, 45, "pole rows", "curvilinear"])
@pytest.mark.parametrize("kind", GLOBAL)
def test_conservative_regridding_keeps_the_global_integral(kind, target, tmp_path):
    if isinstance(target, str):
        made = (
            curvilinear(6)
            if target == "curvilinear"
            else latlon(np.arange(-90.0, 91, 6), np.arange(0.0, 360, 7.5))
        )
        target = saved(made, tmp_path / "grid.nc")
    dataset = SOURCES[kind].copy(deep=True)
    dataset["tas"].values = np.random.default_rng(0).gamma(0.5, size=dataset.tas.shape)
    result = regridded(dataset, grid=target)
    integral = (result.tas.values * result.cell_area.values).sum() / 6_371_000**2
    assert integral == pytest.approx((dataset.tas.values * _areas(kind)).sum(), rel=1e-11)


def test_overlaps_agree_with_counting_points():
    polygons, boxes = triangles(12), regular(30, west=-15)
    areas = shared_areas(grid_of(boxes).geometry, grid_of(polygons).geometry).toarray()
    lat, lon = map(np.ravel, np.meshgrid(np.arange(-89.75, 90, 0.5), np.arange(-194.75, 165, 0.5)))
    corners = vectors(polygons.lat_bnds, polygons.lon_bnds)
    triangle = (vectors(lat, lon) @ np.linalg.inv(corners) >= 0).all(axis=2).argmax(axis=0)
    counts = np.zeros_like(areas)
    np.add.at(
        counts,
        (((lat + 90) // 30 * 12 + ((lon + 195) // 30) % 12).astype(int), triangle),
        np.cos(np.radians(lat)),
    )
    np.testing.assert_allclose(areas, counts * np.radians(0.5) ** 2, atol=5e-4)


@given(
    west=st.sampled_from([-180, 0, 20, 360, -360]),
    flips=st.tuples(st.booleans(), st.booleans(), st.booleans()),
    cut=st.booleans(),
    options=st.sampled_from(
        [{"regrid": method, "domain": "-30,30,20,90", "grid": 7.5} for method in METHODS]
        + [{}, {"grid": 10}, {"domain": "-20,20,0,50"}, {"average": "hemispheres"}]
    ),
)
def test_results_do_not_depend_on_how_the_grid_is_stored(west, flips, cut, options):
    plain = regular(5, west=-182.5).isel(lon=slice(28, 45) if cut else slice(None))
    other = plain.assign_coords(lon=plain.lon.copy(data=(plain.lon.values - west) % 360 + west)).sortby("lon")
    other = other.isel(
        {dim: slice(None, None, -1) for dim, flip in zip(("lat", "lon"), flips, strict=False) if flip}
    )
    other = other.transpose("lon", "lat", ...) if flips[2] else other
    xr.testing.assert_allclose(regridded(other, **options), regridded(plain, **options), rtol=1e-12, atol=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["Lambert", "curvilinear"])
def test_projected_and_curvilinear_axes_may_be_swapped_and_reversed(kind, method):
    plain = SOURCES[kind]
    rows, columns = plain.tas.dims
    other = plain.isel({rows: slice(None, None, -1)}).transpose(columns, rows, ...)
    options = {"domain": "-10,20,40,60", "grid": 2, "regrid": method}
    xr.testing.assert_allclose(regridded(other, **options), regridded(plain, **options), rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["regular", "rotated-pole", "curvilinear", "unstructured"])
def test_outside_a_regional_domain_is_missing(kind, method):
    dataset = regular(2, -20, 30, 30, 70) if kind == "regular" else SOURCES["rotated-pole"]
    if kind in ("curvilinear", "unstructured"):
        dataset = mesh(
            *(dataset[a].values.reshape((40, 41) if kind == "curvilinear" else -1) for a in ("lat", "lon"))
        )
    result = regridded(dataset, domain="global", grid=5, regrid=method)
    far = vectors(result.lat.values[:, None], result.lon.values) @ vectors(50, 12) < np.cos(np.radians(34))
    assert np.isnan(result.tas.values[far]).all() and np.isfinite(result.tas.sel(lat=52.5, lon=12.5))
    assert np.nanmax(np.abs(errors(result))) < WORST[method]


def test_missing_values_are_renormalised_up_to_a_threshold():
    dataset = regular(1, 0, 12, -1, 1)
    dataset["tas"][:] = [[1, 2, 3, 6, 1, np.nan, 5, np.inf, 7, np.nan, np.nan, np.nan]] * 2
    for threshold, expected in ((None, [3, 3, np.nan]), (0.2, [3, 3, 7]), (1, [3, np.nan, np.nan])):
        np.testing.assert_allclose(
            regridded(dataset, grid="4x2", domain="0,12,-1,1", min_coverage=threshold).tas[0], expected
        )


def test_gaps_that_move_are_handled_step_by_step():
    dataset = regular(10)
    values = np.where(np.random.default_rng(1).random((2, 3, 18, 36)) < 0.3, np.nan, dataset.tas.values)
    operator = target_for(dataset, grid=15, regrid="bicubic").operator(grid_of(dataset))
    together = operator.apply(values)
    np.testing.assert_array_equal(together, [[operator.apply(step) for step in run] for run in values])
    assert np.nanmin(together) > dataset.tas.min() - 0.1 and np.nanmax(together) < dataset.tas.max() + 0.1


def test_only_the_needed_window_is_read_across_the_seam():
    dataset = regular(1)
    operator = target_for(dataset, domain="-10,4,50,60", grid=2).operator(grid_of(dataset))
    assert operator.window == ((slice(140, 150),), (slice(0, 4), slice(350, 360)))
    assert operator.expand(np.ones(operator.window_shape, bool)).sum() == 140


def test_a_pole_takes_the_mean_of_the_row_next_to_it(tmp_path):
    dataset = regular(10)
    grid = saved(latlon([-90.0, 0.0, 90.0], [0.0, 120.0, 240.0]), tmp_path / "poles.nc")
    result = regridded(dataset, grid=grid, regrid="bilinear")
    np.testing.assert_allclose(result.tas[[0, -1]].T, [dataset.tas[[0, -1]].mean("lon")] * 3)


def test_weights_are_built_once_and_survive_a_damaged_cache(tmp_path, monkeypatch):
    dataset, store, built = regular(), Store(tmp_path), []
    build = regridding.conservative_weights
    monkeypatch.setattr(regridding, "conservative_weights", lambda *grids: built.append(1) or build(*grids))
    keys = {target_for(dataset, grid=step).operator(grid_of(dataset), store).key for step in (10, 10, 15)}
    assert len(built) == len(keys) == 2
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert target_for(dataset, grid=10).operator(grid_of(dataset), store).key in keys


@pytest.mark.parametrize("method", ["conservative", "bilinear"])
@pytest.mark.parametrize("name", ["gaussian-to-arctic", "rotated-to-arctic", "rotated-to-uk"])
def test_reference_answers_from_xesmf(shared, name, method):
    reference = xr.load_dataset(shared / f"reference/regrid/{name}.nc")
    with netCDF4.Dataset(shared / "data/zoo" / reference.source_file) as dataset:
        grid, values = read_grid(dataset, "tas"), dataset["tas"][0].filled(np.nan)
    operator = choose_target(SpaceSettings(name.split("-")[-1], regrid=method), {"": grid}).operator(grid)
    result, expected = operator.apply(operator.cut(values)), reference[method].values
    covered = (reference.covered_fraction.values > 0.999) & np.isfinite(expected)
    assert np.sqrt(np.mean((result - expected)[covered] ** 2)) < 0.05
    assert np.isnan(result[reference.covered_fraction.values == 0]).all()
