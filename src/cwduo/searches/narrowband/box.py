"""From streams and the half-widths that a user asks for, to a scan that is ready to run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.inference import background
from cwduo.inference.local_noise import NoiseFit
from cwduo.inference.reduced import weigh
from cwduo.limits import SWING_BINS, TEMPLATES
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.phase import offsets_and_slopes
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import Timing
from cwduo.searches.narrowband.grid import Band, Grid, lay_grid
from cwduo.searches.narrowband.scan import Layout
from cwduo.streams.loading import gather
from cwduo.streams.rephase import FASTEST_TURN
from cwduo.streams.stream import Stream
from cwduo.streams.windows import filter_gain

#: The field's half-width: this share of the spin and of each derivative.
USUAL_SHARE = 1e-3
# Turns from sample to sample up to which our filter keeps 99 % of 2F.
_FLAT_TURN = 0.15
# The median of χ² with 4 degrees of freedom, and its relative error from one value.
_MEDIAN, _MEDIAN_ERROR = 3.3567, 0.95
# Frequencies at which the level is sampled, on each side; they give it to 1 %.
_LEVEL_SAMPLES = 4096
# Deviations by which it must differ from the samples' variance to replace it.
_LEVEL_DEPARTURE = 4.0


@dataclass(frozen=True)
class Widths:
    """Half-widths in the spin, in Hz, and in its derivatives. None is the field's default."""

    df0: float | None = None
    df1: float | None = None
    df2: float | None = None


@dataclass(frozen=True)
class Box:
    """taus are each stream's times at the pulsar, from `centre`.

    weakest is each harmonic's Γ at the edge of the box, after the streams' filters.
    """

    pulsar: Ephemeris
    timing: Timing
    streams: list[Stream]
    noise: list[NoiseFit]
    taus: list[FloatArray]
    centre: float
    bands: list[Band]
    weakest: dict[int, FloatArray]
    layout: Layout
    notes: list[str]

    @property
    def grid(self) -> Grid:
        return self.layout.grid


def _half_widths(
    timing: Timing, streams: Sequence[Stream], asked: Widths, furthest: float
) -> tuple[FloatArray, list[str]]:
    given = (asked.df0, asked.df1, asked.df2)
    for order, width in enumerate(given):
        if width is not None and not 0 <= width < 1e4:
            raise InputError(f"--df{order} is {width}; it is a half-width, and must be 0 or more")
    usual = [USUAL_SHARE * abs(float(value)) for value in (*timing.spin, 0, 0)[:3]]
    widths = np.array([u if g is None else g for g, u in zip(given, usual, strict=True)], float)
    moved = widths * [1, furthest, furthest**2 / 2]
    narrowest = max(streams, key=lambda stream: stream.harmonic * stream.spacing)
    held = FASTEST_TURN / (narrowest.harmonic * narrowest.spacing)
    chosen = np.array([width is not None for width in given])
    spacing = _FLAT_TURN / (max(s.harmonic for s in streams) * max(moved.sum(), 1e-300))
    digit = 10.0 ** math.floor(math.log10(spacing))
    advice = f"`cwduo heterodyne --spacing {math.floor(spacing / digit) * digit:g}`"
    if moved[chosen].sum() > held:
        raise InputError(
            f"{narrowest.source}: the box reaches ±{narrowest.harmonic * moved[chosen].sum():.3g} "
            f"Hz at harmonic {narrowest.harmonic}, but at {narrowest.spacing:g} s the stream holds "
            f"±{FASTEST_TURN / narrowest.spacing:.3g} Hz; make the streams with {advice}"
        )
    notes = [f"df{k} is the default, a part in a thousand of F{k}" for k in (0, 1) if not chosen[k]]
    room = held - moved[chosen].sum()
    for order in np.flatnonzero(~chosen)[::-1]:
        # A derivative may take half of what is left, if the frequency has yet to take its share.
        allowed = room / 2 if order and not chosen[0] else room
        if moved[order] > allowed:
            widths[order] *= allowed / moved[order]
            notes.append(
                f"the default df{order} of {usual[order]:.3g} is cut to {widths[order]:.3g}, which "
                f"is what the streams hold; for all of it, make them with {advice}"
            )
        room -= min(moved[order], allowed)
    return widths, notes


def _level(samples: background.Samples, spacing: float, half_width: float) -> float:
    """The noise across the box over the samples' variance, which lines anywhere may inflate."""
    span = float(np.ptp(samples.times)) + spacing
    step = max(half_width / _LEVEL_SAMPLES, 1 / span)
    reach = max(1, min(_LEVEL_SAMPLES, int(FASTEST_TURN / spacing / step)))
    values, left = background.transform(samples, np.zeros(2, complex), 0, step, reach).two_f()
    ratio = float(np.median(values)) / _MEDIAN
    error = _MEDIAN_ERROR * math.sqrt((1 - left).sum() / values.size)
    return ratio if abs(math.log(max(ratio, 1e-300))) > _LEVEL_DEPARTURE * error else 1.0


def prepare(pulsar: Ephemeris, pieces: Sequence[Stream], asked: Widths) -> Box:
    timing, streams = read_timing(pulsar)[0], gather(pulsar, pieces)
    noise, samples = zip(*(weigh(pulsar, stream, clean=False) for stream in streams), strict=True)
    origin = streams[0].times[0]
    taus = [s.times - origin + offsets_and_slopes(timing, s.detector, s.times)[0] for s in streams]
    top = [k for k, stream in enumerate(streams) if stream.harmonic == streams[-1].harmonic]
    weights = np.concatenate([samples[k].weights for k in top])
    middle = round(np.average(np.concatenate([taus[k] for k in top]), weights=weights))
    taus = [times - middle for times in taus]
    furthest = max(float(np.abs(times).max()) for times in taus)
    widths, notes = _half_widths(timing, streams, asked, furthest)
    edge = float(widths @ [1, furthest, furthest**2 / 2])

    bands, weakest = [], dict[int, FloatArray]()
    for harmonic in sorted({stream.harmonic for stream in streams}):
        rows, weakest[harmonic] = [], np.zeros((2, 2))
        for stream, part, times in zip(streams, samples, taus, strict=True):
            if stream.harmonic == harmonic:
                scale = np.sqrt(part.weights / _level(part, stream.spacing, harmonic * edge))
                rows.append((times, basis := part.basis * scale, part.data * scale))
                name = stream.made_with.filter if stream.made_with else "average"
                gain = filter_gain(name, np.array(harmonic * edge * stream.spacing))
                weakest[harmonic] += gain**2 * basis @ basis.T
        bands.append(Band.of(harmonic, *(np.concatenate(r, axis=-1) for r in zip(*rows))))  # noqa: B905
    grid = lay_grid(bands, widths)
    if grid.templates > TEMPLATES or grid.swing(furthest) > SWING_BINS * grid.steps[0]:
        raise InputError(
            f"{pulsar.source}: the box needs {grid.templates:.2g} templates, in {grid.rows:.2g} "
            f"spin-downs; the limits are {TEMPLATES:.0g} templates, and a spin-down that sweeps "
            f"{SWING_BINS} frequencies. Narrow --df0 or --df1"
        )
    layout = Layout.of(bands, grid)
    return Box(
        pulsar, timing, streams, [*noise], taus, origin + middle, bands, weakest, layout, notes
    )
