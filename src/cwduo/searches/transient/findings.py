"""The stored records of a transient search. Their fields are JSON keys, so the names are fixed.

An epoch is a time, usually that of a glitch, near which a signal may start. A window is the
signal's envelope: constant for a duration τ ("rect"), or decaying with the time constant τ ("exp").
"""

from dataclasses import dataclass, field

from cwduo.results.records import ISOTROPIC, Amplitude, Background, Findings, ModelSummary

# The durations, in s, at which summaries and tables quote limits: an hour, and 1, 10 and 100 days.
_QUOTED_DURATIONS = (3600.0, 86400.0, 864_000.0, 8_640_000.0)
# A searched duration is a whole number of time bins, which are at most 450 s long. It may therefore
# differ from a round duration by this many seconds.
_DURATION_TOLERANCE = 225.0


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """One peak of the transient F-statistic, whether or not it is significant."""

    #: The GPS time around which the peak was found.
    epoch: float
    #: 2F at the best-fit parameters, and at the loudest template of the bank.
    two_f: float
    two_f_on_grid: float
    #: The best-fit 2F of each harmonic, by its label such as "2" or "4/3", and of each detector.
    two_f_by_harmonic: dict[str, float]
    two_f_by_detector: dict[str, float]
    #: The p-value after trials, and the trials factor.
    p_value: float
    trials: float
    #: The shape of the window: "rect" or "exp".
    window: str
    #: The GPS start time, and its central credible intervals.
    start: float
    start_interval_68: list[float]
    start_interval_95: list[float]
    #: The duration τ in s, and its central credible intervals.
    duration: float
    duration_interval_68: list[float]
    duration_interval_95: list[float]
    #: The spin frequency (Hz) and its derivative (Hz/s) with 1σ errors, at the epoch of the
    #: ephemeris and in its time scale. The errors are conditional on the search range: a derivative
    #: whose range is narrower than the data can resolve is taken as known in the others' errors.
    f0: float
    f0_error: float
    f1: float
    f1_error: float
    #: The offsets (δf, δḟ, δf̈) of the spin from the ephemeris at `epoch`, in Hz, Hz/s and Hz/s².
    offsets: list[float]
    #: For a significant peak, the parameter estimates of each signal model.
    models: dict[str, ModelSummary] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Limit:
    """The upper limits on the initial amplitudes, for one epoch, window shape and duration."""

    #: The GPS time of the epoch, the shape of the window, and its duration τ in s.
    epoch: float
    window: str
    duration: float
    #: The limits, in strain. None stands for a harmonic without data.
    h0: float | None
    c21: float | None
    c22: float | None
    #: The h0 at which the signal would radiate all the energy of the glitch.
    energy_bound: float | None
    #: The fraction of start times for which the limits are valid. The others lie in gaps.
    share_of_starts: float


@dataclass(frozen=True)
class ExcludedTime:
    """The GPS span, in one detector and harmonic, that contained a vetoed peak of `two_f`."""

    detector: str
    harmonic: int | float
    start: float
    end: float
    two_f: float
    reason: str


@dataclass(frozen=True, kw_only=True)
class SearchedEpoch:
    """The parameter space that was searched around one epoch."""

    gps: float
    #: Where the epoch comes from, such as "GLEP_1".
    source: str
    #: The half-width of the range of start times, in s.
    start_range: float
    #: The glitch's step in the spin frequency, in Hz.
    step: float | None
    #: The half-widths in the spin frequency and its derivatives, in Hz, Hz/s and Hz/s².
    df0: float
    df1: float
    df2: float
    templates: int
    #: The largest 2F in each phase-randomised copy of the data, over a part of the bank.
    scrambled: list[float]
    #: Remarks on how the default half-widths were chosen.
    notes: list[str]


@dataclass(frozen=True, kw_only=True)
class TransientFindings(Findings):
    """Everything that a transient search reports."""

    distance_kpc: float | None
    epochs: list[SearchedEpoch]
    #: The number of templates, over all epochs.
    templates: int
    #: The relative error of the trials factor, and thus of small p-values.
    trials_error: float
    #: The most significant peak, and the next ones that were not vetoed.
    best: Candidate
    candidates: list[Candidate]
    #: The natural logarithm of the Bayes factor of any transient against noise.
    ln_odds: float
    #: The distribution of 2F at off-source frequencies, in the window of the best peak.
    background: Background | None
    excluded_times: list[ExcludedTime]
    upper_limits: list[Limit]
    #: The amplitudes of a candidate at its start time.
    amplitudes: dict[str, Amplitude] = field(default_factory=dict)
    #: A description of the priors on the orientation.
    angle_priors: str = ISOTROPIC


def quoted_limits(findings: TransientFindings) -> list[Limit]:
    """Return the limits nearest to round durations, and at the longest duration of each window."""
    by_window: dict[tuple[float, str], list[Limit]] = {}
    for limit in findings.upper_limits:
        by_window.setdefault((limit.epoch, limit.window), []).append(limit)
    quoted = set()
    for limits in by_window.values():
        quoted.add(limits[-1])
        for duration in _QUOTED_DURATIONS:
            distances = [abs(limit.duration - duration) for limit in limits]
            if min(distances) <= _DURATION_TOLERANCE:
                quoted.add(limits[distances.index(min(distances))])
    return [limit for limit in findings.upper_limits if limit in quoted]


@dataclass(frozen=True)
class WindowMap:
    """The largest 2F over the spin offsets, against start time and duration, for one shape."""

    epoch: float
    window: str
    #: The earliest and the latest start time, in s from the epoch.
    starts: list[float]
    #: The durations, in s.
    durations: list[float]
    #: One row for each duration, at start times that are evenly spaced over `starts`.
    two_f: list[list[float]]


@dataclass(frozen=True)
class TransientPlotData:
    """The data behind the figure: one map for each epoch and window shape."""

    maps: list[WindowMap]
    #: The text of best.par, which earlier releases did not store.
    best_par: str = ""
