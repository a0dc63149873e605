"""The likelihood as a function of a model's parameters, for use with any sampler.

Heterodyned samples B_i have the inverse variances w_i, and a signal adds (a_i·z_a + b_i·z_b)/2 to
them, where a and b are the antenna patterns and z the two complex amplitudes of that harmonic. In
Gaussian noise, the ln likelihood ratio against noise is then

    ln Λ = Σ_l Re(z_l†·F_l) − z_l†·Γ_l·z_l/2,    F = Σ_i w_i·(a_i, b_i)·B_i/2,

summed over the harmonics l, with Γ = Σ_i w_i·(a_i, b_i)ᵀ(a_i, b_i)/4. At the phase of the ephemeris
F and Γ are constants. If timing parameters change the rotational phase by Δφ_i cycles, each term of
F gains the factor exp(−2πi·l·Δφ_i), and Γ stays the same.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.errors import InputError
from cwduo.harmonics import harmonic_label, polarisation_index
from cwduo.inference.projection import HARMONIC_PAIR
from cwduo.inference.reduction import (
    downsample_for_search,
    estimate_noise,
    reduce_streams,
    stream_harmonics,
)
from cwduo.model import Model, ModelLike, as_model
from cwduo.model.one_point import PointModel
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.free_timing import FreeTiming
from cwduo.pulsars.keys import ALIASES, HARMLESS
from cwduo.sky.times import Time
from cwduo.streams.choice import Choice, Harmonics, Names, Paths
from cwduo.streams.loading import AllData, Par, gather, load
from cwduo.streams.stream import Stream, passband_of

# The largest offset of the signal's frequency, in cycles per sample. Up to it, the low-pass filter
# of the heterodyne attenuates a signal by about 1 % at most, which is neglected.
_MAX_CYCLES_PER_SAMPLE = 0.08
# The largest neglected change of that filter's gain. It sets a narrower limit on the offset in a
# stream that was rephased to another ephemeris, and so lies on the slope of the filter.
_MAX_GAIN_ERROR = 0.011
# The number of phase factors that are computed together. They stay in the processor's cache.
_CHUNK_SIZE = 2**16
# Timing keys that a sampler may pass although the ephemeris lacks them. They must not be ignored.
_USUAL_TIMING_KEYS = re.compile(
    r"FB?\d+|RAJ|DECJ|ELONG|ELAT|PM(?:RA|DEC|ELONG|ELAT)|PX|PB|A1|ECC|OM|T0|TASC|EPS[12]"
    r"|(?:PB|OM|X|E)DOT|GL(?:EP|PH|F[012]|F0D|TD)_\d+"
)


@dataclass(frozen=True)
class _WeightedStream:
    """One stream, and its terms w_i·(a_i, b_i)·B_i/2 with shape (samples, 2).

    `max_offset` is the largest offset of the signal's frequency that the stream allows, in Hz.
    """

    stream: Stream
    terms: ComplexArray
    max_offset: float


def _max_offset(stream: Stream) -> float:
    """Return the largest frequency offset, in Hz, at which the filter's gain can be neglected."""
    offsets = np.geomspace(1e-2, 1) * _MAX_CYCLES_PER_SAMPLE / stream.spacing
    passband = passband_of(stream)
    times = np.clip(passband.starts, stream.times[0], stream.times[-1])[:, None]
    gains = passband.gain(times, np.array([-offsets, offsets])[:, None])
    is_flat = np.abs(gains - 1).max(axis=(0, 1)) <= _MAX_GAIN_ERROR
    return float(offsets[is_flat].max(initial=offsets[0]))


def _ln_ratio(z: Any, fa_fb: Any, half_precision: Any) -> Any:
    """Return one harmonic's term of ln Λ, given the pairs z and F, and Γ_aa/2, Γ_ab/2 and Γ_bb/2.

    The members of z and F are numbers or arrays.
    """
    (z_a, z_b), (f_a, f_b), (aa, ab, bb) = z, fa_fb, half_precision
    return (
        z_a.conjugate() * (f_a - aa * z_a - ab * z_b)
        + z_b.conjugate() * (f_b - ab * z_a - bb * z_b)
    ).real


class SignalLikelihood:
    """The likelihood of one pulsar's data under one model. `likelihood` builds it.

    Attributes
    ----------
    parameters
        The names of the model's parameters, followed by those of the free timing parameters.
    timing
        The value in the ephemeris of each free timing parameter.

    Examples
    --------
    >>> likelihood = cwduo.likelihood("pulsar.par", "streams", timing="F0")
    >>> likelihood.parameters
    ('h0', 'cos_iota', 'psi', 'phi0', 'F0')
    """

    def __init__(
        self, pulsar: Ephemeris, streams: Sequence[Stream], model: Model, timing: Sequence[str]
    ) -> None:
        self._model = model
        self._free = FreeTiming(pulsar, timing, [(s.detector, s.times) for s in streams])
        self.timing: dict[str, float] = dict(self._free.values)
        self.parameters: tuple[str, ...] = (*model.parameters, *self.timing)
        keys = Entries(pulsar.text, pulsar.source).by_key
        self._timing_keys = {key for key in keys if not HARMLESS.fullmatch(key)}
        if self.timing:
            # A signal may lie anywhere near zero frequency. It must neither be subtracted as a line
            # nor raise the estimate of the noise level there.
            weighted = [(estimate_noise(pulsar, s, clean=False)[1], 1.0) for s in streams]
        else:
            weighted = [(r.samples, r.level.ratio) for r in reduce_streams(pulsar, streams)]
        self._streams = []
        self._fa_fb = np.zeros((2, 2), complex)
        precision = np.zeros((2, 2, 2))
        for stream, (samples, noise_ratio) in zip(streams, weighted, strict=True):
            basis = samples.basis * samples.weights / noise_ratio
            terms = np.ascontiguousarray((basis * samples.data).T)
            self._streams.append(_WeightedStream(stream, terms, _max_offset(stream)))
            self._fa_fb[polarisation_index(stream.harmonic)] += terms.sum(axis=0)
            precision[polarisation_index(stream.harmonic)] += basis @ samples.basis.T
        # Each harmonic that has data, with the arguments that `_ln_ratio` takes for its Γ.
        self._half_precisions = [
            (index, (matrix[[0, 0, 1], [0, 1, 1]] / 2).tolist())
            for index, matrix in enumerate(precision)
            if matrix.any()
        ]
        self._point_fa_fb = self._fa_fb.tolist()
        self._point_model = PointModel(model)
        # The position and the range of each of the model's parameters that has a limited range.
        ranges = {"cos_iota": (-1, 1), **model.bounds}
        self._ranges = [
            (k, ranges[key][0], ranges[key][1])
            for k, key in enumerate(model.parameters)
            if key in ranges
        ]
        # The names that may be given: the parameters, and extras such as a sampler's constants.
        self._accepted_keys = set(self.parameters)

    def _as_one_point(self, values: Any) -> list[float] | None:
        """Return `values` as a list if it is one point of finite floats, and otherwise None."""
        if type(values) is dict and self._accepted_keys.issuperset(values):
            numbers: Any = map(values.get, self.parameters)
        elif type(values) is np.ndarray and values.shape == (len(self.parameters),):
            numbers = values.tolist()
        else:
            return None
        try:
            # Unlike `float`, this refuses texts and arrays of one element, but takes np.float64.
            point = [*map(float.conjugate, numbers)]
        except TypeError:
            return None
        return point if math.isfinite(sum(point)) else None

    def _as_points(self, values: Any) -> FloatArray:
        """Convert the argument of `log_likelihood_ratio` to an array (..., parameters)."""
        advice = f"give {', '.join(self.parameters)}"
        try:
            if hasattr(values, "keys"):
                for name in set(values.keys()) - self._accepted_keys:
                    key = ALIASES.get(str(name).upper(), str(name).upper())
                    if key in self._timing_keys or _USUAL_TIMING_KEYS.fullmatch(key):
                        raise InputError(
                            f"{name} is not free in this likelihood; {advice}, or build the "
                            f"likelihood with timing=[{name!r}]"
                        )
                    self._accepted_keys.add(name)
                columns = [values[name] for name in self.parameters]
                points = np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=float)
            else:
                points = np.asarray(values, dtype=float)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the value of {error.args[0]} is missing; {advice}") from None
        except (TypeError, ValueError) as error:
            raise InputError(f"the values are not arrays of numbers ({error}); {advice}") from None
        if points.shape[-1:] != (len(self.parameters),):
            raise InputError(f"the values have shape {points.shape}; {advice} along the last axis")
        if not np.isfinite(points).all():
            raise InputError(f"the values are not all finite; {advice} as finite numbers")
        return points

    def _rephased_fa_fb(self, timing: FloatArray) -> ComplexArray:
        """Return F (n, 2, 2) for values (n, free parameters) of the timing parameters."""
        fa_fb = np.zeros((len(timing), 2, 2), complex)
        step = max(_CHUNK_SIZE // max(len(weighted.terms) for weighted in self._streams), 1)
        for start in range(0, len(timing), step):
            chunk = slice(start, start + step)
            offsets = self._free.offsets(timing[chunk])
            for weighted, (cycles, frequency) in zip(self._streams, offsets, strict=True):
                stream, limit = weighted.stream, weighted.max_offset
                if stream.harmonic * frequency > limit:
                    raise InputError(
                        f"{stream.source}: these values of {', '.join(self.timing)} move the "
                        f"signal by {stream.harmonic * frequency:.2g} Hz, but the data allow "
                        f"offsets only up to {limit:.2g} Hz; narrow their priors around "
                        f"{self.timing}"
                    )
                cycles = stream.harmonic * cycles
                # Within one cycle, single precision is good to 2e-7 rad and is ten times faster.
                angle = (-2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
                factors = np.empty(angle.shape, complex)
                factors.real, factors.imag = np.cos(angle), np.sin(angle)
                fa_fb[chunk, polarisation_index(stream.harmonic)] += factors @ weighted.terms
        return fa_fb

    def log_likelihood_ratio(self, values: Mapping[str, ArrayLike] | ArrayLike) -> Any:
        """Return the natural logarithm of the likelihood ratio of a signal against Gaussian noise.

        Parameters
        ----------
        values
            A dict or DataFrame that maps each name in `parameters` to a number or an array, or an
            array whose last axis runs over `parameters`. Amplitudes are in strain, and angles in
            radians. Timing parameters are in the units of the .par file, except that RAJ and DECJ
            are in radians.

        Returns
        -------
        float or ndarray
            One value for each point. It is −∞ where |cos ι| > 1, and outside a model's `bounds`.
        """
        point = self._as_one_point(values)
        return self._at_points(self._as_points(values)) if point is None else self._at_point(point)

    def _at_point(self, point: list[float]) -> float:
        """Evaluate one point in Python's own numbers, which is many times faster than in arrays."""
        fa_fb = self._point_fa_fb
        if self.timing:
            n_model = len(self._model.parameters)
            fa_fb = self._rephased_fa_fb(np.array([point[n_model:]]))[0].tolist()
            point = point[:n_model]
        for index, low, high in self._ranges:
            if not low <= point[index] <= high:
                return -math.inf
        z = self._point_model.amplitudes(point)
        ln_ratio = 0.0
        for index, half_precision in self._half_precisions:
            ln_ratio += _ln_ratio(z[index], fa_fb[index], half_precision)
        return ln_ratio

    def _at_points(self, points: FloatArray) -> Any:
        """Evaluate an array of points (..., parameters)."""
        n_model = len(self._model.parameters)
        source = points[..., :n_model].copy()
        is_allowed = np.array(True)
        for index, low, high in self._ranges:
            source[..., index] = np.clip(source[..., index], low, high)
            is_allowed = is_allowed & (source[..., index] == points[..., index])
        z = self._model.amplitudes(source)
        fa_fb: ComplexArray = self._fa_fb
        if self.timing:
            timing = points[..., n_model:].reshape(math.prod(points.shape[:-1]), len(self.timing))
            # On a grid, many consecutive points have the same timing parameters.
            is_new = np.ones(len(timing), bool)
            is_new[1:] = (timing[1:] != timing[:-1]).any(axis=1)
            fa_fb = self._rephased_fa_fb(timing[is_new])[is_new.cumsum() - 1].reshape(z.shape)
        z, fa_fb = (np.moveaxis(x, (-2, -1), (0, 1)) for x in (z, fa_fb))
        ln_ratio = sum(_ln_ratio(z[k], fa_fb[k], half) for k, half in self._half_precisions)
        ln_ratio = np.where(is_allowed, ln_ratio, -np.inf)
        return ln_ratio if ln_ratio.ndim else float(ln_ratio)


def likelihood(
    par: Par | Sequence[Par],
    data: AllData,
    model: ModelLike = "triaxial",
    *,
    timing: str | Sequence[str] = (),
    made_with: Par | Sequence[Par] | None = None,
    stage: str | None = None,
    start: Time | None = None,
    end: Time | None = None,
    run: Names | None = None,
    detectors: Names = (),
    segments: Paths = (),
    harmonics: Harmonics = (),
) -> SignalLikelihood:
    """Build the likelihood of a pulsar's heterodyned data, for use with any sampler.

    The noise is estimated from the data. The likelihood applies no vetoes, and has neither phase
    jumps at glitches nor calibration errors.

    Parameters
    ----------
    par, data
        As in `search`.
    model
        The name of a signal model, or a subclass of `Model`.
    timing
        The keys of the .par file that are free parameters too, such as ``["F0", "F1", "A1"]``. The
        model's initial phase is then measured from that of the ephemeris at the middle of the data,
        so that it is not strongly correlated with F0.
    made_with, stage, start, end, run, detectors, segments, harmonics
        As in `search`.

    Returns
    -------
    SignalLikelihood

    Examples
    --------
    >>> likelihood = cwduo.likelihood("pulsar.par", "streams")
    >>> values = {"h0": [1e-26, 1e-25], "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
    >>> likelihood.log_likelihood_ratio(values).shape
    (2,)
    """
    signal_model = as_model(model)
    choice = Choice.of(start, end, run, detectors, segments, harmonics)
    inputs = load(par, data, choice, made_with, stage)
    streams = [downsample_for_search(stream) for stream in gather(inputs.pulsar, inputs.streams)]
    present = sorted({stream.harmonic for stream in streams})
    if stream_harmonics(streams) == HARMONIC_PAIR:
        is_applicable = not set(present).isdisjoint(signal_model.harmonics)
    else:
        # Any other harmonic, such as 4/3, takes the place of harmonic 2. A model that also radiates
        # at the spin frequency does not describe it.
        is_applicable = 1 not in signal_model.harmonics
    if not is_applicable:
        raise InputError(
            f"the {signal_model.name} model does not describe data at harmonic "
            f"{harmonic_label(present[0])}; choose another model, or other data"
        )
    keys = timing.replace(",", " ").split() if isinstance(timing, str) else timing
    return SignalLikelihood(inputs.pulsar, streams, signal_model, keys)
