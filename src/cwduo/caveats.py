"""Caveats: conditions of the data or the analysis that the reader of a result must know about.

A search stores its caveats with its result. Some only inform, and others make upper limits invalid.
docs/reference/caveats.md gives the remedy for each.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from cwduo.enums import TextEnum
from cwduo.quantities import DISTANCE_DEPENDENT, Quantity


class CaveatCode(TextEnum):
    """The type of a caveat. The manual explains each code and what to do about it."""

    AMBIGUOUS_STAGE = "ambiguous-stage"
    ASSUMED_UNITS = "assumed-units"
    AUDIT = "audit"
    DATA_QUALITY = "data-quality"
    DISTANCE = "distance"
    DISTURBED = "disturbed"
    ENERGY_BOUND = "energy-bound"
    EPHEMERIS_PRECISION = "ephemeris-precision"
    EPHEMERIS_RANGE = "ephemeris-range"
    EXCLUDED_BAND = "excluded-band"
    EXCLUDED_TIME = "excluded-time"
    FITTED_PHASE = "fitted-phase"
    GLITCH = "glitch"
    HARDWARE_INJECTION = "hardware-injection"
    KNOWN_LINE = "known-line"
    MISFIT = "misfit"
    MISSING_DATA = "missing-data"
    NOISE_FREE = "noise-free"
    NUMERICAL_ERROR = "numerical-error"
    ONE_DETECTOR = "one-detector"
    OTHER_AUDIT = "other-audit"
    OTHER_POLARISATION = "other-polarisation"
    OTHER_PULSAR = "other-pulsar"
    PRIOR_BOUND = "prior-bound"
    REPHASED = "rephased"
    SKY_POSITION = "sky-position"
    TOO_LITTLE_DATA = "too-little-data"
    UNCALIBRATED_BAND = "uncalibrated-band"
    UNKNOWN_PHASE = "unknown-phase"
    UNMODELLED_TERM = "unmodelled-term"
    UNSTEADY = "unsteady"
    #: A message from the first release, which stored warnings without a code.
    UNCLASSIFIED = "warning"


#: The codes which say that the ephemeris may not be phase-connected over the data.
NOT_PHASE_CONNECTED = (CaveatCode.EPHEMERIS_RANGE, CaveatCode.EPHEMERIS_PRECISION)
# The upper limits that each code invalidates by default. The codes not listed only inform.
_AFFECTED_BY_DEFAULT = {
    CaveatCode.DISTANCE: DISTANCE_DEPENDENT,
    **dict.fromkeys(
        (CaveatCode.FITTED_PHASE, CaveatCode.UNCALIBRATED_BAND, *NOT_PHASE_CONNECTED),
        tuple(Quantity),
    ),
}


@dataclass(frozen=True)
class Caveat:
    """A condition that qualifies a result. Decisions use its typed fields, never its message.

    Attributes
    ----------
    kind
        The code of the caveat.
    message
        An explanation for the reader.
    affects
        The quantities whose upper limits the caveat invalidates. It is empty if the caveat only
        informs. By default it follows from the code.
    harmonic
        The only multiple of the spin frequency that the caveat concerns, if there is just one.
    """

    kind: CaveatCode
    message: str
    affects: tuple[Quantity, ...] = ()
    harmonic: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", CaveatCode(self.kind))
        affects = self.affects or _AFFECTED_BY_DEFAULT.get(self.kind, ())
        object.__setattr__(self, "affects", tuple(affects))

    def invalidates(self, quantity: Quantity, harmonic: float) -> bool:
        """Return whether the caveat invalidates an upper limit on `quantity` at `harmonic`."""
        return quantity in self.affects and self.harmonic in (None, harmonic)


def distinct(caveats: Iterable[Caveat]) -> tuple[Caveat, ...]:
    """Return the caveats in order, without repetitions."""
    return tuple(dict.fromkeys(caveats))


#: A clause that explains each code, for reports and manuscripts.
MEANINGS: dict[str, str] = {
    CaveatCode.AMBIGUOUS_STAGE: "the data file does not say whether it was barycentred",
    CaveatCode.ASSUMED_UNITS: "the ephemeris does not state its time scale, so TCB was assumed",
    CaveatCode.AUDIT: "the upper limit fails its injection campaign",
    CaveatCode.DATA_QUALITY: (
        "many samples are outliers, or repeated time stamps have different values"
    ),
    CaveatCode.DISTANCE: "the distance may have been given in parsecs",
    CaveatCode.DISTURBED: (
        "the data are inconsistent with Gaussian noise plus one continuous signal"
    ),
    CaveatCode.ENERGY_BOUND: "the candidate would radiate more energy than the pulsar can supply",
    CaveatCode.EPHEMERIS_PRECISION: "the timing uncertainties allow a significant phase error",
    CaveatCode.EPHEMERIS_RANGE: "the ephemeris is not phase-connected over the data",
    CaveatCode.EXCLUDED_BAND: "instrumental lines exclude part of the searched band",
    CaveatCode.EXCLUDED_TIME: "segments with transient lines or noise bursts were excluded",
    CaveatCode.FITTED_PHASE: "the phase model was fitted to these same data",
    CaveatCode.GLITCH: "the pulsar glitched during the observation",
    CaveatCode.HARDWARE_INJECTION: "a hardware injection lies at the frequency of the candidate",
    CaveatCode.KNOWN_LINE: "the candidate vanishes when its crossings of known lines are removed",
    CaveatCode.MISSING_DATA: "some frequencies, detectors or times were left out",
    CaveatCode.NOISE_FREE: "the data contain almost no noise",
    CaveatCode.NUMERICAL_ERROR: "the posterior has a larger numerical error than usual",
    CaveatCode.ONE_DETECTOR: "no second detector confirms the outlier",
    CaveatCode.OTHER_AUDIT: "an upper limit of another search fails its injection campaign",
    CaveatCode.OTHER_POLARISATION: (
        "the detectors agree on a signal with non-tensorial polarisation"
    ),
    CaveatCode.OTHER_PULSAR: "the data and the ephemeris name different pulsars",
    CaveatCode.PRIOR_BOUND: "an upper limit is close to the upper bound of its prior",
    CaveatCode.REPHASED: "the data were heterodyned with another ephemeris and then rephased",
    CaveatCode.SKY_POSITION: "the candidate has a higher SNR at another sky position",
    CaveatCode.TOO_LITTLE_DATA: "the observation is too short to separate the two polarisations",
    CaveatCode.UNCALIBRATED_BAND: "a harmonic lies outside the calibrated band of a detector",
    CaveatCode.MISFIT: "a pulsar is an extreme outlier of the fitted population",
    CaveatCode.UNKNOWN_PHASE: "the phase model of the heterodyned data could not be checked",
    CaveatCode.UNSTEADY: (
        "the detectors agree on a non-stationary signal that the limits do not bound"
    ),
    CaveatCode.UNMODELLED_TERM: "the ephemeris has a term that the phase model lacks",
}
