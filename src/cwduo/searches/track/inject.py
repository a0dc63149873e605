"""The injection campaign of a semi-coherent limit: new phase evolutions, in the real noise.

An injection at the amplitude of the limit is covered if it passes the semi-coherent vetoes, and if
the signal raises the Bayes factor B by at least the limit's threshold, which is about B of the real
data. If the data hold a candidate, whose power would be taken for noise, the injections are made in
Gaussian noise instead.

A "track" is a path of the spin frequency f0 through the segments, within the searched band. A map
holds one harmonic's 2F for every segment and grid point (f1, f0). An end-to-end injection is added
to the heterodyned data themselves, and the search is run again on them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray
from cwduo.followup.coverage import AMPLITUDE_GRID, LIMIT_INDEX, Injections, draw_unit_amplitudes
from cwduo.followup.injections import Signal, draw_offset
from cwduo.inference.background import whitening_matrix
from cwduo.model.snr import snr_squared
from cwduo.pulsars.spin_band import SpinBand
from cwduo.results.records import Verdict
from cwduo.scan.bandwidth import filter_power_gain
from cwduo.scan.transient_scan import MIN_EIGENVALUE_RATIO
from cwduo.searches.track.analysis import allowed_band, set_up
from cwduo.searches.track.bayes_factor import CANDIDATE_P, p_value
from cwduo.searches.track.findings import TrackFindings
from cwduo.searches.track.fstat import FstatMap, SegmentTransform, by_harmonic, samples_between
from cwduo.searches.track.grid import centred_indices
from cwduo.searches.track.hmm import HiddenMarkovModel, single_harmonic_hypotheses
from cwduo.searches.track.options import TrackOptions
from cwduo.searches.track.simulated_signals import (
    MapInjection,
    draw_phase_evolution,
    local_ln_bayes,
)
from cwduo.searches.track.tracker import Tracker
from cwduo.searches.track.upper_limits import limit_threshold
from cwduo.searches.track.vetoes import TrackSums, semicoherent_veto
from cwduo.simulation.draws import generator
from cwduo.streams.choice import Choice
from cwduo.streams.loading import Inputs, gather
from cwduo.streams.stream import Stream

# The number of constant-frequency tracks whose noise is used to test the vetoes.
_N_NOISE_TRACKS = 8
# The most segments that are searched for an end-to-end injection, which bounds its cost.
_END_TO_END_SEGMENTS = 24


def _whitened_spectra(tracker: Tracker, fstat_map: FstatMap) -> Array:
    """Return the whitened filter outputs (segments, 2, f0 states) of the data at the central f1."""
    grid = tracker.grid
    streams = by_harmonic(tracker.whitened)[fstat_map.harmonic]
    transform = SegmentTransform(grid, fstat_map.harmonic, (1, grid.shape[1]))
    spectra = np.zeros((grid.n_segments, 2, grid.shape[1]), np.complex64)
    for k in np.flatnonzero(fstat_map.snr_fractions):
        taus, basis, data = samples_between(streams, *grid.edges[k : k + 2])
        values = whitening_matrix(fstat_map.precision[k], MIN_EIGENVALUE_RATIO) @ basis * data
        series = transform.resample(taus - grid.mid_times[k], values)
        spectra[k] = transform.matched_filter(series)[:, 0] / np.sqrt(fstat_map.noise_levels[k])
    return spectra


class _VetoTrials:
    """The search's semi-coherent vetoes, applied to a signal plus the noise of random tracks."""

    def __init__(self, tracker: Tracker, is_gaussian: bool, rng: np.random.Generator) -> None:
        grid = tracker.grid
        self._rng = rng
        self._is_gaussian = is_gaussian
        self._snr_fractions = tracker.snr_fractions
        self._noise_tracks = []
        for column in rng.integers(grid.shape[1], size=_N_NOISE_TRACKS):
            f0 = np.full(grid.n_segments, grid.f0_step * centred_indices(grid.shape[1])[column])
            levels = np.array([m.noise_levels[:, column] for m in tracker.maps], float)
            self._noise_tracks.append(TrackSums.compute(tracker.whitened, grid, f0, 0 * f0, levels))

    def is_vetoed(self, harmonic: float, z: ComplexArray) -> bool:
        """Return whether a signal with the complex amplitudes `z` (2,) is vetoed in one trial."""
        noise = self._noise_tracks[self._rng.integers(_N_NOISE_TRACKS)]
        phasors = np.exp(2j * np.pi * self._rng.random((*noise.fa_fb.shape[:2], 1)))
        fa_fb = phasors * noise.fa_fb
        if self._is_gaussian:
            eigenvalues, axes = np.linalg.eigh(noise.precision)
            white = self._rng.standard_normal((*fa_fb.shape[:-1], 4)).view(complex)
            fa_fb = np.einsum("...ij,...j->...i", axes, np.sqrt(eigenvalues.clip(0)) * white)
        has_signal = np.array([stream.harmonic == harmonic for stream in noise.streams])
        fa_fb = fa_fb + has_signal[:, None, None] * (noise.precision @ z)
        return semicoherent_veto(replace(noise, fa_fb=fa_fb), self._snr_fractions) is not None


def _inject_at_harmonic(
    tracker: Tracker,
    index: int,
    streams: Sequence[Stream],
    band: SpinBand,
    options: TrackOptions,
    findings: TrackFindings,
    count: int,
) -> Injections:
    """Inject `count` signals into the map `index`, with f0 and f1 drawn uniformly from `band`."""
    grid, fstat_map = tracker.grid, tracker.maps[index]
    harmonic, snr_fractions = fstat_map.harmonic, fstat_map.snr_fractions
    amplitude = "c21" if harmonic == 1 else "h0"
    limit = findings.upper_limits[amplitude]
    background = np.array(findings.ln_odds_in_noise)
    threshold = limit_threshold(findings.ln_odds, background)
    hypotheses = single_harmonic_hypotheses(grid, len(tracker.maps), index)
    spectra = None
    if has_candidate := findings.verdict == Verdict.CANDIDATE:
        # The candidate raises the measured background, so Markov's bound p ≤ 1/B is used instead.
        background = np.empty(0)
    else:
        spectra = _whitened_spectra(tracker, fstat_map)
    vetoes = _VetoTrials(tracker, has_candidate, generator(0, "vetoes"))
    mid_time = float(np.mean(grid.band.span))
    centre_df0 = band.centre(mid_time) - grid.band.centre(mid_time)
    centre_df1 = band.centre.deriv()(mid_time) - grid.band.centre.deriv()(mid_time)

    rng = generator(0, "audit")
    detected = np.zeros((AMPLITUDE_GRID.size, count), bool)
    covered = np.zeros((1, count), bool)
    for draw, z in enumerate(limit * draw_unit_amplitudes(harmonic, options.priors, count, rng)):
        df0, df1 = rng.uniform(-1, 1, 2) * [band.df0, band.df1]
        if abs(df0 + centre_df0) > grid.band.df0 or abs(df1 + centre_df1) > grid.band.df1:
            continue  # the signal lies outside the searched band, and is missed
        evolution = draw_phase_evolution(grid, tracker.f0, rng)
        column = int((df0 + centre_df0 + grid.band.df0) / grid.f0_step)
        noise = None if spectra is None else np.roll(spectra, -column, axis=-1)
        injection = MapInjection(
            grid, evolution, harmonic, fstat_map.cumulative_weight, snr_fractions, rng, noise
        )
        hmm = HiddenMarkovModel(grid, tracker.f0, evolution.shape)
        gain = filter_power_gain(streams, harmonic, df0 + band.centre(mid_time))
        snr = float(np.sqrt(gain * snr_squared(z, fstat_map.mean_precision.sum(axis=0))))
        noise_alone = local_ln_bayes(grid, hmm, [injection.two_f(0)], [snr_fractions], hypotheses)
        target = np.logaddexp(threshold, noise_alone)
        ln_bayes = np.full(AMPLITUDE_GRID.size, np.inf)
        for step, factor in enumerate(AMPLITUDE_GRID):
            two_f = injection.two_f(factor * snr)
            ln_bayes[step] = local_ln_bayes(grid, hmm, [two_f], [snr_fractions], hypotheses)
            is_significant = p_value(ln_bayes[step], background).value < CANDIDATE_P
            if is_significant and (step >= LIMIT_INDEX or ln_bayes[step] > target):
                break  # all larger amplitudes are significant too, and exceed the target
        significant = np.array([p_value(x, background).value < CANDIDATE_P for x in ln_bayes])
        weakest = AMPLITUDE_GRID[significant.argmax()] * gain**0.5
        is_vetoed = significant.any() and vetoes.is_vetoed(harmonic, weakest * z)
        detected[:, draw] = significant & (not is_vetoed)
        # A veto excludes the signal's band from the limit.
        is_excluded = is_vetoed and significant[LIMIT_INDEX]
        covered[0, draw] = ln_bayes[LIMIT_INDEX] > target and not is_excluded
    return Injections(amplitude, limit, detected, covered)


def inject(
    inputs: Inputs, options: TrackOptions, findings: TrackFindings, count: int
) -> Iterator[Injections]:
    """Inject and recover `count` signals at each harmonic that has a limit, the highest first."""
    if not findings.upper_limits:
        return
    streams = gather(inputs.pulsar, inputs.streams)
    grid = set_up(inputs.pulsar, streams, options).grid
    tracker = Tracker(inputs.pulsar, streams, grid)
    band = grid.band if findings.covers_spin else allowed_band(inputs.pulsar, streams)
    for index in reversed(range(len(tracker.maps))):
        yield _inject_at_harmonic(tracker, index, streams, band, options, findings, count)


def simulate(inputs: Inputs, options: TrackOptions, rng: np.random.Generator) -> Signal:
    """Draw the phase evolution of an end-to-end injection, within the searched band.

    Long data are cut to the consecutive segments that have the most samples.
    """
    streams = gather(inputs.pulsar, inputs.streams)
    grid = set_up(inputs.pulsar, streams, options).grid
    if grid.n_segments > _END_TO_END_SEGMENTS:
        counts = np.sum([np.searchsorted(stream.times, grid.edges) for stream in streams], axis=0)
        first = np.argmax(counts[_END_TO_END_SEGMENTS:] - counts[:-_END_TO_END_SEGMENTS])
        inputs = inputs.within(
            Choice.of(*grid.edges[[first, first + _END_TO_END_SEGMENTS]].tolist())
        )
        options = replace(options, segment_length=grid.segment_length)
        grid = set_up(inputs.pulsar, gather(inputs.pulsar, inputs.streams), options).grid
    band = grid.band
    evolution = draw_phase_evolution(grid, inputs.pulsar.f0 or 0.0, rng)
    wandering = np.gradient(evolution.cycles, evolution.times)
    # The limit applies to signals that stay in the band, so the wandering may take only half of it.
    scale = min(1, band.df0 / 2 / np.abs(wandering).max())
    offset = draw_offset(band.df0 - scale * np.abs(wandering).max(), rng)
    centre_phase = band.centre.integ()

    def phase_offset(times: FloatArray) -> FloatArray:
        cycles = scale * np.interp(times, evolution.times, evolution.cycles)
        return cycles + centre_phase(times) + offset * (times - grid.edges[0])

    frequencies = scale * np.interp(grid.mid_times, evolution.times, wandering)
    mean_offset = offset + float(np.mean(frequencies + band.centre(grid.mid_times)))
    # The track is on a grid, and the data do not constrain it in a gap.
    tolerance = 2 * grid.f0_step + float(np.std(frequencies))
    return Signal(inputs, options, phase_offset, None, mean_offset, tolerance)
