"""The waveforms of end-to-end injections, as they would appear in a user's heterodyned data.

A stream is the strain times exp(−2πi·l·φ_het), low-pass filtered, where l is the harmonic and φ_het
the rotational phase, in cycles, with which it was heterodyned. A signal of true phase φ becomes

    B(t) = A(t)·G(l·(φ̇ − φ̇_het)·Δt)·exp(2πi·l·(φ − φ_het)).

A(t) is the response of the detector, G the gain of the filter, and Δt the sample spacing. A and φ
come from LALPulsar, and φ_het from cwduo. The two phases cancel only if cwduo's phase is right.
"""

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray, IntArray
from cwduo.errors import InputError, StorageError
from cwduo.followup import lal_signals
from cwduo.followup.injections import Signal
from cwduo.pulsars import phase
from cwduo.pulsars.timing import Timing
from cwduo.streams.phases import common_model, ephemeris_model
from cwduo.streams.stream import Stream, passband_of

# The largest time between the samples at which LALPulsar's phase is evaluated, in s, and the fewest
# such samples per binary orbit. Only the delay and the small difference of phases are interpolated.
_NODE_SPACING = 3600.0
_NODES_PER_ORBIT = 16


def _node_indices(times: FloatArray, timing: Timing) -> IntArray:
    """Return the first and the last sample in each short interval, in order of time."""
    spacing = _NODE_SPACING
    if timing.orbit:
        spacing = min(spacing, 1 / (_NODES_PER_ORBIT * timing.orbit.frequencies[0]))
    order = np.argsort(times)
    starts = np.flatnonzero(np.diff(times[order] // spacing, prepend=-1))
    return order[np.unique(np.r_[starts, starts[1:] - 1, times.size - 1])]


class Waveforms:
    """The waveforms of one `Signal`, in each of the streams to which it is to be added.

    Attributes
    ----------
    unchecked
        The parts of the phase model that LALPulsar does not provide, and that are taken from cwduo.
    """

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        pulsar, streams = signal.inputs.pulsar, signal.inputs.streams
        self.unchecked: list[str] = []
        position = lal_signals.sky_position(pulsar.text)
        if position is None:
            self.unchecked.append("the reading of the sky position")
        self._position = position or (pulsar.ra, pulsar.dec)
        self._timing = self._supported = None
        if model := common_model(pulsar, streams):
            self._timing = model.timing
            self._supported, left_out = lal_signals.supported_timing(model.timing)
            self.unchecked += left_out
            if ephemeris_model(pulsar)[0] is None:  # the streams define the phase
                self._position = model.timing.ra, model.timing.dec
        else:
            self.unchecked.append("the barycentring and the phase, which the ephemeris omits")

    def _phase_error(self, stream: Stream, nodes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return LALPulsar's delay (s) at GPS `nodes`, and its phase minus cwduo's (cycles)."""
        assert self._supported
        try:
            ours = phase.rotational_phase(self._supported, stream.detector, nodes, stream.harmonic)
        except StorageError:
            raise
        except InputError:  # the search has used these streams without evaluating their phase
            self.unchecked.append("the barycentring and the phase, which cannot be evaluated")
            return np.zeros(nodes.size), np.zeros(nodes.size)
        delays = lal_signals.emission_delay(self._supported, stream.detector, self._position, nodes)
        theirs = stream.harmonic * lal_signals.spin_phase(self._supported, nodes, delays)
        return delays, np.unwrap((theirs - ours) % 1, period=1)

    def of(self, stream: Stream, source: lal_signals.Source) -> ComplexArray:
        """Return the waveform (n,) in a stream, for an h0 or C21 of 1."""
        signal, times, harmonic = self._signal, stream.times, stream.harmonic
        emission_times, cycles, frequency = times, np.zeros(times.size), np.zeros(times.size)
        if timing := self._timing:
            nodes = times[_node_indices(times, timing)]
            delays, errors = self._phase_error(stream, nodes)
            emission_times = times + np.interp(times, nodes, delays)
            cycles += np.interp(times, nodes, errors)
            made_with = stream.made_with
            if made_with and made_with.binding and made_with.timing != timing:
                # The stream was heterodyned with another model, so the search has to rephase it.
                for sign, model in ((1, timing), (-1, made_with.timing)):
                    offsets = phase.offsets_and_rates(model, stream.detector, times)[0]
                    cycles += sign * phase.phase_at(model, times, offsets, harmonic)
                offsets = phase.phase_difference(
                    timing, made_with.timing, stream.detector, nodes, harmonic
                )[1]
                frequency += np.interp(times, nodes, offsets)
        if signal.phase_offset:
            offsets = harmonic * signal.phase_offset(emission_times)
            cycles += offsets
            frequency += harmonic * signal.phase_offset(emission_times + 1) - offsets
        gain = passband_of(stream).gain(times, frequency)
        response = lal_signals.heterodyned_signal(
            stream.detector, self._position, harmonic, source, times
        )
        envelope = signal.envelope(times) if signal.envelope else 1.0
        return response * envelope * gain * np.exp(2j * np.pi * cycles)
