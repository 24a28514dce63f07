"""Choosing the grid of the results, and refusing settings that cannot work."""

import numpy as np
import pytest
from grid_cases import (
    curvilinear,
    errors,
    gaussian,
    latlon,
    projected,
    regridded,
    regular,
    saved,
    target_for,
    triangles,
)

from mme.errors import MmeError, MmeWarning
from mme.formats.space import space_of
from mme.grids.api import SpaceSettings


def test_arctic_has_its_stated_boxes():
    space = target_for(gaussian(8), domain="arctic").space
    assert space.cell_area.shape == (18, 144) and (space.lat[0], space.lon[0]) == (46.25, -178.75)


def test_differing_grids_are_listed():
    with pytest.raises(
        MmeError, match=r"(?s)2 different grids.*Gaussian 48 x 96.*M1.*regular 36 x 72.*M0, M2.*--grid"
    ):
        target_for(regular(), gaussian(), regular(west=-180))


def test_a_box_size_alone_covers_what_the_inputs_share():
    space = target_for(regular(1, 339, 416, -41, 40), regular(1, -19, 60, -38, 44), regular(), grid=2).space
    assert space.lon_bnds.values[[0, -1], [0, 1]].tolist() == [-18, 56]
    assert space.lat_bnds.values[[0, -1], [0, 1]].tolist() == [-38, 40]


def test_a_domain_may_cross_the_date_line():
    for options in ({}, {"grid": 5}):
        result = regridded(regular(west=-180), domain=(170, -170, 0, 10), **options)
        assert result.lon.values.tolist() == [172.5, 177.5, 182.5, 187.5]
        np.testing.assert_allclose(errors(result), 0, atol=1e-12)


@pytest.mark.parametrize("dataset", [projected("rotated-pole"), projected("Lambert"), curvilinear()])
def test_a_native_grid_is_kept_and_can_be_read_back(dataset, tmp_path):
    result = regridded(dataset, domain="-10,20,45,60")
    inside = (abs(result.lon - 5) <= 15.001) & (abs(result.lat - 52.5) <= 7.501)
    assert (result.tas.notnull() == inside).all() and np.nanmax(np.abs(errors(result))) < 1e-9
    assert inside.sum() == ((abs(dataset.lon - 5) <= 15.001) & (abs(dataset.lat - 52.5) <= 7.501)).sum()
    again = regridded(dataset, grid=saved(space_of(result), tmp_path / "ours.nc"))
    np.testing.assert_allclose(again.tas.where(inside.values), result.tas)


def test_an_unstructured_grid_gets_boxes_of_its_own_size():
    with pytest.warns(MmeWarning, match="unstructured, so results are on 10 degree"):
        assert target_for(triangles(200)).shape == (18, 36)


def test_a_file_of_coordinates_alone_is_a_grid(tmp_path):
    for dataset in (regular(30), projected("Lambert", 7), curvilinear(30)):
        assert (
            target_for(regular(), grid=saved(dataset.drop_vars("tas"), tmp_path / "g.nc")).shape
            == dataset.tas.shape
        )


def test_a_step_that_does_not_divide_the_globe_is_adjusted():
    with pytest.warns(MmeWarning, match="6.923 by 6.923"):
        assert target_for(regular(), grid=7).space.cell_area.sum() == pytest.approx(4 * np.pi * 6_371_000**2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": 0.001, "domain": "global"}, r"64,800,000,000 boxes and need 51,840 GB"),
        ({"grid": 1e-300}, "the limit is"),
        ({"domain": "100,120,-50,-40"}, "holds no centre of the grid, which lies within 0,20,40,60"),
        ({"domain": "100,120,-50,-40", "grid": 2}, "does not reach any box"),
        ({"domain": "global", "grid": 90}, "covers no more than 5% of any box"),
    ],
)
def test_empty_and_oversize_targets_are_refused(options, message):
    with pytest.raises(MmeError, match=message):
        regridded(regular(2, 0, 20, 40, 60), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"domain": "europe"}, "--domain must be global, arctic, uk or"),
        ({"domain": "0,10,60,50"}, "west, east, south, north"),
        ({"domain": "5,5,0,10"}, "not a box"),
        ({"grid": "0"}, "above 0"),
        ({"grid": "nan"}, "above 0"),
        ({"grid": "absent.nc"}, "no file absent.nc"),
        ({"regrid": "cubic"}, "--regrid must be one of"),
        ({"regions": "ar7"}, "giorgi, srex or a file"),
        ({"regions": "srex", "average": "domain"}, "Give one of them"),
        ({"weights": "area"}, "applies to area means"),
        ({"min_coverage": 50}, "from 0 to 1"),
    ],
)
def test_settings_are_checked_when_made(options, message):
    with pytest.raises(MmeError, match=message):
        SpaceSettings(**options)


def test_a_grid_file_must_have_a_grid(tmp_path):
    (tmp_path / "text.nc").write_text("gridtype = lonlat")
    with pytest.raises(MmeError, match=r"text\.nc cannot be read as NetCDF"):
        target_for(regular(), grid=tmp_path / "text.nc")
    with pytest.raises(MmeError, match=r"point\.nc: it has no grid"):
        target_for(regular(), grid=saved(latlon([1.0], [1.0]), tmp_path / "point.nc"))
