"""What is known against a method, for its warning and the report."""

import xarray as xr

from mme.errors import warn
from mme.methods.registry import METHODS


def overconfidence(posterior: xr.Dataset, method: str) -> str:
    """One line; empty unless the method, as it was run, is known to give intervals that are too narrow."""
    known = METHODS[method].overconfident if method in METHODS else None
    if known is None:
        return ""
    if known.only_with:
        if known.only_with not in posterior:
            return ""
        if not (posterior[known.only_with].compute(scheduler="synchronous") > 0).any():
            return ""
    return (
        f"{method} is known to be overconfident: with real models left out in turn, its 90 % intervals held "
        f"{known.held}. {known.remedy}, or check with `mme validate`."
    )


def warn_of_unreached_values(posterior: xr.Dataset) -> None:
    if "probability_ratio_quantile" not in posterior:
        return
    for value in posterior["value"].values:
        fields = posterior[["probability_ratio_quantile", "future_value_probability"]]
        ratio, chance = fields.sel(value=value, quantile=0.5).compute(scheduler="synchronous").values()
        if count := int((ratio.isnull() & chance.notnull()).sum()):
            warn(
                f"--value {value:g} {posterior['value'].units} is out of reach in both periods "
                f"in {count} of {ratio.size} boxes, which therefore have no probability ratio."
            )
