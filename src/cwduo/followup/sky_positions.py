"""The 2F of a candidate at off-source sky positions.

A signal from the pulsar loses 2F away from the pulsar's position, and an instrumental line need
not. Moving the source from the direction n to n′ changes the phase at harmonic l by

    Δφ(t) = l·f0·(n′ − n)·r(t)        cycles,

where r is the detector's barycentric position in light seconds. The part of r that is linear in
time is removed, which amounts to choosing the spin frequency that keeps the signal's mean frequency
at the detectors. Each position has its own antenna patterns too.

Harmonic l is at l times the spin frequency f0. A stream is the heterodyned data of one detector at
one harmonic of the spin frequency, and a `ReducedStream` adds its noise weights, best-fit
amplitudes and off-source noise level.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray, IntArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.projection import solve_amplitudes
from cwduo.inference.reduction import ReducedStream, joint_projection
from cwduo.model.snr import snr_squared
from cwduo.pulsars.barycentre import emission_offset
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.timing import steady_timing
from cwduo.results.dossier import SkyPosition
from cwduo.sky.detectors import response, sidereal_angle
from cwduo.streams.rephase import MAX_CYCLES_PER_SAMPLE

# The number of positions. They lie on a spiral, each a golden angle (rad) from the one before.
_N_POSITIONS = 96
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
# The innermost position changes the phase by about this many cycles, but is at most this many
# radians from the pulsar. The outermost, in radians, is almost opposite the pulsar.
_INNERMOST_CYCLES = 0.02
_MAX_INNERMOST_SEPARATION = 0.02
_OUTERMOST_SEPARATION = 3
# The spacing of the spline nodes of a detector's position, in s. Hourly nodes follow the Earth's
# rotation to microseconds.
_NODE_SPACING = 3600.0
# The centres of the bins of sidereal angle, in rad, in which the antenna patterns are evaluated.
_SIDEREAL_ANGLES = 2 * np.pi * (np.arange(2048) + 0.5) / 2048
# The unit vectors to the vertices of a regular tetrahedron. Their outer products sum to 4/3 times
# the identity.
_TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)


def _ra_dec(direction: FloatArray) -> tuple[float, float]:
    """Convert an equatorial unit vector to right ascension and declination, in rad."""
    x, y, z = direction
    return float(np.arctan2(y, x) % (2 * np.pi)), float(np.arcsin(np.clip(z, -1, 1)))


def detector_position(detector: str, times: FloatArray) -> FloatArray:
    """Compute a detector's barycentric position (3, times), in light seconds, at GPS times.

    It is solved from the barycentric delays of four sources at the vertices of a tetrahedron.
    """
    from scipy.interpolate import CubicSpline

    nodes = np.arange(times[0] - 2 * _NODE_SPACING, times[-1] + 3 * _NODE_SPACING, _NODE_SPACING)
    sources = (steady_timing(*_ra_dec(vertex), 1.0) for vertex in _TETRAHEDRON)
    delays = np.array([emission_offset(source, detector, nodes) for source in sources])
    return CubicSpline(nodes, 0.75 * _TETRAHEDRON.T @ delays, axis=1)(times)


@dataclass(frozen=True)
class _SkyStream:
    """The quantities of one stream of n samples that do not depend on the sky position.

    Attributes
    ----------
    position
        The detector's position (3, n) without its linear trend, in light seconds.
    sidereal_bins
        The index (n,) of each sample in `_SIDEREAL_ANGLES`.
    weighted_series
        The data and the best-fit signal (2, n), both times the inverse variance.
    weight_per_bin
        The sum of the inverse variances in each sidereal bin.
    """

    reduced: ReducedStream
    position: FloatArray
    sidereal_bins: IntArray
    weighted_series: ComplexArray
    weight_per_bin: Array


def _prepare(streams: Sequence[ReducedStream]) -> list[_SkyStream]:
    """Precompute each stream's `_SkyStream`, removing one common velocity from all detectors."""
    z = joint_projection(streams).z
    origin = streams[0].stream.times[0]
    positions = [detector_position(r.stream.detector, r.stream.times) for r in streams]
    times = np.concatenate([reduced.stream.times for reduced in streams]) - origin
    velocity, intercept = np.polyfit(times, np.concatenate(positions, axis=1).T, 1)[..., None]
    n_bins = _SIDEREAL_ANGLES.size
    prepared = []
    for reduced, position in zip(streams, positions, strict=True):
        samples = reduced.samples
        weights = samples.weights / reduced.level.ratio
        bins = (sidereal_angle(samples.times) / (2 * np.pi) * n_bins).astype(int) % n_bins
        signal = z[polarisation_index(reduced.stream.harmonic)] @ samples.basis
        detrended = position - intercept - velocity * (samples.times - origin)
        series = weights * np.array([samples.data, signal])
        prepared.append(
            _SkyStream(reduced, detrended, bins, series, np.bincount(bins, weights, n_bins))
        )
    return prepared


def _two_f_at(
    streams: Sequence[_SkyStream], f0: float, source: FloatArray, direction: FloatArray
) -> FloatArray | None:
    """Compute 2F of the data and of the best-fit signal from `source`, at another `direction`.

    Return None if the Doppler shift of that direction lies outside the band of the streams.
    """
    ra, dec = _ra_dec(direction)
    fa_fb, precision = np.zeros((2, 2, 2), complex), np.zeros((2, 2, 2))
    for prepared in streams:
        stream = prepared.reduced.stream
        cycles = stream.harmonic * f0 * (direction - source) @ prepared.position
        max_frequency_shift = np.abs(np.diff(cycles) / np.diff(stream.times)).max()
        if max_frequency_shift * stream.spacing > MAX_CYCLES_PER_SAMPLE:
            return None
        antenna = response(stream.detector, _SIDEREAL_ANGLES - ra, dec) / 2
        demodulated = prepared.weighted_series * np.exp(-2j * np.pi * cycles)
        index = polarisation_index(stream.harmonic)
        fa_fb[:, index] += demodulated @ antenna[:, prepared.sidereal_bins].T
        precision[index] += (antenna * prepared.weight_per_bin) @ antenna.T
    return snr_squared(solve_amplitudes(precision, fa_fb), precision).sum(axis=-1)


def off_source_positions(
    pulsar: Ephemeris, streams: Sequence[ReducedStream], f0: float
) -> Iterator[SkyPosition]:
    """Yield the measured and expected 2F on a spiral about a candidate that spins at `f0` Hz."""
    prepared = _prepare(streams)
    sin_dec, cos_dec = np.sin(pulsar.dec), np.cos(pulsar.dec)
    meridian = np.array([np.cos(pulsar.ra), np.sin(pulsar.ra), 0])
    source = cos_dec * meridian + [0, 0, sin_dec]
    north = [0, 0, cos_dec] - sin_dec * meridian
    east = np.cross(north, source)
    # The rms of a detector's detrended position, in light seconds, times the harmonic.
    baseline = max(p.reduced.stream.harmonic * float(p.position.std()) for p in prepared)
    innermost = min(_INNERMOST_CYCLES / (f0 * baseline + 1e-300), _MAX_INNERMOST_SEPARATION)
    dof = 4 * len({reduced.stream.harmonic for reduced in streams})
    # The 2F of the best fit is the signal's SNR² plus the degrees of freedom that noise adds.
    signal_fraction = 1 - dof / float(joint_projection(streams).two_f().sum())
    separations = np.geomspace(innermost, _OUTERMOST_SEPARATION, _N_POSITIONS).tolist()
    for k, separation in enumerate(separations):
        bearing = np.cos(k * _GOLDEN_ANGLE) * north + np.sin(k * _GOLDEN_ANGLE) * east
        direction = np.cos(separation) * source + np.sin(separation) * bearing
        if (two_f := _two_f_at(prepared, f0, source, direction)) is not None:
            measured, leakage = two_f
            yield SkyPosition(separation, float(measured), dof + leakage * signal_fraction)
