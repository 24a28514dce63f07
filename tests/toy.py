"""Small synthetic ensembles made in memory, with their truth."""

import numpy as np

from mme.checks import parse_period
from mme.formats.ensemble import Quantity, Run, build_ensemble
from mme.formats.space import latlon_space, region_space
from mme.formats.timeline import Timeline, steps_within

PERIODS = {"historical": "1981-2020", "future": "2080-2099"}


def toy_ensemble(
    seed=0, models=10, shape=(3, 4), years=(1971, 2099), products=1, noise=0.5, slope=0.3, kind="temperature"
):
    """Reality is drawn like one more model; boxes are independent. Observations end in 2020.

    Model m has 1 + m % 3 runs and is in family m // 3. A one-element ``shape`` gives regions.
    ``truth(time, *space)`` holds the real expected climate.
    """
    rng = np.random.default_rng(seed)
    year = np.arange(years[0], years[1] + 1)
    ramp = (np.maximum(year - 1960, 0) / 140).reshape(-1, *[1] * len(shape)) ** 1.5
    level = rng.normal(size=(models + 1, 1, *shape))
    warming = 4 + slope * level + 0.7 * rng.normal(size=level.shape)
    climate = 10 + level + warming * ramp
    runs = [Run(f"M{m:02d}", f"r{r + 1}", (f"F{m // 3}",)) for m in range(models) for r in range(1 + m % 3)]
    simulated = climate[[int(run.model[1:]) for run in runs]]
    simulated += noise * rng.normal(size=simulated.shape)
    weather = climate[-1] + noise * rng.normal(size=climate[-1].shape)
    observed = weather + (
        0.1 * rng.normal(size=(products, 1, *shape)) if products > 1 else np.zeros_like(level[:1])
    )
    observed[:, year > 2020] = np.nan
    if len(shape) == 1:
        space = region_space([f"R{index}" for index in range(shape[0])])
    else:
        space = latlon_space(np.linspace(45, 90, shape[0] + 1), np.linspace(-180, 180, shape[1] + 1))
    quantity = Quantity("tas", kind, "degC") if kind == "temperature" else Quantity("pr", kind, "mm/day")
    ensemble = build_ensemble(
        simulated=simulated,
        runs=runs,
        observed=observed if products else None,
        products=[f"P{index}" for index in range(products)],
        timeline=Timeline.of_years(year),
        space=space,
        quantity=quantity,
    )
    return ensemble.assign(truth=(ensemble["simulated"].dims[1:], climate[-1])).assign_attrs(synthetic="yes")


def true_mean(ensemble, period):
    first, last = map(int, period.split("-"))
    return (
        ensemble["truth"]
        .isel(time=((ensemble["year"] >= first) & (ensemble["year"] <= last)).values)
        .mean("time")
    )


def period_means(ensemble):
    """The same ensemble as two steps: its means over ``PERIODS``."""
    periods = [parse_period(name, period) for name, period in PERIODS.items()]
    means = ensemble.drop_dims("time").merge(Timeline.of_periods(periods).to_dataset())
    for name in ensemble.data_vars.keys() & {"simulated", "observed"}:
        field = ensemble[name]
        steps = [field.values[:, steps_within(ensemble, period)].mean(axis=1) for period in periods]
        means[name] = (field.dims, np.stack(steps, axis=1), field.attrs)
    return means.assign_attrs(ensemble.attrs)


def crossed_ensemble(
    seed=0, boxes=200, sizes=(9, 10, 9, 10, 5, 8, 2, 2), shares=(0.8, 0.13), noise=1.0, link=0.0
):
    """GCM g drives ``sizes[g]`` of 12 RCMs, once each, and passes on most of its weather. It is their family.

    ``shares`` are those of the GCM and the RCM in the variance of the warming, and ``link`` is the
    warming's correlation with the historical level. Boxes are independent, and nothing is observed.
    """
    rng, year, usage = np.random.default_rng(seed), np.arange(1981, 2100), 1 / np.arange(2, 14)
    gcm = np.repeat(np.arange(len(sizes)), sizes)
    rcm = np.concatenate([rng.choice(12, size, replace=False, p=usage / usage.sum()) for size in sizes])

    def effects(shares, steps=1):
        parts = zip((*shares, 1 - sum(shares)), (gcm, rcm, np.arange(len(gcm))), strict=True)
        return sum(share**0.5 * rng.normal(size=(who.max() + 1, steps, boxes))[who] for share, who in parts)

    level = effects((0.45, 0.45))
    warming = 4 + link * level + (1 - link**2) ** 0.5 * effects(shares)
    ramp = ((year[:, None] - 1960) / 140) ** 1.5
    return build_ensemble(
        simulated=10 + level + warming * ramp + noise * effects((0.8, 0), len(year)),
        runs=[
            Run(f"G{g}_R{r}", "r1", (f"G{g}",), "", f"G{g}", f"R{r}") for g, r in zip(gcm, rcm, strict=True)
        ],
        observed=None,
        products=[],
        timeline=Timeline.of_years(year),
        space=region_space([f"R{index}" for index in range(boxes)]),
        quantity=Quantity("tas", "temperature", "degC"),
    ).assign_attrs(synthetic="yes")
