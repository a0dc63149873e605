"""The reduction of streams (heterodyned data) to their sufficient statistics.

Each stream goes through four steps:

1. It is downsampled to the narrow band that a targeted search needs.
2. Loud lines away from zero frequency are subtracted.
3. `fit_stream` estimates the amplitudes ẑ, their precision Γ, and each sample's variance.
4. The off-source 2F measures the noise level near zero frequency, and Γ is divided by it.

A stream holds one detector's data at one harmonic of the spin frequency. ẑ are the best-fit complex
amplitudes of the two antenna patterns, and Γ is their 2×2 inverse covariance; a `Projection` holds
both. Streams are independent, so their Γ and Γ·ẑ add.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.harmonics import polarisation_index
from cwduo.inference import background
from cwduo.inference.background import NoiseLevel, OffSourceSums, WeightedSamples
from cwduo.inference.likelihood import Calibration, Likelihood
from cwduo.inference.local_noise import MAX_TWO_F, NoiseFit, fit_stream
from cwduo.inference.priors import Priors, calibration_sigmas
from cwduo.inference.projection import Projection, axis_harmonics, combine, one_harmonic
from cwduo.model.snr import snr_squared
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.sky.detectors import antenna_patterns
from cwduo.streams.line_removal import fit_strong_lines
from cwduo.streams.loading import FEWEST_SAMPLES, Data, gather, load
from cwduo.streams.rephase import downsample
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath

# Sample spacing of a targeted search, in seconds. A wider band adds no signal, only more lines.
_SEARCH_SPACING = 60.0
# Downsampling leaves at least this many samples, which measure the noise to 6 %.
_MIN_DOWNSAMPLED = 256
# Largest off-source offset, as a fraction of the sample rate. The noise is still white there.
_FLAT_BAND = 0.25
# Duty cycle below which offsets are spaced more widely than 1/span, where they would be too
# strongly correlated.
_MIN_DUTY_CYCLE = 0.05


@dataclass(frozen=True)
class ReducedStream:
    """One stream with its fit, its weighted samples, and its off-source sums `step` Hz apart.

    `noise`, `samples` and `offsets` use the time-domain variance. Their weights must be divided by
    `level.ratio` to allow for the noise level near zero frequency, as `projection` does.
    """

    stream: Stream
    noise: NoiseFit
    samples: WeightedSamples
    offsets: OffSourceSums
    step: float
    level: NoiseLevel

    @property
    def projection(self) -> Projection:
        dof = min(self.noise.dof, self.level.dof)
        precision = self.noise.precision / self.level.ratio
        return one_harmonic(self.stream.harmonic, self.noise.z, precision, dof)


def stream_harmonics(streams: Sequence[Stream]) -> tuple[float, float]:
    """Return the harmonics of the two positions on the arrays' harmonic axis, for some streams.

    Only harmonics 1 and 2 may be mixed. The error for any other mixture names a stream of each.
    """
    sources = {stream.harmonic: stream.source for stream in streams}
    return axis_harmonics(sources, ", ".join(sources.values()))


def is_noise_free(noise: NoiseFit) -> bool:
    """Return whether the fit's 2F has reached the cap that is applied to data without noise."""
    return bool(snr_squared(noise.z, noise.precision) > 0.99 * MAX_TWO_F)


def estimate_noise(
    pulsar: Ephemeris, stream: Stream, *, clean: bool
) -> tuple[NoiseFit, WeightedSamples]:
    """Fit a stream's amplitudes and noise, and weight its samples by their inverse variance.

    If `clean` is set, loud lines away from zero frequency are subtracted, and the fit is repeated.
    """
    if stream.times.size < FEWEST_SAMPLES:
        raise InputError(
            f"{stream.source}: {stream.times.size} usable samples, but estimating the noise needs "
            f"{FEWEST_SAMPLES}; give more data"
        )
    antenna = antenna_patterns(stream.detector, pulsar.ra, pulsar.dec, stream.times)
    data = stream.data
    noise = fit_stream(stream.data, antenna, stream.sigma)
    if clean and not is_noise_free(noise):
        # A line has the same amplitude in quiet and noisy samples, so the residual is not weighted.
        residual = np.where(noise.outliers, 0, data - noise.z @ antenna / 2)
        if (lines := fit_strong_lines(stream.times, residual, stream.spacing)).any():
            data = data - lines
            noise = fit_stream(data, antenna, stream.sigma)
    return noise, WeightedSamples(stream.times, antenna / 2, ~noise.outliers / noise.variance, data)


def downsample_for_search(stream: Stream) -> Stream:
    """Downsample a stream towards one sample a minute, as far as its length allows."""
    step = stream.spacing
    spacing = min(_SEARCH_SPACING, step * (stream.times.size // _MIN_DOWNSAMPLED))
    return downsample(stream, spacing) if spacing >= 2 * step > 0 else stream


def reduce_streams(pulsar: Ephemeris, streams: Sequence[Stream]) -> list[ReducedStream]:
    """Subtract lines from each stream, fit it, and measure its off-source background."""
    return measure_background(
        streams, [estimate_noise(pulsar, stream, clean=True) for stream in streams]
    )


def measure_background(
    streams: Sequence[Stream], fits: Sequence[tuple[NoiseFit, WeightedSamples]]
) -> list[ReducedStream]:
    """Compute each fitted stream's off-source sums, and from them its local noise level.

    All streams use one grid of frequency offsets, so that their off-source sums can be added.
    """
    stream_harmonics(streams)
    origin = min(stream.times[0] for stream in streams)
    span = max(stream.times[-1] + stream.spacing for stream in streams) - origin
    step = 1 / min(span, max(s.times.size * s.spacing for s in streams) / _MIN_DUTY_CYCLE)
    reduced = []
    for stream, (noise, samples) in zip(streams, fits, strict=True):
        n_offsets = int(min(background.MAX_OFFSETS, _FLAT_BAND / stream.spacing / step))
        offsets = background.off_source_sums(samples, noise.z, origin, step, max(n_offsets, 1))
        level = NoiseLevel(1.0, np.inf, offsets.n_offsets)
        on_source_two_f = snr_squared(noise.z, noise.precision)
        if not is_noise_free(noise):
            level = background.local_level(offsets, float(on_source_two_f))
            level = background.sidereal_level(samples, noise.z, level, float(on_source_two_f))
        reduced.append(ReducedStream(stream, noise, samples, offsets, step, level))
    return reduced


def joint_projection(streams: Sequence[ReducedStream]) -> Projection:
    """Combine all detectors and harmonics into one Projection."""
    stream_harmonics([reduced.stream for reduced in streams])
    return combine([reduced.projection for reduced in streams])


def segmented_likelihood(streams: Sequence[ReducedStream], cuts: FloatArray) -> Likelihood:
    """Build the Likelihood of the data, with a free phase jump at each of the GPS times `cuts`."""
    fa_fb = np.zeros((cuts.size + 1, 2, 2), complex)
    precision = np.zeros((cuts.size + 1, 2, 2, 2))
    for reduced in streams:
        ends = [0, *np.searchsorted(reduced.samples.times, cuts), None]
        for k, segment in enumerate(map(slice, ends, ends[1:])):
            index = k, polarisation_index(reduced.stream.harmonic)
            fa_fb[index] += reduced.samples.fa_fb(segment) / reduced.level.ratio
            precision[index] += reduced.samples.precision(segment) / reduced.level.ratio
    harmonics = stream_harmonics([reduced.stream for reduced in streams])
    return Likelihood(fa_fb, precision, joint_projection(streams).dof, harmonics=harmonics)


def likelihood_with_calibration(
    streams: Sequence[ReducedStream], cuts: FloatArray, priors: Priors
) -> Likelihood:
    """Build the segmented Likelihood, including any calibration errors that the priors give."""
    if not (errors := calibration_sigmas(priors.calibration_error)):
        return segmented_likelihood(streams, cuts)
    names = sorted({reduced.stream.detector for reduced in streams})
    per_detector = [
        segmented_likelihood([r for r in streams if r.stream.detector == name], cuts)
        for name in names
    ]
    fa_fb = np.array([likelihood.fa_fb for likelihood in per_detector])
    precision = np.array([likelihood.precision for likelihood in per_detector])
    sigmas = np.array([errors.get(name, (0.0, 0.0)) for name in names])
    joint = segmented_likelihood(streams, cuts)
    return replace(joint, calibration=Calibration(fa_fb, precision, sigmas, joint.harmonics))


def remove_phase_jumps(stream: Stream, cuts: FloatArray, jumps: FloatArray) -> Stream:
    """Remove rotational phase `jumps`, in radians, from the segments between GPS times `cuts`."""
    phasor = np.exp(-1j * stream.harmonic * jumps[np.searchsorted(cuts, stream.times, "right")])
    return replace(stream, data=stream.data * phasor)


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
    streams = [downsample_for_search(stream) for stream in gather(inputs.pulsar, inputs.streams)]
    return joint_projection(reduce_streams(inputs.pulsar, streams))
