"""The ephemeris of a refined track (best.par), written with PINT's piecewise spin-down model.

A track is the most probable spin frequency in each segment of the search. Its refined phase
consists of polynomial pieces, relative to the centre of the searched frequency band.
"""

from collections.abc import Sequence

from numpy.polynomial import Polynomial

from cwduo.followup.input_caveats import fitted_comment
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.spin_pieces import with_spin_pieces
from cwduo.pulsars.timing import SpinPiece
from cwduo.searches.track.refinement import PhasePiece


def fitted_par_text(
    pulsar: Ephemeris,
    centre_phase: Polynomial,
    pieces: Sequence[PhasePiece],
    trials: float,
    p_value: float,
) -> str:
    """Return the text of the given ephemeris, with the PW parameters of a refined phase added.

    `centre_phase` is the phase of the centre of the band relative to the ephemeris, in cycles. A
    final comment records the `trials` factor, which a later search of the same data applies. If
    that factor is too large to record, a second comment records the track's `p_value`.
    """
    spin_pieces = []
    for piece in pieces:
        middle = (piece.start + piece.end) / 2
        terms = tuple(
            sum(float(term.deriv(order)(middle)) for term in (centre_phase, piece.cycles))
            for order in range(4)
        )
        spin_pieces.append(SpinPiece(middle, piece.start, piece.end, terms))
    fitted = with_spin_pieces(pulsar, spin_pieces)
    return f"{fitted.text}{fitted_comment('track', trials, p_value)}\n"
