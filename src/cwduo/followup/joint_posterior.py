"""The posterior of a candidate's amplitudes, marginalised over the fitted phase parameters.

Fitting the phase absorbs some of the noise, so the amplitude at the best-fit phase is biased high.
The phase parameters θ, in units of their prior standard deviations, are therefore integrated out by
importance sampling. The proposal is a Gaussian about the best fit, whose precision is the Fisher
matrix with the amplitudes projected out:

    F = 1 + Re⟨∂h/∂θ, ∂h/∂θ⟩ − Re(C†·Γ⁻¹·C),        C = ⟨∂h/∂z, ∂h/∂θ⟩.

Here h is the signal, z its complex amplitudes, and Γ their precision matrix.

For a transient with an exponential window, the decay rate is one more parameter, the last of θ,
because it is strongly correlated with the initial amplitude. The start and the end of a window are
measured far better, and stay at their best-fit values.

The matched-filter outputs are computed again from the samples for each draw of θ. Any calibration
errors are drawn independently of θ, from a proposal that is fitted at the best-fit phase.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency, and a
`ReducedStream` adds its noise weights, best-fit amplitudes and off-source noise level. A phase
basis (k, samples) is the change of the rotational phase, in cycles, for 1σ of each parameter. ẑ is
the maximum-likelihood estimate of z, and a `Projection` holds ẑ and Γ for each harmonic.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.followup.candidate import FittedCandidate
from cwduo.harmonics import polarisation_index
from cwduo.inference.likelihood import Calibration, Likelihood, marginalised_posterior
from cwduo.inference.posterior import Posterior, upper_limit_amplitudes
from cwduo.inference.priors import Priors
from cwduo.inference.projection import Projection, solve_amplitudes
from cwduo.inference.quadrature import halton
from cwduo.inference.reduction import ReducedStream, joint_projection, likelihood_with_calibration
from cwduo.model import Model
from cwduo.results.dossier import Amplitude, Joint
from cwduo.results.estimates import model_of, summarised

# The number of draws of the phase parameters.
_N_DRAWS = 256
# Integration points of the amplitude posterior at each draw. 256 points would miss its peak.
_POINTS_PER_DRAW = 1024
# The prior standard deviation of a transient's decay rate, as a fraction of the best fit. It is
# much wider than the posterior, which has about 2/SNR.
_DECAY_RATE_SIGMA = 1.0
# Samples of a stream that are processed together, which bounds the memory.
_CHUNK_SAMPLES = 4096
# Posterior samples that the result stores for its figure.
_N_STORED_SAMPLES = 400


def _chunks(candidate: FittedCandidate) -> Iterator[tuple[ReducedStream, slice, FloatArray]]:
    """Yield each stream in chunks, with their phase basis. Only one stream's basis is in memory."""
    for reduced in candidate.streams:
        phase_basis = candidate.phase_basis(reduced.stream)
        for start in range(0, reduced.stream.times.size, _CHUNK_SAMPLES):
            chunk = slice(start, start + _CHUNK_SAMPLES)
            yield reduced, chunk, phase_basis[:, chunk].copy()


def _has_decay(candidate: FittedCandidate) -> bool:
    """Return whether the candidate is a transient with an exponential window."""
    return candidate.window is not None and candidate.window.shape == "exp"


def _envelope_basis(candidate: FittedCandidate, times: FloatArray) -> FloatArray:
    """Return the change of ln(amplitude) for 1σ of the decay rate: (1, times), or (0, times)."""
    if candidate.window is None or not _has_decay(candidate):
        return np.empty((0, times.size))
    return -_DECAY_RATE_SIGMA * (times[None] - candidate.window.start) / candidate.window.duration


def _fisher_matrix(candidate: FittedCandidate, n_parameters: int) -> FloatArray:
    """Compute the matrix F (k, k) of the module's docstring."""
    best = joint_projection(candidate.streams)
    fisher = np.eye(n_parameters)  # the precision of the prior
    cross_terms = np.zeros((2, n_parameters, 2), complex)
    for reduced, chunk, phase_basis in _chunks(candidate):
        harmonic = reduced.stream.harmonic
        index = polarisation_index(harmonic)
        antenna = reduced.samples.basis[:, chunk]
        envelope_basis = _envelope_basis(candidate, reduced.stream.times[chunk])
        # ∂h/∂θ, divided by i.
        derivatives = np.vstack([2 * np.pi * harmonic * phase_basis, -1j * envelope_basis])
        derivatives *= best.z[index] @ antenna
        weighted = derivatives * reduced.samples.weights[chunk] / reduced.level.ratio
        fisher += (weighted @ derivatives.conj().T).real
        cross_terms[index] += weighted @ antenna.T
    absorbed = solve_amplitudes(best.weight[:, None], cross_terms)
    return fisher - np.einsum("lki,lmi->km", cross_terms.conj(), absorbed).real


def _mean_frequency_shifts(candidate: FittedCandidate) -> FloatArray:
    """Return the change (k,) of the mean spin frequency, in Hz, for 1σ of each phase parameter."""
    longest = max((r.stream for r in candidate.streams), key=lambda stream: np.ptp(stream.times))
    times = longest.times - longest.times.mean()
    return candidate.phase_basis(longest) @ times / (times @ times)


def _draw_parameters(fisher: FloatArray, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Draw θ (draws, k) in antithetic pairs, and return each draw's ln(prior/proposal) too."""
    normal = rng.standard_normal((_N_DRAWS // 2, len(fisher)))
    normal = np.concatenate([normal, -normal])
    eigenvalues, eigenvectors = np.linalg.eigh(fisher)
    # A proposal that is wider than the posterior keeps a draw in the tail from taking all weight.
    widening = 1 + 0.5 / np.sqrt(max(len(fisher), 1))
    draws = widening * normal / np.sqrt(np.maximum(eigenvalues, 1)) @ eigenvectors.T
    return draws, ((normal**2).sum(axis=1) - (draws**2).sum(axis=1)) / 2


def _statistics_per_draw(
    candidate: FittedCandidate, draws: FloatArray
) -> tuple[ComplexArray, FloatArray]:
    """Compute each detector's Γ·ẑ and Γ for every draw of θ.

    The shape of Γ·ẑ is (draws, detectors, 1 segment, harmonics, antenna patterns), and Γ has one
    more axis of antenna patterns.
    """
    detectors = sorted({reduced.stream.detector for reduced in candidate.streams})
    fa_fb = np.zeros((_N_DRAWS, len(detectors), 1, 2, 2), complex)
    precision = np.zeros((_N_DRAWS, len(detectors), 1, 2, 2, 2))
    for reduced, chunk, phase_basis in _chunks(candidate):
        samples, harmonic = reduced.samples, reduced.stream.harmonic
        index = detectors.index(reduced.stream.detector), 0, polarisation_index(harmonic)
        phase_draws, decay_draws = np.split(draws, [len(phase_basis)], axis=1)
        antenna = samples.basis[:, chunk]
        weighted = antenna * samples.weights[chunk] / reduced.level.ratio
        angles = (-2 * np.pi * harmonic * phase_draws @ phase_basis).astype(np.float32)
        filters = np.cos(angles) + 1j * np.sin(angles)
        if decay_draws.size:
            envelopes = np.exp(decay_draws @ _envelope_basis(candidate, samples.times[chunk]))
            filters = filters * envelopes
            precision[:, *index] += np.inner(envelopes**2, weighted[:, None] * antenna)
        else:
            precision[:, *index] += weighted @ antenna.T
        fa_fb[:, *index] += filters @ (weighted * samples.data[chunk]).T
    return fa_fb, precision


@dataclass(frozen=True)
class FittedLikelihood:
    """The likelihood of a candidate's amplitudes, marginalised over the fitted parameters θ.

    Attributes
    ----------
    best_fit
        The likelihood at the best fit.
    per_draw
        Each detector's sufficient statistics, with a leading axis over the draws of θ.
    ln_weights
        Each draw's ln(prior/proposal), up to a constant that all signal models share.
    frequency_offsets
        Each draw's mean spin frequency minus that of the best fit, in Hz. It is None if no
        parameter of the phase was fitted.
    n_parameters
        The number of parameters in θ.
    """

    best_fit: Likelihood
    per_draw: Calibration
    ln_weights: FloatArray
    frequency_offsets: FloatArray | None
    n_parameters: int
    _posteriors: dict[str, tuple[Priors, Posterior]] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, candidate: FittedCandidate, priors: Priors, rng: np.random.Generator
    ) -> "FittedLikelihood":
        """Draw θ, and filter the data again for each draw."""
        shifts = _mean_frequency_shifts(candidate)
        fisher = _fisher_matrix(candidate, shifts.size + _has_decay(candidate))
        draws, ln_weights = _draw_parameters(fisher, rng)
        fa_fb, precision = _statistics_per_draw(candidate, draws)
        no_glitches = np.empty(0)
        best_fit = likelihood_with_calibration(candidate.streams, no_glitches, priors)
        no_errors = np.zeros((fa_fb.shape[1], 2))
        sigmas = best_fit.calibration.sigmas if best_fit.calibration else no_errors
        # Skipping these numbers keeps the stored samples the same as in earlier releases.
        rng.random((_N_DRAWS, 4 * len(sigmas)))
        return cls(
            best_fit,
            Calibration(fa_fb, precision, sigmas, best_fit.harmonics),
            ln_weights,
            draws[:, : shifts.size] @ shifts if shifts.size else None,
            draws.shape[1],
        )

    @property
    def projection(self) -> Projection:
        """The sufficient statistics at the best fit."""
        return self.best_fit.projection

    @property
    def harmonics(self) -> tuple[float, float]:
        """The harmonic at each position of the projection's harmonic axis."""
        return self.best_fit.harmonics

    def posterior(self, model: Model, priors: Priors, points: int = 0) -> Posterior:
        """Return a model's posterior, whose points are grouped by draw, and keep it for reuse.

        It has `_POINTS_PER_DRAW` integration points for each draw, or about `points` in all if
        that is more.
        """
        n_points = _N_DRAWS * max(_POINTS_PER_DRAW, points // _N_DRAWS)
        kept_priors, posterior = self._posteriors.get(model.name, (None, None))
        if posterior is None or kept_priors is not priors or posterior.weights.size != n_points:
            errors: FloatArray = np.zeros((_N_DRAWS, 4 * len(self.per_draw.sigmas)))
            ln_weights = self.ln_weights
            if self.best_fit.calibration:
                errors, ln_error_weights = self.best_fit.sample_calibration(model, priors, _N_DRAWS)
                ln_weights = ln_weights + ln_error_weights
            no_jumps = np.zeros((_N_DRAWS, 1))
            data = self.per_draw.at(no_jumps, errors, self.best_fit.dof)
            posterior = marginalised_posterior(model, data, ln_weights, priors, halton(n_points))
            self._posteriors.setdefault(model.name, (priors, posterior))
        return posterior

    def only(self, harmonic: float) -> "FittedLikelihood":
        """Return the likelihood of one harmonic alone, at the same draws of θ."""
        mask = np.equal([0, 1], polarisation_index(harmonic))[:, None]
        per_draw = replace(
            self.per_draw,
            fa_fb=self.per_draw.fa_fb * mask,
            precision=self.per_draw.precision * mask[..., None],
        )
        return replace(self, best_fit=self.best_fit.only(harmonic), per_draw=per_draw)


def joint_posterior(
    likelihood: FittedLikelihood, keys: Sequence[str], priors: Priors, rng: np.random.Generator
) -> Joint:
    """Compute the marginalised posterior of each amplitude in `keys` ("h0" or "c21").

    The orientation, the frequency offset and the stored samples come from the model of the first.
    """
    parameters: dict[str, Amplitude] = {}
    samples = {}
    for key in keys:
        model = model_of(key)
        posterior = likelihood.posterior(model, priors)
        weights = posterior.weights
        # The angles are unwrapped about the point of largest weight.
        points = posterior.parameters(model, posterior.parameters(model)[weights.argmax()])
        columns = {key: upper_limit_amplitudes(model, points)[key]}
        if key == keys[0]:
            columns |= {name: model.column(points, name) for name in ("cos_iota", "psi")}
            if likelihood.frequency_offsets is not None:
                columns["offset"] = np.repeat(likelihood.frequency_offsets, _POINTS_PER_DRAW)
            chosen = rng.choice(weights.size, _N_STORED_SAMPLES, p=weights / weights.sum())
            samples = {name: values[chosen].tolist() for name, values in columns.items()}
        parameters |= {name: summarised(values, weights) for name, values in columns.items()}
    return Joint(likelihood.n_parameters, parameters, samples)
