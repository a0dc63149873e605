"""Copy an ephemeris with offsets added to its parameters, such as a best-fit template.

The copy keeps the time scale (TCB or TDB) and the units of the original file. A phase offset that
no parameter describes is written as IFUNC, TEMPO2's table of time offsets, which are interpolated
to model timing noise.
"""

import decimal
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, parse_ephemeris, without_keys
from cwduo.pulsars.phase import interpolate_ifunc
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.units import TCB_PER_TDB, TDB_MINUS_GPS, mjd_of_gps

# Values are written with 22 digits, so that rounding F0 and F1 does not change the phase even far
# from the epoch.
_DIGITS = decimal.Context(prec=22)


def to_epoch(pulsar: Ephemeris, time: float) -> FloatArray:
    """Return the matrix (3, 3) that converts offsets in F0, F1 and F2 to those of the file.

    It takes offsets at `time` in TDB to offsets at PEPOCH in the file's units.
    """
    interval = float(read_timing(pulsar)[0].epoch) - time
    scale = float(TCB_PER_TDB) if pulsar.units == "TCB" else 1.0
    propagator = np.array([[1, interval, interval**2 / 2], [0, 1, interval], [0, 0, 1]])
    return propagator / scale ** np.arange(1, 4)[:, None]


def shifted_spin(pulsar: Ephemeris, offsets: FloatArray) -> list[Fraction]:
    """Return F0, F1 and F2 in the file's units, with `offsets` in those units added."""
    spin = (*read_timing(pulsar)[0].spin, Fraction(0), Fraction(0))
    scale = TCB_PER_TDB if pulsar.units == "TCB" else 1
    return [spin[k] / scale ** (k + 1) + Fraction(x) for k, x in enumerate(offsets.tolist())]


def with_spin(pulsar: Ephemeris, spin: Sequence[Fraction], comment: str) -> str:
    """Return the text of the file with F0, F1 and F2 replaced."""
    lines = [
        f"F{order} {_DIGITS.divide(value.numerator, value.denominator)}"
        for order, value in enumerate(spin)
        if value or order < 2
    ]
    return without_keys(pulsar, r"F[012]?|FDOT|P[01]?|PDOT", [comment, *lines])


def _shifted_angle(written: str, seconds: float) -> str:
    """Add seconds (of time or of arc, as the angle is written) to an angle [±]d:m:s."""
    fields = [abs(decimal.Decimal(field)) for field in written.split(":")]
    total = sum(field * 60 ** (2 - k) for k, field in enumerate(fields))
    total = total * (-1 if written.startswith("-") else 1) + decimal.Decimal(f"{seconds:.10f}")
    minutes, rest = divmod(abs(total), 60)
    return f"{'-' * (total < 0)}{int(minutes) // 60:02}:{int(minutes) % 60:02}:{rest:013.10f}"


def _ifunc_lines(pulsar: Ephemeris, times: FloatArray, cycles: FloatArray) -> list[str]:
    """Return IFUNC lines that add `cycles` at TDB `times` to any IFUNC table of the ephemeris."""
    timing = read_timing(pulsar)[0]
    seconds = cycles / float(timing.spin[0])
    if timing.interpolated:
        seconds = seconds + interpolate_ifunc(timing.interpolated, times)
    mjds = [mjd_of_gps(time + float(TDB_MINUS_GPS)) for time in times]
    nodes = zip(mjds, seconds.tolist(), strict=True)
    return [
        "SIFUNC 2 0",
        *(f"IFUNC{k} {mjd:.9f} {value!r} 0" for k, (mjd, value) in enumerate(nodes, 1)),
    ]


def with_changes(
    pulsar: Ephemeris, changes: Mapping[str, float], table: tuple[FloatArray, FloatArray] | None
) -> Ephemeris:
    """Return the ephemeris with `changes`, in the file's units, added to some keys.

    Changes to RAJ are in seconds of time, and those to DECJ in arcseconds. `table` is a pair of TDB
    times and rotational cycles, which are added as an IFUNC table.
    """
    entries = Entries(pulsar.text, pulsar.source)
    lines = []
    replaced = []
    for key, change in changes.items():
        replaced += [re.escape(entry.key) for entry in entries.by_key.get(key, ())]
        if key in ("RAJ", "DECJ"):
            lines.append(f"{key} {_shifted_angle(entries.upper(key), change)}")
            continue
        entries.merge_scaled(key)
        default = entries.exact("PEPOCH") if key == "POSEPOCH" else 0
        value = (entries.exact(key) or default or 0) + Fraction(change)
        lines.append(f"{key} {_DIGITS.divide(value.numerator, value.denominator)}")
    if table is not None:
        replaced.append(r"S?IFUNC\d*")
        lines += _ifunc_lines(pulsar, *table)
    return parse_ephemeris(without_keys(pulsar, "|".join(replaced), lines), pulsar.source)
