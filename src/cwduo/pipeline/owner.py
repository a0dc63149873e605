"""Whether the run that locked a project folder is still alive."""

import os
import socket
from contextlib import suppress
from pathlib import Path

from cwduo.errors import InputError
from cwduo.pipeline.snakemake_internals import LOCKS

_OWNER = Path(".snakemake/cwduo-machine.txt")


def record_owner() -> None:
    """Say on which machine this run is, since another cannot see its processes."""
    _OWNER.write_text(socket.gethostname(), encoding="utf-8")


def _living_run() -> int | None:
    import psutil

    own = {process.pid for process in psutil.Process().parents()} | {os.getpid()}
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            words = process.cmdline()
            is_snakemake = any(Path(word).name == "snakemake" for word in words[:5])
            if is_snakemake and process.pid not in own and Path(process.cwd()).samefile("."):
                return int(process.pid)
    return None


def has_stale_lock() -> bool:
    """Whether a killed run left its lock. It is an error if its run may still be going."""
    if not any(LOCKS.glob("*")):
        return False
    machine = _OWNER.read_text(encoding="utf-8") if _OWNER.exists() else socket.gethostname()
    if machine != socket.gethostname():
        raise InputError(
            f"this folder is locked by a run on {machine}. If that has ended, and its jobs too, "
            "use `cwduo run --unlock`"
        )
    if (process := _living_run()) is not None:
        raise InputError(f"another run (process {process}) is working in this folder; wait for it")
    return True
