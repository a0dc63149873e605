"""A fully coherent scan that is ready to run: weighted data, a template bank and phase jumps.

The narrowband and r-mode searches each build a `CoherentScan` with their own *phase basis*: the
cycles of rotation that a unit offset along each axis of the template bank adds to a sample. From
there on they share the scan itself, the follow-up of its peaks and the loudest-event upper limit.

A *stream* is the heterodyned time series of one detector at one harmonic of the spin frequency. Γ
(2, 2) is the noise-weighted antenna-pattern matrix, which is the inverse covariance of a signal's
two amplitudes. A *column* is a position on the bank's first axis, usually the frequency, and a
*cell* is a group of adjacent columns for which the loudest template is recorded.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import Array, FloatArray
from cwduo.inference.background import WeightedSamples, band_noise_ratio
from cwduo.inference.local_noise import NoiseFit
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.scan.bandwidth import stream_power_gain
from cwduo.scan.phase_jumps import PhaseJumps
from cwduo.scan.spin_scan import ScanMaxima, SubbandLayout, scan_spin_bank
from cwduo.scan.template_bank import HarmonicData, TemplateBank
from cwduo.scan.timing_scan import TimingScanLayout, scan_timing_bank
from cwduo.scan.upper_limits import N_SOURCES, mismatches
from cwduo.simulation.draws import generator
from cwduo.streams.stream import Stream

#: The fraction of true signals that pass all vetoes, which an upper limit must allow for.
VETO_SURVIVAL = 0.996
# The mean mismatch from summing samples in bins, in a scan over timing uncertainties.
_BINNING_MISMATCH = 0.01


def whiten(
    streams: Sequence[Stream],
    samples: Sequence[WeightedSamples],
    taus: Sequence[FloatArray],
    phase_bases: Sequence[FloatArray],
    max_offset: float,
) -> tuple[list[HarmonicData], list[FloatArray]]:
    """Join the streams of each harmonic, and return those data with the Γ of each stream.

    Each argument but the last has one item per stream, as in `CoherentScan`. The noise level is
    measured over the searched band, ±`max_offset` Hz of spin frequency.
    """
    by_harmonic: dict[float, list[tuple[Array, ...]]] = {}
    precisions = []
    for stream, weighted, tau, phase_basis in zip(streams, samples, taus, phase_bases, strict=True):
        noise_ratio = band_noise_ratio(weighted, stream.spacing, stream.harmonic * max_offset)
        scale = np.sqrt(weighted.weights / noise_ratio)
        basis = weighted.basis * scale
        arrays = tau, basis, weighted.data * scale, phase_basis
        by_harmonic.setdefault(stream.harmonic, []).append(arrays)
        precisions.append(basis @ basis.T)
    bands = [
        HarmonicData.of(harmonic, *(np.concatenate(x, axis=-1) for x in zip(*rows, strict=True)))
        for harmonic, rows in by_harmonic.items()
    ]
    return bands, precisions


@dataclass(frozen=True, kw_only=True)
class CoherentScan:
    """The data of one pulsar, prepared for a scan over a template bank.

    Attributes
    ----------
    streams, noise, samples
        Each stream, the fit of its noise, and its weighted samples.
    taus, centre
        Each stream's times at the pulsar, in s from the time `centre`.
    phase_bases
        For each stream, the cycles of rotation (axes, n) that a unit along each axis adds.
    bands, precisions
        The whitened data of each harmonic, and the Γ of each stream, from `whiten`.
    max_drift
        The largest change of a template's spin frequency between `centre` and any sample, in Hz.
    layout
        The template bank, and its division into transforms.
    jumps
        The grid of phase jumps at glitches.
    """

    pulsar: Ephemeris
    streams: list[Stream]
    noise: list[NoiseFit]
    samples: list[WeightedSamples]
    taus: list[FloatArray]
    centre: float
    phase_bases: list[FloatArray]
    bands: list[HarmonicData]
    precisions: list[FloatArray]
    max_drift: float
    layout: SubbandLayout | TimingScanLayout
    jumps: PhaseJumps

    @property
    def grid(self) -> TemplateBank:
        return self.layout.grid

    @property
    def is_spin_bank(self) -> bool:
        """Whether the axes are a frequency and its derivatives, and not timing uncertainties."""
        return isinstance(self.layout, SubbandLayout)

    @property
    def n_templates(self) -> int:
        """The number of templates, counting each point of the grid of phase jumps."""
        return len(self.jumps.points) * self.grid.n_templates

    def frequency(self, cell: int) -> float:
        """Return the offset of the spin frequency, in Hz, at the lower edge of a cell."""
        column = min(cell * self.layout.cell_width, self.grid.shape[0])
        return float((column - 0.5 - self.grid.max_indices[0]) * self.grid.steps[0])

    def filtered_precision(self, harmonic: float, low: float, high: float) -> FloatArray:
        """Return Γ times the power gain of the streams' low-pass filters, in the worst case.

        The signal's spin frequency is `low` to `high` Hz from the ephemeris, give or take
        `max_drift`.
        """
        if not self.is_spin_bank:  # The sign of an axis of timing uncertainty is arbitrary.
            low, high = min(low, -high), max(high, -low)
        low, high = low - self.max_drift, high + self.max_drift
        total = np.zeros((2, 2))
        for stream, precision in zip(self.streams, self.precisions, strict=True):
            if stream.harmonic == harmonic:
                total += stream_power_gain(stream, low, high) * precision
        return total

    def mismatches(self) -> dict[float, FloatArray]:
        """Draw −ln(fraction of 2F kept) for each simulated source of a limit, by harmonic."""
        binning = 0.0 if self.is_spin_bank else _BINNING_MISMATCH
        return {
            band.harmonic: mismatches(band, self.grid)
            + binning
            + self.jumps.mismatches(band, index, N_SOURCES, generator(0, "jumps"))
            for index, band in enumerate(self.bands)
        }

    def maxima(
        self,
        cores: int = 1,
        part: tuple[int, int] = (0, 1),
        advance: Callable[[int], None] = lambda templates: None,
    ) -> ScanMaxima:
        """Scan `part` = (k, n), the k-th of n equal parts of the bank, for every phase jump."""
        maxima = ScanMaxima.empty(self.layout.n_cells, self.layout.image_shape)
        for jumps in self.jumps.points:
            bands = self.jumps.remove(self.bands, jumps)
            if isinstance(self.layout, SubbandLayout):
                at_point = scan_spin_bank(bands, self.layout, cores, part, advance)
            else:
                at_point = scan_timing_bank(bands, self.layout, cores, part, advance)
            # Keep the mean 2F of one scan only. The largest of several would look like a line.
            if jumps.any():
                at_point.mean[:] = 0
            maxima.merge(at_point)
        return maxima
