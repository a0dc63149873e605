"""The conversion of a search's grid and tracks to the records that a result stores.

A track is the most probable spin frequency in each segment, as an offset from the centre of the
searched band. It comes from the marginal posteriors, and is not a Viterbi path. An `Outlier` is a
track with the outcome of its vetoes, and a `PhasePiece` is one polynomial of a candidate's
coherently refined phase.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.pulsars.phase import spin_at
from cwduo.pulsars.spin_band import MONTH
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import DAY, YEAR, gps_of_mjd
from cwduo.searches.track.bayes_factor import Track
from cwduo.searches.track.findings import ExcludedBand, Glitch, SearchedBand, TrackDrawn, TrackPoint
from cwduo.searches.track.grid import SearchGrid
from cwduo.searches.track.refinement import PhasePiece
from cwduo.searches.track.tracker import Exclusion, Outlier

# The largest number of frequency pixels in each panel of the figure.
_N_PIXELS = 400


def ephemeris_offsets(grid: SearchGrid, track: Track) -> FloatArray:
    """Return a track's spin frequency minus that of the ephemeris in each segment, in Hz."""
    return track.f0 + grid.band.centre(grid.mid_times)


def track_points(timing: Timing, grid: SearchGrid, outlier: Outlier) -> Iterator[TrackPoint]:
    """Yield the absolute spin frequency of a track in each segment that has data."""
    two_f, dof = outlier.sums.two_f()
    offsets = ephemeris_offsets(grid, outlier.track)
    for k in np.flatnonzero(dof):
        time = float(grid.mid_times[k])
        f0 = spin_at(timing, time)[0] + float(offsets[k])
        yield TrackPoint(time, f0, float(outlier.track.f0_errors[k]), float(two_f[k]))


def glitches(grid: SearchGrid, pieces: Sequence[PhasePiece]) -> Iterator[Glitch]:
    """Yield the listed glitches, and the others at which the refined frequency jumps upwards.

    A downward jump is not reported. It can be a recovery, or a piece between two close glitches.
    """
    listed_at = {grid.edges[edge]: glitch for edge, glitch in grid.glitches.items()}
    for before, after in itertools.pairwise(pieces):
        jump = float(after.cycles.deriv()(after.start) - before.cycles.deriv()(after.start))
        listed = listed_at.get(after.start)
        # A jump of under two grid steps is within the error of the fitted frequencies.
        if after.follows_glitch and (listed or jump > 2 * grid.f0_step):
            time_error = DAY * listed.error if listed else grid.segment_length / 4
            yield Glitch(after.start, time_error, jump, listed is not None)


def searched_band(grid: SearchGrid, notes: list[str]) -> SearchedBand:
    """Return the record of the parameter space."""
    band = grid.band
    mid_time = float(np.mean(band.span))
    n_f1, n_f0 = grid.shape
    return SearchedBand(
        df0=band.df0,
        df1=band.df1,
        offset=float(band.centre(mid_time)),
        slope_offset=float(band.centre.deriv()(mid_time)),
        segment_length=grid.segment_length,
        segments=grid.n_segments,
        spins=n_f0,
        slopes=n_f1,
        timing_noise=grid.diffusion(MONTH) * grid.f1_step,
        glitch_rate=band.glitch_rate * YEAR,
        listed_glitches=[gps_of_mjd(glitch.mjd) for glitch in band.listed],
        notes=notes,
    )


def excluded_band(grid: SearchGrid, exclusion: Exclusion) -> ExcludedBand:
    """Return the band of a vetoed track, over the segments in which it has power.

    Its edges are offsets from the spin frequency of the ephemeris, in Hz.
    """
    outlier, half_width = exclusion
    offsets = ephemeris_offsets(grid, outlier.track)[outlier.sums.excess() > 0]
    low, high = float(offsets.min()) - half_width, float(offsets.max()) + half_width
    reason = outlier.veto.reason if outlier.veto else ""
    return ExcludedBand(low, high, outlier.statistic.ln_bayes, reason)


def _log10_image(posterior: FloatArray) -> list[list[float]]:
    """Sum a posterior (segments, f0 states) within pixels, and return its rounded logarithm."""
    starts = np.unique(np.arange(_N_PIXELS) * posterior.shape[1] // _N_PIXELS)
    return np.log10(np.add.reduceat(posterior, starts, axis=1) + 1e-9).round(1).tolist()


def figure_data(
    grid: SearchGrid, track: Track, exclusions: Sequence[Exclusion], best_par: str
) -> TrackDrawn:
    """Return the data behind the figure, and the text of best.par."""
    n_f0 = track.posterior.shape[1]
    columns = np.rint(track.f0 / grid.f0_step).astype(int) + n_f0 // 2
    margin = 12 + np.ptp(columns) // 8
    low, high = max(columns.min() - margin, 0), min(columns.max() + margin + 1, n_f0)
    return TrackDrawn(
        edges=grid.edges.tolist(),
        whole=_log10_image(track.posterior),
        near=_log10_image(track.posterior[:, low:high]),
        low=float(grid.f0_step * (low - n_f0 / 2)),
        high=float(grid.f0_step * (high - n_f0 / 2)),
        spins=track.f0.tolist(),
        excluded=[(vetoed.track.f0.tolist(), half_width) for vetoed, half_width in exclusions],
        best_par=best_par,
    )
