"""The stored records of an r-mode search. Their fields are the keys of its JSON.

The r-mode frequency is f = A·ν − B·ν³/(506 Hz)², where ν is the spin frequency. Unless a field says
otherwise, frequencies are in Hz, in the pulsar's frame, at the middle of the data.
"""

from dataclasses import dataclass, field

from cwduo.results.records import Amplitude, Background, Findings, GlitchPhase, Growth, LimitLabel


@dataclass(frozen=True, kw_only=True)
class Peak:
    """One peak of 2F, refined off the grid. It need not be significant."""

    #: The dimensionless parameters of the frequency model, with their 1σ errors.
    A: float
    A_error: float
    B: float
    B_error: float
    #: The frequency at the epoch of the ephemeris, with its 1σ error, and during the data.
    frequency: float
    frequency_error: float
    frequency_in_data: float
    #: 2F at the refined template, at the nearest template of the bank, and in each detector.
    two_f: float
    two_f_on_grid: float
    two_f_by_detector: dict[str, float]
    #: The false-alarm probability after the trials of the whole band, and their effective number.
    p_value: float
    trials: float
    #: The best-fit jumps at glitches, in radians of the gravitational-wave phase.
    glitch_phases: list[GlitchPhase] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class SearchedBand:
    """The parameter space that was searched."""

    a_min: float
    a_max: float
    b_min: float
    b_max: float
    #: The lowest and the highest frequency.
    low: float
    high: float
    #: The GPS time of the middle of the data, and the spin frequency then.
    centre: float
    f0: float


@dataclass(frozen=True)
class ExcludedBand:
    """Frequencies from `low` to `high` for which the upper limits are not valid, and why."""

    low: float
    high: float
    reason: str


@dataclass(frozen=True, kw_only=True)
class SubbandLimits:
    """The result of one sub-band, from the frequency `low` to `high`."""

    low: float
    high: float
    #: The multiple of the spin frequency at which its streams were heterodyned.
    harmonic: float
    templates: int
    #: The fraction of its frequencies that is excluded, and the largest 2F at the others.
    excluded_fraction: float
    two_f: float | None
    #: The upper limits on h0 and, if the distance is known, alpha. Empty if all is excluded.
    upper_limits: dict[str, float]
    #: The h0 at which an r-mode in the middle of the sub-band would cause all of the spin-down.
    spin_down_limit: float | None


@dataclass(frozen=True, kw_only=True)
class RModeFindings(Findings):
    """The findings of an r-mode search."""

    band: SearchedBand
    #: The number of templates, counting phase jumps.
    templates: int
    #: The most significant peak that was not vetoed, and any others with a p-value below 0.1.
    best: Peak
    candidates: list[Peak]
    excluded_bands: list[ExcludedBand]
    #: The fraction of the band that is excluded.
    excluded_fraction: float
    #: The largest upper limits of any sub-band, on the strain h0 and the mode amplitude alpha.
    upper_limits: dict[str, float]
    upper_limit_labels: dict[str, LimitLabel]
    upper_limits_by_band: list[SubbandLimits]
    #: The distance in kpc, and the largest ratio of any sub-band's limit to its spin-down limit.
    distance_kpc: float | None
    spin_down_ratio: float | None
    #: The off-source distribution of 2F around the best peak, and the growth of its 2F with time.
    background: Background
    growth: Growth
    #: The multiple of the spin frequency at which the sub-band of the best peak was heterodyned.
    #: A targeted search with best.par needs this harmonic.
    best_harmonic: float | None = None
    #: The strain amplitude of a candidate, at its best template.
    amplitudes: dict[str, Amplitude] = field(default_factory=dict)
    #: The amplitude α of a candidate's mode, if the distance is known. It is taken as exact.
    mode_amplitude: Amplitude | None = None

    @property
    def h0_model(self) -> str:
        """An r-mode has the waveform of a triaxial star, but the star need not be triaxial."""
        return "r-mode"


@dataclass(frozen=True)
class RModeDrawn:
    """The largest 2F in narrow intervals around `frequencies`, including the excluded ones."""

    frequencies: list[float]
    two_f: list[float]
    #: The text of best.par, the ephemeris that follows the phase of the best peak.
    best_par: str = ""
