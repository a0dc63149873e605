"""Bayes factors and upper limits for mixtures of tensor, vector and scalar waves at one harmonic.

The hypotheses follow Isi, Pitkin and Weinstein (arXiv:1703.07530), with limits on
h_t = √(|z₊|² + |z×|²), h_v = √(|z_x|² + |z_y|²) and h_s = |z_b|.

z are the complex amplitudes of the five antenna patterns, Γ is the 5×5 noise-weighted
antenna-pattern matrix (`precision`), and Γẑ are the matched-filter outputs (`fa_fb`). The
amplitudes have zero-mean Gaussian priors. For standard deviations S = diag(σ_1, ..., σ_5) and
P = 1 + S·Γ·S, they integrate out exactly:

    ln B(S) = (S·Γẑ)†·P⁻¹·(S·Γẑ)/2 − ln det P.

Only the standard deviations remain to be summed over, on a grid. By default each type of
polarisation has one σ, uniform up to a bound, which gives a prior that is flat in h_t, h_v and h_s.
Published log-uniform priors apply to each pattern's amplitude, so in that case each pattern has its
own log-uniform σ.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.five_patterns import POLARISATION_PATTERNS, two_f_from_sums
from cwduo.inference.marginals import quantiles
from cwduo.inference.posterior import ln_odds
from cwduo.inference.priors import Priors, angle_ranges, ln_angle_prior
from cwduo.inference.projection import one_harmonic, solve_amplitudes
from cwduo.model import MODELS

# As for h0, the prior ends at this mean SNR, or at this multiple of a loud signal's SNR.
_BOUND_SNR = 100.0
_HEADROOM = 10.0
# The five-pattern 2F above which a signal can raise that bound. Noise exceeds it with probability
# 2e-5.
_LOUD_TWO_F = 40
# The grid of σ starts at this mean SNR and grows by this ratio, which gives ln odds to 0.02.
_MIN_SNR = 0.2
_GRID_RATIO = 1.35
# Grid points per σ for log-uniform priors, where five dimensions allow only a few. With steps of a
# factor 2, the prior is log-uniform to within 1 %.
_LOG_UNIFORM_STEPS = 10
# Integration points for a general-relativity signal, and posterior samples for an upper limit.
_N_POINTS = 2**12
_N_SAMPLES = 2**15


@dataclass(frozen=True)
class PolarisationLikelihood:
    """One harmonic's five-pattern statistics, `fa_fb` (5,) and `precision` (5, 5).

    `amplitude_min` is the strain at which log-uniform priors start, or 0 for flat priors. The
    argument `polarisations` of the methods is a subset of "tensor", "vector" and "scalar".
    """

    harmonic: float
    fa_fb: ComplexArray
    precision: FloatArray
    amplitude_min: float = 0.0

    @property
    def _max_snr(self) -> float:
        """Return the mean SNR at which the priors end."""
        signal_snr = np.sqrt(
            max(float(two_f_from_sums(self.fa_fb, self.precision)) - _LOUD_TWO_F, 0)
        )
        return float(max(_BOUND_SNR, _HEADROOM * signal_snr))

    def _unit_sigma(self, patterns: list[int]) -> float:
        """Return the σ of each real amplitude of these patterns that gives a mean SNR² of 1."""
        return float(2 * np.diag(self.precision)[patterns].sum()) ** -0.5

    def bound(self, polarisation: str) -> float:
        """Return the prior's largest σ, expressed as a root-mean-square h_t, h_v or h_s."""
        return (
            self._max_snr
            * self._unit_sigma(POLARISATION_PATTERNS[polarisation])
            * (2 * len(POLARISATION_PATTERNS[polarisation])) ** 0.5
        )

    def _sigma_grid(self, polarisations: Sequence[str]) -> tuple[FloatArray, FloatArray]:
        """Return the grid (n, 5) of the patterns' σ, and each grid point's ln prior probability."""
        groups = [POLARISATION_PATTERNS[name] for name in polarisations]
        count = int(np.log(self._max_snr / _MIN_SNR) / np.log(_GRID_RATIO)) + 2
        if self.amplitude_min:
            groups = [[pattern] for group in groups for pattern in group]
            count = _LOG_UNIFORM_STEPS + (2 if self._max_snr > _BOUND_SNR else 0)
        edges = np.r_[0, np.geomspace(_MIN_SNR, self._max_snr, count)]
        snrs = (
            np.sqrt(edges[1:] * edges[:-1]) if self.amplitude_min else (edges[1:] + edges[:-1]) / 2
        )
        indices = np.indices([count] * len(groups)).reshape(len(groups), count ** len(groups))
        sigmas = np.zeros((indices.shape[1], 5))
        ln_prior = np.zeros(indices.shape[1])
        for patterns, index in zip(groups, indices, strict=True):
            sigmas[:, patterns] = self._unit_sigma(patterns) * snrs[index, None]
            mass = self._prior_mass(edges * self._unit_sigma(patterns) * (2 * len(patterns)) ** 0.5)
            ln_prior += np.log(mass / mass.sum() + 1e-300)[index]
        return sigmas, ln_prior

    def _prior_mass(self, edges: FloatArray) -> FloatArray:
        """Return the unnormalised prior mass between strains `edges`, along their first axis."""
        return np.diff(
            np.log(np.maximum(edges, self.amplitude_min)) if self.amplitude_min else edges, axis=0
        )

    def _marginalise_amplitudes(
        self, polarisations: Sequence[str]
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return ln(prior·B) (n,), σ (n, 5) and P (n, 5, 5) at each point of the grid.

        P is the posterior precision of the amplitudes, in units of their prior σ.
        """
        sigmas, ln_prior = self._sigma_grid(polarisations)
        p_matrix = np.eye(5) + sigmas[:, :, None] * self.precision * sigmas[:, None]
        scaled = sigmas * self.fa_fb
        mean = np.linalg.solve(p_matrix, scaled[..., None])[..., 0]
        exponent = (scaled.conj() * mean).sum(axis=1).real / 2
        return ln_prior + exponent - np.linalg.slogdet(p_matrix)[1], sigmas, p_matrix

    def ln_odds(self, polarisations: Sequence[str]) -> float:
        """Return the ln Bayes factor against noise for free amplitudes of these polarisations."""
        return float(np.logaddexp.reduce(self._marginalise_amplitudes(polarisations)[0]))

    def ln_odds_with_gr(self, polarisations: Sequence[str], priors: Priors) -> float:
        """Return the ln Bayes factor of a general-relativity signal plus these free polarisations.

        At each grid point the free polarisations act as extra Gaussian noise of known covariance,
        which modifies Γ·ẑ and Γ of the tensor patterns.
        """
        ln_terms, sigmas, p_matrix = self._marginalise_amplitudes(polarisations)
        covariance = sigmas[:, :, None] * np.linalg.inv(p_matrix) * sigmas[:, None]
        coupling = self.precision[:2] @ covariance
        precision = self.precision[:2, :2] - coupling @ self.precision[:, :2]
        fa_fb = self.fa_fb[:2] - coupling @ self.fa_fb
        model = MODELS["general" if self.harmonic == 1 else "triaxial"]
        projection = one_harmonic(
            self.harmonic, solve_amplitudes(precision, fa_fb), precision, np.inf
        )
        return float(
            np.logaddexp.reduce(ln_terms + ln_odds(model, projection, priors, points=_N_POINTS))
        )

    def upper_limits_for(
        self, realisations: ComplexArray, level: float, rng: np.random.Generator, n_samples: int
    ) -> dict[str, FloatArray]:
        """Compute `upper_limits` for other `realisations` (n, 5) of Γ·ẑ, with this Γ and prior.

        Each limit is a quantile of `n_samples` posterior samples.
        """
        ln_terms, sigmas, p_matrix = self._marginalise_amplitudes(list(POLARISATION_PATTERNS))
        inverse = np.linalg.inv(p_matrix)
        covariance = sigmas[:, :, None] * inverse * sigmas[:, None]
        root = sigmas[:, :, None] * np.linalg.cholesky(inverse)
        limits = np.zeros((len(realisations), len(POLARISATION_PATTERNS)))
        for row, fa_fb in enumerate(realisations):
            change = (np.outer(fa_fb.conj(), fa_fb) - np.outer(self.fa_fb.conj(), self.fa_fb)).real
            ln_posterior = ln_terms + covariance.reshape(-1, 25) @ change.ravel() / 2
            cdf = np.cumsum(np.exp(ln_posterior - ln_posterior.max()))
            chosen = np.searchsorted(cdf, cdf[-1] * (np.arange(n_samples) + 0.5) / n_samples)
            noise = rng.standard_normal((n_samples, 5, 2)).view(complex)
            z = covariance[chosen] @ fa_fb + (root[chosen] @ noise)[..., 0]
            strains = [
                np.linalg.norm(z[:, patterns], axis=1)
                for patterns in POLARISATION_PATTERNS.values()
            ]
            limits[row] = np.quantile(strains, level, axis=1, method="weibull")
        return {
            f"h_{name[0]}": column
            for name, column in zip(POLARISATION_PATTERNS, limits.T, strict=True)
        }

    def upper_limits(self, level: float, rng: np.random.Generator) -> dict[str, float]:
        """Return upper limits on h_t, h_v and h_s, under the hypothesis that all are present."""
        limits = self.upper_limits_for(self.fa_fb[None], level, rng, _N_SAMPLES)
        return {name: float(limit) for name, (limit,) in limits.items()}

    def dipole_limit(self, priors: Priors, level: float) -> float:
        """Return the upper limit on h0_dipole, for a purely scalar wave of |z_b| = h0_dipole·sin ι.

        This is the dipole radiation of Brans–Dicke theory (Verma, Universe 7, 235). The posterior
        is summed on a grid of SNR and ι, with the phase marginalised analytically.
        """
        from scipy import special

        sensitivity = np.sqrt(self.precision[4, 4])
        observed = abs(self.fa_fb[4]) / sensitivity
        # 400 cells that span ±6σ of the observed SNR, or 0 to 12 for a weak signal.
        snr_edges = max(observed - 6, 0) + 0.03 * np.arange(401)[:, None]
        snr = (snr_edges[1:] + snr_edges[:-1]) / 2
        low, high = angle_ranges(priors)[0]
        if is_gaussian := isinstance(priors.iota, tuple):  # its mirror image has the same sin ι
            low, high = priors.iota[0] + np.array([-6, 6]) * priors.iota[1]  # type: ignore[index]
        edges = np.linspace(max(low, 0), min(high, np.pi), 401)
        iota = (edges[1:] + edges[:-1]) / 2
        inclination = Priors(
            iota=priors.iota, cos_iota=priors.cos_iota, mirror_iota=not is_gaussian
        )
        iota_prior = np.exp(ln_angle_prior(inclination, iota, iota))
        likelihood = np.exp(-((snr - observed) ** 2) / 2) * special.i0e(snr * observed)
        edge_on_snr = snr / np.sin(iota)
        amplitude_prior = self._prior_mass(snr_edges / (sensitivity * np.sin(iota)))
        weights = likelihood * iota_prior * amplitude_prior * (edge_on_snr < self._max_snr)
        return float(quantiles(edge_on_snr.ravel(), weights.ravel(), [level])[0] / sensitivity)
