"""The likelihood of a targeted search, with free phase jumps at glitches and calibration errors.

A `Projection` holds the sufficient statistics of each harmonic: the maximum-likelihood complex
amplitudes ẑ of the two antenna patterns, and their 2×2 precision (inverse covariance) matrix Γ,
stored as `weight`. The F-statistic is 2F = ẑ†Γẑ. The matched-filter outputs Γ·ẑ are called `fa_fb`,
and Γ is also called `precision`. Harmonic l is at l times the spin frequency.

Glitches divide the data into segments. If the rotational phase in segment g is offset by an unknown
jump α_g, then at harmonic l

    Γ·ẑ = Σ_g exp(−i·l·α_g)·(Γ·ẑ)_g,        Γ = Σ_g Γ_g.

If detector d reports g_d·exp(iβ_d) times the true signal, its Γ·ẑ is multiplied by g_d·exp(−iβ_d)
and its Γ by g_d². Neither correction needs another pass through the data.

Posteriors are marginalised over the jumps, with uniform priors, and over the calibration errors,
with Gaussian priors, by importance sampling; `calibration_proposal` explains how the errors are
drawn. Jumps are in radians of rotational phase.

The data depend on a jump only through l·α, so at a non-integer harmonic they are not periodic in α
with period 2π. Jumps are therefore taken modulo `jump_period`. Arguments named `harmonics` give the
l of the two positions on the arrays' harmonic axis: 1, and then 2 or any other harmonic.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.background import whitening_matrix
from cwduo.inference.calibration_proposal import adapted_proposal
from cwduo.inference.detection import ln_chi2_tail, two_f
from cwduo.inference.posterior import Posterior, integrate_posterior, ln_odds
from cwduo.inference.priors import Priors
from cwduo.inference.projection import (
    HARMONIC_PAIR,
    Projection,
    measured_harmonics,
    solve_amplitudes,
)
from cwduo.inference.quadrature import halton
from cwduo.model import Model

# Integration points for each draw of the jumps. Fewer would miss a loud signal's peak.
_POINTS_PER_DRAW = 512
# The proposal for a jump is its likelihood raised to at most this power, mixed with a uniform
# density whose weight is this fraction over the number of segments. The scatter of the importance
# weights multiplies from jump to jump, so both numbers keep the proposal close to the posterior.
_MAX_TEMPERING = 0.92
_UNIFORM_FRACTION = 0.01
# Passes of coordinate ascent over the segments when 2F is maximised over the jumps.
_ASCENT_PASSES = 6
# Noise realisations that measure the trials factor of that maximisation.
_N_NOISE_DIRECTIONS = 2000
# Candidate points in each round of rejection sampling.
_REJECTION_BATCH = 2**17
# Posterior mass that is clipped from the largest importance weights, which would otherwise make the
# acceptance rate of rejection sampling tiny.
_CLIPPED_MASS = 1e-3


def jump_period(harmonics: tuple[float, float]) -> float:
    """Return a period of the likelihood in a rotational phase jump, in radians.

    It is two wave cycles of the second of `harmonics`: 2π for harmonics 1 and 2, and 4π/l for
    another harmonic l. Data at that harmonic alone determine a jump only modulo half of this
    period.
    """
    return 4 * np.pi / harmonics[1]


def _cross_term(
    segment: ComplexArray, others: ComplexArray, angles: FloatArray, harmonics: tuple[float, float]
) -> FloatArray:
    """Return the term of 2F that depends on one segment's jump, with shape (..., angles).

    `segment` and `others` (..., 2, 2) are the whitened Γ·ẑ of that segment and of all the others.
    """
    overlap = (others.conj() * segment).sum(axis=-1)
    return 2 * (overlap @ np.exp(-1j * np.outer(harmonics, angles))).real


def _kronecker_points(count: int, dimensions: int) -> FloatArray:
    """Return low-discrepancy points (count, dimensions): multiples of irrationals, modulo 1."""
    steps = 2 ** (np.arange(dimensions) / dimensions) * (5**0.5 - 1) / 2
    return (0.5 + np.outer(np.arange(count), steps)) % 1


def _remove_jumps(
    fa_fb: ComplexArray, jumps: FloatArray, harmonics: tuple[float, float]
) -> ComplexArray:
    """Multiply `fa_fb` (..., 2, 2) by exp(−i·l·α), for jumps α of shape (...)."""
    return fa_fb * np.exp(-1j * jumps[..., None, None] * np.array(harmonics)[:, None])


def maximise_over_jumps(
    whitened: ComplexArray, n_angles: int, harmonics: tuple[float, float] = HARMONIC_PAIR
) -> FloatArray:
    """Find the jumps (..., segments) that maximise 2F, relative to the first segment.

    `whitened` (..., segments, 2, 2) is each segment's Γ·ẑ, whitened by the total Γ. The method is
    coordinate ascent on a grid of `n_angles` values per jump.
    """
    period = jump_period(harmonics)
    angles = period * np.arange(n_angles) / n_angles
    jumps = np.zeros(whitened.shape[:-2])
    aligned = np.zeros_like(whitened)
    for _ in range(_ASCENT_PASSES):
        for k in range(whitened.shape[-3]):
            segment = whitened[..., k, :, :]
            others = aligned.sum(axis=-3) - aligned[..., k, :, :]
            jumps[..., k] = angles[_cross_term(segment, others, angles, harmonics).argmax(axis=-1)]
            aligned[..., k, :, :] = _remove_jumps(segment, jumps[..., k], harmonics)
    return (jumps - jumps[..., :1]) % period


def marginalised_posterior(
    model: Model, data: Projection, ln_weights: FloatArray, priors: Priors, cube: FloatArray
) -> Posterior:
    """Merge the posteriors for several draws of nuisance parameters into one.

    `data` has one batch entry per draw, and `ln_weights` is each draw's ln(prior/proposal). The
    points of `cube` (6, points) are divided equally, and stay grouped by draw in the result.
    """
    cube = cube.reshape(6, len(ln_weights), -1)
    per_draw = integrate_posterior(model, data, priors, points=cube.shape[-1], cube=cube)
    ln_total = np.logaddexp.reduce(ln_terms := per_draw.ln_odds + ln_weights)
    weights = (per_draw.weights * np.exp(ln_terms - ln_total)[:, None]).ravel()
    amplitudes = per_draw.amplitudes.reshape(-1, 2)
    ln_mean = ln_total - np.log(len(ln_weights))
    return Posterior(per_draw.cos_iota.ravel(), per_draw.psi.ravel(), amplitudes, weights, ln_mean)


@dataclass(frozen=True)
class Calibration:
    """Each detector's sufficient statistics, and the uncertainty of its calibration.

    `fa_fb` has shape (detectors, segments, 2, 2) and `precision` (detectors, segments, 2, 2, 2).
    `sigmas` (detectors, 2) are the 1σ errors of the gain, as a fraction, and the phase, in radians.
    """

    fa_fb: ComplexArray
    precision: FloatArray
    sigmas: FloatArray
    harmonics: tuple[float, float] = HARMONIC_PAIR

    def at(self, jumps: FloatArray, errors: FloatArray, dof: FloatArray) -> Projection:
        """Return the Projections for `jumps` (draws, segments) and given calibration errors.

        `errors` (draws, 4·detectors) are in units of `sigmas`: an independent gain and phase for
        each detector and harmonic.
        """
        errors = errors.reshape(len(errors), -1, 2, 2) * self.sigmas[:, None]
        # The floor keeps a gain positive far out in the tail of its Gaussian prior.
        gains = np.maximum(1 + errors[..., 0], 0.1)
        per_detector = _remove_jumps(self.fa_fb, jumps[:, None], self.harmonics).sum(axis=-3)
        fa_fb = ((gains * np.exp(-1j * errors[..., 1]))[..., None] * per_detector).sum(axis=1)
        precision = np.einsum("...dl,...dlij->...lij", gains**2, self.precision.sum(axis=-4))
        return Projection(solve_amplitudes(precision, fa_fb), precision, dof)


@dataclass(frozen=True)
class Likelihood:
    """The sufficient statistics of consecutive segments, between which the phase may jump.

    `fa_fb` has shape (segments, 2, 2) and `precision` (segments, 2, 2, 2). `dof` (2,) gives the
    degrees of freedom of each harmonic's noise estimate. A phase-connected search has one segment.
    """

    fa_fb: ComplexArray
    precision: FloatArray
    dof: FloatArray
    calibration: Calibration | None = None
    harmonics: tuple[float, float] = HARMONIC_PAIR

    def at(self, jumps: FloatArray) -> Projection:
        """Return the Projection of all the data for given jumps (..., segments)."""
        precision = self.precision.sum(axis=0)
        return Projection(
            solve_amplitudes(
                precision, _remove_jumps(self.fa_fb, jumps, self.harmonics).sum(axis=-3)
            ),
            precision,
            self.dof,
        )

    @cached_property
    def projection(self) -> Projection:
        """Return the Projection of all the data with no jumps."""
        return self.at(np.zeros(len(self.fa_fb)))

    def only(self, harmonic: float) -> "Likelihood":
        """Return the likelihood of one harmonic alone, without calibration errors."""
        mask = np.equal([0, 1], polarisation_index(harmonic))[:, None]
        return Likelihood(
            self.fa_fb * mask, self.precision * mask[..., None], self.dof, harmonics=self.harmonics
        )

    def _whitened(self, precision: FloatArray) -> ComplexArray:
        """Return each segment's Γ·ẑ in the basis in which `precision` is the identity."""
        return np.einsum("lij,klj->kli", whitening_matrix(precision), self.fa_fb)

    def _n_angles(self) -> int:
        """Return a grid size that resolves a jump, whose error is about 1/SNR radians."""
        max_snr = np.abs(self._whitened(self.precision.sum(axis=0))).sum()
        return int(np.clip(32 * max_snr, 512, 2**15))

    def best_jumps(self) -> FloatArray:
        """Return the jumps (segments,) that maximise 2F. The first is zero."""
        return maximise_over_jumps(
            self._whitened(self.precision.sum(axis=0)), self._n_angles(), self.harmonics
        )

    def _draw_jumps(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Map quantiles u (draws, segments) to jumps, and return each draw's ln(prior/proposal).

        The segments are taken in order of decreasing sensitivity, and each jump is drawn from its
        tempered likelihood given the jumps before it.
        """
        order = np.argsort(-np.trace(self.precision, axis1=-2, axis2=-1).sum(axis=-1))
        n_angles = self._n_angles()
        draws = np.arange(len(u))
        period = jump_period(self.harmonics)
        angles = period * (np.arange(n_angles) + 0.5) / n_angles
        jumps = np.zeros(u.shape)
        ln_weights = np.zeros(len(u))
        # The more of 2F that noise explains, the wider the posterior is than the likelihood. Noise
        # gives a mean 2F of 4 per harmonic, and about 1.5 more for each maximised jump.
        max_two_f = float(self.at(self.best_jumps()).two_f().sum())
        noise_two_f = 4 * len(measured_harmonics(self.projection)) + 1.5 * (len(order) - 1)
        tempering = float(
            np.clip(1 - noise_two_f / max(max_two_f, 1), 1 - _MAX_TEMPERING, _MAX_TEMPERING)
        )
        for count, k in enumerate(order[1:], 1):
            whitened = self._whitened(self.precision[order[: count + 1]].sum(axis=0))
            others = _remove_jumps(whitened, jumps, self.harmonics)[:, order[:count]].sum(axis=1)
            ln_proposal = tempering * _cross_term(whitened[k], others, angles, self.harmonics) / 2
            mass = np.exp(ln_proposal - ln_proposal.max(axis=1, keepdims=True))
            uniform = _UNIFORM_FRACTION / len(order)
            mass = (1 - uniform) * mass / mass.sum(axis=1)[:, None] + uniform / n_angles
            cdf = np.cumsum(mass, axis=1)
            cell = np.minimum((cdf < u[:, count, None]).sum(axis=1), n_angles - 1)
            to_cell_end = (cdf[draws, cell] - u[:, count]) / mass[draws, cell]
            jumps[:, k] = period * (cell + 1 - to_cell_end) / n_angles
            ln_weights -= np.log(mass[draws, cell] * n_angles)
        return jumps - jumps[:, :1], ln_weights

    def sample_jumps(self, count: int) -> tuple[FloatArray, FloatArray]:
        """Return quasi-random jumps (count, segments), and each draw's ln(prior/proposal)."""
        if len(self.fa_fb) == 1:
            return np.zeros((count, 1)), np.zeros(count)
        return self._draw_jumps(_kronecker_points(count, len(self.fa_fb)))

    def sample_calibration(
        self, model: Model, priors: Priors, count: int, shift: FloatArray | float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """Return quasi-random errors for `Calibration.at`, and each draw's ln(prior/proposal).

        The proposal is fitted to the model's posterior at the best-fit jumps. `shift` is added to
        the quasi-random points, whose first dimensions are reserved for the jumps.
        """
        from scipy import special  # Importing it would add 20 % to the time of a plain search.

        calibration = self.calibration
        assert calibration is not None
        n_segments = len(self.fa_fb)
        u = (_kronecker_points(count, n_segments + 4 * len(calibration.fa_fb)) + shift) % 1
        errors = special.ndtri(u[:, n_segments:].clip(1e-6, 1 - 1e-6))
        jumps = self._seen_by(model).best_jumps()[None]

        def ln_likelihood(pilot: FloatArray) -> FloatArray:
            data = calibration.at(jumps, pilot, self.dof)
            return ln_odds(model, data, priors, points=_POINTS_PER_DRAW)

        has_data = calibration.precision.any(axis=(1, 3, 4)) & np.isin([1, 2], model.harmonics)
        is_relevant = (has_data[..., None] & (calibration.sigmas[:, None] > 0)).ravel()
        proposal = adapted_proposal(ln_likelihood, is_relevant)
        errors[:, is_relevant], ln_weights = proposal.transform(errors[:, is_relevant])
        return errors, ln_weights

    def _seen_by(self, model: Model) -> "Likelihood":
        """Leave out harmonic 1 for a triaxial star, which does not emit there."""
        return self.only(2) if model.harmonics == (2,) else self

    def posterior(
        self, model: Model, priors: Priors, points: int, rng: np.random.Generator | None = None
    ) -> Posterior:
        """Compute a model's posterior, marginalised over the jumps and the calibration errors.

        The integration points are deterministic, unless `rng` is given to draw them at random.
        """
        cube = halton(points) if rng is None else rng.uniform(1e-12, 1, (6, points))
        if len(self.fa_fb) == 1 and self.calibration is None:
            return integrate_posterior(model, self.projection, priors, points=points, cube=cube)
        n_draws = points // _POINTS_PER_DRAW
        n_dims = len(self.fa_fb) + (4 * len(self.calibration.fa_fb) if self.calibration else 0)
        shift = rng.random(n_dims) if rng else 0.0
        u = (_kronecker_points(n_draws, n_dims) + shift) % 1
        jumps, ln_weights = self._seen_by(model)._draw_jumps(u[:, : len(self.fa_fb)])
        if self.calibration is None:
            data = self.at(jumps)
        else:
            errors, ln_error_weights = self.sample_calibration(model, priors, n_draws, shift)
            data = self.calibration.at(jumps, errors, self.dof)
            ln_weights = ln_weights + ln_error_weights
        return marginalised_posterior(model, data, ln_weights, priors, cube)

    def ln_trials(self, rng: np.random.Generator) -> float:
        """Estimate the ln trials factor of having maximised 2F over the jumps.

        The best-fit jumps must already have been removed, so that `projection` is the maximum.
        The maximised 2F is the squared norm of the whitened noise, which follows χ², times a
        function of its direction. Only the direction is simulated.
        """
        if len(self.fa_fb) == 1:
            return 0.0
        observed = two_f(self.projection)
        values, vectors = np.linalg.eigh(self.precision)
        used = values > 1e-12 * values[..., -1:]
        noise = (
            rng.standard_normal((_N_NOISE_DIRECTIONS, *used.shape, 2)).view(complex)[..., 0] * used
        )
        roots = vectors * np.sqrt(values * used)[..., None, :]
        whitened = np.einsum(
            "lij,kljm,nklm->nkli", whitening_matrix(self.precision.sum(axis=0)), roots, noise
        )
        jumps = maximise_over_jumps(whitened, 64, self.harmonics)
        best = _remove_jumps(whitened, jumps, self.harmonics).sum(axis=1)
        fraction = (np.abs(best) ** 2).sum(axis=(1, 2)) / (np.abs(noise) ** 2).sum(axis=(1, 2, 3))
        ln_tails = ln_chi2_tail(observed.statistic / fraction, 2 * int(used.sum()))
        ln_p_simulated = np.logaddexp.reduce(ln_tails) - np.log(_N_NOISE_DIRECTIONS)
        # Far in the tail the simulation misses the rare directions that dominate. There, each jump
        # acts as one more degree of freedom. `ln_chi2_tail` takes only even numbers of them, so
        # this is the mean of the ln tails with none and with two more for each jump.
        dof = 4 * len(measured_harmonics(self.projection))
        ln_p_fixed = ln_chi2_tail(observed.statistic, dof)
        ln_p_asymptotic = (
            ln_chi2_tail(observed.statistic, dof + 2 * (len(self.fa_fb) - 1)) + ln_p_fixed
        ) / 2
        return float(max(ln_p_simulated, ln_p_asymptotic) - ln_p_fixed)


def _rejection_envelope(weights: FloatArray) -> float:
    """Return the weight at which clipping removes about `_CLIPPED_MASS` of the posterior."""
    descending = np.sort(weights)[::-1]
    mass_above = np.cumsum(descending) - descending * np.arange(1, descending.size + 1)
    return float(descending[np.searchsorted(mass_above, _CLIPPED_MASS) - 1])


def posterior_samples(
    model: Model,
    likelihood: Likelihood,
    priors: Priors,
    count: int,
    centre: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Draw independent, equally weighted posterior samples (count, k) by rejection sampling.

    Periodic parameters are wrapped into ranges centred on the parameters `centre` (k,).
    """
    batches = []
    missing = count
    while missing > 0:
        posterior = likelihood.posterior(model, priors, _REJECTION_BATCH, rng)
        accepted = (
            rng.random(_REJECTION_BATCH) * _rejection_envelope(posterior.weights)
            < posterior.weights
        )
        batches.append(rng.permutation(posterior.parameters(model, centre)[accepted]))
        missing -= len(batches[-1])
    return np.concatenate(batches)[:count]
