"""Finding the workflow, starting a project folder, and running Snakemake in it."""

import os
import shlex
import sys
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from cwduo.errors import InputError

_COPIED = (
    "config/config.yaml", "config/pulsars.tsv", "config/data.tsv", "config/forecast.tsv",
    "profiles/slurm/config.yaml", "profiles/htcondor/config.yaml",
)  # fmt: skip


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


def _command(options: Sequence[str]) -> list[str]:
    # A default in our profile would override that of a cluster's.
    sets_cores = ("-c", "-j", "-e", "--cores", "--jobs", "--profile", "--executor")
    if not any(o.startswith(sets_cores) for o in options) and "SNAKEMAKE_PROFILE" not in os.environ:
        options = ["--cores", "all", *options]
    # The environment need not be activated: jobs find its programs all the same.
    os.environ["PATH"] = os.pathsep.join(
        [str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)]
    )
    # Snakemake loads every executor plugin, and HTCondor's complains wherever there is no pool.
    return [
        sys.executable,
        "-Wignore:The environment variable CONDOR_CONFIG",
        "-m",
        "snakemake",
        "--snakefile",
        str(snakefile()),
        *options,
    ]


def run_snakemake(options: Sequence[str]) -> int:
    """Become Snakemake, so that signals reach it directly."""
    command = _command(options)
    os.execv(command[0], command)


def make_report(output: Path, options: Sequence[str]) -> int:
    """Bring the paper, and whatever else was built, up to date; then write one HTML file."""
    import subprocess

    from cwduo.io.atomic import replacing

    if output.suffix != ".html":
        raise InputError(f"{output}: the name of the report must end in .html")
    command = _command(["reported", *options])
    if status := subprocess.call(command):
        return status
    with replacing(output.absolute()) as temporary:
        if subprocess.call([*command, "--report", str(temporary)]):
            raise InputError(f"{output}: Snakemake could not write the report; see above")
    print(output)
    return 0
