"""Faults, warnings and files left out, gathered so that each is told once."""

from collections import defaultdict
from collections.abc import Iterable

from mme.errors import MmeError, listing, warn
from mme.preprocess.read.holdings import Fault


class Ledger:
    def __init__(self, skip_bad: bool = False) -> None:
        self.skip_bad = skip_bad
        self.faults: dict[str, None] = {}
        self.left_out: dict[str, None] = {}
        self._notes: dict[str, dict[str, None]] = defaultdict(dict)

    def fault(self, faults: Iterable[Fault]) -> None:
        self.faults |= dict.fromkeys(map(str, faults))

    def leave_out(self, what: str, why: str) -> None:
        self.left_out[f"{what}: {why}"] = None

    def drop(self, who: str, why: str) -> None:
        """Leave out a run or a product that the user expects to be there."""
        self.leave_out(who, why)
        self.note(who, f"left out, because {why}")

    def note(self, who: str, clause: str) -> None:
        self._notes[clause][who] = None

    def notes(self, most: int = 6) -> list[str]:
        return [f"{listing(names, most)}: {clause}." for clause, names in self._notes.items()]

    def tell(self) -> None:
        for note in self.notes():
            warn(note)
        self._notes.clear()

    def stop_for_faults(self, *, hopeless: bool = False) -> None:
        """Raise all the faults so far as one error, or with ``skip_bad`` record them and go on."""
        faults = sorted(self.faults)
        self.faults = {}
        if not faults:
            return
        lines = "\n".join(f"  {fault}" for fault in faults)
        if hopeless or not self.skip_bad:
            message = faults[0] if len(faults) == 1 else f"The input has {len(faults)} faults.\n{lines}"
            raise MmeError(message + ("" if hopeless else "\nTo go on without such files, give --skip-bad."))
        warn(f"Left out because of --skip-bad:\n{lines}")
        self.left_out |= dict.fromkeys(faults)
