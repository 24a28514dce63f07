"""The model runs, the observations and the truth of a synthetic archive."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from mme.arrays import Array
from mme.checks import Period
from mme.formats.timeline import season_months
from mme.grids.geometry.shapes import Rectilinear
from mme.grids.geometry.spaces import grid_space
from mme.grids.geometry.sphere import to_degrees
from mme.synthetic.climate import Climate, Weather, World
from mme.synthetic.design import REALITY, Model, file_spans
from mme.synthetic.geography import on_british_isles
from mme.synthetic.settings import SampleSettings
from mme.synthetic.writing import CMIP_UNITS, PLAIN_UNITS, Series, month_starts, write_series

_OFFSETS = {"tas": 0.15, "pr": 0.03}
"""The standard deviation of an observed product's lasting error, in degrees or as a fraction."""


def write_model(folder: Path, world: World, model: Model, advance: Callable[[], None]) -> None:
    settings, space = world.settings, grid_space(model.grid)
    if model.rcm:
        space = space.rename(y="rlat", x="rlon")
    for variable in settings.variables:
        climate = world.climate(model.ancestry, variable, model.grid.centres())
        for run in range(1, model.runs + 1):
            weather = Weather(world.random(model.name, variable, "weather", run), daily=settings.daily)
            units = (PLAIN_UNITS if settings.perturbed else CMIP_UNITS)[variable]
            series = Series(variable, units, partial(climate.simulate, weather=weather))
            for experiment, months in file_spans(settings, model):
                name, attributes = _identity(settings, model, experiment, run)
                dates = _dates(months, model.calendar, daily=settings.daily)
                write_series(
                    folder / model.name / f"{variable}_{name}_{dates}.nc",
                    [series],
                    months,
                    space,
                    attributes | {"title": f"Synthetic output of {model.name}", "variable_id": variable},
                    calendar=model.calendar,
                    compression=settings.compression,
                    southward=model.southward,
                    daily=settings.daily,
                )
            advance()


def _dates(months: range, calendar: str, *, daily: bool) -> str:
    first, last = (f"{month // 12}{month % 12 + 1:02d}" for month in (months[0], months[-1]))
    days = np.diff(month_starts(calendar, months[-1], months.stop))[0]
    return f"{first}01-{last}{days:.0f}" if daily else f"{first}-{last}"


def _identity(
    settings: SampleSettings, model: Model, experiment: str, run: int
) -> tuple[str, dict[str, str]]:
    """The middle of a file's name and its global attributes, in the manner of CORDEX or of CMIP6."""
    frequency, table = ("day", "day") if settings.daily else ("mon", "Amon")
    if model.rcm:
        member, domain = f"r{run}i1p1", "EUR-22" if settings.domain == "uk" else "ARC-44"
        return f"{domain}_{model.gcm}_{experiment}_{member}_{model.rcm}_v1_{frequency}", {
            "project_id": "CORDEX",
            "CORDEX_domain": domain,
            "institute_id": model.rcm,
            "model_id": model.rcm,
            "rcm_version_id": "v1",
            "driving_model_id": model.gcm,
            "driving_model_ensemble_member": member,
            "driving_experiment_name": experiment,
            "experiment_id": experiment,
        }
    member = f"r{run}i1p1f1"
    return f"{table}_{model.name}_{experiment}_{member}_gn", {
        "institution_id": model.family,
        "source_id": model.name,
        "experiment_id": experiment,
        "variant_label": member,
        "table_id": table,
        "grid_label": "gn",
    }


def _observe(
    climate: Climate, weather: Weather, error: Array, missing: Array, first: int, months: Array
) -> Array:
    """One record of the real weather. ``missing`` is (year, box), from the year ``first``."""
    values = climate.simulate(months, weather)
    values = values * np.exp(error) if climate.variable == "pr" else values + error
    return np.where(missing[months // 12 - first], np.nan, values).astype("f4")


def write_observations(folder: Path, world: World, grid: Rectilinear) -> None:
    """Stations with gaps, and outside Britain a complete reanalysis of the same weather too."""
    settings, points, space = world.settings, grid.centres(), grid_space(grid)
    first, last = settings.years.first, settings.historical.last
    waves, british = world.waves(points), settings.domain == "uk"
    # Gaps are patches that last a year, and grow rarer with time.
    patches = world.random("gaps").normal(size=(last - first + 1, len(waves))) @ waves
    gaps = patches > np.linspace(1.4, 2.4, len(patches))[:, None]
    gaps |= ~on_british_isles(points) if british else np.abs(to_degrees(points)[0]) > 85
    products = {"SYNTH-Stations": gaps} | ({} if british else {"SYNTH-Reanalysis": np.zeros_like(gaps)})
    for variable in settings.variables:
        climate = world.climate(REALITY, variable, points, real=True)
        for name, missing in products.items():
            error = _OFFSETS[variable] * world.random(name, variable).normal(size=len(waves)) @ waves
            weather = Weather(world.random("reality", variable, "weather"), daily=settings.daily)
            # With one product, nothing could tell its lasting error from the climate.
            product = partial(_observe, climate, weather, error * (len(products) > 1), missing, first)
            write_series(
                folder / f"{variable}_{name}.nc",
                [Series(variable, PLAIN_UNITS[variable], product)],
                range(first * 12, (last + 1) * 12),
                space,
                {"title": f"Synthetic observations, {name}", "source_id": name},
                compression=settings.compression,
                southward=name == "SYNTH-Reanalysis",
                daily=settings.daily,
            )


def write_truth(path: Path, world: World, grid: Rectilinear) -> None:
    """The real world's expected climate each month, and its change in the Makefile's season and periods."""
    settings, space = world.settings, grid_space(grid)
    climates = [world.climate(REALITY, name, grid.centres(), real=True) for name in settings.variables]
    periods = {"historical": settings.historical, "future": settings.future}
    write_series(
        path,
        [Series(climate.variable, PLAIN_UNITS[climate.variable], climate.expected) for climate in climates],
        range(settings.years.first * 12, (settings.years.last + 1) * 12),
        space,
        {
            "title": "The true expected climate of a synthetic archive",
            "season": settings.season,
            **{name: str(years) for name, years in periods.items()},
            "seed": str(settings.seed),
        },
        compression=settings.compression,
    )
    with netCDF4.Dataset(path, "a") as dataset:
        for climate in climates:
            monthly = dataset[climate.variable]
            means = {name: _period_mean(climate, settings.season, years) for name, years in periods.items()}
            for name, values in (means | {"change": means["future"] - means["historical"]}).items():
                field = dataset.createVariable(f"{climate.variable}_{name}", "f8", monthly.dimensions[1:])
                kept = {key: monthly.getncattr(key) for key in _INHERITED if key in monthly.ncattrs()}
                field.setncatts({"long_name": f"true {settings.season} {climate.variable}: {name}", **kept})
                field[...] = values.reshape(grid.shape)


_INHERITED = ("units", "grid_mapping", "coordinates")


def _period_mean(climate: Climate, season: str, years: Period) -> Array:
    return np.mean(
        [_season_mean(climate, season, year) for year in range(years.first, years.last + 1)], axis=0
    )


def _season_mean(climate: Climate, season: str, year: int) -> Array:
    months = season_months(season)
    end = year * 12 + months[-1]
    days = np.diff(month_starts("standard", end - len(months), end))
    return days @ climate.expected(np.arange(end - len(months), end)) / days.sum()
