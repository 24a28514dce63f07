"""Sansom's hierarchical emergent constraint."""

from dataclasses import dataclass

from mme.checks import check_positive
from mme.declaring import Method, Option
from mme.methods.options import KAPPA, ObservingOptions
from mme.mimics.kinds import DESCRIPTORS
from mme.papers import SANSOM
from mme.sampling.options import DRAWS, SamplingOptions


def _part_of_kappa(part: str) -> Option:
    return Option(f"--kappa for {part} alone.", check=check_positive, unset="--kappa")


@dataclass(frozen=True)
class EmergentOptions(SamplingOptions, ObservingOptions):
    draws: int = DRAWS.default(12_000)
    kappa: float = KAPPA.default(1.0)
    kappa_discrepancy: float | None = _part_of_kappa("the expected climate").default(None)
    kappa_variability: float | None = _part_of_kappa("natural variability").default(None)
    kappa_obs: float | None = _part_of_kappa("the observed products").default(None)
    fixed_slope: bool = Option("Fix the slope at 1: no constraint.").default(False)

    @property
    def kappas(self) -> list[float]:
        return [
            part or self.kappa for part in (self.kappa_discrepancy, self.kappa_variability, self.kappa_obs)
        ]


EMERGENT = Method(
    name="emergent",
    summary="Sansom's emergent constraint",
    assumes="Reality departs from the models' consensus as a model does, times kappa. The link between past "
    "and future climate across the models holds for reality too.",
    options_class=EmergentOptions,
    takes={DESCRIPTORS: f"{__name__}.job"},
    least_models=5,
    costly=True,
    papers=(SANSOM,),
)
