"""Simulated series as a table, a row for each place, draw and step."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from mme.formats.paths import PathLike
from mme.formats.space import centres
from mme.tables.writing import write_csv

MOST_ROWS = 10**7


def write_series(simulation: xr.Dataset, path: PathLike) -> None:
    """Boxes without values have no rows."""
    names = ["region"] if "region" in simulation.dims else ["lat", "lon"]
    fields = [simulation["region"]] if "region" in simulation.dims else centres(simulation)
    places = zip(*(field.values.ravel().tolist() for field in fields), strict=True)
    clock = [name for name in ("year", "month") if name in simulation.variables]
    steps = list(zip(*(simulation[name].values.tolist() for name in clock), strict=True))
    shape = simulation.sizes["draw"], len(steps), -1
    series = np.stack([simulation[name].values.reshape(shape) for name in ("simulated", "expected")], axis=-1)

    def rows() -> Iterator[tuple[Any, ...]]:
        for box, place in enumerate(places):
            if np.isfinite(series[0, 0, box, 0]):
                # Through text, so that single precision does not print as seventeen digits.
                for draw, values in enumerate(series[:, :, box].astype(str).astype(float).tolist(), start=1):
                    for step, pair in zip(steps, values, strict=True):
                        yield (*place, draw, *step, *pair)

    write_csv(path, [*names, "draw", *clock, "simulated", "expected"], rows())
