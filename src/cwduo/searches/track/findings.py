"""The stored records of a semi-coherent search. Their fields are the keys of its JSON.

A hidden Markov model (HMM) follows the spin frequency through coherent segments, within a "band" of
offsets from the ephemeris. A "track" is the most probable spin frequency in each segment. best.par
is the ephemeris that is fitted to a candidate.
"""

from dataclasses import dataclass

from cwduo.pulsars.astrophysics import Astrophysics
from cwduo.results.records import Amplitude, Findings, LimitLabel


@dataclass(frozen=True)
class TrackPoint:
    """The most probable spin frequency in one segment."""

    #: The GPS time of the middle of the segment.
    time: float
    #: The spin frequency and its posterior rms error, in Hz (TDB).
    f0: float
    f0_error: float
    #: The segment's 2F at that frequency, summed over the harmonics.
    two_f: float


@dataclass(frozen=True)
class Glitch:
    """A glitch in the refined phase of a candidate."""

    #: Its GPS time, and the error of that time in s.
    time: float
    time_error: float
    #: The jump in spin frequency, in Hz.
    step: float
    #: Whether it was already known from a list of glitches.
    is_listed: bool


@dataclass(frozen=True)
class SearchedBand:
    """The parameter space and the settings of the HMM."""

    #: The half-widths in spin frequency (Hz) and in its derivative (Hz/s).
    df0: float
    df1: float
    #: The centre of the band minus the ephemeris in the middle of the data, in Hz and in Hz/s.
    offset: float
    slope_offset: float
    #: The length of the longest segment in s, and the number of segments.
    segment_length: float
    segments: int
    #: The numbers of grid points in spin frequency and in its derivative.
    spins: int
    slopes: int
    #: The rms change of the frequency derivative in 30 days, including a steady drift, in Hz/s.
    timing_noise: float
    #: The rate of unlisted glitches, per year.
    glitch_rate: float
    #: The GPS times of the listed glitches within the data.
    listed_glitches: list[float]
    #: Why the band does not cover all that the ephemeris allows, if it does not.
    notes: list[str]


@dataclass(frozen=True)
class ExcludedBand:
    """The band that was excluded around a vetoed track."""

    #: Its edges, as offsets from the spin frequency of the ephemeris, in Hz.
    low: float
    high: float
    #: The ln Bayes factor before it was excluded.
    ln_odds: float
    #: An explanation of the veto.
    reason: str


@dataclass(frozen=True)
class Refinement:
    """The coherent follow-up of a candidate."""

    #: The coherent 2F of all the data at the refined phase.
    two_f: float
    #: The number of polynomial pieces of that phase.
    pieces: int


@dataclass(frozen=True, kw_only=True)
class TrackFindings(Findings):
    """The findings of a semi-coherent search."""

    band: SearchedBand
    #: Whether the band covers every evolution of the spin frequency that the ephemeris allows.
    covers_spin: bool
    #: The natural logarithm of the Bayes factor for a signal on any path, against Gaussian noise.
    ln_odds: float
    #: The same for each frequency-shifted background trial, in decreasing order.
    ln_odds_in_noise: list[float]
    #: The false-alarm probability for the whole band, and whether it is only an upper bound.
    p_value: float
    p_value_is_bound: bool
    #: The sum of the segments' 2F along the track, for all detectors and for each.
    two_f: float
    two_f_by_detector: dict[str, float]
    #: The mean spin frequency of the track minus that of the ephemeris, in Hz.
    offset: float
    #: The most probable track, with one point for each segment that has data.
    track: list[TrackPoint]
    #: For a candidate, its glitches and its coherent follow-up.
    glitches: list[Glitch]
    refined: Refinement | None
    excluded_bands: list[ExcludedBand]
    #: For a candidate, the strain amplitudes at the refined phase.
    amplitudes: dict[str, Amplitude]
    #: The frequentist upper limits on the strain amplitudes, and the assumptions of each.
    upper_limits: dict[str, float]
    upper_limit_labels: dict[str, LimitLabel]
    #: The limits that follow from h0 and the distance, at harmonic 2 only.
    astrophysics: Astrophysics | None


@dataclass(frozen=True)
class TrackDrawn:
    """The data behind the figure. Frequencies are offsets from the centre of the band, in Hz."""

    #: The boundaries of the segments, as GPS times.
    edges: list[float]
    #: log10 of the posterior of the spin frequency (segments, pixels), over the whole band.
    whole: list[list[float]]
    #: The same near the track, from the frequency `low` to `high`.
    near: list[list[float]]
    low: float
    high: float
    #: The spin frequency of the track in each segment.
    spins: list[float]
    #: For each vetoed track, its spin frequencies and the half-width that was excluded.
    excluded: list[tuple[list[float], float]]
    #: The text of best.par.
    best_par: str
