"""Series through time: the runs, the observations and the posterior's fan."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from mme.arrays import Array, masked_mean
from mme.figures.charts.relationship import describe_place
from mme.figures.distribution import level_bands
from mme.figures.inputs import Inputs, mismatch
from mme.figures.places import Place, find_place, flag_of, place_at, with_values
from mme.figures.style import FAINT, INK, MUTED, add_legend, colour_of, new_figure, panel_grid
from mme.figures.words import counted, distinct_names, noun_of, plain, subject_of, units_of, with_units
from mme.formats.bounds import bounds_of
from mme.formats.ensemble import anomaly_products
from mme.formats.fit import PERIODS, Periods
from mme.formats.timeline import holds_period_means

_MOST_PANELS = 12
_STYLES = ("-", "--", ":", "-.")
BANDS = ((0.05, 0.95), (0.17, 0.83))


def series_figure(
    inputs: Inputs, title: str, told: Sequence[xr.Dataset]
) -> tuple[Figure, list[tuple[Place, Axes]]]:
    """A panel for the chosen place, or for each of a few regions."""
    lead = told[0]
    regions = lead.sizes.get("region", 0)
    if inputs.at is None and 1 < regions <= _MOST_PANELS:
        places, columns = [place_at(lead, index) for index in range(regions)], 2 if regions < 5 else 3
        figure = new_figure((3.5 * columns, 0.7 + 2.4 * -(-regions // columns)), title, told)
    else:
        places, columns = [find_place(lead, inputs.at)], 1
        figure = new_figure(
            (7.2, 4.2), title, told, describe_place(places[0], [with_values(lead, places[0])])
        )
    panels = panel_grid(figure, len(places), columns)
    for index, (place, axes) in enumerate(zip(places, panels, strict=True)):
        if len(places) > 1:
            axes.set_title(", ".join(filter(None, [plain(place.name, 30), flag_of(place.of(lead))])))
        if index % columns == 0:
            axes.set_ylabel(with_units(noun_of(lead), units_of(lead)))
        axes.set_xlabel("Year")
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 2.5, 5, 10]))
        axes.margins(x=0.01)
    return figure, list(zip(places, panels, strict=True))


def draw_fan(inputs: Inputs) -> Figure:
    lead = inputs.lead
    posteriors = [one for one in inputs.of("posterior") if comparable(lead, one)]
    ensembles = [one for one in inputs.of("ensemble") if comparable(lead, one)]
    told = posteriors or ensembles
    subject = subject_of(lead).replace("monthly", "annual")
    figure, panels = series_figure(
        inputs, f"projected {subject}" if posteriors else f"{subject} in the models", told
    )
    for place, axes in panels:
        for ensemble in ensembles:
            _draw_runs(axes, place.of(ensemble), mean=not posteriors)
        if ensembles:
            draw_observations(axes, place.of(ensembles[0]))
        for index, (name, posterior) in enumerate(zip(distinct_names(told), posteriors, strict=False)):
            here, name = place.of(posterior), name if len(posteriors) > 1 else ""
            if "trend_mean" in here:
                _yearly_fan(axes, here, colour_of(index), name)
                if not ensembles and not index and "observed_series" in here:
                    draw_observed(axes, here["year"].values, here["observed_series"].values, "Observed", 0)
            elif "anomaly_mean" in here:
                _curve_fan(axes, here, colour_of(index), name)
            else:
                _period_fan(axes, here, colour_of(index), name)
    add_legend(figure, [axes for _, axes in panels])
    return figure


def comparable(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Whether two files can share axes: scenarios and periods may differ."""
    return not mismatch(first, second.assign_attrs(scenario=first.attrs.get("scenario")), periods=False)


def by_year(field: xr.DataArray) -> tuple[Array, Array]:
    """Years and values (series, year); months are averaged, as the annual cycle would hide all else."""
    year, values = field["year"].values, field.transpose(..., "time").values
    values = values.reshape(-1, year.size)
    if "month" not in field.coords:
        return year, values
    years = np.unique(year)
    table = np.full((len(values), years.size, 12), np.nan)
    table[:, np.searchsorted(years, year), field["month"].values - 1] = values
    return years, table.mean(axis=2)


def _observed_steps(here: xr.Dataset) -> tuple[Array, Array]:
    """Period means become level strokes across their periods."""
    if not holds_period_means(here):
        return by_year(here["observed"])
    ends = np.column_stack([here["first_year"], here["last_year"], np.full(here.sizes["time"], np.nan)])
    return ends.ravel(), here["observed"].transpose(..., "time").values.repeat(3, axis=1)


def draw_lines(axes: Axes, year: Array, values: Array, label: str) -> None:
    """Many thin lines, fainter the more there are."""
    lines = np.stack(np.broadcast_arrays(year, values), axis=-1)
    alpha = float(np.clip(5 / np.sqrt(len(values)), 0.35, 0.9))
    axes.add_collection(LineCollection(list(lines), colors=FAINT, linewidths=0.4, alpha=alpha, gid="runs"))
    axes.plot([], [], color=FAINT, linewidth=0.8, label=label)
    axes.autoscale_view()


def _draw_runs(axes: Axes, here: xr.Dataset, *, mean: bool) -> None:
    year, runs = by_year(here["simulated"])
    if holds_period_means(here):
        axes.plot(np.tile(year, len(runs)), runs.ravel(), ".", color=MUTED, markersize=2, zorder=4)
    draw_lines(axes, year, runs, counted(len(runs), "run"))
    if mean:
        models = here["model"].values
        means = np.array([masked_mean(runs[models == model], 0) for model in np.unique(models)])
        # The models differ in level, so a mean of just some of them would jump.
        length = np.isfinite(means).sum(axis=1)
        means = means[length >= 0.9 * length.max()]
        enough = np.isfinite(means).mean(axis=0) >= 0.9
        consensus = np.where(enough, masked_mean(means, 0), np.nan)
        axes.plot(
            year, consensus, color=colour_of(0), label=f"Mean of {counted(len(means), 'model')}", gid="mean"
        )


def draw_observations(axes: Axes, here: xr.Dataset) -> None:
    if "observed" in here:
        year, products = _observed_steps(here)
        for index, (name, values) in enumerate(zip(here["product"].values, products, strict=True)):
            if name in anomaly_products(here):
                # With no level of its own, it is set beside the models.
                values = values + masked_mean(masked_mean(by_year(here["simulated"])[1] - values, 1), 0)
                name = f"{name}, shifted"
            named = f"Observed: {plain(name, 30)}" if len(products) <= len(_STYLES) else "Observed"
            draw_observed(axes, year, values, named, index if len(products) <= len(_STYLES) else 0)


def draw_observed(axes: Axes, year: Array, values: Array, label: str, index: int) -> None:
    if np.isfinite(values).any():
        axes.plot(
            year, values, _STYLES[index], color=INK, linewidth=0.9, zorder=5, label=label, gid="observed"
        )


def draw_bands(
    axes: Axes, year: Array, mean: Array, bands: dict[int, Array], colour: str, label: str
) -> None:
    """``bands`` holds the ends (2, year) of intervals, by their percentage, widest first."""
    for depth, (percent, ends) in enumerate(bands.items()):
        look: dict[str, Any] = {"color": colour, "alpha": 0.22 + 0.12 * depth, "linewidth": 0, "zorder": 3}
        axes.fill_between(
            year, ends[0], ends[1], label=f"{percent} % interval", gid=f"band {percent}", **look
        )
    axes.plot(year, mean, color=colour, linewidth=1.6, zorder=4, label=label, gid="posterior")


def _fan(axes: Axes, year: Array, mean: Array, bands: dict[int, Array], colour: str, name: str) -> None:
    """One of several fans has a ``name``, and only its widest band."""
    draw_bands(axes, year, mean, {90: bands[90]} if name else bands, colour, name or "Expected climate")


def _yearly_fan(axes: Axes, here: xr.Dataset, colour: str, name: str) -> None:
    year, levels = here["year"].values, set(here["quantile"].values)
    bands = {
        round(100 * (high - low)): here["trend_quantile"].sel(quantile=[low, high]).values
        for low, high in BANDS
        if {low, high} <= levels
    }
    _fan(axes, year, here["trend_mean"].values, bands, colour, name)
    if not name and "prediction_quantile" in here:
        ends = here["prediction_quantile"].sel(quantile=[0.05, 0.95]).values
        axes.plot(year, ends.T, "--", color=colour, linewidth=0.7, zorder=4, label="90 % of single years")


def _curve_fan(axes: Axes, here: xr.Dataset, colour: str, name: str) -> None:
    """The anomalies on the historical mean, whose own uncertainty adds to theirs in squares."""
    mean, bands = here["anomaly_mean"].values, {}
    for ends in (ends for ends in BANDS if set(ends) <= set(here["quantile"].values)):
        reach = here["anomaly_quantile"].sel(quantile=list(ends)).values - mean
        level = special.ndtri(ends)[:, None] * float(here["historical_sd"])
        bands[round(100 * (ends[1] - ends[0]))] = np.copysign(np.hypot(reach, level), level)
    mean, bounds = mean + float(here["historical_mean"]), bounds_of(here)
    bands = {percent: np.clip(mean + reach, bounds.low, bounds.high) for percent, reach in bands.items()}
    _fan(axes, here["year"].values, mean, bands, colour, name)


def _period_fan(axes: Axes, here: xr.Dataset, colour: str, name: str) -> None:
    """Normal intervals for the level in each period, along its trend if the posterior has one."""
    names, periods = list(here["descriptor"].values), Periods.of(here)
    tau, S = here["tau"].values, here["S"].values
    pieces = []
    for period in PERIODS:
        span = getattr(periods, period)
        year = np.linspace(span.first, span.last, 21)
        terms = {"mean": np.ones_like(year), "trend": year - span.middle}
        terms |= {f"{term}_change": weight for term, weight in terms.items() if period == "future"}
        weights = np.column_stack([terms.get(descriptor, np.zeros_like(year)) for descriptor in names])
        sd = np.sqrt(np.einsum("ti,ij,tj->t", weights, S, weights))
        pieces += [np.array([year, weights @ tau, sd]), np.full((3, 1), np.nan)]
    year, mean, sd = np.hstack(pieces)
    mean, ends = level_bands(here, mean, sd, np.ravel(BANDS).tolist())
    bands = {round(100 * (high - low)): ends[2 * i : 2 * i + 2] for i, (low, high) in enumerate(BANDS)}
    _fan(axes, year, mean, bands, colour, name)
