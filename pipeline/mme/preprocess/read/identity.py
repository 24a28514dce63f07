"""Who made a file: from its attributes, then from its name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from mme.preprocess.read.cesm import read_case

HISTORICAL = "historical"
MEMBER = r"r\d+i\d+p\d+(?:f\d+)?"
_SCENARIO = re.compile(r"(esm)?(rcp\d{2,3}|ssp\d{3}(?:over|lowntcf\w*)?|sres(?:a1b|a1fi|a1t|a2|b1|b2))")
_PAST = ("historical", "hist", "20c3m", "historic", "past")
_EMISSION_DRIVEN_PAST = "esm-hist"
_NOT_SCENARIO = re.compile(
    r"(esm)?hist.*|.*control|picntrl|pdcntrl|amip.*|abrupt.*|1pct.*|evaluation|commit|past1000|lgm|midholocene"
    r"|decadal.*|dcpp.*|piclim.*|sstclim.*|aqua.*|highressstpresent|spinup.*"
)
_EXPERIMENT_WORD = re.compile(
    r"(?<![a-z0-9])(?:(?:historical|hist)[-+_,])?"
    r"(?:rcp[-_]?\d[._p]?\d|ssp[-_]?\d[-_]?\d[._]?\d|sres[ab]\d[a-z]*|20c3m|historical|hist|picontrol)(?![a-z0-9])",
    re.I,
)
_MEMBER_WORD = re.compile(rf"(?<![a-z0-9])({MEMBER}|run\d+)(?![a-z0-9])", re.I)
_DATE_WORD = re.compile(r"(?<![a-zA-Z0-9])\d{4}(?:\d\d){0,4}(?:[-_]\d\d(?!\d)){0,2}(?![a-zA-Z0-9])")
_CMIP_NAME = re.compile(rf"([^_]+)_[^_]+_([^_]+)_([^_]+)_((?:s\d+-)?{MEMBER})(?:_(g[mnr]\d?[a-z]?)(?=_|$))?")
_CORDEX_NAME = re.compile(rf"([^_]+)_([A-Z]{{3,4}}-\d+i?)_([^_]+)_([^_]+)_({MEMBER})_([^_]+)_([^_]+)")
_CORDEX6_NAME = re.compile(
    rf"([^_]+)_([A-Z]{{3,4}}-\d+i?)_([^_]+)_([^_]+)_({MEMBER})_[^_]+_([^_]+)_(v\d+-r\d+)"
)
_CMIP7_NAME = re.compile(rf"([^_]+)_t\w+-\w+-\w+-\w+?_[^_]+_[^_]+_(g\w+?)_([^_]+)_([^_]+)_({MEMBER})")
_UKCP_NAME = re.compile(r"([^_]+)_(rcp\d\d|sres-a1b)_(land-[a-z]+)_[^_]+_[^_]+_(\d\d)_")
_FILE_SUFFIX = re.compile(r"(\.(nc[34]?|cdf|netcdf|zarr|h5|gz|dat|[ct]sv|txt|tab|asc|data))+$", re.I)


@dataclass(frozen=True)
class Identity:
    """Unknown labels are empty."""

    model: str = ""
    member: str = ""
    experiment: str = ""
    institute: str = ""
    gcm: str = ""
    rcm: str = ""
    families: tuple[str, ...] = ()
    domain: str = ""
    """CORDEX's domain, such as EUR-11."""
    grid_label: str = ""
    release: str = ""
    """The version of a regional model's set-up, or of a dataset that gives one."""
    maker: str = ""
    """Who ran a regional model, where two institutes may have run the same one."""
    setup: str = ""
    """What tells apart two such runs that a file holds side by side."""
    parent: str = ""
    """The experiment that this one says it continues."""
    variable: str = ""
    named_after_file: bool = False

    def or_else(self, other: "Identity") -> "Identity":
        return replace(other, **{name: value for name, value in vars(self).items() if value})


def fold(name: str) -> str:
    """A name without case or punctuation, so that ACCESS1.0 is ACCESS1-0."""
    return re.sub(r"[\W_]", "", name.casefold())


def natural_order(name: str) -> tuple[tuple[int, str], ...]:
    """A key that puts r2 before r10."""
    return tuple((int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name))


def experiment_name(text: str) -> str:
    """One spelling for each experiment: ``SSP5-8.5`` gives ``ssp585``, ``historical+rcp45`` ``rcp45``."""
    folded = re.sub(r"(?<=\d)p(?=\d$)", "", fold(text))
    folded = {"rcp6": "rcp60", "rcp3pd": "rcp26"}.get(folded, folded)
    if folded in _PAST or "20c3m" in folded:
        return HISTORICAL
    if folded in ("esmhist", "esmhistorical"):
        return _EMISSION_DRIVEN_PAST
    for candidate in (folded, f"sres{folded}", re.sub(r"^(historical|hist)", "", folded)):
        if _SCENARIO.fullmatch(candidate):
            return candidate
    if (inside := re.search(r"\(([^)]*)\)|SRES \w+", text)) and (
        _SCENARIO.fullmatch(short := fold(inside[0]))
    ):
        return short
    return text.strip().lower()


def is_usual(experiment: str) -> bool:
    """Whether an experiment is the historical one or a published scenario."""
    return experiment == HISTORICAL or bool(_SCENARIO.fullmatch(experiment))


def is_scenario(experiment: str) -> bool:
    """Whether an experiment continues a historical one."""
    return bool(experiment) and not _NOT_SCENARIO.fullmatch(fold(experiment))


def past_of(experiment: str) -> str:
    """The experiment that a scenario continues; empty for anything else."""
    if not is_scenario(experiment):
        return ""
    return _EMISSION_DRIVEN_PAST if experiment.startswith("esm") else HISTORICAL


def stem(path: str) -> str:
    return _FILE_SUFFIX.sub("", Path(path).name)


def without_dates(name: str) -> str:
    return _tidy(_DATE_WORD.sub("", name))


def without_numbers(name: str) -> str:
    return _tidy(re.sub(r"(?<![a-zA-Z0-9])\d+(?![a-zA-Z0-9])", "", name))


def _tidy(name: str) -> str:
    return re.sub(r"([-_. ])[-_. ]+", r"\1", name).strip("-_. ")


def identify(path: str, attributes: Mapping[str, str]) -> Identity:
    found = _from_attributes(attributes).or_else(identity_in_name(path))
    if not found.model and (case := read_case(attributes.get("case", ""))):
        found = Identity(*case[:2], experiment_name(case[2]), "NCAR")
    if found.gcm and found.rcm:
        found = replace(found, model=f"{found.gcm}_{found.rcm}")
    if found.model:
        return found
    name = _tidy(_MEMBER_WORD.sub("", _EXPERIMENT_WORD.sub("", stem(path))))
    return replace(found, model=name or stem(path), named_after_file=True)


def _from_attributes(attributes: Mapping[str, str]) -> Identity:
    def first(*names: str) -> str:
        values = (attributes.get(name, "") for name in names)
        return next((value for value in values if value.lower() not in ("", "n/a", "none", "unknown")), "")

    def indices(prefix: str) -> str:
        run = first(f"{prefix}realization", f"{prefix}realization_index")
        start = first(f"{prefix}initialization_method", f"{prefix}initialization_index")
        physics, forcing = first(f"{prefix}physics_version", "physics_index"), first("forcing_index")
        if not run.isdigit():
            return ""
        if not (start and physics):
            return f"run{run}" if "IPCC" in first("project_id") else ""
        return f"r{run}i{start}p{physics}{f'f{forcing}' if forcing else ''}"

    own, driver = first("source_id", "model_id"), first("driving_source_id", "driving_model_id")
    member = first("driving_variant_label", "driving_model_ensemble_member", "variant_label")
    experiment = first("experiment_id", "driving_experiment_id", "driving_experiment_name", "scenario")
    if catalogued := re.match(r"pcmdi\.ipcc4\.([^.]+)\.", first("id")):
        own = own or catalogued[1]
    institute = first("institution_id", "institute_id")
    if not institute and "IPCC" in first("project_id"):
        institute = re.split(r"[(,]", first("institution"))[0].strip()
    member = member or indices("driving_") or indices("")
    if (
        member
        and re.fullmatch(r"s\d{4,}", start := first("sub_experiment_id"))
        and not member.startswith(start)
    ):
        member = f"{start}-{member}"
    member, release = _with_realization(member, first("rcm_version_id", "version_realization"))
    return Identity(
        model=own or driver,
        member=member,
        experiment=experiment_name(experiment),
        institute=first("driving_institution_id", "driving_institute_id")
        if driver and not own
        else institute,
        gcm=driver if own else "",
        rcm=own if driver else "",
        domain=first("CORDEX_domain", "domain_id"),
        grid_label=first("grid_label"),
        release=release,
        maker=institute if first("version_realization") else "",
        parent=experiment_name(first("parent_experiment_id")),
    )


def _with_realization(member: str, release: str) -> tuple[str, str]:
    """In CORDEX-CMIP6, v2-r1 replaces v1-r1, but v1-r2 is another run."""
    if not (match := re.fullmatch(r"(v\d+)-r(\d+)", release)):
        return member, release
    return f"{member}-r{match[2]}" if member and match[2] != "1" else member, match[1]


def identity_in_name(path: str) -> Identity:
    name = stem(path)
    if match := _CORDEX6_NAME.match(name) or _CORDEX_NAME.match(name):
        variable, domain, gcm, experiment, member, rcm, release = match.groups()
        member, release = _with_realization(member, release)
        labels = Identity(f"{gcm}_{rcm}", member, experiment_name(experiment), gcm=gcm, rcm=rcm)
        return replace(labels, domain=domain, release=release, variable=variable)
    if match := _CMIP7_NAME.match(name):
        variable, grid, model, experiment, member = match.groups()
        return Identity(model, member, experiment_name(experiment), grid_label=grid, variable=variable)
    if case := read_case(name):
        return Identity(*case[:2], experiment_name(case[2]), "NCAR")
    if match := _CMIP_NAME.match(name):
        variable, model, experiment, member, grid = match.groups("")
        return Identity(model, member, experiment_name(experiment), grid_label=grid, variable=variable)
    if match := _UKCP_NAME.match(name):
        return Identity(f"UKCP18-{match[3]}", match[4], experiment_name(match[2]), variable=match[1])
    experiments, members = _EXPERIMENT_WORD.findall(name), _MEMBER_WORD.findall(name)
    found = Identity(member="".join(members[:1]), experiment=experiment_name("".join(experiments[-1:])))
    return found.or_else(_in_cmip3_path(path))


def _in_cmip3_path(path: str) -> Identity:
    """CMIP3 names its model in folders, ``sresa1b/atm/mo/tas/MODEL/run1/tas_A1.nc``, or between dots."""
    if re.match(r"[a-z]+_[AO]\d", Path(path).name):
        parts = Path(path).absolute().parts[-8:-1]
    else:
        parts = tuple(stem(path).split("."))
    runs = [number for number, part in enumerate(parts) if re.fullmatch(r"run\d+", part)]
    experiments = [part for part in parts if _EXPERIMENT_WORD.fullmatch(part)]
    if not runs or not runs[-1] or not experiments or parts[runs[-1] - 1] in experiments:
        return Identity()
    return Identity(parts[runs[-1] - 1], parts[runs[-1]], experiment_name(experiments[-1]))


def disagreements(found: Identity, named: Identity) -> list[str]:
    """Where a file's attributes contradict a name of the standard form."""
    pairs = ((named.member, found.member), (named.experiment, found.experiment)) if named.variable else ()
    return [
        f"a file's name says {in_name} but its attributes say {said}, which is used"
        for in_name, said in pairs
        if not fold(in_name).startswith(fold(said))
    ]


def labels_in_folder(name: str) -> Identity:
    """The experiment or the member that a folder is named after, if either."""
    if _EXPERIMENT_WORD.fullmatch(name):
        return Identity(experiment=experiment_name(name))
    return Identity(member=name if _MEMBER_WORD.fullmatch(name) else "")
