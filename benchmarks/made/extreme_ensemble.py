"""A synthetic ensemble of yearly maxima that follow a global covariate, with its truth."""

import numpy as np
import xarray as xr
from scipy import stats

from mme.formats.ensemble import Quantity, Run, build_ensemble
from mme.formats.space import region_space
from mme.formats.timeline import Timeline

PERIODS = {"historical": "1995-2014", "future": "2080-2099"}


def extreme_ensemble(seed=0, models=15, boxes=3, years=(1951, 2099), most_runs=3, shape=-0.2, rain=False):
    """The ensemble and its covariate. Reality is one more model, observed to 2024.

    Model m has 1 + m % ``most_runs`` runs. Boxes share only the covariate. With ``rain``, the level
    multiplies the whole law. The real law of each year is in ``true_location``, ``_scale`` and ``_shape``.
    """
    rng, year = np.random.default_rng(seed), np.arange(years[0], years[1] + 1)
    ramp = (np.maximum(year - 1900, 0) / 200) ** 2 - (104.5 / 200) ** 2
    warming = (rng.normal(4, 0.6, (models + 1, 1)) * ramp)[..., None]
    level, slope, scale, widening, tail = rng.normal(size=(5, models + 1, 1, boxes))
    if rain:
        location = 40 * np.exp(0.25 * level + (0.06 + 0.015 * slope) * warming)
        scale = location * np.exp(-1.3 + 0.1 * scale)
    else:
        location = 30 + 2 * level + (1.4 + 0.25 * slope) * warming
        scale = np.exp(0.4 + 0.15 * scale + (0.02 + 0.02 * widening) * warming)
    tail = np.broadcast_to(shape + 0.04 * tail, scale.shape)
    runs = [Run(f"M{m:02d}", f"r{r + 1}") for m in range(models) for r in range(1 + m % most_runs)]
    whose = [*(int(run.model[1:]) for run in runs), models]
    maxima = stats.genextreme.rvs(-tail[whose], location[whose], scale[whose], random_state=rng)
    means = 14 + warming[whose] + 0.12 * rng.normal(size=(len(whose), len(year), 1))
    own = Quantity("rx1day", "precipitation", "mm/day") if rain else Quantity("txx", "temperature", "degC")
    made = []
    for values, quantity in ((maxima, own), (means, Quantity("tas", "temperature", "degC"))):
        values[-1, year > 2024] = np.nan
        ensemble = build_ensemble(
            simulated=values[:-1],
            runs=runs,
            observed=values[-1:],
            products=["P"],
            timeline=Timeline.of_years(year),
            space=region_space([f"R{index}" for index in range(values.shape[2])]),
            quantity=quantity,
        )
        made.append(ensemble.assign_attrs(synthetic="yes"))
    law = {"location": location, "scale": scale, "shape": tail}
    return made[0].assign({f"true_{n}": (("time", "region"), part[-1]) for n, part in law.items()}), made[1]


def true_law(ensemble: xr.Dataset, period: str):
    """SciPy's distribution for the mean climate of the ``historical`` or the ``future`` period."""
    first, last = map(int, PERIODS[period].split("-"))
    mean = ensemble.isel(time=(ensemble["year"].values >= first) & (ensemble["year"].values <= last))
    location, scale, shape = (mean[f"true_{n}"].values.mean(axis=0) for n in ("location", "scale", "shape"))
    return stats.genextreme(-shape, location, scale)
