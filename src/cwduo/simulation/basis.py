"""The four basis functions of each harmonic, in a narrow band of real samples."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars.phase import PhaseTrack
from cwduo.pulsars.timing import Timing
from cwduo.sky.detectors import SIDEREAL_DAY, antenna_patterns


def basis_functions(
    pulsar: Mapping[str, Any], detector: str, data: Mapping[str, Any]
) -> FloatArray:
    """a·cos lφ, b·cos lφ, a·sin lφ and b·sin lφ, as (2, 4, n).

    Each band is shifted down in frequency so that its harmonic lies in the middle.
    """
    start = data["start"]
    step = data["sample_seconds"]
    seconds = step * np.arange(round(data["sidereal_days"] * SIDEREAL_DAY / step))
    spin = tuple(Fraction(pulsar[key]) for key in ("f0", "f1", "f2"))
    timing = Timing(ra=pulsar["ra"], dec=pulsar["dec"], epoch=Fraction(start), spin=spin)
    turns = PhaseTrack(timing, detector, start, seconds[-1]).turns(seconds)
    modulation = turns - (turns[-1] - turns[0]) * seconds / seconds[-1]
    if (swing := 2 * np.abs(np.diff(modulation)).max() / step) > 1 / (8 * step):
        raise InputError(
            f"data.sample_seconds: harmonic 2 swings by {swing:.2g} Hz, which needs samples at "
            f"most {1 / (8 * swing):.3g} s apart"
        )
    antenna = antenna_patterns(detector, timing.ra, timing.dec, start + seconds)
    phases = 2 * np.pi * (np.outer([1, 2], modulation) + seconds / (4 * step))[:, None]
    return np.concatenate([antenna * np.cos(phases), antenna * np.sin(phases)], axis=1)
