"""The fully coherent search of one pulsar's heterodyned data, at the phase of its ephemeris.

The data are reduced to the maximum-likelihood amplitudes ẑ_l of each harmonic l and their precision
matrices Γ_l. The detection statistic is the F-statistic of Jaranowski, Królak and Schutz (1998),

    2F = Σ_l ẑ_l†·Γ_l·ẑ_l,

which in Gaussian noise follows χ² with four degrees of freedom per harmonic. The verdict rests on
its p-value and on three vetoes: of raised noise, of detectors that disagree, and of amplitudes that
vary with time. Bayes factors and upper limits come from the posteriors of the signal models of
Bejger and Królak.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency. The
amplitudes are those of the two antenna patterns, and a `Projection` holds ẑ and Γ. A caveat is a
coded warning that is stored with a result.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.caveats import Caveat, CaveatCode
from cwduo.errors import InputError
from cwduo.followup import checks, input_caveats
from cwduo.followup.candidate import FittedCandidate, jump_basis
from cwduo.followup.dossier import with_follow_up
from cwduo.harmonics import harmonic_label
from cwduo.inference.consistency import sidak_p_value
from cwduo.inference.five_patterns import FivePatternSums
from cwduo.inference.likelihood import jump_period
from cwduo.inference.marginals import quantiles
from cwduo.inference.posterior import Posterior
from cwduo.inference.priors import with_default_bounds
from cwduo.inference.projection import HARMONIC_PAIR
from cwduo.inference.reduction import (
    ReducedStream,
    downsample_for_search,
    joint_projection,
    likelihood_with_calibration,
    reduce_streams,
    remove_phase_jumps,
    segmented_likelihood,
    stream_harmonics,
)
from cwduo.pulsars.astrophysics import derived_limits, distance_caveats, distance_of
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.results.estimates import describe_models, measured_amplitudes, posteriors_of
from cwduo.results.model_comparison import compare_models, harmonic_ln_odds
from cwduo.results.provenance import provenance
from cwduo.results.records import GlitchPhase, StoredLikelihood, StreamOffSource, Verdict
from cwduo.searches.targeted import limits, odds
from cwduo.searches.targeted.findings import (
    Drawn,
    Polarisations,
    Settings,
    StreamSummary,
    TargetedFindings,
    Trace,
)
from cwduo.searches.targeted.options import SearchOptions
from cwduo.simulation.draws import generator
from cwduo.streams.coverage import coverage_of
from cwduo.streams.loading import Inputs, gather
from cwduo.streams.phases import common_model
from cwduo.streams.stream import Stream

# The samples of a stream, and the frequency offsets on each side of the signal, that are kept for
# plotting. A figure cannot resolve more.
_MAX_PLOTTED_SAMPLES = 5000
_MAX_PLOTTED_OFFSETS = 1000
# Iterations of the fit of the phase jumps. The first counts the signal that the jumps dephase as
# noise, so a second is needed to get the right weights.
_JUMP_ITERATIONS = 2
# Equally spaced quantiles that represent the posterior of h0 when the distance is marginalised.
_N_H0_QUANTILES = 200


def _summarise_stream(
    reduced: ReducedStream, background: StreamOffSource, ln_trials: float
) -> StreamSummary:
    """Summarise the samples, the noise level and the 2F of one detector at one harmonic."""
    stream = reduced.stream
    noise = reduced.noise
    n_outliers = int(noise.outliers.sum())
    effective_variance = reduced.level.ratio / np.mean(1 / noise.variance[~noise.outliers])
    return StreamSummary(
        detector=stream.detector,
        harmonic=stream.harmonic,
        start=float(stream.times[0]),
        end=float(stream.times[-1]),
        samples_used=stream.times.size - n_outliers,
        set_aside={"outliers": n_outliers, **stream.set_aside},
        # A sample's real and imaginary parts each have the variance S/(4·spacing), for a PSD S.
        noise_asd=float(np.sqrt(4 * stream.spacing * effective_variance)),
        noise_window=noise.window,
        background=background,
        **asdict(checks.significance([reduced], ln_trials)),
    )


def _plot_data(streams: Sequence[ReducedStream]) -> Drawn:
    """Collect the time series and the 2F spectrum that the figures show."""
    traces = {}
    for reduced in streams:
        stream = reduced.stream
        noise = reduced.noise
        plotted = noise.outliers.copy()
        plotted[:: 1 + plotted.size // _MAX_PLOTTED_SAMPLES] = True
        rows = (stream.times, np.abs(stream.data), np.sqrt(noise.variance), noise.outliers)
        traces[stream.label] = Trace(*(row[plotted].tolist() for row in rows))
    n_offsets = min(_MAX_PLOTTED_OFFSETS, *(reduced.offsets.n_offsets for reduced in streams))
    two_f, off_source = checks.two_f_spectrum(streams, n_offsets)
    offsets = np.arange(-n_offsets, n_offsets + 1) * streams[0].step
    return Drawn(traces, offsets.tolist(), two_f.tolist(), off_source.tolist())


def _reduce_with_best_jumps(
    pulsar: Ephemeris, streams: list[Stream], cuts: FloatArray
) -> tuple[list[ReducedStream], FloatArray]:
    """Fit and remove a rotational phase jump at each of the GPS times `cuts`.

    Return the reduced streams, and the phase offset of each segment in radians.
    """
    period = jump_period(stream_harmonics(streams))
    reduced = reduce_streams(pulsar, streams)
    jumps = np.zeros(cuts.size + 1)
    for _ in range(_JUMP_ITERATIONS if cuts.size else 0):
        jumps = (jumps + segmented_likelihood(reduced, cuts).best_jumps()) % period
        reduced = reduce_streams(
            pulsar, [remove_phase_jumps(stream, cuts, jumps) for stream in streams]
        )
    return reduced, jumps


def verdict_p_value(joint: float, per_harmonic: Sequence[float], phase_trials: float) -> float:
    """Return the smallest of the joint and the single-harmonic p-values, corrected for trials.

    `phase_trials` is the trials factor of an earlier search that fitted the phase to these data.
    """
    p_values = [joint, *per_harmonic] if len(per_harmonic) > 1 else [joint]
    return sidak_p_value(min(p_values), len(p_values) * phase_trials)


def _veto_caveats(
    pulsar: Ephemeris,
    streams: Sequence[ReducedStream],
    is_significant: bool,
    five_patterns: FivePatternSums | None,
) -> list[Caveat]:
    """Return the caveats of the vetoes that the data fail.

    A non-tensorial or non-stationary signal fails the same vetoes as an instrumental disturbance.
    If the detectors agree on such a signal, its caveat replaces those of the vetoes. That caveat
    also makes the verdict "disturbed", but it names the search that suits the signal.
    `five_patterns` is given only if the user asked for the test of polarisations.
    """
    vetoes = list(checks.veto_caveats(streams, is_significant))
    is_plain_candidate = is_significant and not vetoes and five_patterns is None
    if is_plain_candidate or len(checks.by_detector(streams)) < 2:
        return vetoes
    from cwduo.followup import nonstationary

    was_requested = five_patterns is not None
    continuous_two_f = float(joint_projection(streams).two_f().sum())
    five_patterns = five_patterns or (FivePatternSums.of(pulsar, streams) if vetoes else None)
    explanation = five_patterns and nonstationary.non_tensor_caveat(five_patterns, was_requested)
    if not explanation and (vetoes or not is_significant):
        explanation = nonstationary.nonstationary_caveat(
            nonstationary.as_weighted_streams(streams),
            nonstationary.TARGETED_HALF_WIDTH,
            continuous_two_f,
            streams,
            bool(vetoes),
        )
    return [explanation] if explanation else vetoes


def _h0_quantiles(posteriors: Mapping[str, Posterior]) -> FloatArray | None:
    """Return equally probable values of h0 from the triaxial posterior, if there is one."""
    if (posterior := posteriors.get("triaxial")) is None:
        return None
    levels = (np.arange(_N_H0_QUANTILES) + 0.5) / _N_H0_QUANTILES
    return quantiles(np.abs(posterior.amplitudes[:, 1]), posterior.weights, levels.tolist())


def _is_non_tensorial(caveats: Sequence[Caveat]) -> bool:
    return any(caveat.kind == CaveatCode.OTHER_POLARISATION for caveat in caveats)


def _verdict(
    p_value: float,
    caveats: Sequence[Caveat],
    n_detectors: int,
    polarisations: Polarisations | None,
    phase_trials: float,
) -> tuple[Verdict, list[str]]:
    """Decide the verdict from the p-value after trials and the caveats.

    If the user asked for the test of `polarisations`, a non-tensorial signal is judged by the 2F of
    all five polarisations. Otherwise its caveat makes the verdict "disturbed", as a veto does.

    If an earlier search fitted the phase, the reasons give no p-value. That search's p-value is the
    one to quote, and `phase_trials` may have been capped.
    """
    passed = checks.passed_checks(n_detectors)
    if polarisations and _is_non_tensorial(caveats):
        passed = [
            "the detectors agree on a signal with non-tensorial polarisation",
            f"{polarisations.preferred} is preferred",
        ]
        p_value, caveats = sidak_p_value(polarisations.p_value, phase_trials), []
    return checks.verdict(p_value, checks.CANDIDATE_P, caveats, passed, is_fitted=phase_trials > 1)


def _check_theta_prior(
    pulsar: Ephemeris, options: SearchOptions, harmonics: Sequence[float]
) -> list[Caveat]:
    """Refuse a prior on θ if the data have only one harmonic, so that no model has that parameter.

    A prior file that a workflow gives to all its pulsars gets a caveat instead.
    """
    if options.priors.theta is None or len(harmonics) > 1:
        return []
    cause = (
        "only the biaxial model has theta, and it needs data at harmonics 1 and 2, but these data "
        f"have only harmonic {harmonic_label(harmonics[0])}"
    )
    if options.is_prior_file_run_wide:
        message = f"{options.prior_file}: its prior on theta is not used for this pulsar: {cause}"
        return [Caveat(CaveatCode.MISSING_DATA, message)]
    raise InputError(
        f"{options.prior_file or pulsar.source}: the prior on theta cannot be applied: {cause}; "
        "remove that prior, or give data at both harmonics"
    )


def run_search(inputs: Inputs, options: SearchOptions) -> tuple[TargetedFindings, Drawn]:
    """Search at the phase of the ephemeris. Return the findings and the data of their figures."""
    pulsar = inputs.pulsar
    distance_kpc = distance_of(pulsar, options.distance)

    # Reduce the data to their sufficient statistics.
    full_rate = gather(pulsar, inputs.streams)
    # True for data at harmonic 1, harmonic 2 or both, and false for any other, such as 4/3.
    is_spin_harmonic = stream_harmonics(full_rate) == HARMONIC_PAIR
    streams = [downsample_for_search(stream) for stream in full_rate]
    harmonics = sorted({stream.harmonic for stream in streams})
    prior_caveats = _check_theta_prior(pulsar, options, harmonics)
    phase_model = common_model(pulsar, inputs.streams)
    glitches = input_caveats.glitch_times(pulsar, phase_model, streams)
    has_free_jumps = options.free_glitch_phases or input_caveats.loses_phase_at_glitches(
        pulsar, phase_model
    )
    cuts = glitches if has_free_jumps else np.empty(0)
    reduced, jumps = _reduce_with_best_jumps(pulsar, streams, cuts)
    at_harmonic = {h: [r for r in reduced if r.stream.harmonic == h] for h in harmonics}
    by_detector = checks.by_detector(reduced)
    projection = joint_projection(reduced)
    likelihood = likelihood_with_calibration(reduced, cuts, options.priors)

    # Posteriors, Bayes factors and upper limits.
    priors = with_default_bounds(options.priors, projection)
    posteriors = posteriors_of(likelihood, priors)
    models = describe_models(projection, posteriors)
    ln_odds = {name: summary.ln_odds for name, summary in models.items()}
    preferred_model, comparable_models = odds.preferred_model(ln_odds)
    upper_limits, limit_errors = limits.upper_limits(posteriors, projection, options.level)

    # Significance, vetoes and the verdict.
    ln_trials = likelihood.ln_trials(generator(0))  # from fitting the phase jumps; 0 without any
    joint = checks.significance(reduced, ln_trials)
    per_harmonic = {
        harmonic_label(harmonic): checks.significance(group, ln_trials)
        for harmonic, group in at_harmonic.items()
    }
    phase_trials = input_caveats.fitted_trials(pulsar) or 1.0
    p_value = verdict_p_value(
        joint.p_value,
        [significance.p_value for significance in per_harmonic.values()],
        phase_trials,
    )
    p_value = max(p_value, input_caveats.fitted_p_value(pulsar))
    phase, phase_caveats = input_caveats.assess_phase(inputs, phase_model, full_rate)
    five_patterns = FivePatternSums.of(pulsar, reduced) if options.polarisations else None
    caveats = [
        *input_caveats.data_caveats(pulsar, [(r.stream, r.noise) for r in reduced]),
        *_veto_caveats(pulsar, reduced, p_value < checks.CANDIDATE_P, five_patterns),
        *phase_caveats,
        *input_caveats.glitch_caveats(pulsar, glitches, has_free_jumps, options.free_glitch_phases),
        *limits.posterior_caveats(posteriors, upper_limits, priors, options.level),
        *prior_caveats,
        *distance_caveats(options.distance),
        *inputs.caveats,
    ]
    polarisations = None
    if five_patterns:
        from cwduo.searches.targeted.polarisations import compare_polarisations

        polarisations = compare_polarisations(five_patterns, harmonics, priors, options.level)
    verdict, reasons = _verdict(p_value, caveats, len(by_detector), polarisations, phase_trials)
    is_tensor_candidate = verdict == Verdict.CANDIDATE and not _is_non_tensorial(caveats)

    ln_odds_by_harmonic = harmonic_ln_odds(likelihood, posteriors, priors)
    harmonic_1, is_disturbed = None, False
    if 1 in at_harmonic:
        is_disturbed = any(checks.veto_caveats(at_harmonic[1], True))
        harmonic_1 = odds.harmonic_1_evidence(ln_odds_by_harmonic[1], is_disturbed)
    comparison = None
    if is_tensor_candidate:
        comparison = compare_models(
            likelihood,
            posteriors,
            ln_odds_by_harmonic,
            fitted=cuts.size,
            is_harmonic_1_vetoed=is_disturbed,
            summaries=models,
        )
    any_signal = None
    if len(harmonics) == 2:
        any_signal = odds.any_signal(
            projection, priors, [*ln_odds.values()], has_phase_jumps=cuts.size > 0
        )
    # The ellipticity and the spin-down limit assume emission at twice the spin frequency.
    astrophysics = derived_limits(
        pulsar,
        upper_limits.get("h0") if is_spin_harmonic else None,
        options.distance,
        coverage_of(full_rate).middle,
        options.distance_error,
        _h0_quantiles(posteriors),
        options.level,
    )
    background = checks.background(reduced)
    detector_likelihoods = {
        name: segmented_likelihood(group, cuts) for name, group in by_detector.items()
    }
    findings = TargetedFindings(
        **asdict(joint),
        **provenance(inputs, full_rate, options, priors),
        settings=Settings(
            priors, options.level, distance_kpc, options.free_glitch_phases or cuts.size > 0
        ),
        verdict=verdict,
        verdict_reasons=reasons,
        verdict_p_value=p_value,
        phase_trials=phase_trials,
        phase=phase,
        harmonics=per_harmonic,
        detectors={
            name: checks.significance(group, ln_trials) for name, group in by_detector.items()
        },
        streams=[
            _summarise_stream(*pair, ln_trials)
            for pair in zip(reduced, background.streams, strict=True)
        ],
        background=background,
        coherence=odds.coherence(
            detector_likelihoods, posteriors, priors, checks.detector_agreement(reduced)
        ),
        growth=checks.growth(reduced),
        models=models,
        ln_odds=odds.pairwise_odds(ln_odds),
        preferred_model=preferred_model,
        indistinguishable_from=comparable_models,
        any_signal=any_signal,
        harmonic_1=harmonic_1,
        model_comparison=comparison,
        upper_limits=upper_limits,
        upper_limit_errors=limit_errors,
        upper_limits_by_detector={
            name: limits.limits_from_likelihood(
                likelihood_with_calibration(group, cuts, priors), priors, options.level
            )
            for name, group in by_detector.items()
            if options.detector_limits
        },
        upper_limit_labels={key: limits.limit_label(key, priors) for key in upper_limits},
        astrophysics=astrophysics,
        glitch_phases=list(map(GlitchPhase, cuts.tolist(), jumps[1:].tolist())),
        polarisations=polarisations,
        likelihood=StoredLikelihood.of(likelihood),
        caveats=caveats,
        amplitudes=measured_amplitudes(likelihood, priors, posteriors, models)
        if is_tensor_candidate
        else {},
    )
    candidate = FittedCandidate(reduced if is_tensor_candidate else (), partial(jump_basis, cuts))
    return with_follow_up(findings, inputs, options, streams, candidate), _plot_data(reduced)
