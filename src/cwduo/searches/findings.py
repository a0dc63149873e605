"""The records that the findings of several kinds of search hold. Fields are keys of their JSON."""

from dataclasses import dataclass

from cwduo.pulsars.marks import CatalogueVersion

#: The probability behind every upper limit.
LIMIT_LEVEL = 0.95


@dataclass(frozen=True)
class Pulsar:
    name: str
    ra: float
    dec: float
    f0: float | None
    units: str
    catalogue: CatalogueVersion | None = None


@dataclass(frozen=True)
class Input:
    path: str
    sha256: str


@dataclass(frozen=True, kw_only=True)
class Significance:
    """p_value stops at 1e-300, and is then a bound; log10_p_value goes on."""

    two_f: float
    degrees_of_freedom: int
    p_value: float
    log10_p_value: float


@dataclass(frozen=True, kw_only=True)
class OffSource:
    """2F at `count` offsets within half_width Hz, before any allowance for a raised level.

    tail is the share above χ²'s 1 % point; rank is the on-source value's place among them.
    """

    count: int
    mean: float | None
    expected_mean: float
    tail: float | None
    maximum: float | None
    rank: int
    half_width: float


@dataclass(frozen=True, kw_only=True)
class StreamOffSource(OffSource):
    """noise_factor multiplied the stream's variance, to match its noise near zero frequency."""

    detector: str
    harmonic: int
    noise_factor: float


@dataclass(frozen=True, kw_only=True)
class Background(OffSource):
    streams: list[StreamOffSource]


@dataclass(frozen=True)
class Growth:
    """2F of the data up to each GPS time, and its mean for a steady signal."""

    times: list[float]
    two_f: list[float]
    expected: list[float]
    p_value: float | None


@dataclass(frozen=True)
class LimitLabel:
    model: str
    priors: str


@dataclass(frozen=True)
class Astrophysics:
    """The spin-down limit is of f1_intrinsic: F1 less proper motion and Galactic acceleration.

    f0 is the spin during the data, from which all of these are derived.
    """

    distance_kpc: float
    ellipticity: float
    q22: float
    spin_down_limit: float | None
    spin_down_ratio: float | None
    distance_source: str | None = None
    f1_intrinsic: float | None = None
    spin_down_limit_observed: float | None = None
    f0: float | None = None
    in_cluster: bool = False
    distance_error_kpc: float | None = None


@dataclass(frozen=True)
class GlitchPhase:
    """The best jump in rotational phase, in radians, from before the first glitch."""

    gps: float
    jump: float
