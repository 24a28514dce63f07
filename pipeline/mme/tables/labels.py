"""The names in a table: columns of labels, and the runs that a wide table's header names."""

import re
from collections import Counter
from collections.abc import Sequence

from mme.tables.numerals import is_missing
from mme.tables.sheet import Sheet

MODEL_KEYS = ("model", "models", "modelname", "modelid", "sourceid")
LABEL_KEYS = {
    "run": ("run", "member", "memberid", "ensemblemember", "variantlabel", "realization", "realisation"),
    "experiment": ("experiment", "experimentid", "scenario"),
    "region": ("region", "regionname"),
    "gcm": ("gcm", "drivingmodel"),
    "rcm": ("rcm",),
}
IDENTITY = ("source", "run", "experiment", "region")
"""The labels that tell one series from another."""
_BREAK = r"[\s_/|:.,-]"
_RUN = re.compile(
    rf"(?:^|{_BREAK}+)(r\d+(?:i\d+p\d+(?:f\d+)?)?|(?:run|member|ens)[ _-]?\d+)(?=$|{_BREAK})", re.IGNORECASE
)
_EXPERIMENT = re.compile(
    rf"(?:^|{_BREAK}+)(historical|20c3m|sres[ab]\db?|rcp ?\d\.?\d|ssp\d-?\d\.?\d)(?=$|{_BREAK})",
    re.IGNORECASE,
)


def read_labels(sheet: Sheet, source_keys: Sequence[str]) -> dict[str, list[str]]:
    columns = {name: sheet.find(keys) for name, keys in {"source": source_keys, **LABEL_KEYS}.items()}
    columns |= {c.key: c for c in sheet.columns if re.fullmatch(r"family\d*", c.key)}
    # NA is a fair name for a region.
    labels = {
        name: one_spelling(column.cells, may_be_missing=name not in ("source", "region"))
        for name, column in columns.items()
        if column is not None and (name == "source" or any(column.cells))
    }
    if "source" not in labels and labels.keys() >= {"gcm", "rcm"}:
        labels["source"] = ["_".join(pair) for pair in zip(labels["gcm"], labels["rcm"], strict=True)]
    elif "source" not in labels and "gcm" in labels:
        labels["source"] = labels["gcm"]
    sources = labels.get("source", [""] * len(sheet.lines))
    for name in IDENTITY:
        cells = labels.get(name, [])
        filled = {source for source, cell in zip(sources, cells, strict=False) if cell}
        for row, cell in enumerate(cells):
            if not cell and (name in ("source", "region") or sources[row] in filled):
                what = source_keys[0] if name == "source" else name
                raise sheet.fault(row, f"the {what} is empty. Unmerge any merged cells and fill every row.")
    return labels


def one_spelling(cells: Sequence[str], *, may_be_missing: bool = False) -> list[str]:
    """Give names that differ only in case, or a full stop, the spelling that most rows use."""
    spellings: dict[str, str] = {}
    counts = Counter(cells)
    for cell in sorted(counts, key=lambda cell: (-counts[cell], cell)):
        spellings.setdefault(cell.casefold().rstrip("."), "" if may_be_missing and is_missing(cell) else cell)
    chosen = {cell: spellings[cell.casefold().rstrip(".")] for cell in counts}
    return [chosen[cell] for cell in cells]


def names_run(text: str) -> bool:
    return bool(_RUN.search(text) or _EXPERIMENT.search(text))


def split_run_titles(titles: Sequence[str]) -> list[dict[str, str]]:
    """Whichever of source, experiment and run each title gives, as in ``CanESM2_rcp45_r1i1p1``."""
    rests, experiments = zip(*(_take(_EXPERIMENT, title) for title in titles), strict=True)
    pairs = [_take(_RUN, rest) for rest in rests]
    # In GFDL-R30 the R starts no run, so a capital counts only for a model that also has an R1.
    pairs = [
        (rest, "") if re.fullmatch(r"R\d+", run) and (source, "R1") not in pairs else (source, run)
        for rest, (source, run) in zip(rests, pairs, strict=True)
    ]
    sources, runs = map(one_spelling, zip(*pairs, strict=True))
    return [
        {name: label for name, label in zip(("source", "experiment", "run"), labels, strict=True) if label}
        for labels in zip(sources, experiments, runs, strict=True)
    ]


def _take(pattern: re.Pattern[str], title: str) -> tuple[str, str]:
    """A title without the pattern's last match, and that match."""
    matches = list(pattern.finditer(title))
    if not matches:
        return title, ""
    last = matches[-1]
    return (title[: last.start()] + title[last.end() :]).strip(" _/|:.,-"), last[1]
