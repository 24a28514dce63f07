"""An index of each season, on a file's own grid and calendar, in bounded memory."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError
from mme.preprocess.read.plausibility import check_values
from mme.preprocess.read.reader import Window

_MOST_VALUES = 2**23


def index_fields(files: Any, first: int, last: int) -> Iterator[tuple[str, Array, Array]]:
    """As `reduce._Files.sums`. Seasons of one length go to xclim together, as each call is slow to start."""
    recipe = files.recipe
    alike: dict[tuple[str, str, int, int], list[tuple[int, Array]]] = defaultdict(list)
    for step in range(first, last):
        terms = recipe.terms[slice(*np.searchsorted(recipe.terms["sum"], [step, step + 1]))]
        part, days = recipe.parts[terms["file"][0]], int(terms["count"].sum())
        shapes = {recipe.operators[recipe.parts[number].operator].window_shape for number in terms["file"]}
        if len(shapes) == 1:
            alike[part.operator, part.calendar, recipe.starts[step] % 12, days].append((step, terms))
        else:
            yield (
                part.operator,
                np.array([step - first]),
                np.full((1, *recipe.operators[part.operator].window_shape), np.nan),
            )
    for (key, calendar, _, days), seasons in alike.items():
        shape = recipe.operators[key].window_shape
        size = max(1, _MOST_VALUES // (days * math.prod(shape)))
        for batch in (seasons[start : start + size] for start in range(0, len(seasons), size)):
            native = np.empty((len(batch), *shape))
            height = max(1, _MOST_VALUES // (days * math.prod(shape[1:])))
            for rows in (slice(row, row + height) for row in range(0, shape[0], height)):
                daily = np.stack(
                    [_days(files, terms, rows, native[0, rows].shape) for _, terms in batch], axis=1
                )
                values, _ = recipe.index.compute(
                    daily.reshape(days, -1), recipe.starts[batch[0][0]], calendar
                )
                native[:, rows] = values.reshape(daily.shape[1:])
            yield key, np.array([step - first for step, _ in batch]), native


def _days(files: Any, terms: Array, rows: slice, shape: tuple[int, ...]) -> Array:
    """A season's days in some rows of the window, in the ensemble's units."""
    blocks = []
    for term in terms:
        part, values = files.recipe.parts[term["file"]], np.full((term["count"], *shape), np.nan)
        try:
            if part.path not in files.faults:
                reader, steps = files.reader(int(term["file"])), term["index"] + np.arange(term["count"])
                read = reader.read(steps, _rows_of(reader.window, rows)).reshape(values.shape)
                check_values(read, part.possible, part.kind)
                values = read.astype(float) * term["weight"] + part.offset
                files.blanks.setdefault(part.path, set()).update(reader.blanks)
        except MmeError as error:
            files.faults[part.path] = str(error)
        blocks.append(values)
    return np.concatenate(blocks)


def _rows_of(window: Window, rows: slice) -> Window:
    if not window:
        return window
    wanted = np.r_[window[0]][rows]
    runs = np.split(wanted, np.flatnonzero(np.diff(wanted) != 1) + 1)
    return (tuple(slice(int(run[0]), int(run[-1]) + 1) for run in runs), *window[1:])
