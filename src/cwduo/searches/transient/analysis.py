"""The transient search from end to end: scan each epoch, rank the peaks, and set upper limits.

The statistic is the transient F-statistic of Prix, Giampanis and Messenger (2011), summed over the
harmonics of the spin frequency. An epoch is a time, usually that of a glitch, near which a signal
may start. A window is the signal's rectangular or exponential envelope, with a start time and a
duration. A stream is the heterodyned data of one detector at one harmonic of the spin frequency.
"""

import logging
import math
from collections.abc import Iterator, Sequence

import numpy as np

from cwduo.caveats import NOT_PHASE_CONNECTED, Caveat, CaveatCode
from cwduo.errors import InputError
from cwduo.followup import checks, input_caveats
from cwduo.followup.attenuation import without_attenuation
from cwduo.followup.candidate import (
    FittedCandidate,
    frequency_offset_polynomial,
    search_range_basis,
)
from cwduo.followup.dossier import with_follow_up
from cwduo.formatting import duration_text
from cwduo.harmonics import harmonic_label, polarisation_index
from cwduo.inference import detection
from cwduo.inference.consistency import DetectorSums, sidak_p_value
from cwduo.inference.local_noise import MAX_TWO_F
from cwduo.inference.priors import Priors, with_default_bounds
from cwduo.inference.projection import axis_harmonics
from cwduo.inference.reduction import joint_projection, likelihood_with_calibration
from cwduo.limits import TEMPLATES
from cwduo.progress import progress as progress_bar
from cwduo.pulsars import editing
from cwduo.pulsars.astrophysics import at_time, distance_caveats, distance_of
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.results.estimates import describe_models, posteriors_of
from cwduo.results.provenance import provenance
from cwduo.results.records import ModelSummary, describe_orientation_prior
from cwduo.scan.refine import resolution
from cwduo.scan.template_bank import taylor_basis
from cwduo.searches.transient.description import describe
from cwduo.searches.transient.findings import (
    Candidate,
    Limit,
    SearchedEpoch,
    TransientFindings,
    TransientPlotData,
    WindowMap,
)
from cwduo.searches.transient.options import TransientOptions
from cwduo.searches.transient.peaks import EpochScan, Peak, scan_epoch
from cwduo.searches.transient.plan import plan_epochs
from cwduo.searches.transient.trials import N_SCRAMBLES
from cwduo.searches.transient.upper_limits import upper_limits
from cwduo.streams.loading import Inputs, gather
from cwduo.streams.phases import ephemeris_model
from cwduo.text import counted

#: The p-value, after trials, below which a peak is a candidate. The narrowband search has the same.
CANDIDATE_P = 1e-3
# The largest argument of exp() that does not overflow.
_MAX_EXPONENT = 700


def ln_false_alarms(scans: Sequence[EpochScan], two_f: float) -> float:
    """Return ln of the expected number of noise peaks above `two_f`, over all epochs."""
    return float(np.logaddexp.reduce([scan.trials.ln_false_alarms(two_f) for scan in scans]))


def _p_value_and_trials(peak: Peak, scans: Sequence[EpochScan]) -> tuple[float, float]:
    """Return a peak's p-value after the trials of all epochs, and the trials factor.

    Where the noise near the peak is raised and no second detector confirms it, the p-value is also
    computed for that noise level, and the larger one is taken.
    """
    ln_expected = ln_false_alarms(scans, peak.grid_two_f)
    dof = 4 * len(scans[0].scanner.bins.harmonics)
    ln_trials = ln_expected - float(detection.ln_chi2_tail(peak.grid_two_f, dof))
    trials = max(math.exp(min(ln_trials, _MAX_EXPONENT)), 1)
    p_value = -math.expm1(-math.exp(min(ln_expected, _MAX_EXPONENT)))
    # The expected number of peaks is a high-threshold approximation, which wrongly tends to zero
    # with 2F. The p-value of the whole bank is at least that of any one of its templates.
    max_dof = max(
        int(scan.scanner.degrees_of_freedom(set_index).sum(axis=0).max())
        for scan in scans
        for set_index in range(len(scan.maxima))
    )
    p_value = max(p_value, math.exp(detection.ln_chi2_tail(peak.grid_two_f, max(max_dof, 2))))
    if any(map(checks.has_raised_noise, peak.streams)) and not peak.sums.agree():
        p_value = max(p_value, sidak_p_value(checks.significance(peak.streams).p_value, trials))
    return max(p_value, detection.MIN_P_VALUE), trials


def _fit_models(peak: Peak, epoch: float, priors: Priors) -> dict[str, ModelSummary]:
    """Estimate each model's amplitudes at the start time, at the best-fit window and spin."""
    frequency_offset = frequency_offset_polynomial(peak.fit.offsets, epoch)
    streams = without_attenuation(peak.streams, frequency_offset)
    projection = joint_projection(streams)
    likelihood = likelihood_with_calibration(streams, np.empty(0), priors)
    posteriors = posteriors_of(likelihood, with_default_bounds(priors, projection))
    return describe_models(projection, posteriors)


def _describe_peak(
    inputs: Inputs, scan: EpochScan, peak: Peak, scans: Sequence[EpochScan], priors: Priors
) -> Candidate:
    """Build the stored record of a peak of `scan`, which is one of `scans`."""
    pulsar, fit = inputs.pulsar, peak.fit
    epoch = scan.plan.epoch.gps
    bins = scan.scanner.bins
    to_pepoch = editing.to_epoch(pulsar, epoch)
    spin = editing.shifted_spin(pulsar, to_pepoch @ fit.offsets)
    two_f = peak.sums.two_f()

    # A search range narrower than the resolution must not be reported as a precise measurement, so
    # the error is then raised to the Cramér–Rao bound.
    smallest_errors = resolution(
        bins.taus, fit.window.at(bins.taus) ** 2, two_f.tolist(), axis_harmonics(bins.harmonics)
    )
    is_unresolved = scan.plan.ranges.half_widths < smallest_errors
    fisher_errors = np.sqrt(np.abs(np.diag(to_pepoch @ fit.covariance @ to_pepoch.T)))
    errors = np.maximum(fisher_errors, np.where(is_unresolved, smallest_errors, 0)).tolist()

    starts = (epoch + fit.start_intervals).tolist()
    durations = fit.duration_intervals.tolist()
    p_value, trials = _p_value_and_trials(peak, scans)
    is_signal = p_value < CANDIDATE_P and bool(peak.streams) and not peak.veto
    two_f_by_detector = peak.sums.two_f_per_detector().sum(axis=1).tolist()
    return Candidate(
        epoch=epoch,
        two_f=float(two_f.sum()),
        two_f_on_grid=peak.grid_two_f,
        two_f_by_harmonic={
            harmonic_label(harmonic): float(two_f[polarisation_index(harmonic)])
            for harmonic in bins.harmonics
        },
        two_f_by_detector=dict(zip(peak.sums.detectors, two_f_by_detector, strict=True)),
        p_value=p_value,
        trials=trials,
        window=fit.window.shape,
        start=epoch + fit.window.start,
        start_interval_68=starts[:2],
        start_interval_95=starts[2:],
        duration=fit.window.duration,
        duration_interval_68=durations[:2],
        duration_interval_95=durations[2:],
        f0=float(spin[0]),
        f0_error=errors[0],
        f1=float(spin[1]),
        f1_error=errors[1],
        offsets=fit.offsets.tolist(),
        models=_fit_models(peak, epoch, priors) if is_signal else {},
    )


def _best_par(pulsar: Ephemeris, best: Candidate) -> str:
    """Return the text of the ephemeris with the best peak's spin, and its window in a comment."""
    spin = editing.shifted_spin(pulsar, editing.to_epoch(pulsar, best.epoch) @ best.offsets)
    trials = best.trials * (input_caveats.fitted_trials(pulsar) or 1)
    comment = (
        f"# For a transient with the window {best.window}, starting at GPS {best.start:.0f}, "
        f"with a duration of {best.duration:.0f} s.\n"
        f"{input_caveats.fitted_comment('transient', trials)}"
    )
    return editing.with_spin(pulsar, spin, comment)


def _describe_epoch(scan: EpochScan) -> SearchedEpoch:
    """Build the stored record of the parameter space of one epoch."""
    epoch = scan.plan.epoch
    df0, df1, df2 = scan.plan.ranges.half_widths.tolist()
    return SearchedEpoch(
        gps=epoch.gps,
        source=epoch.source,
        start_range=epoch.start_range,
        step=epoch.f0_step,
        df0=df0,
        df1=df1,
        df2=df2,
        templates=sum(scan.trials.n_templates),
        scrambled=scan.trials.scrambled_maxima.round(2).tolist(),
        notes=scan.plan.notes,
    )


def _two_f_maps(scan: EpochScan) -> Iterator[WindowMap]:
    """Yield the map of 2F over start time and duration, for each window shape."""
    plan = scan.plan
    for shape in plan.ranges.shapes:
        rows = [
            (windows.duration, maxima.two_f.round(1).tolist())
            for windows, maxima in zip(plan.bank.window_sets, scan.maxima, strict=True)
            if windows.shape == shape
        ]
        durations, two_f = map(list, zip(*rows, strict=True))
        yield WindowMap(plan.epoch.gps, shape, [*plan.ranges.starts], durations, two_f)


def _search_caveats(
    scans: Sequence[EpochScan], best: Peak, is_significant: bool, limits: Sequence[Limit]
) -> Iterator[Caveat]:
    """Yield the caveats for vetoed peaks, excluded times, an unconfirmed peak and gaps."""
    for loudest in (scan.peaks[0] for scan in scans):
        if loudest.veto:
            message = f"a peak of 2F = {loudest.grid_two_f:.0f} is vetoed: {loudest.veto}"
            yield Caveat(CaveatCode.DISTURBED, message)
    if excluded := [segment for scan in scans for segment in scan.excluded]:
        worst = max(excluded, key=lambda segment: segment.two_f)
        yield Caveat(
            CaveatCode.EXCLUDED_TIME,
            f"the limits exclude {counted(len(excluded), 'vetoed segment')} of one detector and "
            f"harmonic. The loudest has 2F = {worst.two_f:.0f} and starts at GPS "
            f"{worst.start:.0f}: {worst.reason}",
        )
    if is_significant and not best.veto and not best.sums.agree():
        yield Caveat(
            CaveatCode.ONE_DETECTOR,
            f"only {best.sums.loudest_detector} shows the loudest peak, so a transient "
            "instrumental line could be its cause",
        )
    if in_gaps := [limit for limit in limits if limit.share_of_starts < 1]:
        yield Caveat(
            CaveatCode.MISSING_DATA,
            f"up to {1 - min(limit.share_of_starts for limit in in_gaps):.0%} of the windows of "
            f"{duration_text(max(limit.duration for limit in in_gaps))} or less lie in gaps of "
            "the data; the limits for those durations are valid only for the other windows",
        )


def _passed_checks(sums: DetectorSums) -> list[str]:
    """List the checks that a candidate has passed, as reasons for its verdict."""
    consistency = checks.NO_SECOND_DETECTOR
    if len(sums.detectors) > 1:
        consistency = "the detectors agree" if sums.agree() else "the detectors do not disagree"
    return ["the peak exceeds the noise in its window and at nearby frequencies", consistency]


def search_transients(
    inputs: Inputs, options: TransientOptions, cores: int = 1, progress: bool = False
) -> tuple[TransientFindings, TransientPlotData]:
    """Search around one glitch, a given epoch, or every glitch in the data."""
    pulsar = inputs.pulsar
    priors = options.priors
    distance_kpc = distance_of(pulsar, options.distance)
    plans = plan_epochs(inputs, options)
    n_templates = sum(plan.bank.n_templates for plan in plans)
    if n_templates > TEMPLATES:
        raise InputError(
            f"{pulsar.source}: its {len(plans)} glitches need {n_templates:.2g} templates, and the "
            f"limit is {TEMPLATES:.0g}; search one at a time with --glitch"
        )
    logging.getLogger("cwduo").info(
        f"scanning {counted(n_templates, 'template')} around {counted(len(plans), 'epoch')}"
    )
    with progress_bar(n_templates, "scanning", "templates", progress) as advance:
        scans = [scan_epoch(pulsar, plan, cores, advance) for plan in plans]

    ranked = [
        (_describe_peak(inputs, scan, peak, scans, priors), peak)
        for scan in scans
        for peak in scan.peaks
    ]
    ranked.sort(key=lambda pair: (bool(pair[1].veto), pair[0].p_value, -pair[0].two_f))
    best, best_peak = ranked[0]
    limits = [
        limit
        for scan in scans
        for limit in upper_limits(scan, at_time(pulsar, scan.plan.epoch.gps), distance_kpc, options)
    ]

    streams = [weighted.stream for plan in plans for weighted in plan.streams]
    phase, phase_caveats = input_caveats.assess_phase(inputs, ephemeris_model(pulsar)[0], streams)
    if all(plan.covers_phase for plan in plans):
        phase_caveats = [c for c in phase_caveats if c.kind not in NOT_PHASE_CONNECTED]
    caveats = [
        *input_caveats.data_caveats(pulsar, [(w.stream, w.noise) for w in plans[0].streams]),
        *_search_caveats(scans, best_peak, best.p_value < CANDIDATE_P, limits),
        *phase_caveats,
        *distance_caveats(options.distance),
        *inputs.caveats,
    ]
    is_capped = best_peak.sums.two_f_per_detector().max() > MAX_TWO_F / 2
    if is_capped and all(caveat.kind != CaveatCode.NOISE_FREE for caveat in caveats):
        message = "the data contain almost no noise, so 2F, errors and Bayes factors are capped"
        caveats.append(Caveat(CaveatCode.NOISE_FREE, message))
    verdict, reasons = checks.verdict(
        best.p_value, CANDIDATE_P, caveats, _passed_checks(best_peak.sums)
    )
    ln_odds_per_epoch = [scan.scanner.ln_odds(scan.maxima) for scan in scans]
    findings = TransientFindings(
        **provenance(inputs, streams, options),
        angle_priors=describe_orientation_prior(priors),
        phase=phase,
        distance_kpc=distance_kpc,
        epochs=[*map(_describe_epoch, scans)],
        templates=n_templates,
        trials_error=N_SCRAMBLES**-0.5,
        best=best,
        candidates=[record for record, peak in ranked[1:] if not peak.veto],
        ln_odds=float(np.logaddexp.reduce(ln_odds_per_epoch)) - math.log(len(scans)),
        background=checks.background(best_peak.streams) if best_peak.streams else None,
        excluded_times=[segment for scan in scans for segment in scan.excluded],
        upper_limits=limits,
        verdict=verdict,
        verdict_reasons=reasons,
        caveats=caveats,
    )

    half_widths = next(plan for plan in plans if plan.epoch.gps == best.epoch).ranges.half_widths
    candidate = FittedCandidate(
        best_peak.streams,
        lambda stream: search_range_basis(taylor_basis(stream.times - best.epoch), half_widths),
        frequency_offset_polynomial(best_peak.fit.offsets, best.epoch),
        describe(findings).window,
    )
    all_streams = gather(pulsar, inputs.streams) if options.lines else ()
    findings = with_follow_up(findings, inputs, options, all_streams, candidate)
    maps = [two_f_map for scan in scans for two_f_map in _two_f_maps(scan)]
    return findings, TransientPlotData(maps, _best_par(pulsar, best))
