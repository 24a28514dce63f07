"""GeoTIFF as rasterio reads it, and tables of places."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from rasterio.transform import rowcol
from rasterio.warp import transform

import mme
from mme.formats.space import attach_space, latlon_space, region_space
from mme.grids.geometry.axes import Axis
from mme.grids.geometry.projections import BRITISH_NATIONAL_GRID, Projection
from mme.grids.geometry.shapes import Rectilinear
from mme.grids.geometry.spaces import grid_space

RELEASED = Path(__file__).parents[1] / "interface/formats"


def projected(mapping, y, x):
    return grid_space(Rectilinear(*(Axis.between(np.linspace(*edges)) for edges in (y, x)), mapping))


def mapping(name, **attributes):
    return Projection.of({"grid_mapping_name": name, **attributes})


ROTATED = mapping(
    "rotated_latitude_longitude", grid_north_pole_latitude=39.25, grid_north_pole_longitude=-162
)
LAMBERT = mapping(
    "lambert_conformal_conic",
    standard_parallel=[45.0, 60.0],
    latitude_of_projection_origin=52.0,
    longitude_of_central_meridian=5.0,
)
SPACES = {
    "regular": latlon_space(np.arange(50, 66, 5), np.arange(-10, 11, 4)),
    "one row": latlon_space(np.array([50, 53]), np.arange(-10, 11, 4)),
    "rotated": projected(ROTATED, (-10, 8, 4), (-12, 13, 6)),
    "Lambert": projected(LAMBERT, (-3e5, 3e5, 4), (-5e5, 5e5, 6)),
    "British": projected(BRITISH_NATIONAL_GRID, (1e5, 7e5, 4), (2e5, 6e5, 6)),
}


def posterior_on(space):
    """Each box's change is its number, and the first has none."""
    area = space["cell_area"]
    number = xr.Variable(area.dims, np.arange(area.size, dtype=float).reshape(area.shape), {"units": "degC"})
    released = xr.load_dataset(RELEASED / "posterior-1.nc")
    posterior = released.isel(dict.fromkeys(released["cell_area"].dims, 0), drop=True)
    posterior = posterior.drop_vars(["cell_area", "lat_bnds", "lon_bnds"], errors="ignore")
    posterior = posterior.expand_dims(dict(area.sizes)).assign(change_mean=number.where(number > 0))
    return attach_space(posterior, space)


@pytest.mark.parametrize("name", SPACES)
def test_a_geotiff_has_each_box_where_its_latitude_and_longitude_are(tmp_path, name):
    posterior, path = posterior_on(SPACES[name]), tmp_path / "map.tif"
    Path(f"{path}.aux.xml").write_text("<PAMDataset><SRS>EPSG:3857</SRS></PAMDataset>")
    table = mme.export(posterior, path)
    with rasterio.open(path) as tiff:
        assert (tiff.descriptions[0], tiff.units[0], tiff.descriptions[-1]) == (
            "change_mean",
            "degC",
            "status",
        )
        assert "change_q0.5" in tiff.descriptions and tiff.transform.e < 0 and np.isnan(tiff.nodata)
        if name in ("regular", "British"):
            assert tiff.crs.to_epsg() == {"regular": 4326, "British": 27700}[name]
        x, y = transform("EPSG:4326", tiff.crs, table["lon"].tolist(), table["lat"].tolist())
        row, column = np.array(rowcol(tiff.transform, x, y, op=float))
        np.testing.assert_allclose([column % 1, row % 1], 0.5, atol=0.003)
        np.testing.assert_array_equal(tiff.read(1)[row.astype(int), column.astype(int)], table["change_mean"])
    assert len(list(tmp_path.iterdir())) == (2 if name == "rotated" else 1)


def test_what_a_geotiff_cannot_hold_is_refused(tmp_path):
    for space, options, message in (
        (region_space(["A", "B"]), {}, "holds regions"),
        (latlon_space(np.array([0, 1, 2, 9]), np.arange(3)), {}, "unevenly spaced in lat"),
        (SPACES["regular"], {"at": "52,0"}, "--at gives a table"),
    ):
        with pytest.raises(mme.MmeError, match=message):
            mme.export(posterior_on(space), tmp_path / "map.tif", **options)
    assert not list(tmp_path.iterdir())


def test_named_places_get_a_row_each_in_the_order_given(tmp_path, run):
    mme.save(posterior_on(SPACES["regular"]), tmp_path / "p.nc")
    places = ["--at", "Bergen=60.4N,5.3E", "--at", "51.5,-0.1", "--at", "=Reading=51.45,-0.97"]
    run("export", tmp_path / "p.nc", *places, "-o", tmp_path / "places.csv")
    assert pd.read_csv(tmp_path / "places.csv")[["place", "lat", "lon", "change_mean"]].values.tolist() == [
        ["Bergen", 62.5, 4, 13],
        ["51.5,-0.1", 52.5, 0, 2],
        ["'=Reading", 52.5, 0, 2],
    ]
    assert "outside the grid" in run("export", tmp_path / "p.nc", "--at", "5,60", fails=True).output


def test_places_from_python_on_any_space():
    grid, regions = posterior_on(SPACES["rotated"]), posterior_on(region_space(["A", "B=C", "D"]))
    point = (float(grid["lat"][1, 2]) + 0.3, float(grid["lon"][1, 2]))
    for at in (point, [point], {"here": point}):
        assert mme.export(grid, at=at)["change_mean"].tolist() == [7]
    assert mme.export(regions, at=["d", "B=C"])["change_mean"].tolist() == [2, 1]


def test_skill_is_given_by_place_for_each_method(tmp_path):
    skill = xr.load_dataset(RELEASED / "skill-1.nc")
    table = mme.export(skill, at=(float(skill["lat"][0]), float(skill["lon"][1])))
    np.testing.assert_array_equal(table["crps"], skill["crps_by_box"][:, 0, 1])
    mme.export(RELEASED / "skill-1.nc", tmp_path / "skill.tif")
    with rasterio.open(tmp_path / "skill.tif") as tiff:
        assert {f"crps_{method}" for method in skill["method"].values} <= set(tiff.descriptions)


def test_a_place_with_no_data_is_named():
    posterior = posterior_on(SPACES["regular"])
    posterior["status"] = xr.ones_like(posterior["status"]) * posterior["change_mean"].isnull()
    with pytest.warns(mme.MmeWarning, match="no data at Coast\\."):
        mme.export(posterior, at=["Coast=51,-9", "Inland=52,0"])
