"""Land and sea, the sets of regions that are downloaded, and totals."""

import shutil

import geopandas
import numpy as np
import pooch
import pytest
import regionmask
import shapely
import xarray as xr
from grid_cases import regridded, regular, saved

import mme
from mme.errors import MmeError
from mme.formats.space import EARTH_RADIUS


def cap(latitude):
    """The area north of a latitude, in millions of square kilometres."""
    return 2 * np.pi * EARTH_RADIUS**2 * (1 - np.sin(np.radians(latitude))) / 1e12


def ones(step=5):
    return regular(step).assign(tas=lambda dataset: dataset.tas * 0 + 1)


def test_land_and_sea_have_their_published_areas():
    land, sea = (regridded(ones(), average="domain", mask=m, total=True).tas.item() for m in ("land", "SEA"))
    assert land == pytest.approx(148.9, rel=0.005)
    assert land + sea == pytest.approx(cap(-90))
    across = regridded(ones(), domain="160,-170,-50,-30", average="domain", mask="land", total=True)
    assert across.tas.item() == pytest.approx(0.268, rel=0.02), "New Zealand"


def test_a_mask_keeps_the_boxes_on_its_side_of_the_coast():
    land, sea = (regridded(ones(), domain="uk", grid=0.25, mask=m).tas.notnull() for m in ("land", "sea"))
    birmingham, irish_sea = {"lat": 52.5, "lon": -1.9}, {"lat": 53.7, "lon": -4.0}
    assert [bool(m.sel(p, method="nearest")) for m in (land, sea) for p in (birmingham, irish_sea)] == [
        1,
        0,
        0,
        1,
    ]
    assert (land | sea).all()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache, on a machine with no internet."""

    def offline(*_, **__):
        raise ConnectionError

    monkeypatch.setattr(pooch.HTTPDownloader, "__call__", offline)
    with regionmask.set_options(cache_dir=tmp_path):
        yield tmp_path


def zipped(path, columns, shapes):
    (folder := path.parent / "parts").mkdir(parents=True)
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326).to_file(folder / f"{path.name}.shp")
    return shutil.make_archive(str(path), "zip", folder)


def test_countries_say_how_to_fill_the_cache_and_then_use_it(cache):
    with pytest.raises(MmeError, match=rf"(?s){cache}.*internet.*countries_50"):
        regridded(ones(), regions="countries")
    # regionmask mends the 240th country, Antarctica.
    shapes = [*(shapely.box(n - 120, 0, n - 119, 30) for n in range(239)), shapely.box(-180, -90, 180, -60)]
    names = [f"Country {n}" for n in range(240)]
    path = cache / "natural_earth/v5.1.2/ne_50m_admin_0_countries"
    zipped(path, {"NAME": names, "POSTAL": list(map(str, range(240)))}, shapes)
    result = regridded(ones(), regions="countries", domain="0,2,-10,40", total=True)
    assert result.region.values.tolist() == ["Country 120", "Country 121"]
    np.testing.assert_allclose(result.tas, (cap(0) - cap(30)) / 360)


def test_ar6_regions_are_named_by_acronym(cache, monkeypatch):
    with pytest.raises(MmeError, match=r"ar6\.all"):
        regridded(ones(), regions="AR6")
    archive = zipped(cache / "ar6", {"Name": ["Top"], "Acronym": ["TOP"]}, [shapely.box(-180, 60, 180, 90)])
    # The real file is checked against its hash.
    monkeypatch.setattr(pooch.Pooch, "fetch", lambda *_, **__: archive)
    result = regridded(ones(), regions="ar6", total=True)
    assert result.tas.to_series().to_dict() == {"TOP": pytest.approx(cap(60))}


def field_file(path, name, units, value):
    """``value`` north of 70 N and nothing to the south, with a quarter of the longitudes missing."""
    grid = regular(10).rename(tas=name)
    field = (grid[name] * 0 + value * (grid.lat > 70)).where(grid.lon > 90).expand_dims(time=[2000, 2001])
    grid[name] = field.assign_attrs(units=units)
    return saved(grid.assign_coords(time=xr.Variable("time", [2000, 2001], {"units": "year"})), path)


@pytest.mark.parametrize(
    "options", [{"average": "hemispheres"}, {"average": "domain", "domain": "arctic", "grid": 5}]
)
def test_sea_ice_area_from_percentages_and_fractions_beside_a_table(tmp_path, options):
    paths = [
        field_file(tmp_path / "A.nc", "siconc", "%", 80),
        field_file(tmp_path / "B.nc", "siconc", "1", 0.8),
        field_file(tmp_path / "mislabelled.nc", "siconc", "1", 80),
    ]
    (tmp_path / "extent.csv").write_text("year,area (km2)\n2000,9000000")
    ensemble = mme.ingest(paths, obs=tmp_path / "extent.csv", total=True, **options)
    np.testing.assert_allclose(ensemble.simulated, 0.8 * 0.75 * cap(70))
    assert ensemble.observed.values[0, 0, 0] == pytest.approx(9)
    assert (ensemble.variable_units, ensemble.variable_long_name) == ("1e6 km2", "sea-ice area")
    assert ensemble.area_statistic == "total"


@pytest.mark.parametrize(
    ("name", "units", "value", "total", "size"),
    [
        ("pr", "kg m-2 s-1", 2 / 86400, "km3/day", 2),
        ("hfls", "W m-2", 3, "1e12 W", 3),
        ("sivol", "m", 2, "1e3 km3", 2),
    ],
)
def test_the_units_of_other_totals(tmp_path, name, units, value, total, size):
    ensemble = mme.ingest(field_file(tmp_path / "A.nc", name, units, value), average="domain", total=True)
    assert ensemble.variable_units == total
    np.testing.assert_allclose(ensemble.simulated, size * 0.75 * cap(70))


def test_totals_that_mean_nothing_are_refused(tmp_path):
    path = field_file(tmp_path / "A.nc", "tas", "degC", 5)
    for options, message in (({}, "Add --average"), ({"average": "domain"}, "temperature has no total")):
        with pytest.raises(MmeError, match=message):
            mme.ingest(path, total=True, **options)
