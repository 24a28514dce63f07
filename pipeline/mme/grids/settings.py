"""What the options that concern space mean, checked."""

import re
from dataclasses import dataclass, fields
from pathlib import Path

from mme.checks import flag, parse_numbers
from mme.errors import MmeError
from mme.formats.zarr_stores import is_store
from mme.grids.geometry.extents import GLOBE, Box
from mme.grids.geometry.sphere import wrapped
from mme.grids.options import SpaceOptions

DOMAINS = {"global": GLOBE, "arctic": Box(-180.0, 180.0, 45.0, 90.0), "uk": Box(-11.0, 2.0, 49.0, 61.0)}
"""The box of ``uk`` serves only with --grid; otherwise it is the British National Grid."""
REGION_SETS = ("ar6", "countries", "giorgi", "srex")
OBSERVED = "observed"
SURFACES = ("land", "sea")
_MASKS = (*SURFACES, OBSERVED)


@dataclass(frozen=True)
class SpaceSettings(SpaceOptions):
    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "regrid_weights", tuple(map(str, self.regrid_weights)))
        for name, words in (("domain", DOMAINS), ("regions", REGION_SETS), ("mask", _MASKS)):
            if str(getattr(self, name)).lower() in words:
                object.__setattr__(self, name, str(getattr(self, name)).lower())
        if self.threshold > 1:
            raise MmeError(f"--min-coverage must be a fraction from 0 to 1, not {self.min_coverage!r}.")
        _ = self.box
        for name, path, other in self._named_files():
            if not (Path(path).is_file() or is_store(path)):
                raise MmeError(f"{flag(name)} must be {other}a file, and there is no file {path}.")
        self._check_together()

    def _check_together(self) -> None:
        if self.average and self.regions:
            raise MmeError("--average and --regions are different kinds of area mean. Give one of them.")
        if self.weights and not self.averaging:
            raise MmeError("--weights applies to area means. Add --average or --regions, or leave it out.")
        if self.total and not self.averaging:
            raise MmeError("--total is a sum over an area. Add --average domain or --regions.")
        if self.total and self.weights == "cos-lat":
            raise MmeError("--total counts each box by its area. Leave out --weights.")
        if self.regrid_weights and (self.regrid or self.regridder == "xesmf"):
            raise MmeError("--regrid-weights already fixes the method. Leave out --regrid and --regridder.")
        if self.regridder == "xesmf":
            from mme.grids.weights.esmf import load_xesmf

            load_xesmf()

    def _named_files(self) -> list[tuple[str, str, str]]:
        """Each option that names a file, the path, and what else the option may be."""
        named = [("regrid_weights", path, "") for path in self.regrid_weights]
        if self.grid is not None and self.steps is None:
            named.append(("grid", str(self.grid), "a box size in degrees or "))
        if self.regions is not None and self.regions not in REGION_SETS:
            named.append(("regions", str(self.regions), f"{', '.join(REGION_SETS)} or "))
        if self.mask not in (None, *_MASKS):
            named.append(("mask", str(self.mask), f"{', '.join(_MASKS)} or "))
        return named

    @property
    def files(self) -> list[str]:
        return [path for _, path, _ in self._named_files()]

    @property
    def given(self) -> list[str]:
        """The flags that were set."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return [flag(name) for name, value in values.items() if str(value) not in ("None", "False", "()")]

    @property
    def averaging(self) -> bool:
        return bool(self.average or self.regions)

    @property
    def threshold(self) -> float:
        return 0.5 if self.min_coverage is None else self.min_coverage

    @property
    def domain_name(self) -> str:
        """One of ``DOMAINS``, or empty."""
        return self.domain if isinstance(self.domain, str) and self.domain in DOMAINS else ""

    @property
    def box(self) -> Box | None:
        if self.domain is None or self.domain_name:
            return DOMAINS.get(self.domain_name)
        try:
            west, east, south, north = parse_numbers("domain", self.domain)
        except (MmeError, TypeError, ValueError):
            raise MmeError(
                f"--domain must be {', '.join(DOMAINS)} or the edges W,E,S,N in degrees, such as "
                f"-20,55,-35,38, not {self.domain!r}."
            ) from None
        width = east - west if east > west else (east - west) % 360
        if not (-90 <= south < north <= 90 and 0 < width <= 360):
            raise MmeError(
                f"--domain {self.domain} is not a box. The order is west, east, south, north; south is below "
                "north, both are from -90 to 90, and the box is up to 360 degrees wide."
            )
        west = -180.0 if width == 360 else float(wrapped(west))
        return Box(west, west + width, south, north)

    @property
    def steps(self) -> tuple[float, float] | None:
        """The width and height of a box in degrees, if --grid gives them."""
        try:
            sizes = [float(part) for part in re.split("[x,]", str(self.grid).strip("()[]"), maxsplit=1)]
        except ValueError:
            return None
        if not all(0 < size <= 180 for size in sizes):
            raise MmeError(f"--grid must be a box size above 0 and up to 180 degrees, not {self.grid!r}.")
        return sizes[0], sizes[-1]
