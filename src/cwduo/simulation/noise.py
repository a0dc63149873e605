"""Gaussian noise in heterodyned data, with each detector's spectral density and observing time.

For a one-sided amplitude spectral density (ASD) √S and a sampling interval Δt, the real and the
imaginary part of a heterodyned sample each have the standard deviation √(S/4Δt).
"""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.harmonics import harmonic_label, polarisation_index
from cwduo.io.columns import read_noise_curve
from cwduo.limits import STREAM_SAMPLES
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.simulation.draws import generator
from cwduo.sky.detectors import detector_name
from cwduo.sky.noise_curves import NoiseCurve
from cwduo.sky.run_noise import detectors_of, run_curve
from cwduo.sky.runs import RUNS, expand_run_name, looks_like_a_run, run_segments
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath, parse_number

#: One detector's noise: an ASD, one each for harmonics 1 and 2, or the name or file of a curve.
DetectorNoise = float | Sequence[float] | AnyPath
Noise = DetectorNoise | Mapping[str, DetectorNoise]
# The largest ASD that is accepted, in 1/√Hz. It only keeps out values that would overflow.
_MAX_ASD = 1e20


@dataclass(frozen=True)
class _Period:
    """GPS segments (n, 2) in which a detector has one noise curve, or one ASD per harmonic (2)."""

    time: FloatArray
    noise: NoiseCurve | FloatArray

    def asd(self, pulsar: Ephemeris, detector: str, harmonic: float) -> float:
        """Return the ASD in 1/√Hz at a harmonic of the pulsar's spin frequency."""
        if not isinstance(self.noise, NoiseCurve):
            return float(self.noise[polarisation_index(harmonic)])
        if not pulsar.f0:
            raise InputError(f"{pulsar.source}: a noise curve needs F0 or P0; add one, or give asd")
        try:
            return float(self.noise.asd(harmonic * pulsar.f0))
        except InputError as error:
            raise InputError(
                f"{detector} at harmonic {harmonic_label(harmonic)}: {error}; leave out this "
                "harmonic, or give another curve"
            ) from None


def _curve_of_run(run: str, detector: str) -> NoiseCurve:
    if run not in RUNS:
        raise InputError(
            f"no noise curve is known for {run}; give asd, or one of {', '.join(RUNS)}"
        )
    if detector not in (known := detectors_of(run)):
        raise InputError(
            f"{run} has no noise curve for {detector}, only for {', '.join(known)}; choose among "
            f"those detectors, or give asd for {detector}"
        )
    return run_curve(run, detector)


def _parse_noise(noise: DetectorNoise, detector: str) -> NoiseCurve | FloatArray:
    """Convert what a user gave for one detector to a curve, or to the ASDs of both harmonics."""
    if isinstance(noise, str) and looks_like_a_run(noise):
        run, *others = expand_run_name(noise)
        if others:
            raise InputError(f"{noise} has several noise curves; give {run} or {others[0]}")
        return _curve_of_run(run, detector)
    if isinstance(noise, os.PathLike) or (isinstance(noise, str) and parse_number(noise) is None):
        return read_noise_curve(noise)
    try:
        asds = np.asarray(noise, dtype=float).ravel()
    except (TypeError, ValueError):
        asds = np.empty(0)
    if asds.size not in (1, 2) or not np.all((asds >= 0) & (asds < _MAX_ASD)):
        raise InputError(
            f"the asd of {detector} is {noise!r}; give one or two values, neither below 0, or the "
            "name or file of a noise curve"
        )
    return np.broadcast_to(asds, 2)


def noise_by_detector(noise: Noise, detectors: Sequence[str]) -> dict[str, DetectorNoise]:
    """Return the noise of each detector that has one.

    If `detectors` is empty, a mapping may name any detector.
    """
    if not isinstance(noise, Mapping):
        return dict.fromkeys(detectors, noise)
    by_detector = {detector_name(name): value for name, value in noise.items()}
    if len(by_detector) < len(noise):
        raise InputError("asd names a detector twice; give each once")
    if detectors and (unused := [name for name in by_detector if name not in detectors]):
        raise InputError(
            f"there is an asd for {unused[0]}, which is not among the detectors, "
            f"{', '.join(detectors)}; add it to them, or remove its asd"
        )
    return by_detector


def sample_times(start: float, duration: float, spacing: float) -> FloatArray:
    """Return the GPS times of the middles of all whole sampling intervals."""
    if not (spacing > 0 and 1 <= duration / spacing <= STREAM_SAMPLES):
        raise InputError(
            f"a duration of {duration:g} s at a spacing of {spacing:g} s must give 1 to "
            f"{STREAM_SAMPLES} samples; change one of them"
        )
    return start + spacing * (np.arange(int(duration / spacing)) + 0.5)


@dataclass(frozen=True)
class Observation:
    """The sampling and the noise of a simulation.

    `times` is the GPS grid of all detectors, `spacing` seconds apart, and `segments` gives the
    observing time (n, 2) of each. A detector that is not in `noise` has the curves of the `runs`,
    within which its segments must lie.
    """

    times: FloatArray
    spacing: float
    segments: Mapping[str, FloatArray]
    noise: Mapping[str, DetectorNoise]
    runs: Sequence[str]

    def _periods(self, detector: str) -> list[_Period]:
        """Divide a detector's observing time into periods of constant noise."""
        time = self.segments[detector]
        if detector in self.noise:
            return [_Period(time, _parse_noise(self.noise[detector], detector))]
        if not self.runs:
            raise InputError(f"there is no asd for {detector}; give one, or leave the detector out")
        in_runs = {run: spans.intersection(time, run_segments(run)) for run in self.runs}
        return [
            _Period(part, _curve_of_run(run, detector))
            for run, part in in_runs.items()
            if spans.contains(part, self.times).any()
        ]

    def streams(self, pulsar: Ephemeris, harmonics: Sequence[float], seed: int) -> list[Stream]:
        """Draw the noise of every detector and harmonic.

        Noise is drawn on the whole grid, so a sample does not depend on the gaps around it.
        """
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"the seed is {seed!r}; give a whole number that is not below 0")
        streams = []
        for detector, time in self.segments.items():
            observing = spans.contains(time, self.times)
            if not observing.any():
                raise InputError(
                    f"{detector} has no observing time from GPS {self.times[0]:.0f} to "
                    f"{self.times[-1]:.0f}; check the start, the run and the segments"
                )
            times = self.times[observing]
            periods = self._periods(detector)
            for harmonic in harmonics:
                unit_noise = generator(seed, detector, harmonic).standard_normal(
                    (observing.size, 2)
                )
                data = unit_noise if observing.all() else unit_noise[observing]
                for period in periods:
                    sigma = period.asd(pulsar, detector, harmonic) / math.sqrt(4 * self.spacing)
                    data[spans.contains(period.time, times) if periods[1:] else slice(None)] *= (
                        sigma
                    )
                streams.append(Stream(detector, harmonic, times, data.view(complex)[:, 0]))
        return streams
