"""Which synthetic models there are, and the grid, calendar and files of each."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mme.grids.geometry.axes import Axis, build_axis
from mme.grids.geometry.projections import ROTATED, Projection
from mme.grids.geometry.shapes import Rectilinear
from mme.grids.settings import DOMAINS
from mme.grids.targets.layouts import box_grid, check_size, uk_grid
from mme.synthetic.climate import Ancestry
from mme.synthetic.settings import SampleSettings

_CALENDARS = ("standard", "noleap", "360_day", "proleptic_gregorian", "365_day")
_FAMILY_SIZES = (2, 1, 3, 1, 2, 1)
_RUN_SHARES = (1.0, 0.0, 0.0, 0.5, 0.0, 0.0, 0.5)
"""How far each model's count of runs is from one to the most."""
_FAMILY_SHARE = 0.3
REALITY: Ancestry = (("reality", 1.0),)


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    family: str
    ancestry: Ancestry
    grid: Rectilinear
    calendar: str
    runs: int
    file_years: int
    """The most years in one file."""
    gcm: str = ""
    rcm: str = ""
    southward: bool = False
    """Whether latitude descends in its files."""

    @property
    def first_month(self) -> int:
        """The month, from January as 0, that its experiments and files start in."""
        return -1 if self.calendar == "360_day" else 0


def result_grid(settings: SampleSettings) -> Rectilinear:
    """The grid of the observations, of the truth and of the Makefile's results."""
    if settings.domain == "uk":
        check_size(1344 / settings.resolution, 984 / settings.resolution)
        return uk_grid(1000 * settings.resolution)
    return box_grid(DOMAINS[settings.domain], (settings.resolution, settings.resolution))


def models_of(settings: SampleSettings) -> list[Model]:
    make = _pair if settings.regional else _variant if settings.perturbed else _relative
    models = [make(settings, index) for index in range(settings.models)]
    extra = [math.ceil(_RUN_SHARES[index % 7] * (settings.runs - 1)) for index in range(settings.models)]
    return [replace(model, runs=1 + more) for model, more in zip(models, extra, strict=True)]


def _letters(number: int) -> str:
    return (_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def _relative(settings: SampleSettings, index: int) -> Model:
    """A global model. Those of one institute share a calendar, a kind of grid and part of their errors."""
    family, place = 0, index
    while place >= (size := _FAMILY_SIZES[family % len(_FAMILY_SIZES)]):
        family, place = family + 1, place - size
    name, institute = f"SYNTH-{_letters(family)}{place + 1}", f"SYNTH-{_letters(family)}"
    ancestry = ((institute, _FAMILY_SHARE), (name, 1 - _FAMILY_SHARE))
    grid = _global_grid(settings, family)
    years = (1000, 50, 25)[family % 3]
    return Model(name, institute, ancestry, grid, _CALENDARS[family % 5], 1, years, southward=family % 4 == 3)


def _global_grid(settings: SampleSettings, family: int) -> Rectilinear:
    """Regular, Gaussian or with a row on each pole; cut off south of the Arctic if that is the domain."""
    rows = max(4, round(180 / settings.resolution / (1.5, 1.5, 1.6, 2.0, 1.8)[family % 5]))
    columns = 2 * rows if family % 2 else round(1.5 * rows)
    if family % 3 == 0:
        latitude = Axis.between(np.linspace(-90, 90, rows + 1)).centres
    elif family % 3 == 1:
        latitude = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(rows)[0]))
    else:
        latitude = np.linspace(-90, 90, rows + 1)
    y = build_axis("latitude", latitude, None, lone_width=0, closed=True)[0]
    if settings.domain == "arctic":
        y = y.take(np.flatnonzero(y.bounds[:, 1] > 45 - y.step))
    west = (0, -180 / columns, -180)[family % 3]
    return Rectilinear(y, Axis.between(np.linspace(west, west + 360, columns + 1), angular=True))


def _variant(settings: SampleSettings, index: int) -> Model:
    name = f"SYNTH-PPE-{index + 1:02d}"
    return Model(name, "SYNTH-PPE", ((name, 1.0),), result_grid(settings), "360_day", 1, 50)


def _pair(settings: SampleSettings, index: int) -> Model:
    """A regional model driven by a global one. Pairs fill diagonals of the table, so it is connected."""
    gcms = math.ceil(math.sqrt(settings.models))
    rcms = gcms + (settings.models > 2 * gcms)
    diagonal, step = divmod(index, rcms)
    driver, regional = (step + diagonal) % gcms, step
    gcm, rcm = f"SYNTH-GCM-{_letters(driver)}", f"SYNTH-RCM-{regional + 1}"
    ancestry = ((gcm, 0.6), (rcm, 0.3), (gcm + rcm, 0.1))
    grid, years = _rotated_grid(settings, regional % 2), (1000, 50)[regional % 2]
    return Model(f"{gcm}_{rcm}", gcm, ancestry, grid, _CALENDARS[driver % 5], 1, years, gcm, rcm)


def _rotated_grid(settings: SampleSettings, variant: int) -> Rectilinear:
    british = settings.domain == "uk"
    pole = (39.25, -162.0) if british else (0.0, 180.0)
    names = ("grid_mapping_name", "grid_north_pole_latitude", "grid_north_pole_longitude")
    projection = Projection.of(dict(zip(names, (ROTATED, *pole), strict=True)))
    step = settings.resolution * (0.22 / 12 if british else 1.4) * (1 + variant / 4)
    target = result_grid(settings)
    axes = []
    for reach in projection.from_sphere(target.corners(np.arange(target.size))):
        count = math.ceil(np.ptp(reach) / step) + 1
        span = min(count * step, 170)
        axes.append(Axis.between((reach.min() + reach.max()) / 2 + np.linspace(-span, span, count + 1) / 2))
    return Rectilinear(axes[0], axes[1], projection)


def file_spans(settings: SampleSettings, model: Model) -> list[tuple[str, range]]:
    """The experiment and the months, counted from January of year 0, of each of a run's files."""
    scenario, start = settings.scenario
    first, end = settings.years.first * 12 + model.first_month, (settings.years.last + 1) * 12
    splice = min(max(start * 12 + model.first_month, first), end)
    if start > settings.years.last:
        splice = end
    spans = []
    for experiment, low, high in (("historical", first, splice), (scenario, splice, end)):
        cuts = [*range(low, max(high - 1, low + 1), 12 * model.file_years), high] if high > low else []
        spans += [(experiment, range(*pair)) for pair in pairwise(cuts)]
    return spans
