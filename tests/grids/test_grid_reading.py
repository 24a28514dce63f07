"""Reading a file's grid: its kind, its dimensions and its bounds."""

import pickle

import netCDF4
import numpy as np
import pytest
import xarray as xr
from grid_cases import (
    MAPPINGS,
    brought,
    curvilinear,
    errors,
    gaussian,
    grid_of,
    latlon,
    mesh,
    projected,
    regridded,
    regular,
    round_boxes,
    smooth,
    target_for,
    triangles,
    unproject,
    vectors,
)

from mme.errors import MmeError
from mme.grids.api import distinct_grids
from mme.grids.read.variable import read_grid


@pytest.mark.parametrize("kind", MAPPINGS)
def test_projected_centres_are_where_proj_puts_them(kind):
    dataset = projected(kind)
    grid = grid_of(dataset.drop_vars(["lat", "lon"]))
    assert (grid.kind, grid.dims) == (kind, ("y", "x"))
    np.testing.assert_allclose(
        grid.geometry.centres(), vectors(dataset.lat, dataset.lon).reshape(-1, 3), atol=1e-9
    )


def test_a_rotated_grid_may_be_turned_about_its_pole():
    mapping = MAPPINGS["rotated-pole"] | {"north_pole_grid_longitude": 30.0}
    assert grid_of(projected("rotated-pole", mapping=mapping)).kind == "rotated-pole"


def test_corners_stand_for_the_bounds_of_a_projected_grid():
    dataset = projected("rotated-pole", 5)
    assert "bounds are missing" in grid_of(dataset).notes[0]
    y, x = (np.append(dataset[a].values - 5, 25) for a in "yx")
    for name, nodes in zip(("lat", "lon"), unproject(MAPPINGS["rotated-pole"], y, x), strict=True):
        dataset[f"{name}_vertices"] = (("y", "x", "vertices"), round_boxes(nodes))
    assert not grid_of(dataset).notes


def test_kilometres_are_converted():
    dataset = projected("Lambert")
    small = dataset.assign_coords(
        {a: (a, dataset[a].values / 1e3, dataset[a].attrs | {"units": "km"}) for a in "yx"}
    )
    assert len(distinct_grids([grid_of(dataset), grid_of(small)])) == 1


def test_a_false_grid_mapping_gives_way_to_the_latitudes():
    dataset = projected("rotated-pole")
    dataset["crs"].attrs = dataset["crs"].attrs | {"grid_north_pole_longitude": 18.0}
    grid = grid_of(dataset)
    assert grid.kind == "curvilinear" and "does not fit" in grid.notes[0]
    assert np.abs(errors(regridded(dataset, domain="uk", regrid="bilinear"))).max() < 1e-3


@pytest.mark.parametrize(
    "spoil",
    [
        np.zeros_like,
        lambda b: b + 40,
        lambda b: b * np.nan,
        np.radians,
        lambda b: b + np.array([-2, 2]),
        lambda b: b + np.array([1, 0]),
    ],
)
def test_wrong_bounds_are_rebuilt_with_a_note(spoil):
    good = regular()
    grid = grid_of(good.assign(lon_bnds=good.lon_bnds.copy(data=spoil(good.lon_bnds.values))))
    assert "wrong, so they were rebuilt" in grid.notes[0]
    np.testing.assert_allclose(grid.geometry.x.bounds, grid_of(good).geometry.x.bounds)


def test_wrapped_and_reversed_bounds_are_understood():
    good = regular(west=-2.5)
    odd = good.assign(lon_bnds=good.lon_bnds % 360, lat_bnds=good.lat_bnds[:, ::-1])
    assert grid_of(odd).fingerprint == grid_of(good).fingerprint and not grid_of(odd).notes


def test_a_thinned_grid_keeps_its_bounds():
    grid = grid_of(regular().isel(lon=slice(None, None, 2), lat=slice(None, None, 3)))
    assert not grid.notes and set(grid.geometry.x.widths) == set(grid.geometry.y.widths) == {5}


@pytest.mark.parametrize(
    "make", [gaussian, lambda: latlon(np.arange(-90.0, 91, 10), np.arange(0.0, 361, 10))]
)
def test_rebuilt_bounds_cover_the_globe_once(make):
    grid = grid_of(make().drop_vars("lat_bnds", errors="ignore"))
    assert "missing" in grid.notes[0] and "global" in grid.description
    assert grid.geometry.areas().sum() == pytest.approx(4 * np.pi, rel=1e-13)


def test_points_without_bounds_get_the_area_nearest_them():
    whole = triangles(400, bounds=False)
    assert grid_of(whole).geometry.areas().sum() == pytest.approx(4 * np.pi, rel=1e-10)
    cap = whole.isel(cell=whole.lat.values > 30)
    assert grid_of(cap).geometry.areas().sum() == pytest.approx(np.pi, rel=0.15)


def test_corners_in_any_order_and_repeated_columns():
    good = curvilinear(10)
    for odd in (
        good.isel(vertices=[0, 1, 3, 2]),
        good.isel(vertices=[3, 2, 1, 0]),
        good.isel(i=[*range(36), 0, 1]),
    ):
        grid = grid_of(odd)
        assert not grid.notes and grid.geometry.areas().sum() == pytest.approx(4 * np.pi, rel=1e-12)
    shifted = good.assign(lat_bnds=good.lat_bnds.roll(i=3), lon_bnds=good.lon_bnds.roll(i=3))
    assert "wrong" in grid_of(shifted).notes[0]


def test_boxes_with_no_position_are_left_out():
    good = curvilinear(bounds=False)
    hole = (good.j > 10) & (good.j < 20) & (good.i > 30) & (good.i < 50)
    holed = good.assign_coords(lat=good.lat.where(~hole), lon=good.lon.where(~hole, 1e20))
    areas, whole = (grid_of(dataset).geometry.areas() for dataset in (holed, good))
    np.testing.assert_allclose(areas, np.where(hole.values.ravel(), 0, whole), rtol=0.02)
    assert np.nanmax(np.abs(errors(regridded(holed, grid=3, regrid="bicubic")))) < 0.03


def test_coordinates_are_found_by_any_sign():
    good = regular(30).drop_vars(["lat_bnds", "lon_bnds"])
    bare = good.drop_attrs()
    radians = good.assign_coords(
        {a: (a, np.radians(good[a].values), {"units": "radian"}) for a in ("lat", "lon")}
    )
    spread = mesh(*np.meshgrid(good.lat, good.lon)).expand_dims(Time=2).reset_coords()
    spread = spread.assign({a: spread[a].expand_dims(Time=2) for a in ("lat", "lon")})
    cases = (good.rename(lat="a", lon="b"), bare.rename(lat="Latitude", lon="LON"), radians, spread)
    grids = [grid_of(dataset) for dataset in (good, *cases)]
    assert len(distinct_grids(grids)) == 1 and grids[-1].dims == ("i", "j")


def test_grids_that_differ_by_rounding_are_one():
    first = gaussian()
    first["lon_bnds"] = first.lon + xr.DataArray([-1.875, 1.875], dims="bnds")
    rounded = first.assign_coords(lat=first.lat.round(2), lon=first.lon.astype("f4")).drop_vars("lat_bnds")
    moved = first.assign_coords(lon=first.lon + 0.5)
    assert sorted(map(len, distinct_grids(map(grid_of, (first, rounded, moved))))) == [1, 2]
    result = brought(rounded, target_for(rounded, first))
    np.testing.assert_array_equal(result.tas, first.tas.roll(lon=48))
    np.testing.assert_array_equal(result.lat, first.lat)


def test_files_with_no_grid():
    series = xr.Dataset({"tas": ("time", [1.0, 2.0])})
    assert (grid_of(series).kind, grid_of(series).dims) == ("point", ())
    assert grid_of(latlon([50.0], [3.0])).kind == "point"
    regions = xr.Dataset({"tas": ("region", [1.0, 2.0]), "geo_region": ("region", ["Wales", "England"])})
    assert regridded(regions).tas.to_series().to_dict() == {"England": 2, "Wales": 1}
    assert regridded(latlon([50.0], [3.0]), average="domain").tas.item() == smooth(50, 3)
    with pytest.raises(MmeError, match=r"no grid\. Leave out --domain"):
        target_for(series, domain="arctic")
    with pytest.raises(MmeError, match="M0 hold only points"):
        target_for(series, regular())


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (latlon([0.0, np.nan], [0.0, 1.0]), "missing coordinates"),
        (latlon([0.0, 0.0], [0.0, 1.0]), "same coordinate twice"),
        (latlon([0.0, 1.0], [5.0, 5.0, 6.0]), "same coordinate twice"),
        (latlon([80.0, 100.0], [0.0, 1.0]), "beyond 90"),
        (projected("Lambert", 5).drop_vars(["lat", "lon", "crs"]), "neither latitudes"),
        (mesh(np.zeros(9), np.zeros(9)), "missing or all alike"),
    ],
)
def test_unusable_coordinates_are_named(dataset, message):
    with pytest.raises(MmeError, match=message):
        grid_of(dataset)


@pytest.mark.parametrize(
    ("pattern", "variable", "kind", "square_km"),
    [
        ("A1B*", "air_temperature", "regular", 40.56e6),
        ("LS2*", "tas", "transverse Mercator", 23 * 14 * 60**2),
        ("LS6_Time*", "tasmax", "point", None),
        ("T2m.nc", "T", "Gaussian", 510.06e6),
        ("absolute.nc", "tem", "regular", 510.06e6),
        ("orog*", "surface_altitude", "transverse Mercator", 112 * 82 * 12**2),
        ("tas.sresb1*", "tas", "regular", 4.534e6),
        ("tas_ARC*", "tas", "rotated-pole", 35.2e6),
        ("*CMCC*", "tas", "Gaussian", 510.06e6),
        ("*ICON*", "tas", "unstructured", 510.06e6),
        ("test1.nc", "tasmin", "rotated-pole", 70 * 12.2**2),
        ("test3.nc", "tasmax", "curvilinear", 21 * 41 * 4**2),
        ("test_lcc.nc", "tas", "Lambert", 60 * 60),
        ("tos*", "tos", "curvilinear", 502.6e6),
    ],
)
def test_real_grids(shared, pattern, variable, kind, square_km):
    with netCDF4.Dataset(next((shared / "data/zoo").glob(pattern))) as dataset:
        grid = pickle.loads(pickle.dumps(read_grid(dataset, variable)))
    assert grid.kind == kind
    if square_km:
        assert grid.geometry.areas().sum() * 6371**2 == pytest.approx(square_km, rel=0.01)


@pytest.mark.parametrize("origin", [2925.0, 2925000.0])
def test_a_false_origin_is_in_the_units_of_the_axes_unless_it_cannot_be(origin):
    plain = projected("Lambert", 5).drop_vars(["lat", "lon"])
    shifted = plain.assign_coords(
        {d: (d, plain[d].values / 1e3 + 2925, plain[d].attrs | {"units": "km"}) for d in "yx"}
    )
    shifted["crs"] = plain.crs.assign_attrs(false_easting=origin, false_northing=origin)
    np.testing.assert_allclose(
        grid_of(shifted).geometry.centres(), grid_of(plain).geometry.centres(), atol=1e-9
    )


@pytest.mark.parametrize("flat", [True, False])
def test_a_vast_source_grid_is_refused_before_it_is_read(tmp_path, flat):
    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as file:
        for name, size in (("lat", 21600), ("lon", 43200)):
            file.createDimension(name, size)
        for name, reach in (("lat", 89), ("lon", 179)):
            if flat:
                file.createVariable(name, "f8", name)[:] = np.linspace(
                    -reach, reach, len(file.dimensions[name])
                )
            else:
                file.createVariable(f"nav_{name}", "f8", ("lat", "lon"), zlib=True)
        file.createVariable("tas", "f4", ("lat", "lon"), zlib=True)
        with pytest.raises(MmeError, match=r"21,600 x 43,200 boxes.*0,000,000\. Cut"):
            read_grid(file, "tas")
