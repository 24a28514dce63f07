"""The ensemble, from the outcomes of all its sources, with a record of the files behind it."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.formats.ensemble import build_ensemble, labels
from mme.preprocess.assemble.anomalies import lacks_level
from mme.preprocess.assemble.climatology import with_climatology
from mme.preprocess.assemble.outcomes import Frame, Outcome
from mme.preprocess.assemble.review import compare_runs, review
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.reduce.plan import full_axis
from mme.preprocess.reduce.results import stack
from mme.preprocess.time.seasons import timeline_of


def as_lines(lines: Iterable[str]) -> str:
    # File names need not be valid UTF-8, but NetCDF's text must.
    return "\n".join(lines).encode(errors="backslashreplace").decode()


def finish(outcomes: Sequence[Outcome], frame: Frame, ledger: Ledger) -> xr.Dataset:
    runs, products, normals = (review(outcomes, role, ledger) for role in ("models", "obs", "climatology"))
    compare_runs(runs, frame.quantity, ledger)
    ledger.tell()
    season, area = frame.season, frame.space["cell_area"]
    axis = full_axis(np.concatenate([one.codes for one in (*runs, *products)]), season)
    loaders = [product.at for product in products]
    if frame.climatology is not None:
        climatology = normals[0] if isinstance(frame.climatology, str) else frame.climatology
        baselines = {one.record.name: one for one in outcomes if one.record.role == "baseline"}
        loaders = with_climatology(products, runs, climatology, baselines, frame)

    def unknown(codes: Array) -> Array:
        return np.full((len(codes), *area.shape), np.nan)

    errors = [product.errors or unknown for product in products]
    stated = any(product.errors for product in products)
    ensemble = build_ensemble(
        simulated=stack([run.at for run in runs], "run", axis, season, area),
        runs=[run.run for run in runs if run.run],
        observed=stack(loaders, "product", axis, season, area) if products else None,
        products=[product.record.name for product in products],
        is_anomaly=[frame.climatology is None and lacks_level(one, runs, frame) for one in products],
        observed_error=stack(errors, "product", axis, season, area) if stated else None,
        timeline=timeline_of(axis, season),
        space=frame.space,
        quantity=frame.quantity,
        scenario=frame.scenario,
    )
    for dim, own in (("run", runs), ("product", products)):
        if files := [as_lines(one.record.files) for one in own]:
            ensemble[f"{dim}_files"] = labels(dim, files, f"files of the {dim}, one a line")
    steps = np.array([run.present.size for run in runs], dtype="int32")
    ensemble["run_steps"] = ("run", steps, {"long_name": "steps in which the run has values", "units": "1"})
    experiments = [", ".join(run.record.experiments) for run in runs]
    ensemble["run_experiments"] = labels("run", experiments, "experiments of the run")
    if synthetic := [one.record.synthetic for one in (*runs, *products) if one.record.synthetic]:
        ensemble.attrs["synthetic"] = synthetic[0]
    if ledger.left_out:
        ensemble.attrs["left_out"] = as_lines(ledger.left_out)
    return ensemble
