"""`heterodyne`: from strain to one file for each pulsar, detector and harmonic."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cwduo import spans
from cwduo.caveats import Caveat, distinct
from cwduo.errors import InputError
from cwduo.io.columns import read_segments
from cwduo.parallel import core_count
from cwduo.progress import progress as progress_bar
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.sky.detectors import detector_name
from cwduo.strain import account, targets
from cwduo.strain.archive.download import Scratch
from cwduo.strain.archive.listing import Listed, list_run, strain_in
from cwduo.strain.files import StrainFile, read_headers
from cwduo.strain.plan import Job, Planner, Selection
from cwduo.strain.running import Runner
from cwduo.strain.store.database import FOLDER, Store, locked
from cwduo.strain.store.holdings import Holdings
from cwduo.strain.store.records import Settings, Target
from cwduo.strain.store.streams import write_streams
from cwduo.strain.store.takeover import take_over
from cwduo.strain.stretches import Stretch, plan_stretches
from cwduo.streams.files import SUFFIXES
from cwduo.text import AnyPath

#: Bytes of downloaded strain on disk at once: fifteen files of GWOSC's.
USUAL_SCRATCH = 2e9
# The account of time is that of the fullest of this many pulsars, in case the first has failed.
_ACCOUNTED = 3


@dataclass(frozen=True)
class Heterodyned:
    """The streams, the bands skipped, and what could not be used, each with its reason."""

    files: list[Path] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)
    detectors: list[account.Account] = field(default_factory=list)


def selection_of(start: float | None, end: float | None, lists: Sequence[AnyPath]) -> Selection:
    segments = spans.union(map(read_segments, lists)) if lists else None
    return Selection(start or 0.0, np.inf if end is None else end, segments)


def _headers(
    files: Sequence[AnyPath], channels: Sequence[str], detectors: Sequence[str], failed: list[str]
) -> Iterator[StrainFile]:
    steps: dict[str, float] = {}
    for given in files:
        paths = list(strain_in(Path(given))) if os.path.isdir(given) else [given]
        if not paths:
            failed.append(f"{given}: the folder holds no strain")
        for path in paths:
            try:
                found = read_headers(path, channels, steps, detectors)
                yield from (file for file in found if not detectors or file.detector in detectors)
            except InputError as error:
                failed.append(str(error))


def _by_detector(strains: Sequence[Stretch | Listed]) -> dict[str, list[Stretch | Listed]]:
    found: dict[str, list[Stretch | Listed]] = {}
    for strain in strains:
        found.setdefault(strain.detector, []).append(strain)
    return found


def planned(
    store: Store,
    strains: Sequence[Stretch | Listed],
    pulsars: Sequence[Target],
    harmonics: Sequence[int],
    selection: Selection,
) -> list[Job]:
    take_over(store, pulsars, harmonics)
    bands = [(target, harmonic) for target in pulsars for harmonic in harmonics]
    return Planner(Holdings(store), bands, selection).jobs(strains)


def heterodyne(
    pars: Ephemeris | AnyPath | Sequence[Ephemeris | AnyPath],
    files: AnyPath | Sequence[AnyPath] = (),
    out: AnyPath | None = None,
    *,
    harmonics: Sequence[int] = (1, 2),
    spacing: float = 60.0,
    channels: Sequence[str] = (),
    require: Sequence[str] = (),
    veto: Sequence[str] = (),
    segments: Sequence[AnyPath] = (),
    format: str = "hdf5",
    allow_unmodelled: bool = False,
    run: str | None = None,
    detectors: Sequence[str] = (),
    start: float | None = None,
    end: float | None = None,
    mirror: AnyPath | None = None,
    scratch: float = USUAL_SCRATCH,
    cores: int | None = 1,
    dry_run: bool = False,
    progress: bool = False,
) -> Heterodyned:
    """Heterodyne strain `files`, or an observing `run`, and add it to the streams in `out`.

    pars are ephemerides, folders of them, or "injections:RUN". A bad one, or a damaged file, is
    listed in `failed` and costs the rest nothing. Nothing that out/.store holds is read again.
    """
    pars = [pars] if isinstance(pars, Ephemeris | str | os.PathLike) else pars
    files = [files] if isinstance(files, str | os.PathLike) else list(files)
    detectors = [
        detector_name(name) for name in ([detectors] if isinstance(detectors, str) else detectors)
    ]
    harmonics, cores = sorted(set(harmonics)), core_count(cores)
    if run and mirror is None and len(files) == 1 and os.path.isdir(files[0]):
        mirror = files.pop()
    for wrong, cause in (
        (format not in SUFFIXES, f"the format is {format!r}; it must be hdf5 or text"),
        (
            not harmonics or set(harmonics) - {1, 2},
            f"the harmonics are {harmonics}; give 1, 2 or both",
        ),
        (run and files, "give strain files or a run, not both"),
        (mirror is not None and not run, f"{mirror}: a mirror needs the name of a run"),
        (not scratch > 0, f"the scratch space is {scratch} bytes; it must be above 0"),
    ):
        if wrong:
            raise InputError(cause)
    if out is None:
        raise InputError("give a folder to write to")
    folder, result = Path(out), Heterodyned()
    settings = Settings(spacing, tuple(require), tuple(veto))
    selection, sources, unread = (
        selection_of(start, end, segments),
        [*targets.expanded(pars)],
        list[str](),
    )

    strains: Sequence[Stretch | Listed]
    if run:
        span = selection.start, selection.end
        strains = list_run(run, detectors, span, None if mirror is None else Path(mirror))
    else:
        strains = plan_stretches(_headers(files, channels, detectors, unread))
    strains = [s for s in strains if s.end > selection.start and s.start < selection.end]
    by_detector = _by_detector(strains)
    for name in [
        name for name in detectors or ["any detector"] * (not strains) if name not in by_detector
    ]:
        if run or (files and not unread):
            unread.append(
                f"{mirror or run or 'the files'}: no strain of {name} in the time asked for"
            )
    if not strains:
        raise InputError("\n".join(unread) or "give at least one strain file, or a run")
    span = (
        max(selection.start, min(s.start for s in strains)),
        min(selection.end, max(s.end for s in strains)),
    )
    if not (pulsars := targets.catalogue(sources, span, allow_unmodelled, result.failed)):
        raise InputError("\n".join(result.failed + unread) or "give at least one pulsar")

    with ExitStack() as stack:
        if not dry_run:
            stack.enter_context(locked(folder))
        stores = {
            name: stack.enter_context(closing(Store(folder, name, settings, trial=dry_run)))
            for name in by_detector
        }
        jobs = {
            k: planned(stores[k], s, pulsars, harmonics, selection) for k, s in by_detector.items()
        }
        if dry_run:
            result.detectors.extend(account.to_do(*pair) for pair in jobs.items())
            result.failed.extend(unread)
            return result
        unread += _reduce(folder, stores, jobs, channels, scratch, cores, progress)
        for name, store in stores.items():
            holdings = Holdings(store)
            for outcome in write_streams(holdings, pulsars, harmonics, SUFFIXES[format]).values():
                result.files.extend(folder / file for file in outcome.files)
                for key in ("skipped", "failed", "caveats"):
                    getattr(result, key).extend(getattr(outcome, key))
            held = max(
                (holdings.of(t, harmonics[0]) for t in pulsars[:_ACCOUNTED]),
                key=lambda h: len(h.parts),
            )
            result.detectors.append(account.of_time(name, jobs[name], held, selection))
    result.failed.extend(dict.fromkeys(unread))
    result.caveats[:] = distinct(result.caveats)
    if unread and not (result.files or result.skipped):
        raise InputError("\n".join(result.failed))
    if not (result.files or result.skipped or result.failed):
        result.failed.append("no usable data: the segments leave out all of the strain")
    return result


def _reduce(
    folder: Path,
    stores: dict[str, Store],
    jobs: dict[str, list[Job]],
    channels: Sequence[str],
    scratch: float,
    cores: int,
    shown: bool,
) -> list[str]:
    """Do what is left, in order of time, and return the problems."""
    every = [job for group in jobs.values() for job in group]
    left = sorted((job for job in every if job.tasks), key=lambda job: job.strain.start)
    count, total = (sum(job.files for job in group) for group in (left, every))
    logging.getLogger("cwduo").info(f"{count} file(s) to read; {total - count} were done before")
    place = folder / FOLDER / "scratch"
    for path in folder.glob(".????????????.partial*"):  # of a killed run
        path.unlink(missing_ok=True)
    runner = Runner(stores, Scratch(place, scratch, (job.strain.name for job in left)), channels)
    with progress_bar(count, "heterodyning", "files", shown and count > 0) as advance:
        runner.run(left, cores, advance)
    with suppress(OSError):
        place.rmdir()
    return runner.problems
