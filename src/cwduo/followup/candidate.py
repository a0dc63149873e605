"""The description of a candidate that a search passes to the follow-up.

A search fits k parameters of the rotational phase, such as frequency offsets or glitch jumps. The
follow-up gives each a Gaussian prior, and sees them only through a *phase basis* of shape
(k, samples): the change of the rotational phase, in cycles, when a parameter moves by 1σ.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency, and a
`ReducedStream` adds its noise weights, best-fit amplitudes and off-source noise level.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.inference.reduction import ReducedStream
from cwduo.results.candidate import TransientWindow
from cwduo.streams.stream import Stream

# The prior standard deviation of a phase jump, in cycles. It is that of a uniform distribution over
# one cycle.
_JUMP_SIGMA = 0.3


@dataclass(frozen=True)
class FittedCandidate:
    """The data at a candidate's best-fit phase, and the phase parameters that were fitted.

    Attributes
    ----------
    streams
        The streams with the best-fit phase removed. Without any, there is no follow-up.
    phase_basis
        A function that returns the phase basis (k, samples) at the times of a stream.
    frequency_offset
        A function of GPS times that returns the best-fit spin frequency minus that of the
        ephemeris, in Hz.
    window
        The window of a transient, which has been divided out of the streams.
    """

    streams: Sequence[ReducedStream]
    phase_basis: Callable[[Stream], FloatArray]
    frequency_offset: Callable[[FloatArray], FloatArray] = np.zeros_like
    window: TransientWindow | None = None


def jump_basis(cuts: FloatArray, stream: Stream) -> FloatArray:
    """Return the phase basis (cuts, samples) of free phase jumps at the sorted GPS times `cuts`.

    Each parameter is the phase offset of one segment from the first.
    """
    segment = np.searchsorted(cuts, stream.times, "right")
    return _JUMP_SIGMA * (segment == np.arange(1, cuts.size + 1)[:, None])


def search_range_basis(cycles_per_unit: FloatArray, half_widths: FloatArray) -> FloatArray:
    """Return the phase basis of parameters that were searched over ±`half_widths` (k,).

    `cycles_per_unit` (k, samples) is the derivative of the rotational phase by each parameter. A
    uniform range has σ = half-width/√3. Parameters that were held fixed are left out.
    """
    return (cycles_per_unit * half_widths[:, None] / np.sqrt(3))[half_widths > 0]


def frequency_offset_polynomial(
    offsets: FloatArray, epoch: float
) -> Callable[[FloatArray], FloatArray]:
    """Return Δf(t) = Δf0 + Δf1·τ + Δf2·τ²/2 in Hz, for `offsets` (3,) and τ = t − `epoch` (GPS)."""
    return np.polynomial.Polynomial(offsets * [1, 1, 0.5], [epoch, epoch + 1], [0, 1])
