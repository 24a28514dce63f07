"""The report: one HTML page that needs no other file, no script and no network."""

import base64
import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.resources import files
from typing import BinaryIO

import xarray as xr
from matplotlib.figure import Figure

from mme.errors import MmeError, warn
from mme.figures import catalogue
from mme.figures.animation import Animation
from mme.figures.charts.pairs import pairs_in
from mme.figures.inputs import KINDS, Inputs, mismatch
from mme.figures.places import find_place, is_grid, place_at
from mme.figures.words import counted, distinct_names, scenario_of, sentence, subject_of, subjects_of
from mme.formats.files import kind_of, name_of
from mme.formats.fit import is_difference
from mme.formats.space import same_space
from mme.reports import records
from mme.reports.assumptions import assumptions
from mme.reports.headline import headline
from mme.reports.markup import Html, bullets, section, tag
from mme.reports.methods import methods_and_references
from mme.reports.pairs import pair_headline
from mme.reports.scenarios import comparisons, side_by_side
from mme.reports.trust import residual_table, sweep_in_words
from mme.reports.verdict import is_test_of
from mme.version import VERSION
from mme.worlds.pairs import Pair

_DPI, _MOVING_DPI = 150, 120
_PIXELS_PER_INCH = 105
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CAPTIONS = {
    "change": "The expected change, and how uncertain it is.",
    "plume": "The expected climate of each year, against the baseline, with what was observed.",
    "crossing": "When the expected change first passes each threshold. Single years will pass it sooner.",
    "extremes": "The levels that a year's extreme passes once in so many years, on average.",
    "return-levels": "Each level against how rare it is. The observations, less the change in climate since "
    "their own year, should follow the historical curve; the rarest few may stray far.",
    "density": "The probability of each size of change. The shaded part holds 90 %.",
    "relationship": "Each model's change against its historical climate. A slope lets the observations "
    "narrow the projection. A coloured cross spans the 90 % intervals for the real climate.",
    "fan": "The models' runs and the observations through time, with any intervals for the real climate.",
    "joint": "Contours for the two changes together. Each holds the share of the probability shown.",
    "hot-and-dry": "The chance that precipitation falls while warming is above the level shown.",
    "reliability": "Chances of hot and dry, given to models that were left out. Near the line, they came "
    "true as often as they said.",
    "worlds": "Every frame is an equally likely map of the change in the expected climate. The loop is not "
    "time passing: what moves most is least certain.",
    "budget": "Where the uncertainty of the change comes from.",
    "models": "What the models say before any method combines them, with one vote for each.",
    "skill": "How well each method predicted the models that were left out.",
    "calibration": "Where the left-out changes fell in the predicted distributions. Level bars are ideal: "
    "a U means intervals that are too narrow, and a hump too wide.",
    "simulation": "Series drawn from the posterior, with the weather of single years.",
    "residuals": "What the mimic leaves unexplained should look like independent, normal noise of one size.",
    "sensitivity": "The change and its 90 % interval when one judgement at a time is altered.",
    "trace": "Chains that agree overlap, and have level histograms of their ranks.",
    "weights": "The nearer the weights are to equal, the better the draws stand for the posterior.",
}
_CHECKS = ("residuals", "sensitivity", "trace", "weights")
"""Figures that have sections of their own."""


def build_page(inputs: Inputs, title: str | None) -> str:
    studies = _studies(replace(inputs, datasets=[one for one in inputs.datasets if not is_difference(one)]))
    names = [_study_name(study.lead) for study in studies]
    subjects = subjects_of([study.lead for study in studies] or inputs.datasets)
    title = title or (f"Projected change in {subjects}" if inputs.of("posterior") else sentence(subjects))
    body = [tag("h1", title)]
    if synthetic := [name_of(dataset) for dataset in inputs.datasets if dataset.attrs.get("synthetic")]:
        which = (
            "These results come"
            if len(synthetic) == len(inputs.datasets)
            else f"The results in {', '.join(synthetic)} come"
        )
        warning = f"{which} from made-up models and observations."
        body.append(tag("p", tag("strong", "Synthetic data. "), warning, class_="alert"))
    for posteriors in comparisons(inputs):
        at = next((study.at for study in studies if same_space(study.lead, posteriors[0])), None)
        body.append(tag("article", *side_by_side(posteriors, at, _figure)))
    if len(studies) > 1:
        body.append(
            tag("nav", bullets(tag("a", name, href=f"#study-{n}") for n, name in enumerate(names, 1)))
        )
    for number, (name, study) in enumerate(zip(names, studies, strict=True), 1):
        body.append(tag("article", tag("h2", name), *_study(study, inputs), id=f"study-{number}"))
    for pair in pairs_in(inputs.of("posterior")):
        body.append(tag("article", *_together(Pair(*pair), inputs, studies)))
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", title),
        tag("style", Html((files("mme.reports") / "report.css").read_text(encoding="utf-8"))),
    )
    footer = tag("footer", f"Made by mme {VERSION}. Coastlines: GSHHG (Wessel and Smith 1996).")
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', tag('main', *body), footer), lang='en')}\n"


def _studies(inputs: Inputs) -> list[Inputs]:
    """Sets of one variable, season, scenario and space. A set without the place loses ``at``."""
    sets: list[list[xr.Dataset]] = []
    for dataset in inputs.datasets:
        own = next((one for one in sets if not mismatch(one[0], dataset, periods=False)), None)
        if own is None:
            sets.append([dataset])
        else:
            own.append(dataset)
    studies: list[Inputs] = []
    faults: list[MmeError] = []
    for datasets in sets:
        study = Inputs(sorted(datasets, key=lambda one: -KINDS.index(kind_of(one))), inputs.at)
        try:
            if inputs.at is not None:
                find_place(study.lead, inputs.at)
        except MmeError as fault:
            study, faults = replace(study, at=None), [*faults, fault]
        studies.append(study)
    if faults and len(faults) == len(studies):
        raise faults[0]
    for unplaced in faults:
        warn(f"--at does not apply to every file. {unplaced}")
    return studies


def _study_name(lead: xr.Dataset) -> str:
    count = lead["cell_area"].size
    where = counted(count, "box" if is_grid(lead) else "region")
    if count == 1 and not is_grid(lead):
        where = place_at(lead, 0).name
    return sentence(", ".join(filter(None, [subject_of(lead), scenario_of(lead), where])))


def _study(study: Inputs, everything: Inputs) -> list[Html]:
    posteriors = study.of("posterior")
    names = distinct_names(posteriors) if len(posteriors) > 1 else [""]
    parts = [
        part
        for name, one in zip(names, posteriors, strict=False)
        for part in headline(one, name, study.at, study.of("skill"))
    ]
    validation = []
    for skill in study.of("skill"):
        shown = ("skill", "calibration") if is_grid(skill) else ("skill",)
        validation += [*records.scores(skill), *(_figure(name, Inputs([skill])) for name in shown)]
    if posteriors and not validation:
        validation = [tag("p", "No scores were given. ", tag("code", "mme validate"), " tests the methods.")]
    budgets = [
        part for one in study.of("budget") for part in (records.budget(one), _figure("budget", Inputs([one])))
    ]
    misfit, sweeps = [], []
    for fit in study.of("fit"):
        if told := residual_table(fit):
            misfit += [*told, _figure("residuals", replace(study, datasets=[fit]))]
    for sweep in study.of("sensitivity"):
        sweeps += [sweep_in_words(sweep), _figure("sensitivity", replace(study, datasets=[sweep]))]
    samplers = [
        _figure(name, own)
        for own in (replace(study, datasets=[one]) for one in posteriors)
        for name in ("trace", "weights")
        if catalogue.FIGURES[name].possible(own)
    ]
    return [
        *parts,
        *records.cautions(study),
        section("Figures", [_figure(*chosen) for chosen in _chosen_figures(study, everything)]),
        section("Uncertainty budget", budgets),
        section("Models and runs", records.sources(study)),
        section("Assumptions", assumptions(study.datasets)),
        section("Does the mimic fit?", misfit),
        section("Flags and convergence", [*records.convergence(study), *samplers]),
        section("How much the judgements matter", sweeps),
        section("Validation", validation),
        section("Warnings", records.notes(study)),
        section("How this was made", records.commands(study)),
        section("Methods, for a paper", methods_and_references(study)),
    ]


def _together(pair: Pair, everything: Inputs, studies: list[Inputs]) -> list[Html]:
    at = next(study.at for study in studies if any(one is pair.warm for one in study.datasets))
    skills = [one for one in everything.of("skill") if "pair_coverage" in one and is_test_of(one, pair.warm)]
    own = Inputs([pair.warm, pair.wet, *everything.of("fit")], at)
    name = ", ".join(filter(None, [f"{subjects_of([pair.warm, pair.wet])} together", scenario_of(pair.warm)]))
    return [
        tag("h2", sentence(name)),
        pair_headline(pair, at, skills),
        _figure("joint", own),
        *([_figure("hot-and-dry", own)] if pair.warm["cell_area"].size > 1 else []),
        *(_figure("reliability", Inputs([skill])) for skill in skills[:1]),
    ]


def _chosen_figures(study: Inputs, everything: Inputs) -> Iterator[tuple[str, Inputs]]:
    shown = replace(study, datasets=[*study.of("posterior"), *study.of("fit"), *study.of("ensemble")])
    if shown.datasets:
        possible = [name for name, entry in catalogue.FIGURES.items() if entry.possible(shown)]
        skipped = {"joint", *_CHECKS}
        if shown.lead["cell_area"].size == 1:
            skipped |= {"change", "worlds", "extremes"}
        if "relationship" in possible:
            skipped.add("density")
        if not shown.of("ensemble") and "trend_mean" not in shown.lead:
            skipped.add("fan")
        yield from ((name, shown) for name in possible if name not in skipped)
    for posterior in study.of("posterior"):
        fits = [fit for fit in everything.of("fit") if same_space(fit, posterior)]
        own = replace(study, datasets=[posterior, *fits])
        if catalogue.FIGURES["joint"].possible(own):
            yield "joint", own
    for simulation in study.of("simulation"):
        yield "simulation", replace(study, datasets=[simulation, *study.of("ensemble")])


def _figure(name: str, inputs: Inputs) -> Html:
    try:
        picture = _moving(inputs) if name == "worlds" else _still(catalogue.draw(name, inputs))
    except MmeError as error:
        message = f"The {name} figure was left out. {error}"
        warn(message)
        return tag("p", message, class_="quiet")
    return tag("figure", picture, tag("figcaption", _CAPTIONS[name]), class_=name)


def _still(figure: Figure) -> Html:
    return _image(figure, _data("png", lambda file: catalogue.write(figure, file, "png", _DPI)))


def _moving(inputs: Inputs) -> Html:
    """A reader who has asked for less motion gets the first frame."""
    with catalogue.our_style():
        animation = Animation(inputs)
        loop = _data("gif", lambda file: animation.write_gif(file, _MOVING_DPI))
    source = tag("source", srcset=loop, media="screen and (prefers-reduced-motion: no-preference)")
    return tag("picture", source, _still(animation.figure))


def _data(format_name: str, write: Callable[[BinaryIO], None]) -> str:
    write(picture := io.BytesIO())
    return f"data:image/{format_name};base64,{base64.b64encode(picture.getvalue()).decode()}"


def _image(figure: Figure, source: str) -> Html:
    width, height = (str(round(inches * _PIXELS_PER_INCH)) for inches in figure.get_size_inches())
    described = " ".join(". ".join(text.get_text() for text in figure.texts).split())
    return tag("img", alt=described, width=width, height=height, src=source)
