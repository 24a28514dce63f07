"""Which experiments a scenario continues."""

import re
from collections.abc import Iterable

from mme.preprocess.read.identity import Identity, fold, is_scenario, is_usual, past_of

_PARENTS = {
    "highres-future": "hist-1950",
    "highressst-future": "highressst-present",
    "g6sulfur": "ssp585",
    "g6solar": "ssp585",
    "ssp534over": "ssp585",
    **{f"ssp245-{forcing}": f"hist-{forcing}" for forcing in ("ghg", "nat", "aer", "stratO3".lower())},
}
"""For files that do not name their parent."""
_UNDATED = re.compile(r".*(control|cntrl|spinup|assim).*|noparent|")


def ancestors(experiment: str, identities: Iterable[Identity]) -> list[str]:
    """The parent, its parent and so on, back to the historical run."""
    stated = sorted(
        {(who.experiment, who.parent) for who in identities if not _UNDATED.fullmatch(fold(who.parent))}
    )
    line = [experiment]
    while is_scenario(child := line[-1]):
        # The parents of the usual scenarios are known, and files often misstate them.
        said = (parent for own, parent in stated if own == child and not is_usual(child))
        parent = next(said, _PARENTS.get(child, past_of(child)))
        if parent in line:
            break
        line.append(parent)
    return line[1:]
