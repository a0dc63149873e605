"""The transient F-statistic over all windows and spin offsets, and its Bayes factor.

The statistic is that of Prix, Giampanis and Messenger (2011). A window w(τ) is the envelope of the
signal in time.

The data are summed in time bins (F-statistic atoms). Bin j, at the pulsar's time τ_j, has the
matched-filter outputs (F_a, F_b), written (Γ·ẑ)_j, and the 2×2 antenna-pattern matrix Γ_j. For a
window w, and offsets (δf, δḟ, δf̈) of the spin frequency and its derivatives from the ephemeris,
harmonic l (l times the spin frequency) has

    2F = ‖W·Σ_j w_j·(Γ·ẑ)_j·exp(−2πi·l·(δf·τ_j + δḟ·τ_j²/2 + δf̈·τ_j³/6))‖²,

where W whitens the window's Γ = Σ_j w_j²·Γ_j. One short FFT gives every δf of a sub-band, for each
window and each (δḟ, δf̈). Over an hour, one detector sees a single polarisation, so Γ can have
rank 1; 2F has twice the rank as its degrees of freedom, d.

For Gaussian amplitudes of variance s in whitened units, a template's Bayes factor against noise is
exp(F·s/(1 + s))/(1 + s)^(d/2). The search's Bayes factor is its average over the bank.

A *window set* is all the templates of one window shape and duration. Within it, a *column* is a
value of δf and a *row* is a pair (δḟ, δf̈). A *sub-band* is a part of the range of δf that is
narrow enough to use one set of time bins.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cwduo.arrays import Array, ComplexArray, FloatArray, IntArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.background import whitening_matrix
from cwduo.model.window import Window
from cwduo.parallel import map_in_order
from cwduo.scan.template_bank import phasors, taylor_basis
from cwduo.scan.transient_bank import TransientBank, WindowSet
from cwduo.scan.transient_data import TimeBins, WeightedStream

#: Ratio of the eigenvalues of Γ below which a window is taken to see only one polarisation.
MIN_EIGENVALUE_RATIO = 1e-4
#: Root-mean-square SNR of the Gaussian prior on the amplitudes, in the Bayes factor.
PRIOR_SNR = 10.0
# Number of loudest windows that are offered as candidates.
_TOPLIST_SIZE = 400
# Most bins, summed over windows, that are transformed together. This bounds the memory.
_MAX_BLOCK_BINS = 2**20


@dataclass
class WindowMaxima:
    """What a scan keeps of one window set.

    For each start time, `two_f` is the largest 2F summed over harmonics, and `offsets` (starts, 3)
    are its spin offsets at the window's reference time. `by_harmonic` (2,) is the largest 2F of
    each harmonic alone: harmonic 1 first, then harmonic 2 or any other. `ln_sum` is the ln of the
    sum of all templates' Bayes factors.
    """

    two_f: FloatArray
    offsets: FloatArray
    by_harmonic: FloatArray = field(default_factory=lambda: np.zeros(2))
    ln_sum: float = -math.inf

    @classmethod
    def empty(cls, windows: WindowSet) -> "WindowMaxima":
        return cls(np.zeros(windows.starts.size), np.zeros((windows.starts.size, 3)))

    def merge(self, other: "WindowMaxima") -> None:
        """Update these maxima in place from other templates of the same window set."""
        louder = other.two_f > self.two_f
        self.two_f[louder], self.offsets[louder] = other.two_f[louder], other.offsets[louder]
        self.by_harmonic = np.maximum(self.by_harmonic, other.by_harmonic)
        self.ln_sum = float(np.logaddexp(self.ln_sum, other.ln_sum))


def _start_blocks(windows: WindowSet, copies: int = 1) -> list[slice]:
    """Divide the start times into blocks whose `copies` of the data fit in bounded memory."""
    count = max(1, _MAX_BLOCK_BINS // (copies * max(windows.profile.size, 2 * windows.fft_size)))
    return [slice(first, first + count) for first in range(0, windows.starts.size, count)]


def _cut_windows(values: Array, windows: WindowSet, block: slice) -> Array:
    """Copy `values` (..., bins) into the windows of a block: (..., starts, bins of a window)."""
    return sliding_window_view(values, windows.profile.size, axis=-1)[..., windows.starts[block], :]


def window_sums(values: FloatArray, windows: WindowSet) -> FloatArray:
    """Sum `values` (..., bins) over each window with weights w², giving shape (..., starts)."""
    blocks = _start_blocks(windows, values.size // values.shape[-1])
    return np.concatenate(
        [_cut_windows(values, windows, b) @ windows.profile**2 for b in blocks], -1
    )


class TransientScanner:
    """Computes 2F over a transient bank.

    `precisions` holds, for each window set, the Γ of its windows, as (harmonics, starts, 2, 2).
    The methods' argument `set_index` is a position in the bank's `window_sets`.
    """

    def __init__(self, streams: Sequence[WeightedStream], grid: TransientBank) -> None:
        self.grid = grid
        self.bins = TimeBins(streams, grid.first, grid.width, grid.count)
        per_bin = self.bins.precision()
        self.precisions = [
            window_sums(per_bin, windows).swapaxes(1, 2).reshape(len(per_bin), -1, 2, 2)
            for windows in grid.window_sets
        ]
        self._whitening = [
            whitening_matrix(precision, MIN_EIGENVALUE_RATIO) for precision in self.precisions
        ]
        # Dividing Γ·ẑ by this scale brings it to order 1, within the range of single precision.
        self._scale = math.sqrt(per_bin.max()) or 1.0

    def degrees_of_freedom(self, set_index: int) -> IntArray:
        """Return twice the rank of each window's Γ, with shape (harmonics, starts)."""
        return 2 * self._whitening[set_index].any(axis=-1).sum(axis=-1)

    def two_f(
        self, fa_fb: ComplexArray, set_index: int, columns: IntArray, rows: FloatArray
    ) -> Iterator[tuple[slice, FloatArray, list[Array]]]:
        """Yield each block of start times and each row, with every harmonic's 2F there.

        `fa_fb` is the binned Γ·ẑ, with shape (harmonics, ..., 2, bins). `columns` are steps in δf
        from the sub-band's centre, `rows` has shape (n, 2), and each 2F has (..., starts, columns).
        """
        copies = math.prod(fa_fb.shape[1:-2])
        fa_fb = (fa_fb / self._scale).astype(np.complex64)
        for block in _start_blocks(self.grid.window_sets[set_index], copies):
            per_row = self._two_f_in_block(fa_fb, set_index, columns, rows, block)
            yield from ((block, row, values) for row, values in zip(rows, per_row, strict=True))

    def _two_f_in_block(
        self, fa_fb: ComplexArray, set_index: int, columns: IntArray, rows: FloatArray, block: slice
    ) -> Iterator[list[Array]]:
        """Window, group and whiten the bins once, then yield each row's 2F for every harmonic."""
        import scipy.fft

        windows = self.grid.window_sets[set_index]
        harmonics = self.bins.harmonics
        whitened = []
        for outputs, whitening in zip(fa_fb, self._whitening[set_index][:, block], strict=True):
            sums = _cut_windows(outputs, windows, block)
            if windows.shape != "rect" or not windows.profile[-1]:
                sums *= windows.profile.astype(np.float32)
            if windows.bins_per_group > 1:
                sums = sums.reshape(*sums.shape[:-1], -1, windows.bins_per_group) @ np.ones(
                    windows.bins_per_group, "f"
                )
            matrix = (whitening * self._scale).astype(np.float32).transpose(2, 1, 0)[..., None]
            whitened.append(matrix[0] * sums[..., :1, :, :] + matrix[1] * sums[..., 1:, :, :])

        groups = np.arange(windows.profile.size // windows.bins_per_group) + 0.5
        phase_basis = taylor_basis(
            groups * windows.bins_per_group * self.grid.width - windows.reference_time
        )[1:]
        for row in rows:
            per_harmonic = []
            for harmonic, sums in zip(harmonics, whitened, strict=True):
                if row.any():
                    sums = sums * phasors(harmonic * row @ phase_basis)
                # Beside harmonic 2, harmonic 1 needs twice the FFT length for the same step in δf.
                size = windows.fft_size * round(harmonics[-1] / harmonic)
                spectrum = scipy.fft.fft(sums, size)[..., columns]
                per_harmonic.append((spectrum.real**2 + spectrum.imag**2).sum(axis=-3))
            yield per_harmonic

    def _scan_task(self, task: tuple[ComplexArray, float, int]) -> tuple[int, int, WindowMaxima]:
        """Scan one window set in one sub-band. Return its index, template count and maxima."""
        fa_fb, centre, set_index = task
        windows = self.grid.window_sets[set_index]
        columns = self.grid.columns(windows, centre)
        total = WindowMaxima.empty(windows)
        # A template's ln Bayes factor is shrinkage·2F + ln_occam.
        variance = PRIOR_SNR**2 / (4 * len(fa_fb))
        ln_occam = -self.degrees_of_freedom(set_index).sum(axis=0) / 2 * math.log1p(variance)
        shrinkage = variance / (1 + variance) / 2
        rows = windows.rows if columns.size else windows.rows[:0]
        positions = [polarisation_index(harmonic) for harmonic in self.bins.harmonics]
        for block, row, per_harmonic in self.two_f(fa_fb, set_index, columns, rows):
            joint = np.sum(per_harmonic, axis=0)
            maxima = WindowMaxima.empty(windows)
            peak = joint.max(axis=1)
            maxima.two_f[block] = peak
            maxima.offsets[block, 0] = centre + windows.step * columns[joint.argmax(axis=1)]
            maxima.offsets[block, 1:] = row
            maxima.by_harmonic[positions] = [two_f.max() for two_f in per_harmonic]
            sums = np.exp(shrinkage * np.maximum(joint - peak[:, None], -100)).sum(axis=1)
            maxima.ln_sum = float(
                np.logaddexp.reduce(np.log(sums) + shrinkage * peak + ln_occam[block])
            )
            total.merge(maxima)
        return set_index, windows.starts.size * len(rows) * columns.size, total

    def scan(
        self, cores: int = 1, advance: Callable[[int], None] = lambda templates: None
    ) -> list[WindowMaxima]:
        """Scan the whole bank, one sub-band at a time, and return each window set's maxima.

        `advance` is called with the number of templates in each finished task, to report progress.
        """

        def tasks() -> Iterator[tuple[ComplexArray, float, int]]:
            for centre in self.grid.centres.tolist():
                fa_fb = self.bins.fa_fb(np.array([centre, 0, 0]))
                yield from ((fa_fb, centre, k) for k in range(len(self.grid.window_sets)))

        maxima = [WindowMaxima.empty(windows) for windows in self.grid.window_sets]
        with ThreadPoolExecutor(cores) as pool:
            for set_index, templates, result in map_in_order(
                pool, self._scan_task, tasks(), 2 * cores
            ):
                maxima[set_index].merge(result)
                advance(templates)
        return maxima

    def ln_odds(self, maxima: Sequence[WindowMaxima]) -> float:
        """Return the ln Bayes factor of a transient against noise.

        The prior is uniform in the shape, the start time, the offsets and the ln duration.
        """
        shapes = [windows.shape for windows in self.grid.window_sets]
        terms = [
            result.ln_sum
            - math.log(self.grid.n_templates_in(windows) * shapes.count(windows.shape))
            for windows, result in zip(self.grid.window_sets, maxima, strict=True)
        ]
        return float(np.logaddexp.reduce(terms)) - math.log(len(set(shapes)))


def toplist(
    grid: TransientBank, maxima: Sequence[WindowMaxima]
) -> Iterator[tuple[float, Window, FloatArray]]:
    """Yield the loudest windows in order: the best 2F, the window, and its offsets at τ = 0."""
    two_f = np.concatenate([result.two_f for result in maxima])
    set_starts = np.cumsum([0, *(result.two_f.size for result in maxima)])
    for index in np.argsort(-two_f)[:_TOPLIST_SIZE].tolist():
        set_index = int(np.searchsorted(set_starts, index, "right")) - 1
        windows = grid.window_sets[set_index]
        start = index - set_starts[set_index]
        window = Window(
            windows.shape, grid.first + grid.width * int(windows.starts[start]), windows.duration
        )
        dt = -(window.start + windows.reference_time)
        to_epoch = np.array([[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, 1]])
        yield float(two_f[index]), window, to_epoch @ maxima[set_index].offsets[start]
