"""The off-source F-statistic, and the local noise level that it measures.

At an offset δν from the heterodyne frequency, and with Γ = L·Lᵀ,

    2F(δν) = ‖L⁻¹·Σ_k h_k·(B_k/v_k)·exp(−2πi·δν·t_k)‖²,

where B_k is the heterodyned sample at time t_k, v_k the variance of its real part, h_k = (a, b)/2
its antenna patterns, and Γ = Σ_k h_k·h_kᵀ/v_k. One non-uniform FFT thus gives 2F at every offset.
In Gaussian noise its mean is 4. An instrumental line, which the Doppler correction sweeps through
the band, raises 2F over a limited range of offsets, so the noise level has to be measured close to
δν = 0.

A signal leaks to multiples of the sidereal frequency, and to all offsets through gaps. The best-fit
signal is therefore subtracted first, so that it does not raise its own background.

z are a signal's complex amplitudes in the two antenna patterns, and ẑ is their best fit. A stream
is the heterodyned data of one detector at one harmonic of the spin frequency.
"""

import math
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.detection import ln_chi2_tail
from cwduo.sky.detectors import SIDEREAL_DAY
from cwduo.streams.rephase import MAX_CYCLES_PER_SAMPLE

#: Frequency offsets on each side of zero in the widest window. They measure the noise level to
#: 0.5 %, and more distant offsets would not be local.
MAX_OFFSETS = 8192
#: Offsets on each side in the narrowest window. Its 64 degrees of freedom reveal a doubled noise.
MIN_OFFSETS = 8
# Significance, in σ, at which a window's noise level is taken to differ. Over ten nested windows,
# clean noise exceeds it in one stream in 5000.
_EXCESS_SIGMAS = 4.1
# The lower significance, in σ, at which a narrower window replaces a wider one with a known excess.
_REFINEMENT_SIGMAS = 2.5
# Degrees of freedom that are needed before a window may lower the noise level.
_MIN_DOF_TO_LOWER = 400
# Fraction of a loud signal's 2F that drifting calibration may leave in the residual. LIGO's
# hardware injections leave up to 3 %.
_UNFITTED_FRACTION = 0.05
# ln false-alarm probability of the test for excess power at multiples of the sidereal frequency.
_LN_SIDEREAL_FALSE_ALARM = np.log(3e-5)
# The median of χ² with 4 degrees of freedom, and √n times the relative error of a median of n.
_CHI2_MEDIAN = 3.3567
_MEDIAN_ERROR = 0.95
# Frequencies on each side of zero at which a search band's noise is sampled. They give it to 1 %.
_BAND_OFFSETS = 4096
# Significance, in σ, at which a band's noise level replaces the time-domain variance.
_BAND_SIGMAS = 4.0


@dataclass(frozen=True)
class WeightedSamples:
    """The samples of one stream, with all that the matched filter needs.

    `times` (n,) are in GPS seconds, `basis` (2, n) is (a, b)/2, `weights` (n,) are inverse
    variances in 1/strain², and `data` (n,) are in strain.
    """

    times: FloatArray
    basis: FloatArray
    weights: FloatArray
    data: ComplexArray

    def precision(self, segment: slice = slice(None)) -> FloatArray:
        """Return Γ (2, 2) for the samples in `segment`."""
        return (self.basis[:, segment] * self.weights[segment]) @ self.basis[:, segment].T

    def fa_fb(self, segment: slice = slice(None)) -> ComplexArray:
        """Return the matched-filter outputs Γ·ẑ (2,) for the samples in `segment`."""
        return self.basis[:, segment] @ (self.weights[segment] * self.data[segment])


@dataclass(frozen=True)
class OffSourceSums:
    """The matched-filter outputs of the residual at frequency offsets of −m to m steps.

    `fa_fb` has shape (2, 2m + 1). `overlap` (2, 2, 2m + 1) is the Fourier transform of the terms of
    Γ: it equals Γ at zero offset, and elsewhere gives the covariance with the outputs at zero.
    """

    fa_fb: ComplexArray
    overlap: ComplexArray

    @property
    def n_offsets(self) -> int:
        """Return m, the number of offsets on each side, which is also the index of zero offset."""
        return self.fa_fb.shape[-1] // 2

    def within(self, n_offsets: int) -> "OffSourceSums":
        """Keep only the given number of offsets on each side of zero."""
        window = slice(self.n_offsets - n_offsets, self.n_offsets + n_offsets + 1)
        return OffSourceSums(self.fa_fb[..., window], self.overlap[..., window])

    def whitened(self) -> tuple[ComplexArray, ComplexArray]:
        """Return `fa_fb` and `overlap` in the basis in which Γ is the identity."""
        whitening = whitening_matrix(self.overlap[..., self.n_offsets].real)
        overlap = np.kron(whitening, whitening) @ self.overlap.reshape(4, -1)
        return whitening @ self.fa_fb, overlap.reshape(2, 2, -1)

    def two_f(self) -> tuple[FloatArray, FloatArray]:
        """Return 2F at each offset, and the fraction of its noise that survives the subtraction.

        Subtracting the best fit at zero offset also removes noise at correlated offsets.
        """
        fa_fb, overlap = self.whitened()
        correlation = (np.abs(overlap) ** 2).sum(axis=(0, 1))
        return (np.abs(fa_fb) ** 2).sum(axis=0), 1 - correlation / correlation[self.n_offsets]


@dataclass(frozen=True)
class NoiseLevel:
    """The noise power near zero offset, as a `ratio` to what the time-domain variance predicts.

    It was measured with `dof` degrees of freedom, within `n_offsets` steps of zero. `cause` is
    "sidereal" if the excess lies at multiples of the sidereal frequency.
    """

    ratio: float
    dof: float
    n_offsets: int
    cause: str | None = None


def whitening_matrix(precision: FloatArray, min_eigenvalue: float = 1e-12) -> FloatArray:
    """Return W such that W·Γ·Wᵀ = 1, with a zero row for each unconstrained direction.

    A direction is unconstrained if its eigenvalue is at most `min_eigenvalue` times the largest.
    """
    values, vectors = np.linalg.eigh(precision)
    usable = values > np.maximum(min_eigenvalue * values[..., -1:], 0)
    scale = np.where(usable, values, np.inf) ** -0.5
    return scale[..., :, None] * vectors.swapaxes(-1, -2)


def off_source_sums(
    samples: WeightedSamples, z: ComplexArray, origin: float, step: float, n_offsets: int
) -> OffSourceSums:
    """Subtract the signal with amplitudes `z`, and filter the residual at multiples of `step` Hz.

    Phases are measured from the GPS time `origin`.
    """
    import finufft

    (a, b) = samples.basis
    weights = samples.weights
    residual = weights * (samples.data - z @ samples.basis)
    rows = np.array([a * residual, b * residual, weights * a * a, weights * a * b, weights * b * b])
    angles = 2 * np.pi * ((samples.times - origin) * step % 1)
    sums = finufft.nufft1d1(angles, rows, 2 * n_offsets + 1, eps=1e-9, isign=-1, nthreads=1)
    return OffSourceSums(sums[:2], sums[[2, 3, 3, 4]].reshape(2, 2, -1))


def _gaussian_sigmas(reduced_chi2: float, dof: float) -> float:
    """Convert χ²/dof to a significance in σ, by the Wilson–Hilferty approximation."""
    return float((np.cbrt(reduced_chi2) - 1 + 2 / (9 * dof)) / np.sqrt(2 / (9 * dof)))


def local_level(offsets: OffSourceSums, on_source_two_f: float) -> NoiseLevel:
    """Estimate the noise level at zero offset from the mean 2F in nested frequency windows.

    The window is halved repeatedly, and its mean replaces the current level whenever the two differ
    significantly. If none does, the ratio is exactly 1, and p-values stay exact.
    """
    two_f, surviving = offsets.two_f()
    n_offsets = offsets.n_offsets
    level = NoiseLevel(1.0, np.inf, n_offsets)
    distance = np.abs(np.arange(-n_offsets, n_offsets + 1))
    while n_offsets >= MIN_OFFSETS:
        inside = distance <= n_offsets
        # Gaps and the antenna patterns correlate the offsets, so fewer of them are independent.
        correlated_offsets = (1 - surviving) @ np.maximum(1 - distance / (2 * n_offsets + 1), 0)
        expected = 4 * surviving[inside].sum()
        total = two_f[inside].sum()
        excess = max(total - expected * level.ratio, 0)
        total -= min(excess, _UNFITTED_FRACTION * on_source_two_f * correlated_offsets)
        ratio = total / expected
        dof = expected / correlated_offsets
        sigmas = _gaussian_sigmas(ratio / level.ratio, dof)
        threshold = _EXCESS_SIGMAS if level.ratio <= 1 else _REFINEMENT_SIGMAS
        if sigmas > threshold or (sigmas < -_EXCESS_SIGMAS and dof > _MIN_DOF_TO_LOWER):
            level = NoiseLevel(float(ratio), float(dof), n_offsets)
        n_offsets //= 2
    return level


def sidereal_level(
    samples: WeightedSamples, z: ComplexArray, level: NoiseLevel, on_source_two_f: float
) -> NoiseLevel:
    """Raise `level` if the residual has excess power at 0, ±1 and ±2 times the sidereal frequency.

    A signal occupies two of the five complex dimensions that those frequencies span. An artefact
    such as a constant offset in the data occupies the other three as well.
    """
    phasor = np.exp(2j * np.pi * (samples.times - samples.times[0]) / SIDEREAL_DAY)
    fourier_basis = np.array(
        [np.ones(phasor.size), phasor.real, phasor.imag, (phasor**2).real, (phasor**2).imag]
    )
    whitening = whitening_matrix((fourier_basis * samples.weights) @ fourier_basis.T)
    dof = 2 * (int(whitening.any(axis=1).sum()) - 2)
    outputs = whitening @ (fourier_basis @ (samples.weights * (samples.data - z @ samples.basis)))
    power = max(float(np.vdot(outputs, outputs).real) - _UNFITTED_FRACTION * on_source_two_f, 0)
    if dof < 2 or ln_chi2_tail(power / level.ratio, dof) > _LN_SIDEREAL_FALSE_ALARM:
        return level
    return NoiseLevel(power / dof, dof, level.n_offsets, "sidereal")


def band_noise_ratio(samples: WeightedSamples, spacing: float, half_width: float) -> float:
    """Return the noise power around zero frequency, relative to the time-domain variance.

    The power is measured within ±`half_width` Hz. A band that has fewer than `_BAND_OFFSETS`
    frequency bins (of 1/span) on each side is widened to that many, and no band extends beyond
    `MAX_CYCLES_PER_SAMPLE`/`spacing` Hz, where `spacing` is the sampling interval in seconds.

    A line at any frequency inflates the time-domain variance, but hardly moves the median 2F that
    is used here. The result is exactly 1 unless it differs significantly.
    """
    span = float(np.ptp(samples.times)) + spacing
    step = max(half_width / _BAND_OFFSETS, 1 / span)
    n_offsets = max(1, min(_BAND_OFFSETS, int(MAX_CYCLES_PER_SAMPLE / spacing / step)))
    two_f, surviving = off_source_sums(samples, np.zeros(2, complex), 0, step, n_offsets).two_f()
    ratio = float(np.median(two_f)) / _CHI2_MEDIAN
    error = _MEDIAN_ERROR * math.sqrt((1 - surviving).sum() / two_f.size)
    return ratio if abs(math.log(max(ratio, 1e-300))) > _BAND_SIGMAS * error else 1.0
