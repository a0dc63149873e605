"""`heterodyne`: from strain to one file for each pulsar, detector and harmonic."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.caveats import Caveat, distinct
from cwduo.defaults import Default
from cwduo.errors import InputError
from cwduo.io.atomic import remove_leftovers
from cwduo.limits import STREAM_SAMPLES
from cwduo.parallel import core_count
from cwduo.pulsars.lookup import Par, many_pulsars
from cwduo.sky.runs import looks_like_a_run
from cwduo.sky.times import Time
from cwduo.strain import account, driver, targets
from cwduo.strain.archive.listing import Query, list_run
from cwduo.strain.deleted import deleted_strain
from cwduo.strain.driver import Means, Request
from cwduo.strain.finding import find_strain, why_missing
from cwduo.strain.plan import Strain
from cwduo.strain.store.aliases import stored_keys
from cwduo.strain.store.holdings import Held
from cwduo.strain.store.lock import taking_turns
from cwduo.strain.store.records import Asked, Settings
from cwduo.strain.store.store import Store, stored_detectors
from cwduo.strain.stretches import plan_stretches
from cwduo.streams.choice import Choice, Names, Paths, as_paths, as_words
from cwduo.streams.files import SUFFIXES
from cwduo.streams.protection import STORE_FOLDER
from cwduo.text import AnyPath

#: Bytes of downloaded strain on disk at once: fifteen files of GWOSC's.
USUAL_SCRATCH = 2e9
_USUAL_SPACING = Default(60)
# The account of time is that of the fullest of this many pulsars, in case the first has failed.
_ACCOUNTED = 3
_NO_DATA = "no usable data: the segments leave out all of the strain"
_NOTHING_TO_CHOOSE_FROM = (
    "a time, segments or a channel choose among strain, and none is given; to use part of what is "
    "stored, give them to `search`"
)


@dataclass(frozen=True)
class Heterodyned:
    """The streams, the bands skipped, and what could not be used, each with its reason."""

    files: list[Path] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)
    detectors: list[account.Account] = field(default_factory=list)


@dataclass
class _Found:
    """The strain of a call by detector, the paths that gave none, and what else was wrong."""

    strains: dict[str, list[Strain]] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def take(self, strains: Iterable[Strain], choice: Choice) -> None:
        for strain in strains:
            is_wanted = strain.detector in (choice.detectors or [strain.detector])
            if is_wanted and strain.end > choice.start and strain.start < choice.end:
                self.strains.setdefault(strain.detector, []).append(strain)

    def time(self, choice: Choice) -> FloatArray | None:
        """The GPS spans that are wanted of all this strain; None if there is none."""
        every = spans.tidy([(s.start, s.end) for group in self.strains.values() for s in group])
        wanted = spans.within(every, spans.between(choice.start, choice.end))
        return wanted if len(wanted) else None


def _of_runs(runs: Sequence[str], query: Query, choice: Choice) -> _Found:
    found = _Found()
    for run in runs:
        files = list_run(run, query)
        found.take(files, choice)
        present = {file.detector for file in files}
        absent = [name for name in choice.detectors if name not in present]
        for name in absent or ([] if files else ["any detector"]):
            place = f"{query.mirror}, {run}" if query.mirror else run
            found.problems.append(f"{place}: no strain of {name} in the time asked for")
    return found


def _of_files(files: Sequence[str], channels: Sequence[str], choice: Choice) -> _Found:
    local = find_strain(files, channels, choice.detectors)
    found = _Found(missing=local.missing, problems=local.problems)
    found.take(plan_stretches(local.files), choice)
    if local.files and not (local.missing or local.problems):
        absent = [name for name in choice.detectors if name not in found.strains]
        for name in absent or ([] if found.strains else ["any detector"]):
            found.problems.append(f"the files: no strain of {name} in the time asked for")
    return found


def _stored_detectors(store: Path, out: Path, choice: Choice) -> list[str]:
    """Those of the store, and of streams that it has yet to take in."""
    names = set(stored_detectors(store))
    names |= {path.name.split("_")[-2] for path in out.glob("*_[A-Z][0-9]_[12].*")}
    return sorted(name for name in names if name in (choice.detectors or [name]))


def _stored_time(store: Path, detectors: Sequence[str]) -> FloatArray | None:
    units = [stored.unit for name in detectors for stored in Store(store, name).units]
    time = spans.union(unit.spans for unit in units)
    return time if len(time) else None


def _require(*conditions: tuple[object, str]) -> None:
    for is_wrong, cause in conditions:
        if is_wrong:
            raise InputError(cause)


def _write(
    request: Request,
    store: Store,
    asked: Sequence[Asked],
    out: Path,
    suffix: str,
    result: Heterodyned,
) -> Held:
    """Write one detector's streams into `result`, and return the time of a typical band."""
    outcomes, holdings = driver.write_from_store(request, store, asked, out, suffix)
    for outcome in outcomes.values():
        result.files.extend(out / name for name in outcome.files)
        result.skipped.extend(outcome.skipped)
        result.failed.extend(outcome.failed)
        result.caveats.extend(outcome.caveats)
    some = [holdings.of(target, request.harmonics[0]) for target in request.targets[:_ACCOUNTED]]
    return max(some, key=lambda held: len(held.parts))


def _carry_out(
    request: Request, found: _Found, choice: Choice, out: Path, suffix: str, means: Means | None
) -> Heterodyned:
    """Without `means`, only say what is left to do."""
    result = Heterodyned()
    stores = {}
    jobs = {}
    for name, strains in found.strains.items():
        stores[name] = driver.open_store(request, name, [out], trial=means is None)
        jobs[name] = driver.plan(request, stores[name], strains, choice)
    deleted: dict[str, list[Asked]] = {name: [] for name in stores}
    for path in found.missing:
        gone = {k: [*deleted_strain(s, path, request.channels, choice)] for k, s in stores.items()}
        for name, items in gone.items():
            deleted[name] += items
        if not any(gone.values()):
            found.problems.append(why_missing(path))
    if means is None:
        result.detectors.extend(account.to_do(name, jobs[name]) for name in stores)
        return result
    found.problems += driver.add_strain(request, stores, chain(*jobs.values()), means)
    for name, store in stores.items():
        asked = driver.asked_of(request, store, found.strains[name], choice) + deleted[name]
        held = _write(request, store, asked, out, suffix, result)
        result.detectors.append(account.of_time(name, jobs[name], held, choice))
    return result


def heterodyne(
    pars: Par | Sequence[Par],
    files: Paths = (),
    out: AnyPath | None = None,
    *,
    harmonics: Sequence[int] = (1, 2),
    spacing: float = _USUAL_SPACING,
    channels: Names = (),
    require: Names = (),
    veto: Names = (),
    segments: Paths = (),
    format: str = "hdf5",
    allow_unmodelled: bool = False,
    run: Names | None = None,
    detectors: Names = (),
    start: Time | None = None,
    end: Time | None = None,
    mirror: AnyPath | None = None,
    scratch: float = USUAL_SCRATCH,
    cores: int | None = 1,
    dry_run: bool = False,
    progress: bool = False,
    store: AnyPath | None = None,
    catalogue: AnyPath | None = None,
    glitches: AnyPath | None = None,
) -> Heterodyned:
    """Cut each pulsar's bands from strain, and write a stream for each detector and harmonic.

    What was done before is not done again, and nothing that is stored is ever deleted.

    Parameters
    ----------
    pars
        Ephemerides, folders of them, ``atnf:NAME``, ``atnf:all`` or ``injections:RUN``.
    files
        Strain: HDF5 or GWF files, folders or frame lists. With neither these nor a run, the streams
        are written from what is stored.
    out
        The folder for the streams.
    harmonics
        1, 2 or both.
    spacing
        Seconds between samples. By default 60, halved as often as an open phase needs.
    channels
        Names of the strain, for files that have several.
    require, veto
        Quality flags that must be set, and unset. By default CW_CAT1 is required where a file has
        it.
    segments, run, detectors, start, end
        As in `search`. The files of a run are fetched from GWOSC, and then deleted.
    format
        ``"hdf5"`` or ``"text"``.
    allow_unmodelled
        Go on although an ephemeris has terms that the phase model lacks.
    mirror
        A folder with a copy of GWOSC's archive, to read in place of a download.
    scratch
        The most bytes of downloaded strain on disk at once.
    cores
        The number of processes; None for all cores.
    dry_run
        Only say what is left to do.
    progress
        Show a progress bar.
    store
        The folder that keeps all that was heterodyned. By default, .store in `out`.
    catalogue, glitches
        As in `read_ephemeris`.

    Returns
    -------
    Heterodyned
        With the lists ``files``, ``skipped``, ``failed``, ``caveats`` and ``detectors``, a
        printable account of each. Check ``failed``.

    Examples
    --------
    >>> made = cwduo.heterodyne("pulsar.par", "strain.hdf5", "bands", harmonics=[2])
    >>> [path.name for path in made.files], made.failed
    (['J0835-4511_H1_2.hdf5'], [])
    """
    paths = as_paths(files)
    channels = as_words(channels)
    runs = as_words(run) + [path for path in paths if looks_like_a_run(path)]
    paths = [path for path in paths if not looks_like_a_run(path)]
    if runs and mirror is None and len(paths) == 1 and os.path.isdir(paths[0]):
        mirror = paths.pop()
    harmonics = sorted(set(harmonics))
    choice = Choice.of(start, end, None, detectors, segments)
    chooses_strain = channels or choice != Choice(detectors=choice.detectors)
    _require(
        (format not in SUFFIXES, f"the format is {format!r}; it must be hdf5 or text"),
        (harmonics not in ([1], [2], [1, 2]), f"the harmonics are {harmonics}; give 1, 2 or both"),
        (runs and paths, "give strain files or a run, not both"),
        (mirror is not None and not runs, f"{mirror}: a mirror needs the name of a run"),
        (not scratch > 0, f"the scratch space is {scratch} bytes; it must be above 0"),
        (out is None, "give a folder to write to"),
        (chooses_strain and not (runs or paths), _NOTHING_TO_CHOOSE_FROM),
    )
    folder = Path(out or "")
    place = folder / STORE_FOLDER if store is None else Path(store)
    settings = Settings.asked(spacing, require, veto)
    pulsars = many_pulsars(pars, catalogue, glitches)

    if runs:
        wants_fast = targets.may_need_fast_files(pulsars.named + pulsars.from_catalogue, harmonics)
        copy = None if mirror is None else os.fspath(mirror)
        query = Query(
            choice.detectors, (choice.start, choice.end), copy, wants_fast, bool(channels)
        )
        found = _of_runs(list(dict.fromkeys(runs)), query, choice)
    else:
        found = _of_files(paths, channels, choice)
    time = found.time(choice)
    # Strain that is gone, or none at all, asks for the streams of what is stored.
    if found.missing or not (runs or paths):
        stored = _stored_detectors(place, folder, choice)
        found.strains = {name: [] for name in stored} | found.strains
        time = _stored_time(place, stored) if time is None else time
    if not found.strains:
        causes = found.problems + [why_missing(path) for path in found.missing]
        raise InputError("\n".join(causes) or "give at least one strain file, or a run")
    choice.require_detectors_of_segments(found.strains)

    chosen = targets.choose(pulsars, time, allow_unmodelled)
    if not (usable := chosen.targets):
        causes = chosen.failed + chosen.skipped + found.problems
        raise InputError("\n".join(causes) or "give at least one pulsar")
    if time is not None and spans.length(time) / spacing > STREAM_SAMPLES:
        raise InputError(
            f"a sample every {spacing:g} s would give streams of over {STREAM_SAMPLES} samples; "
            f"for this much data, the spacing must be "
            f"{spans.length(time) / STREAM_SAMPLES:.2g} s or more"
        )
    if time is not None and spacing is _USUAL_SPACING:
        usable = [targets.holding_its_box(each, time, spacing, harmonics[-1]) for each in usable]
    keys = stored_keys((Store(place, detector) for detector in found.strains), usable)
    usable = [replace(target, key=keys.get(target.key, target.key)) for target in usable]
    request = Request(place, usable, harmonics, settings, channels)
    if dry_run:
        result = _carry_out(request, found, choice, folder, SUFFIXES[format], None)
    else:
        with taking_turns(place) as name:
            remove_leftovers(folder)
            means = Means(place / "scratch" / name, scratch, core_count(cores), progress)
            result = _carry_out(request, found, choice, folder, SUFFIXES[format], means)

    result.failed[:] = [*chosen.failed, *result.failed, *dict.fromkeys(found.problems)]
    result.caveats[:] = distinct(result.caveats)
    if not (dry_run or result.files or result.skipped):
        if found.problems:
            raise InputError("\n".join(result.failed))
        if not result.failed:
            result.failed.append(
                _NO_DATA if runs or paths else f"{place}: it holds none of these pulsars"
            )
    result.skipped[:0] = chosen.skipped
    return result
