"""Whether an ensemble holds maxima or minima."""

import re

import numpy as np
import xarray as xr

from mme.arrays import masked_mean
from mme.errors import warn
from mme.formats.bounds import Bounds
from mme.formats.files import name_of

WORDS = {"max": "maxima", "min": "minima"}
_NAMES = (
    ("max", r"t[xngm]\d*x(etccdi)?|t[xng]_max|rx\d+\w*|max(imum)?_\w+|\w+_max"),
    ("min", r"t[xngm]\d*n(etccdi)?|t[xng]_min|min(imum)?_\w+|\w+_min"),
)
_CLEAR_SKEW = -0.3
"""Maxima with a bounded tail can lean a little to the left."""
_MOST_RUNS, _MOST_ROWS = 20, 12


def choose_side(ensemble: xr.Dataset, wanted: str | None) -> tuple[str, str]:
    """``max`` or ``min``, and what told."""
    statistic = str(ensemble.attrs.get("statistic", ""))
    if wanted:
        if statistic in WORDS and statistic != wanted:
            warn(
                f"{name_of(ensemble)} holds {WORDS[statistic]}, but --extremes takes them as {WORDS[wanted]}."
            )
        return wanted, "--extremes"
    if statistic in WORDS:
        return statistic, "the statistic"
    for attribute, source in (("index", "the index"), ("variable", "the name")):
        for side, pattern in _NAMES:
            if re.fullmatch(pattern, str(ensemble.attrs.get(attribute, "")), re.IGNORECASE):
                return side, source
    skewness = _skewness(ensemble["simulated"].variable)
    side = "min" if skewness < _CLEAR_SKEW else "max"
    warn(
        f"Nothing says that {name_of(ensemble)} holds yearly extremes. From their skewness, {skewness:.2f}, "
        f"the values are taken as {WORDS[side]}. Give --extremes max or min, or ingest with --statistic."
    )
    return side, "the skew"


def sign_and_floor(side: str, bounds: Bounds) -> tuple[int, float]:
    """What turns the values into maxima, and the least that those can be."""
    return (1, bounds.low) if side == "max" else (-1, -bounds.high)


def _skewness(simulated: xr.Variable) -> float:
    """In the median box of a sample. Second differences remove the trend, and scale it by -6 / 6^1.5."""
    most = {dim: _MOST_RUNS if dim == "run" else _MOST_ROWS for dim in simulated.dims if dim != "time"}
    values = simulated.isel(
        {dim: slice(None, None, -(-simulated.sizes[dim] // n)) for dim, n in most.items()}
    )
    bends = np.diff(values.values.astype(float), 2, axis=1)
    bends = bends.reshape(bends.shape[0] * bends.shape[1], -1)
    with np.errstate(all="ignore"):
        by_box = -np.sqrt(6) * masked_mean(bends**3, axis=0) / masked_mean(bends**2, axis=0) ** 1.5
    known = by_box[np.isfinite(by_box)]
    return float(np.median(known)) if known.size else 0.0
