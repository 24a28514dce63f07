"""`mme.run`."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from mme.declaring import LEAST_MODELS
from mme.errors import MmeError, collect_notes, listing, warn
from mme.execution.clusters import shared_cluster
from mme.execution.settings import Execution
from mme.execution.store import Store
from mme.execution.workspace import workspace
from mme.formats.describe import describe_file
from mme.formats.files import open_file
from mme.formats.paths import PathLike, write_error
from mme.methods.registry import METHODS
from mme.mimics.api import FitSettings, open_ensemble
from mme.mimics.registry import MIMICS
from mme.preprocess.read.scan import scanning_once
from mme.study import GLOBAL, NONE, RECORD
from mme.study.choosing import Choices, choose
from mme.study.journal import WORK, Journal
from mme.study.record import check_replaceable, write_record
from mme.study.settings import StudySettings
from mme.study.steps import Steps
from mme.validation.ranking import ranked_table

Files = dict[str, str]
"""A path for each scenario."""


def run(
    paths: PathLike | Sequence[PathLike],
    *more: PathLike,
    output: PathLike = "study",
    workers: int | None = None,
    scheduler: str | None = None,
    chunk: int | None = None,
    cache: PathLike | None = None,
    quiet: bool = True,
    **options: Any,
) -> Path:
    """Go from an archive to a report in the folder ``output``, which is returned.

    ``options`` are those of ``mme run``: any of `ingest`, `fit` and `project`, with several scenarios if
    you like. Only what has changed since the last call is done again.

    Examples
    --------
    >>> study = mme.run("cmip6", obs="era5", var="tas", scenario=["ssp245", "ssp585"])  # doctest: +SKIP
    """
    store = None if cache is None else Store(Path(cache).absolute())
    execution = Execution(workers, scheduler, chunk, quiet, store=store)
    run_study(StudySettings.parse([paths, *more], **options), Path(output), execution)
    return Path(output)


def run_study(settings: StudySettings, folder: Path, execution: Execution) -> None:
    say: Callable[[str], None] = (lambda _: None) if execution.quiet else lambda text: print(text, flush=True)
    steps = Steps(Journal(folder), execution)
    asked = settings.ingest | {
        "given": sorted(settings.fit | settings.project),
        "mimic": settings.fit.get("mimic"),
    }
    asked["method"] = settings.project["method"]
    key = steps.key(
        "ingest", settings.paths, asked | {"scenario": settings.scenarios, "covariate": settings.covariates}
    )
    check_replaceable(folder)
    try:
        (folder / WORK).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(folder, error) from None
    with workspace(folder / RECORD), shared_cluster(), scanning_once():
        choices = Choices(**steps.journal.recall("choices", key, lambda: asdict(choose(settings, execution))))
        study = _Study(replace(settings, ingest=settings.ingest | choices.ingest), choices, steps)
        say(study.describe())
        ensembles, covariates = study.ingest()
        study.settle_periods(ensembles)
        say(study.describe_periods())
        write_record(folder, study.options(), execution.cluster)
        fits = study.fit(ensembles, covariates)
        posteriors = study.each("posterior", "project", fits, lambda _: settings.project | study.seed)
        differences = study.compare(posteriors)
        skills = study.validate(ensembles, covariates, fits)
        shown = [*ensembles.values(), *fits.values(), *posteriors.values(), *differences, *skills]
        page = steps.make("report.html", "report", shown, settings.report)
        if left := steps.journal.tidy(Path(path).name for path in steps.keys):
            warn(f"{folder} still holds {listing(left)}, which only earlier settings made.")
    for path in (*posteriors.values(), *differences, *skills):
        with open_file(path) as result:
            table = f"\n{ranked_table(result)}" if path in skills else ""
            say(f"\n{describe_file(result)}{table}")
    say(f"\n{page}: open it in a browser")


class _Study:
    def __init__(self, settings: StudySettings, choices: Choices, steps: Steps) -> None:
        self.settings, self.choices, self.steps = settings, choices, steps
        self.mimic, self.seed = MIMICS[choices.mimic], {"seed": settings.seed} if settings.seed else {}
        self.method = METHODS[settings.project["method"]]
        self.fitting: dict[str, Any] = {"mimic": choices.mimic} | settings.fit
        self.covariates = settings.covariates or [GLOBAL if choices.covariate else NONE]

    def describe(self) -> str:
        ingest, choices = self.settings.ingest, self.choices
        covariate = listing(self.covariates) + (f" ({choices.why_not})" if choices.why_not else "")
        if choices.covariate:
            observed = "with" if "obs" in choices.covariate else "with no global"
            covariate += f" (the annual mean of {choices.covariate['var']}, {observed} observations)"
        return _lines(
            var=ingest.get("var"),
            season=ingest.get("season"),
            scenario=listing(choices.scenarios),
            families=ingest.get("families"),
            mimic=choices.mimic,
            covariate=covariate,
            method=self.method.name,
        )

    def describe_periods(self) -> str:
        return _lines(**{name: self.fitting.get(name) for name in ("historical", "future")})

    def options(self) -> dict[str, Any]:
        """All that decides the results."""
        settings = self.settings
        return {
            "paths": settings.paths,
            "scenario": list(filter(None, self.choices.scenarios)),
            **settings.ingest,
            **self.fitting,
            "covariate": self.covariates,
            **settings.project,
            "seed": settings.seed,
            "validation_boxes": settings.validation_boxes,
            **settings.report,
        }

    def each(self, kind: str, command: str, inputs: Files, options: Callable[[str], dict[str, Any]]) -> Files:
        return {
            scenario: self.steps.make(self._name(kind, scenario), command, [path], options(scenario))
            for scenario, path in inputs.items()
        }

    def ingest(self) -> tuple[Files, Files]:
        def made(kind: str, options: dict[str, Any]) -> Files:
            return {
                name: self.steps.make(
                    self._name(kind, name),
                    "ingest",
                    self.settings.paths,
                    options | ({"scenario": name} if name else {}),
                )
                for name in self.choices.scenarios
            }

        given = self._given_covariates()
        ensembles = made(
            "ensemble", {n: v for n, v in self.settings.ingest.items() if (n, v) != ("families", NONE)}
        )
        try:
            return ensembles, made("covariate", self.choices.covariate) if self.choices.covariate else given
        except MmeError as error:
            raise MmeError(
                f"{error}\nThat was the global mean. To do without it, give --covariate {NONE}."
            ) from None

    def _given_covariates(self) -> Files:
        if self.covariates in ([GLOBAL], [NONE]):
            return {}
        found = {}
        for path in self.covariates:
            with open_file(path, "ensemble") as covariate:
                found[str(covariate.attrs.get("scenario", ""))] = path
        if len(found) == len(self.choices.scenarios) == 1:
            return {self.choices.scenarios[0]: self.covariates[0]}
        if missing := [name for name in self.choices.scenarios if name not in found]:
            raise MmeError(f"No --covariate is for {listing(missing)}. Give one for each scenario.")
        return {name: found[name] for name in self.choices.scenarios}

    def settle_periods(self, ensembles: Files) -> None:
        """Those that the user left out are the defaults of the scenario that ends first."""
        wanted = ["historical", *(() if self.mimic.replaces_future in self.fitting else ("future",))]

        def defaults() -> dict[str, str]:
            found = []
            for path in ensembles.values():
                with collect_notes(silent=True), open_ensemble(path) as ensemble:
                    found.append(FitSettings.parse(**self.fitting).periods(ensemble, self.mimic.name))
            return {name: str(getattr(min(found, key=lambda one: one.future), name)) for name in wanted}

        if not self.fitting.keys() >= set(wanted):
            key = self.steps.key("fit", list(ensembles.values()), self.fitting)
            self.fitting = self.steps.journal.recall("periods", key, defaults) | self.fitting

    def fit(self, ensembles: Files, covariates: Files) -> Files:
        def options(scenario: str) -> dict[str, Any]:
            shared = {
                option: [path for name, path in files.items() if name != scenario]
                for option, files in (("share_with", ensembles), ("share_covariate", covariates))
                if option in self.mimic.option_names()
            }
            return self._fitting(covariates.get(scenario)) | shared

        return self.each("fit", "fit", ensembles, options)

    def compare(self, posteriors: Files) -> list[str]:
        """The scenario of the strongest forcing, which its name ends with, against each of the others."""
        *lower, highest = sorted(posteriors, key=lambda name: re.findall(r"^(?:ssp\d|rcp)(\d\d)", name))
        with open_file(posteriors[highest]) as posterior:
            if "loading" not in posterior or "warming_level" in posterior.attrs:
                return []
        return [
            self.steps.make(
                self._name("difference", f"{highest}-{name}"),
                "compare",
                [posteriors[highest], posteriors[name]],
                {},
            )
            for name in lower
        ]

    def validate(self, ensembles: Files, covariates: Files, fits: Files) -> list[str]:
        if not self.settings.validation_boxes:
            return []
        withheld = {scenario: _withheld(path, self.method.least_models) for scenario, path in fits.items()}
        if few := [ensembles[scenario] for scenario, what in withheld.items() if not what]:
            warn(f"{listing(few)} has too few models to leave one out, so its intervals are untested.")
        own = {
            name: value for name, value in self.settings.project.items() if name in self.method.option_names()
        }
        own |= {"method": self.method.name, "sample": self.settings.validation_boxes}
        skills = self.each(
            "skill",
            "validate",
            {scenario: path for scenario, path in ensembles.items() if withheld[scenario]},
            lambda scenario: (
                self._fitting(covariates.get(scenario)) | own | {"leave_out": withheld[scenario]}
            ),
        )
        return list(skills.values())

    def _fitting(self, covariate: str | None) -> dict[str, Any]:
        return self.fitting | self.seed | ({"covariate": covariate} if covariate else {})

    def _name(self, kind: str, scenario: str) -> str:
        several = len(self.choices.scenarios) > 1
        return f"{kind}-{re.sub(r'[^A-Za-z0-9.+-]', '_', scenario)}.nc" if several else f"{kind}.nc"


def _withheld(path: str, least: int) -> str:
    """What a validation can leave out, and still have models enough; empty if nothing."""
    with open_file(path) as fit:
        spare = int(fit.attrs.get("models_used", fit.sizes["model"])) - max(least, LEAST_MODELS)
        families = Counter(fit["family"].values if "family" in fit.variables else ())
    if families and max(families.values()) <= spare:
        return "family"
    return "model" if spare > 0 else ""


def _lines(**settings: Any) -> str:
    return "\n".join(f"{name:<12}{value}" for name, value in settings.items() if value)
