"""The segments of a semi-coherent search, and its grid in spin frequency and frequency derivative.

For segments of length T, the grid steps are δf0 = 0.25/T and δf1 = δf0/T. A frequency derivative of
one step thus moves the frequency by one step per segment.

The "band" is the searched range of the spin frequency f0 and its derivative f1, and each grid point
in it is a state of the hidden Markov model. Harmonic 2 is the signal at twice the spin frequency.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from cwduo.arrays import FloatArray, IntArray
from cwduo.errors import InputError
from cwduo.limits import TRACK_CELLS
from cwduo.pulsars.marks import KnownGlitch
from cwduo.pulsars.spin_band import MONTH, SpinBand
from cwduo.pulsars.units import DAY, YEAR, gps_of_mjd
from cwduo.searches.track.options import TrackOptions

#: The step in spin frequency, in units of 1/T. Its mean mismatch is 7 % at harmonic 2.
F0_STEP = 0.25
#: The number of adjacent f1 states that use the same row of 2F. It adds a mean mismatch of 2 %.
F1_STATES_PER_ROW = 4
# The budget of states per day of data. Longer segments are more sensitive, but the cost grows as
# T².
_STATES_PER_DAY = 1.2e5
# The range of the default segment length in s, and the fewest segments that it may give.
_MIN_SEGMENT_LENGTH, _MAX_SEGMENT_LENGTH = DAY / 2, 45 * DAY
_MIN_SEGMENTS = 4
# The largest probability of a glitch within one segment of the default length.
_MAX_GLITCH_PROBABILITY = 0.2
# The largest rms change of f1 within one segment, in grid steps: by default, and on request.
_MAX_DEFAULT_DIFFUSION, _MAX_DIFFUSION = 1.0, 20
# The fewest states on each side of the centre of the band, in f0 and in f1.
_MIN_F0_STEPS, _MIN_F1_STEPS = 32, 2


@dataclass(frozen=True)
class SearchGrid:
    """The segments and the hidden states of one search.

    A state is an offset (f1, f0) from the centre of the band, in whole grid steps.

    Attributes
    ----------
    band
        The parameter space, with the pulsar's timing noise and glitches.
    segment_length
        The length T of the longest segment, in s.
    edges
        The boundaries of the segments, as GPS times, with shape (segments + 1,).
    glitches
        The listed glitches, by the index of the edge at which each occurs.
    harmonic
        The harmonic for which the steps are chosen. It is 2 for data at harmonics 1 and 2. At any
        other, the steps are scaled so that the mismatch stays the same.
    """

    band: SpinBand
    segment_length: float
    edges: FloatArray
    glitches: dict[int, KnownGlitch]
    harmonic: float = 2

    @property
    def f0_step(self) -> float:
        """The grid step in spin frequency, in Hz."""
        return F0_STEP * (2 / self.harmonic) / self.segment_length

    @property
    def f1_step(self) -> float:
        """The grid step in the frequency derivative, in Hz/s."""
        return self.f0_step / self.segment_length

    @cached_property
    def mid_times(self) -> FloatArray:
        """The GPS time of the middle of each segment."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def n_segments(self) -> int:
        return self.edges.size - 1

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of states in f1 and in f0."""
        f1_steps = max(math.ceil(self.band.df1 / self.f1_step), _MIN_F1_STEPS)
        f0_steps = max(math.ceil(self.band.df0 / self.f0_step), _MIN_F0_STEPS)
        return 2 * f1_steps + 1, 2 * f0_steps + 1

    @property
    def n_states(self) -> int:
        """The number of states, summed over all segments."""
        return self.n_segments * math.prod(self.shape)

    def diffusion(self, seconds: float) -> float:
        """Return the rms change of f1 in a time, from timing noise and from f2, in grid steps."""
        band = self.band
        change = math.hypot(band.noise * math.sqrt(seconds / MONTH), band.curvature * seconds)
        return change / self.f1_step


def detectable_snr_squared(grid: SearchGrid) -> float:
    """Estimate the total SNR² of a marginally detectable signal.

    This is an empirical formula. Its first term allows for the trials over the initial state. Its
    second allows for the noise in the sum of 2F over K segments, whose spread grows as √K.
    """
    return 3 * math.log(math.prod(grid.shape)) + 20 * math.sqrt(grid.n_segments)


def centred_indices(count: int) -> IntArray:
    """Return `count` consecutive integers that are centred on zero."""
    return np.arange(count) - count // 2


def f1_rows(n_f1: int) -> tuple[IntArray, FloatArray]:
    """Return the row of 2F that each f1 state uses, and the f1 of each row in grid steps."""
    rows = np.arange(n_f1) // F1_STATES_PER_ROW
    return rows, np.bincount(rows, centred_indices(n_f1)) / np.bincount(rows)


def _divide_into_segments(band: SpinBand, max_length: float, harmonic: float) -> SearchGrid:
    """Cut the observation at each listed glitch, and each part into segments of equal length."""
    first, last = band.span
    cuts = [first]
    glitch_at = {}
    for glitch in band.listed:
        epoch = gps_of_mjd(glitch.mjd)
        # A glitch is skipped if it would leave a segment too short to measure a frequency.
        if cuts[-1] + max_length / 8 < epoch < last - max_length / 8:
            cuts.append(epoch)
            glitch_at[epoch] = glitch
    edges = [first]
    for start, end in itertools.pairwise([*cuts, last]):
        # An excess of up to 2 % of a segment is absorbed, so that it does not add a segment.
        count = max(math.ceil((end - start) / max_length - 0.02), 1)
        edges += np.linspace(start, end, count + 1)[1:].tolist()
    glitches = {edges.index(epoch): glitch for epoch, glitch in glitch_at.items()}
    return SearchGrid(band, float(np.diff(edges).max()), np.array(edges), glitches, harmonic)


def _default_segment_length(band: SpinBand, harmonic: float) -> float:
    """Return the longest segment, in s, that the cost, the timing noise and the glitches allow."""
    span = band.span[1] - band.span[0]
    length = min(
        _MAX_SEGMENT_LENGTH,
        span / _MIN_SEGMENTS,
        _MAX_GLITCH_PROBABILITY / (band.glitch_rate or 1e-99),
    )
    while length > _MIN_SEGMENT_LENGTH:
        one_segment = SearchGrid(band, length, np.array([0, length]), {}, harmonic)
        is_affordable = one_segment.n_states < _STATES_PER_DAY * length / DAY
        if is_affordable and one_segment.diffusion(length) < _MAX_DEFAULT_DIFFUSION:
            break
        length *= 0.95
    return length


def _apply_options(band: SpinBand, options: TrackOptions) -> SpinBand:
    """Apply the user's settings to a band. The user's half-widths are centred on the ephemeris."""
    if options.df0 is not None or options.df1 is not None:
        band = replace(
            band,
            centre=Polynomial([0.0]),
            df0=band.max_offset if options.df0 is None else options.df0,
            df1=band.furthest_centre(1) + band.df1 if options.df1 is None else options.df1,
        )
    if options.timing_noise is not None:
        band = replace(band, noise=options.timing_noise, curvature=0.0)
    if options.glitch_rate is not None:
        band = replace(band, glitch_rate=options.glitch_rate / YEAR)
    return band


def _truncate(band: SpinBand, max_offset: float) -> SpinBand:
    """Return the part of a band that lies within `max_offset` Hz of the ephemeris."""
    if band.max_offset <= max_offset:
        return band
    centre = float(band.centre(np.mean(band.span)))
    drift = float(np.abs(band.centre(np.array(band.span)) - centre).max())
    half_width = max(max_offset - drift, max_offset / 4)
    low, high = max(centre - band.df0, -half_width), min(centre + band.df0, half_width)
    return replace(band, centre=band.centre - centre + (low + high) / 2, df0=(high - low) / 2)


def build_grid(
    band: SpinBand,
    options: TrackOptions,
    source: str,
    max_offset: float = math.inf,
    harmonic: float = 2,
) -> SearchGrid:
    """Choose the segments and the grid for a band, or refuse a search that is too large.

    Unless the user gave df0, the band is truncated to `max_offset`, which is the largest offset in
    spin frequency (Hz) that the data contain. `source` names the ephemeris in an error.
    """
    band = _apply_options(band, options)
    if options.df0 is None:
        band = _truncate(band, max_offset)
    length = options.segment_length or _default_segment_length(band, harmonic)
    grid = _divide_into_segments(band, length, harmonic)
    max_states = TRACK_CELLS * max((band.span[1] - band.span[0]) / YEAR, 1)
    diffusion = grid.diffusion(grid.segment_length)
    if grid.n_states > max_states or diffusion > _MAX_DIFFUSION:
        n_f1, n_f0 = grid.shape
        raise InputError(
            f"{source}: {grid.n_segments} segments of {n_f0:,} frequencies and {n_f1:,} frequency "
            f"derivatives make {grid.n_states:.2g} states (at most {max_states:.2g} are allowed), "
            f"and the derivative changes by {diffusion:.2g} grid steps per segment (at most "
            f"{_MAX_DIFFUSION}). Shorten --segment-length, or reduce --df0, --df1 or --timing-noise"
        )
    return grid
