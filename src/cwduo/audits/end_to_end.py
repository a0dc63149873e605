"""End-to-end injections: loud signals from LALPulsar, recovered by a search's own `run`.

The injections that measure a limit's coverage share the search's signal model, so they cannot show
that it is wrong. These are independent of it. They are added to the samples, and pass through the
search's rephasing, noise estimate and vetoes. One is *recovered* if the search calls it a candidate
and measures its amplitudes and its frequency.

A true signal is occasionally vetoed, so injections continue until two have been recovered or four
have been missed. Good data usually need only two.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.audits.waveforms import Waveforms
from cwduo.errors import InputError, StorageError
from cwduo.followup.coverage import audited_amplitudes
from cwduo.followup.injections import Signal
from cwduo.followup.lal_signals import Source
from cwduo.inference.priors import prior_orientations
from cwduo.pulsar_options import PulsarOptions
from cwduo.results.outcome import Measurement
from cwduo.results.records import EndToEndInjection, Findings, Verdict
from cwduo.searches.base import Effort, Search
from cwduo.simulation.draws import generator
from cwduo.streams.loading import Inputs
from cwduo.streams.stream import Stream

#: The optimal SNR of an injection at each harmonic. It gives the amplitude to about 2 %.
INJECTED_SNR = 60.0
#: The test passes once this many injections are recovered, and fails once this many are missed.
RECOVERIES_TO_PASS = 2
MISSES_TO_FAIL = 4
# An upper bound on the probability that a correct search misses one injection.
_MISS_PROBABILITY = 0.02
#: The probability that a correct search fails the test, for that bound p: that of at least four
#: misses in five injections, 5 p⁴ (1 − p) + p⁵.
FAILURE_P = 5 * _MISS_PROBABILITY**4 - 4 * _MISS_PROBABILITY**5
# A recovered amplitude may be off by this fraction, plus this many of its standard deviations. The
# fraction allows for the errors of the fitted phase or window, which a posterior holds fixed.
_AMPLITUDE_TOLERANCE = 0.05
_AMPLITUDE_SIGMAS = 3.0
# The quantiles of the prior on the inclination that are used. For an isotropic prior they give
# |cos ι| < 0.5. Nearer to circular polarisation, h0 is too degenerate with ι to reveal an error.
_INCLINATION_QUANTILES = (0.25, 0.75)
# The number of consecutive samples from which the noise variance is estimated, to set the SNR.
_NOISE_SAMPLES = 32


@dataclass(frozen=True)
class EndToEndTest:
    """The injections that were made, and the parts of the phase model that they did not test."""

    injections: list[EndToEndInjection]
    unchecked: list[str]

    @property
    def passes(self) -> bool | None:
        """Whether the search passes, or None if it could not be tested."""
        if not self.injections:
            return None
        return sum(not injection.is_recovered for injection in self.injections) < MISSES_TO_FAIL


def _with_gaussian_noise(inputs: Inputs, rng: np.random.Generator) -> Inputs:
    """Replace the samples by Gaussian noise of the same median power, and keep the gaps."""
    streams = []
    for stream in inputs.streams:
        is_used = stream.data != 0
        noise = stream.sigma * is_used * rng.standard_normal(2 * is_used.size).view(complex)
        scale = np.median(np.abs(stream.data[is_used])) / np.median(np.abs(noise[is_used]))
        streams.append(replace(stream, data=scale * noise))
    return replace(inputs, streams=streams)


def _snr_squared_per_sample(stream: Stream, waveform: ComplexArray) -> FloatArray:
    """Return each sample's contribution to the optimal SNR² of a waveform in a stream's noise."""
    block = np.arange(stream.times.size) * max(stream.times.size // _NOISE_SAMPLES, 1)
    block //= stream.times.size
    power = np.bincount(block, np.abs(stream.data) ** 2)[block]
    n_used = np.bincount(block, stream.data != 0)[block]
    return 2 * np.abs(waveform) ** 2 * n_used / np.where(power > 0, power, np.inf)


def _is_amplitude_recovered(measurement: Measurement | None, injected: float) -> bool:
    """Return whether a measured amplitude agrees with the injected one."""
    if measurement is None:
        return False
    # σ comes from the end of the 95 % interval that lies on the side of the injected value.
    nearer_end = measurement.interval[injected > measurement.median]
    sigma = abs(nearer_end - measurement.median) / 1.96
    tolerance = _AMPLITUDE_TOLERANCE * injected + _AMPLITUDE_SIGMAS * sigma
    return abs(measurement.median - injected) <= tolerance


def _inject_and_recover(
    search: Search, signal: Signal, waveforms: Waveforms, source: Source, cores: int
) -> EndToEndInjection:
    """Add a signal at every harmonic of the data, run the search, and compare its findings."""
    streams: Sequence[Stream] = signal.inputs.streams
    # Samples that are exactly zero mark gaps, and must stay so.
    unit_waveforms = [waveforms.of(stream, source) * (stream.data != 0) for stream in streams]
    snr_squared = [*map(_snr_squared_per_sample, streams, unit_waveforms)]
    totals = dict.fromkeys((stream.harmonic for stream in streams), 0.0)
    for stream, terms in zip(streams, snr_squared, strict=True):
        totals[stream.harmonic] += float(terms.sum())
    amplitudes = {
        harmonic: INJECTED_SNR / total**0.5 for harmonic, total in totals.items() if total
    }
    with_signal = [
        replace(
            stream,
            data=stream.data + amplitudes.get(stream.harmonic, 0) * waveform,
            source=f"{stream.source} with an injection",
        )
        for stream, waveform in zip(streams, unit_waveforms, strict=True)
    ]
    findings, _ = search.run(
        replace(signal.inputs, streams=with_signal), signal.options, Effort(cores)
    )
    outcome = search.outcome(findings)

    injected = {key: amplitudes[h] for h, key in audited_amplitudes(amplitudes).items()}
    measurements = {str(measurement.quantity): measurement for measurement in outcome.measurements}
    # The frequency must be right to one bin, 1/T at the highest harmonic. T is the length of the
    # uniform span that has the same variance in time as the signal's SNR².
    times = np.concatenate([stream.times for stream in streams])
    duration = math.sqrt(12 * np.cov(times, aweights=np.concatenate(snr_squared) + 1e-300, ddof=0))
    tolerance = signal.frequency_tolerance + 1 / (max(totals) * max(duration, 1))
    offset = signal.measure_offset(findings) if signal.measure_offset else outcome.frequency_offset
    return EndToEndInjection(
        verdict=findings.verdict,
        amplitudes=injected,
        measured_amplitudes={k: measurements[k].median for k in injected if k in measurements},
        frequency_offset=signal.frequency_offset,
        measured_frequency_offset=offset,
        amplitudes_agree=all(
            _is_amplitude_recovered(measurements.get(key), value) for key, value in injected.items()
        ),
        frequency_agrees=bool(abs(offset - signal.frequency_offset) <= tolerance),
    )


def run_end_to_end(
    search: Search, inputs: Inputs, options: PulsarOptions, findings: Findings, cores: int = 1
) -> EndToEndTest:
    """Test a search, whose `findings` in these data are given, with end-to-end injections.

    If the data already hold a candidate or a disturbance, which would be confused with an
    injection, Gaussian noise with the same gaps takes their place.
    """
    rng = generator(0, "audit", "end to end")
    # The injections have no calibration error, and the candidate follow-up changes no verdict. A
    # listed line could exclude an injection's frequency, which would not show an error.
    options = replace(options, calibration_error=None, dossier=False, lines=None)
    injections: list[EndToEndInjection] = []
    unchecked: list[str] = []
    n_recovered = 0
    while n_recovered < RECOVERIES_TO_PASS and len(injections) - n_recovered < MISSES_TO_FAIL:
        noise = inputs if findings.verdict == Verdict.NONE else _with_gaussian_noise(inputs, rng)
        quantiles = np.array([[rng.uniform(*_INCLINATION_QUANTILES)], [rng.random()]])
        cos_iota, psi = prior_orientations(options.priors, quantiles)
        source = Source(float(cos_iota[0]), float(psi[0]), rng.uniform(0, 2 * np.pi))
        try:
            signal = search.simulate(noise, options, findings, rng)
            waveforms = Waveforms(signal)
            injections.append(_inject_and_recover(search, signal, waveforms, source, cores))
        except StorageError:
            raise
        except InputError as error:  # the narrowed search is refused, which is not a wrong result
            return EndToEndTest([], [f"the whole signal model, because {error.as_finding()}"])
        n_recovered += injections[-1].is_recovered
        unchecked += waveforms.unchecked
    return EndToEndTest(injections, list(dict.fromkeys(unchecked)))
