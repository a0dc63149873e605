"""Priors: flat in the amplitudes up to stated bounds, and isotropic, unless told otherwise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.inference.calibration import as_texts, deviations
from cwduo.inference.projection import Projection
from cwduo.model.snr import mean_sensitivity
from cwduo.options import as_number, as_pair

# Far above any limit, so that the bound does not shape it, yet not so far as to sink the odds.
_BOUND_SNR = 100.0
# A loud signal's amplitude can be a few times its root-mean-square estimate.
_HEADROOM = 10.0
# Noise passes this 2F five times in a million, so it all but never moves a bound.
_LOUD_TWO_F = 30.0
# The field starts its log-uniform priors at this strain.
_USUAL_LEAST = 1e-28


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Bounds of the priors on the amplitudes, and optional Gaussian priors on the angles.

    Parameters
    ----------
    h0_max, c21_max, c22_max
        In strain. One that is left at None is set from the noise level.
    iota, psi
        Each a mean and a deviation, in radians. The prior on ψ repeats every π/2.
    mirror_iota
        Imaging does not give the sense of rotation, so the prior on ι is mirrored about π/2 unless
        this is False.
    calibration_error
        Each detector's, at one deviation: texts such as ``"H1:0.05:3"`` for 5 % in amplitude and 3°
        in phase, or ``{"H1": (0.05, 3)}``. Posteriors and limits then average over it.
    amplitude_prior
        ``"flat"``, which is the default, or ``"log-uniform"``.
    amplitude_min
        The strain at which a log-uniform prior starts; by default 1e-28. C22 starts at half of it.

    Examples
    --------
    >>> priors = cwduo.Priors(iota=(1.085, 0.015), psi=(2.18, 0.024))
    >>> cwduo.search("pulsar.par", "streams", priors=priors).settings.priors.iota
    (1.085, 0.015)
    """

    h0_max: float | None = None
    c21_max: float | None = None
    c22_max: float | None = None
    iota: tuple[float, float] | None = None
    psi: tuple[float, float] | None = None
    mirror_iota: bool = True
    calibration_error: tuple[str, ...] | None = None
    amplitude_prior: str | None = None
    amplitude_min: float | None = None

    @property
    def least(self) -> float:
        """The strain at which the priors on the amplitudes start; zero if they are flat."""
        is_flat = self.amplitude_prior != "log-uniform"
        return 0.0 if is_flat else self.amplitude_min or _USUAL_LEAST

    def _require_a_range(self) -> None:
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
        object.__setattr__(self, "calibration_error", as_texts(self.calibration_error))
        deviations(self.calibration_error)
        for name in ("h0_max", "c21_max", "c22_max", "amplitude_min"):
            if (bound := getattr(self, name)) is None:
                continue
            if not 1e-60 < as_number(bound, f"prior {name}") < 1e30:
                raise InputError(f"prior {name} is {bound}; it must be a positive strain")
            object.__setattr__(self, name, as_number(bound, name))
        self._require_a_range()
        if not self.mirror_iota and self.iota is None:
            raise InputError("there is no prior on iota whose mirror image could be left out")
        for name, low, high in (("iota", 0.0, math.pi), ("psi", -2 * math.pi, 2 * math.pi)):
            if (gaussian := getattr(self, name)) is None:
                continue
            mean, deviation = as_pair(gaussian, f"prior on {name}", "rad")
            object.__setattr__(self, name, (mean, deviation))
            if not (low <= mean <= high and 1e-6 <= deviation <= math.pi):
                raise InputError(
                    f"prior on {name} is {mean} ± {deviation}; it is in radians, with a mean from "
                    f"{low:.2f} to {high:.2f} and a deviation from 1e-6 to π"
                )


def with_bounds(priors: Priors, projection: Projection) -> Priors:
    """Fill the missing bounds, for the harmonics that one Projection has.

    A bound is the amplitude of mean SNR 100, raised to ten times that of a loud signal. h0 and
    2·C22 are one amplitude, so their bounds move together unless both are given.
    """
    sensitivity = mean_sensitivity(projection.weight)
    unit = np.divide(1, sensitivity, out=np.zeros(2), where=sensitivity > 0)
    g1, g2 = np.sqrt(np.maximum(projection.two_f() - _LOUD_TWO_F, 0)) * unit
    filled = {}
    if unit[0]:
        filled["c21_max"] = max(_BOUND_SNR * unit[0], _HEADROOM * g1)
    if unit[1]:
        g2 = max(g2, unit[1])
        usual = max(_BOUND_SNR * unit[1], _HEADROOM * (g1**2 + g2**2) / g2)
        filled["h0_max"] = priors.h0_max or 2 * (priors.c22_max or usual / 2)
        filled["c22_max"] = filled["h0_max"] / 2
    missing = {name: float(v) for name, v in filled.items() if getattr(priors, name) is None}
    return replace(priors, **missing)  # type: ignore[arg-type]


def flat(priors: Priors) -> Priors:
    """The same, but flat in the amplitudes."""
    return replace(priors, amplitude_prior=None, amplitude_min=None)


def narrowest_angle(priors: Priors) -> float:
    """The smallest deviation among the Gaussian priors; 1 if there is none."""
    return min([1.0] + [gaussian[1] for gaussian in (priors.iota, priors.psi) if gaussian])


def ln_angle_prior(priors: Priors, iota: FloatArray, psi: FloatArray) -> FloatArray:
    """ln of the prior density on ι in [0, π] and ψ in [0, π/2)."""
    if priors.iota is None:
        tilt = np.log(np.maximum(np.sin(iota), 1e-300) / 2)
    else:
        mean, width = priors.iota
        means = [mean, math.pi - mean] if priors.mirror_iota else [mean]
        inside = sum(math.erf(edge / width / 2**0.5) for edge in (mean, math.pi - mean)) / 2
        tilt = _ln_gaussians(iota, means, width) - math.log(len(means) * inside)
    if priors.psi is None:
        return tilt + np.full(psi.shape, math.log(2 / math.pi))
    mean, width = priors.psi
    reach = 1 + int(4 * width)
    images = [mean % (math.pi / 2) + k * math.pi / 2 for k in range(-reach, reach + 1)]
    return tilt + _ln_gaussians(psi, images, width)


def _ln_gaussians(x: FloatArray, means: list[float], width: float) -> FloatArray:
    exponents = np.array([-(((x - mean) / width) ** 2) / 2 for mean in means])
    return np.logaddexp.reduce(exponents) - math.log(width * math.sqrt(2 * math.pi))


def prior_orientations(priors: Priors, quantiles: FloatArray) -> tuple[FloatArray, FloatArray]:
    """cos ι and ψ at quantiles (2, n) of their priors."""
    cos_iota = 2 * quantiles[0] - 1
    psi = quantiles[1] * np.pi / 2
    if priors.iota:
        mean, width = priors.iota
        iotas = np.linspace(max(mean - 6 * width, 0), min(mean + 6 * width, np.pi), 400)
        below = np.cumsum(np.exp(-(((iotas - mean) / width) ** 2) / 2))
        # A mirror image only reverses the sense of rotation, which leaves the SNR as it is.
        cos_iota = np.cos(np.interp(quantiles[0], below / below[-1], iotas))
    if priors.psi:
        from scipy import special

        psi = priors.psi[0] + priors.psi[1] * special.ndtri(quantiles[1])
    return cos_iota, psi
