"""The injection campaign (audit) that tests the r-mode upper limit on h0.

Signals are added to frequency-shifted data of a few sub-bands, including the one that sets the
limit. Only the templates around each signal are evaluated. An injection at the tested amplitude is
*covered* if it passes the vetoes, and would have raised its sub-band's limit above the largest that
the data gave in any sub-band. It is *detected* if it would have been a candidate. Detection is
tested at each multiple of the limit in AMPLITUDE_GRID.

If the search found a candidate, the signals are added to Gaussian noise instead, because the
shifted data would contain the candidate's power.

The r-mode frequency is f = A·ν − B·ν³/ν_K², where ν is the spin frequency, and a `ratio` is f/ν.
A stream is the heterodyned data of one detector in one sub-band.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from cwduo.arrays import BoolArray, FloatArray
from cwduo.followup.coverage import AMPLITUDE_GRID, LIMIT_INDEX, Injections, draw_unit_amplitudes
from cwduo.followup.injections import (
    BinnedData,
    Signal,
    draw_offset,
    simulate_phase_offsets,
    with_gaussian_noise,
)
from cwduo.inference.background import whitening_matrix
from cwduo.pulsars.rmodes import KEPLER_FREQUENCY
from cwduo.results.records import Verdict
from cwduo.searches.rmode.analysis import CANDIDATE_P
from cwduo.searches.rmode.band import Band, SubbandScan, wave_options
from cwduo.searches.rmode.findings import RModeFindings
from cwduo.searches.rmode.rotation import Rotation
from cwduo.simulation.draws import generator
from cwduo.streams.stream import Stream

# The most sub-bands that receive injections. Each must be read and weighted again.
_N_SUBBANDS = 8
# The number of frequencies in a sub-band from which noise is taken.
_N_NOISE_BANDS = 6
# Bisection steps in inverting an upper limit. They give 2F to 0.04 %.
_BISECTIONS = 16
# The shortest gap that ends a segment of data, in samples. Single missing samples make no aliases.
_MIN_GAP_SAMPLES = 10


def _two_f_of_limit(band: Band, scan: SubbandScan, limit: float) -> float:
    """Find by bisection the loudest 2F at which a sub-band would give this upper limit."""
    mismatch = scan.source_mismatches()
    low, high = 0.1, 1e9
    for _ in range(_BISECTIONS):
        two_f = math.sqrt(low * high)
        is_higher = scan.upper_limit(two_f, mismatch, band.options) > limit
        low, high = (low, two_f) if is_higher else (two_f, high)
    return high


def _two_f_to_exceed(band: Band, scan: SubbandScan, findings: RModeFindings) -> float:
    """Return the 2F above which a signal in a sub-band would have raised the whole band's limit.

    It comes from the data alone. If it followed the value under test, any value would pass.
    """
    by_band = findings.upper_limits_by_band
    largest_limit = max(item.upper_limits.get("h0", 0.0) for item in by_band)
    loudest = by_band[band.subbands.index(scan.subband)].two_f or 0.0
    return max(_two_f_of_limit(band, scan, largest_limit), loudest)


def _bin_data(scan: SubbandScan, findings: RModeFindings, rng: np.random.Generator) -> BinnedData:
    """Bin the data with the weights of the search, at frequencies that the limit applies to."""
    has_candidate = findings.verdict == Verdict.CANDIDATE
    pairs = []
    for stream, samples, precision in zip(scan.streams, scan.samples, scan.precisions, strict=True):
        noise_ratio = np.trace(samples.precision()) / np.trace(precision)
        samples = replace(samples, weights=samples.weights / noise_ratio)
        pairs.append((stream, with_gaussian_noise(samples, rng) if has_candidate else samples))
    edges = scan.cell_edges()
    frequencies = middles = (edges[1:] + edges[:-1]) / 2
    for excluded in findings.excluded_bands:
        frequencies = frequencies[(frequencies < excluded.low) | (frequencies > excluded.high)]
    chosen = rng.choice(frequencies if frequencies.size else middles, _N_NOISE_BANDS)
    shifts = (chosen - scan.subband.middle * scan.f0) / scan.subband.harmonic
    return BinnedData(pairs, rng, shifts.tolist())


def _inject_in_subband(
    band: Band, scan: SubbandScan, findings: RModeFindings, count: int, rng: np.random.Generator
) -> tuple[BoolArray, BoolArray, FloatArray]:
    """Return which signals are detected (amplitudes, count) and covered, and the 2F in noise."""
    limit = findings.upper_limits["h0"]
    harmonic = scan.subband.harmonic
    grid = scan.grid
    data = _bin_data(scan, findings, rng)
    times = np.concatenate([stream.times for stream in scan.streams])
    order = np.argsort(times)
    basis = scan.rotation.phase_basis(
        np.interp(data.times, times[order], scan.bands[0].taus[order])
    )

    # A signal lies anywhere in the sub-band, and its rotation has the errors of the ephemeris.
    positions = rng.uniform(-1, 1, (count, 3)) * grid.half_widths
    gains = scan.filter_gains(scan.subband.middle + positions @ scan.to_parameters[0])
    timing_errors = simulate_phase_offsets(scan.pulsar, findings.phase, data.times, count, rng)
    # A free phase jump lies up to half a step from the nearest point of its grid.
    jumps = (
        rng.uniform(-0.5, 0.5, (count, scan.jumps.cuts.size + 1)) * scan.jumps.step / (2 * np.pi)
    )
    jumps[:, 0] = 0
    residuals = timing_errors + jumps[:, np.searchsorted(scan.jumps.cuts, data.times)]
    # The four templates around a signal, in steps along the frequency and B.
    corners = np.array([(*corner, 0) for corner in itertools.product((0, 1), repeat=2)])

    whitening = whitening_matrix(data.precision.sum(axis=(0, 1)))[1]
    loudest = _two_f_to_exceed(band, scan, findings)
    threshold = special.chdtri(4, CANDIDATE_P / findings.best.trials)
    is_detected = np.zeros((AMPLITUDE_GRID.size, count), bool)
    is_covered = np.zeros(count, bool)
    noise_two_f = np.zeros(count)
    priors = wave_options(band.options).priors
    for k, z in enumerate(limit * draw_unit_amplitudes(harmonic, priors, count, rng)):
        indices = np.floor(positions[k] / grid.steps) + corners
        templates = np.clip(indices, np.negative(grid.max_indices), grid.max_indices) * grid.steps
        errors = (positions[k] - templates) @ basis + residuals[k]
        phasors = np.exp(2j * np.pi * harmonic * errors)
        # The noise is a new realisation, so it may be taken at the phase of the signal.
        noise = data.noise()
        signal = data.signal(harmonic, gains[k] ** 0.5 * z, np.zeros(data.times.size))
        noise_sums, signal_sums = (
            phasors @ outputs.sum(axis=0)[:, 1] @ whitening.T for outputs in (noise, signal)
        )
        sums = noise_sums + AMPLITUDE_GRID[:, None, None] * signal_sums
        two_f = (np.abs(sums) ** 2).sum(axis=-1).max(axis=1)
        noise_two_f[k] = (np.abs(noise_sums[0]) ** 2).sum()
        is_detected[:, k] = two_f > threshold
        is_covered[k] = two_f[LIMIT_INDEX] > loudest
        if is_detected[:, k].any():
            # A peak is refined before the vetoes, which leaves only the errors of the ephemeris.
            weakest = AMPLITUDE_GRID[is_detected[:, k].argmax()]
            peak = noise + weakest * data.signal(harmonic, z, timing_errors[k])
            if data.is_vetoed(peak, np.full(2, np.inf)):
                is_detected[:, k] = is_covered[k] = False
    return is_detected, is_covered, noise_two_f


def inject(band: Band, findings: RModeFindings, count: int) -> Injections:
    """Inject and recover `count` signals, divided equally among a few sub-bands with limits."""
    limits = {
        index: subband.upper_limits["h0"]
        for index, subband in enumerate(findings.upper_limits_by_band)
        if subband.upper_limits
    }
    spread = np.linspace(0, len(limits) - 1, _N_SUBBANDS - 1).round().astype(int)
    chosen = sorted({max(limits, key=limits.__getitem__), *np.array([*limits])[spread].tolist()})
    counts = np.diff(np.arange(len(chosen) + 1) * count // len(chosen)).tolist()
    rng = generator(0, "audit")
    campaigns = [
        _inject_in_subband(band, band.prepare(band.subbands[index]), findings, n, rng)
        for index, n in zip(chosen, counts, strict=True)
        if n
    ]
    detected, covered, noise_two_f = (
        np.concatenate(x, axis=-1) for x in zip(*campaigns, strict=True)
    )
    return Injections("h0", findings.upper_limits["h0"], detected, covered[None], noise_two_f)


def _mean_segment_length(streams: Sequence[Stream]) -> float:
    """Return the length, in s, of the uninterrupted segment that holds a sample, on average."""
    lengths = []
    for stream in streams:
        starts = np.flatnonzero(np.diff(stream.times) > _MIN_GAP_SAMPLES * stream.spacing) + 1
        lengths += [np.ptp(times) + stream.spacing for times in np.split(stream.times, starts)]
    return float(np.average(lengths, weights=lengths))


def simulate(band: Band, findings: RModeFindings, rng: np.random.Generator) -> Signal:
    """Draw an r-mode for an end-to-end test, with the search narrowed to a small range around it.

    It lies in one of the sub-bands with the fewest excluded frequencies. Its frequency offset is
    f/l − ν at the middle of the data, where l is the harmonic of that sub-band.
    """
    fractions = np.array([limits.excluded_fraction for limits in findings.upper_limits_by_band])
    subband = band.subbands[rng.choice(np.flatnonzero(fractions == fractions.min()))]
    streams = band.inputs.at(subband.harmonic).streams
    if findings.verdict != Verdict.NONE:  # A signal in the data would be taken for the injection.
        streams = [_gaussian_like(stream, rng) for stream in streams]
    half_width = (subband.high - subband.low) / 2
    ratio = subband.middle + draw_offset(0.8 * half_width, rng)
    b = rng.uniform(band.options.b_min, band.options.b_max)
    rotation_term = (band.f0 / KEPLER_FREQUENCY) ** 2
    a = ratio + b * rotation_term
    margin = half_width / 10
    options = replace(
        band.options,
        psi=None,  # The audit draws the ψ of a triaxial star, which lacks the 45° of an r-mode.
        a_min=a - margin,
        a_max=a + margin / 2,
        b_min=max(b - margin / rotation_term, band.options.b_min),
        b_max=min(b + margin / rotation_term, band.options.b_max),
    )
    rotation = Rotation.of(band.timing, streams, band.centre, band.f0)

    def frequency_offset(a: float, b: float) -> float:
        return ((a - b * rotation_term) / subband.harmonic - 1) * band.f0

    return Signal(
        replace(band.inputs, streams=streams),
        options,
        rotation.phase_offset(subband.harmonic, ratio, b),
        frequency_offset=frequency_offset(a, b),
        # Gaps make aliases within one frequency bin of a segment, and the best peak may be one.
        frequency_tolerance=1 / (subband.harmonic * _mean_segment_length(streams)),
        measure_offset=lambda recovered: frequency_offset(recovered.best.A, recovered.best.B),
    )


def _gaussian_like(stream: Stream, rng: np.random.Generator) -> Stream:
    """Replace a stream's samples by Gaussian noise of the same median power."""
    noise = stream.sigma * rng.standard_normal(2 * stream.times.size).view(complex)
    return replace(stream, data=noise * np.median(np.abs(stream.data)) / np.median(np.abs(noise)))
