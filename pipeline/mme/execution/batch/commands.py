"""The commands of a batch system: submitting, listing and cancelling jobs."""

import getpass
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

_COMMANDS = {
    "slurm": ("sbatch", "scancel", ("squeue", "--all", "--noheader", "--format=%i %T %r", "-u")),
    "pbs": ("qsub", "qdel", ("qstat", "-u")),
    "sge": ("qsub", "qdel", ("qstat", "-u")),
    "lsf": ("bsub", "bkill", ("bjobs", "-w", "-u")),
}
_ANSWER_SECONDS = 120


class Refusal(Exception):
    """The batch system did not take a job. The text is its reason."""


@dataclass(frozen=True)
class BatchSystem:
    name: str
    use_stdin: bool = False
    """bsub reads a script's directives only from its standard input."""

    @property
    def submitter(self) -> str:
        return _COMMANDS[self.name][0]

    def submit(self, script: Path) -> str:
        """The job's number."""
        done = (
            _run([self.submitter], script.read_text()) if self.use_stdin else _run([self.submitter, script])
        )
        # Sites print notices around the answer, and those may hold numbers too.
        forms = (r"(?i)\b(?:batch job |your job |job <)(\d+)", r"(?m)^(\d+)(?:[.;]\S+)?\s*$", r"(\d+)")
        match = next(filter(None, (re.search(form, done.stdout) for form in forms)), None)
        if done.returncode or not match:
            reason = " ".join(f"{done.stderr} {done.stdout}".split()).rstrip(".")
            raise Refusal(reason or f"it gave no reason, and the exit status {done.returncode}")
        return match[1]

    def cancel(self, number: str) -> None:
        """It is no fault if the job has ended."""
        _run([_COMMANDS[self.name][1], number])

    def listing(self) -> dict[str, str] | None:
        """The line about each of the user's jobs that may yet run; None if the system does not answer."""
        try:
            done = _run([*_COMMANDS[self.name][2], getpass.getuser()])
        except (KeyError, OSError):
            return None
        if done.returncode and "No unfinished job" not in done.stderr:
            return None
        lines = re.finditer(r"(?m)^ *(\d+)\b.*", done.stdout)
        # Grid Engine keeps a job that it could not start, in the state Eqw.
        return {line[1]: " ".join(line[0].split()) for line in lines if " Eqw " not in line[0]}


def _run(command: list[str | Path], text: str = "") -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command, input=text, capture_output=True, text=True, errors="replace", timeout=_ANSWER_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))
