"""Loudest-event upper limits on transients, and the bound from the energy of a glitch.

For each duration, the limit is the amplitude at which a given fraction of signals would have
exceeded the loudest template of that duration. A window w(t) is the signal's envelope, and the
epoch is the time, usually of a glitch, near which it starts.
"""

from collections.abc import Iterator

import numpy as np

from cwduo.arrays import FloatArray, IntArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.projection import axis_harmonics
from cwduo.model.window import Window
from cwduo.pulsars.astrophysics import spin_down_limit
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.scan.bandwidth import filter_power_gain
from cwduo.scan.transient_bank import WindowSet
from cwduo.scan.transient_scan import window_sums
from cwduo.scan.upper_limits import N_SOURCES, loudest_event_limit
from cwduo.searches.transient.findings import Limit
from cwduo.searches.transient.options import TransientOptions
from cwduo.searches.transient.peaks import EpochScan
from cwduo.simulation.draws import generator

# The fraction of true signals that pass the vetoes.
_VETO_SURVIVAL = 0.99
# The largest fraction of 2F that is lost by summing the data in time bins.
_BINNING_MISMATCH = 0.03
# A window with less than this fraction of the median amount of data lies in a gap, and gets no
# limit.
_MIN_DATA_FRACTION = 0.1
# If at most this fraction of the start times lie in gaps, they count as missed signals, and the
# limit is valid for all start times. Otherwise it is valid only for those with data, whose fraction
# is stored as `share_of_starts`.
_MAX_MISSED_FRACTION = 0.02


def energy_bound(f0: float, f0_step: float, window: Window, distance: float) -> float | None:
    """Return the h0 that radiates all the energy of a glitch (Prix, Giampanis and Messenger 2011).

    It is the spin-down limit with |ḟ| replaced by Δf/∫w²dt. The spin frequency `f0` and its step
    are in Hz, and `distance` is in kpc.
    """
    return spin_down_limit(f0, -abs(f0_step) / window.energy_seconds, distance)


def starts_with_data(duty_cycle: FloatArray, windows: WindowSet) -> IntArray:
    """Return the indices of the start times whose windows are not in gaps of the data."""
    data = window_sums(duty_cycle, windows)
    median = np.median(data[data > 0] if data.any() else 0)
    return np.flatnonzero(data > _MIN_DATA_FRACTION * median)


def upper_limits(
    scan: EpochScan, pulsar: Ephemeris, distance: float | None, options: TransientOptions
) -> Iterator[Limit]:
    """Yield the limits for each window shape and duration that has data.

    `pulsar` must have the spin frequency at the epoch, and `distance` is in kpc.
    """
    scanner = scan.scanner
    epoch = scan.plan.epoch
    # Each simulated source has a start time, and four mismatches as fractions of their largest
    # values: in f0, f1, f2 and the start time.
    rng = generator(0, "places")
    relative_mismatches = rng.random((N_SOURCES, 4))
    start_quantiles = rng.random(N_SOURCES)
    relative_mismatches[:, :3] **= 2  # the mismatch is quadratic in the spin offsets
    harmonics = scanner.bins.harmonics
    h0_harmonic = axis_harmonics(harmonics)[1]
    duty_cycle = scanner.bins.duty_cycle()
    streams = [weighted.stream for weighted in scan.plan.streams]
    edge = scan.plan.max_offset
    gains = [filter_power_gain(streams, k, -edge, edge, at_worst_time=True) for k in harmonics]
    for set_index, windows in enumerate(scanner.grid.window_sets):
        amplitudes = {}
        valid_fractions = []
        for row, harmonic in enumerate(harmonics):
            if not (starts := starts_with_data(duty_cycle[row], windows)).size:
                continue
            valid_fraction = starts.size / windows.starts.size
            survival = _VETO_SURVIVAL
            if valid_fraction >= 1 - _MAX_MISSED_FRACTION:
                valid_fraction, survival = 1.0, survival * valid_fraction
            # The bank is spaced for the highest harmonic, so a lower one loses less in the spin.
            mismatches = windows.mismatches * np.r_[np.full(3, harmonic / harmonics[-1]) ** 2, 1]
            source_starts = starts[(start_quantiles * starts.size).astype(int)]
            amplitudes[harmonic] = loudest_event_limit(
                harmonic,
                gains[row] * scanner.precisions[set_index][row, source_starts],
                relative_mismatches @ mismatches + _BINNING_MISMATCH,
                float(scan.maxima[set_index].by_harmonic[polarisation_index(harmonic)]),
                options.level,
                dof=int(np.median(scanner.degrees_of_freedom(set_index)[row, starts])),
                priors=options.priors,
                passing=survival,
            )
            valid_fractions.append(valid_fraction)
        if not amplitudes:
            continue
        bound = None
        if epoch.f0_step and distance and pulsar.f0 and h0_harmonic == 2:
            window = Window(windows.shape, 0, windows.duration)
            bound = energy_bound(pulsar.f0, epoch.f0_step, window, distance)
        yield Limit(
            epoch=epoch.gps,
            window=windows.shape,
            duration=windows.duration,
            h0=amplitudes.get(h0_harmonic),
            c21=amplitudes.get(1),
            c22=amplitudes[2] / 2 if 2 in amplitudes else None,
            energy_bound=bound,
            share_of_starts=min(valid_fractions),
        )
