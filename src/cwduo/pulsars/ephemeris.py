"""The Ephemeris class: a parsed .par file, with the pulsar's name, position, spin and distance."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.harmonics import as_harmonic
from cwduo.pulsars.distance import stated_distance
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.keys import NAMES
from cwduo.pulsars.omissions import dephasing_by
from cwduo.pulsars.parameters import position, spin
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.units import dialect_of

# Matches a J or B name, such as J0534+2200.
_CATALOGUE_NAME = re.compile(r"[JB]?[0-9]{4}[+-][0-9]{2,4}\w*", re.IGNORECASE)


@dataclass(frozen=True)
class Ephemeris:
    """A pulsar's ephemeris, as `read_ephemeris` returns it.

    Attributes
    ----------
    name
        The pulsar's name.
    ra, dec
        The J2000 position, in radians.
    f0, f1
        The spin frequency in Hz and its derivative in Hz/s, in TDB, if the file gives them.
    units
        The time scale of the file, TCB or TDB, as the program that wrote it would take it.
    units_assumed
        Whether the file lacks a UNITS line.
    distance
        The distance in kpc, if it is known.
    source, text, sha256
        Where the ephemeris came from, its text, and the checksum of its file if it has one.
    """

    name: str
    ra: float
    dec: float
    f0: float | None
    f1: float | None
    units: str
    units_assumed: bool
    distance: float | None
    source: str
    text: str
    sha256: str = field(default="", compare=False, repr=False)
    #: Whether `text` was converted from Jodrell Bank's monthly ephemeris, which asks for credit.
    is_jodrell_monthly: bool = field(default=False, compare=False, repr=False)

    def phase(
        self,
        times: ArrayLike,
        detector: str,
        *,
        harmonic: float | str = 1,
        allow_unmodelled: bool = False,
    ) -> FloatArray:
        """Compute the rotational phase, or a multiple of it, at a detector.

        The phase includes the solar-system and binary delays, glitches and any timing-noise model.
        It is zero at PEPOCH at the pulsar, as in LALPulsar. To heterodyne strain, multiply it by
        ``exp(-2j * pi * phase)``.

        Parameters
        ----------
        times
            GPS times at the detector, in seconds, of any shape. They may span many years.
        detector
            The detector, such as ``"H1"``.
        harmonic
            The multiple of the rotational phase, such as 2, 1.5 or ``"4/3"``. Give it here instead
            of multiplying the result, which lacks the whole cycles that matter at a non-integer
            harmonic.
        allow_unmodelled
            Go on although the ephemeris has significant terms that the phase model lacks.

        Returns
        -------
        numpy.ndarray
            `harmonic` times the rotational phase, in cycles, modulo 1. It has the shape of `times`.

        Examples
        --------
        >>> pulsar = cwduo.read_ephemeris("pulsar.par")
        >>> pulsar.phase([1400000000, 1400000060], "H1", harmonic="4/3").shape
        (2,)
        """
        # These modules load LALSuite, which reading an ephemeris does not need.
        from cwduo.pulsars.phase import offsets_and_rates, phase_at, require_no_divergence
        from cwduo.sky.detectors import detector_name

        harmonic = as_harmonic(harmonic)
        detector = detector_name(detector)
        gps = _as_gps_array(times)
        timing, omitted = read_timing(self)
        if not gps.size:
            return np.empty(gps.shape)
        span = float(gps.min()), float(gps.max())
        offsets = offsets_and_rates(timing, detector, gps.ravel())[0]
        require_no_divergence(timing, *span)
        if not allow_unmodelled and (cause := dephasing_by(omitted, *span, harmonic)):
            raise InputError(f"{self.source}: {cause}; to go on, pass allow_unmodelled=True")
        return (phase_at(timing, gps.ravel(), offsets, harmonic) % 1).reshape(gps.shape)


def _as_gps_array(times: ArrayLike) -> FloatArray:
    """Convert GPS seconds, or an Astropy Time, to an array of finite doubles."""
    seconds = np.asarray(getattr(times, "gps", times))
    is_precise = seconds.dtype.kind in "iu" or (seconds.dtype.kind == "f" and seconds.itemsize >= 8)
    if is_precise and np.isfinite(seconds).all():
        return seconds.astype(float)
    raise InputError("the times must be finite GPS seconds, as integers or in double precision")


def _name(entries: Entries, text: str) -> str | None:
    """Return the pulsar's name, or None if the file gives none.

    A J or B name loses the reference code that psrcat prints after it. Any other name is kept as
    written.
    """
    entry = next((e for key in NAMES for e in entries.by_key.get(key, ()) if e.words), None)
    if entry is None:
        return None
    if _CATALOGUE_NAME.fullmatch(entry.words[0]):
        return entry.words[0]
    line = text.split("\n")[entry.line - 1].partition("#")[0]
    return re.sub(r'^\W*\w+"?\s*(?:[,;]|=\s)?', "", line).strip(' \t,;"')


def _parse(text: str, source: str) -> Ephemeris:
    entries = Entries(text, source)
    ra, dec = position(entries)
    f0, f1, *_ = [*map(float, spin(entries, max_order=1)), None, None]
    name = _name(entries, text) or ""
    units = dialect_of(entries).units
    assumed = "UNITS" not in entries
    distance = stated.kiloparsecs if (stated := stated_distance(entries)) else None
    return Ephemeris(name, ra, dec, f0, f1, units, assumed, distance, source, text)


@lru_cache(maxsize=1024)  # all heterodyned data of a pulsar carry the same text
def _parse_cached(text: str) -> Ephemeris:
    return _parse(text, "")


def parse_ephemeris(text: str, source: str) -> Ephemeris:
    """Parse the text of a .par file. `source` names the file in messages."""
    try:
        pulsar = _parse_cached(text)
    except InputError:  # parse again, so that the message names the source
        pulsar = _parse(text, source)
    return replace(pulsar, name=pulsar.name or Path(source).stem, source=source)


def with_lines(pulsar: Ephemeris, lines: Sequence[str]) -> Ephemeris:
    """Return the ephemeris with `lines` appended to its text."""
    text = "\n".join([pulsar.text.rstrip("\n"), *lines]) + "\n"
    return replace(
        parse_ephemeris(text, pulsar.source),
        name=pulsar.name,
        sha256=pulsar.sha256,
        is_jodrell_monthly=pulsar.is_jodrell_monthly,
    )


def without_keys(pulsar: Ephemeris, pattern: str, added: list[str]) -> str:
    """Return the text without the lines whose key, as written, matches `pattern`, plus `added`."""
    entries = Entries(pulsar.text, pulsar.source)
    all_entries = (entry for lines in entries.by_key.values() for entry in lines)
    dropped = {entry.line for entry in all_entries if re.fullmatch(pattern, entry.key, re.VERBOSE)}
    lines = pulsar.text.rstrip("\n").split("\n")
    return "\n".join([line for n, line in enumerate(lines, 1) if n not in dropped] + added) + "\n"


def names_of(pulsar: Ephemeris) -> list[str]:
    """Return every name that the ephemeris gives, such as both a J name and a B name."""
    entries = Entries(pulsar.text, pulsar.source)
    lines = [entry for key in NAMES for entry in entries.by_key.get(key, ()) if entry.words]
    catalogued = [entry.words[0] for entry in lines if _CATALOGUE_NAME.fullmatch(entry.words[0])]
    return list(dict.fromkeys([pulsar.name, *catalogued])) if lines else []


def bare_name(name: str) -> str:
    """Normalise a name for comparison: upper case, and without a leading PSR, J or B."""
    name = name.strip().upper().replace("\u2212", "-").replace("\u2013", "-")
    return re.sub(r"^(?:PSR[ _]*)?[JB]?(?=[0-9]{4}|PULSAR)", "", name)


def angle_between(ra_dec: tuple[float, float], pulsar: Ephemeris) -> float:
    """Return the angle from a position to a pulsar in radians, for small angles."""
    east = math.remainder(ra_dec[0] - pulsar.ra, math.tau) * math.cos(ra_dec[1])
    return math.hypot(east, ra_dec[1] - pulsar.dec)


def is_hardware_injection(name: str) -> bool:
    """Return whether a name is that of a hardware injection, such as PULSAR08."""
    return bool(re.fullmatch(r"(?:PSR[ _]*)?J?(?:PULSAR|HW_?INJ)[ _-]?\d+", name.strip().upper()))


@lru_cache(maxsize=1024)  # large enough for a whole catalogue
def is_injection(pulsar: Ephemeris) -> bool:
    """Return whether an ephemeris defines an injected signal, and so is exact at all times.

    Such a file has an amplitude or a hardware injection's name, and no sign of a fit to radio data.
    """
    entries = Entries(pulsar.text, pulsar.source)
    is_fitted = "START" in entries or "FINISH" in entries or entries.uncertainty("F0")
    has_amplitude = any(key in entries for key in ("H0", "C21", "C22", "APLUS"))
    return not is_fitted and (has_amplitude or is_hardware_injection(pulsar.name))
