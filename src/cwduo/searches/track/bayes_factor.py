"""The detection statistic of the semi-coherent search, its background, and the most probable track.

The statistic is the Bayes factor B for a signal against Gaussian noise. A hidden Markov model sums
it over all paths through the states (f1, f0) of each segment, and it is then marginalised over
hypotheses for the signal's SNR at each harmonic. A map holds one harmonic's 2F for every segment
and state. The background comes from the same maps, with each segment shifted by a random frequency.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.inference.detection import MIN_P_VALUE
from cwduo.searches.track.fstat import FstatMap
from cwduo.searches.track.grid import SearchGrid, centred_indices, f1_rows
from cwduo.searches.track.hmm import Emissions, HiddenMarkovModel, Hypothesis, signal_hypotheses
from cwduo.simulation.draws import generator

#: The p-value, after the trials of the whole band, below which a track can be a candidate.
CANDIDATE_P = 1e-3
#: The number of frequency-shifted background trials.
N_BACKGROUND_TRIALS = 19
#: Above the background trial of this rank (1 is the loudest), the p-value is extrapolated as 1/B.
#: That is the rate of Markov's bound on the tail of a Bayes factor in noise.
TAIL_RANK = 4


@dataclass(frozen=True)
class Track:
    """The most probable state in each segment, as an offset from the centre of the band.

    Attributes
    ----------
    f0, f0_errors
        The offset in spin frequency and its posterior rms error, in Hz.
    f1
        The offset in the frequency derivative, in Hz/s.
    posterior
        The marginal posterior of f0, with shape (segments, f0 states).
    two_f, noise_levels
        The values of the maps along the track, with shape (harmonics, segments).
    """

    f0: FloatArray
    f0_errors: FloatArray
    f1: FloatArray
    posterior: FloatArray
    two_f: FloatArray
    noise_levels: FloatArray


def _emissions(maps: Sequence[FstatMap], hypothesis: Hypothesis) -> Emissions:
    two_f = [fstat_map.two_f for fstat_map in maps]
    snr_fractions = [fstat_map.snr_fractions for fstat_map in maps]
    return Emissions.from_two_f(two_f, snr_fractions, hypothesis)


class BayesFactor:
    """The Bayes factor for a signal on any path through F-statistic maps.

    `ln_bayes` is computed on construction. The methods read the maps again, so call them before a
    band is excluded from the maps. `f0` is the pulsar's spin frequency, in Hz.
    """

    def __init__(
        self, maps: Sequence[FstatMap], grid: SearchGrid, f0: float, cores: int = 1
    ) -> None:
        self._maps = maps
        self._grid = grid
        self._cores = cores
        self._hmm = HiddenMarkovModel(grid, f0)
        self._hypotheses = signal_hypotheses(grid, len(maps))
        self._ln_terms = [
            self._hmm.ln_bayes(_emissions(self._maps, hypothesis)) + hypothesis.ln_prior
            for hypothesis in self._hypotheses
        ]
        self.ln_bayes = float(np.logaddexp.reduce(self._ln_terms))
        self._background: FloatArray | None = None

    def track(self) -> Track:
        """Return the most probable track under the most probable hypothesis."""
        grid = self._grid
        n_f1, n_f0 = grid.shape
        hypothesis = self._hypotheses[np.argmax(self._ln_terms)]
        posterior, indices = self._hmm.posteriors(_emissions(self._maps, hypothesis))
        f1_index, f0_index = indices.T
        segments = np.arange(grid.n_segments)
        distances = np.arange(n_f0) - f0_index[:, None]
        states = segments, f1_rows(n_f1)[0][f1_index], f0_index
        return Track(
            f0=grid.f0_step * centred_indices(n_f0)[f0_index],
            # 1/12 is the variance from rounding to the grid.
            f0_errors=grid.f0_step * np.sqrt((posterior * distances**2).sum(axis=1) + 1 / 12),
            f1=grid.f1_step * centred_indices(n_f1)[f1_index],
            posterior=posterior,
            two_f=np.array([m.two_f[states] for m in self._maps], float),
            noise_levels=np.array([m.noise_levels[segments, f0_index] for m in self._maps], float),
        )

    def background(self) -> FloatArray:
        """Return ln B of the frequency-shifted background trials, in decreasing order.

        There are none if only one segment has data, because shifting it would change nothing.

        An excluded band stays in place, and only the remaining states are shifted, so that it
        blocks the same paths in each trial as in the data. The trials are computed only once.
        """
        if self._background is None:
            n_with_data = np.count_nonzero(np.sum([m.snr_fractions for m in self._maps], axis=0))
            self._background = self._shifted_trials() if n_with_data > 1 else np.empty(0)
        return self._background

    def _shifted_trials(self) -> FloatArray:
        """Compute the trials of `background`. An excluded state has 2F = 0 in every map."""
        size = N_BACKGROUND_TRIALS, self._grid.n_segments
        shifts = generator(0, "slides").integers(0, self._grid.shape[1], size)
        is_searched = np.any([fstat_map.two_f[:, 0] for fstat_map in self._maps], axis=0)
        ln_terms = []
        with ThreadPoolExecutor(self._cores) as pool:
            for hypothesis in self._hypotheses:
                emissions = _emissions(self._maps, hypothesis)
                trial = partial(self._hmm.ln_bayes, emissions, is_searched=is_searched)
                ln_terms.append(np.array([*pool.map(trial, shifts)]) + hypothesis.ln_prior)
        return np.sort(np.logaddexp.reduce(ln_terms))[::-1]

    @property
    def is_significant(self) -> bool:
        """Whether the p-value against the background is low enough for a candidate."""
        return p_value(self.ln_bayes, self.background()).value < CANDIDATE_P


class PValue(NamedTuple):
    """A false-alarm probability, and whether it is only an upper bound."""

    value: float
    is_bound: bool


def p_value(ln_bayes: float, background: FloatArray) -> PValue:
    """Estimate the false-alarm probability of a Bayes factor from sorted background trials.

    In the noise that it assumes, a Bayes factor obeys Markov's inequality, P(B > x) ≤ 1/x. Beyond
    the loudest trials, the tail is continued in proportion to 1/x. The result is a bound if the
    true tail falls at least that fast, which the inequality suggests but does not prove. Without
    trials, the result is the inequality itself.
    """
    ln_bound = min(-ln_bayes, 0.0)
    if background.size and ln_bayes <= background[TAIL_RANK - 1]:
        survival = (np.arange(background.size) + 1) / (background.size + 1)
        return PValue(float(np.interp(-ln_bayes, -background, survival, right=1.0)), False)
    if background.size:
        # Real noise can exceed Markov's bound, so the tail is anchored to the measured background.
        anchor = math.log(TAIL_RANK / (background.size + 1)) + float(background[TAIL_RANK - 1])
        ln_bound = anchor - ln_bayes
    return PValue(max(math.exp(ln_bound), MIN_P_VALUE), True)
