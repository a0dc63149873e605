"""The statistic at nearby frequencies, and the noise level near zero that it measures.

Everything here is of the residual, so a signal does not raise its own background.
"""

import math
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.detection import ln_chi2_tail
from cwduo.sky.detectors import SIDEREAL_DAY
from cwduo.streams.rephase import FASTEST_TURN

#: Offsets on each side. They measure the level to half a per cent; further ones are not local.
MOST_OFFSETS = 8192
#: The narrowest window, on each side: 64 degrees of freedom show a doubling of the noise.
FEWEST_OFFSETS = 8
# Deviations. Over ten nested windows, clean noise passes this in one stream in 5000.
_DEPARTURE = 4.1
# Once a departure is certain, a narrower window replaces a wider one on less evidence.
_REFINEMENT = 2.5
# A level below that of the samples is believed only from this many degrees of freedom.
_DOF_FOR_QUIETER = 400
# The share of a loud signal's 2F that drifting calibration may leave in the residual; LIGO's
# hardware injections leave up to 3 %.
_UNFITTED_SHARE = 0.05
# How often clean noise may fail the test of the sidereal harmonics.
_LN_SIDEREAL_CHANCE = np.log(3e-5)
# The median of χ² with 4 degrees of freedom, and its relative error from one value.
_MEDIAN = 3.3567
_MEDIAN_ERROR = 0.95
# Frequencies at which a box's level is sampled, on each side; they give it to 1 %.
_LEVEL_SAMPLES = 4096
# Deviations by which it must differ from the samples' variance to replace it.
_LEVEL_DEPARTURE = 4.0


@dataclass(frozen=True)
class Samples:
    """One stream, ready for sums: times (n,), basis (2, n) = (a, b)/2, and 1/variance (n,)."""

    times: FloatArray
    basis: FloatArray
    weights: FloatArray
    data: ComplexArray

    def weight(self, part: slice = slice(None)) -> FloatArray:
        return (self.basis[:, part] * self.weights[part]) @ self.basis[:, part].T

    def pull(self, part: slice = slice(None)) -> ComplexArray:
        return self.basis[:, part] @ (self.weights[part] * self.data[part])


@dataclass(frozen=True)
class Offsets:
    """Sums at offsets −m to m: Γ·ẑ of the residual (2, 2m + 1), and Γ's own transform (2, 2, ·)."""

    pull: ComplexArray
    overlap: ComplexArray

    @property
    def reach(self) -> int:
        return self.pull.shape[-1] // 2

    def within(self, reach: int) -> "Offsets":
        part = slice(self.reach - reach, self.reach + reach + 1)
        return Offsets(self.pull[..., part], self.overlap[..., part])

    def whitened(self) -> tuple[ComplexArray, ComplexArray]:
        white = whitener(self.overlap[..., self.reach].real)
        return white @ self.pull, np.einsum("ij,jkm,lk->ilm", white, self.overlap, white)

    def two_f(self) -> tuple[FloatArray, FloatArray]:
        """2F at each offset, and the share of the noise there that the fit at zero has left."""
        pull, overlap = self.whitened()
        shared = (np.abs(overlap) ** 2).sum(axis=(0, 1))
        return (np.abs(pull) ** 2).sum(axis=0), 1 - shared / shared[self.reach]


@dataclass(frozen=True)
class Level:
    """The noise near zero over that of the samples, as measured within `reach` offsets."""

    ratio: float
    dof: float
    reach: int
    cause: str | None = None


def whitener(weight: FloatArray, least: float = 1e-12) -> FloatArray:
    """W with W·Γ·Wᵀ = 1, and a row of zeros for a direction that the data do not constrain."""
    values, vectors = np.linalg.eigh(weight)
    usable = values > np.maximum(least * values[..., -1:], 0)
    scale = np.where(usable, values, np.inf) ** -0.5
    return scale[..., :, None] * vectors.swapaxes(-1, -2)


def transform(samples: Samples, z: ComplexArray, origin: float, step: float, reach: int) -> Offsets:
    """One non-uniform FFT gives the sums at every multiple of `step`, in Hz."""
    import finufft

    (a, b) = samples.basis
    weights = samples.weights
    residual = weights * (samples.data - z @ samples.basis)
    rows = np.array([a * residual, b * residual, weights * a * a, weights * a * b, weights * b * b])
    angles = 2 * np.pi * ((samples.times - origin) * step % 1)
    sums = finufft.nufft1d1(angles, rows, 2 * reach + 1, eps=1e-9, isign=-1, nthreads=1)
    return Offsets(sums[:2], sums[[2, 3, 3, 4]].reshape(2, 2, -1))


def _deviations(ratio: float, dof: float) -> float:
    """How unusual a χ²/dof is, on a Gaussian scale (Wilson and Hilferty)."""
    return float((np.cbrt(ratio) - 1 + 2 / (9 * dof)) / np.sqrt(2 / (9 * dof)))


def local_level(offsets: Offsets, on_source: float) -> Level:
    """Go inwards through nested windows, and keep the last that differs from the one before.

    Where none does, the samples' own variance stands, and p-values stay exact.
    """
    values, left = offsets.two_f()
    reach = offsets.reach
    level = Level(1.0, np.inf, reach)
    distance = np.abs(np.arange(-reach, reach + 1))
    while reach >= FEWEST_OFFSETS:
        inside = distance <= reach
        # Gaps and the antenna pattern tie offsets together, so fewer of them are independent.
        overlap = (1 - left) @ np.maximum(1 - distance / (2 * reach + 1), 0)
        expected = 4 * left[inside].sum()
        total = values[inside].sum()
        excess = max(total - expected * level.ratio, 0)
        total -= min(excess, _UNFITTED_SHARE * on_source * overlap)
        ratio = total / expected
        dof = expected / overlap
        change = _deviations(ratio / level.ratio, dof)
        threshold = _DEPARTURE if level.ratio <= 1 else _REFINEMENT
        if change > threshold or (change < -_DEPARTURE and dof > _DOF_FOR_QUIETER):
            level = Level(float(ratio), float(dof), reach)
        reach //= 2
    return level


def sidereal_level(samples: Samples, z: ComplexArray, level: Level, on_source: float) -> Level:
    """A signal fills two of the five harmonics of the sidereal day; a steady offset fills more."""
    turn = np.exp(2j * np.pi * (samples.times - samples.times[0]) / SIDEREAL_DAY)
    waves = np.array([np.ones(turn.size), turn.real, turn.imag, (turn**2).real, (turn**2).imag])
    white = whitener((waves * samples.weights) @ waves.T)
    dof = 2 * (int(white.any(axis=1).sum()) - 2)
    pull = white @ (waves @ (samples.weights * (samples.data - z @ samples.basis)))
    power = max(float(np.vdot(pull, pull).real) - _UNFITTED_SHARE * on_source, 0)
    if dof < 2 or ln_chi2_tail(power / level.ratio, dof) > _LN_SIDEREAL_CHANCE:
        return level
    return Level(power / dof, dof, level.reach, "sidereal")


def level_across(samples: Samples, spacing: float, half_width: float) -> float:
    """The noise within ±half_width Hz over the samples' variance, which any line may inflate."""
    span = float(np.ptp(samples.times)) + spacing
    step = max(half_width / _LEVEL_SAMPLES, 1 / span)
    reach = max(1, min(_LEVEL_SAMPLES, int(FASTEST_TURN / spacing / step)))
    values, left = transform(samples, np.zeros(2, complex), 0, step, reach).two_f()
    ratio = float(np.median(values)) / _MEDIAN
    error = _MEDIAN_ERROR * math.sqrt((1 - left).sum() / values.size)
    return ratio if abs(math.log(max(ratio, 1e-300))) > _LEVEL_DEPARTURE * error else 1.0
