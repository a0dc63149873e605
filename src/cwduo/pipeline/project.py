"""Finding the workflow, and starting a project folder."""

import os
import shlex
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_COPIED = (
    "config/config.yaml", "config/pulsars.tsv", "config/data.tsv", "config/forecast.tsv",
    "profiles/slurm/config.yaml", "profiles/htcondor/config.yaml",
)  # fmt: skip
_DEFAULT_RATE = (100, 1)  # Snakemake's jobs and seconds; any other is the user's choice


def snakefile() -> Path:
    """The workflow's Snakefile, in an installed package or in a clone."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "share" / "Snakefile"
    return installed if installed.exists() else package.parents[1] / "Snakefile"


def initialise(folder: Path) -> Iterator[tuple[Path, bool]]:
    """Copy the config and the cluster profiles. Yields each path, and False if it was there."""
    from cwduo.io.atomic import write_text

    for name in _COPIED:
        target = folder / name
        if fresh := not os.path.lexists(target):
            write_text(target, (snakefile().parent / name).read_text(encoding="utf-8"))
        yield target, fresh


def make_interpreter_shell_safe() -> None:
    """Snakemake starts scripts with Python's path unquoted, so give it one with no spaces."""
    if shlex.quote(sys.executable) == sys.executable:
        return
    environment = os.path.realpath(sys.prefix)
    link = Path(".snakemake", f"python-{zlib.crc32(os.fsencode(environment)):08x}")
    link.parent.mkdir(exist_ok=True)
    with suppress(FileExistsError):
        link.symlink_to(environment)
    sys.executable = str(link / os.path.relpath(sys.executable, sys.prefix))


def make_clone_importable() -> None:
    """A job's conda environment finds an installed cwduo by itself, but not a clone's."""
    if (source := snakefile().parent / "src").is_dir():
        paths = os.environ.get("PYTHONPATH", "").split(os.pathsep)
        os.environ["PYTHONPATH"] = os.pathsep.join(
            dict.fromkeys(filter(None, [*paths, str(source)]))
        )


def let_scheduler_rest(workflow: Any) -> None:
    """Lift Snakemake's default limit on jobs a second, which only a cluster's queue needs.

    Under any limit, each finished job leaves a timer that wakes the scheduler every second from
    then on, so after a few hundred jobs it takes a whole core. No option switches the limit off.
    """
    limiter = getattr(workflow.scheduler, "job_rate_limiter", None)
    if workflow.local_exec and limiter and (limiter.max_jobs, limiter.timespan) == _DEFAULT_RATE:
        workflow.scheduler.job_rate_limiter = None
