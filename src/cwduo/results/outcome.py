"""Upper limits, measurements and the outcome of a search, in terms common to all searches.

Each number carries its model, level, method and priors, so that a report cannot pair it with those
of another search. *Findings* are the complete stored record of one search. h0 is the strain
amplitude at twice the spin frequency, and C21 and C22 are LALPulsar's amplitudes at once and twice
it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from cwduo.enums import TextEnum
from cwduo.inference.priors import Priors
from cwduo.pulsars.astrophysics import Astrophysics
from cwduo.pulsars.ephemeris import is_hardware_injection
from cwduo.quantities import Quantity
from cwduo.results.candidate import (
    Description,
    EnergyBound,
    EnergyCheck,
    EnergySource,
    ModelComparison,
)
from cwduo.results.dossier import Amplitude
from cwduo.results.energy import check_energy, equivalent_h0
from cwduo.results.records import Findings, StoredLikelihood

#: The multiples of the spin frequency at which the models of Bejger and Królak radiate. A survey's
#: counts and lowest limits refer to these harmonics only.
SPIN_HARMONICS = (1, 2)


class Method(TextEnum):
    """The statistical meaning of an upper limit or an interval."""

    BAYESIAN = "bayesian"
    FREQUENTIST = "frequentist"


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The assumptions behind a number that a search reports.

    Attributes
    ----------
    quantity
        What was measured or bounded.
    model
        The name of the signal model, such as "triaxial".
    level
        The credible or confidence level.
    priors
        The priors. A frequentist limit is averaged over those on the orientation.
    harmonic
        The ratio of the gravitational-wave frequency to the spin frequency.
    """

    quantity: Quantity
    model: str
    level: float
    method: Method
    priors: Priors
    harmonic: float


@dataclass(frozen=True, kw_only=True)
class UpperLimit(Estimate):
    """An upper limit on a continuous signal, from all detectors or from one `detector`."""

    value: float
    detector: str | None = None


@dataclass(frozen=True, kw_only=True)
class Measurement(Estimate):
    """The posterior median of an amplitude of a candidate, with its central credible interval."""

    median: float
    interval: tuple[float, float]

    @property
    def harmonics(self) -> tuple[float, ...]:
        """The harmonics that the amplitude describes. The h0 of a biaxial star describes both."""
        is_shared = self.model == "biaxial" and self.quantity == Quantity.H0
        return SPIN_HARMONICS if is_shared else (self.harmonic,)


@dataclass(frozen=True)
class LimitComparison:
    """A measurement beside an upper `limit` on the same quantity, under the same model."""

    measurement: Measurement
    limit: float

    @property
    def ratio(self) -> float:
        """The posterior median divided by the limit."""
        return self.measurement.median / self.limit

    @property
    def exceeds(self) -> bool:
        """Whether the whole credible interval lies above the limit."""
        return self.measurement.interval[0] > self.limit


@dataclass(frozen=True)
class Failure:
    """The reason why a search of a pulsar has no result.

    `is_left_out` marks an expected omission and not an error, such as a catalogue pulsar that has
    no data.
    """

    name: str
    message: str
    is_left_out: bool = False


@dataclass(frozen=True)
class Evidence:
    """The inputs of hierarchical inference: a pulsar's single-template likelihood and its priors.

    This is not a Bayesian evidence. `harmonics` are those that have data.
    """

    likelihood: StoredLikelihood
    priors: Priors
    distance_kpc: float | None
    harmonics: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The part of a search's findings from which conclusions are drawn.

    Attributes
    ----------
    findings
        The complete record of the search.
    p_value
        The false-alarm probability, after the trials of this search.
    two_f
        The coherent 2F of the best template, if the search has one.
    covers_phase
        Whether the limits are valid for every phase evolution that the ephemeris allows.
    limits
        The upper limits on a continuous signal, including those derived from the distance.
    astrophysics
        The distance, and what follows from it, such as the spin-down limit.
    measurements
        The amplitudes of a candidate under a fixed model, whether or not the data prefer it:
        triaxial for h0, general for C21, and "r-mode" in an r-mode search. A harmonic whose 2F
        shows no signal has none. Text about a candidate quotes `preferred_measurements`.
    frequency_offset
        The spin frequency of the best template minus that of the ephemeris, in Hz.
    evidence
        The likelihood and the priors that hierarchical inference uses, if the search stored them.
    description
        The parameters that the search covered, and the best-fit signal.
    """

    findings: Findings
    p_value: float
    two_f: float | None = None
    covers_phase: bool = False
    limits: tuple[UpperLimit, ...] = ()
    astrophysics: Astrophysics | None = None
    measurements: tuple[Measurement, ...] = ()
    frequency_offset: float = 0.0
    evidence: Evidence | None = None
    description: Description = field(default_factory=Description)

    def limit(self, quantity: Quantity) -> UpperLimit | None:
        """Return the upper limit on a quantity from all detectors together, if there is one."""
        matches = (x for x in self.limits if x.quantity == quantity and x.detector is None)
        return next(matches, None)

    @property
    def is_at_spin_harmonics(self) -> bool:
        """Whether the search was at once or twice the spin frequency."""
        return self.findings.h0_harmonic in SPIN_HARMONICS

    def is_bound_on_h0(self, check: EnergyCheck) -> bool:
        """Return whether an energy check's bound applies to the candidate's h0 itself.

        Otherwise it applies to the h0 of an equally luminous triaxial star.
        """
        return check.model == "r-mode" or (check.model == "triaxial" and self.is_at_spin_harmonics)

    @cached_property
    def model_comparison(self) -> ModelComparison | None:
        """The comparison of the signal models for a candidate.

        Earlier releases stored none. It is then computed from the likelihood, if that was stored.
        """
        if comparison := self.findings.model_comparison:
            return comparison if self.is_at_spin_harmonics else self._relabelled(comparison)
        if not (self.measurements and self.evidence):
            return None
        from cwduo.results.model_comparison import compare_stored_models

        return compare_stored_models(self.evidence.likelihood, self.evidence.priors)

    def _relabelled(self, comparison: ModelComparison) -> ModelComparison:
        """Label a posterior at a harmonic other than 1 and 2 with its true model and harmonic.

        Such a posterior is computed with the triaxial waveform. That of an r-mode is stored at the
        harmonic with which its sub-band was heterodyned, and version 1.4 stored it as "triaxial".
        """
        model = next((x.model for x in self.measurements), comparison.preferred)
        return replace(
            comparison,
            preferred=model,
            ln_odds={model: 0.0},
            amplitudes={model: comparison.amplitudes[comparison.preferred]},
            harmonics=[
                replace(x, harmonic=self.findings.h0_harmonic) for x in comparison.harmonics
            ],
        )

    @cached_property
    def preferred_measurements(self) -> tuple[Measurement, ...]:
        """The amplitudes of a candidate under the preferred model, at the detected harmonics.

        Without a signal at harmonic 2 the h0 of a biaxial star depends on its prior bound, so C21
        is given instead. A result without a model comparison has only its `measurements`.
        """
        if (comparison := self.model_comparison) is None:
            return self.measurements
        amplitudes = comparison.amplitudes[comparison.preferred]
        keys = ["c21" if harmonic == 1 else "c22" for harmonic in comparison.detected_harmonics]
        if comparison.preferred == self.findings.h0_model or ("h0" in amplitudes and "c22" in keys):
            keys = ["h0"]
        return tuple(
            _measurement(self.findings, Quantity(key), amplitudes[key], comparison.preferred)
            for key in keys
        )

    @cached_property
    def energy_check(self) -> EnergyCheck | None:
        """A candidate's amplitude against its energy bound, if that is known.

        A hardware injection has none. For the results of earlier releases it is derived here.
        """
        pulsar = self.findings.pulsar
        if self.findings.model_comparison or not self.measurements:
            return self.findings.energy_check
        if pulsar.is_injection or is_hardware_injection(pulsar.name):
            return None
        bound = self.description.window.energy_bound if self.description.window else None
        if (star := self.astrophysics) and star.spin_down_limit:
            bound = EnergyBound(EnergySource.SPIN_DOWN, star.spin_down_limit, star.distance_kpc)
        if bound is None:
            return None
        if comparison := self.model_comparison:
            return check_energy(comparison.equivalent_h0, comparison.preferred, bound)
        quantiles = {x.harmonic: (x.median, *x.interval) for x in self.measurements}
        median, *interval = equivalent_h0(quantiles).tolist()
        model = "general" if 1 in quantiles else "triaxial"
        return check_energy(Amplitude(median, interval), model, bound)

    def compare_with_limit(self, quantity: Quantity, limit: float) -> LimitComparison | None:
        """Compare a candidate with a published upper limit on h0 or C21.

        The amplitude is that of the model which such limits assume, triaxial for h0 and general
        for C21, even if another is preferred. Return None where the limit does not apply: to a
        harmonic without a signal, to one other than 1 and 2, or to a transient.
        """
        measurement = next((x for x in self.measurements if x.quantity == quantity), None)
        if measurement is None or self.description.window or not self.is_at_spin_harmonics:
            return None
        by_model = self.model_comparison.amplitudes if self.model_comparison else {}
        if amplitude := by_model.get(measurement.model, {}).get(quantity):
            measurement = _measurement(self.findings, quantity, amplitude, measurement.model)
        return LimitComparison(measurement, limit)


def default_model(quantity: Quantity) -> str:
    """Return the model that a quantity conventionally assumes.

    It is general for C21 and C22, and triaxial for all others. A search that assumes another model,
    such as an r-mode or non-tensor polarisations, replaces it in its own records.
    """
    return "general" if quantity in (Quantity.C21, Quantity.C22) else "triaxial"


def harmonic_of(quantity: Quantity, findings: Findings) -> float:
    """Return the harmonic at which a search measures a quantity."""
    return 1 if quantity in (Quantity.C21, Quantity.H0_DIPOLE) else findings.h0_harmonic


def upper_limits(
    findings: Findings,
    amplitudes: Mapping[str, float],
    method: Method,
    astrophysics: Astrophysics | None = None,
    detector: str | None = None,
) -> tuple[UpperLimit, ...]:
    """Build the records of a search's limits on amplitudes, and of those that follow from h0."""
    values: dict[Quantity, float | None] = {Quantity(key): x for key, x in amplitudes.items()}
    if astrophysics:
        values |= {
            Quantity.ELLIPTICITY: astrophysics.ellipticity,
            Quantity.Q22: astrophysics.q22,
            Quantity.ELLIPTICITY_WITH_DISTANCE_ERROR: astrophysics.ellipticity_with_distance_error,
            Quantity.SPIN_DOWN_RATIO: astrophysics.spin_down_ratio,
        }
    return tuple(
        UpperLimit(
            quantity=quantity,
            value=value,
            model=default_model(quantity),
            level=findings.level,
            method=method,
            priors=findings.priors,
            harmonic=harmonic_of(quantity, findings),
            detector=detector,
        )
        for quantity, value in values.items()
        if value is not None
    )


def _measurement(
    findings: Findings, quantity: Quantity, amplitude: Amplitude, model: str | None = None
) -> Measurement:
    """Build the record of one amplitude, which is by default that of its `default_model`."""
    return Measurement(
        quantity=quantity,
        median=amplitude.median,
        interval=(amplitude.interval_95[0], amplitude.interval_95[1]),
        model=model or default_model(quantity),
        level=0.95,
        method=Method.BAYESIAN,
        priors=findings.priors,
        harmonic=harmonic_of(quantity, findings),
    )


def measurements(
    findings: Findings, amplitudes: Mapping[str, Amplitude]
) -> tuple[Measurement, ...]:
    """Build the records of a candidate's amplitudes, with 95 % intervals.

    Fitting the phase biases an amplitude upwards. If the follow-up has marginalised over the fitted
    parameters, its values are used instead.
    """
    dossier = findings.dossier
    marginalised = dossier.joint.parameters if dossier and dossier.joint.fitted else {}
    return tuple(
        _measurement(findings, Quantity(key), marginalised.get(key, amplitude))
        for key, amplitude in amplitudes.items()
    )
