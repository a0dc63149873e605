"""From streams to weighted samples and Projections, with each stream's noise measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.inference import background
from cwduo.inference.background import Level, Offsets, Samples
from cwduo.inference.calibration import deviations
from cwduo.inference.likelihood import Calibration, Likelihood
from cwduo.inference.local_noise import LOUDEST_TWO_F, NoiseFit, fit_stream
from cwduo.inference.priors import Priors
from cwduo.inference.projection import Projection, combine, one_harmonic
from cwduo.model.snr import snr_squared
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.sky.detectors import antenna_patterns
from cwduo.streams.lines import loud_lines
from cwduo.streams.loading import FEWEST_SAMPLES, Data, gather, load
from cwduo.streams.rephase import thin
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath

# Seconds. A wider band holds nothing of the signal, only more lines.
_SEARCH_SPACING = 60.0
# Thinning stops at this many samples, which measure the noise to 6 %.
_FEWEST_THINNED = 256
# Offsets stay within this share of the sample rate, where any filter is still flat.
_FLAT_BAND = 0.25
# Below this duty cycle, offsets one over the span apart would all be much the same.
_LEAST_DUTY = 0.05


@dataclass(frozen=True)
class Reduced:
    """samples and offsets are weighted by the samples' own variance; level then corrects it."""

    stream: Stream
    noise: NoiseFit
    samples: Samples
    offsets: Offsets
    step: float
    level: Level

    @property
    def projection(self) -> Projection:
        dof = min(self.noise.dof, self.level.dof)
        weight = self.noise.weight / self.level.ratio
        return one_harmonic(self.stream.harmonic, self.noise.z, weight, dof)


def is_noise_free(noise: NoiseFit) -> bool:
    return bool(snr_squared(noise.z, noise.weight) > 0.99 * LOUDEST_TWO_F)


def weigh(pulsar: Ephemeris, stream: Stream, *, clean: bool) -> tuple[NoiseFit, Samples]:
    """Fit a stream's noise; if `clean`, after taking out the loud lines away from zero."""
    if stream.times.size < FEWEST_SAMPLES:
        raise InputError(
            f"{stream.source}: {stream.times.size} usable samples; the noise needs {FEWEST_SAMPLES}"
        )
    antenna = antenna_patterns(stream.detector, pulsar.ra, pulsar.dec, stream.times)
    data = stream.data
    noise = fit_stream(stream.data, antenna, stream.sigma)
    if clean and not is_noise_free(noise):
        # A line has one amplitude in quiet and noisy samples, so these are not weighted.
        residual = np.where(noise.outliers, 0, data - noise.z @ antenna / 2)
        if (lines := loud_lines(stream.times, residual, stream.spacing)).any():
            data = data - lines
            noise = fit_stream(data, antenna, stream.sigma)
    return noise, Samples(stream.times, antenna / 2, ~noise.outliers / noise.variance, data)


def thinned(stream: Stream) -> Stream:
    step = stream.spacing
    spacing = min(_SEARCH_SPACING, step * (stream.times.size // _FEWEST_THINNED))
    return thin(stream, spacing) if spacing >= 2 * step > 0 else stream


def reduce(pulsar: Ephemeris, streams: Sequence[Stream]) -> list[Reduced]:
    return with_background(streams, [weigh(pulsar, stream, clean=True) for stream in streams])


def with_background(
    streams: Sequence[Stream], weighed: Sequence[tuple[NoiseFit, Samples]]
) -> list[Reduced]:
    """All streams share one grid of offsets, so that their backgrounds can be added."""
    origin = min(stream.times[0] for stream in streams)
    span = max(stream.times[-1] + stream.spacing for stream in streams) - origin
    step = 1 / min(span, max(s.times.size * s.spacing for s in streams) / _LEAST_DUTY)
    parts = []
    for stream, (noise, samples) in zip(streams, weighed, strict=True):
        reach = int(min(background.MOST_OFFSETS, _FLAT_BAND / stream.spacing / step))
        offsets = background.transform(samples, noise.z, origin, step, max(reach, 1))
        level = Level(1.0, np.inf, offsets.reach)
        on_source = snr_squared(noise.z, noise.weight)
        if not is_noise_free(noise):
            level = background.local_level(offsets, float(on_source))
            level = background.sidereal_level(samples, noise.z, level, float(on_source))
        parts.append(Reduced(stream, noise, samples, offsets, step, level))
    return parts


def joint(parts: Sequence[Reduced]) -> Projection:
    return combine([part.projection for part in parts])


def split(parts: Sequence[Reduced], cuts: FloatArray) -> Likelihood:
    """The sums of the data in each stretch of time between GPS `cuts`."""
    pulls = np.zeros((cuts.size + 1, 2, 2), complex)
    weights = np.zeros((cuts.size + 1, 2, 2, 2))
    for part in parts:
        ends = [0, *np.searchsorted(part.samples.times, cuts), None]
        for k, stretch in enumerate(map(slice, ends, ends[1:])):
            pulls[k, part.stream.harmonic - 1] += part.samples.pull(stretch) / part.level.ratio
            weights[k, part.stream.harmonic - 1] += part.samples.weight(stretch) / part.level.ratio
    return Likelihood(pulls, weights, joint(parts).dof)


def calibrated(parts: Sequence[Reduced], cuts: FloatArray, priors: Priors) -> Likelihood:
    """`split`, with the detectors' errors of calibration if the priors have any."""
    if not (errors := deviations(priors.calibration_error)):
        return split(parts, cuts)
    names = sorted({part.stream.detector for part in parts})
    each = [split([part for part in parts if part.stream.detector == name], cuts) for name in names]
    pulls, weights = np.array([own.pulls for own in each]), np.array([own.weights for own in each])
    sizes = np.array([errors.get(name, (0.0, 0.0)) for name in names])
    return replace(split(parts, cuts), calibration=Calibration(pulls, weights, sizes))


def without_jumps(stream: Stream, cuts: FloatArray, jumps: FloatArray) -> Stream:
    turn = np.exp(-1j * stream.harmonic * jumps[np.searchsorted(cuts, stream.times, "right")])
    return replace(stream, data=stream.data * turn)


def project(par: Ephemeris | AnyPath, data: Data | Sequence[Data]) -> Projection:
    """Reduce heterodyned data to one Projection, as `search` does before any fit.

    Parameters
    ----------
    par, data
        As in `search`.

    Returns
    -------
    Projection

    Examples
    --------
    >>> data = cwduo.project("pulsar.par", "streams")
    >>> data.z.shape, data.weight.shape
    ((2, 2), (2, 2, 2))
    """
    inputs = load(par, data)
    streams = [thinned(stream) for stream in gather(inputs.pulsar, inputs.pieces)]
    return joint(reduce(inputs.pulsar, streams))
