"""The scan around one epoch, with its vetoes and the refinement of its loudest peaks.

The scan is repeated for two reasons. If a significant peak is vetoed, its segment is excluded from
the stream that caused it. If a signal has inflated the noise estimate, the noise is estimated again
with that signal subtracted.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency. An epoch is
the time, usually of a glitch, near which a signal may start. A template is a window (the signal's
envelope) with `offsets` of the spin frequency and its two derivatives. A window set is all the
windows of one shape and duration.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from cwduo.arrays import FloatArray
from cwduo.inference.consistency import DetectorSums
from cwduo.inference.local_noise import MAX_TWO_F
from cwduo.inference.projection import axis_harmonics
from cwduo.inference.reduction import ReducedStream
from cwduo.model.window import Window
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.scan.transient_data import WeightedStream, WindowedData, weight_stream
from cwduo.scan.transient_scan import TransientScanner, WindowMaxima, toplist
from cwduo.searches.transient.findings import ExcludedTime
from cwduo.searches.transient.plan import EpochPlan
from cwduo.searches.transient.refine import WindowFit, refine
from cwduo.searches.transient.trials import TrialsModel, ln_expected_peaks, measure_trials
from cwduo.sky.detectors import SIDEREAL_DAY

# The number of peaks that are reported for each epoch.
_N_PEAKS = 3
# A peak is vetoed or subtracted only if the expected number of louder noise peaks is below this.
_SIGNIFICANT_FALSE_ALARMS = 0.01
# The most segments that are excluded. Each costs a scan. Data that need more get a caveat.
_MAX_EXCLUSIONS = 6
# The fraction of a vetoed window's length that is also excluded on each side of it.
_EXCLUSION_MARGIN = 0.25
# The noise near a peak, relative to the usual level, above which a line or a burst is its cause.
_LINE_NOISE_RATIO = 1.5
# The scan is repeated if a new noise estimate raises 2F by this factor, at most this many times.
_NOISE_REFIT_GAIN = 1.1
_MAX_NOISE_REFITS = 3
# A peak that keeps less than this fraction of its 2F once the loudest is subtracted is a sidelobe.
_SIDELOBE_FRACTION = 0.7


@dataclass(frozen=True)
class Peak:
    """A refined peak of the transient F-statistic.

    Attributes
    ----------
    grid_two_f
        The 2F of the template from which the refinement started.
    sums, streams
        Each detector's sufficient statistics, and each stream's best-fit amplitudes and off-source
        noise level, in the best-fit window.
    veto
        The reason why the peak is not a signal, or None if it passes the vetoes.
    """

    fit: WindowFit
    grid_two_f: float
    sums: DetectorSums
    streams: list[ReducedStream]
    veto: str | None


@dataclass
class EpochScan:
    """The final scan around one epoch.

    `streams` have its noise estimates and exclusions. `maxima` has an entry for each window set.
    """

    plan: EpochPlan
    streams: list[WeightedStream]
    scanner: TransientScanner
    maxima: list[WindowMaxima]
    trials: TrialsModel
    peaks: list[Peak]
    excluded: list[ExcludedTime] = field(default_factory=list)


def _veto(sums: DetectorSums, streams: Sequence[ReducedStream]) -> str | None:
    """Apply the detector-consistency and line vetoes. Return the reason if the peak fails."""
    # A loud signal whose shape differs from the window also raises the noise, so the line veto is
    # skipped if two detectors show the same signal.
    if sums.agree():
        return None
    if sums.disagree():
        return f"the detectors disagree; the loudest is {sums.loudest_detector}"
    for reduced in streams:
        if (ratio := reduced.level.ratio) > _LINE_NOISE_RATIO:
            return f"{reduced.stream.label}: the noise near the peak is {ratio:.3g} times the usual"
    return None


def _refined_peak(
    streams: Sequence[WeightedStream],
    plan: EpochPlan,
    two_f: float,
    window: Window,
    offsets: FloatArray,
) -> Peak:
    """Refine the template that has this `two_f`, `window` and `offsets`, and apply the vetoes."""
    fit = refine(streams, window, offsets, plan.ranges)
    windowed = WindowedData(streams, fit.window, fit.offsets)
    sums = windowed.sums()
    reduced = windowed.reduced_streams()
    return Peak(fit, two_f, sums, reduced, _veto(sums, reduced))


def _in_window(streams: Sequence[WeightedStream], peak: Peak) -> WindowedData:
    return WindowedData(streams, peak.fit.window, peak.fit.offsets)


def _overlaps(window: Window, offsets: FloatArray, peak: Peak) -> bool:
    """Return whether a template overlaps a peak in time and in frequency.

    The antenna patterns spread a signal over four multiples of the sidereal frequency on each side.
    """
    other = peak.fit.window
    first = max(window.start, other.start)
    last = min(window.end, other.end)
    middle = (first + last) / 2
    separation = abs((offsets - peak.fit.offsets) @ [1, middle, middle**2 / 2])
    bandwidth = 4 / SIDEREAL_DAY + 1 / min(window.duration, other.duration)
    return bool(first < last and separation < bandwidth)


def _further_peaks(scan: EpochScan, residual: list[WeightedStream], best: Peak) -> Iterator[Peak]:
    """Yield the next loudest independent peaks. `residual` has the best peak subtracted."""
    peaks = [best]
    n_examined = 0
    for two_f, window, offsets in toplist(scan.plan.bank, scan.maxima):
        if len(peaks) == _N_PEAKS or n_examined > 4 * _N_PEAKS:
            return
        if any(_overlaps(window, offsets, peak) for peak in peaks):
            continue
        n_examined += 1
        residual_two_f = WindowedData(residual, window, offsets).sums().two_f().sum()
        if residual_two_f > _SIDELOBE_FRACTION * two_f:
            peaks.append(_refined_peak(residual, scan.plan, two_f, window, offsets))
            yield peaks[-1]


def _with_noise_refitted(
    pulsar: Ephemeris, plan: EpochPlan, streams: Sequence[WeightedStream], peak: Peak
) -> list[WeightedStream]:
    """Weight the streams again, by a noise estimate from which a peak has been subtracted.

    In noise-free data only rounding errors remain, so each stream's 2F is capped at MAX_TWO_F.
    """
    refitted = []
    for old, signal in zip(streams, _in_window(streams, peak).signals(), strict=True):
        new = weight_stream(pulsar, old.stream, old.taus, plan.max_offset, signal)
        weights = new.samples.weights
        excess = max(float(weights @ abs(signal) ** 2) / MAX_TWO_F, 1)
        refitted.append(replace(new, samples=replace(new.samples, weights=weights / excess)))
    return refitted


def _with_exclusions(
    streams: Sequence[WeightedStream], excluded: Sequence[ExcludedTime]
) -> list[WeightedStream]:
    """Give zero weight to the excluded segments of each stream."""
    result = []
    for weighted in streams:
        key = (weighted.stream.detector, weighted.stream.harmonic)
        for segment in excluded:
            if (segment.detector, segment.harmonic) == key:
                weighted = weighted.without(segment.start, segment.end)
        result.append(weighted)
    return result


def _segment_to_exclude(
    plan: EpochPlan, peak: Peak, excluded: Sequence[ExcludedTime]
) -> ExcludedTime | None:
    """Return the segment of the loudest stream that contains a vetoed peak, or None if it passes.

    A peak in one detector is also vetoed where another detector has already been excluded.
    """
    reason = peak.veto
    detector = peak.sums.loudest_detector
    start = plan.epoch.gps + peak.fit.window.start
    end = plan.epoch.gps + peak.fit.window.end
    others = [s for s in excluded if s.detector != detector and s.start < end and start < s.end]
    if not reason and not peak.sums.agree() and others:
        reason = f"only {detector} shows it, while {others[0].detector} is also disturbed"
    if not reason:
        return None
    two_f = peak.sums.two_f_per_detector()[peak.sums.detectors.index(detector)]
    harmonic = axis_harmonics(w.stream.harmonic for w in plan.streams)[int(two_f.argmax())]
    margin = _EXCLUSION_MARGIN * (end - start)
    return ExcludedTime(detector, harmonic, start - margin, end + margin, peak.grid_two_f, reason)


def _no_progress(_templates: int) -> None:
    """Report no progress."""


def scan_epoch(
    pulsar: Ephemeris,
    plan: EpochPlan,
    cores: int = 1,
    advance: Callable[[int], None] = _no_progress,
) -> EpochScan:
    """Scan the bank of one epoch until its loudest peak is either insignificant or accepted.

    `advance` is called with the numbers of templates that the first scan has finished.
    """
    streams = plan.streams
    n_templates = [plan.bank.n_templates_in(windows) for windows in plan.bank.window_sets]
    excluded = list[ExcludedTime]()
    n_refits = 0
    while True:
        scanner = TransientScanner(streams, plan.bank)
        maxima = scanner.scan(cores, advance)
        advance = _no_progress
        best = _refined_peak(streams, plan, *next(toplist(plan.bank, maxima)))
        ln_expected = ln_expected_peaks(scanner, n_templates, best.grid_two_f)
        is_significant = ln_expected < math.log(_SIGNIFICANT_FALSE_ALARMS)
        if not is_significant:
            best = replace(best, veto=None)
            break
        if segment := _segment_to_exclude(plan, best, excluded):
            best = replace(best, veto=segment.reason)
            remaining = _with_exclusions(streams, [segment])
            if (
                len(excluded) == _MAX_EXCLUSIONS
                or not TransientScanner(remaining, plan.bank).bins.precision().any()
            ):
                break
            streams = remaining
            excluded.append(segment)
            continue
        refitted = _with_exclusions(_with_noise_refitted(pulsar, plan, streams, best), excluded)
        two_f = _in_window(refitted, best).sums().two_f().sum()
        if n_refits == _MAX_NOISE_REFITS or two_f < _NOISE_REFIT_GAIN * best.sums.two_f().sum():
            break
        streams = refitted
        n_refits += 1

    signals = _in_window(streams, best).signals()
    residual = [w.subtract(signal) for w, signal in zip(streams, signals, strict=True)]
    noise_only = TransientScanner(residual, plan.bank) if is_significant else scanner
    scan = EpochScan(
        plan, streams, scanner, maxima, measure_trials(scanner, noise_only), [best], excluded
    )
    scan.peaks += [peak for peak in _further_peaks(scan, residual, best) if not peak.veto]
    return scan
