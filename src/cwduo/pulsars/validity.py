"""Check whether an ephemeris is valid over the time of some data, and write its caveats.

A caveat is a coded warning that is stored with a result. The phase of an ephemeris is "locked" if
one template suffices (it is phase-connected over the data), "open" if its uncertainties require a
template bank, and "lost" if no feasible coherent bank covers them. Probe times are a representative
sample of the times of the data, and harmonic 2 is the signal at twice the spin frequency.
"""

import logging
import math
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.caveats import NOT_PHASE_CONNECTED, Caveat, CaveatCode
from cwduo.errors import InputError
from cwduo.pulsars import marks
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, is_injection
from cwduo.pulsars.omissions import REFUSAL_CYCLES
from cwduo.pulsars.phase import divergence
from cwduo.pulsars.phase_uncertainty import (
    DEFAULT_SPACING,
    Assessment,
    Phase,
    PhaseStatus,
    assess,
    probe_times,
)
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.units import TCB_PER_TDB, dialect_of
from cwduo.text import listed

#: The caveats that describe an ephemeris. They no longer apply once heterodyned data are rephased
#: to another.
EPHEMERIS_CODES = (*NOT_PHASE_CONNECTED, CaveatCode.ASSUMED_UNITS, CaveatCode.UNMODELLED_TERM)
#: A phase error of this many cycles at harmonic 2 costs 0.2 % of 2F, and gets a caveat.
CAVEAT_CYCLES = 0.01
# The most unmodelled terms that one message lists.
_MAX_LISTED_TERMS = 8


def _omissions_message(pulsar: Ephemeris, start: float, end: float, threshold: float) -> str | None:
    """Return a message that lists the unmodelled terms of at least `threshold` cycles, or None.

    A term of unknown size is listed in a caveat, but is no ground for a refusal.
    """
    size_if_unknown = math.inf if threshold == CAVEAT_CYCLES else 0.0
    descriptions = [
        term.described(start, end)
        for term in read_timing(pulsar)[1]
        if (size_if_unknown if (size := term.size(start, end)) is None else size) >= threshold
    ]
    if not descriptions:
        return None
    more = (
        f"; and {len(descriptions) - _MAX_LISTED_TERMS} more"
        if len(descriptions) > _MAX_LISTED_TERMS
        else ""
    )
    terms = "; ".join(descriptions[:_MAX_LISTED_TERMS])
    return f"{pulsar.source}: the phase model lacks {terms}{more}"


def require_modelled(pulsar: Ephemeris, start: float, end: float) -> None:
    """Raise an InputError if an unmodelled term is too large between two GPS times."""
    if message := _omissions_message(pulsar, start, end, REFUSAL_CYCLES):
        raise InputError(
            f"{message}. The limit is {REFUSAL_CYCLES} cycles; to go on regardless, use "
            "--allow-unmodelled"
        )


def _reading_caveats(pulsar: Ephemeris, start: float, end: float) -> Iterator[Caveat]:
    """Yield the caveats on how the file was read: assumed units and unmodelled terms."""
    entries = Entries(pulsar.text, pulsar.source)
    timing = read_timing(pulsar)[0]
    if dialect_of(entries).units_are_ambiguous and marks.papers(pulsar) is None:
        cycles = 2 * float(timing.spin[0] * (TCB_PER_TDB - 1)) * (end - start)
        # A constant frequency offset keeps a fraction sinc²(cycles) of 2F.
        mismatch = 1 - (math.sin(math.pi * cycles) / (math.pi * cycles)) ** 2 if cycles else 0.0
        yield Caveat(
            CaveatCode.ASSUMED_UNITS,
            f"{pulsar.source}: there is no UNITS line, so TCB is assumed, as in TEMPO2 and CWInPy. "
            f"If it is TDB, as PINT would assume, the phase drifts by {cycles:.2g} cycles over "
            f"these data and {mismatch:.0%} of 2F at harmonic 2 is lost",
        )
    if message := _omissions_message(pulsar, start, end, CAVEAT_CYCLES):
        yield Caveat(CaveatCode.UNMODELLED_TERM, message)


def _phase_caveats(pulsar: Ephemeris, assessment: Assessment, arguments: str) -> Iterator[Caveat]:
    """Yield the caveats of an open or lost phase, most of them with the command to run next."""
    phase = assessment.phase
    advice = (
        f"{phase.causes[-1] if phase.causes else ''}, so no limit at this phase is valid. "
        f"`cwduo track {arguments}` may still track the signal"
    )
    if phase.status == PhaseStatus.OPEN:
        advice = (
            f"`cwduo narrowband --box ephemeris {arguments}` covers that with "
            f"{phase.templates:,} templates"
        )
    for code, causes in assessment.causes_by_code.items():
        message = (
            f"{pulsar.source}: the phase is {phase.status}, because of {'; '.join(causes)}. "
            f"A signal would lose about {phase.expected_loss:.0%} of its 2F, so an upper limit "
            f"would be too low; {advice}"
        )
        if len(phase.causes) == 1 and phase.status == PhaseStatus.LOST:
            message = f"{pulsar.source}: the phase is lost: {phase.causes[0]}, so no limit is valid"
        yield Caveat(code, message)


def assess_with_caveats(
    pulsar: Ephemeris,
    times: FloatArray,
    harmonic: float = 2,
    arguments: str = "",
    spacing: float = DEFAULT_SPACING,
) -> tuple[Assessment, list[Caveat]]:
    """Return the assessment of an ephemeris at some probe times (GPS), and its caveats.

    `arguments` are the search's command-line arguments, for the command that a caveat suggests.
    """
    start = float(times.min())
    end = float(times.max())
    assessment = assess(pulsar, times, harmonic, spacing)
    caveats = []
    with suppress(InputError):  # the assessment already reports a missing phase
        caveats = list(_reading_caveats(pulsar, start, end))
        if not is_injection(pulsar) and (cause := divergence(read_timing(pulsar)[0], start, end)):
            assessment = Assessment(Phase(PhaseStatus.LOST, 1.0, [cause.partition(": ")[2]], None))
            return assessment, [*caveats, Caveat(CaveatCode.EPHEMERIS_RANGE, cause)]
    arguments = arguments or f"--par {shlex.quote(pulsar.source)} --data STREAMS"
    return assessment, [*caveats, *_phase_caveats(pulsar, assessment, arguments)]


def best_ephemeris(ephemerides: Sequence[Ephemeris], times: FloatArray) -> Ephemeris:
    """Return the ephemeris of one pulsar whose phase is best known at some probe times (GPS).

    The ephemerides are ranked by status, then by expected mismatch, and then by the size of the
    template bank. The choice is logged as a warning.
    """

    def uncertainty(pulsar: Ephemeris) -> tuple[float, ...]:
        assessment = assess_with_caveats(pulsar, times)[0]
        rank = list(PhaseStatus).index(assessment.phase.status)
        return rank, round(assessment.phase.expected_loss, 4), assessment.stated_templates

    if len(ephemerides) == 1:
        return ephemerides[0]
    best = min(ephemerides, key=uncertainty)
    others = listed([pulsar.source for pulsar in ephemerides if pulsar is not best])
    logging.getLogger("cwduo").warning(
        f"{best.name}: {best.source} is used, as its phase over the data is at least as well "
        f"known as that of {others}"
    )
    return best


def caveats_between(pulsar: Ephemeris, start: float, end: float) -> list[Caveat]:
    """Return the caveats of an ephemeris for continuous data between two GPS times."""
    return assess_with_caveats(pulsar, probe_times(spans.between(start, max(end, start + 1))))[1]
