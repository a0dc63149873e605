"""The injection campaign that tests the upper limits on tensor, vector and scalar amplitudes.

Each injection has only one type of polarisation. It counts as detected if the F-statistic of all
five antenna patterns is significant and the detectors agree on its amplitudes. It counts as covered
if it is detected, or if its own upper limit exceeds its amplitude.

Those limits are computed here, more coarsely than in the search. So that the *quoted* limit is
tested, they are scaled by its ratio to the limit that this module computes for the real data. A
limit from a log-uniform amplitude prior claims no frequentist coverage, so the limit from a flat
prior is tested as its substitute. The user's priors on the orientation apply in either case.

`fa_fb`, or Γ·ẑ, are the matched-filter outputs of the five patterns. h0_dipole is the amplitude of
scalar dipole radiation, whose breathing mode has the amplitude |z_b| = h0_dipole·sin ι.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.followup.checks import CANDIDATE_P, DISAGREEMENT_P
from cwduo.followup.coverage import AMPLITUDE_GRID, Injections
from cwduo.followup.injections import BinnedData, simulate_phase_offsets, with_time_scale_ambiguity
from cwduo.harmonics import as_harmonic, polarisation_index
from cwduo.inference.consistency import consistency_p_value
from cwduo.inference.detection import ln_chi2_tail
from cwduo.inference.five_patterns import POLARISATION_PATTERNS, FivePatternSums, two_f_from_sums
from cwduo.inference.polarisation_odds import PolarisationLikelihood
from cwduo.inference.priors import Priors, prior_orientations
from cwduo.inference.reduction import ReducedStream
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.quantities import Quantity
from cwduo.searches.targeted.findings import TargetedFindings
from cwduo.simulation.draws import generator
from cwduo.sky.detectors import tensor_vector_scalar_patterns

# Samples per posterior. They give each limit to a few per cent, which averages out over the
# injections.
_N_SAMPLES = 256
# The observed SNRs of the scalar pattern at which the limit on the dipole is tabulated. A louder
# injection gets the last limit, which can only lower the coverage, and is nearly always detected.
_TABULATED_SNRS = np.linspace(0, 8, 17)


def _binned_residuals(
    pulsar: Ephemeris, sums: FivePatternSums, rng: np.random.Generator
) -> BinnedData:
    """Bin the residuals of the five-pattern fit in time, with all five antenna patterns."""
    residuals = []
    for reduced in sums.residuals:
        stream, samples = reduced.stream, reduced.samples
        basis = (
            tensor_vector_scalar_patterns(stream.detector, pulsar.ra, pulsar.dec, stream.times) / 2
        )
        weights = samples.weights / reduced.level.ratio
        residuals.append((stream, replace(samples, basis=basis, weights=weights)))
    return BinnedData(residuals, rng)


def _draw_unit_amplitudes(
    key: str, priors: Priors, count: int, rng: np.random.Generator
) -> ComplexArray:
    """Draw the amplitudes (count, 5) of signals for which the quantity `key` equals 1."""
    patterns = next(
        (indices for name, indices in POLARISATION_PATTERNS.items() if key == f"h_{name[0]}"),
        POLARISATION_PATTERNS["scalar"],
    )
    z = np.zeros((count, 5), complex)
    z[:, patterns] = rng.standard_normal((count, 2 * len(patterns))).view(complex)
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    if key == Quantity.H0_DIPOLE:  # |z_b| = h0_dipole·sin ι
        z *= np.sqrt(1 - prior_orientations(priors, rng.random((2, count)))[0] ** 2)[:, None]
    return z


def _upper_limit_function(
    key: str,
    likelihood: PolarisationLikelihood,
    findings: TargetedFindings,
    rng: np.random.Generator,
) -> Callable[[ComplexArray], FloatArray]:
    """Return a function that maps realisations (n, 5) of Γ·ẑ to their upper limits on `key`."""
    level = findings.level
    if key != Quantity.H0_DIPOLE:
        return lambda fa_fb: likelihood.upper_limits_for(fa_fb, level, rng, _N_SAMPLES)[key]
    sensitivity = np.sqrt(likelihood.precision[4, 4])
    tabulated = (
        PolarisationLikelihood(1, np.eye(5)[4] * snr * sensitivity, likelihood.precision)
        for snr in _TABULATED_SNRS
    )
    limits = [entry.dipole_limit(findings.settings.priors, level) for entry in tabulated]
    return lambda fa_fb: np.interp(np.abs(fa_fb[:, 4]) / sensitivity, _TABULATED_SNRS, limits)


def inject_polarisations(
    pulsar: Ephemeris, streams: Sequence[ReducedStream], findings: TargetedFindings, count: int
) -> Iterator[Injections]:
    """Run a campaign of `count` injections for each limit, with flat priors on the amplitudes."""
    assert findings.polarisations
    rng = generator(0, "audit", "polarisations")
    sums = FivePatternSums.of(pulsar, streams)
    data = _binned_residuals(pulsar, sums, rng)
    detector_precision = data.precision.sum(axis=1)
    noise = np.array([data.noise().sum(axis=1) for _ in range(count)])
    cycles = with_time_scale_ambiguity(
        pulsar, data.times, simulate_phase_offsets(pulsar, findings.phase, data.times, count, rng)
    )
    harmonics = [as_harmonic(label) for label in findings.polarisations.harmonics]
    is_substitute = findings.settings.priors.least > 0  # the lower bound of a log-uniform prior
    for key, quoted_limit in findings.polarisations.upper_limits.items():
        harmonic = 1 if key == Quantity.H0_DIPOLE else max(harmonics)
        index = polarisation_index(harmonic)
        observed, precision = (array[index] for array in sums.joint())
        likelihood = PolarisationLikelihood(harmonic, observed, precision)
        upper_limits = _upper_limit_function(key, likelihood, findings, rng)
        # The mean of 32 repetitions reduces the Monte Carlo error.
        observed_limit = float(upper_limits(np.tile(observed, (32, 1))).mean())
        limit = observed_limit if is_substitute else quoted_limit
        amplitudes = limit * _draw_unit_amplitudes(key, findings.settings.priors, count, rng)
        sources = zip(amplitudes, cycles, strict=True)
        signal = np.array([data.signal(harmonic, z, phase).sum(axis=1) for z, phase in sources])
        # The axes are amplitude, injection, detector, harmonic and antenna pattern.
        fa_fb = noise + AMPLITUDE_GRID[:, None, None, None, None] * signal
        joint = fa_fb.sum(axis=2)[:, :, index]
        two_f = two_f_from_sums(joint, detector_precision.sum(axis=0)[index])
        is_detected = ln_chi2_tail(two_f, 10) < np.log(CANDIDATE_P / len(harmonics))
        for k in np.flatnonzero(is_detected.any(axis=0)):
            # A signal cancels between the detectors, so testing one amplitude is enough.
            weakest = fa_fb[is_detected[:, k].argmax(), k]
            noise_dof = np.full(2, np.inf)  # the noise level of each harmonic is taken as known
            p_value = consistency_p_value(weakest, detector_precision, noise_dof)
            is_detected[:, k] &= p_value is None or p_value >= DISAGREEMENT_P
        is_covered = is_detected.copy()
        missed_scales = AMPLITUDE_GRID[np.nonzero(~is_detected)[0]]
        # The factor `limit` of the injected amplitude cancels against that of the scaling.
        is_covered[~is_detected] = (
            upper_limits(joint[~is_detected]) > observed_limit * missed_scales
        )
        yield Injections(key, limit, is_detected, is_covered, None, is_substitute)
