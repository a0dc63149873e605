"""The expected cost and sensitivity of an r-mode search, before there are any data.

The r-mode frequency is f = A·ν − B·ν³/ν_K², where ν is the spin frequency and ν_K the Kepler
frequency. The template bank has an axis in f, and one in B, which acts as a frequency derivative.
"""

import math

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars import rmodes, validity
from cwduo.pulsars.astrophysics import at_time
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.marks import known_glitches
from cwduo.pulsars.phase_uncertainty import PhaseStatus
from cwduo.pulsars.units import gps_of_mjd
from cwduo.scan.expected import scan_over_locked
from cwduo.scan.phase_jumps import POINTS_PER_CYCLE
from cwduo.scan.template_bank import MISMATCH
from cwduo.searches.base import Forecast

# Measured costs on one core, in seconds: per template, and to read, weight and resample a sample.
_TEMPLATE_COST = 4.5e-8
_SAMPLE_COST = 1.2e-6


def run_time(templates: float, samples: float) -> float:
    """Estimate the seconds on one core for these numbers of templates and samples in all."""
    return _TEMPLATE_COST * templates + _SAMPLE_COST * samples


def forecast(pulsar: Ephemeris, times: FloatArray, seconds: float) -> Forecast:
    """Predict a search of the default ranges in `seconds` of data, which the GPS `times` sample.

    `seconds` is summed over the detectors. An InputError says why the search is impossible.
    """
    ranges = rmodes.RModeRange()
    n_subbands = len(rmodes.harmonics_to_heterodyne(pulsar.f0, ranges, pulsar.source))
    phase = validity.assess_with_caveats(pulsar, times, ranges.a_max)[0].phase
    if phase.status != PhaseStatus.LOCKED:
        raise InputError(f"{pulsar.source}: the ephemeris is not phase-connected over the data")
    current = at_time(pulsar, float(times.mean()))
    f0 = current.f0 or 0.0
    low, high = ranges.ratios(f0)
    # B changes the derivative of the r-mode frequency by 2·B·ν̇·(ν/ν_K)², at a fixed frequency.
    f1_range = 2 * ranges.b_max * abs(current.f1 or 0) * (f0 / rmodes.KEPLER_FREQUENCY) ** 2
    # The template spacing is √(12·mismatch/g), with the phase metric g of these times.
    taus = times - times.mean()
    steps = np.sqrt(12 * np.array(MISMATCH[:2])) / (2 * np.pi * np.std([taus, taus**2 / 2], axis=1))
    columns, rows = np.array([(high - low) * f0, f1_range]) / steps
    glitches = sum(times.min() < gps_of_mjd(g.mjd) < times.max() for g in known_glitches(pulsar))
    templates = (
        math.ceil(columns) * (2 * math.ceil(rows / 2 - 0.5) + 1) * POINTS_PER_CYCLE**glitches
    )
    cost = run_time(templates, n_subbands * seconds / rmodes.SUBBAND_SPACING)
    factor = scan_over_locked(templates, sum(MISMATCH[:2]))
    return Forecast(factor, cost, rmodes.SUBBAND_SPACING, templates)
