"""The injection campaign (audit) that tests the upper limits of a transient search.

The search has a limit for each window shape and duration. Each injection tests one, at random.

Signals are added to the binned matched-filter outputs, which are linear in the data. Shifting the
data in frequency gives each injection a fresh noise realisation of the same character. If the data
contain a candidate, simulated Gaussian noise is used instead. An injection at the amplitude of a
limit is covered if it passes the vetoes and exceeds the real data's loudest 2F at that duration.

An epoch is the time, usually of a glitch, near which a signal may start, and a window is the
signal's envelope. An end-to-end injection is added to the heterodyned data (the streams)
themselves, and the search is run again on them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.followup.coverage import (
    AMPLITUDE_GRID,
    LIMIT_INDEX,
    Injections,
    audited_amplitudes,
    draw_unit_amplitudes,
)
from cwduo.followup.injections import (
    Signal,
    draw_offset,
    simulate_phase_offsets,
    with_gaussian_noise,
)
from cwduo.harmonics import polarisation_index
from cwduo.inference.background import whitening_matrix
from cwduo.inference.consistency import DetectorSums
from cwduo.model.window import Window
from cwduo.pulsars.units import DAY
from cwduo.results.records import Verdict
from cwduo.scan.bandwidth import filter_power_gain
from cwduo.scan.template_bank import taylor_basis
from cwduo.scan.transient_data import TimeBins
from cwduo.scan.transient_scan import MIN_EIGENVALUE_RATIO
from cwduo.searches.transient.analysis import CANDIDATE_P, ln_false_alarms
from cwduo.searches.transient.findings import Limit, TransientFindings
from cwduo.searches.transient.options import TransientOptions
from cwduo.searches.transient.peaks import EpochScan, scan_epoch
from cwduo.searches.transient.plan import plan_epochs
from cwduo.searches.transient.upper_limits import starts_with_data
from cwduo.simulation.draws import generator
from cwduo.streams.loading import Inputs

# The number of frequencies, across the search range, at which the noise is taken.
_N_NOISE_FREQUENCIES = 4
# The number of times at which a simulated phase evolution is sampled.
_N_PHASE_SAMPLES = 256
# The preferred duration of an end-to-end injection, in s. It is long enough to measure both
# polarisations, and cheap to search.
_END_TO_END_DURATION = 3 * DAY
# The half-width of the frequency range in which it is recovered, in bins of 1/duration.
_END_TO_END_BINS = 30


class _Recovery(NamedTuple):
    """An injection's 2F at each of AMPLITUDE_GRID, and the search's loudest 2F at its duration."""

    two_f: FloatArray
    loudest_two_f: float
    is_vetoed: bool


class _EpochInjector:
    """Adds signals to the binned data of one epoch and one harmonic, detector by detector."""

    def __init__(
        self, scan: EpochScan, harmonic: float, has_candidate: bool, rng: np.random.Generator
    ) -> None:
        self.scan = scan
        self._harmonic = harmonic
        self._rng = rng
        bank = scan.plan.bank
        #: The first and the last time of the bins, in s from the epoch.
        self.span = bank.first, bank.first + bank.width * bank.count
        row = scan.scanner.bins.harmonics.index(harmonic)
        self._duty_cycle = scan.scanner.bins.duty_cycle()[row]
        weighted = [w for w in scan.streams if w.stream.harmonic == harmonic]
        if has_candidate:
            weighted = [replace(w, samples=with_gaussian_noise(w.samples, rng)) for w in weighted]
        self._streams = [w.stream for w in weighted]
        binned = [TimeBins([w], bank.first, bank.width, bank.count) for w in weighted]
        shifts = scan.plan.max_offset * np.linspace(-0.75, 0.75, _N_NOISE_FREQUENCIES)
        self._precision = np.array([bins.precision()[0] for bins in binned])
        self._noise = [
            np.array([bins.fa_fb(np.r_[shift, 0, 0])[0] for bins in binned]) for shift in shifts
        ]

    def recover(self, limit: Limit, z: ComplexArray, cycles: FloatArray) -> _Recovery:
        """Inject a signal with the window of `limit`, and evaluate the nearest template.

        `z` (2,) are the complex amplitudes of the two antenna patterns. `cycles` is the error of
        the rotational phase, at evenly spaced times across `span`.
        """
        plan, rng = self.scan.plan, self._rng
        bank = plan.bank
        keys = [(windows.shape, windows.duration) for windows in bank.window_sets]
        set_index = keys.index((limit.window, limit.duration))
        windows = bank.window_sets[set_index]
        start = windows.starts[rng.choice(starts_with_data(self._duty_cycle, windows))]
        in_window = slice(start, start + windows.profile.size)
        elapsed = bank.width * (np.arange(windows.profile.size) + 0.5)
        taus = bank.first + bank.width * start + elapsed

        # The signal lies anywhere in the template's cell of start time and spin offsets.
        start_error = windows.mismatches[3] * windows.duration * rng.uniform(-0.5, 0.5)
        f0_error = min(windows.step / 2, windows.max_offset) * rng.uniform(-1, 1)
        phase = f0_error * elapsed + np.interp(taus, np.linspace(*self.span, cycles.size), cycles)
        envelope = Window(windows.shape, start_error, windows.duration).at(elapsed)
        waveform = envelope * np.exp(2j * np.pi * self._harmonic * phase)
        offset = plan.max_offset * rng.uniform(-1, 1)
        gain = filter_power_gain(self._streams, self._harmonic, offset)
        waveform *= math.sqrt(gain * math.exp(-windows.mismatches[1:3] @ rng.random(2) ** 2))

        per_bin = self._precision[..., in_window]
        signal = (per_bin @ (windows.profile * waveform)).reshape(-1, 2, 2) @ z
        shift = np.exp(2j * np.pi * rng.uniform(-0.5, 0.5) * np.arange(elapsed.size))
        noise = self._noise[rng.integers(_N_NOISE_FREQUENCIES)][..., in_window]
        fa_fb = noise @ (windows.profile * shift) + AMPLITUDE_GRID[:, None, None] * signal
        precision = (per_bin @ windows.profile**2).reshape(-1, 2, 2)
        whitening = whitening_matrix(precision.sum(axis=0), MIN_EIGENVALUE_RATIO)
        two_f = (np.abs(fa_fb.sum(axis=1) @ whitening.T) ** 2).sum(axis=1)

        position = polarisation_index(self._harmonic)
        on_axis = np.eye(2)[position]
        sums = DetectorSums(
            [stream.detector for stream in self._streams],
            on_axis[:, None] * fa_fb[LIMIT_INDEX][:, None],
            on_axis[:, None, None] * precision[:, None],
        )
        loudest = float(self.scan.maxima[set_index].by_harmonic[position])
        return _Recovery(two_f, loudest, sums.disagree())


def _residual_phase(cycles: FloatArray, taus: FloatArray, half_widths: FloatArray) -> FloatArray:
    """Subtract from each phase evolution (draws, taus) its best fit within the search range."""
    basis = (taylor_basis(taus) * half_widths[:, None])[half_widths > 0]
    design = np.vstack([np.ones(taus.size), basis])
    coefficients = np.linalg.lstsq(design.T, cycles.T, rcond=None)[0][1:].T
    return cycles - coefficients.clip(-1, 1) @ basis


def _candidate_threshold(scans: Sequence[EpochScan]) -> float:
    """Return the 2F above which a peak is a candidate."""

    def excess(two_f: float) -> float:
        return ln_false_alarms(scans, two_f) - math.log(CANDIDATE_P)

    low, high = 0.0, 64.0
    while excess(high) > 0:  # what remains of a very loud signal can raise the threshold far
        low, high = high, 2 * high
    return optimize.brentq(excess, low or 1, high, xtol=0.1) if excess(low or 1) > 0 else 1.0


def _inject_at_harmonic(
    inputs: Inputs,
    options: TransientOptions,
    findings: TransientFindings,
    scans: Sequence[EpochScan],
    harmonic: float,
    key: str,
    count: int,
) -> Injections:
    """Inject `count` signals at the limits on the amplitude `key`, which is h0 or c21."""
    limits = [limit for limit in findings.upper_limits if getattr(limit, key)]
    rng = generator(0, "audit")
    injectors = {
        scan.plan.epoch.gps: _EpochInjector(
            scan, harmonic, findings.verdict == Verdict.CANDIDATE, rng
        )
        for scan in scans
        if harmonic in scan.scanner.bins.harmonics
    }
    cycles: dict[float, FloatArray] = {g: np.zeros((count, _N_PHASE_SAMPLES)) for g in injectors}
    for gps, injector in injectors.items():
        if not injector.scan.plan.covers_phase:
            taus = np.linspace(*injector.span, _N_PHASE_SAMPLES)
            offsets = simulate_phase_offsets(inputs.pulsar, findings.phase, gps + taus, count, rng)
            cycles[gps] = _residual_phase(offsets, taus, injector.scan.plan.ranges.half_widths)
    threshold = _candidate_threshold(scans)
    detected = np.zeros((AMPLITUDE_GRID.size, count), bool)
    covered = np.zeros((1, count), bool)
    for draw, z in enumerate(draw_unit_amplitudes(harmonic, options.priors, count, rng)):
        limit = limits[rng.integers(len(limits))]
        injector = injectors[limit.epoch]
        two_f, loudest, is_vetoed = injector.recover(
            limit, getattr(limit, key) * z, cycles[limit.epoch][draw]
        )
        has_both_harmonics = len(injector.scan.scanner.bins.harmonics) > 1
        other_harmonic_two_f = rng.chisquare(4) if has_both_harmonics else 0.0
        detected[:, draw] = (two_f + other_harmonic_two_f > threshold) & (not is_vetoed)
        covered[0, draw] = two_f[LIMIT_INDEX] > loudest and not is_vetoed
    lowest = min(getattr(limit, key) for limit in limits)
    return Injections(key, lowest, detected, covered)


def inject(
    inputs: Inputs, options: TransientOptions, findings: TransientFindings, count: int
) -> Iterator[Injections]:
    """Inject and recover `count` signals for each amplitude that has limits."""
    scans = [scan_epoch(inputs.pulsar, plan) for plan in plan_epochs(inputs, options)]
    harmonics = {harmonic for scan in scans for harmonic in scan.scanner.bins.harmonics}
    for harmonic, key in audited_amplitudes(harmonics).items():
        if any(getattr(limit, key) for limit in findings.upper_limits):
            yield _inject_at_harmonic(inputs, options, findings, scans, harmonic, key, count)


def with_lowest_limit(findings: TransientFindings, key: str, value: float) -> TransientFindings:
    """Scale all limits on the amplitude `key` by one factor, so that the lowest is `value`."""
    lowest = min(getattr(limit, key) or math.inf for limit in findings.upper_limits)
    limits = [
        replace(limit, **{key: getattr(limit, key) / lowest * value})
        if getattr(limit, key)
        else limit
        for limit in findings.upper_limits
    ]
    return replace(findings, upper_limits=limits)


def simulate(
    inputs: Inputs, options: TransientOptions, findings: TransientFindings, rng: np.random.Generator
) -> Signal:
    """Draw a transient at one of the epochs, and narrow the search to durations near its own."""
    limit = findings.upper_limits[rng.integers(len(findings.upper_limits))]
    epoch = next(epoch for epoch in findings.epochs if epoch.gps == limit.epoch)
    durations = [
        other.duration
        for other in findings.upper_limits
        if (other.epoch, other.window) == (limit.epoch, limit.window)
    ]
    # The signal starts at a sample with ample data after it, or its amplitude could not be
    # measured.
    times = np.sort(np.concatenate([stream.times[stream.data != 0] for stream in inputs.streams]))
    start = epoch.gps + epoch.start_range
    if (starts := times[np.abs(times - epoch.gps) <= epoch.start_range]).size:
        ends = starts + min(_END_TO_END_DURATION, max(durations))
        n_samples = np.searchsorted(times, ends) - np.searchsorted(times, starts)
        start = float(rng.choice(starts[n_samples >= n_samples.max() / 2]))
    wait = float(np.min(times[times >= start], initial=np.inf)) - start
    # If the signal starts in a gap, lengthen it so that most of it still has data.
    target = _END_TO_END_DURATION + 2 * wait
    duration = min(durations, key=lambda duration: abs(duration - target))

    df0 = min(epoch.df0, _END_TO_END_BINS / duration)
    offset = draw_offset(df0, rng)
    narrowed = replace(
        options,
        window=limit.window,
        glitch=None,
        epoch=epoch.gps,
        start_range=epoch.start_range,
        shortest=min(max(duration / 1.5, options.shortest), options.longest),
        longest=min(max(duration * 1.5, options.shortest), options.longest),
        df0=df0,
        df1=0,
        df2=0,
    )

    def envelope(times: FloatArray) -> FloatArray:
        """Evaluate the window without the search's own code, so that it is tested too."""
        elapsed = (times - start) / duration
        if limit.window == "rect":
            return 1.0 * ((elapsed >= 0) & (elapsed < 1))
        return np.exp(-np.abs(elapsed)) * ((elapsed >= 0) & (elapsed < 3))

    return Signal(inputs, narrowed, lambda times: offset * (times - start), envelope, offset)
