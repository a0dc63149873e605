"""The F-statistic over a bank in spin frequency and its derivatives, by resampling and FFTs.

Let p_k be heterodyned sample k times its two whitened antenna patterns, and τ_k its time at the
pulsar. For offsets (δf, δḟ, δf̈) of the spin frequency and its derivatives from the ephemeris,
harmonic l (l times the spin frequency; a `band` in the code) has

    2F(δf, δḟ, δf̈) = ‖Σ_k p_k·exp(−2πi·l·(δf·τ_k + δḟ·τ_k²/2 + δf̈·τ_k³/6))‖².

One non-uniform FFT takes the samples to a spectrum. The spectrum is cut into overlapping, tapered
sub-bands, and an inverse FFT turns each into a short time series that is evenly sampled in τ. Each
(δḟ, δf̈), a *row* of the bank, then costs one multiplication by a chirp and one ordinary FFT, which
gives every δf, or *column*, of the sub-band. These sub-bands serve only to keep the FFTs short, and
are much narrower than the separately heterodyned sub-bands of an r-mode search.

Only maxima are kept: one for each cell of adjacent frequencies, and a coarse image for plotting.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import finufft
import numpy as np
import scipy.fft

from cwduo.arrays import Array, ComplexArray, FloatArray, IntArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.projection import axis_harmonics
from cwduo.parallel import map_in_order
from cwduo.scan.template_bank import HarmonicData, TemplateBank, phasors, taylor_basis
from cwduo.streams.windows import smooth_step

# Frequency bins in a sub-band, few enough that its FFTs stay in the processor's cache.
_SUBBAND_BINS = 8192
# Frequency bins in the taper at a sub-band's edge. Its time series rings for 1 % of its period.
_TAPER_BINS = 256
# Frequency bins in one non-uniform FFT, which bounds the memory however wide the search range.
_SPECTRUM_BINS = 2**20
# Rows in one call of the FFT, enough to fill the processor's vector lanes, and rows in one task.
_BATCH_ROWS = 8
_TASK_ROWS = 256
#: Most cells of frequency for which the loudest template is kept, and fewest columns in a cell.
MAX_CELLS = 2**16
MIN_CELL_WIDTH = 8
#: Most pixels in the image of 2F, along the bank's second axis and along its first.
IMAGE_SHAPE = (64, 1024)
# Measured ratio of the whole cost of a template to that of its FFTs alone.
_COST_IN_FFTS = 1.8


@dataclass(frozen=True)
class ScanMaxima:
    """What a scan keeps of 2F. The field names are keys in the workflow's stored partial scans.

    For each cell, `loudest` is the largest 2F summed over harmonics, found at `column` and `row`.
    `by_harmonic` (2, cells) is the largest 2F of each harmonic alone: harmonic 1 first, then
    harmonic 2 or any other. `mean` is the mean 2F along the bank's central row, and `picture` is an
    image of the largest 2F in each pixel.
    """

    loudest: FloatArray
    column: IntArray
    row: IntArray
    by_harmonic: FloatArray
    mean: FloatArray
    picture: FloatArray

    @classmethod
    def empty(cls, n_cells: int, image_shape: tuple[int, int]) -> "ScanMaxima":
        indices = np.zeros((2, n_cells), np.int64)
        loudest, mean = np.zeros((2, n_cells))
        return cls(
            loudest, indices[0], indices[1], np.zeros((2, n_cells)), mean, np.zeros(image_shape)
        )

    def merge(self, other: "ScanMaxima", first: int = 0) -> None:
        """Update these maxima in place from another part of the scan, starting at cell `first`."""
        cells = slice(first, first + other.loudest.size)
        louder = other.loudest > self.loudest[cells]
        for name in ("loudest", "column", "row"):
            np.copyto(getattr(self, name)[cells], getattr(other, name), where=louder)
        np.maximum(self.by_harmonic[:, cells], other.by_harmonic, out=self.by_harmonic[:, cells])
        np.maximum(self.mean[cells], other.mean, out=self.mean[cells])
        np.maximum(self.picture, other.picture, out=self.picture)


@dataclass(frozen=True)
class SubbandLayout:
    """The division of a bank's frequency axis into sub-bands, and into cells of `cell_width` bins.

    A sub-band has `fft_size` bins, of which the central `valid_bins` are used. The margins hold the
    taper, and the frequency drift that the derivatives cause. `phase_basis` gives the cycles (3, n)
    along each axis at any n times. Its first row must be the time itself. The margins are sized for
    `taylor_basis`, so its other rows may not change faster over the data than those of that basis.
    """

    grid: TemplateBank
    fft_size: int
    valid_bins: int
    cell_width: int
    phase_basis: Callable[[FloatArray], FloatArray] = taylor_basis

    @classmethod
    def of(cls, bands: Sequence[HarmonicData], grid: TemplateBank) -> "SubbandLayout":
        """Choose sub-bands whose size is a power of two, and much more than their margins."""
        max_tau = max(np.abs(band.taus).max() for band in bands)
        margins = 2 * (_TAPER_BINS + math.ceil(grid.max_drift(max_tau) / grid.steps[0]) + 2)
        width = max(MIN_CELL_WIDTH, math.ceil(grid.shape[0] / MAX_CELLS))
        needed = min(max(_SUBBAND_BINS, 4 * margins, 4 * width), grid.shape[0] + margins + width)
        size = 2 ** math.ceil(math.log2(needed))
        return cls(grid, size, (size - margins) // width * width, width)

    @property
    def n_cells(self) -> int:
        return math.ceil(self.grid.shape[0] / self.cell_width)

    @property
    def image_shape(self) -> tuple[int, int]:
        return min(IMAGE_SHAPE[0], self.grid.shape[1]), min(IMAGE_SHAPE[1], self.n_cells)

    def tasks(self, part: int = 0, parts: int = 1) -> Iterator[tuple[int, range]]:
        """Yield the first column and the rows of each task in one of `parts` equal parts."""
        chunks = math.ceil(self.grid.n_rows / _TASK_ROWS)
        count = math.ceil(self.grid.shape[0] / self.valid_bins) * chunks
        for task in range(count * part // parts, count * (part + 1) // parts):
            subband, chunk = divmod(task, chunks)
            rows = range(chunk * _TASK_ROWS, min((chunk + 1) * _TASK_ROWS, self.grid.n_rows))
            yield subband * self.valid_bins, rows


@dataclass(frozen=True)
class _Subband:
    """One harmonic's sub-band as an evenly sampled time series `values` (2, n).

    `phase_basis` (3, n) gives the cycles along each axis of the bank at its times. `row_chirps`
    (_BATCH_ROWS + 1, n) removes the phase of 0, 1, 2, ... steps along the second axis.
    """

    harmonic: float
    values: ComplexArray
    phase_basis: FloatArray
    row_chirps: ComplexArray


def _start_time(band: HarmonicData, period: float) -> float:
    """Return the τ at which a sub-band's time series starts, given the FFT's `period` in s.

    The taper makes the series ring before the data begin. Half of the padding, up to a tenth of the
    period, is therefore put before them.
    """
    return float(band.taus.min() - min(period - float(np.ptp(band.taus)), period / 5) / 2)


def _spectrum(band: HarmonicData, grid: TemplateBank, first: int, count: int) -> ComplexArray:
    """Compute Σ_k p_k·exp(−2πi·l·δf·(τ_k − start)) at `count` columns from `first` on."""
    step = band.harmonic * grid.steps[0]
    cycles = step * (band.taus - _start_time(band, 1 / step))
    shift = (first + count // 2 - grid.max_indices[0]) * cycles
    centred = band.weighted_data * phasors(shift)
    options: dict[str, Any] = {"eps": 1e-5, "isign": -1, "nthreads": 1, "upsampfac": 1.25}
    return finufft.nufft1d1(2 * np.pi * cycles, centred, count, **options).astype(np.complex64)


def _subband_reader(
    bands: Sequence[HarmonicData], layout: SubbandLayout
) -> Callable[[int], list[_Subband]]:
    """Return a function that gives each harmonic's sub-band starting at a given column.

    It caches a range of the spectrum, so it is fastest when called with increasing columns.
    """
    grid = layout.grid
    size = layout.fft_size
    margin = (layout.fft_size - layout.valid_bins) // 2
    to_edge = np.minimum(np.arange(size), np.arange(size)[::-1])
    taper = smooth_step(to_edge / _TAPER_BINS).astype(np.float32)
    bases = []  # All sub-bands of a harmonic are sampled at the same times.
    for band in bands:
        period = 1 / (band.harmonic * grid.steps[0])
        taus = (start := _start_time(band, period)) + np.arange(size) * (period / size)
        bases.append(layout.phase_basis(taus[taus < band.taus.max() + (band.taus.min() - start)]))
    chirps = [
        _row_chirps(band.harmonic, basis, grid) for band, basis in zip(bands, bases, strict=True)
    ]
    cached = range(0)
    spectra: list[ComplexArray] = []

    def subbands_at(column: int) -> list[_Subband]:
        nonlocal cached, spectra
        if (low := column - margin) not in cached or low + size > cached.stop:
            cached = range(low, low + size + min(_SPECTRUM_BINS, grid.shape[0] - column))
            spectra = [_spectrum(band, grid, low, len(cached)) for band in bands]
        subbands = []
        for band, spectrum, basis, steps in zip(bands, spectra, bases, chirps, strict=True):
            values = scipy.fft.ifft(spectrum[:, low - cached.start :][:, :size] * taper)
            subbands.append(_Subband(band.harmonic, values[:, : basis.shape[1]], basis, steps))
        return subbands

    return subbands_at


def _chirp(harmonic: float, phase_basis: FloatArray, template: FloatArray) -> ComplexArray:
    """Return the factor that removes the phase of a template's frequency derivatives."""
    return phasors(harmonic * (template[1:] @ phase_basis[1:]))


def _row_chirps(harmonic: float, phase_basis: FloatArray, grid: TemplateBank) -> ComplexArray:
    """Return the chirps of 0 to _BATCH_ROWS steps along the second axis of the bank."""
    step = grid.steps * [0, 1, 0]
    return np.array([_chirp(harmonic, phase_basis, k * step) for k in range(_BATCH_ROWS + 1)])


def _two_f_batches(
    subbands: Sequence[_Subband], layout: SubbandLayout, rows: range
) -> Iterator[tuple[range, list[Array]]]:
    """Yield batches of consecutive rows, with each harmonic's 2F (rows, valid bins).

    A row's chirp is the product of the first row's chirp, a fixed factor for each batch since then,
    and a fixed factor for its place in the batch. Trigonometric functions are therefore evaluated
    again only when δf̈ changes.
    """
    grid = layout.grid
    margin = (layout.fft_size - layout.valid_bins) // 2
    buffer = np.empty((_BATCH_ROWS, 2, layout.fft_size), np.complex64)
    dechirped = [s.values * s.row_chirps[:-1, None] for s in subbands]
    strides = [s.row_chirps[-1] for s in subbands]
    row = rows.start
    chirps = list[ComplexArray]()
    while row < rows.stop:
        f1_steps_left = grid.shape[1] - row % grid.shape[1]
        batch = range(row, min(row + _BATCH_ROWS, row + f1_steps_left, rows.stop))
        if row == rows.start or f1_steps_left == grid.shape[1]:
            chirps = [_chirp(s.harmonic, s.phase_basis, grid.template(0, row)) for s in subbands]
        per_harmonic = []
        work = buffer[: len(batch)]
        for series, chirp, stride in zip(dechirped, chirps, strides, strict=True):
            np.multiply(series[: len(batch)], chirp, out=work[..., : chirp.size])
            work[..., chirp.size :] = 0
            chirp *= stride
            sums = scipy.fft.fft(work, overwrite_x=True)[..., margin : margin + layout.valid_bins]
            # Add the squares of the two antenna patterns, then of the real and imaginary parts.
            squares = np.square(sums.view(np.float32), out=sums.view(np.float32))
            interleaved = squares[:, 0] + squares[:, 1]
            per_harmonic.append(interleaved[:, ::2] + interleaved[:, 1::2])
        yield batch, per_harmonic
        row = batch.stop


def _scan_task(
    layout: SubbandLayout, task: tuple[int, range, list[_Subband]]
) -> tuple[int, int, ScanMaxima]:
    """Scan some rows of one sub-band. Return its first cell, its template count and its maxima."""
    (first, rows, subbands) = task
    grid = layout.grid
    width = layout.cell_width
    columns = min(layout.valid_bins, grid.shape[0] - first)
    cell_starts = np.arange(0, columns, width)
    maxima = ScanMaxima.empty(cell_starts.size, layout.image_shape)
    pixels = (
        (first // width + np.arange(cell_starts.size)) * layout.image_shape[1] // layout.n_cells
    )
    pixel_starts = np.flatnonzero(np.diff(pixels, prepend=-1))
    harmonic_max = np.zeros((2, columns), np.float32)
    cell_max = np.zeros(columns, np.float32)
    best_row = np.zeros(columns, np.int64)
    for batch, per_harmonic in _two_f_batches(subbands, layout, rows):
        per_harmonic = [two_f[:, :columns] for two_f in per_harmonic]
        joint = per_harmonic[0] + per_harmonic[1] if len(per_harmonic) == 2 else per_harmonic[0]
        column_max = joint.max(axis=0)
        for subband, two_f in zip(subbands, per_harmonic, strict=True):
            running = harmonic_max[polarisation_index(subband.harmonic)]
            np.maximum(running, column_max if two_f is joint else two_f.max(axis=0), out=running)
        # Only a template that exceeds the maximum of its whole cell so far can matter.
        improved = np.flatnonzero(column_max > cell_max)
        if improved.size > cell_starts.size:  # Of those, only the loudest in each cell does.
            batch_max = np.maximum.reduceat(column_max, cell_starts)
            improved = improved[column_max[improved] == batch_max[improved // width]]
        if improved.size:
            best_row[improved] = batch.start + joint[:, improved].argmax(axis=0)
            order = improved[np.argsort(column_max[improved])]
            maxima.loudest[order // width], maxima.column[order // width] = column_max[order], order
            cell_max = np.repeat(maxima.loudest.astype(np.float32), width)[:columns]
        # Update the image for the plot, and then the mean 2F that reveals lines.
        image_rows = np.array(batch) % grid.shape[1] * layout.image_shape[0] // grid.shape[1]
        one_image_row = image_rows[0] == image_rows[-1]
        pixel_max = np.maximum.reduceat(
            column_max[None] if one_image_row else joint, cell_starts[pixel_starts], axis=1
        )
        for image_row, pixel_values in zip(image_rows, pixel_max, strict=False):
            view = maxima.picture[image_row, pixels[0] : pixels[-1] + 1]
            np.maximum(view, pixel_values, out=view)
        if (central_row := grid.n_rows // 2) in batch:
            sums = np.add.reduceat(joint[central_row - batch.start], cell_starts)
            maxima.mean[:] = sums / np.diff(cell_starts, append=columns)
    maxima.row[:] = best_row[maxima.column]
    maxima.column[:] += first
    maxima.by_harmonic[:] = np.maximum.reduceat(harmonic_max, cell_starts, axis=1)
    return first // width, columns * len(rows), maxima


def seconds_per_template(bands: Sequence[HarmonicData], layout: SubbandLayout) -> float:
    """Estimate the cost of a template on one core, by timing a few FFTs."""
    work = np.zeros((_BATCH_ROWS, 2, layout.fft_size), np.complex64)
    timings = []
    for _ in range(3):
        start = time.perf_counter()
        scipy.fft.fft(work, overwrite_x=True)
        timings.append(time.perf_counter() - start)
    columns = min(layout.valid_bins, layout.grid.shape[0])
    return _COST_IN_FFTS * len(bands) * min(timings) / (_BATCH_ROWS * columns)


def scan_spin_bank(
    bands: Sequence[HarmonicData],
    layout: SubbandLayout,
    cores: int = 1,
    part: tuple[int, int] = (0, 1),
    advance: Callable[[int], None] = lambda templates: None,
) -> ScanMaxima:
    """Compute 2F over `part` = (k, n), the k-th of n equal parts of the bank, and keep its maxima.

    `advance` is called with the number of templates in each finished task, to report progress.
    """
    axis_harmonics(band.harmonic for band in bands)
    maxima = ScanMaxima.empty(layout.n_cells, layout.image_shape)
    subbands_at = _subband_reader(bands, layout)
    tasks = ((first, rows, subbands_at(first)) for first, rows in layout.tasks(*part))
    with ThreadPoolExecutor(cores) as pool:
        for first, templates, task_maxima in map_in_order(
            pool, partial(_scan_task, layout), tasks, 2 * cores
        ):
            maxima.merge(task_maxima, first)
            advance(templates)
    return maxima
