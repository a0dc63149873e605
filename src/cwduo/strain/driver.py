"""The two steps of heterodyning, which the command and the workflow's jobs both take.

`add_strain` reduces whatever the store lacks, and `write_from_store` makes the streams.
"""

import logging
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cwduo.progress import progress
from cwduo.strain.archive.download import Scratch
from cwduo.strain.archive.listing import Listed
from cwduo.strain.plan import Job, Planner, Strain
from cwduo.strain.running import Runner
from cwduo.strain.store.holdings import Holdings
from cwduo.strain.store.records import Asked, Settings, Target
from cwduo.strain.store.store import ALL_TIME, Store
from cwduo.strain.store.streams import Outcome, write_streams
from cwduo.strain.store.takeover import take_over
from cwduo.streams.choice import Choice
from cwduo.text import counted


@dataclass(frozen=True)
class Request:
    """What to make, and in which store. With `only_asked`, streams hold no other stored time."""

    store: Path
    targets: Sequence[Target]
    harmonics: Sequence[int]
    settings: Settings
    channels: Sequence[str] = ()
    only_asked: bool = False


@dataclass(frozen=True)
class Means:
    """What reducing may use: a folder of its own for up to `scratch` bytes of strain, and cores."""

    folder: Path
    scratch: float
    cores: int = 1
    shows_progress: bool = False


def open_store(
    request: Request,
    detector: str,
    folders: Sequence[Path],
    span: tuple[float, float] | None = None,
    trial: bool = False,
) -> Store:
    """A detector's store. It takes in the streams of `folders`; a GPS `span` limits reading."""
    store = Store(request.store, detector, span or ALL_TIME, trial)
    store.keep_to(request.settings, request.store)
    for folder in folders:
        take_over(store, folder, request.targets, request.harmonics)
    return store


def plan(request: Request, store: Store, strains: Sequence[Strain], choice: Choice) -> list[Job]:
    """What is left to do of one detector's strain."""
    bands = [(target, harmonic) for target in request.targets for harmonic in request.harmonics]
    return Planner(store, choice, request.channels, request.only_asked).jobs(strains, bands)


def asked_of(
    request: Request, store: Store, strains: Sequence[Strain], choice: Choice
) -> list[Asked]:
    """Which files these are, and the time that is wanted of each."""
    return Planner(store, choice, request.channels, request.only_asked).asked(strains)


def add_strain(
    request: Request, stores: Mapping[str, Store], jobs: Iterable[Job], means: Means
) -> list[str]:
    """Do what is left, in order of time, and return the problems."""
    every = sorted(jobs, key=lambda job: job.strain.start)
    left = [job for job in every if job.tasks]
    count, total = (sum(job.files for job in group) for group in (left, every))
    logging.getLogger("cwduo").info(
        f"{counted(count, 'file')} to read, and {total - count} done before"
    )
    strains = [job.strain for job in every]
    urls = [file.location for file in strains if isinstance(file, Listed) and file.is_remote]
    scratch = Scratch(means.folder, means.scratch, (job.strain.name for job in left), urls)
    runner = Runner(stores, scratch, request.channels)
    has_bar = means.shows_progress and count > 1
    with progress(count, "heterodyning", "files", has_bar) as advance:
        runner.run(left, means.cores, advance)
    shutil.rmtree(means.folder, ignore_errors=True)
    with suppress(OSError):  # another job may be using it
        means.folder.parent.rmdir()
    return runner.problems


def write_from_store(
    request: Request, store: Store, asked: Sequence[Asked], out: Path, suffix: str
) -> tuple[dict[str, Outcome], Holdings]:
    """Bring one detector's streams in `out` up to date, and say what became of each pulsar."""
    holdings = Holdings(store, asked, request.only_asked)
    return write_streams(holdings, out, request.targets, request.harmonics, suffix), holdings
