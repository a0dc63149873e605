"""The follow-up of a candidate (its "dossier"), the known-line check, and the caveats they raise.

Every candidate gets its amplitudes and a comparison of the signal models. Where the spin-down or a
glitch bounds the available energy, its amplitude is compared with that bound. On request, the
follow-up also measures it in subsets of the data and at other sky positions, and compares it with
the hardware injections. All of these use data that are corrected for the attenuation of the
heterodyne's low-pass filter at the candidate's frequency. The follow-up adds caveats (coded
warnings) to a result, but never changes the verdict.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency, and a
`ReducedStream` adds its noise weights, best-fit amplitudes and off-source noise level. A
`Projection` holds the sufficient statistics of each harmonic: the maximum-likelihood complex
amplitudes ẑ of the two antenna patterns, and their 2×2 precision matrix Γ (the inverse covariance
of the real parts), stored as `weight`. The F-statistic is 2F = ẑ†Γẑ.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from cwduo.arrays import BoolArray
from cwduo.caveats import Caveat, CaveatCode
from cwduo.errors import InputError
from cwduo.followup.attenuation import without_attenuation
from cwduo.followup.candidate import FittedCandidate
from cwduo.followup.checks import by_detector, veto_caveats
from cwduo.inference.priors import Priors, with_default_bounds
from cwduo.inference.projection import measured_harmonics
from cwduo.inference.reduction import (
    ReducedStream,
    joint_projection,
    likelihood_with_calibration,
    stream_harmonics,
)
from cwduo.io.atomic import checksum
from cwduo.model.snr import snr_squared
from cwduo.pulsar_options import PulsarOptions
from cwduo.pulsars.astrophysics import cosine_between, distance_of
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.phase import spin_at
from cwduo.results.candidate import ModelComparison
from cwduo.results.dossier import Dossier, Joint, NearestInjection, Subset
from cwduo.results.energy import check_energy, energy_caveats, spin_down_bound
from cwduo.results.estimates import amplitude_of, measured_amplitudes, shown_amplitudes
from cwduo.results.model_comparison import comparable_models, compare_models, harmonic_ln_odds
from cwduo.results.records import Findings, Input, Verdict
from cwduo.simulation.draws import generator
from cwduo.streams.loading import Inputs
from cwduo.streams.stream import Stream

if TYPE_CHECKING:
    from cwduo.followup.joint_posterior import FittedLikelihood

FindingsT = TypeVar("FindingsT", bound=Findings)
# The largest fractional difference at which Doppler shifts can bring two frequencies together. The
# Earth's orbit shifts each by up to 1e-4, and a hardware injection's binary orbit by twice that.
_MAX_DOPPLER_SEPARATION = 4e-4
# The gain in 2F at another sky position that raises a caveat: an absolute gain, which a true signal
# exceeds with a probability of about 1e-5, and a fractional one for loud signals.
_MAX_SKY_GAIN = 25.0
_MAX_SKY_GAIN_FRACTION = 0.05
# Without the times on known lines, a candidate must keep this 2F (or half of its total, if that is
# less), and this fraction of the 2F that a continuous signal would keep.
_MIN_TWO_F_OFF_LINES = 25.0
_MIN_FRACTION_OFF_LINES = 0.4


def _masked(streams: Sequence[ReducedStream], masks: Sequence[BoolArray]) -> list[ReducedStream]:
    """Give zero weight to the samples of each stream at which its mask is False."""
    return [
        replace(reduced, samples=replace(reduced.samples, weights=reduced.samples.weights * mask))
        for reduced, mask in zip(streams, masks, strict=True)
    ]


def _measure_subset(
    name: str,
    subset: Sequence[ReducedStream],
    all_streams: Sequence[ReducedStream],
    key: str,
    priors: Priors,
) -> Subset:
    """Measure 2F and the amplitude `key` in a subset, and predict its 2F from all the data."""
    total = joint_projection(all_streams)
    likelihood = likelihood_with_calibration(subset, np.empty(0), priors)
    projection = likelihood.projection
    harmonics = measured_harmonics(projection)
    # The 2F of the best fit is the signal's SNR² plus the degrees of freedom that noise adds.
    signal_fraction = 1 - 4 * len(measured_harmonics(total)) / total.two_f().sum()
    expected = 4 * len(harmonics) + signal_fraction * snr_squared(total.z, projection.weight).sum()
    has_harmonic = (2 if key == "h0" else 1) in harmonics
    amplitude = amplitude_of(key, likelihood, priors) if has_harmonic else None
    return Subset(name, float(projection.two_f().sum()), float(expected), amplitude)


def _measure_subsets(streams: Sequence[ReducedStream], key: str, priors: Priors) -> list[Subset]:
    """Measure the candidate in all the data, in each of several detectors, and in each half."""
    subsets: dict[str, Sequence[ReducedStream]] = {"all data": streams}
    if len(detectors := by_detector(streams)) > 1:
        subsets |= detectors
    middle = np.median(np.concatenate([r.samples.times[r.samples.weights > 0] for r in streams]))
    subsets["first half"] = _masked(streams, [r.samples.times < middle for r in streams])
    subsets["second half"] = _masked(streams, [r.samples.times >= middle for r in streams])
    return [_measure_subset(name, subset, streams, key, priors) for name, subset in subsets.items()]


def _nearest_injection(
    pulsar: Ephemeris, findings: Findings, harmonics: Sequence[float], f0: float, gps: float
) -> NearestInjection | None:
    """Find the hardware injection nearest to a harmonic of the spin frequency `f0` at a time."""
    from cwduo.pulsars.hardware_injections import injected_in

    comparisons = [
        NearestInjection(
            injection.name,
            harmonic,
            offset := injection.frequency - harmonic * f0,
            math.acos(min(cosine_between(injection.ra, injection.dec, (pulsar.ra, pulsar.dec)), 1)),
            abs(offset) < _MAX_DOPPLER_SEPARATION * injection.frequency,
        )
        for injection in injected_in(findings.coverage.runs if findings.coverage else (), gps)
        for harmonic in harmonics
    ]
    return min(comparisons, key=lambda comparison: abs(comparison.offset), default=None)


def _build_dossier(
    findings: Findings,
    inputs: Inputs,
    priors: Priors,
    candidate: FittedCandidate,
    joint: Joint,
    on_line_masks: Sequence[BoolArray],
) -> Dossier:
    """Run every follow-up test. `on_line_masks` marks each stream's samples on known lines."""
    from cwduo.followup import known_lines
    from cwduo.followup.sky_positions import off_source_positions

    streams = candidate.streams
    projection = joint_projection(streams)
    keys = shown_amplitudes(projection)
    sky, injection, off_lines = [], None, None
    if timing := known_lines.timing_model(inputs):
        gps = np.mean([reduced.stream.times.mean() for reduced in streams])
        f0 = spin_at(timing, gps)[0] + float(candidate.frequency_offset(np.array([gps]))[0])
        sky = list(off_source_positions(inputs.pulsar, streams, f0))
        c21_harmonic, h0_harmonic = stream_harmonics([reduced.stream for reduced in streams])
        harmonics = [h0_harmonic if key == "h0" else c21_harmonic for key in keys]
        injection = _nearest_injection(inputs.pulsar, findings, harmonics, f0, float(gps))
    if any(mask.any() for mask in on_line_masks):
        line_free = _masked(streams, [~mask for mask in on_line_masks])
        off_lines = _measure_subset("off the lines", line_free, streams, keys[0], priors)
    return Dossier(
        amplitude=keys[0],
        subsets=_measure_subsets(streams, keys[0], priors),
        sky=sky,
        joint=joint,
        nearest_injection=injection,
        off_lines=off_lines,
    )


def _dossier_caveats(dossier: Dossier, is_injection: bool) -> Iterator[Caveat]:
    """Yield a caveat for each failed test. `is_injection` says that an injection was the target."""
    two_f = dossier.subsets[0].two_f
    loudest = max(dossier.sky, key=lambda position: position.two_f, default=None)
    if loudest and loudest.two_f > two_f + max(_MAX_SKY_GAIN, _MAX_SKY_GAIN_FRACTION * two_f):
        yield Caveat(
            CaveatCode.SKY_POSITION,
            f"2F rises from {two_f:.0f} to {loudest.two_f:.0f} at "
            f"{math.degrees(loudest.separation):.2g}° from the pulsar, so the candidate is a line "
            "or another source, or the ephemeris is wrong",
        )
    if (injection := dossier.nearest_injection) and injection.overlaps and not is_injection:
        yield Caveat(
            CaveatCode.HARDWARE_INJECTION,
            f"the hardware injection {injection.name} is only {abs(injection.offset):.2g} Hz from "
            "the candidate",
        )
    if (off_lines := dossier.off_lines) and off_lines.two_f < max(
        min(_MIN_TWO_F_OFF_LINES, two_f / 2), _MIN_FRACTION_OFF_LINES * off_lines.expected
    ):
        yield Caveat(
            CaveatCode.KNOWN_LINE,
            f"without the times at which the candidate lies on a known line, its 2F of "
            f"{two_f:.0f} falls to {off_lines.two_f:.0f}",
        )


def _is_harmonic_1_vetoed(streams: Sequence[ReducedStream]) -> bool:
    """Return whether the data at harmonic 1 fail the vetoes, while those at harmonic 2 pass.

    A loud signal that the fitted phase or window does not quite match can fail them at both,
    so a failure at both does not implicate harmonic 1.
    """
    first, second = ([r for r in streams if r.stream.harmonic == k] for k in (1, 2))
    if not (first and second and any(veto_caveats(first, significant=True))):
        return False
    return not any(veto_caveats(second, significant=True))


def _compare_fitted_models(
    likelihood: "FittedLikelihood", streams: Sequence[ReducedStream], priors: Priors
) -> ModelComparison:
    """Compare the signal models, marginalised over the parameters that the search fitted."""
    models = comparable_models(likelihood.projection)
    posteriors = {model.name: likelihood.posterior(model, priors) for model in models}
    return compare_models(
        likelihood,
        posteriors,
        harmonic_ln_odds(likelihood, posteriors, priors, has_trials=True),
        fitted=likelihood.n_parameters,
        is_harmonic_1_vetoed=_is_harmonic_1_vetoed(streams),
    )


def _with_candidate_tests(
    findings: FindingsT,
    inputs: Inputs,
    options: PulsarOptions,
    candidate: FittedCandidate,
    on_line_masks: Sequence[BoolArray],
) -> FindingsT:
    """Add a candidate's amplitudes, model comparison, energy check and any requested dossier."""
    streams = without_attenuation(candidate.streams, candidate.frequency_offset)
    candidate = replace(candidate, streams=streams)
    comparison, dossier = findings.model_comparison, None
    if comparison is None:
        best_fit = likelihood_with_calibration(streams, np.empty(0), options.priors)
        # Every search's findings declare this field, but their base class does not.
        amplitudes = measured_amplitudes(best_fit, options.priors)
        findings = replace(findings, amplitudes=amplitudes)  # type: ignore[call-arg]
    caveats = list(findings.caveats)
    wants_dossier = options.dossier or options.lines
    if comparison is None or wants_dossier:
        from cwduo.followup.joint_posterior import FittedLikelihood, joint_posterior

        priors = with_default_bounds(options.priors, joint_projection(candidate.streams))
        rng = generator(0, "dossier")
        likelihood = FittedLikelihood.of(candidate, priors, rng)
        comparison = comparison or _compare_fitted_models(likelihood, candidate.streams, priors)
        if wants_dossier:
            keys = shown_amplitudes(likelihood.projection)
            joint = joint_posterior(likelihood, keys, priors, rng)
            dossier = _build_dossier(findings, inputs, priors, candidate, joint, on_line_masks)
            caveats += _dossier_caveats(dossier, findings.pulsar.is_injection)

    comparison = comparison.with_triaxial_named(findings.h0_model)
    if findings.pulsar.is_injection:
        bound = None
    elif candidate.window:
        bound = candidate.window.energy_bound
    else:
        distance = distance_of(inputs.pulsar, options.distance)
        bound = spin_down_bound(inputs.pulsar, distance, findings.pulsar.middle_of_data)
    energy = check_energy(comparison.equivalent_h0, comparison.preferred, bound) if bound else None
    return replace(
        findings,
        model_comparison=comparison,
        energy_check=energy,
        dossier=dossier,
        caveats=[*caveats, *energy_caveats(energy)],
    )


def with_follow_up(
    findings: FindingsT,
    inputs: Inputs,
    options: PulsarOptions,
    streams: Sequence[Stream],
    candidate: FittedCandidate,
) -> FindingsT:
    """Add the tests of a candidate to the findings, and the known lines if lists were given.

    This is the last step of every search. A search that already has all models' posteriors sets
    `findings.amplitudes` and `findings.model_comparison` itself.

    Lines are compared with the frequency of the candidate. For any other verdict, they are
    compared with the frequency that the ephemeris predicts for all the `streams`.
    """
    is_candidate = findings.verdict == Verdict.CANDIDATE and bool(candidate.streams)
    on_line_masks = []
    if options.lines:
        from cwduo.followup import known_lines

        detectors = sorted({stream.detector for stream in streams})
        line_lists = known_lines.applicable_lists(options.lines, detectors)
        if (timing := known_lines.timing_model(inputs)) is None:
            raise InputError(
                f"{inputs.pulsar.source}: the lists of lines need its F0 or P0; add one of them, "
                "or leave out --lines"
            )
        frequency_offset = candidate.frequency_offset if is_candidate else np.zeros_like
        crossed_lines = []
        for stream in [r.stream for r in candidate.streams] if is_candidate else streams:
            frequencies = known_lines.detector_frequencies(timing, stream, frequency_offset)
            is_on_any_line = np.zeros(stream.times.size, bool)
            for line, is_on_line in known_lines.crossings(line_lists, stream, frequencies):
                crossed_lines.append(line)
                is_on_any_line |= is_on_line
            on_line_masks.append(is_on_any_line)
        findings = replace(
            findings,
            inputs=[*findings.inputs, *(Input(path, checksum(path)) for _, path in line_lists)],
            lines_listed_for=sorted({detector for detector, _ in line_lists}),
            known_lines=crossed_lines,
        )
    if not is_candidate:
        return findings
    return _with_candidate_tests(findings, inputs, options, candidate, on_line_masks)
