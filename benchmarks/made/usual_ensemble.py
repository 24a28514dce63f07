"""A synthetic ensemble file of any size, written without holding it in memory."""

from pathlib import Path

import dask.array as da
import numpy as np

import mme
from mme.formats.ensemble import Quantity, Run, build_ensemble
from mme.formats.space import latlon_space
from mme.formats.timeline import Timeline

PERIODS = {"historical": "1981-2020", "future": "2080-2099"}


def write_ensemble(
    path: Path,
    *,
    models: int = 30,
    runs: int = 100,
    shape: tuple[int, int] = (18, 144),
    first_year: int = 1950,
    kind: str = "temperature",
    south: float = 45,
) -> Path:
    """Years run to 2099. Reality is drawn like one more model, and observed to 2020."""
    year = np.arange(first_year, 2100)
    rng = np.random.default_rng(len(kind))
    level = rng.normal(size=(models + 1, 1, *shape))
    warming = 4 + 0.3 * level + 0.7 * rng.normal(size=level.shape)
    ramp = (np.maximum(year - 1960, 0) / 140)[:, None, None] ** 1.5
    source = [*np.sort(np.arange(runs) % models), models]
    weather = da.random.default_rng(len(kind)).normal(
        0, 0.5, (runs + 1, len(year), *shape), chunks=(1, -1, -1, -1)
    )
    level, warming = (da.from_array(array[source], chunks=(1, -1, -1, -1)) for array in (level, warming))
    values = 10 + level + warming * ramp + weather
    ensemble = build_ensemble(
        simulated=values[:-1],
        runs=[Run(f"M{model:02d}", f"r{run}", (f"F{model // 3}",)) for run, model in enumerate(source[:-1])],
        observed=values[-1:] + np.where(year <= 2020, 0, np.nan)[:, None, None],
        products=["synthetic"],
        timeline=Timeline.of_years(year),
        space=latlon_space(np.linspace(south, 90, shape[0] + 1), np.linspace(-180, 180, shape[1] + 1)),
        quantity=Quantity("tas", kind, "degC") if kind == "temperature" else Quantity("pr", kind, "mm/day"),
    )
    mme.save(ensemble.assign_attrs(synthetic="yes"), path)
    return path
