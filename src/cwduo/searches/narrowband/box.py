"""The parameter space (the "box") of a narrowband search, and its template bank over the data.

A box is one of two types. A *spin* box covers offsets (δf, δḟ, δf̈) of the spin frequency and its
derivatives at the middle of the data. An *ephemeris* box covers the timing uncertainties, along the
independent directions of their phase errors, plus any spin offsets that the user adds.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency. `bands`
holds the whitened data of each harmonic, and `taus` are emission times at the pulsar, in s from the
middle of the data. A "cell" is an interval along the bank's first axis, in which the largest 2F is
kept.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.followup.input_caveats import glitch_times, loses_phase_at_glitches
from cwduo.inference.background import WeightedSamples
from cwduo.inference.local_noise import NoiseFit
from cwduo.inference.reduction import estimate_noise, stream_harmonics
from cwduo.limits import DRIFT_BINS, TEMPLATES
from cwduo.pulsars import validity
from cwduo.pulsars.barycentre import emission_offset
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.partials import Partials
from cwduo.pulsars.phase import offsets_and_rates, phase_difference
from cwduo.pulsars.phase_uncertainty import (
    BOX_SIGMAS,
    PhaseStatus,
    alternative_time_scale,
    probe_times_among,
)
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import Timing
from cwduo.scan.bandwidth import require_bandwidth, spacing_advice
from cwduo.scan.coherent import CoherentScan, whiten
from cwduo.scan.phase_jumps import PhaseJumps
from cwduo.scan.spin_scan import ScanMaxima, SubbandLayout, seconds_per_template
from cwduo.scan.template_bank import build_template_bank, taylor_basis
from cwduo.scan.timing_scan import TimingScanLayout, seconds_to_scan
from cwduo.searches.narrowband.timing_axes import TimingAxes, timing_axes
from cwduo.streams.loading import gather
from cwduo.streams.phases import ephemeris_model
from cwduo.streams.rephase import MAX_CYCLES_PER_SAMPLE
from cwduo.streams.stream import Stream

#: The default half-width, as a fraction of the spin frequency and of each derivative. It is the
#: usual choice in published narrowband searches.
DEFAULT_FRACTION = 1e-3
# The measured cost of following up all listed peaks, in seconds per sample of data.
_FOLLOW_UP_COST = 8e-6
# Cycles of rotation below which the orbital delay is left out of a frequency offset's phase.
_NEGLIGIBLE_ORBIT_CYCLES = 1e-3


@dataclass(frozen=True)
class Widths:
    """Half-widths in the spin frequency (Hz) and its derivatives (Hz/s, Hz/s²).

    None selects the default. With `of_ephemeris`, the half-widths are added to the timing
    uncertainties, and None is zero.
    """

    df0: float | None = None
    df1: float | None = None
    df2: float | None = None
    of_ephemeris: bool = False


@dataclass(frozen=True, kw_only=True)
class Box(CoherentScan):
    """A narrowband search that is ready to run.

    Attributes
    ----------
    notes
        Remarks on the search range, for the user.
    axes
        The axes of an ephemeris box. A spin box has none.
    other_time_scale
        The same box with the ephemeris read in the other of TCB and TDB, if that is ambiguous.
    widening
        The factor by which an ephemeris box is wider than the usual ±5σ (BOX_SIGMAS).
    """

    timing: Timing
    notes: list[str]
    axes: TimingAxes | None = None
    other_time_scale: "Box | None" = None
    widening: float = 1.0

    @property
    def time_scales(self) -> list["Box"]:
        """This box, followed by that in the other time scale if there is one."""
        return [self, self.other_time_scale] if self.other_time_scale else [self]

    @property
    def n_templates(self) -> int:
        return len(self.time_scales) * super().n_templates

    @property
    def to_spin(self) -> FloatArray:
        """The matrix (3, axes) from a template to the offsets (δf, δḟ, δf̈) at `centre`."""
        return self.axes.to_spin if self.axes else np.eye(3)

    def frequency(self, cell: int) -> float:
        """Return the offset of the spin frequency, in Hz, at the lower edge of a cell.

        If the first axis is not a frequency, the only cell spans the whole range of offsets.
        """
        along_first_axis = super().frequency(cell)
        if self.axes and not self.axes.is_frequency:
            max_offset = float(np.abs(self.to_spin[0]) @ self.grid.half_widths)
            return math.copysign(max_offset, along_first_axis)
        return float(along_first_axis * self.to_spin[0, 0])

    def scan(
        self,
        cores: int = 1,
        part: tuple[int, int] = (0, 1),
        advance: Callable[[int], None] = lambda templates: None,
    ) -> list[ScanMaxima]:
        """Scan `part` = (k, n) of the template bank, and return the maxima in each time scale."""
        return [box.maxima(cores, part, advance) for box in self.time_scales]

    def seconds_to_scan(self, cores: int = 1) -> float:
        """Estimate the run time. The follow-up of the loudest peaks uses only one core."""
        n_samples = sum(band.taus.size for band in self.bands)
        if isinstance(self.layout, SubbandLayout):
            scanning = self.n_templates * seconds_per_template(self.bands, self.layout)
        else:
            per_scan = self.grid.n_templates
            seconds = seconds_to_scan(per_scan * len(self.bands), self.layout.passes, n_samples)
            scanning = self.n_templates / per_scan * seconds
        return scanning / cores + _FOLLOW_UP_COST * n_samples


def _half_widths(
    timing: Timing, streams: Sequence[Stream], requested: Widths, max_tau: float
) -> tuple[FloatArray, list[str]]:
    """Return the half-widths of a spin box, with notes on those that were not given.

    A default is cut to the bandwidth of the streams. A given half-width that exceeds it is refused.
    """
    given = (requested.df0, requested.df1, requested.df2)
    defaults = [DEFAULT_FRACTION * abs(float(value)) for value in (*timing.spin, 0, 0)[:3]]
    widths = np.array([d if g is None else g for g, d in zip(given, defaults, strict=True)], float)
    offsets_hz = widths * [1, max_tau, max_tau**2 / 2]
    narrowest = max(streams, key=lambda stream: stream.harmonic * stream.spacing)
    bandwidth = MAX_CYCLES_PER_SAMPLE / (narrowest.harmonic * narrowest.spacing)
    is_given = np.array([width is not None for width in given])
    advice = spacing_advice(streams, offsets_hz.sum())
    require_bandwidth(streams, offsets_hz[is_given].sum(), offsets_hz.sum())
    notes = [
        f"df{k} is the default, a part in a thousand of F{k}" for k in (0, 1) if not is_given[k]
    ]
    remaining = bandwidth - offsets_hz[is_given].sum()
    for order in np.flatnonzero(~is_given)[::-1]:
        # A derivative may take only half of the remaining band if the frequency needs some too.
        allowed = remaining / 2 if order and not is_given[0] else remaining
        if offsets_hz[order] > allowed:
            widths[order] *= allowed / offsets_hz[order]
            notes.append(
                f"the default df{order} of {defaults[order]:.3g} is cut to {widths[order]:.3g} by "
                f"the bandwidth of the streams; {advice}"
            )
        remaining -= min(offsets_hz[order], allowed)
    return widths, notes


@dataclass(frozen=True)
class _WeightedData:
    """The streams with their noise weights, and their times at the pulsar from `centre`."""

    streams: list[Stream]
    noise: list[NoiseFit]
    samples: list[WeightedSamples]
    taus: list[FloatArray]
    centre: float
    jumps: PhaseJumps

    @classmethod
    def of(
        cls, pulsar: Ephemeris, timing: Timing, streams: list[Stream], jumps: PhaseJumps
    ) -> "_WeightedData":
        """Estimate the noise, and centre the times on the weighted mean of the top harmonic."""
        noise, samples = zip(
            *(estimate_noise(pulsar, stream, clean=False) for stream in streams), strict=True
        )
        origin = streams[0].times[0]
        taus = [
            s.times - origin + offsets_and_rates(timing, s.detector, s.times)[0] for s in streams
        ]
        top = [k for k, stream in enumerate(streams) if stream.harmonic == streams[-1].harmonic]
        weights = np.concatenate([samples[k].weights for k in top])
        middle = round(np.average(np.concatenate([taus[k] for k in top]), weights=weights))
        centred = [tau - middle for tau in taus]
        return cls(streams, [*noise], [*samples], centred, origin + middle, jumps)

    @property
    def max_tau(self) -> float:
        return max(float(np.abs(taus).max()) for taus in self.taus)


def _spin_box(pulsar: Ephemeris, timing: Timing, data: _WeightedData, requested: Widths) -> Box:
    """Build a box in the spin frequency and its first two derivatives."""
    max_tau = data.max_tau
    widths, notes = _half_widths(timing, data.streams, requested, max_tau)
    max_drift = float(widths[1:] @ [max_tau, max_tau**2 / 2])
    phase_bases = [taylor_basis(taus) for taus in data.taus]
    bands, precisions = whiten(
        data.streams, data.samples, data.taus, phase_bases, widths[0] + max_drift
    )
    grid = build_template_bank(bands, widths)
    n_templates = grid.n_templates * len(data.jumps.points)
    if n_templates > TEMPLATES or grid.max_drift(max_tau) > DRIFT_BINS * grid.steps[0]:
        raise InputError(
            f"{pulsar.source}: the search range needs {n_templates:.2g} templates, with "
            f"{grid.n_rows:.2g} values of the spin-down; the limits are {TEMPLATES:.0g} templates, "
            f"and a spin-down that sweeps {DRIFT_BINS} frequency bins. Narrow --df0 or --df1"
        )
    return Box(
        **vars(data),
        pulsar=pulsar,
        timing=timing,
        phase_bases=phase_bases,
        bands=bands,
        precisions=precisions,
        max_drift=max_drift,
        layout=SubbandLayout.of(bands, grid),
        notes=notes,
    )


def _in_other_time_scale(box: Box, other: Ephemeris, max_offset: float) -> Box:
    """Rephase a box to `other`. The axes still apply, since the two differ by parts in 10⁸."""
    timing = read_timing(other)[0]
    streams = []
    samples = []
    for stream, weighted in zip(box.streams, box.samples, strict=True):
        cycles, _ = phase_difference(
            timing, box.timing, stream.detector, stream.times, stream.harmonic
        )
        rephased = stream.data * np.exp(-2j * np.pi * cycles)
        streams.append(replace(stream, data=rephased))
        samples.append(replace(weighted, data=rephased))
    bands, precisions = whiten(streams, samples, box.taus, box.phase_bases, max_offset)
    rephased_box = replace(box, pulsar=other, timing=timing, streams=streams, samples=samples)
    return replace(rephased_box, bands=bands, precisions=precisions)


def _ephemeris_box(
    pulsar: Ephemeris, timing: Timing, data: _WeightedData, widths: FloatArray
) -> Box:
    """Build a box over the timing uncertainties, plus the half-widths `widths` in the spin."""
    harmonic = data.streams[-1].harmonic
    probes = probe_times_among(np.concatenate([stream.times for stream in data.streams]))
    spacing = max(stream.spacing for stream in data.streams)
    assessment = validity.assess_with_caveats(pulsar, probes, harmonic, spacing=spacing)[0]
    if assessment.phase.status == PhaseStatus.LOST:
        causes = "; ".join(assessment.phase.causes)
        raise InputError(
            f"{pulsar.source}: the phase is lost: {causes}. These timing errors are too large for "
            "a coherent search; give an ephemeris that is valid over the data, or try the "
            "semi-coherent `cwduo track`"
        )
    # Stated uncertainties are often too small, so a box that is cheap to search is widened beyond
    # 5σ. One to which the user adds half-widths is not, since those already raise its cost.
    widening = 1.0 if widths.any() else assessment.widening
    at_pulsar = probes + emission_offset(timing, data.streams[0].detector, probes)
    partials = Partials(timing, at_pulsar, probes)
    axes = timing_axes(pulsar, partials, harmonic, widths, data.centre, widening)
    max_offset = axes.max_frequency_offset + float(widths @ [1, data.max_tau, data.max_tau**2 / 2])
    try:
        require_bandwidth(data.streams, max_offset)
    except InputError as error:
        alternative = "The less sensitive `cwduo track` may need less bandwidth"
        raise InputError(f"{error}. {alternative}") from None
    if axes.grid.n_templates > TEMPLATES:
        raise InputError(
            f"{pulsar.source}: the search range needs {axes.grid.n_templates:.2g} templates, and "
            f"the limit is {TEMPLATES:.0g}. Narrow --df0 or --df1"
        )

    phase_bases = [
        axes.phase_basis(Partials(timing, data.centre + taus, stream.times))
        for stream, taus in zip(data.streams, data.taus, strict=True)
    ]
    bands, precisions = whiten(data.streams, data.samples, data.taus, phase_bases, max_offset)
    counts = zip(axes.names, axes.grid.shape, strict=False)
    notes = [f"{count} templates along {name}" for name, count in counts if count > 1]
    if notes:
        notes.append(f"the search range extends to {BOX_SIGMAS * widening:g}σ")
    # The part of the frequency range that the first axis resolves, if it is nearly a pure frequency
    # offset. The rest is `max_drift`, the spread of frequencies within one cell.
    along_first_axis = axes.grid.half_widths[0] * axes.to_spin[0, 0] if axes.is_frequency else 0.0
    box = Box(
        **vars(data),
        pulsar=pulsar,
        timing=timing,
        phase_bases=phase_bases,
        bands=bands,
        precisions=precisions,
        max_drift=max(max_offset - along_first_axis, 0),
        layout=TimingScanLayout.of(axes.grid, axes.is_frequency),
        notes=notes,
        axes=axes,
        widening=widening,
    )
    if (other := alternative_time_scale(pulsar, probes, harmonic)) is None:
        return box
    notes.append("all of these in both time scales, TCB and TDB")
    return replace(box, other_time_scale=_in_other_time_scale(box, other, max_offset))


def prepare(
    pulsar: Ephemeris, data: Sequence[Stream], requested: Widths, free_glitch_phases: bool = False
) -> Box:
    """Join and weight the streams, and lay the template bank of a search range over them."""
    timing = read_timing(pulsar)[0]
    streams = gather(pulsar, data)
    stream_harmonics(streams)  # Refuse harmonics that have no joint model.
    model = ephemeris_model(pulsar)[0]
    has_free_jumps = free_glitch_phases or loses_phase_at_glitches(pulsar, model)
    jumps = PhaseJumps.of(glitch_times(pulsar, model if has_free_jumps else None, streams), streams)
    if not requested.of_ephemeris:
        weighted = _WeightedData.of(pulsar, timing, streams, jumps)
        return _spin_box(pulsar, timing, weighted, requested)
    widths = np.array([width or 0.0 for width in (requested.df0, requested.df1, requested.df2)])
    # The orbital delay is slow to evaluate, and it matters only over a wide range of frequencies.
    orbit_seconds = timing.orbit.elements["A1"] if timing.orbit else 0.0
    needs_orbit = orbit_seconds * widths[0] > _NEGLIGIBLE_ORBIT_CYCLES
    delays = timing if needs_orbit else replace(timing, orbit=None)
    return _ephemeris_box(pulsar, timing, _WeightedData.of(pulsar, delays, streams, jumps), widths)
