"""`mme.simulate` and `mme.budget`."""

from typing import Any

import xarray as xr

from mme.execution.settings import Execution
from mme.formats.files import Source
from mme.impacts.budgeting import BudgetSettings, run_budget
from mme.impacts.simulation import SimulateSettings, run_simulate
from mme.methods.registry import DEFAULT_METHOD
from mme.worlds.choosing import AreaChoice


def simulate(
    posterior: Source,
    *,
    draws: int = SimulateSettings.draws,
    period: str = SimulateSettings.period,
    domain: Any = None,
    average: str | None = None,
    regions: Any = None,
    mask: Any = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk: int | None = None,
    quiet: bool = True,
) -> xr.Dataset:
    """Draw series from a posterior through its mimic, for impact studies (Chandler 2013, section 4b).

    ``posterior`` is a Dataset from `project` or its path. ``period`` is ``future``, ``historical`` or
    ``all``. From the default method each draw is one world across all boxes; from most others, boxes are
    drawn independently and must not be averaged. ``domain``, ``average``, ``regions`` and ``mask`` give
    series of area means in place of the boxes'.

    Examples
    --------
    >>> series = mme.simulate("posterior.nc", draws=1000)  # doctest: +SKIP
    >>> (series.simulated > 0).mean("draw")  # doctest: +SKIP
    """
    settings = SimulateSettings(draws, period, seed, AreaChoice(domain, average, regions, mask))
    return run_simulate(posterior, settings, Execution(workers, scheduler, chunk, quiet))


def budget(
    fit: Source,
    *,
    method: str | None = None,
    kappa: float | None = None,
    K: float | None = None,
    obs_sd: float | None = None,
    count_models: bool | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk: int | None = None,
    quiet: bool = True,
) -> xr.Dataset:
    """Split the variance of the change by source, and say what more models or runs would gain.

    ``fit`` is a Dataset from `fit` or its path. ``method`` is ``coexchangeable``, the default, or
    ``poor-mans``, which is the case of Chandler (2013, section 3c).

    Examples
    --------
    >>> parts = mme.budget("fit.nc")  # doctest: +SKIP
    >>> parts.shared_discrepancy_variance / parts.change_sd**2  # doctest: +SKIP
    """
    settings = BudgetSettings(method or DEFAULT_METHOD, kappa, K, obs_sd, count_models)
    return run_budget(fit, settings, Execution(workers, scheduler, chunk, quiet))
