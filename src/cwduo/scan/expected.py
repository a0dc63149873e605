"""The upper limit to expect from a coherent scan, relative to that of a targeted search.

In Gaussian noise, the median loudest 2F of N independent templates solves P(χ²₄ < 2F)^N = 1/2. The
expected limit is the loudest-event limit for that 2F. "Locked" refers to a targeted search with a
phase-connected ephemeris.
"""

import math
from functools import cache

import numpy as np

from cwduo.inference.expected_limits import expected_limits
from cwduo.inference.priors import Priors
from cwduo.levels import DEFAULT_LEVEL
from cwduo.pulsars.phase_uncertainty import GRID_MISMATCH
from cwduo.scan.upper_limits import loudest_event_limit


@cache
def _median_limit(log10_templates: float | None, mismatch: float = 0.0) -> float:
    """Return the median limit on h0 in Gaussian noise, in arbitrary but fixed units.

    The bank has 10^`log10_templates` independent templates. None stands for a targeted search.
    """
    from scipy import special

    if log10_templates is None:
        return expected_limits(np.array([np.zeros((2, 2)), np.eye(2) / 2]), Priors())["h0"]
    median_loudest = special.chdtri(4, -math.expm1(math.log(0.5) / 10**log10_templates))
    return loudest_event_limit(2, np.eye(2) / 2, mismatch, median_loudest, DEFAULT_LEVEL)


def scan_over_locked(templates: float, mismatch: float = GRID_MISMATCH) -> float:
    """Return the median limit of a bank of this size, divided by that of a targeted search."""
    return _median_limit(round(math.log10(templates), 1), mismatch) / _median_limit(None)
