"""Ratios between two sources that point to a mistake of units."""

import math

_CAUSES = {
    12: "a year's total taken for a month's, or running totals for hourly ones",
    24: "an hour's amount taken for a day's",
    30: "a month's total taken for a day's",
    100: "a percentage taken for a fraction, hPa for Pa or cm for m",
    365: "a year's total taken for a day's",
    1000: "metres taken for millimetres",
    86400: "a rate a second taken for one a day",
}


def telling_factor(own: float, theirs: float, slack: float = 1.5) -> str:
    """A sentence that names the factor and its likely cause; empty unless one is within ``slack``."""
    if not (own > 0 and theirs > 0):
        return ""
    ratio = max(own / theirs, theirs / own)
    nearest = min(_CAUSES, key=lambda factor: abs(math.log(ratio / factor)))
    if abs(math.log(ratio / nearest)) > math.log(slack):
        return ""
    # A model's bias can turn either of these into the other.
    rival = {24: 30, 30: 24}.get(nearest)
    other = f" (A factor of {rival} would suggest {_CAUSES[rival]}.)" if rival else ""
    size = "large" if own > theirs else "small"
    cause = f"{_CAUSES[nearest]}, or the reverse"
    return f" It is too {size} by a factor of about {nearest}, which suggests {cause}.{other}"
