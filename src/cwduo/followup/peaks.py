"""Follow-up of the loudest peaks of a coherent scan: refinement, p-values and vetoes.

Peaks are taken in order of decreasing 2F. Each is refined off the grid, and the data at its phase
go through the vetoes of the targeted search. A significant peak that is vetoed excludes a band of
frequencies around it. One that passes is subtracted, so that its sidelobes are not reported again.

A scan computes 2F over a template bank, and keeps its maximum in each "cell", an interval along the
bank's first axis (usually the frequency). `bands` holds the whitened data of each harmonic of the
spin frequency, and `jumps` are free phase jumps at glitches.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cwduo.arrays import BoolArray, FloatArray, IntArray
from cwduo.caveats import Caveat
from cwduo.followup import checks
from cwduo.followup.candidate import FittedCandidate, jump_basis, search_range_basis
from cwduo.harmonics import polarisation_index
from cwduo.inference import detection
from cwduo.inference.consistency import sidak_p_value
from cwduo.inference.likelihood import jump_period
from cwduo.inference.projection import combine, one_harmonic
from cwduo.inference.reduction import (
    ReducedStream,
    downsample_for_search,
    reduce_streams,
    remove_phase_jumps,
    stream_harmonics,
)
from cwduo.scan.coherent import CoherentScan
from cwduo.scan.refine import RefinedPeaks, refine
from cwduo.scan.spin_scan import ScanMaxima
from cwduo.scan.template_bank import HarmonicData, TemplateBank
from cwduo.scan.trials import independent_fraction
from cwduo.simulation.draws import generator
from cwduo.sky.detectors import SIDEREAL_DAY
from cwduo.streams.stream import Stream
from cwduo.streams.windows import true_intervals

#: The p-value after trials below which a peak is vetoed as a line, or subtracted as a signal. Noise
#: makes such a peak in one search in ten.
NOTABLE_P = 0.1
# The sidebands that are tried on each side of a peak. The antenna patterns vary at up to two cycles
# per sidereal day, so those of a signal and of a template beat at up to four.
_N_SIDEBANDS = 4
# The fraction of a peak's 2F that a sideband needs in order to be refined. The grid loses a fifth
# of a signal's 2F on average, so a fainter sideband is unlikely to become the loudest.
_MIN_SIDEBAND_FRACTION = 0.5
# The number of peaks that a result lists.
_N_LISTED = 5
# The largest numbers of vetoed bands and of examined peaks. Beyond either, the follow-up stops, to
# bound its cost of about 0.1 s per peak.
_MAX_VETOES = 40
_MAX_PEAKS = 400
# A peak that keeps less than this fraction of its 2F once a louder one is subtracted is a sidelobe.
_SIDELOBE_FRACTION = 0.7
#: A line raises the noise around its own peak by more than this factor. A milder rise is the wing
#: of a line elsewhere, which lowers a peak's significance and does not veto it.
LINE_NOISE_RATIO = 1.5
# The local noise level is the mean 2F over this many cells, which has an error of about 10 %. It
# counts as raised if it exceeds the expected mean by the factor `_RAISED_RATIO`.
_LEVEL_CELLS = 32
_RAISED_RATIO = 1.25


@dataclass(frozen=True)
class Peak:
    """One peak of 2F after its follow-up.

    `grid_two_f` and `p_value` are those of `grid_template`, after `trials` independent
    trials. `reduced` holds the data at the refined phase, `vetoes` the checks that they fail, and
    `jumps` the best phase jumps in radians of rotation.
    """

    refined: RefinedPeaks
    grid_template: FloatArray
    grid_two_f: float
    p_value: float
    trials: float
    reduced: list[ReducedStream]
    vetoes: list[Caveat]
    jumps: FloatArray

    @property
    def template(self) -> FloatArray:
        return self.refined.templates[0]


@dataclass(frozen=True)
class Toplist:
    """The loudest peaks that remain, and each vetoed peak with the cells that it excludes.

    `excluded` marks all those cells. `is_complete` is False if the follow-up was given up before
    any peak had passed.
    """

    peaks: list[Peak]
    vetoed: list[tuple[Peak, slice]]
    excluded: BoolArray
    is_complete: bool


def _two_f_by_harmonic(bands: list[HarmonicData], template: FloatArray) -> FloatArray:
    sums = [band.weighted_data @ band.phase_factor(template) for band in bands]
    return (np.abs(sums) ** 2).sum(axis=1)


def _subtract(band: HarmonicData, template: FloatArray) -> HarmonicData:
    """Subtract the maximum-likelihood signal at a template."""
    phasor = band.phase_factor(template)
    signal = (band.weighted_data @ phasor) @ band.whitened_basis * phasor.conj()
    return band.with_data(band.weighted_data - band.whitened_basis * signal)


def _p_value_and_trials(
    scan: CoherentScan, bands: list[HarmonicData], template: FloatArray, n_banks: float
) -> tuple[float, float]:
    """Return the p-value of a template of the grid after trials, and the number of trials."""
    fits = zip(scan.streams, scan.noise, strict=True)
    dof = combine([one_harmonic(s.harmonic, n.z, n.precision, n.dof) for s, n in fits]).dof
    jumps = scan.jumps.best(bands, template, on_grid=True)
    two_f = _two_f_by_harmonic(scan.jumps.remove(bands, jumps), template)
    positions = [polarisation_index(band.harmonic) for band in bands]
    chi2 = float(detection.equivalent_chi2(two_f, dof[positions]).sum())
    fraction = independent_fraction(bands, scan.grid, chi2, generator(0), scan.is_spin_bank)
    trials = n_banks * len(scan.jumps.points) * max(scan.grid.n_templates * fraction, 1)
    single_trial = float(np.exp(detection.ln_chi2_tail(chi2, 4 * len(bands))))
    return max(sidak_p_value(single_trial, trials), detection.MIN_P_VALUE), trials


def _refine_with_jumps(
    scan: CoherentScan, bands: list[HarmonicData], start: FloatArray
) -> tuple[RefinedPeaks, FloatArray]:
    """Refine a template together with the jumps, which are correlated with the frequency."""
    n_jumps = scan.jumps.cuts.size
    n_axes = start.size
    period = jump_period(stream_harmonics(scan.streams)) / (2 * np.pi)  # in cycles of rotation
    extended = [
        HarmonicData(
            band.harmonic,
            band.taus,
            band.weighted_data,
            band.whitened_basis,
            band.precision,
            np.vstack([band.phase_basis, segments == np.arange(1, n_jumps + 1)[:, None]]),
        )
        for band, segments in zip(bands, scan.jumps.segments, strict=True)
    ]
    # Each jump is one more axis of the bank, with steps of 1/8 period over ±2 periods.
    steps = np.r_[scan.grid.steps, [period / 8] * n_jumps]
    half_widths = np.r_[scan.grid.half_widths, [2 * period] * n_jumps]
    grid = TemplateBank(steps, (*scan.grid.max_indices, *[16] * n_jumps), half_widths)
    initial = np.r_[start, scan.jumps.best(bands, start)[1:] / (2 * np.pi)]
    joint = refine(extended, grid, initial, in_spin=False)
    jumps = np.r_[0, 2 * np.pi * (joint.templates[0, n_axes:] % period)]
    refined = replace(
        joint, templates=joint.templates[:, :n_axes], covariance=joint.covariance[:n_axes, :n_axes]
    )
    return refined, jumps


def _two_f_at(scan: CoherentScan, bands: list[HarmonicData], template: FloatArray) -> float:
    """Return the 2F of a template, at the best point of the grid of phase jumps."""
    aligned = scan.jumps.remove(bands, scan.jumps.best(bands, template, on_grid=True))
    return float(np.sum(_two_f_by_harmonic(aligned, template)))


def _loud_sidebands(
    scan: CoherentScan, bands: list[HarmonicData], start: FloatArray, two_f: float
) -> list[FloatArray]:
    """Return the templates at whole cycles per sidereal day from `start` that rival its 2F.

    The antenna patterns and any daily gaps give a signal secondary maxima there, which the mismatch
    of the grid can make the loudest. In long data they lie beyond the aliases that `refine` tries.
    """
    cycles = np.arange(-_N_SIDEBANDS, _N_SIDEBANDS + 1)
    shifts = np.unique([cycles / (band.harmonic * SIDEREAL_DAY) for band in bands])
    sidebands = start + shifts[shifts != 0, None] * np.eye(start.size)[0]
    return [
        template
        for template in sidebands[np.abs(sidebands[:, 0]) <= scan.grid.half_widths[0]]
        if _two_f_at(scan, bands, template) > _MIN_SIDEBAND_FRACTION * two_f
    ]


def _refine_loudest(
    scan: CoherentScan, bands: list[HarmonicData], starts: Sequence[FloatArray]
) -> tuple[RefinedPeaks, FloatArray]:
    """Refine several templates of one signal, and return the loudest with its phase jumps in rad.

    Its covariance includes the chance that another of them is the true one.
    """
    solutions = [
        _refine_with_jumps(scan, bands, start)
        if scan.jumps.cuts.size
        else (refine(bands, scan.grid, start, scan.is_spin_bank), np.zeros(1))
        for start in starts
    ]
    best, jumps = max(solutions, key=lambda solution: solution[0].two_f[0])
    offsets = np.array([refined.templates[0] - best.templates[0] for refined, _ in solutions])
    odds = np.exp([(refined.two_f[0] - best.two_f[0]) / 2 for refined, _ in solutions])
    spread = offsets.T * (odds / odds.sum()) @ offsets
    return replace(best, covariance=best.covariance + spread), jumps


def follow_up_peak(
    scan: CoherentScan, bands: list[HarmonicData], start: FloatArray, two_f: float, n_banks: float
) -> Peak:
    """Refine the template `start`, at which `bands` have the given 2F, and apply the vetoes.

    The trials factor counts `n_banks` template banks like that of `scan`.
    """
    p_value, trials = _p_value_and_trials(scan, bands, start, n_banks)
    starts = [start]
    if scan.is_spin_bank and p_value < NOTABLE_P:
        starts += _loud_sidebands(scan, bands, start, two_f)
    refined, jumps = _refine_loudest(scan, bands, starts)
    demodulated = []
    for stream, phase_basis in zip(scan.streams, scan.phase_bases, strict=True):
        phasor = np.exp(-2j * np.pi * stream.harmonic * (refined.templates[0] @ phase_basis))
        at_peak = replace(stream, data=stream.data * phasor)
        demodulated.append(
            downsample_for_search(remove_phase_jumps(at_peak, scan.jumps.cuts, jumps))
        )
    reduced = reduce_streams(scan.pulsar, demodulated)
    vetoes = list(checks.veto_caveats(reduced, p_value < NOTABLE_P, LINE_NOISE_RATIO))
    # Noise that is raised too little for a veto still lowers the significance.
    if not vetoes and any(map(checks.has_raised_noise, reduced)):
        p_value = max(p_value, sidak_p_value(checks.significance(reduced).p_value, trials))
    return Peak(refined, start, two_f, p_value, trials, reduced, vetoes, jumps)


def raised_cells(maxima: ScanMaxima, expected: float, ratio: float = _RAISED_RATIO) -> IntArray:
    """Find the ranges of cells (ranges, 2) in which the mean 2F exceeds `ratio`·`expected`.

    The mean is taken in a window about each cell. The ends of the scan cut that window short, which
    makes it noisier, so there the nearest complete window must be raised as well.
    """
    window = np.ones(min(_LEVEL_CELLS, maxima.mean.size))
    counts = np.convolve(np.ones(maxima.mean.size), window, "same")
    centred = np.convolve(maxima.mean, window, "same") / counts
    complete = np.flatnonzero(counts == window.size)
    nearest_complete = centred[np.arange(centred.size).clip(complete[0], complete[-1])]
    return true_intervals(np.minimum(centred, nearest_complete) > ratio * expected)


def examine_peaks(
    scan: CoherentScan, maxima: ScanMaxima, n_banks: float = 1, min_two_f: float = 0.0
) -> Toplist:
    """Follow up the peaks above `min_two_f`, loudest first, until enough have passed the vetoes.

    The trials factor counts `n_banks` template banks like this one.
    """
    bands = scan.bands
    drift = 2 * scan.max_drift
    cell_hz = max(scan.frequency(1) - scan.frequency(0), 1e-12)
    # A signal or a line leaks into sidebands up to four times the sidereal frequency away.
    sidebands = 4 / SIDEREAL_DAY / bands[0].harmonic
    peak_cells, sideband_cells = (2 + int(hz / cell_hz) for hz in (drift, drift + sidebands))
    raised = raised_cells(maxima, 4 * len(bands))
    pending = maxima.loudest.copy()  # each cell's highest 2F, set to zero once it is examined
    toplist = Toplist([], [], np.zeros(pending.size, bool), True)
    for _ in range(_MAX_PEAKS):
        if len(toplist.peaks) == _N_LISTED or pending[cell := int(pending.argmax())] <= min_two_f:
            return toplist
        start = scan.grid.template(maxima.column[cell], maxima.row[cell])
        two_f = float(pending[cell])
        pending[max(cell - peak_cells, 0) : cell + peak_cells + 1] = 0
        if bands is not scan.bands:  # a louder peak has been subtracted
            aligned = scan.jumps.remove(bands, scan.jumps.best(bands, start))
            if _two_f_by_harmonic(aligned, start).sum() < _SIDELOBE_FRACTION * two_f:
                continue
        peak = follow_up_peak(scan, bands, start, two_f, n_banks)
        low = max(cell - sideband_cells, 0)
        high = cell + sideband_cells + 1
        if peak.vetoes and peak.p_value < NOTABLE_P:
            for first, stop in raised[(raised[:, 0] < high) & (raised[:, 1] > low)]:
                low = min(low, max(first - sideband_cells, 0))
                high = max(high, stop + sideband_cells)
            toplist.vetoed.append((peak, slice(low, min(high, pending.size))))
            toplist.excluded[low:high] = True
            pending[low:high] = 0
            if len(toplist.vetoed) == _MAX_VETOES:
                return replace(toplist, is_complete=bool(toplist.peaks))
        else:
            toplist.peaks.append(peak)
            if peak.p_value < NOTABLE_P:
                pending[low:high] = 0
                aligned = scan.jumps.remove(bands, peak.jumps)
                residual = [_subtract(band, peak.template) for band in aligned]
                bands = scan.jumps.remove(residual, -peak.jumps)
    return toplist


def fitted_candidate(
    scan: CoherentScan, peak: Peak, frequency_offset: Callable[[FloatArray], FloatArray]
) -> FittedCandidate:
    """Describe a peak for the candidate follow-up.

    `frequency_offset` gives its spin frequency minus that of the ephemeris, in Hz, at GPS times.
    """

    def phase_basis(stream: Stream) -> FloatArray:
        index = [scanned.label for scanned in scan.streams].index(stream.label)
        times = scan.streams[index].times  # The streams of the peak may have been downsampled.
        basis = np.array([np.interp(stream.times, times, row) for row in scan.phase_bases[index]])
        return np.vstack(
            [search_range_basis(basis, scan.grid.half_widths), jump_basis(scan.jumps.cuts, stream)]
        )

    return FittedCandidate(peak.reduced, phase_basis, frequency_offset)
