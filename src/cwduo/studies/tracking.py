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

FALSE_ALARM = 0.01
# Noise-only simulations, which set the thresholds, for each simulated signal.
_NOISE_DRAWS_PER_TRIAL = 5
# A pulsar like the Crab over half a year, but with only small glitches. Frequencies are in Hz.
_SPIN_FREQUENCY = 29.6
# The half-widths in f0 (Hz) and f1 (Hz/s), the timing noise (rms change of f1 in 30 days), the size
# of f2 (Hz/s²), and the rate of glitches with their steps in f0 and f1.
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
    plan: SearchGrid, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Draw a phase evolution anywhere in the band, and return its times and cycles."""
    rotation = draw_phase_evolution(plan, _SPIN_FREQUENCY, rng)
    elapsed = rotation.times - rotation.times.mean()
    df0, df1 = _INJECTION_RANGE * rng.uniform(-1, 1, 2) * [_BAND.df0, _BAND.df1]
    return rotation.times, rotation.cycles + df0 * elapsed + df1 * elapsed**2 / 2


class _Trackers:
    """Both semi-coherent searches, for a signal whose SNR² is split equally among harmonics."""

    def __init__(self, harmonics: Sequence[int]) -> None:
        self._harmonics = harmonics
        self._plan = build_grid(_BAND, TrackOptions(), "the study")
        # Viterbi's segments must be so short that the largest f1 moves the frequency by one bin.
        short = TrackOptions(segment_length=math.sqrt(F0_STEP / _BAND.df1))
        self._short = build_grid(_BAND, short, "the study")
        self._chain = HiddenMarkovModel(self._plan, _SPIN_FREQUENCY)

    def statistics(self, snrs: Sequence[float], rng: np.random.Generator) -> FloatArray:
        """Return one draw's ln Bayes factor and Viterbi score, with shape (len(snrs), 2)."""
        path = _random_phase_evolution(self._plan, rng)
        signals = []
        for plan, shape in (
            (self._plan, self._plan.shape),
            (self._short, (1, self._short.shape[1])),
        ):
            count = plan.mid_times.size
            uniform = np.tile([0.0, 1.0], (count, 1)), np.full(count, 1 / count)
            signals.append(
                [
                    MapInjection(plan, PhaseEvolution(*path, shape), k, *uniform, rng)
                    for k in self._harmonics
                ]
            )
        count = self._plan.mid_times.size
        snr_fractions = [np.full(count, 1 / count)] * len(self._harmonics)
        hypothesis_grid = signal_hypotheses(self._plan, len(self._harmonics))
        values = []
        for snr in snrs:
            long, short = (
                [injection.two_f(snr / math.sqrt(len(group))) for injection in group]
                for group in signals
            )
            odds = local_ln_bayes(self._plan, self._chain, long, snr_fractions, hypothesis_grid)
            values.append([odds, _viterbi_score(np.sum(short, axis=0)[:, 0])])
        return np.array(values)


def rows(settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Measure the detection efficiency of the three searches, with one and with two harmonics."""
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
