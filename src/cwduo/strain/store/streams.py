"""Writing one file for each pulsar and harmonic from the store."""

import hashlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from cwduo import __version__, spans
from cwduo.caveats import Caveat
from cwduo.errors import InputError, StorageError
from cwduo.pulsars import validity
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.records import from_plain, to_plain
from cwduo.strain.store.holdings import Held, Holdings
from cwduo.strain.store.joining import join_band
from cwduo.strain.store.ledger import Ledger
from cwduo.strain.store.records import Band, Piece, StoredUnit, Target
from cwduo.streams.files import write_stream
from cwduo.streams.rephase import FASTEST_TURN

# Bands are read together, so that a unit is opened seldom, up to about 30 MB of samples.
_SAMPLES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Outcome:
    """What became of one pulsar: its files, and the bands that were skipped or failed, and why."""

    files: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)

    def add(self, other: "Outcome") -> None:
        for name, values in vars(other).items():
            getattr(self, name).extend(values)


@dataclass(frozen=True)
class _Job:
    """One file to write. mark changes whenever its content would."""

    target: Target
    harmonic: int
    held: Held
    path: Path
    mark: str

    @property
    def band(self) -> Band:
        return self.target.key, self.harmonic


@lru_cache(maxsize=4)
def _digest(held: Held) -> str:
    parts = [(part.stored.name, part.spans.tolist()) for part in held.parts]
    return hashlib.sha256(repr((parts, held.out_of_reach.tolist())).encode()).hexdigest()


def _mark(target: Target, held: Held) -> str:
    state = __version__, _digest(held), target.pulsar.text
    return hashlib.sha256(repr(state).encode()).hexdigest()[:16]


def _out_of_reach(job: _Job, name: str, spacing: float) -> str:
    fate = "That time is left out" if job.held.parts else "The stream is left as it was"
    return (
        f"{name}: {job.target.pulsar.source} differs by up to {job.held.offset:.3g} Hz from the "
        f"ephemeris of {spans.length(job.held.out_of_reach):.0f} s of stored data, which hold only "
        f"{FASTEST_TURN / spacing:.3g} Hz. {fate}, and stays stored; give that strain again"
    )


def _write(holdings: Holdings, job: _Job, pieces: dict[str, Piece]) -> Outcome:
    store = holdings.store
    pulsar = job.target.pulsar
    held = job.held
    name = f"{pulsar.name} {store.detector} harmonic {job.harmonic}"
    spacing = held.spacing or store.settings.spacing
    outcome = Outcome()
    if len(held.out_of_reach):
        outcome.failed.append(_out_of_reach(job, name, spacing))
    if not held.parts:
        return outcome
    joined = join_band(store.detector, job.target, job.harmonic, held, pieces)
    if joined.skipped:
        where = " in part of the data" if joined.stream else ""
        outcome.skipped.append(f"{name} is skipped{where}: {joined.skipped}")
    elif joined.stream is None:
        outcome.failed.append(
            f"{name}: no usable data for a sample every {spacing:g} s; check the flags and "
            "segments, or shorten the spacing"
        )
    if joined.stream is not None:
        caveats = [
            *joined.stream.caveats,
            *_pulsar_doubts(pulsar, held.ends.min(), held.ends.max()),
        ]
        lacking = [Caveat("missing-data", message) for message in outcome.failed]
        stream = replace(joined.stream, caveats=(*caveats, *lacking))
        record = to_plain(store.settings) | joined.provenance
        record["usual_spacing"] = store.settings.spacing
        write_stream(job.path, stream, pulsar, spacing=spacing, provenance=record)
        outcome.files.append(job.path.name)
        outcome.caveats.extend(caveats)
    return outcome


@lru_cache(maxsize=1)  # both harmonics ask in turn
def _pulsar_doubts(pulsar: Ephemeris, start: float, end: float) -> list[Caveat]:
    return list(validity.doubts(pulsar, start, end))


def _batches(jobs: Sequence[_Job]) -> Iterator[list[_Job]]:
    batch: list[_Job] = []
    samples = 0.0
    for job in jobs:
        batch.append(job)
        samples += spans.length(job.held.ends) / (job.held.spacing or 1)
        if samples >= _SAMPLES_AT_ONCE or job is jobs[-1]:
            yield batch
            batch = []
            samples = 0.0


def _pieces(batch: Sequence[_Job]) -> dict[Band, dict[str, Piece]]:
    wanted: dict[str, tuple[StoredUnit, list[Band]]] = {}
    for job in batch:
        for part in job.held.parts:
            wanted.setdefault(part.stored.name, (part.stored, []))[1].append(job.band)
    found: dict[Band, dict[str, Piece]] = {job.band: {} for job in batch}
    for name, (stored, bands) in wanted.items():
        for band, piece in stored.pieces(bands).items():
            found[band][name] = piece
    return found


def write_streams(
    holdings: Holdings, out: Path, targets: Sequence[Target], harmonics: Sequence[int], suffix: str
) -> dict[str, Outcome]:
    """Bring each target's files in `out` up to date. One that already is, is left untouched."""
    ledger = Ledger(out, holdings.store)
    detector = holdings.store.detector
    by_band: dict[Band, Outcome] = {}
    jobs = []
    for target, harmonic in itertools.product(targets, harmonics):
        held = holdings.of(target, harmonic)
        path = out / f"{target.key}_{detector}_{harmonic}{suffix}"
        job = _Job(target, harmonic, held, path, _mark(target, held))
        known = ledger.outcome(path, job.mark)
        by_band[job.band] = from_plain(Outcome, known) if known else Outcome()
        if not known:
            jobs.append(job)
    for batch in _batches(jobs):
        pieces = _pieces(batch)
        for job in batch:
            try:
                by_band[job.band] = _write(holdings, job, pieces.pop(job.band))
            except StorageError:
                raise
            except InputError as error:
                by_band[job.band] = Outcome(failed=[str(error)])
            if by_band[job.band].files:
                ledger.record(job.path, job.mark, to_plain(by_band[job.band]))
    ledger.save()
    outcomes = {target.key: Outcome() for target in targets}
    for (key, _), outcome in by_band.items():
        outcomes[key].add(outcome)
    return outcomes
