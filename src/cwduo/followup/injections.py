"""Fast software injections into the matched-filter outputs of a user's data.

The outputs (F_a, F_b) are linear in the data. They are summed once in bins of time, and a signal
with amplitudes z and a rotational phase offset Δφ then adds

    Γ_k·z·exp(2πi·l·Δφ_k)

to bin k at harmonic l (l times the spin frequency). z holds the complex amplitudes of the antenna
patterns, and Γ_k is the noise-weighted antenna-pattern matrix of the bin. Shifting the same data in
frequency gives new noise realisations with the same gaps and non-stationarity.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency. The audit is
the injection campaign that tests the coverage of a result's upper limits. Its end-to-end injections
are added to the streams themselves, and the search is run again on them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray
from cwduo.errors import InputError, StorageError
from cwduo.followup.checks import DISAGREEMENT_P
from cwduo.followup.input_caveats import fitted_trials
from cwduo.harmonics import polarisation_index
from cwduo.inference.background import WeightedSamples
from cwduo.inference.consistency import consistency_p_value
from cwduo.pulsar_options import PulsarOptions
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.partials import Partials
from cwduo.pulsars.phase import offsets_and_rates, phase_difference
from cwduo.pulsars.phase_uncertainty import (
    Phase,
    PhaseStatus,
    alternative_time_scale,
    phase_uncertainty,
)
from cwduo.pulsars.read import gives_phase, read_timing
from cwduo.scan.transient_data import bin_sums
from cwduo.streams.loading import Inputs
from cwduo.streams.phases import ephemeris_model
from cwduo.streams.stream import Stream

# The number of equal time bins over the span of the data. Empty bins are dropped.
_N_BINS = 512
# The number of parts in the test for constant amplitudes, as in `checks.growth`.
_N_VETO_PARTS = 8


@dataclass(frozen=True)
class Signal:
    """The phase, the envelope and the data of an end-to-end injection, which a search chooses.

    The audit then chooses the amplitudes and the orientation.

    Attributes
    ----------
    inputs, options
        The data to which the signal is added, and the options of the search that must recover it.
        A costly search narrows them around the signal.
    phase_offset
        The rotational phase minus that of the ephemeris, in cycles, as a function of the emission
        time at the pulsar (in seconds, counted as GPS times are). None is zero.
    envelope
        The factor on the amplitude, as a function of GPS time. None is a continuous signal.
    frequency_offset
        The `Outcome.frequency_offset` that the search should report, in Hz of spin frequency.
    frequency_tolerance
        The error that is allowed in it, in Hz, beyond one frequency bin of the whole signal.
    measure_offset
        A function that gives the measured offset from the findings. A search needs one if its
        signal's frequency does not measure the spin, so that its `Outcome` has no such offset.
    """

    inputs: Inputs
    options: PulsarOptions
    phase_offset: Callable[[FloatArray], FloatArray] | None = None
    envelope: Callable[[FloatArray], FloatArray] | None = None
    frequency_offset: float = 0.0
    frequency_tolerance: float = 0.0
    measure_offset: Callable[[Any], float] | None = None


def draw_offset(half_width: float, rng: np.random.Generator) -> float:
    """Draw an offset within ±`half_width`, avoiding the edges, and zero to expose a wrong sign."""
    return float(half_width * rng.choice([-1, 1]) * rng.uniform(0.3, 0.9))


def with_gaussian_noise(samples: WeightedSamples, rng: np.random.Generator) -> WeightedSamples:
    """Replace the data by Gaussian noise of the variance that their weights assume.

    An injection campaign does so if the data hold a candidate, which would be taken for noise.
    """
    sigmas = np.where(samples.weights > 0, samples.weights, np.inf) ** -0.5
    return replace(samples, data=sigmas * rng.standard_normal(2 * sigmas.size).view(complex))


@dataclass(frozen=True)
class _BinnedStream:
    """The `precision` Γ (bins, p, p) of one stream, and its `fa_fb` (frequency shifts, bins, p)."""

    detector: str
    harmonic: float
    precision: FloatArray
    fa_fb: ComplexArray


class BinnedData:
    """The data of a search in time bins, from which noise and signals are generated.

    Arrays of matched-filter outputs have shape (detectors, bins, 2, p). The third axis is that of
    `polarisation_index`, and p is the number of antenna patterns: 2, or 5 with other polarisations.

    Attributes
    ----------
    times
        The GPS time of one random sample in each bin. The phase there stands for the whole bin.
    precision
        The matrices Γ, with shape (detectors, bins, 2, p, p).
    """

    def __init__(
        self,
        streams: Sequence[tuple[Stream, WeightedSamples]],
        rng: np.random.Generator,
        shifts: Sequence[float] = (),
    ) -> None:
        """Bin streams whose samples have the weights that the search gave them.

        Noise is taken from near the offsets of spin frequency `shifts`, in Hz, or else near zero.
        """
        all_times = np.sort(np.concatenate([stream.times for stream, _ in streams]))
        span = float(np.ptp(all_times)) + 1
        bins, first_samples, counts = np.unique(
            (all_times - all_times[0]) * _N_BINS // span, return_index=True, return_counts=True
        )
        self.times = all_times[first_samples + rng.integers(counts)]
        self._bin_centres = (bins + 0.5) / _N_BINS  # as fractions of the span
        self._rng = rng
        self._streams = []
        for stream, samples in streams:
            elapsed = stream.times - all_times[0]
            index = np.searchsorted(bins, elapsed * _N_BINS // span)
            terms = samples.basis * (samples.weights * samples.data)
            fa_fb = [
                bin_sums(
                    index,
                    terms * np.exp(-2j * np.pi * stream.harmonic * shift * elapsed),
                    bins.size,
                ).T
                for shift in shifts or [0.0]
            ]
            rows = [
                bin_sums(index, samples.basis * (samples.weights * pattern), bins.size)
                for pattern in samples.basis
            ]
            precision = np.moveaxis(np.array(rows), -1, 0)
            self._streams.append(
                _BinnedStream(stream.detector, stream.harmonic, precision, np.array(fa_fb))
            )
        self._detectors = sorted({stream.detector for stream, _ in streams})
        self.precision = self._stack([binned.precision for binned in self._streams])
        samples_before = np.cumsum(counts) - counts
        veto_parts = samples_before * _N_VETO_PARTS // all_times.size
        self._veto_part_starts = np.unique(veto_parts, return_index=True)[1]

    def _stack(self, per_stream: Sequence[Array]) -> Array:
        """Arrange one array (bins, ...) for each stream as (detectors, bins, 2, ...)."""
        shape = (len(self._detectors), self.times.size, 2, *per_stream[0].shape[1:])
        stacked = np.zeros(shape, per_stream[0].dtype)
        for binned, values in zip(self._streams, per_stream, strict=True):
            detector = self._detectors.index(binned.detector)
            stacked[detector, :, polarisation_index(binned.harmonic)] = values
        return stacked

    def noise(self) -> ComplexArray:
        """Draw the outputs of a noise realisation, by shifting each stream in frequency."""
        per_stream = []
        for binned in self._streams:
            # Two cycles over the span are enough to move away from a real signal.
            cycles = self._rng.choice([-1, 1]) * self._rng.uniform(2, _N_BINS / 2)
            phase_factors = np.exp(-2j * np.pi * cycles * self._bin_centres)
            fa_fb = binned.fa_fb[self._rng.integers(len(binned.fa_fb))]
            per_stream.append(fa_fb * phase_factors[:, None])
        return self._stack(per_stream)

    def signal(self, harmonic: float, z: ComplexArray, phase_offsets: FloatArray) -> ComplexArray:
        """Compute the outputs for amplitudes z (p,) and rotational `phase_offsets` (cycles)."""
        fa_fb = np.zeros(self.precision.shape[:-1], complex)
        phase_factors = np.exp(2j * np.pi * harmonic * phase_offsets)
        index = polarisation_index(harmonic)
        fa_fb[:, :, index] = self.precision[:, :, index] @ z * phase_factors[:, None]
        return fa_fb

    def is_vetoed(self, fa_fb: ComplexArray, dof: FloatArray) -> bool:
        """Apply the searches' tests of consistency between the detectors and over time."""
        sums = (fa_fb, self.precision)
        by_detector = [values.sum(axis=1) for values in sums]
        by_time = [np.add.reduceat(values.sum(axis=0), self._veto_part_starts) for values in sums]
        p_values = (consistency_p_value(part[0], part[1], dof) for part in (by_detector, by_time))
        return any(p_value is not None and p_value < DISAGREEMENT_P for p_value in p_values)


def simulate_phase_offsets(
    pulsar: Ephemeris,
    phase: Phase | None,
    times: FloatArray,
    count: int,
    rng: np.random.Generator,
    widening: float = 1.0,
) -> FloatArray:
    """Draw the true rotational phase minus that of the ephemeris, (count, times) in cycles.

    The draws follow the timing uncertainties, as `phase_uncertainty` gives them for `widening`. If
    the ephemeris does not constrain the phase, the offset is zero for a pulsar that is taken to be
    phase-connected ("locked"), and otherwise random.
    """
    is_locked = phase is None or phase.status == PhaseStatus.LOCKED
    if fitted_trials(pulsar) or (is_locked and not gives_phase(pulsar)):
        return np.zeros((count, times.size))
    try:
        uncertainty = phase_uncertainty(pulsar, float(times.min()), float(times.max()), widening)
        # The orbital phase changes appreciably in the minutes between arrival and emission times.
        emission_times = times + offsets_and_rates(uncertainty.timing, "H1", times)[0]
        partials = Partials(uncertainty.timing, emission_times, times)
        basis = uncertainty.rows(partials) if uncertainty.terms else np.zeros((0, times.size))
    except StorageError:
        raise
    except (InputError, OverflowError):
        return np.zeros((count, times.size)) if is_locked else rng.random((count, times.size))
    return rng.standard_normal((count, len(basis))) @ basis


def with_time_scale_ambiguity(
    pulsar: Ephemeris, times: FloatArray, phase_offsets: FloatArray
) -> FloatArray:
    """Move every second draw to the other of TCB and TDB, if the ephemeris may be in either.

    `phase_offsets` (count, times), in cycles, is changed in place and returned.
    """
    has_timing_model = ephemeris_model(pulsar)[0] is not None and not fitted_trials(pulsar)
    if has_timing_model and (alternative := alternative_time_scale(pulsar, times, 2)):
        timings = read_timing(alternative)[0], read_timing(pulsar)[0]
        phase_offsets[::2] += phase_difference(*timings, "H1", times)[0]
    return phase_offsets
