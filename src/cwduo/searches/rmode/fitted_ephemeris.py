"""The ephemeris (best.par) with which a targeted search follows the phase of an r-mode.

A targeted search at harmonic l follows l·φ, where φ is the rotational phase of its ephemeris. An
r-mode of phase Φ lies in the sub-band that was heterodyned at one such l, so best.par is the
pulsar's ephemeris with Φ/l − φ added. That difference is fitted by cubics in time, which are
written as pieces of PINT's piecewise spin-down model. A new piece starts at each glitch.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import Polynomial

from cwduo.arrays import FloatArray
from cwduo.followup.input_caveats import fitted_comment, fitted_trials
from cwduo.followup.peaks import Peak
from cwduo.harmonics import harmonic_label
from cwduo.pulsars.barycentre import emission_offset
from cwduo.pulsars.spin_pieces import with_spin_pieces
from cwduo.pulsars.timing import SpinPiece
from cwduo.searches.rmode.band import Band, SubbandScan

# The largest error of a piece, in cycles of rotation. It loses under 1e-4 of 2F.
_MAX_ERROR = 1e-3
# The number of times at which each piece is fitted and checked.
_N_NODES = 200
# The length, in seconds, below which a piece is not divided, such as at a step in the ephemeris.
_SHORTEST_PIECE = 600.0


def _fit_pieces(
    cycles: Callable[[FloatArray], FloatArray], start: float, stop: float, jump: float
) -> Iterator[SpinPiece]:
    """Fit `cycles` + `jump` between two times at the pulsar, halving until a cubic fits."""
    middle = (start + stop) / 2
    offsets = ((np.arange(_N_NODES) + 0.5) / _N_NODES - 0.5) * (stop - start)
    values = cycles(middle + offsets) + jump
    cubic = Polynomial.fit(offsets, values, 3)
    if np.abs(cubic(offsets) - values).max() < _MAX_ERROR or stop - start < _SHORTEST_PIECE:
        yield SpinPiece(middle, start, stop, tuple(float(cubic.deriv(k)(0)) for k in range(4)))
    else:
        yield from _fit_pieces(cycles, start, middle, jump)
        yield from _fit_pieces(cycles, middle, stop, jump)


def fitted_par_text(band: Band, scan: SubbandScan, peak: Peak) -> str:
    """Return the text of best.par for a peak, marked with the number of trials behind it."""
    ratio, b = scan.parameters(peak.template).tolist()
    harmonic = scan.subband.harmonic
    # With no curvature, the scan treats the term in B as negligible, and so must the ephemeris.
    offset = scan.rotation.phase_offset(harmonic, ratio, b if scan.rotation.curvature else 0.0)

    def at_pulsar(detector: str, times: FloatArray) -> FloatArray:
        return times + emission_offset(band.timing, detector, times)

    ends = np.array([at_pulsar(s.detector, s.times[[0, -1]]) for s in scan.streams])
    glitches: FloatArray = np.empty(0)
    if peak.jumps[1:].size:
        glitches = at_pulsar(scan.streams[0].detector, scan.jumps.cuts)
    edges = [float(time) for time in (ends.min() - 1, *glitches, ends.max() + 1)]
    pieces = [
        piece
        for (start, stop), jump in zip(itertools.pairwise(edges), peak.jumps, strict=True)
        for piece in _fit_pieces(offset, start, stop, jump / (2 * np.pi))
    ]
    trials = peak.trials * (fitted_trials(scan.pulsar) or 1)
    return (
        f"{with_spin_pieces(scan.pulsar, pieces).text}"
        "# The last PW terms are not rotation: they give the phase of an r-mode, for "
        f"`cwduo search --harmonic {harmonic_label(harmonic)}`.\n"
        f"{fitted_comment('rmode', trials)}\n"
    )
