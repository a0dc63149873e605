"""The frequencies and sky positions of the continuous-wave hardware injections.

These simulated signals were added to the detectors by moving their mirrors. A candidate near one of
them is not astrophysical.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from cwduo.pulsars.examples import injection_files
from cwduo.pulsars.units import gps_of_mjd

# For PULSAR00, PULSAR01, ...: the spin frequency F0 in Hz (half the wave's), F1 in Hz/s, their
# epoch as an MJD, and the right ascension and declination in radians. The values are the LIGO
# Scientific Collaboration's. Only the amplitudes change from run to run.
_SOURCES = (
    (132.7885526, -2.075e-12, 52944.001, 1.2488, -0.9812),
    (424.5416481, -1.5e-10, 52944.001, 0.6526, -0.5140),
    (287.5817865, -6.85e-14, 52944.001, 3.7569, 0.0601),
    (54.4285797, -7.3e-18, 52944.001, 3.1132, -0.5836),
    (701.5816655, -1.27e-8, 52944.001, 4.8867, -0.2176),
    (26.40416218, -2.015e-18, 52944.001, 5.2818, -1.4633),
    (74.35951285, -3.365e-9, 52944.001, 6.2614, -1.1418),
    (610.4897905, -5.6e-10, 52944.001, 3.8995, -0.3569),
    (97.15415925, -4.325e-9, 52944.001, 6.1329, -0.5833),
    (381.92365825, -7.25e-18, 52944.001, 3.4712, 1.3210),
    (13.17945645, -4.25e-11, 55014.627, 3.8669, 0.7484),
    (15.7124299, -2.535e-13, 55014.627, 4.9759, -1.0170),
    (19.86380485, -3.125e-9, 55014.627, 5.7919, -0.2962),
    (6.215, -5e-12, 55014.627, 0.2500, 0.2500),
    (995.5463, -5e-13, 55014.627, 5.2500, -0.2500),
    (1495.5463, -5e-13, 55014.627, 5.2500, -0.2500),
    (117.2835, 0.0, 58484.001, 0.3487, -0.2730),
    (445.0615, 0.0, 58484.001, 1.9195, -0.2730),
)


@dataclass(frozen=True)
class Injected:
    """A hardware injection, with its gravitational-wave frequency in Hz and position in radians."""

    name: str
    frequency: float
    ra: float
    dec: float


def injected_in(runs: Iterable[str], time: float) -> list[Injected]:
    """Return the hardware injections of some runs, with their frequencies at a GPS time."""
    whole_runs = {re.sub("[a-c]$", "", run) for run in runs}  # O3a and O3b both give O3
    injections = []
    for number, (f0, f1, mjd, ra, dec) in enumerate(_SOURCES):
        name = f"PULSAR{number:02}"
        if any(f"{run}/{name}.par" in injection_files() for run in whole_runs):
            injections.append(Injected(name, 2 * (f0 + f1 * (time - gps_of_mjd(mjd))), ra, dec))
    return injections
