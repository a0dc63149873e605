"""The records of a candidate follow-up ("dossier"). Their fields are keys of the JSON result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Amplitude:
    """The posterior median and central 95 % interval of an amplitude or another parameter."""

    median: float
    interval_95: list[float]


@dataclass(frozen=True)
class Subset:
    """The candidate in a subset of the data, such as one detector or one half of the run.

    `expected` is the mean 2F in that subset of a continuous signal that is fitted to all the data.
    """

    name: str
    two_f: float
    expected: float
    amplitude: Amplitude | None


@dataclass(frozen=True)
class SkyPosition:
    """The 2F at an off-source sky position, `separation` radians from the pulsar.

    `expected` is the mean 2F there from leakage of a signal that comes from the pulsar.
    """

    separation: float
    two_f: float
    expected: float


@dataclass(frozen=True)
class Joint:
    """The posterior of a candidate, marginalised over the phase parameters that were fitted.

    Attributes
    ----------
    fitted
        The number of phase parameters that the search fitted.
    parameters
        The amplitudes, cos_iota and psi (rad). If the phase was fitted, there is also `offset`,
        the spin frequency minus its best-fit value, in Hz.
    draws
        Posterior samples of each of those parameters.
    """

    fitted: int
    parameters: dict[str, Amplitude]
    draws: dict[str, list[float]]


@dataclass(frozen=True)
class NearestInjection:
    """The hardware injection that is nearest to the candidate in frequency.

    Attributes
    ----------
    offset
        The frequency of the injection minus that of the candidate's `harmonic`, in Hz.
    separation
        The angle between them on the sky, in rad.
    overlaps
        Whether their Doppler shifts can bring the two frequencies together.
    """

    name: str
    harmonic: int | float
    offset: float
    separation: float
    overlaps: bool


@dataclass(frozen=True)
class CrossedLine:
    """A known instrumental line, from `low` to `high` Hz, that the signal's frequency crosses.

    `share` is the fraction of that detector's samples during which the signal lies on the line.
    """

    detector: str
    harmonic: int | float
    low: float
    high: float
    share: float
    comment: str


@dataclass(frozen=True, kw_only=True)
class Dossier:
    """The follow-up of a candidate: its consistency checks, and its joint posterior."""

    #: The amplitude that the subsets report: h0 or c21.
    amplitude: str
    #: The first subset is all of the data.
    subsets: list[Subset]
    #: The off-source sky positions at which the search was repeated.
    sky: list[SkyPosition]
    joint: Joint
    nearest_injection: NearestInjection | None
    #: The data without the times at which the signal lies on a known line, if it ever does.
    off_lines: Subset | None
