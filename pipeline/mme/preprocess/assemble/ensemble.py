"""The ensemble, from finished pieces, with a record of the files behind it."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from mme.formats.ensemble import build_ensemble, labels
from mme.preprocess.assemble.anomalies import lacks_level, observed_loaders
from mme.preprocess.assemble.destination import Destination
from mme.preprocess.assemble.inputs import Inputs
from mme.preprocess.assemble.plan import full_axis
from mme.preprocess.assemble.results import Result, stack
from mme.preprocess.assemble.uncertainty import error_loader
from mme.preprocess.choose.families import label_runs
from mme.preprocess.time.seasons import timeline_of
from mme.tables.families import Families


def as_lines(lines: Iterable[str]) -> str:
    # File names need not be valid UTF-8, but NetCDF's text must.
    return "\n".join(lines).encode(errors="backslashreplace").decode()


def assemble(
    inputs: Inputs,
    season: str,
    destination: Destination,
    results: Mapping[str, Sequence[Result]],
    obs_climatology: str | float | None,
    families: Families | str | None,
) -> xr.Dataset:
    runs, products = results["models"], results["obs"]
    axis = full_axis(np.concatenate([result.plan.codes for result in (*runs, *products)]), season)
    climatology = results["climatology"][0] if isinstance(obs_climatology, str) else obs_climatology
    loaders = observed_loaders(products, runs, climatology, inputs.quantity)
    errors = []
    if any(holding.errors is not None for product in products for holding in product.plan.used):
        errors = [error_loader(product.plan, season, destination) for product in products]
    ensemble = build_ensemble(
        simulated=stack([run.at for run in runs], axis, season, destination.shape),
        runs=label_runs([run.plan.source.identity for run in runs], families),
        observed=stack(loaders, axis, season, destination.shape) if products else None,
        products=[product.plan.source.name for product in products],
        is_anomaly=[climatology is None and lacks_level(p, runs, inputs.quantity) for p in products],
        observed_error=stack(errors, axis, season, destination.shape) if errors else None,
        timeline=timeline_of(axis, season),
        space=destination.space,
        quantity=inputs.quantity,
        scenario=inputs.scenario,
    )
    for dim, own in (("run", runs), ("product", products)):
        if files := [as_lines(sorted({holding.path for holding in result.plan.used})) for result in own]:
            ensemble[f"{dim}_files"] = labels(dim, files, f"files of the {dim}, one a line")
    experiments = [", ".join(sorted({h.identity.experiment for h in run.plan.used} - {""})) for run in runs]
    steps = np.array([run.present.size for run in runs], dtype="int32")
    ensemble["run_steps"] = ("run", steps, {"long_name": "steps in which the run has values", "units": "1"})
    ensemble["run_experiments"] = labels("run", experiments, "experiments of the run")
    if synthetic := [h.synthetic for result in (*runs, *products) for h in result.plan.used if h.synthetic]:
        ensemble.attrs["synthetic"] = synthetic[0]
    return ensemble
