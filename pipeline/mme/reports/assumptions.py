"""What each mimic and method takes for granted, in plain words."""

from collections.abc import Sequence

import xarray as xr

from mme.figures.words import models_in, scenario_of
from mme.formats.files import kind_of
from mme.reports.markup import Html, bullets, join, tag

_SANSOM, _CHANDLER, _DEMETRIOU = "Sansom et al. 2021", "Chandler 2013", "Demetriou 2015"
_TEBALDI, _BARNES = "Tebaldi and Smith 2009", "Chandler, Barnes and Brierley 2023"
_SHARED = (
    "The models scatter about a consensus that differs from reality by a discrepancy which they all share."
)
_RELIABLE = "Models count for more if they are near the observations and near the other models' projections."
_CENTRED = "No error is common to all the models, so the interval narrows as models are added"

MIMICS = {
    "mean": "Each period is described by its mean.",
    "linear": "Within each period the climate follows a straight line, with noise of constant variance.",
    "harmonic": "Within each period the months follow a straight line and one annual wave.",
    "decadal": "Each series is described by the means of its decades.",
    "state-space": f"Each series is a smooth trend plus independent yearly noise ({_BARNES}).",
}
METHODS = {
    "coexchangeable": "Reality is like one more model, with the models' spread multiplied by kappa. Any link "
    f"between past climate and change across the models holds for reality too ({_SANSOM}). Models that are "
    "labelled as relatives count for less.",
    "unconstrained": "The real change is one more draw from the models' changes, whatever was observed.",
    "ensemble-mean": f"The models are independent and centred on reality. {_CENTRED}.",
    "ensemble-regression": "Reality lies about the line that links the models' changes to their historical "
    f"means, and the observed mean is exact ({_SANSOM}).",
    "poor-mans": f"{_SHARED} Its size comes from the historical period, and K scales it for the change. "
    f"Estimated covariances are treated as known ({_CHANDLER}).",
    "revised": f"{_SHARED} It is as large in future as between earlier pairs of periods ({_DEMETRIOU}).",
    "neighbourhood": "Reality is like one more model, and models with alike historical patterns around a box "
    "change alike in it.",
    "grouped": f"{_SHARED} Models of one family share a further error, so a large family does not count as "
    f"many independent models ({_DEMETRIOU}).",
    "gaussian-bayes": f"{_SHARED} The covariances are uncertain, with Wishart priors ({_DEMETRIOU}).",
    "full-bayes": f"{_SHARED} The covariances have Wishart priors, and the noise gamma ones ({_DEMETRIOU}).",
    "emergent": "Reality departs from the models' consensus as a model does, times kappa. The link between "
    f"past and future climate across the models holds for reality too ({_SANSOM}).",
    "rea": f"{_RELIABLE} {_CENTRED} ({_TEBALDI}).",
    "rea-hierarchical": f"{_RELIABLE} Their reliabilities share one prior. {_CENTRED} ({_TEBALDI}).",
    "rea-regions": f"{_RELIABLE} A model's reliability and biases are pooled over the regions ({_TEBALDI}).",
    "rea-bivariate": "Temperature and precipitation follow linked, piecewise linear trends that the models "
    f"and reality share; each model has a constant bias ({_TEBALDI}).",
    "shared-drift": f"{_SHARED} That, and each model's own, drift smoothly with time ({_BARNES}).",
}


def assumptions(datasets: Sequence[xr.Dataset]) -> list[Html]:
    items: list[object] = []
    for attribute, meanings in (("method", METHODS), ("mimic", MIMICS)):
        for name in dict.fromkeys(str(dataset.attrs.get(attribute)) for dataset in datasets):
            if name in meanings and (attribute == "mimic" or any(map(models_in, datasets))):
                items.append(join([tag("strong", f"The {name} {attribute}. "), meanings[name]]))
    if any(dataset.attrs.get("design") == "observations" for dataset in datasets):
        items.append("With --design observations, the observed trend is carried on and no model is used.")
    if posteriors := [dataset for dataset in datasets if kind_of(dataset) == "posterior"]:
        scenario = scenario_of(posteriors[0]) or "the scenario of the runs"
        items += [
            f"The result holds if the world follows {scenario}.",
            "Intervals are for the expected climate. The weather of any one year or period adds to them.",
            "A process that no model represents can put the real change outside any interval here.",
        ]
        if posteriors[0]["cell_area"].size > 1:
            items.append(
                "An interval holds for its own box or region. It does not say how places vary together."
            )
    return [bullets(items)] if items else []
