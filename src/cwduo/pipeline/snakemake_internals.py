"""All that we take from Snakemake which it does not promise, each with its reason.

A test fails on a version of Snakemake that is not listed here, so that these are looked at again.
"""

import os
import re
import shlex
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cwduo.errors import InputError

KNOWN_VERSIONS = ("9.27",)

# Its log is the only account of progress and failure that needs no plugin to be installed.
TOTAL_JOBS = re.compile(r"total +([0-9]+)\s*")
JOBS_DONE = re.compile(r"([0-9]+) of ([0-9]+) steps")
NOTHING_TO_DO = "Nothing to be done"
UNKNOWN_TARGET = re.compile(r"No rule to produce (.*?)(?: \(if you use|$)", re.MULTILINE)
#: It has no way to ask whether a folder is locked, short of failing.
LOCKS = Path(".snakemake/locks")

_DEFAULT_RATE = (100, 1)  # jobs and seconds; any other is the user's choice


def failed_jobs(log: str) -> list[tuple[str, str]]:
    """The rule and the log file of each job that Snakemake's log names as failed."""
    errors = "".join(re.findall(r"^Error in (?:rule|group) .*\n(?: .*\n)+", log, re.MULTILINE))
    # A group's error lists its rules, indented.
    heading = r"^(?:Error in | +)rule (\w+):\n((?: +(?!rule )\S.*\n)+)"
    found = []
    for rule, block in re.findall(heading, errors, re.MULTILINE):
        if path := re.search(r"log: (.*?)(?:, | \(check log)", block):
            found.append((rule, path[1]))
    return list(dict.fromkeys(found))


def is_a_job() -> bool:
    """A cluster's job parses the workflow again, and only its command line tells it apart."""
    return "--mode" in sys.argv


def is_the_main_workflow(workflow: Any) -> bool:
    """False where we are another workflow's module, whose folder and config are its own."""
    return bool(workflow.modifier.is_main_snakefile())


def runs_in_threads(workflow: Any) -> bool:
    """Whether our default profile applies, and jobs share Snakemake's own environment."""
    own_environment = (
        workflow.deployment_settings and workflow.deployment_settings.deployment_method
    )
    is_first_process = workflow.exec_mode.name == "DEFAULT"
    return bool(is_the_main_workflow(workflow) and is_first_process and not own_environment)


@contextmanager
def reported_plainly() -> Iterator[None]:
    """End on bad input with its message alone; Snakemake would bury it in a traceback.

    It catches even SystemExit in an input function, hence os._exit.
    """
    try:
        yield
    except InputError as error:
        print(error.printed(), file=sys.stderr, flush=True)
        os._exit(1)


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


def let_scheduler_rest(workflow: Any) -> None:
    """Lift Snakemake's default limit on jobs a second, which only a cluster's queue needs.

    Under any limit, each finished job leaves a timer that wakes the scheduler every second from
    then on, so after a few hundred jobs it takes a whole core. No option switches the limit off.
    """
    limiter = getattr(workflow.scheduler, "job_rate_limiter", None)
    if workflow.local_exec and limiter and (limiter.max_jobs, limiter.timespan) == _DEFAULT_RATE:
        workflow.scheduler.job_rate_limiter = None
