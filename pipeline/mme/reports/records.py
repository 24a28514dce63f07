"""The report's account of the work: sources, convergence, scores, warnings and commands."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.diagnostics.faults import FAULTY
from mme.figures.charts.budget import gains, shares
from mme.figures.charts.skill import ranked
from mme.figures.inputs import Inputs
from mme.figures.words import counted, distinct_names, models_in, period_of, periods_of, rounded, units_of
from mme.formats.files import kind_of, name_of
from mme.formats.fit import PERIODS
from mme.formats.provenance import settings_of
from mme.formats.space import area_weights, space_dims
from mme.formats.status import Status, describe
from mme.methods.cautions import overconfidence
from mme.reports.markup import Html, bullets, folded, table, tag
from mme.validation.extremes import extreme_lines
from mme.validation.skill import YARDSTICK

_SHOWN_ROWS = 20


def lines_of(datasets: Sequence[xr.Dataset], attribute: str) -> list[str]:
    """Later files repeat what earlier ones recorded, so each line is kept once."""
    return list(
        dict.fromkeys(line for one in datasets for line in str(one.attrs.get(attribute, "")).splitlines())
    )


def sources(inputs: Inputs) -> list[Html]:
    parts = []
    for dataset in inputs.of("fit") or inputs.of("ensemble"):
        parts += _runs(dataset)
    if not parts and "model" in (lead := inputs.lead).variables:
        names = list(lead["model"].values)
        parts.append(tag("p", f"{counted(len(names), 'model')}: {', '.join(names)}."))
        if 0 < models_in(lead) < len(names):
            parts.append(tag("p", f"Only {models_in(lead)} of them cover both periods and were used."))
        parts.append(tag("p", "With the fit, the report lists the runs too.", class_="quiet"))
    observed = [
        one for one in inputs.datasets if "product" in one.coords and one.attrs.get("observed_products", 1)
    ]
    products = dict.fromkeys(str(name) for one in observed for name in one["product"].values)
    if products:
        parts.append(tag("p", f"Observations: {', '.join(products)}."))
    if left_out := lines_of(inputs.datasets, "left_out"):
        parts.append(
            folded(
                f"Left out at ingest ({len(left_out)})", bullets(left_out), shown=len(left_out) <= _SHOWN_ROWS
            )
        )
    return parts


def _runs(dataset: xr.Dataset) -> list[Html]:
    """A row for each model. A fit shows which runs had enough data in each period."""
    fitted = kind_of(dataset) == "fit"
    owners, members = dataset["run_model" if fitted else "model"].values, dataset["member"].values
    names = sorted(set(owners), key=str.casefold)
    columns: dict[str, list[object]] = {"Model": list(names)}
    labelled = list(dataset["model"].values)
    for label in ("family", "gcm", "rcm"):
        if label in dataset.variables:
            title = label.title() if label == "family" else label.upper()
            columns[title] = [dataset[label].values[labelled.index(name)] for name in names]
    columns["Runs"] = [", ".join(members[owners == name]) for name in names]
    summary = f"{counted(len(names), 'model')} with {counted(len(owners), 'run')}."
    if not models_in(dataset):
        summary += " None was used: the fit is of the observations alone."
    elif "run_mean" in dataset:
        usable = dataset["run_mean"].notnull().any(space_dims(dataset)).transpose("run", "period").values
        counts = np.array([usable[owners == name].sum(axis=0) for name in names])
        used = counts.min(axis=1) > 0
        for period, count in zip(PERIODS, counts.T, strict=True):
            columns[f"Used for {period_of(dataset, period)}"] = list(count * used)
        idle = ~usable.any(axis=1)
        columns["Dropped"] = [
            ", ".join(members[idle & (owners == name)]) if whole else "the model"
            for name, whole in zip(names, used, strict=True)
        ]
        runs = usable.any(axis=1) & np.isin(owners, np.array(names)[used])
        summary = (
            f"For {periods_of(dataset)}, {used.sum()} of {counted(len(names), 'model')} and "
            f"{runs.sum()} of {counted(len(owners), 'run')} were used."
        )
        if not used.all():
            summary += f" Dropped, for lack of data in a period: {', '.join(np.array(names)[~used])}."
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    rows = table(list(columns), zip(*columns.values(), strict=True), "named")
    return [tag("p", summary), folded("Each model and its runs", rows, shown=len(names) <= _SHOWN_ROWS)]


def convergence(inputs: Inputs) -> list[Html]:
    posteriors = inputs.of("posterior")
    named = list(zip(distinct_names(posteriors), posteriors, strict=True)) if posteriors else []
    named += [(f"the fit ({fit.attrs.get('mimic')} mimic)", fit) for fit in inputs.of("fit")]
    rows = []
    for name, dataset in named:
        measures = [
            f"{title} {worst(values):{form}}"
            for variable, title, worst, form in (
                ("rhat", "largest R-hat", np.nanmax, ".3f"),
                ("ess", "smallest effective sample", np.nanmin, ",.0f"),
                ("pareto_k", "largest Pareto k", np.nanmax, ".2f"),
            )
            if variable in dataset and np.isfinite(values := dataset[variable].values).any()
        ]
        rows.append(
            (name, describe(dataset["status"].values), "; ".join(measures) or "no chains to converge")
        )
    if not rows:
        return []
    parts = [table(("Result", "Status of the boxes or regions", "Sampling"), rows)]
    if any("rhat" in dataset for dataset in posteriors):
        parts.append(
            tag(
                "p",
                "Chains have converged where R-hat is under 1.01 and the effective sample is at least 400.",
                class_="quiet",
            )
        )
    return parts


def cautions(inputs: Inputs) -> list[Html]:
    """What a reader must know before trusting the headline."""
    messages = []
    posteriors = inputs.of("posterior")
    for name, posterior in zip(distinct_names(posteriors) if posteriors else (), posteriors, strict=True):
        status = posterior["status"].values
        if (flagged := status[~np.isin(status, (Status.OK, Status.NO_DATA))]).size:
            messages.append(
                f"{name}: {flagged.size:,} of {status.size:,} results are flagged ({describe(flagged)})."
            )
        messages += [note for note in lines_of([posterior], "notes") if note.startswith(FAULTY)]
        if caution := overconfidence(posterior, str(posterior.attrs.get("method"))):
            messages.append(caution)
        for skill in inputs.of("skill"):
            for method, coverage, overconfident in zip(
                *(skill[v].values for v in ("method", "coverage", "overconfident")), strict=True
            ):
                if overconfident and (method, skill.attrs.get("mimic")) == (
                    posterior.attrs.get("method"),
                    posterior.attrs.get("mimic"),
                ):
                    messages.append(
                        f"{method} was overconfident in validation: its 90 % intervals covered "
                        f"{100 * coverage:.0f} %."
                    )
    return [tag("p", message, class_="alert") for message in dict.fromkeys(messages)]


def scores(skill: xr.Dataset) -> list[Html]:
    units = f" ({units_of(skill)})" if units_of(skill) else ""
    header = ("Method", "Skill (%)", "Coverage (%)", f"CRPS{units}", f"Width{units}", f"Bias{units}", "")
    skill, rows = ranked(skill), []
    scale = float(skill["crps"].min()) / 10
    for index in range(skill.sizes["method"]):
        own = {
            name: field.values[index] for name, field in skill.variables.items() if field.dims == ("method",)
        }
        rows.append(
            (
                own["method"],
                f"{rounded(100 * own['skill'], 1, '+')} ± {rounded(100 * own['skill_se'], 1)}",
                f"{rounded(100 * own['coverage'], 10)} ± {rounded(100 * own['coverage_se'], 10)}",
                *(rounded(own[name], scale) for name in ("crps", "width", "bias")),
                "overconfident" if own["overconfident"] else "",
            )
        )
    others = (
        "the models of another ensemble" if settings_of(skill, "validate").get("worlds") else "the others"
    )
    meaning = (
        f"Each of {counted(skill.sizes['model'], 'model')} stood in for reality in turn, and {others} "
        f"predicted its change. Skill is the share of the error (CRPS) of {YARDSTICK} that a method saves. "
        "Coverage is how often the 90 % interval held the change. These tests cannot see errors that all "
        "these models share."
    )
    rare = [bullets(lines)] if (lines := extreme_lines(skill)) else []
    return [tag("p", meaning), table(header, rows, "numbers"), *rare]


def budget(dataset: xr.Dataset) -> Html:
    known = np.isfinite(dataset["change_sd"].values)

    def told(fields: dict[str, Array]) -> str:
        means = (np.average(field[known], weights=area_weights(dataset)[known]) for field in fields.values())
        return ", ".join(f"{name} {rounded(mean, 10)} %" for name, mean in zip(fields, means, strict=True))

    where = ", averaged over the area" if known.size > 1 else ""
    return tag(
        "p",
        f"Shares of the variance of the change under {dataset.attrs.get('method')}{where}: "
        f"{told(shares(dataset))}. Narrowing with a larger ensemble: {told(gains(dataset))}.",
    )


def notes(inputs: Inputs) -> list[Html]:
    found = lines_of(inputs.datasets, "notes")
    return (
        [folded(counted(len(found), "warning"), bullets(found), shown=len(found) <= _SHOWN_ROWS)]
        if found
        else []
    )


def commands(inputs: Inputs) -> list[Html]:
    history = sorted(lines_of(inputs.datasets, "history"), key=lambda line: line[:20])
    typed = dict.fromkeys(re.sub(r"^\d{4}-\S+Z ", "", line) for line in history)
    rows = []
    for dataset in inputs.datasets:
        step = {"ensemble": "ingest", "posterior": "project", "skill": "validate", "simulation": "simulate"}
        settings = settings_of(dataset, step.get(kind_of(dataset), kind_of(dataset))) | {
            "seed": int(dataset.attrs.get("seed", 0))
        }
        told = "; ".join(
            f"{name} = {value}" for name, value in settings.items() if value not in (None, [], "")
        )
        rows.append((name_of(dataset), kind_of(dataset), dataset.attrs.get("mme_version", ""), told))
    settings_table = folded(
        "Every setting, defaults included", table(("File", "Kind", "mme", "Settings"), rows), shown=False
    )
    return [tag("pre", "\n".join(typed)), settings_table] if typed else [settings_table]
