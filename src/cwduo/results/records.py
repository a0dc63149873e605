"""The records that the findings of several searches share.

Their fields are the keys of a result's JSON, so the names cannot change. A field with a default is
absent from the results of some earlier release.

*Findings* are the complete record of one search of one pulsar. A *harmonic* is a multiple of the
spin frequency, and a *stream* is one detector's heterodyned data at one harmonic.
"""

from dataclasses import dataclass, field

import numpy as np

from cwduo.caveats import Caveat
from cwduo.enums import TextEnum
from cwduo.inference.likelihood import Calibration, Likelihood
from cwduo.inference.marginals import Marginal
from cwduo.inference.priors import Priors
from cwduo.levels import DEFAULT_LEVEL
from cwduo.pulsars.identity import SAME_POSITION, PulsarIdentity, is_same_pulsar
from cwduo.pulsars.marks import CatalogueVersion, Source
from cwduo.pulsars.phase_uncertainty import Phase
from cwduo.results.candidate import EnergyCheck, ModelComparison
from cwduo.results.dossier import Amplitude as Amplitude
from cwduo.results.dossier import CrossedLine, Dossier
from cwduo.streams.coverage import Coverage

#: The default number of injections per upper limit. It gives a coverage of 95 % to ±1.1 %.
USUAL_INJECTIONS = 400
#: An upper limit fails its injection campaign if the p-value of its coverage is below this.
AUDIT_P = 1e-3
#: The description of the default priors on the orientation.
ISOTROPIC = "iota isotropic, psi uniform"


class Verdict(TextEnum):
    """The verdict of one search."""

    #: The data are consistent with noise.
    NONE = "none"
    #: A significant signal has passed all vetoes.
    CANDIDATE = "candidate"
    #: The data are inconsistent with Gaussian noise plus one continuous signal.
    DISTURBED = "disturbed"


@dataclass(frozen=True)
class Pulsar:
    """The pulsar that was searched, as its ephemeris describes it."""

    name: str
    #: The position, in rad.
    ra: float
    dec: float
    #: The spin frequency at the epoch of the ephemeris, in Hz.
    f0: float | None
    #: The time scale of the ephemeris: TDB or TCB.
    units: str
    catalogue: CatalogueVersion | None = None
    #: The spin frequency (Hz) and its derivative (Hz/s) at the GPS time `middle_of_data`.
    f0_in_data: float | None = None
    f1_in_data: float | None = None
    middle_of_data: float | None = None
    #: Whether it is one of the detectors' hardware injections.
    is_injection: bool = False
    #: Whether the ephemeris is an entry of the ATNF catalogue, and not a user's file.
    is_entry: bool = False
    #: START and FINISH of the ephemeris if it has them, and its PEPOCH, as MJDs.
    fitted_range: list[float] = field(default_factory=list)
    epoch: float | None = None
    #: The MJDs of the known glitches within the data.
    glitches: list[float] = field(default_factory=list)
    #: For a hardware injection, the H0 of its parameter file.
    h0_injected: float | None = None
    #: All names that the ephemeris and the catalogue give it.
    names: list[str] = field(default_factory=list)
    #: The publications behind its "spin" and its "distance".
    sources: dict[str, Source] = field(default_factory=dict)
    #: The solar-system ephemeris with which the timing model is evaluated, such as DE405.
    solar_system: str | None = None
    #: Whether the ephemeris is Jodrell Bank's monthly ephemeris of the Crab pulsar.
    is_jodrell_monthly: bool = False

    @property
    def _identity(self) -> PulsarIdentity:
        f0 = self.f0_in_data or self.f0
        return PulsarIdentity(
            self.name, self.ra, self.dec, f0, self.f1_in_data, self.middle_of_data
        )

    def is_same(self, other: "Pulsar") -> bool:
        """Return whether two records are of one pulsar, from position, spin frequency and name."""
        if abs(self.dec - other.dec) > SAME_POSITION:  # a quick rejection, for whole catalogues
            return False
        return is_same_pulsar(self._identity, other._identity)


@dataclass(frozen=True)
class Input:
    """An input file and its checksum. `is_simulated` marks simulated data, or an added signal."""

    path: str
    sha256: str
    is_simulated: bool = False
    #: For heterodyned data, the median time between samples, in seconds.
    spacing: float | None = None


@dataclass(frozen=True, kw_only=True)
class EndToEndInjection:
    """A loud signal from LALPulsar that was added to the samples, and how it was recovered."""

    verdict: Verdict | None
    #: The injected amplitudes, such as h0, and the posterior medians of those that were measured.
    amplitudes: dict[str, float]
    measured_amplitudes: dict[str, float]
    #: The injected and the measured spin frequency, minus that of the ephemeris, in Hz.
    frequency_offset: float
    measured_frequency_offset: float
    #: Whether the measured values agree with the injected ones.
    amplitudes_agree: bool
    frequency_agrees: bool

    @property
    def is_recovered(self) -> bool:
        """Whether the search gave the right verdict, amplitudes and frequency."""
        return self.verdict == Verdict.CANDIDATE and self.amplitudes_agree and self.frequency_agrees


@dataclass(frozen=True, kw_only=True)
class Audit:
    """An injection campaign (an "audit") that tests one upper limit in the data that gave it.

    For a frequentist limit, an injection is *covered* if its detection statistic exceeds that of
    the loudest template in the data, and it passes the vetoes. For a Bayesian limit, it is covered
    if the analysis then reports a candidate, or an upper limit above the injected amplitude.
    """

    #: The quantity, such as h0, and the upper limit on it that was tested.
    amplitude: str
    limit: float
    #: The number of injected signals.
    injections: int
    #: The lowest covered fraction over the amplitude grid, and the amplitude at which it occurs.
    coverage: float
    coverage_at: float
    #: The 95 % confidence interval of that fraction.
    interval_95: list[float]
    #: The noise level at the injections, divided by that which the search assumed.
    noise_level: float | None
    #: The p-value, for a valid limit, of the most significant of three tests: the coverage, the
    #: noise level and the end-to-end injections.
    p_value: float
    #: Whether the limit passes.
    holds: bool
    #: The amplitude at which the detection efficiency reaches 95 %, if it does.
    amplitude_95: float | None
    #: The amplitude grid, and the detection efficiency at each of its points.
    amplitudes: list[float]
    found: list[float]
    #: The coverage that the limit claims.
    level: float = DEFAULT_LEVEL
    #: Whether `limit` is that for a flat amplitude prior. It is tested in place of a quoted limit
    #: from another prior, which need not have frequentist coverage.
    stands_in: bool = False
    #: The campaigns of the same search's other limits. `holds` does not refer to them.
    further: "list[Audit]" = field(default_factory=list)
    #: The limit that the search quotes, if another value was tested in its place.
    quoted_limit: float | None = None
    #: Whether the search passes its end-to-end injections. It is None if none were made.
    passes_end_to_end: bool | None = None
    #: The end-to-end injections. They test the whole search, so `further` does not repeat them.
    end_to_end: list[EndToEndInjection] = field(default_factory=list)
    #: The parts of the phase model that those injections took from cwduo and not from LALPulsar.
    unchecked: list[str] = field(default_factory=list)
    #: The detector, if the limit is that of one detector's data alone.
    detector: str | None = None

    @property
    def with_further(self) -> list["Audit"]:
        """This injection campaign, followed by those of the search's other limits."""
        return [self, *self.further]

    each = with_further  # the released name


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The fields that the findings of every search of a pulsar have."""

    format_version: int
    cwduo_version: str
    pulsar: Pulsar
    inputs: list[Input]
    verdict: Verdict | None = None
    verdict_reasons: list[str] = field(default_factory=list)
    #: The span and the amount of the data.
    coverage: Coverage | None = None
    #: Whether the ephemeris is phase-connected over the data.
    phase: Phase | None = None
    caveats: list[Caveat] = field(default_factory=list)
    audit: Audit | None = None
    #: The calibration errors that were given for the detectors in the data.
    calibration_error: list[str] = field(default_factory=list)
    #: The credible or confidence level of the upper limits.
    level: float = DEFAULT_LEVEL
    #: The follow-up of a candidate.
    dossier: Dossier | None = None
    #: The detectors for which line lists were given, and the lines that the signal crosses.
    lines_listed_for: list[str] = field(default_factory=list)
    known_lines: list[CrossedLine] = field(default_factory=list)
    #: The priors of the search. Only the targeted search has bounds on the amplitudes.
    priors: Priors = field(default_factory=Priors)
    #: The multiple of the spin frequency at which h0 is measured.
    h0_harmonic: int | float = 2
    #: For a candidate: the preferred signal model, and its luminosity against the available energy.
    model_comparison: ModelComparison | None = None
    energy_check: EnergyCheck | None = None

    @property
    def h0_model(self) -> str:
        """The name of the signal model in which `h0` is measured."""
        return "triaxial"

    @property
    def has_default_orientation_prior(self) -> bool:
        """Whether cos ι and ψ both have uniform priors."""
        return not (self.priors.iota or self.priors.cos_iota or self.priors.psi)

    @property
    def is_simulated(self) -> bool:
        """Whether any input was simulated, or had a signal added."""
        return any(file.is_simulated for file in self.inputs)


@dataclass(frozen=True)
class ModelSummary:
    """The parameter estimates and the Bayes factor of one signal model."""

    #: The maximum-likelihood parameters, which use no prior, and their Fisher errors.
    estimate: dict[str, float]
    sigma: dict[str, float]
    #: Whether the SNR is high enough for the Fisher errors, and they agree with the posterior.
    sigma_reliable: bool
    #: Whether the Fisher matrix is singular.
    fisher_singular: bool
    #: Whether the fit lies on an edge of the parameter space.
    at_edge: bool
    #: The SNR of the best fit: the square root of 2F minus `least_squares`.
    snr: float
    #: The weighted sum of squares between the fitted and the measured amplitudes.
    least_squares: float
    #: The natural logarithm of the Bayes factor against noise, and its numerical error.
    ln_odds: float
    ln_odds_error: float
    #: The marginal posterior of each parameter, with all priors.
    posterior: dict[str, Marginal]
    #: Whether `estimate` uses the priors on the orientation. The fit never does.
    estimate_uses_angle_priors: bool = False


@dataclass(frozen=True)
class StoredLikelihood:
    """The flattened arrays of a Likelihood, from which any posterior can be sampled again."""

    #: The matched-filter outputs, as pairs of real and imaginary parts. Before flattening, their
    #: axes are the segment between glitches, the harmonic (2) and (F_a, F_b).
    pulls: list[float]
    #: The precision matrices Γ, with the axes segment, harmonic (2) and the 2×2 matrix.
    weights: list[float]
    #: The degrees of freedom of each harmonic's noise estimate.
    dof: list[float]
    #: With calibration errors: the two arrays above for each detector, and the 1σ errors.
    by_detector: list[list[float]] = field(default_factory=list)

    @classmethod
    def of(cls, likelihood: Likelihood) -> "StoredLikelihood":
        """Flatten a likelihood."""
        by_detector = []
        if calibration := likelihood.calibration:
            by_detector = [calibration.fa_fb.view(float), calibration.precision, calibration.sigmas]
        return cls(
            likelihood.fa_fb.view(float).ravel().tolist(),
            likelihood.precision.ravel().tolist(),
            # Strict JSON has no infinity, which stands for a known noise level.
            [min(dof, 1e300) for dof in likelihood.dof.tolist()],
            [array.ravel().tolist() for array in by_detector],
        )

    def restored(self) -> Likelihood:
        """Rebuild the likelihood."""
        fa_fb = np.array(self.pulls).view(complex).reshape(-1, 2, 2)
        precision = np.reshape(self.weights, (-1, 2, 2, 2))
        calibration = None
        if self.by_detector:
            detector_fa_fb, detector_precision, sigmas = map(np.array, self.by_detector)
            calibration = Calibration(
                detector_fa_fb.view(complex).reshape(-1, *fa_fb.shape),
                detector_precision.reshape(-1, *precision.shape),
                sigmas.reshape(-1, 2),
            )
        return Likelihood(fa_fb, precision, np.array(self.dof), calibration)


@dataclass(frozen=True, kw_only=True)
class Significance:
    """A value of 2F and its p-value.

    Below 1e-300, `p_value` is only an upper bound, while `log10_p_value` stays exact.
    """

    two_f: float
    degrees_of_freedom: int
    p_value: float
    log10_p_value: float


@dataclass(frozen=True, kw_only=True)
class OffSource:
    """The distribution of 2F at off-source frequencies, before any rescaling of the noise."""

    #: The number of off-source frequencies.
    count: int
    #: The mean 2F, and its expectation in Gaussian noise.
    mean: float | None
    expected_mean: float
    #: The fraction of values above the 99th percentile of the χ² distribution.
    tail: float | None
    maximum: float | None
    #: The rank of the on-source 2F among them. The highest has rank 1.
    rank: int
    #: The largest offset from the signal's frequency, in Hz.
    half_width: float


@dataclass(frozen=True, kw_only=True)
class StreamOffSource(OffSource):
    """The off-source distribution of one detector at one harmonic."""

    detector: str
    harmonic: int | float
    #: The factor by which the noise variance was scaled, to match the noise near the signal.
    noise_factor: float


@dataclass(frozen=True, kw_only=True)
class Background(OffSource):
    """The off-source distribution of all data together, and of each stream."""

    streams: list[StreamOffSource]


@dataclass(frozen=True)
class Growth:
    """The cumulative 2F up to each GPS time, and its mean for a continuous signal.

    `p_value` tests whether the amplitudes are constant in time.
    """

    times: list[float]
    two_f: list[float]
    expected: list[float]
    p_value: float | None


def describe_orientation_prior(priors: Priors) -> str:
    """Describe the priors on ι and ψ in the words that results and tables store."""
    iota, psi = (
        "{:g} ± {:g} rad".format(*prior) if isinstance(prior, tuple) else str(prior or default)
        for prior, default in ((priors.iota, "isotropic"), (priors.psi, "uniform"))
    )
    if priors.iota and priors.mirror_iota:
        iota += " or its mirror image"
    inclination = f"cos_iota {priors.cos_iota}" if priors.cos_iota else f"iota {iota}"
    return f"{inclination}, psi {psi}"


@dataclass(frozen=True)
class LimitLabel:
    """The model and the priors of an upper limit, as text for a reader."""

    model: str
    priors: str

    @classmethod
    def of(cls, key: str, priors: str) -> "LimitLabel":
        """Label a limit. That on h0 assumes a triaxial star, and those on C21 and C22 do not."""
        return cls("triaxial" if key == "h0" else "general", priors)


@dataclass(frozen=True)
class GlitchPhase:
    """The best-fit offset of the rotational phase after a glitch, in rad.

    It is measured from the phase before the first glitch in the data.
    """

    gps: float
    jump: float
