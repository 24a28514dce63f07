"""Short cuts in spherical geometry, beside the long way."""

import numpy as np
import pytest

from mme.grids.geometry import extents, sphere
from mme.grids.geometry.axes import Axis
from mme.grids.geometry.projections import ROTATED, Projection
from mme.grids.geometry.shapes import Rectilinear


def test_touching_discs_are_those_that_trying_every_pair_finds():
    random = np.random.default_rng(0)
    one, other = (sphere.normalised(random.normal(size=(count, 3))) for count in (300, 500))
    radii, other_radii = (10 ** random.uniform(-3, 0, len(points)) for points in (one, other))
    found = [
        pair for block in sphere.touching(one, radii, other, other_radii) for pair in zip(*block, strict=True)
    ]
    wanted = np.argwhere(np.linalg.norm(one[:, None] - other, axis=-1) <= radii[:, None] + other_radii)
    np.testing.assert_array_equal(sorted(found), wanted)


@pytest.mark.parametrize("pole", [(39.25, -162.0), (6.55, 0.0), (-5.0, 180.0), (0.0, 0.0), (60.3, 10.0)])
def test_the_rim_and_the_poles_give_a_rotated_grid_s_extent(pole, monkeypatch):
    names = ("grid_north_pole_latitude", "grid_north_pole_longitude")
    projection = Projection.of({"grid_mapping_name": ROTATED, **dict(zip(names, pole, strict=True))})
    grid = Rectilinear(
        Axis.between(np.arange(-24.0, 22, 2)), Axis.between(np.arange(-28.0, 20, 2)), projection
    )
    quick = extents.extent_of(grid)
    monkeypatch.setattr(extents, "_outermost", Rectilinear.usable)
    assert quick == pytest.approx(extents.extent_of(grid))
