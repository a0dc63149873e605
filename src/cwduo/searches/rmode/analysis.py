"""The result of an r-mode search, from those of its sub-bands: best peak, verdict and limits.

The r-mode band is searched in sub-bands, each with its own streams (heterodyned data). The peak
with the lowest p-value in any of them decides the verdict. The upper limit for the whole band is
the largest limit of any sub-band. A caveat is a coded warning that is stored with the result.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cwduo.caveats import Caveat, CaveatCode, distinct
from cwduo.followup import checks, input_caveats, peaks
from cwduo.followup.dossier import with_follow_up
from cwduo.io.atomic import checksum
from cwduo.pulsars.astrophysics import distance_caveats, distance_of
from cwduo.pulsars.rmodes import mode_amplitude
from cwduo.results.provenance import provenance
from cwduo.results.records import (
    Amplitude,
    Input,
    LimitLabel,
    Verdict,
    describe_orientation_prior,
)
from cwduo.searches.rmode.band import Band, SubbandScan, wave_options
from cwduo.searches.rmode.findings import RModeDrawn, RModeFindings, SearchedBand, SubbandLimits
from cwduo.searches.rmode.fitted_ephemeris import fitted_par_text
from cwduo.searches.rmode.subband_search import SubbandResult, describe_peak, line_lists
from cwduo.searches.rmode.vetoes import CANDIDATE_P
from cwduo.sky.calibration import calibration_caveats
from cwduo.streams.phases import ephemeris_model
from cwduo.text import counted

# The most outliers that are listed besides the best.
_N_LISTED = 10


def _rank(result: SubbandResult) -> tuple[float, bool, float]:
    """Return a sort key that puts the sub-band with the most significant valid peak first."""
    p_value = result.outliers[0].p_value if result.outliers else 1.0
    return p_value, not (result.outliers or result.limits.upper_limits), -result.best_two_f


def _input_caveats(band: Band, scan: SubbandScan, peak: peaks.Peak) -> list[Caveat]:
    """Return the caveats about the streams of the best sub-band, and about the calibration."""
    caveats = list(
        input_caveats.data_caveats(scan.pulsar, [(r.stream, r.noise) for r in peak.reduced])
    )
    for stream in scan.streams:
        for ratio in band.subbands[0].low, band.subbands[-1].high:
            caveats += calibration_caveats(
                stream.detector, round(ratio, 3), ratio * band.f0, stream.times[0]
            )
    return [*caveats, *distance_caveats(band.options.distance)]


def _exclusion_caveats(results: Sequence[SubbandResult], fraction: float) -> list[Caveat]:
    """Return a caveat about the excluded bands. If all is excluded, it acts as a veto."""
    if not (bands := [excluded for result in results for excluded in result.excluded_bands]):
        return []
    widest = max(bands, key=lambda excluded: excluded.high - excluded.low)
    message = (
        f"{fraction:.1%} of the r-mode band is excluded, in {counted(len(bands), 'interval')}, and "
        f"the upper limits are not valid there. The widest is {widest.low:.4f} to "
        f"{widest.high:.4f} Hz: {widest.reason}"
    )
    is_usable = any(result.limits.upper_limits or result.outliers for result in results)
    return [Caveat(CaveatCode.EXCLUDED_BAND if is_usable else CaveatCode.DISTURBED, message)]


def _largest_limits(subbands: Sequence[SubbandLimits]) -> dict[str, float]:
    """Return the limits for the whole band, which are valid in each of its sub-bands."""
    limits: dict[str, float] = {}
    for subband in subbands:
        for key, limit in subband.upper_limits.items():
            limits[key] = max(limit, limits.get(key, 0.0))
    return limits


def _mode_amplitude(findings: RModeFindings) -> Amplitude | None:
    """Convert the h0 of a candidate to the amplitude α of its mode, if the distance is known."""
    if not (findings.model_comparison and findings.distance_kpc):
        return None
    h0 = findings.model_comparison.amplitudes[findings.h0_model]["h0"]
    median, *interval = (
        mode_amplitude(value, findings.best.frequency_in_data, findings.distance_kpc)
        for value in (h0.median, *h0.interval_95)
    )
    return Amplitude(median, interval)


def analyse(band: Band, results: Sequence[SubbandResult]) -> tuple[RModeFindings, RModeDrawn]:
    """Combine the results of all sub-bands, in order. Only the best sub-band is read again."""
    options = band.options
    subband, best = min(zip(band.subbands, results, strict=True), key=lambda pair: _rank(pair[1]))
    scan = band.prepare(subband)
    peak = peaks.follow_up_peak(
        scan, scan.bands, np.array(best.best_template), best.best_two_f, band.n_banks(subband)
    )
    by_band = [result.limits for result in results]
    widths = [limits.high - limits.low for limits in by_band]
    fraction = float(np.average([limits.excluded_fraction for limits in by_band], weights=widths))
    phase, phase_caveats = input_caveats.assess_phase(
        scan.inputs, ephemeris_model(scan.pulsar)[0], scan.streams
    )
    caveats = [
        *_input_caveats(band, scan, peak),
        *phase_caveats,
        # An insignificant peak that fails a veto says nothing about the rest of the band.
        *(peak.vetoes if peak.p_value < CANDIDATE_P else ()),
        *next((result.caveats for result in (best, *results) if result.caveats), ()),
        *_exclusion_caveats(results, fraction),
    ]
    # The limits belong to the whole band, and so does a caveat about any of its harmonics.
    caveats = list(distinct(replace(caveat, harmonic=None) for caveat in caveats))
    passed = checks.passed_checks(len(checks.by_detector(peak.reduced)))
    verdict, reasons = checks.verdict(peak.p_value, CANDIDATE_P, caveats, passed)

    description = describe_peak(band, scan, peak)
    outliers = [x for result in results for x in result.outliers[1 if result is best else 0 :]]
    limits = _largest_limits(by_band)
    method = f"largest of any sub-band; {describe_orientation_prior(options.priors)}"
    ratios = [
        item.upper_limits["h0"] / item.spin_down_limit
        for item in by_band
        if item.upper_limits and item.spin_down_limit
    ]
    low, high = by_band[0].low, by_band[-1].high
    frequency = description.frequency_in_data if verdict == Verdict.CANDIDATE else (low + high) / 2
    common = provenance(scan.inputs, scan.streams, options)
    common["inputs"][1:] = [file for result in results for file in result.inputs]
    common["h0_harmonic"] = round(frequency / band.f0, 4)
    findings = RModeFindings(
        **common,
        band=SearchedBand(
            **vars(options.ranges), low=low, high=high, centre=band.centre, f0=band.f0
        ),
        templates=sum(item.templates for item in by_band),
        best=description,
        best_harmonic=subband.harmonic,
        candidates=sorted(outliers, key=lambda x: (x.p_value, -x.two_f))[:_N_LISTED],
        excluded_bands=[excluded for result in results for excluded in result.excluded_bands],
        excluded_fraction=fraction,
        upper_limits=limits,
        upper_limit_labels={key: LimitLabel("r-mode", method) for key in limits},
        upper_limits_by_band=by_band,
        distance_kpc=distance_of(scan.pulsar, options.distance),
        spin_down_ratio=max(ratios, default=None),
        background=checks.background(peak.reduced),
        growth=checks.growth(peak.reduced),
        verdict=verdict,
        verdict_reasons=reasons,
        caveats=caveats,
        phase=phase,
    )
    drawn = RModeDrawn(
        [frequency for result in results for frequency in result.frequencies],
        [two_f for result in results for two_f in result.two_f],
        fitted_par_text(band, scan, peak),
    )
    if verdict != Verdict.CANDIDATE:
        lists = line_lists(band)
        return replace(
            findings,
            inputs=[*findings.inputs, *(Input(path, checksum(path)) for _, path in lists)],
            lines_listed_for=sorted({detector for detector, _ in lists}),
        ), drawn
    candidate = peaks.fitted_candidate(scan, peak, scan.spin_offset(band.timing, peak.template))
    findings = with_follow_up(findings, scan.inputs, wave_options(options), scan.streams, candidate)
    if check := findings.energy_check:
        # The follow-up states the bound at twice the spin. Its ratio is the same at any frequency.
        bound = replace(check.bound, h0=check.bound.h0 * 2 / subband.harmonic)
        findings = replace(findings, energy_check=replace(check, bound=bound))
    return replace(findings, mode_amplitude=_mode_amplitude(findings)), drawn
