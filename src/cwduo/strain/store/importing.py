"""Import into the store of data that an output folder already holds, before they are overwritten.

The store is the on-disk cache from which streams (heterodyned time series) are written. It consists
of *units*, each the output of one pass over some strain. A unit holds *partial sums* (samples
before normalisation) for each *band* (one harmonic of one pulsar).

Two things are imported: stream files with time that the store lacks, and the partial sums of format
1, the store's first file format. Format 1 kept its sums in the folder .stretches, in files named
after a hash of the list of pulsars (the catalogue). The files do not name their pulsars, so a row
is identified by reproducing that hash, or by matching its values with a stream.
"""

import hashlib
import itertools
import json
import logging
import os
from collections.abc import Iterator, Mapping, Sequence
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
from cwduo.strain.store.manifest import Manifest
from cwduo.strain.store.records import (
    Band,
    Entry,
    PartialSums,
    Settings,
    Source,
    Target,
    Unit,
    is_decimated,
)
from cwduo.strain.store.selection import UnitSelector
from cwduo.strain.store.store import Store
from cwduo.streams.files import SUFFIXES, read_contents, read_stream
from cwduo.streams.stream import MadeWith
from cwduo.streams.windows import MIN_COVERAGE

# The number of a stream's samples that are kept for matching it with a row of format 1.
_N_MATCHING_SAMPLES = 64


@dataclass(frozen=True)
class _StreamFile:
    """The metadata of a stream file to import, with a few of its `samples` by index."""

    path: Path
    band: Band
    model: MadeWith
    unit: Unit
    samples: dict[int, complex]


def _recorded_settings(provenance: Mapping[str, Any]) -> Settings:
    """Return the store's settings as a file records them.

    If the pulsar has a special sample spacing, the store's spacing is under "usual_spacing".
    """
    spacing = provenance.get("usual_spacing", provenance["spacing"])
    return from_plain(Settings, {**provenance, "spacing": spacing})


def _recorded_unit(indices: Array, spacing: float, provenance: Mapping[str, Any]) -> Unit:
    """Describe the samples with the given indices as a unit.

    If the file records no spans, they are inferred from the samples. The first and last sample of
    each segment are then not counted, because they extend beyond the data.
    """
    sources = tuple(Source(os.path.basename(path)) for path in provenance.get("strain", ()))
    covered = spans.coalesce(np.stack([indices, indices + 1], axis=-1))
    if not len(interior := spans.coalesce(covered + np.array([1, -1]))):
        # Every segment has at most two samples. Keep a sliver that contains their centres.
        interior = covered + np.array([0.49, -0.49])
    time = spans.coalesce(provenance.get("spans", interior * spacing))
    is_undone = provenance.get("is_decimation_undone", False)
    return Unit(
        spans=time,
        sources=sources,
        rate=provenance.get("rate"),
        spacing=spacing,
        seconds={"used": indices.size * spacing},
        exact="spans" in provenance,
        knows_all_sources=provenance.get("strain_files", 0) <= len(sources),
        is_decimated=not is_undone and is_decimated(sources, provenance.get("rate")),
        injections_off=spans.coalesce([]) if is_undone else None,
    )


def _has_spacing(times: FloatArray, spacing: float) -> bool:
    """Test whether sorted GPS times are those of a stream with a sample every `spacing` seconds."""
    indices = times / spacing - 0.5
    min_step = np.diff(times).min() if times.size > 1 else spacing
    is_on_grid = np.abs(indices - np.rint(indices)).max() <= 1e-3
    return bool(is_on_grid and abs(min_step / spacing - 1) <= 1e-3)


def _examine_stream(
    store: Store, target: Target, harmonic: float, path: Path, spacing: float | None
) -> _StreamFile:
    """Read a stream file's metadata, and refuse the file if it is incompatible with the store."""
    contents = read_contents(path)
    if "require" in contents.provenance:
        store.adopt_settings(_recorded_settings(contents.provenance), path)
    stream = read_stream(path, store.detector, harmonic, made_with=target.pulsar)
    model = contents.made_with or stream.made_with
    if model is None or model.filter != "meyer":  # the name of cwduo's low-pass filter
        raise SettingError(
            f"{path}: `heterodyne` did not make it, and would replace it; move it away"
        )
    # A text file does not record its spacing, which for an r-mode sub-band is not the store's.
    if not spacing and target.spacing and _has_spacing(stream.times, target.spacing):
        spacing = target.spacing
    spacing = contents.provenance.get("spacing") or spacing or store.settings.spacing
    indices = stream.times / spacing - 0.5
    if not _has_spacing(stream.times, spacing):  # refuse it, naming the spacing that it has
        min_step = float(np.diff(stream.times).min(initial=spacing if indices.size < 2 else np.inf))
        store.settings.require_same(replace(store.settings, spacing=min(min_step, 600)), path)
    indices, subset = np.rint(indices), slice(None, None, 1 + indices.size // _N_MATCHING_SAMPLES)
    samples = dict(zip(indices[subset].astype(int).tolist(), stream.data[subset], strict=True))
    unit = _recorded_unit(indices, spacing, contents.provenance)
    # A `binding` model may be used to rephase the data, which that of a text file is otherwise not.
    return _StreamFile(path, (target.key, harmonic), replace(model, binding=True), unit, samples)


def _stream_entry(file: _StreamFile) -> Entry:
    """Convert a stream back to partial sums, estimating the coverage as 1/(relative variance).

    The coverage of a sample is the fraction of the low-pass filter's weight on valid strain.
    """
    contents = read_contents(file.path)
    indices = np.rint(contents.times / file.unit.spacing - 0.5).astype(int)
    variance = np.ones(indices.size) if contents.sigma is None else contents.sigma**2
    coverage = np.clip(1 / variance, MIN_COVERAGE, 1)
    data = contents.data
    columns = [data.real * coverage, data.imag * coverage, coverage, variance * coverage**2]
    order = np.argsort(indices)
    partial = PartialSums(
        indices[order],
        np.stack(columns, axis=-1)[order],
        contents.provenance.get("gated_seconds", 0.0),
    )
    return file.band[0], file.model, file.band[1], partial


@dataclass(frozen=True)
class _Format1Sums:
    """A .sums file of format 1. The fields are named after its datasets.

    `signal`, `coverage` and `variance` are (pulsars, harmonics, samples), from sample index `first`
    on. `gated_seconds` and `out_of_band` are (pulsars, harmonics).
    """

    record: dict[str, Any]
    first: int
    signal: ComplexArray
    coverage: FloatArray
    variance: FloatArray
    gated_seconds: FloatArray
    out_of_band: FloatArray

    @classmethod
    def read(cls, path: Path) -> "_Format1Sums":
        with hdf5.reading(path) as file:
            arrays = (file[name][()] for name in list(cls.__dataclass_fields__)[2:])
            return cls(json.loads(file["record"][()]), int(file.attrs["first"]), *arrays)

    def matching_row(self, stream: _StreamFile) -> int | None:
        """Return the pulsar row that reproduces a sample of a stream, or None if none does."""
        harmonics = self.record["settings"]["harmonics"]
        n_samples = self.signal.shape[-1]
        for index, value in stream.samples.items() if stream.band[1] in harmonics else ():
            if 0 <= index - self.first < n_samples:
                at = slice(None), harmonics.index(stream.band[1]), index - self.first
                error = np.abs(self.signal[at] - value * self.coverage[at])
                if (matches := (error < 1e-9 * abs(value)) & (self.coverage[at] > 0.1)).any():
                    return int(matches.argmax())
        return None


def _rows_by_hash(
    catalogue_hash: str, settings: dict[str, Any], targets: Sequence[Target]
) -> dict[str, tuple[int, MadeWith]]:
    """Return each target's row and timing model, if the targets reproduce format 1's hash."""
    with suppress(InputError):
        timings = tuple(as_format_1_read_it(target.pulsar) for target in targets)
        values = (f"{k}={tuple(v) if isinstance(v, list) else v!r}" for k, v in settings.items())
        # This is the repr that release 1.0.0 hashed: its version, timing models and settings.
        text = f"('1.0.0', {timings!r}, Settings({', '.join(values)}))"
        if hashlib.sha256(text.encode()).hexdigest().startswith(catalogue_hash):
            return {
                target.key: (row, replace(target.made_with, timing=timing))
                for row, (target, timing) in enumerate(zip(targets, timings, strict=True))
            }
    return {}


def _format_1_units(
    store: Store,
    folder: Path,
    targets: Sequence[Target],
    bands: Sequence[Band],
    streams: Sequence[_StreamFile],
) -> Iterator[tuple[Unit, list[Entry]]]:
    """Yield a unit for each .sums file that has data of `bands` which the `streams` lack."""
    paths_by_hash: dict[str, list[Path]] = {}
    for path in sorted(
        (folder / ".stretches").glob(f"{store.detector}-*-*.sums"), key=os.path.getmtime
    ):
        paths_by_hash.setdefault(path.name.split("-")[-2], []).append(path)
    stream_sources = {stream.band: set(stream.unit.sources) for stream in streams}
    for catalogue_hash, paths in paths_by_hash.items():
        settings = _Format1Sums.read(paths[0]).record["settings"]
        if _recorded_settings(settings) != replace(store.settings, prefers_cw_cat1=False):
            continue
        with suppress(SettingError):
            store.adopt_settings(_recorded_settings(settings), paths[0])
        rows = _rows_by_hash(catalogue_hash, settings, targets)
        for sums in map(_Format1Sums.read, paths):
            for stream in streams:
                if stream.band[0] not in rows and (row := sums.matching_row(stream)) is not None:
                    rows[stream.band[0]] = row, stream.model
        if not rows and streams:
            logging.getLogger("cwduo").warning(
                f"{paths[0].parent}: the files *-{catalogue_hash}-*.sums match none of these "
                "pulsars, and stay as they are; to import them, give exactly the pulsars that they "
                "were made for"
            )
        for sums in map(_Format1Sums.read, paths if rows else ()):
            indices = sums.first + np.flatnonzero(sums.coverage.max(axis=(0, 1)) >= MIN_COVERAGE)
            unit = _recorded_unit(indices, store.settings.spacing, sums.record)
            entries = []
            for key, harmonic in bands:
                is_new = not set(unit.sources) <= stream_sources.get((key, harmonic), set())
                if key in rows and harmonic in settings["harmonics"] and is_new:
                    at = rows[key][0], settings["harmonics"].index(harmonic)
                    columns = (
                        sums.signal[at].real,
                        sums.signal[at].imag,
                        sums.coverage[at],
                        sums.variance[at],
                    )
                    partial = PartialSums.from_consecutive(
                        sums.first,
                        np.stack(columns, -1),
                        sums.gated_seconds[at],
                        sums.out_of_band[at],
                    )
                    entries.append((key, rows[key][1], harmonic, partial))
            if entries and indices.size:
                yield unit, entries


def _streams_to_import(
    store: Store, folder: Path, bands: Sequence[tuple[Target, float]]
) -> Iterator[_StreamFile]:
    """Yield the bands' stream files in a folder that hold time which the store lacks."""
    names = set(os.listdir(folder))
    manifest = Manifest(folder, store)
    selector = UnitSelector(store)
    for (target, harmonic), suffix in itertools.product(bands, SUFFIXES.values()):
        path = folder / target.stream_file(store.detector, harmonic, suffix)
        if path.name not in names or manifest.is_reproducible(path):
            continue
        is_stored = selector.has((target.key, harmonic))
        try:
            stream = _examine_stream(
                store, target, harmonic, path, selector.select(target, harmonic).spacing
            )
        except InputError as error:
            if is_stored and not isinstance(error, SettingError):
                continue  # the file is damaged, and will be written again from the store
            raise
        stored = selector.select(replace(target, made_with=stream.model), harmonic)
        if len(spans.difference(stream.unit.spans, spans.padded(stored.time, stream.unit.spacing))):
            yield stream


def import_folder(
    store: Store, folder: Path, targets: Sequence[Target], bands: Sequence[tuple[Target, float]]
) -> None:
    """Import the targets' data from a folder. Call this before writing any stream there.

    `bands` must include every pair of a target and a harmonic whose stream is to be written.
    Where imported data overlap data that were already stored, the stored data take precedence.
    """
    if not folder.is_dir():
        return
    selector = UnitSelector(store)
    keys = [(target.key, harmonic) for target, harmonic in bands]
    new_bands = [band for band in keys if not selector.has(band)]
    streams = list(_streams_to_import(store, folder, bands))
    # Streams that were made from the same strain go into one unit.
    groups: dict[object, dict[Band, _StreamFile]] = {}
    for stream in streams:
        unit = stream.unit
        key = unit.sources, unit.spans.min(), unit.spans.max(), unit.spacing, stream.path.suffix
        groups.setdefault(key, {})[stream.band] = stream
    # Format 1's sums are imported first. They are looked for only while a band is new to the
    # store, so an interruption after importing the streams would otherwise leave them out for good.
    for unit, entries in (
        _format_1_units(store, folder, targets, new_bands, streams) if new_bands else ()
    ):
        store.add(unit, entries)
    for group in groups.values():
        first = next(iter(group.values()))
        store.add(
            first.unit, map(_stream_entry, group.values()), as_oldest=first.band not in new_bands
        )
