"""The epochs of a transient search: glitches from the ephemeris or a catalogue, or a given time."""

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

# Start times cover this many standard deviations of a glitch's epoch, and at least a day.
_EPOCH_SIGMAS = 3.0
# Glitch terms of an ephemeris whose epochs are within this many seconds belong to one glitch.
_SAME_GLITCH = 600


@dataclass(frozen=True)
class Epoch:
    """A GPS time near which a signal may start.

    Attributes
    ----------
    start_range
        The half-width of the range of start times, in s.
    source
        Where the epoch comes from, such as "GLEP_1".
    f0_step, f1_step
        For a glitch, its steps in the spin frequency (Hz) and in the frequency derivative (Hz/s).
    """

    gps: float
    start_range: float
    source: str
    f0_step: float | None = None
    f1_step: float | None = None


def _glitch_epoch(mjd: float, error: float, source: str, f0_step: float, f1_step: float) -> Epoch:
    """Build the epoch of a glitch whose MJD has a 1σ `error` in days."""
    start_range = DAY * max(1, _EPOCH_SIGMAS * error)
    return Epoch(gps_of_mjd(mjd), start_range, source, f0_step or None, f1_step)


def _ephemeris_glitches(pulsar: Ephemeris, timing: Timing) -> dict[int, Epoch]:
    """Return the glitches of the ephemeris, by the N of their GLEP_N.

    A file often describes one glitch by several numbered terms, one for each exponential recovery.
    Each of those numbers gets the summed steps.
    """
    entries = Entries(pulsar.text, pulsar.source)
    epochs = {}
    for number in entries.numbered("GLEP_"):
        key = f"GLEP_{number}"
        mjd = entries.number(key)
        terms = [t for t in timing.glitches if abs(t.epoch - gps_of_mjd(mjd)) < _SAME_GLITCH]
        # `steps` are the jumps in phase, f0 and f1. Missing ones are zero, and decaying ones count.
        f0_step = sum((*t.steps, 0, 0)[1] + sum(step for step, _ in t.decays) for t in terms)
        f1_step = sum((*t.steps, 0, 0, 0)[2] for t in terms)
        if terms:
            epochs[number] = _glitch_epoch(mjd, entries.uncertainty(key), key, f0_step, f1_step)
    return epochs


def _catalogue_glitches(pulsar: Ephemeris) -> dict[int, Epoch]:
    """Return the glitches of the catalogue and the glitch lists, numbered from 1."""
    f0 = pulsar.f0 or 0.0
    f1 = pulsar.f1 or 0.0
    return {
        number: _glitch_epoch(
            glitch.mjd,
            glitch.error,
            f"the listed glitch {number}",
            glitch.df_over_f * f0,
            glitch.df1_over_f1 * f1,
        )
        for number, glitch in enumerate(known_glitches(pulsar), 1)
    }


def _is_near(gps: float, epoch: Epoch) -> bool:
    return abs(gps - epoch.gps) <= epoch.start_range


def _latest_dates(epochs: Sequence[Epoch]) -> str:
    return ", ".join(f"MJD {mjd_of_gps(epoch.gps):.1f}" for epoch in epochs[-5:]) or "none"


def choose_epochs(
    pulsar: Ephemeris,
    timing: Timing,
    span: tuple[float, float],
    number: int | None = None,
    gps: float | None = None,
) -> list[Epoch]:
    """Return the time `gps`, or else glitch `number`, or else every glitch in the GPS `span`.

    If `gps` lies within a known glitch's range of start times, it gets that glitch's steps and
    range. Otherwise it has no steps, and a range of a day.
    """
    in_ephemeris = _ephemeris_glitches(pulsar, timing)
    in_catalogue = _catalogue_glitches(pulsar)
    known: list[Epoch] = []
    for epoch in (*in_ephemeris.values(), *in_catalogue.values()):
        if not any(_is_near(epoch.gps, other) or _is_near(other.gps, epoch) for other in known):
            known.append(epoch)
    known.sort(key=lambda epoch: epoch.gps)

    if gps is not None:
        glitch = next((epoch for epoch in known if _is_near(gps, epoch)), Epoch(gps, DAY, ""))
        return [replace(glitch, gps=gps, source="given")]
    if number is not None:
        if number not in (numbered := in_ephemeris or in_catalogue):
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
            f"{mjd_of_gps(span[1]):.1f} (the last known: {_latest_dates(known)}); give --epoch, "
            "--glitch, --catalogue or --glitches"
        )
    # A glitch's epoch is a time at the pulsar, whereas a window starts at a time at the detector.
    delays = emission_offset(timing, GEOCENTRE, np.array([epoch.gps for epoch in chosen]))
    return [replace(e, gps=e.gps - delay) for e, delay in zip(chosen, delays.tolist(), strict=True)]
