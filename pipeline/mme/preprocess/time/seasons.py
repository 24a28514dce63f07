"""Which steps make up each season, and which season the files already hold."""

from collections.abc import Iterable, Sequence

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError, listing
from mme.formats.timeline import Timeline, season_months
from mme.preprocess.time.calendars import MONTH_NAMES
from mme.preprocess.time.steps import Steps, whole_months

TOLERANCE = 1e-6
_LONGEST = 100_000


def season_name(months: Sequence[int] | Array) -> str:
    if len(months) == 12 and months[0] == 1:
        return "annual"
    return MONTH_NAMES[months[0] - 1] if len(months) == 1 else "".join(MONTH_NAMES[m - 1][0] for m in months)


def step_code(last_year: Array, month: Array | int = 0, years: Array | int = 1) -> Array:
    """One sortable number for each step of the output. ``month`` is 0 to 11, and 0 unless it is monthly."""
    return (np.asarray(last_year, dtype=np.int64) * 12 + month) * _LONGEST + years


def decode_steps(codes: Array) -> tuple[Array, Array, Array]:
    """The last year, the month and the number of years of each code."""
    months, years = np.divmod(codes, _LONGEST)
    return months // 12, months % 12, years


def timeline_of(codes: Array, season: str) -> Timeline:
    last, month, years = decode_steps(codes)
    return Timeline(season, last - years + 1, last, month + 1 if season == "monthly" else None)


def months_held(every: Iterable[Steps]) -> Array:
    """Whether any step touches each month of the year."""
    held = np.zeros(12, dtype=bool)
    for steps in every:
        first = np.floor(steps.spans["start"] + TOLERANCE)
        kinds = np.unique((first % 12 * 13 + np.ceil(steps.spans["end"] - TOLERANCE) - first).astype(int))
        for start, months in zip(*np.divmod(kinds, 13), strict=True):
            held[np.arange(start, start + months) % 12] = True
    return held


def held_season(every: Sequence[Steps]) -> str | None:
    """The one season that a run's files are confined to, if there is one."""
    held = months_held(every)
    spans = np.concatenate([steps.spans for steps in every])
    widths = spans["end"] - spans["start"]
    if held.all():
        starts = np.unique(spans["start"] % 12)
        other_year = (widths == 12).all() and len(starts) == 1 and starts[0] not in (0, 11)
        return season_name((np.arange(12) + int(starts[0])) % 12 + 1) if other_year else None
    opens = np.flatnonzero(held & ~np.roll(held, 1))
    deliberate = widths.max() > 1.5 or spans["years"].max() > 1 or np.ptp(spans["start"]) >= 12
    return (
        season_name((opens[0] + np.arange(held.sum())) % 12 + 1) if len(opens) == 1 and deliberate else None
    )


def default_season(runs: Iterable[tuple[str, Sequence[Steps]]]) -> str:
    held = {season: name for name, every in runs if (season := held_season(every))}
    if len(held) > 1:
        found = listing(f"{season} ({name})" for season, name in held.items())
        raise MmeError(f"The files hold different seasons: {found}. Choose one with --season.")
    return next(iter(held), "annual")


def align(steps: Steps, season: str) -> tuple[Array, str]:
    """A file's spans as they stand for a season, and what had to be assumed."""
    spans, months = steps.spans, season_months(season)
    if steps.stamp is not None and season != "monthly":
        return _unbounded_years(steps, steps.stamp, season)
    widths = spans["end"] - spans["start"]
    in_december_years = (widths > 2.5) & ((spans["start"] + 1) % np.maximum(np.round(widths), 1) == 0)
    if season == "annual" and in_december_years.mean() > 0.5:
        spans = spans.copy()
        spans["start"], spans["end"] = spans["start"] + 1, spans["end"] + 1
        return spans, "the steps make years from December to November, which are taken as annual"
    if months[0] > months[-1] and spans["years"].min() > 1 and len(np.unique(spans["start"] // 12)) == 1:
        # A climatology's December serves the winter of the same years.
        spans = spans.copy()
        for edge in ("end", "start"):
            spans[edge] -= 12 * ((spans["start"] % 12 >= months[0] - 1) & (len(spans) > 1) & (widths < 1.5))
    return spans, ""


def _unbounded_years(steps: Steps, stamp: float, season: str) -> tuple[Array, str]:
    """Yearly values without bounds are whatever season is asked for, unless their stamps say otherwise."""
    months, unknown = season_months(season), np.isnan(stamp)
    whole_year = stamp < 0.04 or stamp > 11.9 or 5.95 < stamp < 6.1
    if season == "annual":
        usual = unknown or whole_year or 5.4 < stamp < 6.6
        if usual:
            return steps.spans, ""
        return steps.spans, (
            f"yearly steps without bounds, stamped in {MONTH_NAMES[int(stamp)]}, are taken as annual; "
            "give --season if they are not"
        )
    if not unknown and (whole_year or int(stamp) + 1 not in months):
        return steps.spans, ""
    year = steps.spans["start"] // 12 + (not unknown and int(stamp) + 1 > months[-1])
    spans = whole_months(year * 12 + months[-1] - len(months), len(months), steps.calendar)
    return spans, "" if steps.undated else f"yearly values do not say their months, and are taken as {season}"


def place(spans: Array, season: str) -> tuple[Array, Array]:
    """The spans that lie within a season, and the code of the step that each belongs to."""
    months = season_months(season)
    start = np.floor(spans["start"] + TOLERANCE).astype(np.int64)
    length = 1 if season == "monthly" else len(months)
    opens = start if season == "monthly" else start - (start - months[0] + 1) % 12
    inside = spans["end"] <= opens + length + TOLERANCE
    year, month = np.divmod(opens + length - 1, 12)
    codes = step_code(year + spans["years"] - 1, month if season == "monthly" else 0, spans["years"])
    return spans[inside], codes[inside]


def complete_steps(spans: Array, codes: Array, season: str) -> Array:
    """The codes of the steps that spans, which must not overlap, fill."""
    distinct, index = np.unique(codes, return_inverse=True)
    filled = np.bincount(index, spans["end"] - spans["start"], len(distinct))
    return distinct[filled > (1 if season == "monthly" else len(season_months(season))) - TOLERANCE]
