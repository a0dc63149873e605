"""A pulsar's timing model, in TDB and SI units.

Epochs are TDB in seconds on the GPS count, (MJD − 44244)·86400 − 51.184, as LAL has them. The
spin and its epoch are exact fractions: ten years of phase need more digits than a float has.
"""

from dataclasses import dataclass, field
from fractions import Fraction

SOLAR_SYSTEMS = ("DE200", "DE405", "DE421", "DE430", "DE435", "DE436", "DE440")


@dataclass(frozen=True)
class Orbit:
    """A binary orbit.

    model is BT, DD, MSS or ELL1. frequencies are the orbital frequency and its derivatives at
    epoch (T0, or TASC for ELL1). elements holds the other parameters by LAL's names.
    shapiro_harmonics are the amplitudes, in seconds, of harmonics 3, 4, ... of ELL1H.
    """

    model: str
    epoch: float
    frequencies: tuple[float, ...]
    elements: dict[str, float]
    shapiro_harmonics: tuple[float, ...] = ()


@dataclass(frozen=True)
class Glitch:
    """steps are the jumps in phase (turns), frequency and its derivatives.

    decays are pairs of a frequency jump and the time over which it recovers.
    """

    epoch: float
    steps: tuple[float, ...]
    decays: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Waves:
    """TEMPO2's WAVE terms: harmonic number → sine and cosine amplitudes in seconds."""

    epoch: float = 0.0
    angular_frequency: float = 0.0
    terms: dict[int, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Timing:
    """spin is F0, F1, ... at epoch. proper_motion is (μ_α·cos δ, μ_δ) in rad/s."""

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
    source: str = field(default="the timing model", compare=False, repr=False)
