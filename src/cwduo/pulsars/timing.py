"""A pulsar's timing model, in TDB and SI units.

Epochs are TDB in seconds on the GPS count, (MJD − 44244)·86400 − 51.184, as LAL has them. The
spin and its epoch are exact fractions: ten years of phase need more digits than a float has.

Stores of format 1 name their files by a digest of repr(Timing), so later fields stay out of it.
"""

from dataclasses import dataclass, field
from fractions import Fraction

SOLAR_SYSTEMS = ("DE200", "DE405", "DE421", "DE430", "DE435", "DE436", "DE440")


@dataclass(frozen=True)
class Waves:
    """A Fourier series in time: harmonic number → sine and cosine amplitudes."""

    epoch: float = 0.0
    angular_frequency: float = 0.0
    terms: dict[int, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Orbit:
    """A binary orbit.

    model is BT, DD, MSS or ELL1. frequencies are the orbital frequency and its derivatives at
    epoch (T0, or TASC for ELL1). elements holds the other parameters by LAL's names.
    shapiro_harmonics are the amplitudes, in seconds, of harmonics 3, 4, ... of ELL1H.
    waves (ORBWAVE) are in orbits. precession is ELL1k's rate of ω and of ln e.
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
    """steps are the jumps in phase (turns), frequency and its derivatives.

    decays are pairs of a frequency jump and the time over which it recovers.
    """

    epoch: float
    steps: tuple[float, ...]
    decays: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class SpinPiece:
    """PINT's piecewise spin: turns and their derivatives at epoch, added from start to stop."""

    epoch: float
    start: float
    stop: float
    terms: tuple[float, ...]


@dataclass(frozen=True)
class Interpolated:
    """IFUNC: seconds of phase at given times. method is SIFUNC: 0 steps, 1 sinc, 2 linear."""

    method: int
    times: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Timing:
    """spin is F0, F1, ... at epoch. proper_motion is (μ_α·cos δ, μ_δ) in rad/s.

    waves are in seconds. Each dip is an epoch, a size in seconds and a decay time. Each of
    free_waves is an epoch, an angular frequency, and the sine and cosine of a delay. A model that
    is not `barycentred` runs on the detector's clock, as the coarse stage of a heterodyne does.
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
    """Of a lone star at a position in radians, which always spins at f0 Hz."""
    return Timing(ra=ra, dec=dec, epoch=Fraction(0), spin=(Fraction(f0),))


@dataclass(frozen=True)
class Omission:
    """A term that the model leaves out, as written, and its line.

    At harmonic 2 it is worth turns·|t − epoch|^power; turns is None where that is not known.
    """

    term: str
    line: int = field(compare=False)
    turns: float | None = None
    power: int = 0
    epoch: float = 0.0

    def size(self, start: float, end: float) -> float | None:
        """How far it can move the phase between two GPS times; φ0 absorbs what is constant."""
        if self.turns is None or not self.power:
            return self.turns
        ends = [abs(time - self.epoch) ** self.power for time in (start, end)]
        return self.turns * (max(ends) - (0 if start < self.epoch < end else min(ends)))

    def described(self, start: float, end: float) -> str:
        size = self.size(start, end)
        worth = "size unknown" if size is None else f"up to {size:.2g} turns at harmonic 2"
        return f"{self.term} (line {self.line}, {worth})"
