"""Averages, regions and masks."""

import json

import numpy as np
import pyproj
import pytest
import shapely
from grid_cases import (
    brought,
    curvilinear,
    grid_of,
    latlon,
    regridded,
    regular,
    saved,
    smooth,
    target_for,
    triangles,
)

from mme.errors import MmeError, MmeWarning


def mean_within(shape, count=700):
    """The analytic field's mean over a polygon, and the polygon's area, from a fine lattice of points."""
    west, south, east, north = shape.bounds
    steps = (np.arange(count) + 0.5) / count
    lon, lat = np.meshgrid(west + steps * (east - west), south + steps * (north - south))
    weights = np.cos(np.radians(lat)) * shapely.contains_xy(shape, lon, lat)
    area = weights.mean() * np.radians(east - west) * np.radians(north - south) * 6_371_000**2
    return np.average(smooth(lat, lon), weights=weights), area


def geojson(path, **shapes):
    features = [
        {"type": "Feature", "properties": {"Name": name}, "geometry": shapely.geometry.mapping(shape)}
        for name, shape in shapes.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_area_and_cosine_weights():
    dataset = latlon(np.array([0.0, 30, 60, 90]), np.array([0.0, 10]))
    dataset["tas"][:] = np.arange(4.0)[:, None]
    expected = {
        "area": np.diff(np.sin(np.radians([-15, 15, 45, 75, 90]))),
        "cos-lat": np.cos(np.radians(dataset.lat)),
    }
    for name, weights in expected.items():
        assert regridded(dataset, average="domain", weights=name).tas.item() == pytest.approx(
            np.average(range(4), weights=weights)
        )


def test_hemispheres_count_equally_however_sparse_one_is():
    dataset = latlon(np.arange(-90.0, 91, 10), np.arange(0.0, 360, 10))
    dataset["tas"][:] = np.where(dataset.lat > 0, 4.0, np.nan)[:, None]
    assert np.isnan(regridded(dataset, average="hemispheres").tas.item())
    dataset["tas"][3, 5] = 2
    assert regridded(dataset, average="hemispheres").tas.item() == pytest.approx(3)
    assert regridded(dataset, average="domain").tas.item() > 3.99
    assert np.isnan(regridded(dataset, average="domain", min_coverage=0.6).tas.item())
    with pytest.raises(MmeError, match="needs both"):
        target_for(dataset, average="hemispheres", domain="arctic")


@pytest.mark.parametrize(
    "dataset", [regular(2), curvilinear(2), triangles(6000)], ids=["regular", "curvilinear", "mesh"]
)
def test_regions_take_fractions_of_boxes(dataset, tmp_path):
    shapes = {
        "ring": shapely.Point(3, 50).buffer(21).difference(shapely.box(-4, 45, 9, 57)),
        "pacific": shapely.Polygon([(160, -20), (215, -5), (190, 31)]),
        "cap": shapely.box(-180, 71.3, 180, 90),
    }
    result = regridded(dataset, regions=geojson(tmp_path / "r.geojson", **shapes))
    means, areas = zip(*map(mean_within, shapes.values()), strict=True)
    assert list(result.region) == list(shapes)
    np.testing.assert_allclose(result.tas, means, atol=3e-3)
    np.testing.assert_allclose(result.cell_area, areas, rtol=2e-3)
    box = regridded(dataset, domain="-180,180,71.3,90", average="domain")
    assert box.tas.item() == pytest.approx(result.tas.values[2], abs=1e-4)


def test_a_region_smaller_than_a_box_and_one_across_the_date_line(tmp_path):
    dataset = regular(10, west=-180)
    path = geojson(tmp_path / "r.json", small=shapely.box(1, 1, 2, 2), fiji=shapely.box(175, 0, -170, 10))
    with pytest.warns(MmeWarning, match="short way round"):
        result = regridded(dataset, regions=path)
    row = dataset.tas.sel(lat=5)
    np.testing.assert_allclose(result.tas, [row.sel(lon=5), (row.sel(lon=175) + 2 * row.sel(lon=-175)) / 3])


def test_a_projected_shapefile(tmp_path):
    from pyogrio import raw

    square, path = shapely.box(2e5, 1e5, 5e5, 6e5), tmp_path / "counties.shp"
    raw.write(
        path,
        shapely.to_wkb([square]),
        [np.array(["Mercia"], object)],
        ["CTY24NM"],
        geometry_type="Polygon",
        crs="EPSG:27700",
    )
    proj = pyproj.Proj("EPSG:27700")
    outline = shapely.transform(square.segmentize(1e4), lambda xy: np.column_stack(proj(*xy.T, inverse=True)))
    result = regridded(regular(0.25, -10, 5, 48, 60), regions=path)
    assert result.region.item() == "Mercia" and result.tas.item() == pytest.approx(
        mean_within(outline)[0], abs=2e-4
    )
    for lost, message in ((".prj", "not longitude then latitude"), (".shx", "needs its .shx")):
        path.with_suffix(lost).unlink()
        with pytest.raises(MmeError, match=message):
            target_for(regular(), regions=path)


def test_built_in_regions():
    result = regridded(regular(2), regions="Giorgi")
    assert result.sizes["region"] == 21 and regridded(regular(), regions="srex").sizes["region"] == 26
    assert result.tas.sel(region="MED") == pytest.approx(
        mean_within(shapely.box(-10, 30, 40, 48))[0], abs=1e-3
    )


def test_regions_beyond_a_regional_model(tmp_path):
    regional = regular(1, -10, 40, 30, 55)
    with pytest.warns(MmeWarning, match="Left out the regions"):
        assert list(regridded(regional, regions="giorgi").region) == ["MED"]
    result = brought(regional, target_for(regional, regular(), regions="giorgi"))
    assert list(result.region[result.tas.notnull()]) == ["MED"]
    with pytest.raises(MmeError, match=r"no more than \d.\d% of the domain"):
        regridded(regional, domain="arctic", average="domain")


def test_inputs_of_different_reach_are_averaged_over_what_they_share():
    regional, whole = regular(1, 0, 20, 40, 60), regular(1)
    with pytest.warns(MmeWarning, match="the box they share, 0,20,40,60"):
        target = target_for(regional, whole, average="domain")
    assert brought(whole, target).tas.item() == pytest.approx(brought(regional, target).tas.item())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b", "not valid GeoJSON"),
        ("[1]", "not valid GeoJSON"),
        ('{"type": "Point", "coordinates": [0, 0]}', "no polygons"),
    ],
)
def test_bad_region_files(tmp_path, text, message):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(MmeError, match=message):
        target_for(regular(), regions=tmp_path / "r.json")


def test_the_observed_mask_applies_to_grids_and_to_means():
    model, observed = regular(1), regular(5)
    seen = ((observed.lat > 40) & (observed.lat < 60) & (observed.lon < 30)).values
    observed["tas"] = observed.tas.where(seen)
    results = {}
    for name, options in {
        "grid": {"grid": 10},
        "mean": {"average": "domain"},
        "regions": {"regions": "giorgi"},
    }.items():
        target = target_for(model, observed, mask="observed", **options)
        results[name] = brought(model, target.keep_observed([(grid_of(observed), seen)]))
        with pytest.raises(MmeError, match="leaves nothing"):
            target.keep_observed([(grid_of(observed), seen & False)])
    assert results["grid"].tas.count() == 6
    mean, area = mean_within(shapely.box(0, 40, 30, 60))
    assert results["mean"].tas.item() == pytest.approx(mean, abs=1e-3)
    assert results["mean"].cell_area.item() == pytest.approx(area, rel=1e-5)
    assert sorted(results["regions"].region.values) == ["MED", "NEU"]
    assert results["regions"].tas.sel(region="MED") == pytest.approx(
        mean_within(shapely.box(0, 40, 30, 48))[0], abs=1e-3
    )


@pytest.mark.parametrize("full", [1, 100])
def test_a_land_fraction_masks_grids_and_weights_means(tmp_path, full):
    dataset = regular(10)
    land = (0 * dataset.tas).rename("sftlf")
    land[9, :3] = np.array([1, 0.6, 0.2]) * full
    path = saved(
        dataset.assign(sftlf=land).isel(lat=slice(None, None, -1)).transpose("lon", ...), tmp_path / "l.nc"
    )
    assert regridded(dataset, mask=path).tas.count() == 2
    expected = np.average(dataset.tas[9, :3], weights=[1, 0.6, 0.2])
    assert regridded(dataset, mask=path, average="domain").tas.item() == pytest.approx(expected)
    with pytest.raises(MmeError, match="leaves no box"):
        target_for(dataset, mask=path, domain="arctic")
    with pytest.raises(MmeError, match="tas runs from"):
        target_for(dataset, mask=saved(dataset.assign(tas=dataset.tas + 273), tmp_path / "t.nc"))
