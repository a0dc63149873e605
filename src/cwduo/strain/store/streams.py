"""From the pieces in the store to one file for each pulsar and harmonic."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from cwduo import __version__, spans
from cwduo.arrays import FloatArray
from cwduo.caveats import Caveat
from cwduo.errors import InputError, StorageError
from cwduo.pulsars import validity
from cwduo.records import from_plain, to_plain
from cwduo.sky.calibration import band_doubts
from cwduo.strain.bands.stretch import finish
from cwduo.strain.store.holdings import Held, Holdings
from cwduo.strain.store.records import Piece, Target
from cwduo.streams.files import write_stream
from cwduo.streams.rephase import FASTEST_TURN, correction, rephased_note
from cwduo.streams.stream import Stream

# A stream names this many of its strain files; the store knows them all.
_MOST_NAMED = 100


@dataclass(frozen=True)
class Outcome:
    """What became of one pulsar: its files, and the bands that were skipped or failed, and why."""

    files: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)


def _out_of_band(frequency: float, rate: float) -> str:
    if frequency < rate / 4:
        return f"{frequency:.2f} Hz is too close to zero"
    return f"{frequency:.1f} Hz is not below the Nyquist frequency, {rate / 2:g} Hz, by a margin"


@lru_cache(maxsize=4)
def _provenance(held: Held) -> dict[str, Any]:
    units = [part.unit for part in held.parts]
    names = list(dict.fromkeys(source.name for unit in units for source in unit.sources))
    record: dict[str, Any] = {"strain": names[:_MOST_NAMED], "strain_files": len(names)}
    if all(unit.exact for unit in units):
        record["spans"] = spans.union(part.spans for part in held.parts).tolist()
    return record | {"rate": min((unit.rate for unit in units if unit.rate), default=None)}


def _joined(
    holdings: Holdings, target: Target, harmonic: int, held: Held, pieces: dict[int, Piece]
) -> tuple[FloatArray, FloatArray, list[Caveat]]:
    """The numbers and shares of all pieces, brought to the target's phase."""
    store, new, spacing = holdings.store, target.made_with.timing, holdings.store.settings.spacing
    numbers, shares, models = [], [], []
    for part in held.parts:
        piece = pieces[part.number]
        kept = ~spans.holds(part.replaced, (piece.numbers + 0.5) * spacing) & (
            piece.shares[:, 3] != 0
        )
        numbers.append(piece.numbers[kept])
        shares.append(piece.shares[kept])
        models.append(holdings.model_number(target.key, harmonic, part))
    model = np.repeat(models, list(map(len, numbers)))
    every, values, caveats = np.concatenate(numbers), np.concatenate(shares, dtype=float), []
    for number in sorted(set(models)):
        old, here = store.model(number), model == number
        if old.timing != new and here.any():
            times = (every[here] + 0.5) * spacing
            stored = Stream(store.detector, harmonic, times, np.ones(times.size))
            factor, turns, hertz = correction(new, old.timing, old.filter, stored, spacing, 0.5)
            signal = (values[here, 0] + 1j * values[here, 1]) * factor
            values[here, 0], values[here, 1] = signal.real, signal.imag
            values[here, 3] *= np.abs(factor) ** 2
            caveats += rephased_note(
                f"{stored.label}: stored data were brought to", new, factor, turns, hertz
            )
    return every, values, caveats


def _write_band(
    holdings: Holdings, target: Target, harmonic: int, held: Held, path: Path, doubts: list[Caveat]
) -> Outcome:
    store, pulsar, outcome = holdings.store, target.pulsar, Outcome()
    band, spacing = f"{pulsar.name} {store.detector} harmonic {harmonic}", store.settings.spacing
    if held.out_of_reach:
        lost = sum(spans.length(p.spans) for p in held.parts if p.number in held.out_of_reach)
        raise InputError(
            f"{band}: {pulsar.source} differs by up to {max(held.out_of_reach.values()):.3g} Hz "
            f"from the ephemeris of {lost:.0f} s of stored data, which hold only "
            f"{FASTEST_TURN / spacing:.3g} Hz. The stream is left as it was; give that strain "
            "again, or use another folder"
        )
    pieces, frequency = store.pieces(target.key, harmonic), harmonic * (pulsar.f0 or 0)
    numbers, shares, caveats = _joined(holdings, target, harmonic, held, pieces)
    times, data, sigma = finish(numbers, shares, spacing)
    if outside := [part.unit.rate or 0 for part in held.parts if pieces[part.number].out_of_band]:
        where = " in part of the data" if times.size else ""
        outcome.skipped.append(f"{band} is skipped{where}: {_out_of_band(frequency, outside[0])}")
    elif not times.size:
        outcome.failed.append(
            f"{band}: no usable data for a sample every {spacing:g} s; check the flags and "
            "segments, or shorten the spacing"
        )
    if times.size:
        gated = sum(pieces[part.number].gated_seconds for part in held.parts)
        record = to_plain(store.settings) | _provenance(held) | {"gated_seconds": gated}
        caveats += doubts + band_doubts(store.detector, harmonic, frequency, record["rate"])
        stream = Stream(store.detector, harmonic, times, data, sigma, source=band)
        stream = replace(stream, made_with=target.made_with, caveats=tuple(caveats))
        write_stream(path, stream, pulsar, spacing=spacing, provenance=record)
        outcome.files.append(path.name)
        outcome.caveats.extend(caveats)
    return outcome


def _mark(path: Path, target: Target, held: Held) -> str:
    """What changes whenever the file would, or was changed by someone else."""
    units = len(held.parts), max(part.number for part in held.parts)
    state = __version__, units, target.pulsar.text, path.stat().st_size if path.exists() else None
    return hashlib.sha256(repr(state).encode()).hexdigest()[:16]


def write_streams(
    holdings: Holdings, targets: Sequence[Target], harmonics: Sequence[int], suffix: str
) -> dict[str, Outcome]:
    """Bring each target's files up to date. One that already is, is left untouched."""
    store, outcomes = holdings.store, dict[str, Outcome]()
    written, fresh = store.notes("written"), {}
    for target in targets:
        total, doubts = outcomes.setdefault(target.key, Outcome()), None
        for harmonic in harmonics:
            if not (held := holdings.of(target, harmonic)).parts:
                continue
            path = store.out / f"{target.key}_{store.detector}_{harmonic}{suffix}"
            mark, stored = written.get(path.name, (None, None))
            try:
                if mark == _mark(path, target, held):
                    outcome = from_plain(Outcome, stored)
                else:
                    if doubts is None:
                        doubts = list(
                            validity.doubts(target.pulsar, held.ends.min(), held.ends.max())
                        )
                    outcome = _write_band(holdings, target, harmonic, held, path, doubts)
                    fresh[path.name] = _mark(path, target, held), to_plain(outcome)
            except StorageError:
                raise
            except InputError as error:
                outcome = Outcome(failed=[str(error)])
            for name, values in vars(outcome).items():
                getattr(total, name).extend(values)
    store.note("written", fresh)
    return outcomes
