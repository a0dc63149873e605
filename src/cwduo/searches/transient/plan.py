"""The parameter space, the template bank and the weighted data for each epoch of a search.

An epoch is the time, usually of a glitch, near which a transient may start, and a window is the
transient's envelope. (δf, δḟ, δf̈) are offsets of the spin frequency and its derivatives from the
ephemeris. A stream is the heterodyned data of one detector at one harmonic of the spin frequency.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import EmptyError, InputError
from cwduo.inference.reduction import stream_harmonics
from cwduo.limits import TEMPLATES
from cwduo.model.window import LENGTHS
from cwduo.pulsars import validity
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.partials import Partials
from cwduo.pulsars.phase import offsets_and_rates
from cwduo.pulsars.phase_uncertainty import (
    BOX_SIGMAS,
    PhaseStatus,
    phase_uncertainty,
    probe_times_among,
)
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import DAY, mjd_of_gps
from cwduo.scan.bandwidth import FLAT_BAND_CYCLES, require_bandwidth
from cwduo.scan.template_bank import taylor_basis
from cwduo.scan.transient_bank import TransientBank, TransientBankBuilder, half_widths_at
from cwduo.scan.transient_data import WeightedStream, weight_stream
from cwduo.searches.transient.glitches import Epoch, choose_epochs
from cwduo.searches.transient.options import TransientOptions
from cwduo.sky.times import as_gps
from cwduo.streams.loading import FEWEST_SAMPLES, Inputs, gather
from cwduo.streams.phases import time_range
from cwduo.streams.stream import Stream

# Data that are kept on each side of the windows, in s. They help to tell the noise from a signal.
_DATA_MARGIN = 2 * DAY
# The most templates that a default range may have in the first and second frequency derivative.
_MAX_DEFAULT_STEPS = (300, 5)
# The most combinations of the two derivatives that any range may have.
_MAX_SPIN_DOWN_TEMPLATES = 1e6
# The fraction of 2F that may be lost to phase errors which no spin offset can absorb.
_MAX_RESIDUAL_MISMATCH = 0.1


@dataclass(frozen=True)
class SearchRanges:
    """The parameter space around one epoch.

    Attributes
    ----------
    shapes
        The window shapes.
    starts, durations
        The ranges of the start time, in s from the epoch, and of the duration, in s.
    half_widths
        The half-widths of (δf, δḟ, δf̈) at the epoch, in Hz, Hz/s and Hz/s².
    """

    shapes: Sequence[str]
    starts: tuple[float, float]
    durations: tuple[float, float]
    half_widths: FloatArray


@dataclass(frozen=True)
class EpochPlan:
    """The data around one epoch, and the template bank with which they are searched.

    Attributes
    ----------
    max_offset
        The largest offset of the spin frequency that a template has during the data, in Hz.
    notes
        Remarks on how the default half-widths were chosen.
    covers_phase
        Whether the bank covers every phase evolution that the ephemeris allows.
    """

    epoch: Epoch
    streams: list[WeightedStream]
    ranges: SearchRanges
    bank: TransientBank
    max_offset: float
    notes: list[str]
    covers_phase: bool


def _timing_half_widths(
    pulsar: Ephemeris, timing: Timing, epoch: Epoch, streams: Sequence[Stream]
) -> tuple[FloatArray, bool]:
    """Express the timing uncertainty after the epoch as half-widths of (δf, δḟ, δf̈).

    Each independent phase error of the ephemeris is fitted by a quadratic in time, or by a cubic if
    that does not suffice. Also return whether the residuals of those fits are negligible.
    """
    times = np.concatenate([stream.times for stream in streams])
    after = times[times > epoch.gps]
    probes = probe_times_among(after if after.size > 9 else times)
    harmonic = streams[-1].harmonic
    assessment = validity.assess_with_caveats(pulsar, probes, harmonic)[0]
    is_locked = assessment.phase.status == PhaseStatus.LOCKED
    if is_locked or not assessment.max_frequency_offset:
        return np.zeros(3), is_locked
    errors = phase_uncertainty(pulsar, probes[0], probes[-1]).rows(Partials(timing, probes))
    scale = max(float(np.abs(probes - epoch.gps).max()), 1.0)
    design = np.vstack([np.ones(probes.size), taylor_basis((probes - epoch.gps) / scale)]).T
    for order in (2, 3):
        coefficients = np.linalg.lstsq(design[:, : order + 1], errors.T, rcond=None)[0]
        variance = (errors.T - design[:, : order + 1] @ coefficients).var(axis=0).sum()
        if is_covered := bool((2 * np.pi * harmonic) ** 2 * variance < _MAX_RESIDUAL_MISMATCH):
            break
    widths = (
        BOX_SIGMAS * np.linalg.norm(coefficients[1:], axis=1) / scale ** np.arange(1, order + 1)
    )
    return np.r_[widths, 0][:3], is_covered


def _choose_half_widths(
    needed: FloatArray, given: Sequence[float | None], streams: Sequence[Stream], max_time: float
) -> tuple[FloatArray, list[str]]:
    """Take each half-width as `given`, or else as `needed`, and return them with notes.

    A default is cut to the flat passband of the streams' low-pass filter, and to an affordable
    number of templates. `max_time` is the largest time from the epoch that a window includes, in s.
    """
    harmonic = streams[-1].harmonic
    flat_band = FLAT_BAND_CYCLES / max(stream.harmonic * stream.spacing for stream in streams)
    # Over a time T, the template spacing in the k-th derivative of the wave's frequency is about
    # 3·kᵏ/Tᵏ⁺¹, so each template adds half of that to the half-width.
    affordable = [
        n_steps * 1.5 * k**k / (harmonic * max_time ** (k + 1))
        for k, n_steps in enumerate(_MAX_DEFAULT_STEPS, 1)
    ]
    in_band = flat_band * np.array([1, 1 / max_time, 1 / max_time**2])
    largest = np.minimum([flat_band, *affordable], in_band)
    widths = np.zeros(3)
    notes = []
    for order, width in enumerate(given):
        widths[order] = min(needed[order], largest[order]) if width is None else width
        if width is None and needed[order] > largest[order]:
            unit = ("Hz", "Hz/s", "Hz/s²")[order]
            is_cut_by_band = largest[order] == in_band[order]
            cause = "the passband of the streams" if is_cut_by_band else "the number of templates"
            notes.append(
                f"the default df{order} of {needed[order]:.3g} {unit} is cut to "
                f"{largest[order]:.3g} {unit} by {cause}; give --df{order} to override"
            )
        elif width is None and order < 2 and not needed[order]:
            notes.append(
                f"f{order} is not searched, because neither a step in f{order} at the glitch nor a "
                f"timing uncertainty is known; give --df{order} to search it"
            )
        elif width is None and order < 2:
            notes.append(f"the range of f{order} covers any glitch, and the timing uncertainty")
    return widths, notes


def _crop_streams(streams: Sequence[Stream], first: float, last: float) -> list[Stream]:
    """Cut the streams to two GPS times plus a margin, and drop those with too few samples."""
    cropped = []
    for stream in streams:
        kept = slice(*np.searchsorted(stream.times, [first - _DATA_MARGIN, last + _DATA_MARGIN]))
        if np.count_nonzero((stream.times >= first) & (stream.times < last)) >= FEWEST_SAMPLES:
            times, data, sigma = stream.times[kept], stream.data[kept], stream.sigma[kept]
            cropped.append(replace(stream, times=times, data=data, relative_sigma=sigma))
    return cropped


def _no_data(pulsar: Ephemeris, epoch: Epoch) -> EmptyError:
    return EmptyError(
        f"{pulsar.source}: there are no data in any window around GPS {epoch.gps:.0f} "
        f"(MJD {mjd_of_gps(epoch.gps):.1f}); give other data, or another --epoch or --glitch"
    )


def _too_large(pulsar: Ephemeris, size: str) -> InputError:
    return InputError(
        f"{pulsar.source}: the parameter space needs {size}. Narrow --df0, --df1 or --start-range, "
        "or shorten --longest"
    )


def plan_epoch(
    pulsar: Ephemeris,
    timing: Timing,
    streams: Sequence[Stream],
    epoch: Epoch,
    options: TransientOptions,
) -> EpochPlan:
    """Choose the parameter space around one epoch, build its bank, and weight its data."""
    if options.start_range is not None:
        epoch = replace(epoch, start_range=options.start_range)
    start_range = epoch.start_range
    durations = options.shortest, options.longest
    longest_window = options.longest * max(LENGTHS[shape] for shape in options.shapes)
    streams = _crop_streams(
        streams, epoch.gps - start_range, epoch.gps + start_range + longest_window
    )
    if not streams:
        raise _no_data(pulsar, epoch)
    # The time of each sample at the pulsar, in s from the epoch.
    epoch_delay = offsets_and_rates(timing, streams[0].detector, np.array([epoch.gps]))[0]
    taus = [
        s.times - epoch.gps + offsets_and_rates(timing, s.detector, s.times)[0] - epoch_delay
        for s in streams
    ]
    last = min(max(float(times[-1]) for times in taus), start_range + longest_window)
    max_time = max(abs(last), start_range, options.shortest)

    # The part of the star that radiates need not follow the crust through a glitch. The default
    # range allows its steps in f0 and f1 to be anything from zero to twice the observed ones.
    timing_widths, is_covered = _timing_half_widths(pulsar, timing, epoch, streams)
    needed = timing_widths + np.abs([epoch.f0_step or 0, epoch.f1_step or 0, 0])
    given = (options.df0, options.df1, options.df2)
    widths, notes = _choose_half_widths(needed, given, streams, max_time)
    max_offset = float(half_widths_at(widths, max_time)[0])
    require_bandwidth(streams, max_offset)

    ranges = SearchRanges(options.shapes, (-start_range, min(start_range, last)), durations, widths)
    # Refuse a huge range from this rough count, before the bank is built.
    n_spin_downs = math.prod(1 + 2 * widths[k] * max_time ** (k + 1) / k**k for k in (1, 2))
    if n_spin_downs > _MAX_SPIN_DOWN_TEMPLATES:
        raise _too_large(pulsar, f"over {_MAX_SPIN_DOWN_TEMPLATES:.0g} spin-down templates")
    builder = TransientBankBuilder(ranges.starts, last, durations, widths, streams[-1].harmonic)
    bank = builder.build(options.shapes)
    if bank.n_templates > TEMPLATES:
        size = f"{bank.n_templates:.2g} templates, and the limit is {TEMPLATES:.0g}"
        raise _too_large(pulsar, size)
    # The start times are discrete, so the windows cover less time than the ranges allow.
    if not any(np.ptp(np.searchsorted(times, bank.span)) for times in taus):
        raise _no_data(pulsar, epoch)
    weighted = [
        weight_stream(pulsar, *pair, max_offset) for pair in zip(streams, taus, strict=True)
    ]
    covers_phase = is_covered and bool(all(widths >= timing_widths))
    return EpochPlan(epoch, weighted, ranges, bank, max_offset, notes, covers_phase)


def plan_epochs(inputs: Inputs, options: TransientOptions) -> list[EpochPlan]:
    """Plan the search around each epoch that the options select.

    A glitch without data in any of its windows, as between two observing runs, is left out. The
    search is refused only if no epoch remains.
    """
    pulsar = inputs.pulsar
    gps = None if options.epoch is None else as_gps(options.epoch, "the epoch")
    timing = read_timing(pulsar)[0]
    streams = gather(pulsar, inputs.streams)
    stream_harmonics(streams)  # refuses harmonics that cannot be searched together
    epochs = choose_epochs(pulsar, timing, time_range(streams), options.glitch, gps)
    plans = []
    errors = []
    for epoch in epochs:
        try:
            plans.append(plan_epoch(pulsar, timing, streams, epoch, options))
        except EmptyError as error:
            errors.append(error)
    if not plans:
        raise errors[0]
    return plans
