"""The skill file: scores by method, by box and by model."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, masked_mean
from mme.formats.ensemble import labels
from mme.formats.space import area_weights, attach_space, space_dims
from mme.methods.extremes.summaries import USUAL_PERIODS
from mme.validation import pairs
from mme.validation.extremes import TARGETS
from mme.validation.folds import Fold
from mme.validation.scores import NOMINAL_COVERAGE
from mme.validation.uniformity import SIGNIFICANCE, TESTS, p_values

YARDSTICK = "unconstrained"
_BINS = 10
_TOLERATED_SHORTFALL = 0.03
_SPACE, _OWN = "space", "the variable's units"
_FIELDS: dict[str, tuple[tuple[str, ...], str, str]] = {
    "crps": ((), "continuous ranked probability score", _OWN),
    "skill": ((), f"fraction of the CRPS of {YARDSTICK} that is saved", "1"),
    "skill_se": ((), "standard error of the skill over models", "1"),
    "coverage": ((), "fraction of changes inside the 90 % interval", "1"),
    "coverage_se": ((), "standard error of the coverage over models", "1"),
    "width": ((), "width of the 90 % interval", _OWN),
    "bias": ((), "predicted minus actual change", _OWN),
    "overconfident": ((), "1 where the coverage is clearly short of 0.9", "1"),
    "boxes_scored": ((), "number of boxes scored", "1"),
    "crps_by_box": ((_SPACE,), "CRPS of the box", _OWN),
    "skill_by_box": ((_SPACE,), "skill in the box", "1"),
    "coverage_by_box": ((_SPACE,), "coverage in the box", "1"),
    "width_by_box": ((_SPACE,), "width of the 90 % interval in the box", _OWN),
    "bias_by_box": ((_SPACE,), "bias in the box", _OWN),
    "crps_by_model": (("model",), "CRPS with the model left out", _OWN),
    "skill_by_model": (("model",), "skill with the model left out", "1"),
    "coverage_by_model": (("model",), "coverage with the model left out", "1"),
    "width_by_model": (("model",), "width of the 90 % interval with the model left out", _OWN),
    "bias_by_model": (("model",), "bias with the model left out", _OWN),
    "pit": (("model", _SPACE), "predicted probability of a smaller change", "1"),
    "pit_histogram": (("pit_bin",), "fraction of transforms in the bin", "1"),
    "uniformity_p": (("test", _SPACE), "p-value of uniform transforms", "1"),
    "uniformity_rejected": (("test",), "fraction of the area where uniformity is rejected at 5 %", "1"),
    "area_coverage": ((), "fraction of the area means inside their 90 % interval", "1"),
    "area_pit": (("model",), "predicted probability of a smaller change in the area mean", "1"),
    "new_model_pit": (("model", _SPACE), "transform under the distribution of a new model", "1"),
    "new_model_coverage": ((), "coverage of the 90 % interval for a new model", "1"),
    "new_model_uniformity_rejected": (("test",), "uniformity_rejected for a new model", "1"),
    "joint_pit": (
        ("joint_variable", "climate", "model", _SPACE),
        "transform of temperature, and of precipitation given temperature, for a new model",
        "1",
    ),
    "joint_uniformity_rejected": (("joint_variable", "climate", "test"), "that of joint_pit", "1"),
    **pairs.FIELDS,
}
_FIELDS |= {
    f"{target}_{name}": (("return_period",) * (target == "return_level"), f"{title}, for {what}", units)
    for target, what in TARGETS.items()
    for name, title, units in (
        ("crps", "CRPS", _OWN),
        ("skill", "fraction of the CRPS of the models with no observations that is saved", "1"),
        ("coverage", "coverage of the 90 % interval", "1"),
        ("coverage_se", "standard error of the coverage over models", "1"),
        ("width", "width of the 90 % interval", _OWN),
    )
}
_LABELS = {
    "test": TESTS,
    "joint_variable": ("temperature", "precipitation"),
    "climate": ("historical", "future", "change"),
}


def build_skill(
    scores: Mapping[str, Results], folds: Sequence[Fold], space: xr.Dataset, units: str
) -> xr.Dataset:
    """``scores`` holds, for each method, arrays (model, ..., box) that are NaN where it was not scored."""
    area = area_weights(space).ravel()
    cluster = np.unique([fold.withheld[0] for fold in folds], return_inverse=True)[1]
    summaries = [summarise(own, scores[YARDSTICK]["crps"], area, cluster) for own in scores.values()]
    bins = {"long_name": "middle of the bin of transforms", "units": "1"}
    skill = xr.Dataset(
        coords={
            "method": labels("method", scores, "method"),
            "model": labels("model", [fold.model for fold in folds], "model left out"),
            "pit_bin": ("pit_bin", (np.arange(_BINS) + 0.5) / _BINS, bins),
        }
    )
    for name, (dims, title, own_units) in _FIELDS.items():
        if not (found := [summary[name] for summary in summaries if name in summary]):
            continue
        values = np.stack([summary.get(name, np.full(np.shape(found[0]), np.nan)) for summary in summaries])
        if _SPACE in dims:
            dims = (*dims[:-1], *space_dims(space))
            values = values.reshape(*values.shape[:-1], *space["cell_area"].shape)
        attrs = {"long_name": title, "units": units if own_units == _OWN else own_units}
        skill[name] = xr.Variable(("method", *dims), values, attrs)
    coords = {dim: labels(dim, names, dim) for dim, names in _LABELS.items() if dim in skill.dims}
    if "return_period" in skill.dims:
        years = {"long_name": "return period", "units": "year"}
        coords["return_period"] = xr.Variable("return_period", np.array(USUAL_PERIODS), years)
    return attach_space(skill.assign_coords(coords), space)


def summarise(scores: Results, yardstick: Array, area: Array, cluster: Array) -> dict[str, Any]:
    """One method's fields. The yardstick's CRPS is averaged over just the cases that the method answered."""
    scored = np.isfinite(scores["crps"]) & np.isfinite(yardstick)
    weight = np.where(scored, area, 0.0)
    summary: dict[str, Any] = {"pit": scores["pit"], "boxes_scored": np.int32(scored.any(axis=0).sum())}
    totals = {name: np.nan_to_num(scores[name]) * weight for name in ("crps", "coverage", "width", "bias")}
    reference = np.nan_to_num(yardstick) * weight
    with np.errstate(all="ignore"):
        for suffix, axis in (("", None), ("_by_box", 0), ("_by_model", 1)):
            summary |= {name + suffix: total.sum(axis) / weight.sum(axis) for name, total in totals.items()}
            summary["skill" + suffix] = 1 - totals["crps"].sum(axis) / reference.sum(axis)
        summary["skill_se"] = _ratio_error(totals["crps"], reference, cluster)
        summary["coverage_se"] = _ratio_error(totals["coverage"], weight, cluster)
        shortfall = NOMINAL_COVERAGE - summary["coverage"]
        summary["overconfident"] = np.int8(
            shortfall > max(1.645 * summary["coverage_se"], _TOLERATED_SHORTFALL)
        )
        counts = np.histogram(scores["pit"][scored], _BINS, (0, 1), weights=weight[scored])[0]
        summary["pit_histogram"] = counts / weight.sum()
        summary["uniformity_p"] = p_values(scores["pit"])
        summary["uniformity_rejected"] = _rejected(summary["uniformity_p"], area)
        if "pair_inside" in scores:
            summary |= pairs.summarise_pairs(scores, area, partial(_ratio_error, cluster=cluster))
        if "area_pit" in scores:
            summary["area_pit"] = scores["area_pit"]
            summary["area_coverage"] = masked_mean(scores["area_coverage"], 0)
        if (pit := scores.get("new_model_pit")) is not None:
            summary["new_model_pit"] = pit
            summary["new_model_coverage"] = (weight * (np.abs(pit - 0.5) <= 0.45)).sum() / weight.sum()
            summary["new_model_uniformity_rejected"] = _rejected(p_values(pit), area)
        if (joint := scores.get("joint_pit")) is not None:
            summary["joint_pit"] = joint = np.moveaxis(joint, 0, 2)
            summary["joint_uniformity_rejected"] = _rejected(
                np.array([[p_values(climate) for climate in variable] for variable in joint]), area
            )
        for target in (target for target in TARGETS if f"{target}_crps" in scores):
            summary |= _of_extremes(scores, target, area, cluster)
    return summary


def _of_extremes(scores: Results, target: str, area: Array, cluster: Array) -> dict[str, Any]:
    """The scores are (model, box), or (model, return period, box)."""
    weight = np.where(np.isfinite(scores[f"{target}_crps"] + scores[f"{target}_reference"]), area, 0.0)
    crps, coverage, width, reference = (
        (np.nan_to_num(scores[f"{target}_{name}"]) * weight).sum(axis=-1)
        for name in ("crps", "coverage", "width", "reference")
    )
    weight = weight.sum(axis=-1)
    pairs = zip(np.atleast_2d(coverage.T), np.atleast_2d(weight.T), strict=True)
    errors = [_ratio_error(hits[:, None], cases[:, None], cluster) for hits, cases in pairs]
    return {
        f"{target}_{name}": total.sum(axis=0) / weight.sum(axis=0)
        for name, total in (("crps", crps), ("coverage", coverage), ("width", width))
    } | {
        f"{target}_skill": 1 - crps.sum(axis=0) / reference.sum(axis=0),
        f"{target}_coverage_se": np.reshape(errors, weight.shape[1:]),
    }


def _rejected(p: Array, area: Array) -> Array:
    return ((p < SIGNIFICANCE) * area).sum(axis=-1) / (np.isfinite(p) * area).sum(axis=-1)


def _ratio_error(numerator: Array, denominator: Array, cluster: Array) -> float:
    """The jackknife error of a ratio of sums (model, box), dropping a cluster of models at a time.

    Boxes share their models' errors, so only the models count as replicates.
    """
    top, bottom = (np.bincount(cluster, part.sum(axis=1)) for part in (numerator, denominator))
    ratios = ((top.sum() - top) / (bottom.sum() - bottom))[bottom > 0]
    return float(np.sqrt((len(ratios) - 1) * masked_mean((ratios - masked_mean(ratios, 0)) ** 2, 0)))
