"""The injection campaign that tests the upper limits of a targeted search.

Signals are added to frequency-shifted copies of the data, at each amplitude of a grid around the
limit. Each injection is analysed as the search would analyse it: it is either detected, or gives an
upper limit from its posterior. In array shapes, segments are separated by free phase jumps.

The injections' limits are computed here, more coarsely than in the search. To make the campaign a
test of the *quoted* limit, they are all multiplied by the ratio of that limit to the one that this
module computes for the real data. The ratio is 1 for a correct search without calibration errors.

`fa_fb` are the matched-filter outputs, with the last axes (harmonic, antenna pattern), and
`precision` is the noise-weighted antenna-pattern matrix. A `Projection` holds that matrix with the
best-fit amplitudes. Harmonic 1 is the signal at the spin frequency.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cwduo.arrays import BoolArray, ComplexArray, FloatArray
from cwduo.followup.checks import CANDIDATE_P
from cwduo.followup.coverage import AMPLITUDE_GRID, Injections, draw_unit_amplitudes
from cwduo.followup.injections import (
    BinnedData,
    Signal,
    simulate_phase_offsets,
    with_time_scale_ambiguity,
)
from cwduo.harmonics import polarisation_index
from cwduo.inference import detection
from cwduo.inference.likelihood import Likelihood
from cwduo.inference.marginals import quantiles
from cwduo.inference.posterior import integrate_posterior, upper_limit_amplitudes
from cwduo.inference.priors import (
    Priors,
    has_flat_amplitudes,
    with_default_bounds,
    with_flat_amplitudes,
)
from cwduo.inference.projection import Projection, solve_amplitudes
from cwduo.inference.reduction import (
    downsample_for_search,
    reduce_streams,
    segmented_likelihood,
)
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.quantities import Quantity
from cwduo.results.estimates import model_of
from cwduo.results.outcome import harmonic_of
from cwduo.searches.targeted.findings import TargetedFindings
from cwduo.searches.targeted.inject_polarisations import inject_polarisations
from cwduo.searches.targeted.options import SearchOptions
from cwduo.simulation.draws import generator
from cwduo.streams.loading import Inputs, gather

# Integration points per posterior. They give each limit to a few per cent, which averages out over
# the injections.
_N_POINTS = 2**8
# Integration points for the posterior of the real data. They give its limit to about 0.5 %.
_N_OBSERVED_POINTS = 2**14
# Posteriors that are integrated together.
_BATCH_SIZE = 512


def _upper_limits(
    fa_fb: ComplexArray, template: Likelihood, key: str, priors: Priors, level: float
) -> FloatArray:
    """Return the upper limit on `key` for each realisation in `fa_fb` (n, segments, 2, 2).

    `template` gives everything else of their likelihoods.
    """
    model = model_of(key)
    precision = template.precision.sum(axis=0)
    is_one_segment = len(template.precision) == 1
    limits = []
    for start in range(0, len(fa_fb), _BATCH_SIZE if is_one_segment else 1):
        if is_one_segment:
            z = solve_amplitudes(precision, fa_fb[start : start + _BATCH_SIZE, 0])
            projection = Projection(z, precision, template.dof)
            posterior = integrate_posterior(model, projection, priors, points=_N_POINTS)
        else:
            likelihood = replace(template, fa_fb=fa_fb[start])
            posterior = likelihood.posterior(model, priors, 4 * _N_POINTS)
        values = np.atleast_2d(upper_limit_amplitudes(model, posterior.parameters(model))[key])
        realisations = zip(values, np.atleast_2d(posterior.weights), strict=True)
        limits += [quantiles(*points, [level])[0] for points in realisations]
    return np.array(limits)


def _observed_median_and_limit(
    observed: Likelihood, key: str, priors: Priors, level: float
) -> list[float]:
    """Measure and bound `key` in the real data, independently of the search's findings."""
    model = model_of(key)
    posterior = observed.posterior(model, priors, _N_OBSERVED_POINTS)
    values = upper_limit_amplitudes(model, posterior.parameters(model))[key]
    return quantiles(values, posterior.weights, [0.5, level]).tolist()


def _are_significant(fa_fb: ComplexArray, template: Likelihood, trials: float) -> BoolArray:
    """Return whether each realisation, at its best-fit jumps, has the p-value of a candidate."""
    precision = template.precision.sum(axis=0)
    dof = template.dof
    if len(template.precision) == 1:
        z = solve_amplitudes(precision, fa_fb[:, 0])
    else:
        likelihoods = (replace(template, fa_fb=realisation) for realisation in fa_fb)
        z = np.array([likelihood.at(likelihood.best_jumps()).z for likelihood in likelihoods])
    measured = np.flatnonzero(precision.any(axis=(1, 2)))
    two_f = Projection(z, precision, dof).two_f()[:, measured]
    chi2 = detection.equivalent_chi2(two_f, dof[measured])
    ln_p = [detection.ln_chi2_tail(chi2.sum(axis=1), 4 * measured.size)]
    ln_p += [detection.ln_chi2_tail(column, 4) for column in chi2.T] if measured.size > 1 else []
    return np.min(ln_p, axis=0) + np.log(len(ln_p) * trials) < np.log(CANDIDATE_P)


def _inject_amplitude(
    pulsar: Ephemeris,
    findings: TargetedFindings,
    data: BinnedData,
    observed: Likelihood,
    key: str,
    count: int,
    rng: np.random.Generator,
) -> Injections:
    """Inject and recover `count` signals to test the limit on "h0", "c21" or "c22".

    A limit from a prior that is not flat claims no frequentist coverage, so the limit from a flat
    prior is tested in its place.
    """
    harmonic = harmonic_of(Quantity(key), findings)
    harmonics = (1, findings.h0_harmonic)
    # `findings.priors` are as the user gave them; `settings.priors` have their default bounds too.
    priors = with_flat_amplitudes(findings.settings.priors)
    limit = findings.upper_limits[key]
    median, observed_limit = _observed_median_and_limit(
        observed, key, findings.settings.priors, findings.level
    )
    ratio = limit / observed_limit
    if is_substitute := not has_flat_amplitudes(findings.priors):
        priors = with_default_bounds(priors, observed.projection)
        median, observed_limit = _observed_median_and_limit(observed, key, priors, findings.level)
        limit = ratio * observed_limit
    dof = observed.dof
    segment = np.searchsorted([glitch.gps for glitch in findings.glitch_phases], data.times)
    in_segment = np.equal.outer(np.unique(segment), segment).astype(float)
    precision = np.tensordot(in_segment, data.precision.sum(axis=0), 1)
    cycles = with_time_scale_ambiguity(
        pulsar, data.times, simulate_phase_offsets(pulsar, findings.phase, data.times, count, rng)
    )
    # Jumps are in rotational cycles, and must cover a whole cycle of the wave.
    jumps = rng.random((count, len(in_segment))) @ in_segment * (2 / findings.h0_harmonic)
    z_limit = (2 if key == Quantity.C22 else 1) * limit  # a unit signal has 2·C22 = 1
    amplitudes = z_limit * draw_unit_amplitudes(harmonic, priors, count, rng)

    def by_segment(binned: ComplexArray) -> ComplexArray:
        return np.tensordot(in_segment, binned.sum(axis=0), 1)

    binned_noise = [data.noise() for _ in range(count)]
    noise = np.array([by_segment(binned) for binned in binned_noise])
    signal = np.array(
        [
            by_segment(data.signal(harmonic, amplitudes[k], cycles[k] + jumps[k]))
            for k in range(count)
        ]
    )
    template = Likelihood(noise[0], precision, dof, harmonics=harmonics)
    trials = findings.phase_trials * np.exp(template.ln_trials(rng))
    is_detected = np.array(
        [_are_significant(noise + scale * signal, template, trials) for scale in AMPLITUDE_GRID]
    )
    for k in np.flatnonzero(is_detected.any(axis=0)):
        # The vetoes test the residual of the fit, which hardly depends on the amplitude. The search
        # removes the fitted jumps first, so this signal has none.
        scale = AMPLITUDE_GRID[is_detected[:, k].argmax()]
        is_detected[:, k] &= not data.is_vetoed(
            binned_noise[k] + scale * data.signal(harmonic, amplitudes[k], cycles[k]), dof
        )

    # A detected injection counts as covered. Near the amplitude of a loud candidate all injections
    # are detected, so the limit must also exceed the posterior median, or any limit would pass.
    is_covered = is_detected & (limit > median)
    for scale, row in zip(AMPLITUDE_GRID, is_covered, strict=True):
        missed = (noise + scale * signal)[~row]
        limits = ratio * _upper_limits(missed, template, key, priors, findings.level)
        row[~row] = limits > scale * limit
    total = precision.sum(axis=0)
    noise_only = Projection(solve_amplitudes(total, noise.sum(axis=1)), total, dof)
    two_f_in_noise = noise_only.two_f()[:, polarisation_index(harmonic)]
    return Injections(key, limit, is_detected, is_covered, two_f_in_noise, is_substitute)


def inject(inputs: Inputs, findings: TargetedFindings, count: int) -> Iterator[Injections]:
    """Run a campaign of `count` injections for each upper limit of the search."""
    pulsar = inputs.pulsar
    rng = generator(0, "audit")
    streams = reduce_streams(
        pulsar, [downsample_for_search(stream) for stream in gather(pulsar, inputs.streams)]
    )
    observed = segmented_likelihood(streams, np.array([g.gps for g in findings.glitch_phases]))
    residuals = []
    for reduced in streams:
        samples = reduced.samples
        residual = samples.data - reduced.noise.z @ samples.basis
        weights = samples.weights / reduced.level.ratio
        residuals.append((reduced.stream, replace(samples, data=residual, weights=weights)))
    data = BinnedData(residuals, rng)

    for key in findings.upper_limits:
        # Without harmonic 1, the limit on C22 is half of that on h0 and needs no separate test.
        if key != Quantity.C22 or Quantity.C21 in findings.upper_limits:
            yield _inject_amplitude(pulsar, findings, data, observed, key, count, rng)
    if findings.polarisations:
        yield from inject_polarisations(pulsar, streams, findings, count)


def simulate(inputs: Inputs, options: SearchOptions) -> Signal:
    """Place a signal at the ephemeris, for a search with the default priors on the amplitudes."""
    priors = options.priors
    orientation = {
        name: getattr(priors, name) for name in ("iota", "cos_iota", "psi", "mirror_iota")
    }
    return Signal(
        inputs,
        SearchOptions(
            **SearchOptions.from_priors(orientation), free_glitch_phases=options.free_glitch_phases
        ),
    )
