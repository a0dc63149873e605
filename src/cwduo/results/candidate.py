"""The records that characterise a candidate, whichever search found it.

`ModelComparison` and `EnergyCheck` are stored, so their fields are keys of the JSON result. A
`Description` is built from a search's own stored fields when its result is read. A *harmonic* is a
multiple of the spin frequency, and the *louder* harmonic is the one with the higher 2F.
"""

from dataclasses import dataclass, replace

from cwduo.enums import TextEnum
from cwduo.inference.marginals import Marginal
from cwduo.results.dossier import Amplitude


@dataclass(frozen=True, kw_only=True)
class HarmonicEvidence:
    """The evidence for emission at one harmonic.

    Attributes
    ----------
    harmonic
        The ratio of the gravitational-wave frequency to the spin frequency.
    two_f
        The 2F of that harmonic alone, at the best-fit phase.
    ln_odds
        The ln Bayes factor for emission at this harmonic against none there. It is None for the
        louder harmonic of a search that fitted the phase, whose p-value is the evidence for it.
    is_vetoed
        Whether the data at this harmonic fail the vetoes, as an instrumental line would.
    is_detected
        Whether it is the louder harmonic, or has odds above 100 and is not vetoed.
    """

    harmonic: int | float
    two_f: float
    ln_odds: float | None
    is_vetoed: bool
    is_detected: bool


@dataclass(frozen=True, kw_only=True)
class ModelComparison:
    """The comparison of the signal models for a candidate, and the posterior of the best.

    Attributes
    ----------
    preferred
        The signal model with the highest evidence: triaxial, biaxial or general. An r-mode
        search has the single model "r-mode".
    rivals
        The models that fit as well: the odds against each are below 10.
    ln_odds
        The ln Bayes factor of each model against the preferred one, in decreasing order. Data at
        a single harmonic allow only one model.
    harmonics
        The evidence for each harmonic that has data.
    parameters
        The marginal posteriors of the preferred model: h0 (triaxial), h0 and theta (biaxial) or
        c21 and c22 (general), then cos_iota and psi. Angles are in rad. The amplitudes of a
        transient are those at its start.
    draws
        Equally weighted posterior samples of those parameters.
    amplitudes
        The amplitudes under every model, by model and then by name. For the biaxial model they
        include the c21 and c22 that follow from h0 and theta.
    equivalent_h0
        Under the preferred model, the h0 of a triaxial star with the same luminosity.
    fitted
        The number of fitted parameters of the phase or the window that were marginalised over.
    """

    preferred: str
    rivals: list[str]
    ln_odds: dict[str, float]
    harmonics: list[HarmonicEvidence]
    parameters: dict[str, Marginal]
    draws: dict[str, list[float]]
    amplitudes: dict[str, dict[str, Amplitude]]
    equivalent_h0: Amplitude
    fitted: int

    def with_triaxial_named(self, name: str) -> "ModelComparison":
        """Return the comparison with the triaxial model renamed, for a source with its waveform."""
        names = {model: name if model == "triaxial" else model for model in self.amplitudes}
        return replace(
            self,
            preferred=names[self.preferred],
            rivals=[names[model] for model in self.rivals],
            ln_odds={names[model]: value for model, value in self.ln_odds.items()},
            amplitudes={names[model]: value for model, value in self.amplitudes.items()},
        )

    @property
    def detected_harmonics(self) -> list[float]:
        """The harmonics at which the candidate radiates."""
        return [evidence.harmonic for evidence in self.harmonics if evidence.is_detected]

    @property
    def ln_odds_over(self) -> dict[str, float]:
        """The ln Bayes factor of the preferred model against each other one, the closest first."""
        return {name: -x for name, x in self.ln_odds.items() if name != self.preferred}


class EnergySource(TextEnum):
    """The energy that is available to a signal."""

    #: The rotational energy that the pulsar loses, for a continuous signal.
    SPIN_DOWN = "spin-down"
    #: The energy that a glitch releases, for a transient.
    GLITCH = "glitch"


@dataclass(frozen=True)
class EnergyBound:
    """The `h0` at which a triaxial star at `distance_kpc` would radiate all available energy.

    In the result of an r-mode search, it is that of an r-mode at the candidate's frequency.
    """

    source: EnergySource
    h0: float
    distance_kpc: float


@dataclass(frozen=True, kw_only=True)
class EnergyCheck:
    """A candidate's amplitude against the spin-down limit, or against its glitch's energy bound.

    Attributes
    ----------
    model
        The signal model whose luminosity was used, summed over its harmonics.
    ratio
        The amplitude divided by the bound. Its square is the fraction of the available energy
        that is radiated. The interval does not include the error of the distance.
    exceeds
        Whether the whole 95 % interval of the ratio lies above 1.
    """

    bound: EnergyBound
    model: str
    ratio: Amplitude
    exceeds: bool


@dataclass(frozen=True, kw_only=True)
class TransientWindow:
    """The best-fit window of a transient. Times are GPS, durations in s, and intervals at 95 %."""

    #: "rect" or "exp". The duration of an exponential window is its decay time.
    shape: str
    start: float
    start_interval: tuple[float, float]
    duration: float
    duration_interval: tuple[float, float]
    #: The time after which a transient was sought, usually that of a glitch, and the glitch's step
    #: in spin frequency, in Hz.
    epoch: float
    glitch_step: float | None
    #: None if the size of the glitch or the distance is not known.
    energy_bound: EnergyBound | None


@dataclass(frozen=True)
class FittedGlitch:
    """A glitch that was fitted to the frequency track of a semi-coherent candidate.

    It is at the GPS `time` ± `time_error` s, and changes the spin frequency by `step` Hz.
    `is_listed` says whether the ephemeris or a glitch catalogue has it.
    """

    time: float
    time_error: float
    step: float
    is_listed: bool


@dataclass(frozen=True, kw_only=True)
class FrequencyTrack:
    """A candidate's spin frequency and its 1σ error, in Hz, at the GPS time of each segment."""

    times: tuple[float, ...]
    f0: tuple[float, ...]
    f0_error: tuple[float, ...]
    glitches: tuple[FittedGlitch, ...]


@dataclass(frozen=True)
class ScannedAxis:
    """A timing parameter that was searched over ±`half_width` about its value in the ephemeris.

    `name` is its key in a .par file, such as F0 or PB, or a cause such as timing noise. `unit`
    is that of the half-width.
    """

    name: str
    unit: str
    half_width: float


def spin_axes(df0: float, df1: float, df2: float = 0.0) -> tuple[ScannedAxis, ...]:
    """Return the axes of a search in the spin frequency and its derivatives, from half-widths."""
    axes = map(ScannedAxis, ("F0", "F1", "F2"), ("Hz", "Hz/s", "Hz/s²"), (df0, df1, df2))
    return tuple(axis for axis in axes if axis.half_width > 0)


@dataclass(frozen=True, kw_only=True)
class FittedSpin:
    """The best-fit spin frequency (Hz) and its derivative (Hz/s) at PEPOCH, with 1σ errors."""

    f0: float
    f0_error: float
    f1: float
    f1_error: float


@dataclass(frozen=True, kw_only=True)
class FittedRMode:
    """The best-fit r-mode, of frequency A·ν − B·ν³/(506 Hz)² at the spin frequency ν.

    Each pair is a value and its 1σ error. The frequency is in Hz, at the epoch of the ephemeris.
    `alpha` is the dimensionless amplitude of the mode, for a candidate with a distance.
    """

    a: tuple[float, float]
    b: tuple[float, float]
    frequency: tuple[float, float]
    alpha: Amplitude | None


@dataclass(frozen=True, kw_only=True)
class Description:
    """What a search covered and what it fitted. The targeted search leaves every field empty."""

    axes: tuple[ScannedAxis, ...] = ()
    spin: FittedSpin | None = None
    window: TransientWindow | None = None
    track: FrequencyTrack | None = None
    rmode: FittedRMode | None = None

    @property
    def is_f1_fitted(self) -> bool:
        """Whether the data determine the best-fit frequency derivative, and not the ephemeris.

        They do if the searched half-width in F1 exceeds the error of the fit, or if the search
        covered a cause without a .par key, such as timing noise, whose unit is "cycles rms".
        """
        return self.spin is not None and any(
            axis.half_width > self.spin.f1_error if axis.name == "F1" else axis.unit == "cycles rms"
            for axis in self.axes
        )
