"""The injection campaign (the "audit") that tests the coverage of a narrowband upper limit.

Each signal is added to frequency-shifted data, at each amplitude of a grid around the limit, and
only the templates around it are evaluated. It counts as covered if, at the amplitude of the limit,
its 2F exceeds the loudest 2F of the real data. The vetoes are applied once to each signal, at the
lowest amplitude at which it is significant. A vetoed signal is neither detected nor covered at any
amplitude.

If the search found a candidate, the signals are added to Gaussian noise instead, because the
shifted data would contain the candidate's power.

The "box" is the searched parameter space: offsets of the spin, or, for an ephemeris box, the timing
uncertainties. An end-to-end injection is added to the heterodyned data (the streams) themselves,
and the search is run again on them.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from cwduo.arrays import FloatArray
from cwduo.followup.coverage import (
    AMPLITUDE_GRID,
    LIMIT_INDEX,
    Injections,
    audited_amplitudes,
    draw_unit_amplitudes,
)
from cwduo.followup.injections import (
    BinnedData,
    Signal,
    draw_offset,
    simulate_phase_offsets,
    with_gaussian_noise,
)
from cwduo.harmonics import harmonic_label, polarisation_index
from cwduo.inference.background import whitening_matrix
from cwduo.inference.reduction import stream_harmonics
from cwduo.pulsars.partials import Partials
from cwduo.pulsars.phase import offsets_and_rates
from cwduo.results.records import Verdict
from cwduo.scan.bandwidth import filter_power_gain
from cwduo.scan.template_bank import TemplateBank, taylor_basis
from cwduo.searches.narrowband.analysis import CANDIDATE_P
from cwduo.searches.narrowband.box import Box
from cwduo.searches.narrowband.findings import NarrowbandFindings
from cwduo.searches.narrowband.options import NarrowbandOptions
from cwduo.simulation.draws import generator
from cwduo.streams.loading import Inputs
from cwduo.streams.phases import time_range

# Along this many axes, the templates on both sides of a signal are evaluated. Along any others,
# only the nearest is, which bounds the cost at 2⁴ templates per injection.
_N_BRACKETED_AXES = 4
# The number of frequencies across the search range from which noise is taken.
_N_NOISE_BANDS = 4
# The largest ephemeris box, in templates, that is searched again for each end-to-end injection.
_END_TO_END_TEMPLATES = 1e6
# Any other box is narrowed to this half-width in the frequency derivative, in units of 1/T² for
# data that span a time T. That leaves a few values of the derivative.
_END_TO_END_DF1 = 5.0


def _bin_data(
    box: Box, has_candidate: bool, rng: np.random.Generator
) -> tuple[BinnedData, FloatArray]:
    """Bin the data with the weights of the search, and return the phase basis (axes, bins) too."""
    pairs = []
    for stream, samples, precision in zip(box.streams, box.samples, box.precisions, strict=True):
        noise_ratio = np.trace(samples.precision()) / np.trace(precision)
        samples = replace(samples, weights=samples.weights / noise_ratio)
        pairs.append((stream, with_gaussian_noise(samples, rng) if has_candidate else samples))
    half_width = abs(box.frequency(0))  # the offset of the first cell, in Hz
    shifts = half_width * np.linspace(-0.75, 0.75, _N_NOISE_BANDS)
    data = BinnedData(pairs, rng, shifts.tolist())
    taus = data.times + offsets_and_rates(box.timing, box.streams[0].detector, data.times)[0]
    if box.axes:
        return data, box.axes.phase_basis(Partials(box.timing, taus, data.times))
    return data, taylor_basis(taus - box.centre)


def _neighbouring_templates(position: FloatArray, grid: TemplateBank) -> FloatArray:
    """Return the templates (m, axes) around a position in the parameter space, or nearest to it."""
    indices = np.clip(position / grid.steps, np.negative(grid.max_indices), grid.max_indices)
    nearest = np.rint(indices)
    axes = np.argsort(-np.abs(indices - nearest))[:_N_BRACKETED_AXES]
    moves = np.zeros((2**axes.size, indices.size))
    corners = [*itertools.product((0, 1), repeat=axes.size)]
    moves[:, axes] = corners * np.sign(indices - nearest)[axes]
    return np.unique(nearest + moves, axis=0) * grid.steps


def _inject_at_harmonic(
    box: Box,
    options: NarrowbandOptions,
    findings: NarrowbandFindings,
    harmonic: float,
    amplitude: str,
    count: int,
) -> Injections:
    """Inject and recover `count` signals at one harmonic, at each point of the amplitude grid.

    `amplitude` names the limit, "h0" or "c21". In the subscripts below, t is a template, b a time
    bin, h a harmonic, and i and j are antenna patterns.
    """
    limit = findings.upper_limits[amplitude]
    rng = generator(0, "audit")
    data, basis = _bin_data(box, findings.verdict == Verdict.CANDIDATE, rng)
    grid = box.grid
    index = polarisation_index(harmonic)

    # A signal lies anywhere in the requested range, with timing errors drawn from the ephemeris.
    requested = [options.df0 or 0, options.df1 or 0, options.df2 or 0]
    offsets = rng.uniform(-1, 1, (count, 3)) * (requested if box.axes else grid.half_widths)
    cycles = offsets @ (taylor_basis(data.times - box.centre) if box.axes else basis)
    cycles += simulate_phase_offsets(
        box.pulsar, findings.phase, data.times, count, rng, box.widening
    )
    design = np.vstack([np.ones(data.times.size), basis * grid.steps[:, None]])
    positions = np.linalg.lstsq(design.T, cycles.T, rcond=None)[0][1:].T * grid.steps
    # A free phase jump lies up to half a step from the nearest point of its grid.
    jumps = box.jumps.step / (2 * np.pi) * rng.uniform(-0.5, 0.5, (count, box.jumps.cuts.size + 1))
    jumps[:, 0] = 0
    segments = np.searchsorted(box.jumps.cuts, data.times)
    cycles += jumps[:, segments]

    whitening = whitening_matrix(data.precision.sum(axis=(0, 1)))
    harmonics = np.array(stream_harmonics(box.streams))
    loudest = findings.loudest_two_f[harmonic_label(harmonic)]
    threshold = special.chdtri(4 * len(box.bands), CANDIDATE_P / findings.best.trials)
    is_detected = np.zeros((AMPLITUDE_GRID.size, count), bool)
    is_covered = np.zeros((1, count), bool)
    noise_two_f = np.zeros(count)
    for k, z in enumerate(limit * draw_unit_amplitudes(harmonic, options.priors, count, rng)):
        gain = filter_power_gain(box.streams, harmonic, float(box.to_spin[0] @ positions[k]))
        errors = cycles[k] - _neighbouring_templates(positions[k], grid) @ basis
        phasors = np.exp(2j * np.pi * errors[..., None] * harmonics)
        # The noise is a new realisation, so it may be taken at the phase of the signal.
        noise = data.noise()
        signal = data.signal(harmonic, gain**0.5 * z, np.zeros(data.times.size))
        noise_sums, signal_sums = (
            np.einsum("hij,thj->thi", whitening, np.einsum("tbh,bhj->thj", phasors, x.sum(axis=0)))
            for x in (noise, signal)
        )
        sums = noise_sums + AMPLITUDE_GRID[:, None, None, None] * signal_sums
        two_f = (np.abs(sums) ** 2).sum(axis=-1)
        noise_two_f[k] = (np.abs(noise_sums[0, index]) ** 2).sum()
        is_detected[:, k] = two_f.sum(axis=-1).max(axis=1) > threshold
        is_covered[0, k] = two_f[LIMIT_INDEX, :, index].max() > loudest
        if is_detected[:, k].any():
            # A peak is refined before the vetoes, which leaves the phase that no template follows.
            refined = np.clip(positions[k], -grid.half_widths, grid.half_widths)
            residual = cycles[k] - refined @ basis - jumps[k, segments]
            weakest = AMPLITUDE_GRID[is_detected[:, k].argmax()]
            peak = noise + weakest * data.signal(harmonic, gain**0.5 * z, residual)
            noise_dof = np.full(2, np.inf)  # the noise level of each harmonic is taken as known
            if data.is_vetoed(peak, noise_dof):
                is_detected[:, k] = is_covered[0, k] = False
    return Injections(amplitude, limit, is_detected, is_covered, noise_two_f)


def inject(
    box: Box, options: NarrowbandOptions, findings: NarrowbandFindings, count: int
) -> Iterator[Injections]:
    """Yield an injection campaign of `count` signals for each harmonic that has an upper limit."""
    for harmonic, amplitude in audited_amplitudes([band.harmonic for band in box.bands]).items():
        if amplitude in findings.upper_limits:
            yield _inject_at_harmonic(box, options, findings, harmonic, amplitude, count)


def simulate(
    inputs: Inputs,
    options: NarrowbandOptions,
    findings: NarrowbandFindings,
    rng: np.random.Generator,
) -> Signal:
    """Draw spin offsets in the search range, and narrow the range in the derivatives.

    In a small ephemeris box the signal follows the ephemeris, and the whole box is searched.
    Its frequency may then trade against the position or the orbit, anywhere within the box.
    """
    box = findings.box
    if box.kind == "ephemeris" and findings.templates <= _END_TO_END_TEMPLATES:
        return Signal(inputs, options, frequency_tolerance=box.df0)
    first, last = time_range(inputs.streams)
    span = last - first
    # A default range fills the bandwidth of the streams exactly, and a given one must be inside it,
    # hence the factor 0.9. A large ephemeris box is cut to 100 frequency bins, to save time.
    df0 = 0.9 * box.df0 if box.kind == "spin" else min(0.9 * box.df0, 100 / span)
    df1 = min(0.9 * box.df1, _END_TO_END_DF1 / span**2)
    f0_offset, f1_offset = draw_offset(df0, rng), draw_offset(df1, rng)
    return Signal(
        inputs,
        replace(options, box="spin", df0=df0, df1=df1, df2=0),
        lambda times: (f0_offset + f1_offset * (times - box.centre) / 2) * (times - box.centre),
        frequency_offset=f0_offset,
    )
