"""What a mimic or a method hands to the driver."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.formats.space import space_dims
from mme.formats.status import flag_attributes

Kernel = Callable[..., Mapping[str, Array]]


@dataclass(frozen=True)
class Field:
    """One output of a kernel. ``dims`` are its axes after the box axis."""

    dims: tuple[str, ...]
    long_name: str
    units: str | None = None
    dtype: str = "float64"
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def attributes(self) -> dict[str, Any]:
        return {"long_name": self.long_name, **({"units": self.units} if self.units else {}), **self.attrs}


STATUS = Field((), "what became of the box", dtype="int8", attrs=flag_attributes())


@dataclass(frozen=True)
class Job:
    """A kernel, with the fields it reads and writes in every box.

    The driver calls ``kernel(**inputs)`` on a batch of boxes. Each input arrives as a C-contiguous
    array of shape (box, *its other dims, in order), and each output returns the same way. A box's
    result must not depend on which others share its batch.
    """

    kernel: Kernel
    """A module-level function or a ``functools.partial`` of one, so that it pickles and can be hashed."""
    inputs: Mapping[str, xr.DataArray]
    """Fields with the space dims. Narrow them with slices only: they may still be on disk."""
    outputs: Mapping[str, Field]
    """Includes ``status``."""
    constants: xr.Dataset = field(default_factory=xr.Dataset)
    """What else the file holds: coordinates for the outputs' dims, other variables and attributes."""
    sizes: Mapping[str, int] = field(default_factory=dict)
    """Lengths of output dims that neither the inputs nor the constants have."""
    seconds_per_box: float = 1e-4
    """A rough cost, which sets the size of a tile."""
    joint: bool = False
    """Whether the kernel needs all boxes in one batch."""


def box_numbers(dataset: xr.Dataset) -> xr.DataArray:
    """Each box's number in the whole grid: the input that keys its random stream."""
    if "box_number" in dataset.variables:
        return dataset["box_number"]
    shape = dataset["cell_area"].shape
    return xr.DataArray(np.arange(np.prod(shape), dtype="int64").reshape(shape), dims=space_dims(dataset))
