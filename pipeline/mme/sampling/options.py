"""The options that sampled methods share."""

from dataclasses import dataclass

from mme.checks import check_count
from mme.declaring import Option, Options

_LEAST_LENGTH = 10
_USUAL_DRAWS = 4000
_USUAL_EXTENSION = 64
DRAWS = Option("Draws to keep in each box, over all chains. With 0, shared-drift stays at the mode.")


@dataclass(frozen=True)
class SamplingOptions(Options):
    draws: int = DRAWS.default(_USUAL_DRAWS)
    chains: int = Option("Chains in each box.", check=check_count).default(4)
    max_draws: int | None = Option(
        "Flag a box that has not converged after this many draws, over all chains.",
        unset=f"{_USUAL_EXTENSION} times --draws, and at least {_USUAL_EXTENSION * _USUAL_DRAWS}",
    ).default(None)
    save_draws: bool = Option("Write the draws, as NAME_draws.").default(False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("draws", self.draws, least=_LEAST_LENGTH * self.chains)
        if self.max_draws is not None:
            check_count("max_draws", self.max_draws, least=self.draws)

    @property
    def length(self) -> int:
        """Draws in each chain at first; even, so that a chain splits in half."""
        return 2 * -(-self.draws // (2 * self.chains))

    @property
    def cap(self) -> int:
        return self.max_draws or _USUAL_EXTENSION * max(self.length * self.chains, _USUAL_DRAWS)
