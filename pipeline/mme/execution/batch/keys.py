"""TLS for a cluster that we start. Whoever can talk to a Dask scheduler can run code as its owner."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distributed import Security

from mme.errors import MmeError, warn


def choose_security(table: Mapping[str, Any], folder: Path) -> Security | None:
    """Fresh keys in ``folder``, unless the table has ``security = false`` or the paths of its own."""
    asked = table.get("security")
    protocol = str(table.get("protocol") or table.get("scheduler_options", {}).get("protocol") or "tls")
    if asked is False:
        return None
    if not protocol.startswith("tls"):
        if asked is not None:
            raise ValueError(f"security needs the protocol tls, not {protocol}.")
        warn(
            f"With protocol = {protocol!r} in [cluster], anyone who can reach the scheduler can run code as "
            "you. Remove it, or add security = false."
        )
        return None
    if asked is None or asked is True:
        return _fresh_keys(folder)
    if not isinstance(asked, Mapping):
        raise ValueError(f"security must be true, false or a table of paths, not {asked!r}.")
    for name, path in asked.items():
        if name.endswith(("_file", "_key", "_cert")) and ("\n" in str(path) or not Path(path).is_file()):
            raise ValueError(f"{name} must be the path of a file.")
    return Security(**asked)


def worker_flags(security: Security | None) -> list[str]:
    """Only paths, since other users can read a job's script and a process's command line."""
    if security is None:
        return []
    paths = security.get_tls_config_for_role("worker")
    return [
        f"--tls-{name.replace('_', '-')} {shlex.quote(str(Path(paths[name]).absolute()))}"
        for name in ("ca_file", "cert", "key")
        if paths[name]
    ]


def _fresh_keys(folder: Path) -> Security:
    """Each end accepts only the holder of this one key, which lasts as long as the command."""
    made = Security.temporary().get_tls_config_for_role("worker")
    paths = {name: folder / f"{name}.pem" for name in ("cert", "key")}
    for name, path in paths.items():
        path.touch(mode=0o600, exist_ok=False)
        if path.stat().st_mode & 0o077:
            raise MmeError(
                f"Other users can read what is in {folder.parent}, so the cluster's key cannot go there. "
                "In [cluster], set shared_temp_directory to a folder that the compute nodes see, such as "
                "your home."
            )
        path.write_text(made[name])
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_{name}": str(path) for role in roles for name, path in paths.items()}
    return Security(require_encryption=True, tls_ca_file=str(paths["cert"]), **files)
