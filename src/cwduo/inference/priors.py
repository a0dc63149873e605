"""Priors on the amplitudes, the orientation and the detectors' calibration errors.

By default, amplitudes are uniform from zero to a bound, and the orientation is isotropic:
p(ι, ψ) = sin ι/π for ι in [0, π] and ψ in [0, π/2). Amplitudes may instead be log-uniform, and
ι and ψ Gaussian; or any of them, and the angle θ of a biaxial star, may have any `Distribution`.
A detector with a calibration error reports g·exp(iβ) times the true signal, where g and β have
Gaussian priors centred on 1 and 0.

C21 and C22 are the amplitudes at once and twice the spin frequency (harmonics 1 and 2). A triaxial
star has h0 = 2·C22, whereas a biaxial star has h0·sin²θ = 2·C22.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.inference.distributions import Distribution, as_distribution, inverse_cdf
from cwduo.inference.projection import Projection
from cwduo.model.snr import mean_sensitivity
from cwduo.options import as_number, as_pair
from cwduo.text import parse_number

# Mean SNR at the default amplitude bound. It is far enough above any upper limit not to affect it,
# but not so far that the Occam factor overwhelms the odds.
_BOUND_SNR = 100.0
# The bound is at least this multiple of a loud signal's amplitude. That amplitude is estimated for
# the root-mean-square orientation, and the true one can be a few times larger.
_HEADROOM = 10.0
# 2F above which a signal can raise the bound. Noise exceeds it with probability 5e-6.
_LOUD_TWO_F = 30.0
# Default lower end of a log-uniform prior, in strain, as in published searches.
_DEFAULT_AMPLITUDE_MIN = 1e-28
# Largest 1σ calibration errors that are accepted: fractional in amplitude, and degrees in phase.
_MAX_GAIN_ERROR, _MAX_PHASE_ERROR = 0.3, 45.0
#: The amplitudes that have priors.
AMPLITUDES = ("h0", "c21", "c22")
# The interval to which each parameter's distribution is truncated, in strain or radians.
_PHYSICAL_RANGES = {
    **dict.fromkeys(AMPLITUDES, (0.0, math.inf)),
    "theta": (0.0, math.pi / 2),
    "iota": (0.0, math.pi),
    "cos_iota": (-1.0, 1.0),
    "psi": (-3 * math.pi, 3 * math.pi),
}
# Truncation must leave this probability. It admits a Gaussian centred on the end of a range, and
# refuses most distributions that were written in degrees.
_MIN_RETAINED_PROBABILITY = 0.499
# The prior probability on each side of an angle's distribution that is not integrated over.
_NEGLECTED_TAIL = 1e-60


def calibration_sigmas(errors: Iterable[str] | None) -> dict[str, tuple[float, float]]:
    """Parse texts such as "H1:0.05:3" into each detector's 1σ gain and phase (radians) errors."""
    from cwduo.sky.detectors import detector_name

    by_detector: dict[str, tuple[float, float]] = {}
    for text in errors or ():
        name, *numbers = text.split(":")
        fraction, degrees, *_ = [*map(parse_number, numbers), None, None]
        if len(numbers) != 2 or fraction is None or degrees is None:
            raise InputError(
                f"the calibration error {text!r} is not DET:FRACTION:DEGREES; give a detector, a "
                "fractional amplitude error and a phase error, such as H1:0.05:3"
            )
        if not (0 <= fraction <= _MAX_GAIN_ERROR + 1e-9 and 0 <= degrees <= _MAX_PHASE_ERROR):
            raise InputError(
                f"the calibration error {text}: the amplitude error must be a fraction from 0 to "
                f"{_MAX_GAIN_ERROR} (0.05 for 5 %), and the phase error from 0 to "
                f"{_MAX_PHASE_ERROR:g} degrees"
            )
        sigmas = float(fraction), math.radians(degrees)
        if by_detector.setdefault(detector_name(name), sigmas) != sigmas:
            raise InputError(
                f"the calibration error {text}: {name} has one already; give one per detector"
            )
    return by_detector


def _calibration_texts(errors: Any) -> tuple[str, ...] | None:
    """Normalise one text, several texts, or a dict of (fraction, degrees) to a tuple of texts."""
    if isinstance(errors, Mapping):
        errors = [f"{name}:{':'.join(map(str, pair))}" for name, pair in errors.items()]
    items = errors if isinstance(errors, list | tuple) else [errors or ""]
    return tuple(word for item in items for word in str(item).replace(",", " ").split()) or None


def is_distribution(value: object) -> bool:
    """Return whether a value is meant as a distribution: SciPy's, bilby's, or a stored one."""
    if isinstance(value, Mapping):
        return "family" in value
    return isinstance(value, Distribution) or inverse_cdf(value) is not None


@dataclass(frozen=True, kw_only=True)
class Priors:
    """The priors on the amplitudes, the orientation and the calibration errors.

    Parameters
    ----------
    h0_max, c21_max, c22_max
        Upper bounds of the amplitude priors, in strain. A bound that is left at None is set from
        the noise level.
    iota, psi
        A SciPy distribution, or the mean and standard deviation of a Gaussian prior, in radians.
        The prior on ψ is wrapped with period π/2. By default the orientation is isotropic.
    mirror_iota
        Imaging does not give the sense of rotation, so a prior on ι that is given as a mean and a
        standard deviation is mirrored about π/2 unless this is False. A distribution never is.
    calibration_error
        Each detector's 1σ calibration error: texts such as ``"H1:0.05:3"`` for 5 % in amplitude and
        3° in phase, or ``{"H1": (0.05, 3)}``. Posteriors and limits are marginalised over it.
    amplitude_prior
        ``"flat"``, which is the default, or ``"log-uniform"``.
    amplitude_min
        The lower bound of a log-uniform prior, in strain; by default 1e-28. For C22 it is halved.
    h0, c21, c22
        A SciPy distribution in strain, such as ``scipy.stats.halfnorm(scale=1e-25)``, in place of a
        flat or log-uniform prior. Since h0 = 2·C22 for a triaxial star, a prior on only one of the
        two applies to both.
    theta
        A SciPy distribution for the angle θ of a biaxial star, in radians. By default it is uniform
        from 0 to π/2. A search refuses it unless the data have both harmonics 1 and 2.
    cos_iota
        A SciPy distribution for cos ι, in place of one for ι. Every distribution is truncated to
        the range of its parameter.

    Examples
    --------
    >>> priors = cwduo.Priors(iota=(1.085, 0.015), psi=(2.18, 0.024))
    >>> cwduo.search("pulsar.par", "streams", priors=priors).settings.priors.iota
    (1.085, 0.015)
    """

    h0_max: float | None = None
    c21_max: float | None = None
    c22_max: float | None = None
    iota: tuple[float, float] | Distribution | None = None
    psi: tuple[float, float] | Distribution | None = None
    mirror_iota: bool = True
    calibration_error: tuple[str, ...] | None = None
    amplitude_prior: str | None = None
    amplitude_min: float | None = None
    h0: Distribution | None = None
    c21: Distribution | None = None
    c22: Distribution | None = None
    theta: Distribution | None = None
    cos_iota: Distribution | None = None

    @property
    def least(self) -> float:
        """Return the lower bound of the amplitude priors, in strain; zero if they are flat."""
        is_flat = self.amplitude_prior != "log-uniform"
        return 0.0 if is_flat else self.amplitude_min or _DEFAULT_AMPLITUDE_MIN

    def _convert_distributions(self) -> None:
        """Replace each SciPy distribution by a `Distribution` within its parameter's range."""
        for name, (low, high) in _PHYSICAL_RANGES.items():
            value = getattr(self, name)
            if value is None or (name in ("iota", "psi") and not is_distribution(value)):
                continue
            given = as_distribution(value, name)
            distribution = given.truncated(low, high)
            retained = distribution.retained_probability / given.retained_probability
            if retained < _MIN_RETAINED_PROBABILITY:
                raise InputError(
                    f"the prior on {name}, {given}, lies mostly outside the range from {low:.4g} "
                    f"to {high:.4g}; give amplitudes in strain, and angles in radians"
                )
            if getattr(self, f"{name}_max", None) is not None:
                raise InputError(f"{name} has both a distribution and {name}_max; give only one")
            object.__setattr__(self, name, distribution)
        if self.cos_iota and self.iota is not None:
            raise InputError("there are priors on both iota and cos_iota; give only one")
        if self.cos_iota or isinstance(self.iota, Distribution):
            object.__setattr__(self, "mirror_iota", False)

    def _check_amplitude_range(self) -> None:
        if self.amplitude_prior not in (None, "flat", "log-uniform"):
            raise InputError(
                f"amplitude_prior is {self.amplitude_prior!r}; give flat or log-uniform"
            )
        if self.amplitude_min and not self.least:
            raise InputError("amplitude_min is for a log-uniform prior; a flat one starts at zero")
        for bound in filter(None, (self.h0_max, self.c21_max, self.c22_max and 2 * self.c22_max)):
            if bound <= 2 * self.least:
                raise InputError(
                    f"the log-uniform prior starts at {self.least:g} and ends at {bound:.2g}; "
                    "lower amplitude_min"
                )

    def __post_init__(self) -> None:
        object.__setattr__(self, "calibration_error", _calibration_texts(self.calibration_error))
        calibration_sigmas(self.calibration_error)
        for name in ("h0_max", "c21_max", "c22_max", "amplitude_min"):
            if (bound := getattr(self, name)) is None:
                continue
            if not 1e-60 < as_number(bound, f"prior {name}") < 1e30:
                raise InputError(f"prior {name} is {bound}; it must be a positive strain")
            object.__setattr__(self, name, as_number(bound, name))
        self._check_amplitude_range()
        self._convert_distributions()
        if not self.mirror_iota and self.iota is None and self.cos_iota is None:
            raise InputError(
                "there is no prior on iota whose mirror image could be left out; "
                "give a Gaussian prior on iota, or leave the mirroring on"
            )
        for name, low, high in (("iota", 0.0, math.pi), ("psi", -2 * math.pi, 2 * math.pi)):
            if (gaussian := getattr(self, name)) is None or isinstance(gaussian, Distribution):
                continue
            mean, sigma = as_pair(gaussian, f"prior on {name}", "rad")
            object.__setattr__(self, name, (mean, sigma))
            if not (low <= mean <= high and 1e-6 <= sigma <= math.pi):
                raise InputError(
                    f"prior on {name} is {mean} ± {sigma}; it is in radians, with a mean from "
                    f"{low:.2f} to {high:.2f} and a standard deviation from 1e-6 to π"
                )


def distributions_of(priors: Priors) -> dict[str, Distribution]:
    """Return the priors that are general distributions, by the name of their parameter."""
    values = {name: getattr(priors, name) for name in _PHYSICAL_RANGES}
    return {name: value for name, value in values.items() if isinstance(value, Distribution)}


def has_flat_amplitudes(priors: Priors) -> bool:
    """Return whether h0, C21 and C22 all have uniform priors that start at zero."""
    return not (priors.least or priors.h0 or priors.c21 or priors.c22)


def amplitude_distribution(priors: Priors, name: str) -> Distribution:
    """Return the prior on "h0", "c21" or "c22" as a distribution. Its bound must have been set."""
    if distribution := getattr(priors, name):
        return distribution
    bound = getattr(priors, f"{name}_max")
    if priors.least:
        return Distribution("loguniform", (priors.least / (2 if name == "c22" else 1), bound))
    return Distribution("uniform", scale=bound)


def with_default_bounds(priors: Priors, projection: Projection) -> Priors:
    """Fill in the missing amplitude bounds, for the harmonics that have data.

    `projection` holds the estimated amplitudes of one data set and their precision matrices.

    A default bound is the amplitude whose mean SNR is 100, or ten times the amplitude of a loud
    signal if that is larger. A triaxial star has h0 = 2·C22, so those priors are tied by that
    factor unless both are given. An amplitude that has a distribution gets no bound.
    """
    if priors.h0 and not (priors.c22 or priors.c22_max):
        priors = replace(priors, c22=priors.h0.scaled(0.5))
    if priors.c22 and not (priors.h0 or priors.h0_max):
        priors = replace(priors, h0=priors.c22.scaled(2))
    sensitivity = mean_sensitivity(projection.weight)
    # For each harmonic l, `unit` is the modulus |Z_l| of the amplitude that has a mean SNR of 1,
    # where |Z_1| = C21 and |Z_2| = 2·C22. g1 and g2 estimate those moduli for a loud signal.
    unit = np.divide(1, sensitivity, out=np.zeros(2), where=sensitivity > 0)
    g1, g2 = np.sqrt(np.maximum(projection.two_f() - _LOUD_TWO_F, 0)) * unit
    defaults = {}
    if unit[0]:
        defaults["c21_max"] = max(_BOUND_SNR * unit[0], _HEADROOM * g1)
    if unit[1]:
        g2 = max(g2, unit[1])
        # A biaxial star with |Z_1| = g1 and |Z_2| = g2 has h0 = (g1² + g2²)/g2.
        h0_max = max(_BOUND_SNR * unit[1], _HEADROOM * (g1**2 + g2**2) / g2)
        defaults["h0_max"] = priors.h0_max or 2 * (priors.c22_max or h0_max / 2)
        defaults["c22_max"] = defaults["h0_max"] / 2
    missing = {
        name: float(bound)
        for name, bound in defaults.items()
        if not (getattr(priors, name) or getattr(priors, name.removesuffix("_max")))
    }
    return replace(priors, **missing)  # type: ignore[arg-type]


def with_flat_amplitudes(priors: Priors) -> Priors:
    """Return the same priors, but uniform in the amplitudes. Their bounds may then be unset."""
    return replace(priors, amplitude_prior=None, amplitude_min=None, h0=None, c21=None, c22=None)


def _angle_interval(priors: Priors, name: str, tail: float) -> tuple[float, float] | None:
    """Return the interval of "iota" or "psi" that omits `tail` at each end, for a distribution."""
    is_cosine = name == "iota" and priors.cos_iota is not None
    prior = priors.cos_iota if is_cosine else getattr(priors, name)
    if not isinstance(prior, Distribution):
        return None
    low, high = float(prior.quantile(tail)), float(prior.upper_quantile(tail))
    return (math.acos(high), math.acos(low)) if is_cosine else (low, high)


def angle_ranges(priors: Priors) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the intervals of ι and ψ to integrate over. That of ψ is at most one period long."""
    iota = _angle_interval(priors, "iota", _NEGLECTED_TAIL) or (0.0, math.pi)
    psi = _angle_interval(priors, "psi", _NEGLECTED_TAIL) or (0.0, math.inf)
    return iota, psi if psi[1] - psi[0] < math.pi / 2 else (0.0, math.pi / 2)


def smallest_angle_sigma(priors: Priors) -> float:
    """Return the smallest standard deviation of the priors on ι and ψ, up to 1 radian."""
    sigmas = [prior[1] for prior in (priors.iota, priors.psi) if isinstance(prior, tuple)]
    # For a general distribution, use half of its central 68 % interval.
    intervals = (_angle_interval(priors, name, 0.16) for name in ("iota", "psi"))
    return min([1.0, *sigmas, *((high - low) / 2 for low, high in filter(None, intervals))])


def ln_angle_prior(priors: Priors, iota: FloatArray, psi: FloatArray) -> FloatArray:
    """Return the ln prior density of ι in [0, π] and ψ, which has period π/2."""
    if priors.iota is None:
        ln_iota_prior = np.log(np.maximum(np.sin(iota), 1e-300) / 2)
        if priors.cos_iota:
            ln_iota_prior += math.log(2) + priors.cos_iota.ln_density(np.cos(iota))
    elif isinstance(priors.iota, Distribution):
        ln_iota_prior = priors.iota.ln_density(iota)
    else:
        mean, sigma = priors.iota
        means = [mean, math.pi - mean] if priors.mirror_iota else [mean]
        mass = sum(math.erf(edge / sigma / 2**0.5) for edge in (mean, math.pi - mean)) / 2
        ln_iota_prior = _ln_gaussian_sum(iota, means, sigma) - math.log(len(means) * mass)
    if priors.psi is None:
        return ln_iota_prior + np.full(psi.shape, math.log(2 / math.pi))
    if isinstance(priors.psi, Distribution):
        low, high = _angle_interval(priors, "psi", _NEGLECTED_TAIL) or priors.psi.support
        lowest_image = low + (psi - low) % (math.pi / 2)
        shifts = np.arange(0, high - low, math.pi / 2)
        return ln_iota_prior + np.logaddexp.reduce(
            [priors.psi.ln_density(lowest_image + shift) for shift in shifts]
        )
    mean, sigma = priors.psi
    n_wraps = 1 + int(4 * sigma)
    images = [mean % (math.pi / 2) + k * math.pi / 2 for k in range(-n_wraps, n_wraps + 1)]
    return ln_iota_prior + _ln_gaussian_sum(psi, images, sigma)


def _ln_gaussian_sum(x: FloatArray, means: list[float], sigma: float) -> FloatArray:
    """Return the logarithm of a sum of normalised Gaussian densities at `x`."""
    exponents = np.array([-(((x - mean) / sigma) ** 2) / 2 for mean in means])
    return np.logaddexp.reduce(exponents) - math.log(sigma * math.sqrt(2 * math.pi))


def prior_orientations(priors: Priors, quantiles: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Map uniform `quantiles` (2, n) to cos ι and ψ, through the inverse CDFs of their priors."""
    cos_iota = 2 * quantiles[0] - 1
    psi = quantiles[1] * np.pi / 2
    if priors.cos_iota:
        cos_iota = priors.cos_iota.quantile(quantiles[0])
    elif isinstance(priors.iota, Distribution):
        cos_iota = np.cos(priors.iota.quantile(quantiles[0]))
    elif priors.iota:
        mean, sigma = priors.iota
        iotas = np.linspace(max(mean - 6 * sigma, 0), min(mean + 6 * sigma, np.pi), 400)
        cdf = np.cumsum(np.exp(-(((iotas - mean) / sigma) ** 2) / 2))
        # The mirror image is omitted: it reverses the sense of rotation, and has the same SNR.
        cos_iota = np.cos(np.interp(quantiles[0], cdf / cdf[-1], iotas))
    if isinstance(priors.psi, Distribution):
        psi = priors.psi.quantile(quantiles[1])
    elif priors.psi:
        from scipy import special

        psi = priors.psi[0] + priors.psi[1] * special.ndtri(quantiles[1])
    return cos_iota, psi
