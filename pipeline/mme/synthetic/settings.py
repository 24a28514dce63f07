"""The options of `mme sample`."""

from dataclasses import dataclass
from typing import Any

from mme.checks import Period, check_choice, check_count, check_number, parse_period
from mme.errors import MmeError

VARIABLES = ("tas", "pr")
_DEFAULTS: dict[str, dict[str, Any]] = {
    "arctic": {"models": 12, "runs": 3, "years": "1960-2099", "resolution": 2.5},
    "global": {"models": 12, "runs": 3, "years": "1960-2099", "resolution": 5.0},
    "uk": {"models": 12, "runs": 1, "years": "1980-2080", "resolution": 12.0},
}
_DAILY_RESOLUTIONS = {"arctic": 15.0, "global": 30.0, "uk": 120.0}
_SEASONS = {"arctic": "DJF", "global": "annual", "uk": "JJA"}
_LAST_OBSERVED = 2020


@dataclass(frozen=True)
class SampleSettings:
    domain: str
    models: int
    runs: int
    years: Period
    resolution: float
    design: str = "families"
    variables: tuple[str, ...] = VARIABLES
    shared_bias: float = 1.0
    compression: int = 0
    seed: int = 0
    daily: bool = False

    @classmethod
    def parse(cls, domain: str = "arctic", **options: Any) -> "SampleSettings":
        check_choice("domain", domain, _DEFAULTS)
        chosen = dict(_DEFAULTS[domain])
        if options.get("daily"):
            chosen |= {"runs": 1, "resolution": _DAILY_RESOLUTIONS[domain], "variables": "tas"}
        chosen |= {name: value for name, value in options.items() if value is not None}
        names = chosen.get("variables", VARIABLES)
        names = names.replace(",", " ").split() if isinstance(names, str) else names
        chosen.update(years=parse_period("years", chosen["years"]), variables=tuple(dict.fromkeys(names)))
        return cls(domain, **chosen)

    def __post_init__(self) -> None:
        check_choice("design", self.design, ("families", "gcm-rcm"))
        for name in self.variables or ("",):
            check_choice("variables", name, VARIABLES)
        for name, least in (("models", 1), ("runs", 1), ("compression", 0), ("seed", 0)):
            check_count(name, getattr(self, name), least=least)
        check_number("resolution", self.resolution, above=0)
        check_number("shared_bias", self.shared_bias, least=0)
        if self.compression > 9:
            raise MmeError(f"--compression must be from 0 (none) to 9, not {self.compression}.")
        if self.years.length < 12 or self.years.first < 1700 or self.years.last > 2500:
            raise MmeError(f"--years must span at least 12 years within 1700-2500, not {self.years}.")
        coarsest, unit = (200, "km") if self.domain == "uk" else (45, "degrees")
        if self.resolution > coarsest:
            raise MmeError(
                f"--resolution is in {unit} for {self.domain}, at most {coarsest}, not {self.resolution:g}."
            )
        if self.regional and self.domain == "global":
            raise MmeError("--design gcm-rcm is for regional models. Give --domain arctic or uk.")

    @property
    def regional(self) -> bool:
        return self.design == "gcm-rcm"

    @property
    def perturbed(self) -> bool:
        """Whether the models are variants of one, as in UKCP18."""
        return self.domain == "uk" and not self.regional

    @property
    def usual_grid(self) -> bool:
        return self.resolution == _DEFAULTS[self.domain]["resolution"]

    @property
    def season(self) -> str:
        return "annual" if self.daily else _SEASONS[self.domain]

    @property
    def scenario(self) -> tuple[str, int]:
        """Its name and first year."""
        return ("rcp85", 2006) if self.regional or self.perturbed else ("ssp585", 2015)

    @property
    def historical(self) -> Period:
        """The Makefile's first period, which ends with the observations."""
        first, last = self.years
        end = _LAST_OBSERVED if first + 10 <= _LAST_OBSERVED <= last - 10 else (first + last) // 2
        return Period(max(first + 1, end - 39), end)

    @property
    def future(self) -> Period:
        return Period(max(self.historical.last + 1, self.years.last - 19), self.years.last)
