"""The template bank of a transient search: window shapes, durations, start times and spin offsets.

A window of start t0 and duration T is (Prix, Giampanis and Messenger 2011), with τ the time at the
pulsar,

    rect: w = 1 for t0 ≤ τ < t0 + T,        exp: w = exp(−(τ − t0)/T) for t0 ≤ τ < t0 + 3T.

Durations are spaced geometrically, and start times by a fraction of the duration. A spin template
is an offset (δf, δḟ, δf̈) of the spin frequency and its derivatives from the ephemeris. Each
duration has its own steps in these, Δ_i = √(12·m_i/g_ii), from the mean mismatch m_i along each
axis and the phase metric g weighted by w². Short windows therefore need few spin templates.

The data are summed in time bins, which limits the frequency range that one set of bins can cover.
A wider range is divided into sub-bands, and the data are binned again at the centre of each.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray, IntArray
from cwduo.model.window import LENGTHS, Window
from cwduo.pulsars.units import DAY
from cwduo.scan.template_bank import MISMATCH, taylor_basis

#: Ratios of consecutive durations. With them, `rect` loses at most 9 % of 2F, and `exp` 1 %.
DURATION_RATIOS = {"rect": 1.2, "exp": 1.5}
# Durations, in seconds, that are on the grid to within half a time bin, since limits are commonly
# quoted at them.
_ROUND_DURATIONS = (3600.0, DAY, 10 * DAY, 100 * DAY)
# Longest time bin, in seconds, and fewest bins in the shortest window.
_MAX_BIN_WIDTH = 450.0
_MIN_BINS = 8
# Fewest groups that remain of a long window when adjacent bins are summed before its FFT.
_MIN_GROUPS = 32


@dataclass(frozen=True)
class BankResolution:
    """How finely a transient bank is spaced.

    `starts` is the number of start times per duration, `ratios` gives the ratio of consecutive
    durations for each shape, and `cycles_per_bin` is the most that a phase may drift across a bin.
    """

    starts: int
    ratios: Mapping[str, float]
    cycles_per_bin: float


#: The search's resolution. On average it loses 6 % of 2F between start times, and 1 % to binning.
DEFAULT_RESOLUTION = BankResolution(8, DURATION_RATIOS, 0.1)


@dataclass(frozen=True)
class WindowSet:
    """All templates that have one window shape and one duration.

    Attributes
    ----------
    shape, duration
        "rect" or "exp", and T in seconds.
    starts
        The indices of the time bins at which the windows start.
    profile
        The value of w in each bin of a window.
    bins_per_group, fft_size
        The number of adjacent bins that are summed before the FFT, and the length of that FFT.
    step, max_offset
        The step and the half-range of δf, in Hz.
    reference_time
        Seconds from a window's start to its w²-weighted centre, where the offsets are defined.
    rows
        The offsets (δḟ, δf̈), with shape (n, 2), nearest to zero first.
    mismatches
        The fractions of 2F that are lost at half a step in δf, δḟ, δf̈ and the start time.
    """

    shape: str
    duration: float
    starts: IntArray
    profile: FloatArray
    bins_per_group: int
    fft_size: int
    step: float
    reference_time: float
    max_offset: float
    rows: FloatArray
    mismatches: FloatArray


@dataclass(frozen=True)
class TransientBank:
    """The window sets of a search, with its time bins and its frequency sub-bands.

    There are `count` bins of `width` seconds from τ = `first`. The sub-bands cover
    `centres` ± `subband_half_width`, in Hz of spin frequency.
    """

    first: float
    width: float
    count: int
    centres: FloatArray
    subband_half_width: float
    window_sets: list[WindowSet]

    @property
    def span(self) -> tuple[float, float]:
        """The τ at which the earliest window starts, and that at which the latest one ends."""
        first = min(int(windows.starts[0]) for windows in self.window_sets)
        stop = max(int(w.starts[-1] + np.count_nonzero(w.profile)) for w in self.window_sets)
        return self.first + self.width * first, self.first + self.width * stop

    def columns(self, windows: WindowSet, centre: float) -> IntArray:
        """Return the frequency steps, counted from a sub-band's centre, that a window set needs."""
        max_index = math.ceil(self.subband_half_width / windows.step - 0.5)
        steps = np.arange(-max_index, max_index + 1)
        return steps[np.abs(centre + steps * windows.step) <= windows.max_offset + windows.step / 2]

    def n_templates_in(self, windows: WindowSet) -> int:
        columns = sum(self.columns(windows, centre).size for centre in self.centres)
        return windows.starts.size * len(windows.rows) * columns

    @property
    def n_templates(self) -> int:
        return sum(map(self.n_templates_in, self.window_sets))


def _durations(shortest: float, longest: float, ratio: float, width: float) -> list[float]:
    """Space durations by at most `ratio`, through the round ones, as whole numbers of bins."""
    anchors = [shortest, *(t for t in _ROUND_DURATIONS if shortest < t < longest), longest]
    durations = [shortest]
    for low, high in itertools.pairwise(anchors):
        durations += np.geomspace(
            low, high, 1 + math.ceil(math.log(high / low, ratio) - 1e-9)
        ).tolist()
    return sorted({width * round(duration / width) for duration in durations})


def _axis(half_width: float, step: float) -> FloatArray:
    """Return the multiples of `step` that cover ±`half_width` to within half a step."""
    max_index = math.ceil(half_width / step - 0.5)
    return np.arange(-max_index, max_index + 1) * step


def half_widths_at(half_widths: FloatArray, seconds: float) -> FloatArray:
    """Propagate the half-ranges of (δf, δḟ, δf̈) over `seconds` ≥ 0, in either direction."""
    return np.array([[1, seconds, seconds**2 / 2], [0, 1, seconds], [0, 0, 1]]) @ half_widths


class TransientBankBuilder:
    """Chooses the time bins and sub-bands of a transient search, and builds its bank.

    `starts` is the range of start times and `last` the end of the data, in seconds from the epoch
    (the search's reference time, τ = 0). `durations` is the range of T. `half_widths` are those of
    (δf, δḟ, δf̈) at the epoch, and `harmonic` is the highest multiple of the spin frequency that is
    searched.
    """

    def __init__(
        self,
        starts: tuple[float, float],
        last: float,
        durations: tuple[float, float],
        half_widths: FloatArray,
        harmonic: float,
        resolution: BankResolution = DEFAULT_RESOLUTION,
    ) -> None:
        self._starts = starts
        self._last = last
        self._durations = durations
        self._half_widths = half_widths
        self._harmonic = harmonic
        self._resolution = resolution
        self._max_offset = float(half_widths_at(half_widths, max(-starts[0], abs(last)))[0])
        self._max_drift = self._max_offset - half_widths[0]
        # Shorten the bins until the frequency drift from the derivatives uses at most half of the
        # offset that a bin allows. The remainder sets the width of a sub-band.
        self._width = min(_MAX_BIN_WIDTH, durations[0] / _MIN_BINS)
        while 2 * self._max_drift > self._allowed_offset(self._width):
            self._width /= 2
        remainder = self._allowed_offset(self._width) - self._max_drift
        self._n_subbands = max(1, math.ceil(self._max_offset / remainder))
        self._subband_half_width = self._max_offset / self._n_subbands

    def _allowed_offset(self, seconds: float) -> float:
        """Return the largest spin-frequency offset, in Hz, that a bin of this length allows."""
        return self._resolution.cycles_per_bin / (self._harmonic * seconds)

    def _window_set(self, shape: str, duration: float) -> WindowSet:
        """Choose the start times and the spin templates for one shape and duration."""
        import scipy.fft

        width = self._width
        (earliest, latest) = self._starts
        stride = max(duration / self._resolution.starts, width)
        count = max(1, math.ceil((latest - earliest) / stride))
        starts = ((np.arange(count) + 0.5) / count * (latest - earliest) / width).astype(int)
        length = min(LENGTHS[shape] * duration, self._last - earliest - starts[0] * width)
        times = width * (np.arange(max(math.ceil(length / width), _MIN_BINS)) + 0.5)
        profile = Window(shape, 0, duration).at(times)

        # The frequency is always scanned, so it is projected out of the derivatives' metric.
        middle = float(np.average(times, weights=profile**2))
        metric = np.cov(
            2 * np.pi * self._harmonic * taylor_basis(times - middle), aweights=profile**2
        )
        metric = np.diag(metric) - np.r_[0, metric[0, 1:] ** 2 / metric[0, 0]]
        steps = np.sqrt(12 * np.array(MISMATCH) / metric)
        widths = half_widths_at(
            self._half_widths, max(abs(earliest + middle), abs(latest + middle))
        )
        rows = np.array([*itertools.product(*map(_axis, widths[1:], steps[1:]))])

        # Adjacent bins are summed before the FFT, as far as the largest frequency offset allows.
        max_group = self._allowed_offset(width) / max(
            self._subband_half_width + self._max_drift, 1e-300
        )
        group = max(1, int(min(max_group, times.size / _MIN_GROUPS)))
        period = max(1 / (self._harmonic * steps[0]), times.size * width)
        size = scipy.fft.next_fast_len(math.ceil(period / (group * width)))
        steps[0] = 1 / (self._harmonic * size * group * width)
        spin_mismatches = metric * np.minimum(steps / 2, widths) ** 2
        start_mismatch = (latest - earliest) / count / duration
        return WindowSet(
            shape=shape,
            duration=duration,
            starts=starts,
            profile=np.pad(profile, (0, -times.size % group)),
            bins_per_group=group,
            fft_size=size,
            step=float(steps[0]),
            reference_time=middle,
            max_offset=float(widths[0]),
            rows=rows[np.argsort(np.abs(rows / steps[1:]).sum(axis=1), kind="stable")],
            mismatches=np.r_[spin_mismatches, start_mismatch],
        )

    def build(self, shapes: Sequence[str]) -> TransientBank:
        """Build the bank for the given window shapes."""
        window_sets = []
        for shape in shapes:
            for duration in _durations(
                *self._durations, self._resolution.ratios[shape], self._width
            ):
                window_sets.append(self._window_set(shape, duration))
                if self._starts[0] + duration > self._last:
                    break  # The data end before they can distinguish longer windows from this one.
        count = max(int(windows.starts[-1]) + windows.profile.size for windows in window_sets)
        centres = self._subband_half_width * (
            2 * np.arange(self._n_subbands) + 1 - self._n_subbands
        )
        return TransientBank(
            self._starts[0], self._width, count, centres, self._subband_half_width, window_sets
        )
