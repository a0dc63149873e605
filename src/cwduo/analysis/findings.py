"""What a search found, as typed records. Their fields are the keys of its JSON."""

from dataclasses import dataclass, field

from cwduo.caveats import Caveat
from cwduo.inference.marginals import Marginal
from cwduo.inference.priors import Priors

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Pulsar:
    name: str
    ra: float
    dec: float
    f0: float | None
    units: str


@dataclass(frozen=True)
class Input:
    path: str
    sha256: str


@dataclass(frozen=True)
class Settings:
    priors: Priors
    limit_level: float
    distance_kpc: float | None
    free_glitch_phases: bool = False


@dataclass(frozen=True, kw_only=True)
class Significance:
    """p_value stops at 1e-300, and is then a bound; log10_p_value goes on."""

    two_f: float
    degrees_of_freedom: int
    p_value: float
    log10_p_value: float


@dataclass(frozen=True, kw_only=True)
class OffSource:
    """2F at `count` offsets within half_width Hz, before any allowance for a raised level.

    tail is the share above χ²'s 1 % point; rank is the on-source value's place among them.
    """

    count: int
    mean: float | None
    expected_mean: float
    tail: float | None
    maximum: float | None
    rank: int
    half_width: float


@dataclass(frozen=True, kw_only=True)
class StreamOffSource(OffSource):
    """noise_factor multiplied the stream's variance, to match its noise near zero frequency."""

    detector: str
    harmonic: int
    noise_factor: float


@dataclass(frozen=True, kw_only=True)
class Background(OffSource):
    streams: list[StreamOffSource]


@dataclass(frozen=True, kw_only=True)
class StreamSummary(Significance):
    detector: str
    harmonic: int
    start: float
    end: float
    samples_used: int
    set_aside: dict[str, int]
    noise_asd: float
    noise_window: int
    background: StreamOffSource | None = None


@dataclass(frozen=True)
class Coherence:
    """ln_odds is None with one detector. p_value is that of the detectors' disagreement."""

    ln_odds: float | None
    model: str
    ln_odds_joint: float
    ln_odds_by_detector: dict[str, float]
    p_value: float | None


@dataclass(frozen=True)
class Growth:
    """2F of the data up to each GPS time, and its mean for a steady signal."""

    times: list[float]
    two_f: list[float]
    expected: list[float]
    p_value: float | None


@dataclass(frozen=True)
class ModelSummary:
    """estimate is the least-squares fit, which no prior enters; posterior has them all."""

    estimate: dict[str, float]
    sigma: dict[str, float]
    sigma_reliable: bool
    fisher_singular: bool
    at_edge: bool
    snr: float
    least_squares: float
    ln_odds: float
    ln_odds_error: float
    posterior: dict[str, Marginal]
    estimate_uses_angle_priors: bool = False


@dataclass(frozen=True)
class AnySignal:
    ln_odds: float
    p_value: float
    p_value_error: float
    p_value_is_bound: bool = False


@dataclass(frozen=True)
class Harmonic1:
    evidence: bool
    ln_odds: float


@dataclass(frozen=True)
class LimitLabel:
    model: str
    priors: str


@dataclass(frozen=True)
class Astrophysics:
    """The spin-down limit is of f1_intrinsic: F1 less proper motion and Galactic acceleration."""

    distance_kpc: float
    ellipticity: float
    q22: float
    spin_down_limit: float | None
    spin_down_ratio: float | None
    distance_source: str | None = None
    f1_intrinsic: float | None = None
    spin_down_limit_observed: float | None = None


@dataclass(frozen=True)
class GlitchPhase:
    """The best jump in rotational phase, in radians, from before the first glitch."""

    gps: float
    jump: float


@dataclass(frozen=True)
class StoredLikelihood:
    """The arrays of a Likelihood, flattened; enough to draw from any posterior again."""

    pulls: list[float]
    weights: list[float]
    dof: list[float]


@dataclass(frozen=True, kw_only=True)
class Findings(Significance):
    """Fields with a default are absent from results that an earlier release stored."""

    format_version: int
    cwduo_version: str
    pulsar: Pulsar
    inputs: list[Input]
    settings: Settings
    verdict: str | None = None
    verdict_reasons: list[str] = field(default_factory=list)
    phase_trials: float = 1.0
    harmonics: dict[str, Significance]
    detectors: dict[str, Significance]
    streams: list[StreamSummary]
    background: Background | None = None
    coherence: Coherence | None = None
    growth: Growth | None = None
    models: dict[str, ModelSummary]
    ln_odds: dict[str, float]
    preferred_model: str | None
    indistinguishable_from: list[str] = field(default_factory=list)
    any_signal: AnySignal | None
    harmonic_1: Harmonic1 | None
    upper_limits: dict[str, float]
    upper_limit_errors: dict[str, float]
    upper_limit_labels: dict[str, LimitLabel] = field(default_factory=dict)
    astrophysics: Astrophysics | None
    glitch_phases: list[GlitchPhase] = field(default_factory=list)
    likelihood: StoredLikelihood | None = None
    caveats: list[Caveat] = field(default_factory=list)
    warnings: list[str]


@dataclass(frozen=True)
class Trace:
    """What a page draws of one stream: every outlier, and an even choice of the other samples."""

    times: list[float]
    modulus: list[float]
    sigma: list[float]
    outlier: list[bool]


@dataclass(frozen=True)
class Drawn:
    """The data behind a page: joint 2F at offsets in Hz, with the best fit and without it."""

    traces: dict[str, Trace]
    offsets: list[float]
    two_f: list[float]
    off_source: list[float]
