"""The public function `heterodyne`: from strain to a stream per pulsar, detector and harmonic.

A *stream* is a heterodyned time series, and a *band* is one harmonic of one pulsar. The *store* is
the on-disk cache from which streams are written. It consists of *units*, each the output of one
pass over some strain. A `Choice` is the times and detectors that the user asked for, whereas a
`Selection` lists the stored units that make up one stream. A *run* is an observing run.
"""

import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypedDict, Unpack, overload

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.caveats import Caveat, distinct
from cwduo.errors import InputError
from cwduo.io.atomic import remove_leftovers
from cwduo.limits import STREAM_SAMPLES
from cwduo.options import Default
from cwduo.parallel import core_count
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.lookup import Par, many_pulsars
from cwduo.sky.runs import looks_like_a_run
from cwduo.sky.times import Time
from cwduo.strain import accounting, driver, targets
from cwduo.strain.archive.listing import Query, list_run
from cwduo.strain.chunking import group_into_chunks
from cwduo.strain.deleted import deleted_strain
from cwduo.strain.discovery import find_strain, missing_path_message
from cwduo.strain.driver import Request, Resources
from cwduo.strain.memory import InMemory, StrainArgument, memory_headers, split_strain
from cwduo.strain.plan import StrainInput
from cwduo.strain.store.aliases import stored_keys
from cwduo.strain.store.records import RequestedStrain, Settings
from cwduo.strain.store.selection import Selection
from cwduo.strain.store.store import Store, lock_store, stored_detectors
from cwduo.streams.choice import Choice, Harmonics, Names, Paths, as_harmonics, as_words
from cwduo.streams.files import SUFFIXES, read_stream
from cwduo.streams.protection import STORE_FOLDER
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath

#: The default limit on downloaded strain on disk at one time: fifteen GWOSC files.
DEFAULT_SCRATCH_BYTES = 2e9
# The time between output samples, in seconds. It is shortened for a pulsar that needs a wider band,
# but only if the user has not given a spacing; `Default` marks the value so that this can be told.
_DEFAULT_SPACING = Default(60)
# The time that was used is reported for the most complete of this many pulsars, in case the first
# one has failed.
_N_ACCOUNTED_PULSARS = 3
# The name of a stream file, whose harmonic is spelled like 2, 4over3 or 1p37.
_STREAM_FILE = re.compile(r".*_(?P<detector>[A-Z][0-9])_[0-9]+(?:(?:over|p)[0-9]+)?\..*")
# Error messages.
_NO_DATA = "no usable data: the segments leave out all of the strain"
_NOWHERE_TO_STORE = (
    "give a folder to write to as `out`, or a `store`; both can be left out only for strain in "
    "local files or in memory"
)
_SELECTION_WITHOUT_STRAIN = (
    "times, segments and channels select part of the input strain, but no strain is given; to use "
    "part of the stored data, give the times or segments to `search`"
)


@dataclass(frozen=True)
class Heterodyned:
    """The result of `heterodyne`.

    Attributes
    ----------
    files
        The stream files.
    skipped
        A message for each band that the strain cannot contain, and a summary of atnf:all.
    failed
        A message for each strain file or pulsar that could not be used.
    caveats
        The caveats (coded warnings) of the streams.
    detectors
        A printable summary of each detector's files, and of the time used and lost.
    """

    files: list[Path] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)
    detectors: list[accounting.Account] = field(default_factory=list)


class _Options(TypedDict, total=False):
    """The keyword arguments of `heterodyne`, for the overloads that give its return type."""

    harmonics: Harmonics
    spacing: float
    channels: Names
    require: Names
    veto: Names
    segments: Paths
    format: str
    allow_unmodelled: bool
    run: Names | None
    detectors: Names
    start: Time | None
    end: Time | None
    mirror: AnyPath | None
    scratch: float
    cores: int | None
    dry_run: bool
    progress: bool
    store: AnyPath | None
    catalogue: AnyPath | None
    glitches: AnyPath | None
    rmode: bool | Mapping[str, float]


@dataclass
class _Inputs:
    """The strain of a call by detector, the paths that do not exist, and any error messages."""

    strains: dict[str, list[StrainInput]] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def add(self, strains: Iterable[StrainInput], choice: Choice) -> None:
        """Add the strain that is within the chosen detectors and time."""
        for strain in strains:
            is_chosen = strain.detector in (choice.detectors or [strain.detector])
            if is_chosen and strain.end > choice.start and strain.start < choice.end:
                self.strains.setdefault(strain.detector, []).append(strain)

    def time(self, choice: Choice) -> FloatArray | None:
        """Return the GPS spans of all the strain within the chosen time, or None if empty."""
        covered = spans.coalesce(
            [(s.start, s.end) for group in self.strains.values() for s in group]
        )
        chosen = spans.intersection(covered, spans.between(choice.start, choice.end))
        return chosen if len(chosen) else None


def _inputs_from_runs(runs: Sequence[str], query: Query, choice: Choice) -> _Inputs:
    """List the strain files of some observing runs, at GWOSC or in a mirror."""
    inputs = _Inputs()
    for run in runs:
        files = list_run(run, query)
        inputs.add(files, choice)
        present = {file.detector for file in files}
        absent = [name for name in choice.detectors if name not in present]
        for name in absent or ([] if files else ["any detector"]):
            origin = f"{query.mirror}, {run}" if query.mirror else run
            inputs.problems.append(f"{origin}: no strain of {name} in the time asked for")
    return inputs


def _local_inputs(
    files: Sequence[str], series: Sequence[InMemory], channels: Sequence[str], choice: Choice
) -> _Inputs:
    """Read the headers of a user's files and series in memory, and group them into chunks."""
    local = find_strain(files, channels, choice.detectors)
    local.files += memory_headers(series, choice.detectors)
    inputs = _Inputs(missing=local.missing, problems=local.problems)
    inputs.add(group_into_chunks(local.files), choice)
    if local.files and not (local.missing or local.problems):
        absent = [name for name in choice.detectors if name not in inputs.strains]
        for name in absent or ([] if inputs.strains else ["any detector"]):
            origin = "the files" if files else "the series in memory"
            inputs.problems.append(f"{origin}: no strain of {name} in the time asked for")
    return inputs


def _detectors_with_results(store: Path, out: Path, choice: Choice) -> list[str]:
    """List the chosen detectors that are in the store, or have streams in `out` to import."""
    names = set(stored_detectors(store))
    matches = (_STREAM_FILE.fullmatch(path.name) for path in out.glob("*"))
    names |= {match["detector"] for match in matches if match}
    return sorted(name for name in names if name in (choice.detectors or [name]))


def _stored_time(store: Path, detectors: Sequence[str]) -> FloatArray | None:
    """Return the GPS spans that a store covers for any of the detectors, or None if empty."""
    units = [stored.unit for name in detectors for stored in Store(store, name).units]
    time = spans.union(unit.spans for unit in units)
    return time if len(time) else None


def _refuse_if(*conditions: tuple[object, str]) -> None:
    """Raise an InputError with the message of the first condition that is true."""
    for is_invalid, message in conditions:
        if is_invalid:
            raise InputError(message)


def _export(
    request: Request,
    store: Store,
    requested: Sequence[RequestedStrain],
    out: Path,
    suffix: str,
    result: Heterodyned,
) -> Selection:
    """Write one detector's streams and add them to `result`. Return the units of a typical band."""
    outcomes, selector = driver.write_from_store(request, store, requested, out, suffix)
    for outcome in outcomes.values():
        result.files.extend(out / name for name in outcome.files)
        result.skipped.extend(outcome.skipped)
        result.failed.extend(outcome.failed)
        result.caveats.extend(outcome.caveats)
    selections = [
        selector.select(target, request.harmonics[0])
        for target in request.targets[:_N_ACCOUNTED_PULSARS]
    ]
    return max(selections, key=lambda selection: len(selection.parts))


def _execute(
    request: Request,
    inputs: _Inputs,
    choice: Choice,
    out: Path,
    suffix: str,
    resources: Resources | None,
) -> Heterodyned:
    """Plan, heterodyne and export. Without `resources` this is a dry run, which only plans."""
    result = Heterodyned()
    stores = {}
    jobs = {}
    for name, strains in inputs.strains.items():
        stores[name] = driver.open_store(request, name, [out], dry_run=resources is None)
        jobs[name] = driver.plan(request, stores[name], strains, choice)
    # A missing file is no error if it was heterodyned before it was deleted.
    deleted: dict[str, list[RequestedStrain]] = {name: [] for name in stores}
    for path in inputs.missing:
        matches = {
            name: [*deleted_strain(store, path, request.channels, choice)]
            for name, store in stores.items()
        }
        for name, items in matches.items():
            deleted[name] += [replace(item, harmonics=request.all_harmonics) for item in items]
        if not any(matches.values()):
            inputs.problems.append(missing_path_message(path))
    if resources is None:
        result.detectors.extend(accounting.dry_run_account(name, jobs[name]) for name in stores)
        return result
    inputs.problems += driver.add_strain(request, stores, chain(*jobs.values()), resources)
    for name, store in stores.items():
        requested = (
            driver.requested_strain(request, store, inputs.strains[name], choice) + deleted[name]
        )
        selection = _export(request, store, requested, out, suffix, result)
        result.detectors.append(accounting.time_account(name, jobs[name], selection, choice))
    return result


def _read_back(result: Heterodyned) -> list[Stream]:
    """Read the streams that were written to a temporary folder, or raise if anything failed."""
    if result.failed or not result.files:
        raise InputError("\n".join(result.failed + result.skipped))
    for message in result.skipped:
        logging.getLogger("cwduo").warning(message)
    streams = []
    for path in result.files:
        stream = read_stream(path)
        assert stream.made_with is not None
        name = parse_ephemeris(stream.made_with.par, stream.source).name
        streams.append(replace(stream, source=f"{name} {stream.label}", pulsar=name))
    return streams


@overload
def heterodyne(
    pars: Par | Sequence[Par],
    files: StrainArgument = ...,
    out: None = ...,
    **options: Unpack[_Options],
) -> list[Stream]: ...


@overload
def heterodyne(
    pars: Par | Sequence[Par], files: StrainArgument, out: AnyPath, **options: Unpack[_Options]
) -> Heterodyned: ...


@overload
def heterodyne(
    pars: Par | Sequence[Par],
    files: StrainArgument = ...,
    *,
    out: AnyPath,
    **options: Unpack[_Options],
) -> Heterodyned: ...


def heterodyne(
    pars: Par | Sequence[Par],
    files: StrainArgument = (),
    out: AnyPath | None = None,
    *,
    harmonics: Harmonics = (1, 2),
    spacing: float = _DEFAULT_SPACING,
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
    scratch: float = DEFAULT_SCRATCH_BYTES,
    cores: int | None = 1,
    dry_run: bool = False,
    progress: bool = False,
    store: AnyPath | None = None,
    catalogue: AnyPath | None = None,
    glitches: AnyPath | None = None,
    rmode: bool | Mapping[str, float] = False,
) -> Heterodyned | list[Stream]:
    """Heterodyne strain with each pulsar's phase, giving a stream per detector and harmonic.

    A stream is the strain times exp(−i·harmonic·φ(t)), low-pass filtered and downsampled, where φ
    is the pulsar's rotational phase at the detector. Results accumulate in a cache on disk (the
    store), so a repeated or interrupted call computes only what is missing. Nothing in the store is
    ever deleted.

    Parameters
    ----------
    pars
        Ephemerides, folders of them, ``atnf:NAME``, ``atnf:all`` or ``injections:RUN``.
    files
        The strain: HDF5 or GWF files, folders, frame lists, `Strain` objects or gwpy TimeSeries,
        singly or in a list. With neither strain nor a run, the streams come from the store.
    out
        The folder for the stream files. Without it, the streams are returned instead.
    harmonics
        Ratios of the gravitational-wave frequency to the spin frequency, such as 2, 1.5 or
        ``"4/3"``. Any number of them are extracted in one pass over the strain.
    spacing
        Seconds between samples. The default is 60, halved as often as needed for the stream to
        contain the frequency uncertainty of the ephemeris.
    channels
        Names of the strain channels, for files that have several.
    require, veto
        Data-quality flags that must be set, and unset. By default CW_CAT1 is required in files
        that have it.
    segments, run, detectors, start, end
        As in `search`. The files of a run are downloaded from GWOSC, and deleted after use.
    format
        ``"hdf5"`` or ``"text"``.
    allow_unmodelled
        Proceed even if an ephemeris has terms that the phase model lacks.
    mirror
        A folder with a copy of the GWOSC archive, to read instead of downloading.
    scratch
        The most downloaded strain to keep on disk at one time, in bytes.
    cores
        The number of processes; None for all cores.
    dry_run
        Only report the files that remain to be read.
    progress
        Show a progress bar.
    store
        The folder of the store. The default is .store in `out`, or a temporary folder.
    catalogue, glitches
        As in `read_ephemeris`.
    rmode
        Also make the streams that `rmode` searches: about 180 per detector for the Crab, each with
        a sample every 16 s. A dict of ``a_min``, ``a_max``, ``b_min`` or ``b_max`` sets the band.

    Returns
    -------
    Heterodyned or list of Stream
        With `out`, an object with the lists ``files``, ``skipped``, ``failed``, ``caveats`` and
        ``detectors`` (a printable summary of each). Check ``failed``: one bad file or pulsar does
        not raise an error. Without `out`, the streams; any failure then raises InputError.

    Examples
    --------
    >>> result = cwduo.heterodyne("pulsar.par", "strain.hdf5", "bands", harmonics=[2])
    >>> [path.name for path in result.files], result.failed
    (['J0835-4511_H1_2.hdf5'], [])
    """
    paths, series = split_strain(files)
    channels = as_words(channels)
    runs = as_words(run) + [path for path in paths if looks_like_a_run(path)]
    paths = [path for path in paths if not looks_like_a_run(path)]
    if runs and mirror is None and len(paths) == 1 and os.path.isdir(paths[0]):
        mirror = paths.pop()
    harmonics = as_harmonics(harmonics)
    rmode_range = targets.rmode_range(rmode)
    choice = Choice.of(start, end, None, detectors, segments)
    has_strain = runs or paths or series
    selects_strain = channels or choice != Choice(detectors=choice.detectors)
    _refuse_if(
        (format not in SUFFIXES, f"the format is {format!r}; it must be hdf5 or text"),
        (not harmonics, "the list of harmonics is empty; give at least one, such as 1, 2 or 4/3"),
        (runs and (paths or series), "give strain files or a run, not both"),
        (mirror is not None and not runs, f"{mirror}: a mirror needs the name of a run"),
        (not scratch > 0, f"the scratch space is {scratch} bytes; it must be above 0"),
        (
            series and channels and not paths,
            "`channels` selects among the series of a file, but the strain is in memory; omit it",
        ),
        (out is None and store is None and (runs or not has_strain), _NOWHERE_TO_STORE),
        (
            out is None and (dry_run or format != "hdf5"),
            "`dry_run` and `format` need `out`; give a folder to write to",
        ),
        (selects_strain and not has_strain, _SELECTION_WITHOUT_STRAIN),
    )
    settings = Settings.from_options(spacing, require, veto)
    pulsars = many_pulsars(pars, catalogue, glitches)

    if runs:
        include_16_khz = targets.may_need_16_khz(pulsars.named + pulsars.from_catalogue, harmonics)
        mirror_path = None if mirror is None else os.fspath(mirror)
        query = Query(
            choice.detectors,
            (choice.start, choice.end),
            mirror_path,
            include_16_khz,
            bool(channels),
        )
        inputs = _inputs_from_runs(list(dict.fromkeys(runs)), query, choice)
    else:
        inputs = _local_inputs(paths, series, channels, choice)

    with TemporaryDirectory(prefix="cwduo-") if out is None else nullcontext(out) as location:
        folder = Path(location)
        store_folder = folder / STORE_FOLDER if store is None else Path(store)
        time = inputs.time(choice)
        # If strain was deleted, or none is given, the streams come from the store.
        if inputs.missing or not has_strain:
            stored = _detectors_with_results(store_folder, folder, choice)
            inputs.strains = {name: [] for name in stored} | inputs.strains
            time = _stored_time(store_folder, stored) if time is None else time
        if not inputs.strains:
            causes = inputs.problems + [missing_path_message(path) for path in inputs.missing]
            raise InputError("\n".join(causes) or "give at least one strain file, or a run")
        choice.require_detectors_of_segments(inputs.strains)

        selected = targets.select_targets(pulsars, time, allow_unmodelled)
        if not (usable := selected.targets):
            causes = selected.failed + selected.skipped + inputs.problems
            raise InputError("\n".join(causes) or "give at least one pulsar")
        if time is not None and spans.length(time) / spacing > STREAM_SAMPLES:
            raise InputError(
                f"a sample every {spacing:g} s would give streams of over {STREAM_SAMPLES} "
                "samples; for this much data, the spacing must be "
                f"{spans.length(time) / STREAM_SAMPLES:.2g} s or more"
            )
        if time is not None and spacing is _DEFAULT_SPACING:
            usable = [
                targets.with_search_bandwidth(t, time, spacing, harmonics[-1]) for t in usable
            ]
        # A pulsar that is already stored under another name keeps that name.
        keys = stored_keys((Store(store_folder, detector) for detector in inputs.strains), usable)
        usable = [replace(target, key=keys.get(target.key, target.key)) for target in usable]
        request = Request(store_folder, usable, harmonics, settings, channels)
        if rmode_range:
            subbands, errors = targets.rmode_subbands(usable, rmode_range, time)
            if not subbands:
                raise InputError("\n".join(errors))
            selected.failed += errors
            request = replace(request, subbands=subbands)
        if dry_run:
            result = _execute(request, inputs, choice, folder, SUFFIXES[format], None)
        else:
            with lock_store(store_folder) as name:
                remove_leftovers(folder)
                resources = Resources(
                    store_folder / "scratch" / name, scratch, core_count(cores), progress
                )
                result = _execute(request, inputs, choice, folder, SUFFIXES[format], resources)

        result.failed[:] = [*selected.failed, *result.failed, *dict.fromkeys(inputs.problems)]
        result.caveats[:] = distinct(result.caveats)
        if not (dry_run or result.files or result.skipped):
            if inputs.problems:
                raise InputError("\n".join(result.failed))
            if not result.failed:
                result.failed.append(
                    _NO_DATA
                    if has_strain
                    else f"{store_folder}: it holds none of these pulsars at these harmonics"
                )
        result.skipped[:0] = selected.skipped
        return _read_back(result) if out is None else result
