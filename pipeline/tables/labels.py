"""The names in a table: columns of labels, and the runs that a wide table's header names."""

import re
from collections import Counter
from collections.abc import Sequence

from mme.tables.numerals import is_missing

MODEL_KEYS = ("model", "models", "modelname", "modelid", "sourceid")
LABEL_KEYS = {
    "run": ("run", "member", "memberid", "ensemblemember", "variantlabel", "realization", "realisation"),
    "experiment": ("experiment", "experimentid", "scenario"),
    "region": ("region", "regionname"),
    "gcm": ("gcm", "drivingmodel"),
    "rcm": ("rcm",),
}
_BREAK = r"[\s_/|:.,-]"
_RUN = re.compile(
    rf"(?:^|{_BREAK}+)(r\d+(?:i\d+p\d+(?:f\d+)?)?|(?:run|member|ens)[ _-]?\d+)(?=$|{_BREAK})", re.IGNORECASE
)
_EXPERIMENT = re.compile(
    rf"(?:^|{_BREAK}+)(historical|20c3m|sres[ab]\db?|rcp ?\d\.?\d|ssp\d-?\d\.?\d)(?=$|{_BREAK})",
    re.IGNORECASE,
)


def one_spelling(cells: Sequence[str], *, may_be_missing: bool = False) -> list[str]:
    """Give names that differ only in case the spelling that most rows use."""
    spellings: dict[str, str] = {}
    counts = Counter(cells)
    for cell in sorted(counts, key=lambda cell: (-counts[cell], cell)):
        spellings.setdefault(cell.casefold(), "" if may_be_missing and is_missing(cell) else cell)
    chosen = {cell: spellings[cell.casefold()] for cell in counts}
    return [chosen[cell] for cell in cells]


def split_run_title(title: str) -> dict[str, str]:
    """The source, run and experiment in a title such as ``CanESM2_rcp45_r1i1p1``."""
    found = {}
    for name, pattern in (("experiment", _EXPERIMENT), ("run", _RUN)):
        # The last match, since a model's own name may end like a run: G1_R01_r2.
        matches = list(pattern.finditer(title))
        found[name] = matches[-1][1] if matches else ""
        if matches:
            title = title[: matches[-1].start()] + title[matches[-1].end() :]
    return {"source": title.strip(" _/|:.,-"), **found}
