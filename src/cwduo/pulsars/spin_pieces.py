"""Add a fitted phase to an ephemeris, as parameters of PINT's piecewise spin-down model (PW)."""

from collections.abc import Sequence
from fractions import Fraction

from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, with_lines
from cwduo.pulsars.timing import SpinPiece
from cwduo.pulsars.units import DAY, TCB_PER_TDB, TimeScale


def with_spin_pieces(pulsar: Ephemeris, pieces: Sequence[SpinPiece]) -> Ephemeris:
    """Return the ephemeris with consecutive `pieces`, given in TDB, added to any that it has.

    The first and the last piece are extended by a day, so that they include the ends of the data.
    """
    entries = Entries(pulsar.text, pulsar.source)
    epoch = TimeScale(entries).epoch("PEPOCH")
    clock_rate = TCB_PER_TDB if pulsar.units == "TCB" else Fraction(1)

    def mjd(time: float) -> str:
        """Format a time at the pulsar as an MJD in the time scale of the ephemeris."""
        days = (entries.exact("PEPOCH") or 0) + (Fraction(time) - epoch) * clock_rate / DAY
        return f"{int(days)}.{int(days % 1 * 10**14):014}"

    lines = []
    first_index = max(entries.numbered("PWEP_"), default=0) + 1
    for k, piece in enumerate(pieces):
        start = piece.start - DAY if k == 0 else piece.start
        stop = piece.stop + DAY if k == len(pieces) - 1 else piece.stop
        dates = {"EP": piece.epoch, "START": start, "STOP": stop}
        lines += [f"PW{key}_{first_index + k} {mjd(time)}" for key, time in dates.items()]
        for order, key in enumerate(("PH", "F0", "F1", "F2")):
            value = piece.terms[order] / float(clock_rate) ** order
            lines.append(f"PW{key}_{first_index + k} {value!r}")
    return with_lines(pulsar, lines)
