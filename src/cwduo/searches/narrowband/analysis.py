"""The analysis of a finished scan: its candidates, excluded bands, upper limits and verdict.

A scan computes 2F over the template bank of the "box", which is the searched parameter space. If
the ephemeris may be in either TCB or TDB, there is one scan for each of these time scales. A scan
keeps the largest 2F in each "cell", an interval along the bank's first axis, which is usually the
frequency.

A box covers offsets of the spin or, if it has `box.axes`, the timing uncertainties of the
ephemeris. `box.frequency(cell)` is an offset from the ephemeris, in Hz of spin frequency.
`box.bands` holds the weighted data of each harmonic of the spin frequency, whereas an excluded band
and a band of limits are frequency ranges. An alias is a secondary maximum of 2F that gaps in the
data cause.

The loudest peaks are refined and tested against the vetoes, and the band around a vetoed peak is
excluded. The upper limits are loudest-event limits: the amplitude at which a given fraction of
signals would exceed the largest 2F outside those bands (see `cwduo.scan.upper_limits`).
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.caveats import NOT_PHASE_CONNECTED, Caveat, CaveatCode
from cwduo.followup import checks, input_caveats, nonstationary
from cwduo.followup.candidate import frequency_offset_polynomial
from cwduo.followup.dossier import with_follow_up
from cwduo.followup.peaks import Peak, Toplist, examine_peaks, fitted_candidate
from cwduo.harmonics import harmonic_label, polarisation_index
from cwduo.inference.five_patterns import FivePatternSums
from cwduo.inference.reduction import joint_projection, stream_harmonics
from cwduo.pulsars import editing
from cwduo.pulsars.astrophysics import derived_limits, distance_caveats
from cwduo.pulsars.phase_uncertainty import Phase, PhaseStatus
from cwduo.quantities import Quantity
from cwduo.results.provenance import provenance
from cwduo.results.records import GlitchPhase, LimitLabel, describe_orientation_prior
from cwduo.scan.coherent import VETO_SURVIVAL
from cwduo.scan.refine import resolution
from cwduo.scan.spin_scan import ScanMaxima
from cwduo.scan.transient_data import WeightedStream
from cwduo.scan.upper_limits import loudest_event_limit, mismatches
from cwduo.searches.narrowband.box import Box
from cwduo.searches.narrowband.findings import (
    Alias,
    BandLimits,
    Candidate,
    ExcludedBand,
    NarrowbandDrawn,
    NarrowbandFindings,
    SearchedBox,
)
from cwduo.searches.narrowband.options import NarrowbandOptions
from cwduo.searches.narrowband.ranges import spin_ranges
from cwduo.streams.loading import Inputs
from cwduo.streams.phases import ephemeris_model
from cwduo.text import counted

#: The p-value after trials below which a peak is a candidate. It is less strict than that of the
#: targeted search, which is run on hundreds of pulsars.
CANDIDATE_P = 1e-3
# The number of frequency bands that get upper limits of their own.
_N_BANDS = 9
# An alias is listed if it has at least this probability of being the true signal.
_MIN_ALIAS_PROBABILITY = 0.01


@dataclass(frozen=True)
class _FinishedScan:
    """The box in one time scale, its maxima of 2F, and their follow-up."""

    box: Box
    maxima: ScanMaxima
    toplist: Toplist

    @property
    def best(self) -> Peak:
        """The loudest peak that passed the vetoes, or the loudest of all if none did."""
        return self.toplist.peaks[0] if self.toplist.peaks else self.toplist.vetoed[0][0]


def _candidate(box: Box, peak: Peak) -> Candidate:
    """Convert a peak to spin parameters at the epoch of the ephemeris."""
    to_epoch = editing.to_epoch(box.pulsar, box.centre) @ box.to_spin
    refined = peak.refined
    spin, *alias_spins = (editing.shifted_spin(box.pulsar, to_epoch @ t) for t in refined.templates)
    covariance = to_epoch @ refined.covariance @ to_epoch.T
    two_f = joint_projection(peak.reduced).two_f()
    # Along an axis that is narrower than the data can resolve, the error is that resolution.
    # The errors of the other parameters then assume the ephemeris's value along that axis.
    band = box.bands[-1]
    weights = (band.whitened_basis**2).sum(axis=0)
    bounds = resolution(band.taus, weights, two_f.tolist(), stream_harmonics(box.streams))
    is_unresolved = np.abs(box.to_spin) @ box.grid.half_widths < bounds
    errors = np.maximum(np.sqrt(np.diag(covariance)), np.where(is_unresolved, bounds, 0)).tolist()
    aliases = [
        Alias(float(f0), float(f1), float(two_f.sum() + value - refined.two_f[0]), probability)
        for (f0, f1, _), value, probability in zip(
            alias_spins, refined.two_f[1:], refined.probabilities[1:].tolist(), strict=True
        )
        if probability >= _MIN_ALIAS_PROBABILITY
    ]
    return Candidate(
        f0=float(spin[0]),
        f0_error=errors[0],
        f1=float(spin[1]),
        f1_error=errors[1],
        f2=float(spin[2]),
        f2_error=errors[2],
        f0_f1_correlation=float(covariance[0, 1] / (errors[0] * errors[1] or 1)),
        offsets=(box.to_spin @ peak.template).tolist(),
        two_f=float(two_f.sum()),
        two_f_on_grid=peak.grid_two_f,
        two_f_by_harmonic={
            harmonic_label(band.harmonic): float(two_f[polarisation_index(band.harmonic)])
            for band in box.bands
        },
        two_f_by_detector={
            detector: float(joint_projection(reduced).two_f().sum())
            for detector, reduced in checks.by_detector(peak.reduced).items()
        },
        p_value=peak.p_value,
        trials=peak.trials,
        units=box.pulsar.units,
        aliases=aliases,
        glitch_phases=[*map(GlitchPhase, box.jumps.cuts.tolist(), peak.jumps[1:].tolist())],
    )


def _best_par(box: Box, peak: Peak) -> str:
    """Return the .par file of a peak, marked with the number of trials behind it."""
    offsets = editing.to_epoch(box.pulsar, box.centre) @ box.to_spin @ peak.template
    ephemeris = box.axes.ephemeris_at(box.pulsar, peak.template) if box.axes else box.pulsar
    trials = peak.trials * (input_caveats.fitted_trials(box.pulsar) or 1)
    mark = input_caveats.fitted_comment("narrowband", trials)
    return editing.with_spin(ephemeris, editing.shifted_spin(box.pulsar, offsets), mark)


def _limit(
    box: Box,
    harmonic: float,
    cells: slice,
    mismatch: FloatArray,
    loudest: float,
    options: NarrowbandOptions,
) -> float:
    """Return the upper limit on a harmonic's amplitude in some cells, from their loudest 2F."""
    precision = box.filtered_precision(harmonic, *map(box.frequency, (cells.start, cells.stop)))
    dof = 4  # of 2F at one harmonic
    return loudest_event_limit(
        harmonic, precision, mismatch, loudest, options.level, dof, options.priors, VETO_SURVIVAL
    )


def _loudest_two_f(scans: Sequence[_FinishedScan], cells: slice) -> dict[float, float]:
    """Return each harmonic's largest 2F in some cells, or nothing if all of them are excluded."""
    two_f = np.concatenate(
        [s.maxima.by_harmonic[:, cells][:, ~s.toplist.excluded[cells]] for s in scans], axis=1
    )
    harmonics = [band.harmonic for band in scans[0].box.bands] if two_f.size else []
    return {harmonic: float(two_f[polarisation_index(harmonic)].max()) for harmonic in harmonics}


def _limits_in(
    scans: Sequence[_FinishedScan],
    cells: slice,
    mismatch: dict[float, FloatArray],
    options: NarrowbandOptions,
) -> dict[str, float]:
    """Return the upper limits in some cells, from the loudest template that is not excluded."""
    limits: dict[str, float] = {}
    for harmonic, loudest in _loudest_two_f(scans, cells).items():
        limit = _limit(scans[0].box, harmonic, cells, mismatch[harmonic], loudest, options)
        limits[(Quantity.C21 if harmonic == 1 else Quantity.H0).value] = limit
        if harmonic == 2:
            limits[Quantity.C22.value] = limit / 2
    return limits


def _upper_limits(
    scans: Sequence[_FinishedScan], options: NarrowbandOptions
) -> tuple[dict[str, float], list[BandLimits]]:
    """Return the upper limits for the whole search range, and for each band of it."""
    box = scans[0].box
    n_cells = box.layout.n_cells
    mismatch = box.mismatches()
    edges = np.unique(np.arange(_N_BANDS + 1) * n_cells // _N_BANDS).tolist()
    by_band = [
        BandLimits(
            box.frequency(low),
            box.frequency(high),
            _limits_in(scans, slice(low, high), mismatch, options),
        )
        for low, high in itertools.pairwise(edges)
    ]
    return _limits_in(scans, slice(0, n_cells), mismatch, options), by_band


def _excluded_bands(scans: Sequence[_FinishedScan]) -> tuple[list[ExcludedBand], list[Caveat]]:
    """Return the vetoed bands in order of frequency, and a caveat about them."""
    bands = [
        ExcludedBand(
            scan.box.frequency(cells.start),
            scan.box.frequency(cells.stop),
            peak.grid_two_f,
            peak.vetoes[0].message,
        )
        for scan in scans
        for peak, cells in scan.toplist.vetoed
    ]
    if not bands:
        return [], []
    loudest = max(bands, key=lambda band: band.two_f)
    fraction = np.mean([scan.toplist.excluded.mean() for scan in scans])
    message = (
        f"{fraction:.1%} of the search range is excluded, in {counted(len(bands), 'band')}, and "
        "the upper limits are not valid there. The loudest vetoed peak has "
        f"2F = {loudest.two_f:.0f}: {loudest.reason}"
    )
    is_complete = all(scan.toplist.is_complete for scan in scans)
    code = CaveatCode.EXCLUDED_BAND if is_complete else CaveatCode.DISTURBED
    return sorted(bands, key=lambda band: band.low), [Caveat(code, message)]


def _searched_box(box: Box) -> SearchedBox:
    grid = box.grid
    df0, df1, df2 = (np.abs(box.to_spin) @ grid.half_widths).tolist()
    if box.axes:
        mismatch = float(mismatches(box.bands[-1], grid).mean())
    else:
        # Along each axis, the error is uniform up to half a step, or up to a narrower half-width.
        max_errors = np.minimum(grid.steps / 2, grid.half_widths)
        mismatch = float(np.diag(box.bands[-1].metric) @ max_errors**2 / 3)
    kind = "ephemeris" if box.axes else "spin"
    ranges = box.axes.ranges if box.axes else [*spin_ranges([df0, df1, df2])]
    steps = grid.steps.tolist()
    return SearchedBox(
        df0, df1, df2, box.centre, steps, [*grid.shape], mismatch, box.notes, kind, ranges
    )


def _assess_phase(
    inputs: Inputs, box: Box, free_glitch_phases: bool
) -> tuple[Phase, bool, list[Caveat]]:
    """Return the status of the ephemeris, whether the box covers its errors, and its caveats."""
    model = ephemeris_model(box.pulsar)[0]
    phase, caveats = input_caveats.assess_phase(inputs, model, box.streams)
    if box.axes:
        covered = (*NOT_PHASE_CONNECTED, CaveatCode.ASSUMED_UNITS)
        caveats = [caveat for caveat in caveats if caveat.kind not in covered]
    glitches = input_caveats.glitch_times(box.pulsar, model, box.streams)
    caveats += input_caveats.glitch_caveats(
        box.pulsar, glitches, box.jumps.cuts.size > 0, free_glitch_phases
    )
    return phase, box.axes is not None or phase.status == PhaseStatus.LOCKED, caveats


def _unmodelled_signal(scan: _FinishedScan) -> Caveat | None:
    """Test for a non-tensor or non-stationary signal that the detectors have in common.

    The test is skipped if the loudest peak is itself a candidate.
    """
    box = scan.box
    peaks = [*scan.toplist.peaks[:1], *(peak for peak, _ in scan.toplist.vetoed)]
    loudest = max(peaks, key=lambda peak: peak.grid_two_f)
    is_candidate = loudest.p_value < CANDIDATE_P and not loudest.vetoes
    if is_candidate or len(checks.by_detector(loudest.reduced)) < 2:
        return None
    if loudest.vetoes:
        sums = FivePatternSums.of(box.pulsar, loudest.reduced)
        if caveat := nonstationary.non_tensor_caveat(sums, False):
            return caveat
    streams = [
        WeightedStream(stream, noise, samples, box.centre + taus)
        for stream, noise, samples, taus in zip(
            box.streams, box.noise, box.samples, box.taus, strict=True
        )
    ]
    max_offset = max(abs(box.frequency(0)) + box.max_drift, nonstationary.TARGETED_HALF_WIDTH)
    two_f = max(loudest.grid_two_f, float(loudest.refined.two_f[0]))
    return nonstationary.nonstationary_caveat(
        streams, max_offset, two_f, loudest.reduced, bool(loudest.vetoes)
    )


def analyse(
    box: Box,
    maxima: ScanMaxima | Sequence[ScanMaxima],
    inputs: Inputs,
    options: NarrowbandOptions | None = None,
) -> tuple[NarrowbandFindings, NarrowbandDrawn]:
    """Turn the maxima of a scan, one for each time scale of the box, into its findings."""
    options = options or NarrowbandOptions()
    priors = options.priors
    all_maxima = [maxima] if isinstance(maxima, ScanMaxima) else maxima
    scans = [
        _FinishedScan(scanned, its_maxima, examine_peaks(scanned, its_maxima, len(all_maxima)))
        for scanned, its_maxima in zip(box.time_scales, all_maxima, strict=True)
    ]
    scans.sort(key=lambda scan: (not scan.toplist.peaks, -scan.best.grid_two_f))
    main = scans[0]
    best = main.best
    if best.p_value < CANDIDATE_P and not best.vetoes:
        scans = [main]  # Any peak in the other time scale is leakage from this signal.

    phase, covers_phase, phase_caveats = _assess_phase(inputs, box, options.free_glitch_phases)
    excluded, band_caveats = _excluded_bands(scans)
    unmodelled = _unmodelled_signal(main)
    caveats = [
        *input_caveats.data_caveats(box.pulsar, [(r.stream, r.noise) for r in best.reduced]),
        *([unmodelled] if unmodelled else best.vetoes),  # either one rules out a candidate
        *phase_caveats,
        *distance_caveats(options.distance),
        *inputs.caveats,
        *(c for c in band_caveats if not unmodelled or c.kind != CaveatCode.DISTURBED),
    ]
    passed = checks.passed_checks(len(checks.by_detector(best.reduced)))
    verdict, reasons = checks.verdict(best.p_value, CANDIDATE_P, caveats, passed)
    limits, limits_by_band = _upper_limits(scans, options)
    method = (
        "anywhere in the search range, from its loudest template; "
        f"{describe_orientation_prior(priors)}"
    )
    astrophysics = None
    if stream_harmonics(box.streams)[1] == 2:  # Only there does h0 measure an ellipticity.
        astrophysics = derived_limits(
            box.pulsar,
            limits.get(Quantity.H0),
            options.distance,
            box.centre,
            options.distance_error,
            level=options.level,
        )
    findings = NarrowbandFindings(
        **provenance(inputs, box.streams, options),
        box=_searched_box(box),
        templates=box.n_templates,
        best=_candidate(main.box, best),
        candidates=[_candidate(main.box, peak) for peak in main.toplist.peaks[1:]],
        excluded_bands=excluded,
        upper_limits=limits,
        upper_limit_labels={key: LimitLabel.of(key, method) for key in limits},
        background=checks.background(best.reduced),
        growth=checks.growth(best.reduced),
        verdict=verdict,
        verdict_reasons=reasons,
        caveats=caveats,
        phase=phase,
        covers_phase=covers_phase,
        loudest_two_f={
            harmonic_label(harmonic): two_f
            for harmonic, two_f in _loudest_two_f(scans, slice(None)).items()
        },
        upper_limits_by_band=limits_by_band,
        astrophysics=astrophysics,
    )
    drawn = NarrowbandDrawn(
        main.maxima.picture.round(2).tolist(), _best_par(main.box, best), best.template.tolist()
    )
    offset = frequency_offset_polynomial(main.box.to_spin @ best.template, box.centre)
    candidate = fitted_candidate(main.box, best, offset)
    return with_follow_up(findings, inputs, options, box.streams, candidate), drawn
