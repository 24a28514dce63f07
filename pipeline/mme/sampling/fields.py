"""The fields that all sampled methods write."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from mme.execution.job import Field
from mme.sampling.options import SamplingOptions

SAVED_SUFFIX = "_draws"


def sampling_fields(options: SamplingOptions, saved: Mapping[str, Field]) -> dict[str, Field]:
    """``rhat``, ``ess`` and, if asked for, ``NAME_draws``. Each of ``saved`` describes one draw."""
    fields = {
        "rhat": Field((), "largest rank-normalised split R-hat", "1"),
        "ess": Field((), "smallest bulk or tail effective sample size", "1"),
    }
    for name, field in saved.items() if options.save_draws else ():
        fields[name + SAVED_SUFFIX] = replace(
            field, dims=("chain", "draw", *field.dims), long_name=f"draws of the {field.long_name}"
        )
    return fields


def sampling_coords(options: SamplingOptions) -> xr.Dataset:
    sizes = {"chain": options.chains, "draw": options.length} if options.save_draws else {}
    return xr.Dataset(
        coords={
            dim: (dim, np.arange(size, dtype="int32"), {"long_name": dim, "units": "1"})
            for dim, size in sizes.items()
        }
    )
