"""Which program wrote an ephemeris, and so what its lines mean."""

from dataclasses import dataclass

from cwduo.pulsars.entries import Entries
from cwduo.text import shown

_TEMPO_MARKS = ("TZRMJD", "NTOA", "NITS")
_TEMPO2_MARKS = {"TIMEEPH": "IF99", "DILATEFREQ": "Y", "T2CMETHOD": "IAU2000B", "BINARY": "T2"}


@dataclass(frozen=True)
class Dialect:
    """units is TCB or TDB, and is a guess if `in_doubt`.

    is_tempo: the file has TEMPO's conventions. emulated: it asks TEMPO2 to imitate them.
    """

    units: str
    is_tempo: bool = False
    emulated: bool = False
    in_doubt: bool = False


def dialect_of(entries: Entries) -> Dialect:
    units = entries.word("UNITS")
    version = entries.upper("EPHVER")
    if units is not None and units.upper() not in ("TCB", "TDB", "SI"):
        raise entries.error("UNITS", f"is {shown(units)}; it must be TCB or TDB")
    old = version in ("TEMPO", "TEMPO1") or (
        version != "TEMPO2" and entries.number("EPHVER", 5) < 5
    )
    if old or "TEMPO1" in entries:
        return Dialect("TDB", is_tempo=True, emulated=True)
    of_tempo2 = bool(version) or any(entries.upper(k) == v for k, v in _TEMPO2_MARKS.items())
    if units is not None:
        is_tdb = units.upper() == "TDB"
        # PINT writes TZRMJD and NTOA too, but never NITS; TEMPO2 adds CHI2R.
        marked = "NITS" in entries and "CHI2R" not in entries
        return Dialect("TDB" if is_tdb else "TCB", is_tempo=is_tdb and marked and not of_tempo2)
    if not of_tempo2 and any(mark in entries for mark in _TEMPO_MARKS):
        return Dialect("TDB", is_tempo=True)
    return Dialect("TCB", in_doubt=not version)
