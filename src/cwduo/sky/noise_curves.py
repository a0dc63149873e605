"""Amplitude spectral densities: LALSuite's curves, or a table."""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.errors import InputError

ADVANCED_LIGO = "aLIGODesignSensitivityP1200087"
ADVANCED_VIRGO = "AdVDesignSensitivityP1200087"

# Every tabulated curve of LALSuite covers this band, in Hz.
_LAL_BAND = (10.0, 4000.0)
_LAL_STEP = 1 / 16


@dataclass(frozen=True)
class NoiseCurve:
    """An ASD at increasing frequencies."""

    name: str
    frequencies: FloatArray
    values: FloatArray

    def asd(self, frequency: ArrayLike) -> FloatArray:
        """The ASD, interpolated in logarithms and never extrapolated."""
        frequency = np.asarray(frequency, float)
        (low, high) = self.frequencies[[0, -1]]
        outside = frequency[(frequency < low) | (frequency > high)]
        if outside.size:
            raise InputError(
                f"{self.name}: {outside[0]:g} Hz is outside the curve ({low:g} to {high:g} Hz)"
            )
        return np.exp(np.interp(np.log(frequency), np.log(self.frequencies), np.log(self.values)))


def _point_lal_at_its_tables(package_file: str) -> None:
    """The wheel's own search for them fails if its path has a space."""
    folder = Path(package_file).parents[1] / "_lalsuite" / "data"
    searched = [entry for entry in os.environ.get("LAL_DATA_PATH", "").split(":") if entry]
    if folder.is_dir() and str(folder) not in searched:
        os.environ["LAL_DATA_PATH"] = ":".join([*searched, str(folder)])


@lru_cache
def lal_curve(name: str) -> NoiseCurve | None:
    """The curve that LALSuite calls SimNoisePSD<name>, in any letter case; None if it has none."""
    import lal
    import lalsimulation

    _point_lal_at_its_tables(lalsimulation.__file__)
    known = {attribute.lower(): attribute for attribute in dir(lalsimulation)}
    function = getattr(lalsimulation, known.get(f"simnoisepsd{name.lower()}", ""), None)
    if not name or function is None:
        return None
    frequencies = np.arange(0, _LAL_BAND[1] + 2 * _LAL_STEP, _LAL_STEP)
    series = lal.CreateREAL8FrequencySeries("", 0, 0, _LAL_STEP, lal.Unit(), frequencies.size)
    try:
        function(series, _LAL_BAND[0])
        power = np.array(series.data.data)
    except TypeError:  # an analytic model, which takes one frequency
        try:
            power = np.array([function(f) if f >= _LAL_BAND[0] else 0 for f in frequencies])
        except TypeError:
            return None
    defined = (power > 0) & np.isfinite(power)
    return NoiseCurve(name, frequencies[defined], np.sqrt(power[defined]))
