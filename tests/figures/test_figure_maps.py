import numpy as np
import pyproj
import pytest
import xarray as xr
from figure_studies import artists, skill_of, study, texts
from matplotlib.path import Path

import mme
from mme.figures.colours import BETTER, CHANCE, LEVEL, SPREAD, WARMER, WETTER, lightness, make_scale
from mme.figures.maps.coastlines import coastlines
from mme.figures.maps.frames import frame_of
from mme.figures.places import find_place
from mme.formats.space import latlon_space
from mme.formats.status import Status


def shown_at(mesh, point):
    """The value of the quadrilateral that is drawn over a point of the page."""
    corners = mesh.get_coordinates()
    quads = np.stack([corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]], axis=2)
    near = np.argwhere(((quads.min(axis=2) <= point) & (point <= quads.max(axis=2))).all(axis=-1))
    (found,) = [tuple(index) for index in near if Path(quads[tuple(index)]).contains_point(point)]
    return mesh.get_array()[found]


def numbered(space):
    """A posterior whose change is the number of its box."""
    area = space["cell_area"]
    number = (area.dims, np.arange(area.size, dtype=float).reshape(area.shape), {"units": "degC"})
    status = (area.dims, np.zeros(area.shape, "int8"))
    return space.assign(change_mean=number, status=status).assign_attrs(mme_format="posterior 1")


def space_in(crs, x, y, mapping=True):
    geographic = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True)
    longitude, latitude = geographic.transform(*np.meshgrid(x, y))
    coords = {"x": x, "y": y, "lat": (("y", "x"), latitude), "lon": (("y", "x"), longitude)}
    side = (x[1] - x[0]) * (1 if crs.is_projected else 111e3)
    space = xr.Dataset({"cell_area": (("y", "x"), np.full(latitude.shape, side**2.0))}, coords)
    return space.assign(crs=((), 0, crs.to_cf())) if mapping else space


def test_the_arctic_has_greenwich_at_the_bottom_and_east_on_the_right():
    posterior = study().posterior
    mean, sd, chance = artists(mme.plot(posterior), "field")
    # A stereographic radius is 2 R tan(colatitude / 2).
    for latitude, longitude in ((50, 40), (70, -130), (85, 100)):
        radius, angle = 2 * 6371 * np.tan(np.radians(90 - latitude) / 2), np.radians(longitude)
        point = radius * np.sin(angle), -radius * np.cos(angle)
        box = posterior.sel(lat=latitude, lon=longitude, method="nearest")
        assert shown_at(mean, point) == box["change_mean"]
        assert shown_at(sd, point) == box["change_sd"]
        assert shown_at(chance, point) == pytest.approx(100 * box["change_exceedance"].item())


def test_the_uk_is_on_the_national_grid_with_its_coast():
    space = space_in(pyproj.CRS(27700), np.arange(-210e3, 763e3, 12e3), np.arange(-102e3, 1231e3, 12e3))
    posterior = numbered(space)
    figure = mme.plot(posterior, field="change_mean")
    # Ben Nevis is at NN 166 712, and Land's End at SW 342 253.
    box = find_place(posterior, "56.797N, 5.004W").of(posterior)
    assert (box["x"], box["y"]) == (222e3, 774e3)
    assert shown_at(artists(figure, "field")[0], (216.6, 771.2)) == box["change_mean"]
    coast = artists(figure, "coastlines")[0].get_xydata()
    assert np.nanmin(np.hypot(*(coast - [134.2, 25.3]).T)) < 3
    assert "Easting (km)" in texts(figure)


ROTATED = pyproj.CRS.from_cf(
    {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162,
    }
)
SPACES = {
    "polar": lambda: latlon_space(np.linspace(-90, -50, 5), np.linspace(0, 360, 13)),
    "wide": lambda: latlon_space(np.linspace(-90, 90, 7), np.linspace(0, 360, 13)),
    "regional across the date line": lambda: latlon_space(np.linspace(-20, 10, 4), np.linspace(160, 220, 7)),
    "regional from the north": lambda: latlon_space(np.arange(50, 81, 5), np.arange(-60, 31, 10)).sortby(
        "lat", False
    ),
    "rotated": lambda: space_in(ROTATED, np.arange(-20.0, 21, 4), np.arange(-16.0, 17, 4)),
    "curved": lambda: space_in(ROTATED, np.arange(-20.0, 21, 4), np.arange(-16.0, 17, 4), mapping=False),
    "wide and curved": lambda: space_in(ROTATED, np.arange(-175.0, 180, 10), np.arange(-55.0, 60, 10), False),
}


@pytest.mark.parametrize("name", SPACES)
def test_each_box_is_drawn_over_its_own_coordinates(name):
    posterior = numbered(SPACES[name]())
    frame, (mesh,) = frame_of(posterior), artists(mme.plot(posterior, field="change_mean"), "field")
    assert frame.kind == name.split()[0]
    for index in ((1, 1), (2, -2)):
        box = posterior.isel(dict(zip(posterior["cell_area"].dims, index, strict=True)))
        point = box["lat"].item() + 0.31, box["lon"].item() - 0.43
        assert shown_at(mesh, frame.place(point[1], point[0])) == box["change_mean"]
        assert find_place(posterior, point).of(posterior)["change_mean"] == box["change_mean"]


@pytest.mark.parametrize("west", [-180, 0, 20])
def test_no_coast_crosses_the_map_or_follows_a_cut(west):
    points = coastlines(west, west + 360, -90, 90)
    steps = np.abs(np.diff(points, axis=0))
    assert np.nanmax(steps) < 30 and points[1:, 1][np.isfinite(steps[:, 1])].min() > -86
    assert not ((points[1:, 0] % 360 == 180) & (steps[:, 0] == 0) & (steps[:, 1] > 0)).any()


def test_flagged_boxes_are_marked_and_empty_ones_blank():
    posterior = study().posterior.copy(deep=True)
    posterior["status"][1, 2], posterior["status"][0, 0] = Status.NOT_CONVERGED, Status.NO_DATA
    posterior["change_mean"][0, 0] = np.nan
    figure = mme.plot(posterior, field="change_mean")
    (cross,) = artists(figure, "flagged")[0].get_xydata()
    assert shown_at(artists(figure, "field")[0], cross + 1) == posterior["change_mean"][1, 2]
    assert {"Flagged: not converged", "No value", "Synthetic data", "Change mean (°C)"} <= set(texts(figure))


def test_many_flagged_boxes_are_hatched():
    posterior = numbered(latlon_space(np.arange(0, 21), np.arange(0, 21)))
    posterior["status"][:10] = Status.NO_OBSERVATIONS
    (hatching,) = artists(mme.plot(posterior, field="change_mean"), "flagged")
    south, north = (frame_of(posterior).place(5.5, latitude) for latitude in (9.5, 10.5))
    assert hatching.get_path().contains_point(south) and not hatching.get_path().contains_point(north)


@pytest.mark.parametrize("palette", [WARMER, WETTER, BETTER])
def test_signed_colours_diverge_evenly_about_zero(palette):
    scale = make_scale([np.linspace(-3, 7, 101)], "", palette, limits=(-3, 7))
    colours = scale.colours(scale.norm(np.arange(-2.5, 7)))
    light = lightness(colours)
    np.testing.assert_allclose(light[:3], light[5:2:-1], atol=1.5)
    np.testing.assert_allclose(np.diff(light[3:]), -10, atol=1.5)
    assert (colours[0, 0] - colours[0, 2]) * (colours[-1, 0] - colours[-1, 2]) < 0


@pytest.mark.parametrize("palette", [SPREAD, LEVEL, CHANCE])
def test_unsigned_colours_darken_evenly(palette):
    steps = np.diff(lightness(np.array(make_scale([np.arange(11)], "", palette).colours.colors)))
    np.testing.assert_allclose(steps, steps.mean(), atol=1.5)
    assert steps.mean() < -5


def test_warming_everywhere_has_no_blue_and_drying_is_brown():
    red, _, blue, _ = np.array(make_scale([np.linspace(2, 3, 9)], "", WARMER).colours.colors).T
    assert (red > blue).all()
    posterior = study(kind="precipitation").posterior
    figure = mme.plot(posterior.assign(change_mean=-posterior["change_mean"]))
    dry = artists(figure, "field")[0]
    assert all(colour[0] > colour[2] for colour in dry.cmap.colors)
    assert "Posterior mean (%)" in texts(figure)


def test_posteriors_side_by_side_share_scales_and_are_told_apart():
    fit = study().fit
    posteriors = [mme.project(fit, kappa=kappa, workers=1) for kappa in (1, 2)]
    meshes = artists(mme.plot(*posteriors), "field")
    assert [mesh.axes.get_title("left") for mesh in meshes] == ["kappa = 1", "kappa = 2"] * 2
    assert meshes[0].norm is meshes[1].norm and meshes[2].norm is meshes[3].norm
    assert meshes[3].get_array().max() == posteriors[1]["change_sd"].max()


def test_an_ensemble_and_its_fit_give_the_same_maps():
    ensemble = study().ensemble
    fit = mme.fit(ensemble, mimic="mean", historical="1991-2020", future="2070-2099", workers=1)
    first, second = (artists(mme.plot(one), "field") for one in (ensemble, fit))
    assert len(first) == 4
    for one, other in zip(first, second, strict=True):
        np.testing.assert_allclose(one.get_array(), other.get_array(), atol=1e-9)
    assert second[2].get_array()[0, 0] == pytest.approx(fit["estimate"][:, 1, 0, 0].mean().item())


def test_skill_maps_and_scores_follow_the_ranking():
    skill = skill_of()
    figure = mme.plot(skill)
    np.testing.assert_allclose(artists(figure, "skill")[0].get_xdata(), 100 * np.sort(skill["skill"])[::-1])
    for mesh in artists(figure, "field")[:2]:
        own = skill["skill_by_box"].sel({"method": mesh.axes.get_title("left")})
        assert mesh.get_array()[0, 0] == pytest.approx(100 * own[0, 0].item())
    assert "Overconfident" in texts(figure)


def test_any_field_at_chosen_labels():
    posterior = study().posterior
    figure = mme.plot(posterior, field="tau", select="descriptor=trend_change")
    assert (
        artists(figure, "field")[0].get_array()[0, 0] == posterior["tau"].sel(descriptor="trend_change")[0, 0]
    )
    assert "Tau (°C year⁻¹)" in texts(figure)
    figure = mme.plot(study().ensemble, field="simulated", select={"year": 2000, "run": "M01/r2"})
    assert artists(figure, "field")[0].get_array()[0, 0] == study().ensemble["simulated"][2, 29, 0, 0]
