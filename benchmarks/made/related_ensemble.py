"""A synthetic ensemble whose boxes follow a global covariate, with its truth."""

import numpy as np

from mme.formats.ensemble import Quantity, Run, build_ensemble
from mme.formats.space import region_space
from mme.formats.timeline import Timeline


def related_ensemble(
    seed=0, models=14, boxes=3, years=(1900, 2099), most_runs=3, family=2, noise=0.4, dtype=float
):
    """The ensemble and its covariate. Reality is one more model, observed to 2020, and ``truth`` its climate.

    Model m has 1 + m % ``most_runs`` runs. Each ``family`` models in a row share half their sensitivity.
    """
    rng, year = np.random.default_rng(seed), np.arange(years[0], years[1] + 1)
    ramp = (np.maximum(year - 1900, 0) / 200) ** 2
    volcano = -0.5 * np.exp(-(year - 1991.0).clip(0) / 2) * (year >= 1991)
    families = np.append(np.arange(models) // family, models)
    sensitivity = 4 + 0.6 * (rng.normal(size=models + 1)[families] + rng.normal(size=models + 1))
    world = sensitivity[:, None] * ramp + volcano + 0.1 * rng.normal(size=(models + 1, 1)) * np.sin(year / 25)
    pattern, level = (size * rng.normal(size=(models + 1, 1, boxes)) for size in (0.15, 1))
    local = 10 + level + (1.5 + pattern) * world[..., None]
    runs = [
        Run(f"M{m:02d}", f"r{r + 1}", (f"F{m // family}",))
        for m in range(models)
        for r in range(1 + m % most_runs)
    ]
    whose = [*(int(run.model[1:]) for run in runs), models]
    weather = 0.1 * rng.normal(size=(len(whose), len(year), 1))
    weather[:, 1:] += 0.5 * weather[:, :-1]
    made = []
    for climate, own in ((local, noise), (14 + world[..., None], 0)):
        values = (climate[whose] + weather).astype(dtype)
        for series in values:
            series += own * rng.normal(size=series.shape)
        values[-1, year > 2020] = np.nan
        ensemble = build_ensemble(
            simulated=values[:-1],
            runs=runs,
            observed=values[-1:],
            products=["P"],
            timeline=Timeline.of_years(year),
            space=region_space([f"R{index}" for index in range(values.shape[2])]),
            quantity=Quantity("tas", "temperature", "degC"),
        )
        made.append(ensemble.assign(truth=(("time", "region"), climate[-1])).assign_attrs(synthetic="yes"))
    return made
