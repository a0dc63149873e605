"""Odds and limits for any mixture of tensor, vector and scalar waves at one harmonic.

Each kind's amplitudes are Gaussian, with a deviation that is uniform up to a bound. That is a
prior flat in h_t, h_v and h_s, and it leaves only the deviations to be summed over.
The field's log-uniform priors are on each pattern's amplitude, and so then is each deviation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.five_patterns import KINDS, power
from cwduo.inference.marginals import quantiles
from cwduo.inference.posterior import ln_odds
from cwduo.inference.priors import Priors, ln_angle_prior
from cwduo.inference.projection import one_harmonic, solve
from cwduo.model import MODELS

# As for h0: the bound is at SNR 100, or ten times a loud signal.
_BOUND_SNR = 100.0
_HEADROOM = 10.0
# Deviations lie in geometric steps from this SNR up; these give the odds to 0.02.
_LEAST_SNR = 0.2
_RATIO = 1.35
# Five deviations allow only so many steps each. Of a factor 2, they ripple the prior by under 1 %.
_LOG_UNIFORM_STEPS = 10
_POINTS = 2**12
_DRAWS = 2**15


@dataclass(frozen=True)
class Hypotheses:
    """Γ·ẑ (5,) and Γ (5, 5) of one harmonic. `least` starts log-uniform priors; 0 is flat."""

    harmonic: int
    pull: ComplexArray
    weight: FloatArray
    least: float = 0.0

    @property
    def _top_snr(self) -> float:
        loud = np.sqrt(max(float(power(self.pull, self.weight)) - 40, 0))
        return float(max(_BOUND_SNR, _HEADROOM * loud))

    def _unit(self, patterns: list[int]) -> float:
        """The deviation of each real amplitude that gives a mean SNR of 1."""
        return float(2 * np.diag(self.weight)[patterns].sum()) ** -0.5

    def bound(self, kind: str) -> float:
        """The largest deviation, as a root-mean-square h_t, h_v or h_s."""
        return self._top_snr * self._unit(KINDS[kind]) * (2 * len(KINDS[kind])) ** 0.5

    def _deviations(self, kinds: Sequence[str]) -> tuple[FloatArray, FloatArray]:
        """Every choice (n, 5) of the patterns' deviations, and the ln of its prior."""
        groups = [KINDS[kind] for kind in kinds]
        count = int(np.log(self._top_snr / _LEAST_SNR) / np.log(_RATIO)) + 2
        if self.least:
            groups = [[pattern] for group in groups for pattern in group]
            count = _LOG_UNIFORM_STEPS + (2 if self._top_snr > _BOUND_SNR else 0)
        edges = np.r_[0, np.geomspace(_LEAST_SNR, self._top_snr, count)]
        snrs = np.sqrt(edges[1:] * edges[:-1]) if self.least else (edges[1:] + edges[:-1]) / 2
        choices = np.indices([count] * len(groups)).reshape(len(groups), count ** len(groups))
        deviations = np.zeros((choices.shape[1], 5))
        ln_prior = np.zeros(choices.shape[1])
        for patterns, chosen in zip(groups, choices, strict=True):
            deviations[:, patterns] = self._unit(patterns) * snrs[chosen, None]
            shares = self._between(edges * self._unit(patterns) * (2 * len(patterns)) ** 0.5)
            ln_prior += np.log(shares / shares.sum() + 1e-300)[chosen]
        return deviations, ln_prior

    def _between(self, edges: FloatArray) -> FloatArray:
        """The prior between strains along the first axis, but for a factor."""
        return np.diff(np.log(np.maximum(edges, self.least)) if self.least else edges, axis=0)

    def _integrated(self, kinds: Sequence[str]) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For each choice: its term of the ln odds, its deviations, and the posterior's precision.

        The precision is of the amplitudes in units of their deviations.
        """
        deviations, ln_prior = self._deviations(kinds)
        precision = np.eye(5) + deviations[:, :, None] * self.weight * deviations[:, None]
        pull = deviations * self.pull
        mean = np.linalg.solve(precision, pull[..., None])[..., 0]
        gain = (pull.conj() * mean).sum(axis=1).real / 2
        return ln_prior + gain - np.linalg.slogdet(precision)[1], deviations, precision

    def ln_odds(self, kinds: Sequence[str]) -> float:
        """Against noise, of free amplitudes of these kinds."""
        return float(np.logaddexp.reduce(self._integrated(kinds)[0]))

    def ln_odds_with_star(self, kinds: Sequence[str], priors: Priors) -> float:
        """Of a star of general relativity, and free amplitudes of other kinds beside it.

        To the star, those are noise of known covariance, which changes its Γ.
        """
        terms, deviations, precision = self._integrated(kinds)
        covariance = deviations[:, :, None] * np.linalg.inv(precision) * deviations[:, None]
        leak = self.weight[:2] @ covariance
        weight = self.weight[:2, :2] - leak @ self.weight[:, :2]
        pull = self.pull[:2] - leak @ self.pull
        model = MODELS["triaxial" if self.harmonic == 2 else "general"]
        projection = one_harmonic(self.harmonic, solve(weight, pull), weight, np.inf)
        return float(
            np.logaddexp.reduce(terms + ln_odds(model, projection, priors, points=_POINTS))
        )

    def limits_of(
        self, pulls: ComplexArray, level: float, rng: np.random.Generator, draws: int
    ) -> dict[str, FloatArray]:
        """As `upper_limits`, for other Γ·ẑ (n, 5) with this Γ, from so many draws for each."""
        terms, deviations, precision = self._integrated(list(KINDS))
        inverse = np.linalg.inv(precision)
        covariance = deviations[:, :, None] * inverse * deviations[:, None]
        root = deviations[:, :, None] * np.linalg.cholesky(inverse)
        each = np.zeros((len(pulls), len(KINDS)))
        for row, pull in enumerate(pulls):
            change = (np.outer(pull.conj(), pull) - np.outer(self.pull.conj(), self.pull)).real
            own = terms + covariance.reshape(-1, 25) @ change.ravel() / 2
            ends = np.cumsum(np.exp(own - own.max()))
            chosen = np.searchsorted(ends, ends[-1] * (np.arange(draws) + 0.5) / draws)
            noise = rng.standard_normal((draws, 5, 2)).view(complex)
            z = covariance[chosen] @ pull + (root[chosen] @ noise)[..., 0]
            sizes = [np.linalg.norm(z[:, patterns], axis=1) for patterns in KINDS.values()]
            each[row] = np.quantile(sizes, level, axis=1, method="weibull")
        return {f"h_{kind[0]}": limits for kind, limits in zip(KINDS, each.T, strict=True)}

    def upper_limits(self, level: float, rng: np.random.Generator) -> dict[str, float]:
        """On h_t, h_v and h_s, with all three kinds present."""
        limits = self.limits_of(self.pull[None], level, rng, _DRAWS)
        return {name: float(limit) for name, (limit,) in limits.items()}

    def dipole_limit(self, priors: Priors, level: float) -> float:
        """On h0_dipole, for a scalar wave alone of |z_b| = h0_dipole·sin ι."""
        from scipy import special

        sensitivity = np.sqrt(self.weight[4, 4])
        observed = abs(self.pull[4]) / sensitivity
        snr_edges = max(observed - 6, 0) + 0.03 * np.arange(401)[:, None]
        snr = (snr_edges[1:] + snr_edges[:-1]) / 2
        low, high = (
            (0, np.pi)
            if priors.iota is None
            else priors.iota[0] + np.array([-6, 6]) * priors.iota[1]
        )
        edges = np.linspace(max(low, 0), min(high, np.pi), 401)
        iota = (edges[1:] + edges[:-1]) / 2
        prior = np.exp(
            ln_angle_prior(Priors(iota=priors.iota, mirror_iota=priors.iota is None), iota, iota)
        )
        likelihood = np.exp(-((snr - observed) ** 2) / 2) * special.i0e(snr * observed)
        size = snr / np.sin(iota)
        of_size = self._between(snr_edges / (sensitivity * np.sin(iota)))
        weights = likelihood * prior * of_size * (size < self._top_snr)
        return float(quantiles(size.ravel(), weights.ravel(), [level])[0] / sensitivity)
