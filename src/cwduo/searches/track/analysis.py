"""The semi-coherent search from start to end: from an ephemeris and data to its findings.

A hidden Markov model (HMM) follows the spin frequency f0 and its derivative f1 through coherent
segments, within a "band" of offsets from the ephemeris. B is the Bayes factor for a signal on any
path against noise, and a "track" is the most probable spin frequency in each segment. A candidate's
track is refined into a phase made of polynomial pieces.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency.
`inputs.streams` are such streams as they were read, before they are joined. A caveat is a coded
warning that is stored with a result.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.caveats import NOT_PHASE_CONNECTED, Caveat, CaveatCode, distinct
from cwduo.followup import checks, input_caveats
from cwduo.followup.candidate import FittedCandidate, jump_basis
from cwduo.followup.dossier import with_follow_up
from cwduo.inference.reduction import joint_projection, stream_harmonics
from cwduo.progress import format_duration
from cwduo.pulsars.astrophysics import derived_limits, distance_caveats, distance_of
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.phase_uncertainty import PhaseStatus
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.spin_band import SpinBand, spin_band
from cwduo.results.provenance import provenance
from cwduo.results.records import LimitLabel, Verdict, describe_orientation_prior
from cwduo.scan.bandwidth import filter_power_gain, require_bandwidth, spacing_advice
from cwduo.searches.track import records
from cwduo.searches.track.bayes_factor import CANDIDATE_P, p_value
from cwduo.searches.track.findings import ExcludedBand, Refinement, TrackDrawn, TrackFindings
from cwduo.searches.track.fitted_ephemeris import fitted_par_text
from cwduo.searches.track.forecast import run_time
from cwduo.searches.track.grid import SearchGrid, build_grid
from cwduo.searches.track.options import TrackOptions
from cwduo.searches.track.tracker import Outlier, Tracker
from cwduo.searches.track.upper_limits import limit_threshold, upper_limits
from cwduo.streams.loading import Inputs, gather
from cwduo.streams.phases import ephemeris_model, time_range
from cwduo.streams.rephase import MAX_CYCLES_PER_SAMPLE
from cwduo.streams.stream import Stream
from cwduo.text import counted

# Gaussian noise exceeds this ln B with a probability below 2e-9, by Markov's inequality.
_NON_GAUSSIAN_LN_BAYES = 20.0
# A bound on the barycentric delay, in s. The delay of a binary orbit is added to it.
_MAX_BARYCENTRIC_DELAY = 600.0
# The caveats on the ephemeris that do not apply, because this search does not rely on its phase.
_IRRELEVANT_CAVEATS = (*NOT_PHASE_CONNECTED, CaveatCode.ASSUMED_UNITS)


def allowed_band(pulsar: Ephemeris, streams: Sequence[Stream]) -> SpinBand:
    """Return the range of f0 and f1 that the ephemeris and its history allow during the data."""
    first, last = time_range(streams)
    orbit = read_timing(pulsar)[0].orbit
    margin = _MAX_BARYCENTRIC_DELAY + (2 * orbit.elements["A1"] if orbit else 0)
    return spin_band(pulsar, first - margin, last + margin)


class Setup(NamedTuple):
    """The grid of a search, whether it covers the allowed band, and if not, an explanation."""

    grid: SearchGrid
    covers_allowed_band: bool
    notes: list[str]


def set_up(pulsar: Ephemeris, streams: Sequence[Stream], options: TrackOptions) -> Setup:
    """Choose the grid for some streams, within their bandwidth."""
    harmonic = stream_harmonics(streams)[1]
    allowed = allowed_band(pulsar, streams)
    bandwidth = MAX_CYCLES_PER_SAMPLE / max(stream.harmonic * stream.spacing for stream in streams)
    grid = build_grid(allowed, options, pulsar.source, bandwidth, harmonic)
    band = grid.band
    if options.df0 is not None:
        require_bandwidth(streams, band.max_offset)
    max_df1 = allowed.furthest_centre(1) + allowed.df1
    if band.centre is allowed.centre or (band.df0 >= allowed.max_offset and band.df1 >= max_df1):
        return Setup(grid, True, [])
    note = (
        f"the spin frequency may differ from the ephemeris by {allowed.max_offset:.2g} Hz, and its "
        f"derivative by {max_df1:.2g} Hz/s"
    )
    if options.df0 is None and allowed.max_offset > bandwidth:
        advice = spacing_advice(streams, allowed.max_offset)
        note += f", but the streams contain only ±{bandwidth:.2g} Hz; {advice}"
    return Setup(grid, False, [note])


def _veto_caveats(
    outlier: Outlier, bands: Sequence[ExcludedBand], excluded_fraction: float, is_candidate: bool
) -> Iterator[Caveat]:
    """Yield the caveats on vetoed tracks. A line does not affect a candidate away from it."""
    if outlier.veto:
        message = f"the loudest remaining track is vetoed too: {outlier.veto.reason}"
        yield Caveat(CaveatCode.DISTURBED, message)
    elif not is_candidate and outlier.statistic.ln_bayes > _NON_GAUSSIAN_LN_BAYES:
        yield Caveat(
            CaveatCode.DISTURBED,
            f"ln B = {outlier.statistic.ln_bayes:.0f} is too high for Gaussian noise, but the "
            "frequency-shifted background is similar, so single segments contain an artefact; it "
            "raises the upper limits",
        )
    if bands:
        yield Caveat(
            CaveatCode.EXCLUDED_BAND if is_candidate else CaveatCode.DISTURBED,
            f"{excluded_fraction:.1%} of the band is excluded around "
            f"{counted(len(bands), 'vetoed track')}, and the upper limits do not apply there. The "
            f"loudest has ln B = {bands[0].ln_odds:.0f}: {bands[0].reason}",
        )


def _best_par(pulsar: Ephemeris, grid: SearchGrid, candidate: Outlier, track_p: float) -> str:
    """Return best.par, with the trials factor that gives its coherent 2F the p-value `track_p`."""
    ln_coherent_p = checks.significance(candidate.reduced).log10_p_value * math.log(10)
    # The cap of e^230 ≈ 1e100 prevents an overflow.
    trials = max(math.exp(min(math.log(track_p) - ln_coherent_p, 230)), grid.n_states)
    return fitted_par_text(pulsar, grid.band.centre.integ(), candidate.pieces, trials, track_p)


def _fitted_phase(grid: SearchGrid, outlier: Outlier) -> FittedCandidate:
    """Describe the refined phase and its free parameters to the candidate follow-up."""

    def phase_basis(stream: Stream) -> FloatArray:
        """Return the jumps between pieces, and their Legendre terms with priors of one cycle."""
        rows = [jump_basis(np.array([piece.start for piece in outlier.pieces[1:]]), stream)]
        for piece in outlier.pieces:
            x = 2 * (stream.times - piece.start) / (piece.end - piece.start) - 1
            legendre = np.polynomial.legendre.legvander(x, piece.cycles.degree()).T[1:]
            rows.append(legendre * (np.abs(x) < 1))
        return np.vstack(rows)

    offsets = records.ephemeris_offsets(grid, outlier.track)
    return FittedCandidate(
        outlier.reduced, phase_basis, lambda times: np.interp(times, grid.mid_times, offsets)
    )


def analyse(
    inputs: Inputs, options: TrackOptions, cores: int = 1
) -> tuple[TrackFindings, TrackDrawn]:
    """Run the semi-coherent search. Return its findings, and the data behind its figure."""
    pulsar, priors = inputs.pulsar, options.priors
    distance_of(pulsar, options.distance)  # refuses a bad distance before the work
    timing = read_timing(pulsar)[0]
    streams = gather(pulsar, inputs.streams)
    grid, covers_allowed_band, notes = set_up(pulsar, streams, options)
    seconds = run_time(grid, sum(stream.times.size for stream in streams), cores)
    logging.getLogger("cwduo").info(
        f"searching {grid.n_states:,} HMM states, which should take about "
        f"{format_duration(seconds)}"
    )

    tracker = Tracker(pulsar, streams, grid, cores)
    outlier, exclusions = tracker.search()
    ln_bayes = outlier.statistic.ln_bayes
    background = outlier.statistic.background()
    significance = p_value(ln_bayes, background)
    is_candidate = outlier.statistic.is_significant and not outlier.veto
    if not is_candidate:
        outlier = replace(outlier, pieces=(), reduced=())

    phase, phase_caveats = input_caveats.assess_phase(inputs, ephemeris_model(pulsar)[0], streams)
    phase_caveats = [caveat for caveat in phase_caveats if caveat.kind not in _IRRELEVANT_CAVEATS]
    covers_spin = covers_allowed_band or phase.status == PhaseStatus.LOCKED
    if not covers_spin:
        message = f"{pulsar.source}: the band is too narrow: {notes[0]}"
        phase_caveats.append(Caveat(CaveatCode.EPHEMERIS_RANGE, message))
    bands = [records.excluded_band(grid, exclusion) for exclusion in exclusions]
    maps = tracker.maps
    excluded_fraction = maps[-1].excluded_fraction
    caveats = [
        *tracker.caveats,
        *_veto_caveats(outlier, bands, excluded_fraction, is_candidate),
        *phase_caveats,
        *distance_caveats(options.distance),
        *inputs.caveats,
    ]
    sums = outlier.sums
    passed = [
        "its power persists throughout the data, as a continuous signal's does",
        "a coherent follow-up with constant amplitudes recovers that power",
        "the detectors agree" if len(sums.detectors) > 1 else checks.NO_SECOND_DETECTOR,
    ]
    verdict, reasons = checks.verdict(
        significance.value, CANDIDATE_P, caveats, passed, significance.is_bound
    )
    if verdict == Verdict.CANDIDATE and background.size:
        measured = (1 + np.count_nonzero(background >= ln_bayes)) / (1 + background.size)
        reasons[0] += (
            f"; quote it as extrapolated from {background.size} frequency-shifted copies of the "
            f"data, which alone give p = {measured:g}"
        )

    limits = {}
    if excluded_fraction < 1:
        threshold = limit_threshold(ln_bayes, background)
        gains = [filter_power_gain(streams, m.harmonic, *grid.band.edges) for m in maps]
        limits = upper_limits(maps, grid, tracker.f0, threshold, gains, options, cores)
    method = f"frequentist, for any track in the band; {describe_orientation_prior(priors)}"
    astrophysics = derived_limits(
        pulsar,
        limits.get("h0") if grid.harmonic == 2 else None,
        options.distance,
        float(np.mean(grid.band.span)),
        options.distance_error,
        level=options.level,
    )

    refined = None
    best_par = (
        f"# No track was a candidate, so this is the ephemeris as it was given.\n{pulsar.text}"
    )
    if is_candidate:
        coherent_two_f = float(joint_projection(outlier.reduced).two_f().sum())
        refined = Refinement(coherent_two_f, len(outlier.pieces))
        best_par = _best_par(pulsar, grid, outlier, significance.value)

    points = list(records.track_points(timing, grid, outlier))
    findings = TrackFindings(
        **provenance(inputs, streams, options),
        band=records.searched_band(grid, notes),
        covers_spin=covers_spin,
        ln_odds=ln_bayes,
        ln_odds_in_noise=background.round(2).tolist(),
        p_value=significance.value,
        p_value_is_bound=significance.is_bound,
        two_f=sum(point.two_f for point in points),
        two_f_by_detector={name: float(sums.two_f(name)[0].sum()) for name in sums.detectors},
        offset=float(np.mean(records.ephemeris_offsets(grid, outlier.track))),
        track=points,
        glitches=list(records.glitches(grid, outlier.pieces)),
        refined=refined,
        excluded_bands=bands,
        amplitudes={},  # the follow-up measures those of a candidate
        upper_limits=limits,
        upper_limit_labels={key: LimitLabel.of(key, method) for key in limits},
        astrophysics=astrophysics,
        phase=phase,
        verdict=verdict,
        verdict_reasons=reasons,
        caveats=list(distinct(caveats)),
    )
    findings = with_follow_up(findings, inputs, options, streams, _fitted_phase(grid, outlier))
    return findings, records.figure_data(grid, outlier.track, exclusions, best_par)
