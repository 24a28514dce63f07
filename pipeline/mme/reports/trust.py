"""The report's words on whether the mimic fits, and on how much the judgements matter."""

import math

import xarray as xr

from mme.diagnostics.misfit import LEVEL, verdicts
from mme.figures.words import sentence, units_of
from mme.reports.markup import Html, bullets, table, tag
from mme.sweeps.summary import sentences


def residual_table(fit: xr.Dataset) -> list[Html]:
    """Empty if nothing was tested."""
    rows = []
    for one in verdicts(fit):
        runs = observed = ""
        if math.isfinite(one.share):
            runs = f"{100 * one.share:.0f} %{', more than chance allows' if one.runs_fail else ''}"
        if math.isfinite(one.observed_p):
            observed = f"{one.observed_p:.2g}, {'fails' if one.observed_p < LEVEL else 'passes'}"
        if runs or observed:
            rows.append((sentence(one.check), runs, observed))
    if not rows:
        return []
    where = " (median over the boxes or regions)" if fit["cell_area"].size > 1 else ""
    meaning = (
        f"The residuals of the {fit.attrs.get('mimic')} mimic were put to the Ljung-Box, Jarque-Bera and "
        "Breusch-Pagan tests at 5 %. Where the mimic fits, about one series in twenty fails each."
    )
    return [
        tag("p", meaning),
        table(("Check", "Runs that fail", f"p-value of the observations{where}"), rows),
    ]


def sweep_in_words(sweep: xr.Dataset) -> Html:
    return bullets(sentences(sweep, units_of(sweep)))
