"""What a scan learns about the input, before any long work."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from mme.arrays import Array
from mme.checks import Period
from mme.preprocess.read.identity import Identity
from mme.preprocess.time.steps import Steps
from mme.preprocess.values.units import Conversion

if TYPE_CHECKING:
    from mme.grids.api import SourceGrid


@dataclass(frozen=True)
class Field:
    """Where one run's values lie in a NetCDF file."""

    path: str
    variable: str
    time_dim: str | None
    space_dims: tuple[str, ...]
    fixed: tuple[tuple[str, int], ...] = ()
    """The index to take along each other dimension."""
    merged_dim: str | None = None
    """A dimension whose entries fill each other's gaps."""
    fill_values: tuple[float, ...] = ()
    """Those that the user declared."""
    deflated: bool = False
    """Whether its chunks are worth inflating outside the library."""
    ranged: bool = True
    """Whether to believe its valid range."""
    never_zero: bool = False
    """Whether a step of nothing but zeros was left blank."""
    sea: bytes = b""
    """For sea ice that is never zero, packed bits for the boxes that ever have it."""
    open_water: bool = False
    """Whether a missing value in those boxes means no ice."""


@dataclass(frozen=True)
class Sample:
    """A few of a file's values. ``median`` and ``mean`` leave out what look like fill values."""

    low: float
    high: float
    median: float
    mean: float
    late: bool = False
    """Whether the first step is empty."""


@dataclass(frozen=True)
class Meaning:
    """What a file says that its values are."""

    variable: str
    units: str
    kind: str
    long_name: str = ""
    anomaly: bool = False
    accumulation: str = ""
    """The time in which a depth of rain fell: ``hour``, ``3 hours``, ``day``, ``month`` or ``step``.

    Otherwise ``either`` a day or the step, ``summed`` or ``averaged`` from shorter steps, or ``unfinished``
    for running totals that lack their ends. Empty if unsaid.
    """
    statistic: str = ""
    """What each step is of its time: ``mean``, ``max``, ``min`` or ``sum``. Empty if unsaid."""
    standard_name: str = ""
    baseline: Period | None = None
    """The years that anomalies are relative to, or that a climatology averages."""


@dataclass(frozen=True)
class Holding:
    """One run's share of one file: a ``field`` to read, or a table's ``values`` of shape (step, region)."""

    path: str
    identity: Identity
    meaning: Meaning
    steps: Steps
    sample: Sample | None
    """None if every value looked at is missing."""
    field: Field | None = None
    values: Array | None = None
    errors: Array | None = None
    """The standard error of each of ``values``, in their units; NaN where it is unknown."""
    grid: "SourceGrid | None" = None
    """None for area means, which have ``regions``: one empty name where the file gives none."""
    regions: tuple[str, ...] = ("",)
    state: Any = None
    """What changes whenever the file does."""
    synthetic: str = ""
    notes: tuple[str, ...] = ()
    conversion: Conversion | None = None


@dataclass(frozen=True)
class Fault:
    """Why a file cannot be used: a clause that follows its name, then the remedy."""

    path: str
    reason: str
    identity: Identity = field(default_factory=Identity)

    def __str__(self) -> str:
        return f"{self.path}: {self.reason}" if self.path else self.reason


class BadFiles(Exception):
    """Faults that show only once the work has begun. Its argument is a list of them."""


@dataclass(frozen=True)
class Unused:
    """A sound file that is not what was asked for. ``variables`` are the time series that it holds."""

    path: str
    reason: str
    variables: tuple[str, ...] = ()
    ours: bool = False


@dataclass
class Scan:
    holdings: list[Holding] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    unused: list[Unused] = field(default_factory=list)

    def add(self, findings: Iterable[Holding | Fault | Unused]) -> None:
        for finding in findings:
            if isinstance(finding, Holding):
                self.holdings.append(finding)
            elif isinstance(finding, Fault):
                self.faults.append(finding)
            else:
                self.unused.append(finding)
