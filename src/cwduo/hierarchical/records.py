"""The records of a population result. Their fields are the keys of its JSON.

The *scale* is the one parameter of a distribution of ellipticities, and *odds* are Bayes factors.
"""

from dataclasses import dataclass, field

from cwduo.caveats import Caveat, CaveatCode
from cwduo.levels import DEFAULT_LEVEL
from cwduo.results.records import Input

# The ln odds of emission above which a scale is quoted as a measurement: odds of 150 to 1.
_DETECTION_LN_ODDS = 5.0
# An upper limit above this fraction of its prior's bound depends on that bound.
_NEAR_BOUND_FRACTION = 0.5


@dataclass(frozen=True)
class Scale:
    """The posterior of the mean of an exponential distribution, or of the σ of a half-Gaussian.

    `ln_odds` compares the distribution with the hypothesis that no pulsar emits.
    """

    median: float
    interval_95: list[float]
    upper_limit: float
    ln_odds: float

    @property
    def is_measured(self) -> bool:
        """Whether emission is detected, so that the interval is quoted instead of the limit."""
        return self.ln_odds > _DETECTION_LN_ODDS


@dataclass(frozen=True)
class Member:
    """A pulsar that enters the population."""

    name: str
    #: Its fractional contribution to the upper limit, or to a detection. The JSON keeps this
    #: name; in Python, use `contribution`.
    share: float
    #: Its ln likelihood ratio against noise, for the exponential distribution at the posterior
    #: median of the scale.
    ln_odds: float
    two_f: float
    distance_kpc: float
    distance_error_kpc: float
    #: The codes of the population's caveats that concern this pulsar.
    caveat_codes: list[CaveatCode] = field(default_factory=list)
    #: The calibration errors of its search, such as "H1:0.05:3". The population includes them.
    calibration_error: list[str] = field(default_factory=list)
    #: Whether it is a candidate.
    is_candidate: bool = False

    @property
    def contribution(self) -> float:
        """The pulsar's fractional contribution to the upper limit, or to a detection."""
        return self.share


@dataclass(frozen=True)
class LeftOut:
    """A pulsar that cannot enter the population."""

    name: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """The result at one harmonic. Its scales are None if no pulsar has data at that harmonic."""

    exponential: Scale | None
    half_gaussian: Scale | None
    #: The upper bound of the prior on the scale.
    prior_max: float | None
    #: The members, in order of decreasing contribution.
    pulsars: list[Member]
    #: The lower bound of a log-uniform prior on the scale, or zero for a uniform prior.
    prior_min: float = 0.0
    #: The credible level of the upper limits.
    level: float = DEFAULT_LEVEL
    #: The result for the other pulsars, if some but not all members are candidates. One loud
    #: signal can determine the scale on its own.
    without_candidates: "Ensemble | None" = None

    @property
    def is_near_prior_bound(self) -> bool:
        """Whether an upper limit is so close to `prior_max` that it depends on that bound."""
        limits = (scale.upper_limit for scale in (self.exponential, self.half_gaussian) if scale)
        return max(limits, default=0) > _NEAR_BOUND_FRACTION * (self.prior_max or 0)

    @property
    def includes_calibration_errors(self) -> bool:
        """Whether the result is marginalised over the calibration errors of any member."""
        return any(member.calibration_error for member in self.pulsars)


@dataclass(frozen=True, kw_only=True)
class PopulationFindings(Ensemble):
    """The distribution of the ellipticity ε, and in `harmonic_1` that of ε·sin θ·cos θ."""

    format_version: int
    cwduo_version: str
    inputs: list[Input]
    harmonic_1: Ensemble | None
    left_out: list[LeftOut]
    caveats: list[Caveat]


@dataclass(frozen=True)
class PopulationPlotData:
    """The curves of the figure, keyed by the harmonic ("1" or "2").

    `scales` is a grid of the scale, and `below` is each distribution's posterior CDF on that grid.
    """

    scales: dict[str, list[float]]
    below: dict[str, dict[str, list[float]]]
