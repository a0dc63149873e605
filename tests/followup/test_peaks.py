"""The ranges of a scan in which the mean 2F is raised."""

import numpy as np
import pytest

from cwduo.followup.peaks import LINE_NOISE_RATIO, raised_cells
from cwduo.scan.spin_scan import ScanMaxima


def raised_ranges(mean):
    maxima = ScanMaxima.empty(len(mean), (1, 1))
    maxima.mean[:] = mean
    return raised_cells(maxima, 4, LINE_NOISE_RATIO).tolist()


@pytest.mark.parametrize("n_cells", [1, 5, 32, 200])
def test_a_raised_range_reaches_the_ends_of_the_scan(n_cells):
    assert raised_ranges(np.full(n_cells, 6.4)) == [[0, n_cells]]
    assert raised_ranges(np.full(n_cells, 5.6)) == []


def test_a_fluctuation_at_an_end_counts_no_more_than_one_in_the_middle():
    assert raised_ranges(np.r_[np.full(16, 7), np.full(100, 4)]) == []


def test_a_line_near_an_end_raises_only_the_cells_around_it():
    assert raised_ranges(4 + 100 * (np.arange(200) == 25)) == [[10, 42]]
