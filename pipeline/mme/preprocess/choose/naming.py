"""What only a file's neighbours can tell: whether nameless files are one run, and how long a lone step is."""

import itertools
import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from mme.preprocess.read.discover import version_name
from mme.preprocess.read.holdings import Holding
from mme.preprocess.read.identity import labels_in_folder, without_dates, without_numbers
from mme.preprocess.time.steps import spacing_of, steps_of

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def relate(holdings: Sequence[Holding]) -> list[Holding]:
    return _time_lone_steps(_share_sea(_tell_makers_apart(_name_after_files(holdings))))


def _tell_makers_apart(holdings: Sequence[Holding]) -> list[Holding]:
    """One regional model run by two institutes is two models, and two set-ups side by side are two runs."""
    told = []
    for alike in grouped(holdings, lambda holding: holding.identity.model).values():
        several = len({holding.identity.maker for holding in alike} - {""}) > 1
        slices = grouped(alike, lambda h: (h.identity.maker, h.identity.member, h.identity.experiment))
        doubled = {key[:2] for key, own in slices.items() if len({h.identity.setup for h in own}) > 1}
        for holding in alike:
            who = holding.identity
            if several and who.maker:
                who = replace(who, model=f"{who.gcm}_{who.maker}-{who.rcm}")
            if (who.maker, who.member) in doubled:
                who = replace(who, member=f"{who.member}-{who.setup}")
            told.append(holding if who is holding.identity else replace(holding, identity=who))
    return told


def _share_sea(holdings: Sequence[Holding]) -> list[Holding]:
    """Where open water is left missing, the sea is wherever any of the model's files has ice."""
    shared = []
    note = (
        "sea ice is missing over open water, so boxes that ever have ice count as 0 when they have none; "
        "the rest cannot be told from land, and stay missing"
    )
    for alike in grouped(
        holdings, lambda h: (h.identity.model, h.meaning.variable, h.grid and h.grid.fingerprint)
    ).values():
        fields = [holding.field for holding in alike if holding.field and holding.field.sea]
        if any(field.open_water for field in fields):
            sea = np.bitwise_or.reduce([np.frombuffer(field.sea, "u1") for field in fields]).tobytes()
            alike = [
                replace(h, field=replace(h.field, sea=sea, open_water=True), notes=(*h.notes, note))
                if h.field and h.field.sea
                else h
                for h in alike
            ]
        shared += alike
    return shared


def _name_after_files(holdings: Sequence[Holding]) -> list[Holding]:
    """Join nameless files that differ only by their dates, and tell apart those that share a name."""
    named = [holding for holding in holdings if not holding.identity.named_after_file]
    nameless = [_with_folder_labels(holding) for holding in holdings if holding.identity.named_after_file]
    for name, alike in grouped(_join_numbered(nameless), lambda h: without_dates(h.identity.model)).items():
        folders = grouped(alike, _own_folder) if _clash(alike) else {_own_folder(alike[0]): alike}
        common = os.path.commonpath(list(folders))
        for folder, group in folders.items():
            prefix = "_".join(folder.relative_to(common).parts)
            joined = len({holding.identity.model for holding in group}) > 1 and not _clash(group)
            for holding in group:
                own = (name or ("" if prefix else folder.name)) if joined else holding.identity.model
                model = "_".join(filter(None, (prefix, own))) or holding.identity.model
                named.append(replace(holding, identity=replace(holding.identity, model=model)))
    return named


def _join_numbered(holdings: Sequence[Holding]) -> list[Holding]:
    """Give one name to files such as data_0.nc and data_1.nc, if each begins where another ends."""

    def series(holding: Holding) -> tuple[str, Path, object]:
        return (
            without_numbers(holding.identity.model),
            _own_folder(holding),
            holding.grid and holding.grid.shape,
        )

    joined = []
    for (name, *_), alike in grouped(holdings, series).items():
        numbered = len({without_dates(holding.identity.model) for holding in alike}) > 1
        one_run = len({(holding.identity.member, holding.identity.experiment) for holding in alike}) == 1
        ordered = sorted((holding.steps for holding in alike), key=lambda steps: steps.start)
        in_line = all(abs(other.start - one.end) < 1 for one, other in itertools.pairwise(ordered))
        if name and numbered and one_run and in_line and not _clash(alike):
            alike = [replace(holding, identity=replace(holding.identity, model=name)) for holding in alike]
        joined += alike
    return joined


def _with_folder_labels(holding: Holding) -> Holding:
    identity = holding.identity
    for folder in Path(holding.path).absolute().parts[-2:-4:-1]:
        identity = identity.or_else(labels_in_folder(folder))
    return replace(holding, identity=identity)


def _own_folder(holding: Holding) -> Path:
    """The file's folder, less the parts that give an experiment, a member or a version."""
    parts = Path(holding.path).absolute().parts[:-1]
    version = version_name(holding.path)
    tail = [part for part in parts[-2:] if part != version and not any(vars(labels_in_folder(part)).values())]
    return Path(*parts[:-2], *tail)


def _clash(holdings: Sequence[Holding]) -> bool:
    """Whether two files cover much the same time, and so are not parts of one run."""

    def run(holding: Holding) -> tuple[str, ...]:
        who = holding.identity
        return who.member, who.experiment, holding.meaning.variable, version_name(holding.path)

    for group in grouped(holdings, run).values():
        ordered = sorted((holding.steps for holding in group), key=lambda steps: steps.start)
        for one, other in itertools.pairwise(ordered):
            shorter = min(one.end - one.start, other.end - other.start)
            if one.lone and other.lone and one.lone.at[0] != other.lone.at[0]:
                continue
            if min(one.end, other.end) - other.start > shorter / 2:
                return True
    return False


def _time_lone_steps(holdings: Sequence[Holding]) -> list[Holding]:
    """Give each file of one step without bounds the spacing of its run's files."""
    timed = [holding for holding in holdings if holding.steps.lone is None]
    lone = [(holding, holding.steps.lone) for holding in holdings if holding.steps.lone is not None]
    for group in grouped(lone, lambda pair: pair[0].identity).values():
        spacing = spacing_of(np.concatenate([stamps.at for _, stamps in group]))
        for holding, stamps in group:
            # Two or three stamps years apart are more likely samples than a yearly series.
            known = 0 < spacing < 1.5 or (len(group) > 3 and 0 < spacing < 13)
            timed.append(replace(holding, steps=steps_of(stamps, [], spacing)) if known else holding)
    return sorted(timed, key=lambda holding: holding.path)
