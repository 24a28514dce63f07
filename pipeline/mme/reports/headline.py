"""The change and its interval in plain words."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.figures.places import At, find_place, flag_of, is_grid, with_values
from mme.figures.words import (
    chance_in_words,
    noun_of,
    period_of,
    plain,
    rounded,
    sentence,
    subject_of,
    units_of,
    units_text,
)
from mme.formats.bounds import limit_chances
from mme.formats.fit import has_observations
from mme.formats.space import area_weights
from mme.reports.extremes import rare_years
from mme.reports.markup import Html, folded, table, tag
from mme.reports.verdict import verdict
from mme.worlds.areas import Areas
from mme.worlds.changes import has_worlds
from mme.worlds.means import area_mean

_SHOWN_ROWS = 30


def headline(
    posterior: xr.Dataset, name: str, at: At | None, skills: Sequence[xr.Dataset] = ()
) -> list[Html]:
    """``name`` tells this posterior from any others."""
    parts = [tag("h4", name)] if name else []
    if posterior["cell_area"].size == 1:
        parts += [*_place(posterior, at), verdict(posterior, skills)]
    else:
        parts += _area(posterior) if is_grid(posterior) else _regions(posterior)
        parts.append(verdict(posterior, skills))
        parts += _boxes(posterior) if is_grid(posterior) else []
        parts += _place(posterior, at) if at is not None else []
    parts += rare_years(posterior, at)
    if not has_observations(posterior):
        parts.append(tag("p", "There were no observations, so this is what the models alone support."))
    box = tag("div", *parts, class_="headline")
    return [box, _region_table(posterior)] if posterior.sizes.get("region", 0) > 1 else [box]


def summary_of(dataset: xr.Dataset, stem: str) -> Array:
    """Shape (3, place): the mean and the ends of the 90 % interval."""
    ends = dataset[f"{stem}_quantile"].sel(quantile=[0.05, 0.95]).values.reshape(2, -1)
    return np.vstack([dataset[f"{stem}_mean"].values.ravel(), ends])


def in_numbers(summary: Array, units: str, width: float | None = None) -> tuple[str, str]:
    if not np.isfinite(summary).all():
        return "", ""
    mean, low, high = (rounded(value, width or summary[2] - summary[1], "+") for value in summary)
    return f"{mean} {units}".strip(), f"{low} to {high} {units}".strip()


def _place(posterior: xr.Dataset, at: At | None) -> list[Html]:
    place = find_place(posterior, at)
    here = with_values(posterior, place)
    parts = _statement(here, f"{subject_of(here)} {'at' if is_grid(posterior) else 'in'} {place.name}")
    for years, bound, field in limit_chances(here):
        state, chance = _limit(here, bound), chance_in_words(field.item())
        parts.append(tag("p", f"The chance that the expected climate of {years} is {state} is {chance}."))
    return [*parts, tag("p", f"This result is {flag_of(here)}.")] if flag_of(here) else parts


def _limit(posterior: xr.Dataset, bound: float) -> str:
    return f"at its limit of {bound:g} {units_of(posterior)}".strip()


def _statement(dataset: xr.Dataset, subject: str, width: str = "of") -> list[Html]:
    """Of one box or region."""
    mean, interval = in_numbers(summary_of(dataset, "change")[:, 0], units_of(dataset))
    opening = f"From {period_of(dataset, 'historical')} to {period_of(dataset, 'future')}, {subject}"
    best, ends = tag("strong", mean), tag("strong", interval)
    parts = [
        tag("p", f"{opening} is expected to change by ", best, f", with a 90 % interval {width} ", ends, ".")
    ]
    for stem, lead in (
        ("change_percent", "In per cent of the historical mean, the change is"),
        ("precipitation_change_percent", "Precipitation is expected to change by"),
    ):
        if f"{stem}_mean" in dataset and np.isfinite(summary := summary_of(dataset, stem)[:, 0]).all():
            mean, interval = in_numbers(summary, "%")
            parts.append(tag("p", f"{lead} {mean} ({interval})."))
    if "change_exceedance" in dataset:
        chances = dataset["change_exceedance"].values.ravel()
        for threshold, chance in zip(dataset["threshold"].values, chances, strict=True):
            limit = f"{threshold:g} {units_of(dataset)}".strip()
            parts.append(
                tag("p", f"The chance that the change is above {limit} is {chance_in_words(chance)}.")
            )
    return parts


def _range(posterior: xr.Dataset) -> tuple[str, str]:
    mean, low, high = summary_of(posterior, "change")
    width = float(np.nanmedian(high - low))
    least, most = (
        f"{rounded(end(mean), width, '+')} {units_of(posterior)}" for end in (np.nanmin, np.nanmax)
    )
    return least, most


def _area(posterior: xr.Dataset) -> list[Html]:
    areas, shared = Areas.whole(posterior), has_worlds(posterior)
    subject = f"the area mean of {subject_of(posterior)}"
    parts = _statement(area_mean(posterior, areas), subject, "of" if shared else "no wider than")
    notes = []
    if not shared:
        notes.append(
            "This posterior does not say how its boxes vary together, so the interval is that of boxes that "
            "all err alike. For the area mean's own, ingest with --average."
        )
    weights = area_weights(posterior)
    if (share := weights[areas.used.values].sum() / weights.sum()) < 0.995:
        notes.append(f"The mean is over the {100 * share:.0f} % of the grid's area that has a result.")
    for years, bound, field in limit_chances(posterior):
        share, state = chance_in_words(areas.mean(field).item()), _limit(posterior, bound)
        parts.append(tag("p", f"In {years}, {share} of the area is expected to be {state}."))
    return [*parts, *(tag("p", note, class_="quiet") for note in notes)]


def _boxes(posterior: xr.Dataset) -> list[Html]:
    weights = area_weights(posterior).ravel()
    mean, low, high = summary_of(posterior, "change")
    rise, fall = (weights[clear].sum() / weights[np.isfinite(mean)].sum() for clear in (low > 0, high < 0))
    least, most = _range(posterior)
    return [
        tag(
            "p",
            f"Across the boxes the expected change runs from {least} to {most}. A box's whole interval is "
            f"above zero in {100 * rise:.0f} % of the area, and below zero in {100 * fall:.0f} %.",
        )
    ]


def _regions(posterior: xr.Dataset) -> list[Html]:
    summary, names = summary_of(posterior, "change"), posterior["region"].values
    ends = []
    for index in (np.nanargmin(summary[0]), np.nanargmax(summary[0])):
        mean, interval = in_numbers(summary[:, index], units_of(posterior))
        ends.append(f"{mean} in {plain(names[index])} (90 % interval {interval})")
    periods = f"From {period_of(posterior, 'historical')} to {period_of(posterior, 'future')}"
    return [
        tag(
            "p",
            f"{periods}, the expected change in {subject_of(posterior)} runs from {ends[0]} to {ends[1]}.",
        )
    ]


def _region_table(posterior: xr.Dataset) -> Html:
    columns: list[tuple[str, list[str]]] = [("Region", [str(name) for name in posterior["region"].values])]
    for stem, title in (
        ("change", sentence(noun_of(posterior))),
        ("change_percent", "In per cent"),
        ("precipitation_change_percent", "Precipitation"),
    ):
        if f"{stem}_mean" in posterior:
            units = units_text(posterior[f"{stem}_mean"].attrs.get("units"))
            summary = summary_of(posterior, stem)
            narrowest = np.fmin.reduce(summary[2] - summary[1])
            means, intervals = zip(*(in_numbers(one, units, narrowest) for one in summary.T), strict=True)
            columns += [(title, list(means)), ("90 % interval", list(intervals))]
    if "change_exceedance" in posterior:
        for threshold, chances in zip(
            posterior["threshold"].values, posterior["change_exceedance"].values, strict=True
        ):
            columns.append(
                (f"Above {threshold:g} {units_of(posterior)}", list(map(chance_in_words, chances)))
            )
    for years, bound, field in limit_chances(posterior):
        columns.append((f"At {bound:g} in {years}", list(map(chance_in_words, field.values))))
    flags = [flag_of(posterior[["status"]].isel(region=index)) for index in range(posterior.sizes["region"])]
    if any(flags):
        columns.append(("Status", flags))
    header, cells = zip(*columns, strict=True)
    rows = table(header, zip(*cells, strict=True), "numbers")
    return folded("The change in each region", rows, shown=len(flags) <= _SHOWN_ROWS)
