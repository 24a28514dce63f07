"""Each step of a series once, in order."""

from collections.abc import Mapping, Sequence

import numpy as np

from mme.arrays import Array
from mme.errors import warn
from mme.tables.sheet import Sheet

Identity = tuple[str, ...]


def unique_steps(
    sheet: Sheet, pieces: Mapping[Identity, Sequence[Array]], days: Array | None = None
) -> dict[Identity, tuple[Array, ...]]:
    """The years, months, values and rows of each series that has any, from (row, year, month, value).

    ``days`` holds each row's day in a daily table. A step given twice counts once if its
    values agree, and is an error if they do not.
    """
    series, repeats = {}, []
    for identity in sorted(pieces):
        cells = np.hstack(pieces[identity])
        cells = cells[:, np.isfinite(cells[3])]
        day = np.zeros(cells.shape[1]) if days is None else days[cells[0].astype(int)]
        order = np.lexsort((cells[0], day, cells[2], cells[1]))
        cells, day = cells[:, order], day[order]
        (rows, year, month), values = cells[:3].astype(int), cells[3]
        again = np.flatnonzero((np.diff(year) == 0) & (np.diff(month) == 0) & (np.diff(day) == 0)) + 1
        for step in again[values[again] != values[again - 1]][:1]:
            when = f"{year[step]}-{month[step]:02}" if month[step] else year[step]
            if rows[step] == rows[step - 1]:
                where, remedy = "in another column", "Give each column its own run, as in MODEL_r1, MODEL_r2."
            else:
                where = f"on line {sheet.lines[rows[step - 1]]}"
                remedy = "Remove one, or tell them apart with a run, experiment, region or month column."
                if month[step] and len(again) > 10 * (len(year) - len(again)):
                    remedy = "Give monthly means or, for daily observations, dates such as 1986-01-31."
            raise sheet.fault(
                rows[step],
                f"{' '.join(filter(None, identity))} has {values[step]:.10g} for {when}, but "
                f"{values[step - 1]:.10g} {where}. {remedy}",
            )
        repeats += rows[again].tolist()
        if values.size:
            series[identity] = tuple(np.delete(part, again) for part in (year, month, values, rows))
    if repeats:
        warn(
            f"{sheet.path}: {len(repeats)} value(s) repeat earlier ones, the first on line "
            f"{sheet.lines[min(repeats)]}. Each counts once."
        )
    return series
