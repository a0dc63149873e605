"""The steps of heterodyning that the `heterodyne` function and the workflow's jobs have in common.

A *stream* is the heterodyned time series of one detector, pulsar and harmonic of the spin
frequency. The *store* is the on-disk cache from which streams are written. `open_store` and `plan`
find what the store lacks, `add_strain` heterodynes that, and `write_from_store` writes the stream
files.
"""

import logging
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from cwduo.progress import progress
from cwduo.pulsars.rmodes import SUBBAND_SPACING
from cwduo.strain.archive.download import Downloader
from cwduo.strain.archive.listing import ArchiveFile
from cwduo.strain.plan import Job, Planner, StrainInput
from cwduo.strain.scheduler import Scheduler
from cwduo.strain.store.export import write_streams
from cwduo.strain.store.importing import import_folder
from cwduo.strain.store.manifest import Outcome
from cwduo.strain.store.records import RequestedStrain, Settings, Target
from cwduo.strain.store.selection import UnitSelector
from cwduo.strain.store.store import ALL_TIME, Store
from cwduo.streams.choice import Choice
from cwduo.text import counted


@dataclass(frozen=True)
class Request:
    """The pulsars and harmonics to heterodyne, with the settings and the folder of the store.

    With `only_requested`, streams hold only the strain that is given, and no other stored time.
    `subbands` gives further harmonics for some pulsars, by their index in `targets`. These cover an
    r-mode band, and have the sample spacing of its sub-bands.
    """

    store: Path
    targets: Sequence[Target]
    harmonics: Sequence[float]
    settings: Settings
    channels: Sequence[str] = ()
    only_requested: bool = False
    subbands: Mapping[int, Sequence[float]] = field(default_factory=dict)

    @property
    def bands(self) -> list[tuple[Target, float]]:
        """Every pair of a pulsar and a harmonic, with those of one pulsar together."""
        bands = []
        for index, target in enumerate(self.targets):
            bands += [(target, harmonic) for harmonic in self.harmonics]
            if harmonics := self.subbands.get(index):
                wide = replace(target, spacing=SUBBAND_SPACING)
                bands += [(wide, harmonic) for harmonic in harmonics]
        return bands

    @property
    def subband_harmonics(self) -> tuple[float, ...]:
        """The harmonics of the sub-bands of all pulsars."""
        return tuple(sorted({k for harmonics in self.subbands.values() for k in harmonics}))

    @property
    def all_harmonics(self) -> tuple[float, ...]:
        return (*self.harmonics, *self.subband_harmonics)


@dataclass(frozen=True)
class Resources:
    """The disk space and cores of one command. Its scratch folder is deleted afterwards."""

    scratch_folder: Path
    scratch_bytes: float
    cores: int = 1
    show_progress: bool = False


def open_store(
    request: Request,
    detector: str,
    folders: Sequence[Path],
    span: tuple[float, float] | None = None,
    dry_run: bool = False,
) -> Store:
    """Open a detector's store, or the part in a GPS `span`, and import the streams in `folders`."""
    store = Store(request.store, detector, span or ALL_TIME, dry_run)
    store.use_settings(request.settings, request.store)
    for folder in folders:
        import_folder(store, folder, request.targets, request.bands)
    return store


def _planner(request: Request, store: Store, choice: Choice) -> Planner:
    return Planner(store, choice, request.channels, request.all_harmonics, request.only_requested)


def plan(
    request: Request, store: Store, strains: Sequence[StrainInput], choice: Choice
) -> list[Job]:
    """Return the jobs for one detector's strain, with tasks for whatever the store lacks.

    `choice` holds the times and segments that the user asked for.
    """
    return _planner(request, store, choice).jobs(strains, request.bands)


def requested_strain(
    request: Request, store: Store, strains: Sequence[StrainInput], choice: Choice
) -> list[RequestedStrain]:
    """Identify each strain file, and return it with the time that is requested from it."""
    return _planner(request, store, choice).requested_strain(strains)


def add_strain(
    request: Request, stores: Mapping[str, Store], jobs: Iterable[Job], resources: Resources
) -> list[str]:
    """Run the jobs in time order and store the results. Return a message for each failure."""
    all_jobs = sorted(jobs, key=lambda job: job.strain.start)
    pending = [job for job in all_jobs if job.tasks]
    n_pending, n_total = (sum(job.n_files for job in group) for group in (pending, all_jobs))
    logging.getLogger("cwduo").info(
        f"{counted(n_pending, 'file')} to read, and {n_total - n_pending} done before"
    )
    strains = [job.strain for job in all_jobs]
    urls = [file.location for file in strains if isinstance(file, ArchiveFile) and file.is_remote]
    downloader = Downloader(
        resources.scratch_folder,
        resources.scratch_bytes,
        (job.strain.name for job in pending),
        urls,
    )
    scheduler = Scheduler(stores, downloader, request.channels)
    show_progress = resources.show_progress and n_pending > 1
    with progress(n_pending, "heterodyning", "files", show_progress) as advance:
        scheduler.run(pending, resources.cores, advance)
    shutil.rmtree(resources.scratch_folder, ignore_errors=True)
    with suppress(OSError):  # another job may still have a scratch folder in it
        resources.scratch_folder.parent.rmdir()
    return scheduler.problems


def write_from_store(
    request: Request, store: Store, requested: Sequence[RequestedStrain], out: Path, suffix: str
) -> tuple[dict[str, Outcome], UnitSelector]:
    """Update one detector's streams in `out`. Return each pulsar's outcome, and the selector."""
    selector = UnitSelector(store, requested, request.only_requested)
    return write_streams(selector, out, request.bands, suffix), selector
