"""Free phase jumps at glitches, searched on a grid.

If the rotational phase jumps by α_g at glitch g, the matched-filter output at harmonic l (l times
the spin frequency) becomes Σ_g exp(−i·l·α_g)·(the sum over the segment after that glitch), and the
antenna-pattern matrix is unchanged. The template bank is scanned once for each point of a grid in
the α_g. All jumps are in radians of rotation, measured from the phase of the first segment.

A *segment* is the time between consecutive glitches, and a `band` is the whitened data of one
harmonic.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray, IntArray
from cwduo.errors import InputError
from cwduo.harmonics import polarisation_index
from cwduo.inference.likelihood import maximise_over_jumps
from cwduo.inference.projection import axis_harmonics
from cwduo.scan.template_bank import HarmonicData
from cwduo.streams.stream import Stream

#: Grid points per cycle of the highest harmonic. One glitch then costs at most 5 % of 2F on
#: average.
POINTS_PER_CYCLE = 4
# Most points in the grid, each of which costs one scan of the template bank.
_MAX_SCANS = 4096
# Values of each jump that are tried in maximising 2F off the grid.
_FINE_ANGLES = 4096


@dataclass(frozen=True)
class PhaseJumps:
    """A grid of phase jumps at the GPS times `cuts`.

    `segments` gives the segment of every sample, for each harmonic. `points` (points, segments) is
    the grid; without glitches it is a single zero.
    """

    cuts: FloatArray
    segments: list[IntArray]
    points: FloatArray

    @classmethod
    def of(cls, cuts: FloatArray, streams: Sequence[Stream]) -> "PhaseJumps":
        """Build the grid over one cycle of the lowest harmonic, which is the period of 2F."""
        harmonics = sorted({stream.harmonic for stream in streams})
        count = POINTS_PER_CYCLE * len(harmonics)
        if count**cuts.size > _MAX_SCANS:
            raise InputError(
                f"{streams[0].source}: free phases at {cuts.size} glitches would take "
                f"{count**cuts.size} scans, and the limit is {_MAX_SCANS}; split the "
                "data with --start and --end"
            )
        angles = 2 * np.pi * np.arange(count) / (count * harmonics[0])
        points = [(0, *jumps) for jumps in itertools.product(angles, repeat=cuts.size)]
        times = [np.concatenate([s.times for s in streams if s.harmonic == k]) for k in harmonics]
        return cls(
            cuts, [np.searchsorted(cuts, t, "right") for t in times], np.array(points, float)
        )

    @property
    def step(self) -> float:
        """The spacing of the grid in radians, or zero if there are no glitches."""
        return float(self.points[min(1, len(self.points) - 1), -1])

    def remove(self, bands: list[HarmonicData], jumps: FloatArray) -> list[HarmonicData]:
        """Return the data of each harmonic with the `jumps` (segments,) removed."""
        if not jumps.any():
            return bands
        return [
            band.with_data(band.weighted_data * np.exp(-1j * band.harmonic * jumps)[segments])
            for band, segments in zip(bands, self.segments, strict=True)
        ]

    def best(
        self, bands: Sequence[HarmonicData], template: FloatArray, on_grid: bool = False
    ) -> FloatArray:
        """Find the jumps (segments,) that maximise a template's 2F, among `points` if `on_grid`."""
        if not self.cuts.size:
            return np.zeros(1)
        harmonics = axis_harmonics(band.harmonic for band in bands)
        sums = np.zeros((self.cuts.size + 1, 2, 2), complex)
        for band, segments in zip(bands, self.segments, strict=True):
            demodulated = band.weighted_data * band.phase_factor(template)
            np.add.at(sums[:, polarisation_index(band.harmonic)], segments, demodulated.T)
        if not on_grid:
            return maximise_over_jumps(sums, _FINE_ANGLES, harmonics)
        phasors = np.exp(-1j * self.points[..., None] * harmonics)
        two_f = (np.abs(np.einsum("pkl,kli->pli", phasors, sums)) ** 2).sum(axis=(1, 2))
        return self.points[two_f.argmax()]

    def mismatches(
        self, band: HarmonicData, index: int, count: int, rng: np.random.Generator
    ) -> FloatArray:
        """Draw −ln(fraction of 2F kept) for `count` signals with jumps between the grid points.

        `index` is the position of `band` among the harmonics of the data.
        """
        weights = np.bincount(
            self.segments[index], (band.whitened_basis**2).sum(axis=0), self.cuts.size + 1
        )
        errors = rng.uniform(-self.step / 2, self.step / 2, (count, weights.size))
        errors[:, 0] = 0
        return -np.log(np.abs(np.exp(1j * band.harmonic * errors) @ weights / weights.sum()) ** 2)
