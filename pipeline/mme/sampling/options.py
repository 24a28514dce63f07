"""The settings that sampled methods share, and the fields that they all write."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mme.checks import check_count
from mme.execution.job import Field

SAVED_SUFFIX = "_draws"
_LEAST_LENGTH = 10
_USUAL_EXTENSION = 64


@dataclass(frozen=True)
class SamplingOptions:
    """The base of a sampled method's ``Options``. Draws are counted over all chains."""

    draws: int = 4000
    chains: int = 4
    max_draws: int | None = None
    save_draws: bool = False

    def __post_init__(self) -> None:
        check_count("chains", self.chains)
        check_count("draws", self.draws, least=_LEAST_LENGTH * self.chains)
        if self.max_draws is not None:
            check_count("max_draws", self.max_draws, least=self.draws)

    @property
    def length(self) -> int:
        """Draws in each chain at first; even, so that a chain splits in half."""
        return 2 * -(-self.draws // (2 * self.chains))

    @property
    def cap(self) -> int:
        return self.max_draws or _USUAL_EXTENSION * max(self.length * self.chains, SamplingOptions.draws)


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
