"""The records of a targeted search. Their fields are the keys of its JSON, and cannot be renamed.

A harmonic is a multiple of the spin frequency, and in a key is written as "1", "2" or "4/3". A
stream is the heterodyned data of one detector at one harmonic of the spin frequency. All odds are
natural logarithms.
"""

from dataclasses import dataclass, field

from cwduo.inference.priors import Priors
from cwduo.pulsars.astrophysics import Astrophysics
from cwduo.pulsars.phase_uncertainty import PhaseStatus
from cwduo.results.records import (
    Amplitude,
    Background,
    Findings,
    GlitchPhase,
    Growth,
    LimitLabel,
    ModelSummary,
    Significance,
    StoredLikelihood,
    StreamOffSource,
    Verdict,
)


@dataclass(frozen=True)
class Settings:
    """The settings that were in effect, with defaults filled in."""

    #: The priors, with the upper bounds of the amplitudes.
    priors: Priors
    #: The credible level of the upper limits.
    limit_level: float
    distance_kpc: float | None
    #: Whether the rotational phase may jump at glitches.
    free_glitch_phases: bool = False


@dataclass(frozen=True, kw_only=True)
class StreamSummary(Significance):
    """The data, the noise and the 2F of one detector at one harmonic."""

    detector: str
    #: The ratio of the heterodyne frequency to the spin frequency.
    harmonic: int | float
    #: The GPS times of the first and the last sample.
    start: float
    end: float
    samples_used: int
    #: The number of excluded samples, by cause.
    set_aside: dict[str, int]
    #: The effective one-sided amplitude spectral density, in 1/√Hz.
    noise_asd: float
    #: The number of samples over which the noise variance is estimated.
    noise_window: int
    #: The distribution of 2F at off-source frequencies.
    background: StreamOffSource | None = None


@dataclass(frozen=True)
class Coherence:
    """The test of a coherent signal against noise or an independent signal in each detector."""

    #: The ln odds of the coherent signal. They are None for a single detector.
    ln_odds: float | None
    #: The signal model that the test assumes.
    model: str
    #: The ln Bayes factors against noise of all detectors together, and of each alone.
    ln_odds_joint: float
    ln_odds_by_detector: dict[str, float]
    #: The p-value of the χ² test that the detectors measure the same amplitudes.
    p_value: float | None


@dataclass(frozen=True)
class AnySignal:
    """The Bayes factor against noise, averaged over the models, and its false-alarm probability."""

    ln_odds: float
    p_value: float
    #: The Monte Carlo standard error of the p-value.
    p_value_error: float
    #: Whether the p-value is only an upper bound.
    p_value_is_bound: bool = False


@dataclass(frozen=True)
class Harmonic1:
    """The test for emission at the spin frequency."""

    #: Whether the odds exceed 100, and the data at that harmonic pass the vetoes.
    evidence: bool
    ln_odds: float


@dataclass(frozen=True)
class PolarisationOdds:
    """The comparison of tensor, vector and scalar waves, of amplitudes h_t, h_v and h_s."""

    #: The ln Bayes factor against noise of each hypothesis, such as "gr+scalar".
    ln_odds: dict[str, float]
    #: The most probable combination of polarisations, or "noise".
    preferred: str
    #: The ln odds of any vector or scalar component, against tensor polarisation alone.
    ln_odds_beyond_gr: float
    #: The upper limits in strain. Those on h_t, h_v and h_s allow all three to be present.
    upper_limits: dict[str, float]
    #: The largest root-mean-square h_t, h_v and h_s that the priors allow, in strain.
    prior_bounds: dict[str, float]


@dataclass(frozen=True)
class Polarisations(PolarisationOdds):
    """The comparison for all harmonics together. h_t, h_v and h_s refer to the highest harmonic."""

    #: The F-statistic of all five antenna patterns, and its p-value.
    two_f: float
    p_value: float
    #: The p-value of the χ² test that the detectors measure the same five amplitudes.
    detector_agreement: float | None
    #: The comparison at each harmonic alone.
    harmonics: dict[str, PolarisationOdds]


@dataclass(frozen=True, kw_only=True)
class TargetedFindings(Findings, Significance):
    """The complete record of a targeted search. Its 2F and p-value are those of all the data."""

    settings: Settings
    #: The p-value behind the verdict, after the trials of the harmonics and `phase_trials`.
    verdict_p_value: float
    #: The trials factor of an earlier search that fitted the ephemeris to these data.
    phase_trials: float = 1.0
    #: The 2F of each harmonic, of each detector, and of each detector at each harmonic.
    harmonics: dict[str, Significance]
    detectors: dict[str, Significance]
    streams: list[StreamSummary]
    #: The distribution of 2F at off-source frequencies.
    background: Background | None = None
    coherence: Coherence | None = None
    #: The cumulative 2F as a function of time.
    growth: Growth | None = None
    #: The estimates and the Bayes factor of each model that the data can measure.
    models: dict[str, ModelSummary]
    #: The ln odds between pairs of hypotheses, with keys such as "biaxial_vs_triaxial".
    ln_odds: dict[str, float]
    #: The most probable model or "noise", and the hypotheses within a factor of 10 of it.
    preferred_model: str | None
    indistinguishable_from: list[str] = field(default_factory=list)
    #: These are None without data at both harmonics, and at harmonic 1, respectively.
    any_signal: AnySignal | None
    harmonic_1: Harmonic1 | None
    #: The upper limits on "h0", "c21" and "c22" in strain, and their relative numerical errors.
    upper_limits: dict[str, float]
    upper_limit_errors: dict[str, float]
    upper_limit_labels: dict[str, LimitLabel] = field(default_factory=dict)
    upper_limits_by_detector: dict[str, dict[str, float]] = field(default_factory=dict)
    #: The limits that follow from h0 at harmonic 2 and the distance.
    astrophysics: Astrophysics | None
    glitch_phases: list[GlitchPhase] = field(default_factory=list)
    polarisations: Polarisations | None = None
    #: The sufficient statistics, from which posterior samples are drawn.
    likelihood: StoredLikelihood | None = None
    #: For a candidate, the amplitude in strain at each harmonic that shows the signal.
    amplitudes: dict[str, Amplitude] = field(default_factory=dict)

    @property
    def is_at_the_right_phase(self) -> bool:
        """Whether the ephemeris is phase-connected over the data, or a candidate confirms it.

        Otherwise the odds and the upper limits say nothing about the pulsar.
        """
        is_connected = self.phase is None or self.phase.status == PhaseStatus.LOCKED
        return is_connected or self.verdict == Verdict.CANDIDATE


@dataclass(frozen=True)
class Trace:
    """The plotted samples of one stream: every outlier, and a regular subset of the others."""

    #: GPS times.
    times: list[float]
    #: The modulus |B| of the heterodyned data, and the noise standard deviation, in strain.
    modulus: list[float]
    sigma: list[float]
    outlier: list[bool]


@dataclass(frozen=True)
class Drawn:
    """The data behind the figures."""

    #: The samples of each stream, by its label.
    traces: dict[str, Trace]
    #: Offsets from the signal's frequency in Hz, and the 2F of all the data at each.
    offsets: list[float]
    two_f: list[float]
    #: The off-source values of 2F, after subtraction of the best-fit signal.
    off_source: list[float]
