"""The dimensions of a variable that are neither time nor space: members, levels and the like."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mme.errors import MmeError, listing
from mme.preprocess.files.netcdf import attribute, texts
from mme.preprocess.read.identity import MEMBER, Identity, experiment_name, fold

_MEMBER_DIM = re.compile(
    r"(ensemble_?)?(members?|number)(_id)?|reali[sz]ations?|ens|ensemble|runs?|models?|source_id|simulations?",
    re.I,
)
_MODEL_DIM = re.compile(r"models?|source_id", re.I)
_EXPERIMENT_DIM = re.compile(r"scen(arios?)?|experiments?(_id)?", re.I)
_LABELS = {
    "model": ("model", "source_id", "gcm_model", "gcm"),
    "member": ("gcm_variant", "variant_label", "ensemble_member_id", "member_id", "member", "run"),
    "institute": ("gcm_institution", "institution_id"),
    "rcm": ("rcm_model", "rcm"),
    "maker": ("rcm_institution",),
    "setup": ("rcm_variant",),
}
_ATLAS_LABEL = re.compile(rf"([^_]+)_([^_]+)_({MEMBER})(?:_([^_]+)_([^_]+)_([^_]+))?")

Member = tuple[Identity, tuple[tuple[str, int], ...]]


def split_members(
    dataset: Any, extra: Sequence[str], identity: Identity, select: Mapping[str, str]
) -> tuple[list[Member], str | None]:
    """Each run in a file with its index along the ``extra`` dimensions, and the dimension to merge."""
    choices: list[list[tuple[str, int]]] = []
    merged = None
    for dim in extra:
        size = len(dataset.dimensions[dim])
        if dim in select:
            choices.append([(dim, _position(dataset, dim, select[dim]))])
        elif dim == "expver" and size > 1:
            merged = dim
        elif size == 1 or _names_runs(dataset, dim):
            choices.append([(dim, index) for index in range(size)])
        else:
            values = _labels(dataset, dim)
            raise MmeError(
                f"it has the extra dimension {dim} ({listing(values, 8)}). "
                f"Choose one value, as in --select {dim}={''.join(values[:1])}."
            )
    labels = {dim: _identities(dataset, dim, identity) for dim in extra if _names_runs(dataset, dim)}
    members = []
    for fixed in itertools.product(*choices):
        found = identity
        for dim, index in fixed:
            found = labels[dim][index].or_else(found) if dim in labels else found
        if any(labels[dim][index].model for dim, index in fixed if dim in labels):
            found = replace(found, named_after_file=False)
        members.append((found, fixed))
    if len({found for found, _ in members}) < len(members):
        members = [(replace(who, member=f"{who.member}-{n}"), at) for n, (who, at) in enumerate(members, 1)]
    return members, merged


def _names_runs(dataset: Any, dim: str) -> bool:
    named = dim in dataset.variables and attribute(dataset.variables[dim], "standard_name") == "realization"
    return named or bool(_MEMBER_DIM.fullmatch(dim) or _EXPERIMENT_DIM.fullmatch(dim))


def _along(dataset: Any, dim: str, names: Sequence[str]) -> list[str] | None:
    for name in names:
        variable = dataset.variables.get(name)
        if variable is not None and variable.dimensions[:1] == (dim,):
            values = texts(variable)
            if len(values) == len(dataset.dimensions[dim]):
                return values
    return None


def _labels(dataset: Any, dim: str) -> list[str]:
    """A dimension's values, or its positions from 1."""
    return _along(dataset, dim, [dim]) or [str(n + 1) for n in range(len(dataset.dimensions[dim]))]


def _position(dataset: Any, dim: str, wanted: str) -> int:
    values = _labels(dataset, dim)
    for index, value in enumerate(values):
        try:
            same = abs(float(value) - float(wanted)) <= 1e-5 * abs(float(wanted))
        except ValueError:
            same = fold(value) == fold(wanted)
        if same:
            return index
    raise MmeError(f"its dimension {dim} has no value {wanted}. Give --select one of {listing(values, 20)}.")


def _identities(dataset: Any, dim: str, whole: Identity) -> list[Identity]:
    own = _labels(dataset, dim)
    if _EXPERIMENT_DIM.fullmatch(dim):
        return [Identity(experiment=experiment_name(label)) for label in own]
    columns = {label: _along(dataset, dim, names) for label, names in _LABELS.items()}
    if _MODEL_DIM.fullmatch(dim):
        columns["model"] = columns["model"] or own
    elif columns["member"] is None and not (len(own) == 1 and whole.member):
        columns["member"] = own
    found = []
    for index in range(len(own)):
        model, member, institute, rcm, maker, setup = (
            (columns[name] or [""] * len(own))[index] for name in _LABELS
        )
        if not model and (atlas := _ATLAS_LABEL.fullmatch(member)):
            institute, model, member, maker, rcm, setup = atlas.groups("")
        # UKCP18 joins the two: HadGEM3-GC3.05-r001i1p00605.
        if not model and (joined := re.fullmatch(rf"(.+?)[-_. ]({MEMBER})", member)):
            model, member = joined.groups()
        if model and rcm:
            found.append(
                Identity(
                    f"{model}_{rcm}",
                    member,
                    institute=institute,
                    gcm=model,
                    rcm=rcm,
                    maker=maker,
                    setup=setup,
                )
            )
        else:
            found.append(Identity(model, member, institute=institute))
    return found
