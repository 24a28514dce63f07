"""A stand-in for each batch system, whose jobs run on this machine."""

import os
from pathlib import Path

_SUBMIT = r"""
n=$(( $(ls "$q" | grep -c '\.job$') + 101 ))
if (( n - 100 > accepts )); then echo "Bad queue name. Job not submitted." >&2; exit 255; fi
if [[ $0 == *bsub ]]; then cat > "$q/$n.job"; else cp "$1" "$q/$n.job"; fi
echo "$n PENDING Priority" >> "$q/listing"
if (( runs )); then
  set -m
  (
    bash "$q/$n.job" &
    if [[ $walltime ]]; then
      # The clock starts with the work, so that a busy machine does not spend it all on imports.
      until [[ -e $q/$n.working ]]; do sleep 0.05; done
      sleep "$walltime"
      kill -KILL 0
    fi
    wait
  ) > /dev/null 2>&1 < /dev/null &
  echo $! > "$q/$n.pid"
fi
echo "Notice: 2 nodes are down"
printf "$answer\n" $n
"""
_CANCEL = r"""
echo "$1" >> "$q/cancelled"
if [[ -e $q/$1.pid ]]; then kill -KILL -- "-$(cat "$q/$1.pid")"; fi
"""
_LIST = 'cat "$q/listing"'
_SYSTEMS = {
    "slurm": ("sbatch", "scancel", "squeue", "Submitted batch job %s"),
    "pbs": ("qsub", "qdel", "qstat", "%s.head1"),
    "sge": ("qsub", "qdel", "qstat", 'Your job %s ("dask-worker") has been submitted'),
    "lsf": ("bsub", "bkill", "bjobs", "Job <%s> is submitted to queue <short>."),
}


class StandIn:
    """Its jobs are numbered from 101. It takes ``accepts`` of them, and kills each after ``walltime``."""

    def __init__(self, folder, monkeypatch, system="slurm", *, accepts=99, runs=True, walltime=""):
        self.folder = Path(folder) / "queue"
        self.folder.mkdir()
        *commands, answer = _SYSTEMS[system]
        head = (
            f'#!/bin/bash\nq=$(dirname "$0") accepts={accepts} runs={int(runs)} walltime={walltime} '
            f"answer='{answer}'\n"
        )
        for command, text in zip(commands, (_SUBMIT, _CANCEL, _LIST), strict=True):
            (self.folder / command).write_text(head + text)
            (self.folder / command).chmod(0o755)
        monkeypatch.setenv("PATH", f"{self.folder}{os.pathsep}{os.environ['PATH']}")
        monkeypatch.chdir(folder)

    @property
    def scripts(self):
        return [path.read_text() for path in sorted(self.folder.glob("*.job"))]

    @property
    def cancelled(self):
        return sorted((self.folder / "cancelled").read_text().split())
