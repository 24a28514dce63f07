"""`mme.sensitivity`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Results
from mme.errors import MmeError, collect_notes, listing, warn
from mme.execution.clusters import shared_cluster
from mme.execution.progress import progress
from mme.execution.settings import Execution
from mme.formats.ensemble import labels
from mme.formats.files import Source, name_of, open_file
from mme.formats.provenance import stamp
from mme.formats.space import attach_space, space_of
from mme.formats.status import Status
from mme.methods.api import ProjectSettings, run_project
from mme.sweeps.cases import SWEPT, Case, SweepSettings, without

_FIELDS = ("change_mean", "change_sd", "change_quantile", "status")
_MOST_BYTES_HELD = 2**29


def sensitivity(
    *fits: Source,
    method: str | None = None,
    kappa: Sequence[float] | float | str | None = None,
    K: Sequence[float] | float | str | None = None,
    leave_out: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk: int | None = None,
    quiet: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Project again with each value of ``kappa`` and ``K``, and without each model and each family.

    ``fits`` and ``options`` are as for `project`. Several values of ``kappa`` or ``K`` are its sweep; one
    sets the baseline. Chandler (2013, section 4) varies K in this way.

    Examples
    --------
    >>> sweep = mme.sensitivity("fit.nc", kappa=[1, 1.5, 2])  # doctest: +SKIP
    >>> sweep.change_mean - sweep.change_mean.sel(case="baseline")  # doctest: +SKIP
    """
    settings = SweepSettings.parse(method, leave_out, seed, kappa=kappa, K=K, **options)
    return run_sensitivity(fits, settings, Execution(workers, scheduler, chunk, quiet))


def run_sensitivity(sources: Sequence[Source], settings: SweepSettings, execution: Execution) -> xr.Dataset:
    fits = [_held(open_file(source, "fit")) for source in sources]
    if not fits:
        raise MmeError("sensitivity needs a fit. Make one with `mme fit`.")
    inner, store = replace(execution, quiet=True, store=None), execution.store

    def project(case: Case) -> xr.Dataset:
        chosen = ProjectSettings(case.method, settings.request, case.options)
        return run_project([without(fit, case.withheld) for fit in fits], chosen, inner)

    def answer(case: Case) -> Results:
        """Kept in the store, so that a killed command goes on from there."""
        path = store.path(store.inputs, case.name) if store else None
        if path and path.exists():
            with np.load(path) as kept:
                return dict(kept)
        with collect_notes(silent=True):
            found = _values(project(case))
        if store and path:
            store.save(path, found)
        return found

    with collect_notes() as notes, shared_cluster():
        cases = [*settings.of_options(fits[0].attrs["mimic"]), *settings.of_models(fits[0])]
        if not cases:
            raise MmeError(
                f"There is nothing to vary: {settings.baseline.method} takes neither --kappa nor -K, and no "
                "model is left out. Choose another --method or --leave-out."
            )
        baseline = project(settings.baseline)
        results = [_values(baseline)]
        blank = {name: np.full(values.shape, np.nan) for name, values in results[0].items()}
        blank["status"] = np.full_like(results[0]["status"], Status.NO_DATA)
        refused = {}
        with progress("sensitivity", len(cases), quiet=execution.quiet) as advance:
            for case in cases:
                try:
                    results.append(answer(case))
                except MmeError as error:
                    refused[case.name] = error
                    results.append(blank)
                advance()
        if refused:
            warn(f"There is no result for: {listing(refused)}. {next(iter(refused.values()))}")
    chosen = {"method": settings.baseline.method, "leave_out": settings.leave_out}
    chosen |= {name: list(settings.values.get(name, ())) or None for name in SWEPT}  # type: ignore[misc]
    return stamp(
        _build([settings.baseline, *cases], results, baseline),
        "sensitivity",
        "sensitivity",
        {**chosen, **settings.options},
        inputs=map(name_of, fits),
        notes=notes,
        seed=settings.request.seed,
        parent=baseline.assign_attrs(history=fits[0].attrs.get("history", "")),
    )


def _held(fit: xr.Dataset) -> xr.Dataset:
    """Read once, rather than once a case, if it is small enough."""
    return fit.copy().load() if fit.nbytes <= _MOST_BYTES_HELD else fit


def _values(posterior: xr.Dataset) -> Results:
    return {name: posterior[name].values for name in _FIELDS}


def _build(cases: Sequence[Case], results: Sequence[Results], baseline: xr.Dataset) -> xr.Dataset:
    fields = {
        name: (("case", *baseline[name].dims), np.stack([one[name] for one in results]), baseline[name].attrs)
        for name in _FIELDS
    }
    coords = {
        "case": labels("case", [case.name for case in cases], "how the case differs from the baseline"),
        "judgement": labels("case", [case.judgement for case in cases], "what is varied"),
        "choice": labels("case", [case.choice for case in cases], "the option's value, or what is left out"),
        "case_method": labels("case", [case.method for case in cases], "method"),
        "quantile": baseline["quantile"].variable,
        "model": labels("model", baseline["model"].values, "model"),
    }
    return attach_space(xr.Dataset(fields, coords), space_of(baseline))
