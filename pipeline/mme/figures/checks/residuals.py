"""Whether the mimic fits (Chandler, Barnes & Brierley 2023, figure 3; Demetriou 2015, appendix C)."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from mme.arrays import Array
from mme.diagnostics.misfit import LEVEL
from mme.errors import MmeError
from mme.figures.charts.relationship import describe_place
from mme.figures.inputs import Inputs
from mme.figures.places import find_place, is_grid, with_values
from mme.figures.style import FAINT, INK, LINES, add_legend, new_figure
from mme.figures.words import sentence, subject_of
from mme.formats.files import name_of

_OBSERVED, _RUNS = LINES[1], LINES[0]
_CHANCE: dict[str, Any] = {"color": INK, "linewidth": 0.7, "linestyle": "--"}


def draw_residuals(inputs: Inputs) -> Figure:
    """Rows for the observations and for the runs; without observations only the second."""
    fit = inputs.of("fit")[0]
    place = find_place(fit, inputs.at)
    here = with_values(fit, place)
    seen = bool(here["observed_residual"].notnull().any())
    runs = "misfit_p" in here and bool(here["misfit_p"].notnull().any())
    if not seen and not runs:
        raise MmeError(
            f"{name_of(fit)} has no residuals at {place.name}. Fit longer periods, or choose --at."
        )
    title = f"residuals of the {fit.attrs['mimic']} mimic for {subject_of(fit)}"
    figure = new_figure((8.6, 0.5 + 2.3 * (seen + runs)), title, [fit], describe_place(place, [here]))
    rows = figure.subplots(seen + runs, 3, squeeze=False)
    if seen:
        _observations(here, *rows[0])
    if runs:
        _correlograms(rows[-1, 0], here)
        _p_values(rows[-1, 1], here)
        _shares(rows[-1, 2], fit)
    add_legend(figure, figure.axes)
    return figure


def _p_text(here: xr.Dataset, check: str) -> str:
    p = here["observed_misfit_p"].sel(check=check).item() if "observed_misfit_p" in here else np.nan
    return f"\n{check}: p = {p:.2g}{', fails' if p < LEVEL else ''}" if np.isfinite(p) else ""


def _observations(here: xr.Dataset, series: Axes, correlogram: Axes, normal: Axes) -> None:
    values = here["observed_residual"].values
    years = here["residual_year" if "residual_year" in here.coords else "year"].values
    known = values[np.isfinite(values)]
    series.plot(years, values, ".-", color=_OBSERVED, linewidth=0.7, markersize=2.5, gid="residuals")
    series.axhline(0, color=FAINT, linewidth=0.6, zorder=0)
    series.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    series.set(xlabel="Year", ylabel="Standardised residual")
    series.set_title(f"Observed residuals{_p_text(here, 'constant variance')}")

    correlation = here["observed_residual_correlation"].values
    correlogram.bar(here["lag"].values, correlation, 0.35, color=_OBSERVED, label="Observations")
    for sign in (1, -1):
        correlogram.axhline(sign * 1.96 / np.sqrt(len(known)), label="Chance, or its 95 % limits", **_CHANCE)
    _lag_axes(correlogram, here, f"Their correlogram{_p_text(here, 'autocorrelation')}")

    expected = special.ndtri((np.arange(len(known)) + 0.5) / len(known))
    normal.plot(expected, np.sort(known), ".", color=_OBSERVED, markersize=4)
    normal.axline((0, known.mean()), slope=known.std(), **_CHANCE)
    normal.set(xlabel="Normal quantile", ylabel="Standardised residual")
    normal.set_title(f"Their quantiles{_p_text(here, 'normality')}")


def _lag_axes(axes: Axes, here: xr.Dataset, title: str) -> None:
    axes.axhline(0, color=FAINT, linewidth=0.6, zorder=0)
    axes.set(xlabel="Lag (time steps)", ylabel="Autocorrelation", xticks=here["lag"].values, title=title)


def _correlograms(axes: Axes, here: xr.Dataset) -> None:
    mean, sd = (here[f"model_residual_correlation{end}"].values for end in ("", "_sd"))
    axes.errorbar(
        here["lag"].values, mean, sd, fmt="o", color=_RUNS, markersize=3, linewidth=0.9, label="Runs"
    )
    _lag_axes(axes, here, "The runs' correlograms\nmean and standard deviation")


def _check_rows(axes: Axes, checks: Array) -> None:
    axes.set_yticks(range(len(checks)), [sentence(check).replace(" ", "\n") for check in checks])
    axes.set_ylim(len(checks) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _p_values(axes: Axes, here: xr.Dataset) -> None:
    p = here["misfit_p"].transpose("check", "run").values
    rows = np.arange(len(p))[:, None] + np.linspace(-0.3, 0.3, p.shape[1] + 2)[1:-1]
    axes.plot(np.maximum(p, 1e-4).ravel(), rows.ravel(), ".", color=_RUNS, markersize=3, alpha=0.7, gid="p")
    axes.axvline(LEVEL, **_CHANCE)
    axes.set(
        xscale="log", xlim=(7e-5, 1.3), xlabel="p-value", title="Each run's tests\nleft of the line fails"
    )
    axes.set_xticks([1e-4, 1e-2, 1], ["≤ 0.0001", "0.01", "1"])
    axes.minorticks_off()
    _check_rows(axes, here["check"].values)


def _shares(axes: Axes, fit: xr.Dataset) -> None:
    p = fit["misfit_p"]
    others = [dim for dim in p.dims if dim != "check"]
    shares = (100 * (p < LEVEL).sum(others) / p.notnull().sum(others).clip(1)).values
    axes.bar_label(axes.barh(range(len(shares)), shares, 0.5, color=_RUNS), fmt="{:.0f} %", padding=3, size=8)
    axes.axvline(100 * LEVEL, **_CHANCE)
    where = f"\nover all {'boxes' if is_grid(fit) else 'regions'}" if fit["cell_area"].size > 1 else ""
    axes.set(xlim=(0, 125), xticks=range(0, 101, 50), xlabel="Runs that fail (%)", title=f"Failures{where}")
    _check_rows(axes, fit["check"].values)
