"""How does our hidden Markov model (HMM) search compare with Viterbi's and with a coherent search?

Our search marginalises over frequency paths, whereas the Viterbi algorithm takes the best one. The
coherent search ("locked" in the table) knows the true phase, so it bounds both. Harmonics 1 and 2
are the emission at once and twice the spin frequency.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy import stats

from cwduo.arrays import Array, FloatArray
from cwduo.pulsars.spin_band import SpinBand
from cwduo.pulsars.units import DAY, YEAR
from cwduo.searches.track.grid import F0_STEP, SearchGrid, build_grid
from cwduo.searches.track.hmm import HiddenMarkovModel, signal_hypotheses
from cwduo.searches.track.options import TrackOptions
from cwduo.searches.track.simulated_signals import (
    MapInjection,
    PhaseEvolution,
    draw_phase_evolution,
    local_ln_bayes,
)
from cwduo.simulation.draws import generator

#: The false-alarm probability of each whole search.
FALSE_ALARM = 0.01
# Noise-only simulations, which set the thresholds, for each simulated signal.
_NOISE_DRAWS_PER_TRIAL = 5
# A pulsar like the Crab over half a year, but with only small glitches. Its spin frequency is
# in Hz.
_SPIN_FREQUENCY = 29.6
# The half-widths in f0 (Hz) and f1 (Hz/s), the timing noise (rms change of f1 in 30 days), the size
# of f2 (Hz/s²), and the rate of glitches (per second) with their steps in f0 and f1.
_BAND = SpinBand(
    centre=Polynomial([0.0]),
    df0=3e-5,
    df1=8e-13,
    noise=2e-14,
    curvature=3e-21,
    glitch_rate=0.8 / YEAR,
    step=3e-6,
    glitch_f1_step=1e-13,
    listed=[],
    span=(0.0, 180.0 * DAY),
)
# The fraction of the band from which the true f0 and f1 are drawn, which leaves room to wander.
_INJECTION_RANGE = 0.6


def _viterbi_score(two_f: Array) -> float:
    """Return the best path's sum of 2F (segments, bins), moving at most one bin per segment."""
    best = np.zeros(two_f.shape[1])
    for row in two_f:
        padded = np.pad(best, 1, "edge")
        best = row + np.max([padded[:-2], best, padded[2:]], axis=0)
    return float(best.max())


def _random_phase_evolution(
    grid: SearchGrid, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Draw a phase evolution anywhere in the band, and return its times and cycles."""
    evolution = draw_phase_evolution(grid, _SPIN_FREQUENCY, rng)
    elapsed = evolution.times - evolution.times.mean()
    df0, df1 = _INJECTION_RANGE * rng.uniform(-1, 1, 2) * [_BAND.df0, _BAND.df1]
    return evolution.times, evolution.cycles + df0 * elapsed + df1 * elapsed**2 / 2


class _Trackers:
    """Both semi-coherent searches, for a signal whose SNR² is split equally among harmonics."""

    def __init__(self, harmonics: Sequence[int]) -> None:
        self._harmonics = harmonics
        self._hmm_grid = build_grid(_BAND, TrackOptions(), "the study")
        # Viterbi's segments must be so short that the largest f1 moves the frequency by one bin.
        viterbi_options = TrackOptions(segment_length=math.sqrt(F0_STEP / _BAND.df1))
        self._viterbi_grid = build_grid(_BAND, viterbi_options, "the study")
        self._hmm = HiddenMarkovModel(self._hmm_grid, _SPIN_FREQUENCY)

    def _injections(
        self, grid: SearchGrid, evolution: PhaseEvolution, rng: np.random.Generator
    ) -> list[MapInjection]:
        """Inject a signal into new Gaussian noise at each harmonic, in data without gaps."""
        # Every segment has the same fraction of the SNR², which accumulates linearly in time.
        cumulative_weight = np.tile([0.0, 1.0], (grid.n_segments, 1))
        snr_fractions = np.full(grid.n_segments, 1 / grid.n_segments)
        return [
            MapInjection(grid, evolution, harmonic, cumulative_weight, snr_fractions, rng)
            for harmonic in self._harmonics
        ]

    def statistics(self, snrs: Sequence[float], rng: np.random.Generator) -> FloatArray:
        """Simulate one signal, and return both detection statistics at each total coherent SNR.

        The shape is (len(snrs), 2), for the HMM's ln Bayes factor and the Viterbi score. The two
        searches see the same phase evolution in independent noise, and each reuses its noise at
        every SNR.
        """
        grid = self._hmm_grid
        times, cycles = _random_phase_evolution(grid, rng)
        hmm_injections = self._injections(grid, PhaseEvolution(times, cycles, grid.shape), rng)
        # The Viterbi search has no f1 axis, so its map has the one row f1 = 0.
        viterbi_evolution = PhaseEvolution(times, cycles, (1, self._viterbi_grid.shape[1]))
        viterbi_injections = self._injections(self._viterbi_grid, viterbi_evolution, rng)

        n_harmonics = len(self._harmonics)
        snr_fractions = [np.full(grid.n_segments, 1 / grid.n_segments)] * n_harmonics
        hypotheses = signal_hypotheses(grid, n_harmonics)
        values = []
        for snr in snrs:
            hmm_maps, viterbi_maps = (
                [injection.two_f(snr / math.sqrt(n_harmonics)) for injection in injections]
                for injections in (hmm_injections, viterbi_injections)
            )
            ln_bayes = local_ln_bayes(grid, self._hmm, hmm_maps, snr_fractions, hypotheses)
            values.append([ln_bayes, _viterbi_score(np.sum(viterbi_maps, axis=0)[:, 0])])
        return np.array(values)


def rows(settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Measure the detection efficiency of the three searches, with one and with two harmonics.

    In the table, `statistic` is "paths" for the HMM search, "viterbi" or "locked". `harmonics` is
    the number of harmonics that emit, and `probability` is the detection efficiency.
    """
    snrs, count = settings["snrs"], settings["trials"]
    table = []
    for harmonics in ((2,), (1, 2)):
        trackers = _Trackers(harmonics)
        rng = generator(settings["seed"], "tracking", len(harmonics))
        background = [
            trackers.statistics([0.0], rng)[0] for _ in range(_NOISE_DRAWS_PER_TRIAL * count)
        ]
        thresholds = np.quantile(background, 1 - FALSE_ALARM, axis=0)
        measured = np.mean(
            [trackers.statistics(snrs, rng) > thresholds for _ in range(count)], axis=0
        )
        dof = 4 * len(harmonics)
        coherent = stats.ncx2.sf(stats.chi2.isf(FALSE_ALARM, dof), dof, np.square(snrs))
        for name, efficiencies in {
            "paths": measured[:, 0],
            "viterbi": measured[:, 1],
            "locked": coherent,
        }.items():
            for snr, efficiency in zip(snrs, efficiencies.tolist(), strict=True):
                error = (
                    0.0 if name == "locked" else math.sqrt(efficiency * (1 - efficiency) / count)
                )
                row = {"snr": snr, "harmonics": len(harmonics), "statistic": name}
                table.append(row | {"probability": efficiency, "error": error, "trials": count})
    return table
