"""What a way of drawing from a posterior gives: climates with no limits yet, and their weather's size."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.checks import Period
from mme.errors import MmeError
from mme.formats.files import name_of
from mme.formats.fit import PERIODS, Periods
from mme.formats.timeline import Timeline
from mme.methods.output.summaries import moment_summary


class Drawn(NamedTuple):
    """Arrays are (box, draw, time), or broadcast to that."""

    expected: Array
    mean: Array
    """The posterior mean of ``expected``, or of its mean over a period. The limits need it, and ``sd``."""
    sd: Array
    variance: Array
    """Of one step's weather."""
    errors: Array | None = None
    """Standard normal weather, where it is not independent from step to step or from box to box."""
    periods: tuple[slice, ...] = ()
    """Stretches of steps whose mean is the climate that is limited. Any other step is its own."""
    positive: bool = False
    """Whether ``expected`` comes from a log scale, and needs no help to stay above zero."""
    weather: Callable[[Array], Array] | None = None
    """From the limited ``expected`` to the series, where the weather has a law of its own."""


class Drawer(NamedTuple):
    draw: Callable[..., Drawn]
    """Called with the random streams (box, draw), then ``inputs`` by name. It must pickle."""
    inputs: Mapping[str, xr.DataArray]
    timeline: Timeline
    shared: Literal["nothing", "climate", "all"] = "nothing"
    """What the boxes of a draw have in common: all is the climate and its weather."""


def fields_of(posterior: xr.Dataset, *names: str) -> dict[str, xr.DataArray]:
    if absent := [name for name in names if name not in posterior]:
        raise MmeError(
            f"{name_of(posterior)} cannot be simulated, as it has no {', '.join(absent)}. "
            "Make it again with `mme project`."
        )
    return {name: posterior[name] for name in names}


def chosen_periods(posterior: xr.Dataset, period: str) -> dict[int, Period]:
    periods = Periods.of(posterior)
    return {index: getattr(periods, name) for index, name in enumerate(PERIODS) if period in (name, "all")}


def years_of(period: Period) -> Array:
    return np.arange(period.first, period.last + 1)


def period_moments(tau: Array, S: Array, period: int) -> tuple[Array, Array]:
    """The mean and standard deviation (box, 1, 1) of the historical (0) or the future (1) climate."""
    name, summary = PERIODS[period], moment_summary(tau, S)
    return summary[f"{name}_mean"][:, None, None], summary[f"{name}_sd"][:, None, None]


def period_steps(shown: Array, *periods: Array) -> dict[int, slice]:
    """Where the years of each period lie among those shown."""
    places = {index: np.flatnonzero(steps[shown]) for index, steps in enumerate(periods)}
    return {index: slice(int(at[0]), int(at[-1]) + 1) for index, at in places.items() if at.size}


def persistent(errors: Array, rho: Array) -> Array:
    """Stationary AR(1) errors of unit variance, made in place from independent ones (box, draw, time)."""
    errors[..., 1:] *= np.sqrt(1 - rho**2)
    for time in range(1, errors.shape[2]):
        errors[..., time] += rho[..., 0] * errors[..., time - 1]
    return errors
