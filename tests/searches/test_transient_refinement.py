"""The fit of a transient's window, started from a template of the bank."""

import numpy as np
import pytest
from support.simulated import PULSAR

from cwduo import Stream, antenna_patterns
from cwduo.model.window import Window
from cwduo.scan.transient_data import weight_stream
from cwduo.searches.transient.plan import SearchRanges
from cwduo.searches.transient.refine import refine

DAY = 86400


def test_a_rectangle_is_fitted_over_its_whole_range_from_an_exponential_template(rng):
    # The rectangle's starts reach 3 × 1.26 days before the template, and this one is 3.6 before.
    taus = np.arange(30, 12 * DAY, 60.0)
    times = 1.4e9 + taus
    is_on = (taus > 1.4 * DAY) & (taus < 7 * DAY)
    signal = 3 * is_on * (np.array([1, 1j]) @ antenna_patterns("H1", PULSAR.ra, PULSAR.dec, times))
    data = signal + rng.standard_normal(2 * taus.size).view(complex)
    weighted = weight_stream(PULSAR, Stream("H1", 2, times, 1e-24 * data), taus, 0, 1e-24 * signal)
    ranges = SearchRanges(["rect", "exp"], (0, 10 * DAY), (3600, 10 * DAY), np.zeros(3))
    fit = refine([weighted], Window("exp", 5 * DAY, DAY), np.zeros(3), ranges)
    assert fit.window.shape == "rect"
    assert fit.window.start == pytest.approx(1.4 * DAY, abs=3600)
