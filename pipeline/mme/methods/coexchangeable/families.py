"""What the families of an ensemble mean for its intervals."""

import xarray as xr

from mme.errors import listing, warn
from mme.methods.coexchangeable import CoexchangeableOptions

_FEW_FAMILIES = 5
"""With fewer, the spread between families is too poorly known for the intervals to be trusted."""


def warn_of_few_families(fit: xr.Dataset, options: CoexchangeableOptions) -> None:
    outcome = (
        "may be too narrow. --kappa above 1 widens them"
        if options.count_models
        else "are wide, and the observations count for little. Add models from other families"
    )
    for name, title in (("gcm", "driving GCMs"), ("family", "families")):
        labels = fit[name].values if name in fit.variables else [""]
        if all(labels) and len(set(labels)) < min(_FEW_FAMILIES, len(labels)):
            if len(set(labels)) == 1:
                outcome = "leave out how other families differ. --kappa above 1 widens them"
            warn(
                f"The {len(labels)} models have few {title} ({listing(sorted(set(labels)))}), so the "
                f"intervals {outcome}."
            )
            return
