"""From a posterior to the job that draws series from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr

from mme.checks import check_choice, check_count
from mme.errors import MmeError, collect_notes, warn
from mme.execution.driver import map_boxes
from mme.execution.job import STATUS, Field, Job, box_numbers
from mme.execution.settings import Execution
from mme.formats.bounds import bounds_of
from mme.formats.describe import describe_file
from mme.formats.files import Source, name_of, open_file
from mme.formats.fit import PERIODS, is_difference
from mme.formats.provenance import stamp
from mme.formats.space import space_of
from mme.formats.status import Status, describe
from mme.impacts.averaging import map_areas
from mme.impacts.curves import plan_curves
from mme.impacts.descriptors import plan_descriptors
from mme.impacts.drawing import Drawer, fields_of
from mme.impacts.extremes import plan_extremes
from mme.impacts.trends import plan_trend
from mme.impacts.weather import series
from mme.methods.output.older import up_to_date
from mme.worlds.changes import need_worlds
from mme.worlds.choosing import AreaChoice

MOST_IN_A_BOX = 10**7
MOST_IN_MEMORY = 5 * 10**7
MOST_ON_DISK = 5 * 10**8
DRAWERS: dict[str, Callable[[xr.Dataset, str, int], Drawer]] = {
    "curve_loading": plan_curves,
    "trend_factor": plan_trend,
    "future_return_curve": plan_extremes,
    "tau": plan_descriptors,
}
"""The first variable here that a posterior has decides how it is drawn. The limits are applied afterwards."""


@dataclass(frozen=True)
class SimulateSettings:
    draws: int = 100
    period: str = "future"
    seed: int = 0
    area: AreaChoice = field(default_factory=AreaChoice)

    def __post_init__(self) -> None:
        check_count("draws", self.draws)
        check_choice("period", self.period, (*PERIODS, "all"))
        check_count("seed", self.seed, least=0)


def run_simulate(
    source: Source, settings: SimulateSettings, execution: Execution, most: int | None = None
) -> xr.Dataset:
    """``most`` limits the number of values, which is otherwise what memory or a file can sensibly hold."""
    with collect_notes() as notes:
        posterior = up_to_date(open_file(source, "posterior"))
        if is_difference(posterior):
            raise MmeError(
                f"{name_of(posterior)} is a difference, which has no series. Simulate each scenario with "
                "the same --seed: their draws are the same worlds, and can be subtracted."
            )
        tau = fields_of(posterior, "tau", "S")["tau"]
        plan = next(plan for name, plan in DRAWERS.items() if name in posterior)
        draw, inputs, timeline, shared = plan(posterior, settings.period, settings.seed)
        if settings.area.given:
            need_worlds(posterior, "series of an area mean")
        areas = settings.area.areas(posterior) if settings.area.given else None
        space = areas.space if areas else space_of(posterior)
        shape = (settings.draws, len(timeline.first_year), space["cell_area"].size)
        _check_size(shape, most or (MOST_IN_MEMORY if execution.store is None or areas else MOST_ON_DISK))
        _warn_of_scope(posterior, shared)
        units, title = posterior.attrs["variable_units"], posterior.attrs["variable_long_name"]
        numbers = np.arange(1, settings.draws + 1, dtype="int32")
        attributes = {"standard_name": "realization", "long_name": "draw from the posterior", "units": "1"}
        job = Job(
            partial(series, draw=draw, draws=settings.draws, seed=settings.seed, bounds=bounds_of(posterior)),
            {
                **inputs,
                "status": posterior["status"],
                "box_number": box_numbers(posterior),
                "unbounded_tau": tau,
            },
            {
                "simulated": Field(("draw", "time"), f"simulated {title}", units, "float32"),
                "expected": Field(
                    ("draw", "time"), f"{title} without internal variability", units, "float32"
                ),
                "status": STATUS,
            },
            timeline.to_dataset().assign_coords(draw=("draw", numbers, attributes)),
        )
        simulation = (
            map_areas(job, areas, execution) if areas else map_boxes(job, space, execution, "simulate")
        )
        status = simulation["status"].compute(scheduler="synchronous").values
        if not areas and (status != Status.OK).any():
            warn(f"Some boxes are flagged in `status`: {describe(status)}.")
    simulation.attrs["season"] = timeline.season
    chosen = {"draws": settings.draws, "period": settings.period, **settings.area.given}
    return stamp(
        simulation,
        "simulation",
        "simulate",
        chosen,
        inputs=[name_of(posterior)],
        notes=notes,
        seed=settings.seed,
        parent=posterior,
    )


def _check_size(shape: tuple[int, int, int], most: int) -> None:
    draws, steps, boxes = shape
    allowed = min(most // (steps * boxes), MOST_IN_A_BOX // steps)
    if draws > allowed:
        fewer = (
            f"Use --draws {allowed} or fewer, with another --seed for each batch, or"
            if allowed
            else "Instead,"
        )
        raise MmeError(
            f"{draws:,} draws of {steps} steps in {boxes:,} box(es) are {math.prod(shape):,} values: too "
            f"many for one result of this kind. {fewer} ask for means with --regions or --domain."
        )


def _warn_of_scope(posterior: xr.Dataset, shared: str) -> None:
    if shared == "nothing" and posterior["cell_area"].size > 1:
        warn(
            "Each box or region is drawn independently, so an average over several is far too certain. "
            "For an area mean, give --average or --regions to `mme ingest`."
        )
    elif shared == "climate" and posterior["cell_area"].size > 1:
        warn(
            "`expected` is one world across the boxes, but each box has its own weather, so an average of "
            "`simulated` over several varies too little from year to year. --mimic smooth shares that too."
        )
    if "precipitation_change_mean" in posterior:
        warn("Only temperature is simulated. For precipitation, project its fit by itself.")
    if "sd_stands_in" in posterior and (count := int((posterior["sd_stands_in"] == 1).sum())):
        warn(
            f"In {count} box(es) the change has no variance. The draws keep its 90 % interval, but its "
            "furthest tails are cut short, so that they have the standard deviation that stands in."
        )


def describe_simulation(simulation: xr.Dataset) -> str:
    year = simulation["year"].values
    steps = f"{len(year)} {'months' if 'month' in simulation.variables else 'years'} in {year[0]}-{year[-1]}"
    return f"{describe_file(simulation)}\n{simulation.sizes['draw']} series of {steps}"
