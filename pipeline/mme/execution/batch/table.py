"""From the ``[cluster]`` table, which is the same for every batch system, to dask-jobqueue's arguments."""

import math
import re
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes
from dask_jobqueue.lsf import lsf_detect_units, lsf_format_bytes_ceil

from mme.execution.local import ONE_THREAD

LOOPBACK = "127.0.0.1"
_USUAL = {"cores": 1, "memory": "2GiB", "python": shlex.quote(sys.executable)}
_CONFIGURED = ("interface", "processes", "walltime", "scheduler_options", "log_directory", *_USUAL)
_OLD_NAMES = {
    "job_script_prologue": "env_extra",
    "worker_extra_args": "extra",
    "job_extra_directives": "job_extra",
    "job_directives_skip": "header_skip",
}
_LONGEST_MARGIN = 300
_SECOND_PAYER = {"sge": "-A", "pbs": "-P"}
"""Where a job may have both an account and a project, the flag that dask-jobqueue lacks."""


def configured(queue: str, name: str) -> Any:
    return dask.config.get(f"jobqueue.{queue}.{name}", None)


def cluster_arguments(queue: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """The user's table, over Dask's own configuration, over our defaults."""
    # The scheduler would log every task of a lost worker; what matters is raised.
    arguments = {"silence_logs": "critical", **table}
    for name in _CONFIGURED:
        arguments.setdefault(name, configured(queue, name) or _USUAL.get(name))
    for name, old in _OLD_NAMES.items():
        given = [arguments.pop(one, configured(queue, one)) or [] for one in (old, name)]
        arguments[name] = [str(x) for one in given for x in ([one] if isinstance(one, str) else one)]
    # The netCDF library is not thread-safe, so each core gets a process.
    arguments["processes"] = arguments["processes"] or arguments["cores"]
    for name in ("cores", "processes"):
        if type(arguments[name]) is not int or arguments[name] < 1:
            raise ValueError(f"{name} must be a whole number of at least 1, not {arguments[name]!r}.")
    arguments["job_script_prologue"][:0] = [
        # PBS starts a job in the home folder.
        f"cd {shlex.quote(str(Path.cwd()))}",
        *(f"export {name}={value}" for name, value in ONE_THREAD.items()),
    ]
    _name_the_payer(queue, arguments)
    _limit_time(queue, arguments)
    _choose_network(arguments)
    if queue == "sge":
        arguments["job_extra_directives"][:0] = _sge_directives(arguments)
    if queue == "lsf":
        arguments["job_extra_directives"][:0] = _lsf_directives(arguments)
    return arguments


def walltime_seconds(queue: str, walltime: object) -> int | None:
    """A time as that system reads it. All take H:M:S and Slurm's D-H:M:S. None if it cannot be read."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(walltime).strip())
    if not match:
        return None
    parts = [int(part) for part in match[2].split(":")]
    if match[1] or len(parts) == 3:
        units = (3600, 60, 1)[: len(parts)]
    elif len(parts) == 2:
        units = (3600, 60) if queue == "lsf" else (60, 1)
    else:
        units = (60,) if queue in ("slurm", "lsf") else (1,)
    return 86400 * int(match[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=True))


def _limit_time(queue: str, arguments: dict[str, Any]) -> None:
    """Write the walltime in the system's form, and have the workers leave shortly before it."""
    seconds = walltime_seconds(queue, arguments["walltime"])
    if not seconds:
        return
    if queue == "lsf":
        seconds = 60 * math.ceil(seconds / 60)
    hours_minutes = f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}"
    arguments["walltime"] = hours_minutes if queue == "lsf" else f"{hours_minutes}:{seconds % 60:02d}"
    extra = arguments["worker_extra_args"]
    if not any("--lifetime" in argument for argument in extra):
        # The margin covers the job's start-up, which a worker's own clock misses.
        margin = min(seconds / 4, _LONGEST_MARGIN)
        extra += ["--lifetime", f"{seconds - margin:.2f}s", "--lifetime-stagger", f"{margin / 5:.2f}s"]


def _name_the_payer(queue: str, arguments: dict[str, Any]) -> None:
    """``account`` and ``project`` stand for each other, where a system has only one."""
    own, other = ("account", "project") if queue in ("slurm", "pbs") else ("project", "account")
    if other in arguments:
        name = arguments.pop(other)
        if arguments.setdefault(own, name) == name:
            return
        if queue not in _SECOND_PAYER:
            raise ValueError(f"it names both an account and a project, but {queue} takes only the {own}.")
        arguments["job_extra_directives"].append(f"{_SECOND_PAYER[queue]} {name}")


def _choose_network(arguments: dict[str, Any]) -> None:
    scheduler = arguments["scheduler_options"] = dict(arguments["scheduler_options"] or {})
    extra = arguments["worker_extra_args"]
    if not arguments["interface"] and not scheduler.keys() & {"host", "interface"}:
        scheduler["host"] = LOOPBACK
        extra += ["--host", LOOPBACK]
    if not scheduler.get("dashboard_address"):
        # Dask always opens an HTTP port; without a dashboard it stays on loopback.
        scheduler |= {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
        extra += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]


def _sge_directives(arguments: Mapping[str, Any]) -> list[str]:
    """Grid Engine ignores the ``#!`` line by default, and dask-jobqueue asks for no cores or memory."""
    resources = arguments.get("resource_spec") or configured("sge", "resource_spec") or ""
    per_slot = math.ceil(parse_bytes(arguments["memory"]) / arguments["cores"] / 2**20)
    # h_vmem would count address space, of which Python reserves far more than it uses.
    wanted = {r"(^|\s)-S\s": "-S /bin/bash", r"(mem|rss|h_data)\w*=": f"-l mem_free={per_slot}M"}
    if arguments["cores"] > 1:
        wanted[r"(^|\s)-pe\s"] = f"-pe smp {arguments['cores']}"
    return _unless_given(wanted, arguments, resources)


def _lsf_directives(arguments: Mapping[str, Any]) -> list[str]:
    """LSF's ``-M`` limits memory but reserves none, and without ``-o`` each job sends an email."""
    # Where lsf.conf names no unit, limits are in kB but reservations in MB.
    units = arguments.get("lsf_units") or configured("lsf", "lsf_units")
    units = units or lsf_detect_units().replace("kb", "mb")
    memory = lsf_format_bytes_ceil(arguments.get("mem") or parse_bytes(arguments["memory"]), units)
    wanted = {r"rusage\[.*mem": f'-R "rusage[mem={memory}]"'}
    if not arguments["log_directory"]:
        wanted[r"(^|\s)-oo?\s"] = "-o lsf-%J.out"
    return _unless_given(wanted, arguments)


def _unless_given(wanted: Mapping[str, str], arguments: Mapping[str, Any], more: str = "") -> list[str]:
    """The directives whose pattern the user's own do not match, and that the user does not skip."""
    given = "\n".join([*arguments["job_extra_directives"], more])
    return [
        line
        for pattern, line in wanted.items()
        if not re.search(pattern, given)
        and not any(skip in line for skip in arguments["job_directives_skip"])
    ]
