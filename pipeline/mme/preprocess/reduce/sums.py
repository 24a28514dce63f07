"""The work of one task: weighted sums or extremes of a run's steps, then regridding, in bounded memory."""

import itertools
import math
from bisect import bisect
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from mme.arrays import Array, masked_mean
from mme.errors import MmeError
from mme.preprocess.read.holdings import Field
from mme.preprocess.read.plausibility import check_values
from mme.preprocess.read.reader import TableReader, open_reader
from mme.preprocess.reduce.indexing import index_fields
from mme.preprocess.values.indices import Index

TERM = np.dtype([("sum", "i8"), ("file", "i8"), ("index", "i8"), ("count", "i8"), ("weight", "f8")])
"""``count`` steps of a file from ``index`` on, each added with ``weight`` to the sum numbered ``sum``."""

_SUM_VALUES = 2**20
_MOST_SUM_VALUES = 2**24
_MOST_SUMS = 48
_BLOCK_VALUES = 2**19
_ADDING: tuple[np.ufunc, float] = (np.add, 0.0)
_JOINS: dict[str, tuple[np.ufunc, float]] = {"max": (np.maximum, -np.inf), "min": (np.minimum, np.inf)}


@dataclass(frozen=True)
class Part:
    """A file as a task needs it."""

    path: str
    content: Field | Array
    operator: str
    kind: str
    possible: tuple[float, float]
    offset: float
    calendar: str


@dataclass(frozen=True)
class Recipe:
    """Sum ``n`` is that of its terms, regridded, plus ``offsets[n]``.

    The first ``steps`` sums are the result. The rest come in pairs, which should be equal.
    With an extreme ``statistic`` or an ``index``, the result is that of the terms in place of their sum.
    """

    parts: tuple[Part, ...]
    terms: Array
    offsets: Array
    steps: int
    operators: Mapping[str, Any]
    shape: tuple[int, ...]
    statistic: str
    index: Index | None
    starts: tuple[int, ...]
    """The position at which each step begins."""
    compiled: bool = False


def reduce_run(recipe: Recipe) -> dict[str, Array]:
    """``values`` (step, *shape), their ``means``, each pair's ``differences``, ``faults`` and ``blanks``."""
    values, means = np.zeros((recipe.steps, *recipe.shape)), np.zeros(recipe.steps)
    differences = np.zeros((len(recipe.offsets) - recipe.steps) // 2)
    with _Files(recipe) as files:
        for first, last in files.batches():
            indexed = recipe.index and first < recipe.steps
            join, start = _JOINS.get(
                recipe.statistic if first < recipe.steps and not indexed else "", _ADDING
            )
            sums = np.full((last - first, *recipe.shape), start)
            fields = index_fields(files, first, last) if indexed else files.sums(first, last, join, start)
            for key, used, native in fields:
                sums[used] = join(sums[used], recipe.operators[key].apply(native))
            sums += recipe.offsets[first:last].reshape(-1, *[1] * len(recipe.shape))
            if first < recipe.steps:
                values[first:last], means[first:last] = sums, masked_mean(sums.reshape(len(sums), -1), 1)
            else:
                one, other = (sums[at::2].reshape((last - first) // 2, -1) for at in (0, 1))
                apart = np.where(np.isclose(one, other, rtol=1e-5, atol=1e-4), 0.0, np.abs(one - other))
                pairs = slice((first - recipe.steps) // 2, (last - recipe.steps) // 2)
                differences[pairs] = np.fmax.reduce(apart, axis=1, initial=0.0)
    blanks = np.array([(path, step) for path, steps in files.blanks.items() for step in steps], dtype=str)
    found = {"differences": differences, "faults": files.fault_table(), "blanks": blanks.reshape(-1, 2)}
    return {"values": values, "means": means, **found}


def boxes_seen(recipe: Recipe) -> dict[str, Array]:
    """For each operator, the boxes of its window that have a value in some step."""
    seen = {key: np.zeros(operator.window_shape, dtype=bool) for key, operator in recipe.operators.items()}
    with _Files(recipe) as files:
        for first, last in files.batches():
            for key, _, native in files.sums(first, last) if first < recipe.steps else ():
                seen[key] |= np.isfinite(native).any(axis=0)
    return {**seen, "faults": files.fault_table()}


class _Files(ExitStack):
    """A recipe's files, one open at a time, and the faults found in them."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        self.recipe = recipe
        self.faults: dict[str, str] = {}
        self.blanks: dict[str, set[int]] = {}
        self.open: tuple[int, Any] = (-1, None)

    def fault_table(self) -> Array:
        return np.array(list(self.faults.items()), dtype=str).reshape(-1, 2)

    def reader(self, number: int) -> Any:
        if self.open[0] != number:
            self.close()
            self.open = (-1, None)
            part = self.recipe.parts[number]
            window = self.recipe.operators[part.operator].window
            if isinstance(part.content, Field):
                self.open = (
                    number,
                    self.enter_context(open_reader(part.content, window, self.recipe.compiled)),
                )
            else:
                self.open = (number, TableReader(part.content))
        return self.open[1]

    def batches(self) -> Iterator[tuple[int, int]]:
        """Ranges of sums that are small enough to hold on the source grid."""
        recipe = self.recipe
        boxes = max(
            math.prod(shape) for shape in (recipe.shape, *(o.window_shape for o in recipe.operators.values()))
        )
        for start, stop in ((0, recipe.steps), (recipe.steps, len(recipe.offsets))):
            while start < stop:
                # A file that is read in bands unpacks its chunks again for each batch.
                banded = self.open[1] is not None and len(self.open[1].bands) > 1
                size = min(_MOST_SUMS, (_MOST_SUM_VALUES if banded else _SUM_VALUES) // boxes)
                size = max(2, size - size % 2)
                yield start, min(start + size, stop)
                start += size

    def sums(
        self, first: int, last: int, join: np.ufunc = np.add, start: float = 0.0
    ) -> Iterator[tuple[str, Array, Array]]:
        """For each operator: which of the sums have terms on its grid, and the total of those terms."""
        terms = self.recipe.terms
        terms = terms[slice(*np.searchsorted(terms["sum"], [first, last]))]
        keys = np.array([part.operator for part in self.recipe.parts])[terms["file"]]
        for key in np.unique(keys):
            own = terms[keys == key]
            used, own["sum"] = np.unique(own["sum"], return_inverse=True)
            native = np.full((len(used), *self.recipe.operators[key].window_shape), start)
            for number in dict.fromkeys(own["file"].tolist()):
                part = self.recipe.parts[number]
                try:
                    if part.path not in self.faults:
                        _accumulate(self.reader(number), part, own[own["file"] == number], native, join)
                        self.blanks.setdefault(part.path, set()).update(self.open[1].blanks)
                except MmeError as error:
                    self.faults[part.path] = str(error)
            yield str(key), used - first, native


def _accumulate(reader: Any, part: Part, terms: Array, totals: Array, join: np.ufunc) -> None:
    counts = terms["count"]
    index = np.arange(counts.sum()) + np.repeat(terms["index"] - np.cumsum(counts) + counts, counts)
    order = np.argsort(index, kind="stable")
    index, sums, weights = (
        index[order],
        terms["sum"].repeat(counts)[order],
        terms["weight"].repeat(counts)[order],
    )
    cuts = (np.flatnonzero(np.diff(sums)) + 1).tolist()
    for rows, window in reader.bands:
        target = totals[(slice(None), *rows)]
        size = max(1, _BLOCK_VALUES // target[0].size)
        for first in range(0, len(index), size):
            block = slice(first, first + size)
            values = reader.read(index[block], window).reshape(-1, *target.shape[1:])
            check_values(
                values if reader.extremes is None else np.array(reader.extremes), part.possible, part.kind
            )
            edges = [0, *(cut - first for cut in cuts[bisect(cuts, first) : bisect(cuts, first + size - 1)])]
            for start, stop in itertools.pairwise([*edges, len(values)]):
                shares, own, total = (
                    weights[block][start:stop],
                    values[start:stop],
                    target[sums[first + start]],
                )
                if join is np.add:
                    total += np.einsum("t,t...->...", shares, own)
                elif (shares == shares[0]).all():
                    join(total, join.reduce(own).astype(float) * shares[0] + part.offset, out=total)
                else:
                    join(total, join.reduce((own.T * shares).T) + part.offset, out=total)
