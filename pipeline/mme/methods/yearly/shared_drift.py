"""The state-space ensemble model's own posterior (Chandler, Barnes & Brierley 2023, 4.2 to 4.4)."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, diagonal, transposed
from mme.errors import warn
from mme.execution.job import Field, Job
from mme.formats.fit import kinship_of
from mme.formats.status import Status
from mme.methods.coexchangeable import CoexchangeableOptions
from mme.methods.coexchangeable.trends import BATCH_VALUES, coexchangeable
from mme.methods.gaussian.noise import with_shared_error
from mme.methods.output.request import Request
from mme.methods.yearly import DriftOptions
from mme.methods.yearly.job import Boxes, Setting, yearly_job
from mme.methods.yearly.summaries import summarise_consensus, summarise_paths, summarise_student
from mme.sampling.streams import make_streams
from mme.statespace.batches import batches, fill
from mme.statespace.draws import draw_trends
from mme.statespace.importance import heaviest, importance_draws, laplace_draws
from mme.statespace.kalman.smoother import CONSENSUS, REALITY
from mme.statespace.parameters import MODEL_NOISE, REAL_NOISE, with_unused
from mme.statespace.problem import Problem, problems
from mme.statespace.trends import smooth_boxes


def plan(fit: xr.Dataset, options: DriftOptions, request: Request) -> Job:
    if options.laplace and not options.draws:
        warn("--laplace has no effect with --draws 0.")
    extra, coords = {}, {}
    if options.draws and not options.laplace:
        extra = {
            "ess": Field((), "effective sample size of the importance weights", "1"),
            "pareto_k": Field((), "shape of the tail of the importance weights; unreliable above 0.7", "1"),
            "cumulative_weight": Field(("heaviest",), "weight of the heaviest draws", "1", "float32"),
        }
        coords["heaviest"] = ("heaviest", heaviest(options.draws), {"long_name": "draws", "units": "1"})
    seconds = 3e-3 + 2e-6 * options.draws * fit.sizes["model"]
    job = yearly_job(
        with_shared_error(fit, options.obs_sd),
        request,
        partial(shared_drift, options=options, kinship=kinship_of(fit, count_models=options.count_models)),
        extra,
        seconds,
        {dim: len(values) for dim, values, _ in coords.values()},
    )
    return replace(job, constants=job.constants.assign_coords(coords))


def shared_drift(
    boxes: Boxes,
    wanted: Array,
    results: Results,
    setting: Setting,
    *,
    options: DriftOptions,
    kinship: Array | None,
) -> None:
    times = boxes.data.observed.shape[1]
    seen = np.isfinite(boxes.data.observed).any(axis=1)
    # With nothing observed the model would return its priors for reality, so the models' spread stands in.
    alone = CoexchangeableOptions(count_models=options.count_models)
    coexchangeable(boxes, wanted & ~seen, results, setting, options=alone, kinship=kinship)
    for some in batches(wanted & seen, BATCH_VALUES // (times * max(times, 2 * options.draws))):
        batch = boxes.take(some)
        if not options.draws:
            fill(results, some, _at_mode(batch, setting))
            continue
        for members, problem in problems(setting.model, batch.data):
            fill(results, some[members], _over_draws(batch.take(members), problem, setting, options))


def _at_mode(boxes: Boxes, setting: Setting) -> Results:
    model = setting.model
    theta = with_unused(boxes.estimate, model.used)
    trends = smooth_boxes(model, boxes.data, theta, (REALITY, CONSENSUS) if model.with_models else (REALITY,))
    variances, dof = np.exp(theta), np.full(len(theta), np.inf)
    mean, cov = trends.mean[:, REALITY], trends.cov[:, REALITY]
    results = summarise_student(boxes, mean, cov, dof, variances[:, REAL_NOISE], setting)
    if model.with_models:
        mean, variance = trends.mean[:, CONSENSUS], diagonal(trends.cov[:, CONSENSUS])
        results |= summarise_consensus(boxes, mean, variance, variances[:, MODEL_NOISE], setting)
    return results


def _over_draws(boxes: Boxes, problem: Problem, setting: Setting, options: DriftOptions) -> Results:
    """Each draw of the parameters gets two opposite paths from the simulation smoother."""
    used, results = setting.model.used, {}
    streams = make_streams(setting.request.seed, boxes.number, 1)[:, 0]
    if options.laplace:
        points = laplace_draws(boxes.estimate, boxes.cov, options.draws, streams)
    else:
        points, ess, shape, degenerate, cumulative = importance_draws(
            problem, used, boxes.prior, boxes.estimate, boxes.cov, options.draws, streams
        )
        results = {
            "ess": ess,
            "pareto_k": shape,
            "cumulative_weight": cumulative,
            "status": np.where(degenerate, Status.WEIGHTS_DEGENERATE, 0),
        }
    theta = with_unused(points, used)
    drawn = [draw_trends(problem, box, theta[box], streams[box : box + 1]) for box in range(len(theta))]
    mean, departure = transposed(np.stack(drawn, axis=2))
    paths = np.concatenate([mean[REALITY] + departure[REALITY], mean[REALITY] - departure[REALITY]], axis=1)
    results |= summarise_paths(boxes, paths, np.tile(np.exp(theta[..., REAL_NOISE]), 2), setting)
    if setting.model.with_models:
        mean, departure = mean[CONSENSUS], departure[CONSENSUS]
        variance, noise_variance = (
            mean.var(axis=1) + (departure**2).mean(axis=1),
            np.exp(theta[..., MODEL_NOISE]),
        )
        results |= summarise_consensus(
            boxes, mean.mean(axis=1), variance, noise_variance.mean(axis=1), setting
        )
    return results
