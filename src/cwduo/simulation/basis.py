"""The basis functions of the signal model, for real time series in a narrow band.

The signal at harmonic l is s_l = Σ_k A_lk·h_k, with h = (a·cos lφ, b·cos lφ, a·sin lφ, b·sin lφ)
(Bejger and Królak). Here a(t) and b(t) are the antenna patterns and φ(t) is the rotational phase at
the detector, including spin-down and Doppler modulation.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars.lookup import read_ephemeris
from cwduo.pulsars.phase import PhaseTrack
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import Timing
from cwduo.sky.detectors import SIDEREAL_DAY, antenna_patterns, detector_name
from cwduo.text import AnyPath

# Sampling intervals to try if none is set, in seconds. 20 s suits an isolated pulsar like Vela;
# a fast or binary pulsar has a wider Doppler band. Below about 1 s, the Monte Carlo takes hours,
# which the user should ask for explicitly.
_AUTOMATIC_INTERVALS = (20, 10, 5, 2.5, 1.25)


def _timing_model(
    pulsar: Mapping[str, float] | AnyPath, epoch: int, catalogue: AnyPath | None
) -> Timing:
    """Return the timing model of a named pulsar, or of one given by its position and spin."""
    if not isinstance(pulsar, Mapping):
        return read_timing(read_ephemeris(pulsar, catalogue=catalogue))[0]
    spin = tuple(Fraction(pulsar[key]) for key in ("f0", "f1", "f2"))
    return Timing(ra=pulsar["ra"], dec=pulsar["dec"], epoch=Fraction(epoch), spin=spin)


def _network(detector: str | Sequence[str]) -> list[str]:
    """Return the detectors in a list, or in a text such as "H1,L1"."""
    text = detector if isinstance(detector, str) else " ".join(detector)
    names = [detector_name(word) for word in text.replace(",", " ").split()]
    if not names or len(set(names)) < len(names):
        raise InputError(f"detector: {text!r} must name each detector once, such as V1 or [H1, L1]")
    return names


def _phase_modulation(timing: Timing, detector: str, start: int, seconds: FloatArray) -> FloatArray:
    """Return the rotational phase in cycles, minus that of its mean frequency over the data."""
    cycles = PhaseTrack(timing, detector, start, seconds[-1]).cycles(seconds)
    return cycles - (cycles[-1] - cycles[0]) * seconds / seconds[-1]


def basis_functions(
    pulsar: Mapping[str, float] | AnyPath,
    detector: str | Sequence[str],
    data: Mapping[str, Any],
    catalogue: AnyPath | None = None,
) -> FloatArray:
    """Compute the four basis functions of both harmonics, with shape (2, 4, n).

    Each band is shifted down in frequency so that its harmonic lies in the middle. The series of
    a network's detectors are joined end to end. All sums over samples, and hence the SNR, are then
    those of a coherent network whose detectors have equal noise.

    Parameters
    ----------
    pulsar
        A name in the ATNF catalogue, the path of a .par file, or a mapping of ``ra`` and ``dec``
        (radians) and ``f0``, ``f1`` and ``f2`` (Hz, Hz/s and Hz/s², at the start of the data).
    detector
        One detector, or several.
    data
        ``start`` (GPS seconds), ``sidereal_days`` and ``sample_seconds``. If the last is None, it
        is 20 s, halved until the band contains the signal's frequency modulation.
    catalogue
        The psrcat.db in which to look up a name; by default the current release.
    """
    start = data["start"]
    timing = _timing_model(pulsar, start, catalogue)
    detectors = _network(detector)
    requested = data["sample_seconds"]
    for interval in _AUTOMATIC_INTERVALS if requested is None else (requested,):
        seconds = interval * np.arange(round(data["sidereal_days"] * SIDEREAL_DAY / interval))
        modulations = [_phase_modulation(timing, name, start, seconds) for name in detectors]
        # Harmonic 2 must stay in the central half of its band, which is 1/(2·interval) Hz wide.
        excursion = 2 * np.abs(np.diff(modulations)).max() / interval
        if excursion <= 1 / (8 * interval):
            break
    else:
        raise InputError(
            f"data.sample_seconds: the frequency of harmonic 2 varies by {excursion:.2g} Hz, which "
            f"needs samples at most {1 / (8 * excursion):.3g} s apart; set it to that or less"
        )
    segments = []
    for name, modulation in zip(detectors, modulations, strict=True):
        antenna = antenna_patterns(name, timing.ra, timing.dec, start + seconds)
        phases = 2 * np.pi * (np.outer([1, 2], modulation) + seconds / (4 * interval))[:, None]
        segments.append(np.concatenate([antenna * np.cos(phases), antenna * np.sin(phases)], 1))
    return np.concatenate(segments, axis=-1)
