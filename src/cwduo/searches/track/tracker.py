"""The steps from heterodyned data to the most probable track that passes the vetoes.

When a track is vetoed, the band around it is excluded and the rest is searched again. Weak tracks
are not tested, and the number of exclusions is limited, so the last track may itself be vetoed.

A track is the most probable spin frequency in each segment, from the forward–backward algorithm in
hmm.py, and B is the Bayes factor for a signal on any path against noise. A map holds one harmonic's
2F for every segment and grid point. A stream is the heterodyned data of one detector at one
harmonic of the spin frequency.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.caveats import Caveat, CaveatCode
from cwduo.followup import input_caveats
from cwduo.inference.background import band_noise_ratio
from cwduo.inference.reduction import (
    ReducedStream,
    downsample_for_search,
    estimate_noise,
    reduce_streams,
)
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.phase import offsets_and_rates, spin_at
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import Timing
from cwduo.searches.track.bayes_factor import BayesFactor, Track
from cwduo.searches.track.fstat import WhitenedStream, fstat_maps
from cwduo.searches.track.grid import SearchGrid
from cwduo.searches.track.refinement import PhasePiece, coherent_bin_sums, refine
from cwduo.searches.track.vetoes import (
    TrackSums,
    Veto,
    coherence_veto,
    exclude_band,
    semicoherent_veto,
    sidereal_veto,
    transient_veto,
)
from cwduo.streams.stream import Stream

# The ln B above which a track is followed up even if it is not significant. Gaussian noise exceeds
# it in under 1 % of searches.
_FOLLOW_UP_LN_BAYES = 3.0
# The largest number of bands that are excluded from one search.
_MAX_EXCLUSIONS = 6


def times_at_pulsar(timing: Timing, stream: Stream) -> FloatArray:
    """Return the emission times of a stream's samples, after barycentric and binary delays."""
    return stream.times + offsets_and_rates(timing, stream.detector, stream.times)[0]


def whiten(
    pulsar: Ephemeris, streams: Sequence[Stream], grid: SearchGrid
) -> tuple[list[WhitenedStream], list[Caveat]]:
    """Barycentre the streams, heterodyne them to the centre of the band, and divide them by σ.

    Also return the caveats (coded warnings) on their data. The streams are processed one at a time,
    so that only one is in memory in double precision.
    """
    timing = read_timing(pulsar)[0]
    centre_phase = grid.band.centre.integ()
    whitened = []
    caveats: list[Caveat] = []
    for stream in streams:
        taus = times_at_pulsar(timing, stream)
        data = stream.data * np.exp(-2j * np.pi * stream.harmonic * centre_phase(taus))
        noise, samples = estimate_noise(pulsar, replace(stream, data=data), clean=False)
        level = band_noise_ratio(samples, stream.spacing, stream.harmonic * grid.band.df0)
        samples = replace(samples, weights=samples.weights / level)
        whitened.append(
            WhitenedStream.from_samples(stream.detector, stream.harmonic, taus, samples)
        )
        caveats += input_caveats.data_caveats(pulsar, [(stream, noise)])
    return whitened, [caveat for caveat in caveats if caveat.kind != CaveatCode.TOO_LITTLE_DATA]


def _reduce_at_refined_phase(
    pulsar: Ephemeris, streams: Sequence[Stream], grid: SearchGrid, pieces: Sequence[PhasePiece]
) -> list[ReducedStream]:
    """Heterodyne the streams with a refined phase, and reduce them as a targeted search does."""
    timing = read_timing(pulsar)[0]
    centre_phase = grid.band.centre.integ()
    rephased = []
    for stream in streams:
        taus = times_at_pulsar(timing, stream)
        cycles = centre_phase(taus)
        for piece in pieces:
            part = slice(*np.searchsorted(taus, [piece.start, piece.end]))
            cycles[part] += piece.cycles(taus[part])
        data = stream.data * np.exp(-2j * np.pi * stream.harmonic * cycles)
        rephased.append(downsample_for_search(replace(stream, data=data)))
    return reduce_streams(pulsar, rephased)


@dataclass(frozen=True)
class Outlier:
    """The most probable track through some maps, and the outcome of its follow-up.

    `pieces` is the refined phase: the polynomials that fit all the data coherently. `reduced` holds
    the data at that phase. Both are empty unless the track has passed the semi-coherent vetoes.
    """

    statistic: BayesFactor
    track: Track
    sums: TrackSums
    veto: Veto | None = None
    pieces: Sequence[PhasePiece] = ()
    reduced: Sequence[ReducedStream] = ()


class Exclusion(NamedTuple):
    """A vetoed outlier, and the half-width in Hz of the band that is excluded around its track."""

    outlier: Outlier
    half_width: float


class Tracker:
    """The F-statistic maps of some streams, and the search for tracks through them.

    Attributes
    ----------
    f0
        The spin frequency in the middle of the data, in Hz.
    whitened, caveats
        The results of `whiten`.
    maps
        One map for each harmonic. `search` excludes bands from them in place.
    """

    def __init__(
        self, pulsar: Ephemeris, streams: Sequence[Stream], grid: SearchGrid, cores: int = 1
    ) -> None:
        self._pulsar = pulsar
        self._streams = streams
        self._cores = cores
        self.grid = grid
        self.f0 = spin_at(read_timing(pulsar)[0], float(np.mean(grid.band.span)))[0]
        self.whitened, self.caveats = whiten(pulsar, streams, grid)
        self.maps = fstat_maps(self.whitened, grid)

    @property
    def snr_fractions(self) -> FloatArray:
        """The fraction of a signal's SNR² in each segment, averaged over the harmonics."""
        return np.mean([fstat_map.snr_fractions for fstat_map in self.maps], axis=0)

    def loudest(self) -> Outlier:
        """Compute the Bayes factor and the most probable track, without any follow-up."""
        statistic = BayesFactor(self.maps, self.grid, self.f0, self._cores)
        track = statistic.track()
        sums = TrackSums.compute(self.whitened, self.grid, track.f0, track.f1, track.noise_levels)
        return Outlier(statistic, track, sums)

    def followed_up(self, outlier: Outlier) -> Outlier:
        """Apply the vetoes to an outlier that is loud or significant, and refine its phase."""
        statistic = outlier.statistic
        if statistic.ln_bayes < _FOLLOW_UP_LN_BAYES and not statistic.is_significant:
            return outlier
        if veto := semicoherent_veto(outlier.sums, self.snr_fractions):
            return replace(outlier, veto=veto)
        pieces = refine(self.whitened, self.grid, outlier.track)
        reduced = _reduce_at_refined_phase(self._pulsar, self._streams, self.grid, pieces)
        fa_fb, precision = coherent_bin_sums(self.whitened, self.grid, outlier.track, pieces)
        veto = (
            sidereal_veto(reduced)
            or coherence_veto(outlier.sums, fa_fb, precision)
            or transient_veto(fa_fb, precision)
        )
        return replace(outlier, veto=veto, pieces=pieces, reduced=reduced)

    def search(self) -> tuple[Outlier, list[Exclusion]]:
        """Exclude vetoed tracks in turn. Return the loudest remaining one, and the exclusions."""
        exclusions: list[Exclusion] = []
        while (outlier := self.followed_up(self.loudest())).veto:
            if len(exclusions) == _MAX_EXCLUSIONS:
                break
            half_width = exclude_band(self.maps, self.grid, outlier.track)
            exclusions.append(Exclusion(replace(outlier, reduced=()), half_width))
        return outlier, exclusions
