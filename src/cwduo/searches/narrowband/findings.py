"""The stored records of a narrowband search. Their fields are the keys of its JSON.

The "box" is the searched parameter space. A spin box covers offsets of the spin frequency and its
derivatives. An ephemeris box covers the uncertainties of all timing parameters, along axes that mix
them. best.par is the ephemeris of the best peak.
"""

from dataclasses import dataclass, field

from cwduo.pulsars.astrophysics import Astrophysics
from cwduo.results.records import Amplitude, Background, Findings, GlitchPhase, Growth, LimitLabel


@dataclass(frozen=True)
class Alias:
    """A secondary maximum of 2F, caused by gaps in the data, that may be the true signal."""

    #: The spin frequency (Hz) and its derivative (Hz/s) at the epoch of the ephemeris.
    f0: float
    f1: float
    two_f: float
    #: The posterior probability that this maximum is the signal.
    probability: float


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """One peak of 2F, refined off the grid. It need not be significant."""

    #: The spin frequency (Hz) and its derivatives (Hz/s, Hz/s²) at the epoch of the ephemeris and
    #: in its time scale, with their 1σ errors. The errors are conditional on the search range: a
    #: derivative whose range is narrower than the data can resolve is taken as known in the errors
    #: of the others.
    f0: float
    f0_error: float
    f1: float
    f1_error: float
    f2: float
    f2_error: float
    f0_f1_correlation: float
    #: The offsets of those three from the ephemeris, at the middle of the data.
    offsets: list[float]
    #: 2F at the refined template and at the nearest template of the bank, summed over harmonics.
    two_f: float
    two_f_on_grid: float
    #: The refined 2F of each harmonic, by labels such as "2" or "4/3", and of each detector.
    two_f_by_harmonic: dict[str, float]
    two_f_by_detector: dict[str, float]
    #: The false-alarm probability after trials, and the effective number of independent trials.
    p_value: float
    trials: float
    #: The time scale of the spin parameters: TDB or TCB.
    units: str | None = None
    aliases: list[Alias] = field(default_factory=list)
    glitch_phases: list[GlitchPhase] = field(default_factory=list)


@dataclass(frozen=True)
class SearchedRange:
    """The range of one parameter that a search covered, to each side of the ephemeris."""

    #: A key of the ephemeris, such as PB; df0, df1 or df2; or a cause such as timing noise.
    parameter: str
    half_width: float
    #: The unit of that key in the ephemeris. A cause without a key is in "cycles rms" of rotation.
    unit: str
    #: Whether the parameter changes the spin, and not the position or the orbit.
    is_spin: bool


@dataclass(frozen=True)
class SearchedBox:
    """The parameter space that was searched, and its template bank."""

    #: Half-widths in the spin frequency (Hz) and its derivatives (Hz/s, Hz/s²) at `centre`. For
    #: an ephemeris box they are only the projection of the bank onto the spin.
    df0: float
    df1: float
    df2: float
    #: The middle of the data at the pulsar, in TDB seconds since the GPS epoch.
    centre: float
    #: The spacing of the templates along each axis: in the units above for a spin box, and in
    #: cycles rms of rotation for an ephemeris box.
    steps: list[float]
    #: The number of templates along each axis.
    shape: list[int]
    #: The mean fraction of 2F that a signal loses between the templates.
    mismatch: float
    notes: list[str]
    #: The type of the box: "spin" or "ephemeris".
    kind: str = "spin"
    #: The parameters that were searched. Those of an ephemeris box are in order of their effect on
    #: the phase, and omit any that need no templates. Earlier releases stored none.
    ranges: list[SearchedRange] = field(default_factory=list)


@dataclass(frozen=True)
class ExcludedBand:
    """A band that was vetoed, in which no signal is claimed and the upper limits are not valid."""

    #: Its edges, as offsets of the spin frequency in Hz.
    low: float
    high: float
    #: The 2F of the vetoed peak, and the veto that it failed.
    two_f: float
    reason: str


@dataclass(frozen=True)
class BandLimits:
    """The upper limits for a signal whose spin frequency is offset by `low` to `high` Hz."""

    low: float
    high: float
    upper_limits: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class NarrowbandFindings(Findings):
    """The findings of a narrowband search."""

    box: SearchedBox
    #: The number of templates, counting phase jumps and time scales.
    templates: int
    #: The loudest peak that was not vetoed (or the loudest of all, if all were), and the next
    #: loudest, which need not be significant.
    best: Candidate
    candidates: list[Candidate]
    excluded_bands: list[ExcludedBand]
    #: Frequentist upper limits on "h0", "c21" and "c22" in strain, at the confidence `level`, for a
    #: signal anywhere in the search range; and the model and method of each.
    upper_limits: dict[str, float]
    upper_limit_labels: dict[str, LimitLabel]
    #: The off-source distribution of 2F around the best peak, and the growth of its 2F with time.
    background: Background
    growth: Growth
    #: Whether the search covers every phase evolution that the ephemeris allows.
    covers_phase: bool = False
    #: The largest 2F of each harmonic outside the excluded bands, on which its limit rests.
    loudest_two_f: dict[str, float] = field(default_factory=dict)
    upper_limits_by_band: list[BandLimits] = field(default_factory=list)
    astrophysics: Astrophysics | None = None
    #: The strain amplitudes at the best peak. They are given only if the verdict is "candidate".
    amplitudes: dict[str, Amplitude] = field(default_factory=dict)


@dataclass(frozen=True)
class NarrowbandDrawn:
    """The data behind the figure and the best-fit ephemeris."""

    #: An image of the bank, indexed by [second axis, first axis]. Each pixel has the largest 2F of
    #: its templates, over any further axes too.
    picture: list[list[float]]
    #: The text of best.par, and the position of the best peak along the axes of the bank.
    best_par: str
    best_template: list[float]
