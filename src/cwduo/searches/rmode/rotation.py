"""The phase of an r-mode, as a function of the pulsar's measured rotation.

Integrating the frequency f = A·ν − B·ν³/ν_K² gives the phase in cycles,

    Φ = A·φ − B·∫ν³dτ/ν_K²,

where φ is the rotational phase in cycles, ν = dφ/dτ the spin frequency, τ the time at the pulsar,
and ν_K the Kepler frequency. Let ν₀ be the spin frequency at the middle of the data, and count the
*rotation time* u = φ/ν₀ from there. Then

    Φ = r·ν₀·u − B·q(u),        r = A − B·ν₀²/ν_K²,        q(u) = ∫(ν² − ν₀²)dφ/ν_K².

So the ratio r = f/ν is a pure frequency in u, which one Fourier transform covers, and B is the only
other axis. Timing noise and glitches are part of φ, so every template follows them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.pulsars.phase import offsets_and_rates, phase_function
from cwduo.pulsars.rmodes import KEPLER_FREQUENCY
from cwduo.pulsars.timing import Timing
from cwduo.scan.template_bank import taylor_basis
from cwduo.streams.stream import Stream

# Nodes at which q is integrated. Over a year, linear interpolation between them errs by under 1e-4
# cycles for any known pulsar.
_N_NODES = 8192
# The range of q over the data, in cycles, below which B is not searched. Ignoring q then loses at
# most 2e-5 of 2F for the default range of B.
_NEGLIGIBLE_CYCLES = 0.01


@dataclass(frozen=True)
class Rotation:
    """The rotation of a pulsar during some streams.

    Attributes
    ----------
    timing, centre, f0
        The timing model, the time at the pulsar at which u = 0 (in GPS seconds), and ν₀ in Hz.
    times
        The rotation time u of each stream's samples, in seconds.
    nodes, q
        The function q(u) in cycles, at rotation times that extend beyond the data.
    curvature
        The constant c, in Hz/s, for which q/c has the same largest derivative as u²/2. For a steady
        spin-down it is d²q/du². It is zero if q is negligible.
    """

    timing: Timing
    centre: int
    f0: float
    times: list[FloatArray]
    nodes: FloatArray
    q: FloatArray
    curvature: float

    @classmethod
    def of(cls, timing: Timing, streams: Sequence[Stream], centre: int, f0: float) -> "Rotation":
        """Evaluate a timing model at the samples of the streams (heterodyned data)."""
        phase = phase_function(timing, centre)
        origin = float(phase(np.zeros(1))[0])
        taus = [
            stream.times - centre + offsets_and_rates(timing, stream.detector, stream.times)[0]
            for stream in streams
        ]
        first = min(0.0, *(tau.min() for tau in taus)) - 1
        last = max(0.0, *(tau.max() for tau in taus)) + 1
        node_taus, step = np.linspace(first, last, _N_NODES, retstep=True)
        nodes = (phase(node_taus) - origin) / f0
        spin = f0 * np.diff(nodes) / step
        slopes = f0 * (spin**2 - f0**2) / KEPLER_FREQUENCY**2
        q = np.r_[0, np.cumsum(slopes * np.diff(nodes))]
        q -= np.interp(0, nodes, q)
        curvature = 0.0
        if np.ptp(q) > _NEGLIGIBLE_CYCLES:
            sign = np.sign(q[0] + q[-1]) or 1.0
            curvature = float(sign * np.abs(slopes).max() / np.abs(nodes).max())
        # The resampled data ring beyond their ends, so q is continued there along its tangents.
        span = last - first
        nodes = np.r_[nodes[0] - span, nodes, nodes[-1] + span]
        q = np.r_[q[0] - slopes[0] * span, q, q[-1] + slopes[-1] * span]
        times = [(phase(tau) - origin) / f0 for tau in taus]
        return cls(timing, centre, f0, times, nodes, q, curvature)

    def phase_offset(
        self, harmonic: float, ratio: float, b: float
    ) -> Callable[[FloatArray], FloatArray]:
        """Return Φ/`harmonic` − φ in cycles, as a function of the time at the pulsar."""
        phase = phase_function(self.timing, self.centre)

        def offset(times: FloatArray) -> FloatArray:
            cycles = phase(times - self.centre) - phase(np.zeros(1))
            q = np.interp(cycles / self.f0, self.nodes, self.q)
            return (ratio * cycles - b * q) / harmonic - cycles

        return offset

    def phase_basis(self, times: FloatArray) -> FloatArray:
        """Return (u, q/c, u³/6) as (3, n), which stands in for the basis of a spin-down search."""
        basis = taylor_basis(times)
        if self.curvature:
            basis[1] = np.interp(times, self.nodes, self.q) / self.curvature
        return basis
