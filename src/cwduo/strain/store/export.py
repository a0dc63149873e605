"""Export from the store: one stream file for each pulsar and harmonic of a detector.

The *store* is the on-disk cache of heterodyned data. It consists of *units*, each the output of one
pass over some strain, with *partial sums* (samples before normalisation) for each *band* (one
harmonic of one pulsar). A band's `Selection` lists the *parts* of units that make up its *stream*
(heterodyned time series). Time is *unrecoverable* if it was heterodyned with an ephemeris too
different from the current one to be corrected.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from cwduo import __version__, spans
from cwduo.arrays import FloatArray
from cwduo.caveats import Caveat, CaveatCode
from cwduo.errors import InputError, StorageError
from cwduo.harmonics import harmonic_label
from cwduo.io.atomic import write_bytes
from cwduo.pulsars import validity
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.records import to_plain
from cwduo.strain.store.assembly import AssembledBand, assemble_band
from cwduo.strain.store.manifest import Manifest, Outcome
from cwduo.strain.store.records import Band, PartialSums, StoredUnit, Target
from cwduo.strain.store.selection import Selection, UnitSelector
from cwduo.strain.store.store import Store
from cwduo.streams.files import file_content
from cwduo.streams.rephase import MAX_CYCLES_PER_SAMPLE

# Bands are exported in batches of about this many samples (30 MB), so that each unit is opened
# only a few times.
_BATCH_SAMPLES = 2**20


@dataclass(eq=False)
class _Export:
    """One stream file to write. `input_hash` changes whenever its content would."""

    target: Target
    harmonic: float
    selection: Selection
    path: Path
    input_hash: str
    outcome: Outcome = field(default_factory=Outcome)

    @property
    def band(self) -> Band:
        return self.target.key, self.harmonic


@lru_cache(maxsize=4)
def _selection_hash(selection: Selection) -> str:
    parts = [(part.stored.name, part.spans.tolist()) for part in selection.parts]
    return hashlib.sha256(repr((parts, selection.unrecoverable.tolist())).encode()).hexdigest()


def _input_hash(target: Target, selection: Selection) -> str:
    """Hash everything that a stream depends on: the version, the units and the ephemeris."""
    inputs = __version__, _selection_hash(selection), target.pulsar.text
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]


def _unrecoverable_message(export: _Export, name: str, spacing: float) -> str:
    """Explain that some stored time cannot be corrected to the current ephemeris."""
    effect = "That time is left out" if export.selection.parts else "The stream is left as it was"
    return (
        f"{name}: {export.target.pulsar.source} differs by up to {export.selection.offset_hz:.3g} "
        f"Hz from the ephemeris of {spans.length(export.selection.unrecoverable):.0f} s of stored "
        f"data, which can be rephased by at most {MAX_CYCLES_PER_SAMPLE / spacing:.3g} Hz. "
        f"{effect}, and stays stored; give that strain again"
    )


def _assemble(
    store: Store,
    ephemeris_caveats: Mapping[_Export, list[Caveat]],
    export: _Export,
    partials: dict[str, PartialSums],
) -> AssembledBand | None:
    """Assemble one band, and add any missing data to its outcome. None if no unit is usable."""
    outcome = export.outcome
    harmonic = harmonic_label(export.harmonic)
    name = f"{export.target.pulsar.name} {store.detector} harmonic {harmonic}"
    spacing = export.selection.spacing or store.settings.spacing
    if len(export.selection.unrecoverable):
        outcome.failed.append(_unrecoverable_message(export, name, spacing))
    if not export.selection.parts:
        return None
    band = assemble_band(
        store.detector,
        export.target,
        export.harmonic,
        export.selection,
        partials,
        ephemeris_caveats[export],
    )
    if band.skipped:
        extent = " in part of the data" if band.stream else ""
        outcome.skipped.append(f"{name} is skipped{extent}: {band.skipped}")
    elif band.stream is None:
        outcome.failed.append(
            f"{name}: no usable data for a sample every {spacing:g} s; check the flags and "
            "segments, or shorten the spacing"
        )
    return band


def _serialise(
    settings: dict[str, Any], export: _Export, band: AssembledBand
) -> bytes | bytearray | None:
    """Return the content of a band's stream file, or None if the band has no samples."""
    if (stream := band.stream) is None:
        return None
    export.outcome.caveats.extend(stream.caveats)
    if missing := [Caveat(CaveatCode.MISSING_DATA, message) for message in export.outcome.failed]:
        stream = replace(stream, caveats=(*stream.caveats, *missing))
    provenance = settings | band.provenance | {"usual_spacing": settings["spacing"]}
    return file_content(
        export.path.suffix, stream, export.target.pulsar, export.selection.spacing, provenance
    )


def _ephemeris_caveats(export: _Export, bounds: FloatArray) -> list[Caveat]:
    """Return the caveats about a pulsar's ephemeris over the time of its stream."""
    return _cached_caveats(export.target.pulsar, bounds.min(), bounds.max()) if len(bounds) else []


@lru_cache(maxsize=1)  # a pulsar's harmonics are exported consecutively
def _cached_caveats(pulsar: Ephemeris, start: float, end: float) -> list[Caveat]:
    return list(validity.caveats_between(pulsar, start, end))


def _batches(exports: Sequence[_Export]) -> Iterator[list[_Export]]:
    """Divide the files to write into batches of about _BATCH_SAMPLES samples."""
    batch: list[_Export] = []
    n_samples = 0.0
    for export in exports:
        batch.append(export)
        n_samples += spans.length(export.selection.bounds) / (export.selection.spacing or 1)
        if n_samples >= _BATCH_SAMPLES or export is exports[-1]:
            yield batch
            batch = []
            n_samples = 0.0


def _read_sums(batch: Sequence[_Export]) -> dict[_Export, dict[str, PartialSums]]:
    """Read the partial sums of each band by unit name, opening each unit once."""
    by_unit: dict[str, tuple[StoredUnit, dict[Band, _Export]]] = {}
    for export in batch:
        for part in export.selection.parts:
            by_unit.setdefault(part.stored.name, (part.stored, {}))[1][export.band] = export
    partials: dict[_Export, dict[str, PartialSums]] = {export: {} for export in batch}
    for name, (stored, exports) in by_unit.items():
        for band, sums in stored.read_sums(list(exports)).items():
            partials[exports[band]][name] = sums
    return partials


def _apply_step(
    step: Callable[[_Export, Any], Any], inputs: dict[_Export, Any]
) -> dict[_Export, Any]:
    """Apply a step to each export's input, emptying `inputs` to free its memory.

    An export is left out of the result if the step returns None or fails.
    """
    outputs = {}
    for export in list(inputs):
        try:
            if (output := step(export, inputs.pop(export))) is not None:
                outputs[export] = output
        except StorageError:
            raise
        except InputError as error:
            export.outcome = Outcome(failed=[str(error)])
    return outputs


def _write_batch(store: Store, batch: Sequence[_Export], manifest: Manifest) -> None:
    """Write a batch of stream files, and record them in the folder's manifest.

    Each step runs on the whole batch, which is faster as its code stays in the processor's cache.
    """
    caveats = _apply_step(_ephemeris_caveats, {export: export.selection.bounds for export in batch})
    bands = _apply_step(partial(_assemble, store, caveats), _read_sums(list(caveats)))
    contents = _apply_step(partial(_serialise, to_plain(store.settings)), bands)
    for export, content in contents.items():
        write_bytes(export.path, content)
    for export, content in contents.items():
        export.outcome.files.append(export.path.name)
        manifest.record(export.path, content, export.input_hash, export.outcome)


def write_streams(
    selector: UnitSelector,
    out: Path,
    bands: Sequence[tuple[Target, float]],
    suffix: str,
) -> dict[str, Outcome]:
    """Write the stream files in `out` that are out of date, and return each target's outcome."""
    manifest = Manifest(out, selector.store)
    exports = []
    outdated = []
    for target, harmonic in bands:
        selection = selector.select(target, harmonic)
        path = out / target.stream_file(selector.store.detector, harmonic, suffix)
        export = _Export(target, harmonic, selection, path, _input_hash(target, selection))
        exports.append(export)
        if cached := manifest.cached_outcome(path, export.input_hash):
            export.outcome = cached
        else:
            outdated.append(export)
    for batch in _batches(outdated):
        _write_batch(selector.store, batch, manifest)
    manifest.save()
    outcomes = {target.key: Outcome() for target, _ in bands}
    for export in exports:
        outcomes[export.target.key].extend(export.outcome)
    return outcomes
