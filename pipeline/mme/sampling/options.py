"""The options that sampled methods share."""

from dataclasses import dataclass

from mme.checks import check_count
from mme.declaring import Option, Options

_LEAST_LENGTH = 10
_USUAL_EXTENSION = 64
DRAWS = Option("Draws to keep in each box, over all chains.")


@dataclass(frozen=True)
class SamplingOptions(Options):
    draws: int = DRAWS.default(4000)
    chains: int = Option("Chains in each box.", check=check_count).default(4)
    max_draws: int | None = Option(
        "Flag a box that has not converged by then.", unset=f"{_USUAL_EXTENSION} times --draws"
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
        return self.max_draws or _USUAL_EXTENSION * max(self.length * self.chains, SamplingOptions.draws)
