"""The likelihood of a search: one Projection, or several stretches whose phases are free.

Between stretches the rotation jumps by an unknown angle α, which harmonic l sees l times.
"""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.background import whitener
from cwduo.inference.detection import ln_chi2_tail, two_f
from cwduo.inference.posterior import Posterior, integrate
from cwduo.inference.priors import Priors
from cwduo.inference.projection import Projection, measured, solve
from cwduo.inference.quadrature import halton
from cwduo.model import Model

_HARMONICS = np.array([1, 2])
# Points of the posterior for each draw of the jumps; fewer would not find a loud signal's peak.
_POINTS_PER_DRAW = 512
# Jumps are drawn from at most this power of their likelihood, and a share of the draws anywhere.
# The scatter of the weights multiplies from jump to jump, so both stay close to the posterior.
_POWER = 0.92
_UNIFORM_SHARE = 0.01
_SWEEPS = 6
_NOISE_DIRECTIONS = 2000


def _gain(white: ComplexArray, others: ComplexArray, angles: FloatArray) -> FloatArray:
    """The part of 2F (..., angles) that depends on a stretch's jump, given the others' sum."""
    overlap = (others.conj() * white).sum(axis=-1)
    return 2 * (overlap @ np.exp(-1j * np.outer(_HARMONICS, angles))).real


def _even_points(count: int, dimensions: int) -> FloatArray:
    """Multiples of these irrational numbers fill a cube of any dimension evenly."""
    steps = 2 ** (np.arange(dimensions) / dimensions) * (5**0.5 - 1) / 2
    return (0.5 + np.outer(np.arange(count), steps)) % 1


def _turned(pulls: ComplexArray, jumps: FloatArray) -> ComplexArray:
    """pulls (..., 2, 2) with jumps (...) taken out."""
    return pulls * np.exp(-1j * jumps[..., None, None] * _HARMONICS[:, None])


def best_jumps_of(white: ComplexArray, nodes: int) -> FloatArray:
    """The jumps (..., stretches) that maximise 2F of whitened pulls (..., stretches, 2, 2)."""
    angles = 2 * np.pi * np.arange(nodes) / nodes
    jumps = np.zeros(white.shape[:-2])
    placed = np.zeros_like(white)
    for _ in range(_SWEEPS):
        for k in range(white.shape[-3]):
            own = white[..., k, :, :]
            others = placed.sum(axis=-3) - placed[..., k, :, :]
            jumps[..., k] = angles[_gain(own, others, angles).argmax(axis=-1)]
            placed[..., k, :, :] = _turned(own, jumps[..., k])
    return (jumps - jumps[..., :1]) % (2 * np.pi)


def mixed(
    model: Model, data: Projection, ln_ratio: FloatArray, priors: Priors, cube: FloatArray
) -> Posterior:
    """One posterior, of draws of what the data depend on. The points of each lie together.

    ln_ratio is the ln of each draw's prior over its density.
    """
    cube = cube.reshape(6, len(ln_ratio), -1)
    each = integrate(model, data, priors, points=cube.shape[-1], cube=cube)
    total = np.logaddexp.reduce(ln_share := each.ln_odds + ln_ratio)
    weights = (each.weights * np.exp(ln_share - total)[:, None]).ravel()
    amplitudes = each.amplitudes.reshape(-1, 2)
    odds = total - np.log(len(ln_ratio))
    return Posterior(each.cos_iota.ravel(), each.psi.ravel(), amplitudes, weights, odds)


@dataclass(frozen=True)
class Calibration:
    """Each detector's pulls and Γ, and the deviations (detectors, 2) of its g and α."""

    pulls: ComplexArray
    weights: FloatArray
    deviations: FloatArray

    def at(self, jumps: FloatArray, u: FloatArray, dof: FloatArray) -> Projection:
        """For quantiles u (draws, 4·detectors). Each harmonic has errors of its own."""
        from scipy import special  # its import would add a fifth to a plain search's time

        normal = special.ndtri(u.clip(1e-6, 1 - 1e-6)).reshape(len(u), -1, 2, 2)
        errors = normal * self.deviations[:, None]
        gains = np.maximum(1 + errors[..., 0], 0.1)
        each = _turned(self.pulls, jumps[:, None]).sum(axis=-3)
        pull = ((gains * np.exp(-1j * errors[..., 1]))[..., None] * each).sum(axis=1)
        weight = np.einsum("ndl,dlij->nlij", gains**2, self.weights.sum(axis=1))
        return Projection(solve(weight, pull), weight, dof)


@dataclass(frozen=True)
class Likelihood:
    """Γ·ẑ (stretches, 2, 2) and Γ (stretches, 2, 2, 2) in order of time, and dof (2,)."""

    pulls: ComplexArray
    weights: FloatArray
    dof: FloatArray
    calibration: Calibration | None = None

    def at(self, jumps: FloatArray) -> Projection:
        """The Projection for given jumps (..., stretches)."""
        weight = self.weights.sum(axis=0)
        return Projection(solve(weight, _turned(self.pulls, jumps).sum(axis=-3)), weight, self.dof)

    @property
    def projection(self) -> Projection:
        return self.at(np.zeros(len(self.pulls)))

    def only(self, harmonic: int) -> "Likelihood":
        kept = np.equal(_HARMONICS, harmonic)[:, None]
        return Likelihood(self.pulls * kept, self.weights * kept[..., None], self.dof)

    def _whitened(self, weight: FloatArray) -> ComplexArray:
        return np.einsum("lij,klj->kli", whitener(weight), self.pulls)

    def _nodes(self) -> int:
        """Enough to resolve a jump, whose error is about 1/SNR."""
        loudest = np.abs(self._whitened(self.weights.sum(axis=0))).sum()
        return int(np.clip(32 * loudest, 512, 2**15))

    def best_jumps(self) -> FloatArray:
        return best_jumps_of(self._whitened(self.weights.sum(axis=0)), self._nodes())

    def _draw_jumps(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Jumps for quantiles u (draws, stretches), and the ln of the prior over their density.

        Each stretch is placed against those before it, the most sensitive first.
        """
        order = np.argsort(-np.trace(self.weights, axis1=-2, axis2=-1).sum(axis=-1))
        nodes = self._nodes()
        draws = np.arange(len(u))
        angles = 2 * np.pi * (np.arange(nodes) + 0.5) / nodes
        jumps = np.zeros(u.shape)
        ln_ratio = np.zeros(len(u))
        # As far as 2F is noise's, the posterior is wider than the likelihood.
        loudest = float(self.at(self.best_jumps()).two_f().sum())
        of_noise = 4 * len(measured(self.projection)) + 1.5 * (len(order) - 1)
        power = float(np.clip(1 - of_noise / max(loudest, 1), 1 - _POWER, _POWER))
        for count, k in enumerate(order[1:], 1):
            white = self._whitened(self.weights[order[: count + 1]].sum(axis=0))
            others = _turned(white, jumps)[:, order[:count]].sum(axis=1)
            gain = power * _gain(white[k], others, angles) / 2
            mass = np.exp(gain - gain.max(axis=1, keepdims=True))
            anywhere = _UNIFORM_SHARE / len(order)
            mass = (1 - anywhere) * mass / mass.sum(axis=1)[:, None] + anywhere / nodes
            ends = np.cumsum(mass, axis=1)
            cell = np.minimum((ends < u[:, count, None]).sum(axis=1), nodes - 1)
            inside = (ends[draws, cell] - u[:, count]) / mass[draws, cell]
            jumps[:, k] = 2 * np.pi * (cell + 1 - inside) / nodes
            ln_ratio -= np.log(mass[draws, cell] * nodes)
        return jumps - jumps[:, :1], ln_ratio

    def jumps_at(self, count: int) -> tuple[FloatArray, FloatArray]:
        """As `_draw_jumps`, for so many even points."""
        if len(self.pulls) == 1:
            return np.zeros((count, 1)), np.zeros(count)
        return self._draw_jumps(_even_points(count, len(self.pulls)))

    def posterior(
        self, model: Model, priors: Priors, points: int, rng: np.random.Generator | None = None
    ) -> Posterior:
        """With jumps and calibration integrated out. `rng` replaces the quadrature's points."""
        cube = halton(points) if rng is None else rng.uniform(1e-12, 1, (6, points))
        if len(self.pulls) == 1 and self.calibration is None:
            return integrate(model, self.projection, priors, points=points, cube=cube)
        draws = points // _POINTS_PER_DRAW
        count = len(self.pulls) + (4 * len(self.calibration.pulls) if self.calibration else 0)
        every = (_even_points(draws, count) + (rng.random(count) if rng else 0)) % 1
        u, of_calibration = np.split(every, [len(self.pulls)], axis=1)
        # A triaxial star has no harmonic 1, and so cannot tell a jump from one half a turn larger.
        jumps, ln_ratio = (self.only(2) if model.harmonics == (2,) else self)._draw_jumps(u)
        data = (
            self.calibration.at(jumps, of_calibration, self.dof)
            if self.calibration
            else self.at(jumps)
        )
        return mixed(model, data, ln_ratio, priors, cube)

    def ln_trials(self, rng: np.random.Generator) -> float:
        """ln of the factor by which fitting the jumps has lowered the p-value of `projection`.

        2F grows with the square of the noise, so only the noise's direction need be drawn.
        """
        if len(self.pulls) == 1:
            return 0.0
        found = two_f(self.projection)
        values, vectors = np.linalg.eigh(self.weights)
        used = values > 1e-12 * values[..., -1:]
        noise = (
            rng.standard_normal((_NOISE_DIRECTIONS, *used.shape, 2)).view(complex)[..., 0] * used
        )
        roots = vectors * np.sqrt(values * used)[..., None, :]
        white = np.einsum("lij,kljm,nklm->nkli", whitener(self.weights.sum(axis=0)), roots, noise)
        best = _turned(white, best_jumps_of(white, 64)).sum(axis=1)
        share = (np.abs(best) ** 2).sum(axis=(1, 2)) / (np.abs(noise) ** 2).sum(axis=(1, 2, 3))
        tails = ln_chi2_tail(found.statistic / share, 2 * int(used.sum()))
        drawn = np.logaddexp.reduce(tails) - np.log(_NOISE_DIRECTIONS)
        # Far out the draws miss the best directions; there each jump is one more degree of freedom.
        dof = 4 * len(measured(self.projection))
        fixed = ln_chi2_tail(found.statistic, dof)
        far = (ln_chi2_tail(found.statistic, dof + 2 * (len(self.pulls) - 1)) + fixed) / 2
        return float(max(drawn, far) - fixed)
