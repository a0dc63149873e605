"""The timing model of a pulsar, in TDB and SI units.

As in LALPulsar, an epoch is TDB in seconds from the GPS origin: (MJD − 44244)·86400 − 51.184. The
spin parameters and their epoch are exact fractions, because ten years of phase need more digits
than a float has.

The names of these classes and their fields are stored with heterodyned data, and must not change.
The first version of the on-disk store of such data names its files by a hash of repr(Timing), so
any field added since has repr=False.
"""

from dataclasses import dataclass, field
from fractions import Fraction

#: The JPL solar-system ephemerides that are installed.
SOLAR_SYSTEMS = ("DE200", "DE405", "DE421", "DE430", "DE435", "DE436", "DE440")


@dataclass(frozen=True)
class Waves:
    """A Fourier series in time, as in TEMPO2's FITWAVES model of timing noise.

    `terms` maps each harmonic number to its sine and cosine amplitudes. `angular_frequency` is that
    of the fundamental, in rad/s.
    """

    epoch: float = 0.0
    angular_frequency: float = 0.0
    terms: dict[int, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Orbit:
    """A binary orbit, in the form that LALPulsar evaluates.

    `model` is BT, DD, MSS or ELL1. `frequencies` are the orbital frequency in Hz and its
    derivatives at `epoch`, which is T0, or TASC for ELL1. `elements` holds the other parameters
    under LALPulsar's names.

    `shapiro_harmonics` are the amplitudes, in seconds, of harmonics 3, 4, ... of the Shapiro delay
    in ELL1H. `waves` is the ORBWAVE series, in orbits. `precession` holds ELL1k's time derivatives
    of ω and of ln e.
    """

    model: str
    epoch: float
    frequencies: tuple[float, ...]
    elements: dict[str, float]
    shapiro_harmonics: tuple[float, ...] = ()
    waves: Waves = field(default_factory=Waves, repr=False)
    precession: tuple[float, float] | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Glitch:
    """A glitch: a sudden change in the rotation at `epoch`.

    `steps` are the permanent jumps in phase (cycles), frequency (Hz) and its derivatives. Each of
    `decays` is a frequency jump in Hz and the time in seconds over which it decays exponentially.
    """

    epoch: float
    steps: tuple[float, ...]
    decays: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class SpinPiece:
    """One interval of PINT's piecewise spin-down model.

    `terms` are a phase in cycles and its derivatives at `epoch`. Their Taylor series is added to
    the phase from `start` to `stop`.
    """

    epoch: float
    start: float
    stop: float
    terms: tuple[float, ...]


@dataclass(frozen=True)
class Interpolated:
    """TEMPO2's IFUNC model of timing noise: phase offsets, in seconds, tabulated at `times`.

    `method` is the value of SIFUNC: 0 for steps, 1 for sinc and 2 for linear interpolation.
    """

    method: int
    times: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Timing:
    """All the parameters that determine a pulsar's rotational phase at a detector.

    `spin` is F0, F1, ... at `epoch`. The position and the parallax are in radians, and
    `proper_motion` is (μ_α·cos δ, μ_δ) in rad/s. The amplitudes of `waves` are in seconds.

    Each of `dips` is an exponential dip: its epoch, amplitude in seconds and decay time. Each of
    `free_waves` is a term of PINT's WaveX: its epoch, angular frequency, and the sine and cosine
    amplitudes of a delay.

    If `barycentred` is false, the model is evaluated at detector time, as in the coarse stage of a
    heterodyne.
    """

    ra: float
    dec: float
    epoch: Fraction
    spin: tuple[Fraction, ...]
    proper_motion: tuple[float, float] = (0.0, 0.0)
    position_epoch: float = 0.0
    parallax: float = 0.0
    solar_system: str = "DE405"
    orbit: Orbit | None = None
    glitches: tuple[Glitch, ...] = ()
    waves: Waves = field(default_factory=Waves)
    interpolated: Interpolated | None = field(default=None, repr=False)
    dips: tuple[tuple[float, float, float], ...] = field(default=(), repr=False)
    pieces: tuple[SpinPiece, ...] = field(default=(), repr=False)
    free_waves: tuple[tuple[float, float, float, float], ...] = field(default=(), repr=False)
    sun_shapiro: bool = field(default=True, repr=False)
    barycentred: bool = field(default=True, repr=False)
    source: str = field(default="the timing model", compare=False, repr=False)


def steady_timing(ra: float, dec: float, f0: float) -> Timing:
    """Return the model of an isolated star with a constant spin frequency of `f0` Hz."""
    return Timing(ra=ra, dec=dec, epoch=Fraction(0), spin=(Fraction(f0),))


@dataclass(frozen=True)
class Omission:
    """A term of the .par file that the timing model leaves out, as written, with its line number.

    Its phase at twice the spin frequency (harmonic 2) is cycles·|t − epoch|^power. `cycles` is None
    if the size is unknown. A term that `changes_orbit` is known to alter the binary delay, even if
    its size is unknown. If the term oscillates, with the binary's orbit or the Earth's, that
    formula is its amplitude, and `angular_frequency` is that of the oscillation in rad/s.
    """

    term: str
    line: int = field(compare=False)
    cycles: float | None = None
    power: int = 0
    epoch: float = 0.0
    changes_orbit: bool = False
    angular_frequency: float = 0.0

    def size(self, start: float, end: float) -> float | None:
        """Return the range of the term's phase between two GPS times, in cycles at harmonic 2.

        The constant part of a growing term does not count, because the initial phase φ0 absorbs it.
        An oscillating term is not constant, so it counts by its whole amplitude unless the data
        are short compared with its period.
        """
        if self.cycles is None or not self.power:
            return self.cycles
        at_ends = [abs(time - self.epoch) ** self.power for time in (start, end)]
        constant = 0 if start < self.epoch < end else min(at_ends)
        absorbed_fraction = max(1 - self.angular_frequency * (end - start), 0)
        return self.cycles * (max(at_ends) - absorbed_fraction * constant)

    def described(self, start: float, end: float) -> str:
        """Describe the term and its size between two GPS times, for a message."""
        size = self.size(start, end)
        magnitude = "size unknown" if size is None else f"up to {size:.2g} cycles at harmonic 2"
        return f"{self.term} (line {self.line}, {magnitude})"
