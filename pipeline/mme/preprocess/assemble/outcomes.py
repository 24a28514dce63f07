"""What is kept of each source once it is read. Shards store these, so that `merge` needs no archive."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.formats.ensemble import Quantity, Run
from mme.preprocess.reduce.results import Loader


@dataclass(frozen=True)
class Record:
    """Plain facts, which JSON can hold."""

    role: str
    """``models``, ``obs``, ``climatology``, or ``baseline`` for a product over the climatology's years."""
    name: str
    place: int
    """Among all the sources."""
    files: list[str]
    experiments: list[str]
    synthetic: str
    anomaly: bool
    """Whether its files say that it is anomalies."""
    large: bool
    """Whether its values are too large for anomalies."""
    baseline: str
    """The years that anomalies are relative to, or that a climatology averages; empty if unknown."""
    notes: list[str]
    superseded: list[str]
    """Files whose steps all come from others."""


@dataclass(frozen=True)
class Outcome:
    record: Record
    codes: Array
    means: Array
    """For each step, the plain mean over the boxes."""
    at: Loader
    errors: Loader | None = None
    run: Run | None = None

    @property
    def present(self) -> Array:
        """The codes of the steps that have a value in some box."""
        return self.codes[np.isfinite(self.means)]


@dataclass(frozen=True)
class Frame:
    """What the sources share."""

    quantity: Quantity
    scenario: str
    season: str
    climatology: str | float | None
    skip_bad: bool
    space: xr.Dataset

    @property
    def shape(self) -> tuple[int, ...]:
        return self.space["cell_area"].shape
