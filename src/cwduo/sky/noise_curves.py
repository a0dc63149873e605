"""Detector noise curves, as amplitude spectral densities (ASDs) from LALSuite or from a table."""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.errors import InputError

#: LALSuite's names for the design sensitivities of 2013 (LIGO-P1200087).
ADVANCED_LIGO = "aLIGODesignSensitivityP1200087"
ADVANCED_VIRGO = "AdVDesignSensitivityP1200087"

# The band, in Hz, in which LALSuite's curves are evaluated. All of its tabulated curves cover it.
_LAL_BAND = (10.0, 4000.0)
# The frequency spacing, in Hz, at which LALSuite's curves are evaluated.
_LAL_STEP = 1 / 16


@dataclass(frozen=True)
class NoiseCurve:
    """A one-sided ASD: `values` in 1/√Hz at increasing `frequencies` in Hz."""

    name: str
    frequencies: FloatArray
    values: FloatArray

    def asd(self, frequency: ArrayLike) -> FloatArray:
        """Interpolate the ASD log-log at frequencies in Hz. Extrapolation is refused."""
        frequency = np.asarray(frequency, float)
        low, high = self.frequencies[[0, -1]]
        outside = frequency[(frequency < low) | (frequency > high)]
        if outside.size:
            raise InputError(
                f"{self.name}: {outside[0]:g} Hz is outside the curve ({low:g} to {high:g} Hz)"
            )
        return np.exp(np.interp(np.log(frequency), np.log(self.frequencies), np.log(self.values)))


def _add_lal_data_path(package_file: str) -> None:
    """Add LALSuite's data folder to LAL_DATA_PATH.

    The wheel's own search for its noise tables fails if the installation path contains a space.
    """
    folder = Path(package_file).parents[1] / "_lalsuite" / "data"
    search_path = [entry for entry in os.environ.get("LAL_DATA_PATH", "").split(":") if entry]
    if folder.is_dir() and str(folder) not in search_path:
        os.environ["LAL_DATA_PATH"] = ":".join([*search_path, str(folder)])


@lru_cache
def lal_curve(name: str) -> NoiseCurve | None:
    """Return LALSuite's curve SimNoisePSD<name>, ignoring letter case, or None if there is none."""
    import lal
    import lalsimulation

    _add_lal_data_path(lalsimulation.__file__)
    spellings = {attribute.lower(): attribute for attribute in dir(lalsimulation)}
    function = getattr(lalsimulation, spellings.get(f"simnoisepsd{name.lower()}", ""), None)
    if not name or function is None:
        return None
    frequencies = np.arange(0, _LAL_BAND[1] + 2 * _LAL_STEP, _LAL_STEP)
    series = lal.CreateREAL8FrequencySeries("", 0, 0, _LAL_STEP, lal.Unit(), frequencies.size)
    # LALSuite has two signatures: a tabulated curve fills a series from a low-frequency cutoff on.
    try:
        function(series, _LAL_BAND[0])
        psd = np.array(series.data.data)
    except TypeError:  # an analytic model, which takes one frequency
        try:
            psd = np.array([function(f) if f >= _LAL_BAND[0] else 0 for f in frequencies])
        except TypeError:
            return None
    defined = (psd > 0) & np.isfinite(psd)
    return NoiseCurve(name, frequencies[defined], np.sqrt(psd[defined]))
