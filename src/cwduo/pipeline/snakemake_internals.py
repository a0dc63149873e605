"""The undocumented parts of Snakemake that cwduo relies on, each with its reason.

Two other modules rely on such parts: `metadata_backup` on the format of Snakemake's records, and
`snakemake_cli` on its argument parser. A test fails on a Snakemake version that is not listed here,
so that all three modules get reviewed.
"""

import argparse
import os
import re
import shlex
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cwduo.errors import InputError

KNOWN_VERSIONS = ("9.27",)

# Lines of Snakemake's log, which is the only report of progress and failure that needs no plugin.
TOTAL_JOBS = re.compile(r"total +([0-9]+)\s*")
JOBS_DONE = re.compile(r"([0-9]+) of ([0-9]+) steps")
NOTHING_TO_DO = "Nothing to be done"
UNKNOWN_TARGET = re.compile(r"No rule to produce (.*?)(?: \(if you use|$)", re.MULTILINE)
#: Snakemake's lock files. It offers no way to ask whether a folder is locked, short of failing.
LOCKS = Path(".snakemake/locks")

# Snakemake's options that only print information, and run no job.
_READ_ONLY_OPTION = re.compile(
    r"-[pqkFf]*n[a-zA-Z]*|-[hvlSD]|--(?:dry-?run|lint|list.*|(?:detailed-)?summary|(?:d3)?dag"
    r"|(?:rule|file)graph|print-compilation|help|version)(?:=.*)?"
)
# Snakemake's default limit on job starts, as (jobs, seconds). Any other is the user's choice.
_DEFAULT_RATE_LIMIT = (100, 1)


def failed_jobs(log: str) -> list[tuple[str, str]]:
    """Return the rule and the log file of each job that Snakemake's log reports as failed."""
    errors = "".join(re.findall(r"^Error in (?:rule|group) .*\n(?: .*\n)+", log, re.MULTILINE))
    # The error of a group lists its rules, indented.
    heading = r"^(?:Error in | +)rule (\w+):\n((?: +(?!rule )\S.*\n)+)"
    failures = []
    for rule, block in re.findall(heading, errors, re.MULTILINE):
        if path := re.search(r"log: (.*?)(?:, | \(check log)", block):
            failures.append((rule, path[1]))
    return list(dict.fromkeys(failures))


def is_a_job() -> bool:
    """Return whether this process is a cluster job, which parses the workflow again."""
    return "--mode" in sys.argv


def is_the_main_workflow(workflow: Any) -> bool:
    """Return False if another workflow imported this one as a module."""
    return bool(workflow.modifier.is_main_snakefile())


def has_read_only_option(options: Iterable[str]) -> bool:
    """Return whether Snakemake's options ask for a dry run, a listing or a graph."""
    return any(map(_READ_ONLY_OPTION.fullmatch, options))


def is_read_only(workflow: Any) -> bool:
    """Return whether this invocation only prints information, and so must change no result."""
    return bool(workflow.output_settings.dryrun) or has_read_only_option(sys.argv[1:])


def command_line_config(workflow: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the values from `--configfile` and `--config` together, and from `--config` alone.

    If either option is repeated, Snakemake silently keeps only the last. This restores the
    dropped files, for cluster jobs too, and refuses whatever it cannot restore.
    """
    from snakemake.common.configfile import load_configfile
    from snakemake.utils import update_config

    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", action="append", default=[])
    parser.add_argument("--config", "-C", nargs="*", action="append", default=[])
    given = parser.parse_known_args(sys.argv[1:])[0]
    dropped = [Path(name).absolute() for names in given.configfile[:-1] for name in names]
    if len(given.config) > 1:
        raise InputError("Snakemake keeps only the last --config; write --config A=1 B=2")
    if dropped and workflow.overwrite_workdir:  # the files are relative to the previous folder
        raise InputError("Snakemake keeps only the last --configfile; write --configfile A B")
    overrides: dict[str, Any] = {}
    for path in dropped:
        update_config(overrides, load_configfile(path))
    update_config(overrides, workflow.config_settings.overwrite_config)
    workflow.config_settings.configfiles[:0] = dropped
    return overrides, dict(workflow.config_settings.config)


@contextmanager
def reported_plainly() -> Iterator[None]:
    """Exit on bad input with only its message, which Snakemake would bury in a traceback.

    This uses os._exit, because Snakemake catches even SystemExit in an input function.
    """
    try:
        yield
    except InputError as error:
        print(error.printed(), file=sys.stderr, flush=True)
        os._exit(1)


def make_interpreter_shell_safe() -> None:
    """Give Snakemake a path to Python without spaces, because it starts scripts unquoted."""
    if shlex.quote(sys.executable) == sys.executable:
        return
    environment = os.path.realpath(sys.prefix)
    link = Path(".snakemake", f"python-{zlib.crc32(os.fsencode(environment)):08x}")
    link.parent.mkdir(exist_ok=True)
    with suppress(FileExistsError):
        link.symlink_to(environment)
    sys.executable = str(link / os.path.relpath(sys.executable, sys.prefix))


def disable_default_rate_limit(workflow: Any) -> None:
    """Remove Snakemake's default limit on job starts per second, which only a cluster needs.

    Under any limit, each finished job leaves a timer that wakes the scheduler every second from
    then on, so after a few hundred jobs the scheduler takes a whole core. No option disables it.
    """
    limiter = getattr(workflow.scheduler, "job_rate_limiter", None)
    is_default = limiter and (limiter.max_jobs, limiter.timespan) == _DEFAULT_RATE_LIMIT
    if workflow.local_exec and is_default:
        workflow.scheduler.job_rate_limiter = None
