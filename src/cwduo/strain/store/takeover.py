"""Taking into the store what a folder already holds: streams, and the sums of format 1.

Format 1 kept its sums in .stretches, in files named by a digest of the catalogue. They do not name
their pulsars, so a row is known by that digest or by its match with a stream.
"""

import hashlib
import json
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cwduo import spans
from cwduo.arrays import Array, ComplexArray, FloatArray
from cwduo.errors import InputError
from cwduo.io import hdf5
from cwduo.pulsars.other_readers import as_format_1_read_it
from cwduo.strain.store.database import Store
from cwduo.strain.store.holdings import Holdings
from cwduo.strain.store.records import Entry, Piece, Settings, Source, Target, Unit
from cwduo.streams.files import SUFFIXES, read_contents, read_stream
from cwduo.streams.stream import MadeWith
from cwduo.streams.windows import LEAST_COVERAGE

Band = tuple[str, int]
_PROBES = 64


@dataclass(frozen=True)
class _Found:
    """A stream on disk, with a few of its samples by number."""

    path: Path
    band: Band
    model: MadeWith
    unit: Unit
    probes: dict[int, complex]


def _settings(record: dict[str, Any]) -> Settings:
    return Settings(record["spacing"], tuple(record["require"]), tuple(record["veto"]))


def _unit(numbers: Array, spacing: float, record: dict[str, Any]) -> Unit:
    """Without stated spans, the outer samples are left out of them: they reach past the data."""
    sources = tuple(Source(os.path.basename(path)) for path in record.get("strain", ()))
    covered = spans.tidy(np.stack([numbers, numbers + 1], axis=-1))
    if not len(inner := spans.tidy(covered + np.array([1, -1]))):
        inner = covered + np.array([0.49, -0.49])
    time = spans.tidy(record.get("spans", inner * spacing))
    return Unit(
        time, sources, record.get("rate"), {"used": numbers.size * spacing}, "spans" in record
    )


def _examine(store: Store, target: Target, harmonic: int, path: Path) -> _Found:
    contents, spacing = read_contents(path), store.settings.spacing
    if "require" in contents.provenance:
        store.require_settings(_settings(contents.provenance), path)
    stream = read_stream(path, store.detector, harmonic, made_with=target.pulsar)
    model = contents.made_with or stream.made_with
    if model is None or model.filter != "meyer":
        raise InputError(
            f"{path}: `heterodyne` did not make it, and would replace it; move it away"
        )
    numbers = stream.times / spacing - 0.5
    usual = float(np.diff(stream.times).min(initial=spacing if numbers.size < 2 else np.inf))
    if np.abs(numbers - np.rint(numbers)).max() > 1e-3 or abs(usual / spacing - 1) > 1e-3:
        store.require_settings(replace(store.settings, spacing=min(usual, 600)), path)
    numbers, every = np.rint(numbers), slice(None, None, 1 + numbers.size // _PROBES)
    probes = dict(zip(numbers[every].astype(int).tolist(), stream.data[every], strict=True))
    unit = _unit(numbers, spacing, contents.provenance)
    return _Found(path, (target.key, harmonic), replace(model, binding=True), unit, probes)


def _entry(store: Store, found: _Found) -> Entry:
    contents = read_contents(found.path)
    numbers = np.rint(contents.times / store.settings.spacing - 0.5).astype(int)
    variance = np.ones(numbers.size) if contents.sigma is None else contents.sigma**2
    coverage, signal = np.clip(1 / variance, LEAST_COVERAGE, 1), contents.data
    shares = np.zeros((np.ptp(numbers) + 1, 4))
    rows = [signal.real * coverage, signal.imag * coverage, coverage, variance * coverage**2]
    shares[numbers - numbers.min()] = np.stack(rows, axis=-1)
    piece = Piece(int(numbers.min()), shares, contents.provenance.get("gated_seconds", 0.0))
    return found.band[0], found.model, found.band[1], piece


@dataclass(frozen=True)
class _Sums:
    """A file of format 1. Arrays are (pulsars, harmonics, samples), or lack the last axis."""

    record: dict[str, Any]
    first: int
    signal: ComplexArray
    coverage: FloatArray
    variance: FloatArray
    gated_seconds: FloatArray
    out_of_band: FloatArray

    @classmethod
    def read(cls, path: Path) -> "_Sums":
        with hdf5.reading(path) as file:
            arrays = (file[name][()] for name in list(cls.__dataclass_fields__)[2:])
            return cls(json.loads(file["record"][()]), int(file.attrs["first"]), *arrays)

    def row_of(self, found: _Found) -> int | None:
        harmonics, numbers = self.record["settings"]["harmonics"], self.signal.shape[-1]
        for number, value in found.probes.items() if found.band[1] in harmonics else ():
            if 0 <= number - self.first < numbers:
                at = slice(None), harmonics.index(found.band[1]), number - self.first
                error = np.abs(self.signal[at] - value * self.coverage[at])
                if (same := (error < 1e-9 * abs(value)) & (self.coverage[at] > 0.1)).any():
                    return int(same.argmax())
        return None


def _rows_by_digest(
    digest: str, settings: dict[str, Any], targets: Sequence[Target]
) -> dict[str, tuple[int, MadeWith]]:
    with suppress(InputError):
        timings = tuple(as_format_1_read_it(target.pulsar) for target in targets)
        values = (f"{k}={tuple(v) if isinstance(v, list) else v!r}" for k, v in settings.items())
        text = f"('1.0.0', {timings!r}, Settings({', '.join(values)}))"
        if hashlib.sha256(text.encode()).hexdigest().startswith(digest):
            return {
                target.key: (row, replace(target.made_with, timing=timing))
                for row, (target, timing) in enumerate(zip(targets, timings, strict=True))
            }
    return {}


def _old_sums(
    store: Store, targets: Sequence[Target], bands: Sequence[Band], streams: Sequence[_Found]
) -> Iterator[tuple[Unit, list[Entry]]]:
    catalogues: dict[str, list[Path]] = {}
    for path in sorted(
        (store.out / ".stretches").glob(f"{store.detector}-*-*.sums"), key=os.path.getmtime
    ):
        catalogues.setdefault(path.name.split("-")[-2], []).append(path)
    in_stream = {found.band: set(found.unit.sources) for found in streams}
    for digest, paths in catalogues.items():
        settings = _Sums.read(paths[0]).record["settings"]
        if _settings(settings) != store.settings:
            continue
        rows = _rows_by_digest(digest, settings, targets)
        for sums in map(_Sums.read, paths):
            for found in streams:
                if found.band[0] not in rows and (row := sums.row_of(found)) is not None:
                    rows[found.band[0]] = row, found.model
        if not rows and streams:
            logging.getLogger("cwduo").warning(
                f"{paths[0].parent}: {len(paths)} file(s) of catalogue {digest} match none of "
                "these pulsars, and stay as they are; give that catalogue alone to take them in"
            )
        for sums in map(_Sums.read, paths if rows else ()):
            numbers = sums.first + np.flatnonzero(sums.coverage.max(axis=(0, 1)) >= LEAST_COVERAGE)
            unit, entries = _unit(numbers, store.settings.spacing, sums.record), []
            for key, harmonic in bands:
                is_new = not set(unit.sources) <= in_stream.get((key, harmonic), set())
                if key in rows and harmonic in settings["harmonics"] and is_new:
                    at = rows[key][0], settings["harmonics"].index(harmonic)
                    parts = (
                        sums.signal[at].real,
                        sums.signal[at].imag,
                        sums.coverage[at],
                        sums.variance[at],
                    )
                    rest = sums.gated_seconds[at], sums.out_of_band[at]
                    entries.append(
                        (
                            key,
                            rows[key][1],
                            harmonic,
                            Piece.of(sums.first, np.stack(parts, -1), *rest),
                        )
                    )
            if entries and numbers.size:
                yield unit, entries


def take_over(store: Store, targets: Sequence[Target], harmonics: Sequence[int]) -> None:
    """Do so for each band that the store does not have yet, before a stream could be replaced."""
    holdings = Holdings(store)
    new = [(target, k) for target in targets for k in harmonics if not holdings.has(target.key, k)]
    present, streams = set(os.listdir(store.out)) if store.out.is_dir() else set(), []
    for target, harmonic in new:
        for name in (f"{target.key}_{store.detector}_{harmonic}{s}" for s in SUFFIXES.values()):
            if name in present:
                streams.append(_examine(store, target, harmonic, store.out / name))
                break
    if not (streams or (new and ".stretches" in present)):
        return
    together: dict[object, list[_Found]] = {}
    for found in streams:
        unit = found.unit
        together.setdefault((unit.sources, unit.spans.min(), unit.spans.max()), []).append(found)
    with store.writing():
        for unit, entries in _old_sums(store, targets, [(t.key, k) for t, k in new], streams):
            store.add(unit, entries)
        for group in together.values():
            store.add(group[0].unit, (_entry(store, found) for found in group))
