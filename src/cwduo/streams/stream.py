"""The Stream: heterodyned data of one detector at one harmonic of the spin frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray, median
from cwduo.caveats import Caveat, distinct
from cwduo.errors import EmptyError, InputError
from cwduo.harmonics import as_harmonic, harmonic_label
from cwduo.pulsars.timing import Timing
from cwduo.sky.detectors import GPS_RANGE, detector_name
from cwduo.streams.passband import Passband

# Real-valued data are taken for raw strain if they are sampled at this rate in Hz or faster, and
# oscillate at this frequency in Hz or more. Strain has a higher rate and its power is at several Hz
# or above, while a noise-free heterodyned signal, which can be real, varies over hours.
_LOWEST_STRAIN_RATE = 16.0
_LOWEST_STRAIN_FREQUENCY = 0.1
# The fewest samples whose median step is trusted to be the sample spacing, and not a gap.
_FEWEST_FOR_SPACING = 16


@dataclass(frozen=True)
class MadeWith:
    """The timing model with which a stream was heterodyned. The field names are stored in files.

    Attributes
    ----------
    timing, par
        The model's parsed parameters, and the text of the .par file that they came from.
    filter
        The low-pass filter: "average" (boxcar), "meyer" (cwduo's), or "none" for a simulation.
    left_out
        The terms of the ephemeris that the model omits.
    binding
        Whether the stream may be rephased (corrected for the phase difference) from this model to
        another ephemeris. The model in a text file's header is only informative, so such a stream
        is used unchanged.
    """

    timing: Timing
    par: str
    filter: str = "average"
    left_out: tuple[str, ...] = ()
    binding: bool = True


@dataclass(frozen=True)
class Stream:
    """Heterodyned data B(t): the strain times exp(−i·harmonic·φ), low-pass filtered and resampled.

    φ is the pulsar's rotational phase at the detector.

    Parameters
    ----------
    detector, harmonic
        The detector, such as ``"H1"``, and the multiple of the spin frequency, such as 1, 2 or 4/3.
    times
        The sample times, in GPS seconds, with shape (n,).
    data
        The complex heterodyned strain (dimensionless), with shape (n,).
    relative_sigma
        The noise standard deviation of each sample, up to a common factor.
    source
        The name of the data in messages, usually the path of their file.
    position, pulsar
        The right ascension and declination, in radians, and the name of the pulsar for which the
        data were heterodyned, if known.
    set_aside
        The number of samples that were dropped on reading, by cause.
    made_with, caveats
        The timing model of the heterodyne, if known, and warnings to report with any result from
        these data.
    passband
        Where the low-pass filter is centred, if rephasing (a change of the timing model) has moved
        it from zero frequency. cwduo sets this itself.

    Examples
    --------
    >>> cwduo.Stream("h1", 2, [1.4e9, 1.4e9 + 60], [1e-24, 2e-24j]).spacing
    60.0
    """

    detector: str
    harmonic: float
    times: FloatArray
    data: ComplexArray
    relative_sigma: FloatArray | None = None
    source: str = field(default="stream", kw_only=True)
    position: tuple[float, float] | None = field(default=None, kw_only=True)
    pulsar: str | None = field(default=None, kw_only=True)
    set_aside: dict[str, int] = field(default_factory=dict, kw_only=True)
    made_with: MadeWith | None = field(default=None, kw_only=True, repr=False)
    caveats: tuple[Caveat, ...] = field(default=(), kw_only=True)
    passband: Passband | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "detector", detector_name(self.detector))
            object.__setattr__(self, "harmonic", as_harmonic(self.harmonic))
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None
        object.__setattr__(self, "times", np.asarray(self.times, dtype=float))
        object.__setattr__(self, "data", np.asarray(self.data, dtype=complex))
        sigma = self.sigma
        if self.times.ndim != 1 or not self.times.shape == self.data.shape == sigma.shape:
            raise InputError(f"{self.source}: the times and the data differ in length")
        if not self.times.size:
            raise EmptyError(f"{self.source}: there are no samples")
        in_range = (self.times >= GPS_RANGE[0]) & (self.times <= GPS_RANGE[1])
        self._require(in_range, self.times, "is not a GPS time")
        self._require(np.isfinite(self.data), self.data, "is not finite")
        self._require(np.abs(self.data) < 1e30, self.data, "is too large to be strain")
        usable = np.isfinite(sigma) & ((sigma > 0) | (self.data == 0))
        self._require(usable, sigma, "is not a positive σ")
        if self._is_raw_strain():
            raise InputError(
                f"{self.source}: the data are real and sampled at {1 / self.spacing:.0f} Hz, so "
                "they are raw strain; a Stream holds complex heterodyned data. Pass the strain to "
                "`cwduo.heterodyne` (or `cwduo heterodyne`) first"
            )

    def _is_raw_strain(self) -> bool:
        """Return whether the data are real, rapidly sampled and rapidly varying."""
        if self.data.imag.any() or not 0 < self.spacing * _LOWEST_STRAIN_RATE <= 1:
            return False
        values = self.data.real[self.data.real != 0]
        if values.size < 2:
            return False
        # For a sinusoid of frequency f, this ratio is about 2πf times the spacing.
        relative_step = np.median(np.abs(np.diff(values))) / np.median(np.abs(values))
        return bool(relative_step > 2 * np.pi * _LOWEST_STRAIN_FREQUENCY * self.spacing)

    def _require(self, valid: Array, values: Array, problem: str) -> None:
        """Raise an error that names the first sample that is not `valid`."""
        if np.count_nonzero(valid) < valid.size:
            first = int(np.argmin(valid))
            raise InputError(f"{self.source}, sample {first + 1}: {values[first]} {problem}")

    @property
    def sigma(self) -> FloatArray:
        """Return `relative_sigma`, or ones if it is not given."""
        if self.relative_sigma is None:
            return np.ones(self.times.shape)
        return np.asarray(self.relative_sigma, dtype=float)

    @property
    def label(self) -> str:
        """Return a short description, such as "H1 harmonic 2"."""
        return f"{self.detector} harmonic {harmonic_label(self.harmonic)}"

    @cached_property
    def spacing(self) -> float:
        """Return the median time between samples, in seconds."""
        steps = np.diff(np.sort(self.times))
        steps = steps[steps > 0]
        return float(median(steps)) if steps.size else 0.0


def passband_of(stream: Stream) -> Passband:
    """Return the passband of a stream's heterodyne. An unknown filter is taken as an average."""
    name = stream.made_with.filter if stream.made_with else "average"
    return stream.passband or Passband.centred(name, stream.spacing)


def _joined_passband(streams: Sequence[Stream]) -> Passband | None:
    """Merge the passbands of some streams, or return None if they have the same centred filter."""
    if len(streams) == 1:
        return streams[0].passband
    parts = [s for s in streams if s.passband or s.times.size >= _FEWEST_FOR_SPACING]
    if not any(s.passband for s in parts) and len(set(map(passband_of, parts))) <= 1:
        return None
    return Passband.joined([(passband_of(s), s.times) for s in parts])


def join(streams: Sequence[Stream]) -> Stream:
    """Join streams of one detector, harmonic and timing model into one stream in time order.

    Samples that are zero are dropped, and samples at the same time are averaged. Both are counted
    in `set_aside`. Each stream's σ is scaled to a median of 1.
    """
    first = streams[0]
    source = " + ".join(dict.fromkeys(s.source for s in streams))
    times = np.concatenate([s.times for s in streams])
    data = np.concatenate([s.data for s in streams])
    sigma = np.concatenate(
        [s.sigma / (median(s.sigma[s.data != 0]) if s.data.any() else 1) for s in streams]
    )
    origin = np.repeat(np.arange(len(streams)), [s.times.size for s in streams])
    if not np.abs(data).max() > 1e-60:
        raise EmptyError(f"{source}: every sample is zero")

    order = np.flatnonzero(data)
    order = order[np.argsort(times[order], kind="stable")]
    counts = {"zero": times.size - order.size}
    times = times[order]
    data = data[order]
    sigma = sigma[order]
    origin = origin[order]
    steps = np.diff(times)
    if len(streams) > 1:
        close = (steps > 0) & (steps < 0.99 * min(s.spacing for s in streams))
        if np.count_nonzero(close & (np.diff(origin) != 0)) > 2 * len(streams):
            raise InputError(
                f"{source}: the files overlap from GPS {times[np.argmax(close)]:.0f} with "
                "different time stamps, so the same data would count twice; give only one of them"
            )
    starts = np.flatnonzero(np.concatenate([[True], steps > 0]))
    repeats = np.diff(starts, append=times.size)
    differing = np.abs(np.diff(data)) > 1e-5 * np.abs(data[1:])
    counts["conflicting"] = int(np.count_nonzero(differing & (steps == 0)))
    if counts["conflicting"] > starts.size / 2:
        raise InputError(
            f"{source}: most times appear twice with different values; are these two streams? "
            "Check the detector and harmonic of each file"
        )
    counts["repeated"] = times.size - starts.size - counts["conflicting"]
    for stream in streams:
        for cause, count in stream.set_aside.items():
            counts[cause] = counts.get(cause, 0) + count
    return replace(
        first,
        times=times[starts],
        data=np.asarray(np.add.reduceat(data, starts) / repeats),
        relative_sigma=np.add.reduceat(sigma, starts) / repeats,
        source=source,
        set_aside=counts,
        caveats=distinct(caveat for stream in streams for caveat in stream.caveats),
        passband=_joined_passband(streams),
    )
