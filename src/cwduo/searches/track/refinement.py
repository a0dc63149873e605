"""The coherent follow-up of a track: a piecewise-cubic phase, fitted by maximising 2F.

One polynomial is fitted between each pair of glitches, and is halved recursively where timing noise
spoils it. Each piece is fitted with its own amplitudes. Finally, the phase jumps between the pieces
are chosen to maximise the 2F of all the data, with one common set of amplitudes.

(F_a, F_b) are the matched-filter outputs for the two antenna patterns, and Γ is the covariance of
their real (or imaginary) parts in noise, so that 2F = (F_a, F_b)† Γ⁻¹ (F_a, F_b).

A track gives the most probable spin frequency f0 and derivative f1 of each segment, as offsets from
the centre of the searched band. A stream is the heterodyned data of one detector at one harmonic of
the spin frequency.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from numpy.polynomial import Polynomial
from scipy import optimize

from cwduo.arrays import Array, ComplexArray, FloatArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.background import whitening_matrix
from cwduo.inference.likelihood import maximise_over_jumps
from cwduo.inference.projection import axis_harmonics
from cwduo.scan.transient_data import bin_sums
from cwduo.scan.transient_scan import MIN_EIGENVALUE_RATIO
from cwduo.searches.track.bayes_factor import Track
from cwduo.searches.track.fstat import WhitenedStream, by_harmonic, samples_between
from cwduo.searches.track.grid import SearchGrid
from cwduo.simulation.draws import generator

# A change of f0 or f1 between segments counts as a glitch if it exceeds the drift and the timing
# noise by this many grid steps.
_MIN_GLITCH_STEPS = 5.0
# The number of time bins per segment, within which the correction to the phase is taken as
# constant.
_BINS_PER_SEGMENT = 24
# A fit evaluates this many random polynomials, and maximises locally from this many of the best.
_N_RANDOM_STARTS, _N_LOCAL_FITS = 4000, 4
# A piece is halved only if 2F rises by the first number for each added piece, plus the second as a
# fraction of 2F. At one harmonic, a piece adds three phase coefficients and four amplitude
# parameters, and χ² with seven degrees of freedom exceeds 24 with a probability of 0.001.
_GAIN_FROM_NOISE, _NEGLIGIBLE_FRACTION = 24.0, 0.01
# The number of values that are tried for each phase jump.
_N_JUMP_ANGLES = 1024


@dataclass(frozen=True)
class PhasePiece:
    """One polynomial of the refined phase, between two times at the pulsar.

    `cycles` is the rotational phase minus that of the centre of the band, as a function of that
    time. `two_f` is the coherent 2F of this piece alone.
    """

    start: float
    end: float
    cycles: Polynomial
    two_f: float
    follows_glitch: bool = False


def _binned_sums(
    streams: Sequence[WhitenedStream], edges: FloatArray, cycles: Polynomial
) -> list[tuple[float, ComplexArray, FloatArray]]:
    """Return each harmonic with its (F_a, F_b) (2, bins) and its flattened Γ (4, bins).

    The bins lie between `edges`, and the data are heterodyned with the phase `cycles`.
    """
    sums = []
    n_bins = edges.size - 1
    for harmonic, group in by_harmonic(streams).items():
        taus, basis, data = samples_between(group, edges[0], edges[-1])
        index = np.searchsorted(edges, taus, "right") - 1
        fa_fb = basis * (data * np.exp(-2j * np.pi * harmonic * cycles(taus)))
        products = np.array([a * b for a in basis for b in basis])
        sums.append((harmonic, bin_sums(index, fa_fb, n_bins), bin_sums(index, products, n_bins)))
    return sums


def _whitening(precision: Array) -> Array:
    """Return the whitening matrices (..., 2, 2) of flattened matrices Γ with shape (4, ...)."""
    matrices = np.moveaxis(precision, 0, -1).reshape(*precision.shape[1:], 2, 2)
    return whitening_matrix(matrices, MIN_EIGENVALUE_RATIO)


class _PhaseFitter:
    """Fits of phase polynomials to the data near a track."""

    def __init__(self, streams: Sequence[WhitenedStream], grid: SearchGrid, track: Track) -> None:
        self._streams = streams
        self._grid = grid
        self._track = track

    def _initial_guess(self, start: float, end: float, degree: int) -> Polynomial:
        """Integrate a polynomial fit to the frequencies of the track between two times."""
        mid_times, track = self._grid.mid_times, self._track
        inside = np.flatnonzero((mid_times > start) & (mid_times < end))
        if inside.size < 2:
            k = int(np.argmin(np.abs(mid_times - (start + end) / 2)))
            ends = np.array([start, end])
            f0 = track.f0[k] + track.f1[k] * (ends - mid_times[k])
            return Polynomial.fit(ends, f0, 1, [start, end]).integ()
        points = mid_times[inside], track.f0[inside], min(degree - 1, inside.size - 1)
        return Polynomial.fit(*points, [start, end], w=1 / track.f0_errors[inside]).integ()

    def fit(self, start: float, end: float, guess: Polynomial | None = None) -> PhasePiece:
        """Find the polynomial with the highest coherent 2F between two times."""
        n_segments = max((end - start) / self._grid.segment_length, 1)
        degree = 2 if n_segments < 1.5 else 3
        guess = (guess or self._initial_guess(start, end, degree)).convert([start, end])
        edges = np.linspace(start, end, math.ceil(_BINS_PER_SEGMENT * n_segments) + 1)
        bin_times = (edges[1:] + edges[:-1]) / 2
        legendre = [np.polynomial.Legendre.basis(k, [start, end]) for k in range(1, degree + 1)]
        phase_basis = np.array([polynomial(bin_times) for polynomial in legendre])
        whitened = [
            (harmonic, _whitening(precision.sum(axis=1)) @ fa_fb)
            for harmonic, fa_fb, precision in _binned_sums(self._streams, edges, guess)
        ]

        def screened_two_f(coefficients: FloatArray) -> FloatArray:
            """Return 2F of many polynomials (polynomials, degree), in single precision."""
            angles = (2 * np.pi * coefficients @ phase_basis).astype(np.float32)
            outputs = [
                np.cos(harmonic * angles) @ sums.T - 1j * (np.sin(harmonic * angles) @ sums.T)
                for harmonic, sums in whitened
            ]
            return np.sum(np.abs(outputs) ** 2, axis=(0, -1))

        def cost(coefficients: FloatArray, scale: float) -> tuple[float, FloatArray]:
            """Return −2F/`scale`, and its gradient with respect to the coefficients."""
            exponent = -2j * np.pi * (coefficients @ phase_basis)
            value, gradient = 0.0, np.zeros(degree)
            for harmonic, sums in whitened:
                terms = sums * np.exp(harmonic * exponent)
                products = terms.sum(axis=1).conj() @ terms
                value += products.real.sum()
                gradient += 4 * np.pi * harmonic * (phase_basis @ products.imag)
            return -value / scale, -gradient / scale

        # Each segment's frequency is wrong by about one grid step, and the resulting phase errors
        # accumulate along the piece as a random walk. `sigmas` are the spreads of the random starts
        # for the Legendre coefficients, in cycles, and are smaller at higher orders. The factor and
        # the exponent only set where the optimisation starts, and need not be exact.
        sigma = 0.12 * (2 / self._grid.harmonic) * math.sqrt(n_segments)
        sigmas = sigma / np.arange(1, degree + 1) ** 0.7
        starts = sigmas * generator(0, "starts").standard_normal((_N_RANDOM_STARTS, degree))
        starts[0] = 0
        values = np.concatenate([screened_two_f(batch) for batch in np.split(starts, 8)])
        local_fits = (
            optimize.minimize(cost, initial, args=(1 + values.max(),), jac=True)
            for initial in starts[np.argsort(-values)[:_N_LOCAL_FITS]]
        )
        best = min(local_fits, key=lambda fit: fit.fun).x
        for coefficient, polynomial in zip(best, legendre, strict=True):
            guess = guess + coefficient * polynomial.convert([start, end], Polynomial)
        return PhasePiece(start, end, guess, -float(cost(best, 1.0)[0]))

    def subdivide(self, whole: PhasePiece) -> list[PhasePiece]:
        """Halve a piece recursively, as far as that raises 2F significantly."""
        if whole.end - whole.start < 1.5 * self._grid.segment_length:
            return [whole]
        middle = (whole.start + whole.end) / 2
        pieces = []
        for ends in ((whole.start, middle), (middle, whole.end)):
            fits = self.fit(*ends), self.fit(*ends, whole.cycles)
            pieces += self.subdivide(max(fits, key=attrgetter("two_f")))
        gain = sum(piece.two_f for piece in pieces) - (1 + _NEGLIGIBLE_FRACTION) * whole.two_f
        return pieces if gain > _GAIN_FROM_NOISE * (len(pieces) - 1) else [whole]

    def glitch_epoch(self, before: PhasePiece, after: PhasePiece) -> float:
        """Find the boundary of two pieces that maximises their 2F, moving it by up to a segment."""
        max_shift = self._grid.segment_length
        # The trial epochs are 1/64 of a segment apart.
        n_edges = 2 + int(64 * (after.end - before.start) / max_shift)
        edges = np.linspace(before.start, after.end, n_edges)
        two_f = np.zeros(edges.size - 2)
        # The sums of `before` accumulate forwards to each epoch, and those of `after` backwards.
        for piece, direction in ((before, 1), (after, -1)):
            for _, *sums in _binned_sums(self._streams, edges, piece.cycles):
                fa_fb, precision = (
                    np.cumsum(x[:, ::direction], 1)[:, :-1][:, ::direction] for x in sums
                )
                two_f += (np.abs(_whitening(precision) @ fa_fb.T[..., None]) ** 2).sum(axis=(1, 2))
        epochs = edges[1:-1]
        earliest, latest = ((piece.start + piece.end) / 2 for piece in (before, after))
        allowed = (
            (np.abs(epochs - before.end) < max_shift) & (epochs > earliest) & (epochs < latest)
        )
        best = epochs[allowed & (two_f >= two_f[allowed].max(initial=0))]
        return float(np.median(best)) if best.size else before.end


def _glitch_edges(grid: SearchGrid, track: Track) -> list[int]:
    """Return the indices of the segment edges at which a track jumps, or a glitch is listed."""
    drifts = (track.f1[1:] + track.f1[:-1]) / 2 * np.diff(grid.mid_times)
    f0_jumps = np.abs(np.diff(track.f0) - drifts) / grid.f0_step
    f1_jumps = np.abs(np.diff(track.f1)) / grid.f1_step
    threshold = _MIN_GLITCH_STEPS + 2 * grid.diffusion(grid.segment_length)
    edges = np.flatnonzero(np.maximum(f0_jumps, f1_jumps) > threshold) + 1
    return sorted({*edges.tolist(), *grid.glitches})


def _whitened_outputs(
    streams: Sequence[WhitenedStream], pieces: Sequence[PhasePiece]
) -> ComplexArray:
    """Return each piece's (F_a, F_b), whitened by the Γ of all pieces: (pieces, harmonics, 2)."""
    fa_fb = np.zeros((len(pieces), 2, 2), complex)
    precision = np.zeros((2, 4))
    for k, piece in enumerate(pieces):
        ends = np.array([piece.start, piece.end])
        for harmonic, piece_fa_fb, piece_precision in _binned_sums(streams, ends, piece.cycles):
            fa_fb[k, polarisation_index(harmonic)] = piece_fa_fb[:, 0]
            precision[polarisation_index(harmonic)] += piece_precision[:, 0]
    return (_whitening(precision.T) @ fa_fb[..., None])[..., 0]


def coherent_bin_sums(
    streams: Sequence[WhitenedStream], grid: SearchGrid, track: Track, pieces: Sequence[PhasePiece]
) -> tuple[ComplexArray, FloatArray]:
    """Return (F_a, F_b) and Γ at a refined phase, in time bins much shorter than a segment.

    Their shapes are (bins, harmonics, 2) and (bins, harmonics, 2, 2). Both are divided by the noise
    level that the track has in each bin's segment.
    """
    fa_fb, precision = [], []
    for piece in pieces:
        n_bins = math.ceil(_BINS_PER_SEGMENT * (piece.end - piece.start) / grid.segment_length)
        edges = np.linspace(piece.start, piece.end, n_bins + 1)
        segments = np.searchsorted(grid.edges, (edges[1:] + edges[:-1]) / 2) - 1
        levels = track.noise_levels[:, None, segments]
        _, piece_fa_fb, piece_precision = zip(
            *_binned_sums(streams, edges, piece.cycles), strict=True
        )
        fa_fb.extend(np.moveaxis(piece_fa_fb / levels, -1, 0))
        precision.extend(np.moveaxis(piece_precision / levels, -1, 0).reshape(n_bins, -1, 2, 2))
    return np.array(fa_fb), np.array(precision)


def _align_phases(
    streams: Sequence[WhitenedStream], pieces: Sequence[PhasePiece]
) -> list[PhasePiece]:
    """Add to each piece the phase jump that maximises 2F for one common set of amplitudes."""
    whitened = _whitened_outputs(streams, pieces)
    harmonics = axis_harmonics(stream.harmonic for stream in streams)
    jumps = maximise_over_jumps(whitened, _N_JUMP_ANGLES, harmonics) / (2 * np.pi)
    return [
        replace(piece, cycles=piece.cycles + jump)
        for piece, jump in zip(pieces, jumps.tolist(), strict=True)
    ]


def refine(streams: Sequence[WhitenedStream], grid: SearchGrid, track: Track) -> list[PhasePiece]:
    """Fit one phase to all the data along a track, and return its pieces in time order."""
    fitter = _PhaseFitter(streams, grid, track)
    cuts = [0, *_glitch_edges(grid, track), grid.n_segments]
    intervals = [
        fitter.subdivide(fitter.fit(*grid.edges[[first, last]]))
        for first, last in itertools.pairwise(cuts)
    ]
    pieces = intervals[0]
    for edge, (after, *rest) in zip(cuts[1:], intervals[1:], strict=False):
        before = pieces.pop()
        if edge not in grid.glitches:
            epoch = fitter.glitch_epoch(before, after)
            refitted = fitter.fit(before.start, epoch, before.cycles)
            before = replace(refitted, follows_glitch=before.follows_glitch)
            after = fitter.fit(epoch, after.end, after.cycles)
        pieces += [before, replace(after, follows_glitch=True), *rest]
    return _align_phases(streams, pieces)
