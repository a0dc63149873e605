"""The vetoes of instrumental lines in one sub-band, and the frequencies that they exclude.

Three tests exclude frequencies from the upper limit:

1. An outlier fails the follow-up: its background is raised, the detectors disagree, or its 2F does
   not grow steadily.
2. The mean 2F is so high that a signal there would fail the first test. A signal raises the mean
   too, so this test spares the frequencies around an outlier, and a candidate's whole sub-band.
3. A signal would cross a line of the user's lists at some time.

An outlier that crosses a listed line is still reported if it keeps its 2F without those times.

An outlier is a peak of 2F with a p-value below 0.1 after the trials of the whole r-mode band. A
cell is a group of adjacent frequencies, of which the scan keeps the loudest and the mean 2F.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from cwduo.arrays import BoolArray
from cwduo.followup import known_lines, peaks
from cwduo.inference.reduction import joint_projection, segmented_likelihood
from cwduo.pulsars.timing import Timing
from cwduo.scan.spin_scan import ScanMaxima
from cwduo.searches.rmode.band import Band, SubbandScan
from cwduo.searches.rmode.findings import ExcludedBand
from cwduo.sky.detectors import SIDEREAL_DAY
from cwduo.streams.line_lists import read_lines

#: The p-value, after the trials of the whole band, below which a peak is a candidate.
CANDIDATE_P = 1e-3
# Without the times on listed lines, an outlier must keep this 2F, and this fraction of the 2F that
# a continuous signal would keep.
_MIN_TWO_F_OFF_LINES = 25.0
_MIN_FRACTION_OFF_LINES = 0.4
# The offset, in Hz, of the outermost sidebands that the antenna patterns give a signal.
_SIDEBAND_OFFSET = 2 / SIDEREAL_DAY
# A lower bound on the independent trials per template, so that no outlier goes unexamined.
_MIN_INDEPENDENT_FRACTION = 0.3


@dataclass(frozen=True)
class Vetoed:
    """The outliers of a sub-band that pass all vetoes, and its excluded bands and cells."""

    outliers: list[peaks.Peak]
    bands: list[ExcludedBand]
    is_excluded: BoolArray


def _listed_bands(
    scan: SubbandScan, timing: Timing, lists: Sequence[tuple[str, str]]
) -> Iterator[ExcludedBand]:
    """Yield the frequencies, at the middle of the data, of the signals that cross each line."""
    low, high = scan.cell_edges()[[0, -1]].tolist()
    margin = _SIDEBAND_OFFSET + 2 * scan.subband.harmonic * scan.max_drift
    for stream in scan.streams:
        if not (paths := dict.fromkeys(path for name, path in lists if name == stream.detector)):
            continue
        # The spin-down and the Doppler shift multiply every frequency by these factors.
        factors = known_lines.detector_frequencies(timing, stream, np.zeros_like)
        least, most = np.array([factors.min(), factors.max()]) / (stream.harmonic * scan.f0)
        for comb in (comb for path in paths for comb in read_lines(path)):
            for start, end in comb.bands(low * least - margin, high * most + margin):
                reason = f"the listed line of {stream.detector} at {(start + end) / 2:.4f} Hz"
                yield ExcludedBand(
                    max(float((start - margin) / most), low),
                    min(float((end + margin) / least), high),
                    f"{reason} ({comb.comment})" if comb.comment else reason,
                )


def _survives_off_lines(
    scan: SubbandScan, timing: Timing, lists: Sequence[tuple[str, str]], peak: peaks.Peak
) -> bool:
    """Test whether an outlier keeps its 2F without the times at which it lies on listed lines."""
    offset = scan.spin_offset(timing, peak.template)
    masked = []
    for reduced in peak.reduced:
        frequencies = known_lines.detector_frequencies(timing, reduced.stream, offset)
        weights = reduced.samples.weights.copy()
        for _, is_on_line in known_lines.crossings(lists, reduced.stream, frequencies):
            weights[is_on_line] = 0
        masked.append(replace(reduced, samples=replace(reduced.samples, weights=weights)))
    total = joint_projection(peak.reduced)
    off_lines = segmented_likelihood(masked, np.empty(0)).projection
    # A continuous signal's 2F is proportional to the trace of the antenna-pattern matrix, `weight`.
    expected = total.two_f().sum() * np.trace(off_lines.weight[1]) / np.trace(total.weight[1])
    needed = max(_MIN_TWO_F_OFF_LINES, _MIN_FRACTION_OFF_LINES * expected)
    return bool(off_lines.two_f().sum() >= needed)


def _veto_reason(peak: peaks.Peak) -> str:
    """Return the first veto's message, without its remark on limits, which do not apply there."""
    return peak.vetoes[0].message.partition("; p-values")[0]


def apply_vetoes(
    band: Band, scan: SubbandScan, maxima: ScanMaxima, lists: Sequence[tuple[str, str]]
) -> Vetoed:
    """Follow up the outliers of a sub-band. `lists` has the detector and path of each line list."""
    edges = scan.cell_edges()
    n_banks = band.n_banks(scan.subband)
    trials = max(_MIN_INDEPENDENT_FRACTION * scan.n_templates * n_banks, 1)
    threshold = float(special.chdtri(4, peaks.NOTABLE_P / trials))
    toplist = peaks.examine_peaks(scan, maxima, n_banks, threshold)
    outliers = [peak for peak in toplist.peaks if peak.p_value < peaks.NOTABLE_P]

    def cells_band(first: int, stop: int, reason: str) -> ExcludedBand:
        return ExcludedBand(float(edges[first]), float(edges[stop]), reason)

    bands = [cells_band(cells.start, cells.stop, _veto_reason(p)) for p, cells in toplist.vetoed]
    if not toplist.is_complete:
        bands = [cells_band(0, -1, f"too many outliers fail the vetoes; first, {bands[0].reason}")]
    if listed := list(_listed_bands(scan, band.timing, lists)):
        outliers = [p for p in outliers if _survives_off_lines(scan, band.timing, lists, p)]
    # The sidelobes of a candidate can raise the mean 2F anywhere in its sub-band.
    if toplist.is_complete and all(peak.p_value >= CANDIDATE_P for peak in outliers):
        frequencies = [scan.f0 * scan.parameters(peak.template)[0] for peak in outliers]
        for first, stop in peaks.raised_cells(maxima, 4, peaks.LINE_NOISE_RATIO).tolist():
            has_outlier = any(edges[first] <= f <= edges[stop] for f in frequencies)
            if not (has_outlier or toplist.excluded[first:stop].all()):
                mean = maxima.mean[first:stop].mean()
                reason = f"the mean 2F is {mean:.3g}, whereas Gaussian noise gives 4"
                bands.append(cells_band(first, stop, reason))
    is_excluded = np.zeros(edges.size - 1, bool)
    for excluded in bands + listed:
        is_excluded |= (edges[1:] > excluded.low) & (edges[:-1] < excluded.high)
    is_excluded |= edges[1:] <= edges[:-1]
    return Vetoed(outliers, sorted(bands + listed, key=lambda item: item.low), is_excluded)
