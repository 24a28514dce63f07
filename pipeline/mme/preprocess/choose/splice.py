"""Joining a run's files into one series in which each moment comes once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mme.arrays import Array
from mme.formats.timeline import season_months
from mme.preprocess.choose.ancestry import ancestors
from mme.preprocess.read.holdings import Holding
from mme.preprocess.read.identity import is_scenario
from mme.preprocess.time.calendars import month_label, span_label
from mme.preprocess.time.seasons import TOLERANCE, align, place
from mme.preprocess.time.steps import SPAN


@dataclass(frozen=True)
class Joined:
    """``file`` in every span is a position among the run's holdings."""

    spans: Array
    codes: Array
    repeats: Array
    """Shape (pair, 2): steps that are kept, and the same steps where they come again."""
    notes: tuple[str, ...]


def join(holdings: Sequence[Holding], season: str) -> Joined:
    """Splice the experiments, keep what lies within the season, and keep each step once."""
    identities = {holding.identity for holding in holdings}
    lines = {name: ancestors(name, identities) for name in {who.experiment for who in identities}}
    cuts: dict[str, float] = {}
    for holding in holdings:
        for earlier in lines[holding.identity.experiment]:
            cuts[earlier] = min(cuts.get(earlier, math.inf), holding.steps.start)
    parts, ranks, notes = [], [], []
    for number, holding in enumerate(holdings):
        spans, note = align(holding.steps, season)
        experiment = holding.identity.experiment
        past, cut = experiment in cuts, cuts.get(experiment, math.inf)
        if past and not is_scenario(experiment) and holding.steps.end > cut + TOLERANCE:
            notes.append(
                f"the historical run passes the start of the scenario, which is used from {month_label(cut)}"
            )
        if past and len(spans) == len(holding.steps.spans):
            spans = spans[holding.steps.spans["start"] < cut - TOLERANCE]
        spans = place(spans, season)[0]
        spans["file"] = number
        parts.append(spans)
        notes += [note] if note and spans.size else []
        coarseness = round(2 * math.log(holding.steps.step_days))
        ranks.append((bool(note), past, -coarseness, -holding.steps.start, holding.path))
    rank = np.argsort(sorted(range(len(ranks)), key=ranks.__getitem__))
    spans, repeats = _once(np.concatenate(parts), rank)
    experiments = np.array([holding.identity.experiment for holding in holdings])[repeats["file"]]
    return Joined(*place(spans, season), repeats[experiments[:, 0] == experiments[:, 1]], tuple(notes))


def _once(spans: Array, rank: Array) -> tuple[Array, Array]:
    """Where spans overlap, keep the steps of the file of lowest rank, and in it the first."""
    spans = spans[np.lexsort((spans["start"], spans["years"]))]
    # Means over different numbers of years are different things, and never overlap.
    apart = spans["years"] * 1e6
    opens = np.ones(len(spans), dtype=bool)
    opens[1:] = (spans["start"] + apart)[1:] > np.maximum.accumulate(spans["end"] + apart)[
        :-1
    ] - 10 * TOLERANCE
    starts = np.flatnonzero(opens)
    sizes = np.diff(np.r_[starts, len(spans)])
    kept, repeats = [spans[starts[sizes == 1]]], list[tuple[Array, Array]]()
    for start, size in zip(starts[sizes > 1], sizes[sizes > 1], strict=True):
        rivals = spans[start : start + size]
        kept += _resolve(rivals[np.lexsort((rivals["index"], rank[rivals["file"]]))], repeats)
    spans = np.concatenate(kept)
    pairs = np.concatenate([np.zeros(0, SPAN), *(span for pair in repeats for span in pair)]).reshape(-1, 2)
    return spans[np.lexsort((spans["start"], spans["years"]))], pairs


def _resolve(rivals: Array, repeats: list[tuple[Array, Array]]) -> list[Array]:
    kept: list[Array] = []
    for span in np.split(rivals, len(rivals)):
        edges = _edges(span)
        free = np.ones(len(edges) - 1, dtype=bool)
        for other in kept:
            theirs = _edges(other)
            shared = np.flatnonzero(
                (edges[:-1] < theirs[-1] - TOLERANCE) & (edges[1:] > theirs[0] + TOLERANCE)
            )
            free[shared] = False
            if shared.size and abs(edges[1] - edges[0] - theirs[1] + theirs[0]) < TOLERANCE:
                first = min(int(np.abs(theirs - edges[shared[0]]).argmin()), len(theirs) - 1 - shared.size)
                if first >= 0:
                    repeats.append((_part(other, first, shared.size), _part(span, shared[0], shared.size)))
        changes = np.flatnonzero(np.diff(np.r_[False, free, False])).reshape(-1, 2)
        kept += [_part(span, first, last - first) for first, last in changes]
    return kept


def _edges(span: Array) -> Array:
    start, end, count = span["start"][0], span["end"][0], span["count"][0]
    return start + (end - start) * np.arange(count + 1) / count


def _part(span: Array, first: int, count: int) -> Array:
    part, edges = span.copy(), _edges(span)
    part["index"] += first
    part["count"], part["start"], part["end"] = count, edges[first], edges[first + count]
    return part


def gaps(holdings: Sequence[Holding], season: str, first: float, last: float) -> list[str]:
    """The stretches between two positions that no file covers and that touch the season."""
    spans = np.concatenate([align(holding.steps, season)[0] for holding in holdings])
    spans = np.sort(spans[spans["years"] == 1][["start", "end"]], order="start")
    start, end = np.maximum.accumulate(spans["end"])[:-1], spans["start"][1:]
    missing = (end - start > 10 * TOLERANCE) & (end > first) & (start < last)
    months = {month - 1 for month in season_months(season)}
    return [
        f"{'' if a == round(a) and b == round(b) else 'part of '}{span_label(a, b)}"
        for a, b in zip(start[missing], end[missing], strict=True)
        if months & {month % 12 for month in range(int(a), min(math.ceil(b), int(a) + 12))}
    ]
