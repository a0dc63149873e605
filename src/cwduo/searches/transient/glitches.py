"""The epochs about which to search: glitches of the ephemeris and the catalogue, or any time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cwduo.errors import EmptyError, InputError
from cwduo.pulsars.barycentre import GEOCENTRE, emission_offset
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.marks import known_glitches
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import DAY, gps_of_mjd, mjd_of_gps

# Starts reach a day to each side of the epoch, or this many of its deviations.
_SIGMAS = 3.0


@dataclass(frozen=True)
class Epoch:
    """A GPS time, and the seconds to each side of it within which a signal may start.

    step and slope_step are the sizes of the glitch in the spin, in Hz and Hz/s, if it is one.
    """

    gps: float
    start_range: float
    source: str
    step: float | None = None
    slope_step: float | None = None


def _epoch(mjd: float, error: float, source: str, step: float, slope_step: float) -> Epoch:
    return Epoch(gps_of_mjd(mjd), DAY * max(1, _SIGMAS * error), source, step or None, slope_step)


def _of_ephemeris(pulsar: Ephemeris, timing: Timing) -> dict[int, Epoch]:
    """By their numbers. A file often gives one glitch several, one for each of its decays."""
    entries = Entries(pulsar.text, pulsar.source)
    found = {}
    for number in entries.numbered("GLEP_"):
        mjd = entries.number(f"GLEP_{number}")
        parts = [part for part in timing.glitches if abs(part.epoch - gps_of_mjd(mjd)) < 600]
        step = sum((*part.steps, 0, 0)[1] + sum(f for f, _ in part.decays) for part in parts)
        slope_step = sum((*part.steps, 0, 0, 0)[2] for part in parts)
        if parts:
            error = entries.uncertainty(f"GLEP_{number}")
            found[number] = _epoch(mjd, error, f"GLEP_{number}", step, slope_step)
    return found


def _of_catalogue(pulsar: Ephemeris) -> dict[int, Epoch]:
    f0 = pulsar.f0 or 0.0
    f1 = pulsar.f1 or 0.0
    return {
        number: _epoch(
            g.mjd, g.error, f"the listed glitch {number}", g.step * f0, g.slope_step * f1
        )
        for number, g in enumerate(known_glitches(pulsar), 1)
    }


def _is_near(gps: float, epoch: Epoch) -> bool:
    return abs(gps - epoch.gps) <= epoch.start_range


def _listed(epochs: Sequence[Epoch]) -> str:
    return ", ".join(f"MJD {mjd_of_gps(epoch.gps):.1f}" for epoch in epochs[-5:]) or "none"


def choose_epochs(
    pulsar: Ephemeris,
    timing: Timing,
    span: tuple[float, float],
    number: int | None = None,
    gps: float | None = None,
) -> list[Epoch]:
    """Glitch `number`, or the time `gps`, or else each glitch within the GPS `span` of the data."""
    own = _of_ephemeris(pulsar, timing)
    catalogued = _of_catalogue(pulsar)
    known: list[Epoch] = []
    for epoch in (*own.values(), *catalogued.values()):
        if not any(_is_near(epoch.gps, other) or _is_near(other.gps, epoch) for other in known):
            known.append(epoch)
    known.sort(key=lambda epoch: epoch.gps)

    if gps is not None:
        glitch = next((epoch for epoch in known if _is_near(gps, epoch)), Epoch(gps, DAY, ""))
        return [replace(glitch, gps=gps, source="given")]
    if number is not None:
        if number not in (numbered := own or catalogued):
            raise InputError(
                f"{pulsar.source}: it has no glitch {number}; its numbers are "
                f"{', '.join(map(str, numbered)) or 'none'}"
            )
        chosen = [numbered[number]]
    else:
        chosen = [epoch for epoch in known if span[0] - epoch.start_range < epoch.gps < span[1]]
    if not chosen:
        raise EmptyError(
            f"{pulsar.source}: no glitch lies in the data, MJD {mjd_of_gps(span[0]):.1f} to "
            f"{mjd_of_gps(span[1]):.1f} (the last known: {_listed(known)}); give --epoch, "
            "--glitch, --catalogue or --glitches"
        )
    # A glitch's epoch is at the pulsar, and a window's start at the detector.
    delays = emission_offset(timing, GEOCENTRE, np.array([epoch.gps for epoch in chosen]))
    return [replace(e, gps=e.gps - delay) for e, delay in zip(chosen, delays.tolist(), strict=True)]
