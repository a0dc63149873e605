"""Test the bound on the frequency offset that free timing parameters cause."""

import numpy as np
import pytest
from support.pulsars import STEADY

from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.free_timing import FreeTiming
from cwduo.pulsars.units import DAY, gps_of_mjd

TERMS = "GLEP_1 60450\nGLPH_1 0.1\nGLF0_1 1e-6\nGLF1_1 -1e-14\n"
TERMS += "PWEP_1 60450\nPWSTART_1 60449\nPWSTOP_1 60451\nPWF0_1 1e-7\n"


@pytest.mark.parametrize(
    ("key", "change", "hertz"),
    [
        ("GLF0_1", 0.01, 0.01),
        ("GLF1_1", 1e-8, 1e-8 * 5 * DAY),
        ("PWF0_1", 0.01, 0.01),
        ("GLPH_1", 0.3, 0),
    ],
)
def test_the_frequency_offset_includes_glitches_and_timing_noise(key, change, hertz):
    # The dense samples straddle the glitch, whose jump in phase is not a change of frequency.
    seconds = np.union1d(np.linspace(-5, 5, 101) * DAY, np.arange(-600, 600, 0.5))
    series = [("H1", gps_of_mjd(60450) + seconds)]
    free = FreeTiming(parse_ephemeris(STEADY + TERMS, "p.par"), [key], series)
    ((_, offset),) = free.offsets(np.array([[free.values[key] + change]]))
    assert offset == pytest.approx(hertz, rel=2e-3, abs=1e-7)
