"""Taking into the store what a folder already holds: streams, and the sums of format 1.

Format 1 kept its sums in .stretches, in files named by a digest of the catalogue. They do not name
their pulsars, so a row is known by that digest or by its match with a stream.
"""

import hashlib
import itertools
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
from cwduo.errors import InputError, SettingError
from cwduo.io import hdf5
from cwduo.pulsars.other_readers import as_format_1_read_it
from cwduo.records import from_plain
from cwduo.strain.store.holdings import Holdings
from cwduo.strain.store.ledger import Ledger
from cwduo.strain.store.records import (
    Band,
    Entry,
    Piece,
    Settings,
    Source,
    Target,
    Unit,
    is_decimated,
)
from cwduo.strain.store.store import Store
from cwduo.streams.files import SUFFIXES, read_contents, read_stream
from cwduo.streams.stream import MadeWith
from cwduo.streams.windows import LEAST_COVERAGE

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
    spacing = record.get("usual_spacing", record["spacing"])
    return from_plain(Settings, record | {"spacing": spacing})


def _unit(numbers: Array, spacing: float, record: dict[str, Any]) -> Unit:
    """Without stated spans, the outer samples are left out of them: they reach past the data."""
    sources = tuple(Source(os.path.basename(path)) for path in record.get("strain", ()))
    covered = spans.tidy(np.stack([numbers, numbers + 1], axis=-1))
    if not len(inner := spans.tidy(covered + np.array([1, -1]))):
        inner = covered + np.array([0.49, -0.49])
    time = spans.tidy(record.get("spans", inner * spacing))
    is_undone = record.get("is_decimation_undone", False)
    return Unit(
        spans=time,
        sources=sources,
        rate=record.get("rate"),
        spacing=spacing,
        seconds={"used": numbers.size * spacing},
        exact="spans" in record,
        knows_all_sources=record.get("strain_files", 0) <= len(sources),
        is_decimated=not is_undone and is_decimated(sources, record.get("rate")),
        injections_off=spans.tidy([]) if is_undone else None,
    )


def _examine(
    store: Store, target: Target, harmonic: int, path: Path, spacing: float | None
) -> _Found:
    contents = read_contents(path)
    spacing = contents.provenance.get("spacing") or spacing or store.settings.spacing
    if "require" in contents.provenance:
        store.go_on_with(_settings(contents.provenance), path)
    stream = read_stream(path, store.detector, harmonic, made_with=target.pulsar)
    model = contents.made_with or stream.made_with
    if model is None or model.filter != "meyer":
        raise SettingError(
            f"{path}: `heterodyne` did not make it, and would replace it; move it away"
        )
    numbers = stream.times / spacing - 0.5
    usual = float(np.diff(stream.times).min(initial=spacing if numbers.size < 2 else np.inf))
    if np.abs(numbers - np.rint(numbers)).max() > 1e-3 or abs(usual / spacing - 1) > 1e-3:
        store.settings.require_same(replace(store.settings, spacing=min(usual, 600)), path)
    numbers, every = np.rint(numbers), slice(None, None, 1 + numbers.size // _PROBES)
    probes = dict(zip(numbers[every].astype(int).tolist(), stream.data[every], strict=True))
    unit = _unit(numbers, spacing, contents.provenance)
    return _Found(path, (target.key, harmonic), replace(model, binding=True), unit, probes)


def _entry(found: _Found) -> Entry:
    contents = read_contents(found.path)
    numbers = np.rint(contents.times / found.unit.spacing - 0.5).astype(int)
    variance = np.ones(numbers.size) if contents.sigma is None else contents.sigma**2
    coverage = np.clip(1 / variance, LEAST_COVERAGE, 1)
    signal = contents.data
    rows = [signal.real * coverage, signal.imag * coverage, coverage, variance * coverage**2]
    order = np.argsort(numbers)
    piece = Piece(
        numbers[order],
        np.stack(rows, axis=-1)[order],
        contents.provenance.get("gated_seconds", 0.0),
    )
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
        harmonics = self.record["settings"]["harmonics"]
        numbers = self.signal.shape[-1]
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
    store: Store,
    folder: Path,
    targets: Sequence[Target],
    bands: Sequence[Band],
    streams: Sequence[_Found],
) -> Iterator[tuple[Unit, list[Entry]]]:
    catalogues: dict[str, list[Path]] = {}
    for path in sorted(
        (folder / ".stretches").glob(f"{store.detector}-*-*.sums"), key=os.path.getmtime
    ):
        catalogues.setdefault(path.name.split("-")[-2], []).append(path)
    in_stream = {found.band: set(found.unit.sources) for found in streams}
    for digest, paths in catalogues.items():
        settings = _Sums.read(paths[0]).record["settings"]
        if _settings(settings) != replace(store.settings, prefers_cw_cat1=False):
            continue
        with suppress(SettingError):
            store.go_on_with(_settings(settings), paths[0])
        rows = _rows_by_digest(digest, settings, targets)
        for sums in map(_Sums.read, paths):
            for found in streams:
                if found.band[0] not in rows and (row := sums.row_of(found)) is not None:
                    rows[found.band[0]] = row, found.model
        if not rows and streams:
            logging.getLogger("cwduo").warning(
                f"{paths[0].parent}: the files of catalogue {digest} match none of these pulsars, "
                "and stay as they are; give that catalogue alone to take them in"
            )
        for sums in map(_Sums.read, paths if rows else ()):
            numbers = sums.first + np.flatnonzero(sums.coverage.max(axis=(0, 1)) >= LEAST_COVERAGE)
            unit = _unit(numbers, store.settings.spacing, sums.record)
            entries = []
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


def _unknown_streams(
    store: Store, folder: Path, targets: Sequence[Target], harmonics: Sequence[int]
) -> Iterator[_Found]:
    """The targets' streams in a folder that hold time which the store lacks."""
    present = set(os.listdir(folder))
    ledger = Ledger(folder, store)
    holdings = Holdings(store)
    for target, harmonic, suffix in itertools.product(targets, harmonics, SUFFIXES.values()):
        path = folder / f"{target.key}_{store.detector}_{harmonic}{suffix}"
        if path.name not in present or ledger.is_ours(path):
            continue
        is_stored = holdings.has((target.key, harmonic))
        try:
            found = _examine(store, target, harmonic, path, holdings.of(target, harmonic).spacing)
        except InputError as error:
            if is_stored and not isinstance(error, SettingError):
                continue  # it is damaged, and will be written again
            raise
        held = holdings.of(replace(target, made_with=found.model), harmonic)
        if len(spans.without(found.unit.spans, spans.widened(held.time, found.unit.spacing))):
            yield found


def take_over(
    store: Store, folder: Path, targets: Sequence[Target], harmonics: Sequence[int]
) -> None:
    """Do so before a stream could be replaced. What is taken yields to all that is stored."""
    if not folder.is_dir():
        return
    holdings = Holdings(store)
    bands = [(target.key, harmonic) for target in targets for harmonic in harmonics]
    new = [band for band in bands if not holdings.has(band)]
    streams = list(_unknown_streams(store, folder, targets, harmonics))
    together: dict[object, dict[Band, _Found]] = {}
    for found in streams:
        unit = found.unit
        key = unit.sources, unit.spans.min(), unit.spans.max(), unit.spacing, found.path.suffix
        together.setdefault(key, {})[found.band] = found
    # The sums go first, since they are looked for only while a band is new.
    for unit, entries in _old_sums(store, folder, targets, new, streams) if new else ():
        store.add(unit, entries)
    for group in together.values():
        first = next(iter(group.values()))
        store.add(first.unit, map(_entry, group.values()), is_earlier=first.band not in new)
