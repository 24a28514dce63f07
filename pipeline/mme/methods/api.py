"""`mme.project`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from mme.checks import check_choice
from mme.declaring import check_options
from mme.errors import MmeError, collect_notes, warn
from mme.execution.driver import map_boxes
from mme.execution.settings import Execution
from mme.formats.ensemble import labels
from mme.formats.files import Source, name_of, open_file
from mme.formats.fit import has_observations
from mme.formats.provenance import settings_of, stamp
from mme.formats.space import space_of
from mme.formats.status import Status, describe
from mme.methods.cautions import overconfidence, warn_of_unreached_values
from mme.methods.output.finishing import finish
from mme.methods.output.reading import warn_of_stand_ins
from mme.methods.output.request import Request
from mme.methods.registry import DEFAULT_METHOD, METHODS, mimics_for
from mme.mimics.registry import MIMICS


@dataclass(frozen=True)
class ProjectSettings:
    method: str = DEFAULT_METHOD
    request: Request = field(default_factory=Request)
    options: Mapping[str, Any] = field(default_factory=dict)
    plan_arguments: Mapping[str, Any] = field(default_factory=dict)
    """What `validate` hands to a method's plan besides."""

    @classmethod
    def parse(
        cls,
        method: str | None = None,
        quantiles: Any = None,
        exceed: Any = None,
        seed: int = 0,
        crossing: Any = None,
        return_period: Any = None,
        value: Any = None,
        **options: Any,
    ) -> "ProjectSettings":
        method = method or DEFAULT_METHOD
        check_choice("method", method, METHODS)
        check_options(options, [method], METHODS)
        METHODS[method].options(options)
        return cls(method, Request.parse(quantiles, exceed, seed, crossing, return_period, value), options)


def project(
    *fits: Source | Sequence[Source],
    method: str | None = None,
    quantiles: Sequence[float] | str | None = None,
    exceed: Sequence[float] | float | None = None,
    crossing: Sequence[float] | float | None = None,
    return_period: Sequence[float] | float | None = None,
    value: Sequence[float] | float | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk: int | None = None,
    quiet: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Combine the models and the observations of a fit into a posterior for the real climate.

    ``fits`` are Datasets from `fit` or their paths: one, or two for ``rea-bivariate``. ``options`` are
    the method's own, named as on the command line: ``K``, ``kappa``, ``draws`` and so on. The default
    method treats reality as one more model (Sansom et al. 2021, section 3.2).

    Examples
    --------
    >>> posterior = mme.project("fit.nc", method="poor-mans", K=0.2)  # doctest: +SKIP
    >>> posterior.change_quantile.sel(quantile=0.95)  # doctest: +SKIP
    """
    sources: list[Any] = [
        one for given in fits for one in (given if isinstance(given, list | tuple) else [given])
    ]
    settings = ProjectSettings.parse(
        method, quantiles, exceed, seed, crossing, return_period, value, **options
    )
    return run_project(sources, settings, Execution(workers, scheduler, chunk, quiet))


def run_project(sources: Sequence[Source], settings: ProjectSettings, execution: Execution) -> xr.Dataset:
    method, entry = settings.method, METHODS[settings.method]
    if len(sources) != entry.fits:
        wanted = "one fit file" if entry.fits == 1 else "two fit files, of temperature and of precipitation"
        raise MmeError(f"{method} takes {wanted}, not {len(sources)}.")
    # Temperature leads, so that the main fields do not depend on the order of the files.
    fits = sorted(
        (open_file(s, "fit") for s in sources), key=lambda f: f.attrs["variable_kind"] != "temperature"
    )
    fit, options = fits[0], entry.options(settings.options)
    with collect_notes() as notes:
        for one in fits:
            check_fit(one, method)
        given = fit if entry.fits == 1 else tuple(fits)
        job = entry.load(MIMICS[fit.attrs["mimic"]]).plan(
            given, options, settings.request, **settings.plan_arguments
        )
        if settings.request.crossing and "crossing_probability" not in job.outputs:
            raise MmeError(
                f"--crossing needs the climate of every year, which {method} cannot give from this fit. "
                f"Fit with --mimic smooth, and use --method {DEFAULT_METHOD} or unconstrained."
            )
        if (settings.request.return_periods or settings.request.values) and "extremes" not in fit.attrs:
            raise MmeError(
                f"--return-period and --value need a law of extremes, but {name_of(fit)} has the "
                f"{fit.attrs['mimic']} mimic. Fit with --mimic gev."
            )
        if not has_observations(fit):
            warn("There are no observations, so the result is what the models alone support.")
        job = finish(job, fit, uses_observations=entry.uses_observations, second=(*fits, None)[1])
        posterior = map_boxes(job, space_of(fit), execution, method)
        if execution.shard is None:
            review_posterior(posterior, method)
    for dim in ("model", "product"):
        if dim not in posterior.coords:
            posterior.coords[dim] = labels(dim, fit[dim].values, fit[dim].attrs.get("long_name", dim))
    posterior.attrs["method"] = method
    request = settings.request
    chosen: dict[str, Any] = {
        "method": method,
        "quantiles": request.quantiles,
        "exceed": request.thresholds or None,
    }
    chosen["crossing"] = request.thresholds if request.crossing else None
    chosen |= {"return_period": request.return_periods or None, "value": request.values or None}
    return stamp(
        posterior,
        "posterior",
        "project",
        chosen | asdict(options),
        inputs=map(name_of, fits),
        notes=notes,
        seed=request.seed,
        parent=fit,
    )


def check_fit(fit: xr.Dataset, method: str) -> None:
    check_choice("mimic", fit.attrs["mimic"], MIMICS)
    mimic, least = MIMICS[fit.attrs["mimic"]], METHODS[method].least_models
    if not METHODS[method].suits(mimic):
        others = ", ".join(name for name, entry in METHODS.items() if entry.suits(mimic))
        raise MmeError(
            f"{method} needs a fit with --mimic {' or '.join(mimics_for(method))}, but {name_of(fit)} has "
            f"{mimic.name}, which does not give {next(iter(METHODS[method].takes)).holds}. "
            f"Fit again, or use --method {others}."
        )
    models = min(int(fit.attrs.get("models_used", fit.sizes["model"])), fit.sizes["model"])
    if models < least:
        raise MmeError(
            f"Too few models: {method} needs at least {least} with data in both periods, and "
            f"{name_of(fit)} has {models}. Ingest more models."
        )


def review_posterior(posterior: xr.Dataset, method: str) -> None:
    """Refuse a posterior with no values at all, and count the flagged boxes of any other."""
    fields = posterior[["status", "change_mean"]].compute(scheduler="synchronous")
    status = fields["status"].values
    if not np.isfinite(fields["change_mean"].values).any():
        raise MmeError(
            f"{method} gave no result in any box ({describe(status)}). "
            "docs/reference/files.md explains each status."
        )
    # The user asked for the empty boxes of a mask.
    expected = [Status.OK, *[Status.NO_DATA] * ("mask" in settings_of(posterior, "ingest"))]
    if not np.isin(status, expected).all():
        warn(f"Some boxes are flagged in `status`: {describe(status)}.")
    warn_of_stand_ins(posterior)
    warn_of_unreached_values(posterior)
    if caution := overconfidence(posterior, method):
        warn(caution)
