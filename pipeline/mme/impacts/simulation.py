"""From a posterior to the job that draws series from it."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.checks import Period, check_choice, check_count
from mme.errors import MmeError, collect_notes, warn
from mme.execution.driver import map_boxes
from mme.execution.job import STATUS, Field, Job, Kernel, box_numbers
from mme.execution.settings import Execution
from mme.formats.describe import describe_file
from mme.formats.files import Source, name_of, open_file
from mme.formats.fit import PERIODS, Periods
from mme.formats.provenance import settings_of, stamp
from mme.formats.space import space_of
from mme.formats.status import Status, describe
from mme.formats.timeline import Timeline
from mme.impacts.series import Drawing, Stretch, descriptor_series, trend_series
from mme.mimics.gaussian.summary import Window

MOST_IN_A_BOX = 10**7
MOST_IN_MEMORY = 5 * 10**7
MOST_ON_DISK = 5 * 10**8
_DESCRIPTOR_FIELDS = ("tau", "S", "change_quantile", "internal_variance", "autocorrelation")
_TREND_FIELDS = ("trend_mean", "trend_sd", "prediction_sd", "trend_factor", "trend_dof")


@dataclass(frozen=True)
class SimulateSettings:
    draws: int = 100
    period: str = "future"
    seed: int = 0

    def __post_init__(self) -> None:
        check_count("draws", self.draws)
        check_choice("period", self.period, (*PERIODS, "all"))
        check_count("seed", self.seed, least=0)


def run_simulate(
    source: Source, settings: SimulateSettings, execution: Execution, most: int | None = None
) -> xr.Dataset:
    """``most`` limits the number of values, which is otherwise what memory or a file can sensibly hold."""
    posterior = open_file(source, "posterior")
    with collect_notes() as notes:
        drawing = Drawing(settings.draws, settings.seed, posterior.attrs["variable_kind"] == "precipitation")
        plan = _plan_trend if "trend_factor" in posterior else _plan_descriptors
        kernel, inputs, timeline = plan(posterior, settings.period, drawing)
        shape = (settings.draws, len(timeline.first_year), posterior["cell_area"].size)
        _check_size(shape, most or (MOST_IN_MEMORY if execution.store is None else MOST_ON_DISK))
        _warn_of_limits(posterior, drawing)
        units, title = posterior.attrs["variable_units"], posterior.attrs["variable_long_name"]
        numbers = np.arange(1, settings.draws + 1, dtype="int32")
        attributes = {"standard_name": "realization", "long_name": "draw from the posterior", "units": "1"}
        job = Job(
            kernel,
            inputs | {"status": posterior["status"], "box_number": box_numbers(posterior)},
            {
                "simulated": Field(("draw", "time"), f"simulated {title}", units, "float32"),
                "expected": Field(
                    ("draw", "time"), f"{title} without internal variability", units, "float32"
                ),
                "status": STATUS,
            },
            timeline.to_dataset().assign_coords(draw=("draw", numbers, attributes)),
        )
        simulation = map_boxes(job, space_of(posterior), execution, "simulate")
        status = simulation["status"].compute(scheduler="synchronous").values
        if (status != Status.OK).any():
            warn(f"Some boxes are flagged in `status`: {describe(status)}.")
    simulation.attrs["season"] = timeline.season
    chosen = {"draws": settings.draws, "period": settings.period}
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


def _chosen_periods(posterior: xr.Dataset, period: str) -> dict[int, Period]:
    periods = Periods.of(posterior)
    return {index: getattr(periods, name) for index, name in enumerate(PERIODS) if period in (name, "all")}


def _years(period: Period) -> Array:
    return np.arange(period.first, period.last + 1)


def _plan_trend(
    posterior: xr.Dataset, period: str, drawing: Drawing
) -> tuple[Kernel, dict[str, xr.DataArray], Timeline]:
    year, steps = posterior["year"].values, slice(None)
    if period != "all":
        (wanted,) = _chosen_periods(posterior, period).values()
        steps = slice(*np.searchsorted(year, [wanted.first, wanted.last + 1]))
    inputs = {name: posterior[name].isel(time=steps, missing_dims="ignore") for name in _TREND_FIELDS}
    return (
        partial(trend_series, drawing=drawing),
        inputs,
        Timeline.of_years(year[steps], posterior.attrs["season"]),
    )


def _plan_descriptors(
    posterior: xr.Dataset, period: str, drawing: Drawing
) -> tuple[Kernel, dict[str, xr.DataArray], Timeline]:
    method, mimic, season = (posterior.attrs[name] for name in ("method", "mimic", "season"))
    if absent := [name for name in _DESCRIPTOR_FIELDS if name not in posterior]:
        raise MmeError(
            f"{name_of(posterior)} cannot be simulated, as it has no {', '.join(absent)}. "
            "Make it again with `mme project`."
        )
    names = list(posterior["descriptor"].values[: posterior.sizes["descriptor"] // 2])
    if "trend" not in names:
        warn(
            f"{method} on the {mimic} mimic gives period means only, so the series have no trend in a period."
        )
    if season == "monthly" and "cosine" not in names:
        warn(f"{name_of(posterior)} has no annual cycle, so the series are of annual means.")
        season = "annual"
    share = (posterior["internal_variance"] / posterior["future_sd"] ** 2).max()
    if share.compute(scheduler="synchronous") < 1e-4:
        warn("The fit found almost no internal variability, so the series hardly vary from year to year.")
    periods = _chosen_periods(posterior, period)
    levels = list(posterior["quantile"].values)
    kernel = partial(
        descriptor_series,
        stretches=tuple(_stretch(names, index, span, season) for index, span in periods.items()),
        interval=(levels.index(0.05), levels.index(0.95)),
        # Months that follow each other closely leave whole years all but independent.
        ar1=bool(settings_of(posterior, "fit").get("ar1")) and season == posterior.attrs["season"],
        drawing=drawing,
    )
    timeline = Timeline.of_years(np.concatenate([_years(span) for span in periods.values()]), season)
    return kernel, {name: posterior[name] for name in _DESCRIPTOR_FIELDS}, timeline


def _stretch(names: list[str], index: int, period: Period, season: str) -> Stretch:
    steps = Timeline.of_years(_years(period), season)
    window = Window.of(steps.first_year, steps.month, period)
    columns = {"mean": np.ones_like(window.years), "trend": window.years}
    if window.month is not None:
        phase = 2 * np.pi * (window.month - 0.5) / 12
        columns |= {"cosine": np.cos(phase), "sine": np.sin(phase)}
    level = np.column_stack([columns.get(name, 0 * window.years) for name in names])
    variance = np.array([name == "log_variance" for name in names], dtype=float)
    return Stretch(
        index,
        period.length,
        np.hstack([level, index * level]),
        np.hstack([variance, index * variance]) if variance.any() else None,
    )


def _check_size(shape: tuple[int, int, int], most: int) -> None:
    draws, steps, boxes = shape
    allowed = min(most // (steps * boxes), MOST_IN_A_BOX // steps)
    if draws > allowed:
        fewer = (
            f"Use --draws {allowed} or fewer, with another --seed for each batch, or ingest"
            if allowed
            else "Ingest"
        )
        raise MmeError(
            f"{draws:,} draws of {steps} steps in {boxes:,} box(es) are {math.prod(shape):,} values: too "
            f"many for one result of this kind. {fewer} with --regions or a smaller --domain."
        )


def _warn_of_limits(posterior: xr.Dataset, drawing: Drawing) -> None:
    if posterior["cell_area"].size > 1:
        warn(
            "Each box or region is drawn independently, so an average over several is far too certain. "
            "For an area mean, give --average or --regions to `mme ingest`."
        )
    if "precipitation_change_mean" in posterior:
        warn("Only temperature is simulated. For precipitation, project its fit by itself.")
    fields = posterior[["future_mean", "future_sd"]].compute(scheduler="synchronous")
    if drawing.positive and (dry := int((fields["future_mean"] < 2 * fields["future_sd"]).sum())):
        warn(f"In {dry} box(es) the posterior reaches below zero. Cutting it there raises the series' mean.")


def describe_simulation(simulation: xr.Dataset) -> str:
    year = simulation["year"].values
    steps = f"{len(year)} {'months' if 'month' in simulation.variables else 'years'} in {year[0]}-{year[-1]}"
    return f"{describe_file(simulation)}\n{simulation.sizes['draw']} series of {steps}"
