"""The F-statistic over an ephemeris's timing uncertainties, on a grid of any dimension.

A unit offset along axis i of the grid adds s_i(τ) cycles of rotation at the pulsar's time τ, and
the grid step is Δ_i. Let p_k be heterodyned sample k times its two whitened antenna patterns, at
harmonic l (l times the spin frequency); each `band` in the code holds one harmonic. For a template
of integer grid indices n_i, and with x_ik = 2π·l·Δ_i·s_i(τ_k),

    2F(n) = ‖Σ_k p_k·exp(−i·Σ_i n_i·x_ik)‖²,

which is a non-uniform Fourier transform of type 1 from the points x_k. Samples that have the same
phase under every template are summed first. One transform, in up to three dimensions, then covers
the longest (inner) axes. That transform is repeated for each grid point of the other (outer) axes,
and each repetition is called a *pass*.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import finufft
import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.projection import axis_harmonics
from cwduo.parallel import map_in_order
from cwduo.pulsars.phase_uncertainty import AXES_AT_ONCE
from cwduo.scan.spin_scan import IMAGE_SHAPE, MAX_CELLS, MIN_CELL_WIDTH, ScanMaxima
from cwduo.scan.template_bank import HarmonicData, TemplateBank

# Most templates in one transform, which bounds the memory.
_MAX_TRANSFORM_SIZE = 2**22
# Relative tolerance of the non-uniform FFT. It changes 2F by a few parts in a thousand.
_TOLERANCE = 2e-3
# Passes that one thread takes at a time.
_PASSES_PER_TASK = 16
# Measured cost in seconds on one core: per template, and per sample in each pass.
_TEMPLATE_COST = 1e-7
_SAMPLE_COST = 3e-7


@dataclass(frozen=True)
class TimingScanLayout:
    """The division of a template bank into transforms, and of its columns into cells.

    A column is a position on the bank's first axis, and a row a position on all the other axes. A
    cell is a group of `cell_width` columns, and a scan records the loudest template of each. Unless
    the first axis is a frequency, there is only one cell.
    """

    grid: TemplateBank
    cell_width: int

    @classmethod
    def of(cls, grid: TemplateBank, is_frequency: bool) -> "TimingScanLayout":
        """Divide a bank into cells. `is_frequency` says whether its first axis is a frequency."""
        width = max(MIN_CELL_WIDTH, math.ceil(grid.shape[0] / MAX_CELLS))
        return cls(grid, width if is_frequency else grid.shape[0])

    @property
    def n_cells(self) -> int:
        return math.ceil(self.grid.shape[0] / self.cell_width)

    @property
    def image_shape(self) -> tuple[int, int]:
        return min(IMAGE_SHAPE[0], self.grid.shape[1]), min(IMAGE_SHAPE[1], self.grid.shape[0])

    @property
    def inner_shape(self) -> tuple[int, ...]:
        """Return the shape of one transform: as many leading axes as fit in memory."""
        shapes = (self.grid.shape[:count] for count in range(AXES_AT_ONCE, 1, -1))
        fitting = (s for s in shapes if math.prod(s) <= _MAX_TRANSFORM_SIZE and s[-1] > 1)
        return next(fitting, self.grid.shape[:1])

    @property
    def passes(self) -> int:
        """Return the number of grid points on the outer axes."""
        return self.grid.n_templates // math.prod(self.inner_shape)


def seconds_to_scan(templates: int, passes: int, samples: float) -> float:
    """Estimate roughly the run time of a scan of one harmonic on one core."""
    return templates * _TEMPLATE_COST + passes * samples * _SAMPLE_COST


@dataclass(frozen=True)
class _BinnedData:
    """One harmonic's binned data `sums` (2, bins), and the `angles` x (axes, bins) in radians."""

    harmonic: float
    sums: ComplexArray
    angles: FloatArray


def _bin_data(band: HarmonicData, grid: TemplateBank) -> _BinnedData:
    bins = band.bins_within(np.array(grid.max_indices) * grid.steps)
    angles = 2 * np.pi * band.harmonic * grid.steps[:, None] * bins.phase_basis
    return _BinnedData(band.harmonic, bins.sums(band.weighted_data), angles)


def _plan_transform(band: _BinnedData, layout: TimingScanLayout) -> Callable[[FloatArray], Array]:
    """Return a function from grid indices on the outer axes to 2F (columns, inner rows)."""
    n_inner = len(layout.inner_shape)
    # Single precision is too coarse for the phases on a very long axis.
    dtype = np.complex64 if max(layout.inner_shape) < 2**13 else np.complex128
    options: dict[str, Any] = {"eps": _TOLERANCE, "isign": -1, "nthreads": 1, "upsampfac": 1.25}
    plan = finufft.Plan(1, layout.inner_shape, n_trans=2, dtype=dtype, **options)
    points = (band.angles[:n_inner] + np.pi) % (2 * np.pi) - np.pi
    plan.setpts(*np.ascontiguousarray(points, np.finfo(dtype).dtype))

    def two_f(outer: FloatArray) -> Array:
        demodulated = band.sums * np.exp(-1j * (outer @ band.angles[n_inner:]))
        sums = plan.execute(demodulated.astype(dtype))
        return (
            (sums.real**2 + sums.imag**2).sum(axis=0).reshape(layout.inner_shape[0], -1, order="F")
        )

    return two_f


def _scan_task(
    bands: Sequence[_BinnedData], layout: TimingScanLayout, passes: range
) -> tuple[int, ScanMaxima]:
    """Run some passes, and return the number of templates in them and their maxima."""
    grid = layout.grid
    total = ScanMaxima.empty(layout.n_cells, layout.image_shape)
    transforms = [_plan_transform(band, layout) for band in bands]
    inner_rows = math.prod(layout.inner_shape[1:])
    columns = np.arange(grid.shape[0])
    cell_starts = columns[:: layout.cell_width]
    pixel_starts = np.arange(layout.image_shape[1]) * grid.shape[0] // layout.image_shape[1]
    for pass_index in passes:
        first_row = pass_index * inner_rows
        maxima = ScanMaxima.empty(layout.n_cells, layout.image_shape)
        outer = np.rint(grid.template(0, first_row) / grid.steps)[len(layout.inner_shape) :]
        per_harmonic = [two_f(outer) for two_f in transforms]
        joint = np.sum(per_harmonic, axis=0)
        for band, values in zip(bands, per_harmonic, strict=True):
            maxima.by_harmonic[polarisation_index(band.harmonic)] = np.maximum.reduceat(
                values.max(axis=1), cell_starts
            )

        column_max = joint.max(axis=1)
        order = np.argsort(column_max)  # Assigning in this order leaves each cell its maximum.
        maxima.loudest[order // layout.cell_width] = column_max[order]
        maxima.column[order // layout.cell_width] = order
        maxima.row[:] = first_row + joint[maxima.column].argmax(axis=1)
        if first_row <= grid.n_rows // 2 < first_row + inner_rows:
            sums = np.add.reduceat(joint[:, grid.n_rows // 2 - first_row], cell_starts)
            maxima.mean[:] = sums / np.diff(cell_starts, append=grid.shape[0])
        image_rows = (
            (first_row + np.arange(inner_rows))
            % grid.shape[1]
            * layout.image_shape[0]
            // grid.shape[1]
        )
        np.maximum.at(maxima.picture, image_rows, np.maximum.reduceat(joint, pixel_starts).T)
        total.merge(maxima)
    return len(passes) * math.prod(layout.inner_shape), total


def scan_timing_bank(
    bands: Sequence[HarmonicData],
    layout: TimingScanLayout,
    cores: int = 1,
    part: tuple[int, int] = (0, 1),
    advance: Callable[[int], None] = lambda templates: None,
) -> ScanMaxima:
    """Compute 2F over `part` = (k, n), the k-th of n equal parts of the bank, and keep its maxima.

    `advance` is called with the number of templates in each finished task, to report progress.
    """
    axis_harmonics(band.harmonic for band in bands)
    maxima = ScanMaxima.empty(layout.n_cells, layout.image_shape)
    passes = range(layout.passes * part[0] // part[1], layout.passes * (part[0] + 1) // part[1])
    tasks = (passes[k : k + _PASSES_PER_TASK] for k in range(0, len(passes), _PASSES_PER_TASK))
    work = partial(_scan_task, [_bin_data(band, layout.grid) for band in bands], layout)
    with ThreadPoolExecutor(cores) as pool:
        for templates, task_maxima in map_in_order(pool, work, tasks, 2 * cores):
            maxima.merge(task_maxima)
            advance(templates)
    return maxima
