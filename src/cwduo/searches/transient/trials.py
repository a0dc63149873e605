"""The trials factor of a transient search, measured in data with randomised phases.

The expected number of local maxima above a threshold (Worsley 2005) gives the shape of the tail:

    N(2F) = Σ over window sets of n·P(χ²(d) > 2F)·Π_i erf(√(2F·m_i/8)).

Here n is the number of templates, d their degrees of freedom, and m_i the mismatch between
neighbours along axis i. Scans of "scrambled" data, in which each time bin has a random phase, give
the normalisation. Those data keep the gaps, the weights and the power of every bin, but no signal.

A window is a transient's envelope, and a window set holds the templates of one window shape and
duration. Its "rows" are its spin-down templates, and its "columns" its frequencies.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.inference.detection import ln_chi2_tail
from cwduo.scan.transient_bank import DURATION_RATIOS, WindowSet
from cwduo.scan.transient_scan import TransientScanner
from cwduo.simulation.draws import generator

#: The number of scrambled copies of the data. They give the trials factor to 20 %.
N_SCRAMBLES = 24
# The number of those copies that are scanned together.
_BATCH_SIZE = 4
# Scrambled scans use at most _MAX_ROWS spin-down templates, and only one for windows of more than
# _MAX_BINS bins. A part of the bank has the same fraction of independent templates as the whole.
_MAX_ROWS = 3
_MAX_BINS = 4096
# The 2F above which the correlation between neighbouring templates is taken as constant.
_MAX_TWO_F = 500.0


def _independent_templates(windows: WindowSet, n_templates: float, two_f: float) -> float:
    """Return the effective number of independent templates of a window set, at a threshold."""
    has_neighbours = [
        windows.max_offset > windows.step / 2,
        *np.ravel(windows.rows.any(axis=0)),
        windows.starts.size > 1,
    ]
    # A whole step loses four times as much as half a step in the spin, and twice in the start time.
    mismatches = [
        *(windows.mismatches * [4, 4, 4, 2])[has_neighbours],
        1 - 1 / DURATION_RATIOS[windows.shape],
    ]
    threshold = min(two_f, _MAX_TWO_F)
    return n_templates * math.prod(math.erf(math.sqrt(threshold * m / 8)) for m in mismatches)


def ln_expected_peaks(scanner: TransientScanner, n_templates: Sequence[int], two_f: float) -> float:
    """Return ln N(2F) before its normalisation, for `n_templates` in each window set."""
    trials_by_dof = np.zeros(9)  # Two harmonics have from 0 to 8 degrees of freedom.
    window_sets = scanner.grid.window_sets
    for set_index, (windows, count) in enumerate(zip(window_sets, n_templates, strict=True)):
        dofs = scanner.degrees_of_freedom(set_index).sum(axis=0)
        trials = _independent_templates(windows, count, two_f)
        trials_by_dof += trials * np.bincount(dofs, minlength=9) / dofs.size
    terms = [
        math.log(trials) + float(ln_chi2_tail(two_f, dof))
        for dof, trials in enumerate(trials_by_dof)
        if dof and trials
    ]
    return float(np.logaddexp.reduce(terms)) if terms else -math.inf


@dataclass(frozen=True)
class TrialsModel:
    """The expected number of noise peaks in one bank, normalised by the scrambled scans.

    Attributes
    ----------
    n_templates
        The number of templates in each window set.
    normalisation
        The measured number of peaks, divided by the predicted one.
    scrambled_maxima
        The largest 2F of each scrambled scan.
    """

    scanner: TransientScanner
    n_templates: list[int]
    normalisation: float
    scrambled_maxima: FloatArray

    def ln_false_alarms(self, two_f: float) -> float:
        """Return ln of the expected number of noise peaks above `two_f`."""
        ln_peaks = ln_expected_peaks(self.scanner, self.n_templates, two_f)
        return math.log(self.normalisation) + ln_peaks


def measure_trials(scanner: TransientScanner, noise_only: TransientScanner) -> TrialsModel:
    """Normalise the trials of `scanner` by scrambled scans of `noise_only`.

    `noise_only` has the same bank, and data from which any loud signal has been subtracted.
    """
    bank = scanner.grid
    rng = generator(0, "scrambles")
    centre = float(bank.centres[bank.centres.size // 2])
    fa_fb = noise_only.bins.fa_fb(np.array([centre, 0, 0]))
    phases = 1j ** np.arange(4)  # Multiples of 90° are enough to destroy any coherence.
    maxima = np.zeros(N_SCRAMBLES)
    n_scanned = [0] * len(bank.window_sets)
    for first in range(0, N_SCRAMBLES, _BATCH_SIZE):
        scrambled = fa_fb[:, None] * rng.choice(phases, (len(fa_fb), _BATCH_SIZE, 1, bank.count))
        batch_maxima = maxima[first : first + _BATCH_SIZE]
        for set_index, windows in enumerate(bank.window_sets):
            columns = bank.columns(windows, centre)
            is_short = windows.profile.size < _MAX_BINS * windows.bins_per_group
            rows = windows.rows[: _MAX_ROWS if is_short else 1]
            n_scanned[set_index] = windows.starts.size * len(rows) * columns.size
            if not columns.size:
                continue
            for *_, two_f in noise_only.two_f(scrambled, set_index, columns, rows):
                np.maximum(batch_maxima, np.sum(two_f, axis=0).max(axis=(1, 2)), out=batch_maxima)
    # At the maximum of a scan, the true number of louder peaks expected is exponentially
    # distributed with mean 1. The unbiased estimate of the rate from n such values is (n − 1)/sum.
    ln_sum = np.logaddexp.reduce(
        [ln_expected_peaks(noise_only, n_scanned, two_f) for two_f in maxima.tolist()]
    )
    normalisation = math.exp(min(math.log(N_SCRAMBLES - 1) - ln_sum, 700))
    n_templates = [bank.n_templates_in(windows) for windows in bank.window_sets]
    return TrialsModel(scanner, n_templates, normalisation, maxima)
