"""The case names of CESM's own output, such as ``b.e11.BRCP85C5CNBDRD.f09_g16.001``."""

import re

_CASE = re.compile(
    r"([bf])\.e(\d)\d+\w*\.(\w+)\.([a-zA-Z0-9]+)_\w+\.(.+?)(?=\.(?:cam|clm2?|pop|cice|rtm|mosart)\d?\.|$)"
)
_EXPERIMENTS = {r"(RCP\d\d|SSP\d{3})": "", r"20TR|HIST": "historical", r"1850": "piControl"}
_NAMES_EXPERIMENT = re.compile(r"CMIP\d-(?:historical|piControl|SSP\d-\d\.\d)(?:-WACCM)?\.?")


def read_case(case: str) -> tuple[str, str, str] | None:
    """The model, the member and the experiment."""
    if not (match := _CASE.match(case)):
        return None
    coupling, version, components, grid, rest = match.groups()
    found = ((re.search(pattern, components), name) for pattern, name in _EXPERIMENTS.items())
    experiment = next((name or said[0] for said, name in found if said), components)
    *tags, member = _NAMES_EXPERIMENT.sub("", rest).split(".")
    # CESM2's large ensemble numbers its members within each start, as in LE2-1001.001.
    starts = [tag for tag in tags if re.fullmatch(r"(LE2-)?\d+", tag)]
    atmosphere = "WACCM" if components[1:2] == "W" else "CAM5" if "C5" in components else ""
    parts = (f"CESM{version}", atmosphere, "" if grid == "f09" else grid, "AMIP" * (coupling == "f"))
    model = "-".join(filter(None, (*parts, *(tag for tag in tags if tag not in starts))))
    return model, ".".join([*starts, member]), experiment
