"""Assembly of the heterodyned time series (stream) of one harmonic of one pulsar (band).

The data are cached in *units*, each the output of one pass over some strain. A `Selection` lists
the *parts* of units to use. For every output sample, a unit holds four *partial sums*, which add
across units: the real and imaginary parts of the low-pass filtered data (the *signal*), the
fraction of the filter's weight that fell on valid strain (the *coverage*), and the signal's
variance relative to that of a sample without gaps.

The sums are corrected for the gain of GWOSC's anti-aliasing filter, and rephased if they were made
with another ephemeris. Each sample is then the total signal divided by the total coverage.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypedDict

import numpy as np

from cwduo import spans
from cwduo.arrays import ComplexArray, FloatArray
from cwduo.caveats import Caveat, CaveatCode
from cwduo.harmonics import harmonic_label
from cwduo.pulsars.phase import spin_at
from cwduo.sky.calibration import calibration_caveats, decimation_gain, max_frequency_at_4khz
from cwduo.strain.bands.accumulate import samples_from_sums
from cwduo.strain.bands.block import MARGIN_HZ
from cwduo.strain.store.records import MAX_LISTED_SOURCES, PartialSums, Target
from cwduo.strain.store.selection import SelectedUnit, Selection
from cwduo.streams.passband import Passband
from cwduo.streams.rephase import phase_correction, rephasing_caveats
from cwduo.streams.stream import MadeWith, Stream

# The GPS time at which S5's hardware injections began. Its files do not flag the time before.
_FIRST_INJECTION_GPS = 829_412_600
# Bounds on a plausible amplitude spectral density, in 1/√Hz. No detector is outside them in band.
_MAX_ASD = 1e-14
_MIN_ASD = 1e-27


class StrainProvenance(TypedDict, total=False):
    """What a stream file records about its strain. The keys are stored names."""

    strain: list[str]  # the names of the first strain files
    strain_files: int  # the number of all strain files
    spans: list[list[float]]  # the GPS spans, if they are known exactly
    rate: float | None  # the lowest sample rate of the strain, in Hz
    spacing: float | None  # the time between output samples, in seconds
    is_decimation_undone: bool  # whether the gain of GWOSC's filter was divided out
    gated_seconds: float


@dataclass(frozen=True)
class AssembledBand:
    """A band's stream, or None if it has no samples. `skipped` says why data are missing."""

    stream: Stream | None
    provenance: StrainProvenance
    skipped: str | None = None


@lru_cache(maxsize=4)  # the bands of a catalogue usually have the same Selection
def _provenance(selection: Selection) -> StrainProvenance:
    units = [part.unit for part in selection.parts]
    names = list(dict.fromkeys(source.name for unit in units for source in unit.sources))
    record: StrainProvenance = {"strain": names[:MAX_LISTED_SOURCES], "strain_files": len(names)}
    if all(unit.exact for unit in units):
        record["spans"] = selection.time.tolist()
    record["rate"] = min((unit.rate for unit in units if unit.rate), default=None)
    return record | {"spacing": selection.spacing, "is_decimation_undone": True}


def _dropped_spans(part: SelectedUnit, target: Target) -> FloatArray:
    """Return the GPS spans to discard, including those in which a hardware injection was off."""
    if not target.is_injection:
        return part.dropped
    # Padding by just under half a spacing drops every sample whose interval overlaps a span.
    off = part.unit.injections_off
    without_injections = spans.union([[0, _FIRST_INJECTION_GPS], [] if off is None else off])
    return spans.union([part.dropped, spans.padded(without_injections, 0.49 * part.unit.spacing)])


def _scale_signal(sums: FloatArray, factor: ComplexArray) -> None:
    """Multiply the signal in `sums` (n, 4) by `factor`, and the variance by |factor|², in place."""
    signal = (sums[:, 0] + 1j * sums[:, 1]) * factor
    sums[:, 0] = signal.real
    sums[:, 1] = signal.imag
    sums[:, 3] *= np.abs(factor) ** 2


def _undo_decimation(sums: FloatArray, part: SelectedUnit, frequency: float, detector: str) -> None:
    """Divide the signal, in place, by the gain of GWOSC's 4 kHz filter at `frequency` Hz."""
    if part.unit.is_decimated and frequency <= max_frequency_at_4khz(detector):
        sums[:, :2] /= decimation_gain(frequency)


def _rephase(
    sums: FloatArray, stored: Stream, old: MadeWith, target: Target
) -> tuple[Passband, list[Caveat]]:
    """Rephase `sums` in place to the target's ephemeris, at the sample times of `stored`."""
    new = target.made_with.timing
    # The selection has already excluded large frequency offsets, so refuse only aliased ones.
    factor, passband, cycles, offset_hz = phase_correction(new, old.timing, stored, limit=0.5)
    _scale_signal(sums, factor)
    return passband, rephasing_caveats(
        f"{stored.label}: stored data were rephased to", new, factor, cycles, offset_hz
    )


def _noise_level_caveats(label: str, data: ComplexArray, spacing: float) -> list[Caveat]:
    """Return a caveat if the noise level is impossible for calibrated strain."""
    modulus = np.abs(data)
    modulus.partition(modulus.size // 2)
    # In Gaussian noise of one-sided PSD S, the median of |data|² is S·ln(2)/(2·spacing).
    asd = float(modulus[modulus.size // 2]) * math.sqrt(2 * spacing / math.log(2))
    if _MIN_ASD < asd < _MAX_ASD:
        return []
    hint = "; PyCBC multiplies strain by 2^69" if _MIN_ASD < asd / 2**69 < _MAX_ASD else ""
    message = (
        f"{label}: the noise is {asd:.1e}/√Hz, a level that no detector has{hint}. "
        "Amplitudes and limits will be in the units of the input, so check its calibration"
    )
    return [Caveat(CaveatCode.UNCALIBRATED_BAND, message)]


def _out_of_band_reason(
    selection: Selection, partials: Mapping[str, PartialSums], frequency: float
) -> str | None:
    """Explain why some strain could not represent `frequency` Hz, or return None if all could."""
    rates = [p.unit.rate or 0 for p in selection.parts if partials[p.stored.name].out_of_band]
    if not rates:
        return None
    if frequency < rates[0] / 4:
        return f"{frequency:.2f} Hz is too close to zero; it must be above {MARGIN_HZ} Hz"
    return (
        f"{frequency:.1f} Hz is not below the Nyquist frequency, {rates[0] / 2:g} Hz, by "
        f"{MARGIN_HZ} Hz or more; use strain with a higher sample rate"
    )


def _concatenate(arrays: Sequence[FloatArray]) -> FloatArray:
    """Concatenate arrays, without copying if there is only one."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def assemble_band(
    detector: str,
    target: Target,
    harmonic: float,
    selection: Selection,
    partials: Mapping[str, PartialSums],
    ephemeris_caveats: Sequence[Caveat],
) -> AssembledBand:
    """Assemble a band's stream. `partials` has the sums of each selected unit, by its name."""
    timing = target.made_with.timing
    spacing = selection.parts[0].unit.spacing
    # Collect the sample indices and sums by the timing model that they were heterodyned with.
    by_model: dict[int, tuple[MadeWith, list[FloatArray], list[FloatArray]]] = {}
    for part in selection.parts:
        partial = partials[part.stored.name]
        indices, sums = partial.indices.astype(float), partial.sums.astype(float)
        if len(dropped := _dropped_spans(part, target)):
            keep = ~spans.contains(dropped, (indices + 0.5) * spacing)
            indices, sums = indices[keep], sums[keep]
        _undo_decimation(sums, part, harmonic * spin_at(timing, part.spans[0, 0])[0], detector)
        model = part.stored.models()[target.key, harmonic]
        _, model_indices, model_sums = by_model.setdefault(id(model), (model, [], []))
        model_indices.append(indices)
        model_sums.append(sums)

    # Rephase those of any other model to the target's ephemeris.
    caveats = []
    all_indices = []
    all_sums = []
    passbands = []
    for model, model_indices, model_sums in by_model.values():
        all_indices.append(_concatenate(model_indices))
        all_sums.append(_concatenate(model_sums))
        times, passband = (all_indices[-1] + 0.5) * spacing, Passband.centred(model.filter, spacing)
        if model is not target.made_with and model.timing != timing and times.size:
            ones = np.ones(times.size, complex)
            stored = Stream(detector, harmonic, times, ones, passband=passband)
            passband, rephasing = _rephase(all_sums[-1], stored, model, target)
            caveats += rephasing
        passbands.append((passband, times))
    times, data, sigma = samples_from_sums(
        _concatenate(all_indices), _concatenate(all_sums), spacing
    )

    start = float(selection.bounds[0, 0])
    frequency = harmonic * spin_at(timing, start)[0]
    skipped = _out_of_band_reason(selection, partials, frequency)
    if not times.size:
        if target.is_injection and any(partial.indices.size for partial in partials.values()):
            skipped = skipped or "the hardware injections were off (NO_CW_HW_INJ) all the time"
        return AssembledBand(None, {}, skipped)
    gated_seconds = sum(partials[part.stored.name].gated_seconds for part in selection.parts)
    provenance = _provenance(selection) | {"gated_seconds": gated_seconds}
    label = f"{detector} harmonic {harmonic_label(harmonic)}"
    caveats += calibration_caveats(detector, harmonic, frequency, start, provenance["rate"])
    caveats += _noise_level_caveats(label, data, spacing)
    stream = Stream(
        detector,
        harmonic,
        times,
        data,
        sigma,
        source=f"{target.pulsar.name} {label}",
        made_with=target.made_with,
        caveats=(*caveats, *ephemeris_caveats),
        passband=None if all(p.is_uniform for p, _ in passbands) else Passband.joined(passbands),
    )
    return AssembledBand(stream, provenance, skipped)
