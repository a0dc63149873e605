"""Frequentist upper limits for a signal with timing noise and glitches.

The limit is the amplitude at which a given fraction of signals would have exceeded a threshold on
the Bayes factor. Each simulated phase evolution gives the SNR that it needs, and each orientation
of the star converts that SNR to an amplitude. The limit is a quantile of all those amplitudes.

B is the Bayes factor of the semi-coherent search. A map holds one harmonic's 2F for every segment
and grid point. Harmonics 1 and 2 are the emission at once and twice the spin frequency.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.scan.upper_limits import unit_amplitude_snr2
from cwduo.searches.track.fstat import FstatMap
from cwduo.searches.track.grid import SearchGrid, detectable_snr_squared
from cwduo.searches.track.hmm import HiddenMarkovModel, single_harmonic_hypotheses
from cwduo.searches.track.options import TrackOptions
from cwduo.searches.track.simulated_signals import (
    MapInjection,
    draw_phase_evolution,
    local_ln_bayes,
)
from cwduo.simulation.draws import generator

#: The simulated phase evolutions per upper limit. They give a Monte Carlo error of 2 %, because
#: each is combined with every orientation, and the orientation causes most of the spread.
N_INJECTIONS = 64
# The number of bisection steps for the SNR of each injection.
_N_BISECTIONS = 4
# If more glitches than this are expected in the data, every injection gets an extra one. A pulsar
# has only one true phase evolution, and the limit must be valid if that includes a glitch.
_EXTRA_GLITCH_ABOVE = 0.3
# The fraction of true signals that are assumed to pass the vetoes. The limit's level is divided by
# it, because a vetoed signal is not detected at any amplitude.
_VETO_EFFICIENCY = 0.996


def limit_threshold(ln_bayes: float, background: FloatArray) -> float:
    """Return the ln B that injections must exceed: that of the data, or the background's median.

    The median is a floor, so that a downward fluctuation of the noise does not lower the limit.
    """
    return max(ln_bayes, float(np.median(background))) if background.size else ln_bayes


def _detectable_snr(
    maps: Sequence[FstatMap], index: int, grid: SearchGrid, f0: float, threshold: float, draw: int
) -> float:
    """Find by bisection the SNR at which a signal in `maps[index]` adds exp(`threshold`) to B.

    What the injection's noise alone contributes to B is not counted.
    """
    fstat_map = maps[index]
    snr_fractions = fstat_map.snr_fractions
    rng = generator(0, "rotations", draw)
    evolution = draw_phase_evolution(grid, f0, rng, _EXTRA_GLITCH_ABOVE)
    injection = MapInjection(
        grid, evolution, fstat_map.harmonic, fstat_map.cumulative_weight, snr_fractions, rng
    )
    hmm = HiddenMarkovModel(grid, f0, evolution.shape)
    hypotheses = single_harmonic_hypotheses(grid, len(maps), index)

    def ln_bayes(snr: float) -> float:
        return local_ln_bayes(grid, hmm, [injection.two_f(snr)], [snr_fractions], hypotheses)

    target = float(np.logaddexp(threshold, ln_bayes(0.0)))
    # `high` is only a first guess, and grows until it brackets the target.
    low, high = 0.0, math.sqrt(1.5 * detectable_snr_squared(grid) + 3 * max(threshold, 0))
    while ln_bayes(high) < target:
        low, high = high, 1.5 * high
    for _ in range(_N_BISECTIONS):
        middle = math.sqrt((low**2 + high**2) / 2)
        low, high = (middle, high) if ln_bayes(middle) < target else (low, middle)
    return (low + high) / 2


def upper_limits(
    maps: Sequence[FstatMap],
    grid: SearchGrid,
    f0: float,
    threshold: float,
    filter_gains: Sequence[float],
    options: TrackOptions,
    cores: int = 1,
) -> dict[str, float]:
    """Compute the limits on C21 at harmonic 1, on h0 and C22 at 2, and on h0 at any other.

    `f0` is the spin frequency in Hz, and `threshold` comes from `limit_threshold`. `filter_gains`
    is, for each map, the power gain of the heterodyne's low-pass filter at the edge of the band.
    """
    limits = {}
    for index, fstat_map in enumerate(maps):
        with ThreadPoolExecutor(cores) as pool:
            detectable_snr = partial(_detectable_snr, maps, index, grid, f0, threshold)
            snrs = [*pool.map(detectable_snr, range(N_INJECTIONS))]
        precision = filter_gains[index] * fstat_map.mean_precision.sum(axis=0)
        unit_snrs_squared = unit_amplitude_snr2(fstat_map.harmonic, precision, options.priors)
        amplitudes = np.outer(snrs, unit_snrs_squared**-0.5)
        limit = float(np.quantile(amplitudes, options.level / _VETO_EFFICIENCY))
        limits["c21" if fstat_map.harmonic == 1 else "h0"] = limit
        if fstat_map.harmonic == 2:
            limits["c22"] = limit / 2
    return limits
